"""Samples of a signal, with their times and uncertainties."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy

from ...._support.limits import quoted
from ....errors import InputError
from ....inputs.scalars import number_parameter
from .. import headings, spelling
from ..grid import Grid
from . import columns, indices

_RANGE = re.compile(r"([0-9]{1,7}):([0-9]{0,7})(?::([1-9][0-9]{0,6}))?")
_EXACT_TIMES = 20_000  # more times than this are made from a step in float64, unless they must be exact


class Request(NamedTuple):
    """What the user asks of a file of samples. Each field is the flag of the same name."""

    times: str | None = None
    values: Sequence[str] = ()
    sigma: Sequence[str] = ()
    step: sympy.Expr | None = None
    window: tuple[float, float] = (-np.inf, np.inf)  # --from and --to
    omit_missing: bool = False
    by_rows: bool = False
    exact: bool = False  # whether times that are made from a step must be exact, however many


class Signal(NamedTuple):
    """The times, and for each channel its values. `sigma` has no column, one, or one for each channel."""

    times: list[Any]
    channels: list[list[Any]]
    sigma: list[list[Any]]


def _is_clock(grid: Grid, column: int) -> bool:
    """Tell whether a column begins as times do: evenly spaced in most steps, or rising in all."""
    try:
        times = np.array([float(str(cell)) for cell in grid.numbers(column, range(min(len(grid), 50)))])
    except ValueError:
        return False
    if len(times) < 3 or not (np.abs(times) < 1e300).all():
        return False
    steps = np.diff(times)
    if np.mean(np.abs(steps - np.median(steps)) < 0.01 * abs(np.median(steps))) > 0.5:
        return True
    if rising := bool((steps > 0).all()):
        grid.notes.append(f"column {grid.title(column)} is read as the times: if it is not, give --step")
    return rising


def _named_clock(grid: Grid, free: list[int]) -> list[int]:
    named = [i for i in free if headings.TIME.fullmatch(grid.stem(i))]
    return (named or [i for i in free if grid.stem(i) == "x" and grid.width > 1])[:1]


def _unnamed_clock(grid: Grid, free: list[int], spare: int) -> list[int]:
    """Take the index for the times, or the first of two columns, or a first column that rises."""
    if index := [i for i in free if headings.INDEX.fullmatch(grid.stem(i))]:
        return index[:1]
    numeric = [i for i in free[:50] if not grid.is_text(i)]
    if len(numeric) <= spare:
        return []
    if len(numeric) > spare + 1 and columns.numbers_rows(grid, numeric[0]):
        numeric = numeric[1:]
    first = next((i for i in numeric if not headings.VALUES.fullmatch(grid.stem(i))), numeric[0])
    return [first] if (spare and len(numeric) == 2) or _is_clock(grid, first) else []


def _counter(grid: Grid, held: list[int], spare: int) -> list[int]:
    """Return the index of samples whose times come from a step, once it is seen to miss no row."""
    found = indices.find(grid, held, spare)[:1]
    if found and indices.ordered(grid, found[0], indices.keys(grid, found[0])) != range(len(grid)):
        raise InputError(f"with --step the rows must be in the order of column {grid.title(found[0])}")
    return found


def _value_columns(grid: Grid, choices: Sequence[str], taken: Sequence[int]) -> list[list[int]]:
    """Return, for each channel that the user names, its column or the two of its parts."""
    channels = []
    for choice in choices:
        named = any(choice in header for header in grid.headers)
        if choice == "all" and not named:
            rest = [i for i in range(grid.width) if i not in taken and not grid.is_text(i)]
            pairs = list(columns.pairs(grid, rest).values())
            single = [[i] for i in rest if not (any(i in p for p in pairs) or columns.numbers_rows(grid, i))]
            channels += sorted(pairs + single)
        elif (span := _RANGE.fullmatch(choice)) and not named:
            first, last = grid.position(span[1]), grid.position(span[2] or str(grid.width))
            channels += [[i] for i in range(first, last + 1, int(span[3] or 1))]
        else:
            channels += filter(None, [columns.chosen(grid, choice)])
    if not channels and any(choice.casefold() != grid.name.casefold() for choice in choices):
        raise InputError(f"--values {quoted(choices[0])} names no column of numbers")
    return channels


def _by_rows(grid: Grid, request: Request) -> tuple[Grid, Request]:
    """Turn a file that has a line for each channel. The chosen columns are then the samples."""
    chosen = _value_columns(grid, request.values or ["all"], ())
    if any(group[1:] for group in chosen):
        raise InputError("with --by-rows each column is one sample: give --values as a range, such as 2:9")
    return grid.part([i for (i,) in chosen]).transposed(), request._replace(values=["all"])


def _roles(grid: Grid, request: Request) -> tuple[list[int], list[list[int]], list[int]]:
    """Return the column of the times if there is one, those of the channels, and those of sigma."""
    errors = [grid.position(name) for name in request.sigma]
    clock = [] if request.times is None else [grid.position(request.times)]
    chosen = _value_columns(grid, [c for c in request.values if c != "all"], ())
    held = [i for group in chosen for i in group] or columns.paired(grid)
    free = [i for i in range(grid.width) if i not in held + errors]
    taken = clock
    if not (clock or request.by_rows):
        taken = clock = _named_clock(grid, free)
        if request.step is None:
            taken = clock = clock or _unnamed_clock(grid, free, 0 if held else 1)
        elif clock:
            raise InputError(
                f"--step is for a file without times, and column {grid.title(clock[0])} holds them: to "
                "multiply them by the step, name that column with --times"
            )
        else:
            taken = _counter(grid, held + errors, 0 if held else 1)
    channels = _value_columns(grid, request.values, taken + errors)
    channels = channels or [columns.of_values(grid, taken + errors, "--values")]
    used = clock + errors + [i for group in channels for i in group]
    if twice := [i for i in set(clock + errors) if used.count(i) > errors.count(i) + (i not in errors)]:
        raise InputError(f"column {grid.title(twice[0])} has two roles among --times, --values and --sigma")
    if len(errors) not in (0, 1, len(channels)):
        raise InputError(
            f"there are {len(errors)} of --sigma for {len(channels)} of --values: give one, or one each"
        )
    return clock, channels, errors


def _complete(grid: Grid, rows: Sequence[int], used: Sequence[int], omit: bool) -> Sequence[int]:
    """Return the rows that miss no value in the columns `used`; or all, if none are to be omitted."""
    if not omit:
        return rows
    gaps = {row for i in used for row in rows if spelling.is_missing(grid.cells[row * grid.width + i])}
    if len(gaps) == len(rows):
        raise InputError("every row misses a value: choose other columns with --times and --values")
    if gaps:
        first = grid.place(min(gaps), used[0]).partition(", column")[0]
        grid.notes.append(f"{len(gaps)} row(s) with a missing value are left out, the first at {first}")
    return [row for row in rows if row not in gaps]


def _numbers(grid: Grid, group: Sequence[int], rows: Sequence[int]) -> list[Any]:
    try:
        return grid.values(group, None if len(rows) == len(grid) else rows)
    except InputError as error:
        if any(spelling.is_missing(grid.cells[row * grid.width + i]) for row in rows for i in group):
            raise InputError(f"{error}; --omit-missing leaves out the rows that miss a value") from None
        raise


def as_float(number: Any) -> complex:
    """Return a number of a file in float64."""
    try:
        return complex(number)
    except ValueError:  # a formula, or a spelling that Python lacks
        return complex(number_parameter(number, "a value"))


def _times(grid: Grid, clock: list[int], rows: Sequence[int], request: Request) -> list[Any]:
    counted = _numbers(grid, clock, rows) if clock else list(rows)
    if clock and request.step is None:
        return counted
    step = sympy.S.One if request.step is None else request.step
    if len(rows) > _EXACT_TIMES and not request.exact:
        return list(np.array(list(map(as_float, counted))).real * float(step))
    return [step * number_parameter(k, "a time") for k in counted]


def read_signal(grid: Grid, request: Request) -> Signal:
    """Read samples. Without a column of times, they are the multiples of the step."""
    if request.by_rows:
        grid, request = _by_rows(grid, request)
    else:
        grid = columns.upright(grid, bool(request.times or request.values or request.sigma))
    clock, channels, errors = _roles(grid, request)
    rows = _complete(grid, range(len(grid)), clock, request.omit_missing)
    times = dict(zip(rows, _times(grid, clock, rows, request)))
    if np.isfinite(request.window).any():
        low, high = np.array(request.window) + np.array([-1e-15, 1e-15]) * np.abs(request.window)
        floats = [as_float(time).real for time in times.values()]
        if not (rows := [row for row, time in zip(rows, floats) if low <= time <= high]):
            raise InputError(
                f"no time lies between --from and --to: the times run from {min(floats):g} to {max(floats):g}"
            )
    rows = _complete(grid, rows, [i for group in channels for i in group] + errors, request.omit_missing)
    return Signal(
        [times[row] for row in rows],
        [_numbers(grid, group, rows) for group in channels],
        [_numbers(grid, [i], rows) for i in errors],
    )
