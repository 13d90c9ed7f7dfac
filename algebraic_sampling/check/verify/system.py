"""The moment equations in the entries of a table, as a real system: values, slopes and a Taylor model."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from ...arithmetic.balls.arrays import Array
from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import Ball, RealBall, RealMatrix, widened
from ...arithmetic.indices import added, graded, on_axis
from ...derive.generalized.functions import Functions
from ...derive.prony_map import vandermonde_columns
from ...inputs.measurements import Index, Measurements
from .table import Table, column_scales

middles = np.frompyfunc(lambda z: z.mid(), 1, 1)
bounds = np.frompyfunc(lambda z: z.abs_upper(), 1, 1)
_if_real = np.frompyfunc(lambda z: z.real if z.imag.is_zero() else RealBall.nan(), 1, 1)


def array(values: Any) -> Array:
    """Return balls as an array."""
    return np.array(list(values), dtype=object)


def matrix(entries: Array) -> RealMatrix:
    """Return an array of real balls as a matrix; a vector becomes a column."""
    return RealMatrix(len(entries), entries.size // len(entries), list(entries.flat))


def unpacked(entries: RealMatrix) -> Array:
    """Return a matrix as an array."""
    return array(entries.entries()).reshape(entries.nrows(), entries.ncols())


def _orders(dimension: int, degree: int) -> list[Index]:
    return [alpha for alpha in graded(dimension, degree) if sum(alpha) == degree]


class System:
    """Real equations F(p) = `moments`, each within its `noise`, in unknowns that a table has as `centre`."""

    centre: Array
    scales: Array  # the size of each unknown
    moments: Array
    sizes: Array  # the size of each equation
    noise: Array
    slack: float  # the factor by which the noise may be too small
    inexact: bool

    def rows_of(self, unknowns: Sequence[int]) -> Any:
        """Return the terms of F that hold these unknowns."""
        raise NotImplementedError

    def image(self, point: Array, rows: Any = None) -> Array:
        """Return F(point), or the share of some terms in it."""
        raise NotImplementedError

    def residual(self, point: Array) -> Array:
        """Return F(point) - m."""
        return self.image(point) - self.moments

    def jacobian(self, point: Array, unknowns: Sequence[int] | None = None) -> Array:
        """Return the derivatives of F in all the unknowns, or in these."""
        raise NotImplementedError

    def curvature(self, point: Array, radii: Array) -> tuple[list[Array], Array]:
        """Bound what F differs from its linearization by, within `radii` of `point`.

        The difference is a combination of the returned columns with factors in [-1, 1], plus at most the
        returned bound in each equation. Columns that are kept apart can cancel when equations are combined.
        """
        raise NotImplementedError


class MomentSystem(System):
    """F(p) = m, where the term of a coefficient a_ij is a_ij times the i-th derivative of x^k at x_j.

    With `functions`, the k-th of them takes the place of x^k.

    If anything is complex, the unknowns and the equations are the real parts, then the imaginary ones.
    `centre` is the table, with the true values of the `known` entries.
    """

    def __init__(
        self,
        indices: Sequence[Index],
        data: Measurements,
        table: Table,
        known: Mapping[int, sympy.Expr],
        functions: Functions | None = None,
    ) -> None:
        self.indices, self.rows, self.dimension = np.array(indices), table.rows, table.dimension
        moments, values = data.balls(), enclose_all(known.get(p, x) for p, x in enumerate(table.values))
        self.functions = functions
        images = [z for (p,), _ in self.rows for z in functions.values(values[p], 1)[0]] if functions else []
        self.parts = 1 if all(z.imag.is_zero() for z in (*moments, *values, *images)) else 2
        self.count = len(values)
        self.moments, self.centre = self.split(moments), self.split(values)
        self.noise, self.slack = array(data.bounds() * self.parts), data.slack
        self.inexact = data.noise is not None
        self.scales = array(column_scales(table) * self.parts)
        sizes = bounds(self.jacobian(self.centre)).dot(self.scales) + bounds(self.moments)
        self.sizes = array(RealBall(1) if size.is_zero() else size.mid() for size in sizes)

    def split(self, values: Any) -> Array:
        """Return the real parts of numbers, followed by their imaginary parts if the system has them."""
        return array([z.real for z in values] + ([z.imag for z in values] if self.parts == 2 else []))

    def joined(self, point: Array) -> list[Any]:
        """Invert `split`."""
        return list(point if self.parts == 1 else map(Ball, point[: self.count], point[self.count :]))

    def _real(self, vector: Array) -> Array:
        return vector if self.parts == 1 else self.split(vector)

    def _columns(self, vector: Array) -> list[Array]:
        """Return what a complex column becomes: one for each part of the unknown that multiplies it."""
        return [vector] if self.parts == 1 else [self.split(vector), self.split(vector * Ball(0, 1))]

    def _derivatives(self, node: Sequence[Any], orders: int) -> Callable[[Index], Array]:
        """Return the function that gives the derivative alpha of all the monomials at a node."""
        if self.functions:
            columns = [array(column) for column in self.functions.columns(Ball(node[0]), orders)]
            return lambda alpha: columns[alpha[0]] if self.parts == 2 else _if_real(columns[alpha[0]])
        axes = []
        for x, powers in zip(node, self.indices.T):
            low, high = int(powers.min()), int(powers.max())
            axes.append([array(c)[powers - low] for c in vandermonde_columns(x, orders, low, high - low + 1)])
        return lambda alpha: math.prod(
            (axis[n] for axis, n in zip(axes[1:], alpha[1:])), start=axes[0][alpha[0]]
        )

    def _terms(self, values: Sequence[Any], rows: Any, orders: int) -> Iterator[tuple[list[int], int, Any]]:
        """Yield the positions of each term's node and coefficient, and the derivatives of its monomials."""
        for node, group in self.rows if rows is None else rows:
            derivative = self._derivatives([values[p] for p in node], len(group) + orders)
            for i, p in enumerate(group):
                shift = on_axis(self.dimension, 0, i)
                yield node, p, lambda alpha=(0,) * self.dimension, d=derivative, s=shift: d(added(alpha, s))

    def rows_of(self, unknowns: Sequence[int]) -> list[Any]:
        entries = {p % self.count for p in unknowns}
        return [row for row in self.rows if not entries.isdisjoint(itertools.chain(*row))]

    def image(self, point: Array, rows: Any = None) -> Array:
        values = self.joined(point)
        terms = [monomials() * values[p] for _, p, monomials in self._terms(values, rows, 0)]
        return self._real(sum(terms[1:], terms[0]))

    def jacobian(self, point: Array, unknowns: Sequence[int] | None = None) -> Array:
        values, slopes = self.joined(point), dict[int, Any]()
        for node, p, derivative in self._terms(values, unknowns and self.rows_of(unknowns), 1):
            slopes[p] = derivative()
            for axis, q in enumerate(node):
                slopes[q] = slopes.get(q, 0) + derivative(on_axis(self.dimension, axis)) * values[p]
        columns = {p: self._columns(slope) for p, slope in slopes.items()}
        return np.array([columns[p % self.count][p // self.count] for p in unknowns or range(len(point))]).T

    def curvature(self, point: Array, radii: Array) -> tuple[list[Array], Array]:
        """The columns are the terms of second order, and the bound holds those of third."""
        values = self.joined(point)
        reach = [abs(z).abs_upper() for z in self.joined(radii)]
        box = [widened(Ball(z), r) if self.parts == 2 else z + RealBall(0, r) for z, r in zip(values, reach)]
        columns, rest = [], array([RealBall(0)] * len(self.indices))
        for (node, p, derivative), (*_, in_box) in zip(
            self._terms(values, None, 2), self._terms(box, None, 3)
        ):

            def move(alpha: Index, node: list[int] = node) -> RealBall:
                steps = (math.prod([reach[q]] * n) / RealBall(math.factorial(n)) for q, n in zip(node, alpha))
                return math.prod(steps, start=RealBall(1))

            amplitude = abs(values[p]) + reach[p]
            for degree, factor in ((1, reach[p]), (2, amplitude)):
                for alpha in _orders(self.dimension, degree):
                    if not (size := factor * move(alpha)).is_zero():
                        columns += self._columns(derivative(alpha) * size)
            for alpha in _orders(self.dimension, 3):
                rest = rest + bounds(in_box(alpha)) * (amplitude * move(alpha))
        return columns, np.tile(rest, self.parts)
