"""The Mellin transforms of special functions, after the DLMF.

An entry gives the integral of t^(s-1) exp(-rate t) f(t) over t > 0, or over 0 < t < 1, and states its
strip of convergence.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import sympy
from sympy import Rational, S, besselk, gamma, oo, pi, sqrt

from ..provisos import NoRule, converges, needs, nonzero, real_part, sign_of
from .terms import Term, U, monomial

Entry = Callable[..., sympy.Expr]  # of s, the rate, and the orders of the functions
_TABLE: dict[tuple[object, ...], tuple[Entry, bool]] = {}


def _entry(*functions: type, damped: bool = False, end: sympy.Expr = oo) -> Callable[[Entry], Entry]:
    """Register the transform of a product of functions. One that is not `damped` takes no rate."""

    def register(entry: Entry) -> Entry:
        _TABLE[end, *functions] = entry, damped
        return entry

    return register


@_entry(besselk, damped=True)
def _macdonald(s: sympy.Expr, rate: sympy.Expr, v: sympy.Expr) -> sympy.Expr:
    converges(s + v, s - v)
    if rate == 0:
        return 2 ** (s - 2) * gamma((s + v) / 2) * gamma((s - v) / 2)
    gammas = gamma(s + v) * gamma(s - v)
    if rate == -1:
        converges(S.Half - s)
        return sympy.cos(pi * v) * gammas * gamma(S.Half - s) / (2**s * sqrt(pi))
    if rate != 1 and s.is_number:  # the recurrence gives plainer forms
        raise NoRule
    needs(rate + 1)
    series = 1 if rate == 1 else sympy.hyper([s + v, v + S.Half], [s + S.Half], (rate - 1) / (rate + 1))
    return sqrt(pi) * gammas * series * 2**v / ((rate + 1) ** (s + v) * gamma(s + S.Half))


@_entry(sympy.besseli, damped=True)
def _modified_bessel(s: sympy.Expr, rate: sympy.Expr, v: sympy.Expr) -> sympy.Expr:
    if rate != 1:
        raise NoRule
    needs(real_part(s + v))
    converges(S.Half - s)
    return gamma(s + v) * gamma(S.Half - s) / (2**s * sqrt(pi) * gamma(1 + v - s))


@_entry(sympy.besselj)
def _bessel(s: sympy.Expr, v: sympy.Expr) -> sympy.Expr:
    needs(real_part(s + v))
    converges(Rational(3, 2) - s)
    return 2 ** (s - 1) * gamma((v + s) / 2) / gamma((v - s) / 2 + 1)


@_entry(sympy.bessely)
def _second_bessel(s: sympy.Expr, v: sympy.Expr) -> sympy.Expr:
    needs(real_part(s + v), real_part(s - v))
    converges(Rational(3, 2) - s)
    return -(2 ** (s - 1)) * gamma((s + v) / 2) * gamma((s - v) / 2) * sympy.cos(pi * (s - v) / 2) / pi


@_entry(besselk, besselk)
def _two_macdonalds(s: sympy.Expr, u: sympy.Expr, v: sympy.Expr) -> sympy.Expr:
    arguments = [s + u + v, s + u - v, s - u + v, s - u - v]
    converges(*arguments)
    return 2 ** (s - 3) * math.prod(gamma(a / 2) for a in arguments) / gamma(s)


@_entry(sympy.besselj, sympy.besselj)
def _two_bessels(s: sympy.Expr, u: sympy.Expr, v: sympy.Expr) -> sympy.Expr:
    needs(real_part(u + v + s), real_part(1 - s))
    below = math.prod(gamma((a - s) / 2 + 1) for a in (u - v, v - u, u + v))
    return 2 ** (s - 1) * gamma(1 - s) * gamma((u + v + s) / 2) / below


@_entry(sympy.airyai)
def _airy(s: sympy.Expr) -> sympy.Expr:
    converges(s)
    return gamma(s) * 3 ** (-(s + 2) / 3) / gamma((s + 2) / 3)


@_entry(sympy.erfc)
def _complementary_error(s: sympy.Expr) -> sympy.Expr:
    converges(s)
    return gamma((s + 1) / 2) / (s * sqrt(pi))


@_entry(sympy.expint, damped=True)
def _exponential_integral(s: sympy.Expr, rate: sympy.Expr, n: sympy.Expr) -> sympy.Expr:
    if rate not in (0, -1):
        raise NoRule
    converges(s, s + n - 1)
    if rate == 0:
        return gamma(s) / (s + n - 1)
    converges(1 - s)
    needs(n)
    return gamma(s) * gamma(s + n - 1) * gamma(1 - s) / gamma(n)


@_entry(sympy.uppergamma)
def _incomplete_gamma(s: sympy.Expr, a: sympy.Expr) -> sympy.Expr:
    converges(s, s + a)
    return gamma(s + a) / s


def _damped_wave(wave: type[sympy.Function], s: sympy.Expr, rate: sympy.Expr) -> sympy.Expr:
    needs(rate)
    return gamma(s) * wave(s * sympy.atan(1 / rate)) * (1 + rate**2) ** (-s / 2)


@_entry(sympy.sin, damped=True)
def _sine(s: sympy.Expr, rate: sympy.Expr) -> sympy.Expr:
    converges(s + 1)
    if rate != 0:
        nonzero(s)
        return _damped_wave(sympy.sin, s, rate)
    converges(1 - s)
    return sqrt(pi) * 2 ** (s - 1) * gamma((1 + s) / 2) / gamma(1 - s / 2)


@_entry(sympy.cos, damped=True)
def _cosine(s: sympy.Expr, rate: sympy.Expr) -> sympy.Expr:
    converges(s)
    if rate != 0:
        return _damped_wave(sympy.cos, s, rate)
    converges(1 - s)
    return sqrt(pi) * 2 ** (s - 1) * gamma(s / 2) / gamma((1 - s) / 2)


@_entry(sympy.sin, sympy.sin)
def _squared_sine(s: sympy.Expr) -> sympy.Expr:
    converges(s + 2, -s)
    return -sqrt(pi) * gamma(s / 2) / (4 * gamma((1 - s) / 2))


@_entry(sympy.Ci)
def _cosine_integral(s: sympy.Expr) -> sympy.Expr:
    converges(s, 2 - s)
    return -gamma(s) * sympy.cos(pi * s / 2) / s


@_entry(sympy.log)
def _logarithm(s: sympy.Expr) -> sympy.Expr:
    """That of log(1 + t)."""
    converges(s + 1, -s)
    return pi / (s * sympy.sin(pi * s))


@_entry(sympy.atan)
def _arctangent(s: sympy.Expr) -> sympy.Expr:
    converges(s + 1, -s)
    return -pi / (2 * s * sympy.cos(pi * s / 2))


@_entry(sympy.acot)
def _arccotangent(s: sympy.Expr) -> sympy.Expr:
    converges(s, 1 - s)
    return pi / (2 * s * sympy.cos(pi * s / 2))


@_entry(sympy.hyper)
def _hypergeometric(s: sympy.Expr, upper: sympy.Tuple, lower: sympy.Tuple) -> sympy.Expr:
    """That of pFq(-t), by Ramanujan's master theorem."""
    if len(upper) - len(lower) not in (0, 1):
        raise NoRule
    converges(s)
    needs(*(real_part(a - s) for a in upper))
    ratios = [gamma(a - s) / gamma(a) for a in upper] + [gamma(b) / gamma(b - s) for b in lower]
    return gamma(s) * math.prod(ratios)


@_entry(sympy.hermite, damped=True)
def _hermite(s: sympy.Expr, rate: sympy.Expr, n: sympy.Expr) -> sympy.Expr:
    """That of H_n(sqrt(t))."""
    if rate != 1:
        raise NoRule
    needs(real_part(s))
    return sqrt(pi) * 2 ** (n + 1 - 2 * s) * gamma(2 * s) / gamma(s + (1 - n) / 2)


@_entry(sympy.acos, end=S.One)
def _arccosine(s: sympy.Expr) -> sympy.Expr:
    converges(s)
    return sqrt(pi) * gamma((s + 1) / 2) / (2 * s * gamma(s / 2 + 1))


@_entry(sympy.asin, end=S.One)
def _arcsine(s: sympy.Expr) -> sympy.Expr:
    needs(real_part(s))
    return pi / (2 * s) - _arccosine(s)


@_entry(sympy.elliptic_k, end=S.One)
def _first_elliptic(s: sympy.Expr) -> sympy.Expr:
    """That of K(1 - t)."""
    converges(s)
    return pi * gamma(s) ** 2 / (2 * gamma(s + S.Half) ** 2)


@_entry(sympy.elliptic_e, end=S.One)
def _second_elliptic(s: sympy.Expr, *amplitude: sympy.Expr) -> sympy.Expr:
    """That of E(1 - t)."""
    if amplitude:
        raise NoRule
    converges(s)
    return pi * gamma(s) * gamma(s + 1) / (2 * gamma(s + S.Half) * gamma(s + Rational(3, 2)))


@_entry(sympy.polylog, end=S.One)
def _polylogarithm(s: sympy.Expr, n: sympy.Expr) -> sympy.Expr:
    if not (n.is_Integer and n > 0):
        raise NoRule
    needs(real_part(s))
    value = (sympy.polygamma(0, s + 1) + S.EulerGamma) / s
    for j in range(2, n + 1):  # by parts
        value = (sympy.zeta(j) - value) / s
    return value


@_entry(sympy.legendre, end=S.One)
def _legendre(s: sympy.Expr, n: sympy.Expr) -> sympy.Expr:
    needs(real_part(s))
    return sqrt(pi) * gamma(s) / (2**s * gamma((s - n + 1) / 2) * gamma((s + n) / 2 + 1))


def in_tabulated_functions(product: sympy.Expr) -> sympy.Expr:
    """Write Ei and, in a product, Airy's functions through those of the table, for positive arguments."""

    def tabulated(f: sympy.Expr) -> sympy.Expr:
        z = f.args[0]
        if f.func is sympy.Ei:
            return -sympy.expint(1, -z) if z.is_negative else f
        if f.func is sympy.airyai and z.is_negative and alone:
            t, third = sympy.expand_power_base(2 * (-z) ** Rational(3, 2) / 3), Rational(1, 3)
            return sqrt(-z) * (sympy.besselj(third, t) + sympy.besselj(-third, t)) / 3
        t = sympy.expand_power_base(2 * z ** Rational(3, 2) / 3)
        if not z.is_positive or (f.func is sympy.airyai and alone):
            return f
        if f.func is sympy.airyai:
            return sqrt(z / 3) * besselk(Rational(1, 3), t) / pi
        return -z * besselk(Rational(2, 3), t) / (pi * sqrt(3))

    functions = [f for f in sympy.Mul.make_args(product) if f.has(U) and f.has(sympy.Function)]
    alone = len(functions) == 1 and functions[0].func is sympy.airyai
    found = product.atoms(sympy.Ei, sympy.airyai, sympy.airyaiprime)
    return product.xreplace({f: tabulated(f) for f in found if f.has(U)})


def _argument(f: sympy.Expr) -> sympy.Expr:
    """Return the t of a function's entry."""
    z = f.args[-1]
    if f.func is sympy.hermite:
        needs(monomial(z)[0])
        return z**2
    return {sympy.log: z - 1, sympy.hyper: -z, sympy.elliptic_k: 1 - z, sympy.elliptic_e: 1 - z}.get(
        f.func, z
    )


def from_table(term: Term, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """Integrate a power times functions of one t = c u^r: their transform at z/r, over |r| c^(z/r)."""
    if low != 0 or term.sums or not all(p in (1, 2) for _, p in term.others):
        raise NoRule
    functions = [f for f, p in term.others for _ in range(p)]
    if (key := (oo if high == oo else S.One, *(f.func for f in functions))) not in _TABLE:
        raise NoRule
    (entry, damped), orders = _TABLE[key], [order for f in functions for order in f.args[:-1]]
    (c, r), *others = {monomial(_argument(f)) for f in functions}
    rate = sympy.cancel(sympy.powsimp(-term.exponent / (c * U**r)))
    if others or sympy.Tuple(rate, *orders).has(U) or (rate != 0 and not damped):
        raise NoRule
    if high != oo and not (r.is_positive and sympy.cancel(c * high**r) == 1):
        raise NoRule
    needs(c)
    s, size = sympy.expand(term.z / r), r * sign_of(r)
    return entry(s, *[rate] * damped, *orders) * c**-s / size
