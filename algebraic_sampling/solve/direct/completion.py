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
from typing import Any

import numpy as np

from ...arithmetic.balls.arrays import Array, ball_array
from ...arithmetic.balls.float_rows import FloatRows, quotient_rows
from ...arithmetic.balls.numbers import Ball, BallPolynomial
from ...arithmetic.polynomials import divide_series
from ...arithmetic.precision import BOUND_BITS, precision
from ..hermite import Interpolation, node_polynomial, pairings, taylor_polynomials, will_do
from ..noisy import NoisySystem

_CANDIDATES = 4  # for each moment, among which the points are chosen
_NOISE_DEGREE = 4  # of the polynomial in k that stands for the logarithm of the noise
_GOLDEN = (math.sqrt(5) - 1) / 2


def _growth(noise_sizes: Array) -> Array:
    """Return log(e_(k+1) / e_k), for the largest log-convex sequence e below the smoothed noise."""
    k = np.arange(len(noise_sizes))
    powers = np.vander(k / len(k) - 0.5, _NOISE_DEGREE + 1)
    sizes = powers @ np.linalg.lstsq(powers, noise_sizes * math.log(2), rcond=None)[0]
    chords = np.where(k[:-1, None] < k, (sizes - sizes[:-1, None]) / (k - k[:-1, None]), np.inf)
    least = np.minimum.accumulate(chords[:, ::-1], axis=1)[:, -2::-1]  # from i to a point past k
    return np.where(k[:-1, None] <= k[:-1], least, -np.inf).max(axis=0)


@np.errstate(all="ignore")
def leja_points(system: NoisySystem, nodes: Sequence[Ball], widths: Sequence[int]) -> list[Ball]:
    """Choose a point for each spare moment, each where the polynomial of all so far is largest.

    Its value at z counts in units of max_k |z|^k / noise_k. Real data get a set with a real polynomial.
    """
    growth, spare = _growth(system.noise_sizes), len(system.noise) - sum(widths)
    turns = (np.arange(_CANDIDATES * len(growth)) + 0.5) / (_CANDIDATES * len(growth))
    k = (np.arange(len(turns)) * _GOLDEN % 1 * len(growth)).astype(int)  # the power that is largest at each
    candidates = np.exp(growth[k] + (1j if system.real else 2j) * np.pi * turns)

    def log_polynomial(points: Array) -> Array:
        values = np.log(np.abs(points[:, None] - np.array(list(map(complex, nodes))))) @ np.array(widths)
        return values - k * growth[k] + (growth.cumsum() - growth)[k]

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
    return [Ball(z.real, z.imag) for z in chosen]


def _filtered(polynomial: BallPolynomial, moments: Sequence[Ball]) -> list[Ball]:
    """Return L(x^s polynomial) for every shift s that the moments reach."""
    product = polynomial * BallPolynomial(list(moments)[::-1])
    return [product[k] for k in range(len(moments) - 1, polynomial.degree() - 1, -1)]


class Completion:
    """The square system of the nodes, whose own Hermite basis is `basis`, and of the extra `points`."""

    def __init__(
        self, system: NoisySystem, nodes: Sequence[Ball], basis: Interpolation, points: Sequence[Ball]
    ) -> None:
        self.system, self.nodes, self.basis, self.points = system, list(nodes), basis, points
        self.bits = BOUND_BITS + len(system.noise) + basis.size  # its two polynomials cancel by less
        with precision(max(basis.bits, self.bits)):
            factor = BallPolynomial.from_roots(points)
            self.factor = BallPolynomial([c.real for c in factor.coeffs()]) if system.real else factor
            parts = taylor_polynomials(self.factor, max(basis.widths))
            self._series = [  # of 1 / factor
                divide_series([Ball(1)], [part(x) for part in parts[:width]], width)
                for x, width in zip([+x for x in nodes], basis.widths)
            ]

    def _divided(self, groups: Sequence[Sequence[Any]]) -> list[list[Any]]:
        """Turn what belongs to each factor * h_ji, for the h_ji of the basis, into this system's own."""
        return [
            [
                functools.reduce(
                    operator.add, (own[r] * (series[r - i] * math.perm(r, r - i)) for r in range(i, len(own)))
                )
                for i in range(len(own))
            ]
            for own, series in zip(groups, self._series)
        ]

    def apply(self, moments: Sequence[Ball]) -> list[list[Ball]]:
        """Return V^-1 m for the true nodes."""
        return self._divided(self.basis.apply(_filtered(self.factor, moments)))

    def _rows(self, weights: Sequence[list[list[Ball]]]) -> FloatRows:
        """Enclose the rows that these weights make at the first nodes, and then those of the points."""
        with precision(self.bits + self.basis.size):
            whole = node_polynomial([+x for x in self.nodes], self.basis.widths) * self.factor
        with precision(BOUND_BITS + 32):
            roots = [*self.basis.nodes[: len(weights)], *self.points]
            return quotient_rows(whole, roots, [*weights, *[[[Ball(1)]]] * len(self.points)])

    @functools.cached_property
    def _conditions(self) -> tuple[Array, Array, list[Any]]:
        """The rows of the points in units of the noise, with length 1; their pseudo-inverse; the lengths."""
        with precision(BOUND_BITS), np.errstate(all="ignore"):
            rows, lengths = self._rows([]).weighted(self.system.noise)
            return rows, np.linalg.solve(rows @ rows.conj().T, rows).conj().T, lengths

    def project(self, residual: Array) -> Array:
        """Return the part of a weighted residual that no system with these nodes explains."""
        misses = _filtered(self.basis.whole, list(residual * self.system.noise))
        _, inverse, lengths = self._conditions
        with precision(self.bits):
            values = pairings(self.factor, [+m.mid() for m in misses], self.points, [1] * len(lengths))
            part = inverse @ np.array([complex(value.mid() / n) for (value,), n in zip(values, lengths)])
        return ball_array(part.real if self.system.real else part)

    def shortest_rows(self, combine: Callable[[int, list[Any]], list[Any]]) -> FloatRows | None:
        """Enclose the rows of least squares, or return None if floats do not hold them.

        `combine` turns the rows of one node into as many others, and those are the ones that are made short.
        """
        groups = self._divided([list(map(BallPolynomial, own)) for own in self.basis.weights])
        weights = [[row.coeffs() for row in combine(j, own)] for j, own in enumerate(groups)]
        with precision(BOUND_BITS), np.errstate(all="ignore"):
            rows = self._rows(weights).shortened(self.basis.size, self.system.noise)
            return rows if will_do(rows.sums(self.system.noise)) else None

    def span(self) -> Array:
        """Return orthonormal columns that span the weighted Jacobian's."""
        rows, inverse, _ = self._conditions
        trials = np.random.default_rng(0).standard_normal((len(inverse), self.basis.size))
        images = trials - inverse @ (rows @ trials)
        return np.linalg.qr(images.real if self.system.real else images)[0]
