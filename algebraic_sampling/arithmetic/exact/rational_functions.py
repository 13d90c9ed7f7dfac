"""SymPy's rational functions, with FLINT's gcds and factors over Q and Q(i), and with radicals among them.

SymPy cancels each result by a gcd in Python, which over Q(i) takes minutes on a few sines and cosines.
"""

from __future__ import annotations

import functools
import itertools
import math
from typing import Any, NamedTuple

import flint
import sympy
from sympy import QQ, QQ_I
from sympy.polys.fields import FracElement, FracField
from sympy.polys.rings import PolyElement, PolyRing

_FEW_TERMS = 8  # Rational functions with no more terms than this are multiplied in Python.


def to_fmpq(value: Any) -> flint.fmpq:
    """Return one of SymPy's rationals as FLINT's, which it is unless its ground types say otherwise."""
    return (
        value if isinstance(value, flint.fmpq) else flint.fmpq(int(value.numerator), int(value.denominator))
    )


def from_fmpq(value: flint.fmpq) -> Any:
    """Invert `to_fmpq`."""
    return value if isinstance(value, QQ.dtype) else QQ(int(value.p), int(value.q))


def to_flint(element: PolyElement) -> flint.fmpq_mpoly:
    """Return one of SymPy's polynomials over Q as FLINT's."""
    context = flint.fmpq_mpoly_ctx.get(("v", element.ring.ngens))
    return context.from_dict({monomial: to_fmpq(c) for monomial, c in element.items()})


def from_flint(value: flint.fmpq_mpoly, ring: PolyRing) -> PolyElement:
    """Invert `to_flint`."""
    return ring.from_dict({tuple(map(int, monomial)): from_fmpq(c) for monomial, c in value.terms()})


def _parts(element: PolyElement) -> list[Any]:
    """Return the rational numbers in the coefficients of a polynomial over Q or Q(i)."""
    real = element.ring.domain == QQ
    return list(element.values()) if real else [part for c in element.values() for part in (c.x, c.y)]


def _denominator(*elements: PolyElement) -> int:
    return math.lcm(*(int(part.denominator) for element in elements for part in _parts(element)))


@functools.cache
def _prime_with_i(bits: int) -> tuple[int, int]:
    """Return a prime k 2^bits + 1, which FLINT proves prime at once, and a square root of -1 modulo it."""
    prime = next(p for p in itertools.count(2**bits + 1, 2**bits) if flint.fmpz(p).is_probable_prime())
    roots = (pow(base, prime // 4, prime) for base in itertools.count(3))
    return prime, next(root for root in roots if root * root % prime == prime - 1)


def _gaussian_cofactors(f: PolyElement, g: PolyElement) -> tuple[PolyElement, PolyElement, PolyElement]:
    """Find the gcd modulo a prime, once for each root of -1, which gives its real and imaginary parts.

    With whole coefficients, lc(f) f = h (f / h) holds among Gaussian integers for a multiple h of the gcd.
    Once the prime exceeds all that this product can hold, the congruence is that equation.
    """
    ring, scale = f.ring, _denominator(f, g)
    given = [{m: (int(c.x * scale), int(c.y * scale)) for m, c in part.items()} for part in (f, g)]
    x, y = given[0][f.LM]

    def size(terms: dict[Any, tuple[int, int]]) -> int:
        return sum(abs(a) + abs(b) for a, b in terms.values())

    def lifted(plus: Any, minus: Any) -> dict[Any, tuple[int, int]]:
        sums = ((plus + minus) * pow(2, -1, prime), (plus - minus) * pow(2 * i, -1, prime))
        real, imaginary = (
            {m: (int(c) + prime // 2) % prime - prime // 2 for m, c in s.terms()} for s in sums
        )
        return {tuple(map(int, m)): (real.get(m, 0), imaginary.get(m, 0)) for m in real.keys() | imaginary}

    largest = (abs(x) + abs(y)) * max(map(size, given))
    for bits in (62 * 2**doubling for doubling in itertools.count()):
        prime, i = _prime_with_i(bits)
        context, images = flint.fmpz_mod_mpoly_ctx.get(("v", ring.ngens), modulus=prime), []
        if not (x * x + y * y) % prime:
            continue
        for root in (i, prime - i):
            pair = [context.from_dict({m: a + root * b for m, (a, b) in part.items()}) for part in given]
            if (common := pair[0].gcd(pair[1])).is_one():
                return ring.one, f, g
            images.append([common * (x + root * y), pair[0] / common, pair[1] / common])
        h, *rest = map(lifted, *images)
        if 2 * (size(h) * max(map(size, rest)) + largest) < prime:
            gcd, first, second = (ring.from_dict({m: QQ_I(*c) for m, c in p.items()}) for p in (h, *rest))
            return gcd.monic(), first.quo_ground(QQ_I(scale)), second.quo_ground(QQ_I(scale))
    raise AssertionError


def cofactors(f: PolyElement, g: PolyElement) -> tuple[PolyElement, PolyElement, PolyElement]:
    """Return the gcd h of two polynomials, f / h and g / h."""
    if min(len(f), len(g)) < 2 or f.ring.domain not in (QQ, QQ_I):
        return f.cofactors(g)  # type: ignore[no-any-return]
    if f.ring.domain == QQ_I:
        return _gaussian_cofactors(f, g)
    first, second = to_flint(f), to_flint(g)
    if (common := first.gcd(second)).is_one():
        return f.ring.one, f, g
    return from_flint(common, f.ring), from_flint(first / common, f.ring), from_flint(second / common, f.ring)


def _factors_of_norm(element: PolyElement) -> list[tuple[PolyElement, int]]:
    """Return the factors over Q of a polynomial over Q(i) times its conjugate, or of itself if it is real."""
    real = element.ring.clone(domain=QQ)
    a, b = (to_flint(real.from_dict({m: getattr(c, part) for m, c in element.items()})) for part in "xy")
    pieces = (a if b.is_zero() else a * a + b * b).factor()[1]
    return [(from_flint(piece, real).set_ring(element.ring), int(power)) for piece, power in pieces]


def _halves(piece: PolyElement) -> list[PolyElement]:
    """Factor over Q(i) a polynomial that is irreducible over Q, by Trager's shift of one variable."""
    if any(degree % 2 for degree in piece.degrees()):
        return [piece]
    v = next(v for v in piece.ring.gens if piece.degree(v))
    for shift in (QQ_I(0, step) for step in itertools.count(1)):
        factors = _factors_of_norm(moved := piece.compose(v, v + shift))
        if all(power == 1 for _, power in factors):
            return [cofactors(moved, factor)[0].compose(v, v - shift) for factor, _ in factors]
    raise AssertionError


def irreducible_factors(element: PolyElement) -> list[tuple[PolyElement, int]]:
    """Return the irreducible factors of a polynomial in any number of variables, with their powers."""
    ring = element.ring
    if ring.domain == QQ:
        return [(from_flint(piece, ring), int(power)) for piece, power in to_flint(element).factor()[1]]
    if ring.domain != QQ_I:
        return list(element.factor_list()[1])
    found = []
    for piece, _ in _factors_of_norm(element):
        shared = cofactors(element, piece)[0]
        for factor in _halves(piece) if shared.LM == piece.LM else [shared]:
            power = 0
            while (parts := cofactors(element, factor))[2].is_ground:
                element, power = parts[1], power + 1
            found.append((factor.monic() * _denominator(factor.monic()), power))
    return found


class Quotient:
    """A quotient of two polynomials over Q in lowest terms, with a monic denominator."""

    __slots__ = ("bottom", "top")

    def __init__(self, top: Any, bottom: Any) -> None:
        lead = bottom.leading_coefficient()
        self.top, self.bottom = (top, bottom) if lead == 1 else (top / lead, bottom / lead)

    @classmethod
    def of(cls, element: FracElement) -> Quotient:
        """Return one of SymPy's rational functions over Q."""
        return cls(to_flint(element.numer), to_flint(element.denom))

    def in_field(self, field: FracField) -> FracElement:
        """Invert `of`."""
        scale = math.lcm(*(int(c.q) for part in (self.top, self.bottom) for c in part.coeffs()))
        return field.raw_new(*(from_flint(part * scale, field.ring) for part in (self.top, self.bottom)))

    def _lifted(self, other: Quotient | int) -> Quotient:
        if isinstance(other, Quotient):
            return other
        constant = self.top.context().constant
        return Quotient(constant(other), constant(1))

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __neg__(self) -> Quotient:
        return Quotient(-self.top, self.bottom)

    def __add__(self, other: Quotient | int) -> Quotient:
        other = self._lifted(other)
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        top = self.top * theirs + other.top * mine
        if top.is_zero():
            return self._lifted(0)
        shared = top.gcd(common)
        return Quotient(top / shared, mine * (other.bottom / shared))

    def __mul__(self, other: Quotient | int) -> Quotient:
        other = self._lifted(other)
        first, second = self.top.gcd(other.bottom), other.top.gcd(self.bottom)
        return Quotient(
            self.top / first * (other.top / second), self.bottom / second * (other.bottom / first)
        )

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Quotient | int) -> Quotient:
        return self + -other

    def __truediv__(self, other: Quotient | int) -> Quotient:
        return self * self._lifted(other) ** -1

    def __pow__(self, exponent: int) -> Quotient:
        if exponent >= 0:
            return Quotient(self.top**exponent, self.bottom**exponent)
        if not self:
            raise ZeroDivisionError
        return Quotient(self.bottom**-exponent, self.top**-exponent)


class Radical(NamedTuple):
    """The relation g^degree = top / bottom of the generator at `position`."""

    position: int
    degree: int
    top: PolyElement
    bottom: PolyElement

    def conjugate(self, element: PolyElement) -> PolyElement:
        """Return a polynomial with -g in place of g."""
        return element.ring.from_dict({m: -c if m[self.position] % 2 else c for m, c in element.items()})

    def reduced(self, *elements: PolyElement) -> list[PolyElement]:
        """Return one multiple of all these polynomials, in which g has a lower degree."""
        g, most = self.top.ring.gens[self.position], max(e.degree(self.position) for e in elements)
        if most < self.degree:
            return list(elements)
        steps = [divmod(k, self.degree) for k in range(most + 1)]
        powers = [g**rest * self.top**whole * self.bottom ** (steps[-1][0] - whole) for whole, rest in steps]
        return [sum((e.coeff_wrt(g, k) * power for k, power in enumerate(powers)), g * 0) for e in elements]


class _Fraction(FracElement):
    def _is_long(self, other: object) -> bool:
        """Tell whether FLINT is to multiply, which pays once the work exceeds that of the conversion."""
        if not isinstance(other, FracElement) or self.field.domain != QQ or self.field.radicals:
            return False
        return min(len(f.numer) + len(f.denom) for f in (self, other)) > _FEW_TERMS

    def __add__(self, other: object) -> FracElement:
        if self._is_long(other):
            return (Quotient.of(self) + Quotient.of(other)).in_field(self.field)
        return super().__add__(other)

    def __sub__(self, other: Any) -> FracElement:
        return self + -other if self._is_long(other) else super().__sub__(other)

    def __mul__(self, other: object) -> FracElement:
        if self._is_long(other):
            return (Quotient.of(self) * Quotient.of(other)).in_field(self.field)
        return super().__mul__(other)

    def __truediv__(self, other: object) -> FracElement:
        if self._is_long(other):
            return (Quotient.of(self) / Quotient.of(other)).in_field(self.field)
        return super().__truediv__(other)

    def new(self, numer: PolyElement, denom: PolyElement) -> FracElement:
        return self.field.new(numer, denom)


class RationalFunctions(FracField):
    """The quotients of polynomials over a number field. Zero is recognised modulo the `radicals`."""

    def __init__(self, symbols: list[sympy.Dummy], ground: Any) -> None:
        self.radicals: list[Radical] = []
        self.dtype = _Fraction(self, self.ring.zero).raw_new
        self.zero, self.one = self.dtype(self.ring.zero), self.dtype(self.ring.one)
        self.gens = tuple(map(self.dtype, self.ring.gens))

    def _cancelled(self, top: PolyElement, bottom: PolyElement) -> tuple[PolyElement, PolyElement]:
        for radical in self.radicals:
            top, bottom = radical.reduced(top, bottom)
        if not bottom:
            raise ZeroDivisionError
        if not top or self.domain not in (QQ, QQ_I):
            return top.cancel(bottom)  # type: ignore[no-any-return]
        _, top, bottom = cofactors(top, bottom)
        if self.domain.one != bottom.LC:
            top, bottom = top.quo_ground(bottom.LC), bottom.monic()
        scale = _denominator(top, bottom)
        return (top, bottom) if scale == 1 else (top * scale, bottom * scale)

    def new(self, numer: PolyElement, denom: PolyElement | None = None) -> FracElement:
        """Return a quotient in lowest terms. A square root leaves the denominator if that is no longer."""
        best = top, bottom = self._cancelled(numer, self.ring.one if denom is None else denom)
        for radical in self.radicals:
            if radical.degree == 2 and bottom.degree(radical.position):
                conjugate = radical.conjugate(bottom)
                top, bottom = self._cancelled(top * conjugate, bottom * conjugate)
                best = min((top, bottom), best, key=lambda pair: sum(map(len, pair)))
        return self.raw_new(*best)
