"""A piecewise function from exact moments: in closed form, or else to the digits asked."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import sympy

from ..._support.deadline import lost_exactness
from ...arithmetic.balls.formulas import accurate_ball, dynamic_range, enclose_all, exact_order
from ...arithmetic.balls.numbers import ball, widened
from ...arithmetic.balls.recognition import recognize
from ...arithmetic.decisions import vanishes
from ...arithmetic.exact.fields import exactly, gaussian_parts
from ...arithmetic.precision import bits_for, digits_in, precision
from ...derive.operators.operator import DifferentialOperator
from ...derive.operators.recurrences import reach
from ...errors import NoSolutionError, PrecisionError, TooFewMomentsError
from ...fit.search import choose_model
from ...inputs.accuracy import DEFAULT_DIGITS, with_enough_digits
from ...inputs.measurements import Measurements
from . import reduction
from .exact import exact_function
from .from_inexact import fitted_function, plain_operators, result_of
from .function import PiecewiseFunction
from .numeric.model import model_bits
from .operator_search import enlarged
from .reduction import Jumps
from .search import fits_of

if TYPE_CHECKING:
    from .problem import PiecewiseProblem


_EXACT_SECONDS = 10
_CONSTANTS = (sympy.pi, sympy.pi**2, sympy.E)


def _parameters(operator: DifferentialOperator, jumps: Jumps) -> int:
    """Return the number of parameters of a function with these jumps."""
    return operator.order + sum(count + 1 for _, count in jumps)


def _exact_jumps(problem: PiecewiseProblem, operator: DifferentialOperator, digits: int) -> tuple[Any, Jumps]:
    """Return the Prony system of Dg, and its nodes inside the interval to `digits`."""
    table = operator._table()
    if len(problem.measurements) <= reach(table):
        raise problem.failure()
    system = reduction.delta_problem(table, problem.interval, problem.measurements)
    try:
        solution = system.solve(digits)
    except (NoSolutionError, TooFewMomentsError):
        raise problem.failure() from None
    ends = [accurate_ball(end, digits) for end in problem.interval]
    nodes = [
        (ball(x, error), count)
        for x, error, count in zip(solution.nodes, solution.node_errors, solution.multiplicities)
    ]
    inside = [
        (x, count) for x, count in nodes if count > operator.order or not any(x.overlaps(end) for end in ends)
    ]
    if not reduction.are_jumps(inside, problem.interval, operator.order):
        raise problem.failure()
    problem.require_spare_moments(len(inside), _parameters(operator, inside))  # before any long algebra
    return system, inside


def _in_closed_form(
    problem: PiecewiseProblem, operator: DifferentialOperator, system: Any, nodes: Jumps
) -> PiecewiseFunction:
    jumps = [recognize(widened(x, abs(x) * 2.0**-200, real=True), _CONSTANTS, 2) for x, _ in nodes]
    if None in jumps or all(map(gaussian_parts, system.measurements.values)):
        jumps = [
            x for x in system.solve(None).nodes if not any(vanishes(x - end) for end in problem.interval)
        ]
    points = [
        problem.interval[0],
        *(jumps[j] for j in exact_order([[x] for x in jumps])),
        problem.interval[1],
    ]
    found = exact_function(problem, operator, points, system.measurements.values)
    return problem.accepted(found, _parameters(operator, nodes))


def with_exact_operator(
    problem: PiecewiseProblem, operator: DifferentialOperator, digits: int | None
) -> PiecewiseFunction:
    wanted, lost = digits or DEFAULT_DIGITS, tuple[str, ...]()
    accuracy = max(wanted + 15, 70) + 3 * len(problem.measurements)
    with precision(bits_for(accuracy) + 64):
        system, nodes = _exact_jumps(problem, operator, accuracy)
        rational = all(map(gaussian_parts, problem.measurements.values))
        if digits is None or rational:
            try:
                found = exactly(
                    lambda: _in_closed_form(problem, operator, system, nodes),
                    _EXACT_SECONDS * (6 if rational else 1),
                )
                return found.evalf(digits) if digits else found
            except PrecisionError as error:
                lost = () if digits else lost_exactness(error)

    def fitted(data: Measurements) -> PiecewiseFunction:
        with precision(model_bits(data)):
            table = [enclose_all(row) for row in operator._table()]
            if not (fit := choose_model(fits_of(problem, table, [nodes], data, False), data.slack)):
                raise problem.failure()
            return result_of(problem, fit, data, operator, wanted)

    found = with_enough_digits(problem.measurements, wanted, 25 + len(problem.measurements), fitted)
    return replace(found, warnings=(*found.warnings, *lost))


def _recognized(problem: PiecewiseProblem, data: Measurements) -> Iterator[DifferentialOperator]:
    """Yield the candidate operators whose coefficients have short closed forms."""
    with precision(data.fitting_bits()):
        for candidate in enlarged.candidate_operators(
            data, enclose_all(problem.interval), problem.degrees, problem.most
        ):
            table = candidate.relation.table(snap=True)
            if lead := [c for c in table[-1] if not c.is_zero()]:
                floor = 2.0**-20 * ball(2).real ** -data.accuracy_bits()
                monic = [[c / lead[-1] for c in row] for row in table]
                exact = [[recognize(widened(c, abs(c) * floor), _CONSTANTS, 2) for c in row] for row in monic]
                if not any(None in row for row in exact):
                    x = sympy.Symbol("x")
                    yield DifferentialOperator(
                        [sympy.Add(*(c * x**i for i, c in enumerate(row))) for row in exact], x
                    )


def with_unknown_operator(problem: PiecewiseProblem, digits: int | None) -> PiecewiseFunction:
    wanted, count = digits or DEFAULT_DIGITS, len(problem.measurements)
    sharp = problem.measurements.rounded(
        60 + 3 * count + min(300, digits_in(dynamic_range(problem.measurements.values)))
    )
    for operator in _recognized(problem, sharp):
        with contextlib.suppress(NoSolutionError, TooFewMomentsError):
            found = with_exact_operator(problem, operator, digits)
            if count >= sum(map(len, operator._table())) + (len(found.jumps) + 1) * (operator.order + 1):
                return found
    for plain in plain_operators(problem):
        with contextlib.suppress(NoSolutionError, TooFewMomentsError):
            found = with_exact_operator(problem, plain, digits)
            if count >= (len(found.jumps) + 1) * (plain.order + 1) + 2:
                return found
    return with_enough_digits(
        problem.measurements, wanted, 25 + 2 * count, lambda data: fitted_function(problem, data, wanted)
    )
