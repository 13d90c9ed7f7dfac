"""Rational and Gaussian numbers modulo a prime, where the zero tests of exact algebra cost nothing."""

from __future__ import annotations

import random
from collections.abc import Sequence
from typing import Any

import flint
import sympy

from .fields import gaussian_parts


def residues(values: Sequence[sympy.Expr]) -> list[Any] | None:
    """Return the values modulo a prime of 62 bits; None unless all lie in Q(i).

    The prime is drawn from a hash of the values: runs repeat, but no input is tuned to the prime.
    """
    parts: list[sympy.Rational] = []
    for value in values:
        if (pair := gaussian_parts(value)) is None:
            return None
        parts += pair
    draw = random.Random(b",".join(hex(n).encode() for part in parts for n in (part.p, part.q)))
    while True:
        prime = 4 * draw.randrange(2**59, 2**60) + 1
        if flint.fmpz(prime).is_prime() and all(part.q % prime for part in parts):
            break
    unit = flint.nmod(-1, prime).sqrt()
    images = [flint.nmod(part.p % prime, prime) / (part.q % prime) for part in parts]
    return [real + unit * imaginary for real, imaginary in zip(images[::2], images[1::2])]
