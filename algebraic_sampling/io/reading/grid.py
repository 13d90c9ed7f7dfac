"""The cells of a file, whatever its format, and the options that settle how it is read."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._support.limits import MAX_LINES, quoted, whole_number
from ...errors import InputError
from ...inputs.literals import plain_text
from . import headings, spelling
from .spelling import Kind

MAX_COLUMNS = 5000
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "none": "\n"}
_FORMS = (
    str,
    headings.folded,
    headings.stem,
    lambda name: (headings.part(name) or (name,))[0],
)  # ever looser
_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}


@dataclass(frozen=True)
class Dialect:
    """What the caller states about a file. Whatever is None is found from the file."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int = 0
    symbols: bool = False
    column: str | None = None  # if one is asked for, the file has columns
    sheet: str | None = None  # of a workbook
    tabular: bool = False  # the rows have two cells or more, and may differ in length

    @classmethod
    def checked(cls, delimiter: Any, decimal: Any, encoding: Any, skip: Any, symbols: Any) -> Dialect:
        """Read the options as a user gives them."""
        for name, value in (("delimiter", delimiter), ("decimal", decimal), ("encoding", encoding)):
            if not isinstance(value, str | None):
                raise InputError(f"--{name} must be text, not {quoted(value)}")
        delimiter = _DELIMITERS.get(delimiter, delimiter)
        if delimiter is not None and (len(delimiter) != 1 or delimiter.isalnum() or delimiter in '.+-"()[]'):
            raise InputError(
                f"--delimiter must be comma, semicolon, tab, space, none or one sign, not {quoted(delimiter)}"
            )
        if decimal is not None and decimal not in _DECIMALS:
            raise InputError(f"--decimal must be point or comma, not {quoted(decimal)}")
        skip = whole_number(skip, "--skip", 0, MAX_LINES)
        return cls(delimiter, _DECIMALS.get(decimal), encoding, skip, bool(symbols))


@dataclass
class Grid:
    """Cells row after row: text, or the numbers of an array."""

    cells: Any
    width: int
    dialect: Dialect
    lines: Sequence[int] = ()  # the line of each row, in a file that is laid out in lines
    headers: list[list[str]] = field(default_factory=list)  # the rows of names, the best first
    start: int | None = None  # the first index, if the file states it outside of the cells
    name: str = ""  # the key under which the file holds all these cells
    notes: list[str] = field(default_factory=list)  # the choices that a user may want to overrule
    across: bool = False  # a line of the file is a column here

    def __len__(self) -> int:
        return len(self.cells) // self.width

    @property
    def header(self) -> list[str]:
        return self.headers[0] if self.headers else []

    def stem(self, column: int) -> str:
        """Return the bare name of a column, or "" if it has none."""
        return headings.stem(self.header[column]) if self.headers else ""

    def title(self, column: int) -> str:
        """Return a column's name or number, for a message."""
        return quoted(self.header[column], 24) if self.stem(column) else str(column + 1)

    def place(self, row: int, column: int) -> str:
        """Say where a cell stands in the file."""
        if self.across:
            return f"line {self.lines[column]}, value {row + 1}" if self.lines else f"entry {row + 1}"
        where = f"line {self.lines[row]}" if self.lines else f"entry {row + 1}"
        return where if self.width == 1 else f"{where}, column {self.title(column)}"

    def raw(self, column: int) -> Any:
        """Return a column as it stands in the file."""
        return self.cells[column :: self.width]

    def transposed(self, labelled: bool = False) -> Grid:
        """Exchange rows and columns. If the rows are `labelled`, their first cells become the header."""
        rows = [self.cells[i + labelled : i + self.width] for i in range(0, len(self.cells), self.width)]
        cells = rows[0] if len(rows) == 1 else [cell for column in zip(*rows) for cell in column]
        headers = [self.raw(0)] if labelled else []
        return replace(self, cells=cells, width=len(rows), headers=headers, across=True)

    def part(self, columns: Sequence[int]) -> Grid:
        """Return the grid of these columns."""
        cells = [cell for row in zip(*map(self.raw, columns)) for cell in row]
        headers = [[header[i] for i in columns] for header in self.headers]
        return replace(self, cells=cells, width=len(columns), headers=headers)

    def is_text(self, column: int) -> bool:
        """Tell a column of remarks, or an empty one, from a column of numbers."""
        if not isinstance(self.cells[column], str):
            return False
        kinds = (spelling.kind(cell, self.dialect.symbols) for cell in spelling.sample(self.raw(column)))
        return all(kind in (Kind.WORD, Kind.EMPTY, Kind.DASH) for kind in kinds)

    def position(self, choice: str) -> int:
        """Find a column by its name, or by its number from 1."""
        choice = plain_text(choice)
        if choice.isdecimal() and len(choice) < 9 and 1 <= int(choice) <= self.width:
            return int(choice) - 1
        for form in _FORMS:
            for header in self.headers:
                found = [i for i, name in enumerate(header) if form(name) == form(choice)]
                if len(found) > 1:
                    raise InputError(
                        f"{len(found)} columns are named {quoted(choice)}: give a column's number"
                    )
                if found:
                    return found[0]
        known = ", ".join(map(self.title, range(min(self.width, 8)))) + ", ..." * (self.width > 8)
        garbled = "" if (choice + known).isascii() else " (if the names are garbled, give --encoding)"
        raise InputError(f"there is no column {quoted(choice)}: the file has the column(s) {known}{garbled}")

    def positions(self, choice: str) -> list[int]:
        """Find one column, or the two of "real,imaginary"."""
        whole = any(plain_text(choice) in header for header in self.headers)
        return [self.position(name) for name in ([choice] if whole else choice.split(",", 1))]

    @functools.cached_property
    def _mark(self) -> str | None:
        return self.dialect.decimal or spelling.decimal_mark(self.cells)

    def numbers(self, column: int, rows: Sequence[int] | None = None) -> list[Any]:
        """Return the numbers of a column, or of some of its rows, checked and ready for the solvers."""
        cells = self.raw(column) if rows is None else [self.cells[i * self.width + column] for i in rows]

        def place(i: int) -> str:
            return self.place(i if rows is None else rows[i], column)

        if isinstance(self.cells[column], str):
            stated = self.dialect.decimal is not None
            return spelling.numbers(cells, place, self._mark, stated, self.dialect.symbols)
        if not (finite := np.isfinite(cells)).all():
            i = int(np.argmin(finite))
            raise InputError(f"{place(i)}: {cells[i]} is not finite")
        return list(cells)

    def values(self, columns: Sequence[int], rows: Sequence[int] | None = None) -> list[Any]:
        """Return the numbers of one column, or those that have two columns as their parts."""
        if len(columns) == 1:
            return self.numbers(columns[0], rows)
        real, imaginary = (self.numbers(column, rows) for column in columns)
        if not isinstance(self.cells[0], str):
            if not isinstance(real[0], np.integer):
                return list(np.array(real) + 1j * np.array(imaginary))
            real, imaginary = list(map(str, real)), list(map(str, imaginary))
        return list(map(spelling.joined, real, imaginary))


def of_rows(cells: list[str], widths: Sequence[int], lines: Sequence[int], dialect: Dialect) -> Grid:
    """Lay out cells whose rows have these widths. Separators at the end of a row make no difference."""
    if not cells:
        raise InputError("the file has no values")
    width = max(widths)
    if len(widths) > 1 and width > MAX_COLUMNS and (min(widths) < width or len(widths) > 3):
        raise InputError(f"the file has several rows and more than {MAX_COLUMNS} columns, which is the limit")
    if min(widths) == width:
        return Grid(cells, width, dialect, lines)
    rows, position = [], 0
    for count in widths:
        rows.append(cells[position : position + count])
        position += count
    used = [max((i + 1 for i, cell in enumerate(row) if cell), default=1) for row in rows]
    width = max(used)
    if (short := next((i for i, count in enumerate(widths) if count < width), None)) is not None and (
        not dialect.tabular or len(rows) > MAX_COLUMNS
    ):
        first, second = sorted((short, used.index(width)))
        name = [f"line {lines[i]}" if lines else f"entry {i + 1}" for i in (first, second)]
        counts = [min(widths[i], width) for i in (first, second)]
        raise InputError(
            f"{name[1]} has {counts[1]} cell(s), and {name[0]} has {counts[0]}: mend the row, or say how to "
            "read the file with --skip, --delimiter or --decimal"
        )
    return Grid([cell for row in rows for cell in (row + [""] * width)[:width]], width, dialect, lines)
