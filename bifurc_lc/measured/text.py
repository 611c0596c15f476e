"""Parting the lines of a text file into fields, by the separator that it turns out to have."""

import csv
import re

from bifurc_lc.measured.numerals import split_numeral
from bifurc_lc.measured.sheet import (
    COMMENT,
    MOST_COLUMNS,
    MOST_LINES,
    MOST_ROWS,
    Line,
    Sheet,
    data_rows,
    plain,
    too_large,
)

SAMPLE_LINES = 400  # enough to tell the separator
_WORD = re.compile(r'"[^"]*"|\S+')
_TRAILING_UNIT = re.compile(r"[(\[/].*|[kmμunp]?[VFT]|[mμun]m|%")


def text_sheet(name: str, text: str) -> Sheet:
    texts = re.split(r"\r*\n|\r", plain(text))
    if len(texts) > MOST_LINES:
        raise too_large(name, f"{MOST_ROWS:,} rows")
    filled = [line for line in texts if line.strip()]
    sample = filled[:: max(1, len(filled) // SAMPLE_LINES)]
    separator = _separator({mark: _split_lines(sample, mark) for mark in ("\t", ";", "|", ",", " ")})
    return Sheet(name, _split_lines(texts, separator), separator)


def _separator(splits: dict[str, list[Line]]) -> str:
    """A tab, semicolon or bar that parts numbers is meant to. A comma or a space may lie within a field."""
    rows = {mark: data_rows(lines) for mark, lines in splits.items()}
    for mark in "\t;|":
        if 2 * rows[mark] > max(rows.values()):
            return mark

    def clean_numbers(mark: str) -> int:
        fields = [field for line in splits[mark] if data_rows([line]) for field in line.fields if field]
        return sum(1 if split_numeral(field) else -1 for field in fields)

    if not any(rows.values()):
        return max("\t;, ", key=lambda mark: (mark != " ") * sum(len(line.fields) for line in splits[mark]))
    return max(", ", key=lambda mark: (2 * rows[mark] > max(rows.values()), clean_numbers(mark)))


def _split_lines(texts: list[str], separator: str) -> list[Line]:
    lines = []
    for number, text in enumerate(texts, start=1):
        comment = COMMENT.match(text)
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
