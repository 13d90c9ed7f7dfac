"""The duals of the monomials as formulas in k and l.

The sum of psi_k(t) s^k / k! is e^(st) / M(s). If the first q moments vanish, M / s^q is inverted instead, and
psi_k is the q-fold integral from 0 of the polynomial that this gives.
"""

from __future__ import annotations

import math

import sympy
from sympy import S

from .appell import Formulas, appell_polynomial, is_finite_below_zero
from .general import frequencies, moment_generating_function
from .kernel import Kernel


def _appell(kernel: Kernel, q: int, orders: Formulas, point: Formulas, *taken: sympy.Expr) -> sympy.Expr:
    s = frequencies(kernel, *orders, *point, *taken)
    return appell_polynomial(s[0] ** q / moment_generating_function(kernel, s), s, orders, point, *taken)


def coefficient(kernel: Kernel, q: int, k: Formulas, l: Formulas) -> sympy.Expr:
    """Return C_(k,l) = binom(k, l) c_(k-l), where c_n is the n-th derivative of 1/M at 0."""
    k, l = [S(n) + q for n in k], list(map(S, l))
    gaps = [sympy.Dummy(integer=True, nonnegative=True) for _ in k]
    numbers = _appell(kernel, q, gaps, [S.Zero] * len(k), *k, *l)
    bounds = [b <= a for a, b, n in zip(k, l, gaps) if not is_finite_below_zero(numbers, n)]
    weight, cases = math.prod(map(sympy.binomial, k, l)) / sympy.ff(k[0], q), [l[0] >= q] if q else []
    for factor in sympy.Mul.make_args(numbers):  # a case such as "n is even" joins the bounds
        weight *= factor.args[0].expr if factor.is_Piecewise else factor
        cases += [factor.args[0].cond] if factor.is_Piecewise else []
    differences = {n: a - b for n, a, b in zip(gaps, k, l)}
    inside = sympy.And(*bounds, *cases).xreplace(differences)
    if inside == sympy.false:
        return S.Zero
    value = weight.xreplace(differences)
    angles = {wave: wave.func(sympy.factor_terms(*wave.args)) for wave in value.atoms(sympy.cos, sympy.sin)}
    return sympy.Piecewise((value.xreplace(angles), inside), (0, True))


def polynomial(kernel: Kernel, q: int, k: Formulas, t: Formulas) -> sympy.Expr:
    """Return psi_k(t)."""
    raised = [n + q for n in k]
    whole = _appell(kernel, q, raised, t)
    for l in range(q):
        whole -= (
            sympy.ff(raised[0], l)
            * t[0] ** l
            / math.factorial(l)
            * _appell(kernel, q, [raised[0] - l], [S.Zero], *t)
        )
    never = {sympy.KroneckerDelta(0, k[0] + j): S.Zero for j in range(1, q + 1)}
    return sympy.factor_terms(whole.xreplace(never)) / sympy.ff(raised[0], q)


def generating_function(kernel: Kernel, q: int, s: Formulas, t: Formulas) -> sympy.Expr:
    """Return the sum of psi_k(t) s^k / k!."""
    product = sympy.Add(*(a * b for a, b in zip(s, t)))
    wave = sympy.exp(product) - sum(product**j / math.factorial(j) for j in range(q))
    return wave / kernel._generating_function(s)
