"""What the estimators are composed of, each written once."""
