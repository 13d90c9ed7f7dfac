"""Proved bounds on a formula near the end of an interval, where it may be singular.

The end is t = 0, and L = log(1/t). For all L >= depth, each part of the formula is written as

    B exp(c_1 s_1 + c_2 s_2 + ...),

where B lies in a ball, the c_i are real, and each scale s_i is t^-r L^q or log L. So t^p is exp(-p L).
Products and powers act on the exponents, and a sum takes the exponent of its largest term. Where the terms
of a sum cancel at t = 0, the sum is bounded as the integral of its derivative.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy
from sympy.functions.elementary.hyperbolic import HyperbolicFunction

from .analytic import cuts
from .formulas import enclose, enclose_all
from .numbers import Ball, RealBall, holds_zero

Scale = tuple[sympy.Expr, int]  # (r, q) stands for t^-r L^q, and (0, 0) for log L. The larger grows faster.
Exponent = dict[Scale, sympy.Expr]

_L: Scale = (sympy.S.Zero, 1)
_LOG_L: Scale = (sympy.S.Zero, 0)
_MOST_DERIVATIVES = 6  # the highest order of a zero at t = 0 that is resolved
_SIGNED = RealBall(0, 1)  # from -1 to 1
_SHARE = RealBall(0.5, 0.5)  # from 0 to 1

# For a real order and real z >= 1, the modulus of each function is at most this.
_MAJORANTS: dict[type, Callable[..., sympy.Expr]] = {
    sympy.erfc: lambda z: sympy.exp(-(z**2)),
    sympy.airyai: lambda z: sympy.exp(-z),
    sympy.besselk: lambda order, z: sympy.besselk(order, 1) * sympy.exp(1 - z),
}
_BOUNDED = (sympy.sin, sympy.cos, sympy.sinc, sympy.erf, sympy.erfc, sympy.atan, sympy.Si)  # by 2, if real
_QUOTIENTS: dict[type, Callable[[sympy.Expr], sympy.Expr]] = {
    sympy.tan: lambda z: sympy.sin(z) / sympy.cos(z),
    sympy.cot: lambda z: sympy.cos(z) / sympy.sin(z),
    sympy.sec: lambda z: 1 / sympy.cos(z),
    sympy.csc: lambda z: 1 / sympy.sin(z),
    sympy.coth: lambda z: sympy.cosh(z) / sympy.sinh(z),
    sympy.csch: lambda z: 1 / sympy.sinh(z),
}


def with_divisors_shown(formula: sympy.Expr) -> sympy.Expr:
    """Write the circular and hyperbolic functions that have real poles as quotients."""
    return formula.replace(lambda f: type(f) in _QUOTIENTS, lambda f: _QUOTIENTS[type(f)](*f.args))


class Unproved(Exception):
    """Ball arithmetic found no bound."""


class Size(NamedTuple):
    """The values `factor * exp(exponent)`."""

    factor: Ball
    exponent: Exponent


def _combined(*terms: tuple[sympy.Expr | int, Exponent]) -> Exponent:
    """Return a linear combination of exponents."""
    total: Exponent = {}
    for multiple, exponent in terms:
        for scale, c in exponent.items():
            total[scale] = total.get(scale, sympy.S.Zero) + multiple * c
    return {scale: c for scale, c in total.items() if c != 0}


def _product(sizes: Sequence[Size]) -> Size:
    factor = functools.reduce(Ball.__mul__, (size.factor for size in sizes), Ball(1))
    return Size(factor, _combined(*((1, size.exponent) for size in sizes)))


def _is_positive(value: Ball) -> bool:
    return bool(value.imag.is_zero() and value.real > 0)


class NearZero:
    """Bounds on formulas in the positive symbol `t`, for 0 < t <= exp(-depth). The depth is at least 3."""

    def __init__(self, t: sympy.Symbol, depth: int) -> None:
        self.t, self.depth = t, RealBall(depth)
        self._varying: dict[sympy.Expr, Ball] = {}  # the ranges of coefficients that depend on t
        self._known: dict[sympy.Expr, Size] = {}

    def integral_bound(self, formula: sympy.Expr) -> RealBall:
        """Bound the integral of the modulus. That of 1 / (t L^2) is 1 / depth."""
        size = _product([self.size(formula), Size(Ball(1), {_L: sympy.S.NegativeOne, _LOG_L: sympy.S(2)})])
        return self._range(size).abs_upper() / self.depth

    def diverges(self, formula: sympy.Expr) -> bool:
        """Tell whether the formula is proved to be as large as 1 / (t L), which has no integral."""
        size = _product([self.size(formula), Size(Ball(1), {_L: sympy.S.NegativeOne, _LOG_L: sympy.S.One})])
        return not holds_zero(size.factor) and (not size.exponent or self._leading(size.exponent) > 0)

    def _coefficient(self, c: sympy.Expr) -> RealBall:
        return enclose(c, self._varying).real

    def _leading(self, exponent: Exponent) -> RealBall:
        return self._coefficient(exponent[max(exponent)])

    def _at_depth(self, scale: Scale) -> RealBall:
        r, q = scale
        return self.depth.log() if scale == _LOG_L else (enclose(r).real * self.depth).exp() * self.depth**q

    def _largest_ratio(self, slow: Scale, fast: Scale) -> RealBall:
        """Bound the ratio of two scales by its value at the depth, from where it must fall."""
        r, q = _L if slow == _LOG_L else slow  # log L / L falls too
        if q > fast[1] and not enclose(fast[0] - r).real * self.depth > q - fast[1]:
            raise Unproved
        return self._at_depth(slow) / self._at_depth(fast)

    def _range(self, size: Size) -> Ball:
        """Return a ball that holds all the values."""
        if not size.exponent:
            return size.factor
        top, rate = max(size.exponent), self._leading(size.exponent).upper()
        for scale, c in size.exponent.items():
            if scale != top:
                rate += self._coefficient(c).upper().max(0) * self._largest_ratio(scale, top)
        if not rate < 0:
            raise Unproved
        logarithm = (rate.upper() * self._at_depth(top).lower()).upper().max(-(2**40))
        return size.factor * _SHARE * logarithm.exp().upper()

    def _is_bounded(self, size: Size) -> bool:
        return not size.exponent or bool(self._leading(size.exponent) < 0)

    def size(self, formula: sympy.Expr, derivatives: int = _MOST_DERIVATIVES) -> Size:
        """Return the size of a formula, or raise `Unproved`."""
        if formula not in self._known:
            size = self._from_parts(formula, derivatives)
            if holds_zero(size.factor) and derivatives and (formula.is_Add or formula.is_Function):
                with contextlib.suppress(Unproved):
                    size = self._by_mean_value(formula) or self._from_derivative(formula, derivatives)
            if not size.factor.is_finite():
                raise Unproved
            self._known[formula] = size
        return self._known[formula]

    def _from_parts(self, formula: sympy.Expr, derivatives: int) -> Size:
        if not formula.has(self.t):
            return Size(enclose(formula), {})
        if formula == self.t:
            return Size(Ball(1), {_L: sympy.S.NegativeOne})
        if isinstance(formula, sympy.exp):
            return self._exponential(formula.exp)
        if formula.is_Pow and (formula.exp.has(self.t) or not formula.exp.is_real):
            return self._exponential(formula.exp * sympy.log(formula.base))
        parts = [self.size(part, derivatives) for part in formula.args]
        if formula.is_Add or formula.is_Mul:
            return self._sum(parts) if formula.is_Add else _product(parts)
        if formula.is_Pow:
            return self._power(parts[0], formula.exp)
        if isinstance(formula, sympy.log):
            return self._logarithm(parts[0])
        return self._function(formula, parts)

    def _by_mean_value(self, formula: sympy.Expr) -> Size | None:
        """If f(c) = 0 and h is real and falls to 0, then f(c + h) is h times a mean of f' near c."""
        if len(formula.args) != 1 or cuts(formula) is None:
            return None
        (c, h), z = formula.args[0].as_independent(self.t, as_Add=True), sympy.Dummy()
        step = self.size(h)
        if formula.func(c) != 0 or not (step.exponent and self._is_bounded(step)):
            return None
        near = enclose(c) + self._range(step)
        slope, value = enclose_all([formula.func(z).diff(z), formula.func(z)], {z: near})
        sound = slope.is_finite() and near.imag.is_zero() and value.imag.is_zero()
        return _product([step, Size(slope, {})]) if sound else None

    def _from_derivative(self, formula: sympy.Expr, derivatives: int) -> Size:
        """If f is continuous, f(0) = 0 and f' = B t^(p-1) with p > 0, then f = B t^p / p."""
        at_zero = [part.xreplace({self.t: sympy.S.Zero}) for part in sympy.preorder_traversal(formula)]
        real = all(self.size(part).factor.imag.is_zero() for part in formula.args)  # so no cut is crossed
        if not (real and all(value.is_finite for value in at_zero) and sympy.expand(at_zero[0]) == 0):
            raise Unproved
        slope = self.size(formula.diff(self.t), derivatives - 1)
        p = 1 - slope.exponent.get(_L, sympy.S.Zero)
        if slope.exponent.keys() - {_L} or not (p.is_number and p.is_positive):
            raise Unproved
        return Size(slope.factor / enclose(p), {_L: -p})

    def _sum(self, terms: Sequence[Size]) -> Size:
        def over(term: Size, exponent: Exponent) -> Size:
            return Size(term.factor, _combined((1, term.exponent), (-1, exponent)))

        largest = terms[0].exponent
        for term in terms[1:]:
            largest = largest if self._is_bounded(over(term, largest)) else term.exponent
        return Size(sum((self._range(over(term, largest)) for term in terms), Ball(0)), largest)

    def _power(self, base: Size, p: sympy.Expr) -> Size:
        exponent = _combined((p, base.exponent))
        if p.is_positive and not p.is_Integer and holds_zero(base.factor):
            return Size(Ball(_SIGNED, _SIGNED) * Ball(base.factor.abs_upper()) ** enclose(p), exponent)
        return Size(base.factor ** enclose(p), exponent)

    def _logarithm(self, argument: Size) -> Size:
        if _LOG_L in argument.exponent:
            raise Unproved
        terms = [
            Size(Ball(self._coefficient(c)), _combined((1, {_L: r, _LOG_L: sympy.S(q)})))
            for (r, q), c in argument.exponent.items()
        ]
        return self._sum([Size(argument.factor.log(), {}), *terms])

    def _exponential(self, argument: sympy.Expr) -> Size:
        return _product(
            [self._exponential_of(term) for term in sympy.Add.make_args(sympy.expand_mul(argument))]
        )

    def _exponential_of(self, term: sympy.Expr) -> Size:
        size = self.size(term)
        if self._is_bounded(size):
            return Size(self._range(size).exp(), {})
        phase = Ball(1) if size.factor.imag.is_zero() else Ball(_SIGNED, _SIGNED)
        r, q = (size.exponent.get(scale, sympy.S.Zero) for scale in (_L, _LOG_L))
        if not size.exponent.keys() - {_L, _LOG_L} and r.is_number and q.is_Integer and q >= 0:
            c = term * self.t**r / (-sympy.log(self.t)) ** q
            if c.has(self.t):
                self._varying[c := sympy.Dummy(real=True)] = Ball(size.factor.real)
            return Size(phase, _combined((1, {(r, int(q)): sympy.re(c)})))
        if not size.factor.real < 0:
            raise Unproved
        # The term falls faster than -c / t, as in exp(-exp(1 / t)).
        ratio = self._range(Size(Ball(1), _combined((1, {_L: sympy.S.One}), (-1, size.exponent))))
        self._varying[c := sympy.Dummy(real=True)] = Ball(
            (size.factor.real.upper() / ratio.abs_upper()).upper()
        )
        return Size(phase * _SHARE, {(sympy.S.One, 0): c})

    def _function(self, formula: sympy.Expr, arguments: Sequence[Size]) -> Size:
        *orders, last = arguments
        real = all(size.factor.imag.is_zero() for size in arguments) and not any(o.exponent for o in orders)
        if all(map(self._is_bounded, arguments)):
            if isinstance(formula, sympy.besselk) and real and last.exponent and _is_positive(last.factor):
                # K_v rises with |v|, and z^v K_v(z) falls from its limit at 0.
                v = sympy.Max(abs(formula.order), sympy.Rational(1, 16))
                return self._at_most(sympy.gamma(v) * 2 ** (v - 1) / formula.argument**v)
            names = [sympy.Dummy() for _ in arguments]
            return Size(enclose(formula.func(*names), dict(zip(names, map(self._range, arguments)))), {})
        if isinstance(formula, HyperbolicFunction):
            return self.size(formula.rewrite(sympy.exp, deep=False))
        if real and type(formula) in _MAJORANTS and _is_positive(last.factor):
            if not self._range(self._power(last, sympy.S.NegativeOne)).abs_upper() < 1:
                raise Unproved
            return self._at_most(_MAJORANTS[type(formula)](*formula.args))
        if real and isinstance(formula, _BOUNDED):
            return Size(Ball(2 * _SIGNED), {})
        raise Unproved

    def _at_most(self, majorant: sympy.Expr) -> Size:
        return _product([self.size(majorant), Size(Ball(_SIGNED), {})])
