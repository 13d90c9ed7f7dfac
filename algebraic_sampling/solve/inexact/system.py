"""Inexact moments with their noise, and the weighted residual of a Prony system on them."""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy

from ...arithmetic import polynomials
from ...arithmetic.balls.arrays import Array, midpoints, moduli, product, vector
from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import Ball, BallMatrix, RealBall, log2_size, upper_mp
from ...arithmetic.precision import BOUND_BITS, precision
from ...fit.least_squares import Separable
from ...fit.pencil import Pencil, conjugate_partners
from ...inputs.measurements import Measurements
from ..hermite import ball_moments, vandermonde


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


class MomentSystem:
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
        numbers = (*self.moments, *self.known, *(self.values if mixing else ()))
        self.real = all(z.imag.is_zero() for z in numbers)
        repeated = [x for x, count in zip(self.known, self.known_counts) for _ in range(count)]
        self.sequence = polynomials.annihilate(self.moments, repeated)
        self.sequence_noise = polynomials.annihilate(self.moment_noise, [-abs(x) for x in repeated])
        self.pivots: dict[int, Pivot] = {}  # by order, as `direct` has found them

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
        ratios = (a / b for a, b in zip(self.mixed_bounds(self.moment_noise), self.noise))
        return 0 if self.mixing is None else int(max(map(log2_size, ratios))) + 16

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

    def model(self, multiplicities: Sequence[int]) -> Callable[[Array], Separable]:
        """Return the weighted problem as a function of the free nodes."""
        fixed, count = len(self.known), len(self.noise)
        target, edges = midpoints(self.values * self.weights), np.cumsum([0, *multiplicities])
        widths = [size + (j >= fixed) for j, size in enumerate(multiplicities)]
        firsts = np.cumsum([0, *widths])
        own = [first + i for first, size in zip(firsts, multiplicities) for i in range(size)]

        def model(nodes: Array) -> Separable:
            columns = self.mixed(vandermonde([*self.known, *nodes], widths, self.start, count))
            table = columns * self.weights[:, None]

            def derivative(linear: Array) -> Array:
                slopes = [
                    table[:, firsts[j] + 1 : firsts[j + 1]].dot(linear[edges[j] : edges[j + 1]])
                    for j in range(fixed, len(widths))
                ]
                return np.array(slopes, dtype=object).reshape(-1, count).T

            return Separable(table[:, own], target, derivative)

        return model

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
