"""A formula in the roots of polynomials, with its powers reduced and its symmetric functions worked out."""

from __future__ import annotations

import functools
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import sympy
from sympy.polys.rings import PolyElement, PolyRing

from ...arithmetic.exact.factoring import Residue, compact
from ...arithmetic.exact.fields import Element, ExactField
from ...arithmetic.exact.forms import shortest
from ...arithmetic.exact.functions import PolynomialRoot
from ...arithmetic.exact.gammas import is_arithmetic
from ...arithmetic.exact.rewriting import best
from ...arithmetic.polynomials import divide_series
from ...errors import InputError

_ROOTS = (PolynomialRoot, sympy.CRootOf)
_MOST_DIFFERENCES = 4  # So many roots of a polynomial are reduced together. Each more multiplies the terms.
Fraction = tuple[PolyElement, PolyElement]


def _monic(root: sympy.Expr) -> tuple[sympy.Expr, ...]:
    """Return the polynomial of a root, constant term first."""
    if isinstance(root, PolynomialRoot):
        return (*root.args[1:], sympy.S.One)
    return tuple(c / root.poly.LC() for c in root.poly.all_coeffs()[::-1])


class _Family:
    """The roots of one polynomial that a formula holds, as the variables at some `places` of a ring."""

    def __init__(self, monic: Sequence[Element], places: Sequence[int]) -> None:
        self.monic, self.places, self.degree = monic, places, len(monic) - 1
        self._total = functools.cache(self._sum_over_distinct)

    def _sum_over_distinct(self, powers: tuple[int, ...]) -> Element:
        """Return the sum of x_i^a x_j^b ... over distinct i, j, ..., from the power sums."""
        *rest, last = powers
        if not rest:
            slope = [c * k for k, c in enumerate(self.monic)][:0:-1]
            return divide_series(slope, self.monic[::-1], last + 1)[last]
        merged = (tuple(sorted([*rest[:i], e + last, *rest[i + 1 :]])) for i, e in enumerate(rest))
        return sum((-self._total(m) for m in merged), self._total(tuple(rest)) * self._total((last,)))

    def collapsed(self, value: PolyElement, partly: bool) -> PolyElement:
        """Replace a symmetric polynomial by its value or, `partly`, each symmetric sum among its terms.

        The latter would hide the symmetry of a product that the polynomial is a factor of.
        """
        if len(self.places) < self.degree:
            return value
        orbits, given = defaultdict(list), value
        for monomial in value:
            others = tuple(0 if i in self.places else e for i, e in enumerate(monomial))
            orbits[others, tuple(sorted(monomial[i] for i in self.places if monomial[i]))].append(monomial)
        for (others, powers), members in orbits.items():
            repeats, c = math.prod(map(math.factorial, Counter(powers).values())), given[members[0]]
            complete = len(members) * repeats == math.perm(self.degree, len(powers))
            if not complete or any(given[m] - c for m in members):
                if not partly:
                    return given
            elif powers:
                value = value.ring.from_dict({m: a for m, a in value.items() if m not in members})
                value += value.ring.from_dict({others: c * self._total(powers) / repeats})
        return value


class _RootRing:
    """Quotients of polynomials in the roots, over the field of all else that a formula holds."""

    def __init__(self, formula: sympy.Expr) -> None:
        operands: dict[sympy.Expr, None] = {}
        self._collect(formula, operands)
        self.roots = [part for part in operands if isinstance(part, _ROOTS)]
        polynomials = list(dict.fromkeys(map(_monic, self.roots)))
        scalars = [
            *(p for p in operands if p not in self.roots),
            *(c for monic in polynomials for c in monic),
        ]
        self.field = ExactField(list(map(_inside, scalars)))
        self.ring = PolyRing([sympy.Dummy() for _ in range(len(self.roots) + 1)], self.field.domain)
        scalar = dict(zip(scalars, self.field.elements))
        self.known = {s: (self.ring.ground_new(e), self.ring.one) for s, e in scalar.items()}
        self.known |= {root: (y, self.ring.one) for root, y in zip(self.roots, self.ring.gens)}
        self.families = [
            _Family([scalar[c] for c in monic], [i for i, r in enumerate(self.roots) if _monic(r) == monic])
            for monic in polynomials
        ]
        self.moduli = {i: self._in_root(f.monic, i) for f in self.families for i in f.places}

    def _collect(self, value: sympy.Expr, operands: dict[sympy.Expr, None]) -> None:
        if not is_arithmetic(value) or not value.has(*_ROOTS):
            operands[value] = None
        else:
            for part in value.args[: 1 if value.is_Pow else None]:
                self._collect(part, operands)

    def _in_root(self, coefficients: Sequence[Element], place: int) -> PolyElement:
        return sum((self.ring.gens[place] ** k * c for k, c in enumerate(coefficients)), self.ring.zero)

    def _reduced(self, value: PolyElement, partly: bool = False) -> PolyElement:
        value = value.rem([q for i, q in self.moduli.items() if value.degree(i) >= q.degree(i)] or [])
        return functools.reduce(lambda v, family: family.collapsed(v, partly), self.families, value)

    def _quotient(self, top: PolyElement, bottom: PolyElement) -> Fraction:
        """Divide by a denominator that holds one root at most. Any other stays."""
        top, bottom = self._reduced(top), self._reduced(bottom)
        if not bottom:
            raise InputError("the formula divides by an expression that is zero")
        places = [i for i, degree in enumerate(bottom.degrees()) if degree]
        if not places:
            return top.quo_ground(bottom.LC), self.ring.one
        if places[1:]:
            return top, bottom
        monic = next(family.monic for family in self.families if places[0] in family.places)
        terms = [bottom.coeff(self.ring.gens[places[0]] ** k) for k in range(len(monic) - 1)]
        inverse = Residue.of(terms, monic, self.field.domain) ** -1
        return self._reduced(top * self._in_root(inverse.coefficients(), places[0])), self.ring.one

    def _product(self, first: Fraction, second: Fraction) -> Fraction:
        return self._quotient(first[0] * second[0], first[1] * second[1])

    def _sum(self, first: Fraction, second: Fraction) -> Fraction:
        if first[1] == second[1]:
            return first[0] + second[0], first[1]
        return self._quotient(first[0] * second[1] + second[0] * first[1], first[1] * second[1])

    def convert(self, value: sympy.Expr) -> Fraction:
        if value in self.known:
            return self.known[value]
        if value.is_Pow:
            base = self.convert(value.base)
            base = found = self._quotient(*base[::-1]) if value.exp < 0 else base
            for bit in f"{abs(int(value.exp)):b}"[1:]:
                found = self._product(found, found)
                found = self._product(found, base) if bit == "1" else found
        else:
            found = functools.reduce(
                self._sum if value.is_Add else self._product, map(self.convert, value.args)
            )
        return self.known.setdefault(value, self._quotient(*found))

    def _by_differences(self, value: PolyElement) -> PolyElement:
        """Reduce by q[x_1, x_2], q[x_1, x_2, x_3], ...: each divided difference of q at its roots is 0."""
        for family in self.families:
            moduli, roots = [self.moduli[family.places[-1]]], [self.ring.gens[i] for i in family.places[::-1]]
            for last, root in itertools.pairwise(roots[:_MOST_DIFFERENCES]):
                moduli.append((moduli[-1].compose(last, root) - moduli[-1]) // (root - last))
            value = value.rem(moduli)
        return value

    def expression(self, value: PolyElement) -> sympy.Expr:
        value = self._reduced(value, partly=True)
        value = min(value, self._by_differences(value), key=len)
        terms = ((shortest(compact(self.field, c)), map(pow, self.roots, m)) for m, c in value.terms())
        return sympy.Add(*(sympy.Mul(c, *powers) for c, powers in terms))


def _inside(value: sympy.Expr) -> sympy.Expr:
    """Reduce the arguments of a function of the roots."""
    if not value.has(*_ROOTS) or not all(isinstance(part, sympy.Expr) for part in value.args):
        return value
    return value.func(*map(reduced, value.args))


def reduced(formula: sympy.Expr) -> sympy.Expr:
    """Return a formula with each root below the degree of its polynomial, and without symmetric sums."""
    ring = _RootRing(formula)
    top, bottom = map(ring.expression, ring.convert(formula))
    return top / bottom if ring.roots else best([top, shortest(formula)])
