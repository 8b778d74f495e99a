"""The public functions: check the arguments, look the method up, run it."""
