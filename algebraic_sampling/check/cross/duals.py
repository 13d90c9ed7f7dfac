"""Dual coefficients, held against their defining identity."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import sympy

from ...derive.duals import DualCoefficients, convolved
from ...lambdify.function import mpmath_values
from ...lambdify.standalone.numerics import mp, plain
from ...results.cross_check import CrossCheck
from ...results.printable import Substitutions
from . import cross_check
from .definitions import held_against, kernel_integrals, reach_of, source_of, value_of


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
