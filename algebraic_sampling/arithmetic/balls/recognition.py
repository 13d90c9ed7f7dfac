"""Closed forms for numbers that are known to many digits, by lattice reduction."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import flint
import sympy

from ..exact.algebraic import rational_polynomial_roots
from ..precision import precision
from .formulas import enclose_all
from .numbers import Ball, BallPolynomial, RealBall, holds_zero, log2_size

_SURPLUS_BITS = 23  # about 7 digits
_SURPLUS_SHARE = 0.3
_MOST_BITS = 20_000
_MOST_LATTICE_BITS = 4 * 10**6  # the accuracy times the cube of the dimension, which bounds the time
_X = sympy.Symbol("x")


def _short_vectors(value: Ball, degree: int, accuracy: int) -> Iterator[list[int]]:
    """Yield integer polynomials that nearly vanish at the value: with small coefficients, or small terms."""
    powers, size = [value.mid() ** k for k in range(degree + 1)], round(log2_size(value))
    for slope in (0, size) if 1 < abs(size) < accuracy else (0,):
        weights = [2 ** (slope * k - min(0, slope * degree)) for k in range(degree + 1)]
        top = max(weights).bit_length() - 1 if slope else 0
        scale = RealBall((1, accuracy + top - math.ceil(max(map(log2_size, powers[not slope :])))))
        rows = [
            [weight * (i == k) for i, weight in enumerate(weights)]
            + [(part * scale).mid().floor().unique_fmpz() for part in (z.real, z.imag)]
            for k, z in enumerate(powers)
        ]
        for row in flint.fmpz_mat(rows).lll().tolist():
            yield [int(c) // weight for c, weight in zip(row, weights)]


def _relation(value: Ball, degree: int) -> list[int] | None:
    """Return an irreducible polynomial with a root in the ball, if it has far fewer bits than the ball."""
    accuracy = min(value.rel_accuracy_bits(), _MOST_BITS, max(_MOST_LATTICE_BITS // degree**3, 64 * degree))
    budget = accuracy - max(_SURPLUS_BITS, _SURPLUS_SHARE * accuracy)
    if abs(log2_size(value)) > budget or budget < 2 * degree:
        return None
    with precision(accuracy + 64):
        for found in _short_vectors(value, degree, accuracy):
            short = found[0] and found[-1] and sum(c.bit_length() + 1 for c in found) <= budget
            if short and holds_zero(BallPolynomial(found)(value)):
                factors = flint.fmpz_poly(found).factor()[1]
                if [factor.degree() for factor, _ in factors] == [degree]:
                    return found
    return None


def _square_roots(coefficients: Sequence[int]) -> list[sympy.Expr]:
    """Return the roots of an irreducible quartic in nested square roots; none if there is no such form."""
    monic = sympy.Poly(coefficients[::-1], _X).monic()
    centre = -monic.nth(3) / 4
    r, q, p, *_ = monic.shift(centre).all_coeffs()[::-1]
    if q == 0:
        squares = rational_polynomial_roots([r, p, sympy.S.One])
        if squares[0].has(sympy.CRootOf):
            return []
        roots = [min(root, sympy.sqrtdenest(root), key=sympy.count_ops) for root in map(sympy.sqrt, squares)]
        return [centre + sign * root for root in roots for sign in (-1, 1)]
    resolvent = sympy.Poly([1, 2 * p, p**2 - 4 * r, -(q**2)], _X)
    return [  # Ferrari's formula
        centre + s / 2 + sign * sympy.sqrt(-square - 2 * p - 2 * q / s) / 2
        for square in list(resolvent.ground_roots())[:1]
        for s in (sympy.sqrt(square), -sympy.sqrt(square))
        for sign in (-1, 1)
    ]


def _algebraic(value: Ball, degree: int) -> sympy.Expr | None:
    if (found := _relation(value, degree)) is None:
        return None
    small = max(map(abs, found)) < 2**50  # SymPy tries to factor every radicand
    roots = _square_roots(found) if degree == 4 and small else []
    roots = roots or rational_polynomial_roots(list(map(sympy.Integer, found)))
    near = [root for root, z in zip(roots, enclose_all(roots)) if z.overlaps(value)]
    return near[0] if len(near) == 1 else None


def _multiple(value: Ball, constants: Sequence[sympy.Expr], degrees: Sequence[int]) -> sympy.Expr | None:
    """Return an algebraic number of the lowest of these degrees, times 1 or a constant."""
    units = [sympy.S.One, *constants]
    quotients = [Ball(z.real) if holds_zero(z.imag) else z for z in (value / c for c in enclose_all(units))]
    for degree in degrees:
        for unit, quotient in zip(units, quotients):
            if (factor := _algebraic(quotient, degree)) is not None:
                return factor * unit
    return None


def recognize(
    value: Ball, constants: Sequence[sympy.Expr] = (), degree: int = 1, scale: float = 0.0
) -> sympy.Expr | None:
    """Return the number in the ball that has a short form, or None.

    The forms are algebraic numbers up to `degree` and their products with one of `constants`, for the number
    or for its two parts. A ball around 0 is 0 if it is far narrower than 2^`scale`.
    """
    if holds_zero(value):
        return sympy.S.Zero if log2_size(value) < scale - _SURPLUS_BITS else None
    degrees = range(1, degree + 1)
    if holds_zero(value.imag):
        return _multiple(Ball(value.real), constants, degrees)

    def by_parts(most: int) -> sympy.Expr | None:
        real = recognize(Ball(value.real), constants, most, log2_size(value))
        imaginary = None if real is None else recognize(Ball(value.imag), constants, most, log2_size(value))
        return None if imaginary is None else real + sympy.I * imaginary

    found = _multiple(value, constants, [1]) or by_parts(min(degree, 2))
    return found or _multiple(value, constants, degrees[1:]) or (by_parts(degree) if degree > 2 else None)
