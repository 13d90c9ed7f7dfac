"""Formulas in n from Hankel determinants that obey a recurrence with constant coefficients.

Such determinants are the moments of a Prony system, so the exact solver finds their formula. That of beta_n
is H_(n+1) H_(n-1) / H_n^2. The sums G_n = H_n (alpha_0 + ... + alpha_(n-1)) are determinants too.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Sequence

import sympy

from ...arithmetic.exact.fields import Element, ExactField
from ...arithmetic.exact.forms import shortest, sum_of_powers
from ...arithmetic.exact.quotients import QuickField
from ...arithmetic.exact.residues import residues
from ...arithmetic.exact.rewriting import best, length
from ...arithmetic.polynomials import dot, falling
from ...solve import pade
from ...solve.exact.solver import node_polynomial, solve_in_field
from .patterns import SPARE, Pattern

_LONGEST_PERIOD = 24
_GOLDEN_POWERS = range(1, 9)  # of the golden ratio, which are sought among the nodes


def _periodic(
    field: ExactField, polynomial: Sequence[Element], first: int, n: sympy.Symbol
) -> tuple[sympy.Expr, ...] | None:
    """Return a polynomial in n for each remainder of n by a period, if all the nodes are roots of unity.

    The differences of a sequence obey its recurrence, so they all vanish once as many as its order do.
    """
    order, values = len(polynomial) - 1, list(field.elements)
    while len(values) < first + order * (_LONGEST_PERIOD + 1) and not field.generators:
        values.append(-dot(polynomial, values[-order:], field.domain.zero))
    for period in range(1, _LONGEST_PERIOD + 1):
        gaps = values[first:]
        for terms in range(1, order + 1):
            gaps = list(map(operator.sub, gaps[period:], gaps))
            if len(gaps) >= order and not any(gaps):
                starts = (first + (r - first) % period for r in range(period))
                indices = (range(start, start + terms * period, period) for start in starts)
                points = ([(i, field.expression(values[i])) for i in row] for row in indices)
                return tuple(sympy.factor(sympy.interpolate(row, n)) for row in points)
    return None


def _in_fibonacci_numbers(terms: Sequence[tuple[sympy.Expr, sympy.Expr]], n: sympy.Symbol) -> sympy.Expr:
    """Return the sum of the c x^n, by phi^j = (L_j + sqrt(5) F_j) / 2 if that is shorter."""
    golden = {  # x = r phi^s, for a rational r and either root of 5 in phi
        x: (r, root, s)
        for _, x in terms
        if x.is_number and x.has(sympy.sqrt(5))
        for s, root in itertools.product(_GOLDEN_POWERS, (sympy.sqrt(5), -sympy.sqrt(5)))
        if (r := sympy.expand(x * ((root - 1) / 2) ** s)).is_Rational
    }

    def power(x: sympy.Expr, shift: int) -> sympy.Expr:
        r, root, s = golden[x]
        j, factor = s * n + shift, ((1 + root) / 2 if shift < 0 else (root - 1) / 2) ** abs(shift)
        return r**n * factor * (sympy.lucas(j) + root * sympy.fibonacci(j)) / 2

    own = [(c, x) for c, x in terms if x in golden]
    shifts = sorted(range(-_GOLDEN_POWERS[-1], _GOLDEN_POWERS[-1] + 1), key=abs)
    sums = (sympy.expand(sympy.Add(*(c * power(x, shift) for c, x in own))) for shift in shifts)
    forms = (sympy.factor_terms(sympy.collect(total, list(total.atoms(sympy.Function)))) for total in sums)
    rest = sum_of_powers([(c, x) for c, x in terms if x not in golden], n)
    return rest + best([*forms, sympy.Add(*(c * x**n for c, x in own))])


def _polynomial_factor(x: sympy.Expr, group: Sequence[sympy.Expr], n: sympy.Symbol) -> sympy.Expr:
    """Return the polynomial in n that goes with x^n."""
    radical = x.is_number and not x.has(sympy.CRootOf, sympy.Function)
    inverse = sympy.radsimp(1 / x) if radical else 1 / x
    total = sympy.Add(*(a * falling(n, i) * inverse**i for i, a in enumerate(group)))
    return sympy.collect(sympy.expand(total), n) if radical else total


def guess_sequence(values: Sequence[sympy.Expr], n: sympy.Symbol) -> Pattern | None:
    """Return a formula for values that obey a recurrence, if `SPARE` of them confirm it, and they go on."""
    one, *images = residues([sympy.S.One, *values]).values
    if 2 * pade.expand(images, [one], operator.not_).order + SPARE > len(values):
        return None
    quick = QuickField(values)
    field = ExactField(values := list(map(quick.expression, quick.elements)))
    polynomial = node_polynomial(field.domain, field.elements, [], None)
    first = next(i for i, c in enumerate(polynomial) if c)  # a node at 0 changes the first values only
    if first == len(polynomial) - 1:
        return None if first else Pattern((), (sympy.S.Zero,))
    if branches := _periodic(field, polynomial[first:], first, n):
        return Pattern(tuple(values[:first]), branches)
    answer = solve_in_field(ExactField(values[first:]), len(values) - first, None, first)
    terms = [(_polynomial_factor(x, group, n), x) for x, group in answer.terms]
    return Pattern(tuple(values[:first]), (_in_fibonacci_numbers(terms, n),), tuple(answer.nonzero))


def _tidied(term: sympy.Expr, n: sympy.Symbol) -> sympy.Expr:
    """Take the common fraction out of each sum in a product, and join the powers r^n of fractions."""
    factors, growth = [], sympy.S.One
    for factor in sympy.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if base.is_Rational and (slope := power.diff(n)).is_Integer:
            growth, power = growth * base**slope, power.xreplace({n: sympy.S.Zero})
        parts = base.primitive() if base.is_Add and power.is_Integer else [base]
        factors += [part**power for part in parts]
    return sympy.Mul(growth**n, *factors)


def _combined(
    formula: Callable[[Callable[[Pattern, int], sympy.Expr]], sympy.Expr],
    patterns: Sequence[Pattern],
    initial: Sequence[sympy.Expr],
    n: sympy.Symbol,
) -> Pattern:
    """Return the pattern of a formula in terms of others, which it gets as (pattern, shift of the index)."""

    def branch(r: int) -> sympy.Expr:
        value = formula(lambda p, shift: p.branches[(r + shift) % len(p.branches)].xreplace({n: n + shift}))
        if value.is_rational_function(n):
            return shortest(value)
        return sympy.Add(*(_tidied(term, n) for term in sympy.Add.make_args(value)))

    branches = tuple(map(branch, range(math.lcm(*(len(p.branches) for p in patterns)))))
    return Pattern(tuple(initial), branches, tuple(d for p in patterns for d in p.divisors))


def _level(dets: Sequence[sympy.Expr], sums: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return the c for which G_n - c n H_n obeys the recurrence of H_n at the last index, or else 0.

    If alpha_n has a limit, this is it as a rule, and (alpha_n - c) H_n H_(n+1) has a short formula.
    """
    quick = QuickField([*dets, *sums])
    field = ExactField(list(map(quick.expression, quick.elements)))
    polynomial = node_polynomial(field.domain, field.elements[: len(dets)], [], None)
    H, G = (field.elements[last - len(polynomial) : last] for last in (len(sums), len(dets) + len(sums)))
    slope = dot(polynomial, [h * i for i, h in enumerate(H)])
    return shortest(field.expression(dot(polynomial, G) / slope)) if slope else sympy.S.Zero


def from_determinants(
    table: Sequence[sympy.Expr], n: sympy.Symbol
) -> tuple[Pattern | None, Pattern | None, Pattern | None]:
    """Return formulas for alpha_n, beta_n and H_n, as far as the determinants of a table show them."""
    alphas, betas = table[1::2], table[::2]
    norms = itertools.accumulate(betas, operator.mul)
    dets = list(itertools.accumulate(norms, operator.mul, initial=sympy.S.One))
    sums = list(map(operator.mul, itertools.accumulate(alphas, initial=sympy.S.Zero), dets))
    if (H := guess_sequence(dets, n)) is None:
        return None, None, None
    beta = _combined(lambda at: at(H, 1) * at(H, -1) / at(H, 0) ** 2, [H], betas[: len(H.initial) + 1], n)
    forms, c = [], _level(dets, sums)
    if R := guess_sequence([(alpha - c) * h * g for alpha, h, g in zip(alphas, dets, dets[1:])], n):
        forms.append((lambda at: c + at(R, 0) / at(H, 0) / at(H, 1), R))
    if G := guess_sequence(sums, n):
        forms.append((lambda at: at(G, 1) / at(H, 1) - at(G, 0) / at(H, 0), G))
    found = (_combined(f, [P, H], alphas[: max(len(H.initial), len(P.initial))], n) for f, P in forms)
    return min(found, key=lambda alpha: sum(map(length, alpha.branches)), default=None), beta, H
