"""How far from a fit with multiple nodes any other system of its shape can be, if it fits the moments too.

The square system of a multiple node has several solutions, so uniqueness near one does not make it the truth.
The node polynomial of a second solution solves a Hankel system, which ball arithmetic encloses for all
moments within the noise. Rouche's theorem then puts one of its nodes near each node of the fit.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ..arithmetic.balls.arrays import times_column
from ..arithmetic.balls.numbers import Ball, BallMatrix, BallPolynomial, RealBall, RealMatrix
from ..arithmetic.polynomials import annihilate
from ..arithmetic.precision import BOUND_BITS, precision
from ..solve.hermite import matrix_moduli, node_polynomial, padded, pairings, quotients

_STEPS = 60
_INFLATION = 1 + 2**-6
_NEGLIGIBLE = 2.0**-60  # a move, in units of the gap, for which no better circle is sought


def _fractions(
    sequence: Sequence[Ball], noise: Sequence[RealBall], nodes: Sequence[Ball], counts: Sequence[int]
) -> list[list[RealBall]] | None:
    """Bound the c_jt for which R = Q + sum c_jt b_jt annihilates a sequence within `noise` of this one.

    Q is the polynomial of the nodes, which annihilates the sequence itself, and b_jt = Q / (z - x_j)^t. Let
    L and E be the functionals of the sequence and of its change. The matrix M of the L(b b') has one block
    for each node, and M c = -E(b R). If bounds on c give strictly smaller ones in this way, they hold.
    """
    whole = node_polynomial(nodes, counts)
    n, values = whole.degree(), pairings(whole * whole, sequence, nodes, [2 * count for count in counts])
    try:
        blocks = [
            BallMatrix([own[s + 1 : s + 1 + count] for s in range(count)]).inv()
            for own, count in zip(values, counts)
        ]
    except ZeroDivisionError:
        return None
    rows = [padded(b, n + 1) for x, count in zip(nodes, counts) for b in quotients(whole, x, count)]
    edges = np.cumsum([0, *counts])
    with precision(BOUND_BITS):
        basis = RealMatrix([list(map(abs, row)) for row in rows])
        gains = list(map(matrix_moduli, blocks))
        own, changes = RealMatrix([list(map(abs, whole.coeffs()))]), BallPolynomial(list(noise))
        bounds = [RealBall(0)] * n
        for _ in range(_STEPS):
            sizes = BallPolynomial((own + RealMatrix([bounds]) * basis).entries()[::-1]) * changes
            right = (basis * RealMatrix([[sizes[n + k].real] for k in range(n + 1)])).entries()
            image = [
                [c.upper() for c in times_column(gain, right[a:b])]
                for gain, a, b in zip(gains, edges.tolist(), edges[1:].tolist())
            ]
            flat = [c for group in image for c in group]
            if all(new < old for new, old in zip(flat, bounds)):
                return image
            bounds = [(c * _INFLATION).upper() for c in flat]
    return None


def _move(j: int, gaps: Sequence[RealBall], fractions: Sequence[Sequence[RealBall]]) -> RealBall:
    """Bound the move of the mean of the roots at node j, whose distances from the nodes are `gaps`.

    If the sum of the fractions is at most eta < 1 on a circle of radius r, the roots stay inside. Their sum
    moves by the contour integral of log(1 + fractions), which is at most r eta / (1 - eta).
    """
    others = [(gap, group) for m, (gap, group) in enumerate(zip(gaps, fractions)) if m != j]
    alone = 2**30 * max(c.root(t).upper() for t, c in enumerate(fractions[j], 1))
    widest = min(((gap * 0.49).lower() for gap, _ in others), default=alone)  # the discs are disjoint

    def far(r: RealBall) -> RealBall:
        return sum((c / (gap - r) ** t for gap, group in others for t, c in enumerate(group, 1)), RealBall(0))

    # Any circle gives a bound. The best is about where the node's own fractions have grown to the others.
    level = far(RealBall(0)) + 2**-30
    balanced = widest.min(max((c / level).root(t).mid() for t, c in enumerate(fractions[j], 1))).lower()
    best = RealBall.pos_inf()
    for r in (balanced, widest, balanced / 2, widest.min(4 * balanced).lower()):
        eta = far(r) + sum(c / r**t for t, c in enumerate(fractions[j], 1))
        if eta < 1:
            best = min(best, (r * eta / ((1 - eta) * len(fractions[j]))).upper())
        if best < widest * _NEGLIGIBLE:
            break
    return best


def _moves(nodes: Sequence[Ball], fractions: Sequence[Sequence[RealBall]]) -> Iterator[RealBall]:
    """Yield `_move` for each node. Tiny fractions may as well all stand at the nearest other node."""
    zero = RealBall(0)
    totals = [sum(part, zero) for part in itertools.zip_longest(*fractions, fillvalue=zero)]
    for j, x in enumerate(nodes):
        gaps = [(x - y).abs_lower() for y in nodes]
        nearest = min(gaps[:j] + gaps[j + 1 :], default=zero)
        crude = _move(0, [gaps[j], nearest], [fractions[j], totals]) if nearest > 0 else RealBall.pos_inf()
        yield crude if crude < nearest * _NEGLIGIBLE else _move(j, gaps, fractions)


def node_moves(
    moments: Sequence[Ball],
    noise: Sequence[RealBall],
    known: Sequence[tuple[Ball, int]],
    free: Sequence[tuple[Ball, int]],
) -> list[RealBall] | None:
    """Return how far each free node can be from that of a second solution, or None.

    `moments` are those of the fit, and the second solution's are within `noise` of them. Nodes come with
    their multiplicities. It takes two moments for each free root, and one for each known one.
    """
    fixed = [x for x, count in known for _ in range(count)]
    nodes, counts = [x for x, _ in free], [count for _, count in free]
    needed = len(fixed) + 2 * sum(counts)
    bounds = annihilate(noise[:needed], [-abs(x) for x in fixed])
    if (fractions := _fractions(annihilate(moments[:needed], fixed), bounds, nodes, counts)) is None:
        return None
    with precision(BOUND_BITS):
        moves = list(_moves(nodes, fractions))
    return moves if all(move.is_finite() for move in moves) else None
