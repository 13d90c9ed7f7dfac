"""Whether an integral exists: how a formula behaves at the ends, and that it is smooth between them."""

from __future__ import annotations

import contextlib
import itertools
from functools import partial

import sympy
from sympy import Rational, S, exp, oo
from sympy.core.function import AppliedUndef

from ..._support.deadline import OutOfTime, within
from ...errors import SamplingError
from ..decisions import settled, vanishes
from .provisos import NoRule, needs, needs_that, nonzero, real_part, remembered, sign_of
from .switches import factors, zeros

_SECONDS = 2
_T = sympy.Dummy("t", positive=True)  # the distance from a finite end, or one over that from 0
_ENTIRE = (
    *(exp, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh, sympy.sinc, sympy.erf, sympy.erfc, sympy.erfi),
    *(sympy.airyai, sympy.airybi, sympy.airyaiprime, sympy.airybiprime, sympy.Si, sympy.Shi),
    *(sympy.fresnels, sympy.fresnelc, sympy.atan, sympy.asinh, sympy.tanh, sympy.sech),
    *(sympy.legendre, sympy.hermite, sympy.laguerre, sympy.assoc_laguerre, sympy.jacobi, sympy.gegenbauer),
    *(sympy.chebyshevt, sympy.chebyshevu),
)
_CUT_AT_ZERO = (
    *(
        sympy.log,
        sympy.besselj,
        sympy.bessely,
        sympy.besseli,
        sympy.besselk,
        sympy.expint,
        sympy.Ei,
        sympy.Ci,
    ),
    *(sympy.Chi, sympy.uppergamma, sympy.lowergamma, sympy.acot, sympy.coth, sympy.csch),
)
_CUT_AT_ONE = (
    sympy.asin,
    sympy.acos,
    sympy.atanh,
    sympy.acosh,
    sympy.elliptic_k,
    sympy.elliptic_e,
    sympy.polylog,
)
_QUOTIENTS = {sympy.tan: sympy.cos, sympy.sec: sympy.cos, sympy.cot: sympy.sin, sympy.csc: sympy.sin}
# Bounds, up to a constant, for a large positive argument.
_ENVELOPES = {
    sympy.sin: lambda t: S.One,
    sympy.cos: lambda t: S.One,
    sympy.besselj: lambda t: 1 / sympy.sqrt(t),
    sympy.bessely: lambda t: 1 / sympy.sqrt(t),
    sympy.besseli: lambda t: exp(t) / sympy.sqrt(t),
    sympy.besselk: lambda t: exp(-t) / sympy.sqrt(t),
    sympy.airyai: lambda t: exp(-2 * t ** Rational(3, 2) / 3),
    sympy.airyaiprime: lambda t: t * exp(-2 * t ** Rational(3, 2) / 3),
    sympy.erfc: lambda t: exp(-(t**2)),
    sympy.expint: lambda t: exp(-t),
}


def critical_values(formula: sympy.Expr) -> set[sympy.Expr]:
    """Return functions at whose zeros alone a formula of real arguments may be singular or jump."""
    found = {p.base for p in formula.atoms(sympy.Pow) if not (p.exp.is_integer and p.exp.is_nonnegative)}
    for f in (f for f in formula.atoms(sympy.Function) if f.free_symbols):
        z = f.args[-1]
        if isinstance(f, sympy.besselj | sympy.besseli) and f.order.is_integer:
            continue
        if isinstance(f, _CUT_AT_ZERO):
            found.add(z)
        elif isinstance(f, _CUT_AT_ONE):
            found |= {1 - z} | ({1 + z} if isinstance(f, _CUT_AT_ONE[:4]) else set())
        elif f.func in _QUOTIENTS:
            found.add(_QUOTIENTS[f.func](z))
        elif isinstance(f, sympy.hyper):
            found |= {1 - z} if len(f.ap) > len(f.bq) else set()
        elif not isinstance(f, _ENTIRE):
            found.add(sympy.Function("unknown")(z))
    return {value for value in found if value.free_symbols}


@remembered
def require_smooth(formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr) -> None:
    """State that a formula has no singular point strictly between the ends, or raise `NoRule`."""
    inner = low + _T if not low.is_infinite else high - _T if not high.is_infinite else x
    for f in factors({value for value in critical_values(formula) if value.has(x)}):
        if not f.has(x) or f.is_zero is False or sympy.expand(f.xreplace({x: inner})).is_zero is False:
            continue
        if f.has(AppliedUndef):
            raise NoRule
        if f.is_polynomial(x) and sympy.degree(f, x) == 2 and not f.has(sympy.I):
            square = sympy.discriminant(f, x)
            if square.free_symbols and sign_of(square) < 0:
                continue
        try:
            roots = within(_SECONDS, partial(zeros, f, x, (low, high), [x]))
        except Exception:  # they were not found, or not in time
            raise NoRule from None
        for root in (root for root in roots if root.is_real is not False):
            outside = [sympy.Le(a, b, evaluate=False) for a, b in ((root, low), (high, root))]
            outside = [side for side in outside if not side.has(oo, -oo) and settled(side) is not False]
            needs_that(any(map(settled, outside)) or (bool(outside) and outside[0]))


def _leading(value: sympy.Expr) -> sympy.Expr:
    try:
        lead = within(_SECONDS, lambda: value.as_leading_term(_T, cdir=1))
    except Exception:  # SymPy ran out of time, or into one of its gaps
        raise NoRule from None
    if lead == 0 or lead.has(sympy.AccumBounds, sympy.nan, sympy.zoo, oo, -oo):
        raise NoRule
    return lead


def has_pole(formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr) -> bool:
    """Tell whether a formula without parameters is found to grow like 1/|x - c|, or faster, in a range."""
    if sympy.Tuple(formula, low, high).free_symbols != {x}:
        return False
    for f in factors(critical_values(formula)):
        with contextlib.suppress(OutOfTime, SamplingError):
            roots = [] if f.has(AppliedUndef) else within(_SECONDS, partial(zeros, f, x, (low, high)))
            for root, side in itertools.product(roots, (1, -1)):
                inside = root.is_real and (low <= root < high if side > 0 else low < root <= high)
                with contextlib.suppress(NoRule):
                    lead = _leading(formula.xreplace({x: root + side * _T})) if inside else S.One
                    c, order = lead.as_coeff_exponent(_T)
                    if order <= -1 and c.is_number and not vanishes(c):
                        return True
    return False


def _bound(factor: sympy.Expr) -> sympy.Expr:
    """Return a product of powers, logarithms and exponentials that bounds a factor as t tends to 0."""
    base, power = factor.as_base_exp()
    if not base.has(_T) or base == _T:
        return factor
    if power.has(_T):
        raise NoRule
    if base.func in _ENVELOPES and not sympy.Tuple(*base.args[:-1]).has(_T):
        c, growth = _leading(base.args[-1]).as_coeff_exponent(_T)
        if growth.is_negative:
            needs(power, c)
            return _ENVELOPES[base.func](base.args[-1]) ** power
        if growth.is_positive and isinstance(base, sympy.besselj | sympy.besseli) and base.order.free_symbols:
            needs(power)
            return base.args[-1] ** (base.order * power)
    lead = _leading(base.rewrite((sympy.sinh, sympy.cosh), exp))
    if not power.is_positive:
        nonzero(lead.as_independent(_T, as_Add=False)[0])
    return lead**power


@remembered
def order_at(product: sympy.Expr, x: sympy.Symbol, end: sympy.Expr, side: int) -> sympy.Expr:
    """Return p if a product is O(t^p), up to logarithms, at an end, seen from the right (1) or left (-1).

    Here t is |x - end|, or 1/|x| at an infinite end. p is oo if the product falls exponentially.
    """
    moved = product.xreplace({x: -side / _T if end.is_infinite else end + side * _T})
    bound = sympy.Mul(*map(_bound, sympy.Mul.make_args(moved)))
    order, exponent = S.Zero, S.Zero
    for factor in sympy.Mul.make_args(sympy.expand_power_base(sympy.factor_terms(bound))):
        base, power = factor.as_base_exp()
        if not base.has(_T):
            exponent += power * sympy.log(base) if power.has(_T) else 0
        elif base == _T and not power.has(_T):
            order += power
        elif base.xreplace({sympy.log(_T): sympy.Dummy()}).has(_T) or power.has(_T):
            raise NoRule
    exponent = sympy.Add(
        *(t for t in sympy.Add.make_args(sympy.expand(exponent)) if not (t / sympy.I).is_real)
    )
    if exponent.has(_T):
        c, growth = _leading(exponent).as_coeff_exponent(_T)
        if c.has(_T) or not growth.is_number:
            raise NoRule
        if growth < 0:
            needs(real_part(-c))
            return oo
    return real_part(order)


def is_regular(formula: sympy.Expr, x: sympy.Symbol, end: sympy.Expr) -> bool:
    """Tell whether an end is finite and no singular point, and state what that asks of the symbols."""
    values = [value.subs(x, end) for value in critical_values(formula) if value.has(x)]
    if end.is_infinite or any(v.has(sympy.nan, sympy.zoo) or sympy.expand(v) == 0 for v in values):
        return False
    for value in values:
        if value.has(AppliedUndef):
            raise NoRule
        nonzero(value)
    return True


def require_integrable(formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr) -> None:
    """State conditions under which an integral converges absolutely, or raise `NoRule`."""
    require_smooth(formula, x, low, high)
    for end, side in ((low, 1), (high, -1)):
        if not is_regular(formula, x, end):
            for term in sympy.Add.make_args(formula):
                needs(order_at(term, x, end, side) + (-1 if end.is_infinite else 1))
