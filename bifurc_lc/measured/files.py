"""From a measured file, however it was saved, to rows of text."""

import csv
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from bifurc_lc.cellfile.stage1_read import decode
from bifurc_lc.errors import InputError
from bifurc_lc.measured.numerals import split_numeral

MOST_BYTES, MOST_ROWS, MOST_COLUMNS = 5 * 2**20, 10_000, 200  # each row costs a solve in every iteration
MOST_UNPACKED = 10 * MOST_BYTES  # of a workbook, which is a zip file
MOST_LINES = 3 * MOST_ROWS  # room for blank lines and comments
BINARY = 0.02  # a file with this share of control characters is no text
SAMPLE_LINES = 400  # enough to tell the separator
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/]+[!?0]|N/A|\s*[,;\t])|//|%(?![,;\t])|!)[#%!/]*\s*")
_WORD = re.compile(r'"[^"]*"|\S+')
_TRAILING_UNIT = re.compile(r"[(\[/].*|[kmμunp]?[VFT]|[mμun]m|%")


class Line(NamedTuple):
    number: int  # from 1, as an editor or a spreadsheet shows it
    fields: list[str]
    is_comment: bool = False


class Sheet(NamedTuple):
    name: str
    lines: list[Line]
    separator: str = ""  # empty where the cells came apart already


def read_sheet(source: str) -> Sheet:
    """`source` is a path or, for one sheet of a workbook, PATH:SHEET."""
    path, wanted = Path(source).expanduser(), None
    if (named := re.fullmatch(r"(?i)(.+\.xls[xm]):(.+)", source)) and not path.exists():
        path, wanted = Path(named[1]).expanduser(), named[2]
    try:
        if not path.is_file():
            cause = "is a folder" if path.is_dir() else "is not a file"
            raise InputError(f"{path} {cause}. Give the path of a measured table: CSV, text or XLSX.")
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(data) > MOST_BYTES:
        raise too_large(source, f"{MOST_BYTES // 2**20} MB")
    if data.startswith(b"PK\x03\x04"):
        return Sheet(source, _workbook_lines(path, wanted))
    try:
        text = decode(data)
    except UnicodeError:  # another code page: the numbers are plain in all of them
        text = data.decode("latin-1")
    text = text.rstrip("\0")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text)) > BINARY * len(text):
        raise InputError(f"{path} is neither text nor an XLSX workbook. Save it as CSV or as .xlsx.")
    return _text_sheet(source, text.replace("\0", "?"))


def frame_sheet(name: str, frame: Any) -> Sheet:
    """A DataFrame's rows count from 1, under its headings. An index with a name is the first column."""
    if len(frame) > MOST_ROWS or frame.shape[1] > MOST_COLUMNS:
        raise too_large(name, f"{MOST_ROWS:,} rows and {MOST_COLUMNS} columns")
    frame = frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame
    parts = [label if isinstance(label, tuple) else (label,) for label in frame.columns]
    headings = [_plain(" ".join(part for part in label if isinstance(part, str))) for label in parts]
    return Sheet(name, [Line(0, headings), *_cell_lines(frame.itertuples(index=False))])


def too_large(name: str, limit: str) -> InputError:
    return InputError(f"{name} is too large to fit: the limit is {limit}. Average or thin its rows first.")


def _plain(text: str) -> str:
    """Full-width digits, no-break spaces and typographic minus signs become the plain ones."""
    return re.sub("[\ufeff\u200b\x1a]", "", unicodedata.normalize("NFKC", text)).replace("−", "-")


def _cell_lines(rows: Iterable[Iterable[Any]]) -> Iterator[Line]:
    def text(cell: Any) -> str:
        # With an exponent, a number cannot be taken for one with thousands marked.
        return (
            f"{cell:.17e}" if isinstance(cell, float) else "" if cell is None else _plain(str(cell)).strip()
        )

    for number, row in enumerate(rows, start=1):
        fields = [text(cell) for cell in row]
        yield Line(number, fields, bool(fields and _COMMENT.match(fields[0])))


def _workbook_lines(path: Path, wanted: str | None) -> list[Line]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED:
                raise too_large(str(path), f"{MOST_UNPACKED // 2**20} MB unpacked")
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = {sheet.title: _sheet_lines(path, sheet) for sheet in book.worksheets}
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its XML parser meets
        raise InputError(
            f"{path} is not an XLSX workbook, or is damaged. Save it again, or as CSV."
        ) from None
    tables = [title for title, lines in sheets.items() if _data_rows(lines) > 2] or list(sheets)[:1]
    if wanted is None and len(tables) == 1:
        return sheets[tables[0]]
    if wanted not in sheets:
        cause = f"has no sheet {wanted!r}" if wanted else "has tables on several sheets"
        choices = ", ".join(f'"{path}:{title}"' for title in tables[:10])
        raise InputError(f"{path} {cause}. Give one or more of {choices}.")
    return sheets[wanted]


def _sheet_lines(path: Path, sheet: Any) -> list[Line]:
    lines = []
    for line in _cell_lines(sheet.iter_rows(max_col=MOST_COLUMNS, max_row=MOST_LINES + 1, values_only=True)):
        while line.fields and not line.fields[-1]:
            line.fields.pop()
        lines += [line] if line.fields else []
    if lines and lines[-1].number > MOST_LINES:
        raise too_large(str(path), f"{MOST_ROWS:,} rows")
    return lines


def _text_sheet(name: str, text: str) -> Sheet:
    texts = re.split(r"\r*\n|\r", _plain(text))
    if len(texts) > MOST_LINES:
        raise too_large(name, f"{MOST_ROWS:,} rows")
    filled = [line for line in texts if line.strip()]
    sample = filled[:: max(1, len(filled) // SAMPLE_LINES)]
    separator = _separator({mark: _split_lines(sample, mark) for mark in ("\t", ";", "|", ",", " ")})
    return Sheet(name, _split_lines(texts, separator), separator)


def _separator(splits: dict[str, list[Line]]) -> str:
    """A tab, semicolon or bar that parts numbers is meant to. A comma or a space may lie within a field."""
    rows = {mark: _data_rows(lines) for mark, lines in splits.items()}
    for mark in "\t;|":
        if 2 * rows[mark] > max(rows.values()):
            return mark

    def clean_numbers(mark: str) -> int:
        fields = [field for line in splits[mark] if _data_rows([line]) for field in line.fields if field]
        return sum(1 if split_numeral(field) else -1 for field in fields)

    if not any(rows.values()):
        return max("\t;, ", key=lambda mark: (mark != " ") * sum(len(line.fields) for line in splits[mark]))
    return max(", ", key=lambda mark: (2 * rows[mark] > max(rows.values()), clean_numbers(mark)))


def _data_rows(lines: list[Line]) -> int:
    return sum(not line.is_comment and sum(map(bool, map(split_numeral, line.fields))) > 1 for line in lines)


def _split_lines(texts: list[str], separator: str) -> list[Line]:
    lines = []
    for number, text in enumerate(texts, start=1):
        comment = _COMMENT.match(text)
        fields = _split(text[comment.end() if comment else 0 :][: 100 * MOST_COLUMNS], separator)
        lines.append(Line(number, [field.strip() for field in fields[:MOST_COLUMNS]], bool(comment)))
    return lines


def _split(text: str, separator: str) -> list[str]:
    if separator != " ":
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    words: list[str] = []
    for word in _WORD.findall(text):
        # A unit belongs to the number before it; after a heading, only one in brackets does.
        is_unit = words and _TRAILING_UNIT.fullmatch(word) and (word[0] in "([/" or split_numeral(words[-1]))
        if is_unit or (words and words[-1].endswith("/")):
            words[-1] += f" {word}"
        else:
            words.append(word.strip('"'))
    spaced = re.split(r"\s{2,}", text.strip())
    has_phrases = len(spaced) > 1 and '"' not in text and not any(map(split_numeral, words))
    return spaced if has_phrases else words
