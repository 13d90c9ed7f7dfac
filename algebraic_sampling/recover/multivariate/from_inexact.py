"""Points from inexact moments: a fit from each method's proposals, and a proof of its errors."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...arithmetic.balls.arrays import ball_array, midpoints
from ...arithmetic.balls.formulas import is_rigorous
from ...arithmetic.balls.numbers import Estimate, RealBall, real_estimate
from ...fit.conclusion import conclude
from ...fit.errors import has_digit
from ...fit.minimax import Linearization
from ...fit.search import choose_model
from ...fit.terms import TermFit, monomials, refine_terms
from .enclosure import moment_equations, proved_radii
from .methods import Methods, Proposal
from .solution import MultivariateSolution

if TYPE_CHECKING:
    from .problem import MultivariateProblem

_PROOF_COST = 100  # A proof is not reported if its radii exceed the first-order errors by this factor.


def _meets_every_moment(problem: MultivariateProblem, fit: TermFit) -> bool:
    """Prove that some system near the fit has all its moments within their noise."""
    model = moment_equations(problem.indices, problem.measurements)
    weights = ball_array([1 / bound for bound in problem.measurements.positive_bounds()])
    centre = np.append(fit.minimum.linear, fit.minimum.parameters)
    linearization = Linearization.of(fit.minimum.jacobian(), fit.inverse)
    return linearization.has_witness(lambda p: -model.residual(p) * weights, centre)


def _proved_terms(problem: MultivariateProblem, fit: TermFit) -> list[tuple[list[Estimate], Estimate]] | None:
    if not fit.order:
        return []
    centre = midpoints(np.append(fit.minimum.linear, fit.minimum.parameters))

    def useful(radii: list[RealBall]) -> bool:
        narrow = all(radius <= _PROOF_COST * error for radius, error in zip(radii, fit.errors))
        return narrow and all(has_digit(a, r, RealBall(0)) for a, r in zip(fit.minimum.linear, radii))

    radii = next(filter(useful, proved_radii(problem.indices, problem.measurements, centre)), None)
    if radii is None:
        return None
    pairs = list(map(real_estimate, centre, radii))
    return [([pairs[fit.order + p] for p in row], pairs[j]) for j, row in enumerate(fit.layout)]


def fitted_points(problem: MultivariateProblem, digits: int | None) -> MultivariateSolution:
    """Return the fewest points that fit within the noise."""
    data, model = problem.measurements, functools.partial(monomials, indices=problem.indices)

    def fits(proposals: Iterator[Proposal]) -> Iterator[TermFit]:
        for proposal in proposals:
            if fit := refine_terms(data, model, [point.coordinates for point in proposal.points]):
                yield fit

    methods = Methods(problem.indices, data, problem.bound)
    name, fit = problem.first_accepted(methods, lambda found: choose_model(fits(found), data.slack))
    _, assumed, widened = conclude(fit, data)
    warnings, terms = (*fit.doubts(problem.bound), *widened), None
    if widened:
        problem = replace(problem, measurements=assumed)
    elif _meets_every_moment(problem, fit):
        terms = _proved_terms(problem, fit) if not warnings and is_rigorous(data.values) else None
    else:
        worst = problem.indices[np.argmax(np.abs(fit.minimum.residual.astype(complex)))]
        warnings += (
            f"no {fit.order} point(s) were found that meet every moment within its noise, and the fit misses "
            f"that of index {worst} most: check it, or state a larger noise",
        )
    guarantee = "estimated" if terms is None else "proved"
    return problem.solution(terms or fit.terms(), name, guarantee=guarantee, digits=digits, warnings=warnings)
