"""Exact roots: radicals where they are short, otherwise `CRootOf`, whose value is taken from FLINT."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import flint
import sympy

from ..balls.numbers import Ball, RealBall
from ..precision import precision, working_bits
from ..sympy_internals import (
    isolating_box,
    raw_root,
)

_X = sympy.Symbol("x")
_SHORT_RADICAL = 24  # operations


@functools.lru_cache(maxsize=64)
def _roots(coefficients: tuple[int, ...], bits: int) -> list[Ball]:
    with precision(bits):
        return [root for root, _ in flint.fmpz_poly(list(coefficients)).complex_roots()]


def _corners(roots: list[Ball], bound: RealBall) -> list[tuple[RealBall, RealBall]] | None:
    """Return the corner of the rectangle in which SymPy's bisection isolates each upper root.

    SymPy numbers complex roots by these corners. None means that a root lies on a cut.
    """
    corners: dict[int, tuple[RealBall, RealBall]] = {}
    boxes = [(list(range(len(roots))), -1, 0, 1, 0)]  # members; corner and width in units of bound / 2^depth
    while boxes:
        members, x, y, wide, depth = boxes.pop()
        if len(members) == 1 and (depth or not wide):
            corners[members[0]] = (RealBall((x, -depth)), RealBall((y, -depth)))
        elif members:
            if not wide:
                x, y, depth = 2 * x, 2 * y, depth + 1
            cut = bound * RealBall(((x if wide else y) + 1, -depth))
            parts = [roots[j].real if wide else roots[j].imag for j in members]
            if any(part.overlaps(cut) for part in parts):
                return None
            boxes.append(([j for j, part in zip(members, parts) if part < cut], x, y, 1 - wide, depth))
            boxes.append(
                ([j for j, p in zip(members, parts) if p > cut], x + wide, y + 1 - wide, 1 - wide, depth)
            )
    return [corners[j] for j in range(len(roots))]


def _by_sympy(coefficients: tuple[int, ...], roots: list[Ball], first: int) -> list[Ball]:
    """Order the upper roots by asking SymPy for its rectangles, which is slow."""
    polynomial = sympy.PurePoly(coefficients[::-1], _X)
    ordered = []
    for index in range(first + 1, len(coefficients) - 1, 2):
        box = isolating_box(raw_root(polynomial, index))
        while True:
            ax, bx, ay, by = (
                RealBall(int(c.numerator)) / int(c.denominator) for c in (box.ax, box.bx, box.ay, box.by)
            )
            inside = [z for z in roots if not (z.real < ax or z.real > bx or z.imag < ay or z.imag > by)]
            if len(inside) == 1:
                break
            box = box.refine()
        ordered += inside
    return ordered


@functools.lru_cache(maxsize=256)
def _numbered(coefficients: tuple[int, ...]) -> list[Ball]:
    """Return isolating balls of an irreducible polynomial's roots, in the order of `CRootOf`."""
    with precision(256):
        roots = _roots(coefficients, 128)
        real = [z for z in roots if z.imag.is_zero()]
        upper = [z for z in roots if z.imag > 0]
        corners = _corners(upper, RealBall(2 * max(map(abs, coefficients))) / abs(coefficients[-1]))
        if len(upper) > 1 and corners is None:
            upper = _by_sympy(coefficients, upper, len(real))
        elif corners:
            upper = [upper[j] for j in sorted(range(len(upper)), key=corners.__getitem__)]
        pairs = [w for z in upper for w in (z.conjugate(exact=True), z)]
        return sorted(real, key=lambda z: z.real.mid()) + pairs


def enclose_root(root: sympy.CRootOf) -> Ball:
    """Return a ball around a `CRootOf` at the working precision."""
    coefficients = tuple(int(c) for c in reversed(root.poly.all_coeffs()))
    coarse = _numbered(coefficients)[root.index]
    bits = 2 ** math.ceil(math.log2(max(working_bits(), 128)))
    while True:
        near = [z for z in _roots(coefficients, bits) if z.overlaps(coarse)]
        if len(near) == 1:
            return +near[0]
        bits *= 2


def rational_polynomial_roots(coefficients: Sequence[sympy.Rational]) -> list[sympy.Expr]:
    """Return all roots of a polynomial that is irreducible over Q (constant term first)."""
    polynomial = sympy.Poly(coefficients[::-1], _X, domain=sympy.QQ).clear_denoms(convert=True)[1]
    polynomial = polynomial.primitive()[1]
    polynomial = -polynomial if polynomial.LC() < 0 else polynomial
    degree, (_, deflated) = polynomial.degree(), polynomial.deflate()
    if degree == 1:
        return [-coefficients[0] / coefficients[1]]
    small = polynomial.max_norm() < 2**200  # SymPy tries to factor every radicand
    if small and (degree == 2 or (degree <= 6 and deflated.degree() <= 2)):
        radicals = list(sympy.roots(polynomial, cubics=False, quartics=False))
        if len(radicals) == degree and all(
            sympy.count_ops(r) <= _SHORT_RADICAL and not r.has(sympy.atan) for r in radicals
        ):
            return radicals
    pure = sympy.PurePoly(polynomial)
    return [raw_root(pure, index) for index in range(degree)]


def radical_roots(monic: Sequence[sympy.Expr]) -> tuple[list[sympy.Expr], list[sympy.Expr]] | None:
    """Solve a monic polynomial of degree 3 or 4, or of degree 1 to 4 in a power of x, by radicals.

    Returns the roots and the quantities that the formulas need to be nonzero; None if there is no formula.
    """
    degree = len(monic) - 1
    stride = math.gcd(*(k for k, c in enumerate(monic) if c != 0))
    if stride > 1:
        inner = radical_roots(monic[::stride])
        if inner is None:
            return None
        turns = [sympy.exp(2 * sympy.pi * sympy.I * sympy.Rational(t, stride)) for t in range(stride)]
        return [sympy.root(r, stride) * turn for r in inner[0] for turn in turns], inner[1]
    if degree == 1:
        return [-monic[0]], []
    if degree == 2:
        radical = sympy.sqrt(sympy.factor(monic[1] ** 2 - 4 * monic[0]))
        return [(-monic[1] + sign * radical) / 2 for sign in (-1, 1)], []
    if degree > 4:
        return None
    shift = monic[-2] / degree
    depressed = [
        sum(math.comb(k, i) * monic[k] * (-shift) ** (k - i) for k in range(i, degree + 1))
        for i in range(degree + 1)
    ]
    if sympy.cancel(depressed[1]) == 0:
        solved = radical_roots([depressed[0], sympy.S.Zero, *depressed[2:]])
        return solved and ([r - shift for r in solved[0]], solved[1])
    if degree == 3:  # Cardano
        q, p = depressed[:2]
        cube = -q / 2 + sympy.sqrt(q**2 / 4 + p**3 / 27)
        turns = [sympy.S.One, (-1 + sympy.sqrt(-3)) / 2, (-1 - sympy.sqrt(-3)) / 2]
        return [w * sympy.cbrt(cube) - p / (3 * w * sympy.cbrt(cube)) - shift for w in turns], [cube]
    r, q, p = depressed[:3]  # Ferrari
    resolvent = radical_roots([-(q**2), p**2 - 4 * r, 2 * p, sympy.S.One])
    assert resolvent is not None
    square = resolvent[0][0]
    halves = [sympy.sqrt(square), -sympy.sqrt(square)]
    roots = [(s + t * sympy.sqrt(-square - 2 * p - 2 * q / s)) / 2 - shift for s in halves for t in (-1, 1)]
    return roots, [*resolvent[1], square]
