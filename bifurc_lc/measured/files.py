"""From a measured file or a DataFrame, however it was saved, to sheets of text."""

import os
import re
from pathlib import Path
from typing import Any

from bifurc_lc.cellfile.stage1_read import decode
from bifurc_lc.errors import InputError
from bifurc_lc.measured.sheet import (
    MOST_BYTES,
    MOST_COLUMNS,
    MOST_ROWS,
    Line,
    Sheet,
    line_of_cells,
    plain,
    too_large,
)
from bifurc_lc.measured.text import text_sheet
from bifurc_lc.measured.workbook import workbook_sheets

BINARY = 0.02  # a file with this share of control characters is no text


def named_sources(data: Any) -> dict[str, Any]:
    """Each path, as text, or DataFrame in `data`, under the name that messages call it by."""
    sources, named = list(data) if isinstance(data, list | tuple) else [data], {}
    for number, source in enumerate(sources, start=1):
        if isinstance(source, str | os.PathLike):
            _check_is_file(_path_and_title(os.fspath(source))[0])
            named[os.fspath(source)] = os.fspath(source)
        elif hasattr(source, "itertuples"):
            named[f"DataFrame {number}" if len(sources) > 1 else "the DataFrame"] = source
        else:
            raise InputError(f"Data are given as a path or a pandas DataFrame, not {type(source).__name__}.")
    if not named or len(named) < len(sources):
        raise InputError("Give at least one measured file, and each file only once.")
    return named


def read_sheets(name: str, source: Any, every_sheet: bool) -> list[Sheet]:
    """The sheets of one of the `named_sources`. There are several only in a workbook, with `every_sheet`."""
    if not isinstance(source, str):
        return [_frame_sheet(name, source)]
    path, title = _path_and_title(source)
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > MOST_BYTES:
        raise too_large(name, f"{MOST_BYTES // 2**20} MB")
    if data.startswith(b"PK\x03\x04"):
        return workbook_sheets(name, data, title, every_sheet)
    try:
        text = decode(data)
    except UnicodeError:  # another code page: the numbers are plain in all of them
        text = data.decode("latin-1")
    text = text.rstrip("\0")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text)) > BINARY * len(text):
        raise InputError(f"{path} is neither text nor an XLSX workbook. Save it as CSV or as .xlsx.")
    return [text_sheet(name, text.replace("\0", "?"))]


def _path_and_title(source: str) -> tuple[Path, str | None]:
    """`source` is a path or, for one sheet of a workbook, PATH:SHEET."""
    named = re.fullmatch(r"(?i)(.+\.xls[xm]):(.+)", source)
    if named and not os.path.exists(os.path.expanduser(source)):
        return Path(os.path.expanduser(named[1])), named[2]
    return Path(os.path.expanduser(source)), None


def _check_is_file(path: Path) -> None:
    if not os.path.isfile(path):
        cause = "is a folder" if os.path.isdir(path) else "is not a file"
        raise InputError(f"{path} {cause}. Give the path of a measured table: CSV, text or XLSX.")


def _frame_sheet(name: str, frame: Any) -> Sheet:
    """A DataFrame's rows count from 1, under its headings. An index with a name is the first column."""
    if len(frame) > MOST_ROWS or frame.shape[1] > MOST_COLUMNS:
        raise too_large(name, f"{MOST_ROWS:,} rows and {MOST_COLUMNS} columns")
    frame = frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame
    parts = [label if isinstance(label, tuple) else (label,) for label in frame.columns]
    headings = [plain(" ".join(part for part in label if isinstance(part, str))) for label in parts]
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    return Sheet(name, [Line(0, headings), *(line_of_cells(*row) for row in enumerate(rows, start=1))])
