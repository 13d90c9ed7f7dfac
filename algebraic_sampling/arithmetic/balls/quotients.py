"""The coefficients of many quotients W(x) / (x - x_j)^t at once, as midpoints and radii in float64 arrays.

The variable is scaled by the largest root, and W by its largest coefficient. Every number is held beside a
majorant: the same sum of products with each factor replaced by a bound on its modulus, so large that its
own error is at most `_UNIT` times that bound. A sum of products of d factors is then wrong by less than
4 d `_UNIT` times its majorant. Division from the top is accurate in the high coefficients and division from
the bottom in the low ones, so each coefficient is taken from the one with the smaller majorant.
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..._support.progress import progress
from .arrays import Array
from .numbers import Ball, BallPolynomial, RealBall

_UNIT = 2.0**-51  # covers the rounding of a factor to a float, or of one complex product and sum
_TINY = 1e-290  # added to every majorant that is given, so that it covers underflow too
_BATCH = 200  # roots that are divided out together


def _floats(balls: Sequence[Ball]) -> Array:
    """Return the midpoints, and their majorants in a second row."""
    centres, radii = np.array(list(map(complex, balls))), np.array([float(z.rad()) for z in balls])
    return np.array([centres, np.abs(centres) + radii / _UNIT + _TINY])


def _scaled(balls: Iterable[Any], factor: RealBall) -> tuple[list[Any], RealBall]:
    """Return the b_k factor^k divided by the largest of them, and that divisor."""
    powers = itertools.accumulate(itertools.repeat(factor), operator.mul, initial=1)
    terms = list(map(operator.mul, balls, powers))
    largest = max(z.abs_upper() for z in terms)
    return [z / largest for z in terms], largest


def _rows(coefficients: Array, roots: Sequence[Ball], weights: Array) -> Array:
    """Return the rows of roots of one width as [value or majorant, root, row, power]."""
    points = np.array([_floats(roots), _floats([1 / z for z in roots])])
    table = np.array([coefficients[:, ::-1], coefficients]).transpose(2, 0, 1)[..., None] + np.zeros(
        len(roots)
    )
    quotients = np.zeros((2, len(roots), weights.shape[-1], len(table) - 1), dtype=complex)
    for t in range(weights.shape[-1]):
        table = table[:-1]
        for before, row in itertools.pairwise(table):  # Horner's scheme, from both ends
            row += before * points
        table[:, 1] *= points[1] * [[-1], [1]]
        top, bottom = table[::-1, 0], table[:, 1]
        chosen = np.where(bottom[:, 1:].real < top[:, 1:].real, bottom, top)
        quotients[:, :, t, : len(table)] = chosen.transpose(1, 2, 0)
    return weights @ quotients


class ScaledRows:
    """The rows sum_t weights[j][i][t] W(x) / (x - x_j)^(t+1), for each root x_j of W and each i."""

    def __init__(
        self, whole: BallPolynomial, roots: Sequence[Ball], weights: Sequence[list[list[Ball]]]
    ) -> None:
        radius = max(z.abs_upper() for z in roots)
        self.step = 1 / radius if radius > 0 else RealBall(1)
        terms, scale = _scaled(whole.coeffs(), 1 / self.step)
        coefficients, degree, widths = _floats(terms), whole.degree(), np.array(list(map(len, weights)))
        scaled = [
            [_scaled([*row, *[Ball(0)] * (len(own) - len(row))], self.step) for row in own] for own in weights
        ]
        self.scales = [size * scale * self.step for own in scaled for _, size in own]
        self.moduli, firsts = np.empty((2, widths.sum(), degree)), widths.cumsum() - widths
        for width in set(widths.tolist()):
            alike = np.flatnonzero(widths == width)
            for part in progress(np.array_split(alike, 1 + len(alike) // _BATCH), "inverse"):
                factors = _floats([z for j in part for row, _ in scaled[j] for z in row])
                rows = _rows(
                    coefficients, [roots[j] * self.step for j in part], factors.reshape(2, -1, width, width)
                )
                self.moduli[:, firsts[part, None] + np.arange(width)] = np.abs(rows)
        self.moduli[1] += _TINY
        self.rounding = 16 * (degree + 1) * _UNIT  # no product has 4 (degree + 1) factors

    def sums(self, bounds: Sequence[RealBall]) -> list[RealBall]:
        """Enclose sum_k |h_k| bounds[k] for each row h. Beyond the range of floats the balls are wide."""
        terms, level = _scaled(bounds, self.step)
        (centres, majorants), factors = self.moduli, _floats(terms).real
        pairs = zip(
            (centres @ factors[0]).tolist(), (self.rounding * (majorants @ factors[1] + _TINY)).tolist()
        )
        return [RealBall(*pair) * scale * level for pair, scale in zip(pairs, self.scales)]
