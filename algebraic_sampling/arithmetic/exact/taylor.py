"""The derivatives of a formula at 0, by arithmetic on truncated Laurent series.

`sympy.series` and repeated differentiation both swell from about the tenth order on.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import sympy
from sympy import S, cos, cosh, sin, sinh

from ..._support.deadline import within
from ..._support.limits import quoted
from ...errors import InputError
from ..decisions import vanishes

_SECONDS = 30
_SPARE_TERMS = (0, 4, 16, 64)  # a sum whose first terms cancel has that many fewer left
_QUOTIENTS: dict[type, Callable[[sympy.Expr], sympy.Expr]] = {
    sympy.tan: lambda u: sin(u) / cos(u),
    sympy.cot: lambda u: cos(u) / sin(u),
    sympy.sec: lambda u: 1 / cos(u),
    sympy.csc: lambda u: 1 / sin(u),
    sympy.tanh: lambda u: sinh(u) / cosh(u),
    sympy.coth: lambda u: cosh(u) / sinh(u),
    sympy.sech: lambda u: 1 / cosh(u),
    sympy.csch: lambda u: 1 / sinh(u),
    sympy.sinc: lambda u: sin(u) / u,
    sympy.factorial: lambda u: sympy.gamma(u + 1),
}


class NotAnalytic(InputError):
    """A formula has no Taylor series at 0 that could be found."""


class _Cancelled(Exception):
    """Too few terms are left."""


class _Series(NamedTuple):
    """s^lowest (terms[0] + terms[1] s + ...), known as far as the terms go."""

    lowest: int
    terms: list[sympy.Expr]

    def powers(self, first: int, stop: int) -> list[sympy.Expr]:
        return [self.terms[n - self.lowest] if n >= self.lowest else S.Zero for n in range(first, stop)]

    @property
    def stop(self) -> int:
        return self.lowest + len(self.terms)


def _total(terms: Iterable[sympy.Expr]) -> sympy.Expr:
    return sympy.expand_mul(sympy.Add(*terms))


def _product(a: Sequence[sympy.Expr], b: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    return [_total(a[i] * b[n - i] for i in range(n + 1)) for n in range(min(len(a), len(b)))]


def _exponential(a: Sequence[sympy.Expr], first: sympy.Expr) -> list[sympy.Expr]:
    """Return the terms of first * exp(a - a[0])."""
    found = [S.One]
    for n in range(1, len(a)):
        found.append(_total(i * a[i] * found[n - i] / n for i in range(1, n + 1)))
    return [first * c for c in found]


def _composed(outer: Sequence[sympy.Expr], inner: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Return the terms of the sum of outer[j] (inner - inner[0])^j."""
    powers = [[S.One] + [S.Zero] * (len(inner) - 1)]
    for _ in inner[1:]:
        powers.append(_product(powers[-1], [S.Zero, *inner[1:]]))
    return [_total(c * power[n] for c, power in zip(outer, powers)) for n in range(len(inner))]


class _Expansion:
    """The series in `s` of the parts of a formula, each begun with `length` terms."""

    def __init__(self, s: sympy.Symbol, length: int) -> None:
        self.s, self.length = s, length

    def of(self, e: sympy.Expr) -> _Series:
        s, zeros = self.s, [S.Zero] * (self.length - 1)
        if s not in e.free_symbols or e == s:
            return _Series(1, [S.One, *zeros]) if e == s else _Series(0, [e, *zeros])
        if e.is_Add:
            parts = list(map(self.of, e.args))
            first, stop = min(p.lowest for p in parts), min(p.stop for p in parts)
            return _Series(first, list(map(_total, zip(*(p.powers(first, stop) for p in parts)))))
        if e.is_Mul:
            found, *others = map(self.of, e.args)
            for part in others:
                found = _Series(found.lowest + part.lowest, _product(found.terms, part.terms))
            return found
        if e.is_Pow and not e.exp.has(s):
            return self.power(e.base, e.exp)
        if e.is_Pow or isinstance(e, sympy.exp):
            base, exponent = e.as_base_exp()
            inner = self.regular(exponent * sympy.log(base))
            return _Series(0, _exponential(inner, e.subs(s, 0) if e.is_Pow else sympy.exp(inner[0])))
        if type(e) in _QUOTIENTS:
            return self.of(_QUOTIENTS[type(e)](*e.args))
        if isinstance(e, sympy.Integral):  # differentiate under the sign
            inner = self.regular(e.function)
            return _Series(0, [sympy.Integral(c, *e.limits) if c != 0 else c for c in inner])
        if isinstance(e, sympy.Sum) and len(e.limits) == 1:  # a power series, whose term j holds s^j
            terms = (e.function.subs({e.variables[0]: n, s: 1}) for n in range(self.length))
            return _Series(0, [c.doit(integrals=False) for c in terms])
        return self.function(e)

    def leading(self, e: sympy.Expr) -> _Series:
        """Return a series whose first term is not zero."""
        series = self.of(e)
        for n, c in enumerate(series.terms):
            if c.has(sympy.Integral) or not vanishes(c):
                return _Series(series.lowest + n, series.terms[n:])
        raise _Cancelled

    def regular(self, e: sympy.Expr) -> list[sympy.Expr]:
        """Return the terms from s^0 on of a formula that has no pole."""
        series = self.of(e)
        if series.lowest < 0:
            series = self.leading(e)
        if series.lowest < 0:
            raise NotAnalytic(f"{quoted(e)} has a pole at {self.s} = 0")
        return series.powers(0, series.stop)

    def power(self, base: sympy.Expr, p: sympy.Expr) -> _Series:
        """J. C. P. Miller's recurrence."""
        lowest, (first, *rest) = self.leading(base)
        if lowest and not p.is_Integer:
            raise NotAnalytic(f"{quoted(base**p)} has a branch point at {self.s} = 0")
        unit = sympy.Dummy()  # keeps 1/first whole while the products are multiplied out
        found = [S.One]
        for n in range(1, len(rest) + 1):
            found.append(
                _total((p * i + i - n) * rest[i - 1] * unit * found[n - i] / n for i in range(1, n + 1))
            )
        return _Series(int(lowest * p), [first**p * c.xreplace({unit: 1 / first}) for c in found])

    def function(self, f: sympy.Expr) -> _Series:
        """Put the series of the last argument into the function's own Taylor series."""
        *fixed, argument = f.args
        if not isinstance(f, sympy.Function) or sympy.Tuple(*fixed).has(self.s):
            raise NotAnalytic(f"no series was found for {quoted(f)}")
        inner, u = self.regular(argument), sympy.Dummy()
        centre, orders = inner[0], range(1, len(inner))
        if isinstance(f, sympy.gamma):
            if centre.is_integer and centre.is_nonpositive:
                return self.of(sympy.gamma(argument + 1) / argument)
            logarithm = [S.Zero, *(sympy.polygamma(n - 1, centre) / math.factorial(n) for n in orders)]
            return _Series(0, _exponential(_composed(logarithm, inner), sympy.gamma(centre)))
        derivatives = [f.func(*fixed, u)]
        for n in orders:
            derivatives.append(_total([derivatives[-1].diff(u) / n]))
        outer = [
            d.subs(u, centre).replace(lambda h: h.func is sympy.hyper and h.argument == 0, lambda _: S.One)
            for d in derivatives
        ]
        if sympy.Tuple(*outer).has(S.NaN, S.ComplexInfinity, S.Infinity, -S.Infinity, sympy.Derivative):
            raise NotAnalytic(f"no series was found for {quoted(f)}")
        return _Series(0, _composed(outer, inner))


def _by_sympy(formula: sympy.Expr, s: sympy.Symbol, count: int) -> list[sympy.Expr]:
    """SymPy's series also passes branch points that cancel, as in sin(sqrt(s)) / sqrt(s)."""
    try:
        series = within(_SECONDS, lambda: sympy.expand(formula.series(s, 0, count).removeO()))
        terms = sympy.Poly(series, s).all_coeffs()[::-1]
    except Exception:  # it is no polynomial, or SymPy ran out of time or into one of its gaps
        raise NotAnalytic(f"found no Taylor series of {quoted(formula)} at 0") from None
    return terms + [S.Zero] * count


@functools.lru_cache(maxsize=256)
def derivatives_at_zero(formula: sympy.Expr, s: sympy.Symbol, count: int) -> tuple[sympy.Expr, ...]:
    """Return the derivatives 0 ... count-1 at s = 0, through a removable singularity if need be."""
    terms: list[sympy.Expr] = []
    with contextlib.suppress(NotAnalytic):
        for spare in _SPARE_TERMS:
            with contextlib.suppress(_Cancelled):
                terms = _Expansion(s, count + spare).regular(formula)
            if len(terms) >= count:
                break
    if len(terms) < count:
        terms = _by_sympy(formula, s, count)
    return tuple(_total([c * math.factorial(n)]) for n, c in enumerate(terms[:count]))
