"""All the nodes of a square confluent system, by continuation from a system whose solutions are known.

With s nodes of the multiplicities l_j, the polynomial q = prod (z - x_j)^l_j must annihilate the moments:
L(z^r q) = 0 for r < s. Each of these s equations has the degree l_j in x_j, so by Bezout's theorem they have
at most s! prod l_j isolated solutions (Batenkov). The regular ones are just those whose nodes are distinct
and whose top coefficients are not zero.
"""

from __future__ import annotations

import itertools
import math
import statistics
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arithmetic.balls.arrays import Array, as_matrix, ball_array, midpoints
from ..arithmetic.balls.numbers import Ball, BallPolynomial, RealBall
from ..arithmetic.balls.roots import approximate_roots
from ..arithmetic.polynomials import dot


def most_solutions(multiplicities: Sequence[int]) -> int:
    """Return Bezout's bound, less the reorderings of nodes with equal multiplicities."""
    reorderings = math.prod(map(math.factorial, Counter(multiplicities).values()))
    return math.factorial(len(multiplicities)) * math.prod(multiplicities) // reorderings


def annihilation(moments: Array, multiplicities: Sequence[int], nodes: Array) -> tuple[Array, Array]:
    """Return the L(z^r q) and their Jacobian, for each row of nodes."""

    def times(rows: Array, j: int) -> Array:
        return rows[:, 1:] - nodes[:, j, None] * rows[:, :-1]

    common, columns = np.broadcast_to(moments, (len(nodes), len(moments))), []
    for j, count in enumerate(multiplicities):
        for _ in range(count - 1):
            common = times(common, j)
    for j, count in enumerate(multiplicities):
        rows = common
        for later in range(j + 1, len(multiplicities)):
            rows = times(rows, later)
        columns.append(-count * rows[:, :-1])
        common = times(common, j)
    return common, np.stack(columns, axis=2)


def _solved(matrices: Array, right: Array) -> Array:
    """Solve a stack of systems. A singular one gives NaN."""
    if matrices.dtype != object:
        return np.linalg.solve(np.where(np.linalg.det(matrices)[:, None, None] == 0, np.nan, matrices), right)
    pairs = zip(map(as_matrix, matrices), map(as_matrix, right))
    return ball_array([a.mid().solve(b.mid(), nonstop=True, algorithm="approx").tolist() for a, b in pairs])


def _frame(moments: Sequence[Ball], centred: bool) -> tuple[Ball, RealBall]:
    """Return a centre and a scale for the nodes, as the roots of L((x - z)^k) suggest them."""
    top = len(moments) - 1
    coefficients = [(m * math.comb(top, k) * (-1) ** k).mid() for k, m in enumerate(moments)][::-1]
    while coefficients[-1].is_zero():
        coefficients.pop()
    zeros = next(k for k, c in enumerate(coefficients) if not c.is_zero())
    roots = [Ball(0)] * zeros + (approximate_roots(coefficients[zeros:]) if coefficients[zeros + 1 :] else [])
    roots = [z for z in roots if z.is_finite()] or [Ball(0)]
    centre = (
        min(roots, key=lambda z: sum((abs(z - w) for w in roots), RealBall(0)).mid()) if centred else Ball(0)
    )
    distances = [d for z in roots if not (d := abs(z - centre).mid()).is_zero()]
    return centre, statistics.median_high(distances) if distances else RealBall(1)


class Deformation:
    """The homotopy to the system of some moments, from products of the factors y_j^l_j - c_(r,l_j).

    It keeps the symmetry among nodes of equal multiplicity, so one path serves for all their reorderings.
    The unknowns y are a random Moebius transform of the nodes, so that no path runs off to infinity. Its
    scale is only a guess, so even and odd seeds guess it differently.
    """

    def __init__(self, moments: Sequence[Ball], multiplicities: Sequence[int], seed: int) -> None:
        draw, count = np.random.default_rng(seed), len(multiplicities)
        self.multiplicities, self.powers = multiplicities, np.array(multiplicities)
        (centre, scale), turn = _frame(moments, seed % 2 == 0), Ball(complex(*draw.uniform(0.2, 0.5, 2)))
        # x = centre + scale (y + turn) / (1 - conj(turn) y), and y = top(x) / bottom(x).
        self.centre, self.scale, self.turn = centre, scale, turn
        unit = BallPolynomial([-centre / scale, 1 / scale])
        top, bottom, degree = unit - turn, 1 + unit * turn.conjugate(), len(moments) - 1
        products = ((top**k * bottom ** (degree - k)).coeffs() for k in range(degree + 1))
        own = ball_array([dot(coefficients, moments, Ball(0)) for coefficients in products])
        own = midpoints(
            own * Ball(complex(np.exp(2j * np.pi * draw.random()))) / max(abs(m).mid() for m in own)
        )
        self.moments = {np.dtype(object): own, np.dtype(complex): own.astype(complex)}
        phases = {
            l: (np.arange(count) + draw.uniform(0, 0.5, count)) / count + draw.random()
            for l in multiplicities
        }
        self.constants = np.exp(2j * np.pi * np.array([phases[l] for l in multiplicities])).T  # [r, j]

    def starts(self) -> Array:
        """Return the solutions at t = 0: each equation vanishes by a factor in another unknown."""
        sizes = self.multiplicities
        rows: list[Any] = []
        twins = [(i, j) for i, j in itertools.combinations(range(len(sizes)), 2) if sizes[i] == sizes[j]]
        for order in itertools.permutations(range(len(sizes))):
            if all(order[i] < order[j] for i, j in twins):
                roots = (
                    self.constants[r, j] ** (1 / l) * np.exp(2j * np.pi * np.arange(l) / l)
                    for j, (r, l) in enumerate(zip(order, sizes))
                )
                rows += itertools.product(*roots)
        return np.array(rows)

    def nodes(self, point: Array) -> list[Ball]:
        """Return the nodes x that a point stands for."""
        return [
            self.centre + self.scale * (y + self.turn) / (1 - self.turn.conjugate() * y)
            for y in ball_array(point)
        ]

    def __call__(self, points: Array, t: Array, rest: Array) -> tuple[Array, Array]:
        values, slopes = annihilation(self.moments[points.dtype], self.multiplicities, points)
        lower = np.stack([points[:, j] ** int(l - 1) for j, l in enumerate(self.powers)], axis=1)
        factors = (lower * points)[:, None, :] - self.constants
        others = np.stack(
            [np.delete(factors, j, axis=2).prod(axis=2) for j in range(len(self.powers))], axis=2
        )
        start, start_slopes = others[:, :, 0] * factors[:, :, 0], others * (lower * self.powers)[:, None, :]
        right = np.stack([values * t[:, None] + start * rest[:, None], values - start], axis=2)
        solved = _solved(slopes * t[:, None, None] + start_slopes * rest[:, None, None], right)
        return solved[:, :, 0], solved[:, :, 1]
