"""The sheets of an XLSX workbook, as a spreadsheet shows them."""

import re
import warnings
import zipfile
from collections import defaultdict
from io import BytesIO
from typing import Any

from bifurc_lc.errors import InputError
from bifurc_lc.measured.sheet import (
    MOST_BYTES,
    MOST_COLUMNS,
    MOST_LINES,
    MOST_ROWS,
    Sheet,
    data_rows,
    line_of_cells,
    too_large,
)

MOST_UNPACKED = 10 * MOST_BYTES  # a workbook is a zip file
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*\]')  # parts of a number format that leave the number alone
Cells = dict[int, dict[int, Any]]  # by row and column, from 1


def workbook_sheets(name: str, data: bytes, title: str | None, every_sheet: bool) -> list[Sheet]:
    """The sheet called `title`; or else the one that holds a table or, with `every_sheet`, all that do."""
    path = name.removesuffix(f":{title}") if title else name
    sheets, shown = _read(path, data)
    tables = [each for each in shown if data_rows(sheets[each].lines) > 2 or sheets[each].uncomputed]
    tables = tables or shown[:1]
    if title in sheets or (title is None and len(tables) == 1):
        return [sheets[title or tables[0]]._replace(name=name)]
    if title is None and every_sheet:
        return [sheets[each] for each in tables]
    choices = ", ".join(f'"{path}:{each}"' for each in tables[:10])
    if title:
        raise InputError(f"{path} has no sheet {title!r}. Give one or more of {choices}.")
    raise InputError(
        f"{path} has tables on several sheets. Fit them one by one with --each sheet, or give one or more "
        f"of {choices}."
    )


def _read(path: str, data: bytes) -> tuple[dict[str, Sheet], list[str]]:
    """The sheets by their titles, and the titles of those that are not hidden."""
    import openpyxl

    try:
        with zipfile.ZipFile(BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED:
                raise too_large(path, f"{MOST_UNPACKED // 2**20} MB unpacked")
        with warnings.catch_warnings(action="ignore"):
            # openpyxl gives either the formulas or their values, and only a whole reading gives the layout.
            layout = openpyxl.load_workbook(BytesIO(data))
            values = openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=True)
            sheets = {
                own.title: _sheet(path, own, _values(path, values[own.title])) for own in layout.worksheets
            }
            return sheets, [own.title for own in layout.worksheets if own.sheet_state == "visible"]
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its XML parser meets
        raise InputError(
            f"{path} is not an XLSX workbook, or is damaged. Save it again, or as CSV."
        ) from None


def _values(path: str, sheet: Any) -> Cells:
    sheet.reset_dimensions()  # some programs state a wrong size
    cells: Cells = defaultdict(dict)
    for row in sheet.iter_rows():
        for cell in row[:MOST_COLUMNS]:
            if hasattr(cell, "row"):  # a gap between cells has no place
                cells[cell.row][cell.column] = _as_shown(cell)
    if any(number > MOST_LINES and any(row.values()) for number, row in cells.items()):
        raise too_large(path, f"{MOST_ROWS:,} rows")
    return cells


def _as_shown(cell: Any) -> Any:
    """A percentage is stored as a fraction."""
    if type(cell.value) in (int, float) and "%" in _LITERAL.sub("", cell.number_format or ""):
        return f"{100.0 * cell.value:.17e}%"
    return cell.value


def _sheet(path: str, layout: Any, cells: Cells) -> Sheet:
    name = f"{path}:{layout.title}"
    uncomputed = _drop_uncomputed(layout, cells)
    for merged in layout.merged_cells.ranges:
        _fill(cells, merged)
    lines, hidden = [], []
    for number in sorted(cells):
        width = max((column for column, value in cells[number].items() if value is not None), default=0)
        if width and layout.row_dimensions[number].hidden:
            hidden.append(number)
        elif width:
            lines.append(line_of_cells(number, map(cells[number].get, range(1, width + 1))))
    remark = (
        f"the formulas in {uncomputed} of {name} have no saved values. Open it in a spreadsheet and save it "
        "again, which computes them"
    )
    return Sheet(name, lines, title=layout.title, hidden=hidden, uncomputed=remark * bool(uncomputed))


def _drop_uncomputed(layout: Any, cells: Cells) -> str:
    """Empties the formulas that have no value, and names their columns.

    A program that writes formulas without computing them saves no value for any of them, or 0 for all.
    """
    places = [layout.cell(row, column) for row, own in cells.items() for column in own]
    formulas = [cell for cell in places if cell.data_type == "f"]
    if any(cells[cell.row][cell.column] for cell in formulas):
        return ""
    columns: dict[str, str] = {}
    for cell in formulas:
        cells[cell.row][cell.column] = None
        above = cells.get(cell.row - 1, {}).get(cell.column)
        columns.setdefault(cell.column_letter, f' "{above}"' if isinstance(above, str) else "")
    return ", ".join(f"column {letter}{heading}" for letter, heading in list(columns.items())[:5])


def _fill(cells: Cells, merged: Any) -> None:
    """Gives merged cells the value of their first. A number counts for each row, but for one column."""
    value = cells.get(merged.min_row, {}).get(merged.min_col)
    last = min(merged.max_col, MOST_COLUMNS) if isinstance(value, str) else merged.min_col
    for row in range(merged.min_row, min(merged.max_row, MOST_LINES) + 1):
        cells[row] |= dict.fromkeys(range(merged.min_col, last + 1), value)
