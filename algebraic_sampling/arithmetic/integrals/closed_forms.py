"""Integrals of x^k exp(rate . x) times a piecewise formula, in closed form.

Each integral in one variable takes the first way that applies: an elementary antiderivative, a Mellin
transform, the recurrence that the function's equation gives, a hypergeometric series, and last SymPy.
All of them state their conditions through `decisions`.
"""

from __future__ import annotations

import contextlib
import enum
import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import sympy
from sympy import I, pi

from ..._support.deadline import OutOfTime, within
from ..._support.limits import quoted
from ..._support.progress import progress
from ...errors import PrecisionError, SamplingError
from ..decisions import collecting, settled, vanishes
from ..exact.forms import shortest
from ..exact.functions import fresh_symbols
from ..exact.gammas import cancel_gammas
from ..exact.quotients import QuickField
from ..exact.rewriting import best
from .by_sympy import confirm, expanded_series, sympy_integral
from .cells import Cell, Limits
from .deltas import sifted
from .elementary import divided, elementary_integral, wave_by_residues, without_i
from .ends import has_pole, may_cross_a_cut, require_integrable, smooth_ranges
from .mellin.barnes import barnes_integral
from .mellin.substitutions import lowered_polygamma, mellin_integral
from .provisos import Divergent, NoRule, divisor_of, remembered, require_all
from .quadrature import Weight
from .recurrence import BESSEL_AND_AIRY, in_two_orders, in_two_terms, lowered, polynomial_multiples

T = TypeVar("T")

_SECONDS = 15  # for all the integrals of one call
_TOO_LONG = "the exact integrals take too long"
_LOGARITHMIC = (sympy.log, sympy.atan, sympy.atanh)
# The transforms give these at a new order for each moment, which hides that the moments are related.
_INCOMPLETE = (sympy.lowergamma, sympy.uppergamma, sympy.expint)
_FEW = 5  # Beyond this power, a recurrence is quicker than the transforms that a shift of x^k makes.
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


class _Integral(NamedTuple):
    """The integral of x^k f over (low, high). Each way returns it, or raises `NoRule` or `Divergent`."""

    f: sympy.Expr
    x: sympy.Symbol
    low: sympy.Expr
    high: sympy.Expr
    k: sympy.Expr
    effort: _Effort

    @property
    def integrand(self) -> sympy.Expr:
        return self.f * self.x**self.k

    @property
    def limits(self) -> Limits:
        return self.x, self.low, self.high

    @property
    def finite(self) -> bool:
        return not (self.low.is_infinite or self.high.is_infinite)

    @property
    def stays_named(self) -> bool:
        """Whether it reads better than its series would. A name also shows when two moments share it."""
        return (
            self.effort == _Effort.NAMES
            and self.k.is_Integer
            and self.finite
            and self.f.has(*BESSEL_AND_AIRY)
        )

    def moment(self, k: sympy.Expr | int) -> sympy.Expr:
        return _line_integral(self._replace(k=sympy.S(k)))


def _elementary(task: _Integral) -> sympy.Expr:
    f, x, low, high, k, _ = task
    if k.is_Integer:
        return elementary_integral(task.integrand, *task.limits)
    if not (f.is_polynomial(x) and task.finite):
        raise NoRule
    terms = sympy.Poly(f, x).terms()
    return sympy.Add(*(c * (high ** (k + n + 1) - low ** (k + n + 1)) / (k + n + 1) for (n,), c in terms))


def _by_residues(task: _Integral) -> sympy.Expr:
    if (task.low, task.high) != (-sympy.oo, sympy.oo) or not task.k.is_Integer:
        raise NoRule
    return wave_by_residues(task.integrand, task.x)


def reflected(value: sympy.Expr) -> sympy.Expr:
    """Write Gamma(z) Gamma(n - z) through a sine. That leaves a removable singularity where z is whole."""
    gammas = sorted(value.atoms(sympy.gamma), key=sympy.default_sort_key)
    for first, second in itertools.combinations(gammas, 2):
        (z,), n = first.args, sympy.expand(first.args[0] + second.args[0])
        if n.is_Integer and value.has(first):
            product = sympy.rf(1 - z, n - 1) * pi / sympy.sin(sympy.expand(pi * z))
            value = best([value, value.xreplace({second: product / first})])
    return value


def _plain(value: sympy.Expr) -> sympy.Expr:
    """Let the terms of a transform cancel. Gammas are written through fewer only if none has a pole."""
    if not value.free_symbols:
        value = reflected(sympy.expand_mul(cancel_gammas([value])[0]))
        return best([sympy.factor_terms(value), value])
    value = best([value, sympy.powsimp(value, combine="exp")]) if value.has(sympy.exp) else value
    value = value.xreplace({f: lowered_polygamma(*f.args) for f in value.atoms(sympy.polygamma)})
    arguments = [g.args[0] for g in value.atoms(sympy.gamma) if g.free_symbols]
    in_sums = any(total.has(sympy.gamma) for total in value.atoms(sympy.Add))
    if in_sums and all(settled(sympy.Gt(z, 0, evaluate=False)) for z in arguments):
        fewer = cancel_gammas([value])[0]
        names = {f: sympy.Dummy() for f in fewer.atoms(sympy.Function, sympy.Pow) if not _is_rational(f)}
        field = QuickField([fewer.xreplace(names)])
        return best([field.expression(field.elements[0]).xreplace({d: f for f, d in names.items()}), value])
    return value


def _by_mellin(task: _Integral) -> sympy.Expr:
    f, x, low, _, k, _ = task
    if k.is_Integer and k > _FEW and task.finite and low != 0 and f.free_symbols <= {x}:
        with contextlib.suppress(NoRule):
            return _by_recurrence(task)
    if any(g.has(x) for g in f.atoms(sympy.gamma)):
        return barnes_integral(f, *task.limits, k)
    value = mellin_integral(task.integrand, *task.limits)
    if k.is_Integer and value.has(*_INCOMPLETE):
        with contextlib.suppress(NoRule):
            return _by_recurrence(task)
    return _plain(value) if k.is_Integer else value


def _term_by_term(task: _Integral) -> sympy.Expr:
    terms = polynomial_multiples(task.f, task.x)
    if terms == [(1, 0, task.f)]:
        raise NoRule
    try:
        return sympy.Add(*(c * task._replace(f=g).moment(task.k + n) for c, n, g in terms))
    except Divergent:
        if terms[1:]:  # the infinities of two terms may cancel
            raise NoRule from None
        raise


def _by_recurrence(task: _Integral) -> sympy.Expr:
    if not task.k.is_Integer:
        raise NoRule
    value, lower = lowered(task.f, *task.limits, int(task.k))
    try:
        if task.k > _STRIDE:
            task.moment((task.k - 1) // _STRIDE * _STRIDE)
        total = sympy.expand_mul(sympy.Add(value, *(c * task.moment(n) for n, c in lower.items())))
    except Divergent:
        raise NoRule from None
    return _gathered(total) if total.free_symbols else total


def _by_series(task: _Integral) -> sympy.Expr:
    if task.stays_named:
        raise NoRule
    airy = {g: g.rewrite(sympy.hyper) for g in task.f.atoms(sympy.airyai, sympy.airybi)}
    value = mellin_integral(task.integrand.xreplace(airy), *task.limits, series=True)
    value = expanded_series(value, task.effort != _Effort.RULES)
    algebraic = task.f.replace(lambda g: isinstance(g, _LOGARITHMIC), lambda _: task.x)
    if value.has(sympy.hyper) and task.k.is_Integer and algebraic.is_rational_function(task.x):
        with contextlib.suppress(NoRule):  # logarithms read better
            return _by_sympy(task)
    return _plain(value) if task.k.is_Integer else value


def _between_singular_points(task: _Integral) -> sympy.Expr:
    """Cut the range where the formula is singular. A pole ends the search before the slow ways."""
    if has_pole(task.integrand, *task.limits):
        raise Divergent
    parts = smooth_ranges(task.f, *task.limits)
    if not parts[1:]:
        raise NoRule
    return sympy.Add(*(_line_integral(task._replace(low=low, high=high)) for low, high in parts))


def _by_gammas(task: _Integral) -> sympy.Expr:
    if task.effort == _Effort.RULES or task.k.is_Integer:
        raise NoRule
    return in_two_terms(task.f, *task.limits, task.k, task.moment)


def _by_sympy(task: _Integral) -> sympy.Expr:
    if task.effort == _Effort.RULES or task.stays_named:
        raise NoRule
    brief = not task.k.is_Integer
    with contextlib.suppress(NoRule), collecting(inherit=True):
        brief = brief or _by_name(task) is not None
    return sympy_integral(task.integrand, *task.limits, brief)


def _by_name(task: _Integral) -> sympy.Expr:
    """Leave one of the first integrals of a recurrence as it is."""
    if task.effort != _Effort.NAMES or not task.k.is_Integer:
        raise NoRule
    lowered(task.f, *task.limits, int(task.k) + _STRIDE)
    require_integrable(task.integrand, *task.limits)
    (x,) = fresh_symbols("x", *(sympy.Tuple(task.f, task.low, task.high).free_symbols - {task.x}))
    return sympy.Integral(task.integrand.xreplace({task.x: x}), (x, task.low, task.high))


_by_sympy, _by_name = remembered(_by_sympy), remembered(_by_name)
_WAYS = [
    remembered(way)
    for way in (
        _elementary,
        _by_residues,
        _by_mellin,
        _term_by_term,
        _by_recurrence,
        _by_series,
        _between_singular_points,
        _by_gammas,
        _by_sympy,
        _by_name,
    )
]


@remembered
def _line_integral(task: _Integral) -> sympy.Expr:
    for way in [_by_sympy] if may_cross_a_cut(task.f, task.x) else _WAYS:
        try:
            value = way(task)
        except NoRule:
            continue
        except Divergent:
            raise Divergent(f"{_described(task)} diverges") from None
        return in_two_orders(value) if task.k.is_Integer else value
    raise NoRule(f"no closed form was found for {_described(task)}")


def _described(task: _Integral) -> str:
    formula = sympy.Tuple(task.integrand, task.low, task.high)
    inner = (s for s in formula.free_symbols if s.is_Dummy or s.name.startswith("_"))
    integrand, low, high = formula.xreplace({s: sympy.Symbol(s.name.lstrip("_")) for s in inner})
    return f"the integral of {quoted(integrand, 60)} over ({quoted(low)}, {quoted(high)})"


def _innermost(cell: Cell, weight: Weight, effort: _Effort) -> tuple[sympy.Expr, bool]:
    """Integrate over the last variable. Also tell whether a condition on the others was left open."""
    *outer, (x, low, high) = cell.limits
    task = _Integral(
        cell.formula * sympy.exp(weight[1][-1] * x), x, low, high, sympy.S(weight[0][-1]), effort
    )
    if not outer:
        return _line_integral(task), False
    sides = [pair for y, a, b in outer for pair in ((a, y), (y, b))] + [(low, high)]
    inside = [sympy.Lt(a, b, evaluate=False) for a, b in sides if not (a.is_infinite or b.is_infinite)]
    with collecting(*inside, inherit=True) as stated:
        value = _line_integral(task)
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
        if not sympy.Tuple(*(cell.formula for cell in region), *weights).has(I):
            values = list(map(without_i, values))
        return tuple(map(divided, values))

    try:
        return within(_SECONDS, compute)
    except OutOfTime:
        raise NoRule(_TOO_LONG) from None


def limited(derive: Callable[[], T]) -> T:
    """Run a derivation that tries many integrals under one limit on their work."""
    try:
        return within(_SECONDS + 3, derive)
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
        variables = {x for cell in region for x, _, _ in cell.limits}
        symbols = sympy.Tuple(*(sympy.Tuple(*cell) for cell in region)).free_symbols - variables
        first = f"Give values to {', '.join(sorted(map(str, symbols)))}, and pass" if symbols else "Pass"
        raise NoClosedForm(f"{error}. {first} digits to go on by quadrature") from None


def in_sines(value: sympy.Expr) -> sympy.Expr:
    """Write a value that is real or imaginary for real symbols, such as the transform of a box, by sines."""
    with contextlib.suppress(SamplingError):
        if value.has(I) and any(vanishes(value + sign * value.xreplace({I: -I})) for sign in (-1, 1)):
            return shortest(value)
    return value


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
    return not factor.has(I, sympy.Function) and all(p.exp.is_Integer for p in factor.atoms(sympy.Pow))
