"""The cell, its file, its energy and its closed forms."""
