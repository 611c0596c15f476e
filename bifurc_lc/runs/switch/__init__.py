"""A switch: the response in time to steps of a parameter."""
