"""Measured files in, constants out."""
