"""The recurrence of least order for the moments of a function that an operator annihilates between breaks.

Three things make the plain recurrence longer than it need be:

- Where the coefficients of D vanish at a break, Dg has fewer delta terms there than D has derivatives.
- The coefficients may have a common factor.
- At a zero of the leading coefficient that is no break, g is smooth. Further operators then annihilate g:
  the Weyl closure of D (H. Tsai, Weyl closure of a linear differential operator, 2000).

Each operator gives a recurrence, and Euclid's algorithm gives their greatest common right divisor.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import sympy

from ...arithmetic.decisions import vanishes
from ...arithmetic.exact.quotients import QuickField, null_space
from ...arithmetic.polynomials import falling
from .operator import DifferentialOperator

Recurrence = Mapping[int, sympy.Expr]  # {s: the coefficient of m_(k+s)}

_HIGHEST_EXPONENT = 60  # of a zero of g that is removed from the operator


def _divided(operator: DifferentialOperator, divisor: sympy.Expr) -> DifferentialOperator:
    return DifferentialOperator([sympy.cancel(p / divisor) for p in operator.coefficients], operator.variable)


def _order_of_zero(p: sympy.Expr, x: sympy.Symbol, point: sympy.Expr) -> int:
    """Return an order of the zero that holds for all values of the symbols."""
    return next(n for n in itertools.count() if QuickField([p.diff(x, n).xreplace({x: point})]).elements[0])


def delta_terms(operator: DifferentialOperator, point: sympy.Expr) -> int:
    """Return how many delta terms Dg can have at a break, if g is integrable there.

    Each derivative adds one, and each zero of its coefficient takes one away.
    """
    x = operator.variable
    return max(0, *(j - _order_of_zero(p, x, point) for j, p in enumerate(operator.coefficients) if p != 0))


def _highest_exponent(operator: DifferentialOperator, factor: sympy.Expr) -> int:
    """Return the highest order to which a solution may vanish at the zeros of an irreducible factor."""
    x, leading = operator.variable, {}
    for j, p in enumerate(operator.coefficients):
        zeros = 0
        while p != 0 and sympy.rem(p, factor, x) == 0:
            p, zeros = sympy.quo(p, factor, x), zeros + 1
        if p != 0:
            leading[j] = (j - zeros, sympy.rem(p * factor.diff(x) ** zeros, factor, x))
    top = max(excess for excess, _ in leading.values())
    indicial = [(j, c) for j, (excess, c) in leading.items() if excess == top]
    exponents = range(_HIGHEST_EXPONENT, 0, -1)
    return next((n for n in exponents if sympy.expand(sum(c * falling(n, j) for j, c in indicial)) == 0), 0)


def _closure_at(operator: DifferentialOperator, factor: sympy.Expr) -> Iterator[DifferentialOperator]:
    """Yield the operators Q D / factor that have polynomial coefficients."""
    x, degree = operator.variable, sympy.degree(factor, operator.variable)
    derivatives = [operator]
    for _ in range(_highest_exponent(operator, factor)):
        derivatives.append(DifferentialOperator([0, 1], x) * derivatives[-1])
    multiples = [x**i * derivative for derivative in derivatives for i in range(degree)]
    remainders = [
        [sympy.Poly(sympy.rem(p, factor, x), x) for p in multiple.coefficients] for multiple in multiples
    ]
    places = itertools.product(range(derivatives[-1].order + 1), range(degree))
    field = QuickField(
        [own[j].nth(i) if j < len(own) else sympy.S.Zero for j, i in places for own in remainders]
    )
    rows = zip(*[iter(field.elements)] * len(multiples))
    for vector in null_space(rows, len(multiples), field.one):
        terms = [field.expression(c) * multiple for c, multiple in zip(vector, multiples) if c]
        yield _divided(sum(terms[1:], terms[0]), factor)


def annihilators(operator: DifferentialOperator, points: Sequence[sympy.Expr]) -> list[DifferentialOperator]:
    """Return operators that annihilate g as a distribution, with no delta terms at its finite breaks."""
    x = operator.variable
    found = [primitive := _divided(operator, sympy.gcd_list(operator.coefficients))]
    for part in sympy.Mul.make_args(sympy.factor(primitive.coefficients[-1])):
        factor = part.as_base_exp()[0]
        if factor.has(x) and not any(vanishes(factor.xreplace({x: point})) for point in points):
            found += _closure_at(primitive, factor)
    return [math.prod((x - point) ** delta_terms(each, point) for point in points) * each for each in found]


def _primitive(recurrence: Recurrence, k: sympy.Symbol) -> Recurrence:
    """Begin at m_k, and take out the common factor. Both are sound, since m_k is analytic in k >= 0."""
    terms = {s: c for (s, c), e in zip(recurrence.items(), QuickField([*recurrence.values()]).elements) if e}
    lowest = min(terms, default=0)
    field = QuickField([c.xreplace({k: k - lowest}) for c in terms.values()])
    ratios = [field.expression(element / field.elements[-1]) for element in field.elements]
    common = sympy.lcm_list([ratio.as_numer_denom()[1] for ratio in ratios])
    return {s - lowest: sympy.cancel(ratio * common) for s, ratio in zip(terms, ratios)}


def _right_divisor(first: Recurrence, second: Recurrence, k: sympy.Symbol) -> Recurrence:
    while first and second:
        first, second = sorted((first, second), key=max, reverse=True)
        gap = max(first) - max(second)
        moved = {s + gap: c.xreplace({k: k + gap}) for s, c in second.items()}
        a, b = moved[max(first)], first[max(first)]
        first = _primitive({s: a * first.get(s, 0) - b * moved.get(s, 0) for s in range(max(first))}, k)
    return first or second


def common_divisor(recurrences: Sequence[Recurrence], k: sympy.Symbol) -> Recurrence:
    """Return the recurrence of least order that these imply."""
    return functools.reduce(functools.partial(_right_divisor, k=k), (_primitive(r, k) for r in recurrences))
