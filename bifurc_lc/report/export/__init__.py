"""States in the formats of other tools."""
