"""The recurrence in balls: to proved digits from exact moments, and with proved errors from rounded ones."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import sympy

from ...arithmetic.balls.formulas import dynamic_range, enclose_all
from ...arithmetic.balls.numbers import Ball, BallMatrix, Estimate, all_to_digits, ball, estimate, holds_zero
from ...arithmetic.exact.residues import residues
from ...arithmetic.precision import Imprecise, bits_for, precision, with_enough_precision
from ...inputs.measurements import Measurements
from .chebyshev import monic_polynomials, recurrence_coefficients, until_zero

_FIRST_MOMENTS = (
    64  # Rounded moments are taken in doubling numbers, since the later ones seldom fix anything.
)
_BITS_PER_MOMENT = 4  # The first try allows for this loss, which is about that of a weight on (0, 1).


def proved_digits(
    moments: Sequence[sympy.Expr], digits: int, formula: Callable[[list[Ball]], list[Ball]] = list
) -> list[Estimate]:
    """Return beta_0, alpha_0, beta_1, ... of exact moments, or a `formula` in them, to so many digits.

    The table ends at a beta that is zero, which only its residue modulo a prime can show.
    """

    @functools.cache
    def end() -> int | None:
        table = until_zero(recurrence_coefficients(residues(moments).values), lambda beta: not beta)
        return len(table) if len(table) % 2 and not table[-1] else None

    def attempt() -> list[Estimate]:
        table = until_zero(recurrence_coefficients(enclose_all(moments)), holds_zero)
        if len(table) % 2 and holds_zero(table[-1]):
            if len(table) != end():
                raise Imprecise
            table[-1] = Ball(0)
        return all_to_digits(formula(table), digits)

    bits = bits_for(digits) + 64 + _BITS_PER_MOMENT * len(moments)
    return with_enough_precision(attempt, bits, "tell each beta from zero", dynamic_range(moments))


def _within_noise(moments: Sequence[Ball]) -> list[Ball]:
    """Return the coefficients of all the moments in these balls, up to a beta that may be zero.

    Chebyshev's algorithm in balls would lose twice the digits that the problem does. So it runs on the
    midpoints, and gives polynomials q_i that are nearly orthogonal. Their Gram matrix L(q_i q_j) is nearly
    diagonal, and elimination writes it as U D U^T with little loss. Then D_j = L(p_j^2), and
    q_j = p_j + U_(j,j-1) p_(j-1) + ..., which gives the second coefficient of p_j, and so the alphas.
    """
    near = until_zero(recurrence_coefficients(m.mid() for m in moments), holds_zero)
    near, rows, columns = [c.mid() for c in near], len(near) // 2 + 1, (len(near) + 1) // 2
    q = [[c.mid() for c in p] for p in monic_polynomials(near[1::2], near[::2], Ball(1))]
    left, right = (BallMatrix([p + [0] * (size - len(p)) for p in q[:size]]) for size in (rows, columns))
    hankel = BallMatrix([moments[i : i + columns] for i in range(rows)])
    gram, table = (left * hankel * right.transpose()).tolist(), []
    norm, second = Ball(1), Ball(0)
    for j in range(columns):
        if holds_zero(pivot := gram[j][j]):
            break
        table.append(pivot / norm)
        if j + 1 < rows:
            following = q[j + 1][j] - gram[j + 1][j] / pivot
            table.append(second - following)
            norm, second = pivot, following
        for i in range(j + 1, rows):
            ratio = gram[i][j] / pivot
            for k in range(j + 1, min(i + 1, columns)):
                gram[i][k] -= ratio * gram[k][j]
    return table


def proved_errors(data: Measurements) -> list[Estimate]:
    """Return beta_0, alpha_0, beta_1, ..., with errors that hold for all moments within the noise.

    The table ends before the first beta that may be zero.
    """
    count = _FIRST_MOMENTS
    while True:
        with precision(data.fitting_bits() + _BITS_PER_MOMENT * count):
            table = _within_noise(list(map(ball, data.balls()[:count], data.bounds())))
            if len(table) < count:
                return [estimate(value, abs(value - value.mid())) for value in table]
        count *= 2
