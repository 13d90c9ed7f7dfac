"""Exact roots: cosines or short radicals, and otherwise `CRootOf`, whose value is taken from FLINT."""

from __future__ import annotations

import functools
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import flint
import sympy

from ...errors import InputError
from ..balls.numbers import Ball, RealBall, log2_size
from ..balls.roots import isolate_roots
from ..precision import BOUND_BITS, Imprecise, precision, with_enough_precision, working_bits
from ..sympy_internals import (
    isolating_box,
    raw_root,
)

_X = sympy.Symbol("x")
_SHORT_RADICAL = 24  # operations
_FACTOR_BITS = 24  # of the prime factors that are sought in a common divisor


@functools.lru_cache(maxsize=64)
def _roots(coefficients: tuple[int, ...], bits: int) -> list[Ball]:
    """Enclose the roots of an irreducible polynomial. FLINT's own method takes minutes on a tight cluster."""

    def isolate() -> list[Ball]:
        roots = isolate_roots([Ball(c) for c in coefficients], bits + working_bits() - first + 16)
        if any(z.rel_accuracy_bits() < bits for z in roots):
            raise Imprecise
        return roots

    size, first = max(map(abs, coefficients)).bit_length(), bits + 4 * len(coefficients) + 128
    return with_enough_precision(isolate, first, "isolate an algebraic number", size * len(coefficients))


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
def _complex_roots(coefficients: tuple[int, ...]) -> list[Ball]:
    """Return isolating balls of the roots that are not real, in the order of `CRootOf`."""
    roots = _roots(coefficients, 128)
    with precision(BOUND_BITS):
        sizes = [log2_size(z - w) for z, w in itertools.combinations([*roots, Ball(0)], 2)]
    bits = 128 + 2 * math.ceil(max(map(abs, coefficients)).bit_length() - min(0, *sizes))
    for goal in (128, bits):  # a root that lies on a cut at the second try is taken to do so exactly
        with precision(2 * goal):
            upper = [z for z in _roots(coefficients, goal) if z.imag > 0]
            corners = _corners(upper, RealBall(2 * max(map(abs, coefficients))) / abs(coefficients[-1]))
            if corners is not None:
                upper = [upper[j] for j in sorted(range(len(upper)), key=corners.__getitem__)]
                break
            if goal == bits and len(upper) > 1:
                upper = _by_sympy(coefficients, upper, len(roots) - 2 * len(upper))
    return [w for z in upper for w in (z.conjugate(exact=True), z)]


def _isolating_ball(coefficients: tuple[int, ...], index: int) -> Ball:
    """Return a ball that holds the root which `CRootOf` gives this index, and no other."""
    real = sorted((z for z in _roots(coefficients, 128) if z.imag.is_zero()), key=lambda z: z.real.mid())
    return real[index] if index < len(real) else _complex_roots(coefficients)[index - len(real)]


def _enclose(coefficients: tuple[int, ...], index: int) -> Ball:
    coarse = _isolating_ball(coefficients, index)
    bits = 2 ** math.ceil(math.log2(max(working_bits(), 128)))
    while True:
        near = [z for z in _roots(coefficients, bits) if z.overlaps(coarse)]
        if len(near) == 1:
            return +near[0]
        bits *= 2


def _coefficients(root: sympy.CRootOf) -> tuple[int, ...]:
    return tuple(int(c) for c in reversed(root.poly.all_coeffs()))


def enclose_root(root: sympy.CRootOf) -> Ball:
    """Return a ball around a `CRootOf` at the working precision."""
    return _enclose(_coefficients(root), root.index)


def conjugated(value: sympy.Expr) -> sympy.Expr:
    """Return the complex conjugate of a number, without SymPy's slow isolation of a `CRootOf`."""
    roots = {root: sympy.Dummy() for root in value.atoms(sympy.CRootOf)}
    back = {dummy: root for root, dummy in roots.items()}
    for root, dummy in roots.items():
        real = sum(z.imag.is_zero() for z in _roots(_coefficients(root), 128))
        partner = root.index if root.index < real else real + ((root.index - real) ^ 1)
        back[sympy.conjugate(dummy)] = raw_root(root.poly, partner)
    return sympy.conjugate(value.xreplace(roots)).xreplace(back)


@functools.lru_cache(maxsize=64)
def _rescaled(coefficients: tuple[int, ...]) -> tuple[int, tuple[int, ...]]:
    """Return s and the primitive polynomial of x / s, which SymPy's `CRootOf` will not rescale.

    SymPy takes the largest s that leaves the coefficients whole, if the constant term exceeds the leading
    one. Where that calls for factoring a long number, s is a power of 2 that lifts the leading term above it.
    """
    degree, low, lead = len(coefficients) - 1, abs(coefficients[0]), abs(coefficients[-1])
    terms = [(degree - k, c) for k, c in enumerate(coefficients[:-1]) if c]
    if lead >= low:
        return 1, coefficients
    if len(terms) == 1:
        scale, whole = sympy.integer_nthroot(low, degree)
        scale = int(scale) if whole else 1
    else:
        factors = flint.fmpz(math.gcd(*(c for _, c in terms))).factor_smooth(_FACTOR_BITS)
        if all(p.is_probable_prime() for p, _ in factors):
            primes = {int(p) for p, _ in factors}
            scale = math.prod(p ** min(sympy.multiplicity(p, c) // n for n, c in terms) for p in primes)
        else:
            scale = 2 ** ((low // lead).bit_length() // degree + 1)
    scaled = [c * scale**k for k, c in enumerate(coefficients)]
    content = math.gcd(*scaled)
    return scale, tuple(c // content for c in scaled)


def _root_of(coefficients: tuple[int, ...], index: int) -> sympy.CRootOf:
    return raw_root(sympy.PurePoly(coefficients[::-1], _X), index)


def stored_root(coefficients: Sequence[int], index: int) -> sympy.Expr:
    """Return the root that a stored `CRootOf` stands for, in a form that keeps its value when it is rebuilt.

    SymPy rescales a polynomial before it numbers the roots. The index here is for the polynomial as it is.
    """
    own = tuple(coefficients)
    scale, scaled = _rescaled(own) if own[0] else (1, own)
    if scale == 1:
        return _root_of(own, index)
    if (whole := flint.fmpz_poly(list(own))).gcd(whole.derivative()).degree():
        raise InputError("the polynomial of a CRootOf has a multiple root")

    def select() -> sympy.Expr:
        root = _enclose(own, index)
        near = [j for j in range(len(own) - 1) if (scale * _enclose(scaled, j)).overlaps(root)]
        if len(near) != 1:
            raise Imprecise
        return scale * _root_of(scaled, near[0])

    return with_enough_precision(select, 128, "tell the roots of a polynomial apart", whole.height_bits())


def _centred(polynomial: flint.fmpq_poly) -> tuple[flint.fmpq, list[flint.fmpq]]:
    """Return the mean of the roots, and the monic polynomial of their offsets from it, leading term first."""
    monic = polynomial / polynomial.leading_coefficient()
    mean = -monic[monic.degree() - 1] / monic.degree()
    return mean, monic(flint.fmpq_poly([mean, 1])).coeffs()[::-1]


def _cosines(coefficients: tuple[int, ...]) -> list[sympy.Expr] | None:
    """Return the roots as c + s cos(2 pi j / m), if they are that for a rational c and a rational s^2.

    The minimal polynomial of 2 cos(2 pi / m) has the degree phi(m) / 2, and phi(m) > m / 7 up to 10^14.
    """
    degree, (mean, own) = len(coefficients) - 1, _centred(flint.fmpq_poly(list(coefficients)))
    for m in (m for m in range(2 * degree, 14 * degree) if flint.fmpz(m).euler_phi() == 2 * degree):
        centre, other = _centred(flint.fmpq_poly(flint.fmpz_poly.cos_minpoly(m)))
        square = own[2] / other[2]
        if square <= 0 or any(a**2 != square**k * b**2 for k, (a, b) in enumerate(zip(own, other))):
            continue
        sign = next((1 if a * b > 0 else -1 for a, b in zip(own[1::2], other[1::2]) if a), 1)
        if all(a * b * sign**k >= 0 for k, (a, b) in enumerate(zip(own, other))):
            c, s, shift = (sympy.Rational(int(r.p), int(r.q)) for r in (mean, square, centre))
            turns = (sympy.Rational(2 * j, m) for j in range(1, (m + 1) // 2) if math.gcd(j, m) == 1)
            return [c + sign * sympy.sqrt(s) * (2 * cosine(turn) - shift) for turn in turns]
    return None


def cosine(turn: sympy.Rational) -> sympy.Expr:
    """Return cos(turn pi) for a turn from 0 to 1, by an acute angle, and not in nested radicals."""
    if 2 * turn > 1:
        return -cosine(1 - turn)
    return sympy.cos(turn * sympy.pi, evaluate=turn.q <= 6)


def _folded(terms: Iterable[tuple[sympy.Rational, sympy.Rational]]) -> dict[sympy.Rational, sympy.Rational]:
    """Write a sum of c cos(turn pi), given as (turn, c), by turns from 0 to below 1/2."""
    total: dict[sympy.Rational, sympy.Rational] = defaultdict(int)
    for turn, c in terms:
        turn = min(turn % 2, -turn % 2)
        total[min(turn, 1 - turn)] += c * sympy.sign(1 - 2 * turn)
    return {turn: c for turn, c in total.items() if c}


def _few_cosines(terms: Sequence[tuple[sympy.Rational, sympy.Rational]]) -> sympy.Expr | None:
    """Return a sum of c exp(turn pi i) in few sines and cosines, or None if it is not real.

    The cosines at the corners of a regular polygon sum to 0. Such a sum is taken off while that saves terms.
    """
    half = math.lcm(*(turn.q for turn, _ in terms))
    modulus = flint.fmpq_poly(flint.fmpz_poly.cyclotomic(2 * half))

    def power(turn: sympy.Rational) -> flint.fmpq_poly:
        return flint.fmpq_poly([0, 1]) ** int(turn % 2 * half) % modulus

    value, conjugate = (
        sum((power(sign * t) * flint.fmpq(c.p, c.q) for t, c in terms), 0 * modulus) for sign in (1, -1)
    )
    if value != conjugate:
        return None
    total, before = _folded(terms), math.inf
    for turn in (sympy.Rational(j, half) for j in range(1, (half + 1) // 2) if len(total) > 1):
        single = (power(turn) + power(-turn)) / 2  # Is the sum one cosine, but for a constant?
        ratio = value[single.degree()] / single.leading_coefficient()
        if (rest := value - ratio * single).degree() < 1:
            c, constant = (sympy.Rational(int(r.p), int(r.q)) for r in (ratio, rest[0]))
            total = _folded([(turn, c), (sympy.S.Zero, constant)])
    while len(total) < before:
        before = len(total)
        for p, start in itertools.product(set(sympy.primefactors(half)) - {2}, list(total)):
            polygon = _folded((start + sympy.Rational(2 * j, p), sympy.S.One) for j in range(p))
            ratios = Counter(total.get(turn, 0) / c for turn, c in polygon.items())
            share = max(ratios, key=lambda r: (ratios[r], r == 0), default=0)
            total = _folded([*total.items(), *((turn, -share * c) for turn, c in polygon.items())])

    def wave(turn: sympy.Rational) -> sympy.Expr:
        rest = sympy.S.Half - turn
        return sympy.sin(rest * sympy.pi, evaluate=False) if 6 < rest.q < turn.q else cosine(turn)

    return sympy.Add(*(c * wave(turn) for turn, c in total.items()))


def in_cosines(value: sympy.Expr) -> sympy.Expr:
    """Write a real sum of roots of unity without I. Any other number stays as it is."""
    groups = defaultdict(list)
    for term in sympy.Add.make_args(value):
        scale, factors = term.as_coeff_mul()
        units = {f: f.as_base_exp() for f in factors if f.as_base_exp()[0] in (-1, sympy.E)}
        turns = {f: e if base == -1 else e / (sympy.I * sympy.pi) for f, (base, e) in units.items()}
        groups[sympy.Mul(*(f for f in factors if f not in turns))].append((sympy.Add(*turns.values()), scale))
    sums = {rest: _few_cosines(terms) for rest, terms in groups.items()}
    return value if None in sums.values() else sympy.Add(*(rest * total for rest, total in sums.items()))


def rational_polynomial_roots(coefficients: Sequence[sympy.Rational]) -> list[sympy.Expr]:
    """Return all roots of a polynomial that is irreducible over Q (constant term first)."""
    polynomial = sympy.Poly(coefficients[::-1], _X, domain=sympy.QQ).clear_denoms(convert=True)[1]
    polynomial = polynomial.primitive()[1]
    polynomial = -polynomial if polynomial.LC() < 0 else polynomial
    degree, (_, deflated) = polynomial.degree(), polynomial.deflate()
    if degree == 1:
        return [-coefficients[0] / coefficients[1]]
    whole = tuple(int(c) for c in reversed(polynomial.all_coeffs()))
    if degree > 2 and (cosines := _cosines(whole)):
        return cosines
    small = polynomial.max_norm() < 2**200  # SymPy tries to factor every radicand
    if small and (degree == 2 or (degree <= 6 and deflated.degree() <= 2)):
        radicals = list(sympy.roots(polynomial, cubics=False, quartics=False))
        if len(radicals) == degree and all(
            sympy.count_ops(r) <= _SHORT_RADICAL and not r.has(sympy.atan) for r in radicals
        ):
            return radicals
    scale, scaled = _rescaled(whole)
    pure = sympy.PurePoly(scaled[::-1], _X)
    return [scale * raw_root(pure, index) for index in range(degree)]
