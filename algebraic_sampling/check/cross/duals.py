"""Dual coefficients, as tables and as general formulas, held against their defining identity."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import sympy

from ...arithmetic.indices import graded
from ...derive.duals import DualCoefficients, GeneralDualCoefficients, convolved
from ...derive.kernels.general import letters
from ...lambdify.function import mpmath_values
from ...lambdify.standalone.numerics import mp, plain
from ...results.cross_check import CrossCheck, merged
from ...results.printable import Substitutions
from . import cross_check
from .definitions import held_against, kernel_integrals, reach_of, source_of, value_of

_ORDERS = (6, 3, 2)  # in one, two and more variables


@cross_check.register
def _duals(duals: DualCoefficients, digits: int, subs: Substitutions) -> CrossCheck:
    """The integral of f(t - x) psi_k(t) must be phi_k(x). Test that at one x, with the lambdified table."""
    kernel, values = duals._substituted(subs).kernel, duals._values_of(subs)
    columns = sorted({l for _, row in duals._rows for l, _ in row} | set(duals._table))
    functions = [sympy.S(duals._measurement(l)).xreplace(values) for l in columns]
    point = {x: sympy.Rational(7 + 2 * l, 11) for l, x in enumerate(duals.variables)}
    exact = tuple(mpmath_values([functions[columns.index(k)] for k in duals._table], point, digits + 5))
    numeric: list[Any] = []

    def wave(powers: Any, rates: Any) -> sympy.Expr:
        return math.prod(x**n * sympy.exp(r * x) for x, n, r in zip(point.values(), powers, rates))

    def smoothed(effort: int) -> list[Any]:
        images = convolved(
            functions, duals.variables, lambda weights: kernel_integrals(kernel, weights, effort)
        )[1]
        at_point = {
            l: mp.fsum(value_of(wave(*key) * c) * value for key, terms in image.items() for c, value in terms)
            for l, image in zip(columns, images)
        }
        entries = iter(duals._evaluated(mp.dps, subs)[1])
        numeric[:] = [mp.fsum(at_point[l] * next(entries) for l, _ in row) for _, row in duals._rows]
        return list(numeric)

    what = f"the identity that defines the duals, by {source_of(kernel)}"
    check = held_against(CrossCheck(exact, None, digits, digits), what, exact, smoothed, reach_of(kernel))
    return replace(check, numeric=tuple(map(plain, numeric)))


@cross_check.register
def _general_duals(duals: GeneralDualCoefficients, digits: int, subs: Substitutions) -> CrossCheck:
    """Fill one table from the formula for C_(k,l) and one from that for psi_k, and check both."""
    kernel, values = duals.kernel, duals._values_of(subs)
    k, t = letters(kernel, "k t")
    psi, formula = duals.polynomial(k, *t).xreplace(values), duals._formula().xreplace(values)
    indices = graded(kernel.dimension, _ORDERS[min(kernel.dimension, len(_ORDERS)) - 1])
    by_coefficients = tuple((n, tuple(duals._row_of(formula, n).items())) for n in indices)
    polynomials = (psi.xreplace(dict(zip(k, map(sympy.S, n)))).doit(integrals=False) for n in indices)
    by_polynomials = tuple(
        (n, tuple(sympy.Poly(p, *t, domain=sympy.EXRAW).terms())) for n, p in zip(indices, polynomials)
    )
    table = DualCoefficients(duals._substituted(subs).kernel, duals.variables, ())
    checks = (replace(table, _rows=rows).cross_check(digits) for rows in (by_coefficients, by_polynomials))
    return merged(list(checks))
