"""The one measure of a formula's length, and the equal forms of a product among which it chooses."""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import sympy
from sympy import I, pi

from .residues import proved_zero

_PAIRED_TERMS = 36  # Two factors are multiplied out on trial only if that gives at most so many terms.
_PAIRED_FACTORS = 24  # A product of more sums than this is left as it is, since each pair would be tried.


@functools.lru_cache(maxsize=4096)
def length(value: sympy.Basic) -> int:
    """Count what a formula takes in print: its letters, digits, signs and bars, and 2 for a function.

    Brackets are free, so (a + 1) (a + 2) is shorter than its expansion, and (a - 1) (a + 1) is not.
    """
    if value.is_Rational:
        digits = (1 + 3 * (abs(part).bit_length() - 1) // 10 for part in (value.p or 1, value.q))
        return (value.p < 0) + (next(digits) if value.q == 1 else sum(digits) + 1)
    if isinstance(value, sympy.CRootOf):
        return 3 * value.poly.length()
    if value.is_Add:
        negative = sum(term.as_coeff_Mul()[0].is_negative is True for term in value.args)
        return sum(map(length, value.args)) + len(value.args) - negative - (negative < len(value.args))
    if value.is_Mul or (value.is_Pow and value.exp.is_Rational):
        scale, factors = value.as_coeff_mul()
        powers = [f.args if f.is_Pow and f.exp.is_Rational else (f, sympy.S.One) for f in factors]
        bar = scale.q > 1 or any(exponent < 0 for _, exponent in powers)
        numbers = [sympy.Integer(n) for n in (abs(scale.p), scale.q) if n > 1]
        raised = (1 if abs(e) is sympy.S.Half else length(abs(e)) for _, e in powers if abs(e) != 1)
        return int(scale.p < 0) + bar + sum(map(length, [*numbers, *(b for b, _ in powers)])) + sum(raised)
    own = 0 if value.is_Pow else 1 if isinstance(value, sympy.exp) or not value.args else 2
    return own + sum(map(length, value.args))


def best(forms: Iterable[sympy.Expr]) -> sympy.Expr:
    """Return the first of the shortest among equal forms. One without I comes before any that has it."""
    return min(forms, key=lambda form: (form.has(I), length(form)))


class _Factor(NamedTuple):
    """A sum as `unit * shown`, where the unit is a number times an exponential."""

    plain: sympy.Expr
    unit: sympy.Expr
    shown: sympy.Expr


def _exponents(term: sympy.Expr, hyperbolic: bool) -> tuple[sympy.Expr, dict[sympy.Expr, sympy.Expr]]:
    """Split a term into a coefficient and exp(sum of r u), as {u: r}. Real u count only if `hyperbolic`."""
    rest = []
    rates: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for factor in sympy.Mul.make_args(term):
        base, exponent = factor.as_base_exp()
        if base is not sympy.E:
            rest.append(factor)
            continue
        for part in sympy.Add.make_args(sympy.expand_mul(exponent)):
            rate, direction = part.as_coeff_Mul(rational=True)
            if hyperbolic or I in sympy.Mul.make_args(direction):
                rates[direction] += rate
            else:
                rest.append(sympy.exp(part))
    return sympy.Mul(*rest), rates


def _as_waves(total: sympy.Expr, hyperbolic: bool) -> _Factor:
    """Centre the exponents of a sum on 0, and write it in sines and cosines: e^(iw) - 1 by sin(w/2)."""
    terms = [_exponents(term, hyperbolic) for term in sympy.Add.make_args(total)]
    directions = {u for _, rates in terms for u in rates}
    spans = {u: [rates[u] for _, rates in terms] for u in directions - {I * pi}}
    centre = sympy.Add(*(u * (min(span) + max(span)) / 2 for u, span in spans.items()))
    waves = []
    for c, rates in terms:
        growth, turn = (sympy.Add(*(u * r for u, r in rates.items())) - centre).as_independent(I, as_Add=True)
        angle = sympy.expand_mul(turn / I)
        waves.append(
            c * (sympy.cosh(growth) + sympy.sinh(growth)) * (sympy.cos(angle) + I * sympy.sin(angle))
        )
    whole = sympy.expand_mul(sympy.Add(*waves))
    imaginary = whole.coeff(I)
    real = sympy.expand_mul(whole - I * imaginary)
    if I * pi in directions:  # roots of unity obey relations that the terms do not show
        real, imaginary = (sympy.S.Zero if proved_zero(part) else part for part in (real, imaginary))
    (a, first), (b, second) = real.primitive(), imaginary.primitive()
    if real == 0 or imaginary == 0:
        unit, shown = (I * b, second) if real == 0 else (a, first)
    elif first in (second, -second):
        unit, shown = a + I * (b if first == second else -b), first
    else:
        unit, shown = sympy.S.One, real + I * imaginary
    return _Factor(total, unit * sympy.exp(centre), shown)


def _factor(total: sympy.Expr, hyperbolic: bool | None) -> _Factor:
    """Return a sum as it is or, unless `hyperbolic` is None, in waves if that is better."""
    if hyperbolic is not None and total.has(I, sympy.E, sympy.exp):
        waves = _as_waves(total, hyperbolic)
        if not waves.shown.has(I) or best([total, waves.shown]) is not total:
            return waves
    return _Factor(total, sympy.S.One, total)


def _merged(f: _Factor, g: _Factor, hyperbolic: bool | None) -> _Factor | None:
    """Return the product of two factors multiplied out, if that is better than the pair."""
    count, other = len(f.plain.args), len(g.plain.args)
    if f.shown.has(I) != g.shown.has(I) or (count * other > _PAIRED_TERMS and not f.shown.has(I)):
        return None
    total = sympy.Add(*(s * t for s in f.plain.args for t in g.plain.args))
    if not total.is_Add or (len(total.args) >= count + other and not total.has(I, sympy.exp, sympy.E)):
        return None
    joint = _factor(total, hyperbolic)
    shorter = length(joint.shown) < length(f.shown) + length(g.shown)
    return joint if not joint.shown.has(I) and (shorter or f.shown.has(I)) else None


def _product(product: sympy.Expr, hyperbolic: bool | None) -> sympy.Expr:
    others, powers = [], dict[_Factor, int]()
    for part in sympy.Mul.make_args(product):
        base, exponent = part.as_base_exp()
        if base.is_Add and exponent.is_Integer:
            powers[_factor(base, hyperbolic)] = int(exponent)
        else:
            others.append(part)
    pending = list(itertools.combinations(powers, 2)) if len(powers) <= _PAIRED_FACTORS else []
    for f, g in pending:
        whole = powers[f] == powers[g] or f.shown.has(I)
        if whole and powers[f] * powers[g] > 0 and (joint := _merged(f, g, hyperbolic)):
            shared = min(powers[f], powers[g], key=abs)
            pending += [(joint, h) for h in powers if h != joint]
            for h, change in ((f, -shared), (g, -shared), (joint, shared)):
                powers[h] = powers.get(h, 0) + change
    unit = sympy.Mul(*(f.unit**n for f, n in powers.items()), *others)
    parts = sympy.Mul.make_args(unit)
    number = sympy.expand(sympy.Mul(*(p for p in parts if p.is_number and not p.has(sympy.Function, pi))))
    exponent = sympy.Add(*(p.exp for p in parts if isinstance(p, sympy.exp)))
    rest = [
        p for p in parts if not isinstance(p, sympy.exp) and (not p.is_number or p.has(sympy.Function, pi))
    ]
    shown = (f.shown**n for f, n in powers.items())
    return _without_minus(sympy.Mul(number, sympy.exp(exponent), *rest, *shown))


def _without_minus(product: sympy.Expr) -> sympy.Expr:
    """Take a leading minus into the shortest difference, if there is one: b (1 - a), not -b (a - 1)."""
    scale, factors = product.as_coeff_mul()
    powers = [f.as_base_exp() for f in factors if scale < 0]
    odd = [(b, e) for b, e in powers if b.is_Add and e.is_Integer and e.is_odd and length(-b) <= length(b)]
    odd.sort(key=lambda power: length(power[0]))
    if not odd or (odd[1:] and length(odd[0][0]) == length(odd[1][0])):
        return product
    base, exponent = odd[0]
    return sympy.Mul(-scale, (-base) ** exponent, *(f for f in factors if f != base**exponent))


def rewritings(product: sympy.Expr) -> Iterator[sympy.Expr]:
    """Yield forms of a product of sums: with conjugate factors multiplied out, and in sines and cosines.

    Each is an identity for all complex values of the symbols.
    """
    yield product
    exponents = [power.exp for power in product.atoms(sympy.exp)] + [sympy.S.One] * product.has(sympy.E)
    kinds = [None] + [False] * product.has(I) + [True] * any(not e.has(I) or e.is_Add for e in exponents)
    for hyperbolic in kinds:
        yield _product(product, hyperbolic)
