"""What an operator implies for the moments of a function that it annihilates piece by piece."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import sympy

from .._limits import MAX_SAMPLES, checked_digits, listed, optional_digits, whole_number
from .._results import CrossCheck, Formula, Substitutions, cross_checked
from ..arithmetic.balls import Ball, Number, holds_zero
from ..arithmetic.cells import Cell
from ..arithmetic.fields import ExactField, exactly
from ..arithmetic.formulas import dynamic_range, enclose, enclose_all, evaluated, mpmath_values, vanishes
from ..arithmetic.measurements import read_sequence
from ..arithmetic.polynomials import dot
from ..arithmetic.precision import digits_in, public, working_bits
from ..arithmetic.quadrature import quadrature
from ..arithmetic.scalars import parameter, variable
from ..errors import InputError, NoSolutionError, TooFewMomentsError
from ..io.reports import Combination, Entry, Report
from ..io.text import expression_text
from .model import continued_moments, sample_moments
from .operator import DifferentialOperator, read_operator
from .reduction import moment_terms


def _integral(
    formula: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, powers: Sequence[int]
) -> list[Ball]:
    return quadrature([Cell(formula, ((x, low, high),))], [((k,), (sympy.S.Zero,)) for k in powers])


@dataclass(frozen=True, repr=False)
class MomentCombination(Formula):
    """The k-th moment of Dg is sum_s c_s(k) m_(k+s), for k >= 0. Where k + s is negative, c_s(k) is zero."""

    operator: DifferentialOperator
    k: sympy.Symbol
    _terms: tuple[tuple[int, sympy.Expr], ...]

    _exported = ("coefficients",)

    @property
    def variables(self) -> tuple[sympy.Symbol]:
        """The index k, which is no parameter."""
        return (self.k,)

    @property
    def coefficients(self) -> Mapping[int, sympy.Expr]:
        """{s: c_s(k)}."""
        return MappingProxyType(dict(self._terms))

    def _formula(self) -> dict[int, sympy.Expr]:
        return dict(self._terms)

    def _title(self) -> str:
        return f"m_(k+s) for s = {self._terms[0][0]} ... {self._terms[-1][0]}"

    def _sum(self) -> Combination:
        return Combination([(c, sympy.Indexed("m", self.k + s)) for s, c in self._terms])

    def _report(self) -> Report:
        entry = Entry("m", self.k.name, self._sum(), None, sympy.Symbol("Dg"))
        return Report([[entry]], notation={"Dg": r"\mathfrak{D} g"})

    def _applied(
        self, values: Mapping[sympy.Symbol, sympy.Expr], k: int, moments: Sequence[Ball]
    ) -> list[Ball]:
        """Return each c_s(k) m_(k+s), with c_s from the lambdified path at the working precision."""
        factors = mpmath_values(
            [c for _, c in self._terms], {**values, self.k: sympy.Integer(k)}, digits_in(working_bits())
        )
        return [
            enclose(c) * moments[k + s] if k + s >= 0 else enclose(c)
            for (s, _), c in zip(self._terms, factors)
        ]

    @public
    def cross_check(self, digits: int = 50, subs: Substitutions = None) -> CrossCheck:
        """Compare with quadrature of x^k Dg, for a test function that vanishes to high order at its ends."""
        digits, values = checked_digits(digits) + 3, self._values_of(subs)
        operator, count = self._substituted(subs).operator, self.operator.order + 3
        x, ends = operator.variable, (sympy.Rational(-1, 3), sympy.Rational(5, 4))
        g = sympy.exp(x) * ((x - ends[0]) * (ends[1] - x)) ** operator.order

        def combined() -> list[Ball]:
            moments = _integral(g, x, *ends, range(count + max(0, self._terms[-1][0])))
            return [sum(self._applied(values, k, moments), Ball(0)) for k in range(count)]

        direct = evaluated(lambda: _integral(operator(g), x, *ends, range(count)), digits, 0)
        return cross_checked(tuple(evaluated(combined, digits, 0)), tuple(direct), digits - 3)


@dataclass(frozen=True, repr=False)
class MomentRecurrence(MomentCombination):
    """The recurrence sum_s c_s(k) m_(k+s) = 0, for k >= 0, of every function that breaks at `points` only."""

    points: tuple[sympy.Expr, ...] = ()

    def _report(self) -> Report:
        return Report([[Entry("0", "", self._sum())]])

    @public
    def cross_check(self, digits: int = 50, subs: Substitutions = None) -> CrossCheck:
        """Solve the ODE numerically between the points, and compare the last term with minus the others."""
        digits, values, numeric = checked_digits(digits) + 3, self._values_of(subs), self._substituted(subs)
        count = self.operator.order + 3

        def sides() -> list[Ball]:
            moments = sample_moments(
                numeric.operator._table(), numeric.points, count + max(0, self._terms[-1][0])
            )
            rows = [self._applied(values, k, moments) for k in range(count)]
            return [row[-1] for row in rows] + [-sum(row[:-1], Ball(0)) for row in rows]

        both = tuple(evaluated(sides, digits, 0))
        return cross_checked(both[:count], both[count:], digits - 3)

    def _run(self, known: list[Any], count: int, at: Any, is_zero: Any) -> list[Any]:
        """Check the known moments against the recurrence, and append to them."""
        top = self._terms[-1][0]
        for k in range(max(0, -top), max(count, len(known)) - top):
            row = at(k)
            rest = dot(row[:-1], (known[k + s] if k + s >= 0 else 0 for s, _ in self._terms), row[-1] * 0)
            if k + top < len(known):
                if not is_zero(rest + row[-1] * known[k + top]):
                    raise NoSolutionError(
                        f"m_{k + top} does not follow the recurrence: check the operator and the points"
                    )
            elif is_zero(row[-1]) or k + top > len(known):
                needed = max(k + top + is_zero(row[-1]), 1)
                raise TooFewMomentsError(
                    f"{needed} moments are needed to start the recurrence, and {len(known)} are known"
                )
            else:
                known.append(-rest / row[-1])
        return known[:count]

    @public
    def extend(self, moments: Any, count: int, *, digits: int | None = None) -> list[Number]:
        """Return m_0 ... m_(count-1) from the first few, without loss of digits.

        Exact moments give exact ones, or `digits` correct digits. The recurrence would amplify the errors of
        inexact moments, so from those the pieces are fitted, and integrated.
        """
        count, digits = whole_number(count, "count", 1, MAX_SAMPLES), optional_digits(digits)
        data = read_sequence(moments)
        if data.noise is not None:
            self._values_of(None)
            return continued_moments(self.operator._table(), self.points, data, count)
        if len(data) < min(count, self._terms[-1][0]):
            raise TooFewMomentsError(
                f"{self._terms[-1][0]} moments are needed to start the recurrence, and {len(data)} were given"
            )
        table = [sympy.Poly(c, self.k).all_coeffs()[::-1] for _, c in self._terms]
        flat = [*data.values, *itertools.chain(*table)]

        def run(numbers: Sequence[Any], is_zero: Any) -> list[Any]:
            source = iter(numbers[len(data) :])
            rows = [[next(source) for _ in row] for row in table]
            return self._run(
                list(numbers[: len(data)]),
                count,
                lambda k: [dot(row, (k**i for i in range(len(row))), row[0] * 0) for row in rows],
                is_zero,
            )

        if digits:
            return evaluated(
                lambda: run(enclose_all(flat), holds_zero), digits, 0, dynamic_range(flat) + 4 * count
            )
        field = exactly(lambda: ExactField(flat))
        return exactly(
            lambda: [
                field.expression(m)
                for m in run(field.elements, lambda e: not e or vanishes(field.expression(e)))
            ]
        )


def operator_moments(operator: DifferentialOperator, k: sympy.Symbol) -> MomentCombination:
    """Do the work of `DifferentialOperator.moments`."""
    if k in operator._symbols():
        raise InputError(f"the index {k} is also a parameter of the operator: choose another symbol")
    terms = {s: sympy.factor(c) for s, c in sorted(moment_terms(operator._table(), k).items())}
    return MomentCombination(
        operator, k, tuple((s, c) for s, c in terms.items() if c != 0) or ((0, sympy.S.Zero),)
    )


@public
def moment_recurrence(operator: DifferentialOperator, points: Any, k: Any = "k") -> MomentRecurrence:
    """Return the recurrence of the moments of a function that the operator annihilates between `points`.

    `points` are both ends and the jumps. The moments of Dg form a Prony sequence with those nodes, so the
    product of (E - point)^order annihilates them, E being the shift in k.

    >>> dict(moment_recurrence(DifferentialOperator([0, 1], "x"), [0, 2], "k").coefficients)
    {0: 2*(k + 1), 1: -(k + 2)}
    """
    operator, k = read_operator(operator), variable(k, "k")
    breaks = tuple(parameter(point, f"points[{j}]") for j, point in enumerate(listed(points, "points")))
    if len(set(breaks)) < max(2, len(breaks)) or any(point.has(k, operator.variable) for point in breaks):
        raise InputError(
            f"points must be distinct, hold both ends of the interval, "
            f"and be free of {k} and {operator.variable}"
        )
    single, total = operator_moments(operator, k), defaultdict(list)
    factors = sympy.Poly(math.prod((k - point) ** operator.order for point in breaks), k).all_coeffs()[::-1]
    for (t, factor), (s, c) in itertools.product(enumerate(factors), single._terms):
        total[s + t].append(factor * c.xreplace({k: k + t}))
    terms = ((s, sympy.factor_terms(sympy.expand(sympy.Add(*parts)))) for s, parts in sorted(total.items()))
    return MomentRecurrence(operator, k, tuple((s, c) for s, c in terms if c != 0), breaks)


@dataclass(frozen=True, repr=False)
class DeltaCoefficients(Formula):
    """At a break, Dg holds the sum of `coefficients[i]` times the i-th derivative of delta(x - point).

    The symbols `right[n]` and `left[n]` stand for the n-th derivative of g on either side.
    """

    operator: DifferentialOperator
    point: sympy.Expr
    right: tuple[sympy.Symbol, ...]
    left: tuple[sympy.Symbol, ...]
    coefficients: tuple[sympy.Expr, ...]

    _exported = ("point", "coefficients")

    @property
    def variables(self) -> tuple[sympy.Symbol, ...]:
        """The one-sided derivatives, which are no parameters."""
        return (*self.right, *self.left)

    def _formula(self) -> tuple[sympy.Expr, ...]:
        return self.coefficients

    def _title(self) -> str:
        return f"{len(self.coefficients)} coefficient(s) at {expression_text(self.point)}"

    def _report(self) -> Report:
        return Report([[Entry("a", str(i), a)] for i, a in enumerate(self.coefficients)])

    def _paper_report(self) -> Report:
        notation = {
            symbol.name: f"g{f'^{{({n})}}' if n else ''}(x_{{j}}^{{{sign}}})"
            for side, sign in ((self.right, "+"), (self.left, "-"))
            for n, symbol in enumerate(side)
        }
        rows = []
        for i, a in enumerate(self.coefficients):
            jumps = [(a.diff(r), r - l) for r, l in zip(self.right, self.left)]
            rows.append([Entry("a", f"{i},j", Combination(jumps))])
        return Report([[Entry("x", "j", self.point)], *rows], notation=notation)

    @public
    def cross_check(self, digits: int = 50, subs: Substitutions = None) -> CrossCheck:
        """Compare with Green's formula by quadrature, for a test function that breaks at the point."""
        digits, values, numeric = checked_digits(digits) + 3, self._values_of(subs), self._substituted(subs)
        operator, point, order = numeric.operator, numeric.point, self.operator.order
        x, t = operator.variable, sympy.Dummy("t", real=True)
        sides = [
            (sympy.exp(rate * (x - point)) * (x - point - end) ** order, end)
            for rate, end in ((2, 1), (sympy.Rational(-1, 3), -1))
        ]
        derivatives = [sympy.diff(g, x, n).xreplace({x: point}) for g, _ in sides for n in range(order)]
        closed = mpmath_values(self.coefficients, values | dict(zip(self.variables, derivatives)), digits)

        def green() -> list[Ball]:
            tests = [
                (point - x) ** i / math.factorial(i) for i in range(order)
            ]  # each picks out one coefficient
            parts = [
                [(g * operator.adjoint()(phi) - phi * operator(g), end) for g, end in sides] for phi in tests
            ]
            return [
                sum(
                    _integral(f.xreplace({x: point + end * t}), t, sympy.S.Zero, sympy.S.One, [0])[0]
                    for f, end in row
                )
                for row in parts
            ]

        return cross_checked(tuple(closed), tuple(evaluated(green, digits, 0)), digits - 3)


def delta_coefficients(operator: DifferentialOperator, point: sympy.Expr) -> DeltaCoefficients:
    """Do the work of `DifferentialOperator.deltas`.

    A jump J of g^(n) puts J delta^(j-1-n) into g^(j), and
    p delta^(m) = sum_t (-1)^t binom(m, t) p^(t) delta^(m-t).
    """
    x, order = read_operator(operator).variable, operator.order
    right, left = (tuple(sympy.Symbol(f"{side}_{n}") for n in range(order)) for side in "RL")
    coefficients = []
    for i in range(order):
        weights = [
            sympy.Add(
                *(
                    (-1) ** t * math.comb(i + t, t) * sympy.diff(p, x, t)
                    for t, p in enumerate(operator.coefficients[i + n + 1 :])
                )
            )
            for n in range(order - i)
        ]
        coefficients.append(
            sympy.Add(
                *(sympy.factor(w.xreplace({x: point})) * (r - l) for w, r, l in zip(weights, right, left))
            )
        )
    return DeltaCoefficients(operator, point, right, left, tuple(coefficients))
