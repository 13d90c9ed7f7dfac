"""`solve_prony_multivariate`: the problem, and the choice among the methods."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ..._support.limits import optional_count, optional_digits, quoted
from ..._support.records import Record
from ...arithmetic.balls.formulas import around
from ...arithmetic.balls.numbers import (
    Estimate,
    ascending,
)
from ...arithmetic.indices import Index, on_axis
from ...arithmetic.precision import precision, public
from ...errors import (
    AmbiguousError,
    InputError,
    NoSolutionError,
    SamplingError,
    TooFewMomentsError,
)
from ...inputs.accuracy import Accuracy, Mode
from ...inputs.measurements import Measurements, read_indexed
from ...inputs.types import Indexed, Noise
from ...results.result import announced
from ..solvers import Solver, solved
from .from_exact import confirmed_points
from .from_inexact import fitted_points
from .methods import METHODS, Methods, Proposal
from .solution import MultivariateSolution

T = TypeVar("T")


@dataclass(frozen=True)
class MultivariateProblem(Record):
    """Moments by multi-index. Indices may be negative if no coordinate is zero."""

    indices: tuple[Index, ...]
    measurements: Measurements
    bound: int | None = None
    method: str = "auto"

    def first_accepted(
        self, methods: Methods, accept: Callable[[Iterator[Proposal]], T | None]
    ) -> tuple[str, T]:
        """Return the first method of whose proposals `accept` takes one, and what it made of that."""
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

    def solution(
        self, terms: Sequence[tuple[Sequence[Estimate], Estimate]], method: str, **fields: Any
    ) -> MultivariateSolution:
        """Return the result with these terms, each of coordinates and an amplitude."""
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
            terms = [terms[j] for j in ascending([[around(x, e) for x, e in point] for point, _ in terms])]
        return MultivariateSolution(
            nodes=tuple(tuple(x for x, _ in point) for point, _ in terms),
            node_errors=tuple(tuple(error for _, error in point) for point, _ in terms),
            amplitudes=tuple(a for _, (a, _) in terms),
            amplitude_errors=tuple(error for _, (_, error) in terms),
            method=method,
            _problem=self,
            **fields,
        )

    def solve(self, digits: int | None) -> MultivariateSolution:
        """Return the solution. Its warnings are recorded in it, and not issued."""
        if Accuracy(self.measurements, digits).mode is Mode.NOISY:
            with precision(self.measurements.fitting_bits()):
                return fitted_points(self, digits)
        return confirmed_points(self, digits)


@public
def solve_prony_multivariate(
    moments: Indexed,
    n: int | None = None,
    *,
    method: str = "auto",
    digits: int | None = None,
    noise: Noise = None,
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
