"""A three-term recurrence, held against the Hankel determinants that define it."""

from __future__ import annotations

import math

import sympy

from ...arithmetic.balls.formulas import dynamic_range, enclose_all, evaluated
from ...arithmetic.balls.numbers import Ball, BallMatrix, supported_digits
from ...arithmetic.decisions import Values, check_conditions
from ...errors import InputError, PrecisionError
from ...lambdify.function import mpmath_values
from ...recover.three_term.recurrence import ThreeTermRecurrence
from ...results.cross_check import CrossCheck, cross_checked, merged, shared_digits, with_comparison
from ...results.printable import Substitutions
from ...results.result import nonzero_conditions
from . import cross_check

_BEYOND = 4  # values of n past those from which the formulas were found
_WHAT = "Hankel determinants of the moments"
_MOST = 48  # the largest Hankel matrix


def _minor(moments: list[Ball], size: int, advance: int = 0) -> Ball:
    entries = [moments[i + j + advance * (j == size - 1)] for i in range(size) for j in range(size)]
    return BallMatrix(size, size, entries).det()


def _by_determinants(moments: list[Ball]) -> list[Ball]:
    """Return beta_0, alpha_0, beta_1, ... and then H_1, H_2, ...

    beta_n = H_(n+1) H_(n-1) / H_n^2 and alpha_n = G_(n+1) / H_(n+1) - G_n / H_n, where G_n is H_n with the
    moments of its last column advanced by one.
    """
    sizes = range(1, (len(moments) + 3) // 2)
    H = [Ball(1), Ball(1), *(_minor(moments, size) for size in sizes)]  # from H_-1
    sums = [Ball(0), *(_minor(moments, size, 1) / H[size + 1] for size in range(1, len(moments) // 2 + 1))]
    table = [
        sums[n + 1] - sums[n] if odd else H[n + 2] * H[n] / H[n + 1] ** 2
        for n, odd in (divmod(k, 2) for k in range(len(moments)))
    ]
    return table + H[2:]


def _of_numbers(recurrence: ThreeTermRecurrence, digits: int) -> CrossCheck:
    """Hold a numeric table against the determinants, on as many digits as its errors leave."""
    moments = recurrence._source.first(min(len(recurrence._table), 2 * _MOST))
    table, errors = recurrence._table[: len(moments)], recurrence._errors
    numeric = evaluated(lambda: _by_determinants(enclose_all(moments)), digits + 3, 0, dynamic_range(moments))
    held = (supported_digits(value, error) - 1 for value, error in zip(table, errors))
    known = [
        (a, b, math.floor(min(digits, least))) for a, b, least in zip(table, numeric, held) if least >= 1
    ]
    check = CrossCheck(table, tuple(numeric[: len(table)]), digits, digits)
    return merged(
        [with_comparison(check, _WHAT, shared_digits(a, b, digits), least) for a, b, least in known]
        or [with_comparison(check, _WHAT, 0, 0)]
    )


def _past_a_zero(recurrence: ThreeTermRecurrence, values: Values, digits: int) -> int:
    """Return the digits on which a formula for H_n agrees with the determinants, some of which vanish."""
    assert recurrence._hankel is not None
    moments = recurrence._source.substituted(values).first(2 * (recurrence.checked + _BEYOND))
    sizes = range(1, (len(moments) + 3) // 2)
    exact = mpmath_values(
        [recurrence._hankel.value(recurrence._n, size) for size in sizes], values, digits + 3
    )
    numeric = evaluated(
        lambda: [_minor(enclose_all(moments), size) for size in sizes], digits + 3, 0, dynamic_range(moments)
    )
    return shared_digits(tuple(exact), tuple(numeric), digits)


@cross_check.register
def _three_term(recurrence: ThreeTermRecurrence, digits: int, subs: Substitutions) -> CrossCheck:
    """Evaluate the formulas in mpmath, further than they were derived if the moments allow it."""
    if recurrence.guarantee != "exact":
        return _of_numbers(recurrence, digits)
    values, n, table = recurrence._values_of(subs), recurrence._n, recurrence._table
    patterns, determinants = (recurrence._beta, recurrence._alpha), recurrence._determinants()
    count = min(len(table) + (2 * _BEYOND if all(patterns) else 0), 2 * _MOST)
    moments = recurrence._source.substituted(values).first(count)
    check_conditions(nonzero_conditions(determinants.divisors if determinants else ()), values)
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
        determinants.value(n, size) if determinants else recurrence.determinant(size) for size in sizes
    ]
    exact = exact[:count] + mpmath_values([*products, *table[:count]], values, digits + 3)
    moments = moments[:count]
    numeric = evaluated(lambda: _by_determinants(enclose_all(moments)), digits + 3, 0, dynamic_range(moments))
    check = cross_checked(tuple(exact), (*numeric, *numeric[: len(table[:count])]), digits, what=_WHAT)
    if recurrence.vanishing_determinant and determinants:
        return with_comparison(check, "the later determinants", _past_a_zero(recurrence, values, digits))
    return check
