"""The solution of a Prony system in several variables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from .._limits import is_list
from .._records import leaves
from ..arithmetic.balls import Ball, Number
from ..arithmetic.formulas import enclose_all
from ..arithmetic.precision import public
from ..arithmetic.scalars import argument
from ..errors import InputError
from ..io.plots import draw_nodes, draw_points, floats
from ..io.reports import Entry, Report
from .identify import Identifiable, equal_exactly


def point_rows(
    points: Sequence[Any],
    errors: Sequence[Any],
    amplitudes: Sequence[Number],
    amplitude_errors: Sequence[Number],
) -> list[list[Entry]]:
    """Return the report's row for each point, which is a number or a tuple, and its amplitude."""
    rows = []
    for j, (point, error, a, da) in enumerate(zip(points, errors, amplitudes, amplitude_errors), 1):
        labels = [f"{j},{l + 1}" for l in range(len(point))] if isinstance(point, tuple) else [str(j)]
        rows.append(
            [
                *(Entry("x", *parts) for parts in zip(labels, leaves(point), leaves(error))),
                Entry("a", str(j), a, da),
            ]
        )
    return rows


def arguments(given: Sequence[Any], dimension: int, stem: str) -> list[sympy.Expr]:
    """Read one argument for each variable; by default they are named after `stem`."""
    given = list(given[0]) if len(given) == 1 and is_list(given[0]) else given
    if len(given) not in (0, dimension):
        raise InputError(f"there are {dimension} variable(s), and {len(given)} were named")
    names = [stem] if dimension == 1 else [f"{stem}{l + 1}" for l in range(dimension)]
    return [argument(z, "a variable") for z in given or names]


@dataclass(frozen=True, repr=False, kw_only=True)
class MultivariateSolution(Identifiable):
    """Points x^j and amplitudes a_j with m_k = sum_j a_j (x^j)^k, sorted by their coordinates in turn."""

    nodes: tuple[tuple[Number, ...], ...]
    amplitudes: tuple[Number, ...]
    node_errors: tuple[tuple[Number, ...], ...]
    amplitude_errors: tuple[Number, ...]
    method: str
    conditions: tuple[sympy.Basic, ...] = ()

    _measured = {"nodes": "node_errors", "amplitudes": "amplitude_errors"}
    _termwise = True
    _exported = ("order", "dimension", "method", "conditions")

    @property
    def order(self) -> int:
        """The number of points."""
        return len(self.nodes)

    @property
    def dimension(self) -> int:
        """The number of variables."""
        return len(self._problem.indices[0])

    def _subject(self) -> str:
        return f"{self.order} point(s) in {self.dimension} variable(s)"

    def _report(self) -> Report:
        return Report(
            point_rows(self.nodes, self.node_errors, self.amplitudes, self.amplitude_errors),
            self.conditions,
            self.digits,
        )

    def _moments(self, nodes: Any, amplitudes: Any) -> list[sympy.Expr]:
        return [
            sympy.Add(*(a * math.prod(map(pow, point, k)) for point, a in zip(nodes, amplitudes)))
            for k in self._problem.indices
        ]

    def _predicted(self, parameters: Any) -> Sequence[Ball]:
        return enclose_all(self._moments(*parameters))

    def _gives_exactly(self, parameters: Any) -> bool:
        return equal_exactly(self._moments(*parameters), self._problem.measurements.values)

    def _draw(self, ax: Any) -> None:
        axes = [floats([point[l] for point in self.nodes]) for l in range(min(2, self.dimension))]
        if self.dimension == 1:
            draw_nodes(ax, axes[0], floats(self.amplitudes))
        else:
            labels = [f"{'Re ' if axis.dtype == complex else ''}$x_{l}$" for l, axis in enumerate(axes, 1)]
            draw_points(ax, axes[0].real, axes[1].real, floats(self.amplitudes), (labels[0], labels[1]))

    @public
    def generating_function(self, *z: Any) -> sympy.Expr:
        """Return I(z) = sum_j a_j / prod_l (1 - x^j_l z_l)."""
        variables, number = arguments(z, self.dimension, "z"), self._in_sympy()
        return sympy.Add(
            *(
                number(a) / math.prod(1 - number(x) * v for x, v in zip(point, variables))
                for point, a in zip(self.nodes, self.amplitudes)
            )
        )
