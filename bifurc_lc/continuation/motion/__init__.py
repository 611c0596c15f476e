"""Following a state in time while the parameter is held."""
