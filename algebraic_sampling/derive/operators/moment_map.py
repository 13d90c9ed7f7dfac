"""The forward map: the moments of a piecewise formula."""

from __future__ import annotations

import contextlib
from typing import Any

import sympy

from ..._support.limits import MAX_ORDER, listed, optional_digits, whole_number
from ...arithmetic.balls.formulas import dynamic_range, enclose_all, evaluated
from ...arithmetic.balls.numbers import Number
from ...arithmetic.integrals.cells import cells
from ...arithmetic.integrals.closed_forms import NoClosedForm, exact_integrals, exponential_terms
from ...arithmetic.integrals.quadrature import quadrature, refuse_if_stalled
from ...arithmetic.precision import public
from ...inputs.conventions import read_interval
from ...inputs.scalars import inexact_bits, parameter, read_scalar, variable


@public
def piecewise_moments(
    function: Any, x: Any, interval: Any, count: int, *, digits: int | None = None
) -> list[Number]:
    """Return the integrals of x^k times a formula, which may be piecewise, over `interval`, for k < `count`.

    They are exact unless `digits` is given or the formula holds decimals. Quadrature then serves where there
    is no quick closed form.

    >>> piecewise_moments("Abs(x)", "x", (-1, 2), 3)
    [5/2, 7/3, 17/4]
    """
    x, digits = variable(x, "x"), optional_digits(digits)
    formula, bits = parameter(function, "the function", {x.name: x}), 0
    if formula.free_symbols <= {x}:
        scalar = read_scalar(function, "the function", {x.name: x})
        bits = inexact_bits([scalar._replace(value=sympy.S.One)])
    ends = [
        parameter(end, "an end of the interval")
        for end in (
            (interval.start, interval.end)
            if isinstance(interval, sympy.Interval)
            else listed(interval, "interval")
        )
    ]
    region = cells(
        formula, [(x, *(ends if len(ends) == 2 and sympy.Tuple(*ends).free_symbols else read_interval(ends)))]
    )
    weights = [((k,), (sympy.S.Zero,)) for k in range(whole_number(count, "count", 1, 2 * MAX_ORDER))]
    if not (digits or bits):
        return list(exact_integrals(region, weights))
    with contextlib.suppress(NoClosedForm):
        if all(exponential_terms(cell.formula, [x]) is not None for cell in region):
            values = exact_integrals(region, weights)
            return evaluated(lambda: enclose_all(values), digits, bits, dynamic_range(values))
    history: list[int] = []
    return evaluated(lambda: refuse_if_stalled(quadrature(region, weights), history), digits, bits)
