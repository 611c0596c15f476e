"""Curves in, constants out."""
