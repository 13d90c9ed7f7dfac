"""The choice between the two numeric solvers."""

from __future__ import annotations

from typing import Any, Literal

from .._support.limits import quoted
from ..errors import InputError

Solver = Literal["flint", "mpmath"]


def solved(problem: Any, digits: int | None, solver: Solver) -> Any:
    """Solve a problem in exact and ball arithmetic."""
    if solver != "flint":
        raise InputError(f"solver must be 'flint', not {quoted(solver)}")
    return problem.solve(digits)
