"""Many Prony systems at once."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

from ..._support.limits import is_list, listed, optional_count, optional_digits
from ..._support.parallel import run_all
from ...arithmetic.precision import public
from ...errors import AccuracyWarning, SamplingError
from ...inputs.types import Indexed, Noise, Numbers
from ...results.result import with_shortfall
from .solution import PronySolution
from .solver import read_problem


@public
def _solve_one(moments: Any, digits: int | None, *options: Any) -> PronySolution:
    return with_shortfall(read_problem(moments, *options).solve(digits), digits)


def solve_prony_batch(
    systems: Iterable[Numbers],
    n: int | None = None,
    *,
    multiplicities: Sequence[int] | None = None,
    known_nodes: Indexed = (),
    start: int = 0,
    digits: int | None = None,
    noise: Noise = None,
    executor: Executor | None = None,
) -> list[PronySolution | SamplingError]:
    """Apply `solve_prony` to each list of moments. A system that fails gives its error, in its place.

    >>> solve_prony_batch([[1, 2], [0, 1]], 1)
    [<PronySolution: order 1, exact>, NoSolutionError('no system of order 1 or less ...')]
    """
    options = (optional_digits(digits), optional_count(n, "n"), multiplicities, known_nodes, start, noise)
    lists = [
        listed(m, "moments") if is_list(m) and not hasattr(m, "__len__") else m
        for m in listed(systems, "systems")
    ]
    results = run_all(
        [functools.partial(_solve_one, moments, *options) for moments in lists], executor, "systems"
    )
    doubtful = [
        (i, r.warnings[0]) for i, r in enumerate(results) if isinstance(r, PronySolution) and r.warnings
    ]
    if doubtful:
        first, message = doubtful[0]
        summary = (
            f"{len(doubtful)} of {len(results)} solutions have `warnings`; for systems[{first}], {message}"
        )
        warnings.warn(summary, AccuracyWarning, stacklevel=2)
    return results
