"""Excel workbooks (.xlsx). A sheet becomes lines of text, which are read as any other table."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ...._support.limits import MAX_CELLS, MAX_FILE_BYTES, MAX_LINES, check_count, quoted
from ....errors import InputError
from .lines import starts_as_number

_Row = list[str]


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
    for i, j in formulas:
        cell = saved[i][j]
        if cell.value is None and cell.data_type != "str":
            raise InputError(
                f"cell {cell.coordinate} holds a formula without its value: open the workbook in a "
                "spreadsheet program, and save it"
            )
        rows[i][j] = _text(cell.value)
    return rows


def _chosen(sheets: list[Any], choice: str | None, notes: list[str]) -> Any:
    titles = ", ".join(quoted(sheet.title) for sheet in sheets[:8])
    if choice is not None:
        named = [sheet for sheet in sheets if sheet.title.casefold() == choice.casefold()]
        numbered = [sheet for number, sheet in enumerate(sheets, 1) if str(number) == choice]
        if not (named or numbered):
            raise InputError(f"--sheet {quoted(choice)} is not in the workbook, which has {titles}")
        return (named or numbered)[0]
    filled = [s for s in sheets if any(starts_as_number(_text(c.value)) for row in _cells(s) for c in row)]
    filled = filled or sheets[:1]
    if filled[1:]:
        notes.append(f"the sheet {quoted(filled[0].title)} is read: choose among {titles} with --sheet")
    return filled[0]


def sheet_text(data: bytes, choice: str | None, notes: list[str]) -> str:
    """Return a sheet, by default the first with numbers, with tabs between cells and a line a row."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            rows = _rows(data, _chosen(_opened(data, False).worksheets, choice, notes))
    except InputError:
        raise
    except Exception:  # the archive, its XML and the library can each fail in many ways
        raise InputError("this workbook is damaged: save it again, or save the sheet as CSV") from None
    width = max((j + 1 for row in rows for j, cell in enumerate(row) if cell), default=0)
    check_count(width * sum(map(any, rows)), MAX_CELLS, "cells")
    return "\n".join("\t".join((row + [""] * width)[:width]) if any(row) else "" for row in rows)
