"""Samples of a signal, with their times."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....errors import InputError
from .. import headings
from ..grid import Grid
from . import columns, indices


def _is_even(grid: Grid, column: int) -> bool:
    """Tell whether a column is evenly spaced in most of its first steps."""
    try:
        times = np.array([float(str(cell)) for cell in grid.numbers(column, range(min(len(grid), 50)))])
    except ValueError:
        return False
    if len(times) < 3 or not (np.abs(times) < 1e300).all():
        return False
    steps = np.diff(times)
    return bool(np.mean(np.abs(steps - np.median(steps)) < 0.01 * abs(np.median(steps))) > 0.5)


def _named_clock(grid: Grid, free: list[int]) -> list[int]:
    named = [i for i in free if headings.TIME.fullmatch(grid.stem(i))]
    return (named or [i for i in free if grid.stem(i) == "x" and grid.width > 1])[:1]


def _unnamed_clock(grid: Grid, free: list[int], spare: int) -> list[int]:
    """Take the index for the times, or the first of two columns, or a first column that is evenly spaced."""
    if index := [i for i in free if headings.INDEX.fullmatch(grid.stem(i))]:
        return index[:1]
    numeric = [i for i in free[:50] if not grid.is_text(i)]
    if len(numeric) <= spare:
        return []
    if len(numeric) > spare + 1 and columns.numbers_rows(grid, numeric[0]):
        numeric = numeric[1:]
    first = next((i for i in numeric if not headings.VALUES.fullmatch(grid.stem(i))), numeric[0])
    return [first] if (spare and len(numeric) == 2) or _is_even(grid, first) else []


def _counter(grid: Grid, held: list[int]) -> list[int]:
    """Return the index of samples whose times come from a step, once it is seen to miss no row."""
    found = indices.find(grid, held, 0 if held else 1)[:1]
    if found and indices.ordered(grid, found[0], indices.keys(grid, found[0])) != range(len(grid)):
        raise InputError(f"with --step the rows must be in the order of column {grid.title(found[0])}")
    return found


def signal(grid: Grid, times: str | None, values: str | None, step: bool) -> tuple[Any, list[Any]]:
    """Return the times, or None if the file has none, and the samples. A `step` replaces the times."""
    grid = columns.upright(grid, times is not None or values is not None)
    chosen = columns.chosen(grid, values)
    held = chosen or columns.paired(grid)
    free = [i for i in range(grid.width) if i not in held]
    clock = _named_clock(grid, free) if times is None else [grid.position(times)]
    if step and clock:
        raise InputError(f"--step is for a file without times, and column {grid.title(clock[0])} holds them")
    if not (step or clock):
        clock = _unnamed_clock(grid, free, 0 if held else 1)
    taken = _counter(grid, held) if step else clock
    samples = grid.values(chosen or columns.of_values(grid, taken, "--values"))
    return grid.values(clock) if clock else None, samples
