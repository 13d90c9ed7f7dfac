"""Moduli and maxima of exact formulas, and the leading term of a formula that is built of them."""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy
from sympy import I, S

from .._support.limits import quoted
from ..errors import InputError
from .balls.formulas import accurate_ball, enclose
from .balls.numbers import RealBall, holds_zero
from .decisions import choose, require, require_nonzero, sample_values, settled
from .exact.fields import gaussian_parts
from .exact.forms import length, shortest
from .exact.taylor import derivatives_at_zero
from .precision import BOUND_BITS, precision

_SHORT_SUM = 2  # terms
_LONGEST_COMPARED = 100  # A longer formula stays in a maximum, since its sign would take seconds to find.
_SCALES = (1, 1 / 16, 3, 7)  # The sample values are multiplied by these, to see which of two terms is larger.
_MOST_MODULI = 3  # With more, terms are compared as they stand, since a common denominator takes seconds.


def _absolute(value: sympy.Expr) -> sympy.Expr:
    """SymPy seeks the sign of a polynomial among its roots, so for a long sum only its terms are asked."""
    if not value.is_Add or len(value.args) <= _SHORT_SUM:
        return sympy.Abs(value)
    value = -value if value.could_extract_minus_sign() else value
    signs = not any(term.could_extract_minus_sign() for term in value.args)
    return value if signs and all(t.is_nonnegative for t in value.args) else sympy.Abs(value, evaluate=False)


def _waves(value: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
    """Write a sum as {real angle: the factor of exp(i angle)}."""
    waves: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: S.Zero)
    nested = any(factor.is_Add for term in value.args for factor in sympy.Mul.make_args(term))
    for term in sympy.Add.make_args(sympy.expand_mul(value) if nested else value):
        factors = sympy.Mul.make_args(term)
        turning = [f for f in factors if isinstance(f, sympy.exp) and (f.exp / I).is_real]
        waves[sympy.expand_mul(sympy.Add(*(f.exp for f in turning)) / I)] += sympy.Mul(
            *(f for f in factors if f not in turning)
        )
    return waves


def _real_sum(waves: Iterable[tuple[sympy.Expr, sympy.Expr, sympy.Expr]]) -> sympy.Expr:
    """Return the sum of c cos(angle) - s sin(angle) over the (angle, c, s)."""
    gathered = defaultdict(list)
    for angle, c, s in waves:
        gathered[angle].append((c, s))
    parts = ((a, *(sympy.expand(sympy.Add(*part)) for part in zip(*own))) for a, own in gathered.items())
    return sympy.Add(*(c * sympy.cos(angle) - (s and s * sympy.sin(angle)) for angle, c, s in parts))


def _modulus_of_waves(waves: dict[sympy.Expr, sympy.Expr]) -> sympy.Expr:
    """Turn the sum by its mean angle. If that makes it real or imaginary, its modulus needs no root."""
    mean, parts = sympy.Add(*waves) / len(waves), {a: c.as_real_imag() for a, c in waves.items()}
    for turned in (parts, {a: (-s, c) for a, (c, s) in parts.items()}):
        if all(turned.get(2 * mean - a) == (c, -s) for a, (c, s) in turned.items()):
            content, rest = _real_sum((a - mean, c, s) for a, (c, s) in turned.items()).as_content_primitive()
            return content * _absolute(rest)
    pairs = itertools.combinations(parts.items(), 2)
    mixed = [(a - b, 2 * (c * d + s * t), 2 * (s * d - c * t)) for (a, (c, s)), (b, (d, t)) in pairs]
    square = _real_sum([*((S.Zero, c**2 + s**2, S.Zero) for c, s in parts.values()), *mixed])
    content, rest = square.as_content_primitive()
    return sympy.sqrt(content) * sympy.Pow(rest, S.Half, evaluate=not rest.is_Add)


@functools.lru_cache(maxsize=4096)
def _modulus_of_factor(value: sympy.Expr) -> sympy.Expr:
    if gaussian_parts(value):
        return modulus(value)
    waves = _waves(value) if value.is_Add and value.has(sympy.exp) else {}
    if len(waves) > 1 and all(c.is_number or c.is_real for c in waves.values()):
        return _modulus_of_waves(waves)
    if value.free_symbols or (not value.is_Add and value.has(sympy.exp)):
        return _absolute(value)
    number = accurate_ball(value)
    if value.has(I) or not holds_zero(number.imag):
        return sympy.Abs(value, evaluate=False)
    return -value if number.real < 0 else value


def modulus(value: sympy.Expr) -> sympy.Expr:
    """Return |value| factor by factor. Points of the unit circle give sines and cosines, and no i.

    >>> h = sympy.Symbol("h", real=True)
    >>> modulus(3 * sympy.exp(I * h) / (sympy.exp(I * h) - 1) ** 2)
    3/(4*sin(h/2)**2)
    """
    if parts := gaussian_parts(value):
        return sympy.sqrt(parts[0] ** 2 + parts[1] ** 2) if parts[1] else abs(parts[0])
    groups = defaultdict(list)
    for factor in sympy.Mul.make_args(value):
        base, power = factor.as_base_exp()
        groups[power if power.is_real else S.One].append(base if power.is_real else factor)
    sizes = []
    for power, bases in groups.items():
        waves = [
            base for base in bases if base.is_Add and base.has(sympy.exp) and len(base.args) <= _SHORT_SUM
        ]
        if waves[1:] and len((joined := sympy.expand(sympy.Mul(*waves))).args) <= _SHORT_SUM:
            bases = [joined, *(base for base in bases if base not in waves)]  # sin h, and not half angles
        sign = -1 if power.is_negative else 1  # SymPy would write 1 / |x|^3 as |x| / x^4
        sizes += [(_modulus_of_factor(base) ** (sign * power)) ** sign for base in bases]
    return sympy.Mul(*sizes)


def total(terms: Iterable[sympy.Expr]) -> sympy.Expr:
    """Add up moduli, with the lowest power of each factor taken out of the sum."""
    whole = sympy.Add(*terms)
    if not (whole.is_Add and whole.free_symbols):
        return whole
    powers = [term.as_coeff_Mul()[1].as_powers_dict() for term in whole.args]
    shared = {base: [own.get(base, S.Zero) for own in powers] for own in powers for base in own if base != 1}
    lowest = {b: min(p) for b, p in shared.items() if b.free_symbols and all(S(n).is_Rational for n in p)}
    rests = (
        term.as_coeff_Mul()[0]
        * sympy.Mul(*(b ** (own.get(b, 0) - lowest.get(b, 0)) for b in {*own, *lowest}))
        for term, own in zip(whole.args, powers)
    )
    content, rest = sympy.Add(*rests).primitive()
    short = sympy.Mul(content, rest, *((b ** abs(n)) ** sympy.sign(n) for b, n in lowest.items()))
    return min(whole, short, key=length)


def without_conjugates(value: sympy.Expr) -> sympy.Expr:
    """Write z conj(z) as |z|^2 in a product, and a real product of waves with sines and cosines."""
    if value.is_Rational:
        return value
    powers = dict(value.as_powers_dict())
    for mirror in [base for base in powers if isinstance(base, sympy.conjugate)]:
        if powers.get(base := mirror.args[0]) == powers[mirror]:
            value *= (sympy.Abs(base) ** 2 / (base * mirror)) ** powers[mirror]
    return shortest(value)


def require_modulus(value: sympy.Expr) -> None:
    """State that a value with symbols is not zero, in the terms of its modulus."""
    for factor in sympy.Mul.make_args(modulus(value)) if value.free_symbols else ():
        base, power = factor.as_base_exp()
        if not power.is_negative and not (base.is_Add and base.is_positive):
            require_nonzero(base.args[0] if isinstance(base, sympy.Abs) else base)


@functools.lru_cache(maxsize=1024)
def _samples(value: sympy.Expr) -> list[RealBall]:
    """Return a formula at a few small and large values of its symbols. They can only keep a term."""
    usual = sample_values(value.free_symbols)
    with precision(BOUND_BITS):
        points = ({s: enclose(x) * (1 if s.is_integer else t) for s, x in usual.items()} for t in _SCALES)
        return [enclose(value, point).real for point in points]


@functools.lru_cache(maxsize=1024)
def _never_below(first: sympy.Expr, second: sympy.Expr) -> bool:
    """Tell whether algebra shows first >= second, for all values of the moduli in them."""
    if max(length(first), length(second)) > _LONGEST_COMPARED:
        return False
    if any(low < high for low, high in zip(_samples(first), _samples(second))):
        return False
    difference = first - second
    moduli = {part: sympy.Dummy(positive=True) for part in difference.atoms(sympy.Abs, sympy.Max)}
    moduli |= {s: sympy.Dummy(positive=True) for s in difference.free_symbols if s.is_nonnegative}
    if len(moduli) > _MOST_MODULI:
        return all(term.is_nonnegative for term in sympy.Add.make_args(difference.xreplace(moduli)))
    top, bottom = (part.expand() for part in sympy.fraction(sympy.together(difference.xreplace(moduli))))
    if not all(term.is_positive for term in sympy.Add.make_args(bottom)):
        return False
    if all(term.is_nonnegative for term in sympy.Add.make_args(top)):
        return True
    (symbol, *others) = top.free_symbols or [None]
    if others or symbol not in moduli.values() or not top.is_polynomial(symbol):
        return False
    if not (polynomial := sympy.Poly(top, symbol).terms_gcd()[1]).domain.is_Numerical:
        return False
    return polynomial.LC() > 0 and not any(p.count_roots(0) for p, n in polynomial.sqf_list()[1] if n % 2)


def _alternatives(value: sympy.Expr) -> list[sympy.Expr]:
    """Return the terms of which a maximum, or a positive multiple of one, is the largest."""
    inner = next((factor for factor in sympy.Mul.make_args(value) if isinstance(factor, sympy.Max)), None)
    return [value] if inner is None else [term * (value / inner) for term in inner.args]


def maximum(values: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return the largest of some values that are not negative, without those that can never be it."""
    if all(value.is_Rational for value in values):
        return max(values)
    if not any(value.free_symbols for value in values):
        return max(values, key=lambda value: accurate_ball(value, 100).real.mid())
    kept: list[sympy.Expr] = []
    for term in dict.fromkeys(term for value in values for term in _alternatives(value)):
        if not any(_never_below(other, term) for other in kept):
            kept = [*(other for other in kept if not _never_below(term, other)), term]
    return sympy.Max(*kept, evaluate=False) if kept[1:] else kept[0]


class _Term(NamedTuple):
    """coefficient * t^order * rate^(1/t), as t falls to 0."""

    coefficient: sympy.Expr
    order: sympy.Expr = S.Zero
    rate: sympy.Expr = S.One


def _sign(value: sympy.Expr) -> int:
    if settled(sympy.Eq(value, 0)):
        return 0
    if choose(value > 0):
        return 1
    require(value < 0)
    return -1


def _dominant(terms: Sequence[_Term]) -> list[_Term]:
    best = [terms[0]]
    for term in terms[1:]:
        gain = _sign(term.rate - best[0].rate) or _sign(best[0].order - term.order)
        best = [term] if gain > 0 else best if gain < 0 else [*best, term]
    return best


class LeadingTerms:
    """The leading terms of formulas, as a symbol tends to a point along the real line.

    It comes from above, unless the point is oo or the assumptions keep the symbol below it. That side, and
    each coefficient that must not be zero, is stated as a condition.
    """

    _MOST_DERIVATIVES = 256

    def __init__(self, symbol: sympy.Symbol, point: sympy.Expr) -> None:
        self.symbol, self.point, self.t = symbol, point, sympy.Dummy("t", positive=True)
        if point.is_infinite:
            side = sympy.sign(point)
            self.distance, self.position = side / symbol, side / self.t
            require(side * symbol > 0, f"{symbol} can tend to {point}")
        else:
            side = -1 if settled(symbol <= point) else 1
            self.distance, self.position = side * (symbol - point), point + side * self.t
            require(self.distance > 0, f"{symbol} can tend to {point}")
        self._found: dict[sympy.Expr, _Term] = {}

    def __call__(self, formula: sympy.Expr) -> sympy.Expr:
        coefficient, order, rate = self._term(formula)
        require_modulus(coefficient)
        return coefficient * self.distance**order * rate ** (1 / self.distance)

    def _term(self, e: sympy.Expr) -> _Term:
        if e not in self._found:
            self._found[e] = self._new_term(e) if e.has(self.symbol) else _Term(e)
        return self._found[e]

    def _new_term(self, e: sympy.Expr) -> _Term:
        if e == self.symbol:
            return _Term(
                *(self.position.as_coeff_exponent(self.t) if not self.position.is_Add else [self.point])
            )
        if e.is_Mul:
            coefficients, orders, rates = zip(*map(self._term, e.args))
            return _Term(sympy.Mul(*coefficients), sympy.Add(*orders), sympy.Mul(*rates))
        if e.is_Pow and not e.exp.has(self.symbol):
            term = self._term(e.base)
            if not e.exp.is_positive:
                require_modulus(term.coefficient)
            return _Term(term.coefficient**e.exp, term.order * e.exp, term.rate**e.exp)
        if (
            isinstance(e, sympy.Pow | sympy.exp)
            and self.point.is_infinite
            and not e.base.has(self.symbol)
            and e.base.is_nonnegative
        ):
            constant, growing = sympy.expand(e.exp).as_independent(self.symbol, as_Add=True)
            if not (slope := growing * self.distance).has(self.symbol):
                return _Term(e.base**constant, S.Zero, e.base**slope)
        if isinstance(e, sympy.Abs):
            term = self._term(e.args[0])
            return term._replace(coefficient=modulus(sympy.factor(term.coefficient)))
        if isinstance(e, sympy.Max | sympy.Add):
            terms = _dominant(list(map(self._term, e.args)))
            joined = (total if e.is_Add else maximum)([term.coefficient for term in terms])
            if not _is_zero(joined):
                return terms[0]._replace(coefficient=joined)
        return self._by_series(e)

    def _by_series(self, e: sympy.Expr) -> _Term:
        """Find the first term of a function's Taylor series, or of a sum whose leading terms cancel."""
        moduli = {part: self._signed(part) for part in e.atoms(sympy.Abs) if part.has(self.symbol)}
        top, bottom = sympy.together(
            e.xreplace(moduli).xreplace({self.symbol: self.position})
        ).as_numer_denom()
        inside = (part for f in (top * bottom).atoms(sympy.Function) for part in f.args)
        if not any(part.subs(self.t, 0).has(S.ComplexInfinity, S.NaN) for part in inside):
            (a, m), (b, n) = self._first_derivative(top), self._first_derivative(bottom)
            return _Term(a / b, S(m - n))
        raise InputError(
            f"{quoted(e)} has no leading power as {self.symbol} tends to {self.point}: let another symbol "
            "tend to its limit first"
        )

    def _signed(self, absolute: sympy.Expr) -> sympy.Expr:
        (inner,) = absolute.args
        if inner.xreplace({self.symbol: self.position}).is_real:
            return _sign(self._term(inner).coefficient) * inner
        return sympy.sqrt(sympy.expand(inner * sympy.conjugate(inner)))

    def _first_derivative(self, e: sympy.Expr) -> tuple[sympy.Expr, int]:
        count = 4
        while count <= self._MOST_DERIVATIVES:
            for n, value in enumerate(derivatives_at_zero(e, self.t, count)):
                if not _is_zero(value):
                    return value / sympy.factorial(n), n
            count *= 2
        raise InputError(f"no leading term of {quoted(e)} was found as {self.symbol} tends to {self.point}")


def _is_zero(value: sympy.Expr) -> bool:
    return bool(value == 0 or (not value.is_Rational and settled(sympy.Eq(value, 0, evaluate=False))))
