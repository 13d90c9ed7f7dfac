"""A Prony system, and the choice among the exact, the proved and the noisy path."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy

from ..._support.limits import MAX_ORDER
from ..._support.records import Record
from ...arithmetic.balls.numbers import Estimate
from ...arithmetic.precision import precision
from ...errors import NoSolutionError
from ...inputs.accuracy import Accuracy, Mode
from ...inputs.measurements import Measurements
from ...solve import pade
from ...solve.inexact.noisy import Mixing
from ..three_term.bases import PolynomialBasis
from .from_exact import exact_solution, proved_solution
from .from_inexact import fitted_solution
from .solution import PronySolution


@dataclass(frozen=True)
class PronyProblem(Record):
    """A Prony system. Every reduction in the package builds one, and calls `solve`."""

    measurements: Measurements
    bound: int | None = None  # on the order
    known: tuple[tuple[sympy.Expr, int], ...] = ()  # distinct nodes, each with its least multiplicity
    start: int = 0
    multiplicities: tuple[int, ...] | None = None
    basis: PolynomialBasis | None = None  # of the modified moments that these were converted from

    @property
    def known_order(self) -> int:
        return sum(count for _, count in self.known)

    def allows(self, multiplicities: Sequence[int]) -> bool:
        """Tell whether the stated multiplicities, if there are any, have room for these."""
        if self.multiplicities is None:
            return True
        found, stated = (sorted(m, reverse=True) for m in (multiplicities, self.multiplicities))
        return len(found) <= len(stated) and all(a <= b for a, b in zip(found, stated))

    def solve(self, digits: int | None, mixing: Mixing | None = None) -> PronySolution:
        """Return the solution. Its warnings are recorded in it, and not issued.

        Inexact measurements may be combinations of the moments, which `mixing` gives.
        """
        count, order = len(self.measurements), self.known_order if self.bound is None else self.bound
        if count < 2 * order - self.known_order:
            raise pade.too_few(2 * order - self.known_order, count, f"for order {order}")
        if self.bound is None and count > 2 * MAX_ORDER + 1 and self.measurements.noise is None:
            return replace(self, bound=MAX_ORDER).solve(digits)
        if Accuracy(self.measurements, digits).mode is Mode.NOISY:
            with precision(self.measurements.fitting_bits()):
                solution = fitted_solution(self, digits, mixing)
        else:
            solution = exact_solution(self) if digits is None else proved_solution(self, digits)
        if not self.allows(solution.multiplicities):
            found, stated = (
                sorted(m or (), reverse=True) for m in (solution.multiplicities, self.multiplicities)
            )
            raise NoSolutionError(
                f"these moments have nodes of the multiplicities {found}, not {stated}: leave the "
                "multiplicities open, or state the noise if the moments are rounded"
            )
        return solution

    def solve_simple(self, digits: int | None, meaning: str, mixing: Mixing | None = None) -> PronySolution:
        """Solve for simple nodes only. `meaning` says what a multiple node would stand for."""
        solution = self.solve(digits, mixing)
        if solution.order > len(solution.nodes) and self.measurements.noise is not None:
            with contextlib.suppress(NoSolutionError):
                simple = replace(self, bound=solution.order, multiplicities=(1,) * solution.order)
                solution = simple.solve(digits, mixing)
        if solution.order > len(solution.nodes):
            raise NoSolutionError(f"these data need a multiple node, which would stand for {meaning}")
        return solution

    def solution(self, terms: Sequence[tuple[Estimate, Sequence[Estimate]]], **fields: Any) -> PronySolution:
        order = sum(len(group) for _, group in terms)
        return PronySolution(
            nodes=tuple(node[0] for node, _ in terms),
            node_errors=tuple(node[1] for node, _ in terms),
            coefficients=tuple(tuple(a for a, _ in group) for _, group in terms),
            coefficient_errors=tuple(tuple(error for _, error in group) for _, group in terms),
            spare=len(self.measurements) - 2 * order + self.known_order,
            **{"_problem": self, **fields},
        )
