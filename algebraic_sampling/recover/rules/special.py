"""Rules beyond simple nodes and powers: Gauss-Turan rules, and generalized Gauss rules for any functions."""

from __future__ import annotations

import contextlib
import functools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy

from ..._support.limits import quoted
from ...arithmetic.balls.formulas import enclose
from ...arithmetic.balls.numbers import Ball, BallPolynomial, Estimate, all_to_digits, ball, holds_zero
from ...arithmetic.decisions import collecting, require
from ...arithmetic.integrals.provisos import Divergent
from ...arithmetic.polynomials import dot, from_roots
from ...arithmetic.precision import bits_for, digits_in, with_enough_precision, working_bits
from ...derive.generalized.functions import Functions
from ...derive.generalized.spans import as_powers
from ...derive.prony_map import moments_of
from ...errors import AmbiguousError, InputError, NoSolutionError, PrecisionError
from ...inputs.measurements import Measurements
from ..generalized.confluent import ConfluentProblem
from ..generalized.problem import GeneralizedProblem
from ..generalized.rules import positive_rule, turan_rule
from .exact import exact_moments, rising
from .moments import ESTIMATED, Moments
from .problem import RuleProblem, with_spare
from .rule import QuadratureRule
from .weight import Weight

_MOST_EXACT_ORDER = 9  # Up to this n r, all solutions of the square system are searched for a closed form.
_ROUGH_DIGITS = 5
_ERROR_LOSS = 4  # The error constant of a Gauss-Turan rule loses about so many bits for each moment.
_NOT_UNIQUE = "these functions are not known to be a Chebyshev system, so they may have other rules too"
_NOT_BOUNDED = "ball arithmetic could not bound these functions near the nodes, so the errors are estimated"


def _real(values: Sequence[Ball], rule: str) -> list[Ball]:
    if not all(holds_zero(value.imag) for value in values):
        raise NoSolutionError(f"a {rule} rule needs real integrals, and these are complex: check the weight")
    return list(values)


@dataclass(frozen=True)
class TuranProblem(RuleProblem):
    """The rule with n nodes of an odd multiplicity r, which has the degree n (r + 1) - 1."""

    kind: str = "turan"
    multiplicity: int = 3

    @property
    def needed(self) -> int:
        return self.n * (self.multiplicity + 1)

    def exact(self) -> QuadratureRule:
        if self.parameters or self.n * self.multiplicity > _MOST_EXACT_ORDER:
            raise PrecisionError("a Gauss-Turan rule is found numerically: give each parameter a value")
        scale, moments = with_spare(functools.partial(exact_moments, self.weight), self.needed, 1)
        square = ConfluentProblem(
            Measurements(tuple(moments[: self.needed])), (self.multiplicity,) * self.n, 0
        )
        real = [
            s for s in square.solve_all(None) if s.guarantee == "exact" and all(x.is_real for x in s.nodes)
        ]
        self.proved(_ROUGH_DIGITS)  # it refuses a weight that is not positive; otherwise one solution is real
        if not real:
            raise PrecisionError("the nodes have no short closed form")
        nodes, groups = real[0].nodes, real[0].coefficients
        errors = [
            m - moments_of(nodes, groups, self.needed, 1, sympy.S.Zero)[0] for m in moments[self.needed :]
        ]
        constants = [scale * sympy.expand(error) / math.factorial(self.needed) for error in errors]
        weights = [tuple(scale * w for w in group) for group in groups]
        return self.exact_result([nodes, weights, [], [], constants], degree=self.needed - 1)

    def proved(self, digits: int) -> QuadratureRule:
        moments, centre = with_spare(self.centred_moments, self.needed, 1)

        def attempt() -> tuple[list[Estimate], list[list[Estimate]], list[Estimate]]:
            found = turan_rule(
                lambda: _real(moments.balls(), "Gauss-Turan"),
                self.n,
                self.multiplicity,
                digits_in(working_bits()),
            )
            nodes = [ball(*node) for node in found.nodes]
            power = BallPolynomial(from_roots(nodes, Ball(1))) ** (self.multiplicity + 1)
            constant = dot(power.coeffs(), moments.balls(), Ball(0)) / math.factorial(self.needed)
            return (
                all_to_digits([x + enclose(centre) for x in nodes], digits),
                [all_to_digits([ball(*w) for w in group], digits) for group in found.weights],
                all_to_digits([constant] * (moments.count > self.needed), digits),
            )

        bits = bits_for(digits) + 64 + _ERROR_LOSS * self.needed
        nodes, groups, constants = with_enough_precision(attempt, bits, "find the Gauss-Turan rule")
        return self.result(
            [nodes, [tuple(zip(*group)) for group in groups], [], [], constants],
            degree=self.needed - 1,
            **self.standing(digits, [] if moments.proved else [ESTIMATED]),
        )


@dataclass(frozen=True)
class GeneralizedRuleProblem(RuleProblem):
    """The rule with n nodes that integrates 2n functions exactly."""

    kind: str = "generalized"
    functions: Functions = Functions((), ())

    @property
    def parameters(self) -> set[sympy.Symbol]:
        return super().parameters | sympy.Tuple(*self.functions.formulas).free_symbols - {self.weight.x}

    def require_moments(self) -> None:
        self.integrals()

    def integrals(self) -> list[tuple[Moments, int]]:
        """Return the integral of each function x^k g as the moment k of g times the weight."""
        x, powers, parts = self.weight.x, defaultdict(list), []
        for f in self.functions.formulas:
            k = f.as_powers_dict().get(x, sympy.S.Zero)
            k = int(k) if sympy.S(k).is_Integer and k > 0 else 0
            parts.append((f / x**k, k))
            powers[f / x**k].append(k)
        moments = {}
        for g, ks in powers.items():
            try:
                moments[g] = Moments(self._times(g), max(ks) + 1)
            except Divergent:
                raise InputError(
                    f"the integral of {quoted(g * x ** max(ks))} times the weight diverges: leave it out"
                ) from None
        return [(moments[g], k) for g, k in parts]

    def exact(self) -> QuadratureRule:
        if as_powers(self.functions) is None:
            raise PrecisionError(
                "the rule of functions that span no powers is found numerically: give each parameter a value"
            )
        with collecting() as conditions:
            try:
                found = self._system().solve(None)
            except AmbiguousError as error:  # one of the rules can still be found numerically
                raise PrecisionError(str(error)) from None
            if found.guarantee != "exact" or found.multiplicities != (1,) * self.n:
                raise PrecisionError(f"exact algebra found no rule of {self.n} simple node(s): pass digits")
            require(sympy.And(*found.conditions))
            columns = [*rising(found.nodes, found.amplitudes), [], [], []]
        return self.exact_result(columns, degree=None, conditions=tuple(conditions), warnings=found.warnings)

    def _system(self) -> GeneralizedProblem:
        """Return the system of the integrals in closed form, or raise `PrecisionError`."""
        parts = [exact_moments(self._times(f), 1) for f in self.functions.formulas]
        data = Measurements(tuple(scale * moment for scale, (moment,) in parts))
        return GeneralizedProblem(data, self.functions, (self.weight.low, self.weight.high), self.n)

    def _by_powers(self, digits: int) -> QuadratureRule | None:
        """Return the rule of functions that span powers, which needs neither them nor the weight positive."""
        with contextlib.suppress(AmbiguousError, PrecisionError):
            if as_powers(self.functions) and (found := self._system().solve(digits)).order == self.n:
                columns = [zip(found.nodes, found.node_errors), zip(found.amplitudes, found.amplitude_errors)]
                fields = {"guarantee": found.guarantee, "digits": digits, "warnings": found.warnings}
                return self.result([*map(list, columns), [], [], []], degree=None, **fields)
        return None

    def _times(self, f: sympy.Expr) -> Weight:
        return replace(self.weight, formula=self.weight.formula * f)

    def proved(self, digits: int) -> QuadratureRule:
        integrals, support = self.integrals(), (self.weight.low, self.weight.high)
        if rule := self._by_powers(digits):
            return rule
        found = positive_rule(
            self.functions,
            support,
            lambda: _real([m.balls()[k] for m, k in integrals], "generalized Gauss"),
            digits,
        )
        doubts = [ESTIMATED] * (not all(m.proved for m, _ in integrals)) + [_NOT_BOUNDED] * (not found.proved)
        fields: dict[str, Any] = self.standing(digits, doubts)
        fields["warnings"] += (_NOT_UNIQUE,) * (not found.unique)
        return self.result([found.nodes, [w for (w,) in found.weights], [], [], []], degree=None, **fields)
