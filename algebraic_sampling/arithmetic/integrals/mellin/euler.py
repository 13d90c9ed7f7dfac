"""Powers, exponentials and binomials: Euler's gamma and beta integrals, and their near relations."""

from __future__ import annotations

import math

import sympy
from sympy import S, exp, gamma, log, oo, pi

from ..provisos import Divergent, NoRule, Shift, converges, needs, needs_that, nonzero, real_part, sign_of
from .terms import Term, U, monomial, monomials


def _of_power(z: sympy.Expr, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    converges(*[z] * (low == 0), *[-z] * (high == oo))
    nonzero(z)
    return low**z / -z if high == oo else (high**z - (0 if low == 0 else low**z)) / z


def _of_exponential(
    z: sympy.Expr, c: sympy.Expr, r: sympy.Expr, low: sympy.Expr, high: sympy.Expr
) -> sympy.Expr:
    """Integrate u^(z-1) exp(-c u^r), by the gamma function of t = c u^r, complete or not."""
    sign, v = sign_of(r), sympy.expand(z / r)
    ends = [S.Zero if end == 0 else end if end == oo else end ** (r * sign) for end in (low, high)]
    first, last = ends if sign > 0 else (oo if end == 0 else 1 / end for end in reversed(ends))
    if real_part(c).is_zero or (last != oo and not c.is_positive):
        raise NoRule
    converges(*[c] * (last == oo), *[v] * (first == 0))
    if first == 0:
        value = gamma(v) if last == oo else sympy.lowergamma(v, c * last)
    else:
        value = sympy.uppergamma(v, c * first) - (0 if last == oo else sympy.uppergamma(v, c * last))
    return value * c**-v / (r * sign)


def of_exponential(term: Term, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """Integrate a power times the exponential of a power, of two opposite powers, or of log(u)^2."""
    z, logarithm = term.z, sympy.Dummy()
    if term.sums or term.others:
        raise NoRule
    if term.exponent == 0:
        return _of_power(z, low, high)
    quadratic = term.exponent.xreplace({log(U): logarithm})
    if not quadratic.has(U) and quadratic.is_polynomial(logarithm):
        *higher, b, _ = sympy.Poly(quadratic, logarithm).all_coeffs()
        if not higher:
            return _of_power(z + b, low, high)
        if len(higher) > 1 or (low, high) != (0, oo):
            raise NoRule
        converges(-higher[0])
        return sympy.sqrt(pi) / sympy.sqrt(-higher[0]) * exp(-sympy.expand((z + b) ** 2 / (4 * higher[0])))
    (r, a), *others = monomials(term.exponent).items()
    if not others:
        return _of_exponential(z, -a, r, low, high)
    if len(others) > 1 or others[0][0] != -r or (low, high) != (0, oo):
        raise NoRule
    a, b, v = -a, -others[0][1], sympy.expand(z / r)
    needs(a, b)
    order = -v if v.could_extract_minus_sign() else v
    return 2 * (b / a) ** (v / 2) * sympy.besselk(order, 2 * sympy.sqrt(a * b)) / (r * sign_of(r))


def _not_whole(z: sympy.Expr) -> None:
    """State that sin(pi z) is not zero. For z = n + i y that asks only y != 0, which can have a case."""
    whole, turn = sympy.expand(z).as_independent(sympy.I, as_Add=True)
    only_at_zero = (
        whole.xreplace(dict.fromkeys(z.atoms(Shift), S.Zero)).is_Integer
        and turn != 0
        and (turn / sympy.I).is_real
    )
    nonzero(turn / sympy.I if only_at_zero else sympy.sin(sympy.expand(pi * z)))


def _tricomi(term: Term, b: sympy.Expr, r: sympy.Expr, p: sympy.Expr) -> sympy.Expr:
    """Integrate u^(z-1) (1 + b u^r)^p exp(-c u^r) to infinity. Meijer's G serves only for a formula in k."""
    c, v = sympy.expand(-term.exponent / U**r), sympy.expand(term.z / r)
    general = any(symbol.is_integer for symbol in v.free_symbols) and (p.is_negative or p.is_integer is False)
    if c.has(U) or not (p == -1 or general):
        raise NoRule
    needs(b, c, r)
    converges(v)
    if p == -1:
        return gamma(v) * exp(c / b) * sympy.uppergamma(1 - v, c / b) / (r * b**v)
    return sympy.meijerg([[1 - v], []], [[0, -v - p], []], c / b) / (r * b**v * gamma(-p))


def of_binomial(term: Term, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """Integrate u^(z-1) (1 + b u^r)^p from 0 to infinity, or to the zero of the binomial."""
    if low != 0 or term.others or len(term.sums) != 1:
        raise NoRule
    ((base, p),) = term.sums
    b, r = monomial(base - 1)
    v = sympy.expand(term.z / r)
    if high == oo and term.exponent == 0:
        needs(b)
        size = r * sign_of(r)
        converges(v, -p - v)
        if p == -1 or (p.is_Integer and v.has(sympy.I)):  # by the reflection formula
            if p != -1:
                _not_whole(v)
            value = pi / sympy.sin(sympy.expand(pi * v)) * sympy.rf(1 - v, -p - 1) / gamma(-p)
        else:
            value = gamma(v) * gamma(-p - v) / gamma(-p)
        return (1 / b) ** v * value / size
    if high == oo:
        return _tricomi(term, b, r, p)
    if sympy.cancel(sympy.expand(1 + b * high**r)) != 0:
        raise NoRule
    c, order = sympy.expand(term.exponent / U) * high, p + S.Half
    if c != 0 and (r != 1 or c.has(U) or v != p + 1):
        raise NoRule
    needs(r)
    converges(v, p + 1)
    value = high**term.z * gamma(v) * gamma(p + 1) / gamma(v + p + 1) / r
    if c == 0:
        return value
    if order.is_Integer:  # Poisson's integral
        nonzero(c**order)
        return value * exp(c / 2) * gamma(order + 1) * (4 / c) ** order * sympy.besseli(order, c / 2)
    return value * exp(c / 2) * sympy.hyper([], [order + 1], c**2 / 16)


def of_conjugates(term: Term, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """Write (1 + t)^(p+n) (1 - t)^p as a polynomial times (1 - t^2)^p, as in Chebyshev's third weight."""
    if len(term.sums) != 2 or high == oo:
        raise NoRule
    (first, p), (second, q) = term.sums
    if sympy.expand(first + second) != 2 or not (p - q).is_Integer or p.is_Integer:
        raise NoRule
    n, (c, r) = abs(p - q), monomial((first if p - q > 0 else second) - 1)
    plain = term._replace(sums=((1 - c**2 * U ** (2 * r), q if p - q > 0 else p),))
    parts = (of_binomial(plain._replace(z=term.z + j * r), low, high) for j in range(n + 1))
    try:
        return sympy.Add(*(sympy.binomial(n, j) * c**j * part for j, part in enumerate(parts)))
    except Divergent:  # the polynomial may be zero at the end
        raise NoRule from None


def by_residues(term: Term, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """Integrate u^(z-1) R(u) from 0 to infinity round a keyhole. A factor log(u) may cancel a pole at 1."""
    rational = all(p.is_Integer and base.is_polynomial(U) for base, p in term.sums)
    if (low, high) != (0, oo) or term.exponent != 0 or term.others or not (term.sums and rational):
        raise NoRule
    top, bottom = sympy.fraction(sympy.cancel(math.prod(base**p for base, p in term.sums)))
    poles, degree = sympy.roots(bottom, U, cubics=False, quartics=False), sympy.degree(bottom, U)
    converges(term.z, degree - sympy.degree(top, U) - term.z)
    if len(poles) != degree:
        raise NoRule
    total, angle = S.Zero, sympy.expand(pi * term.z)
    for pole in poles:
        slope = sympy.simplify(bottom.diff(U).xreplace({U: pole}))
        residue = sympy.simplify(top.xreplace({U: pole}) / slope)
        nonzero(slope)
        if pole == 1 and term.logs:
            total -= residue * sympy.cos(angle)
            continue
        if pole.is_positive is not False:
            needs_that(sympy.Lt(pole, 0, evaluate=False))
        turn = sympy.expand_complex(log(-pole)) if pole.is_number else log(-pole)
        total += residue * exp(turn * (term.z - 1))
    _not_whole(term.z)
    return pi * total / sympy.sin(angle)
