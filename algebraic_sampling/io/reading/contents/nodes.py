"""A solution of a Prony system: a row for each node, with its coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...._support.limits import MAX_ORDER, check_count
from ....errors import InputError
from .. import headings
from ..grid import MAX_COLUMNS, Grid
from ..layouts.splitting import counts
from . import columns, indices

Groups = list[list[int]]  # for each number its column, or the columns of its two parts
_CHOOSE = "--nodes and --amplitudes"


def _named_numbers(grid: Grid) -> list[tuple[str, list[int]]]:
    """Return the name and the columns of each number in a row, other than the number of the row."""

    def counting(i: int) -> bool:
        named = headings.INDEX.fullmatch(grid.stem(i)) or grid.stem(i) in ("i", "j")
        return bool(named and None not in indices.leading(grid, i)) or columns.numbers_rows(grid, i)

    free = [i for i, name in enumerate(grid.header) if headings.has_role(name) or not grid.is_text(i)]
    paired = columns.paired(grid)
    single = [i for i in free if i not in paired and not counting(i)]
    if lone := [i for i in single if headings.part(grid.header[i])]:
        raise InputError(f"column {grid.title(lone[0])} lacks its other part: give {_CHOOSE}")
    found = [*columns.pairs(grid, free).items(), *((grid.stem(i), [i]) for i in single)]
    return sorted(found, key=lambda number: min(number[1]))


def _by_name(grid: Grid, dimension: int) -> tuple[Groups, Groups]:
    """Sort the named columns into the coordinates of the node, and its coefficients."""
    numbers = _named_numbers(grid)
    weights = [number for number in numbers if headings.AMPLITUDE.fullmatch(number[0])]
    if dimension > 1:  # A point has one amplitude, so a and c beside w are coordinates.
        weights = [number for number in weights if number[0].startswith("w")] or weights
    others = [number for number in numbers if number not in weights]
    coordinates = len(others) > 1 and all(headings.COORDINATE.fullmatch(name) for name, _ in others)
    coordinates = coordinates or (dimension > 1 and len(weights) == 1 and len(others) - dimension in (0, 1))
    if not weights and (len(others) == 2 or not coordinates):
        others.sort(key=lambda number: not headings.NODE.fullmatch(number[0]))
        axes, weights = others[:1], others[1:]
    elif coordinates or len(others) == 1:
        axes = sorted(others) if all(headings.COORDINATE.fullmatch(name) for name, _ in others) else others
    else:
        axes = [number for number in others if headings.NODE.fullmatch(number[0])]
    if not (axes and weights) or (len(axes) > 1 and not coordinates):
        raise InputError(f"the names do not tell the nodes from the amplitudes: give {_CHOOSE}")
    if all(headings.label(name) for name, _ in weights):
        weights.sort(key=lambda number: headings.label(number[0]) or ())
    columns.note_unused(
        grid, [i for number in numbers if number not in axes + weights for i in number[1]], _CHOOSE
    )
    return [group for _, group in axes], [group for _, group in weights]


def parameters(
    grid: Grid, nodes: Sequence[str], amplitudes: Sequence[str], dimension: int = 1
) -> tuple[list[Any], list[Any]]:
    """Return the nodes, as tuples if they have several coordinates, and the coefficients of each.

    Without a header, the first `dimension` columns are the coordinates. In several variables there may be
    one more, since a point has only one amplitude.
    """
    check_count(len(grid), MAX_ORDER, "nodes")
    check_count(grid.width, MAX_COLUMNS, "columns")
    if bool(nodes) != bool(amplitudes):
        raise InputError(f"give {_CHOOSE} together")
    if grid.width <= dimension:
        node = "a node" if dimension == 1 else f"{dimension} coordinates"
        count = "one column" if grid.width == 1 else f"{grid.width} columns"
        raise InputError(f"each row must hold {node} and then its amplitude, and the file has {count}")
    if nodes:
        axes, weights = list(map(grid.positions, nodes)), list(map(grid.positions, amplitudes))
    elif grid.headers:
        axes, weights = _by_name(grid, dimension)
    else:
        dimension += dimension > 1 and grid.width == dimension + 2  # barycentric coordinates
        axes, weights = [[i] for i in range(dimension)], [[i] for i in range(dimension, grid.width)]
        if grid.width > dimension + 1 and counts(indices.leading(grid, 0)):
            grid.notes.append(f"column 1 is read as the nodes: if it only numbers them, give {_CHOOSE}")
    points = [grid.values(axis) for axis in axes]
    coefficients = [[value] for value in grid.values(weights[0])]
    for depth, group in enumerate(weights[1:], 1):  # the row of a node of lower multiplicity ends sooner
        later = [i for weight in weights[depth:] for i in weight]
        rows = [r for r in range(len(grid)) if any(grid.cells[r * grid.width + i] != "" for i in later)]
        for row, value in zip(rows, grid.values(group, rows) if rows else ()):
            coefficients[row].append(value)
    return points[0] if len(points) == 1 else list(zip(*points)), coefficients
