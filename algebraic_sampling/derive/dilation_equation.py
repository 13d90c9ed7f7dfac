"""The equation of an unknown dilation s.

The duals of f(x/s)/s are s^(k-l) C_(k,l), so each generalized moment M_k is a polynomial in s. At the true s
they are the moments of N nodes, and their Hankel determinants of size N + 1 vanish.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import sympy
from sympy.polys.matrices import DomainMatrix

from .._support.progress import progress
from ..arithmetic.balls.formulas import accurate_ball
from ..arithmetic.decisions import vanishes
from ..arithmetic.exact.factoring import coefficient_list, factor, irreducible_roots, polynomial
from ..arithmetic.exact.fields import Element, ExactField
from ..arithmetic.polynomials import Coefficients, divide_by_root
from ..errors import PrecisionError


def _interpolated(values: Sequence[Element]) -> Coefficients:
    """Return the polynomial with these values at 0, 1, 2, ..., by Newton's differences."""
    differences, leading = list(values), []
    for k in range(1, len(values) + 1):
        leading.append(differences[0])
        differences = [(b - a) / k for a, b in itertools.pairwise(differences)]
    total: Coefficients = []
    for k, c in reversed(list(enumerate(leading))):
        total = [a - b * k for a, b in zip([c, *total], [*total, c * 0])]
    return total


class DilationEquation:
    """The Hankel determinants of the polynomials M_k(s), each given by its coefficients."""

    def __init__(self, generalized: Sequence[Sequence[sympy.Expr]]) -> None:
        self.field = ExactField([c for row in generalized for c in row])
        source = iter(self.field.elements)
        self.rows = [[next(source) for _ in row] for row in generalized]

    def _determinant(self, order: int, first: int) -> Element:
        size, domain = order + 1, self.field.domain
        rows, values = self.rows[first : first + 2 * order + 1], []
        degree = size * (len(rows[order]) - 1)  # the degree of M_k rises by one with k
        for s in progress(range(degree + 1), "determinants"):
            moments = [divide_by_root(row, domain.convert(s))[1] for row in rows]
            values.append(
                DomainMatrix([moments[i : i + size] for i in range(size)], (size, size), domain).det()
            )
        return polynomial(_interpolated(values), domain)

    def polynomial(self, order: int, minors: int) -> tuple[Coefficients, int] | None:
        """Return (p, g) for which p(s^g) is the gcd of the first `minors` determinants that are not zero.

        None means that all vanish for every s. Roots at s = 0 are left out.
        """
        every = (self._determinant(order, first) for first in range(len(self.rows) - 2 * order))
        found = list(itertools.islice(filter(None, every), minors))
        if not found:
            return None
        common = coefficient_list(found[0].gcd(found[-1]) if found[1:] else found[0])
        common = list(itertools.dropwhile(lambda c: not c, common))
        power = math.gcd(2, *(k for k, c in enumerate(common) if c))
        return common[::power], power

    def positive_roots(self, coefficients: Coefficients, power: int) -> list[tuple[sympy.Expr, bool]]:
        """Return each s that is or may be positive, and whether its equation is at most quadratic in s^g."""
        roots: list[tuple[Any, bool]] = []
        for monic, _ in factor(self.field, coefficients):
            expressions = [self.field.expression(c) for c in monic]
            if len(monic) <= 3:
                roots += [(u, True) for u in irreducible_roots(self.field, monic) if _may_be_positive(u)]
            elif all(c.is_Rational for c in expressions):
                real = sympy.Poly(expressions[::-1], sympy.Symbol("x")).real_roots()
                roots += [(u, False) for u in real if _may_be_positive(u)]
            else:
                raise PrecisionError(
                    f"the dilation solves an equation of degree {len(monic) - 1} that has no short closed "
                    "form: give one more moment, or values for any symbols"
                )
        return [(sympy.sqrt(u) if power == 2 else u, plain) for u, plain in roots]


def _may_be_positive(value: sympy.Expr) -> bool:
    if value.free_symbols:
        return value.is_positive is not False
    return bool(accurate_ball(value).real > 0) and vanishes(sympy.im(value, evaluate=False))
