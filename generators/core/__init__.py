"""What every model is made of: Output, the Generator base, parameters, random numbers and compilation."""
