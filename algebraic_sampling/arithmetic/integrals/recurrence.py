"""Moments by the recurrence that a function's differential equation gives.

If the sum of p_j f^(j) is zero, integrating x^n times it by parts gives a relation among the moments of f and
the values of f, f', ... at the ends.
"""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Callable

import sympy
from sympy import S, oo

from ..._support.deadline import OutOfTime, within
from ...errors import SamplingError
from ..equations.annihilator import annihilator
from .ends import is_regular, order_at, require_integrable, require_smooth
from .provisos import NoRule, needs, nonzero, remembered

Equation = tuple[tuple[int, int, sympy.Expr], ...]  # (j, i, c) for each term c x^i f^(j)

_SECONDS = 2
_HIGHEST_ORDER = 6
_MOST_STEPS = 300  # by which the order of a Bessel function is lowered
# Z_(v+1) = a (2v/z) Z_v + b Z_(v-1)
_BESSEL = {sympy.besselj: (1, -1), sympy.bessely: (1, -1), sympy.besseli: (-1, 1), sympy.besselk: (1, 1)}
# sqrt(pi z/2) Z_v(z) for v = -1/2 and 1/2
_HALF_ORDERS = {
    sympy.besselj: lambda z: (sympy.cos(z), sympy.sin(z)),
    sympy.bessely: lambda z: (sympy.sin(z), -sympy.cos(z)),
    sympy.besseli: lambda z: (sympy.cosh(z), sympy.sinh(z)),
    sympy.besselk: lambda z: (sympy.pi / 2 * sympy.exp(-z),) * 2,
}
BESSEL_AND_AIRY = (*_BESSEL, sympy.airyai, sympy.airybi, sympy.airyaiprime, sympy.airybiprime)


@functools.lru_cache(maxsize=4096)
def _in_two_orders(f: sympy.Expr) -> sympy.Expr:
    (order, z), (a, b) = f.args, _BESSEL[f.func]
    step = int(sympy.floor(order.as_coeff_Add()[0]))
    if (order + S.Half).is_Integer and z.is_positive and (step := step + 1) in (0, 1):
        return sympy.sqrt(2 / (sympy.pi * z)) * _HALF_ORDERS[f.func](z)[step]
    if step in (0, 1) or abs(step) > _MOST_STEPS or z.is_zero is not False:
        return f
    near, far = (in_two_orders(f.func(order - sympy.sign(step) * n, z)) for n in (1, 2))
    return sympy.expand_mul(
        a * 2 * (order - 1) / z * near + b * far if step > 1 else (far - a * 2 * (order + 1) / z * near) / b
    )


def in_two_orders(value: sympy.Expr) -> sympy.Expr:
    """Write Bessel functions through two neighbouring orders, so that no relation hides among them."""
    bound = {f for integral in value.atoms(sympy.Integral) for f in integral.function.atoms(*_BESSEL)}
    changes = {f: g for f in value.atoms(*_BESSEL) - bound if (g := _in_two_orders(f)) != f}
    return sympy.expand_mul(value.xreplace(changes)) if changes else value


def polynomial_multiples(formula: sympy.Expr, x: sympy.Symbol) -> list[tuple[sympy.Expr, int, sympy.Expr]]:
    """Return (c, n, g) for each term c x^n g(x) of a formula, where g has no polynomial factor."""
    constant, rest = formula.as_independent(x, as_Add=False)
    terms, core = [(constant, 0, S.One)], S.One
    for factor in sympy.Mul.make_args(rest):
        base, power = factor.as_base_exp()
        if factor.is_polynomial(x):
            parts = [(c, n, S.One) for (n,), c in sympy.Poly(factor, x).terms()]
        elif base.is_Add and power.is_Integer and power > 0:
            summands = sympy.expand_multinomial(factor, deep=False).args
            parts = [part for summand in summands for part in polynomial_multiples(summand, x)]
        else:
            core *= factor
            continue
        terms = [(c * d, n + m, g * h) for c, n, g in terms for d, m, h in parts]
    return [(c, n, g * core) for c, n, g in terms]


@remembered
def _equation(f: sympy.Expr, x: sympy.Symbol) -> Equation:
    try:
        coefficients = within(_SECONDS, lambda: annihilator(f, x))
    except (SamplingError, OutOfTime):
        raise NoRule from None
    if len(coefficients) > _HIGHEST_ORDER + 1:
        raise NoRule
    return tuple((j, i, c) for j, p in enumerate(coefficients) for (i,), c in sympy.Poly(p, x).terms() if c)


def _relation(equation: Equation, n: sympy.Expr | int) -> dict[int, sympy.Expr]:
    """Return {d: c} if the adjoint operator turns x^n into the sum of c x^(n+d)."""
    found: dict[int, sympy.Expr] = defaultdict(lambda: S.Zero)
    for j, i, c in equation:
        found[i - j] += c * (-1) ** j * math.prod(n + i - t for t in range(j))
    return {d: total for d, c in found.items() if (total := sympy.factor(c)) != 0}


def _concomitant(equation: Equation, n: sympy.Expr | int) -> dict[tuple[int, int], sympy.Expr]:
    """Return {(d, m): c} for the terms c x^(n+d) f^(m) that integration by parts leaves at an end."""
    found: dict[tuple[int, int], sympy.Expr] = defaultdict(lambda: S.Zero)
    for j, i, c in equation:
        for t in range(j):
            found[i - t, j - 1 - t] += c * (-1) ** t * math.prod(n + i - s for s in range(t))
    return found


@functools.lru_cache(maxsize=256)
def _derivative(f: sympy.Expr, x: sympy.Symbol, m: int) -> tuple[sympy.Expr, ...]:
    """Return the terms of a derivative."""
    terms = polynomial_multiples(f.diff(x, m), x)
    return tuple(c * x**n * g for c, n, g in terms)


@remembered
def _limit(product: sympy.Expr, x: sympy.Symbol, end: sympy.Expr, side: int, power: int) -> sympy.Expr:
    """Return the limit of t^power times a product at a singular end, with t as in `order_at`."""
    order = order_at(product, x, end, side) + power
    if order != 0:
        needs(order)
        return S.Zero
    whole = product * (-side * x) ** -power if end.is_infinite else product * (side * (x - end)) ** power
    if whole.free_symbols - {x}:
        raise NoRule
    try:
        value = within(_SECONDS, lambda: sympy.limit(whole, x, end, "+" if side > 0 else "-"))
    except Exception:  # SymPy ran out of time, or into one of its gaps
        raise NoRule from None
    if not value.is_finite or value.has(sympy.Limit, sympy.AccumBounds):
        raise NoRule
    return value


def _at_end(f: sympy.Expr, x: sympy.Symbol, end: sympy.Expr, side: int, n: int) -> sympy.Expr:
    weights: dict[int, dict[int, sympy.Expr]] = defaultdict(dict)  # {m: {power of x: factor of f^(m)}}
    for (d, m), c in _concomitant(_equation(f, x), n).items():
        weights[m] |= {n + d: c} if c != 0 else {}
    pairs = [(weight, term) for m, weight in weights.items() if weight for term in _derivative(f, x, m)]
    lowest = min((power for weight, _ in pairs for power in weight), default=0)
    if is_regular(sympy.Tuple(f, x**lowest, *(term for _, term in pairs)), x, end):
        return sympy.Add(
            *(c * end**p * term.subs(x, end) for weight, term in pairs for p, c in weight.items())
        )
    total = S.Zero
    for weight, term in pairs:
        if end == 0 or end.is_infinite:  # x is side * t, or -side / t
            turn = 1 if end == 0 else -1
            powers = {turn * p: c * S(turn * side) ** p for p, c in weight.items()}
        else:  # only the first terms of the Taylor series can leave anything
            powers = {
                j: sympy.expand(sum(c * sympy.binomial(p, j) * end ** (p - j) for p, c in weight.items()))
                * side**j
                for j in range(_HIGHEST_ORDER + 1)
            }
        for power in sorted(p for p, c in powers.items() if c != 0):
            if (limit := _limit(term, x, end, side, power)) == 0:
                break
            total += powers[power] * limit
        else:
            needs(order_at(term, x, end, side) + max(powers) + 1)
    return total


@remembered
def lowered(
    f: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, k: int
) -> tuple[sympy.Expr, dict[int, sympy.Expr]]:
    """Return (b, {j: c}) for which the moment k is b plus the sum of c times the moment j, with j < k."""
    equation = _equation(f, x)
    n = k - max(i - j for j, i, _ in equation)
    relation = {n + d: c for d, c in _relation(equation, n).items()}
    if k not in relation or min(relation) < 0:
        raise NoRule
    lead = relation.pop(k)
    require_smooth(f, x, low, high)
    nonzero(lead)
    value = (_at_end(f, x, low, 1, n) - _at_end(f, x, high, -1, n)) / lead
    return value, {j: -c / lead for j, c in relation.items()}


def in_two_terms(
    f: sympy.Expr,
    x: sympy.Symbol,
    low: sympy.Expr,
    high: sympy.Expr,
    k: sympy.Expr,
    first: Callable[[int], sympy.Expr],
) -> sympy.Expr:
    """Return the moment k in rising factorials, if m_(k+r) is a rational multiple of m_k for every k >= 0."""
    n = sympy.Dummy("n")
    relation = _relation(equation := _equation(f, x), n)
    if len(relation) != 2 or not all(end == 0 or end.is_infinite for end in (low, high)):
        raise NoRule
    require_integrable(f, x, low, high)
    bottom, top = sorted(relation)
    for end, side in ((low, 1), (high, -1)):  # nothing may be left at an end, from the first relation on
        for (d, m), c in _concomitant(equation, n).items():
            for term in _derivative(f, x, m) if sympy.expand(c) != 0 else ():
                order = order_at(term, x, end, side)
                needs(order + d - bottom if end == 0 else S(int(order == oo)))
    stride, cases = top - bottom, []
    for j in range(stride):
        steps, value = (k - j) / stride, first(j)
        for d, power in ((bottom, 1), (top, -1)):
            polynomial = sympy.Poly(relation[d].xreplace({n: stride * n + j - bottom}), n)
            roots = sympy.roots(polynomial, multiple=True, cubics=False, quartics=False)
            if len(roots) < polynomial.degree():
                raise NoRule
            nonzero(polynomial.LC())
            needs(*(-root for root in roots if power < 0))
            rising = math.prod(sympy.rf(-root, steps) for root in roots)
            value *= ((-power * polynomial.LC()) ** steps * rising) ** power
        cases.append((sympy.powsimp(value), sympy.Eq(k % stride, j) if j < stride - 1 else True))
    return sympy.Piecewise(*cases)
