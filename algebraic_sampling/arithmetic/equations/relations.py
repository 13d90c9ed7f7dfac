"""Linear relations among vectors of rational functions of x.

Each constant that is not rational counts as one more variable, so all the work is done over Q. A relation
is then an identity in those variables, and holds for all their values.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

import flint
import sympy

from ..._support.deadline import OutOfTime
from ..exact.quotients import Quotient

Key = TypeVar("Key", bound=Hashable)

# The elimination gives up at polynomials of this many terms. One gcd of longer ones can take minutes, during
# which the limit on work cannot stop it.
_MOST_TERMS = 4000


class _Functions:
    """The rational functions of x and of the constants in some values."""

    def __init__(self, values: Iterable[sympy.Expr], x: sympy.Symbol) -> None:
        self.leaves: dict[sympy.Expr, tuple[sympy.Expr, int]] = {x: (x, 1)}
        for value in values:
            self._collect(value)
        others = {generator for generator, _ in self.leaves.values()} - {x}
        self.generators = [x, *sorted(others, key=sympy.default_sort_key)]
        self.context = flint.fmpq_mpoly_ctx.get(("v", len(self.generators)))
        self.one = self.polynomial(self.context.constant(1))

    def _collect(self, value: sympy.Expr) -> None:
        if value.is_Add or value.is_Mul or (value.is_Pow and value.exp.is_Integer):
            for part in value.args:
                self._collect(part)
        elif value.is_Pow or isinstance(value, sympy.exp):
            base, exponent = (sympy.E, value.exp) if isinstance(value, sympy.exp) else value.args
            power, unit = exponent.as_coeff_Mul(rational=True)
            self.leaves[value] = (base ** (unit / power.q), power.p)
        elif not value.is_Rational:
            self.leaves[value] = (value, 1)

    def polynomial(self, polynomial: flint.fmpq_mpoly) -> Quotient:
        return Quotient(polynomial, self.context.constant(1))

    def element(self, value: sympy.Expr) -> Quotient:
        if value.is_Rational:
            return self.one * value.p / value.q
        if value in self.leaves:
            generator, power = self.leaves[value]
            return self.polynomial(self.context.gen(self.generators.index(generator))) ** power
        if value.is_Pow:
            return self.element(value.base) ** int(value.exp)
        first, *rest = map(self.element, value.args)
        return sum(rest, first) if value.is_Add else math.prod(rest, start=first)

    def vector(self, vector: Mapping[Key, sympy.Expr]) -> dict[Key, Quotient]:
        return {key: self.element(value) for key, value in vector.items()}

    def derivative(self, f: Quotient) -> Quotient:
        top, bottom = self.polynomial(f.top.derivative(0)), self.polynomial(f.bottom.derivative(0))
        return (top - f * bottom) / self.polynomial(f.bottom)

    def cleared(self, ratios: Sequence[Quotient]) -> list[sympy.Expr]:
        """Scale a vector to polynomials with whole coefficients and no common factor."""
        scale = ratios[-1] ** -1
        for ratio in ratios:
            scale *= self.polynomial((ratio * scale).bottom)
        polynomials = [(ratio * scale).top for ratio in ratios]
        common = math.lcm(*(int(c.q) for polynomial in polynomials for c in polynomial.coeffs()))
        return [
            sympy.Add(
                *(
                    sympy.Mul(int((c * common).p), *map(pow, self.generators, map(int, monomial)))
                    for monomial, c in polynomial.terms()
                )
            )
            for polynomial in polynomials
        ]

    def first_relation(self, vectors: Iterable[dict[Key, Quotient]]) -> list[sympy.Expr] | None:
        """Reduce each vector by those before it, with a record of the multiples taken, until one vanishes."""
        pivots: list[tuple[Key, dict[Key, Quotient], list[Quotient]]] = []
        zero = self.one * 0
        for vector in vectors:
            record = [zero] * len(pivots) + [self.one]
            for key, row, made in pivots:
                if ratio := vector.get(key, zero) / row[key]:
                    vector = vector | {k: vector.get(k, zero) - ratio * entry for k, entry in row.items()}
                    record[: len(made)] = (a - ratio * b for a, b in zip(record, made))
                    if any(len(entry.top) > _MOST_TERMS for entry in (*vector.values(), *record)):
                        raise OutOfTime
            if not (vector := {key: entry for key, entry in vector.items() if entry}):
                return self.cleared(record)
            pivots.append((min(vector, key=lambda key: len(vector[key].top)), vector, record))
        return None


def first_relation(vectors: Sequence[Mapping[Key, sympy.Expr]], x: sympy.Symbol) -> list[sympy.Expr] | None:
    """Return polynomials p_0 ... p_r with sum_j p_j vectors[j] = 0, for the least r that has them."""
    field = _Functions((value for vector in vectors for value in vector.values()), x)
    return field.first_relation(map(field.vector, vectors))


def relation_of_derivatives(
    start: Mapping[Key, sympy.Expr], slopes: Mapping[Key, Mapping[Key, sympy.Expr]], x: sympy.Symbol
) -> list[sympy.Expr]:
    """Return the first relation among the derivatives of a vector, given those of the unit vectors."""
    field = _Functions((value for vector in (start, *slopes.values()) for value in vector.values()), x)
    matrix = {key: field.vector(slope) for key, slope in slopes.items()}

    def derivatives() -> Iterator[dict[Key, Quotient]]:
        vector = field.vector(start)
        while True:
            yield vector
            following = {key: field.derivative(entry) for key, entry in vector.items()}
            for key, entry in vector.items():
                for other, weight in matrix[key].items():
                    following[other] = entry * weight + following.get(other, 0)
            vector = following

    relation = field.first_relation(derivatives())
    assert relation is not None
    return relation


def primitive(values: Sequence[sympy.Expr], x: sympy.Symbol) -> list[sympy.Expr]:
    """Scale rational functions to polynomials without a common factor, and drop the zeros at their end."""
    field = _Functions(values, x)
    elements = list(map(field.element, values))
    while elements and not elements[-1]:
        elements.pop()
    return field.cleared(elements) if elements else []
