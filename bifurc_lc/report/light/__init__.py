"""What light at normal incidence makes of a state, along x and in each diffraction order."""
