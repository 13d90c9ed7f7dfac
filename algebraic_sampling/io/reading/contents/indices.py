"""Which columns are the index, and the order in which it puts the rows."""

from __future__ import annotations

import contextlib
import itertools
import operator
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ...._support.limits import quoted
from ....errors import InputError
from .. import headings
from ..grid import Grid
from ..layouts.splitting import counts
from ..spelling import either_way, sample, unquoted

_LARGEST = 10**7
_DECIMAL = re.compile(r"[+-]?(?:[0-9]{1,8}(?:[.,][0-9]{0,200})?|\.[0-9]{1,200})(?:[eEdD][+-]?[0-9]{1,3})?")


def whole(cell: Any) -> int | None:
    """Return the index that a cell holds, written as 3, 3.0 or 3e0; None if it holds none."""
    if not isinstance(cell, str | np.number):  # it has symbols
        return None
    if not isinstance(cell, str):
        return int(cell.real) if -_LARGEST < float(cell.real) < _LARGEST and cell == int(cell.real) else None
    if cell.isdecimal() and len(cell) < 8:
        return int(cell)
    if not _DECIMAL.fullmatch(cell := unquoted(cell)):
        return None
    top, bottom = Decimal(cell.lower().replace(",", ".").replace("d", "e")).as_integer_ratio()
    return top if bottom == 1 and abs(top) < _LARGEST else None


def leading(grid: Grid, column: int) -> list[int | None]:
    """Return the first indices that a column would give."""
    return [whole(cell) for cell in grid.cells[column : 200 * grid.width : grid.width]]


def _labelled(grid: Grid, column: int) -> bool:
    """Tell whether a column holds labels such as m0, m1, ..."""
    cells = grid.cells[column : 20 * grid.width : grid.width]
    labels = [headings.label(cell) for cell in cells if isinstance(cell, str)]
    return not grid.dialect.symbols and 2 * sum(map(bool, labels)) > len(cells)


def is_index(grid: Grid, column: int) -> bool:
    """Tell whether a column counts its rows."""
    found = leading(grid, column)
    known = sorted({k for k in found if k is not None})
    shuffled = 3 < len(found) == len(known) == known[-1] - known[0] + 1
    return shuffled or counts(found)


def _unnamed_multi_index(grid: Grid, free: list[int]) -> list[int]:
    """Recognize columns of whole numbers among whose rows are (0, ..., 0) and every unit vector."""
    columns = list(itertools.takewhile(lambda i: None not in leading(grid, i), free[:10]))
    if len(columns) < 2 or len(set(leading(grid, columns[0]))) == min(len(grid), 200):
        return []
    keys = set(zip(*(map(whole, grid.raw(i)) for i in columns)))
    units = [tuple(int(i == j) for i in range(len(columns))) for j in range(-1, len(columns))]
    return columns if keys.issuperset(units) else []


def _by_name(grid: Grid, free: list[int], spare: int) -> list[int]:
    """Find the columns that are named as indices, and leave `spare` others for the values."""
    certain = [i for i in free if headings.INDEX.fullmatch(grid.stem(i))]
    likely = [
        i for i in free if headings.LIKELY_INDEX.fullmatch(grid.stem(i)) and None not in leading(grid, i)
    ]
    if len(certain) > 1 and "index" in (stems := [grid.stem(i) for i in certain]):
        certain.pop(stems.index("index"))  # the numbers of the rows, beside the true index
    found = certain
    for i in [i for i in likely if i not in certain][: len(free) - len(certain) - spare]:
        keys = list(zip(*(leading(grid, j) for j in found)))
        if not found or len(set(keys)) < len(keys):
            found = sorted([*found, i])
    numbered = [headings.label(grid.stem(i)) or (grid.stem(i)[0], ord(grid.stem(i)[-1])) for i in found]
    if len({name for name, _ in numbered}) == 1:  # k1, k2 or kx, ky, in whatever order they stand
        found = [i for _, i in sorted(zip(numbered, found))]
    return found


def find(grid: Grid, taken: Sequence[int], spare: int) -> list[int]:
    """Return the columns of the index. Those `taken` hold something else, and `spare` more must."""
    free = [i for i in range(grid.width) if i not in taken]
    if named := _by_name(grid, free, spare) if grid.headers else []:
        return named
    if len(free) <= spare:
        return []
    if _labelled(grid, free[0]):
        return free[:1]
    numeric = [i for i in free[:50] if not grid.is_text(i)]
    if len(numeric) <= spare:
        return []
    if not grid.headers and (several := _unnamed_multi_index(grid, numeric[: len(numeric) - spare])):
        return several
    first = numeric[0]
    unknown = [i for i in numeric if not headings.VALUES.fullmatch(grid.stem(i))] or [first][:spare]
    unknown = [i for i in unknown if spare or not headings.part(grid.stem(i))]
    for i in unknown if grid.headers else [first]:
        if is_index(grid, i):
            certain = i == first and not (grid.headers and headings.ROW_NUMBER.fullmatch(grid.stem(i)))
            if not certain and (start := min(k for k in leading(grid, i) if k is not None)):
                raise InputError(
                    f"column {grid.title(i)} counts from {start}: give --index {i + 1} if it is the index of "
                    "the values, or --index none if it only numbers the rows"
                )
            return [i]
    plain = not grid.headers and all(re.fullmatch(r"[+-]?[0-9]+", str(c)) for c in grid.raw(first)[:200])
    return [first] if plain and spare and len(numeric) == 2 and None not in leading(grid, first) else []


def _wholes(grid: Grid, column: int) -> list[int | None]:
    cells = grid.raw(column)
    if not isinstance(cells[0], str):
        return list(map(whole, cells))
    if _labelled(grid, column):
        labels = [headings.label(cell) for cell in cells]
        name = next(filter(None, labels))[0]
        return [label[1] if label and label[0] == name else None for label in labels]
    first, last = whole(cells[0]), whole(cells[-1])
    if first is not None and last == first + len(cells) - 1:
        with contextlib.suppress(ArithmeticError):  # the common case, quickly
            if all(map(operator.eq, map(Decimal, cells), itertools.count(first))):
                return list(range(first, first + len(cells)))
    found = list(map(whole, cells))
    grouped = any(map(either_way, sample(cells)))  # 1,000 may be a thousand
    return list(map(whole, grid.numbers(column))) if grouped or None in found else found


def keys(grid: Grid, column: int) -> list[int]:
    """Return the indices in a column."""
    cells, found = grid.raw(column), _wholes(grid, column)
    if None in found:
        row = found.index(None)
        raise InputError(
            f"{grid.place(row, column)}: an index must be a whole number below {_LARGEST}, not "
            f"{quoted(str(cells[row]))}; if this column is no index, give --index none"
        )
    return found  # type: ignore[return-value]


def check_distinct(grid: Grid, column: int, indices: Sequence[Any]) -> None:
    """Refuse an index that stands twice."""
    seen: dict[Any, int] = {}
    for row, key in enumerate(indices):
        if seen.setdefault(key, row) != row:
            places = [grid.place(i, column).partition(", column")[0] for i in (row, seen[key])]
            raise InputError(
                f"{places[0]} repeats the index {key} of {places[1]}: indices may have no gaps or repeats"
                + _unless(grid, column)
            )


def _unless(grid: Grid, column: int) -> str:
    named = headings.INDEX.fullmatch(grid.stem(column))
    return "" if named else f"; if column {grid.title(column)} is no index, give --index none and --column"


def ordered(grid: Grid, column: int, indices: list[int]) -> Sequence[int]:
    """Return the rows by rising index, which may have no gaps or repeats."""
    if indices == list(range(indices[0], indices[0] + len(indices))):
        return range(len(indices))
    check_distinct(grid, column, indices)
    short = len(indices) < 4 and not grid.headers  # too few to tell a shuffled index from data
    rows = range(len(indices)) if short else sorted(range(len(indices)), key=indices.__getitem__)
    for due, row in enumerate(rows, indices[rows[0]]):
        if indices[row] != due:
            unless = _unless(grid, column) or ", unless the method takes --gaps"
            raise InputError(
                f"{grid.place(row, column).partition(', column')[0]} has the index {indices[row]} where "
                f"{due} is due: indices may have no gaps or repeats{unless}"
            )
    return rows
