"""Weighted least squares for sums of terms that each have an amplitude and a few nonlinear parameters."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arithmetic.balls.arrays import Array, ball_array, midpoints
from ..arithmetic.balls.numbers import Ball, Estimate, RealBall, real_estimate
from ..arithmetic.indices import Index
from ..derive.prony_map import vandermonde_columns
from ..inputs.measurements import Measurements
from .conclusion import fewer_terms, widening
from .errors import WeightedFit, has_digit
from .least_squares import Separable, variable_projection

# For the parameters of one term: its column of measurements, and the column's derivative by each parameter.
TermModel = Callable[[Sequence[Ball]], tuple[Array, list[Array]]]


@dataclass(frozen=True)
class TermFit(WeightedFit):
    """A fitted sum, with its residual in units of the noise."""

    layout: Array  # [term, parameter] -> position among the nonlinear parameters
    one_model: bool = True  # whether all terms have the same form

    @property
    def order(self) -> int:
        return len(self.layout)

    @functools.cached_property
    def errors(self) -> Array:
        """The first-order errors: of the amplitudes, then of the nonlinear parameters."""
        return self.bounds(noise=widening(self))

    def supported(self) -> bool:
        """Tell whether every parameter has a digit, and no two terms coincide within their errors."""
        values, errors = self.minimum.parameters, self.errors[self.order :]
        for first, second in itertools.combinations(self.layout, 2) if self.one_model else ():
            if not any(abs(values[p] - values[q]) > errors[p] + errors[q] for p, q in zip(first, second)):
                return False
        scale = max((abs(x).mid() for x in values), default=RealBall(0)) + (self.order == 1)
        scales = [RealBall(0)] * self.order + [scale] * len(values)
        return all(map(has_digit, [*self.minimum.linear, *values], self.errors, scales))

    def convincing(self, margin: float) -> bool:
        columns = zip(self.minimum.system.basis.T, self.minimum.linear)
        strong = all(max(abs(z).mid() for z in column) * abs(a) > margin for column, a in columns)
        return strong and self.supported()

    def terms(self) -> list[tuple[list[Estimate], Estimate]]:
        """Return each term's parameters and amplitude. An imaginary part within the error is dropped."""
        values = [*self.minimum.linear, *self.minimum.parameters]
        pairs = [real_estimate(value, error) for value, error in zip(values, self.errors)]
        return [([pairs[self.order + p] for p in row], pairs[j]) for j, row in enumerate(self.layout)]

    def doubts(self, bound: int | None) -> tuple[str, ...]:
        """Return the warnings that the fit calls for."""
        lost = "the data support no digit of some parameters: give more precise or exact data, or fewer terms"
        return (*fewer_terms(self.order, bound), *([] if self.supported() else [lost]))


def refine_terms(
    data: Measurements,
    model: TermModel | Sequence[TermModel],
    starts: Sequence[Sequence[Ball]],
    shared: int = 0,
    steps: int = 40,
) -> TermFit | None:
    """Fit a sum of terms, with one model or one each. The last `shared` parameters are common to all."""
    models = [model] * len(starts) if callable(model) else model
    weights = ball_array([1 / bound for bound in data.positive_bounds()])
    target = midpoints(ball_array(data.balls()) * weights)
    own = len(starts[0]) - shared if starts else 0
    common = range(own * len(starts), own * len(starts) + shared)
    layout = np.array([[*range(j * own, (j + 1) * own), *common] for j in range(len(starts))], dtype=int)

    def system(parameters: Array) -> Separable:
        parts = [own(parameters[row]) for own, row in zip(models, layout)]

        def derivative(linear: Array) -> Array:
            slopes = ball_array(np.zeros((len(data), len(parameters)), dtype=int))
            for row, (_, columns), a in zip(layout, parts, linear):
                slopes[:, row] += ball_array(columns).T * a
            return slopes * weights[:, None]

        basis = ball_array([column for column, _ in parts]).reshape(len(parts), len(data)).T
        return Separable(basis * weights[:, None], target, derivative)

    flat = [x for start in starts for x in start[:own]] + [x for start in starts[:1] for x in start[own:]]
    minimum = variable_projection(system, midpoints(ball_array(flat)), 1e-8, 1e-4, steps)
    return minimum and TermFit(layout, callable(model), minimum=minimum)


def monomials(
    point: Sequence[Ball], indices: Sequence[Index], derivatives: bool = True
) -> tuple[Array, list[Array]]:
    """Return x^k for each multi-index, and its derivative by each coordinate."""
    tables = []
    for x, powers in zip(point, zip(*indices)):
        low = min(0, *powers)
        columns = vandermonde_columns(x, 1 + derivatives, low, max(powers) - low + 1)
        tables.append(ball_array(columns)[:, np.array(powers) - low])
    axes, varied = range(len(point)), range(-1, len(point) if derivatives else 0)
    value, *slopes = (np.prod([tables[l][int(l == by)] for l in axes], axis=0) for by in varied)
    return value, slopes
