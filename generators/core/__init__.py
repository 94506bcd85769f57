"""What every model is made of: Output, the Generator base, parameters and random numbers."""
