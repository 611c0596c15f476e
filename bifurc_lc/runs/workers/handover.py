"""Handing results from local workers to their parent through a private temporary folder.

If a worker is killed halfway through writing a long message to loky's pipe, the parent waits for the
rest of it for ever. A file name is short enough to be written in one piece.
"""

import os
import pickle
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class ResultFile:
    path: str


def send(result: Any, folder: str) -> Any:
    """What to return in place of `result`: itself if there is no room in the folder."""
    try:
        descriptor, path = tempfile.mkstemp(dir=folder)
        with os.fdopen(descriptor, "wb") as file:
            pickle.dump(result, file, pickle.HIGHEST_PROTOCOL)
    except OSError:
        return result
    return ResultFile(path)


def receive(message: Any) -> Any:
    if not isinstance(message, ResultFile):
        return message
    with open(message.path, "rb") as file:
        result = pickle.load(file)
    Path(message.path).unlink()
    return result
