"""Finding the states at one value of the parameter."""
