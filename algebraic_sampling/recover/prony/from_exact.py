"""A Prony system with exact moments: its exact solution, or proved digits."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import sympy

from ...arithmetic.balls.formulas import is_rigorous
from ...arithmetic.decisions import Condition, allowed_values, substituted
from ...arithmetic.exact.fields import ExactField, exactly, gaussian_parts, hidden_relation
from ...errors import AmbiguousError, InputError, NoSolutionError, TooFewMomentsError
from ...inputs.measurements import Measurements
from ...prove.digits import solve_to_digits
from ...prove.zeros import assuming
from ...results.result import nonzero_conditions, zero_errors
from ...solve.exact.solver import ExactAnswer, solve_in_field
from .solution import PronySolution

if TYPE_CHECKING:
    from .problem import PronyProblem


_TRIED_POINTS = 8  # Data with symbols are refused if they have no solution at this many allowed values.


def exact_solution(problem: PronyProblem) -> PronySolution:
    values = [*problem.measurements.values, *(x for x, count in problem.known for _ in range(count))]
    rational = all(map(gaussian_parts, values))  # then the work follows the size of the answer
    answer = _derived(problem, values) if rational else exactly(lambda: _derived(problem, values))
    terms = [((x, zero_errors(x)), [(a, zero_errors(a)) for a in group]) for x, group in answer.terms]
    conditions = nonzero_conditions(answer.nonzero)
    return problem.solution(
        terms, guarantee="exact", conditions=conditions, _polynomial=answer.polynomial
    )._sorted()


def _derived(problem: PronyProblem, values: list[sympy.Expr]) -> ExactAnswer:
    """Solve in the field of the values, which takes its generators as independent.

    The answer is then an identity, but it may divide by a zero that the field does not see. So it must have
    the multiplicities of a solution in balls, at some values that meet its conditions.
    """
    field, count = ExactField(values), len(problem.measurements)
    solve = functools.partial(solve_in_field, field, count, problem.bound, problem.start)
    if all(g.is_Symbol for g in field.generators) or (expected := _multiplicities(problem, ())) is None:
        return solve()
    for spare in dict.fromkeys([0, count - 2 * sum(expected) + problem.known_order]):
        with contextlib.suppress(NoSolutionError, TooFewMomentsError, ZeroDivisionError):
            answer = solve(spare)
            conditions = nonzero_conditions(answer.nonzero)
            found = _multiplicities(problem, conditions) if conditions else expected
            if found == sorted(len(group) for _, group in answer.terms):
                return answer
    raise hidden_relation(field.generators)


def _multiplicities(problem: PronyProblem, conditions: Sequence[Condition]) -> list[int] | None:
    """Solve in balls, at values of the symbols that meet the conditions. None if the data have no values.

    Data that have no solution are refused here, before the algebra swells.
    """
    given, refusals = sympy.Tuple(problem.measurements.values, problem.known), []
    for point in itertools.islice(allowed_values(given.free_symbols, conditions), _TRIED_POINTS):
        if (numbers := substituted(given, point)).has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
            continue
        known = [(x, int(count)) for x, count in numbers[1]]
        try:
            terms, _ = solve_to_digits(list(numbers[0]), known, problem.bound, problem.start, 10)
        except InputError:  # an undefined function
            return None
        except (NoSolutionError, TooFewMomentsError, AmbiguousError) as refusal:
            refusals.append(refusal)
        else:
            return sorted(len(group) for _, group in terms)
    if refusals:
        raise refusals[0]
    return None


def proved_solution(problem: PronyProblem, digits: int) -> PronySolution:
    values = [*problem.measurements.values, *(x for x, _ in problem.known)]
    Measurements(tuple(values)).require_numbers()
    terms, assumed = solve_to_digits(
        problem.measurements.values, problem.known, problem.bound, problem.start, digits
    )
    guarantee = "proved" if is_rigorous(values) else "estimated"
    return assuming(problem.solution(terms, guarantee=guarantee, digits=digits), assumed)
