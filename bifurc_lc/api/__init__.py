"""The Python interface. Import its names from `bifurc_lc` itself."""
