"""The choice between the two numeric solvers."""

from __future__ import annotations

from typing import Any, Literal

from .._support.limits import quoted
from ..errors import InputError

Solver = Literal["flint", "mpmath"]


def solved(problem: Any, digits: int | None, solver: Solver) -> Any:
    """Solve a problem in exact and ball arithmetic, or in mpmath on the lambdified formulas."""
    if not isinstance(solver, str) or solver not in ("flint", "mpmath"):
        raise InputError(f"solver must be 'flint' or 'mpmath', not {quoted(solver)}")
    if solver == "flint":
        return problem.solve(digits)
    from .in_mpmath import solved_in_mpmath  # which knows every problem

    return solved_in_mpmath(problem, digits)
