"""Running until a precision is reached."""
