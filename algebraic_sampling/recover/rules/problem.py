"""The problem of a rule, and the choice between exact algebra and balls."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import sympy

from ..._support.deadline import lost_exactness
from ..._support.records import Record
from ...arithmetic.balls.formulas import enclose
from ...arithmetic.balls.numbers import Ball, Estimate, all_to_digits, holds_zero
from ...arithmetic.decisions import collecting
from ...arithmetic.exact.fields import exactly
from ...arithmetic.integrals.provisos import Divergent
from ...arithmetic.precision import bits_for, with_enough_precision
from ...errors import InputError, PrecisionError
from ...inputs.accuracy import DEFAULT_DIGITS
from ...inputs.measurements import Measurements
from ...results.result import zero_errors
from ..three_term.chebyshev import recurrence_coefficients
from ..three_term.moments import coefficient_table
from ..three_term.recurrence import ThreeTermRecurrence, recurrence_from_table
from .exact import exact_moments, rule_in_field
from .moments import ESTIMATED, Moments
from .polynomial import Shape
from .proved import BallRule, rule_in_balls
from .rule import QuadratureRule
from .weight import Weight

T = TypeVar("T")

KINDS = ("gauss", "radau", "radau-upper", "lobatto", "kronrod")
_EXACT_SECONDS = 8  # of exact algebra on a weight without parameters, before the rule is found in balls
_SYMBOLIC_SECONDS = 60
_MOST_EXACT_NODES = 100  # Legendre's rule of so many takes half of those seconds.
_GUARD_BITS = 64
# The bits that each node costs, from the recurrence and from the moments. They were measured on the weights
# of Jacobi, Laguerre and Einstein; other weights raise the precision themselves.
_CLASSICAL_LOSS, _MOMENT_LOSS = 4, 12


def with_spare(compute: Callable[[int], T], needed: int, spare: int) -> T:
    """Compute with as many spare moments as converge."""
    for count in range(needed + spare, needed, -1):
        with contextlib.suppress(Divergent):
            return compute(count)
    return compute(needed)


def _columns(name: str, pairs: Sequence[Estimate]) -> dict[str, Any]:
    return {f"{name}s": tuple(v for v, _ in pairs), f"{name}_errors": tuple(e for _, e in pairs)}


@dataclass(frozen=True)
class RuleProblem(Record):
    """The rule of one kind with n nodes for a weight."""

    weight: Weight
    n: int
    kind: str = "gauss"

    @property
    def measurements(self) -> Measurements:
        """None were given: the weight is exact."""
        return Measurements(())

    @property
    def shape(self) -> Shape:
        low, high = self.weight.low, self.weight.high
        ends = {"radau": (low,), "radau-upper": (high,), "lobatto": (low, high)}.get(self.kind, ())
        return Shape(self.n, ends, self.n // 2 if self.kind == "kronrod" else 0)

    @property
    def needed(self) -> int:
        """The number of moments that fix the rule."""
        return self.shape.needed

    @property
    def parameters(self) -> set[sympy.Symbol]:
        return self.weight.parameters

    def solve(self, digits: int | None) -> QuadratureRule:
        """Return the rule: exact if no digits are asked and algebra allows it. No warning is issued."""
        if parameters := self.parameters:
            if digits:
                name = min(symbol.name for symbol in parameters)
                raise InputError(
                    f"digits need numbers, and {name} is a symbol: give it a value, or leave digits out for "
                    f"a formula in {name}. The variable of the weight is {self.weight.x}"
                )
            return exactly(self.exact, _SYMBOLIC_SECONDS).with_placement()
        if digits or self.n > _MOST_EXACT_NODES:
            return self.proved(digits or DEFAULT_DIGITS).with_placement()
        self.require_moments()
        try:
            return exactly(self.exact, _EXACT_SECONDS).with_placement()
        except PrecisionError as error:
            rule = self.proved(DEFAULT_DIGITS).with_placement()
            return replace(rule, warnings=(*rule.warnings, *lost_exactness(error)))

    def require_moments(self) -> None:
        """Refuse a weight that diverges, before SymPy is asked for its integrals."""
        Moments(self.weight, self.needed)

    def _spares(self) -> tuple[int, int]:
        """Two spare moments show the degree of most rules. A positive weight allows no more than 2n - 1."""
        return 2, 2 * self.n + 4 - self.needed

    def result(self, pairs: Sequence[Sequence[Estimate]], **fields: Any) -> QuadratureRule:
        """Return the rule with these nodes, weights, Gauss nodes, Gauss weights and error constants."""
        for name, column in zip(("node", "weight", "gauss_node", "gauss_weight", "_constant"), pairs):
            fields = _columns(name, column) | fields
        return QuadratureRule(kind=self.kind, _problem=self, **fields)

    def exact_result(self, columns: Sequence[Sequence[Any]], **fields: Any) -> QuadratureRule:
        """Return the same from exact values."""
        return self.result(
            [[(v, zero_errors(v)) for v in column] for column in columns], guarantee="exact", **fields
        )

    def exact(self) -> QuadratureRule:
        """Return the exact rule, or raise `PrecisionError`."""
        for spare in (1, *self._spares()):  # each further moment may add a condition
            with collecting() as conditions:
                moments = with_spare(functools.partial(exact_moments, self.weight), self.needed, spare)
                rule = rule_in_field(*moments, self.shape)
            if rule.remainder is not None:
                break
        constants = [] if rule.remainder is None else [rule.remainder / math.factorial(rule.degree + 1)]
        return self.exact_result(
            [*rule[:4], constants],
            degree=rule.degree,
            conditions=tuple(conditions),
            _polynomial=rule.polynomial,
        )

    def centred_moments(self, count: int) -> tuple[Moments, sympy.Expr]:
        """Return the moments about a point, and that point. The interval's middle loses the fewest bits."""
        moments, centre = Moments(self.weight, count), (self.weight.low + self.weight.high) / 2
        if centre.is_finite and centre != 0 and (moments.classical or moments.exact is None):
            return Moments(self.weight.moved(centre), count), centre
        return moments, sympy.S.Zero

    def _in_balls(
        self, moments: Moments, centre: sympy.Expr, digits: int
    ) -> tuple[BallRule, list[list[Estimate]]]:
        shape = self.shape
        rule = rule_in_balls(moments, shape._replace(ends=tuple(end - centre for end in shape.ends)))
        nodes, gauss_nodes = ([x + enclose(centre) for x in xs] for xs in (rule.nodes, rule.gauss_nodes))
        for end in map(enclose, shape.ends):
            place = min(range(self.n), key=lambda j, end=end: abs(nodes[j] - end).mid())  # type: ignore[misc]
            nodes[place] = end if nodes[place].contains(end) else nodes[place]
        constants = [] if rule.remainder is None else [rule.remainder / math.factorial(rule.degree + 1)]
        columns = (nodes, rule.weights, gauss_nodes, rule.gauss_weights, constants)
        return rule, [all_to_digits(column, digits) for column in columns]

    def starting_bits(self, moments: Moments, digits: int) -> int:
        known = moments.classical and self.kind != "kronrod"
        return bits_for(digits) + _GUARD_BITS + self.n * (_CLASSICAL_LOSS if known else _MOMENT_LOSS)

    def proved(self, digits: int) -> QuadratureRule:
        """Return the rule with this many digits."""
        for spare in self._spares():
            moments, centre = with_spare(self.centred_moments, self.needed, spare)
            rule, pairs = with_enough_precision(
                functools.partial(self._in_balls, moments, centre, digits),
                self.starting_bits(moments, digits),
                "find the rule",
            )
            if rule.remainder is not None:
                break
        doubts = [*([] if moments.proved else [ESTIMATED]), *rule.assumptions]
        return self.result(pairs, degree=rule.degree, **self.standing(digits, doubts))

    @staticmethod
    def standing(digits: int, doubts: Sequence[str]) -> dict[str, Any]:
        """Return the fields of a numeric rule that say how far it can be trusted."""
        return {"guarantee": "estimated" if doubts else "proved", "digits": digits, "warnings": tuple(doubts)}

    def recurrence(self, digits: int | None) -> ThreeTermRecurrence:
        """Return beta_0, alpha_0, ..., alpha_(n-1), or as many as exist: exactly, or with these digits."""
        if digits is None:
            with collecting():
                scale, ratios = self._first_2n(functools.partial(exact_moments, self.weight))
            first, *rest = exactly(lambda: coefficient_table(ratios, math.inf))
            return recurrence_from_table([scale * first, *rest], moments=[scale * m for m in ratios])
        moments, centre = self._first_2n(self.centred_moments)

        def attempt() -> list[Estimate]:
            known, table = moments.classical, list[Ball]()
            for k, value in enumerate(
                known.table(moments.count) if known else recurrence_coefficients(moments.balls())
            ):
                table.append(value + enclose(centre) if k % 2 else value)
                if k % 2 == 0 and holds_zero(value):
                    break
            return all_to_digits(table, digits)

        bits = self.starting_bits(moments, digits)
        values, errors = zip(*with_enough_precision(attempt, bits, "find the recurrence"))
        return recurrence_from_table(
            values, errors, digits, guarantee="proved" if moments.proved else "estimated"
        )

    def moment_estimates(self, digits: int) -> list[Estimate]:
        """Return the moments that fix the rule: exactly where they are rational, and else to these digits."""
        moments = Moments(self.weight, self.needed)
        pairs = with_enough_precision(
            lambda: all_to_digits(moments.balls(), digits), bits_for(digits) + _GUARD_BITS, "find the moments"
        )
        if not moments.proved:
            raise PrecisionError(f"no certificate can be given: {ESTIMATED}")
        scale = moments.classical.mass if moments.classical else 1
        exact = [scale * m for m in moments.exact or ()]
        return [
            (m, 0) if m is not None and m.is_Rational else pair
            for pair, m in itertools.zip_longest(pairs, exact)
        ]

    def _first_2n(self, compute: Callable[[int], T]) -> T:
        return with_spare(compute, 1, 2 * self.n - 1)
