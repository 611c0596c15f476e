"""Meshes, spaces, assembly and transfer: the cell as a discrete problem."""
