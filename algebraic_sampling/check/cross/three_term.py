"""A three-term recurrence, held against the Hankel determinants that define it."""

from __future__ import annotations

import sympy

from ...arithmetic.balls.formulas import dynamic_range, enclose_all, evaluated
from ...arithmetic.balls.numbers import Ball, BallMatrix
from ...arithmetic.exact.gammas import as_gammas
from ...derive.three_term.recurrence import ThreeTermRecurrence
from ...errors import InputError, PrecisionError
from ...lambdify.function import mpmath_values
from ...results.cross_check import CrossCheck, cross_checked
from ...results.printable import Substitutions
from . import cross_check

_BEYOND = 4  # values of n past those from which the formulas were found
_MOST = 48  # the largest Hankel matrix


def _by_determinants(moments: list[Ball]) -> list[Ball]:
    """Return beta_0, alpha_0, beta_1, ... and then H_1, H_2, ...

    beta_n = H_(n+1) H_(n-1) / H_n^2 and alpha_n = G_(n+1) / H_(n+1) - G_n / H_n, where G_n is H_n with the
    moments of its last column advanced by one.
    """

    def minor(size: int, advance: int) -> Ball:
        entries = [moments[i + j + advance * (j == size - 1)] for i in range(size) for j in range(size)]
        return BallMatrix(size, size, entries).det()

    H = [Ball(1), Ball(1), *(minor(size, 0) for size in range(1, (len(moments) + 3) // 2))]  # from H_-1
    sums = [Ball(0), *(minor(size, 1) / H[size + 1] for size in range(1, len(moments) // 2 + 1))]
    table = [
        sums[n + 1] - sums[n] if odd else H[n + 2] * H[n] / H[n + 1] ** 2
        for n, odd in (divmod(k, 2) for k in range(len(moments)))
    ]
    return table + H[2:]


@cross_check.register
def _three_term(recurrence: ThreeTermRecurrence, digits: int, subs: Substitutions) -> CrossCheck:
    """Evaluate the formulas in mpmath, further than they were derived if the moments allow it."""
    values, n, table = recurrence._values_of(subs), recurrence._n, recurrence._table
    patterns, determinants = (recurrence._beta, recurrence._alpha), recurrence._determinants()
    count = min(len(table) + (2 * _BEYOND if all(patterns) else 0), 2 * _MOST)
    moments = recurrence._source.substituted(values).first(count)
    formulas = [
        pattern.value(n, k // 2) if (pattern := patterns[k % 2]) else table[k] for k in range(len(moments))
    ]
    try:
        exact = mpmath_values(formulas, values, digits + 3)
    except PrecisionError:
        raise InputError("the formulas divide by zero at these values: put them into the moments") from None
    count = next((k + 1 for k in range(0, len(exact), 2) if not exact[k]), len(exact))
    sizes = range(1, (count + 3) // 2)
    products: list[sympy.Expr] = [
        determinants.value(n, size).xreplace(values).doit() if determinants else recurrence.determinant(size)
        for size in sizes
    ]
    exact = exact[:count] + mpmath_values([*products, *table[:count]], values, digits + 3)
    moments = list(map(as_gammas, moments[:count]))
    numeric = evaluated(lambda: _by_determinants(enclose_all(moments)), digits + 3, 0, dynamic_range(moments))
    return cross_checked(
        tuple(exact),
        (*numeric, *numeric[: len(table[:count])]),
        digits,
        what="Hankel determinants of the moments",
    )
