"""Elementary integrals: exponential polynomials, Gaussians, roots of quadratics, and rational functions."""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from collections.abc import Sequence

import sympy

from ..decisions import settled
from ..exact.fields import as_exponentials, real_form
from ..indices import Index
from .provisos import NoRule, converges, needs_that, nonzero, real_part, sign_of


def exponential_terms(
    expression: sympy.Expr, variables: Sequence[sympy.Symbol]
) -> dict[tuple[Index, sympy.Expr], sympy.Expr] | None:
    """Write an expression as a sum of c x^k exp(p(x)), p a polynomial with p(0) = 0: {(k, p): c}, or None."""
    terms: dict[tuple[Index, sympy.Expr], list[sympy.Expr]] = defaultdict(list)
    for term in sympy.Add.make_args(sympy.expand(as_exponentials(expression, variables), power_base=False)):
        constant, rest = sympy.factor_terms(term).as_independent(*variables, as_Add=False)
        powers, exponent = [0] * len(variables), sympy.S.Zero
        for part in sympy.Mul.make_args(rest):
            base, power = part.as_base_exp()
            if base in variables and power.is_Integer and power > 0:
                powers[variables.index(base)] += int(power)
            elif not base.has(*variables) and power.is_polynomial(*variables):
                exponent += power * sympy.log(base)
            else:
                return None
        offset, exponent = sympy.expand(exponent).as_independent(*variables, as_Add=True)
        terms[tuple(powers), exponent].append(constant * sympy.exp(offset))
    return {key: sympy.Add(*parts) for key, parts in terms.items()}


class _Whole(sympy.Function):
    """A sum with symbols, kept from `expand`, which would multiply every other factor or divisor into it."""


def _whole(value: sympy.Expr) -> sympy.Expr:
    if not (value.is_Add and value.free_symbols):
        return value
    return -_Whole(-value) if value.could_extract_minus_sign() else _Whole(value)


def divided(value: sympy.Expr) -> sympy.Expr:
    """Put back the sums that `elementary_integral` keeps whole."""
    return value.xreplace({whole: whole.args[0] for whole in value.atoms(_Whole)})


def _times(*totals: sympy.Expr) -> sympy.Expr:
    """Multiply sums out, without looking into their terms."""
    return sympy.Add(*itertools.starmap(sympy.Mul, itertools.product(*map(sympy.Add.make_args, totals))))


@functools.lru_cache(maxsize=4096)
def _real_and_imaginary(factor: sympy.Expr) -> sympy.Expr:
    """Write an exponential, or one over a power of a sum, as p + i q."""
    base, power = factor.as_base_exp()
    if not isinstance(base, _Whole) or power > 0:
        return real_form(factor)
    bar = base.args[0].xreplace({sympy.I: -sympy.I})
    real, imaginary = sympy.expand(bar**-power).as_independent(sympy.I, as_Add=True)
    norm = _whole(sympy.expand(bar * base.args[0]))
    return _times(_whole(real) + sympy.I * _whole(sympy.expand(imaginary / sympy.I)), norm**power)


def without_i(value: sympy.Expr) -> sympy.Expr:
    """Write the integral of a real formula without i."""
    if not value.has(sympy.I):
        return value
    terms = []
    for term in sympy.Add.make_args(value):
        turning, rest = sympy.sift(
            sympy.Mul.make_args(term), lambda f: f.has(sympy.I) and f.has(sympy.exp, _Whole), binary=True
        )
        waves, others = sympy.sift(turning, lambda f: f.has(sympy.exp), binary=True)
        terms.append(_times(sympy.Mul(*rest), *map(_real_and_imaginary, [sympy.Mul(*waves), *others])))
    value = sympy.Add(*terms)
    return real_form(value) if value.has(sympy.I) else value


@functools.lru_cache(maxsize=4096)
def _power_integral(n: int, a: sympy.Expr, b: sympy.Expr, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """Return the integral of x^n exp(a x^2 + b x), by parts, if it converges."""
    ends = low, high

    def boundary(power: int) -> sympy.Expr:
        bases = {e: _Whole(e) if e.free_symbols and sympy.denom(e.together()).is_Add else e for e in ends}
        left, right = (0 if e.is_infinite else bases[e] ** power * sympy.exp(a * e**2 + b * e) for e in ends)
        return sympy.expand(right - left)

    if a == 0 and b == 0:
        return boundary(n + 1) / (n + 1)
    lower = [_power_integral(m, a, b, low, high) for m in range(n)]
    if a == 0:
        inverse = 1 / _whole(b) if b.free_symbols else sympy.expand(1 / b)
        return _times(boundary(n) - (n * lower[-1] if n else 0), inverse)
    if n:
        return sympy.expand(
            (boundary(n - 1) - b * lower[-1] - ((n - 1) * lower[-2] if n > 1 else 0)) / (2 * a)
        )
    root = sympy.sqrt(-a)
    left, right = (
        sympy.sign(e) if e.is_infinite else sympy.erf(root * e - b / (2 * root)) for e in (low, high)
    )
    return _times(
        sympy.sqrt(sympy.pi) / (2 * root) * sympy.exp(sympy.expand(-(b**2) / (4 * a))), right - left
    )


def _on_half_circle(
    formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr
) -> sympy.Expr | None:
    """Substitute a cosine where the root of a quadratic vanishes at both ends: x then runs over [0, pi]."""
    roots = [p for p in formula.atoms(sympy.Pow) if p.exp.is_Rational and p.exp.q == 2 and p.has(x)]
    scales = {
        p: sympy.cancel(p.base / ((x - low) * (high - x)))
        for p in roots
        if not (low.is_infinite or high.is_infinite)
    }
    if not scales or any(scale.has(x) for scale in scales.values()):
        return None
    radius, height = (high - low) / 2, sympy.Dummy()
    plain = formula.xreplace({p: (sympy.sqrt(scale) * height) ** p.exp.p for p, scale in scales.items()})
    return sympy.expand(plain * height).xreplace(
        {height: radius * sympy.sin(x), x: low + radius * (1 - sympy.cos(x))}
    )


def _under_root(formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr | None:
    """Integrate P / sqrt(Q), with Q an arch of a parabola, as R sqrt(Q) plus a multiple of an arcsine."""
    bases = {p.base for p in formula.atoms(sympy.Pow) if p.exp.is_Rational and p.exp.q == 2 and p.has(x)}
    if len(bases) != 1 or not (base := bases.pop()).is_polynomial(x) or sympy.degree(base, x) != 2:
        return None
    top, (a, b, c) = sympy.cancel(formula * sympy.sqrt(base)), sympy.Poly(base, x).all_coeffs()
    if not (
        a.is_negative
        and top.is_polynomial(x)
        and all(
            not e.is_infinite and settled(sympy.Ge(base.subs(x, e), 0, evaluate=False)) for e in (low, high)
        )
    ):
        return None
    rest, factor = sympy.Poly(top, x), sympy.S.Zero
    while (n := rest.degree()) > 0:  # the derivative of x^(n-1) sqrt(Q) takes away the highest power
        term = rest.LC() / (n * a) * x ** (n - 1)
        rest, factor = rest - sympy.Poly(term.diff(x) * base + term * base.diff(x) / 2, x), factor + term
    arcsine = sympy.asin(-(2 * a * x + b) / sympy.sqrt(b**2 - 4 * a * c)) / sympy.sqrt(-a)
    primitive = factor * sympy.sqrt(base) + rest.as_expr() * arcsine
    return sympy.expand(primitive.subs(x, high) - primitive.subs(x, low))


def _require_formula(a: sympy.Expr, b: sympy.Expr, low: sympy.Expr, high: sympy.Expr) -> None:
    """State where `_power_integral` holds."""
    for end in (low, high):
        if end.is_infinite and a != 0 and real_part(a).is_zero:
            raise NoRule  # Fresnel's integrals converge without decay
        if end.is_infinite:
            converges(-a if a != 0 else -b * sympy.sign(end))
    if a != 0 or b != 0:
        nonzero(a if a != 0 else b)


def elementary_integral(
    formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr
) -> sympy.Expr:
    """Return the integral and state its conditions, or raise `NoRule` or `Divergent`."""
    terms = exponential_terms(formula, [x])
    circular = None if terms is not None else _on_half_circle(formula, x, low, high)
    if circular is not None and (terms := exponential_terms(circular, [x])) is not None:
        low, high = sympy.S.Zero, sympy.pi
    if terms is not None and all(sympy.degree(p, x) <= 2 for _, p in terms):
        rates = {p: (p.coeff(x, 2), p.coeff(x, 1)) for _, p in terms}
        for a, b in rates.values():
            _require_formula(a, b, low, high)
        parts = (
            _times(sympy.expand_mul(c), _power_integral(n, *rates[p], low, high))
            for ((n,), p), c in terms.items()
        )
        return sympy.Add(*parts)
    if (value := _under_root(formula, x, low, high)) is None:
        raise NoRule
    return value


def wave_by_residues(formula: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
    """Integrate R(x) exp(i w x) over the line, for a rational R and a real w of either sign."""
    waves, others = sympy.sift(sympy.Mul.make_args(formula), lambda f: f.func is sympy.exp, binary=True)
    phase, turn = sympy.expand(sympy.Add(*(wave.exp for wave in waves))).as_independent(x, as_Add=True)
    rational, w = sympy.Mul(*others), sympy.expand(turn / (sympy.I * x))
    if w == 0 or w.has(x) or not w.is_real or not rational.is_rational_function(x):
        raise NoRule
    top, bottom = (sympy.Poly(part, x) for part in sympy.fraction(sympy.cancel(rational)))
    poles, decay = sympy.roots(bottom, cubics=False, quartics=False), bottom.degree() - top.degree()
    if decay < 1 or sum(poles.values()) < bottom.degree():
        raise NoRule
    needs_that(decay > 1 or sympy.Ne(w, 0, evaluate=False))
    nonzero(bottom.LC())
    places, size, total = {}, sympy.Dummy(positive=True), sympy.S.Zero
    for pole, count in poles.items():
        real, height = pole.as_real_imag()
        if sympy.Tuple(real, height).has(sympy.re, sympy.im, sympy.atan2):
            raise NoRule
        places[real + sympy.I * height] = count, sign_of(height)
    for pole, (count, side) in places.items():  # the contour closes on the side where the wave dies out
        gaps = {other - pole: m for other, (m, _) in places.items() if other != pole}
        for gap in gaps:
            nonzero(gap)
        regular = top.as_expr() / sympy.prod((x - pole - gap) ** m for gap, m in gaps.items())
        slope = (regular * sympy.exp(side * sympy.I * size * x)).diff(x, count - 1)
        factor = sympy.expand(slope * sympy.exp(-side * sympy.I * size * x)).xreplace({x: pole})
        residue = sympy.expand_complex(factor) if factor.free_symbols <= {size} else sympy.expand(factor)
        wave = sympy.exp(sympy.expand(side * sympy.I * size * pole))
        total += (side + sympy.sign(w)) * sympy.I * residue * wave / sympy.factorial(count - 1)
    value = real_form(sympy.expand_mul(total)).xreplace({size: sympy.Abs(w)})
    return sympy.factor_terms(value) * sympy.pi * sympy.exp(phase) / bottom.LC()
