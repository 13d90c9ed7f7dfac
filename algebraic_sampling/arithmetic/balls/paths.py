"""An integral over an interval as integrals over paths, along which balls can bound the integrand.

A path to a regular end is straight. A singular end is reached as t = exp(-u) falls to 0, with x linear in t,
or in 1 / t for an infinite end. The formula is then rewritten, so that it stays analytic and narrow on wide
balls around u: what vanishes or grows at the end is taken out of each divisor, root and logarithm.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import sympy
from sympy.core.function import AppliedUndef

from ..precision import BOUND_BITS, precision
from .analytic import cuts
from .asymptotics import Unproved
from .formulas import enclose, enclose_all, is_rigorous
from .numbers import Ball, RealBall, log2_size, widened

Span = tuple[sympy.Expr, sympy.Expr, sympy.Expr]  # a formula, and the ends between which it is analytic

T, _U = sympy.Dummy("t", positive=True), sympy.Dummy("u", positive=True)
_NEAR = 2.0**-40  # A formula is regular at a point if it is analytic within this share of the path's length.
_HIGHEST_ZERO = 4  # the highest order of a zero that is divided out


def _kept_off_the_cut(formula: sympy.Expr, x: sympy.Symbol) -> Iterator[sympy.Expr]:
    """Yield values such that a finite formula is analytic where none of them is real and <= 0."""
    if not formula.has(x) or formula == x or isinstance(formula, AppliedUndef):
        return
    found = cuts(formula)
    if found is None or (formula.is_Function and any(order.has(x) for order in formula.args[:-1])):
        raise Unproved
    yield from (value for value in found if value.has(x))
    for part in formula.args:
        yield from _kept_off_the_cut(part, x)


def _is_real(formula: sympy.Expr, x: sympy.Symbol) -> bool:
    """Tell whether a formula is real wherever it is analytic on the real line: all its constants are."""
    if not formula.has(x):
        return bool(enclose(formula).imag.is_zero())
    if formula.is_Pow and not formula.base.has(x) and not formula.base.is_positive:
        return False
    return all(_is_real(part, x) for part in formula.args)


class _Analytic:
    """A formula whose value on a ball is finite only if it is analytic there."""

    def __init__(self, formula: sympy.Expr, x: sympy.Symbol) -> None:
        self.formulas = [formula, *set(_kept_off_the_cut(formula, x))]

    def __call__(self, known: Mapping[sympy.Expr, Ball]) -> Ball:
        value, *watched = enclose_all(self.formulas, known)
        return value if all(z.real > 0 or z.imag > 0 or z.imag < 0 for z in watched) else Ball("nan")


class _Quotient:
    """f(t) / t^m, where f has a zero of order m at 0. It is a mean of f^(m) / m! between 0 and t."""

    def __init__(self, f: sympy.Expr, order: int) -> None:
        self.direct, self.function = _Analytic(f / T**order, T), _Analytic(f, T)
        self.mean = _Analytic(f.diff(T, order) / math.factorial(order), T)

    def __call__(self, t: Ball) -> Ball:
        direct = self.direct({T: t})
        if direct.is_finite() and direct.rel_accuracy_bits() > 8:
            return direct
        hull = {T: t.union(Ball(0))}
        mean = self.mean(hull) if self.function(hull).is_finite() else direct
        return mean if mean.is_finite() and not (direct.is_finite() and direct.rad() < mean.rad()) else direct


class Path:
    """The integrand g(u) x(u)^k, for u from 0 to 1; or to infinity, if `near_end` gives g and x in t."""

    def __init__(self, formula: sympy.Expr, x: sympy.Symbol, end: sympy.Expr, start: sympy.Expr) -> None:
        """Lead from a point inside to an end. The point has the sign of an infinite end."""
        self.end, self._quotients = end, dict[sympy.Expr, _Quotient]()
        self.near_end: tuple[sympy.Expr, sympy.Expr] | None = None
        if end.is_finite and _Analytic(formula, x)({x: _around(end, abs(start - end))}).is_finite():
            self._x = end + (start - end) * _U
            g = formula.xreplace({x: self._x}) * abs(start - end)
        else:
            position = end + (start - end) * T if end.is_finite else start / T
            along, speed = formula.xreplace({x: position}), abs(position.diff(T))
            self.near_end = self._factored(along, False) * speed, position
            g = (self._factored(along, True) * speed * T).xreplace({T: sympy.exp(-_U)})
            self._x = position.xreplace({T: sympy.exp(-_U)})
        self._g, self._analytic, self._bessels = g, _Analytic(g, _U), g.atoms(sympy.besselk)
        self.real = _is_real(g, _U)

    def _factored(self, formula: sympy.Expr, quotients: bool) -> sympy.Expr:
        if not formula.has(T) or formula == T:
            return formula
        parts = [self._factored(part, quotients) for part in formula.args]
        logarithm = isinstance(formula, sympy.log)
        if not (logarithm or formula.is_Pow) or not parts[0].has(T):
            return formula.func(*(map(sympy.expand_mul, parts) if formula.is_Function else parts))
        size, rest = self._size_and_rest(parts[0], quotients)
        return (
            sympy.expand_log(sympy.log(size)) + sympy.log(rest)
            if logarithm
            else size ** parts[1] * rest ** parts[1]
        )

    def _size_and_rest(self, f: sympy.Expr, quotients: bool) -> tuple[sympy.Expr, sympy.Expr]:
        """Write f as a positive factor that holds its behaviour at t = 0, times the rest."""
        if f.is_Mul:
            sizes, rests = zip(*(self._size_and_rest(factor, quotients) for factor in f.args))
            return sympy.Mul(*sizes), sympy.Mul(*rests)
        if not f.has(T) or f.has(_U):
            return sympy.S.One, f
        if f.is_rational_function(T):
            order, rest = 0, sympy.S.One
            for side, sign in zip(f.as_numer_denom(), (1, -1)):
                (lowest,), polynomial = sympy.Poly(side, T).terms_gcd()
                order, rest = order + sign * lowest, rest * (polynomial.as_expr() if lowest else side) ** sign
            return T**order, rest
        if self.end.is_infinite and f.is_Add:
            terms = sympy.Add.make_args(sympy.expand_mul(f.rewrite(sympy.sinh, sympy.cosh, sympy.exp)))
            with precision(BOUND_BITS):
                largest = max(terms, key=lambda term: log2_size(enclose(term, {T: Ball(2.0**-20)})))
            size = sympy.Mul(
                *(e for e in sympy.Mul.make_args(largest) if isinstance(e, sympy.exp) and e.exp.is_real)
            )
            return size, sympy.Add(*(sympy.powsimp(term / size) for term in terms))
        if (
            quotients
            and _is_real(f, T)
            and _Analytic(f, T)({T: _around(sympy.S.Zero, sympy.S.One)}).is_finite()
        ):
            at_zero = (
                sympy.expand(f.diff(T, m).xreplace({T: sympy.S.Zero})) for m in range(_HIGHEST_ZERO + 1)
            )
            if order := next((m for m, value in enumerate(at_zero) if value != 0), 0):
                name = sympy.Function(f"quotient_{len(self._quotients)}")(_U)
                self._quotients[name] = _Quotient(f, order)
                return T**order, name
        return sympy.S.One, f

    def _known(self, u: Ball) -> dict[sympy.Expr, Ball]:
        known = {_U: u} | {name: quotient((-u).exp()) for name, quotient in self._quotients.items()}
        # FLINT's K_v loses all accuracy on a wide ball. For a real v and Re z > 0, |K_v(z)| <= K_v(Re z).
        for f in self._bessels if u.rad() > _NEAR else ():
            (direct, v, z), spread = enclose_all([f, *f.args], known), RealBall(0, 1)
            if v.imag.is_zero() and z.real > 0:
                bound = Ball(z.real.lower()).bessel_k(v).abs_upper()
                wide = Ball(spread, 0 if z.imag.is_zero() else spread) * bound
                known[f] = direct if direct.rad() < bound else wide
        return known

    def values(self, u: Ball) -> list[Ball]:
        """Return g and x."""
        return enclose_all([self._g, self._x], self._known(u))

    def bounds(self, box: Ball, levels: int = 0) -> tuple[RealBall, RealBall] | None:
        """Bound |g| and |x| in a box, if g is proved analytic there. The box may be halved `levels` times."""
        if (g := self._analytic(self._known(box))).is_finite():
            return g.abs_upper(), enclose(self._x, {_U: box}).abs_upper()
        if not levels:
            return None
        width, height = box.real.rad(), box.imag.rad()
        step = Ball(width / 2) if width > height else Ball(0, height / 2)
        spread = Ball(RealBall(0, width - step.real), RealBall(0, height - step.imag))
        first = self.bounds(box.mid() + step + spread, levels - 1)
        second = first and self.bounds(box.mid() - step + spread, levels - 1)
        return (first[0].max(second[0]), first[1].max(second[1])) if first and second else None


def _around(point: sympy.Expr, length: sympy.Expr) -> Ball:
    return widened(enclose(point), enclose(length).real * _NEAR)


def paths(span: Span, x: sympy.Symbol) -> Iterator[Path]:
    """Yield paths that make up a span, or raise `Unproved`."""
    formula, low, high = span
    if not is_rigorous([formula]):
        raise Unproved
    far = sympy.Add(1, *(sympy.ceiling(abs(end)) for end in (low, high) if end.is_finite))
    left, right = low if low.is_finite else -far, high if high.is_finite else far
    for end, inner in ((low, left), (high, right)):
        yield Path(formula, x, inner, (left + right) / 2)
        if end.is_infinite:
            yield Path(formula, x, end, inner)
