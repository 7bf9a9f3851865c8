"""Join a model to a method, and hold the result."""
