"""Solutions of generalized and of square confluent systems, held against the sums that define their data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..._support.records import leaves, map_leaves
from ...derive.generalized.functions import Functions
from ...errors import InputError
from ...lambdify.function import compiled, mpmath_values
from ...lambdify.standalone.numerics import mp, plain
from ...prove.generalized import by_node
from ...recover.generalized.solution import SolutionOfItsKind
from ...results.cross_check import CrossCheck, cross_checked
from ...results.printable import Substitutions
from . import cross_check
from .definitions import held_against

_NEWTON_STEPS = 4  # Each doubles the digits of a start that has those which are compared.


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

    expected = mpmath_values(result._problem.measurements.values, {}, digits + 5)
    return held_against(check, "the sums that define the measurements", expected, sums, None)
