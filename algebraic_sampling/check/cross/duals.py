"""Dual coefficients, held against their defining identity."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import Any

import sympy

from ..._support.limits import checked_digits
from ...arithmetic.balls.formulas import approximate, enclose
from ...arithmetic.balls.numbers import Ball, to_mp
from ...arithmetic.integrals.quadrature import Weight, quadrature
from ...arithmetic.precision import bits_for, precision
from ...derive.duals import DualCoefficients, convolved
from ...results.cross_check import CrossCheck, cross_checked
from ...results.printable import Substitutions
from . import cross_check


@cross_check.register
def _duals(duals: DualCoefficients, digits: int, subs: Substitutions) -> CrossCheck:
    """Test the defining identity at one point, with the lambdified table.

    The integrals are taken by quadrature for a formula in one variable, and else from their closed forms.
    """
    digits, kernel = checked_digits(digits), duals._substituted(subs).kernel
    values = duals._values_of(subs)
    columns = sorted({l for _, row in duals._rows for l, _ in row} | set(duals._table))
    functions = [duals._measurement(l).xreplace(values) for l in columns]
    point = {x: sympy.Rational(7 + 2 * l, 11) for l, x in enumerate(duals.variables)}
    exact = tuple(
        value
        for value, _ in approximate(
            [functions[columns.index(k)].xreplace(point) for k in duals._table], digits + 3
        )
    )
    direct = kernel.dimension == 1 and kernel.expr is not None and not kernel.expr.has(sympy.DiracDelta)
    for extra in (15, digits + 2 * len(columns), 3 * digits + 6 * len(columns)):
        entries = iter(duals._evaluated(digits + extra, subs)[1])
        with precision(bits_for(digits + extra)):
            images = convolved(
                functions,
                duals.variables,
                functools.partial(quadrature, kernel._cells()) if direct else kernel._balls,
            )[1]

            def at_point(image: Mapping[Weight, Any]) -> Ball:
                waves = {
                    key: math.prod(x**n * sympy.exp(r * x) for x, n, r in zip(point.values(), *key))
                    for key in image
                }
                return sum(
                    (enclose(waves[key] * c) * value for key, terms in image.items() for c, value in terms),
                    Ball(0),
                )

            smoothed = dict(zip(columns, map(at_point, images)))
            numeric = tuple(
                to_mp(sum((enclose(next(entries)) * smoothed[l] for l, _ in row), Ball(0)))
                for _, row in duals._rows
            )
        if (check := cross_checked(exact, numeric, digits)).ok:
            break
    return check
