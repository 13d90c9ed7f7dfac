"""What an operator implies for the moments of a function that it annihilates piece by piece."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from ..._support.limits import MAX_SAMPLES, listed, optional_digits, whole_number
from ...arithmetic.balls.formulas import dynamic_range, enclose_all, evaluated
from ...arithmetic.balls.numbers import Number, holds_zero
from ...arithmetic.decisions import vanishes
from ...arithmetic.exact.factoring import compact
from ...arithmetic.exact.fields import ExactField, exactly
from ...arithmetic.polynomials import dot
from ...arithmetic.precision import public
from ...errors import InputError, NoSolutionError, TooFewMomentsError
from ...inputs.conventions import infinity
from ...inputs.measurements import read_sequence
from ...inputs.scalars import parameter, variable
from ...inputs.types import FormulaLike, Numbers, Variable
from ...results.continuation import continued_moments
from .image import MomentCombination, factored_coefficient, is_absent, operator_moments
from .image import Table as Table
from .least_order import annihilators, common_divisor
from .operator import DifferentialOperator, read_operator


@dataclass(frozen=True, repr=False)
class MomentRecurrence(MomentCombination):
    """The recurrence sum_s c_s(k) m_(k+s) = 0, for k >= 0, of every function that breaks at `points` only."""

    points: tuple[sympy.Expr, ...] = ()

    @property
    def assumptions(self) -> tuple[str, ...]:
        """The decay that is assumed at each infinite end."""
        x = self.operator.variable
        return tuple(
            f"g and its derivatives fall faster than any power of {x} as {x} -> {end}"
            for end in self.points
            if end.is_infinite
        )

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
    def extend(self, moments: Numbers, count: int, *, digits: int | None = None) -> list[Number]:
        """Return m_0 ... m_(count-1) from the first few, without loss of digits.

        Exact moments give exact ones, or `digits` correct digits. The recurrence would amplify the errors of
        inexact moments, so from those the pieces are fitted, and integrated.
        """
        count, digits = whole_number(count, "count", 1, MAX_SAMPLES), optional_digits(digits)
        data = read_sequence(moments)
        if data.noise is not None:
            self._values_of(None)
            if self.assumptions:
                raise InputError(
                    "on an infinite interval only exact moments can be extended: write them as formulas"
                )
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
                compact(field, m)
                for m in run(field.elements, lambda e: not e or vanishes(field.expression(e)))
            ]
        )


@public
def moment_recurrence(
    operator: DifferentialOperator, points: Iterable[FormulaLike], k: Variable = "k", *, minimal: bool = False
) -> MomentRecurrence:
    """Return the recurrence of the moments of a function that the operator annihilates between `points`.

    `points` are both ends and the jumps; an end may be infinite. The moments of Dg form a Prony sequence with
    the finite points as nodes, so the product of (E - point)^order annihilates them, E being the shift in k.
    With `minimal` the recurrence has the least order that holds for every such function.

    >>> dict(moment_recurrence(DifferentialOperator([0, 1], "x"), [0, 2], "k").coefficients)
    {0: 2*(k + 1), 1: -(k + 2)}
    >>> laguerre = DifferentialOperator(["x - a", "x"], "x")
    >>> dict(moment_recurrence(laguerre, [0, "oo"], minimal=True).coefficients)
    {0: -(a + k + 1), 1: 1}
    """
    operator, k = read_operator(operator), variable(k, "k")
    breaks = tuple(
        infinity(point) or parameter(point, f"points[{j}]", {s.name: s for s in operator._symbols()})
        for j, point in enumerate(listed(points, "points"))
    )
    if len(set(breaks)) < max(2, len(breaks)) or any(point.has(k, operator.variable) for point in breaks):
        raise InputError(
            f"points must be distinct, hold both ends of the interval, "
            f"and be free of {k} and {operator.variable}"
        )
    finite = [point for point in breaks if not point.is_infinite]
    if minimal:
        terms = common_divisor(
            [operator_moments(each, k).coefficients for each in annihilators(operator, finite)], k
        )
    else:
        whole = math.prod((operator.variable - point) ** operator.order for point in finite) * operator
        terms = operator_moments(whole, k).coefficients
    return MomentRecurrence(
        operator, k, tuple((s, factored_coefficient(c)) for s, c in sorted(terms.items())), breaks
    )


def reach(table: Table) -> int:
    """Return the largest s of `moment_terms`."""
    return max(i - j for j, row in enumerate(table) for i, b in enumerate(row) if not is_absent(b))
