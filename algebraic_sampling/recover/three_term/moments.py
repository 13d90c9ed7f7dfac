"""Moments from a list or from a formula in k, and the exact numbers that they fix one by one."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy

from ..._support.records import Record
from ...arithmetic.balls.formulas import height
from ...arithmetic.balls.numbers import Number
from ...arithmetic.decisions import vanishes
from ...arithmetic.exact.fields import hidden_relation
from ...arithmetic.exact.forms import real_if_possible
from ...arithmetic.exact.quotients import QuickField, null_space
from ...arithmetic.exact.rewriting import best, length, rewritings
from ...arithmetic.precision import digits_in
from ...errors import InputError
from .chebyshev import recurrence_coefficients

_MOST_BITS = 2**17  # of a power or a factorial in a moment that comes from a formula
# SymPy writes out the values of the functions in these modules at whole numbers.
_GROWING = ("sympy.functions.combinatorial", "sympy.functions.special")


@dataclass(frozen=True)
class MomentSource(Record):
    """The moments `values`, with their `noise` if they are rounded, or else `formula` in `k`."""

    values: tuple[sympy.Expr, ...] = ()
    formula: sympy.Expr | None = None
    k: sympy.Symbol | None = None
    noise: tuple[Number, ...] | None = None
    domain: tuple[sympy.Basic, ...] = ()  # the conditions under which the moments hold; they may have k

    @property
    def variables(self) -> tuple[sympy.Symbol, ...]:
        """The index k, which is no parameter."""
        return () if self.k is None else (self.k,)

    def first(self, count: int) -> list[sympy.Expr]:
        """Return m_0 ... m_(count-1), or as many as a list has."""
        return list(self.values[:count]) if self.formula is None else list(map(self._moment, range(count)))

    def substituted(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> MomentSource:
        """Return the moments at these values of their parameters."""
        formula = None if self.formula is None else self.formula.subs(values)
        return replace(self, values=tuple(value.subs(values) for value in self.values), formula=formula)

    def _moment(self, index: int) -> sympy.Expr:
        assert self.formula is not None
        if _is_huge(self.formula, self.k, index):
            raise InputError(
                f"the formula grows too fast: at {self.k} = {index} it holds a number of more than "
                f"{digits_in(_MOST_BITS)} digits. Give its first values as a list"
            )
        value = self.formula.subs(self.k, index)
        if value.has(sympy.Sum, sympy.Product, sympy.Integral, sympy.Derivative, sympy.Subs):
            value = value.doit()
        if value.has(sympy.hyper):
            value = value.replace(sympy.hyper, _hypergeometric)
        if value.has(sympy.Integral, sympy.Sum):
            raise InputError(
                f"the formula has no closed form at {self.k} = {index}: declare the signs of its parameters, "
                "or give the moments in closed form"
            )
        if value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
            raise InputError(f"the formula is not finite at {self.k} = {index}: give that case by Piecewise")
        return value


def formula_source(formula: sympy.Expr, k: sympy.Symbol) -> MomentSource:
    """Return the moments of a formula. What its last case asks of the parameters is its domain."""
    if not isinstance(formula, sympy.Piecewise):
        return MomentSource(formula=formula, k=k)
    cases = [pair for pair in formula.args if pair.expr is not sympy.nan]
    domain = [part for part in sympy.And.make_args(cases[-1].cond) if part.free_symbols - {k}]
    pairs = ((value, case.xreplace(dict.fromkeys(domain, sympy.true))) for value, case in cases)
    return MomentSource(formula=sympy.Piecewise(*pairs), k=k, domain=tuple(sorted(domain, key=str)))


def _is_huge(formula: sympy.Expr, k: sympy.Symbol | None, index: int) -> bool:
    """Tell whether a power or a special function is past the limit at this index, without computing it."""
    for part in sympy.postorder_traversal(formula):
        if (part.is_Pow or type(part).__module__.startswith(_GROWING)) and part.has(k):
            *_, last = operands = [operand.subs(k, index) for operand in part.args]
            if part.is_Pow:
                bits = abs(last) * max(1, height(operands[:1]) - 2) if last.is_Rational else 0
            else:
                bits = max(abs(z) * z.p.bit_length() if z.is_Rational else 0 for z in operands)
            if bits > _MOST_BITS and not (part.is_Pow and operands[0] in (-1, 0, 1)):
                return True
    return False


def _hypergeometric(top: Sequence[sympy.Expr], bottom: Sequence[sympy.Expr], z: sympy.Expr) -> sympy.Expr:
    """Sum a series that ends; `hyperexpand` takes minutes over those with parameters."""
    last = min((int(-a) for a in top if a.is_Integer and a <= 0), default=None)
    if last is None:
        return sympy.hyperexpand(sympy.hyper(top, bottom, z))
    terms = [sympy.S.One]
    for j in range(last):
        terms.append(
            terms[-1] * sympy.Mul(z, *(a + j for a in top), *(1 / (b + j) for b in (sympy.S.One, *bottom)))
        )
    return sympy.Add(*terms)


def scaled(moments: Sequence[sympy.Expr]) -> tuple[sympy.Expr, list[sympy.Expr]]:
    """Return a factor of m_0 and the moments over it, so that sqrt(2 pi) need not join the field."""
    factors = [f for f in sympy.Mul.make_args(moments[0]) if not (f.is_Rational or f.is_Add or _is_zero(f))]
    scale = sympy.Mul(*factors)
    return scale, [m / scale for m in moments] if factors else list(moments)


def _is_zero(value: sympy.Expr) -> bool:
    try:
        return vanishes(value)
    except InputError:  # an undefined function has no values, and obeys no relation
        return False


def _expression(field: QuickField, element: object, scale: sympy.Expr = sympy.S.One) -> sympy.Expr:
    """Return an element times a scale, unless it is zero by a relation that the field does not know."""
    value = field.expression(element)
    if element and not all(g.is_Symbol for g in field.generators) and _is_zero(value):
        raise hidden_relation(field.generators, "write them as decimals")  # digits cannot tell a zero
    return best(rewritings(scale * value))


def coefficient_table(
    moments: Sequence[sympy.Expr], terms: float = math.inf, printed: float = math.inf
) -> list[sympy.Expr]:
    """Return beta_0, alpha_0, beta_1, ..., up to a beta that is zero.

    The table ends before a coefficient that has more `terms` when it is multiplied out, and after one with
    constants or symbols that is longer than `printed`.
    """
    field = QuickField(scaled(moments)[1])
    table = []
    for k, element in enumerate(recurrence_coefficients(field.elements)):
        if field.length(element) > terms:
            break
        table.append(_expression(field, element) if k or not element else real_if_possible(moments[0]))
        if not (k % 2 or element) or (field.generators and length(table[-1]) > printed):
            break
    return table


def in_lowest_terms(value: sympy.Expr) -> sympy.Expr:
    """Return the best form of a product of coefficients."""
    if value.is_Rational:
        return value
    factors = [
        f.as_base_exp() if f.is_Pow and f.exp.is_Integer else (f, 1) for f in sympy.Mul.make_args(value)
    ]
    field = QuickField([base for base, _ in factors])  # one by one, since the product may be long
    if not field.generators:
        return field.expression(
            math.prod((e ** int(n) for e, (_, n) in zip(field.elements, factors)), start=field.one)
        )
    split = (field.expression(e) if base.is_Add else base for e, (base, _) in zip(field.elements, factors))
    return best(rewritings(sympy.Mul(*(base**n for base, (_, n) in zip(split, factors)))))


def hankel_determinant(moments: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return the determinant of (m_(i+j)) by elimination, which needs no leading minor to be regular."""
    (scale, ratios), size = scaled(moments), (len(moments) + 1) // 2
    field = QuickField(ratios)
    rows, value = [field.elements[i : i + size] for i in range(size)], field.one
    while rows:
        if (i := next((i for i, row in enumerate(rows) if row[0]), None)) is None:
            return sympy.S.Zero
        pivot, *rest = rows.pop(i)
        value, rest = value * pivot * (-1) ** i, [entry / pivot for entry in rest]
        rows = [list(map(operator.sub, row[1:], (row[0] * entry for entry in rest))) for row in rows]
    return _expression(field, value, scale**size)


def orthogonal_polynomial(moments: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Return the coefficients of the monic p_n from 2n moments whose n by n Hankel matrix is regular."""
    field, size = QuickField(scaled(moments)[1]), len(moments) // 2
    (vector,) = null_space((field.elements[i : i + size + 1] for i in range(size)), size + 1, field.one)
    return [best(rewritings(field.expression(c / vector[-1]))) for c in vector]
