"""Rational functions of exp(-t), such as the weights of Einstein and Fermi, by summing their series.

The integral of t^(s-1) exp(-a t) / (1 - q exp(-t)) over t > 0 is Gamma(s) Phi(q, s, a), where Lerch's Phi is
the sum of q^n / (n + a)^s. A pole of higher order puts a polynomial in n + a into the sum, which lowers s.
"""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from typing import NamedTuple

import sympy
from sympy import S, exp, gamma, oo, pi

from ..provisos import NoRule, converges, needs, nonzero, real_part, sign_of
from .terms import Term, U, monomial

_HIGHEST_DEGREE = 24  # of the denominator, as a polynomial in exp(-t)
_LONGEST_PERIOD = 12  # of roots of unity, which are summed as Hurwitz's zeta functions
_MOST_STEPS = 1000  # by which a is lowered


class _Fraction(NamedTuple):
    """The sum of c exp(-a t) over `waves` (a, c), times the sum of b / (1 - q exp(-t))^m over `poles`."""

    step: sympy.Expr  # t is step * u^r
    r: sympy.Expr
    waves: tuple[tuple[sympy.Expr, sympy.Expr], ...]
    poles: tuple[tuple[sympy.Expr, int, sympy.Expr], ...]  # (q, m, b)
    order: int  # of the pole of the whole at t = 0


def _waves(total: sympy.Expr, r: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
    """Return {a: c} for a sum of c exp(-a u^r)."""
    found: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: S.Zero)
    for term in sympy.Add.make_args(sympy.expand(total)):
        c, rest = term.as_independent(U, as_Add=False)
        if rest != 1 and not all(isinstance(f, exp) for f in sympy.Mul.make_args(rest)):
            raise NoRule
        exponent = sympy.Add(*(f.exp for f in sympy.Mul.make_args(rest) if rest != 1))
        if (rate := sympy.expand(-exponent / U**r)).has(U):
            raise NoRule
        found[rate] += c
    return dict(found)


def _divides(polynomial: sympy.Expr, y: sympy.Symbol, n: int) -> bool:
    """Tell whether all the roots of a polynomial are n-th roots of 1."""
    return polynomial.free_symbols == {y} and sympy.rem(1 - y**n, sympy.sqf_part(polynomial, y), y) == 0


@functools.lru_cache(maxsize=256)
def _fraction(product: sympy.Expr) -> _Fraction:
    y = sympy.Dummy("y")
    factors = [f.as_base_exp() for f in sympy.Mul.make_args(product)]
    below = [(base, -p) for base, p in factors if base.is_Add and p.is_Integer and p < 0]
    if not below or not (inner := [e for e in below[0][0].atoms(exp) if e.has(U)]):
        raise NoRule
    r = monomial(inner[0].exp.as_independent(U, as_Add=True)[1])[1]
    sums = [(_waves(base, r), p) for base, p in below]
    gaps = [a - b for waves, _ in sums for a in waves for b in waves if a != b]
    unit = next((gap for gap in gaps if not gap.could_extract_minus_sign()), S.NaN)
    if not all((sympy.cancel(gap / unit)).is_Rational for gap in gaps) or not gaps:
        raise NoRule
    step = unit * functools.reduce(sympy.gcd, (abs(sympy.cancel(gap / unit)) for gap in gaps))
    top, bottom = product * sympy.Mul(*(base**p for base, p in below)), S.One
    for waves, p in sums:
        first = next(iter(waves))
        places = {sympy.cancel((rate - first) / step): rate for rate in waves}
        lowest = places[min(places)]
        bottom *= sum(waves[rate] / waves[lowest] * y ** (n - min(places)) for n, rate in places.items()) ** p
        top *= exp(lowest * p * U**r) / waves[lowest] ** p
    degree = sympy.degree(bottom, y)
    roots = sympy.roots(bottom, y, cubics=False, quartics=False) if degree <= _HIGHEST_DEGREE else {}
    if sum(roots.values()) < degree or (len(roots) > 1 and sympy.Tuple(*roots).free_symbols):
        raise NoRule
    period = next((n for n in range(3, _LONGEST_PERIOD + 1) if _divides(bottom, y, n)), 0)
    if period and any(root.has(sympy.I) for root in roots):  # a divisor 1 - y^n keeps the sums real
        count = max(roots.values())
        top *= sympy.cancel((1 - y**period) ** count / bottom).xreplace({y: exp(-step * U**r)})
        roots, step = {S.One: count}, step * period
    poles = []
    for root, count in roots.items():  # expand the other factors in powers of w = 1 - y/root
        rest = S.One / math.prod((1 - root * (1 - y) / z) ** m for z, m in roots.items() if z != root)
        poles += [
            (
                sympy.simplify(1 / root),
                count - j,
                sympy.simplify(rest.diff(y, j).subs(y, 0) / math.factorial(j)),
            )
            for j in range(count)
        ]
    above = tuple((sympy.expand(a / step), c) for a, c in _waves(top, r).items())
    order = roots.get(S.One, 0)
    zeros = next((j for j in range(order) if sympy.expand(sum(c * a**j for a, c in above)) != 0), order)
    return _Fraction(step, r, above, tuple(poles), order - zeros)


def _hurwitz(s: sympy.Expr, a: sympy.Expr) -> sympy.Expr:
    """Return zeta(s, a), and at s = 1 its finite part: the poles of a convergent integral cancel."""
    if s == 1:
        return -sympy.polygamma(0, a).expand(func=a.is_Rational)
    if a == 1 or a == S.Half:
        return sympy.zeta(s) * (1 if a == 1 else 2**s - 1)
    if s.is_Integer and s > 1 and a.is_Rational and S.Half < a < 1:  # the reflection formula
        z = sympy.Dummy()
        cotangent = sympy.cot(pi * z).diff(z, s - 1).subs(z, a)
        return (-1) ** (s - 1) * (pi * cotangent / sympy.factorial(s - 1) + _hurwitz(s, 1 - a))
    return pi**2 + 8 * S.Catalan if (s, a) == (2, S.One / 4) else sympy.zeta(s, a)


def _lerch(q: sympy.Expr, s: sympy.Expr, a: sympy.Expr) -> sympy.Expr:
    """Return Phi(q, s, a) through the simplest function that will do."""
    if a.is_Rational and 1 < a < _MOST_STEPS:
        count = int(sympy.ceiling(a)) - 1
        start = sympy.Add(*(q**n * (a - count + n) ** -s for n in range(count)))
        return (_lerch(q, s, a - count) - start) / q**count
    if q not in (1, -1):
        nonzero(q)
        return sympy.expand_func(sympy.polylog(s, q)) / q if a == 1 else sympy.lerchphi(q, s, a)
    if s != 1:
        nonzero(s - 1)
        if q == -1 and a == 1:
            return (1 - 2 ** (1 - s)) * sympy.zeta(s)
    return _hurwitz(s, a) if q == 1 else 2**-s * (_hurwitz(s, a / 2) - _hurwitz(s, (a + 1) / 2))


def _off_the_cut(q: sympy.Expr) -> None:
    """Require that 1 - q exp(-t) has no zero at t > 0."""
    if q != 1 and q.is_extended_real is not False:
        needs(1 - q)


def _of_logarithm(term: Term) -> sympy.Expr:
    """Integrate u^(z-1) log(1 - q exp(-c u^r))."""
    ((f, _),) = term.others
    q, wave = sympy.expand(1 - f.args[0]).as_independent(U, as_Add=False)
    if not isinstance(wave, exp):
        raise NoRule
    c, r = monomial(-wave.exp)
    s = sympy.expand(term.z / r)
    needs(c)
    _off_the_cut(q)
    converges(s)
    return -gamma(s) * c**-s * q * _lerch(q, s + 1, S.One) / (r * sign_of(r))


def of_exponential_sums(term: Term, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """Integrate a power times a quotient of sums of exponentials, or the logarithm of such a sum."""
    if (low, high) != (0, oo) or term.sums or not term.others:
        raise NoRule
    if [(f.func, p) for f, p in term.others] == [(sympy.log, 1)] and term.exponent == 0:
        return _of_logarithm(term)
    fraction = _fraction(exp(term.exponent) * sympy.Mul(*(base**p for base, p in term.others)))
    s, n, total = sympy.expand(term.z / fraction.r), sympy.Dummy(), []
    needs(fraction.step, *(real_part(a) for a, _ in fraction.waves))
    if fraction.order:
        converges(s - fraction.order)
    else:
        needs(real_part(s))
    for q, m, b in fraction.poles:
        _off_the_cut(q)
        for a, c in fraction.waves:
            weight = sympy.Poly(math.prod(n - a + i for i in range(1, m)), n)
            total += [b * c * w * _lerch(q, s - j, a) / math.factorial(m - 1) for (j,), w in weight.terms()]
    whole = sympy.Add(*total)
    whole = sympy.expand_mul(whole) if len(total) > 1 or s.is_number else whole
    return gamma(s) * fraction.step**-s * whole / (fraction.r * sign_of(fraction.r))
