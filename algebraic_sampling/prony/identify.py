"""From a numeric solution to closed forms."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from .._limits import is_list, listed, whole_number
from .._records import leaves, refill
from .._results import zero_errors
from ..arithmetic.balls import Ball, RealBall, ball, holds_zero, log2_size, widened
from ..arithmetic.fields import exactly
from ..arithmetic.formulas import dynamic_range, enclose_all, vanishes
from ..arithmetic.precision import precision
from ..arithmetic.recognition import recognize
from ..arithmetic.scalars import number_parameter
from ..errors import InputError, NoSolutionError, PrecisionError
from ..io.decimals import decimals
from .forward import gives_exactly, moments_of, parameter_names
from .solution import PronySolution


@dataclass(frozen=True, repr=False, kw_only=True)
class IdentifiedSolution(PronySolution):
    """A solution in closed form. `status` is "proved" if exact algebra confirmed it, and else "conjectured".

    A conjecture has the guarantee "estimated", and keeps the errors of the numbers that it was read from.
    """

    status: str
    _closed: bool = True

    _exported = (*PronySolution._exported, "status")

    @property
    def _is_exact(self) -> bool:
        return self._closed

    def _title(self) -> str:
        return f"{self._subject()}, closed form {self.status}"

    def _with(self, pairs: Any, **changes: Any) -> Any:
        return super()._with(pairs, _closed=False, **changes)


def _misses(solution: PronySolution, parameters: Any) -> int | None:
    """Return the index of a moment that the closed forms do not give."""
    problem = solution._problem
    data = problem.measurements
    indices = getattr(problem, "indices", range(problem.start, problem.start + len(data)))
    with precision(3 * solution._held_bits() + 2 * dynamic_range(data.values) + 4 * len(data)):
        model = moments_of(  # type: ignore[call-arg]
            *refill(parameters, enclose_all(leaves(parameters))),
            indices[0],
            indices[-1] - indices[0] + 1,
            Ball(0),
        )
        rows = zip(indices, data.balls(), data.bounds())
        return next(
            (
                k
                for k, m, noise in rows
                if not holds_zero(widened(m - model[k - indices[0]], noise * data.slack))
            ),
            None,
        )


def _candidates(solution: PronySolution, constants: Sequence[sympy.Expr], degree: int) -> Any:
    found = []
    with precision(2 * solution._held_bits() + 64):
        for values, errors in zip(solution._parameters(), solution._errors()):
            scale = max(
                (
                    log2_size(ball(v))
                    for v, e in zip(leaves(values), leaves(errors))
                    if abs(ball(v)) > ball(e).real
                ),
                default=0,
            )
            for value, error in zip(leaves(values), leaves(errors)):
                radius = ball(error).real.max(abs(ball(value)) * RealBall((1, -solution._held_bits())))
                found.append(
                    recognize(
                        widened(ball(value), radius, not hasattr(value, "_mpc_")), constants, degree, scale
                    )
                )
                if found[-1] is None:
                    raise NoSolutionError(
                        f"{parameter_names(solution.coefficients)[len(found) - 1]} = {str(decimals(value, error, 20))} has no closed form "
                        f"of degree {degree} or less that its digits clearly support: give more digits, a higher degree, or constants"
                    )
    return refill(solution._parameters(), found)


def identify(solution: PronySolution, constants: Any, degree: Any) -> IdentifiedSolution:
    """Do the work of `PronySolution.identify`."""
    named = [
        number_parameter(c, "a constant")
        for c in (listed(constants, "constants") if is_list(constants) else [constants])
    ]
    if any(map(vanishes, named)):
        raise InputError("a constant may not be zero")
    degree, problem = whole_number(degree, "degree", 1, 32), solution._problem
    if solution._is_exact:
        return IdentifiedSolution._from_fields({"status": "proved"} | solution._fields())
    nodes, coefficients = parameters = _candidates(solution, named, degree)
    if (missed := _misses(solution, parameters)) is not None:
        raise NoSolutionError(
            f"the closed forms that match the digits do not give m_{missed}: ask for more digits"
        )
    fields = solution._fields() | {
        "nodes": nodes,
        "coefficients": coefficients,
        "digits": None,
        "_closed": True,
    }
    if problem.measurements.noise is None and not hasattr(problem, "indices"):
        proved = fields | {
            "status": "proved",
            "guarantee": "exact",
            "node_errors": zero_errors(nodes),
            "coefficient_errors": zero_errors(coefficients),
        }
        if gives_exactly(nodes, coefficients, problem.measurements.values, problem.start):
            return IdentifiedSolution._from_fields(proved)
        with contextlib.suppress(PrecisionError):  # several CRootOf are easier to derive than to check
            return IdentifiedSolution._from_fields(
                proved | exactly(lambda: problem.solve(None), 20)._fields()
            )
    return IdentifiedSolution._from_fields(fields | {"status": "conjectured", "guarantee": "estimated"})
