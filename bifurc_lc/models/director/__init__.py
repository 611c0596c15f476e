"""The Frank-Oseen model: a director of unit length, with the potential."""
