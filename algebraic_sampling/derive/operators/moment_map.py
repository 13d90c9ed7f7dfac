"""The forward map: the moments of a piecewise formula."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Sequence
from typing import Any, overload

import sympy

from ..._support.limits import MAX_ORDER, listed, optional_digits, whole_number
from ...arithmetic.balls.formulas import dynamic_range, enclose_all, evaluated, is_rigorous
from ...arithmetic.balls.numbers import Number
from ...arithmetic.decisions import Values, collecting
from ...arithmetic.exact.forms import shortest
from ...arithmetic.integrals.cells import Cell, cells
from ...arithmetic.integrals.closed_forms import NoClosedForm, collected, exact_integrals, in_sines, limited
from ...arithmetic.integrals.provisos import Divergent, with_cases
from ...arithmetic.integrals.quadrature import Weight, algebraic_decay, quadrature, refuse_if_stalled
from ...arithmetic.precision import public
from ...errors import InputError
from ...inputs.conventions import infinity, read_general_interval
from ...inputs.scalars import inexact_bits, parameter, read_scalar, variable
from ...inputs.types import FormulaLike, Interval, Variable
from ..kernels.kernel import Kernel

_SHOWN = 10  # Later moments are too long to be read, and no time is spent on their form.


class _Conditional:
    conditions: tuple[sympy.Basic, ...] = ()

    def __repr__(self) -> str:
        provided = f" provided {', '.join(map(str, self.conditions))}" if self.conditions else ""
        return super().__repr__() + provided


class ConditionalMoments(_Conditional, list[Number]):
    """Moments with symbols, which hold under the `conditions`."""


class ConditionalTable(_Conditional, dict[Any, Number]):
    """Measurements with symbols, by their indices, which hold under the `conditions`."""


def with_conditions(values: list[Number] | dict[Any, Number], conditions: Sequence[sympy.Basic]) -> Any:
    """Return a list or a dict that has these `conditions`."""
    found = ConditionalTable(values) if isinstance(values, dict) else ConditionalMoments(values)
    found.conditions = tuple(conditions)
    return found


def _read_ends(interval: Any, symbols: set[sympy.Symbol]) -> tuple[sympy.Expr, sympy.Expr]:
    names = {symbol.name: symbol for symbol in symbols}
    given = (
        (interval.start, interval.end)
        if isinstance(interval, sympy.Interval)
        else listed(interval, "interval")
    )
    if len(given) != 2 or not any(map(infinity, given)):
        return read_general_interval(given, names)
    low, high = (infinity(end) or parameter(end, "an end of the interval", names) for end in given)
    if low == sympy.oo or high == -sympy.oo or False in (low.is_extended_real, high.is_extended_real):
        raise InputError(f"the interval must be real, the lower end first, not {[low, high]}")
    return low, high


def _weights(powers: Sequence[int]) -> list[Weight]:
    return [((k,), (sympy.S.Zero,)) for k in powers]


def _is_resonance(divisor: sympy.Expr) -> bool:
    """Tell a difference of whole numbers, such as N - 1. Its zero is no rare accident, and gets a case."""
    return bool(divisor.is_Add and all(symbol.is_integer for symbol in divisor.free_symbols))


def _with_symbols(region: Sequence[Cell], count: int) -> list[Number]:
    """Only the special functions that integration brings call for a search among the forms of a moment."""
    parts = ((f, c.limits[0][0]) for c in region for f in c.formula.atoms(sympy.Function, sympy.Pow))
    constants = {f: sympy.Dummy() for f, x in parts if not f.has(x)}

    def moment(k: int, values: Values) -> sympy.Expr:
        special = [
            Cell(c.formula.xreplace(values), sympy.Tuple(*c.limits).xreplace(values).args) for c in region
        ]
        (value,) = exact_integrals(special, _weights([k]), named=True)
        bare = value.xreplace(constants)
        plain = bare.is_rational_function() or bare.has(sympy.exp, sympy.sin, sympy.cos, sympy.Integral)
        involved = not plain or any(g.free_symbols for g in bare.atoms(sympy.gamma))
        if k >= _SHOWN:
            return collected(value)
        return (shortest if involved else in_sines)(collected(value))

    return [with_cases(functools.partial(moment, k), _is_resonance) for k in range(count)]


def _numeric(region: Sequence[Cell], count: int, digits: int | None, bits: int) -> list[Number]:
    weights = _weights(range(count))
    with contextlib.suppress(NoClosedForm):
        values = exact_integrals(region, weights, rules_only=True)
        if is_rigorous(values):
            return evaluated(lambda: enclose_all(values), digits, bits, dynamic_range(values))
    if count >= (decay := algebraic_decay(region) - 0.01):
        raise Divergent(f"the function falls too slowly to have a moment of order {max(0, int(decay))}")
    history: list[int] = []
    return evaluated(lambda: refuse_if_stalled(quadrature(region, weights), history), digits, bits)


def _in_general(kernel: Kernel, k: Variable | sympy.Expr) -> sympy.Expr:
    with contextlib.suppress(NoClosedForm):
        value = kernel.moment(k)
        if not any(part.free_symbols - kernel._symbols() for part in value.atoms(sympy.Integral)):
            return value
    first = "give the other symbols values, and " if kernel._symbols() else ""
    raise NoClosedForm(
        f"no formula was found for the moment of index {k}: {first}pass a count for k, with digits"
    )


@overload
def piecewise_moments(
    function: FormulaLike, x: Variable, interval: Interval, k: int, *, digits: int | None = None
) -> list[Number]: ...


@overload
def piecewise_moments(
    function: FormulaLike, x: Variable, interval: Interval, *, count: int, digits: int | None = None
) -> list[Number]: ...


@overload
def piecewise_moments(function: FormulaLike, x: Variable, interval: Interval, k: Variable) -> sympy.Expr: ...


@public
def piecewise_moments(
    function: FormulaLike,
    x: Variable,
    interval: Interval,
    k: int | Variable | None = None,
    *,
    count: int | None = None,
    digits: int | None = None,
) -> Any:
    """Return the integrals of x^k times a formula, which may be piecewise, over `interval`.

    An end may be infinite. A number `k`, which may also be passed as `count`, gives the list of so many
    moments. They are exact unless `digits` is given or the formula holds decimals, and quadrature then serves
    where there is no quick closed form. With symbols the list has `conditions`: where the integrals converge,
    what is not zero, and the order of the breaks, which is that in which every case of the formula occurs.

    A symbol `k` gives one formula for all whole k >= 0. It is a Piecewise if it has cases or conditions.

    >>> piecewise_moments("Abs(x)", "x", (-1, 2), 3)
    [5/2, 7/3, 17/4]
    >>> piecewise_moments("Piecewise((A, x < xi), (0, True))", "x", (0, 1), 2)
    [A*xi, A*xi**2/2] provided 0 < xi, xi < 1
    >>> piecewise_moments("x**a*exp(-x)", "x", (0, "oo"), "k")
    Piecewise((gamma(a + k + 1), a + k > -1))
    """
    if (k is None) == (count is None):
        raise InputError("give k once: the number of moments, or a symbol for the index")
    x, digits, k = variable(x, "x"), optional_digits(digits), count if k is None else k
    formula, bits = parameter(function, "the function", {x.name: x}), 0
    ends = _read_ends(interval, formula.free_symbols - {x})
    if sympy.Tuple(*ends).has(x):
        raise InputError(f"{x} is a symbol, where the interval needs a number")
    general = (isinstance(k, str) and k.isidentifier()) or bool(getattr(k, "free_symbols", None))
    symbols = sympy.Tuple(formula, *ends).free_symbols - {x}
    if digits and (general or symbols):
        raise InputError(
            f"{k if general else min(symbols, key=str)} is a symbol, where digits needs a number"
        )
    if general:
        return _in_general(Kernel(formula, x, ends), k)
    size = whole_number(k, "count", 1, 2 * MAX_ORDER)
    with collecting() as stated:
        region = cells(formula, [(x, *ends)])
        if symbols:
            return with_conditions(limited(lambda: _with_symbols(region, size)), stated)
    scalar = read_scalar(function, "the function", {x.name: x})
    if digits or (bits := inexact_bits([scalar._replace(value=sympy.S.One)])):
        return _numeric(region, size, digits, bits)
    return list(exact_integrals(region, _weights(range(size)), named=True))
