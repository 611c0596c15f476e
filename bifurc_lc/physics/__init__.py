"""The cell as plain numbers, the energy terms, optics and closed forms."""
