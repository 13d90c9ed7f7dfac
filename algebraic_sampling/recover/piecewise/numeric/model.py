"""A piecewise solution of an ODE, as a separable least-squares model of its moments.

The linear parameters are each piece's weights. Continuity at a kink and integrability at a singular point
are extra rows of overwhelming weight. The nonlinear parameters are the breaks and the operator's unknown
coefficients, and their derivatives are difference quotients at high precision.
"""

from __future__ import annotations

import functools
import itertools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from ....arithmetic.balls.arrays import Array, ball_array, midpoints, product
from ....arithmetic.balls.formulas import enclose_all, exact_order
from ....arithmetic.balls.numbers import Ball, Number, RealBall, log2_size, to_mp, widened
from ....arithmetic.precision import Imprecise, digits_in, precision, working_bits
from ....errors import AccuracyWarning, InputError, NoSolutionError, SamplingError, TooFewMomentsError
from ....fit.conclusion import widening
from ....fit.errors import WeightedFit
from ....fit.least_squares import Separable, least_squares, variable_projection
from ....fit.minimax import WITHIN_NOISE, Linearization
from ....inputs.measurements import Measurements
from . import mirrors
from .series import Segment
from .shape import Break, Shape, shape_of

CANCELLATION = 4  # The arithmetic of a computed moment explains a misfit up to this.
LONG_DATA = 100  # Data with more bits leave no room for a second solution, and a kink in them is continuous.
# These were tuned on the campaign, tests/benchmarks/campaign_piecewise.py.
_FIRST_STEPS, _STILL_FAR = 4, 1e8  # A fit with this mean square after so many steps is given up.
_MIRROR_STEPS = 12
_FITTED_PATCHES = 24  # A trial operator that needs more series than this on one side has run off.
_FIT_PATCHES = 10  # So has a fit that needs more than this in all, for each bit of the data.


class Solutions:
    """The bases of all pieces, for one shape."""

    def __init__(self, shape: Shape, count: int, bits: int, same_operator: Solutions | None = None) -> None:
        self.shape, self.count, self.order = shape, count, len(shape.cofactors) - 1
        table, breaks = shape.table(), shape.breaks
        cuts = [n for n, b in enumerate(breaks) if b.vanishing or n in (0, len(breaks) - 1)]
        known = iter(dict.fromkeys(same_operator.segments) if same_operator else ())
        self.segments: list[Segment] = []
        for first, last in itertools.pairwise(cuts):
            ends = [(breaks[n].position, breaks[n].vanishing) for n in (first, last)]
            limit = [_FITTED_PATCHES] if shape.unknown else []
            self.segments += [next(known, None) or Segment(table, ends, count, bits, *limit)] * (last - first)

    def cumulative(self, n: int, x: Ball) -> Array:
        """Return [k, i]: the moments of the basis of piece n, from its base point to x."""
        return self.segments[n].moments(x)

    def moments(self) -> Array:
        """Return [k, (piece, i)]: the moments of each basis function on its piece."""
        pairs = enumerate(itertools.pairwise(b.position for b in self.shape.breaks))
        return np.hstack([self.cumulative(n, high) - self.cumulative(n, low) for n, (low, high) in pairs])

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
class PiecewiseFit(WeightedFit):
    """A fitted function. `solutions` gives the bases at any value of the nonlinear parameters."""

    solutions: Callable[[Array], Solutions]
    step: RealBall  # of the difference quotients
    data: Measurements

    @functools.cached_property
    def bases(self) -> Solutions:
        return self.solutions(self.minimum.parameters)

    @property
    def shape(self) -> Shape:
        return self.bases.shape

    @property
    def order(self) -> int:
        """The number of parameters."""
        return len(self.data) - self.freedom

    @property
    def jumps(self) -> list[int]:
        """The numbers of the breaks that are neither ends nor singular points."""
        return [n for n, b in enumerate(self.shape.breaks[1:-1], 1) if not b.vanishing]

    @functools.cached_property
    def position_errors(self) -> Array:
        """The first-order error of each break."""
        free = [n for n, b in enumerate(self.shape.breaks) if b.free]
        errors = np.full(len(self.shape.breaks), RealBall(0), dtype=object)
        errors[free] = self.bounds(noise=widening(self))[len(self.minimum.linear) :][: len(free)]
        return errors

    @functools.cached_property
    def meets_every_moment(self) -> bool:
        """Whether a function of this shape, near the fit, has each moment within its noise."""
        residual, jacobian = self.minimum.residual[: self.count], self.minimum.jacobian()[: self.count]
        return Linearization.of(jacobian, self.inverse).least_maximum(residual) <= WITHIN_NOISE

    @functools.cached_property
    def mirror_images(self) -> list[tuple[int, PiecewiseFit]]:
        """The fits with some jump n at another place that has nearly the same moments, as (n, fit)."""
        refits = ((n, self.refit(start, _MIRROR_STEPS)) for n, start in mirrors.starts(self))
        return [(n, other) for n, other in refits if other]

    def room(self, n: int) -> RealBall:
        """Return the distance from break n to the nearer of its neighbours."""
        left, own, right = (b.position for b in self.shape.breaks[n - 1 : n + 2])
        return min(abs(own - left).mid(), abs(right - own).mid())

    def refit(self, breaks: Sequence[Break], steps: int = 25) -> PiecewiseFit | None:
        """Fit the same data again, from these breaks and this operator."""
        return fit_shape(self.shape._replace(breaks=tuple(breaks)), self.data, steps, like=self)

    def propagate(
        self, outputs: Callable[[Solutions], Array], linear: bool = True, noise: float | None = None
    ) -> tuple[Array, Array]:
        """Return quantities with their first-order errors, for the noise that the fit shows or for `noise`.

        `outputs` gives them or, if `linear`, the matrix that makes them from the weights.
        """
        weights, parameters = self.minimum.linear, self.minimum.parameters
        matrix = outputs(self.bases)

        def value(found: Array) -> Array:
            return product(found, weights) if linear else found

        slopes = [
            (value(outputs(self.solutions(moved))) - value(matrix)) / size
            for moved, size in _nudged(parameters, self.step)
        ]
        by_weights = matrix if linear else ball_array(np.zeros((len(matrix), len(weights)), int))
        gradient = np.hstack([by_weights, np.array(slopes, dtype=object).reshape(len(slopes), len(matrix)).T])
        return midpoints(value(matrix)), self.bounds(gradient, noise or widening(self))

    def convincing(self, margin: float) -> bool:
        """Tell whether every break is located, and would be with `margin` times the noise."""
        located = zip((b.position for b in self.shape.breaks), self.position_errors)
        return all(abs(b - a) > 5 * margin * (e + f) for (a, e), (b, f) in itertools.pairwise(located))


def _nudged(parameters: Array, step: RealBall) -> list[tuple[Array, RealBall]]:
    sizes = [((abs(p) + 1) * step).mid() for p in parameters]
    units = np.eye(len(parameters), dtype=int)
    return [(midpoints(parameters + size * unit), size) for unit, size in zip(units, sizes)]


def model_bits(data: Measurements) -> int:
    """Return the working precision for `fit_shape`."""
    return 5 * data.accuracy_bits() + 320


def fit_shape(
    shape: Shape,
    data: Measurements,
    steps: int = 25,
    count: int | None = None,
    like: PiecewiseFit | None = None,
) -> PiecewiseFit | None:
    """Fit all the moments. `count` asks the bases for more moments than there are data.

    The series of a fit `like` this one are used again, while the operator stays the same.
    """
    accuracy = data.accuracy_bits()
    weights, step = ball_array([1 / bound for bound in data.positive_bounds()]), RealBall((1, -accuracy - 24))
    target = midpoints(ball_array(data.balls()) * weights)
    known = {like.shape.operator_key(): like.bases} if like else {}

    def solutions(parameters: Array) -> Solutions:
        moved = shape.at(parameters)
        operator = moved.operator_key()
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

    def model(parameters: Array) -> Separable | None:
        positions = [b.position.real for b in shape.at(parameters).breaks]
        ordered = all(a < b for a, b in itertools.pairwise(positions))
        work = sum(len(chain) for bases in known.values() for chain in bases.segments[0].chains)
        if not (ordered and work < _FIT_PATCHES * accuracy):
            return None
        try:
            basis = design(parameters)
        except (SamplingError, ValueError, ZeroDivisionError, Imprecise):
            if shape.unknown:
                return None
            raise

        @functools.cache
        def slopes() -> list[Array]:
            return [(design(moved) - basis) / size for moved, size in _nudged(parameters, step)]

        def derivative(linear: Array) -> Array:
            columns = np.array([product(slope, linear) for slope in slopes()], dtype=object)
            return columns.reshape(len(parameters), len(basis)).T

        return Separable(basis, np.append(target, ball_array([0] * (len(basis) - len(target)))), derivative)

    real = all(c.imag.is_zero() for row in shape.cofactors for c in row)
    hopeless = 1e4 * len(data) * data.slack**2  # the cost above which a fit may not crawl
    hopeless = min(hopeless, 2 * max(float(like.minimum.cost), 2 * len(data))) if like else hopeless
    start = midpoints(shape.parameters())
    if shape.unknown and accuracy < LONG_DATA:  # each step builds new series, so a bad start is left early
        minimum = variable_projection(model, start, 1e-6, 1e-3, _FIRST_STEPS, real, hopeless)
        if minimum is None or minimum.converged or minimum.cost > _STILL_FAR * len(data) * data.slack**2:
            return minimum and PiecewiseFit(solutions, step, data, minimum=minimum, count=len(data))
        start = minimum.parameters
    minimum = variable_projection(model, start, 1e-6, 1e-3, steps, real, hopeless)
    return minimum and PiecewiseFit(solutions, step, data, minimum=minimum, count=len(data))


def _fixed_shape(table: Sequence[Sequence[sympy.Expr]], points: Sequence[sympy.Expr]) -> Shape:
    balls = enclose_all(points[j] for j in exact_order([[point] for point in points]))
    if not all(z.imag.is_zero() for z in balls):
        raise InputError("the points must be real for numeric work")
    jumps = [(x, len(table) - 1) for x in balls[1:-1]]
    shape = shape_of([enclose_all(row) for row in table], [balls[0], balls[-1]], jumps)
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
                    "the leading coefficient vanishes between the points: add its zeros to them for a "
                    "cross-check"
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
                "the moments do not follow the recurrence within their precision: check the operator and "
                "the points"
            )
        values, errors = fit.propagate(lambda bases: bases.moments()[:count])
        sizes = [max(map(log2_size, values[max(0, k - 1) : k + 2])) for k in range(count)]
        kept = min(size - log2_size(error) for size, error in zip(sizes, errors))
        if kept < data.accuracy_bits() - 10:
            warnings.warn(
                f"the given moments fix the later ones to {max(0, digits_in(kept))} digits only: give more "
                "of them",
                AccuracyWarning,
                stacklevel=5,
            )
        return [to_mp(value, data.accuracy_bits() + 8) for value in values]
