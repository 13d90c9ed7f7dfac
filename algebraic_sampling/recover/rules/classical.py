"""The weights of Jacobi, Laguerre and Hermite on any interval, whose recurrence is known.

They solve Pearson's equation (sigma w)' = tau w. Here sigma is positive inside the interval and has a simple
zero at each finite end, and tau is a falling line. At a finite end, w has the power tau / sigma' - 1.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import sympy

from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import Ball
from ...arithmetic.decisions import require, settled
from ..three_term.chebyshev import recurrence_coefficients
from ..three_term.pearson import Pearson
from .weight import Weight

T = TypeVar("T", Ball, sympy.Expr)


class Classical(NamedTuple):
    """A classical weight, by its equation and its integral."""

    equation: Pearson
    mass: sympy.Expr

    def ratios(self, count: int, convert: Callable[[Sequence[sympy.Expr]], Sequence[T]]) -> list[T]:
        """Return m_k / m_0 for k < count, in the numbers to which `convert` takes expressions."""
        one, a, b, c, d, e = convert([sympy.S.One, *self.equation])
        ratios = [one * 0, one]
        for k in range(count - 1):
            ratios.append(-((b * k + e) * ratios[-1] + c * k * ratios[-2]) / (a * k + d))
        return ratios[1 : count + 1]

    def moments(self, count: int) -> list[Ball]:
        """Return the first moments at the working precision."""
        (mass,) = enclose_all([self.mass])
        return [mass * ratio for ratio in self.ratios(count, enclose_all)]

    def table(self, count: int) -> list[Ball]:
        """Return `count` of beta_0, alpha_0, beta_1, ... at the working precision."""
        n = sympy.Dummy("n")
        formulas = self.equation.coefficients(n)
        assert formulas is not None
        table = list(recurrence_coefficients(self.moments(4)))  # the formulas hold from n = 2 on
        for j in range(2, (count + 1) // 2):
            table += enclose_all(formulas[::-1], {n: Ball(j)})
        return table[:count]

    def times(self, end: sympy.Expr) -> Classical:
        """Return the weight times x - end, for a finite end."""
        a, b, c, d, e = self.equation
        return Classical(Pearson(a, b, c, d + a, sympy.expand(e + b + a * end)), self.mass * (-e / d - end))


def _logarithmic_derivative(weight: Weight, sigma: sympy.Poly) -> sympy.Expr | None:
    """Return sigma w' / w, if w is a product of exponentials and of powers that vanish at the ends only."""
    x, terms = weight.x, []
    for factor in sympy.Mul.make_args(weight.formula):
        base, power = factor.as_base_exp()
        if not factor.has(x):
            continue
        if not base.has(x) and base.is_positive and power.is_polynomial(x):
            terms.append(sigma.as_expr() * power.diff(x) * sympy.log(base))
            continue
        if power.has(x) or not base.is_rational_function(x) or base.has(sympy.I):
            return None
        for side, sign in zip(base.as_numer_denom(), (1, -1)):
            polynomial = sympy.Poly(side, x)
            quotient, remainder = (sigma * polynomial.diff(x)).div(polynomial)
            if not remainder.is_zero:  # it has a zero that sigma has not
                return None
            terms.append(sign * power * quotient.as_expr())
    return sympy.Add(*terms)


def _beta(p: sympy.Expr, q: sympy.Expr) -> sympy.Expr:
    """Return Euler's beta function, without gammas if an argument is a whole number."""
    for whole, other in ((p, q), (q, p)):
        if whole.is_Integer:
            return sympy.factorial(whole - 1) / sympy.rf(other, whole)
    return sympy.gamma(p) * sympy.gamma(q) / sympy.gamma(p + q)


def classical(weight: Weight) -> Classical | None:
    """Recognize a classical weight. With parameters, state the conditions under which it has moments."""
    x, low, high = weight.x, weight.low, weight.high
    ends = [(end, sign) for end, sign in ((low, 1), (high, -1)) if not end.is_infinite]
    sigma = sympy.Poly(sympy.Mul(*(sign * (x - end) for end, sign in ends)), x)
    slope = None if weight.formula.has(sympy.I) else _logarithmic_derivative(weight, sigma)
    if slope is None or (tau := sympy.Poly(slope + sigma.diff(x).as_expr(), x)).degree() != 1:
        return None
    d, e = tau.all_coeffs()
    powers = [sympy.expand(sympy.cancel((d * end + e) / sigma.diff(x).eval(end))) for end, _ in ends]
    positive = [*powers, high - low if len(ends) == 2 else -d]
    if any(value.is_real is False or settled(value > 0) is False for value in positive):
        return None
    for value in positive:
        require(value > 0, "the weight has moments")
    if len(ends) == 2:
        inside, mass = (low + high) / 2, (high - low) * 2 ** (sum(powers) - 2) * _beta(*powers)
    elif ends:
        inside, mass = sum(ends[0]), sympy.exp(-d) * sympy.gamma(powers[0]) / (-d) ** powers[0]
    else:
        inside, mass = sympy.S.Zero, sympy.sqrt(-2 * sympy.pi / d) * sympy.exp(-(e**2) / (2 * d))
    c, b, a = itertools.islice([*sigma.all_coeffs()[::-1], sympy.S.Zero, sympy.S.Zero], 3)
    return Classical(Pearson(a, b, c, d, e), sympy.powsimp(weight.formula.xreplace({x: inside}) * mass))
