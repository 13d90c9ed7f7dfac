"""Which columns hold what: moments with their index, samples with their times, or nodes with their weights."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._limits import MAX_ORDER, MAX_SAMPLES, check_count
from ...errors import InputError
from . import indices, names
from .grid import MAX_COLUMNS, Grid
from .splitting import counts


class Series(NamedTuple):
    """Values by rising index. `keys` is None if the file has no index, and a list if they are no range."""

    values: list[Any]
    keys: range | list[Any] | None
    noise: list[Any] | None = None


def _one_row(grid: Grid) -> Grid:
    """Turn one row into a column, unless its header shows it to be the only row of a table."""
    labels = [names.label(name) or ("", 0) for name in grid.header]
    if len({name for name, _ in labels}) == 1 and labels[0][0].lower() not in ("", "k"):  # m0, m1, ...
        lines = [max(line - 1, 1) for line in grid.lines] + list(grid.lines)
        return replace(grid, cells=[*grid.header, *grid.cells], lines=lines).transposed()
    if any(names.INDEX.fullmatch(names.stem(name)) or names.part(name) for name in grid.header):
        return grid
    named = not grid.dialect.symbols and names.VALUES.fullmatch(names.stem(str(grid.cells[0])))
    return grid.transposed(labelled=bool(named))


def _few_rows(grid: Grid, chosen: bool) -> Grid:
    """Turn a table whose rows begin with their names, or whose first row counts the values."""
    corner = str(grid.cells[0])
    if names.has_role(corner) and not names.label(corner) and grid.is_text(0):
        return grid.transposed(labelled=True)
    top = [indices.whole(cell) for cell in grid.cells[: min(grid.width, 200)]]
    counting = grid.width > 3 and None not in top and counts(top) and not chosen
    goes_on = counting and indices.whole(grid.cells[grid.width]) == (top[-1] or 0) + 1
    return grid.transposed() if counting and not goes_on else grid


def _upright(grid: Grid, chosen: bool) -> Grid:
    """Return the grid with a row for each value. Columns that the user has `chosen` stay columns."""
    if len(grid) == 1 and grid.width > 1 and not chosen:
        grid = _one_row(grid)
    elif 1 < len(grid) <= 3 and grid.width > 2 and not grid.headers:
        grid = _few_rows(grid, chosen)
    check_count(grid.width, MAX_COLUMNS, "columns")
    check_count(len(grid), MAX_SAMPLES, "values")
    return grid


def _pairs(grid: Grid, columns: Sequence[int]) -> dict[str, list[int]]:
    """Return the columns that are named as real and imaginary parts, by the name of the whole."""
    parts = [(names.part(grid.header[i]), i) for i in columns] if grid.headers else []
    found = dict(parts)
    if len(found) - (None in found) < sum(part is not None for part, _ in parts):
        raise InputError("two columns have the name of the same part: choose by their numbers")
    wholes = [part[1] for part in found if part and part[0] == "real" and ("imag", part[1]) in found]
    return {whole: [found["real", whole], found["imag", whole]] for whole in wholes}


def _values(grid: Grid, taken: Sequence[int], option: str) -> list[int]:
    """Return the only data that the columns not yet `taken` can hold."""
    rest = [i for i in range(grid.width) if i not in taken]
    if not rest:
        titles = ", ".join(grid.title(i) for i in taken[:5])
        raise InputError(
            f"the file has the column {titles} and no column of values: if that holds them, give {option}"
        )
    pairs = list(_pairs(grid, rest).values())
    named = [i for i in rest if names.VALUES.fullmatch(grid.stem(i))]
    parts = [i for i in rest if grid.headers and names.part(grid.header[i])]
    numeric = [i for i in rest if i in named or i in parts or not grid.is_text(i)] or rest[-1:]
    if len(numeric) > 1 and grid.headers:
        numeric = [
            i
            for i in numeric
            if not (names.ROW_NUMBER.fullmatch(grid.stem(i)) or grid.stem(i) == "index")
            or not indices.is_index(grid, i)
        ] or numeric
    if len(pairs) == 1 and len(parts) == 2 and not named:
        chosen = pairs[0]
    elif len(numeric) == 1 or (len(named) == 1 and not parts and (taken or grid.stem(named[0]) not in "cy")):
        chosen = named or numeric
    else:
        for i in () if grid.headers else numeric[:9]:
            grid.numbers(i, range(min(len(grid), 100)))  # a damaged cell would be the likelier cause
        example = f"{numeric[0] + 1},{numeric[1] + 1}"
        raise InputError(
            f"{len(numeric)} columns could hold the values: choose one with {option} NAME or NUMBER, or real "
            f"and imaginary parts as in {option} {example}"
        )
    if unused := [grid.title(i) for i in numeric if i not in chosen]:
        grid.notes.append(f"the column(s) {', '.join(unused[:5])} are not used: {option} chooses the values")
    return chosen


def series(grid: Grid, column: str | None, index: str | None, gaps: bool, noise: str | None = None) -> Series:
    """Read measurements: one row or one column of numbers, or a table with or without an index."""
    grid = _upright(grid, column is not None)
    chosen = [] if column is None else _chosen(grid, column)
    bounds = [] if noise is None else [grid.position(noise)]
    if index is None:
        pairs = [] if chosen else list(_pairs(grid, range(grid.width)).values())
        held = chosen or [i for pair in pairs for i in pair]
        own = indices.find(grid, held + bounds, 0 if held else 1)
    else:
        own = [] if index.lower() == "none" else [grid.position(name) for name in index.split(",")]
    if set(own) & set(chosen):
        raise InputError("--index and --column name the same column")
    counters = []
    if index is not None and not own and not chosen and grid.width > 1:
        counters = [i for i in range(grid.width) if indices.is_index(grid, i)][:1]
    values = grid.values(chosen or _values(grid, own + bounds + counters, "--column"))
    errors = grid.values(bounds) if bounds else None
    if not own:
        return Series(
            values, None if grid.start is None else range(grid.start, grid.start + len(values)), errors
        )
    columns = [indices.keys(grid, i) for i in own]
    if len(own) > 1 or gaps:
        keys: list[Any] = list(zip(*columns)) if len(own) > 1 else columns[0]
        indices.check_distinct(grid, own[0], keys)
        return Series(values, keys, errors)
    rows = indices.ordered(grid, own[0], columns[0])
    start = columns[0][rows[0]]
    if grid.start not in (None, start):
        raise InputError(f"the file has start = {grid.start}, and its index begins at {start}")
    return Series(
        [values[i] for i in rows], range(start, start + len(rows)), errors and [errors[i] for i in rows]
    )


def _chosen(grid: Grid, choice: str) -> list[int]:
    """Find the columns that the user names. The key of the only list in an object names all of that list."""
    return [] if choice.casefold() == grid.name.casefold() != "" else grid.positions(choice)


def _is_clock(grid: Grid, column: int) -> bool:
    """Tell whether a column is evenly spaced in most of its first steps."""
    try:
        times = np.array([float(str(cell)) for cell in grid.numbers(column, range(min(len(grid), 50)))])
    except (ValueError, TypeError):
        return False
    if len(times) < 3 or not (np.abs(times) < 1e300).all():
        return False
    steps = np.diff(times)
    return bool(np.mean(np.abs(steps - np.median(steps)) < 0.01 * abs(np.median(steps))) > 0.5)


def signal(
    grid: Grid, times: str | None, values: str | None, step: bool
) -> tuple[list[Any] | None, list[Any]]:
    """Read samples, and their times if the file has them. With a `step`, it may have an index instead."""
    grid = _upright(grid, times is not None or values is not None)
    chosen = [] if values is None else _chosen(grid, values)
    held = chosen or [i for pair in _pairs(grid, range(grid.width)).values() for i in pair]
    free = [i for i in range(grid.width) if i not in held] if held or grid.width > 1 else []
    named = [i for i in free if names.TIME.fullmatch(grid.stem(i))] or [
        i for i in free if grid.stem(i) == "x"
    ]
    clock = named[:1] if times is None else [grid.position(times)]
    if step and clock:
        raise InputError(f"--step is for a file without times, and column {grid.title(clock[0])} holds them")
    if (
        grid.width == 1
        and values is None
        and (names.TIME.fullmatch(grid.stem(0)) or names.INDEX.fullmatch(grid.stem(0)))
    ):
        clock = [0]
    numeric = [i for i in free[:50] if not grid.is_text(i)]
    counter = []
    if step:
        counter = indices.find(grid, held, 0 if held else 1)[:1] if free else []
        if counter and list(indices.ordered(grid, counter[0], indices.keys(grid, counter[0]))) != list(
            range(len(grid))
        ):
            raise InputError(
                f"with --step the rows must be in the order of their index, column {grid.title(counter[0])}"
            )
    elif not clock and len(numeric) > (not held):
        index = [i for i in numeric if names.INDEX.fullmatch(grid.stem(i))]
        unnamed = [i for i in numeric if not names.VALUES.fullmatch(grid.stem(i))] or numeric
        if len(numeric) > 2 and grid.headers and not grid.stem(numeric[0]):
            unnamed = unnamed[1:] or unnamed  # the numbers of the rows
        if index or (len(numeric) == 2 and not held) or _is_clock(grid, unnamed[0]):
            clock = index[:1] or unnamed[:1]
    samples = grid.values(chosen or _values(grid, clock + counter, "--values"))
    return grid.values(clock) if clock else None, samples


def _named_parameters(grid: Grid, free: list[int]) -> tuple[list[list[int]], list[list[int]]]:
    """Sort the named columns into the coordinates of the node and its coefficients."""
    pairs = _pairs(grid, free)
    paired = {i for pair in pairs.values() for i in pair}
    groups = [*pairs.items(), *((grid.stem(i), [i]) for i in free if i not in paired)]
    groups.sort(key=lambda group: min(group[1]))
    if lone := [i for i in free if i not in paired and names.part(grid.header[i])]:
        raise InputError(f"column {grid.title(lone[0])} lacks its other part: give --nodes and --amplitudes")
    weights = [(name, group) for name, group in groups if names.AMPLITUDE.fullmatch(name)]
    others = [(name, group) for name, group in groups if not names.AMPLITUDE.fullmatch(name)]
    if (
        not weights
        and len(others) > 2
        and not all(names.COORDINATE.fullmatch(n) for n, _ in others[:2])
        or (not weights and len(others) == 2)
    ):
        others.sort(key=lambda group: not names.NODE.fullmatch(group[0]))
        return [others[0][1]], [group for _, group in others[1:]]
    if len(others) > 1 and all(names.COORDINATE.fullmatch(name) for name, _ in others) and weights:
        others.sort()
    elif len(others) > 1:
        others = [(name, group) for name, group in others if names.NODE.fullmatch(name)]
        others = others if len(others) == 1 else []
    if not (weights and others):
        raise InputError("the names do not tell the nodes from the amplitudes: give --nodes and --amplitudes")
    if all(names.label(name) for name, _ in weights):
        weights.sort(key=lambda group: names.label(group[0]) or ())
    used = {i for _, group in others + weights for i in group}
    if unused := [grid.title(i) for i in free if i not in used]:
        grid.notes.append(f"the column(s) {', '.join(unused[:5])} are not used: see --nodes and --amplitudes")
    return [group for _, group in others], [group for _, group in weights]


def parameters(grid: Grid, nodes: Sequence[str], amplitudes: Sequence[str]) -> tuple[list[Any], list[Any]]:
    """Read a row for each node: the node, or its coordinates, and then its coefficients."""
    check_count(len(grid), MAX_ORDER, "nodes")
    check_count(grid.width, MAX_COLUMNS, "columns")
    if bool(nodes) != bool(amplitudes):
        raise InputError("give --nodes and --amplitudes together")
    if grid.width < 2:
        raise InputError("each row must hold a node and then its amplitude, and the file has one column")
    if nodes:
        axes, weights = [grid.positions(c) for c in nodes], [grid.positions(c) for c in amplitudes]
    elif grid.headers:
        counting = re.compile(f"{names.INDEX.pattern}|{names.ROW_NUMBER.pattern}|i|j")
        free = [
            i
            for i in range(grid.width)
            if not (counting.fullmatch(grid.stem(i)) and None not in indices.leading(grid, i))
        ]
        axes, weights = _named_parameters(
            grid, [i for i in free if names.has_role(grid.header[i]) or not grid.is_text(i)]
        )
    else:
        axes, weights = [[0]], [[i] for i in range(1, grid.width)]
        if grid.width > 2 and counts(indices.leading(grid, 0)):
            grid.notes.append(
                "column 1 is read as the nodes: if it only numbers them, give --nodes 2 --amplitudes 3"
            )
    points = [grid.values(axis) for axis in axes]
    coefficients = [[value] for value in grid.values(weights[0])]
    for depth, group in enumerate(weights[1:], 1):
        later = [i for columns in weights[depth:] for i in columns]
        rows = [r for r in range(len(grid)) if any(grid.cells[r * grid.width + i] != "" for i in later)]
        for row, value in zip(rows, grid.values(group, rows) if rows else ()):
            coefficients[row].append(value)
    return points[0] if len(points) == 1 else list(zip(*points)), coefficients
