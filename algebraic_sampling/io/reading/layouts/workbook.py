"""Excel workbooks (.xlsx). A sheet becomes lines of text, which are read as any other table."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ...._support.limits import MAX_CELLS, MAX_FILE_BYTES, MAX_LINES, check_count, quoted
from ....errors import InputError
from .lines import starts_as_number

_Row = list[str]
# A program that computes nothing, as XlsxWriter, saves 0 for each formula and marks the workbook so.
_UNCOMPUTED = re.compile(rb'fullCalcOnLoad="(1|true)"|calcOnSave="(0|false)"')


def is_workbook(data: bytes) -> bool:
    """Tell a workbook from other archives, by the name of a part that each one has."""
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def _opened(data: bytes, computed: bool) -> Any:
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            "a workbook needs openpyxl, from the extra 'xlsx': run pip install \".[xlsx]\" in "
            "the project's folder, or pip install openpyxl, or save the sheet as CSV"
        ) from None
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_count(sum(part.file_size for part in archive.infolist()), MAX_FILE_BYTES, "bytes when unpacked")
    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed, keep_links=False)


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # the size that a file states may be too small
    total = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        total += len(row)
        check_count(number, MAX_LINES, "rows")
        check_count(total, MAX_CELLS, "cells")
        yield row


def _text(value: Any) -> str:
    """Write a cell with the digits that it holds, whatever the sheet displays."""
    return "" if value is None else " ".join(str(value).split())


def _rows(data: bytes, sheet: Any) -> list[_Row]:
    """Return the cells as text. A formula gives the value that was saved with it, and is never computed."""
    rows, formulas = [], []
    for i, row in enumerate(_cells(sheet)):
        rows.append([_text(cell.value) for cell in row])
        formulas += [(i, j) for j, cell in enumerate(row) if cell.data_type == "f"]
    saved = list(_cells(_opened(data, True)[sheet.title])) if formulas else []
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        blanks = (None, 0) if _UNCOMPUTED.search(archive.read("xl/workbook.xml")) else (None,)
    for i, j in formulas:
        cell = saved[i][j]
        if cell.value in blanks and cell.data_type != "str":
            raise InputError(
                f"cell {cell.coordinate} holds a formula without its value, in the sheet "
                f"{quoted(sheet.title)}: open the workbook in a spreadsheet program, recalculate, and save it"
            )
        rows[i][j] = _text(cell.value)
    return rows


def _chosen_rows(data: bytes, choice: str | None, notes: list[str]) -> list[_Row]:
    sheets = _opened(data, False).worksheets
    titles = ", ".join(quoted(sheet.title) for sheet in sheets[:8])
    if choice is not None:
        named = [sheet for sheet in sheets if sheet.title.casefold() == choice.casefold()]
        numbered = [sheet for number, sheet in enumerate(sheets, 1) if str(number) == choice]
        if not (named or numbered):
            raise InputError(f"--sheet {quoted(choice)} is not in the workbook, which has {titles}")
        return _rows(data, (named or numbered)[0])
    filled = [
        sheet
        for sheet in sheets
        if any(c.data_type == "f" or starts_as_number(_text(c.value)) for row in _cells(sheet) for c in row)
    ]
    for sheet in filled:
        rows = _rows(data, sheet)
        if any(starts_as_number(cell) for row in rows for cell in row):  # its formulas may all give words
            if sheet is not filled[-1]:
                notes.append(f"the sheet {quoted(sheet.title)} is read: choose among {titles} with --sheet")
            return rows
    return _rows(data, sheets[0])


def sheet_text(data: bytes, choice: str | None, notes: list[str]) -> str:
    """Return a sheet, by default the first with numbers, with tabs between cells and a line a row."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            rows = _chosen_rows(data, choice, notes)
    except InputError:
        raise
    except Exception:  # the archive, its XML and the library can each fail in many ways
        raise InputError("this workbook is damaged: save it again, or save the sheet as CSV") from None
    width = max((j + 1 for row in rows for j, cell in enumerate(row) if cell), default=0)
    check_count(width * sum(map(any, rows)), MAX_CELLS, "cells")
    return "\n".join("\t".join((row + [""] * width)[:width]) if any(row) else "" for row in rows)
