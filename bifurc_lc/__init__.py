"""Equilibria, stability and bifurcation diagrams of liquid-crystal cells."""
