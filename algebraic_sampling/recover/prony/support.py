"""The demand that moments are those of a positive measure on an interval [a, b].

They are if and only if L(w p^2) >= 0 for all polynomials p within their reach and each weight w among
1, x - a, b - x and (x - a)(b - x) that the finite ends give, and if a p with L(w p^2) = 0 annihilates all the
later moments too. For each w, that is read from the signs of the beta_n in Chebyshev's algorithm.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import sympy

from ..._support.limits import listed, quoted
from ...arithmetic.balls.formulas import accurate_ball, dynamic_range, enclose_all
from ...arithmetic.balls.numbers import Ball, RealBall, ball, holds_zero, widened
from ...arithmetic.exact.fields import exactly
from ...arithmetic.exact.quotients import QuickField
from ...arithmetic.polynomials import annihilate, dot
from ...arithmetic.precision import Imprecise, precision
from ...errors import InputError, NoSolutionError, PrecisionError, SamplingError, TooFewMomentsError
from ...fit.errors import has_digit
from ...inputs.measurements import Measurements
from ...inputs.scalars import number_parameter
from ...prove.digits import starting_bits
from ...solve.inexact.groupings import least_passing
from ..three_term.chebyshev import monic_polynomials, recurrence_coefficients
from .modified import ModifiedProblem
from .problem import PronyProblem
from .solution import PronySolution

Support = tuple[sympy.Expr, sympy.Expr]
Problem = PronyProblem | ModifiedProblem

_WIDEST = 10  # Rounding explains noise up to this many times the slack, as the solver widens it by WIDENING.
_TYPED_BITS = 24  # Decimals of up to 7 digits were typed, not computed, and are held to their last digit.


def _read_end(end: Any, sign: int) -> sympy.Expr:
    printable = isinstance(end, str | float | sympy.Basic) or hasattr(end, "_mpf_")
    text = str(end).strip().lower() if printable else ""
    if end is None or text.lstrip("+-") in ("oo", "inf", "infinity"):
        return sympy.oo * (sign if end is None else -1 if text.startswith("-") else 1)
    return number_parameter(end, "an end of the support")


def read_support(support: Any) -> Support:
    """Read an interval whose ends may be infinite."""
    ends = [support.start, support.end] if isinstance(support, sympy.Interval) else listed(support, "support")
    values = [_read_end(end, sign) for end, sign in zip(ends, (-1, 1))]
    if len(ends) != 2 or not (values[0].is_extended_real and (values[1] - values[0]).is_extended_positive):
        raise InputError(f"support must be two real ends, the lower first, not {quoted(support)}")
    return values[0], values[1]


def _first_negative(moments: Sequence[Any], sign: Callable[[Any], int]) -> float:
    """Return the first index at which moments cease to be those of a positive measure on the real line."""
    table: list[Any] = []
    for k, coefficient in enumerate(recurrence_coefficients(moments)):
        if k % 2 == 0 and (found := sign(coefficient)) <= 0:
            if found:
                return k
            *_, p = monic_polynomials(table[1::2], table[::2], coefficient * 0 + 1)
            later = range(k + 1, len(moments))
            return next((l for l in later if sign(dot(p, moments[l - k // 2 :], coefficient * 0))), math.inf)
        table.append(coefficient)
    return math.inf


def _first_impossible(problem: Problem, support: Support) -> int | None:
    """Return the first moment that rules out a positive measure, with all of them taken as they are given."""
    exact = replace(problem, measurements=Measurements(problem.measurements.values))
    moments = (exact.in_powers() if isinstance(exact, ModifiedProblem) else exact).measurements.values
    values = [*(end if end.is_finite else sympy.S.Zero for end in support), *moments]
    ends = [[], *([i] for i in (0, 1) if support[i].is_finite)]
    ends += [[0, 1]] if len(ends) == 3 else []

    def first(numbers: Sequence[Any], sign: Callable[[Any], int]) -> float:
        weighted = (annihilate(numbers[2:], [numbers[i] for i in own]) for own in ends)
        return min(
            _first_negative([-m for m in row] if 1 in own else row, sign) + len(own)
            for own, row in zip(ends, weighted)
        )

    def clear_sign(z: Ball) -> int:
        if holds_zero(z.real):
            raise Imprecise
        return 1 if z.real > 0 else -1

    def exact_first() -> float:
        field = QuickField(values)
        return first(field.elements, lambda e: clear_sign(accurate_ball(field.expression(e))) if e else 0)

    try:
        with precision(starting_bits(len(moments)) + dynamic_range(values)):
            index = first(enclose_all(values), clear_sign)
    except Imprecise:  # balls cannot show that a determinant is zero
        index = exactly(exact_first)
    return None if index == math.inf else int(index)


def _flaw(solution: PronySolution, support: Support) -> str | None:
    """Say why a solution is no positive measure on the support, even within its errors."""
    numeric = solution.evalf(30) if solution._is_exact else solution
    with precision(numeric._held_bits() + 64):
        low, high = (enclose_all([end])[0].real if end.is_finite else float(end) for end in support)
        scale = max((abs(ball(x)).mid() for x in numeric.nodes), default=RealBall(0))
        terms = zip(numeric.nodes, numeric.node_errors, numeric.amplitudes)
        for j, (node, node_error, amplitude) in enumerate(terms):
            error = ball(node_error).real  # a node that the data leave open gets no benefit of the doubt
            x = widened(ball(node), error) if has_digit(Ball(0), error, scale) else ball(node)
            if not holds_zero(ball(node).imag) or x.real < low or x.real > high:
                return f"x_{j + 1} lies outside it"
            if numeric.multiplicities[j] > 1:
                return f"x_{j + 1} is a multiple node"
            if not holds_zero(ball(amplitude).imag) or ball(amplitude).real < 0:
                return f"a_{j + 1} is not positive"
    return None


def _assumes_noise(solution: PronySolution, problem: Problem) -> bool:
    """Tell whether a solution needs more noise than rounding explains, which excuses no impossible moment."""
    data = problem.measurements
    if data.noise is None or isinstance(problem, ModifiedProblem):
        return False
    pairs = zip(solution.noise, data.positive_bounds())
    return any(ball(assumed).real > _WIDEST * data.slack * given for assumed, given in pairs)


def positive_solution(
    problem: Problem, support: Support, solve: Callable[[Problem], PronySolution]
) -> PronySolution:
    """Return the solution if it is a positive measure on the support, or else say what rules one out."""
    data = problem.measurements
    if symbols := data.symbols:
        raise InputError(f"support needs numbers, and {min(symbols, key=str)} is a symbol: give it a value")
    where = "the real line" if not any(end.is_finite for end in support) else "[{}, {}]".format(*support)
    typed = data.accuracy_bits() <= _TYPED_BITS < data.roundoff_bits

    def impossible(k: int) -> NoSolutionError:
        given = ", given the moments before it" if k else ""
        advice = ", or state a larger noise" if data.noise else ""
        return NoSolutionError(
            f"m_{k} fits no positive measure on {where}{given}: check that moment and the support{advice}"
        )

    def fits(count: int) -> bool:
        with contextlib.suppress(NoSolutionError, TooFewMomentsError, PrecisionError):
            found = solve(prefix := _prefix(problem, count))
            return _flaw(found, support) is None and not _assumes_noise(found, prefix)
        return False

    for index, (m, bound) in enumerate(zip(data.balls(), data.bounds())):
        if not holds_zero(widened(m, bound).imag):
            raise impossible(index)
    if data.noise is None and (k := _first_impossible(problem, support)) is not None:
        raise impossible(k)
    problem = replace(problem, measurements=replace(data, slack=1.0)) if typed else problem
    outcome: PronySolution | SamplingError
    try:
        outcome = solution = solve(problem)
        if flaw := _flaw(solution, support):
            raise NoSolutionError(
                f"the system of order {solution.order} that fits these moments is no positive measure on "
                f"{where}, as {flaw}: give more precise moments, or leave out known nodes and multiplicities"
            )
        if not _assumes_noise(solution, problem):
            return solution
    except (NoSolutionError, TooFewMomentsError) as error:
        outcome = error
    if data.noise is None or (k := _first_impossible(problem, support)) is None:
        if isinstance(outcome, SamplingError):
            raise outcome
        return outcome
    if not typed:  # pass over moments that fail by their rounding alone
        k += least_passing(len(data) - k - 2, lambda more: not fits(k + more + 1))
    raise impossible(k)


def _prefix(problem: Problem, count: int) -> Problem:
    """Return the system of the first moments, with its order left open."""
    data = problem.measurements.select(range(count))
    if isinstance(problem, PronyProblem):
        return PronyProblem(data)
    return replace(problem, measurements=data, template=PronyProblem(data))
