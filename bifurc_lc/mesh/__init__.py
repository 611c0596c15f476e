"""Shapes, Gmsh files, outlines, refinement and interpolation."""
