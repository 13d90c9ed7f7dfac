"""How far from a fit with multiple nodes any other system of its shape can be, if it fits the moments too.

The square system of a multiple node has several solutions, so uniqueness near one does not make it the truth.
The node polynomial of every rival solves a Hankel system, which ball arithmetic encloses for all moments
within the noise. Rouche's theorem then puts one node of the rival near each node of the fit.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..arithmetic.balls.numbers import Ball, BallMatrix, RealBall, widened
from ..arithmetic.polynomials import annihilate, divide_by_root, dot, from_roots
from ..arithmetic.precision import BOUND_BITS, precision

_CIRCLES = 40


def _fractions(sequence: Sequence[Ball], nodes: Sequence[tuple[Ball, int]]) -> list[list[RealBall]] | None:
    """Bound the c_jt for which Q (1 + sum c_jt / (z - x_j)^t) annihilates some sequence in these balls.

    Q is the polynomial of the nodes. In this basis the Hankel matrix has one block for each node.
    """
    polynomial = from_roots([x for x, count in nodes for _ in range(count)], Ball(1))
    n, rows = len(polynomial) - 1, []
    for x, count in nodes:
        quotient = polynomial
        for t in range(count):
            quotient = divide_by_root(quotient, x)[0]
            rows.append([*quotient, *[Ball(0)] * t])
    basis, hankel = BallMatrix(rows), BallMatrix([list(sequence[k : k + n]) for k in range(n)])
    residuals = basis * BallMatrix([[dot(polynomial, sequence[k:])] for k in range(n)])
    try:
        found = iter((basis * hankel * basis.transpose()).solve(residuals, algorithm="precond").entries())
    except ZeroDivisionError:
        return None
    return [[next(found).abs_upper() for _ in range(count)] for _, count in nodes]


def _move(j: int, gaps: Sequence[RealBall], fractions: Sequence[Sequence[RealBall]]) -> RealBall:
    """Bound the move of the mean of the roots at node j, whose distances from the nodes are `gaps`.

    If the sum of the fractions is at most eta < 1 on a circle of radius r, the roots stay inside. Their sum
    moves by the contour integral of log(1 + fractions), which is at most r eta / (1 - eta).
    """
    alone = 2**30 * max(c.root(t).upper() for t, c in enumerate(fractions[j], 1))
    widest = min(
        (gap * 0.49 for m, gap in enumerate(gaps) if m != j), default=alone
    )  # the discs are disjoint
    best = RealBall.pos_inf()
    for step in range(_CIRCLES):
        r = (widest / 2**step).lower()
        distances = [r if m == j else gap - r for m, gap in enumerate(gaps)]
        eta = sum(c / d**t for d, group in zip(distances, fractions) for t, c in enumerate(group, 1))
        if eta < 1:
            best = min(best, (r * eta / ((1 - eta) * len(fractions[j]))).upper())
    return best


def rival_moves(
    moments: Sequence[Ball],
    noise: Sequence[RealBall],
    known: Sequence[tuple[Ball, int]],
    free: Sequence[tuple[Ball, int]],
) -> list[RealBall] | None:
    """Return how far each free node can be from a rival's, or None. Nodes come with their multiplicities.

    It takes two moments for each free root, and one for each known one.
    """
    fixed = [x for x, count in known for _ in range(count)]
    needed = len(fixed) + 2 * sum(count for _, count in free)
    discs = [widened(m, bound) for m, bound in zip(moments[:needed], noise)]
    if (fractions := _fractions(annihilate(discs, fixed), free)) is None:
        return None
    gaps = [[(x - y).abs_lower() for y, _ in free] for x, _ in free]
    with precision(BOUND_BITS):
        moves = [_move(j, own, fractions) for j, own in enumerate(gaps)]
    return moves if all(move.is_finite() for move in moves) else None
