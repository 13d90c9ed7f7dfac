"""Matrices of polynomial coefficients, enclosed by float64 arrays.

Every number is held beside a majorant: the same sum of products with each factor replaced by a bound on its
modulus, so large that its own error is at most `_UNIT` times that bound. A sum of products is then wrong by
less than 4 d `_UNIT` times its majorant, if no term goes through more than d operations.
"""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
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
    centres = centres if centres.imag.any() else centres.real
    return np.array([centres, np.abs(centres) + radii / _UNIT + _TINY])


def _scaled(balls: Iterable[Any], factor: RealBall) -> tuple[list[Any], RealBall]:
    """Return the b_k factor^k divided by the largest of them, and that divisor."""
    powers = itertools.accumulate(itertools.repeat(factor), operator.mul, initial=1)
    terms = list(map(operator.mul, balls, powers))
    largest = max(z.abs_upper() for z in terms)
    largest = RealBall(1) if largest.is_zero() else largest
    return [z / largest for z in terms], largest


@dataclass(frozen=True)
class FloatRows:
    """The rows h_k = scale * centre_k * step^k. A sum over one is wrong by `rounding` times its majorant."""

    centres: Array
    majorants: Array
    scales: list[RealBall]
    step: RealBall
    rounding: float

    @functools.cached_property
    def _moduli(self) -> Array:
        return np.abs(self.centres)

    def _products(self, matrix: Array, column: Sequence[Any]) -> list[RealBall]:
        terms, level = _scaled(column, self.step)
        factors = _floats(terms)
        with np.errstate(all="ignore"):
            errors = self.rounding * (self.majorants @ factors[1].real + _TINY)
            pairs = zip(np.abs(matrix @ factors[0]).tolist(), errors.tolist())
        return [RealBall(*pair) * scale * level for pair, scale in zip(pairs, self.scales)]

    def sums(self, bounds: Sequence[RealBall]) -> list[RealBall]:
        """Enclose sum_k |h_k| bounds[k] for each row. Beyond the range of floats the balls are wide."""
        return self._products(self._moduli, bounds)

    def sizes(self, values: Sequence[Ball]) -> list[RealBall]:
        """Enclose |sum_k h_k values[k]| for each row."""
        return self._products(self.centres, values)

    def chosen(self, places: list[int]) -> FloatRows:
        """Return the rows at these places."""
        scales = [self.scales[i] for i in places]
        return FloatRows(self.centres[places], self.majorants[places], scales, self.step, self.rounding)

    def _weighted(self, weights: Sequence[RealBall]) -> tuple[Array, Array, RealBall]:
        terms, level = _scaled(weights, self.step)
        rows = self.centres * _floats(terms)[0]
        return rows, np.linalg.norm(rows, axis=1), level

    @np.errstate(all="ignore")
    def weighted(self, weights: Sequence[RealBall]) -> tuple[Array, list[RealBall]]:
        """Return the h_k weights[k], without a proof: as rows of length 1, and the lengths."""
        rows, lengths, level = self._weighted(weights)
        return rows / lengths[:, None], [(s * level * n).mid() for s, n in zip(self.scales, lengths.tolist())]

    @np.errstate(all="ignore")
    def shortened(self, count: int, weights: Sequence[RealBall]) -> FloatRows:
        """Return the first `count` rows, each less the combination of the others that leaves it shortest."""
        rows, lengths, _ = self._weighted(weights)
        others = (rows[count:] / lengths[count:, None]).conj()
        factors = np.linalg.solve(others @ others.conj().T, others @ rows[:count].T).T / lengths[count:]
        centres = self.centres[:count] - factors @ self.centres[count:]
        majorants = self.majorants[:count] + np.abs(factors) @ self.majorants[count:] + _TINY
        return FloatRows(centres, majorants, self.scales[:count], self.step, 2 * self.rounding)


def _quotients(coefficients: Array, roots: Sequence[Ball], weights: Array) -> Array:
    """Return the rows of roots of one width as [value or majorant, root, row, power].

    Division from the top is accurate in the high coefficients and division from the bottom in the low ones,
    so each coefficient is taken from the one with the smaller majorant.
    """
    points = np.array([_floats(roots), _floats([1 / z for z in roots])])
    table = np.empty((coefficients.shape[1], 2, 2, len(roots)), np.result_type(coefficients, points))
    table[:] = np.array([coefficients[:, ::-1], coefficients]).transpose(2, 0, 1)[..., None]
    quotients = np.zeros((2, len(roots), weights.shape[-1], len(table) - 1), table.dtype)
    for t in range(weights.shape[-1]):
        table = table[:-1]
        for before, row in itertools.pairwise(table):  # Horner's scheme, from both ends
            row += before * points
        table[:, 1] *= points[1] * [[-1], [1]]
        top, bottom = table[::-1, 0], table[:, 1]
        chosen = np.where(bottom[:, 1:].real < top[:, 1:].real, bottom, top)
        quotients[:, :, t, : len(table)] = chosen.transpose(1, 2, 0)
    return weights @ quotients


@np.errstate(all="ignore")
def quotient_rows(
    whole: BallPolynomial, roots: Sequence[Ball], weights: Sequence[list[list[Ball]]]
) -> FloatRows:
    """Enclose the rows sum_t weights[j][i][t] W(x) / (x - x_j)^(t+1), for each root x_j of W and each i.

    The variable is scaled by the largest of these roots, and W by its largest coefficient.
    """
    radius = max(z.abs_upper() for z in roots)
    step = 1 / radius if radius > 0 else RealBall(1)
    terms, scale = _scaled(whole.coeffs(), 1 / step)
    coefficients, degree, widths = _floats(terms), whole.degree(), np.array(list(map(len, weights)))
    scaled = [[_scaled([*row, *[Ball(0)] * (len(own) - len(row))], step) for row in own] for own in weights]
    blocks, places, firsts = [], [], widths.cumsum() - widths
    for width in set(widths.tolist()):
        alike = np.flatnonzero(widths == width)
        for part in progress(np.array_split(alike, 1 + len(alike) // _BATCH), "inverse"):
            factors = _floats([z for j in part for row, _ in scaled[j] for z in row])
            rows = _quotients(
                coefficients, [roots[j] * step for j in part], factors.reshape(2, -1, width, width)
            )
            blocks.append((rows[0].reshape(-1, degree).copy(), rows[1].real.reshape(-1, degree) + _TINY))
            places += (firsts[part, None] + np.arange(width)).ravel().tolist()
    centres, majorants = (np.concatenate(part)[np.argsort(places)] for part in zip(*blocks))
    scales = [size * scale * step for own in scaled for _, size in own]
    return FloatRows(centres, majorants, scales, step, 16 * (degree + 1) * _UNIT)  # d < 4 (degree + 1)
