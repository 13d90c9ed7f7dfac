"""A piecewise solution of an ODE, as a separable least-squares model of its moments.

The linear parameters are each piece's weights. Continuity at a kink and integrability at a singular point
are extra rows of overwhelming weight. The nonlinear parameters are the breaks and the operator's unknown
coefficients, and their derivatives are difference quotients at high precision.
"""

from __future__ import annotations

import functools
import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy

from .._results import exact_order
from ..arithmetic.balls import Ball, BallPolynomial, Number, RealBall, log2_size, to_mp, widened
from ..arithmetic.formulas import enclose_all
from ..arithmetic.least_squares import (
    Array,
    Minimum,
    Separable,
    ball_array,
    least_squares,
    midpoints,
    moduli,
    product,
    variable_projection,
)
from ..arithmetic.measurements import Measurements
from ..arithmetic.polynomials import divide_by_root, from_roots, multiply, taylor
from ..arithmetic.precision import Imprecise, digits_in, precision, working_bits
from ..arithmetic.roots import approximate_roots
from ..errors import (
    AccuracyWarning,
    InputError,
    NoSolutionError,
    PrecisionError,
    SamplingError,
    TooFewMomentsError,
)
from ..prony import order as decision
from .reduction import Jumps
from .series import Segment, Vanishing


class Break(NamedTuple):
    """An end, a jump, or a zero of the leading coefficient."""

    position: Ball
    free: bool = False
    continuous: int = 0  # how many derivatives, from the value on, do not jump
    vanishing: Vanishing | None = None


class Shape(NamedTuple):
    """The breaks in order, and the operator's coefficients with their zeros at the breaks divided out."""

    breaks: tuple[Break, ...]
    cofactors: tuple[tuple[Ball, ...], ...]
    unknown: tuple[tuple[int, int], ...] = ()  # (j, i) of the cofactors' coefficients that are fitted

    def parameters(self) -> Array:
        return ball_array(
            [b.position for b in self.breaks if b.free] + [self.cofactors[j][i] for j, i in self.unknown]
        )

    def at(self, parameters: Array) -> Shape:
        source = iter(parameters)
        breaks = tuple(b._replace(position=Ball(next(source).real)) if b.free else b for b in self.breaks)
        changed = dict(zip(self.unknown, source))
        cofactors = tuple(
            tuple(changed.get((j, i), c) for i, c in enumerate(row)) for j, row in enumerate(self.cofactors)
        )
        return Shape(breaks, cofactors, self.unknown)

    def table(self) -> list[list[Ball]]:
        zeros = [
            [b.position for b in self.breaks if b.vanishing for _ in range(b.vanishing[j])]
            for j in range(len(self.cofactors))
        ]
        return [
            [c.mid() for c in multiply(row, from_roots(roots, Ball(1)))] if row else []
            for row, roots in zip(self.cofactors, zeros)
        ]


def _vanishing(table: Sequence[Sequence[Ball]], point: Ball) -> Vanishing | None:
    """Return the order of each coefficient's zero, as far as the balls can tell; None at a regular point."""
    orders = tuple(
        next((i for i, c in enumerate(taylor(row, point, len(row))) if not c.contains(0)), len(row))
        if row
        else 0
        for row in table
    )
    return orders if 0 < orders[-1] < len(table[-1]) else None


def _singular_points(table: Sequence[Sequence[Ball]]) -> list[Ball]:
    """Return the real zeros of the leading coefficient, as balls that reflect its uncertainty."""
    leading = BallPolynomial([widened(c, abs(c) * RealBall((1, 8 - working_bits()))) for c in table[-1]])
    roots = approximate_roots(table[-1]) if leading.degree() > 0 else []
    errors = [abs(leading(x)).upper() / abs(leading.derivative()(x)).mid() for x in roots]
    points = []
    for group in decision.mergers(roots, errors, 0)[0]:
        simple, x = leading, sum(roots[j] for j in group) / len(group)
        for _ in group[1:]:
            simple = simple.derivative()
        for _ in range(working_bits().bit_length()):
            x = (x - simple(x).mid() / simple.derivative()(x).mid()).mid()
        error = 2 * abs(simple(x) / simple.derivative()(x).mid())
        points += [widened(Ball(x.real), error, real=True)] if not abs(x.imag) > error else []
    return points


def shape_of(
    table: Sequence[Sequence[Ball]], ends: Sequence[Ball], jumps: Jumps, fitted: bool = False
) -> Shape:
    """Place the breaks. The radii of the table decide what vanishes; a `fitted` one is then refined too."""
    table = [
        list(row[: max((i + 1 for i, c in enumerate(row) if not c.is_zero()), default=0)]) for row in table
    ]
    order, span = len(table) - 1, abs(ends[1] - ends[0]).mid()
    breaks = [Break(end.mid(), vanishing=_vanishing(table, end)) for end in ends]
    for x in _singular_points(table):
        if ends[0].real < x.real < ends[1].real and (vanishing := _vanishing(table, x)):
            breaks.append(Break(x.mid(), fitted, 0, vanishing))
    if sum(b.vanishing[-1] for b in breaks if b.vanishing) >= len(table[-1]):
        raise PrecisionError("the zeros of the operator's leading coefficient cannot be told apart")
    singular = [b.position for b in breaks[2:]]
    for x, count in jumps:
        if not any(abs(x.mid() - y) < span * 1e-6 or x.overlaps(y) for y in singular):
            breaks.append(Break(x.mid(), True, order - count))
    cofactors = []
    for j, row in enumerate(table):
        for b in breaks:
            for _ in range(b.vanishing[j] if b.vanishing else 0):
                row = divide_by_root(row, b.position)[0] if row else row
        cofactors.append(row)
    unknown = [
        (j, i) for j, row in enumerate(cofactors) for i, c in enumerate(row) if fitted and not c.is_zero()
    ]
    if fitted:  # one coefficient fixes the scale
        unknown.remove(
            max(
                (pair for pair in unknown if pair[0] == order),
                key=lambda pair: abs(cofactors[order][pair[1]]).mid(),
            )
        )
    return Shape(
        tuple(sorted(breaks, key=lambda b: b.position.real)),
        tuple(tuple(c.mid() for c in row) for row in cofactors),
        tuple(unknown),
    )


class Solutions:
    """The bases of all pieces, for one shape."""

    def __init__(self, shape: Shape, count: int, bits: int, same_operator: Solutions | None = None) -> None:
        self.shape, self.count, self.order = shape, count, len(shape.cofactors) - 1
        self._moments: dict[tuple[int, Any], Array] = same_operator._moments if same_operator else {}
        if same_operator:
            self.segments: list[Segment] = same_operator.segments
            return
        table, breaks = shape.table(), shape.breaks
        cuts = [n for n, b in enumerate(breaks) if b.vanishing or n in (0, len(breaks) - 1)]
        self.segments = []
        for first, last in itertools.pairwise(cuts):
            ends = [(breaks[n].position, breaks[n].vanishing) for n in (first, last)]
            self.segments += [Segment(table, ends, count, bits)] * (last - first)

    def _cumulative(self, n: int, x: Ball) -> Array:
        key = (id(self.segments[n]), x.real.mid().man_exp())
        if key not in self._moments:
            self._moments[key] = self.segments[n].moments(x)
        return self._moments[key]

    def moments(self) -> Array:
        """Return [k, (piece, i)]: the moments of each basis function on its piece."""
        pairs = enumerate(itertools.pairwise(b.position for b in self.shape.breaks))
        return np.hstack([self._cumulative(n, high) - self._cumulative(n, low) for n, (low, high) in pairs])

    def constraints(self) -> Array:
        """Return the rows that the weights must annihilate."""
        width, rows = self.order * len(self.segments), []

        def place(n: int, block: Array) -> Array:
            row = ball_array(np.zeros((len(block), width), int))
            row[:, n * self.order : (n + 1) * self.order] = block
            return row

        for n, segment in enumerate(self.segments):
            left, right = self.shape.breaks[n : n + 2]
            rows += [place(n, block) for b, block in zip((left, right), segment.constraints) if b.vanishing]
            if right.continuous:
                values = segment.values(right.position, right.continuous)
                rows.append(place(n, values) - place(n + 1, values))
        return np.vstack([np.empty((0, width), object), *rows])


@dataclass(frozen=True)
class PiecewiseFit:
    """A fitted function. `solutions` gives the bases at any value of the nonlinear parameters."""

    minimum: Minimum
    solutions: Callable[[Array], Solutions]
    count: int
    step: RealBall  # of the difference quotients

    @property
    def shape(self) -> Shape:
        return self.solutions(self.minimum.parameters).shape

    @property
    def order(self) -> int:
        """The number of parameters."""
        return (
            len(self.minimum.linear)
            + len(self.minimum.parameters)
            - (len(self.minimum.residual) - self.count)
        )

    @functools.cached_property
    def misfit(self) -> float:
        return decision.misfit(self.minimum.residual[: self.count])

    @functools.cached_property
    def _inverse(self) -> Array:
        return least_squares(self.minimum.jacobian())[:, : self.count] * decision.widening(self)

    def propagate(self, outputs: Callable[[Solutions], Array], linear: bool = True) -> tuple[Array, Array]:
        """Return quantities with their first-order errors. `outputs` gives them, or the matrix that makes them from the weights."""
        weights, parameters = self.minimum.linear, self.minimum.parameters
        matrix = outputs(self.solutions(parameters))

        def value(found: Array) -> Array:
            return product(found, weights) if linear else found

        slopes = [
            (value(outputs(self.solutions(moved))) - value(matrix)) / size
            for moved, size in _nudged(parameters, self.step)
        ]
        by_weights = matrix if linear else ball_array(np.zeros((len(matrix), len(weights)), int))
        gradient = np.hstack([by_weights, np.array(slopes, dtype=object).reshape(len(slopes), len(matrix)).T])
        return midpoints(value(matrix)), moduli(product(midpoints(gradient), self._inverse)).sum(axis=1)

    def convincing(self, slack: float) -> bool:
        """Tell whether every break is located, and would be with `slack` times the noise."""
        positions, errors = self.propagate(
            lambda s: ball_array([b.position for b in s.shape.breaks]), linear=False
        )
        return all(
            abs(b - a) > 5 * slack * (e + f) for (a, e), (b, f) in itertools.pairwise(zip(positions, errors))
        )


def _nudged(parameters: Array, step: RealBall) -> list[tuple[Array, RealBall]]:
    sizes = [((abs(p) + 1) * step).mid() for p in parameters]
    return [
        (midpoints(parameters + size * np.eye(len(parameters), dtype=int)[i]), size)
        for i, size in enumerate(sizes)
    ]


def model_bits(data: Measurements) -> int:
    """Return the working precision for `fit_shape`."""
    return 5 * data.accuracy_bits() + 320


def fit_shape(
    shape: Shape, data: Measurements, steps: int = 25, count: int | None = None
) -> PiecewiseFit | None:
    """Fit all the moments. `count` asks the bases for more moments than there are data."""
    accuracy = data.accuracy_bits()
    weights, step = ball_array([1 / bound for bound in data.positive_bounds()]), RealBall((1, -accuracy - 24))
    target = midpoints(ball_array(data.balls()) * weights)
    known: dict[Any, Solutions] = {}

    def solutions(parameters: Array) -> Solutions:
        moved = shape.at(parameters)
        operator = tuple(
            (c.real.mid().man_exp(), c.imag.mid().man_exp()) for row in moved.table() for c in row
        )
        found = Solutions(moved, count or len(data), 2 * accuracy + 80, known.get(operator))
        known.setdefault(operator, found)
        return found

    heavy: list[Array] = []

    def design(parameters: Array) -> Array:
        bases = solutions(parameters)
        moments, rows = bases.moments()[: len(data)] * weights[:, None], bases.constraints()
        if not heavy:
            peak = max(abs(z).mid() for z in moments.flat) * RealBall((1, accuracy // 2 + 40))
            heavy.append(ball_array([peak / max(abs(z).mid() for z in row) for row in rows]).reshape(-1, 1))
        return midpoints(np.vstack([moments, rows * heavy[0]]))

    def model(parameters: Array) -> Separable:
        positions = [b.position.real for b in shape.at(parameters).breaks]
        try:
            basis = design(parameters) if all(a < b for a, b in itertools.pairwise(positions)) else None
        except (SamplingError, ValueError, ZeroDivisionError, Imprecise):
            if not shape.unknown:
                raise
            basis = None
        if basis is None:
            return Separable(ball_array([[math.nan]]), target[:1], np.zeros_like)

        @functools.cache
        def slopes() -> list[Array]:
            return [(design(moved) - basis) / size for moved, size in _nudged(parameters, step)]

        def derivative(linear: Array) -> Array:
            return (
                np.array([product(slope, linear) for slope in slopes()], dtype=object)
                .reshape(len(parameters), len(basis))
                .T
            )

        return Separable(
            basis, np.concatenate([target, ball_array([0] * (len(basis) - len(target)))]), derivative
        )

    real = all(c.imag.is_zero() for row in shape.cofactors for c in row)
    minimum = variable_projection(
        model,
        midpoints(shape.parameters()),
        1e-6,
        1e-3,
        steps,
        real,
        hopeless=1e4 * len(data) * data.slack**2,
    )
    return minimum and PiecewiseFit(minimum, solutions, len(data), step)


def _fixed_shape(table: Sequence[Sequence[sympy.Expr]], points: Sequence[sympy.Expr]) -> Shape:
    balls = enclose_all(points[j] for j in exact_order([[point] for point in points]))
    if not all(z.imag.is_zero() for z in balls):
        raise InputError("the points must be real for numeric work")
    shape = shape_of(
        [enclose_all(row) for row in table], [balls[0], balls[-1]], [(x, len(table) - 1) for x in balls[1:-1]]
    )
    return shape._replace(breaks=tuple(b._replace(free=False) for b in shape.breaks))


def sample_moments(
    table: Sequence[Sequence[sympy.Expr]], points: Sequence[sympy.Expr], count: int
) -> list[Ball]:
    """Return the moments of one function that solves the ODE between the points, to the working precision."""
    bits = working_bits()
    with precision(3 * bits):
        shape = _fixed_shape(table, points)
        bases, listed = Solutions(shape, count, bits + 20), enclose_all(points)
        weights = ball_array([1 + (7 * i) % 5 for i in range(bases.order * len(bases.segments))])
        for b in shape.breaks:
            if not any(x.overlaps(widened(b.position, RealBall((1, -bits)))) for x in listed):
                raise InputError(
                    "the leading coefficient vanishes between the points: add its zeros to them for a cross-check"
                )
        if len(rows := bases.constraints()):
            weights = weights - product(least_squares(rows), product(rows, weights))
        moments = product(bases.moments(), weights)
        return [widened(m, abs(m) * RealBall((1, -bits))) for m in moments]


def continued_moments(
    table: Sequence[Sequence[sympy.Expr]], points: Sequence[sympy.Expr], data: Measurements, count: int
) -> list[Number]:
    """Return `count` moments of the function with these breaks that fits inexact ones."""
    with precision(model_bits(data)):
        fit = fit_shape(_fixed_shape(table, points), data, count=max(count, len(data)))
        assert fit is not None
        if fit.order > len(data):
            raise TooFewMomentsError(
                f"{fit.order} moments are needed to fix the pieces, and {len(data)} were given"
            )
        if fit.misfit > data.slack:
            raise NoSolutionError(
                "the moments do not follow the recurrence within their precision: check the operator and the points"
            )
        values, errors = fit.propagate(lambda bases: bases.moments()[:count])
        sizes = [max(map(log2_size, values[max(0, k - 1) : k + 2])) for k in range(count)]
        if (
            kept := min(size - log2_size(error) for size, error in zip(sizes, errors))
        ) < data.accuracy_bits() - 10:
            warnings.warn(
                f"the given moments fix the later ones to {max(0, digits_in(kept))} digits only: give more of them",
                AccuracyWarning,
                stacklevel=4,
            )
        return [to_mp(value, data.accuracy_bits() + 8) for value in values]
