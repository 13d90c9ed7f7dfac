"""The picture of a Prony curve."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
import sympy

from ..._support.limits import quoted
from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import Ball
from ...arithmetic.decisions import holds
from ...arithmetic.precision import Imprecise, precision
from ...errors import InputError, SamplingError
from ...recover.prony.curves import Curve
from ...recover.prony.solution import PronySolution
from .plots import finish, floats, new_axes

_POINTS = 240  # in the whole range
_BITS = 256  # leave digits enough where nodes nearly collide
_REAL = 1e-9  # A node counts as real in the picture if its imaginary part is this small beside it.


def _values(solution: PronySolution, t: sympy.Symbol, places: np.ndarray) -> np.ndarray:
    """Return the nodes and the amplitudes at each place, sorted by node; NaN where the solution fails."""
    formulas = [*solution.nodes, *solution.amplitudes]
    table = np.full((2, len(places), len(solution.nodes)), np.nan, dtype=complex)
    ranges = [condition for condition in solution.conditions if not isinstance(condition, sympy.Ne)]
    for i, place in enumerate(places):
        if not all(holds(condition, {t: sympy.Rational(place)}) for condition in ranges):
            continue
        with contextlib.suppress(SamplingError, Imprecise), precision(_BITS):
            found = enclose_all(formulas, {t: Ball(float(place))})
            pairs = np.array([complex(z) if z.is_finite() else np.nan for z in found], complex).reshape(2, -1)
            table[:, i] = pairs[:, np.lexsort((pairs[0].imag, pairs[0].real.round(9)))]
    return table


def _clip(ax: Any, values: np.ndarray) -> None:
    """Keep the poles from flattening the rest."""
    if len(finite := values[np.isfinite(values)]):
        low, high = np.percentile(finite, [10, 90])
        margin = 1.5 * (high - low) or 1
        ax.set_ylim(
            max(finite.min(), low - margin) - margin / 20, min(finite.max(), high + margin) + margin / 20
        )


def draw_along(
    solution: PronySolution, ax: Any, t: sympy.Symbol, curve: Curve, low: sympy.Expr, high: sympy.Expr
) -> Any:
    """Draw the nodes over t on the axes, and the amplitudes on new axes below them."""
    if not (ax is None or hasattr(ax, "set_title")):
        raise InputError(f"ax must be matplotlib axes, not {quoted(ax)}")
    ax = new_axes() if ax is None else ax
    grid = ax.get_subplotspec().subgridspec(2, 1)
    ax.set_subplotspec(grid[0])
    below = ax.figure.add_subplot(grid[1], sharex=ax)
    first, last = floats([low, high])
    collisions, escapes = ([x for x in floats(part) if first <= x <= last] for part in curve[:2])
    edges = np.unique([first, last, *collisions, *escapes])
    tables = []
    for left, right in zip(edges, edges[1:]):
        count = 8 + int(_POINTS * (right - left) / (last - first))
        places = (left + right) / 2 - (right - left) / 2 * np.cos(np.pi * (np.arange(count) + 0.5) / count)
        table = _values(solution, t, places)
        real = abs(table[0].imag) <= _REAL * abs(table[0])
        for axes, values in zip((ax, below), table.real):
            axes.plot(places, np.where(real, values, np.nan), "-", color="C0")
            axes.plot(places, np.where(real, np.nan, values), "--", color="C1")
        even = np.searchsorted(places, np.linspace(left, right, count)[1:-1]).clip(0, count - 1)
        tables.append(table.real[:, even])
    ax.plot([], [], "-", color="C0", label="real node")
    ax.plot([], [], "--", color="C1", label="complex node, real part")
    for axes, values, name in zip((ax, below), np.concatenate(tables, axis=1), ("nodes", "amplitudes")):
        for points, style, label in ((collisions, ":", "nodes collide"), (escapes, "-.", "a node escapes")):
            for j, x in enumerate(points):
                axes.axvline(x, color="0.4", linestyle=style, linewidth=1, label=None if j else label)
        axes.set(ylabel=name, xlim=(first, last))
        _clip(axes, values)
    ax.tick_params(labelbottom=False)
    below.set_xlabel(t.name, parse_math=False)
    finish(ax, solution._title())
    return ax
