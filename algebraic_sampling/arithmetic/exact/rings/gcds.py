"""Gcds and factors of SymPy's polynomials in several variables by FLINT, over Q and small number fields.

SymPy's own run in Python, and over Q(i) or Q(sqrt(2)) take minutes on a few terms.
"""

from __future__ import annotations

import functools
import itertools
import math
from typing import Any

import flint
from sympy import QQ, QQ_I
from sympy.polys.domains import Domain
from sympy.polys.rings import PolyElement, PolyRing

_MOST_DEGREE = 8  # of a number field whose gcds are found modulo a prime
_TRIED_PRIMES = 200  # A field that none of so many primes splits is left to SymPy.
_FIRST_BITS = 62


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


class _NumberField:
    """A number field as Q(t), for an algebraic integer t with the polynomial `minimal`."""

    def __init__(self, domain: Domain) -> None:
        own = flint.fmpq_poly([1, 0, 1] if domain == QQ_I else list(map(to_fmpq, domain.mod.to_list()[::-1])))
        whole, self.domain, self.degree = own.numer(), domain, own.degree()
        self.lead = int(whole.leading_coefficient())  # t is SymPy's generator times this
        lower = (c * self.lead ** (self.degree - 1 - k) for k, c in enumerate(whole.coeffs()[:-1]))
        self.minimal = flint.fmpz_poly([*lower, 1])
        self.split = functools.cache(self._split)

    def _split(self, bits: int) -> tuple[int, list[int]] | None:
        """Return a prime modulo which t has all its values, and those. FLINT soon proves k 2^b + 1 prime."""
        primes = (p for p in itertools.count(2**bits + 1, 2**bits) if flint.fmpz(p).is_probable_prime())
        for prime in itertools.islice(primes, _TRIED_PRIMES if bits == _FIRST_BITS else None):
            if len(roots := flint.fmpz_mod_poly_ctx(prime)(self.minimal).roots()) == self.degree:
                return prime, [int(root) for root, _ in roots]
        return None

    def to_flint(self, element: PolyElement) -> flint.fmpq_mpoly:
        """Return a polynomial over Q, whose first variable is t."""
        terms = {}
        for monomial, c in element.items():
            for k, part in enumerate((c.x, c.y) if self.domain == QQ_I else c.to_list()[::-1]):
                terms[k, *monomial] = to_fmpq(part) / self.lead**k
        return flint.fmpq_mpoly_ctx.get(("v", element.ring.ngens + 1)).from_dict(terms)

    def from_flint(self, value: flint.fmpq_mpoly, ring: PolyRing) -> PolyElement:
        """Invert `to_flint`."""
        rows: dict[tuple[int, ...], list[Any]] = {}
        for (k, *monomial), c in value.terms():
            row = rows.setdefault(tuple(map(int, monomial)), [QQ.zero] * self.degree)
            row[int(k)] = from_fmpq(c * self.lead ** int(k))
        gaussian = self.domain == QQ_I
        return ring.from_dict(
            {m: QQ_I(*row) if gaussian else self.domain(row[::-1]) for m, row in rows.items()}
        )

    def modulus(self, like: flint.fmpq_mpoly) -> flint.fmpq_mpoly:
        z = like.context().gen(0)
        return sum((c * z**k for k, c in enumerate(self.minimal.coeffs())), 0 * z)

    def cofactors(self, f: PolyElement, g: PolyElement) -> tuple[PolyElement, PolyElement, PolyElement]:
        """Find the gcd modulo a prime at each value of t, and interpolate. A product confirms it.

        If f and g have whole coefficients and h is their monic gcd, then lc(f) h, f / h and g / h have
        algebraic integers as coefficients. Times the discriminant, those are whole polynomials in t.
        """
        given = list(map(self.to_flint, (f, g)))
        scale = math.lcm(*(int(c.q) for part in given for c in part.coeffs()))
        given, index, modulus = (
            [p * scale for p in given],
            self.minimal.discriminant(),
            self.modulus(given[0]),
        )
        lead = self.to_flint(f.ring.ground_new(f.LC)) * scale
        for bits in (_FIRST_BITS * 2**doubling for doubling in itertools.count()):
            prime, roots = self.split(bits) or (0, [])
            context = flint.fmpz_mod_mpoly_ctx.get(("v", f.ring.ngens + 1), modulus=prime)
            images = [context.from_dict({m: c.p for m, c in part.terms()}) for part in (lead, *given)]
            t, sums = context.gen(0), [context.constant(0)] * 3
            for root in roots:
                top, first, second = (image.subs({"v0": root}) for image in images)
                if top.is_zero():
                    break
                if (common := first.gcd(second)).is_one():
                    return f.ring.one, f, g
                weight = math.prod(
                    (t - other) * pow(root - other, -1, prime) for other in roots if other != root
                )
                parts = common * top, first / common, second / common
                sums = [total + part * weight * index for total, part in zip(sums, parts)]
            else:
                lifts = ({m: (int(c) + prime // 2) % prime - prime // 2 for m, c in s.terms()} for s in sums)
                h, *rest = (modulus.context().from_dict(lift) / index for lift in lifts)
                if all(((h * part - lead * whole) % modulus).is_zero() for part, whole in zip(rest, given)):
                    gcd, first, second = (self.from_flint(p, f.ring) for p in (h, *(r / scale for r in rest)))
                    return gcd.monic(), first, second
        raise AssertionError

    def factors_of_norm(self, element: PolyElement) -> list[tuple[PolyElement, int]]:
        """Return the factors over Q of the product of the conjugates of a polynomial."""
        value = self.to_flint(element)
        rational = not value.degrees()[0]
        pieces = (value if rational else value.resultant(self.modulus(value), 0)).factor()[1]
        return [
            (self.from_flint(p, element.ring), int(n) * (self.degree if rational else 1)) for p, n in pieces
        ]

    def split_further(self, divisor: PolyElement) -> list[PolyElement]:
        """Factor a divisor of a polynomial that is irreducible over Q, by Trager's shift of one variable.

        Its degrees are a multiple of those of one factor over the complex numbers.
        """
        if math.gcd(*divisor.degrees()) == 1:
            return [divisor]
        v = next(v for v in divisor.ring.gens if divisor.degree(v))
        t = divisor.ring.ground_new(QQ_I(0, 1) if self.domain == QQ_I else self.domain([QQ.one, QQ.zero]))
        for step in itertools.count():
            factors = self.factors_of_norm(moved := divisor.compose(v, v + t * step))
            if all(power == 1 for _, power in factors):
                return [cofactors(moved, factor)[0].compose(v, v - t * step) for factor, _ in factors]
        raise AssertionError


@functools.lru_cache(maxsize=32)
def _number_field(domain: Domain) -> _NumberField | None:
    field = _NumberField(domain)
    return field if 1 < field.degree <= _MOST_DEGREE and field.split(_FIRST_BITS) else None


def cofactors(f: PolyElement, g: PolyElement) -> tuple[PolyElement, PolyElement, PolyElement]:
    """Return the gcd h of two polynomials, f / h and g / h."""
    if min(len(f), len(g)) > 1 and f.ring.domain == QQ:
        first, second = to_flint(f), to_flint(g)
        if (common := first.gcd(second)).is_one():
            return f.ring.one, f, g
        return (
            from_flint(common, f.ring),
            from_flint(first / common, f.ring),
            from_flint(second / common, f.ring),
        )
    if min(len(f), len(g)) > 1 and (field := _number_field(f.ring.domain)):
        return field.cofactors(f, g)
    return f.cofactors(g)


def denominator(*elements: PolyElement) -> int:
    """Return the common denominator of the rational numbers in the coefficients of some polynomials."""
    domain = elements[0].ring.domain
    rows = (
        [c] if domain == QQ else (c.x, c.y) if domain == QQ_I else c.to_list()
        for e in elements
        for c in e.values()
    )
    return math.lcm(*(int(part.denominator) for row in rows for part in row))


def irreducible_factors(element: PolyElement) -> list[tuple[PolyElement, int]]:
    """Return the irreducible factors of a polynomial in any number of variables, with their powers."""
    ring = element.ring
    if ring.domain == QQ:
        return [(from_flint(piece, ring), int(power)) for piece, power in to_flint(element).factor()[1]]
    if (field := _number_field(ring.domain)) is None:
        return list(element.factor_list()[1])
    found = []
    for piece, _ in field.factors_of_norm(element):
        for factor in field.split_further(cofactors(element, piece)[0]):
            power = 0
            while (parts := cofactors(element, factor))[2].is_ground:
                element, power = parts[1], power + 1
            found.append((factor.monic() * denominator(factor.monic()), power))
    return found
