"""A Prony system with inexact moments: the fit, its warnings, and the proof of its errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..._support.records import leaves
from ...arithmetic.balls.formulas import is_rigorous
from ...arithmetic.balls.numbers import RealBall, ascending, estimate, upper_mp, widened
from ...errors import NoSolutionError
from ...prove.certificate import proved_errors
from ...results.decimals import bound_text
from ...solve import pade
from ...solve.fitting.model_choice import choose_model, fewer_terms
from ...solve.noisy import NoisySystem, PronyFit
from .solution import PronySolution

if TYPE_CHECKING:
    from .problem import PronyProblem


_PROOF_COST = 100  # a proof whose radii exceed the first-order errors by more than this is not reported


def _chosen_fit(problem: PronyProblem, system: NoisySystem) -> PronyFit:
    count, slack = len(problem.measurements), problem.measurements.slack
    fit = choose_model(system.stated(problem.multiplicities), slack) if problem.multiplicities else None
    if fit is not None and fit.convincing(1):
        return fit
    top = (count - problem.known_order) // 2 if problem.bound is None else problem.bound - problem.known_order
    free = choose_model(system.candidates(top), slack)
    if fit is not None and (free is None or free.order >= fit.order):
        return fit
    if free is not None:
        return free
    order = top + problem.known_order
    if problem.bound is None:
        raise pade.too_few(
            2 * order + 2 - problem.known_order, count, f"as no order up to {order} fits within the noise"
        )
    raise NoSolutionError(
        f"no system of order {order} or less fits these {count} moments within their noise (up to "
        f"{bound_text(max(system.noise))}): raise n, state a larger noise, or use fit_exponentials"
    )


def _doubts(
    problem: PronyProblem, fit: PronyFit, errors: Sequence[Sequence[RealBall]], order: Sequence[int]
) -> list[str]:
    doubts = []
    if problem.bound is not None and fit.order < problem.bound:
        doubts.append(fewer_terms(fit.order, problem.bound))
    stated = [count for _, count in problem.known] + [1] * len(fit.nodes)
    if problem.multiplicities is None and any(len(group) > n for group, n in zip(fit.coefficients, stated)):
        doubts.append(
            "a multiple node fits the data within their noise, and may stand for close simple nodes: "
            "pass multiplicities if they are known"
        )
    lost = sorted((order.index(j) + 1, -1 if i is None else i) for j, i in fit.unsupported(errors))
    if lost:
        names = [
            f"x_{j}" if i < 0 else f"a_{i},{j}" if fit.order > len(fit.nodes) else f"a_{j}" for j, i in lost
        ]
        doubts.append(
            f"the data support no digit of {', '.join(names[:6])}{', ...' if names[6:] else ''}: give "
            "more precise or exact moments, or a lower order"
        )
    return doubts


def fitted_solution(problem: PronyProblem, digits: int | None) -> PronySolution:
    system = NoisySystem(problem.measurements, problem.known, problem.start)
    fit = _chosen_fit(problem, system)
    data = system.revised(fit)
    noise = data.positive_bounds()
    errors = fit.errors(np.array([new / old for new, old in zip(noise, system.noise)], dtype=object))
    order = ascending([[x] for x in fit.nodes])
    doubts = _doubts(problem, fit, errors, order)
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
    return problem._solution(
        terms,
        guarantee="proved" if proved else "estimated",
        digits=digits,
        warnings=tuple(doubts),
        _problem=replace(problem, measurements=data),
    )
