"""A Prony system with inexact moments: the choice of a fit, its warnings, and the proof of its errors."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import mpmath

from ...arithmetic.balls.formulas import is_rigorous
from ...arithmetic.balls.numbers import Ball, ascending, estimate, upper_mp, widened
from ...arithmetic.exact.fields import rational_parts
from ...errors import NoSolutionError, SamplingError, TooFewMomentsError
from ...fit.conclusion import FITTING_MISFIT, acceptable, fewer_terms, noise_warnings
from ...fit.minimax import WITHIN_NOISE
from ...fit.search import choose_model
from ...prove.certificate import proved_errors
from ...results.decimals import bound_text
from ...solve import pade
from ...solve.inexact import direct
from ...solve.inexact.noisy import Mixing, NoisySystem
from ...solve.inexact.prony_fit import PronyFit, Radii
from .solution import PronySolution
from .unstated_noise import CLEAR_TAIL, Noticed, may_interpolate_noise, noticed_noise

if TYPE_CHECKING:
    from .problem import PronyProblem

# A proof is not reported if its radii exceed the first-order errors by more than this factor.
_PROOF_COST = 100
# Up to this order the search takes about a second.
_QUICK_SEARCH = 20
# After a fit that misses only an outlier, this many more orders are tried.
_ORDERS_PAST_OUTLIER = 2
# With fewer spare moments than this, one residual can dominate by chance.
_OUTLIER_FREEDOM = 8
# A pivot within so many bits of the noise leaves no gap. Those of a continuous measure fall 5 bits an order.
_NO_GAP = 24


def _has_stated_shape(problem: PronyProblem, fit: PronyFit) -> bool:
    return problem.multiplicities is None or sorted(fit.multiplicities) == sorted(problem.multiplicities)


def _is_clear(problem: PronyProblem, fit: PronyFit) -> bool:
    """Tell whether a search could add nothing to a fit that was found directly."""
    return (
        _has_stated_shape(problem, fit)
        and fit.convincing(problem.measurements.slack)
        and (fit.order > _QUICK_SEARCH or fit.misfit <= WITHIN_NOISE or fit.noise_shown()[1] <= 1)
    )


def _without_search(system: NoisySystem, top: int, fit: PronyFit | None) -> PronyFit | None:
    """Return a fit if the pivots sink into the noise without a gap, at an order that is slow to search.

    Such data determine no order, and a long search would end in the same warning.
    """
    if top <= _QUICK_SEARCH or (fit is None and len(system.sequence) != 2 * top):
        return None
    above = list(itertools.takewhile(lambda pivot: pivot > _NO_GAP / 3, direct.pivots(system, top)))
    if len(above) <= _QUICK_SEARCH or above[-1] > _NO_GAP:
        return None
    return fit or direct.interpolant(system)


def _has_outlier(fit: PronyFit) -> bool:
    """Tell whether one moment makes up most of the sum of squares."""
    largest = max(abs(r).mid() for r in fit.minimum.residual)
    return fit.freedom >= _OUTLIER_FREEDOM and bool(2 * largest * largest > fit.minimum.cost)


def _until_outlier(candidates: Iterable[PronyFit], missed: list[PronyFit], reach: int) -> Iterator[PronyFit]:
    """Pass the candidates on, and note those that fit most moments but miss some.

    Only `reach` more orders may then follow, since a much larger model would interpolate an outlier.
    """
    for fit in candidates:
        if missed and fit.order > missed[0].order + reach:
            return
        misses = not acceptable(fit, fit.system.measurements)
        if misses and (fit.average_misfit <= FITTING_MISFIT or _has_outlier(fit)):
            missed.append(fit)
        else:
            yield fit


def _worst_moment(fit: PronyFit) -> str:
    first = fit.system.start + (fit.system.mixing.first if fit.system.mixing else 0)
    size, k = max((abs(r).mid(), k) for k, r in enumerate(fit.minimum.residual, first))
    return f"the fit of order {fit.order} misses m_{k} by {float(size):.2g} times its noise"


def _no_fit(
    problem: PronyProblem, system: NoisySystem, top: int, missed: Sequence[PronyFit]
) -> SamplingError:
    count, order = len(problem.measurements), top + problem.known_order
    advice = "state a larger noise, or use fit_exponentials"
    if problem.bound is None and missed:
        return NoSolutionError(
            f"no low order meets all {count} moments within their noise, and {_worst_moment(missed[0])}: "
            f"check that moment, {advice}"
        )
    if problem.bound is None:
        reason = f"as no order up to {order} fits within the noise"
        return pade.too_few(2 * order + 2 - problem.known_order, count, reason)
    if not missed and top <= _QUICK_SEARCH:
        first = itertools.islice(system.stated(system.known_counts + [1] * top), 1)
        missed = list(filter(_has_outlier, first))
    outlier = f", and {_worst_moment(missed[0])}: check that moment," if missed else ":"
    return NoSolutionError(
        f"no system of order {order} or less fits these {count} moments within their noise (up to "
        f"{bound_text(max(system.noise))}){outlier} raise n, {advice}"
    )


def _searched_fit(problem: PronyProblem, system: NoisySystem, top: int) -> PronyFit:
    slack, missed = problem.measurements.slack, list[PronyFit]()
    shape = problem.multiplicities
    fit = choose_model(itertools.chain(system.stated(shape), system.raised(shape)), slack) if shape else None
    if fit is not None and fit.convincing(1):
        return fit
    reach = _ORDERS_PAST_OUTLIER if problem.bound is None else top
    free = choose_model(_until_outlier(system.candidates(top), missed, reach), slack)
    if fit and (free is None or free.order >= fit.order or not problem.allows(free.multiplicities)):
        return fit
    if free is None:
        raise _no_fit(problem, system, top, missed)
    return free


def _shape_warnings(problem: PronyProblem, fit: PronyFit, errors: Radii) -> list[str]:
    found = [*fewer_terms(fit.order, problem.bound)]
    stated = [count for _, count in problem.known] + [1] * len(fit.nodes)
    if problem.multiplicities is None and any(len(group) > n for group, n in zip(fit.coefficients, stated)):
        found.append(
            "a multiple node fits the data within their noise, and may stand for close simple nodes: "
            "pass multiplicities if they are known"
        )
    if lost := fit.unsupported(errors):
        numbers = _numbers(fit)
        names = [
            f"x_{j}" if i < 0 else f"a_{i},{j}" if fit.order > len(fit.nodes) else f"a_{j}"
            for j, i in sorted((numbers[j], -1 if i is None else i) for j, i in lost)
        ]
        found.append(
            f"the data support no digit of {', '.join(names[:6])}{', ...' if names[6:] else ''}: give "
            "more precise or exact moments, or a lower order"
        )
    return found


def _numbers(fit: PronyFit) -> dict[int, int]:
    """Return the number that each node has in a solution with warnings."""
    return {j: number for number, j in enumerate(ascending([[x] for x in fit.nodes]), 1)}


def _second_solution_warning(fit: PronyFit, j: int, node: Ball) -> str:
    distance = node - fit.nodes[j]
    digits = 3 + max(0, -mpmath.mag(upper_mp(distance)) // 3)
    place = mpmath.nstr(estimate(node, abs(distance) / 100)[0], digits)
    return (
        f"the moments also fit with x_{_numbers(fit)[j]} at a distance of {bound_text(upper_mp(distance))}, "
        f"near {place}: give more of them, or more precise ones"
    )


def _solution(
    problem: PronyProblem, system: NoisySystem, fit: PronyFit, digits: int | None, warnings: list[str]
) -> PronySolution:
    """Return a fit with its errors, which are proved unless there is a warning or the proof fails."""
    factors, misfit = fit.noise_shown()
    data, errors = system.scaled(factors), fit.errors(factors)
    warnings += [*noise_warnings(misfit, data, WITHIN_NOISE), *_shape_warnings(problem, fit, errors)]
    proof = None
    formulas = (value for value in data.values if rational_parts(value) is None)
    if not warnings and is_rigorous([*formulas, *(x for x, _ in problem.known)]):
        proof = proved_errors(system, fit, system.noise if factors is None else data.positive_bounds())
    if proof is None and not warnings and (second := system.second_solution(fit)):
        warnings.append(_second_solution_warning(fit, *second))
    if proof and any(a > _PROOF_COST * b for pair in zip(proof, errors) for a, b in zip(*pair)):
        proof = None
    errors = proof or errors
    # Real parts that the data cannot tell apart count as equal.
    order = ascending([[x if warnings else widened(x, own[-1] / 4)] for x, own in zip(fit.nodes, errors)])
    terms = [
        (estimate(x, own[-1] + x.rad()), list(map(estimate, group, own)))
        for x, group, own in zip(fit.nodes, fit.coefficients, errors)
    ]
    return problem.solution(
        [terms[j] for j in order],
        guarantee="estimated" if proof is None else "proved",
        digits=digits,
        warnings=tuple(warnings),
        _problem=replace(problem, measurements=data),
    )


def _noise_warning(noticed: Noticed, consequence: str) -> str:
    size = bound_text(max(noticed.measurements.bounds()))
    return (
        f"the singular values of the moments show noise of up to {size}, above which only order "
        f"{noticed.order} stands. {consequence}"
    )


def fitted_solution(problem: PronyProblem, digits: int | None, mixing: Mixing | None = None) -> PronySolution:
    """Solve directly if the data show their model clearly, and search for it otherwise."""
    build = functools.partial(NoisySystem, known=problem.known, start=problem.start, mixing=mixing)
    data, system = problem.measurements, build(problem.measurements)
    top = len(system.sequence) // 2 if problem.bound is None else problem.bound - problem.known_order
    distinct = None if problem.multiplicities is None else len(problem.multiplicities) - len(problem.known)
    first = choose_model(direct.direct_fits(system, top, distinct), data.slack)
    fit = first if first is not None and _is_clear(problem, first) else None

    # Stated noise is trusted. So is an order that leaves no spare moments, though it may draw a warning.
    may_reduce = problem.bound is None or 2 * top < len(system.sequence)
    square = fit is not None and not fit.freedom and problem.multiplicities is None
    suspect = may_reduce if fit is None else square and may_interpolate_noise(fit)
    rebuild = functools.partial(build, values=system.values)
    noticed = noticed_noise(system, top, rebuild) if suspect and data.roundoff_bits else None
    if noticed and may_reduce and (fit is None or fit.order - noticed.order >= CLEAR_TAIL):
        with contextlib.suppress(NoSolutionError, TooFewMomentsError):
            solution = fitted_solution(replace(problem, measurements=noticed.measurements), digits, mixing)
            warning = _noise_warning(noticed, "That noise was assumed: state the noise if it is known")
            return replace(solution, guarantee="estimated", warnings=(warning, *solution.warnings))
    if fit is None and problem.multiplicities is None:
        fit = _without_search(system, top, first)
    warnings = [_noise_warning(noticed, "The other terms may only interpolate it")] if noticed else []
    return _solution(problem, system, fit or _searched_fit(problem, system, top), digits, warnings)
