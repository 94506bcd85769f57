"""What is done round any estimator: compounds, warm-up, differences and stopping."""
