"""Rational functions at FLINT's speed: its own quotients, and SymPy's with its gcds and with radicals."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import sympy
from sympy import QQ
from sympy.polys.fields import FracElement, FracField
from sympy.polys.rings import PolyElement

from .gcds import cofactors, denominator, from_flint, to_flint

_FEW_TERMS = 8  # Rational functions with no more terms than this are multiplied in Python.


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
        if not top:
            return top, self.ring.one
        _, top, bottom = cofactors(top, bottom)
        if self.domain.one != bottom.LC:
            top, bottom = top.quo_ground(bottom.LC), bottom.monic()
        scale = denominator(top, bottom)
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
