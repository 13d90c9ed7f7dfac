"""The solvers behind generalized Gauss rules and Gauss-Turan rules. They take their integrals as balls."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from ...arithmetic.balls.arrays import Array, ball_array, midpoints, product, solve
from ...arithmetic.balls.numbers import Ball, BallPolynomial, Estimate, all_to_digits, holds_zero, widened
from ...arithmetic.balls.roots import isolate_roots
from ...arithmetic.polynomials import dot
from ...arithmetic.precision import Imprecise, bits_for, precision, with_enough_precision, working_bits
from ...derive.generalized.functions import Functions
from ...derive.generalized.spans import Support, is_chebyshev
from ...derive.hermite import HermiteBasis
from ...errors import InputError, NoSolutionError
from ...prove.krawczyk import Equations, enclose_solution, newton
from ..three_term.chebyshev import monic_polynomials, recurrence_coefficients
from .enclosure import Values, enclosed, search_bits, with_digits
from .positive import Continuation

_DOUBLINGS = 2  # The continuation is tried at this many precisions, each twice the last.
_BITS_PER_MOMENT = 10  # A Gauss-Turan rule on (0, 1) needs about so much precision for each moment.
_SETTLED = 2.0**-20  # Newton's steps need no damping once they promise to gain less than this share.


class ProvedRule(NamedTuple):
    """Rising nodes, and for each the weights of the derivatives 0, 1, ... `unique` is True only if known."""

    nodes: list[Estimate]
    weights: list[list[Estimate]]
    proved: bool
    unique: bool


def positive_rule(functions: Functions, support: Support, integrals: Values, digits: int) -> ProvedRule:
    """Return the rule of n nodes that gives the integrals of 2n functions."""
    n, odd = divmod(len(functions), 2)
    if odd:
        raise InputError(f"a rule of n nodes needs 2n functions, and {len(functions)} were given")
    for doubling in range(_DOUBLINGS):
        with precision(search_bits(len(functions)) << doubling):
            rules = Continuation(functions, support, integrals())
            for order in range(1, n):
                if rules.worth_trying(order, n):
                    next(rules.guesses(order), None)
            guesses = rules.guesses(n, working_bits() / 8)
            solutions = (enclosed(functions, support, integrals, guess) for guess in guesses)
            found = next(filter(None, solutions), None)
        if found and (sharp := with_digits(functions, support, integrals, found, digits)):
            weights = [[a] for a in sharp[1][::2]]
            return ProvedRule(sharp[1][1::2], weights, sharp[0].proved, is_chebyshev(functions, support))
    raise NoSolutionError(
        f"no rule of {n} node(s) was found for these functions, which is no proof that "
        "there is none. The search is sure to succeed only for a positive weight and a Chebyshev system: "
        "check both, or give the integrals and a guess to solve_generalized_prony"
    )


def coefficients_at(
    nodes: Sequence[Ball], counts: Sequence[int], moments: Sequence[Ball], start: int = 0
) -> list[list[Ball]]:
    """Return the coefficients of multiple nodes, from the first moments."""
    rows = HermiteBasis(nodes, counts, start, Ball(1)).rows()
    return [[dot(row, moments, Ball(0)) for row in group] for group in rows]


def _weighted(moments: Sequence[Ball], lower: Array, power: int, count: int) -> list[Ball]:
    """Return L(z^i p^power) for i < count, where p is monic and has these lower coefficients."""
    coefficients = (BallPolynomial([*lower, 1]) ** power).coeffs()
    return [dot(coefficients, moments[i:], Ball(0)) for i in range(count)]


def _orthogonality(moments: Sequence[Ball], n: int, power: int) -> Equations:
    """Return L(z^i p^power) = 0 for i < n. Its left side is the gradient of L(p^(power + 1)), to a factor."""

    def jacobian(lower: Array) -> Array:
        row = _weighted(moments, lower, power - 1, 2 * n - 1)
        return ball_array([row[i : i + n] for i in range(n)]) * power

    return Equations(lambda lower: ball_array(_weighted(moments, lower, power, n)), jacobian, real=True)


def _minimized(moments: Sequence[Ball], lower: Array, power: int) -> Array:
    """Approach the minimum of L(p^(power + 1)) by damped Newton steps. It is convex in the coefficients."""
    equations = _orthogonality(moments, len(lower), power)

    def size(point: Array) -> Ball:
        (value,) = _weighted(moments, point, power + 1, 1)
        if not value.rel_accuracy_bits() > 64:
            raise Imprecise
        return value

    while True:
        gradient, before = equations.residual(lower), size(lower)
        step = solve(equations.jacobian(lower), gradient)
        if abs(product(gradient[None], step)[0] / before) < _SETTLED:
            return lower
        trials = (midpoints(lower - step / 2**k) for k in range(30))
        if (better := next((point for point in trials if size(point).real < before.real), None)) is None:
            raise Imprecise
        lower = better


def _gauss_polynomial(moments: Sequence[Ball], n: int) -> Array:
    """Return the lower coefficients of the orthogonal polynomial, if the moments are those of a weight."""
    table = []
    for k, coefficient in enumerate(recurrence_coefficients(moments)):
        if k % 2 == 0 and holds_zero(coefficient.real):
            raise Imprecise
        if k % 2 == 0 and coefficient.real < 0:
            raise NoSolutionError(
                f"a Gauss-Turan rule needs a positive weight, and m_{k} shows that this is none: give the "
                "moments to solve_confluent"
            )
        table.append(coefficient)
    *_, polynomial = monic_polynomials(table[1 : 2 * n : 2], table[: 2 * n : 2], Ball(1))
    return midpoints(ball_array(polynomial[:-1]))


def turan_rule(moments: Values, n: int, multiplicity: int, digits: int) -> ProvedRule:
    """Return the rule with n nodes of an odd multiplicity r that gives the first n (r + 1) moments.

    Its node polynomial p is the monic one that minimises the integral of p^(r+1), so it is the only real one.
    """
    count, known = n * (multiplicity + 1), list[Array]()

    def attempt() -> ProvedRule:
        given = moments()[:count]
        if not all(holds_zero(m.imag) for m in given):
            raise NoSolutionError(
                "a Gauss-Turan rule needs a real weight: give the moments to solve_confluent"
            )
        values = [Ball(m.real) for m in given]
        # The next moment adds a constant to the integral, so any value that keeps that positive will do.
        padded = [*values, _least_next_moment(values)]
        if not known:
            lower = _gauss_polynomial(values, n)
            for power in range(3, multiplicity + 1, 2):
                lower = _minimized(padded, lower, power)
            known.append(lower)
        equations = _orthogonality(values, n, multiplicity)
        centre = newton(equations, list(known[0]), working_bits().bit_length() + 12)
        if (enclosure := enclose_solution(equations, centre)) is None:
            raise Imprecise
        polynomial = [*(widened(c, r, True) for c, r in zip(centre, enclosure.radii)), Ball(1)]
        nodes = sorted(isolate_roots(polynomial, working_bits() // 2), key=lambda x: x.real.mid())
        weights = coefficients_at(nodes, [multiplicity] * n, values)
        flat = iter(all_to_digits([*nodes, *itertools.chain(*weights)], digits))
        return ProvedRule([next(flat) for _ in nodes], [[next(flat) for _ in w] for w in weights], True, True)

    bits = 2 * bits_for(digits) + 128 + _BITS_PER_MOMENT * count
    return with_enough_precision(attempt, bits, "find the Gauss-Turan rule")


def _least_next_moment(moments: Sequence[Ball]) -> Ball:
    """Return m_2N of the Gauss rule that has these 2N moments."""
    order = len(moments) // 2
    return -dot(_gauss_polynomial(moments, order), moments[order:], Ball(0))
