"""`solver="mpmath"` and `script()`: from a problem to the mpmath solver, and from its answer to a result."""

from __future__ import annotations

import functools
import itertools
import random
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sympy

from ..arithmetic.balls.formulas import enclose, enclose_all, evaluated
from ..arithmetic.balls.numbers import RealBall, ball, upper_mp
from ..arithmetic.decisions import Condition, Values, admits, allowed_values, collecting, holds, sample_values
from ..arithmetic.precision import bits_for, precision
from ..errors import InputError, NoSolutionError, TooFewMomentsError
from ..lambdify import script as scripts
from ..lambdify.plan import Derived
from ..lambdify.standalone import piecewise, points, prony
from .multivariate.solution import MultivariateSolution
from .piecewise.function import PiecewiseFunction
from .piecewise.series_function import SeriesFunction
from .plans import basis_and_singular_points, plan_of, refuse_scattered
from .prony.solution import PronySolution
from .shifts.solution import ShiftSolution

_DIGITS = 50  # if none are asked for
_EXAMPLES_TRIED = 3000


def _piecewise(problem: Any, answer: dict[str, Any], digits: int) -> PiecewiseFunction:
    operator, weights, (low, high) = problem.operator, answer["weights"], problem.interval
    basis: Any = basis_and_singular_points(problem)[0]
    series = None
    if basis is None:
        table = tuple(
            tuple(evaluated(functools.partial(enclose_all, row), 2 * digits, 0)) for row in operator._table()
        )
        breaks = tuple((x, None) for x in (low, *answer["jumps"], high))
        series = SeriesFunction(table, breaks, weights, digits)
        units = (tuple(map(sympy.Integer, row)) for row in sympy.eye(operator.order).tolist())
        basis = tuple(replace(series, _weights=(unit,) * len(weights)) for unit in units)
    with precision(bits_for(digits) + 32):
        edges, value_errors = [enclose(x) for x in (low, *answer["jumps"], high)], []
        for (a, b), errors in zip(itertools.pairwise(edges), answer["weight_errors"]):
            probes = [(a + (b - a) * t).mid() for t in (0.01, 0.25, 0.5, 0.75, 0.99)]
            columns = [
                u._values(probes) if series else [enclose(u, {operator.variable: x}) for x in probes]
                for u in basis
            ]
            sizes = (max(abs(value).mid() for value in column) for column in columns)
            value_errors.append(
                upper_mp(sum((size * ball(e).real for size, e in zip(sizes, errors)), RealBall(0)))
            )
    return PiecewiseFunction(
        **answer,
        value_errors=tuple(value_errors),
        operator=operator,
        operator_errors=(),
        interval=problem.interval,
        basis=basis,
        _series=series,
    )


def solved_in_mpmath(problem: Any, digits: int | None) -> Any:
    """Return the result of the mpmath solver, whose errors are estimates."""
    with collecting():  # what symbols would need, and those are refused
        plan = plan_of(problem)
    if plan.parameters:
        raise InputError(
            f"the mpmath solver needs numbers, and {plan.parameters[0]} is a symbol: leave out `solver`, "
            "then call evalf(digits, subs={...}) or script()"
        )
    shown = digits if problem.measurements.noise is not None else digits or _DIGITS
    try:
        answer = plan.solve(digits or _DIGITS)
    except (NoSolutionError, TooFewMomentsError):  # which the progression alone cannot decide
        refuse_scattered(problem, getattr(problem, "bound", None) or len(problem.measurements) // 2)
        raise
    answer |= {"guarantee": "estimated", "digits": shown, "_problem": problem}
    if plan.method is prony.prony:
        del answer["amplitudes"], answer["amplitude_errors"]
        needed = 2 * sum(map(len, answer["coefficients"])) - sum(plan.settings["counts"])
        return PronySolution(**answer, spare=len(problem.measurements) - needed)
    if plan.method is points.points:
        return MultivariateSolution(**answer, method=problem.method)
    if plan.method is piecewise.piecewise:
        return _piecewise(problem, answer, shown or max(15, problem.measurements.accuracy_bits() // 3))
    return ShiftSolution(**answer, kernel=problem.kernel)


def problem_of(result: Any) -> Any:
    """Return the problem that a result solves, with the operator that was found for it if that is exact."""
    if isinstance(result, PiecewiseFunction) and not result.operator_errors:
        return replace(result._problem, operator=result.operator, degrees=())
    return result._problem


def _example(symbols: Sequence[sympy.Symbol], conditions: Sequence[Condition]) -> Values:
    """Return values for the symbols that meet the conditions, if a seeded search finds any."""
    draw, usual = random.Random(0), sample_values(symbols)

    def scattered() -> Values:
        scaled = {s: value * sympy.Rational(draw.randint(-20, 20), 11) ** 3 for s, value in usual.items()}
        return {s: value if admits(s, value) else usual[s] for s, value in scaled.items()}

    drawn = (scattered() for _ in range(_EXAMPLES_TRIED))
    further = (values for values in drawn if all(holds(condition, values) for condition in conditions))
    return next(itertools.chain(allowed_values(symbols, conditions), further), usual)


def script(result: Any) -> str:
    """Return the file that solves a result's problem anew."""
    if plan_of.dispatch(type(result._problem)) is plan_of.dispatch(object):
        raise InputError(
            f"a {type(result).__name__} has no script, since the mpmath solver does not serve its problem: "
            "to_json() stores it with its data"
        )
    refuse_scattered(result._problem, getattr(result, "order", 0))
    multiplicity = max(
        getattr(result, "multiplicities", None) or [getattr(getattr(result, "operator", 0), "order", 1)]
    )
    given, data = tuple(getattr(result, "conditions", ())), result._problem.measurements
    with collecting(*given) as stated:
        plan = plan_of(problem_of(result))
    conditions = (*given, *stated)
    plan = plan.under(conditions)
    if basis := getattr(result._problem, "basis", None):
        rows = {(k,): {(l,): c for l, c in row.items()} for k, row in enumerate(basis.powers(len(data)))}
        meaning = (
            "The powers in the basis. solve() takes modified moments; the data above are converted already."
        )
        plan = plan._replace(formulas={**plan.formulas, "powers": Derived(rows, meaning)})
    digits = result.digits or (_DIGITS if data.noise is None else data.accuracy_bits() // 3)
    return scripts.script(plan, digits, multiplicity, _example(plan.parameters, conditions))
