"""Moments or Fourier coefficients, with their index."""

from __future__ import annotations

from typing import Any, NamedTuple

from ...._support.limits import checked_index
from ....errors import InputError
from .. import headings
from ..grid import Grid
from . import columns, indices


class Series(NamedTuple):
    """Values by their index. `keys` is None if the file has no index, and a list if they are no range."""

    values: list[Any]
    keys: range | list[Any] | None
    noise: list[Any] | None = None


def _overruled(grid: Grid, held: list[int]) -> list[int]:
    """Return the column that looks like an index, where the user says that the file has none."""
    free = [i for i in range(grid.width) if i not in held] if grid.width > 1 else []
    named = [i for i in free if headings.INDEX.fullmatch(grid.stem(i))]
    return named or [i for i in free[:1] if indices.is_index(grid, i)]


def series(grid: Grid, column: str | None, index: str | None, gaps: bool, noise: str | None = None) -> Series:
    """Read one row or one column of numbers, or a table with or without an index."""
    grid = columns.upright(grid, column is not None)
    chosen, bounds = columns.chosen(grid, column), [] if noise is None else [grid.position(noise)]
    held, index_columns, aside = chosen or columns.paired(grid), [], []
    if index is None:
        index_columns = indices.find(grid, held + bounds, 0 if held else 1)
    elif index.lower() == "none":
        aside = _overruled(grid, held + bounds)
    else:
        index_columns = [grid.position(name) for name in index.split(",")]
    if set(index_columns) & set(chosen):
        raise InputError("--index and --column name the same column")
    values = grid.values(chosen or columns.of_values(grid, index_columns + bounds + aside, "--column"))
    errors = grid.values(bounds) if bounds else None
    if not index_columns:
        first = None if grid.start is None else checked_index(grid.start)
        stated = None if first is None else range(first, first + len(values))
        return Series(values, stated, errors)
    parts = [indices.keys(grid, i) for i in index_columns]
    if len(parts) > 1 or gaps:
        keys: list[Any] = list(zip(*parts)) if len(parts) > 1 else parts[0]
        indices.check_distinct(grid, index_columns[0], keys)
        return Series(values, keys, errors)
    rows = indices.ordered(grid, index_columns[0], parts[0])
    start = checked_index(parts[0][rows[0]], "the first index")
    if grid.start not in (None, start):
        raise InputError(f"the file has start = {grid.start}, and its index begins at {start}")
    errors = errors and [errors[i] for i in rows]
    return Series([values[i] for i in rows], range(start, start + len(rows)), errors)
