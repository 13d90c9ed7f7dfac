"""Exact arithmetic with parameters at FLINT's speed, and the null space of a matrix over any exact field.

SymPy's fields of rational functions cancel each result by a gcd in Python, which takes seconds on the
moments of a weight with two parameters.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import flint
import sympy
from sympy import QQ

from ...errors import InputError
from .factoring import factored
from .fields import Element, ExactField
from .gammas import cancel_gammas
from .rings.rational_functions import Quotient


def _leaves(value: sympy.Expr, found: dict[sympy.Expr, None]) -> None:
    """Collect what a value is a rational function of."""
    if value.is_Add or value.is_Mul:
        for part in value.args:
            _leaves(part, found)
    elif value.is_Pow and value.exp.is_Integer:
        _leaves(value.base, found)
    elif not value.is_Rational:
        found[value] = None


class QuickField:
    """An exact field that holds `values` as its `elements`. These are `Quotient`s wherever they can be."""

    def __init__(self, values: Sequence[sympy.Expr]) -> None:
        values = cancel_gammas([sympy.S.One, *values])
        leaves: dict[sympy.Expr, None] = {}
        for value in values:
            _leaves(value, leaves)
        self._field = ExactField(list(leaves))
        if self._quick:
            self._images = dict(zip(leaves, map(self._quotient, self._field.elements)))
            try:
                elements = list(map(self._convert, values))
            except ZeroDivisionError:
                raise InputError("a value divides by an expression that is zero") from None
        else:  # i may cancel in the values, though it is needed for their parts
            self._field = ExactField(values)
            elements = (
                list(map(self._quotient, self._field.elements)) if self._quick else self._field.elements
            )
        self.one, *self.elements = elements

    @property
    def generators(self) -> list[sympy.Expr]:
        """The symbols and constants that the field takes as independent."""
        return self._field.generators

    @property
    def _quick(self) -> bool:
        return bool(self.generators) and self._field.ground == QQ and not self._field.radicals

    def _polynomial(self, terms: Iterable[tuple[tuple[int, ...], Any]]) -> Any:
        context = flint.fmpq_mpoly_ctx.get(("v", len(self.generators)))
        return context.from_dict({m: flint.fmpq(int(c.numerator), int(c.denominator)) for m, c in terms})

    def _quotient(self, element: Element) -> Quotient:
        return Quotient.of(element)

    def _convert(self, value: sympy.Expr) -> Quotient:
        if value not in self._images:
            if value.is_Rational:
                constant = (0,) * len(self.generators)
                image = Quotient(self._polynomial([(constant, value)]), self._polynomial([(constant, 1)]))
            elif value.is_Pow:
                image = self._convert(value.base) ** int(value.exp)
            else:
                first, *rest = map(self._convert, value.args)
                image = sum(rest, first) if value.is_Add else math.prod(rest, start=first)
            self._images[value] = image
        return self._images[value]

    def length(self, element: Element) -> int:
        """Return the number of terms that an element has in the generators, or of words in a fraction."""
        if not self.generators:
            return 1 + int(element.denominator).bit_length() // 64 if self._field.ground == QQ else 1
        return (
            len(element.top) + len(element.bottom) if self._quick else len(element.numer) + len(element.denom)
        )

    def expression(self, element: Element) -> sympy.Expr:
        """Return an element as a product of powers of irreducible polynomials in the generators."""
        if not self._quick:
            return factored(self._field, element)
        constant, powers = sympy.S.One, []
        for part, sign in ((element.top, 1), (element.bottom, -1)):
            content, pieces = part.factor()
            constant *= sympy.Rational(int(content.p), int(content.q)) ** sign
            powers += [self._sum(piece) ** (sign * int(power)) for piece, power in pieces]
        return sympy.Mul(constant, *powers)

    def _sum(self, polynomial: Any) -> sympy.Expr:
        return sympy.Add(
            *(
                sympy.Mul(sympy.Rational(int(c.p), int(c.q)), *map(pow, self.generators, map(int, monomial)))
                for monomial, c in polynomial.terms()
            )
        )


def null_space(rows: Iterable[Sequence[Element]], width: int, one: Element) -> list[list[Element]]:
    """Return a basis of the vectors that all the rows annihilate.

    Each row cuts the basis down by one vector, or leaves it alone. So spare rows cost one product each.
    """
    zero = one * 0
    basis = [[one if i == j else zero for i in range(width)] for j in range(width)]
    for row in rows:
        images = [sum((a * b for a, b in zip(row, vector) if a and b), zero) for vector in basis]
        if (pivot := next((j for j, image in enumerate(images) if image), None)) is None:
            continue
        removed, scale = basis.pop(pivot), images.pop(pivot)
        basis = [
            [a - ratio * b if b else a for a, b in zip(vector, removed)] if ratio else vector
            for vector, ratio in zip(basis, (image / scale for image in images))
        ]
        if not basis:
            break
    return basis
