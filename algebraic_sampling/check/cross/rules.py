"""A rule, held against the integrals that define it, and an exact one against the mpmath solver too."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sympy

from ...arithmetic.balls.formulas import exact_order
from ...arithmetic.decisions import collecting
from ...inputs.measurements import Measurements
from ...lambdify.function import compiled
from ...lambdify.standalone.numerics import mp
from ...recover.in_mpmath import solved_in_mpmath
from ...recover.prony.problem import PronyProblem
from ...recover.rules.exact import exact_moments
from ...recover.rules.rule import QuadratureRule
from ...recover.rules.weight import Weight
from ...results.cross_check import CrossCheck, cross_checked
from ...results.printable import Substitutions
from . import cross_check
from .definitions import CANCELLED, held_against, integrals

_GUARD_DIGITS = 20
_MOST_POWERS = 12  # that are integrated from each end of the range of degrees


def _integrals(weight: Weight, powers: Sequence[int], effort: int) -> list[Any]:
    weights = [((k,), (sympy.S.Zero,)) for k in powers]
    return integrals(weight.formula, [(weight.x, weight.low, weight.high)], weights, effort)


def _sum(terms: Sequence[Any], digits: int) -> Any:
    """Return a sum, or 0 if its terms cancel to all their digits."""
    total = mp.fsum(terms)
    return total if abs(total) > mp.fsum(terms, absolute=True) / 10 ** (digits + _GUARD_DIGITS - 3) else 0


def _power_sums(nodes: Sequence[Any], groups: Sequence[Sequence[Any]], k: int) -> list[Any]:
    pairs = ((mp.convert(x), group[: k + 1]) for x, group in zip(nodes, groups))
    return [mp.convert(w) * math.perm(k, i) * x ** (k - i) for x, group in pairs for i, w in enumerate(group)]


def _some_powers(degree: int) -> list[int]:
    return [k for k in range(degree + 1) if min(k, degree - k) < _MOST_POWERS]


def _against_solver(rule: QuadratureRule, numeric: QuadratureRule, digits: int) -> CrossCheck:
    shape = rule._problem.shape
    with collecting():
        scale, moments = exact_moments(rule._problem.weight, shape.needed)
    data = Measurements(tuple(scale * m for m in moments))
    found = solved_in_mpmath(PronyProblem(data, shape.n, tuple((end, 1) for end in shape.ends)), digits + 3)
    order = exact_order([[x] for x in numeric.nodes])  # values for the symbols may have changed it
    mine = tuple(tuple(column[j] for j in order) for column in (numeric.nodes, numeric.weights))
    pairs = mine, (found.nodes, found.amplitudes)
    return cross_checked(numeric, found, digits, pairs, "the mpmath solver on the moments")


@cross_check.register
def _rule(rule: QuadratureRule, digits: int, subs: Substitutions) -> CrossCheck:
    rule = rule._substituted(subs)
    numeric, weight = rule.evalf(digits + _GUARD_DIGITS), rule._problem.weight
    check = CrossCheck(numeric, None, digits, digits)
    if rule.guarantee == "exact" and rule.kind in ("gauss", "radau", "radau-upper", "lobatto"):
        check = _against_solver(rule, numeric, digits)
    with mp.workdps(digits + 2 * _GUARD_DIGITS):
        if rule.degree is None:
            functions = rule._problem.functions.formulas
            values = [map(compiled(f, [weight.x]), map(mp.convert, numeric.nodes)) for f in functions]
            sums = [[mp.convert(w) * mp.convert(v) for w, v in zip(numeric.weights, row)] for row in values]
            products = [replace(weight, formula=weight.formula * f) for f in functions]
            expected = [_sum(terms, digits) for terms in sums]
            what = "quadrature of the functions times the weight"
            return held_against(
                check, what, expected, lambda e: [_integrals(p, [0], e)[0] for p in products], floor=CANCELLED
            )
        powers = _some_powers(rule.degree)
        sums = [_power_sums(numeric.nodes, numeric.groups(), k) for k in powers]
        if numeric.error_constant is not None:
            powers.append(k := rule.degree + 1)
            error = mp.convert(numeric.error_constant) * math.factorial(k)
            sums.append([*_power_sums(numeric.nodes, numeric.groups(), k), error])
        for k in _some_powers(2 * len(numeric.gauss_nodes) - 1):
            powers.append(k)
            sums.append(_power_sums(numeric.gauss_nodes, [[g] for g in numeric.gauss_weights], k))
        expected = [_sum(terms, digits) for terms in sums]
    what = "quadrature of the powers times the weight"
    return held_against(check, what, expected, lambda effort: _integrals(weight, powers, effort))
