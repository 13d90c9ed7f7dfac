"""The node polynomial of a rule, from moments of any type: exact, modular or balls.

Let L(x^k) = m_k. The polynomial is K E. The factor K holds the nodes that are fixed in advance: none for
Gauss, one end for Radau, both for Lobatto, and the m Gauss nodes for Kronrod. The free factor E, of degree f,
is orthogonal to all lower degrees under p -> L(K p). The first j with L(K E x^j) != 0 is then at least f. The
rule of n nodes has the degree n + j - 1, and that number is its error on the next power.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy

from ...arithmetic.polynomials import Coefficients, dot, multiply
from ...errors import NoSolutionError
from ...solve import pade


class Shape(NamedTuple):
    """The number of nodes, the ends that are among them, and the number of Gauss nodes that are."""

    n: int
    ends: tuple[sympy.Expr, ...] = ()
    embedded: int = 0

    @property
    def free(self) -> int:
        """The degree of the free factor."""
        return self.n - len(self.ends) - self.embedded

    @property
    def needed(self) -> int:
        """The number of moments that fix the rule."""
        return self.n + self.free

    def end_polynomial(self) -> list[sympy.Expr]:
        """Return the monic polynomial of the ends, constant term first."""
        z = sympy.Dummy()
        return list(sympy.Poly(sympy.Mul(*(z - end for end in self.ends)), z).all_coeffs()[::-1])


class Factors(NamedTuple):
    """The factor K, and the recurrences that end in E and, for Kronrod, in K."""

    fixed: Coefficients
    steps: list[pade.Step]
    embedded_steps: list[pade.Step]
    degree: int
    remainder: Any  # None if the moments end before it


def _orthogonal(sequence: Sequence[Any], degree: int, one: Any, is_zero: pade.ZeroTest) -> list[pade.Step]:
    order, steps = pade.expand(sequence[: 2 * degree], [one], is_zero) if degree else (0, [])
    if order == degree and steps is not None:
        return steps
    reason = "fewer nodes already reach its degree" if order < degree else "no nodes reach its degree"
    raise NoSolutionError(
        f"this weight has no such rule: a Hankel determinant of size {degree} vanishes, and {reason}. Try "
        "one node more or fewer, or another kind"
    )


def node_factors(moments: Sequence[Any], ends: Coefficients, shape: Shape, is_zero: pade.ZeroTest) -> Factors:
    """Find the factors, given the polynomial of the ends. Moments beyond those needed show the degree."""
    one, m = ends[-1], shape.embedded
    embedded = _orthogonal(moments, m, one, is_zero)
    fixed, zero = pade.denominator(embedded, one) if m else ends, one * 0
    modified = [zero] * m + [dot(fixed, moments[k:], zero) for k in range(m, len(moments) - len(fixed) + 1)]
    steps = _orthogonal(modified, shape.free, one, is_zero)
    free = pade.denominator(steps, one)
    for j in range(shape.free, len(moments) - shape.n):
        if not is_zero(remainder := dot(free, modified[j:], zero)):
            return Factors(fixed, steps, embedded, shape.n + j - 1, remainder)
    return Factors(fixed, steps, embedded, len(moments) - 1, None)


def require_simple_nodes(factors: Factors, is_zero: pade.ZeroTest) -> None:
    """Refuse a polynomial q with a multiple root: q'/q has one pole for each distinct root."""
    q = multiply(factors.fixed, pade.denominator(factors.steps, factors.fixed[-1]))
    derivative = [c * k for k, c in enumerate(q)][:0:-1]
    if pade.expand(derivative + [q[0] * 0] * len(derivative), q[::-1], is_zero).order < len(derivative):
        raise NoSolutionError(
            "this weight has no such rule, since two of its nodes would coincide: try one node more or "
            "fewer, or another kind"
        )
