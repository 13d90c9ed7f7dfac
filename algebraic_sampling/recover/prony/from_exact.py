"""A Prony system with exact moments: its exact solution, or proved digits."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import sympy

from ...arithmetic.balls.formulas import is_rigorous
from ...arithmetic.decisions import sampled
from ...arithmetic.exact.fields import ExactField, exactly
from ...errors import InputError, NoSolutionError, PrecisionError, TooFewMomentsError
from ...inputs.measurements import Measurements
from ...prove.digits import solve_to_digits
from ...prove.zeros import assuming
from ...results.result import nonzero_conditions, zero_errors
from ...solve.exact.solver import solve_in_field
from .solution import PronySolution

if TYPE_CHECKING:
    from .problem import PronyProblem


def exact_solution(problem: PronyProblem) -> PronySolution:
    values = [*problem.measurements.values, *(x for x, count in problem.known for _ in range(count))]
    field = exactly(lambda: ExactField(values))

    def solve() -> Any:
        return solve_in_field(field, len(problem.measurements), problem.bound, problem.start)

    expected = _numeric_multiplicities(problem, field)
    try:
        answer = solve() if field.domain in (sympy.QQ, sympy.QQ_I) else exactly(solve)
    except (NoSolutionError, TooFewMomentsError):
        if expected is None:
            raise
        answer = None
    if answer is None or expected not in (None, sorted(len(group) for _, group in answer.terms)):
        raise PrecisionError(
            f"the constants {', '.join(map(str, field.generators[:6]))} obey a relation that exact "
            "algebra does not see: simplify the moments, or pass digits after giving any symbols their values"
        )
    terms = [((x, zero_errors(x)), [(a, zero_errors(a)) for a in group]) for x, group in answer.terms]
    conditions = nonzero_conditions(answer.nonzero)
    return problem._solution(
        terms, guarantee="exact", conditions=conditions, _polynomial=answer.polynomial
    )._sorted()


def _numeric_multiplicities(problem: PronyProblem, field: ExactField) -> list[int] | None:
    """Solve in balls, since exact algebra takes the generators as independent. None if they surely are.

    Data that have no solution are refused here, before the algebra swells.
    """
    if all(g.is_Symbol for g in field.generators):
        return None
    data, known = list(map(sampled, problem.measurements.values)), [(sampled(x), n) for x, n in problem.known]
    try:
        terms, _ = solve_to_digits(data, known, problem.bound, problem.start, 10)
    except InputError:  # an undefined function has no values
        return None
    return sorted(len(group) for _, group in terms)


def proved_solution(problem: PronyProblem, digits: int) -> PronySolution:
    values = [*problem.measurements.values, *(x for x, _ in problem.known)]
    Measurements(tuple(values)).require_numbers()
    terms, assumed = solve_to_digits(
        problem.measurements.values, problem.known, problem.bound, problem.start, digits
    )
    guarantee = "proved" if is_rigorous(values) else "estimated"
    return assuming(problem._solution(terms, guarantee=guarantee, digits=digits), assumed)
