"""Polynomials and power series as lists (constant term first), over any numbers: exact, modular or balls."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Sequence
from typing import Any

Coefficients = list[Any]


def dot(first: Iterable[Any], second: Iterable[Any], zero: Any = 0) -> Any:
    """Return the sum of the products, as far as the shorter list goes."""
    return sum(map(operator.mul, first, second), zero)


def multiply(first: Sequence[Any], second: Sequence[Any], length: int | None = None) -> Coefficients:
    """Return the product, or its first `length` coefficients."""
    length = len(first) + len(second) - 1 if length is None else length
    product = [first[0] * 0] * length
    for i, c in enumerate(first[:length]):
        product[i : i + len(second)] = [p + c * b for p, b in zip(product[i:], second)]
    return product


def from_roots(roots: Iterable[Any], one: Any) -> Coefficients:
    """Return the product of (x - root)."""
    product = [one]
    for root in roots:
        product = [-root * product[0], *(a - root * b for a, b in zip(product, product[1:])), one]
    return product


def divide_by_root(polynomial: Sequence[Any], root: Any) -> tuple[Coefficients, Any]:
    """Return the quotient by (x - root), and the remainder, which is the value at the root."""
    partial = [polynomial[-1]]
    for c in polynomial[-2::-1]:
        partial.append(partial[-1] * root + c)
    return partial[-2::-1], partial[-1]


def taylor(polynomial: Sequence[Any], point: Any, count: int) -> Coefficients:
    """Return the first `count` Taylor coefficients at a point."""
    series = []
    for _ in range(count):
        polynomial, value = divide_by_root(polynomial or [point * 0], point)
        series.append(value)
    return series


def divide_series(numerator: Sequence[Any], denominator: Sequence[Any], length: int) -> Coefficients:
    """Return the first `length` coefficients of a quotient of power series."""
    quotient: Coefficients = []
    zero = denominator[0] * 0
    for k in range(length):
        head = numerator[k] if k < len(numerator) else zero
        quotient.append((head - dot(denominator[1:], reversed(quotient), zero)) / denominator[0])
    return quotient


def falling(k: Any, i: int) -> Any:
    """Return k (k - 1) ... (k - i + 1)."""
    return math.perm(k, i) if isinstance(k, int) and k >= 0 else math.prod(k - t for t in range(i))


def power_series(point: Any, exponent: int, length: int) -> Coefficients:
    """Return the Taylor coefficients of x^exponent at a point, for an exponent of either sign."""
    binomials = [falling(exponent, t) // math.factorial(t) for t in range(length)]
    return [
        point ** (exponent - t) * b if b and exponent != t else point * 0 + b for t, b in enumerate(binomials)
    ]


def annihilate(sequence: Sequence[Any], roots: Iterable[Any]) -> Coefficients:
    """Apply (E - root) for each root, E being the shift of the sequence. Each costs one entry."""
    for root in roots:
        sequence = [b - root * a for a, b in zip(sequence, sequence[1:])]
    return list(sequence)
