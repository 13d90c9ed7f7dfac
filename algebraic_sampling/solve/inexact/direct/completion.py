"""Least squares with spare moments, in O(K^2) operations on balls and O(K^3) on floats, for K moments.

Add one known node z_i for each spare moment. The system is then square, and its Hermite basis holds a left
inverse of the Jacobian: the rows of the true nodes. The rows of the z_i vanish on every system with the true
nodes, so least squares only subtracts a combination of them. If the z_i are Leja points, these rows are
nearly orthogonal and the others are nearly as short as they can be. That subtraction needs only float64,
however ill-conditioned the Jacobian is.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ....arithmetic.balls.arrays import Array, ball_array
from ....arithmetic.balls.float_rows import FloatRows, quotient_rows
from ....arithmetic.balls.numbers import Ball, BallPolynomial, RealBall
from ....arithmetic.polynomials import divide_series
from ....arithmetic.precision import BOUND_BITS, precision, working_bits
from ...hermite import Interpolation, filtered, node_polynomial, pairings, taylor_polynomials, will_do
from ..system import MomentSystem

_CANDIDATES = 4  # The points are chosen among this many candidates for each moment.
_NOISE_DEGREE = 4  # A polynomial in k of this degree stands for the logarithm of the noise.
_GOLDEN = (math.sqrt(5) - 1) / 2
Row = TypeVar("Row", Ball, BallPolynomial)


def _growth(noise_sizes: Array) -> Array:
    """Return log(e_(k+1) / e_k), for the largest log-convex sequence e below the smoothed noise."""
    k = np.arange(len(noise_sizes))
    powers = np.vander(k / len(k) - 0.5, _NOISE_DEGREE + 1)
    sizes = powers @ np.linalg.lstsq(powers, noise_sizes * math.log(2), rcond=None)[0]
    chords = np.where(k[:-1, None] < k, (sizes - sizes[:-1, None]) / (k - k[:-1, None]), np.inf)
    # The slope at k is the largest over i <= k of the least over j > k of the slope from i to j.
    least = np.minimum.accumulate(chords[:, :0:-1], axis=1)[:, ::-1]
    return np.where(k[:-1, None] <= k[:-1], least, -np.inf).max(axis=0)


class ExtraNodes(NamedTuple):
    """Points, and the polynomial that has them as its roots."""

    points: list[Ball]
    polynomial: BallPolynomial
    bits: int  # that cover what cancels between it and the polynomial of the true nodes


@np.errstate(all="ignore")
def leja_points(system: MomentSystem, nodes: Sequence[Ball], widths: Sequence[int]) -> ExtraNodes:
    """Choose a point for each spare moment, each where the polynomial of all so far is largest.

    Its value at z counts in units of max_k |z|^k / noise_k. Real data get a set with a real polynomial.
    """
    growth, spare = _growth(system.noise_sizes), len(system.noise) - sum(widths)
    turns = (np.arange(_CANDIDATES * len(growth)) + 0.5) / (_CANDIDATES * len(growth))
    k = (np.arange(len(turns)) * _GOLDEN % 1 * len(growth)).astype(int)  # the power that is largest at each
    candidates = np.exp(growth[k] + (1j if system.real else 2j) * np.pi * turns)
    log_units = k * growth[k] - np.append(0, growth.cumsum())[k]

    def log_polynomial(points: Array) -> Array:
        values = np.log(np.abs(points[:, None] - np.array(list(map(complex, nodes))))) @ np.array(widths)
        return values - log_units

    scores, chosen = log_polynomial(candidates), list[complex]()
    if system.real:
        scores += np.log(np.sin(np.pi * turns)) / 2  # a conjugate pair must not be close
    while len(chosen) < spare:
        if system.real and (spare - len(chosen)) % 2:
            axis = np.copysign(np.abs(candidates), candidates.real)
            new = [complex(axis[log_polynomial(axis).argmax()])]
        else:
            best = complex(candidates[scores.argmax()])
            new = [best, best.conjugate()] if system.real else [best]
        scores += sum(np.log(np.abs(candidates - z)) for z in new)
        chosen += new
    points, bits = [Ball(z.real, z.imag) for z in chosen], BOUND_BITS + len(system.noise) + sum(widths)
    with precision(max(working_bits(), bits)):
        product = BallPolynomial.from_roots(points)
    polynomial = BallPolynomial([c.real for c in product.coeffs()]) if system.real else product
    return ExtraNodes(points, polynomial, bits)


class Completion:
    """The square system of the nodes, whose own Hermite basis is `basis`, and of `extra` ones."""

    def __init__(
        self, system: MomentSystem, nodes: Sequence[Ball], basis: Interpolation, extra: ExtraNodes
    ) -> None:
        self.system, self.nodes, self.basis, self.extra = system, list(nodes), basis, extra
        with precision(max(basis.bits, extra.bits)):
            self.factor = extra.polynomial * 1
            parts = taylor_polynomials(self.factor, max(basis.widths))
            self._series = [  # of 1 / factor
                divide_series([Ball(1)], [part(x) for part in parts[:width]], width)
                for x, width in zip([+x for x in nodes], basis.widths)
            ]

    def _divided(self, groups: Sequence[Sequence[Row]]) -> list[list[Row]]:
        """Turn what belongs to each factor * h_ji, for the h_ji of the basis, into this system's own."""

        def row(own: Sequence[Row], series: Sequence[Ball], i: int) -> Row:
            terms = (own[r] * (series[r - i] * math.perm(r, r - i)) for r in range(i, len(own)))
            return functools.reduce(operator.add, terms)

        return [[row(own, series, i) for i in range(len(own))] for own, series in zip(groups, self._series)]

    def apply(self, moments: Sequence[Ball]) -> list[list[Ball]]:
        """Return V^-1 m for the true nodes."""
        return self._divided(self.basis.apply(filtered(self.factor, moments)))

    def _rows(self, weights: Sequence[list[list[Ball]]]) -> FloatRows:
        """Enclose the rows that these weights make at the first nodes, and then those of the points."""
        with precision(self.extra.bits + self.basis.size):
            whole = node_polynomial([+x for x in self.nodes], self.basis.widths) * self.factor
        with precision(BOUND_BITS + 32):
            roots = [*self.basis.nodes[: len(weights)], *self.extra.points]
            return quotient_rows(whole, roots, [*weights, *[[[Ball(1)]]] * len(self.extra.points)])

    @functools.cached_property
    def _conditions(self) -> tuple[Array, list[RealBall]]:
        """The rows of the points in units of the noise, scaled to length 1, and the lengths that they had."""
        with precision(BOUND_BITS):
            return self._rows([]).weighted(self.system.noise)

    @np.errstate(all="ignore")
    def _least_change(self, values: Array) -> Array:
        """Return the shortest columns on which those rows take these values."""
        rows, adjoint = self._conditions[0], self._conditions[0].conj().T
        change = adjoint @ np.linalg.solve(rows @ adjoint, values)
        return change.real if self.system.real else change

    def project(self, residual: Array) -> Array:
        """Return the part of a weighted residual that no system with these nodes explains."""
        misses, points = filtered(self.basis.whole, list(residual * self.system.noise)), self.extra.points
        with precision(self.extra.bits):
            values = pairings(self.factor * 1, [+m.mid() for m in misses], points, [1] * len(points))
            floats = [complex(value.mid() / length) for (value,), length in zip(values, self._conditions[1])]
        return ball_array(self._least_change(np.array(floats)))

    @np.errstate(all="ignore")
    def span(self) -> Array:
        """Return orthonormal columns that span those of the weighted Jacobian."""
        trials = np.random.default_rng(0).standard_normal((len(self.system.noise), self.basis.size))
        return np.linalg.qr(trials - self._least_change(self._conditions[0] @ trials))[0]

    def shortest_rows(
        self, combine: Callable[[int, list[BallPolynomial]], list[BallPolynomial]]
    ) -> FloatRows | None:
        """Enclose the rows of least squares, or return None if floats do not hold them.

        `combine` turns the rows of one node into as many others, and those are the ones that are made short.
        """
        groups = self._divided([list(map(BallPolynomial, own)) for own in self.basis.weights])
        weights = [[row.coeffs() for row in combine(j, own)] for j, own in enumerate(groups)]
        with precision(BOUND_BITS):
            rows = self._rows(weights).shortened(self.basis.size, self.system.noise)
            return rows if will_do(rows.sums(self.system.noise)) else None
