"""Inexact moments, and the search for their model: a least-squares fit for each order and grouping."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
import operator
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy

from ..._support.progress import progress
from ...arithmetic import polynomials
from ...arithmetic.balls.arrays import Array, ball_array, midpoints, moduli, product, vector
from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import Ball, BallMatrix, RealBall, log2_size, upper_mp
from ...arithmetic.balls.roots import approximate_roots
from ...arithmetic.precision import BOUND_BITS, precision
from ...errors import PrecisionError
from ...fit.conclusion import FITTING_MISFIT, WIDENING
from ...fit.least_squares import Separable, variable_projection
from ...fit.minimax import WITHIN_NOISE
from ...fit.pencil import Pencil, conjugate_partners
from ...fit.residuals import noise_needed
from ...inputs.measurements import Measurements, roundings
from ..hermite import Interpolation, ball_moments, node_polynomial, vandermonde
from . import groupings
from .prediction import Annihilator, Prediction, predict, reweighted
from .prony_fit import PronyFit

MAX_NOISY_ORDER = 256  # the work grows with its cube
_HOPELESS = 1000  # times the largest misfit that could be accepted
_PROMISING = 10  # the same, for an estimate of the least misfit
_MOST_CONDITIONS = 100  # spare moments up to which an `Annihilator` is cheaper than the fits that it saves
_MUCH_NOISE = 24  # bits between the data and a misfit, below which the pencil may find a better start
_MOST_RAISED = 4  # nodes, among which stated multiplicities are tried in every order


class Mixing(NamedTuple):
    """The lower triangular matrix that gives the measurements from the moments, and its inverse."""

    forward: Array
    inverse: Array
    first: int = 0  # the index of the first measurement, for messages


class Spectrum(NamedTuple):
    """The Hankel matrix in float64, after the moments m_k were divided by scale * growth^k."""

    pencil: Pencil
    growth: RealBall
    floor: float  # no singular value of the noise is larger


class Pivot(NamedTuple):
    """What is kept of a polynomial Q of Euclid's algorithm."""

    size: float  # log2 of L(Q^2), in units of its noise
    moduli: list[RealBall]  # of the coefficients of Q
    noise: RealBall


class NoisySystem:
    """Inexact measurements at the working precision, with the nodes that are known.

    They are the moments themselves or, with a `mixing`, combinations of them. A fit is always judged on the
    measurements, since noise that is carried to the moments loses its correlation.
    """

    def __init__(
        self,
        measurements: Measurements,
        known: Sequence[tuple[sympy.Expr, int]],
        start: int,
        mixing: Mixing | None = None,
        values: Array | None = None,  # the measurements as balls, if the caller has them
    ) -> None:
        self.measurements, self.start, self.mixing = measurements, start, mixing
        self.values = vector(measurements.balls()) if values is None else values
        self.noise = measurements.positive_bounds()
        self.weights = vector([Ball(1 / bound) for bound in self.noise])
        self.powers = np.arange(start, start + len(self.noise))  # the k of each moment
        with precision(BOUND_BITS):
            self._mixing_moduli = [moduli(mixing.forward), moduli(mixing.inverse)] if mixing else []
        self.moments = list(self.unmixed(self.values))
        self.moment_noise = self.unmixed_bounds(self.noise)
        self.known = enclose_all(node for node, _ in known)
        self.known_counts = [count for _, count in known]
        self.real = all(
            z.imag.is_zero() for z in (*self.moments, *self.known, *(self.values if mixing else ()))
        )
        repeated = [x for x, count in zip(self.known, self.known_counts) for _ in range(count)]
        self.sequence = polynomials.annihilate(self.moments, repeated)
        self.sequence_noise = polynomials.annihilate(self.moment_noise, [-abs(x) for x in repeated])
        self.pivots: dict[int, Pivot] = {}  # by order, as `direct` has found them
        self._predictions: dict[int, Prediction] = {}
        self._reweightings: dict[int, Prediction | None] = {}

    def mixed(self, moments: Array) -> Array:
        """Return the measurements that belong to moments, or to columns of moments."""
        return moments if self.mixing is None else product(self.mixing.forward, moments)

    def unmixed(self, measurements: Array) -> Array:
        """Return the moments that belong to measurements."""
        return measurements if self.mixing is None else product(self.mixing.inverse, measurements)

    def mixed_bounds(self, bounds: Sequence[RealBall]) -> list[RealBall]:
        """Carry bounds on the moments to the measurements."""
        return list(bounds) if self.mixing is None else _carried(self._mixing_moduli[0], bounds)

    def unmixed_bounds(self, bounds: Sequence[RealBall]) -> list[RealBall]:
        """Carry bounds on the measurements to the moments."""
        return list(bounds) if self.mixing is None else _carried(self._mixing_moduli[1], bounds)

    def per_unit_noise(self, rows: list[list[Ball]]) -> list[list[Ball]]:
        """Turn rows that act on the first moments into rows for all measurements, in units of their noise."""
        zeros = [Ball(0)] * len(self.noise)
        if self.mixing is not None:
            unmixing = BallMatrix((+self.mixing.inverse).tolist())
            rows = (BallMatrix([row + zeros[len(row) :] for row in rows]) * unmixing).tolist()
        units = list(map(Ball, self.noise))
        return [[*map(operator.mul, row, units), *zeros[len(row) :]] for row in rows]

    @functools.cached_property
    def noise_sizes(self) -> Array:
        """log2 of the noise of each moment."""
        return np.array(list(map(log2_size, self.moment_noise)))

    @functools.cached_property
    def float_weights(self) -> Array:
        """The weights in float64."""
        return 1 / np.array(list(map(float, self.noise)))

    @functools.cached_property
    def accuracy_bits(self) -> int:
        """The largest ratio of a measurement to its noise, in bits."""
        with precision(BOUND_BITS):
            return int(max(0, log2_size(max(map(Ball.abs_upper, self.values * self.weights)))))

    @functools.cached_property
    def mixing_bits(self) -> int:
        """The bits that can cancel on the way from the measurements to the moments and back."""
        if self.mixing is None:
            return 0
        return (
            int(max(log2_size(a / b) for a, b in zip(self.mixed_bounds(self.moment_noise), self.noise))) + 16
        )

    def evaluating_bits(self, lost: float) -> float:
        """Return the precision for a node polynomial and its roots, whose rounding must stay below the noise.

        `lost` is the number of bits by which the pivots of Euclid's algorithm lie below the data. Rounding
        took up to 0.55 of them, on nodes in an interval, in a square and in geometric progression.
        """
        return self.accuracy_bits + 32 + 0.55 * lost + self.mixing_bits

    def solving_bits(self, order: int) -> float:
        """Return the precision for the inverse of V. A node loses 2 bits on a circle, 5 on a line."""
        return self.evaluating_bits(0) + 48 + 3 * order + min(self.accuracy_bits, 2 * order)

    def residual(
        self, nodes: Sequence[Ball], coefficients: Sequence[Sequence[Ball]], guard: int = 0
    ) -> Array:
        """Enclose the measurements less those of a system, whose terms may cancel."""
        with precision(BOUND_BITS):
            largest = log2_size(sum((abs(a) for group in coefficients for a in group), RealBall(0)))
        cancelled = min(max(0, largest - self.noise_sizes[0] - self.accuracy_bits), 2 * self.accuracy_bits)
        products = 2 * math.isqrt(len(self.noise))  # in a row, each of which widens a complex ball
        with precision(self.evaluating_bits(0) + 24 + cancelled + products + guard):
            moments = ball_moments(nodes, coefficients, self.start, len(self.noise))
            return self.values - self.mixed(vector(moments))

    def spectrum(self, top: int) -> Spectrum | None:
        """Return the singular values that show up to `top` free nodes, if floats hold them."""
        sizes = np.array(list(map(log2_size, self.sequence_noise))) if self.known else self.noise_sizes
        if (count := len(sizes)) < 2:
            return None
        k = np.arange(count)
        slope = float((k - (count - 1) / 2) @ sizes) * 12 / (count**3 - count)  # of the least-squares line
        levelled = sizes - slope * k
        level, growth = math.ceil(levelled.max()), (RealBall(2) ** slope).mid()
        with precision(96):
            factors = itertools.accumulate([RealBall((1, -level)), *[1 / growth] * (count - 1)], operator.mul)
            samples = np.array(list(map(complex, map(operator.mul, self.sequence, factors))))
        if not np.abs(samples).max() < 1e100:
            return None
        floor = math.sqrt(np.minimum(k + 1, count - k) @ 4.0 ** (levelled - level))
        return Spectrum(Pencil(samples.real if self.real else samples, max(top, 1)), growth, floor)

    def predict(self, degree: int) -> Prediction:
        """Fit the recurrence of one degree to the sequence that is left when the known nodes are removed."""
        if degree not in self._predictions:
            self._predictions[degree] = predict(self.sequence, self.sequence_noise, degree)
        return self._predictions[degree]

    def model(self, multiplicities: Sequence[int]) -> Callable[[Array], Separable]:
        """Return the weighted problem as a function of the free nodes."""
        fixed, count = len(self.known), len(self.noise)
        target, edges = midpoints(self.values * self.weights), np.cumsum([0, *multiplicities])
        widths = [size + (j >= fixed) for j, size in enumerate(multiplicities)]
        firsts = np.cumsum([0, *widths])
        own = [first + i for first, size in zip(firsts, multiplicities) for i in range(size)]

        def model(nodes: Array) -> Separable:
            table = (
                self.mixed(vandermonde([*self.known, *nodes], widths, self.start, count))
                * self.weights[:, None]
            )

            def derivative(linear: Array) -> Array:
                slopes = [
                    table[:, firsts[j] + 1 : firsts[j + 1]].dot(linear[edges[j] : edges[j + 1]])
                    for j in range(fixed, len(widths))
                ]
                return np.array(slopes, dtype=object).reshape(-1, count).T

            return Separable(table[:, own], target, derivative)

        return model

    def fit(
        self, free: Sequence[Ball], multiplicities: Sequence[int], steps: int = 40, hopeless: float = math.inf
    ) -> PronyFit | None:
        """Refine the free nodes. `multiplicities` covers the known nodes, then those.

        A fit that crawls at a cost above `hopeless` is given up.
        """
        model, sizes = self.model(multiplicities), multiplicities[len(self.known) :]
        start = self.symmetric(ball_array(list(free)), sizes)
        minimum = variable_projection(model, start, 1e-8, 1e-4, steps, hopeless=hopeless)
        if minimum is not None and minimum.cost > hopeless:
            return None
        if minimum is not None and self.real and len(free):
            minimum = variable_projection(model, self.symmetric(minimum.parameters, sizes), 0, steps=0)
        if minimum is None:
            return None
        nodes, edges = [*self.known, *minimum.parameters], np.cumsum([0, *multiplicities])
        groups = self.real_where_due(nodes, [minimum.linear[a:b] for a, b in zip(edges, edges[1:])])
        minimum = minimum._replace(linear=ball_array([a for group in groups for a in group]))
        return PronyFit(nodes, groups, self, minimum=minimum)

    def symmetric(self, nodes: Array, multiplicities: Sequence[int]) -> Array:
        """Make the nodes of real data real or conjugate in pairs."""
        if not self.real or all(x.imag.is_zero() for x in nodes):
            return nodes
        scale = max(abs(x).mid() for x in nodes)
        partners = conjugate_partners((nodes / scale).astype(complex))
        if any(multiplicities[j] != multiplicities[m] for j, m in enumerate(partners)):
            return nodes
        return midpoints((nodes + np.conj(nodes[partners])) / 2)

    def real_where_due(self, nodes: Sequence[Ball], groups: Iterable[Iterable[Ball]]) -> list[list[Ball]]:
        """Make the coefficients real at the real nodes of real data."""
        return [
            [Ball(a.real) for a in group] if self.real and x.imag.is_zero() else list(group)
            for x, group in zip(nodes, groups)
        ]

    def _fit_groups(self, roots: Sequence[Ball], groups: Sequence[Sequence[int]]) -> PronyFit | None:
        fixed, points = len(self.known), [*self.known, *roots]
        sizes = self.known_counts + [1] * len(roots)
        centres = [(sum((points[j] for j in g), Ball(0)) / len(g)).mid() for g in groups[fixed:]]
        multiplicities = [sum(sizes[j] for j in group) for group in groups]
        if len(groups) == len(points):
            return self.fit(centres, multiplicities)
        # The centre of a split multiple node is accurate, so a merger that is right needs few steps.
        slack = self.measurements.slack
        widths = [size + (j >= fixed) for j, size in enumerate(multiplicities)]
        rest = self._unexplained([*self.known, *centres], widths)
        if rest is not None and noise_needed(rest) > _PROMISING * slack:
            return None
        return self.fit(centres, multiplicities, 6, len(self.noise) * (_HOPELESS * slack) ** 2)

    def _unexplained(self, nodes: Sequence[Ball], widths: Sequence[int]) -> Array | None:
        """Return the residual that a Gauss-Newton step from these nodes promises, if that is cheap."""
        if 0 < len(self.noise) - sum(widths) <= _MOST_CONDITIONS:
            with contextlib.suppress(ZeroDivisionError):
                return Annihilator(self, node_polynomial(nodes, widths)).project(self.values * self.weights)
        return None

    def _reweighted(self, degree: int) -> Prediction | None:
        """Return the prediction with the best weights, if the spare moments make that worth its cost."""
        if degree not in self._reweightings:
            suited = degree > 0 and 0 < len(self.sequence) - 2 * degree <= _MOST_CONDITIONS
            self._reweightings[degree] = reweighted(self, self.predict(degree)) if suited else None
        return self._reweightings[degree]

    def _starts(self, degree: int, limit: float = math.inf) -> Iterator[tuple[list[Ball], list[RealBall]]]:
        """Yield roots from linear prediction, then from the pencil, which copes better with much noise.

        The errors that come with them allow for the misfit. A prediction that misses by more than `limit`
        is left out. Both methods can overlook a close pair, so the last start splits a node of lower order.
        """
        better, slack = self._reweighted(degree), self.measurements.slack
        pencil = degree and len(self.sequence) - 2 * degree > 1 and self.accuracy_bits < 64
        if better is not None:
            pencil = pencil and better.misfit > 2.0 ** (self.accuracy_bits - _MUCH_NOISE)
        if better is None or better.misfit <= limit or pencil:
            roots, errors = (better or self.predict(degree)).roots()
            errors = [
                error * (slack if better is None else min(slack, 1 + better.misfit)) for error in errors
            ]
            yield roots, errors
        if pencil and (spectrum := self.spectrum(degree)):
            nodes = [(Ball(z) * spectrum.growth).mid() for z in spectrum.pencil.nodes(degree)]
            yield nodes, [errors[min(range(degree), key=lambda j: abs(roots[j] - x).mid())] for x in nodes]
        lower = self._reweighted(degree - 1) if better and better.misfit > slack else None
        if lower and lower.misfit <= _HOPELESS:
            yield from self._split(lower.roots()[0])

    def _split(self, roots: list[Ball]) -> Iterator[tuple[list[Ball], list[RealBall]]]:
        """Yield the roots with one of them split, wherever that promises to fit.

        The pair has the mean and the variance that the data show there. Both are real if those are.
        """
        nodes, fixed = [*self.known, *roots], len(self.known)
        options = [self.known_counts + row for row in (np.eye(len(roots), dtype=int) + 2).tolist()]
        rests = [self._unexplained(nodes, widths) for widths in options]
        for misfit, j in sorted((noise_needed(rest), j) for j, rest in enumerate(rests) if rest is not None):
            if misfit <= FITTING_MISFIT:
                moments = list(self.unmixed(self.values - rests[j] / self.weights))
                mass, first, second = Interpolation(nodes, options[j], self.start).apply(moments)[fixed + j]
                mean, variance = first / mass, 2 * second / mass - (first / mass) ** 2
                move = 2 * abs(variance).sqrt().mid()  # any two moves whose product is -variance will do
                pair = [(roots[j] + mean + d).mid() for d in (move, -variance / move)]
                if all(x.is_finite() for x in pair):
                    yield roots[:j] + roots[j + 1 :] + pair, [RealBall(0)] * (len(roots) - 1) + [move, move]

    def _is_positive(self, roots: Sequence[Ball]) -> bool:
        """Tell whether these nodes have positive amplitudes. Those of a split multiple node cancel."""
        if self.known:
            return False
        amplitudes = Interpolation(roots, [1] * len(roots), 0).apply(self.moments)
        return all(a.real > 100 * abs(a.imag) for (a,) in amplitudes)

    def candidates(self, top: int) -> Iterator[PronyFit]:
        """Yield fits with up to `top` nodes beside the known ones, the simplest first."""
        fixed, reachable, slack = len(self.known), min(top, MAX_NOISY_ORDER), self.measurements.slack
        least = groupings.least_passing(reachable, lambda n: self.predict(n).misfit <= 2 * slack)
        for degree in progress(range(least, reachable + 1), "orders"):
            for roots, errors in self._starts(degree, _PROMISING * slack):
                options = groupings.mergers([*self.known, *roots], [RealBall(0)] * fixed + errors, fixed)
                for groups in options[-1:] if options[1:] and self._is_positive(roots) else options:
                    if fit := self._fit_groups(roots, groups):
                        yield fit
        if top > reachable:
            raise PrecisionError(
                f"no system of order {reachable} or less fits, and a higher order is found only if the "
                "moments determine it clearly: give more precise ones, state their noise, or use "
                "fit_exponentials"
            )

    def stated(self, multiplicities: Sequence[int]) -> Iterator[PronyFit]:
        """Yield fits that have these multiplicities."""
        for roots, _ in self._starts(sum(multiplicities) - sum(self.known_counts)):
            sizes = self.known_counts + [1] * len(roots)
            groups = groupings.stated_grouping([*self.known, *roots], sizes, multiplicities, len(self.known))
            if groups is not None and (fit := self._fit_groups(roots, groups)):
                yield fit

    def raised(self, multiplicities: Sequence[int]) -> Iterator[PronyFit]:
        """Yield more fits with these multiplicities, from as many simple nodes, in every order.

        A node whose higher coefficients are faint does not split into a cluster that `stated` could group.
        """
        free = list((Counter(multiplicities) - Counter(self.known_counts)).elements())
        if len(free) + len(self.known) != len(multiplicities) or not 0 < len(free) <= _MOST_RAISED:
            return
        for roots, _ in self._starts(len(free)):
            for sizes in sorted(set(itertools.permutations(free))):
                yield from filter(None, [self.fit(roots, [*self.known_counts, *sizes])])

    def second_solution(self, fit: PronyFit) -> tuple[int, Ball] | None:
        """Return (j, x) if the moments also fit with the multiple node j at x, well outside its error.

        Moving a node by d multiplies sum_i a_i t^i by exp(-d t). The other solutions of the square system
        lie near the d at which that adds no next power of t.
        """
        sizes, errors = fit.multiplicities, fit.errors()
        for j in (j for j in range(fit.known, len(sizes)) if sizes[j] > 1):
            series = [a.mid() / math.factorial(n) for n, a in enumerate(fit.coefficients[j][::-1], 1)]
            for back in approximate_roots(series) if not series[-1].is_zero() else ():
                starts = [x - back * (m == j) for m, x in enumerate(fit.nodes)]
                other = self.fit(midpoints(ball_array(starts[fit.known :])), sizes, 8)
                if other and other.misfit <= 1 and abs(other.nodes[j] - fit.nodes[j]) > errors[j][-1]:
                    return j, other.nodes[j]
        return None

    def noise_shown(self, fit: PronyFit) -> tuple[Array | None, float]:
        """Return the factors by which inferred noise must grow, if any, and the misfit beyond rounding.

        A computed moment carries the rounding of its terms, which is more than its own if they cancel. Only
        a fit that misses even that widens the noise.
        """
        data = self.measurements
        if not data.roundoff_bits:
            return None, fit.misfit
        terms = np.exp2(np.minimum(fit.term_sizes - data.roundoff_bits, 100)).sum(axis=0)
        factors = np.minimum(np.maximum(terms * roundings(self.powers), 1), data.slack)
        misfit = fit.misfit if fit.misfit <= WITHIN_NOISE else min(fit.misfit, fit.least_maximum(factors))
        if misfit > WITHIN_NOISE:
            factors = np.maximum(factors, WIDENING * fit.misfit)
        return factors if factors.max() > 1 else None, misfit

    def scaled(self, factors: Array | None) -> Measurements:
        """Return the measurements with their noise multiplied."""
        if factors is None:
            return self.measurements
        with precision(BOUND_BITS):
            rows = zip(self.measurements.noise or (), self.noise, factors.tolist())
            noise = tuple(given if factor == 1 else upper_mp(e * factor) for given, e, factor in rows)
        return replace(self.measurements, noise=noise)


def _carried(matrix: Array, bounds: Sequence[RealBall]) -> list[RealBall]:
    with precision(BOUND_BITS):
        return [bound.upper() for bound in matrix.dot(np.array(bounds, dtype=object))]
