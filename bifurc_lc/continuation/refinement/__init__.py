"""Carrying states and events from the mesh on which they were found to the one that is reported."""
