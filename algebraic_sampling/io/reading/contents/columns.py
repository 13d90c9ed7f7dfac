"""Which way a table runs, and which of its columns hold the values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...._support.limits import MAX_SAMPLES, check_count
from ....errors import InputError
from .. import headings
from ..grid import MAX_COLUMNS, Grid
from ..layouts.splitting import counts
from . import indices


def _one_row(grid: Grid) -> Grid:
    """Turn one row into a column, unless its header shows it to be the only row of a table."""
    labels = [headings.label(name) or ("", 0) for name in grid.header]
    if len({name for name, _ in labels}) == 1 and labels[0][0].lower() not in ("", "k"):  # m0, m1, ...
        lines = [max(line - 1, 1) for line in grid.lines] + list(grid.lines)
        return replace(grid, cells=[*grid.header, *grid.cells], lines=lines).transposed()
    if any(headings.INDEX.fullmatch(headings.stem(name)) or headings.part(name) for name in grid.header):
        return grid
    named = not grid.dialect.symbols and headings.VALUES.fullmatch(headings.stem(str(grid.cells[0])))
    return grid.transposed(labelled=bool(named))


def _few_rows(grid: Grid, chosen: bool) -> Grid:
    """Turn a table whose rows begin with their names, or whose first row counts the values."""
    corner = str(grid.cells[0])
    if headings.has_role(corner) and not headings.label(corner) and grid.is_text(0):
        return grid.transposed(labelled=True)
    top = [indices.whole(cell) for cell in grid.cells[: min(grid.width, 200)]]
    counting = grid.width > 3 and None not in top and counts(top) and not chosen
    goes_on = counting and indices.whole(grid.cells[grid.width]) == (top[-1] or 0) + 1
    return grid.transposed() if counting and not goes_on else grid


def upright(grid: Grid, chosen: bool) -> Grid:
    """Return the grid with a row for each value. Columns that the user has `chosen` stay columns."""
    if len(grid) == 1 and grid.width > 1 and not chosen:
        grid = _one_row(grid)
    elif 1 < len(grid) <= 3 and grid.width > 2 and not grid.headers:
        grid = _few_rows(grid, chosen)
    check_count(grid.width, MAX_COLUMNS, "columns")
    check_count(len(grid), MAX_SAMPLES, "values")
    return grid


def pairs(grid: Grid, columns: Sequence[int]) -> dict[str, list[int]]:
    """Return the columns that are named as real and imaginary parts, by the name of the whole."""
    parts = [(headings.part(grid.header[i]), i) for i in columns] if grid.headers else []
    found = dict(parts)
    if len(found) - (None in found) < sum(part is not None for part, _ in parts):
        raise InputError("two columns have the name of the same part: choose by their numbers")
    wholes = [part[1] for part in found if part and part[0] == "real" and ("imag", part[1]) in found]
    return {whole: [found["real", whole], found["imag", whole]] for whole in wholes}


def paired(grid: Grid) -> list[int]:
    """Return all the columns that are a part of a complex number."""
    return [i for pair in pairs(grid, range(grid.width)).values() for i in pair]


def chosen(grid: Grid, choice: str | None) -> list[int]:
    """Find the columns that the user names. The key of a list in an object names all of that list."""
    return [] if choice is None or choice.casefold() == grid.name.casefold() != "" else grid.positions(choice)


def numbers_rows(grid: Grid, column: int) -> bool:
    """Tell whether a column only numbers the rows, as its name says."""
    named = grid.headers and (
        headings.ROW_NUMBER.fullmatch(grid.stem(column)) or grid.stem(column) == "index"
    )
    return bool(named) and indices.is_index(grid, column)


def note_unused(grid: Grid, unused: Sequence[int], option: str) -> None:
    """Tell the user of columns of numbers that are left aside."""
    if unused:
        grid.notes.append(f"no use is made of column {', '.join(map(grid.title, unused[:5]))}: see {option}")


def of_values(grid: Grid, taken: Sequence[int], option: str) -> list[int]:
    """Return the only data that the columns not yet `taken` can hold."""
    rest = [i for i in range(grid.width) if i not in taken]
    if not rest:
        raise InputError(
            f"the file has the column {', '.join(map(grid.title, taken[:5]))} and no column of values: if "
            f"that holds them, give {option}"
        )
    named = [i for i in rest if headings.VALUES.fullmatch(grid.stem(i))]
    parts = [i for i in rest if grid.headers and headings.part(grid.header[i])]
    numeric = [i for i in rest if i in named or i in parts or not grid.is_text(i)] or rest[-1:]
    numeric = [i for i in numeric if not numbers_rows(grid, i)] or numeric
    if len(parts) == 2 and not named and (complex_values := pairs(grid, parts)):
        (found,) = complex_values.values()
    elif len(numeric) == 1 or (len(named) == 1 and not parts and (taken or grid.stem(named[0]) not in "cy")):
        found = named or numeric
    else:
        for i in () if grid.headers else numeric[:9]:
            grid.numbers(i, range(min(len(grid), 100)))  # a damaged cell would be the likelier cause
        raise InputError(
            f"{len(numeric)} columns could hold the values: choose one with {option} NAME or NUMBER, or real "
            f"and imaginary parts as in {option} {numeric[0] + 1},{numeric[1] + 1}"
        )
    if len(found) == 1 and found[0] in parts:
        grid.notes.append(f"column {grid.title(found[0])} has no other part, and is read as real values")
    note_unused(grid, [i for i in numeric if i not in found], option)
    return found
