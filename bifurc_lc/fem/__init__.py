"""Spaces, assembly, walls, symmetries and observables: the cell as a discrete problem."""
