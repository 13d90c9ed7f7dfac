"""The choice among the equal forms of a formula: the one that a mathematician would write."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence

import sympy
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from ..._support.deadline import OutOfTime, within
from ...errors import SamplingError
from .fields import ExactField, is_algebraic
from .gammas import GAMMA_KINDS, as_gammas, is_arithmetic, map_operands, may_have_pole
from .quotients import QuickField
from .rewriting import best, length, rewritings

__all__ = ["length", "real_if_possible", "shortest", "sum_of_powers"]

_SECONDS = 2  # of work on one formula, after which the best form so far is taken
_EXPANDED_LENGTH = 300  # A longer formula is not multiplied out.


def _stays_whole(part: sympy.Expr) -> bool:
    """Tell the parts that a field would be slow to relate, or would relate at the price of a false pole."""
    if isinstance(part, GAMMA_KINDS):
        return any(map(may_have_pole, as_gammas(part).atoms(sympy.gamma)))
    if part.is_Pow and not part.exp.is_Rational:
        return part.base.is_zero is not False
    if isinstance(part, TrigonometricFunction) and (part.args[0] / sympy.pi).is_Rational:
        return True
    return bool(part.is_Float) or (is_algebraic(part) and part is not sympy.I)


def _best_inside(value: sympy.Expr) -> sympy.Expr:
    """Return a function or a radical with the best form of its arguments."""
    if isinstance(value, sympy.Piecewise):
        return sympy.Piecewise(*((best(_forms(branch)), case) for branch, case in value.args))
    if isinstance(value, sympy.Max | sympy.Min):
        return value.func(*dict.fromkeys(best(_forms(part)) for part in value.args), evaluate=False)
    if value.is_Pow or isinstance(value, sympy.Abs | sympy.log | sympy.re | sympy.im):
        inner, *rest = value.args
        return best([value, *(value.func(form, *rest) for form in _forms(inner) if form != inner)])
    return value


def _forms(value: sympy.Expr) -> Iterator[sympy.Expr]:
    yield value
    if value.is_Atom:
        return
    yield (value := map_operands(value, _best_inside))
    if not (is_arithmetic(value) or value.has(sympy.I)):
        return
    yield sympy.factor_terms(value)
    names: dict[sympy.Expr, sympy.Dummy] = {}
    named = map_operands(value, lambda f: names.setdefault(f, sympy.Dummy()) if _stays_whole(f) else f)
    back = {name: part for part, name in names.items()}
    field = QuickField([named])
    yield from rewritings(field.expression(field.elements[0]).xreplace(back))
    if length(value) <= _EXPANDED_LENGTH:
        plain = ExactField([named])
        yield sympy.expand_mul(plain.expression(plain.elements[0]).xreplace(back), deep=False)
    if value.is_Add and len(value.args) <= _EXPANDED_LENGTH // 20:
        yield sympy.Add(*(best(_forms(term)) for term in value.args))


def shortest(value: sympy.Expr, *equal: sympy.Expr) -> sympy.Expr:
    """Return the best among a formula, any forms that are known to be `equal` to it, and its rewritings.

    The best is the shortest by `length`, among those without I if there are any. A rewriting equals the
    formula wherever that is finite, for all the values that the assumptions allow.

    >>> w = sympy.Symbol("w")
    >>> shortest(sympy.I * w * sympy.exp(sympy.I * w / 2) / (sympy.exp(sympy.I * w) - 1))
    w/(2*sin(w/2))
    """
    found = [sympy.S(value), *equal]
    if not found[0].has(sympy.nan, sympy.zoo):
        with contextlib.suppress(OutOfTime, SamplingError):
            within(_SECONDS, lambda: found.extend(_forms(found[0])))
    return best(found)


def real_if_possible(value: sympy.Expr) -> sympy.Expr:
    """Return a formula in complex exponentials without I, if it has such a form, and else as it is."""
    if not any(power.has(sympy.I) for power in value.atoms(sympy.exp)):
        return value
    form = best(rewritings(value))
    return value if form.has(sympy.I) else form


def _pair_of_powers(c: sympy.Expr, x: sympy.Expr, d: sympy.Expr, y: sympy.Expr, n: sympy.Expr) -> sympy.Expr:
    """Return c x^n + d y^n for x, y = r exp(+-i t), by cos(n t) = T_n(cos t) and sin(n t) = U_(n-1) sin t."""
    r = sympy.powdenest(sympy.sqrt(shortest(sympy.expand(x * y))), force=True)  # Either root will do.
    cosine = shortest((x + y) / (2 * r))
    angle = cosine.args[0] if isinstance(cosine, sympy.cos) else sympy.acos(cosine)
    if angle.has(sympy.acos):
        r, cosine = (-r, -cosine) if cosine.could_extract_minus_sign() else (r, cosine)
        first, second, sine = sympy.chebyshevt(n, cosine), sympy.chebyshevu(n - 1, cosine), sympy.S.One
    else:
        first, second, sine = sympy.cos(n * angle), sympy.sin(n * angle), sympy.sin(angle)
    return r**n * (shortest(c + d) * first + shortest((c - d) * (x - y) / (2 * r * sine)) * second)


def sum_of_powers(terms: Sequence[tuple[sympy.Expr, sympy.Expr]], n: sympy.Expr) -> sympy.Expr:
    """Return the sum of the c x^n for a whole n, given as (c, x). A conjugate pair loses its I.

    >>> sum_of_powers([(sympy.S.One, 1 + sympy.I), (sympy.S.One, 1 - sympy.I)], sympy.Symbol("n"))
    2*2**(n/2)*cos(pi*n/4)
    """
    left, parts = {x: c for c, x in terms}, []
    while left:
        x, c = left.popitem()
        parts.append(c * x**n)
        if (y := x.xreplace({sympy.I: -sympy.I})) in left:
            d = left.pop(y)
            plain, paired = parts.pop() + d * y**n, _pair_of_powers(c, x, d, y, n)
            parts.append(plain if paired.has(sympy.I) else paired)
    return sympy.Add(*parts)
