"""`solve_prony`: from its arguments to a problem."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy

from ..._support.limits import (
    MAX_SAMPLES,
    checked_multiplicities,
    listed,
    optional_count,
    optional_digits,
    whole_number,
)
from ...arithmetic.decisions import seems_zero
from ...arithmetic.exact.residues import proved_zero
from ...arithmetic.precision import public
from ...errors import InputError
from ...inputs.measurements import Measurements, first_index, read_indexed, read_sequence
from ...inputs.scalars import parameter
from ...inputs.types import Indexed, Interval, Noise, NumberLike, Numbers
from ...results.result import announced
from ..solvers import Solver, solved
from ..three_term.bases import read_basis
from ..three_term.recurrence import ThreeTermRecurrence
from .decimation import DecimatedProblem
from .modified import ModifiedProblem
from .problem import PronyProblem
from .solution import PronySolution
from .support import positive_solution, read_support


def _read_known(known_nodes: Any) -> tuple[tuple[sympy.Expr, int], ...]:
    if isinstance(known_nodes, Mapping):
        known_nodes = [x for x, n in known_nodes.items() for _ in range(whole_number(n, "a multiplicity", 1))]
    entries = listed(known_nodes, "known_nodes")
    whole_number(len(entries), "the number of known nodes")
    counts: Counter[sympy.Expr] = Counter()
    for index, entry in enumerate(entries):
        node = parameter(entry, f"known_nodes[{index}]")
        same = (x for x in (sympy.S.Zero, *counts) if seems_zero(x - node) and proved_zero(x - node))
        counts[next(same, node)] += 1
    return tuple(counts.items())


def read_problem(
    moments: Any, n: Any, multiplicities: Any, known_nodes: Any, start: Any, noise: Any
) -> PronyProblem:
    """Check the arguments of `solve_prony`."""
    n, start, known = optional_count(n, "n"), first_index(moments, start), _read_known(known_nodes)
    if multiplicities is not None:
        multiplicities = checked_multiplicities(multiplicities)
        if n is not None and n < sum(multiplicities):
            raise InputError(
                f"the multiplicities add up to {sum(multiplicities)}, which is more than n = {n}"
            )
        n = sum(multiplicities)
    problem = PronyProblem(read_sequence(moments, noise, start), n, known, start, multiplicities)
    if n is not None and n < problem.known_order:
        raise InputError(f"the order {n} must count the {problem.known_order} known nodes too")
    if start and any(x == 0 for x, _ in known):
        raise InputError(f"a known node at 0 needs the moments from index 0, not from {start}")
    return problem


def _read_indexed_problem(
    moments: Any, template: PronyProblem, start: Any, noise: Any, stride: Any, digits: int | None
) -> PronyProblem | DecimatedProblem:
    stride = whole_number(stride, "stride", 1, MAX_SAMPLES)
    if not isinstance(moments, Mapping):
        moments = dict(enumerate(listed(moments, "moments"), first_index(moments, start)))
    keys, data = read_indexed(moments, noise, negative=True)
    if len(keys[0]) > 1:
        raise InputError("these moments have multi-indices: use solve_prony_multivariate")
    indices = tuple(key[0] for key in keys)
    gap = next((a + 1 for a, b in itertools.pairwise(indices) if b > a + 1), None)
    exact = data.noise is None and digits is None
    if gap is None and (stride == 1 or exact):  # exact algebra gains nothing from a stride
        return replace(template, measurements=data, start=indices[0])
    if stride == 1:
        raise InputError(f"the moment of index {gap} is missing: give it, or state the stride")
    if exact or template.known:
        raise InputError("a stride with gaps in the moments needs digits, and a stride takes no known nodes")
    return DecimatedProblem(indices, data, stride, template)


@public
def solve_prony(
    moments: Indexed,
    n: int | None = None,
    *,
    multiplicities: Sequence[int] | None = None,
    known_nodes: Numbers | Mapping[NumberLike, int] = (),
    start: int = 0,
    digits: int | None = None,
    noise: Noise = None,
    stride: int = 1,
    basis: str | ThreeTermRecurrence | tuple[Numbers, Numbers] | None = None,
    support: Interval | None = None,
    solver: Solver = "flint",
) -> PronySolution:
    """Solve m_k = sum_j sum_i a_ij k (k-1) ... (k-i+1) x_j^(k-i) for k = start, start + 1, ...

    `n` bounds the order: the sum of the multiplicities, known nodes included. The least order that fits
    all the moments is returned. Exact moments give an exact solution, or one with `digits` proved digits.
    Inexact ones give the errors that their precision, or `noise`, allows.

    With a `stride` the system is solved on every stride-th moment, and the others resolve the aliasing.
    `moments` may then be a dict {k: m_k} that holds the progression and a few more.

    With a `basis` the data are modified moments, the sums of a_j q_k(x_j). The q_k are the "chebyshev" or
    "legendre" polynomials on [-1, 1], or on `support`; or the monic polynomials of a three-term recurrence.
    `support=(a, b)` demands a positive measure there; the error names the first moment that rules one out.

    >>> solution = solve_prony([1, 0, -2, -6])
    >>> solution.nodes, solution.amplitudes
    ((1, 2), (2, -1))
    >>> solution.cross_check(30).digits
    30
    >>> solve_prony([1, 2, 3], 2)
    Traceback (most recent call last):
    algebraic_sampling.errors.TooFewMomentsError: 4 moments are needed for order 2, and 3 were given
    """
    digits, interval = optional_digits(digits), None if support is None else read_support(support)
    problem: PronyProblem | DecimatedProblem | ModifiedProblem
    if isinstance(moments, Mapping) or whole_number(stride, "stride", 1, MAX_SAMPLES) > 1:
        template = read_problem([0], n, multiplicities, known_nodes, 0, None)
        problem = _read_indexed_problem(moments, template, start, noise, stride, digits)
    else:
        problem = read_problem(moments, n, multiplicities, known_nodes, start, noise)
    if basis is not None or interval:
        if isinstance(problem, DecimatedProblem) or problem.start:
            raise InputError("basis and support need consecutive moments from index 0, and take no stride")
        if basis is not None:
            data = problem.measurements
            template = replace(problem, measurements=Measurements(()))
            problem = ModifiedProblem(data, read_basis(basis, len(data), interval), template)

    def solve(system: PronyProblem | DecimatedProblem | ModifiedProblem) -> PronySolution:
        solution: PronySolution = solved(system, digits, solver)
        return solution

    if interval and not isinstance(problem, DecimatedProblem):
        solution = positive_solution(problem, interval, solve)
    else:
        solution = solve(problem)
    if given := tuple(getattr(moments, "conditions", ())):  # under which derived moments hold
        solution = replace(solution, conditions=tuple(dict.fromkeys(given + solution.conditions)))
    return announced(solution, digits if problem.measurements.noise else None)
