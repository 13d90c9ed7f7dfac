"""Convert power moments to Chebyshev moments, which show how much they say and how much is noise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy

from ....arithmetic.balls.arrays import Array, ball_array, moduli, product, squared_norm
from ....arithmetic.balls.formulas import enclose_all
from ....arithmetic.balls.numbers import Ball, BallPolynomial
from ....inputs.measurements import Measurements

_LONGEST = 200  # moments; no model here has as many parameters
# White noise has less than this share of its root mean square along a given direction once in 40 times.
_SHOWN = 0.03


def chebyshev_table(ends: Sequence[Ball], size: int) -> Array:
    """Return [n, k]: the coefficient of x^k in the n-th Chebyshev polynomial of the interval."""
    t = BallPolynomial([-ends[0] - ends[1], 2]) * (1 / (ends[1] - ends[0]))
    polynomials = [BallPolynomial([1]), t]
    while len(polynomials) < size:
        polynomials.append(2 * t * polynomials[-1] - polynomials[-2])
    return ball_array([[p[k] for k in range(size)] for p in polynomials[:size]])


def informative(data: Measurements, interval: Sequence[sympy.Expr]) -> int:
    """Return how many Chebyshev moments are known to a hundredth of the largest that has a digit."""
    table = chebyshev_table(enclose_all(interval), size := min(len(data), _LONGEST))
    sizes = moduli(product(table, ball_array(data.balls()[:size])))
    noise = moduli(table).dot(np.array(data.bounds()[:size], dtype=object))
    scale = max((value.mid() for value, error in zip(sizes, noise) if value > 5 * error), default=0)
    return sum(bool(100 * error <= scale) for error in noise) if size < _LONGEST else len(data)


def weighted_table(data: Measurements, interval: Sequence[sympy.Expr]) -> Array:
    """Return the rows that make Chebyshev moments from power moments in units of their noise."""
    size = min(len(data), _LONGEST)
    return chebyshev_table(enclose_all(interval), size) * ball_array(data.positive_bounds()[:size])


def roughness(residual: Array, rows: Array, fitted: int, bound: float = 1.0) -> float:
    """Return by how much the Chebyshev moments of a residual grow, past the `fitted` first ones.

    `rows` make them from the residual, in units of the noise. Those of any function are bounded, and so are
    those that a wrong model leaves. Those of noise grow geometrically. The growth counts only if the highest
    ones show the whole residual as noise, and show more of it than `bound` allows.
    """
    sizes = [value.mid() for value in moduli(product(rows, residual[: len(rows)]))]
    least = _SHOWN * (squared_norm(residual) / len(residual)).sqrt()
    limits = ((bound * moduli(row).sum()).max(least * squared_norm(row).sqrt()) for row in rows[-3:])
    shown = any(value > limit for value, limit in zip(sizes[-3:], limits))
    return float(max(sizes[-3:]) / max(sizes[: fitted + 1])) if shown else 0.0
