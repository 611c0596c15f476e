"""Values with units and arithmetic: tokens, units, the parser, and functions of position."""
