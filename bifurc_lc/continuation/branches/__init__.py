"""Following states over a range of the parameter, and checking that none is missing."""
