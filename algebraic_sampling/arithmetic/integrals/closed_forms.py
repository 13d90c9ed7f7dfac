"""Integrals of x^k exp(rate . x) times a piecewise formula, in closed form.

Each integral in one variable takes the first way that applies: an elementary antiderivative, a Mellin
transform, the recurrence that the function's equation gives, a hypergeometric series, and last SymPy.
All of them state their conditions through `decisions`.
"""

from __future__ import annotations

import contextlib
import enum
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TypeVar

import sympy

from ..._support.deadline import OutOfTime, within
from ..._support.limits import quoted
from ..._support.progress import progress
from ...errors import PrecisionError
from ..decisions import collecting
from ..exact.functions import fresh_symbols
from ..exact.gammas import cancel_gammas
from ..exact.quotients import QuickField
from .breaks import Arrangement
from .by_sympy import confirm, expanded_series, sympy_integral
from .cells import Cell
from .deltas import sifted
from .elementary import divided, elementary_integral, without_i
from .elementary import exponential_terms as exponential_terms
from .ends import require_integrable
from .mellin.barnes import barnes_integral
from .mellin.substitutions import mellin_integral
from .provisos import Divergent, NoRule, divisor_of, remembered, require_all
from .quadrature import Weight
from .recurrence import BESSEL_AND_AIRY, in_two_orders, in_two_terms, lowered, polynomial_multiples

T = TypeVar("T")

_SECONDS = 20  # for all the integrals of one call
_TOO_LONG = "the exact integrals take too long"
_FEW = 5
_STRIDE = 20  # A recurrence is run from the bottom in so many steps at a time, which keeps the stack short.


class NoClosedForm(PrecisionError):
    """An integral was not found exactly."""

    @property
    def reason(self) -> str:
        """The message without its advice."""
        return str(self).partition(". ")[0]


class _Effort(enum.IntEnum):
    RULES = 0  # whatever fails quickly
    ALL = 1
    NAMES = 2  # the first integrals of a recurrence may stay unevaluated


Way = Callable[[sympy.Expr, sympy.Symbol, sympy.Expr, sympy.Expr, sympy.Expr, _Effort], sympy.Expr]
_WAYS: list[Way] = []


def _way(way: Way) -> Way:
    """Add a way to integrate x^k f over (low, high). They are tried in the order in which they stand here."""
    _WAYS.append(remembered(way))
    return way


@_way
def _elementary(
    f: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, k: sympy.Expr, effort: _Effort
) -> sympy.Expr:
    if k.is_Integer:
        return elementary_integral(f * x**k, x, low, high)
    if not f.is_polynomial(x) or low.is_infinite or high.is_infinite:
        raise NoRule
    terms = sympy.Poly(f, x).terms()
    return sympy.Add(*(c * (high ** (k + n + 1) - low ** (k + n + 1)) / (k + n + 1) for (n,), c in terms))


@_way
def _by_mellin(
    f: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, k: sympy.Expr, effort: _Effort
) -> sympy.Expr:
    if (
        k.is_Integer
        and k > _FEW
        and not (low == 0 or high.is_infinite or low.is_infinite or f.free_symbols - {x})
    ):
        with contextlib.suppress(NoRule):  # quicker than the many transforms that a shift of x^k makes
            return _by_recurrence(f, x, low, high, k, effort)
    if any(g.has(x) for g in f.atoms(sympy.gamma)):
        return barnes_integral(f, x, low, high, k)
    value = mellin_integral(f * x**k, x, low, high)
    if value.free_symbols or not any(total.has(sympy.gamma) for total in value.atoms(sympy.Add)):
        return value
    return sympy.factor_terms(sympy.expand_mul(cancel_gammas([value])[0]))


@_way
def _term_by_term(
    f: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, k: sympy.Expr, effort: _Effort
) -> sympy.Expr:
    terms = polynomial_multiples(f, x)
    if terms == [(1, 0, f)]:
        raise NoRule
    try:
        return sympy.Add(*(c * _line_integral(g, x, low, high, k + n, effort) for c, n, g in terms))
    except Divergent:
        if terms[1:]:  # the infinities of two terms may cancel
            raise NoRule from None
        raise


@_way
def _by_recurrence(
    f: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, k: sympy.Expr, effort: _Effort
) -> sympy.Expr:
    if not k.is_Integer:
        raise NoRule
    value, lower = lowered(f, x, low, high, int(k))
    try:
        if k > _STRIDE:
            _line_integral(f, x, low, high, (k - 1) // _STRIDE * _STRIDE, effort)
        parts = (c * _line_integral(f, x, low, high, sympy.Integer(n), effort) for n, c in lower.items())
        total = sympy.expand_mul(sympy.Add(value, *parts))
        return _gathered(total) if total.free_symbols else total
    except Divergent:
        raise NoRule from None


@_way
def _by_series(
    f: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, k: sympy.Expr, effort: _Effort
) -> sympy.Expr:
    if _stays_named(f, low, high, k, effort):
        raise NoRule
    plain = f.replace(lambda g: g.func in (sympy.airyai, sympy.airybi), lambda g: g.rewrite(sympy.hyper))
    value = mellin_integral(plain * x**k, x, low, high, series=True)
    return expanded_series(value, effort != _Effort.RULES)


@_way
def _by_gammas(
    f: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, k: sympy.Expr, effort: _Effort
) -> sympy.Expr:
    if effort == _Effort.RULES or k.is_Integer:
        raise NoRule
    return in_two_terms(f, x, low, high, k, lambda n: _line_integral(f, x, low, high, sympy.S(n), effort))


@_way
def _by_sympy(
    f: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, k: sympy.Expr, effort: _Effort
) -> sympy.Expr:
    if effort == _Effort.RULES or _stays_named(f, low, high, k, effort):
        raise NoRule
    return sympy_integral(f * x**k, x, low, high)


@_way
def _by_name(
    f: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, k: sympy.Expr, effort: _Effort
) -> sympy.Expr:
    """Leave one of the first integrals of a recurrence as it is."""
    if effort != _Effort.NAMES or not k.is_Integer:
        raise NoRule
    lowered(f, x, low, high, int(k) + _STRIDE)
    require_integrable(f * x**k, x, low, high)
    (name,) = fresh_symbols("x", *(sympy.Tuple(f, low, high).free_symbols - {x}))
    return sympy.Integral((f * x**k).xreplace({x: name}), (name, low, high))


def _stays_named(f: sympy.Expr, low: sympy.Expr, high: sympy.Expr, k: sympy.Expr, effort: _Effort) -> bool:
    """Tell an integral that reads better than its series, and that shows when two moments share it."""
    finite = not (low.is_infinite or high.is_infinite)
    return effort == _Effort.NAMES and k.is_Integer and finite and f.has(*BESSEL_AND_AIRY)


@remembered
def _line_integral(
    f: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, k: sympy.Expr, effort: _Effort
) -> sympy.Expr:
    for way in _WAYS:
        with contextlib.suppress(NoRule):
            value = way(f, x, low, high, k, effort)
            return in_two_orders(value) if k.is_Integer else value
    raise NoRule(f"no closed form was found for the integral of {quoted(f * x**k, 60)}")


def _innermost(cell: Cell, weight: Weight, effort: _Effort) -> tuple[sympy.Expr, bool]:
    """Integrate over the last variable. Also tell whether a condition on the others was left open."""
    *outer, (x, low, high) = cell.limits
    arguments = (cell.formula * sympy.exp(weight[1][-1] * x), x, low, high, sympy.S(weight[0][-1]), effort)
    if not outer:
        return _line_integral(*arguments), False
    sides = [pair for y, a, b in outer for pair in ((a, y), (y, b))] + [(low, high)]
    inside = [sympy.Lt(a, b, evaluate=False) for a, b in sides if not (a.is_infinite or b.is_infinite)]
    with collecting(*inside, inherit=True) as stated:
        value = _line_integral(*arguments)
    local, general = sympy.sift(stated, lambda c: c.has(*(y for y, _, _ in outer)), binary=True)
    require_all(general)
    return value, any(divisor_of(c) is None for c in local)  # a divisor is zero on no whole region


@remembered
def _cell_integral(cell: Cell, weight: Weight, effort: _Effort) -> sympy.Expr:
    variables = [x for x, _, _ in cell.limits]
    if not variables:
        return cell.formula
    if len(variables) > 1 and not any(end.has(*variables) for _, *ends in cell.limits for end in ends):
        own, rest = sympy.expand_power_exp(cell.formula).as_independent(*variables[1:], as_Add=False)
        if not rest.has(variables[0]):  # a product on a box
            first = _cell_integral(Cell(own, cell.limits[:1]), (weight[0][:1], weight[1][:1]), effort)
            return first * _cell_integral(Cell(rest, cell.limits[1:]), (weight[0][1:], weight[1][1:]), effort)
    effort = min(effort, _Effort.ALL) if len(variables) > 1 else effort
    value, doubtful = _innermost(cell, weight, effort)
    if len(variables) > 1:
        value = _cell_integral(
            Cell(divided(value), cell.limits[:-1]), (weight[0][:-1], weight[1][:-1]), effort
        )
    if doubtful:
        if sympy.Tuple(cell.formula, *cell.limits, *weight).free_symbols - set(variables):
            raise NoRule(f"cannot tell where the integral of {quoted(cell.formula, 60)} has its closed form")
        confirm(cell, weight, divided(value))
    return value


def _with_real_variables(cell: Cell) -> Cell:
    real = {x: sympy.Symbol(f"_{x.name}", real=True) for x, _, _ in cell.limits}
    return Cell(
        cell.formula.xreplace(real),
        tuple(tuple(part.xreplace(real) for part in limits) for limits in cell.limits),
    )


@remembered
def _integrals(
    region: tuple[Cell, ...], weights: tuple[Weight, ...], effort: _Effort
) -> tuple[sympy.Expr, ...]:
    def compute() -> tuple[sympy.Expr, ...]:
        real = [_with_real_variables(cell) for cell in region]
        values = [
            sympy.Add(*(_cell_integral(*sifted(cell, weight), effort) for cell in real))
            for weight in progress(weights, "integrals")
        ]
        if not sympy.Tuple(*(cell.formula for cell in region), *weights).has(sympy.I):
            values = list(map(without_i, values))
        return tuple(map(divided, values))

    try:
        return within(_SECONDS, compute)
    except OutOfTime:
        raise NoRule(_TOO_LONG) from None


def limited(derive: Callable[[], T]) -> T:
    """Run a derivation that tries many integrals under one limit on their work."""
    try:
        return within(_SECONDS + 5, derive)
    except OutOfTime:
        raise NoClosedForm(_TOO_LONG) from None


def exact_integrals(
    region: Sequence[Cell], weights: Sequence[Weight], *, rules_only: bool = False, named: bool = False
) -> tuple[sympy.Expr, ...]:
    """Return the integral over the cells for each weight, or raise `NoClosedForm` or `Divergent`.

    A power in a weight may be a symbol for a whole number from 0 on. With `rules_only` nothing slow is tried.
    With `named`, the few first integrals of a D-finite function may stay as they are.
    """
    effort = _Effort.RULES if rules_only else _Effort.NAMES if named else _Effort.ALL
    try:
        return _integrals(tuple(region), tuple(weights), effort)
    except NoRule as error:
        variables = {x: sympy.Symbol(f"_{x.name}").name for cell in region for x, _, _ in cell.limits}
        symbols = sympy.Tuple(*(sympy.Tuple(*cell) for cell in region)).free_symbols - set(variables)
        first = f"Give {', '.join(sorted(s.name for s in symbols))} a value, and pass" if symbols else "Pass"
        reason = str(error)
        for x, inner in variables.items():
            reason = reason.replace(inner, x.name)
        raise NoClosedForm(f"{reason}. {first} digits to go on by quadrature") from None


def collected(value: sympy.Expr) -> sympy.Expr:
    """Give each product of functions in a sum once, with a factored coefficient."""
    waves = value.has(sympy.exp, sympy.sin, sympy.cos) or any(p.base == -1 for p in value.atoms(sympy.Pow))
    return _gathered(value) if value.free_symbols and waves else value


def _gathered(value: sympy.Expr) -> sympy.Expr:
    groups = defaultdict(list)
    for term in sympy.Add.make_args(value):
        plain, rest = sympy.sift(sympy.Mul.make_args(term), _is_rational, binary=True)
        groups[sympy.Mul(*rest)].append(sympy.Mul(*plain))
    field = QuickField([sympy.Add(*terms) for terms in groups.values()])
    return sympy.Add(*(field.expression(c) * rest for rest, c in zip(groups, field.elements) if c))


def _is_rational(factor: sympy.Expr) -> bool:
    return not factor.has(sympy.I, sympy.Function) and all(p.exp.is_Integer for p in factor.atoms(sympy.Pow))


def arranged_moments(region: Sequence[Cell], arrangement: Arrangement, count: int) -> list[sympy.Expr]:
    """Return the first moments over cells in one variable, whose ends are in this order."""
    with collecting(*arrangement.conditions, inherit=True) as stated:
        values = exact_integrals(region, [((k,), (sympy.S.Zero,)) for k in range(count)], named=True)
    require_all(stated)
    return list(map(collected, values))
