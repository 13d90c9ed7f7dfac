"""A formula in n for the n-th derivative of F(s) e^(st) at s = 0: the Appell polynomials of F.

With F = 1/M they are the duals of a kernel, and with F = M and t = 0 its moments. F is taken apart into sums
and products of factors whose derivatives are known:

    s^j                    lowers n by j
    e^(bs)                 moves t by b
    (a + b s^r)^p          the binomial series; a rational function is a sum of these
    exp(a s^r)             the exponential series, or Hermite polynomials
    (e^(hs) - 1)^m         Bernoulli and Norlund polynomials
    1 / (e^(hs) + 1)       Euler polynomials

A product of two is a binomial convolution. What is left stays a `DerivativeAtZero`.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy
from sympy import I, S, binomial, exp, factorial, pi, rf

from ...arithmetic.exact.functions import DerivativeAtZero, fresh_symbols, hermite_prob, norlund
from ...arithmetic.integrals.elementary import exponential_terms

Formulas = Sequence[sympy.Expr]
Polynomials = Callable[[sympy.Expr, sympy.Expr], sympy.Expr]  # (n, t) -> the Appell polynomial of one factor

# With several sums or named polynomials, a formula of more operations reads worse than the derivative.
_READABLE = 45
_NAMED = (sympy.Sum, sympy.bernoulli, sympy.euler, norlund, hermite_prob)
_HIGH_POWER = 4  # of e^(hs) - 1, above which it is not multiplied out
_HIGHEST_DEGREE = 200  # of a denominator, as a polynomial in one exponential


class _NoRule(Exception):
    pass


class _Term(NamedTuple):
    """coefficient s^power e^(shift s), times the factors."""

    coefficient: sympy.Expr
    power: int
    shift: sympy.Expr
    factors: tuple[Polynomials, ...]


def _totals() -> dict[sympy.Expr, sympy.Expr]:
    return defaultdict(lambda: S.Zero)


def _power(base: sympy.Expr, n: sympy.Expr) -> sympy.Expr:
    """Return base^n for a whole n, as one would write it: 2^-n for (1/2)^n."""
    if base == 0:
        return sympy.KroneckerDelta(n, 0)
    top, bottom = sympy.fraction(base)
    return top**n * bottom**-n if top == 1 or (top == -1 and bottom.free_symbols) else base**n


def is_finite_below_zero(formula: sympy.Expr, n: sympy.Expr) -> bool:
    """Tell whether a formula has a finite value at negative n too, so that a factor 0 there makes it 0."""
    parts = [
        p for p in formula.atoms(sympy.Function, sympy.Sum, sympy.Pow) if p.free_symbols & n.free_symbols
    ]
    return all(
        isinstance(p, sympy.KroneckerDelta | sympy.cos | sympy.sin | exp)
        or (p.is_Pow and (p.exp.is_positive or not p.base.free_symbols & n.free_symbols))
        for p in parts
    )


class _Rules:
    """The rules for one variable s. `taken` holds the symbols whose names an index of summation avoids."""

    def __init__(self, s: sympy.Symbol, taken: sympy.Basic) -> None:
        self.s = s
        (self.j,) = fresh_symbols("j", taken, integer=True, nonnegative=True)

    def lacunary(self, derivative: Callable[[sympy.Expr], sympy.Expr], stride: int) -> Polynomials:
        """Return the polynomials of a series in s^stride, from its derivatives of the orders stride * j."""

        def polynomials(n: sympy.Expr, t: sympy.Expr) -> sympy.Expr:
            if t == 0:
                return sympy.Piecewise((derivative(n / stride), sympy.Eq(n % stride, 0)), (0, True))
            j = self.j
            term = binomial(n, stride * j) * derivative(j) * t ** (n - stride * j)
            return sympy.Sum(term, (j, 0, sympy.floor(n / stride)))

        return polynomials

    def binomial_series(self, c: sympy.Expr, stride: int, p: sympy.Expr) -> Polynomials:
        """(1 - c s^stride)^p."""
        return self.lacunary(
            lambda j: rf(-p, j) * _power(c, j) * factorial(stride * j) / factorial(j), stride
        )

    def exponential(self, a: sympy.Expr, stride: int) -> Polynomials:
        """exp(a s^stride)."""
        if stride == 2 and (a.is_negative or (a.is_negative is None and a.could_extract_minus_sign())):
            # Either root serves, so sqrt(sigma^2) may be sigma.
            sigma = sympy.powdenest(sympy.sqrt(-2 * a), force=True) if (-2 * a).is_Pow else sympy.sqrt(-2 * a)
            return lambda n, t: _power(sigma, n) * hermite_prob(n, t / sigma)
        return self.lacunary(lambda j: _power(a, j) * factorial(stride * j) / factorial(j), stride)

    def over_exponentials(self, base: sympy.Expr, m: int) -> tuple[sympy.Expr, list[Polynomials]]:
        """Split base^-m, a sum of exponentials, into an elementary factor and Bernoulli and Euler factors."""
        s, weights = self.s, _totals()
        for ((power,), exponent), c in (exponential_terms(base, [s]) or {}).items():
            weights[sympy.expand(exponent / s)] += c * s**power
        if len(weights) < 2 or sympy.Tuple(*weights).has(s):
            raise _NoRule
        rates = sorted(weights, key=lambda rate: not weights[rate].could_extract_minus_sign())
        unit = rates[-1] - rates[0]  # from a term with a minus to one with a plus: b - a in e^(bs) - e^(as)
        unit = -unit if unit.is_negative or (unit.has(I) and unit.could_extract_minus_sign()) else unit
        places = {sympy.cancel((rate - rates[0]) / unit): rate for rate in rates}
        if not all(place.is_Rational for place in places):
            raise _NoRule
        lowest, highest, grid = min(places), max(places), functools.reduce(sympy.gcd, places)
        lead, wave = weights[places[highest]], sympy.Dummy()
        ratios = {
            (place - lowest) / grid: sympy.cancel(weights[rate] / lead) for place, rate in places.items()
        }
        if max(ratios) > _HIGHEST_DEGREE or not all(ratio.is_Rational for ratio in ratios.values()):
            raise _NoRule
        rest = sympy.Poly(sum(ratio * wave**d for d, ratio in ratios.items()), wave)
        elementary, factors = lead**-m * exp(-m * places[lowest] * s), list[Polynomials]()
        for d, sign in itertools.product(range(rest.degree(), 0, -1), (-1, 1)):
            divisor, count, h = sympy.Poly(wave**d + sign, wave), 0, sympy.expand(d * grid * unit)
            while rest.rem(divisor).is_zero:
                rest, count = rest.quo(divisor), count + m
            elementary /= (h * s if sign < 0 else 2) ** count
            if count and sign < 0:
                factors.append(functools.partial(_norlund, h, count))
            elif count:
                factors += [functools.partial(_euler, h)] * count
        if rest.degree() > 0:
            raise _NoRule
        return elementary, factors

    def partial_fractions(self, rational: sympy.Expr) -> list[tuple[sympy.Expr, int, list[Polynomials]]]:
        """Return (coefficient, power of s, factors) for each term of a rational function."""
        s = self.s
        constant, rest = rational.as_independent(s, as_Add=False)
        if constant != 1:
            return [(constant * c, j, more) for c, j, more in self.partial_fractions(rest)]
        top, bottom = (sympy.Poly(part, s, field=True) for part in sympy.fraction(sympy.cancel(rational)))
        (order,), bottom = bottom.terms_gcd()
        if bottom.degree() == 0:
            return [(c / bottom.LC(), j - order, []) for (j,), c in top.terms()]
        poles = sympy.roots(bottom, cubics=False, quartics=False) | ({S.Zero: order} if order else {})
        if sum(poles.values()) < bottom.degree() + order:
            raise _NoRule
        terms = [(c, j, list[Polynomials]()) for (j,), c in top.quo(bottom * s**order).terms()]
        for pole, count in poles.items():
            others = math.prod((s - other) ** m for other, m in poles.items() if other != pole)
            regular = top.as_expr() / (bottom.LC() * others)
            for m in range(1, count + 1):
                c = sympy.simplify(regular.diff(s, count - m).subs(s, pole) / math.factorial(count - m))
                series = [] if pole == 0 else [self.binomial_series(1 / pole, 1, S(-m))]
                terms.append((c / (-pole) ** m, 0, series) if series else (c, -m, []))
        return terms

    def terms(self, formula: sympy.Expr) -> list[_Term]:
        s = self.s
        if formula.is_Add:
            return [term for part in formula.args for term in self.terms(part)]
        rational, waves, factors = S.One, S.One, list[Polynomials]()
        for factor in sympy.Mul.make_args(formula):
            base, p = factor.as_base_exp()
            if factor.is_rational_function(s):
                rational *= factor
            elif not base.has(s):
                waves *= factor
            elif p.is_Integer and not base.is_polynomial(s):
                base = _as_waves(base)
                if p > 0 and (p <= _HIGH_POWER or (base + 1).func is not exp):
                    waves *= base**p
                else:
                    elementary, more = self.over_exponentials(base, -int(p))
                    part, wave = elementary.as_independent(exp, as_Add=False)
                    rational, waves, factors = rational * part, waves * wave, factors + more
            elif base.is_polynomial(s) and not p.has(s) and len(parts := sympy.Poly(base, s).terms()) == 2:
                ((stride,), b), ((lowest,), a) = parts
                if lowest:
                    raise _NoRule
                rational, factors = rational * a**p, [*factors, self.binomial_series(-b / a, stride, p)]
            else:
                raise _NoRule
        if (terms := exponential_terms(waves, [s])) is None:
            raise _NoRule
        grouped = _totals()
        for ((power,), exponent), c in terms.items():
            grouped[exponent] += c * s**power
        found = []
        for exponent, weight in grouped.items():
            rates = {stride: a for (stride,), a in sympy.Poly(exponent, s).terms() if a != 0}
            shift = rates.pop(1, S.Zero)
            own = [*factors, *(self.exponential(a, stride) for stride, a in rates.items())]
            found += [
                _Term(c, j, shift, (*own, *more)) for c, j, more in self.partial_fractions(rational * weight)
            ]
        return found

    def product(self, factors: Sequence[Polynomials], n: sympy.Expr, t: sympy.Expr) -> sympy.Expr:
        if len(factors) < 2:
            return factors[0](n, t) if factors else _power(t, n)
        for first, second, *others in itertools.permutations(factors):
            term = binomial(n, self.j) * first(self.j, S.Zero) * second(n - self.j, t)
            if not (others or term.has(sympy.Sum, sympy.Piecewise)):
                return sympy.Sum(term, (self.j, 0, n))
        raise _NoRule

    def polynomials(self, formula: sympy.Expr, n: sympy.Symbol, t: sympy.Expr) -> sympy.Expr:
        """Apply the rules, and collect the terms by the part of them that is not rational in n."""
        collected = _totals()
        for c, j, shift, factors in self.terms(formula):
            point = sympy.expand(t + shift)
            c *= sympy.ff(n, j) if j >= 0 else 1 / rf(n + 1, -j)
            if not factors and point.is_number and point != 0:
                c, value = c * point**-j, _power(point, n)
            else:
                value = self.product(factors, n - j, point)
            if isinstance(value, sympy.KroneckerDelta):
                c, value = c.xreplace({n: j}), sympy.KroneckerDelta(n, j)
            elif j > 0 and ((t == 0 and point.is_zero is None) or not is_finite_below_zero(value, n)):
                value = sympy.Piecewise((value, n >= j), (0, True))
            for part in sympy.Add.make_args(_with_cosines(value, n) if t == 0 else value):
                constant, part = part.as_independent(n, as_Add=False)
                collected[part] += c * constant
        terms = (sympy.powsimp(_factored(c) * part, combine="exp") for part, c in collected.items() if c != 0)
        return sympy.factor_terms(sympy.Add(*terms))

    def in_real_numbers(self, formula: sympy.Expr, n: sympy.Symbol, t: sympy.Expr) -> sympy.Expr:
        """Expand the polynomials in powers of t, whose coefficients are real by symmetry or by cosines."""
        waves = [
            f for f in sympy.Mul.make_args(formula) if f.func is exp and not f.exp.diff(self.s).has(self.s)
        ]
        point = t + sympy.Add(*(wave.exp.diff(self.s) for wave in waves))
        centred = sympy.powsimp(formula * exp((t - point) * self.s), combine="exp")
        numbers = self.polynomials(centred, n, S.Zero)
        if numbers.has(I, sympy.Sum) or point == 0:
            raise _NoRule
        term = binomial(n, self.j) * numbers.xreplace({n: self.j}) * point ** (n - self.j)
        return sympy.Sum(term, (self.j, 0, n))


def _factored(coefficient: sympy.Expr) -> sympy.Expr:
    if coefficient.is_number:
        return sympy.factor(sympy.expand_complex(coefficient))
    return sympy.factor(coefficient) if coefficient.is_Add else coefficient


def _ratio(t: sympy.Expr, h: sympy.Expr) -> sympy.Expr:
    return min(t / h, sympy.cancel(t / h), key=sympy.count_ops)


def _even_power(h: sympy.Expr, n: sympy.Expr) -> sympy.Expr:
    """Return h^n as the factor of something that is 0 for odd n."""
    return _power(h / I, n) * sympy.cos(pi * n / 2) if h.has(I) and not (h / I).has(I) else _power(h, n)


def _norlund(h: sympy.Expr, m: int, n: sympy.Expr, t: sympy.Expr) -> sympy.Expr:
    x = _ratio(t, h)
    return (_even_power if 2 * x == m else _power)(h, n) * norlund(n, m, x)


def _euler(h: sympy.Expr, n: sympy.Expr, t: sympy.Expr) -> sympy.Expr:
    x = _ratio(t, h)
    return _even_power(h / 2, n) * sympy.euler(n) if x == S.Half else _power(h, n) * sympy.euler(n, x)


def _as_waves(base: sympy.Expr) -> sympy.Expr:
    return base.rewrite(sympy.sinc, sympy.sin).rewrite(exp)


def _with_cosines(value: sympy.Expr, n: sympy.Symbol) -> sympy.Expr:
    """Write (p + i q)^n with a cosine and a sine, so that conjugate terms can cancel."""
    base, power = value.as_base_exp()
    if not (value.is_Pow and power.has(n) and base.has(I)):
        return value
    p, q = base.as_real_imag() if base.is_number else sympy.expand(base).as_independent(I, as_Add=True)
    q = q if base.is_number else sympy.expand(q / I)
    if p == 0 and not q.has(I):
        sign = -1 if q.could_extract_minus_sign() else 1
        size, angle = _power(sign * q, power), sympy.expand(pi * power / 2)
    elif base.is_number:
        sign, size = sympy.sign(q), _power(sympy.expand(p**2 + q**2), power / 2)
        angle = sympy.expand(sympy.atan2(abs(q), p) * power)
    else:
        return value
    return size * sympy.cos(angle) + sign * I * size * sympy.sin(angle)


def _derivative(
    formula: sympy.Expr, variables: Sequence[sympy.Symbol], orders: Formulas, point: Formulas
) -> sympy.Expr:
    constant, rest = formula.as_independent(*variables, as_Add=False)
    wave = exp(sympy.Add(*(s * t for s, t in zip(variables, point))))
    return constant * DerivativeAtZero(
        sympy.Lambda(tuple(variables), sympy.powsimp(rest * wave, combine="exp")), *orders
    )


def appell_polynomial(
    formula: sympy.Expr,
    variables: Sequence[sympy.Symbol],
    orders: Formulas,
    point: Formulas,
    *in_use: sympy.Basic,
) -> sympy.Expr:
    """Return the derivative of these orders of formula * exp(variables . point) at 0, for orders >= 0.

    An index of summation avoids the names `in_use`.
    """
    taken = sympy.Tuple(formula, *orders, *point, *in_use)
    if len(variables) == 1:
        n = sympy.Dummy("n", integer=True, nonnegative=True)
        try:
            rules = _Rules(variables[0], taken)
            closed = rules.polynomials(formula, n, point[0])
            if closed.has(I) and not taken.has(I):
                closed = rules.in_real_numbers(formula, n, point[0])
            if len(closed.atoms(*_NAMED)) < 2 or sympy.count_ops(closed) <= _READABLE:
                return closed.xreplace({n: sympy.S(orders[0])})
        except _NoRule:
            pass
        return _derivative(formula, variables, orders, point)
    factors = [
        part
        for factor in sympy.Mul.make_args(formula)
        for part in (
            map(exp, sympy.Add.make_args(sympy.expand(factor.exp))) if factor.func is exp else [factor]
        )
    ]
    coupled = [f for f in factors if len(f.free_symbols & set(variables)) > 1]
    if not coupled:
        constant = sympy.Mul(*(f for f in factors if not f.has(*variables)))
        own = (sympy.Mul(*(f for f in factors if f.has(s))) for s in variables)
        return constant * sympy.Mul(
            *(appell_polynomial(f, [s], [n], [t], taken) for f, s, n, t in zip(own, variables, orders, point))
        )
    pair = [l for l, s in enumerate(variables) if coupled[0].has(s)]
    c = coupled[0].args[-1] / math.prod(variables[l] for l in pair)
    if coupled[0].func is not exp or c.has(*variables):
        return _derivative(formula, variables, orders, point)
    # The power j of the series of exp(c s1 s2) lowers both orders by j.
    (j,) = fresh_symbols("j", taken, integer=True, nonnegative=True)
    factors.remove(coupled[0])
    lowered = [n - j if l in pair else n for l, n in enumerate(orders)]
    weight = c**j * factorial(j) ** (len(pair) - 1) * math.prod(binomial(orders[l], j) for l in pair)
    rest = appell_polynomial(sympy.Mul(*factors), variables, lowered, point, taken)
    return sympy.Sum(weight * rest, (j, 0, sympy.Min(*(orders[l] for l in pair))))
