"""What a list of functions spans: the powers of one function, or a known Chebyshev system.

Each function is written as a sum of monomials, which are products of powers of generators such as x, exp(x),
log(x) or 1 + x. Only the monomials and the matrix of their coefficients are then examined.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy
from sympy import I

from ...arithmetic.balls.formulas import dynamic_range, enclose_all
from ...arithmetic.balls.numbers import BallMatrix, holds_zero
from ...arithmetic.decisions import sampled, settled
from ...arithmetic.precision import precision
from .functions import Functions

Monomial = frozenset[tuple[sympy.Expr, sympy.Expr]]  # (generator, exponent), with no exponent zero
Sum = dict[Monomial, sympy.Expr]
Support = tuple[sympy.Expr, sympy.Expr]

_ONE: Monomial = frozenset()
_MOST_TERMS = 5000  # A product with more terms than this stays as it is, and counts as one generator.
_WAVES = {sympy.cos: (I, 1, 2), sympy.sin: (I, -1, 2 * I), sympy.cosh: (1, 1, 2), sympy.sinh: (1, -1, 2)}


def _times(first: Monomial, second: Monomial, power: sympy.Expr | int = 1) -> Monomial:
    """Return first * second^power."""
    exponents = dict(first)
    for generator, exponent in second:
        exponents[generator] = sympy.expand(exponents.get(generator, 0) + power * exponent)
    return frozenset(pair for pair in exponents.items() if pair[1] != 0)


def _formula(monomial: Monomial) -> sympy.Expr:
    return sympy.Mul(
        *(sympy.exp(g.exp * power) if isinstance(g, sympy.exp) else g**power for g, power in monomial)
    )


def _collected(terms: Iterator[tuple[Monomial, sympy.Expr]]) -> Sum:
    parts = defaultdict(list)
    for monomial, coefficient in terms:
        parts[monomial].append(coefficient)
    sums = ((monomial, sympy.expand(sympy.Add(*own))) for monomial, own in parts.items())
    return {monomial: total for monomial, total in sums if total != 0}


def _product(first: Sum, second: Sum) -> Sum:
    return _collected((_times(m, n), a * b) for m, a in first.items() for n, b in second.items())


def _expanded(f: sympy.Expr, x: sympy.Symbol, fully: bool) -> Sum:
    """Write a formula as a sum of monomials. Unless `fully`, factors such as 1 + x and cos(x) stay whole."""
    if not f.has(x):
        return {_ONE: f} if f != 0 else {}
    base, exponent = f.as_base_exp() if f.is_Pow or isinstance(f, sympy.exp) else (f, sympy.S.One)
    if not base.has(x):
        terms = _expanded(exponent * sympy.log(base), x, True)
        factor = sympy.exp(terms.pop(_ONE, 0))
        return {frozenset((sympy.exp(_formula(m), evaluate=False), c) for m, c in terms.items()): factor}
    if f.is_Add and fully:
        return _collected(term for part in f.args for term in _expanded(part, x, fully).items())
    if fully and type(f) in _WAVES:
        rate, sign, divisor = _WAVES[type(f)]
        up, down = (sympy.exp(r * f.args[0], evaluate=False) / divisor for r in (rate, -rate))
        return _expanded(up + sign * down, x, fully)
    if f.is_Mul or (fully and base != x and exponent.is_Integer and 1 < exponent < _MOST_TERMS):
        factors = [_expanded(p, x, fully) for p in f.args] if f.is_Mul else [_expanded(base, x, fully)]
        total: Sum = {_ONE: sympy.S.One}
        for factor in factors * (1 if f.is_Mul else int(exponent)):
            if len(total) * len(factor) > _MOST_TERMS:
                break
            total = _product(total, factor)
        else:
            return total
    whole = exponent.has(x) or isinstance(base, sympy.exp)  # the root of exp(i x) is not exp(i x / 2)
    return {frozenset([(f, sympy.S.One) if whole else (base, exponent)]): sympy.S.One}


@functools.lru_cache(maxsize=16)
def _expansions(functions: Functions) -> list[list[Sum]]:
    return [
        [_expanded(f, functions.variables[0], fully) for f in functions.formulas] for fully in (True, False)
    ]


def _is_regular(rows: Sequence[Sequence[sympy.Expr]]) -> bool:
    """Show that a matrix is square, and that its determinant is not identically zero."""
    entries = [sampled(sympy.S(entry)) for row in rows for entry in row]
    if len(entries) != len(rows) ** 2:
        return False
    with precision(128 + 8 * len(rows) + 2 * dynamic_range(entries)):
        return not holds_zero(BallMatrix(len(rows), len(rows), enclose_all(entries)).det())


class Powers(NamedTuple):
    """phi_k = factor * sum_l matrix[k][l] base^l, where the matrix is square and regular."""

    factor: sympy.Expr
    base: sympy.Expr
    matrix: tuple[tuple[sympy.Expr, ...], ...]


def _progression(monomials: set[Monomial]) -> tuple[Monomial, sympy.Expr, sympy.Expr, list[Monomial]] | None:
    """Return (m, g, d, [m g^(d l) for l = 0, 1, ...]) if that list holds the monomials and has few gaps."""
    origin = next(iter(monomials))
    ratios = {m: dict(_times(m, origin, -1)) for m in monomials}
    generators = {g for ratio in ratios.values() for g in ratio}
    if len(generators) != 1:
        return None
    (generator,) = generators
    unit = min((r[generator] for r in ratios.values() if r), key=sympy.default_sort_key)
    unit = -unit if unit.could_extract_minus_sign() else unit
    places = [sympy.cancel(ratio.get(generator, 0) / unit) for ratio in ratios.values()]
    if not all(place.is_Rational for place in places):
        return None
    step = sympy.Rational(math.gcd(*(p.p for p in places)), math.lcm(*(p.q for p in places)))
    if (count := (max(places) - min(places)) / step + 1) > len(monomials) + 1:
        return None
    single = frozenset([(generator, sympy.expand(unit * step))])
    row = [_times(origin, single, min(places) / step + l) for l in range(count)]
    if generator not in dict(row[-1]):  # count from the constant, as in 1, exp(-x), exp(-2x)
        return row[-1], generator, -unit * step, row[::-1]
    return row[0], generator, unit * step, row


def _folded(
    table: Sequence[Sequence[sympy.Expr]], first: sympy.Expr, angle: sympy.Expr, sign: int
) -> Powers | None:
    """Take sums of e_j = z^j + sign z^-j, with z = exp(angle), as polynomials in cosh(angle).

    They obey e_(j+1) = 2 cosh(angle) e_j - e_(j-1), so each is a multiple of the lowest.
    """
    width = len(table[0])
    if any(sympy.expand(a - sign * b) != 0 for row in table for a, b in zip(row, row[::-1])):
        return None
    lowest = sympy.Rational(1, 2) if width % 2 == 0 else sympy.Integer(sign < 0)
    c = sympy.Poly(sympy.Dummy())
    ratios = [c**0, c if lowest == 0 else 2 * c - (sign if lowest < 1 else 0)]
    skipped = width // 2 + (lowest == 1)
    while len(ratios) < width - skipped:
        ratios.append(2 * c * ratios[-1] - ratios[-2])
    weights = [sympy.Rational(1, 2) if lowest == 0 else 1, *[1] * width]  # e_0 is 2
    unit = I if sign < 0 and sympy.sinh(angle).has(I) else 1
    matrix = tuple(
        tuple(
            sympy.expand(sum(2 * unit * w * a * p.nth(l) for w, a, p in zip(weights, row[skipped:], ratios)))
            for l in range(width - skipped)
        )
        for row in table
    )
    wave = (sympy.cosh if sign > 0 else sympy.sinh)(lowest * angle) / unit
    centre = sympy.powsimp(sympy.expand(first * sympy.exp(angle * (width - 1) / 2)))
    return Powers(centre * wave, sympy.cosh(angle), matrix)


@functools.lru_cache(maxsize=16)
def as_powers(functions: Functions) -> Powers | None:
    """Return the functions as combinations of the first powers of one function, times a common factor."""
    for sums in _expansions(functions):
        monomials = {monomial for terms in sums for monomial in terms}
        if len(monomials) < 2 or not (found := _progression(monomials)):
            continue
        first, generator, step, row = found
        table = tuple(tuple(terms.get(monomial, sympy.S.Zero) for monomial in row) for terms in sums)
        candidates = [Powers(_formula(first), _formula(frozenset([(generator, step)])), table)]
        if isinstance(generator, sympy.exp) and len(row) > len(functions):
            folds = (_folded(table, _formula(first), step * generator.exp, sign) for sign in (1, -1))
            candidates = [fold for fold in folds if fold]
        if powers := next((powers for powers in candidates if _is_regular(powers.matrix)), None):
            return powers
    return None


def _is_affine(f: sympy.Expr, x: sympy.Symbol) -> bool:
    return bool(f.is_polynomial(x) and f.diff(x).is_number and f.free_symbols == {x})


def _complete(degrees: Sequence[sympy.Expr | int]) -> bool:
    return set(degrees) == set(range(len(degrees)))


def _are_exponential(monomials: Sequence[dict[sympy.Expr, sympy.Expr]], t: sympy.Expr, u: sympy.Expr) -> bool:
    """Tell whether they are u^i t^r with real r, and for each r all the i from 0 up to some bound."""
    degrees = defaultdict(list)
    for monomial in monomials:
        degrees[monomial.get(t, sympy.S.Zero)].append(monomial.get(u, 0))
    return all(set(m) <= {t, u} for m in monomials) and all(
        rate.is_number and rate.is_real and _complete(own) for rate, own in degrees.items()
    )


def _are_partial_fractions(monomials: Sequence[dict[sympy.Expr, sympy.Expr]], x: sympy.Symbol) -> bool:
    """Tell whether they are the partial fractions of p/q for a fixed q, and every p up to some degree."""
    orders = defaultdict(list)
    for monomial in monomials:
        (base, power), *others = monomial.items() or [(x, sympy.S.Zero)]
        if others or not power.is_Integer or (base != x if power >= 0 else not _is_affine(base, x)):
            return False
        orders[base if power < 0 else None].append(power if power >= 0 else -power - 1)
    return all(map(_complete, orders.values()))


def is_chebyshev(functions: Functions, support: Support) -> bool:
    """Tell whether N independent functions are known to have no combination with N zeros on the support.

    Zeros that all of them share are not counted. Then no two systems of at most N/2 nodes have the same
    measurements. The known cases are u^i exp(r u) for real rates r, with u = x or u = log(a x + b), and
    partial fractions. Each may have a common factor, and may come in any basis.
    """
    (x,) = functions.variables
    for sums in _expansions(functions):
        monomials = list({monomial for terms in sums for monomial in terms})
        if not monomials or not _is_regular([[terms.get(m, 0) for m in monomials] for terms in sums]):
            continue
        common = frozenset.intersection(*monomials)
        reduced = [dict(monomial - common) for monomial in monomials]
        if _are_partial_fractions(reduced, x) or _are_exponential(reduced, sympy.exp(x), x):
            return True
        for t in set(itertools.chain(*reduced)):
            t = t.args[0] if isinstance(t, sympy.log) else t
            real = _is_affine(t, x) and all(c.is_real for c in sympy.Poly(t, x).coeffs())
            positive = real and all(settled(t.subs(x, end) >= 0) for end in support)
            if positive and _are_exponential(reduced, t, sympy.log(t)):
                return True
    return False
