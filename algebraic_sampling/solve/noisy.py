"""Inexact moments: linear prediction for starting values, then weighted least squares on all of them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy

from .._support.progress import progress
from ..arithmetic import polynomials
from ..arithmetic.balls.arrays import Array, ball_array, midpoints, moduli, product, squared_norm
from ..arithmetic.balls.formulas import enclose_all
from ..arithmetic.balls.numbers import Ball, BallPolynomial, RealBall, upper_mp
from ..arithmetic.balls.roots import approximate_roots
from ..arithmetic.precision import BOUND_BITS, precision
from ..derive.prony_map import vandermonde_columns
from ..errors import PrecisionError
from ..inputs.measurements import Measurements, roundoff
from .fitting import model_choice
from .fitting.least_squares import Separable, least_squares, variable_projection
from .fitting.pencil import Pencil, conjugate_partners
from .fitting.weighted import WeightedFit

MAX_NOISY_ORDER = 256  # the work grows with its cube
_HOPELESS = 1000  # times the largest misfit that could be accepted


@dataclass(frozen=True)
class PronyFit(WeightedFit):
    """A least-squares solution with a given set of multiplicities. The known nodes come first."""

    nodes: list[Ball]
    coefficients: list[list[Ball]]
    known: int

    @property
    def order(self) -> int:
        return sum(map(len, self.coefficients))

    def grouped(self, flat: Sequence[RealBall]) -> list[list[RealBall]]:
        """Sort values in the Jacobian's order by node: its coefficients, then the node itself."""
        source = iter(flat)
        groups = [[next(source) for _ in group] for group in self.coefficients]
        return [[*group, next(source) if j >= self.known else RealBall(0)] for j, group in enumerate(groups)]

    def errors(self, scale: Array | float = 1.0) -> list[list[RealBall]]:
        """Return the first-order errors for noise of `scale` units."""
        with precision(BOUND_BITS):
            return self.grouped((moduli(self.inverse) * scale).sum(axis=1))

    def unsupported(self, errors: Sequence[Sequence[RealBall]]) -> Iterator[tuple[int, int | None]]:
        """Yield (node, index of the coefficient or None for the node) for each parameter without a digit."""
        largest = max((abs(a).mid() for group in self.coefficients for a in group), default=RealBall(0))
        for j, (node, group, own) in enumerate(zip(self.nodes, self.coefficients, errors)):
            gap = min(
                (abs(node - x).mid() for m, x in enumerate(self.nodes) if m != j), default=abs(node) + 1
            )
            if not model_choice.has_digit(node, own[-1], gap) or not 2 * own[-1] < gap:
                yield j, None
            for i, a in enumerate(group):
                free_top = j >= self.known and i == len(group) - 1
                if not model_choice.has_digit(a, own[i], RealBall(0) if free_top else largest):
                    yield j, i

    def convincing(self, slack: float) -> bool:
        tops = np.cumsum([len(group) for group in self.coefficients]) - 1
        peaks = [
            max(abs(z).mid() for z in self.minimum.system.basis[:, i]) * abs(self.minimum.linear[i])
            for i in tops
        ]
        return all(peak > slack for peak in peaks[self.known :]) and not any(self.unsupported(self.errors()))


@dataclass(frozen=True)
class _Prediction:
    """The monic polynomial of one degree that annihilates a sequence best."""

    polynomial: list[Ball]
    matrix: Array  # the weighted Hankel matrix
    row_noise: Array
    misfit: float

    def roots(self) -> tuple[list[Ball], list[RealBall]]:
        """Return the roots, and how far the noise could move each."""
        degree = len(self.polynomial) - 1
        if not degree:
            return [], []
        floats = np.array([complex(c) for c in self.polynomial[::-1]])
        usable = np.isfinite(floats).all() and np.abs(floats).max() < 1e100
        roots = approximate_roots(self.polynomial, np.roots(floats) if usable else None)
        powers = ball_array([vandermonde_columns(x, 1, 0, degree)[0] for x in roots])
        moves = (moduli(product(powers, least_squares(self.matrix))) * self.row_noise).sum(axis=1)
        slope = BallPolynomial(self.polynomial).derivative()
        return roots, [move / abs(slope(x)).mid() for x, move in zip(roots, moves)]


class NoisySystem:
    """Inexact moments at the working precision, with the nodes that are known."""

    def __init__(
        self, measurements: Measurements, known: Sequence[tuple[sympy.Expr, int]], start: int
    ) -> None:
        self.measurements, self.start = measurements, start
        self.moments, self.noise = measurements.balls(), measurements.positive_bounds()
        self.weights = ball_array([1 / bound for bound in self.noise])
        self.known = enclose_all(node for node, _ in known)
        self.known_counts = [count for _, count in known]
        self.real = all(z.imag.is_zero() for z in (*self.moments, *self.known))
        repeated = [x for x, count in zip(self.known, self.known_counts) for _ in range(count)]
        self.sequence = polynomials.annihilate(self.moments, repeated)
        self.sequence_noise = polynomials.annihilate(self.noise, [-abs(x) for x in repeated])
        self._predictions: dict[int, _Prediction] = {}

    def predict(self, degree: int) -> _Prediction:
        """Fit the recurrence of one degree to the sequence that is left when the known nodes are removed."""
        if degree not in self._predictions:
            windows = np.lib.stride_tricks.sliding_window_view
            noise = windows(np.array(self.sequence_noise, dtype=object), degree + 1)
            weights = ball_array([1 / (row[0] * row[-1]).sqrt().mid() for row in noise])
            hankel = windows(ball_array(self.sequence), degree + 1) * weights[:, None]
            found = np.append(least_squares(hankel[:, :-1], -hankel[:, -1]), Ball(1))
            with precision(BOUND_BITS):
                row_noise = moduli(product(ball_array(noise), ball_array(moduli(found))) * weights)
            ratio = float(squared_norm(product(hankel, found)) / squared_norm(row_noise))
            self._predictions[degree] = _Prediction(list(found), hankel[:, :-1], row_noise, math.sqrt(ratio))
        return self._predictions[degree]

    def fit(
        self, free: Sequence[Ball], multiplicities: Sequence[int], steps: int = 40, hopeless: float = math.inf
    ) -> PronyFit | None:
        """Refine the free nodes. `multiplicities` covers the known nodes, then those.

        A fit that crawls at a cost above `hopeless` is given up.
        """
        fixed, count = len(self.known), len(self.moments)
        target = midpoints(ball_array(self.moments) * self.weights)
        edges = np.cumsum([0, *multiplicities])

        def model(nodes: Array) -> Separable:
            blocks = [
                ball_array(vandermonde_columns(x, size + (j >= fixed), self.start, count)).T
                * self.weights[:, None]
                for j, (x, size) in enumerate(zip([*self.known, *nodes], multiplicities))
            ]

            def derivative(linear: Array) -> Array:
                columns = [
                    product(blocks[j][:, 1:], linear[edges[j] : edges[j + 1]])
                    for j in range(fixed, len(blocks))
                ]
                return np.array(columns, dtype=object).reshape(-1, count).T

            basis = np.hstack(
                [np.empty((count, 0), object), *(b[:, :size] for b, size in zip(blocks, multiplicities))]
            )
            return Separable(basis, target, derivative)

        start = self._symmetric(ball_array(list(free)), multiplicities[fixed:])
        minimum = variable_projection(model, start, 1e-8, 1e-4, steps, hopeless=hopeless)
        if minimum is not None and minimum.cost > hopeless:
            return None
        if minimum is not None and self.real and len(free):
            minimum = variable_projection(
                model, self._symmetric(minimum.parameters, multiplicities[fixed:]), 0, steps=0
            )
        if minimum is None:
            return None
        nodes = [*self.known, *minimum.parameters]
        groups = [list(minimum.linear[a:b]) for a, b in zip(edges, edges[1:])]
        groups = [
            [Ball(a.real) for a in g] if self.real and x.imag.is_zero() else g for x, g in zip(nodes, groups)
        ]
        if self.real:
            minimum = minimum._replace(linear=ball_array([a for group in groups for a in group]))
        return PronyFit(nodes, groups, fixed, minimum=minimum)

    def _symmetric(self, nodes: Array, multiplicities: Sequence[int]) -> Array:
        """Make the nodes of real data real or conjugate in pairs."""
        if not self.real or not len(nodes):
            return nodes
        scale = max(abs(x).mid() for x in nodes)
        partners = conjugate_partners(
            np.array([complex(x / scale) if not scale.is_zero() else 0j for x in nodes])
        )
        if any(multiplicities[j] != multiplicities[m] for j, m in enumerate(partners)):
            return nodes
        return midpoints((nodes + np.conj(nodes[partners])) / 2)

    def _fit_groups(self, roots: Sequence[Ball], groups: Sequence[Sequence[int]]) -> PronyFit | None:
        sizes = self.known_counts + [1] * len(roots)
        points = [*self.known, *roots]
        centres = [(sum((points[j] for j in g), Ball(0)) / len(g)).mid() for g in groups[len(self.known) :]]
        multiplicities = [sum(sizes[j] for j in group) for group in groups]
        if len(groups) == len(points):
            return self.fit(centres, multiplicities)
        # The centre of a split multiple node is accurate, so a merger that is right needs few steps.
        return self.fit(
            centres, multiplicities, 6, len(self.moments) * (_HOPELESS * self.measurements.slack) ** 2
        )

    def _starts(self, degree: int) -> Iterator[tuple[list[Ball], list[RealBall]]]:
        """Yield roots from linear prediction, then from the pencil, which copes better with much noise."""
        roots, errors = self.predict(degree).roots()
        yield roots, errors
        if degree and len(self.sequence) > 2 * degree + 1 and self.measurements.accuracy_bits() < 64:
            growth = (self.sequence_noise[-1] / self.sequence_noise[0]).root(len(self.sequence) - 1).mid()
            samples = np.array(
                [complex(m / (self.sequence_noise[0] * growth**k)) for k, m in enumerate(self.sequence)]
            )
            if np.isfinite(samples).all():
                nodes = [(Ball(z) * growth).mid() for z in Pencil(samples, degree).nodes(degree)]
                yield (
                    nodes,
                    [errors[min(range(degree), key=lambda j: abs(roots[j] - x).mid())] for x in nodes],
                )

    def candidates(self, top: int) -> Iterator[PronyFit]:
        """Yield fits with up to `top` nodes beside the known ones, the simplest first."""
        fixed, reachable = len(self.known), min(top, MAX_NOISY_ORDER)
        least = model_choice.least_passing(
            reachable, lambda n: self.predict(n).misfit <= 2 * self.measurements.slack
        )
        for degree in progress(range(least, reachable + 1), "orders"):
            for roots, errors in self._starts(degree):
                errors = [RealBall(0)] * fixed + [error * self.measurements.slack for error in errors]
                for groups in model_choice.mergers([*self.known, *roots], errors, fixed):
                    if fit := self._fit_groups(roots, groups):
                        yield fit
        if top > reachable:
            raise PrecisionError(
                f"no system of order {reachable} or less fits, and inexact moments are solved to that order "
                "at most: state their noise, or use fit_exponentials"
            )

    def stated(self, multiplicities: Sequence[int]) -> Iterator[PronyFit]:
        """Yield fits that have these multiplicities."""
        for roots, _ in self._starts(sum(multiplicities) - sum(self.known_counts)):
            sizes = self.known_counts + [1] * len(roots)
            groups = model_choice.stated_grouping(
                [*self.known, *roots], sizes, multiplicities, len(self.known)
            )
            if groups is not None and (fit := self._fit_groups(roots, groups)):
                yield fit

    def rival(self, fit: PronyFit) -> tuple[int, Ball] | None:
        """Return (j, x) if the moments also fit with the multiple node j at x, well outside its error.

        Moving a node by d multiplies sum_i a_i t^i by exp(-d t). The other solutions of the square system
        lie near the d at which that adds no next power of t.
        """
        sizes, errors, limit = list(map(len, fit.coefficients)), fit.errors(), model_choice.widening(fit)
        for j in (j for j in range(fit.known, len(sizes)) if sizes[j] > 1):
            series = [a.mid() / math.factorial(n) for n, a in enumerate(fit.coefficients[j][::-1], 1)]
            for back in approximate_roots(series) if not series[-1].is_zero() else ():
                starts = [x - back * (m == j) for m, x in enumerate(fit.nodes)]
                other = self.fit(midpoints(ball_array(starts[fit.known :])), sizes, 8)
                if (
                    other
                    and other.misfit <= limit
                    and abs(other.nodes[j] - fit.nodes[j]) > 3 * limit * errors[j][-1]
                ):
                    return j, other.nodes[j]
        return None

    def revised(self, fit: PronyFit) -> Measurements:
        """Return the measurements with the noise that the fit shows: its misfit and its cancellations."""
        data = self.measurements
        if not data.roundoff_bits:
            return data
        with precision(BOUND_BITS):
            terms = (moduli(fit.minimum.system.basis) * moduli(fit.minimum.linear)).sum(axis=1)
            needs = [roundoff((self.start + k,), data.roundoff_bits) * size for k, size in enumerate(terms)]
            factors = [need.min(data.slack).max(model_choice.widening(fit)) for need in needs]
            return replace(data, noise=tuple(upper_mp(e * factor) for e, factor in zip(self.noise, factors)))
