"""The Prony map: m_k = sum_j sum_i a_ij k (k-1) ... (k-i+1) x_j^(k-i)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy

from .._support.limits import MAX_SAMPLES, checked_index, optional_digits, whole_number
from .._support.records import leaves, refill
from ..arithmetic.balls.formulas import enclose_all, evaluated, height
from ..arithmetic.balls.numbers import Ball, Number
from ..arithmetic.exact.fields import ExactField, exactly, gaussian_parts
from ..arithmetic.exact.forms import real_if_possible
from ..arithmetic.polynomials import falling
from ..arithmetic.precision import public
from ..errors import InputError, PrecisionError
from ..inputs.parameters import read_parameters
from ..inputs.types import Nested, Numbers


def match_nodes(first: Sequence[tuple[Ball, int]], second: Sequence[tuple[Ball, int]]) -> list[int] | None:
    """Pair two lists of (node, multiplicity), nearest first. Return each partner's position in `second`."""
    if sorted(count for _, count in first) != sorted(count for _, count in second):
        return None
    pairs = [
        (abs(x - y).mid(), i, j)
        for i, (x, a) in enumerate(first)
        for j, (y, b) in enumerate(second)
        if a == b
    ]
    partners: dict[int, int] = {}
    taken = set()
    for _, i, j in sorted(pairs):
        if i not in partners and j not in taken:
            partners[i] = j
            taken.add(j)
    return [partners[i] for i in range(len(first))]


def vandermonde_columns(node: Any, width: int, start: int, count: int) -> list[list[Any]]:
    """Return the derivatives 0 ... width-1 of (x^k), k = start ... start+count-1, at a node of any type."""
    lowest = max(0, start - width + 1) if start >= 0 else start - width + 1
    zero = node * 0
    powers = [zero + 1, node]
    for k in range(2, start + count - lowest):  # by halves: a chain of products would widen complex balls
        powers.append(powers[k // 2] * powers[k - k // 2])
    if lowest:
        first = node**lowest
        powers = [first * power for power in powers]
    return [
        [zero if 0 <= k < i else powers[k - i - lowest] * falling(k, i) for k in range(start, start + count)]
        if i
        else powers[start - lowest :][:count]
        for i in range(width)
    ]


def moments_of(
    nodes: Sequence[Any], coefficients: Sequence[Sequence[Any]], start: int, count: int, zero: Any
) -> list[Any]:
    """Apply the map to numbers of any one type."""
    moments = [zero] * count
    for node, group in zip(nodes, coefficients):
        for a, column in zip(group, vandermonde_columns(node, len(group), start, count)):
            moments = [m + a * entry for m, entry in zip(moments, column)]
    return moments


def exact_moments(
    nodes: Sequence[sympy.Expr], coefficients: Sequence[Sequence[sympy.Expr]], start: int, count: int
) -> list[sympy.Expr]:
    """Apply the map exactly."""
    shape = (tuple(nodes), tuple(map(tuple, coefficients)))
    if start < 0 and 0 in nodes:
        raise InputError(f"a node at 0 has no moment of index {start}")
    if all(map(gaussian_parts, leaves(shape))):
        field = ExactField(leaves(shape))
        xs, groups = refill(shape, field.elements)
        return [field.expression(m) for m in moments_of(xs, groups, start, count, field.domain.zero)]
    moments = moments_of(nodes, coefficients, start, count, sympy.S.Zero)
    return [m.expand() if m.is_number and not m.has(sympy.CRootOf) else real_if_possible(m) for m in moments]


def gives_exactly(nodes: Any, coefficients: Any, moments: Sequence[sympy.Expr], start: int) -> bool:
    """Tell whether exact algebra shows these parameters to have these moments."""
    shape = (nodes, coefficients, tuple(moments))

    def compare() -> bool:
        field = ExactField(leaves(shape))
        xs, groups, given = refill(shape, field.elements)
        return moments_of(xs, groups, start, len(given), field.domain.zero) == list(given)

    try:
        return not any(value.has(sympy.CRootOf) for value in leaves(shape)) and exactly(compare, 10)
    except PrecisionError:
        return False


@public
def prony_moments(
    nodes: Numbers, amplitudes: Nested, count: int, *, start: int = 0, digits: int | None = None
) -> list[Number]:
    """Return `count` moments m_k = sum_j sum_i a_ij k (k-1) ... (k-i+1) x_j^(k-i), from k = `start`.

    `amplitudes[j]` is a number, or the list a_0j, a_1j, ... Exact parameters give SymPy expressions.
    Inexact ones give mpmath numbers of their own precision, and `digits` asks for that many digits.

    >>> prony_moments([1, 2], [2, -1], 4)
    [1, 0, -2, -6]
    >>> prony_moments(["1/2"], [[1, "1/2"]], 4)
    [1, 1, 3/4, 1/2]
    """
    given = read_parameters(nodes, amplitudes)
    count, start = whole_number(count, "count", 0, MAX_SAMPLES), checked_index(start)
    digits = optional_digits(digits)
    if not (digits or given.inexact_bits) or (start < 0 and 0 in given.nodes):
        return exact_moments(given.nodes, given.coefficients, start, count)
    shape = (given.nodes, given.coefficients)

    def compute() -> list[Ball]:
        xs, groups = refill(shape, enclose_all(leaves(shape)))
        return moments_of(xs, groups, start, count, Ball(0))

    return evaluated(compute, digits, given.inexact_bits, height(leaves(shape)))
