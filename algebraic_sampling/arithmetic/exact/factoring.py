"""Factoring over an exact field, the roots of the factors, and arithmetic with one such root."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import flint
import sympy
from sympy import QQ, QQ_I
from sympy.polys.rings import PolyRing

from ..balls.formulas import enclose_all
from ..balls.numbers import BallPolynomial, holds_zero
from ..polynomials import taylor
from ..precision import Imprecise, with_enough_precision
from ..rows import polynomial_ring
from .algebraic import rational_polynomial_roots
from .fields import Element, ExactField
from .functions import PolynomialRoot
from .rewriting import best, rewritings
from .rings.gcds import cofactors, from_fmpq, irreducible_factors, to_fmpq

_Z = sympy.Dummy("z")


def solve_rational(matrix: Sequence[Sequence[Element]], right: Sequence[Element]) -> list[Element]:
    """Solve a regular linear system over Q, at a cost that follows the size of the answer."""
    system = flint.fmpq_mat([[to_fmpq(entry) for entry in row] for row in matrix])
    return [from_fmpq(x) for x in system.solve(flint.fmpq_mat([[to_fmpq(b)] for b in right])).entries()]


def polynomial(coefficients: Sequence[Element], domain: Any) -> Element:
    """Return a list of coefficients (constant term first) as an element of SymPy's polynomial ring."""
    return PolyRing((_Z,), domain).from_dict({(k,): c for k, c in enumerate(coefficients) if c})


def coefficient_list(element: Element) -> list[Element]:
    """Invert `polynomial`."""
    return list(element.to_dense()[::-1])


def _cleared(field: ExactField, coefficients: Sequence[Element]) -> Element:
    """Return a multiple of a polynomial over the field, as a polynomial in z and the generators."""
    inner = field.domain.field.ring
    common = inner.one
    for c in coefficients:
        common *= cofactors(common, c.denom)[2]
    terms = {
        (k, *monomial): value
        for k, c in enumerate(coefficients)
        for monomial, value in (c.numer * (common // c.denom)).items()
    }
    return PolyRing((_Z, *inner.symbols), field.ground).from_dict(terms)


@functools.cache
def _general_discriminant(degree: int) -> list[tuple[tuple[int, ...], int]]:
    z, *lower = flint.fmpz_mpoly_ctx.get(("v", degree + 1)).gens()
    value = sum((c * z**k for k, c in enumerate(lower)), z**degree).discriminant(0)
    return [(tuple(map(int, monomial[1:])), int(c)) for monomial, c in value.terms()]


def discriminant(lower: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return the discriminant of a monic polynomial with these other coefficients, which stay as they are."""
    return sympy.Add(
        *(sympy.Mul(c, *map(pow, lower, powers)) for powers, c in _general_discriminant(len(lower)))
    )


def _gaussian_factors(whole: Element) -> list[tuple[Element, int]]:
    """Factor over Q(i) through the norm, whose factors over Q split into two at most."""
    conjugate = polynomial([QQ_I(c.x, -c.y) for c in coefficient_list(whole)], QQ_I)
    norm = irreducible_factors(polynomial([c.x for c in coefficient_list(whole * conjugate)], QQ))
    return _with_powers(
        whole, (f for piece, _ in norm for f, _ in piece.set_ring(whole.ring).factor_list()[1])
    )


def factor(field: ExactField, coefficients: Sequence[Element]) -> list[tuple[list[Element], int]]:
    """Return the monic irreducible factors of a polynomial over the field, with their powers."""
    if len(coefficients) < 3:
        return [([c / coefficients[-1] for c in coefficients], 1)] if len(coefficients) == 2 else []
    if not field.generators:
        whole = polynomial(coefficients, field.domain)
        method = {QQ: irreducible_factors, QQ_I: _gaussian_factors}.get(field.domain)
        factors = method(whole) if method else whole.factor_list()[1]  # long numbers would need long primes
        return [(coefficient_list(f.monic()), power) for f, power in factors]
    if field.radicals and all(radical.degree == 2 for radical in field.radicals):
        return _factors_with_radicals(field, polynomial(coefficients, field.domain))
    return _monic_factors(field, _cleared(field, coefficients))


def _monic_factors(field: ExactField, cleared: Element) -> list[tuple[list[Element], int]]:
    """Factor a polynomial in z and the generators, as if those were independent."""
    inner, found = field.domain.field.ring, []
    for piece, power in irreducible_factors(cleared):
        parts = [
            inner.from_dict({m[1:]: c for m, c in piece.items() if m[0] == k})
            for k in range(piece.degree() + 1)
        ]
        if len(parts) > 1:
            found.append(([field.domain.field.new(part, parts[-1]) for part in parts], power))
    return found


def _euclid(f: Element, g: Element) -> Element:
    while g:
        f, g = g.monic(), f % g.monic()
    return f


def _with_powers(whole: Element, factors: Iterable[Element]) -> list[tuple[Element, int]]:
    """Return those of the irreducible factors that divide a polynomial, with their powers."""
    found = []
    for piece in factors:
        power = 0
        while not whole % piece:
            whole, power = whole // piece, power + 1
        found += [(piece, power)] * (power > 0)
    return found


def _factors_with_radicals(field: ExactField, whole: Element) -> list[tuple[list[Element], int]]:
    """Factor by Trager's method: shift z by the square roots until the norm has no multiple factor."""
    (z,), fractions = whole.ring.gens, field.domain.field
    simple = whole // _euclid(whole, whole.diff(z))
    for step in itertools.count():
        shift = sum(fractions.gens[r.position] * step ** (j + 1) for j, r in enumerate(field.radicals))
        norm = moved = simple.compose(z, z + whole.ring.ground_new(shift))
        for radical in field.radicals:
            pairs = [(radical.conjugate(c.numer), radical.conjugate(c.denom)) for c in coefficient_list(norm)]
            norm *= polynomial([fractions.new(*pair) for pair in pairs], field.domain)
        factors = _monic_factors(field, _cleared(field, coefficient_list(norm)))
        if all(power == 1 for _, power in factors):
            pieces = (_euclid(moved, polynomial(f, field.domain)) for f, _ in factors)
            back = (piece.compose(z, z - whole.ring.ground_new(shift)) for piece in pieces)
            return [(coefficient_list(f), power) for f, power in _with_powers(whole, back)]
    raise AssertionError


def _roots_by_norm(field: ExactField, monic: Sequence[Element]) -> list[sympy.Expr]:
    """Find the roots of a polynomial over a number field among those of its norm over Q."""
    numbers = [c.numer.LC / c.denom.LC for c in monic] if field.generators else list(monic)
    over = sympy.Poly.from_list(numbers[::-1], _Z, domain=field.ground)
    norm = (over.set_domain(QQ.algebraic_field(sympy.I)) if field.ground == QQ_I else over).norm()
    candidates = [
        root
        for piece, _ in norm.factor_list()[1]
        for root in rational_polynomial_roots(piece.all_coeffs()[::-1])
    ]

    def select() -> list[sympy.Expr]:
        numeric = BallPolynomial(enclose_all(map(field.expression, monic)))
        roots = [root for root, z in zip(candidates, enclose_all(candidates)) if holds_zero(numeric(z))]
        if len(roots) != len(monic) - 1:
            raise Imprecise
        return roots

    return with_enough_precision(select, 128, "tell the roots of a polynomial from their conjugates")


def factored(field: ExactField, element: Element) -> sympy.Expr:
    """Return an element as a product of powers of irreducible polynomials in the generators."""
    if not field.generators or not element:
        return field.expression(element)
    powers, constant = [], element.numer.LC / element.denom.LC
    for part, sign in ((element.numer, 1), (element.denom, -1)):
        for piece, power in irreducible_factors(part):
            powers.append(field.polynomial_expression(piece) ** (sign * power))
            constant = constant / piece.LC**power if sign > 0 else constant * piece.LC**power
    return sympy.Mul(field.ground.to_sympy(constant), *powers)


def compact(field: ExactField, element: Element) -> sympy.Expr:
    """Return the best form of an element. Constants are factored only to rid a real number of its I."""
    plain = field.expression(element)
    if not field.generators or not (field.symbolic or plain.has(sympy.I)) or not element:
        return plain
    return best([*rewritings(factored(field, element)), plain])


def polynomial_in(field: ExactField, coefficients: Sequence[Element], z: sympy.Expr) -> sympy.Expr:
    """Return a polynomial in z whose coefficients are compact, with their common factor taken out."""
    content = field.domain.one
    if field.generators and any(coefficients):
        tops, bottoms = zip(*((c.numer, c.denom) for c in coefficients if c))
        content = field.domain.field.new(
            functools.reduce(lambda a, b: cofactors(a, b)[0].monic(), tops),
            functools.reduce(lambda a, b: (a * cofactors(a, b)[2]).monic(), bottoms),
        )
    forms = [compact(field, c / content) for c in coefficients]
    phase = sympy.exp(_phase(next((c for c in forms[::-1] if c != 0), sympy.S.One)))
    terms = (c / phase * z**k for k, c in enumerate(forms))
    return sympy.Mul(sympy.Add(*terms), *sympy.Mul.make_args(factored(field, content) * phase))


def _phase(product: sympy.Expr) -> sympy.Expr:
    """Return the i t of a factor exp(i t), such as is left when a product is written in sines and cosines."""
    factors = sympy.Mul.make_args(product)
    return sympy.Add(*(f.exp for f in factors if isinstance(f, sympy.exp) and f.has(sympy.I)))


def _square_root(field: ExactField, value: Element) -> sympy.Expr:
    """Return one square root, with the denominator and square factors taken out from under it.

    A denominator of unknown sign stays, since outside it would swap the two roots where it is negative.
    """
    if not field.generators:
        return sympy.sqrt(field.expression(value))
    inside, outside = value.numer * value.denom, field.domain.field.new(value.denom.ring.one, value.denom)
    for piece, power in irreducible_factors(inside):
        inside, outside = inside // piece ** (power - power % 2), outside * piece ** (power // 2)
    radicand = field.domain.field.new(inside)
    for piece, power in irreducible_factors(outside.denom):
        if (below := field.polynomial_expression(piece)).free_symbols and below.is_positive is None:
            radicand, outside = radicand / piece ** (2 * power), outside * piece**power
    content, rest = compact(field, radicand).as_content_primitive()
    halves = factored(field, outside) * sympy.exp(_phase(rest) / 2)
    return sympy.sqrt(content) * sympy.sqrt(rest / sympy.exp(_phase(rest))) * best(rewritings(halves))


class Rescaling(NamedTuple):
    """Roots that are centre + scale * y, for the roots y of a monic rational polynomial."""

    centre: Element
    scale: sympy.Expr
    rational: list[sympy.Expr]

    def in_y(self, field: ExactField, polynomial: Sequence[Element]) -> list[sympy.Expr]:
        """Return the coefficients of a polynomial in the powers of y."""
        centred = taylor(polynomial, self.centre, len(polynomial))
        return [factored(field, c) * self.scale**k for k, c in enumerate(centred)]


def rescaling(field: ExactField, monic: Sequence[Element]) -> Rescaling | None:
    """Find the symbols of a polynomial beyond a quadratic to be a mere shift and scale, as of an interval."""
    if (degree := len(monic) - 1) < 3 or not field.generators or field.ground != QQ:
        return None
    centre = -monic[-2] / degree
    spread = monic[-3] - centre**2 * math.comb(degree, 2)  # the centred coefficient of z^(n-2)
    # The next must be a multiple of its power 3/2. The degrees rule that out cheaply in most cases.
    third = monic[-4] + centre * (spread * (degree - 2) + centre**2 * math.comb(degree, 3))
    parts = zip((third.numer, third.denom), (spread.numer, spread.denom))
    if not spread or (
        third and any(2 * i != 3 * j for a, b in parts for i, j in zip(a.degrees(), b.degrees()))
    ):
        return None
    scale = _square_root(field, spread / (spread.numer.LC / spread.denom.LC))
    found = Rescaling(centre, scale.as_content_primitive()[1], [])
    rational = [c / found.scale**degree for c in found.in_y(field, monic)]
    return found._replace(rational=rational) if all(c.is_Rational for c in rational) else None


def irreducible_roots(field: ExactField, monic: Sequence[Element]) -> list[sympy.Expr]:
    """Return the roots of an irreducible polynomial. Beyond a quadratic, radicals serve only for z^n - c."""
    if len(monic) == 2:
        return [compact(field, -monic[0])]
    coefficients = [compact(field, c) for c in monic]
    if all(c.is_Rational for c in coefficients):
        return rational_polynomial_roots(coefficients)
    constant = not field.generators or all(c.numer.is_ground and c.denom.is_ground for c in monic)
    if constant and len(monic) > 3:
        return _roots_by_norm(field, monic)
    if len(monic) == 3:
        centre = -monic[1] / 2
        radical = _square_root(field, centre * centre - monic[0])
        return [compact(field, centre) + sign * radical for sign in (-1, 1)]
    degree = len(monic) - 1
    if moved := rescaling(field, monic):
        centre = compact(field, moved.centre)
        return [centre + moved.scale * y for y in rational_polynomial_roots(moved.rational)]
    if not any(monic[1:-1]):
        turns = (sympy.exp(2 * sympy.pi * sympy.I * sympy.Rational(t, degree)) for t in range(degree))
        return [sympy.root(-coefficients[0], degree) * turn for turn in turns]
    return [PolynomialRoot(j + 1, *coefficients[:-1]) for j in range(degree)]


class Residue:
    """A polynomial in a root of an irreducible polynomial; one computation serves all its roots."""

    def __init__(self, value: Any, modulus: Any) -> None:
        self.value, self.modulus = value % modulus, modulus

    @classmethod
    def of(cls, coefficients: Sequence[Element], modulus: Sequence[Element], domain: Any) -> Residue:
        if ring := polynomial_ring(modulus[-1]):  # numbers modulo a prime
            return cls(ring(list(coefficients)), ring(list(modulus)))
        if domain == QQ:
            return cls(*(flint.fmpq_poly([to_fmpq(c) for c in part]) for part in (coefficients, modulus)))
        return cls(polynomial(coefficients, domain), polynomial(modulus, domain))

    def coefficients(self) -> list[Element]:
        if isinstance(self.value, flint.fmpz_mod_poly):
            return list(self.value.coeffs())
        if isinstance(self.value, flint.fmpq_poly):
            return [from_fmpq(c) for c in self.value.coeffs()]
        return coefficient_list(self.value)

    def __add__(self, other: Any) -> Residue:
        return Residue(self.value + getattr(other, "value", other), self.modulus)

    def __sub__(self, other: Any) -> Residue:
        return Residue(self.value - getattr(other, "value", other), self.modulus)

    def __mul__(self, other: Any) -> Residue:
        return Residue(self.value * getattr(other, "value", other), self.modulus)

    def __truediv__(self, other: Any) -> Residue:
        other = other if isinstance(other, Residue) else self * 0 + other
        if isinstance(self.value, flint.fmpq_poly | flint.fmpz_mod_poly):
            common, inverse, _ = other.value.xgcd(self.modulus)
        else:
            inverse, common = other.value.half_gcdex(self.modulus)
        return Residue(self.value * inverse // common, self.modulus)

    def __pow__(self, exponent: int) -> Residue:
        if exponent <= 0:
            return (self * 0 + 1) / self**-exponent if exponent else self * 0 + 1
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half
