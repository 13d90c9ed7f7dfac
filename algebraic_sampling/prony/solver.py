"""`solve_prony`: reads a problem, and sends it down the exact, the proved or the noisy path."""

from __future__ import annotations

import contextlib
import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from .._limits import (
    MAX_ORDER,
    MAX_SAMPLES,
    checked_index,
    listed,
    optional_count,
    optional_digits,
    whole_number,
)
from .._records import Record, leaves
from .._results import announced, zero_errors
from ..arithmetic.balls import RealBall, ascending, estimate, upper_mp, widened
from ..arithmetic.fields import ExactField, exactly
from ..arithmetic.formulas import is_rigorous, sampled, vanishes
from ..arithmetic.measurements import Measurements, read_indexed, read_sequence
from ..arithmetic.precision import precision, public
from ..arithmetic.scalars import parameter
from ..errors import InputError, NoSolutionError, PrecisionError, TooFewMomentsError
from ..io.decimals import bound_text
from . import pade
from .certificate import proved_errors
from .decimation import DecimatedProblem
from .exact import solve_in_field
from .noisy import Fit, NoisySystem
from .order import choose_model, fewer_terms
from .proved import Estimate, solve_to_digits
from .solution import PronySolution

_PROOF_COST = 100  # a proof whose radii exceed the first-order errors by more than this is not reported


def nonzero_conditions(expressions: Sequence[sympy.Expr]) -> tuple[sympy.Basic, ...]:
    """Return the conditions that these expressions are not zero, each once."""
    distinct = {-e if e.could_extract_minus_sign() else e for e in expressions}
    return tuple(sympy.Ne(e, 0, evaluate=False) for e in sorted(distinct, key=sympy.default_sort_key))


@dataclass(frozen=True)
class PronyProblem(Record):
    """A Prony system. Every reduction in the package builds one, and calls `solve`."""

    measurements: Measurements
    bound: int | None = None  # on the order
    known: tuple[tuple[sympy.Expr, int], ...] = ()  # distinct nodes, each with its least multiplicity
    start: int = 0
    multiplicities: tuple[int, ...] | None = None

    @property
    def known_order(self) -> int:
        return sum(count for _, count in self.known)

    def solve(self, digits: int | None) -> PronySolution:
        """Return the solution. Its warnings are recorded in it, and not issued."""
        count, order = len(self.measurements), self.known_order if self.bound is None else self.bound
        if count < 2 * order - self.known_order:
            raise pade.too_few(2 * order - self.known_order, count, f"for order {order}")
        if self.bound is None and count > 2 * MAX_ORDER + 1 and self.measurements.noise is None:
            return replace(self, bound=MAX_ORDER).solve(digits)
        if self.measurements.noise is not None:
            with precision(self.measurements.fitting_bits()):
                solution = self._noisy(digits)
        else:
            solution = self._exact() if digits is None else self._proved(digits)
        found, stated = (
            sorted(m or (), reverse=True) for m in (solution.multiplicities, self.multiplicities)
        )
        if self.multiplicities is not None and (
            len(found) > len(stated) or any(a > b for a, b in zip(found, stated))
        ):
            raise NoSolutionError(
                f"these moments have nodes of the multiplicities {found}, not {stated}: leave the "
                "multiplicities open, or state the noise if the moments are rounded"
            )
        return solution

    def solve_simple(self, digits: int | None, meaning: str) -> PronySolution:
        """Solve for simple nodes only. `meaning` says what a multiple node would stand for."""
        solution = self.solve(digits)
        if solution.order > len(solution.nodes) and self.measurements.noise is not None:
            with contextlib.suppress(NoSolutionError):
                solution = replace(self, bound=solution.order, multiplicities=(1,) * solution.order).solve(
                    digits
                )
        if solution.order > len(solution.nodes):
            raise NoSolutionError(f"these data need a multiple node, which would stand for {meaning}")
        return solution

    def _solution(self, terms: Sequence[tuple[Estimate, Sequence[Estimate]]], **fields: Any) -> PronySolution:
        order = sum(len(group) for _, group in terms)
        return PronySolution(
            nodes=tuple(node[0] for node, _ in terms),
            node_errors=tuple(node[1] for node, _ in terms),
            coefficients=tuple(tuple(a for a, _ in group) for _, group in terms),
            coefficient_errors=tuple(tuple(error for _, error in group) for _, group in terms),
            spare=len(self.measurements) - 2 * order + self.known_order,
            **{"_problem": self, **fields},
        )

    def _exact(self) -> PronySolution:
        values = [*self.measurements.values, *(x for x, count in self.known for _ in range(count))]
        field = exactly(lambda: ExactField(values))

        def solve() -> Any:
            return solve_in_field(field, len(self.measurements), self.bound, self.start)

        try:
            answer = solve() if field.domain in (sympy.QQ, sympy.QQ_I) else exactly(solve)
        except (NoSolutionError, TooFewMomentsError):
            self._check_generators(field, None)
            raise
        self._check_generators(field, sorted(len(group) for _, group in answer.terms))
        terms = [((x, zero_errors(x)), [(a, zero_errors(a)) for a in group]) for x, group in answer.terms]
        conditions = nonzero_conditions(answer.nonzero)
        return self._solution(
            terms, guarantee="exact", conditions=conditions, _polynomial=answer.polynomial
        )._sorted()

    def _check_generators(self, field: ExactField, multiplicities: list[int] | None) -> None:
        """Exact algebra took the field's generators as independent. Confirm its verdict numerically."""
        if all(g.is_Symbol for g in field.generators):
            return
        data = [sampled(m) for m in self.measurements.values]
        try:
            terms = solve_to_digits(
                data, [(sampled(x), n) for x, n in self.known], self.bound, self.start, 10
            )
            numeric = sorted(len(group) for _, group in terms)
        except (NoSolutionError, TooFewMomentsError):
            numeric = None
        except InputError:  # an undefined function has no values, and obeys no relation
            return
        if numeric != multiplicities:
            raise PrecisionError(
                f"the constants {', '.join(map(str, field.generators[:6]))} obey a relation that exact "
                "algebra does not see: simplify the moments, or pass digits"
            )

    def _proved(self, digits: int) -> PronySolution:
        values = [*self.measurements.values, *(x for x, _ in self.known)]
        Measurements(tuple(values)).require_numbers()
        terms = solve_to_digits(self.measurements.values, self.known, self.bound, self.start, digits)
        return self._solution(
            terms, guarantee="proved" if is_rigorous(values) else "estimated", digits=digits
        )

    def _chosen_fit(self, system: NoisySystem) -> Fit:
        count, slack = len(self.measurements), self.measurements.slack
        fit = choose_model(system.stated(self.multiplicities), slack) if self.multiplicities else None
        if fit is not None and fit.convincing(1):
            return fit
        top = (count - self.known_order) // 2 if self.bound is None else self.bound - self.known_order
        free = choose_model(system.candidates(top), slack)
        if fit is not None and (free is None or free.order >= fit.order):
            return fit
        if free is not None:
            return free
        order = top + self.known_order
        if self.bound is None:
            raise pade.too_few(
                2 * order + 2 - self.known_order, count, f"as no order up to {order} fits within the noise"
            )
        raise NoSolutionError(
            f"no system of order {order} or less fits these {count} moments within their noise (up to "
            f"{bound_text(max(system.noise))}): raise n, state a larger noise, or use fit_exponentials"
        )

    def _doubts(self, fit: Fit, errors: Sequence[Sequence[RealBall]], order: Sequence[int]) -> list[str]:
        doubts = []
        if self.bound is not None and fit.order < self.bound:
            doubts.append(fewer_terms(fit.order, self.bound))
        stated = [count for _, count in self.known] + [1] * len(fit.nodes)
        if self.multiplicities is None and any(len(group) > n for group, n in zip(fit.coefficients, stated)):
            doubts.append(
                "a multiple node fits the data within their noise, and may stand for close simple nodes: "
                "pass multiplicities if they are known"
            )
        lost = sorted((order.index(j) + 1, -1 if i is None else i) for j, i in fit.unsupported(errors))
        if lost:
            names = [
                f"x_{j}" if i < 0 else f"a_{i},{j}" if fit.order > len(fit.nodes) else f"a_{j}"
                for j, i in lost
            ]
            doubts.append(
                f"the data support no digit of {', '.join(names[:6])}{', ...' if names[6:] else ''}: give "
                "more precise or exact moments, or a lower order"
            )
        return doubts

    def _noisy(self, digits: int | None) -> PronySolution:
        system = NoisySystem(self.measurements, self.known, self.start)
        fit = self._chosen_fit(system)
        data = system.revised(fit)
        noise = data.positive_bounds()
        errors = fit.errors(np.array([new / old for new, old in zip(noise, system.noise)], dtype=object))
        order = ascending([[x] for x in fit.nodes])
        doubts = self._doubts(fit, errors, order)
        proof = None if doubts or not is_rigorous(data.values) else proved_errors(system, fit, noise)
        if proof is None and not doubts and (rival := system.rival(fit)):
            doubts.append(
                f"the moments also fit with x_{order.index(rival[0]) + 1} at a distance of "
                f"{bound_text(upper_mp(rival[1] - fit.nodes[rival[0]]))}: give more of them, or more "
                "precise ones"
            )
        flat = zip(*(leaves(tuple(map(tuple, radii))) for radii in (proof or errors, errors)))
        proved = proof is not None and not any(a > _PROOF_COST * b for a, b in flat)
        errors = proof if proved and proof else errors
        if not doubts:  # real parts that the data cannot tell apart count as equal
            order = ascending([[widened(x, own[-1] / 4)] for x, own in zip(fit.nodes, errors)])
        terms = [
            (
                estimate(fit.nodes[j], errors[j][-1] + fit.nodes[j].rad()),
                [estimate(a, error) for a, error in zip(fit.coefficients[j], errors[j])],
            )
            for j in order
        ]
        return self._solution(
            terms,
            guarantee="proved" if proved else "estimated",
            digits=digits,
            warnings=tuple(doubts),
            _problem=replace(self, measurements=data),
        )


def _read_known(known_nodes: Any) -> tuple[tuple[sympy.Expr, int], ...]:
    if isinstance(known_nodes, Mapping):
        known_nodes = [x for x, n in known_nodes.items() for _ in range(whole_number(n, "a multiplicity", 1))]
    entries = listed(known_nodes, "known_nodes")
    whole_number(len(entries), "the number of known nodes")
    counts: Counter[sympy.Expr] = Counter()
    for index, entry in enumerate(entries):
        node = parameter(entry, f"known_nodes[{index}]")
        same = (x for x in (sympy.S.Zero, *counts) if vanishes(x - node))
        counts[next(same, node)] += 1
    return tuple(counts.items())


def first_index(moments: Any, start: Any) -> int:
    """Return `start`, or the first index that `read_moments` found in a file."""
    start = checked_index(start)
    found = start if isinstance(moments, range) else getattr(moments, "start", 0) or start
    if start and found != start:
        raise InputError(f"start is {start}, and the index column of the moments begins at {found}")
    return int(found)


def read_problem(
    moments: Any, n: Any, multiplicities: Any, known_nodes: Any, start: Any, noise: Any
) -> PronyProblem:
    """Check the arguments of `solve_prony`."""
    n, start, known = optional_count(n, "n"), first_index(moments, start), _read_known(known_nodes)
    if multiplicities is not None:
        multiplicities = tuple(
            whole_number(m, "a multiplicity", 1) for m in listed(multiplicities, "multiplicities")
        )
        if n is not None and n < sum(multiplicities):
            raise InputError(
                f"the multiplicities add up to {sum(multiplicities)}, which is more than n = {n}"
            )
        n = whole_number(sum(multiplicities), "the sum of the multiplicities")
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
    moments: Any,
    n: int | None = None,
    *,
    multiplicities: Sequence[int] | None = None,
    known_nodes: Any = (),
    start: int = 0,
    digits: int | None = None,
    noise: Any = None,
    stride: int = 1,
) -> PronySolution:
    """Solve m_k = sum_j sum_i a_ij k (k-1) ... (k-i+1) x_j^(k-i) for k = start, start + 1, ...

    `n` bounds the order: the sum of the multiplicities, known nodes included. The least order that fits
    all the moments is returned. Exact moments give an exact solution, or one with `digits` proved digits.
    Inexact ones give the errors that their precision, or `noise`, allows.

    With a `stride` the system is solved on every stride-th moment, and the others resolve the aliasing.
    `moments` may then be a dict {k: m_k} that holds the progression and a few more.

    >>> solution = solve_prony([1, 0, -2, -6])
    >>> solution.nodes, solution.amplitudes
    ((1, 2), (2, -1))
    >>> solution.cross_check(30).digits
    30
    >>> solve_prony([1, 2, 3], 2)
    Traceback (most recent call last):
    algebraic_sampling.errors.TooFewMomentsError: 4 moments are needed for order 2, and 3 were given
    """
    digits = optional_digits(digits)
    if isinstance(moments, Mapping) or whole_number(stride, "stride", 1, MAX_SAMPLES) > 1:
        template = read_problem([0], n, multiplicities, known_nodes, 0, None)
        return announced(
            _read_indexed_problem(moments, template, start, noise, stride, digits).solve(digits), digits
        )
    problem = read_problem(moments, n, multiplicities, known_nodes, start, noise)
    return announced(problem.solve(digits), digits if problem.measurements.noise else None)
