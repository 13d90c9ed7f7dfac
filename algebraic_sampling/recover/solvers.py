"""The choice between the two numeric solvers."""

from __future__ import annotations

from typing import Any, Literal

from .._support.limits import quoted
from ..errors import InputError
from ..results.formula import solved_by_lambdified

Solver = Literal["flint", "mpmath"]


def solved(problem: Any, digits: int | None, solver: Solver) -> Any:
    """Solve a problem in exact and ball arithmetic, or in mpmath on the lambdified formulas."""
    if not isinstance(solver, str) or solver not in ("flint", "mpmath"):
        raise InputError(f"solver must be 'flint' or 'mpmath', not {quoted(solver)}")
    return problem.solve(digits) if solver == "flint" else solved_by_lambdified(problem, digits)
