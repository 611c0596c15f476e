"""The errors that users see. Each message names the cause and the remedy."""


class InputError(ValueError):
    """A cell, a flag or a folder cannot be used as given (exit status 2)."""


class RunError(RuntimeError):
    """A run could not go on; what it had stored is kept (exit status 1)."""
