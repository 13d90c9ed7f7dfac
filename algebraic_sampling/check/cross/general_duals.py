"""The general formulas for duals, held against the defining identity."""

from __future__ import annotations

from dataclasses import replace

import sympy

from ...arithmetic.indices import graded
from ...derive.duals import DualCoefficients, GeneralDualCoefficients
from ...derive.kernels.general import letters
from ...results.cross_check import CrossCheck, merged
from ...results.printable import Substitutions
from . import cross_check

_ORDERS = (6, 3, 2)  # in one, two and more variables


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
