"""Rational and Gaussian numbers modulo a prime, where the zero tests of exact algebra cost nothing."""

from __future__ import annotations

import functools
import hashlib
import random
from collections.abc import Sequence
from typing import Any

import flint
import sympy

from ...balls.numbers import Ball, RealBall, gaussian
from ...rows import polynomial_ring
from ..fields import gaussian_parts

Triple = tuple[int, int, int]  # the number (a + b i) / c
_Pair = tuple[Any, Any]  # the real and the imaginary part of a polynomial over Z[i]
_MARGIN_BITS = 6  # by which a reconstructed number must be shorter than chance would have it


class Gaussians:
    """A list of numbers in Q(i), with a prime of 62 bits modulo which i exists.

    The prime is drawn from a hash of the numbers: runs repeat, but no input is tuned to the prime.
    """

    def __init__(self, parts: Sequence[tuple[int, int]]) -> None:
        """`parts` has (numerator, denominator) of each real part, and after it of the imaginary part."""
        self.parts = [(flint.fmpz(p), flint.fmpz(q)) for p, q in parts]
        text = b",".join(n.to_bytes(n.bit_length() // 8 + 1, signed=True) for part in parts for n in part)
        draw = random.Random(hashlib.sha256(text).digest())
        while True:
            self.prime = 4 * draw.randrange(2**59, 2**60) + 1
            if flint.fmpz(self.prime).is_prime() and all(q % self.prime for _, q in self.parts):
                break

    @classmethod
    def of(cls, values: Sequence[sympy.Expr]) -> Gaussians | None:
        """Return the values as such a list; None unless all lie in Q(i)."""
        parts: list[sympy.Rational] = []
        for value in values:
            if (pair := gaussian_parts(value)) is None:
                return None
            parts += pair
        return cls([(part.p, part.q) for part in parts])

    def height(self) -> int:
        """Return the size in bits of the longest real or imaginary part."""
        return int(max(p.bit_length() + q.bit_length() for p, q in self.parts))

    def balls(self, count: int) -> list[Ball]:
        """Return the first `count` numbers at the working precision."""
        parts = [RealBall(p) / q for p, q in self.parts[: 2 * count]]
        return list(map(Ball, parts[::2], parts[1::2]))

    def expressions(self, first: int) -> list[sympy.Expr]:
        """Return the numbers from position `first` on."""
        parts = [sympy.Rational(int(p), int(q)) for p, q in self.parts[2 * first :]]
        return list(map(gaussian, parts[::2], parts[1::2]))

    def _ring(self, power: int) -> tuple[Any, Any]:
        """Return the constructor of residues modulo prime^power, and i among them."""
        unit = flint.nmod(-1, self.prime).sqrt()
        if power == 1:
            return lambda n: flint.nmod(n, self.prime), unit
        residue = flint.fmpz_mod_ctx(self.prime**power)
        lifted = residue(int(unit))
        for _ in range(power.bit_length()):
            lifted = (lifted - 1 / lifted) / 2
        return residue, lifted

    def residues(self, power: int = 1) -> list[Any]:
        """Return the numbers modulo prime^power."""
        residue, unit = self._ring(power)
        images = [residue(p) / residue(q) if p else residue(0) for p, q in self.parts]
        return [real + unit * imaginary for real, imaginary in zip(images[::2], images[1::2])]

    def small_roots(
        self, polynomial: Sequence[Any], roots: Sequence[tuple[int, int]], power: int
    ) -> list[Triple] | None:
        """Guess the roots in Q(i) of a polynomial modulo prime^power, from its `split_roots`.

        A root of multiplicity l is a simple root of derivative l - 1, on which Newton's method lifts it.
        Then (a, b, c) is the shortest vector of the lattice a + b i = c x. None means that one is not short.
        """
        (residue, unit), modulus = self._ring(power), self.prime**power
        derivatives, found = [_polynomial(polynomial)], []
        for root, count in roots:
            while len(derivatives) <= count:
                derivatives.append(derivatives[-1].derivative())
            x = residue(root)
            for _ in range((power - 1).bit_length()):
                x -= derivatives[count - 1](x) / derivatives[count](x)
            lattice = flint.fmpz_mat([[modulus, 0, 0], [int(-unit), 1, 0], [int(x), 0, 1]])
            a, b, c = map(int, lattice.lll().entries()[:3])
            if not c or max(abs(a), abs(b), abs(c)) ** 3 << _MARGIN_BITS > modulus:
                return None
            found.append((a, b, c))
        return found

    def annihilated(self, count: int, roots: Sequence[Triple]) -> bool:
        """Tell exactly whether the first `count` numbers obey the recurrence that has these roots."""
        parts = self.parts[: 2 * count]
        common = functools.reduce(flint.fmpz.lcm, (q for _, q in reversed(parts)))
        whole = [p * (common // q) if p else p for p, q in parts]
        factors = [(flint.fmpz_poly([c, -a]), flint.fmpz_poly([0, -b])) for a, b, c in roots]
        while len(factors) > 1:
            factors = [*map(_product, factors[::2], factors[1::2]), *factors[len(factors) // 2 * 2 :]]
        series = flint.fmpz_poly(whole[::2]), flint.fmpz_poly(whole[1::2])
        image = functools.reduce(_product, factors, series)
        return all(part.truncate(count).degree() < len(roots) for part in image)


def _product(first: _Pair, second: _Pair) -> _Pair:
    (a, b), (c, d) = first, second
    if b.is_zero() or d.is_zero():
        return a * c, a * d + b * c
    real, imaginary = a * c, b * d
    return real - imaginary, (a + b) * (c + d) - real - imaginary


def _polynomial(residues: Sequence[Any]) -> Any:
    build = polynomial_ring(residues[0])
    assert build is not None
    return build(list(residues))


def is_squarefree(polynomial: Sequence[Any]) -> bool:
    """Tell whether a polynomial modulo a prime has only simple roots."""
    whole = _polynomial(polynomial)
    return bool(whole.gcd(whole.derivative()).degree() <= 0)


def split_roots(polynomial: Sequence[Any]) -> list[tuple[int, int]] | None:
    """Return (root, multiplicity) for a polynomial modulo a prime; None unless it has only linear factors."""
    found = []
    for piece, count in _polynomial(polynomial).factor_squarefree()[1]:
        x = flint.nmod_poly([0, 1], piece.modulus()) % piece
        if x.pow_mod(piece.modulus(), piece) != x:
            return None
        found += [(int(root), int(count)) for root, _ in piece.roots()]
    return found
