"""The Jacobian's factors, held against direct differentiation."""

from __future__ import annotations

import sympy

from ..._support.limits import checked_index
from ...arithmetic.balls.formulas import approximate, enclose_all, evaluated
from ...arithmetic.balls.numbers import Ball, BallMatrix
from ...derive.jacobian import GeneralizedJacobianFactors, JacobianFactors
from ...errors import InputError
from ...results.cross_check import CrossCheck, cross_checked
from ...results.printable import Substitutions
from . import cross_check


@cross_check.register
def _jacobian(factors: JacobianFactors, digits: int, subs: Substitutions) -> CrossCheck:
    """Compare the lambdified formulas with direct differentiation of the moments, and elimination."""
    if factors._bits:
        raise InputError("only exact parameters have a cross-check: write the decimals as fractions")
    values, closed = factors._evaluated(digits, subs)
    start = checked_index(sympy.S(factors.start).xreplace(values))
    unknowns = [[sympy.Dummy() for _ in range(len(group) + 1)] for group in factors.coefficients]
    given = {
        u: p.xreplace(values)
        for us, x, a in zip(unknowns, factors.nodes, factors.coefficients)
        for u, p in zip(us, (*a, x))
    }
    if isinstance(factors, GeneralizedJacobianFactors):
        (t,), formulas = factors.functions.variables, factors.functions.derivatives(1)[0]
        functions = [f.xreplace({s: value for s, value in values.items() if s != t}) for f in formulas]
    else:
        t = sympy.Dummy()
        functions = [t**k for k in range(start, start + factors._size)]
    moments = [
        sum(a * f.diff(t, i).xreplace({t: x}) for *group, x in unknowns for i, a in enumerate(group))
        for f in functions
    ]
    direct = [sympy.diff(m, u).xreplace(given) for m in moments for u in given]

    def eliminate() -> list[Ball]:
        matrix = BallMatrix(factors._size, factors._size, enclose_all(direct))
        return [matrix.det(), *(matrix.inv().entries() if "inverse" in factors._formula() else [])]

    numeric = (
        *(value for value, _ in approximate(direct, digits + 3)),
        *evaluated(eliminate, digits + 3, 0),
    )
    return cross_checked(
        closed[2 * factors._size**2 :],
        numeric,
        digits,
        what="differentiation of the moments, and elimination",
    )
