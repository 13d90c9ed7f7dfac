"""Tables of numbers in text files. Cells stay text, so that no digit passes through a float."""

from __future__ import annotations

import codecs
import csv
import os
import re
import sys
from pathlib import Path
from typing import Any, NamedTuple

from .._limits import MAX_SAMPLES, quoted
from ..arithmetic.literals import plain_text, split_number
from ..arithmetic.precision import public
from ..arithmetic.scalars import read_scalars
from ..errors import InputError

_MAX_BYTES = 2**28
_INDEX = re.compile(r"[kn]|index|k_?[0-9]+")
_WORDS = re.compile(r"[^\W\d][\w .:-]*( ?[(\[][^\W\d][\w /]*[)\]])?")
_VALUES = re.compile(r"[+-]?(nan|inf|infinity|pi)|[ei]", re.IGNORECASE)
_PARTS = {"re": "real", "im": "imag", "imaginary": "imag"}


class Moments(list[Any]):
    """Moments from a file, whose first index is `start`."""

    start = 0


class Table(NamedTuple):
    """Rows of cells with their line numbers, and the names of the columns if the file has them."""

    header: list[str]
    rows: list[list[str]]
    lines: list[int]

    def position(self, column: str) -> int:
        """Find a column by its name, or by its number from 1."""
        if column.isdecimal() and 1 <= int(column[:9]) <= len(self.rows[0]):
            return int(column) - 1
        if (name := _PARTS.get(column.lower(), column.lower())) in self.header:
            return self.header.index(name)
        raise InputError(
            f"there is no column {quoted(column)}: the file has {self.header or len(self.rows[0])}"
        )

    def column(self, choice: str) -> list[str]:
        """Return one column, or two that are named as "real,imaginary" joined into complex numbers."""
        columns = [[row[i] for row in self.rows] for i in map(self.position, choice.split(",", 1))]
        for cells in columns:
            odd = [(cell, f"line {line}") for cell, line in zip(cells, self.lines) if not split_number(cell)]
            read_scalars((cell for cell, _ in odd), (place for _, place in odd))
        if len(columns) == 1:
            return columns[0]
        return [
            f"{a}{'' if b[0] in '+-' else '+'}{b}j"
            if split_number(a) == (a,) and split_number(b) == (b,)
            else f"({a})+({b})*I"
            for a, b in zip(*columns)
        ]

    def values(self, choice: str | None, taken: list[int], option: str) -> list[str]:
        """Return the chosen column, or the only data that the columns not yet `taken` can hold."""
        rest = [i for i in range(len(self.rows[0])) if i not in taken]
        if choice is None and sorted(self.header[i] for i in rest if self.header) == ["imag", "real"]:
            choice = "real,imag"
        if choice is None and len(rest) != 1:
            raise InputError(
                f"{len(rest)} columns could hold the values: choose with {option} NAME, NUMBER or REAL,IMAG"
            )
        return self.column(choice or str(rest[0] + 1))


def _text(path: str | os.PathLike[str]) -> str:
    try:
        if path == "-":
            data = sys.stdin.buffer.read(_MAX_BYTES + 1)
        else:
            with Path(path).open("rb") as file:
                data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"the file is larger than {_MAX_BYTES} bytes, which is the limit")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if wide else "utf-8-sig", errors="replace")


def _cells(line: str) -> list[str]:
    if line[0] + line[-1] in ("[]", "{}"):
        line = line[1:-1]
    mark = next((mark for mark in ";\t," if mark in line), None)
    if mark == "," and re.search(r"\d,\d+\s+[-+\d]", line):
        raise InputError(
            f"{quoted(line)} mixes commas and spaces: write decimal points, or separate with semicolons"
        )
    if mark is None:
        return [line] if split_number(line) and not re.search(r"\s[+-]\S", line) else line.split()
    cells = (
        next(csv.reader([line], delimiter=mark, skipinitialspace=True)) if '"' in line else line.split(mark)
    )
    return [re.sub(r"^([+-]?\d+),(\d+(?:[eE][+-]?\d+)?)$", r"\1.\2", cell.strip()) for cell in cells]


def read_table(path: str | os.PathLike[str]) -> Table:
    """Read a file, or standard input for "-". Comments begin with #, and lines of words may come first."""
    lines = [(n, plain_text(line.partition("#")[0])) for n, line in enumerate(_text(path).splitlines(), 1)]
    marks = [i for i, (_, line) in enumerate(lines) if line.startswith("Data:")]
    if marks and lines[0][1].startswith("NIST"):  # the Statistical Reference Datasets
        lines = [(n, line.removeprefix("Data:").strip()) for n, line in lines[marks[-1] :]]
    rows = [(n, cells) for n, line in lines if line and any(cells := _cells(line))]
    header: list[str] = []
    while rows and all(
        not cell
        or (
            _WORDS.fullmatch(cell)
            and not _VALUES.fullmatch(cell)
            and not re.match(r"(sqrt|exp|log|sin|cos)\(", cell)
        )
        for cell in rows[0][1]
    ):
        header = [_PARTS.get(cell.lower(), cell.lower()) for cell in rows.pop(0)[1]]
    if not 0 < len(rows) <= MAX_SAMPLES:
        raise InputError(f"the file has {len(rows)} rows of values, and must have from 1 to {MAX_SAMPLES}")
    width = len(rows[0][1])
    for n, cells in rows:
        if len(cells) != width:
            raise InputError(f"line {n} has {len(cells)} cells, and line {rows[0][0]} has {width}")
        if bracketed := [cell for cell in cells if re.fullmatch(r"\([0-9.]+\)", cell)]:
            raise InputError(
                f"line {n}: {quoted(bracketed[0])} may mean a negative number, so write its sign"
            )
    while width > 1 and not any(cells[-1] for _, cells in rows):  # a separator at the end of each line
        rows, width = [(n, cells[:-1]) for n, cells in rows], width - 1
        header = header[:-1] if len(header) == width + 1 else header
    return Table(header if len(header) == width else [], [cells for _, cells in rows], [n for n, _ in rows])


@public
def read_moments(path: str | os.PathLike[str], *, column: str | int | None = None) -> Any:
    """Read measurements for the solvers: one row or one column of numbers, or a table.

    A first column named k, n or index, or one that counts up, is the index, and gives the list its `start`.
    Columns k1, k2, ... give a dict by multi-index. `column` chooses the values, by name or by number from 1.
    """
    table = read_table(path)
    if len(table.rows) == 1 and not table.header and column is None:
        cells = table.rows[0]
        read_scalars(cells, (f"line {table.lines[0]}, value {i + 1}" for i in range(len(cells))))
        return Moments(cells)
    width, choice = len(table.rows[0]), None if column is None else str(column)
    indices = [
        i for i, name in enumerate(table.header) if _INDEX.fullmatch(name) and (width > 1 or column is None)
    ]
    if len(indices) == width:
        raise InputError(f"the file has the index {table.header} and no column of values")
    whole = [[re.fullmatch(r"[+-]?[0-9]{1,7}", row[i]) for row in table.rows] for i in range(width)]
    if not table.header and width > 1 and choice != "1" and all(whole[0]):
        first = [int(row[0]) for row in table.rows]
        indices = [0] if choice is None or first == list(range(first[0], first[0] + len(first))) else []
    values = Moments(table.values(choice, indices, "--column"))
    if not all(all(whole[i]) for i in indices):
        raise InputError("an index column must hold whole numbers")
    keys = [tuple(int(row[i]) for i in indices) for row in table.rows]
    if len(indices) > 1:
        if len(set(keys)) < len(keys):
            raise InputError("a multi-index stands twice in the file")
        return dict(zip(keys, values))
    if indices:
        values.start = keys[0][0]
        for k, (key,), line in zip(range(values.start, values.start + len(keys)), keys, table.lines):
            if key != k:
                raise InputError(
                    f"line {line} has the index {key} where {k} is due: indices may have no gaps or repeats"
                )
    return values
