"""What becomes of a picture that fails: a short error, or after a run only a warning."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from textwrap import shorten

from bifurc_lc.errors import InputError, RunError


@contextmanager
def picture_errors() -> Iterator[None]:
    """Turn whatever goes wrong in loading matplotlib or in drawing into a `RunError`."""
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception as error:
        cause = shorten(f"{type(error).__name__}: {error}", 200)
        raise RunError(
            f"The picture could not be drawn ({cause}). See that matplotlib and its matplotlibrc work."
        ) from error


@contextmanager
def optional_picture(folder: Path) -> Iterator[None]:
    """Only warn if the picture of the results in this folder fails."""
    try:
        with picture_errors():
            yield
    except (InputError, RunError) as error:
        remedy = f"The results are whole, and `bifurc-lc plot {folder}` tries the picture again."
        warnings.warn(f"{error} {remedy}", stacklevel=1)
