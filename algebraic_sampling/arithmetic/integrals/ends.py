"""Whether an integral exists: how a formula behaves at the ends, and that it is smooth between them."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable
from functools import lru_cache, partial

import sympy
from sympy import Rational, S, exp, oo
from sympy.core.function import AppliedUndef

from ..._support.deadline import OutOfTime, within
from ...errors import SamplingError
from ..decisions import Values, settled, vanishes
from .provisos import NoRule, needs, needs_that, nonzero, real_part, remembered, sign_of
from .switches import factors, zeros

_SECONDS = 2
_T = sympy.Dummy("t", positive=True)  # the distance from a finite end, or one over that from 0


def _functions(names: str) -> tuple[type, ...]:
    return tuple(getattr(sympy, name) for name in names.split())


_ENTIRE = _functions(
    "exp sin cos sinh cosh sinc erf erfc erfi airyai airybi airyaiprime airybiprime Si Shi fresnels fresnelc "
    "atan asinh tanh sech legendre hermite laguerre assoc_laguerre jacobi gegenbauer chebyshevt chebyshevu"
)
_CUT_AT_ZERO = _functions(
    "log besselj bessely besseli besselk jn yn expint Ei Ci Chi uppergamma lowergamma acot coth csch"
)
_CUT_AT_BOTH_ONES = _functions("asin acos atanh acosh")
_CUT_AT_ONE = _CUT_AT_BOTH_ONES + _functions("elliptic_k elliptic_e polylog")
_QUOTIENTS = {sympy.tan: sympy.cos, sympy.sec: sympy.cos, sympy.cot: sympy.sin, sympy.csc: sympy.sin}


def _power_or_logarithm(p: sympy.Expr, t: sympy.Expr) -> sympy.Expr:
    """Bound a constant plus t^p, which for p = 0 stands for log(t)."""
    return sympy.log(t) if p == 0 else S.One if sign_of(p) > 0 else t**p


def _of_hypergeometric(upper: sympy.Tuple, lower: sympy.Tuple, t: sympy.Expr) -> sympy.Expr:
    return _power_or_logarithm(sympy.expand(sum(lower) - sum(upper)), t)


# Bounds, up to a constant, as the last argument tends to a point. They take the other arguments and t > 0:
# the size of the argument if the point is infinite, and otherwise its distance from the point.
_Bound = Callable[..., sympy.Expr]
_BOUNDED = dict.fromkeys(_functions("sin cos erf Si fresnels fresnelc"), lambda t: S.One)
_ENVELOPES: dict[sympy.Expr, dict[type, _Bound]] = {
    oo: {
        **_BOUNDED,
        **dict.fromkeys(_functions("besselj bessely"), lambda v, t: 1 / sympy.sqrt(t)),
        **dict.fromkeys(_functions("jn yn"), lambda n, t: 1 / t),
        **dict.fromkeys(_functions("airyai airyaiprime"), lambda t: t * exp(-2 * t ** Rational(3, 2) / 3)),
        **dict.fromkeys(_functions("airybi airybiprime"), lambda t: t * exp(2 * t ** Rational(3, 2) / 3)),
        **dict.fromkeys(_functions("Ei Shi Chi"), lambda t: exp(t) / t),
        sympy.besseli: lambda v, t: exp(t) / sympy.sqrt(t),
        sympy.besselk: lambda v, t: exp(-t) / sympy.sqrt(t),
        sympy.erfc: lambda t: exp(-(t**2)) / t,
        sympy.erfi: lambda t: exp(t**2) / t,
        sympy.Ci: lambda t: 1 / t,
        sympy.expint: lambda n, t: exp(-t) / t,
        sympy.uppergamma: lambda a, t: t ** (a - 1) * exp(-t),
        sympy.lowergamma: lambda a, t: S.One,
    },
    -oo: {
        **_BOUNDED,
        **dict.fromkeys(_functions("airyai airybi"), lambda t: t ** Rational(-1, 4)),
        **dict.fromkeys(_functions("airyaiprime airybiprime"), lambda t: t ** Rational(1, 4)),
        sympy.erfc: lambda t: S.One,
        sympy.erfi: lambda t: exp(t**2) / t,
        sympy.Ei: lambda t: exp(-t) / t,
    },
    S.Zero: {
        **dict.fromkeys(_functions("besselj besseli jn lowergamma"), lambda v, t: t**v),
        sympy.expint: lambda n, t: _power_or_logarithm(n - 1, t),
        sympy.uppergamma: _power_or_logarithm,
    },
    S.One: {
        sympy.elliptic_k: sympy.log,
        sympy.elliptic_e: lambda t: S.One,
        sympy.polylog: lambda n, t: _power_or_logarithm(n - 1, t),
        sympy.hyper: _of_hypergeometric,
    },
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
            found |= {1 - z} | ({1 + z} if isinstance(f, _CUT_AT_BOTH_ONES) else set())
        elif f.func in _QUOTIENTS:
            found.add(_QUOTIENTS[f.func](z))
        elif isinstance(f, sympy.hyper):
            found |= {1 - z} if len(f.ap) > len(f.bq) else set()
        elif not isinstance(f, _ENTIRE):
            found.add(sympy.Function("unknown")(z))
    return {value for value in found if value.free_symbols}


def may_cross_a_cut(formula: sympy.Expr, x: sympy.Symbol) -> bool:
    """Tell whether a complex argument may cross a branch cut, as that of log(exp(i x)) does."""
    roots = {p.base for p in formula.atoms(sympy.Pow) if not p.exp.is_integer}
    arguments = roots | {f.args[-1] for f in formula.atoms(*_CUT_AT_ZERO)}
    arguments |= {1 - f.args[-1] for f in formula.atoms(*_CUT_AT_ONE)}
    arguments |= {1 + f.args[-1] for f in formula.atoms(*_CUT_AT_BOTH_ONES)}
    arguments |= {1 - f.argument for f in formula.atoms(sympy.hyper) if len(f.ap) > len(f.bq)}
    arguments |= {1 + f.args[0] ** 2 for f in formula.atoms(sympy.atan, sympy.asinh, sympy.acot)}
    parts = (z.as_real_imag() for z in arguments if z.has(x) and z.has(sympy.I))
    return not all(real.is_nonnegative or imaginary.is_nonzero for real, imaginary in parts)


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


@lru_cache(maxsize=256)
def _singular_points(
    formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr
) -> list[sympy.Expr]:
    """Return those that are found in a closed range, in rising order. With parameters there are none."""
    found: set[sympy.Expr] = set()
    if sympy.Tuple(formula, low, high).free_symbols == {x}:
        for f in factors(critical_values(formula)):
            with contextlib.suppress(OutOfTime, SamplingError):
                found.update(() if f.has(AppliedUndef) else within(1, partial(zeros, f, x, (low, high))))
    return sorted(root for root in found if root.is_real and root.is_comparable and low <= root <= high)


def smooth_ranges(
    formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr
) -> list[tuple[sympy.Expr, sympy.Expr]]:
    """Cut a range at the singular points of a formula."""
    inner = (point for point in _singular_points(formula, x, low, high) if low < point < high)
    return list(itertools.pairwise([low, *inner, high]))


def has_pole(formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr) -> bool:
    """Tell whether a formula is found to grow like 1/|x - c|, or faster, within a range."""
    for point, side in itertools.product(_singular_points(formula, x, low, high), (1, -1)):
        with contextlib.suppress(NoRule):
            inside = point < high if side > 0 else point > low
            lead = _leading(formula.xreplace({x: point + side * _T})) if inside else S.One
            c, order = lead.as_coeff_exponent(_T)
            if order <= -1 and c.is_number and not vanishes(c):
                return True
    return False


def _envelope(f: sympy.Expr, arguments: sympy.Tuple) -> sympy.Expr | None:
    """Return a bound on a function at these arguments as t tends to 0, if the table has one."""
    *others, z = arguments
    if sympy.Tuple(*others).has(_T) or not any(f.func in table for table in _ENVELOPES.values()):
        return None
    c, growth = _leading(z).as_coeff_exponent(_T)
    if growth.is_negative:
        point, size = sign_of(c) * oo, sign_of(c) * z
    else:
        point = S.Zero if growth.is_positive else c if growth == 0 else S.NaN
        size = _leading(z - point).as_independent(_T, as_Add=False)[1] if point in (0, 1) else z
    bound = _ENVELOPES.get(point, {}).get(f.func)
    if bound is None or (f.func is sympy.elliptic_e and others):
        return None
    if f.func is sympy.hyper and len(f.ap) != len(f.bq) + 1:
        return None
    return bound(*others, size)


def _bound(factor: sympy.Expr, moved: Values) -> sympy.Expr:
    """Return a product of powers, logarithms and exponentials that bounds a factor as t tends to 0."""
    base, power = factor.as_base_exp()
    envelope = _envelope(base, sympy.Tuple(*base.args).xreplace(moved)) if base.is_Function else None
    if envelope is not None:
        needs(power)
    if envelope is not None or moved:
        product = factor.xreplace(moved) if envelope is None else envelope**power
        return sympy.Mul(*(_bound(part, {}) for part in sympy.Mul.make_args(product)))
    if not base.has(_T) or base == _T:
        return factor
    if power.has(_T):
        raise NoRule
    try:
        lead = _leading(base.rewrite((sympy.sinh, sympy.cosh), exp))
    except NoRule:  # SymPy lacks the series of some functions even where they are regular
        arguments = sympy.Tuple(*base.args).xreplace({_T: S.Zero})
        if (
            power.is_positive
            and base.is_Function
            and not arguments.has(sympy.zoo, sympy.nan)
            and is_regular(base, _T, S.Zero)
        ):
            return S.One
        raise
    if not power.is_positive:
        nonzero(lead.as_independent(_T, as_Add=False)[0])
    return lead**power


@remembered
def order_at(product: sympy.Expr, x: sympy.Symbol, end: sympy.Expr, side: int) -> sympy.Expr:
    """Return p if a product is O(t^p), up to logarithms, at an end, seen from the right (1) or left (-1).

    Here t is |x - end|, or 1/|x| at an infinite end. p is oo if the product falls exponentially.
    """
    moved = {x: -side / _T if end.is_infinite else end + side * _T}
    bound = sympy.Mul(*(_bound(f, moved) if f.has(x) else f for f in sympy.Mul.make_args(product)))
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
