"""The forward map: the moments of a piecewise formula."""

from __future__ import annotations

import contextlib

import sympy

from ..._support.limits import MAX_ORDER, optional_digits, whole_number
from ...arithmetic.balls.formulas import dynamic_range, enclose_all, evaluated
from ...arithmetic.balls.numbers import Number
from ...arithmetic.integrals.cells import arranged_cells, cells
from ...arithmetic.integrals.closed_forms import (
    NoClosedForm,
    arranged_moments,
    exact_integrals,
    exponential_terms,
)
from ...arithmetic.integrals.quadrature import quadrature, refuse_if_stalled
from ...arithmetic.precision import public
from ...errors import InputError
from ...inputs.conventions import read_general_interval
from ...inputs.scalars import inexact_bits, parameter, read_scalar, variable
from ...inputs.types import FormulaLike, Interval, Variable


class ConditionalMoments(list[Number]):
    """Moments with symbols, which hold if the breaks and the ends have the order in `conditions`."""

    conditions: tuple[sympy.Basic, ...] = ()

    def __repr__(self) -> str:
        provided = f" provided {', '.join(map(str, self.conditions))}" if self.conditions else ""
        return super().__repr__() + provided


@public
def piecewise_moments(
    function: FormulaLike, x: Variable, interval: Interval, count: int, *, digits: int | None = None
) -> list[Number]:
    """Return the integrals of x^k times a formula, which may be piecewise, over `interval`, for k < `count`.

    They are exact unless `digits` is given or the formula holds decimals. Quadrature then serves where there
    is no quick closed form. Breaks that hold symbols are taken to lie inside the interval, in the order in
    which every case of the formula occurs. The list then has that order as its `conditions`.

    >>> piecewise_moments("Abs(x)", "x", (-1, 2), 3)
    [5/2, 7/3, 17/4]
    >>> piecewise_moments("Piecewise((A, x < xi), (0, True))", "x", (0, 1), 2)
    [A*xi, A*xi**2/2] provided 0 < xi, xi < 1
    """
    x, digits = variable(x, "x"), optional_digits(digits)
    formula, bits = parameter(function, "the function", {x.name: x}), 0
    if formula.free_symbols <= {x}:
        scalar = read_scalar(function, "the function", {x.name: x})
        bits = inexact_bits([scalar._replace(value=sympy.S.One)])
    count, symbols = whole_number(count, "count", 1, 2 * MAX_ORDER), formula.free_symbols - {x}
    ends = read_general_interval(interval, {symbol.name: symbol for symbol in symbols})
    if symbols := symbols | sympy.Tuple(*ends).free_symbols:
        if digits or x in symbols:
            name = x if x in symbols else min(symbols, key=str)
            raise InputError(
                f"{name} is a symbol, where {'digits' if digits else 'the interval'} needs a number"
            )
        region, arrangement = arranged_cells(formula, x, ends)
        moments = ConditionalMoments(arranged_moments(region, arrangement, count))
        moments.conditions = arrangement.conditions
        return moments
    region = cells(formula, [(x, *ends)])
    weights = [((k,), (sympy.S.Zero,)) for k in range(count)]
    if not (digits or bits):
        return list(exact_integrals(region, weights))
    with contextlib.suppress(NoClosedForm):
        if all(exponential_terms(cell.formula, [x]) is not None for cell in region):
            values = exact_integrals(region, weights)
            return evaluated(lambda: enclose_all(values), digits, bits, dynamic_range(values))
    history: list[int] = []
    return evaluated(lambda: refuse_if_stalled(quadrature(region, weights), history), digits, bits)
