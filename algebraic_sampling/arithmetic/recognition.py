"""Closed forms for numbers that are known to many digits, by lattice reduction."""

from __future__ import annotations

import math
from collections.abc import Sequence

import flint
import sympy

from .algebraic import rational_polynomial_roots
from .balls import Ball, BallPolynomial, RealBall, holds_zero, log2_size
from .formulas import enclose, enclose_all
from .precision import precision

_SURPLUS_BITS = 23  # a chance match has odds of about 2^-23 for each form that is tried
_SURPLUS_SHARE = 0.3
_MOST_BITS = 20_000


def _relation(value: Ball, degree: int) -> list[int] | None:
    """Return an irreducible polynomial with a root in the ball, if it takes far fewer bits than the ball has."""
    accuracy = min(value.rel_accuracy_bits(), _MOST_BITS)
    if accuracy < _SURPLUS_BITS:
        return None
    with precision(accuracy + 64):
        powers = [value.mid() ** k for k in range(degree + 1)]
        scale = RealBall((1, accuracy - math.ceil(max(map(log2_size, powers[1:])))))
        rows = [
            [
                *(int(i == k) for i in range(degree + 1)),
                *((part * scale).mid().floor().unique_fmpz() for part in (z.real, z.imag)),
            ]
            for k, z in enumerate(powers)
        ]
        for row in flint.fmpz_mat(rows).lll().tolist():
            found = [int(c) for c in row[: degree + 1]]
            cost = sum(c.bit_length() + 1 for c in found)
            if (
                not (found[0] and found[-1])
                or cost + max(_SURPLUS_BITS, _SURPLUS_SHARE * accuracy) > accuracy
            ):
                continue
            if holds_zero(BallPolynomial(found)(value)) and [
                f.degree() for f, _ in flint.fmpz_poly(found).factor()[1]
            ] == [degree]:
                return found
    return None


def _algebraic(value: Ball, degree: int) -> sympy.Expr | None:
    if (found := _relation(value, degree)) is None:
        return None
    roots = rational_polynomial_roots(list(map(sympy.Integer, found)))
    near = [root for root, z in zip(roots, enclose_all(roots)) if z.overlaps(value)]
    return near[0] if len(near) == 1 else None


def recognize(
    value: Ball, constants: Sequence[sympy.Expr] = (), degree: int = 1, scale: float = 0.0
) -> sympy.Expr | None:
    """Return the number in the ball that has a short form, or None.

    The forms are rationals, rational multiples of `constants`, and algebraic numbers up to `degree`, for
    the number or for its two parts. A ball around 0 is 0 if it is far narrower than 2^`scale`.
    """
    if holds_zero(value):
        return sympy.S.Zero if log2_size(value) < scale - _SURPLUS_BITS else None
    real = holds_zero(value.imag)
    value = Ball(value.real) if real else value
    for constant in (sympy.S.One, *constants):
        quotient = value / enclose(constant)
        if holds_zero(quotient.imag) and (ratio := _algebraic(Ball(quotient.real), 1)) is not None:
            return ratio * constant
    if not real:
        parts = [
            recognize(Ball(part), constants, min(degree, 2), log2_size(value))
            for part in (value.real, value.imag)
        ]
        if None not in parts:
            return parts[0] + sympy.I * parts[1]
    return next((root for d in range(2, degree + 1) if (root := _algebraic(value, d)) is not None), None)
