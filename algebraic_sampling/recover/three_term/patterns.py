"""A formula in n for a sequence of exact values, by rational interpolation.

The formula is a rational function of n or of q^n, perhaps one for each remainder of n by a small period.
Euclid's algorithm in balls finds its degrees. Exact algebra then finds it, and holds it to every value.
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy

from ..._support.records import Record
from ...arithmetic.balls.formulas import enclose, enclose_all
from ...arithmetic.balls.numbers import Ball, BallPolynomial, holds_zero
from ...arithmetic.decisions import sample_values
from ...arithmetic.exact.fields import Element
from ...arithmetic.exact.quotients import QuickField, null_space
from ...arithmetic.exact.rewriting import best, rewritings
from ...arithmetic.polynomials import dot
from ...arithmetic.precision import precision
from ...errors import InputError

SPARE = 2  # values that must confirm each formula, beyond those that it was made from
_PERIODS = 4  # n is split by its remainder modulo 1 ... 4
_EXCEPTIONS = 4  # first values that may depart from the formula
_LONGEST_CYCLE = 12  # of the n at which one factor of a formula in q^n cancels
_POINTS = 44  # the most values that the search for degrees reads
_SEARCH_BITS = 4096  # too few would cost time, and no truth: each guess is confirmed exactly


@dataclass(frozen=True)
class Pattern(Record):
    """A sequence that starts with `initial`, and goes on as the formula `branches[n mod len(branches)]`.

    The formulas hold where none of the `divisors` is zero.
    """

    initial: tuple[sympy.Expr, ...]
    branches: tuple[sympy.Expr, ...]
    divisors: tuple[sympy.Expr, ...] = ()

    def value(self, n: sympy.Symbol, index: int) -> sympy.Expr:
        """Return one term."""
        if index < len(self.initial):
            return self.initial[index]
        return self.branches[index % len(self.branches)].xreplace({n: sympy.Integer(index)})

    def formula(self, n: sympy.Symbol, first: int = 0) -> sympy.Expr:
        """Return the terms from index `first` on as one expression."""
        cases = [(value, sympy.Eq(n, i)) for i, value in enumerate(self.initial) if i >= first]
        *others, last = (best(rewritings(branch)) for branch in self.branches)
        cases += [(f, sympy.Eq(n % len(self.branches), r)) for r, f in enumerate(others)]
        return sympy.Piecewise(*cases, (last, True))


def _factors(pattern: Pattern, n: sympy.Symbol, index: int) -> list[list[sympy.Expr]]:
    """Return the factors above and below the line at one index, before any of them cancel."""
    sides = pattern.branches[index % len(pattern.branches)].as_numer_denom()
    bases = ([f.base if f.is_Pow and f.exp.is_Integer else f for f in sympy.Mul.make_args(s)] for s in sides)
    return [[f.xreplace({n: sympy.Integer(index)}).as_numer_denom()[0] for f in side] for side in bases]


def _cancels(pattern: Pattern, n: sympy.Symbol, index: int) -> bool:
    """Tell whether the formula is 0/0 at this index for some values of the parameters.

    A factor that cancels again and again, as 1 - q does in a formula in q^n, is no exception of one index.
    """

    def divides_both(factor: sympy.Expr, later: int) -> bool:
        return all(any(sympy.gcd(factor, f).free_symbols for f in s) for s in _factors(pattern, n, later))

    above, below = _factors(pattern, n, index)
    shared = {sympy.gcd(f, g) for f in above for g in below if g.free_symbols}
    factors = {f for common in shared if common.free_symbols for f, _ in sympy.factor_list(common)[1]}
    again = range(_EXCEPTIONS + 1, _EXCEPTIONS + 1 + _LONGEST_CYCLE)
    return any(f.free_symbols and not any(divides_both(f, later) for later in again) for f in factors)


def confirmed(
    branches: Sequence[sympy.Expr], n: sympy.Symbol, values: Sequence[sympy.Expr], first: int, last: int
) -> Pattern | None:
    """Return the pattern if exact algebra shows it to give all the values from index `last` on.

    It keeps the first `first` values as exceptions, and any others that depart from it. So it does with
    an early value in which a factor with parameters has cancelled.
    """
    bare = Pattern((), tuple(branches))
    gaps = [bare.value(n, i) - value if i >= first else sympy.S.Zero for i, value in enumerate(values)]
    field = QuickField([sympy.S.One if gap.has(sympy.zoo, sympy.nan) else gap for gap in gaps])
    count = max([first, *(i + 1 for i, gap in enumerate(field.elements) if gap)])
    if count > last:
        return None
    early = range(count, min(first + _EXCEPTIONS, len(values)))
    count = max([count, *(i + 1 for i in early if _cancels(bare, n, i))])
    return Pattern(tuple(values[:count]), bare.branches)


def _degrees(points: Sequence[Ball], values: Sequence[Ball]) -> tuple[int, int] | None:
    """Return the degrees of P and Q with P/Q = v at the points, if that leaves values to spare.

    The remainders of Euclid's algorithm on prod (t - t_i) and the interpolating polynomial are the
    numerators of all rational interpolants. Each degree that one of them skips is a spare value.
    """
    before, current = BallPolynomial.from_roots(points), BallPolynomial.interpolate(points, values)
    while before.degree() >= SPARE:
        degree = max((k for k, c in enumerate(current.coeffs()) if not holds_zero(c)), default=-1)
        if before.degree() - max(degree, 0) > SPARE:
            return max(degree, 0), len(points) - before.degree()
        if degree < 0:
            break
        current = current.truncate(degree + 1)
        before, current = current, before % current
    return None


def _interpolant(
    samples: Sequence[tuple[sympy.Expr, sympy.Expr]], p: int, q: int, variable: sympy.Expr
) -> sympy.Expr | None:
    """Return P/Q of these degrees in `variable`, through the first (point, value) pairs."""
    t = sympy.Dummy("t")
    field = QuickField([t, *itertools.chain(*samples[: p + q + 1])])
    unknown, *flat = field.elements

    def powers(x: Element, degree: int) -> list[Element]:
        return list(itertools.accumulate([x] * degree, operator.mul, initial=field.one))

    rows = (powers(x, p) + [-v * power for power in powers(x, q)] for x, v in zip(flat[::2], flat[1::2]))
    vector = null_space(rows, p + q + 2, field.one)[0]
    top, bottom = (
        dot(part, powers(unknown, p + q), field.one * 0) for part in (vector[: p + 1], vector[p + 1 :])
    )
    return (
        sympy.powsimp(field.expression(top / bottom).xreplace({t: variable}), deep=True) if bottom else None
    )


def _splittings(count: int, first: int, periods: int) -> Iterator[list[range]]:
    """Yield the indices that each branch is to fit, the simplest splitting first."""
    last = first + _EXCEPTIONS
    for period in range(1, periods + 1):
        for skipped in [last] if count >= _POINTS // 2 else range(first, last + 1):
            classes = [range(skipped + (r - skipped) % period, count, period) for r in range(period)]
            if min(map(len, classes)) > SPARE:
                yield classes


def _power(base: sympy.Expr, n: sympy.Symbol) -> sympy.Expr:
    """Return base^n for a whole n, with one exponent if the base is a power itself."""
    root, exponent = base.as_base_exp()
    return base**n if base.is_Rational else root ** (exponent * n)


def guess(
    values: Sequence[sympy.Expr], n: sympy.Symbol, first: int, bases: Sequence[sympy.Expr]
) -> Pattern | None:
    """Find a formula for the values from index `first` on that is rational in n, or in some base^n."""
    head = [sympy.S.Zero] * first + list(values[first:_POINTS])
    symbols = set().union(*(e.free_symbols for e in (*head, *bases)))
    with precision(_SEARCH_BITS):
        try:
            known = {s: enclose(value) for s, value in sample_values(symbols).items()}
            balls, ratios = enclose_all(head, known), enclose_all(bases, known)
        except InputError:  # an undefined function has no values
            return None
        scales = [(n, [Ball(i) for i in range(len(head))], _PERIODS)]
        scales += [(_power(base, n), [z**i for i in range(len(head))], 2) for base, z in zip(bases, ratios)]
        for variable, points, periods in scales:
            for classes in _splittings(len(head), first, periods):
                branches = []
                for indices in classes:
                    degrees = _degrees([points[i] for i in indices], [balls[i] for i in indices])
                    samples = [(variable.xreplace({n: sympy.Integer(i)}), values[i]) for i in indices]
                    if degrees is None or (branch := _interpolant(samples, *degrees, variable)) is None:
                        break
                    branches.append(branch)
                else:
                    if pattern := confirmed(branches, n, values, first, min(c[0] for c in classes)):
                        return pattern
    return None
