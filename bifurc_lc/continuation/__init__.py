"""Branches, events, discovery and nested iteration, for any family that meets the protocol."""
