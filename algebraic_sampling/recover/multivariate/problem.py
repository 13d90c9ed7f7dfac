"""`solve_prony_multivariate`: the choice among the methods' proposals.

A proposal is accepted only if it gives all the moments: within their noise if they are inexact. If they are
exact, its steps are repeated modulo a prime and, for an exact answer, in the field of the moments.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy

from ..._support.limits import optional_count, optional_digits, quoted
from ..._support.records import Record
from ...arithmetic.balls.arrays import ball_array
from ...arithmetic.balls.formulas import dynamic_range, enclose, enclose_all, is_rigorous, sampled
from ...arithmetic.balls.numbers import (
    Ball,
    Estimate,
    all_to_digits,
    ascending,
    ball,
    holds_zero,
    widened,
)
from ...arithmetic.exact.fields import ExactField, exactly
from ...arithmetic.indices import Index, on_axis
from ...arithmetic.precision import Imprecise, bits_for, precision, public, with_enough_precision
from ...errors import (
    AmbiguousError,
    InputError,
    NoSolutionError,
    PrecisionError,
    SamplingError,
    TooFewMomentsError,
)
from ...inputs.accuracy import Accuracy, Mode
from ...inputs.measurements import Measurements, read_indexed
from ...prove.digits import starting_bits
from ...prove.zeros import assuming
from ...results.result import announced, nonzero_conditions, zero_errors
from ...solve.fitting.model_choice import choose_model, widening
from ...solve.fitting.terms import TermFit, monomials, refine_terms
from ..solvers import Solver, solved
from .coordinates import AlgebraicPoints, Point, exact_points
from .methods import METHODS, Methods, Proposal
from .solution import MultivariateSolution

_HIDDEN_RELATION = (
    "the moments obey a relation that exact algebra does not see: simplify them, or pass digits"
)


@dataclass(frozen=True)
class MultivariateProblem(Record):
    """Moments by multi-index. Indices may be negative if no coordinate is zero."""

    indices: tuple[Index, ...]
    measurements: Measurements
    bound: int | None = None
    method: str = "auto"

    def _first_accepted(
        self, methods: Methods, accept: Callable[[Iterator[Proposal]], Any]
    ) -> tuple[str, Any]:
        errors: dict[str, SamplingError] = {}
        for name in METHODS if self.method == "auto" else (self.method,):
            try:
                if (accepted := accept(getattr(methods, name)())) is not None:
                    return name, accepted
                errors[name] = (
                    methods.lacking()
                    if name == "general"
                    else NoSolutionError(
                        f"the points that the {name} method finds do not give the other moments: if points "
                        "share a coordinate, give all moments up to some total degree"
                    )
                )
            except (AmbiguousError, NoSolutionError, TooFewMomentsError) as error:
                errors[name] = error
        mixed = sum(sum(map(bool, index)) > 1 for index in self.indices)
        dimension = len(self.indices[0])
        one_axis = sum(on_axis(dimension, l, 2) in self.indices for l in range(dimension)) <= 1
        likely = ("axes",) if not mixed else ("mixed",) if one_axis else ()
        raise next(errors[name] for name in (*likely, *METHODS) if name in errors)

    def _may_give(self, points: Sequence[Point], moments: Sequence[Ball]) -> bool:
        """Tell whether the balls allow the points to have the moments."""
        residual = ball_array(moments)
        for point in points:
            residual = residual - monomials(point.coordinates, self.indices, False)[0] * point.amplitude
        if any(z.is_finite() and not holds_zero(z) for z in residual):
            return False
        if not all(z.is_finite() for z in residual) or any(holds_zero(point.amplitude) for point in points):
            raise Imprecise
        return True

    def _confirmed(self, proposal: Proposal, methods: Methods) -> bool:
        if not self._may_give(proposal.points, list(methods.moments.values())):
            return False

        def proof() -> bool:
            moments = methods.residues()
            try:
                return AlgebraicPoints(None, *proposal.sequences(moments, None)).give(moments)
            except (TooFewMomentsError, ZeroDivisionError):
                return False

        methods.tests.require(proof)
        return True

    def _derived(self, proposal: Proposal) -> tuple[list[Point], list[sympy.Expr]]:
        """Return the exact points, once exact algebra has found that they give every moment."""
        field = ExactField(self.measurements.values)
        moments = dict(zip(self.indices, field.elements))
        found = AlgebraicPoints(field, *proposal.sequences(moments, field))
        if not found.give(moments):
            raise PrecisionError(_HIDDEN_RELATION)
        return proposal.derive() if proposal.derive else exact_points(field, found)

    def _solution(
        self, terms: Sequence[tuple[Sequence[Estimate], Estimate]], method: str, **fields: Any
    ) -> MultivariateSolution:
        if (
            method == "axes"
            and self.bound is not None
            and 1 < len(terms) < self.bound
            and not fields.get("warnings")
        ):
            fields["warnings"] = (
                f"{len(terms)} points fit, below the bound {self.bound}: axis moments cannot rule out more "
                "points that share coordinates",
            )
        if fields["guarantee"] != "exact":
            terms = [
                terms[j]
                for j in ascending([[widened(ball(x), ball(e).real) for x, e in point] for point, _ in terms])
            ]
        return MultivariateSolution(
            nodes=tuple(tuple(x for x, _ in point) for point, _ in terms),
            node_errors=tuple(tuple(error for _, error in point) for point, _ in terms),
            amplitudes=tuple(a for _, (a, _) in terms),
            amplitude_errors=tuple(error for _, (_, error) in terms),
            method=method,
            _problem=self,
            **fields,
        )

    def _noisy(self, digits: int | None) -> MultivariateSolution:
        def fits(proposals: Iterator[Proposal]) -> Iterator[TermFit]:
            model = functools.partial(monomials, indices=self.indices)
            for points, *_ in proposals:
                if fit := refine_terms(self.measurements, model, [point.coordinates for point in points]):
                    yield fit

        with precision(self.measurements.fitting_bits()):
            name, fit = self._first_accepted(
                Methods(self.indices, self.measurements, self.bound),
                lambda found: choose_model(fits(found), self.measurements.slack),
            )
            solution = self._solution(
                fit.terms(), name, guarantee="estimated", digits=digits, warnings=fit.doubts(self.bound)
            )
            return replace(
                solution, _problem=replace(self, measurements=self.measurements.widened(widening(fit)))
            )

    def solve(self, digits: int | None) -> MultivariateSolution:
        """Return the solution. Its warnings are recorded in it, and not issued."""
        if Accuracy(self.measurements, digits).mode is Mode.NOISY:
            return self._noisy(digits)
        if digits:
            self.measurements.require_numbers()
        data = self.measurements.sampled()
        size, wanted = dynamic_range(data.values), digits or 15
        order = min(self.bound or len(self.indices), len(self.indices) // (len(self.indices[0]) + 1), 30)
        zero_bits = bits_for(wanted) + 50 + size // 2  # a coordinate that is smaller may be given as 0
        first = 2 * (zero_bits + starting_bits(order))

        def attempt() -> tuple[Proposal, MultivariateSolution]:
            methods = Methods(self.indices, self.measurements, self.bound)
            name, proposal = self._first_accepted(
                methods, lambda found: next((p for p in found if self._confirmed(p, methods)), None)
            )
            rows = [all_to_digits([*x, a], wanted, zero_bits) for x, a in proposal.points]
            guarantee = "proved" if is_rigorous(data.values) else "estimated"
            terms = [(row[:-1], row[-1]) for row in rows]
            assumed = methods.tests.warnings("these points give all the moments")
            return proposal, assuming(
                self._solution(terms, name, guarantee=guarantee, digits=wanted), assumed
            )

        proposal, numeric = with_enough_precision(attempt, first, "separate the points", size)
        if digits:
            return numeric
        points, nonzero = exactly(lambda: self._derived(proposal))

        def holds() -> bool:  # exact algebra took the constants as independent, and may have divided by zero
            balls = [Point(enclose_all(map(sampled, x)), enclose(sampled(a))) for x, a in points]
            return self._may_give(balls, data.balls())

        if not with_enough_precision(holds, 256, "confirm the exact points", size):
            raise PrecisionError(_HIDDEN_RELATION)
        exact = [
            ([(x, zero_errors(x)) for x in p.coordinates], (p.amplitude, zero_errors(p.amplitude)))
            for p in points
        ]
        return self._solution(
            exact, numeric.method, guarantee="exact", conditions=nonzero_conditions(nonzero)
        )._sorted()


@public
def solve_prony_multivariate(
    moments: Any,
    n: int | None = None,
    *,
    method: str = "auto",
    digits: int | None = None,
    noise: Any = None,
    solver: Solver = "flint",
) -> MultivariateSolution:
    """Solve m_k = sum_j a_j (x^j)^k, where `moments` maps multi-indices k to values.

    `method` is "axes" (2dN moments on the axes; distinct amplitudes and coordinates), "mixed" (N(d+1)
    moments; one coordinate distinct), "general" (all moments up to some degree; any points) or "auto".
    `n` bounds the number of points. Every moment given is checked.

    >>> moments = {(i, j): 1**i * 2**j + 2**i * 1**j for i in range(4) for j in range(4 - i)}
    >>> solve_prony_multivariate(moments).nodes
    ((1, 2), (2, 1))
    """
    if method not in ("auto", *METHODS):
        raise InputError(f"method must be 'auto', 'axes', 'mixed' or 'general', not {quoted(method)}")
    digits = optional_digits(digits)
    return announced(
        solved(
            MultivariateProblem(*read_indexed(moments, noise), optional_count(n, "n"), method), digits, solver
        ),
        digits,
    )
