"""Solutions of Prony systems of each kind, held against a numeric solver and their definition."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..._support.records import leaves, map_leaves
from ...derive.generalized.functions import Functions
from ...errors import AmbiguousError, InputError, NoSolutionError, PrecisionError, TooFewMomentsError
from ...inputs.measurements import Measurements
from ...lambdify.function import compiled, mpmath_values
from ...lambdify.standalone.numerics import mp, plain
from ...prove.generalized import by_node
from ...recover.generalized.solution import SolutionOfItsKind
from ...recover.in_mpmath import solved_in_mpmath
from ...recover.multivariate.solution import MultivariateSolution
from ...recover.prony.modified import ModifiedProblem
from ...recover.prony.solution import PronySolution
from ...results.cross_check import CrossCheck, cross_checked, with_comparison
from ...results.printable import Substitutions
from ..verify import Verification
from . import cross_check, exact_values
from .definitions import held_against

_SOLVER = "the mpmath solver on the lambdified formulas"
_NEWTON_STEPS = 4  # Each doubles the digits of a start that has those which are compared.


def against_solver(result: Any, problem: Any, digits: int, pairs: Any = None) -> CrossCheck:
    """Compare an exact result without symbols with what the mpmath solver makes of a problem.

    `pairs(exact, numeric)` takes the numbers to compare from the two, if they are not all their parameters.
    """
    exact = result.evalf(digits + 3)
    try:
        numeric = solved_in_mpmath(problem, digits + 3)
    except (AmbiguousError, InputError, NoSolutionError, PrecisionError, TooFewMomentsError) as error:
        reason = str(error).partition(":")[0].removesuffix(" (by the mpmath solver)")
        reached = 0 if isinstance(error, InputError) else digits  # it takes no such problem, or it differs
        what = f"{_SOLVER}, which says that {reason}"
        return with_comparison(CrossCheck(exact, None, digits, digits), what, 0, reached)
    return cross_checked(
        exact, numeric, digits, pairs(exact, numeric) if pairs else exact._compared(numeric), _SOLVER
    )


def measured(data: Measurements, digits: int) -> list[Any]:
    """Return exact data in mpmath, with a few digits to spare."""
    return mpmath_values(data.values, {}, digits + 5)


def parameters_of(result: Any) -> Any:
    """Return the parameters of an exact result at mpmath's working precision."""
    return map_leaves(mp.convert, result.evalf(mp.dps)._parameters())


@cross_check.register
def _prony(result: PronySolution, digits: int, subs: Substitutions) -> CrossCheck:
    result = exact_values(result, subs)
    problem = result._problem.in_powers() if isinstance(result._problem, ModifiedProblem) else result._problem

    def sums(effort: int) -> list[Any]:
        terms = [(x, i, a) for x, group in zip(*parameters_of(result)) for i, a in enumerate(group)]
        return [
            mp.fsum(a * mp.ff(k, i) * x ** (k - i) for x, i, a in terms if not 0 <= k < i)
            for k in result._indices()
        ]

    check = against_solver(result, problem, digits)
    return held_against(
        check, "the sums that define the moments", measured(problem.measurements, digits), sums, None
    )


@cross_check.register
def _points(result: MultivariateSolution, digits: int, subs: Substitutions) -> CrossCheck:
    result = exact_values(result, subs)
    problem = result._problem

    def sums(effort: int) -> list[Any]:
        points, amplitudes = parameters_of(result)
        return [mp.fdot(amplitudes, [mp.fprod(map(pow, x, k)) for x in points]) for k in problem.indices]

    check = against_solver(result, problem, digits)
    return held_against(
        check, "the sums that define the moments", measured(problem.measurements, digits), sums, None
    )


def _unknowns(result: SolutionOfItsKind) -> list[Any]:
    """Return a_0j, ..., a_(l-1)j, x_j for each node in turn, in mpmath."""
    return leaves(map_leaves(mp.convert, tuple(zip(result.coefficients, result.nodes))))


def _sums(functions: Functions, terms: Sequence[tuple[Any, list[Any]]], more: int = 0) -> list[Any]:
    """Return sum_j sum_i a_ij phi_k^(i + more)(x_j) for each k, from the lambdified functions."""
    width = max((len(group) for _, group in terms), default=0) + more
    rows = [compiled(tuple(row), functions.variables) for row in functions.derivatives(width)]
    parts = [[a * value for value in row(x)] for x, group in terms for a, row in zip(group, rows[more:])]
    return [mp.fsum(part[k] for part in parts) for k in range(len(functions))]


def _by_newton(result: SolutionOfItsKind, digits: int) -> list[Any]:
    """Return the solution near a numeric result. A small residual alone would show no accuracy."""
    functions, data = result._problem.functions, result._problem.measurements
    with mp.workdps(2 * digits + 60 + 4 * len(data)):
        point, given = mp.matrix(_unknowns(result)), mp.matrix(mpmath_values(data.values, {}, mp.dps))
        for _ in range(_NEWTON_STEPS):
            terms, columns = by_node(list(point), result.multiplicities), []
            for x, group in terms:
                columns += [_sums(functions, [(x, [1])], i) for i in range(len(group))]
                columns.append(_sums(functions, [(x, group)], 1))
            point -= mp.lu_solve(mp.matrix(columns).T, mp.matrix(_sums(functions, terms)) - given)
        return list(map(plain, point))


@cross_check.register
def _generalized(result: SolutionOfItsKind, digits: int, subs: Substitutions) -> CrossCheck:
    if result._problem.measurements.noise is not None:
        raise InputError("only a solution of exact data has a cross-check, and these data are inexact")
    result = result._substituted(subs)
    numeric = result.evalf(digits + 3)
    check = CrossCheck(numeric, None, digits, digits)
    if result.guarantee != "exact":
        mine, what = leaves(tuple(zip(numeric.coefficients, numeric.nodes))), "Newton's method in mpmath"
        found = _by_newton(numeric, digits)
        check = cross_checked(numeric, tuple(found), digits, (tuple(mine), tuple(found)), what)

    def sums(effort: int) -> list[Any]:
        terms = by_node(_unknowns(result.evalf(mp.dps)), numeric.multiplicities)
        return _sums(result._problem.functions, terms)

    expected = measured(result._problem.measurements, digits)
    return held_against(check, "the sums that define the measurements", expected, sums, None)


@cross_check.register
def _verification(verdict: Verification, digits: int, subs: Substitutions) -> CrossCheck:
    raise InputError("a verification is itself a check: call cross_check on the solution of its moments")
