"""Classical moments, whose recurrence is known for all n by a theorem.

Let sigma = a x^2 + b x + c and tau = d x + e. Pearson's equation (sigma w)' = tau w says of the moments that

    (a k + d) m_(k+1) + (b k + e) m_k + c k m_(k-1) = 0    for all k >= 0.

Write d_n = a n + d and e_n = b n + e. If no d_n is zero, then p_n solves sigma y'' + tau y' = n d_(n-1) y,
and comparing coefficients there gives

    alpha_n = n e_(n-1) / d_(2n-2) - (n + 1) e_n / d_(2n),
    beta_n = -n d_(n-2) sigma(-e_(n-1) / d_(2n-2)) / (d_(2n-3) d_(2n-1)),

for n >= 2, up to the first Hankel determinant that vanishes. This covers the weights of Jacobi, Laguerre,
Hermite and Bessel on any interval, and so the Catalan and Motzkin numbers.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from ...arithmetic.exact.gammas import as_gammas
from ...arithmetic.exact.quotients import QuickField, null_space
from .patterns import SPARE

_LEAST_MOMENTS = 5 + SPARE  # five fix the equation
_SMOOTH = (sympy.Add, sympy.Mul, sympy.Symbol)


class Pearson(NamedTuple):
    """The coefficients of sigma and tau."""

    a: sympy.Expr
    b: sympy.Expr
    c: sympy.Expr
    d: sympy.Expr
    e: sympy.Expr

    def coefficients(self, index: sympy.Symbol) -> tuple[sympy.Expr, sympy.Expr] | None:
        """Return alpha_n and beta_n; None if some d_n is zero."""
        field = QuickField([index, *self])
        n, a, b, c, d, e = field.elements
        root = field.expression(-d / a) if a else sympy.S.NegativeOne
        if not d or (root.is_Integer and root >= 0):
            return None
        centre = -(b * (n - 1) + e) / (a * (2 * n - 2) + d)
        alpha = -n * centre - (n + 1) * (b * n + e) / (a * 2 * n + d)
        sigma = (a * centre + b) * centre + c
        beta = -n * (a * (n - 2) + d) * sigma / ((a * (2 * n - 3) + d) * (a * (2 * n - 1) + d))
        return field.expression(alpha), field.expression(beta)

    def holds_for(self, formula: sympy.Expr, k: sympy.Symbol) -> bool:
        """Tell whether exact algebra shows a formula to obey the equation at every k >= 1."""
        j = sympy.Dummy("j", integer=True, nonnegative=True)
        terms = [_at(formula, k, 2 * j + shift) for shift in range(4)]
        if not all(_is_regular(term, j) for term in terms):
            return False
        a, b, c, d, e = self
        sides = [
            (a * i + d) * terms[r + 1] + (b * i + e) * terms[r] + c * i * terms[r - 1]
            for r, i in ((1, 2 * j + 1), (2, 2 * j + 2))
        ]
        return not any(QuickField(sides).elements)


def _at(formula: sympy.Expr, k: sympy.Symbol, index: sympy.Expr) -> sympy.Expr:
    """Put in an index of known parity, which settles (-1)^k, k mod 2 and double factorials."""
    value = formula.xreplace({k: index}).replace(
        sympy.factorial2, lambda z: sympy.factorial2(z).rewrite(sympy.gamma)
    )
    return value.replace(lambda f: isinstance(f, sympy.floor | sympy.cos | sympy.sin), sympy.expand)


def _has_root(line: sympy.Expr, j: sympy.Symbol, at_most: bool) -> bool:
    """Tell whether u j + v may be zero at a whole j >= 0; with `at_most`, zero or a negative integer."""
    slope, start = sympy.expand(line).diff(j), sympy.expand(line.xreplace({j: sympy.S.Zero}))
    if at_most:
        return not slope.is_Integer or bool(start.is_Integer and (start <= 0 or slope < 0))
    root = sympy.cancel(-start / slope)
    return slope.has(j) or bool(root.is_Integer and root >= 0)


def _is_regular(term: sympy.Expr, j: sympy.Symbol) -> bool:
    """Tell whether a term is made of powers and gammas that are finite at all whole j >= 0.

    For such a term, an identity of algebra holds at each j. A step or a sum could hide a late departure.
    """
    if term.has(sympy.zoo, sympy.nan):
        return False
    if not term.has(j):
        return True
    if isinstance(term, sympy.gamma):
        return not _has_root(term.args[0], j, at_most=True)
    if isinstance(term, sympy.Function) and (gammas := as_gammas(term)) != term:
        return gammas != 0 and _is_regular(gammas, j)  # a pole in a denominator leaves 0
    if term.is_Pow or isinstance(term, sympy.exp):
        base, exponent = term.as_base_exp()
        if not base.has(j):
            return base != 0 and bool(exponent.is_polynomial(j))
        if not (exponent.is_Integer and _is_regular(base, j)):
            return False
        factors = [f.as_base_exp()[0] for f in sympy.Mul.make_args(sympy.factor(as_gammas(base)))]
        return exponent > 0 or all(
            isinstance(f, sympy.gamma) or not f.has(j) or not _has_root(f, j, at_most=False) for f in factors
        )
    return isinstance(term, _SMOOTH) and all(_is_regular(part, j) for part in term.args)


def pearson_equation(moments: Sequence[sympy.Expr]) -> Pearson | None:
    """Return the one equation that all these moments obey, if there is one and some of them are spare."""
    if len(moments) < _LEAST_MOMENTS:
        return None
    field = QuickField(moments)
    m = field.elements
    rows = ([m[k + 1] * k, m[k] * k, m[k - 1] * k, m[k + 1], m[k]] for k in range(len(m) - 1))
    basis = null_space(rows, 5, field.one)
    return Pearson(*map(field.expression, basis[0])) if len(basis) == 1 else None
