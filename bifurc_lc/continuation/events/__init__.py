"""Locating what happens along branches, and following it in a second parameter."""
