"""The moments of a polygon.

A polygon is the signed sum of the triangles (0, p, q) over its edges p -> q. Over such a triangle the
integral of x^i y^j is

    (p_x q_y - p_y q_x) i! j! / (i + j + 2)! h_ij,

where h_ij is the coefficient of s^i t^j in 1 / ((1 - p_x s - p_y t) (1 - q_x s - q_y t)). The integral of
z^k, z = x + i y, is the same expression in the one coordinate z.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import sympy

from .._support.limits import is_list, listed, whole_number
from ..arithmetic.balls.formulas import accurate_ball, enclose_all, evaluated, height
from ..arithmetic.balls.numbers import Ball, Number
from ..arithmetic.decisions import vanishes
from ..arithmetic.exact.fields import exactly
from ..arithmetic.exact.quotients import QuickField
from ..arithmetic.indices import Index, graded
from ..arithmetic.precision import precision, public
from ..errors import InputError
from ..inputs.scalars import Scalar, inexact_bits, read_list, read_scalar
from ..inputs.types import Nested

Point = Sequence[Any]  # (x, y), in numbers of any type
MAX_DEGREE = 200


def edge_moments(p: Point, q: Point, indices: Sequence[Index], unit: Any = None) -> list[Any]:
    """Return the moments of the triangle (0, p, q). Indices (k,) stand for z^k, and need the `unit` i."""
    cross = p[0] * q[1] - p[1] * q[0]
    zero, real = cross * 0, len(indices[0]) == 2
    rows = [[cross]] + [[zero] * (1 + degree * real) for degree in range(1, max(map(sum, indices)) + 1)]
    for x, y in (p, q):  # divide by 1 - x s - y t. Row d holds the terms of degree d, by the power of t.
        for lower, row in itertools.pairwise(rows):
            if real:
                row[:] = [h + x * a + y * b for h, a, b in zip(row, [*lower, zero], [zero, *lower])]
            else:
                row[0] += (x + unit * y) * lower[0]
    places = ((sum(k), k[1] if real else 0) for k in indices)
    return [rows[d][j] / (math.comb(d, j) * (d + 1) * (d + 2)) for d, j in places]


def moments_inside(vertices: Sequence[Point], indices: Sequence[Index], unit: Any = None) -> list[Any]:
    """Return the moments of a polygon: with a plus sign if it runs anticlockwise."""
    edges = [edge_moments(p, q, indices, unit) for p, q in zip(vertices, [*vertices[1:], vertices[0]])]
    return [sum(rest, first) for first, *rest in zip(*edges)]


def _apart(a: Ball, b: Ball, c: Ball, d: Ball) -> bool:
    """Tell whether the segment cd lies for certain on one side of the segment ab, or beyond an end of it."""
    u, v = (c - a) / (b - a), (d - a) / (b - a)
    return bool(u.imag * v.imag > 0 or (u.real < 0 and v.real < 0) or (u.real > 1 and v.real > 1))


def is_simple(points: Sequence[Ball]) -> bool:
    """Tell whether, for certain, no two sides of a polygon meet except at a vertex that they share."""
    sides, count = list(zip(points, [*points[1:], points[0]])), len(points)
    pairs = ((sides[i], sides[j]) for j in range(count) for i in range(j - 1) if j - i < count - 1)
    return all(_apart(*first, *second) or _apart(*second, *first) for first, second in pairs)


def _read_vertex(vertex: Any, name: str) -> list[Scalar]:
    if is_list(vertex):
        pair = read_list(vertex, name)
        if len(pair) != 2 or any(c.value.is_extended_real is False for c in pair):
            raise InputError(f"{name} must be two real coordinates, or one complex number")
        return pair
    scalar = read_scalar(vertex, name)
    if scalar.value.free_symbols:
        raise InputError(f"{name} holds a symbol: give it as a pair (x, y)")
    return [scalar._replace(value=part) for part in scalar.value.as_real_imag()]


@public
def polygon_moments(vertices: Nested, degree: int) -> dict[tuple[int, int], Number]:
    """Return {(i, j): integral of x^i y^j over the polygon} for i + j <= degree.

    The vertices are pairs or complex numbers, in their order round the polygon in either direction; if they
    hold symbols, anticlockwise. Exact ones give SymPy expressions, and rounded ones mpmath numbers.

    >>> polygon_moments([(0, 0), (2, 0), (0, 1)], 1)
    {(0, 0): 1, (1, 0): 2/3, (0, 1): 1/3}
    """
    indices = graded(2, whole_number(degree, "degree", 0, MAX_DEGREE))
    given = [_read_vertex(vertex, f"vertices[{j}]") for j, vertex in enumerate(listed(vertices, "vertices"))]
    points = [[c.value for c in pair] for pair in given]
    points = [
        p for p, following in zip(points, [*points[1:], *points[:1]]) if p != following
    ]  # a closed ring
    whole_number(len(points), "the number of distinct vertices", 3)
    flat = [c for point in points for c in point]
    if not any(c.free_symbols for c in flat):
        (area,) = moments_inside(points, indices[:1])
        with precision(256 + 4 * height(flat)):
            corners = enclose_all(x + sympy.I * y for x, y in points)
            if vanishes(area) or not is_simple(corners):
                raise InputError("two sides of this polygon meet: give the vertices in their order round it")
        flat = [c for point in points[:: 1 if accurate_ball(area).real > 0 else -1] for c in point]

    def moments(numbers: Sequence[Any]) -> list[Any]:
        return moments_inside(list(zip(numbers[::2], numbers[1::2])), indices)

    def exact_values() -> list[sympy.Expr]:
        field = QuickField(flat)
        return list(map(field.expression, moments(field.elements)))

    if bits := inexact_bits([c for pair in given for c in pair]):
        values = evaluated(lambda: moments(enclose_all(flat)), None, bits, height(flat))
    else:
        values = exactly(exact_values)
    return {(i, j): value for (i, j), value in zip(indices, values)}
