"""Inexact moments, and the search for their model: a least-squares fit for each order and grouping."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..._support.progress import progress
from ...arithmetic.balls.arrays import Array, ball_array, midpoints
from ...arithmetic.balls.numbers import Ball, RealBall
from ...arithmetic.balls.roots import approximate_roots
from ...errors import PrecisionError
from ...fit.conclusion import FITTING_MISFIT
from ...fit.least_squares import variable_projection
from ...fit.residuals import noise_needed
from ..hermite import Interpolation, node_polynomial
from . import groupings
from .prediction import Annihilator, Prediction, predict, reweighted
from .prony_fit import PronyFit
from .system import Mixing as Mixing
from .system import MomentSystem

MAX_NOISY_ORDER = 256  # The work of the search grows with the cube of the order.
# A fit is given up if it crawls at this many times the largest misfit that could be accepted.
_HOPELESS = 1000
# A start is not refined if its estimated misfit is above this many times that largest one.
_PROMISING = 10
# Up to this many spare moments, an `Annihilator` is cheaper than the fits that it saves.
_MOST_CONDITIONS = 100
# If a misfit is within this many bits of the data, the pencil may find a better start.
_MUCH_NOISE = 24
# Stated multiplicities are tried in every order among up to this many nodes.
_MOST_RAISED = 4


class NoisySystem(MomentSystem):
    """Inexact moments, with the starts and the fits of each order."""

    @functools.cached_property
    def predict(self) -> Callable[[int], Prediction]:
        """The recurrence of each degree, for the sequence that is left when the known nodes are removed."""
        return functools.cache(functools.partial(predict, self.sequence, self.sequence_noise))

    @functools.cached_property
    def _reweightings(self) -> dict[int, Prediction | None]:
        return {}

    def fit(
        self, free: Sequence[Ball], multiplicities: Sequence[int], steps: int = 40, hopeless: float = math.inf
    ) -> PronyFit | None:
        """Refine the free nodes. `multiplicities` covers the known nodes, then those.

        A fit that crawls at a cost above `hopeless` is given up.
        """
        model, sizes = self.model(multiplicities), multiplicities[len(self.known) :]
        start = self.symmetric(ball_array(list(free)), sizes)
        minimum = variable_projection(model, start, 1e-8, 1e-4, steps, hopeless=hopeless)
        if minimum is not None and minimum.cost > hopeless:
            return None
        if minimum is not None and self.real and len(free):
            minimum = variable_projection(model, self.symmetric(minimum.parameters, sizes), 0, steps=0)
        if minimum is None:
            return None
        nodes, edges = [*self.known, *minimum.parameters], np.cumsum([0, *multiplicities])
        groups = self.real_where_due(nodes, [minimum.linear[a:b] for a, b in zip(edges, edges[1:])])
        minimum = minimum._replace(linear=ball_array([a for group in groups for a in group]))
        return PronyFit(nodes, groups, self, minimum=minimum)

    def _fit_groups(self, roots: Sequence[Ball], groups: Sequence[Sequence[int]]) -> PronyFit | None:
        fixed, points = len(self.known), [*self.known, *roots]
        sizes = self.known_counts + [1] * len(roots)
        centres = [(sum((points[j] for j in g), Ball(0)) / len(g)).mid() for g in groups[fixed:]]
        multiplicities = [sum(sizes[j] for j in group) for group in groups]
        if len(groups) == len(points):
            return self.fit(centres, multiplicities)
        # The centre of a split multiple node is accurate, so a merger that is right needs few steps.
        slack = self.measurements.slack
        widths = [size + (j >= fixed) for j, size in enumerate(multiplicities)]
        rest = self._unexplained([*self.known, *centres], widths)
        if rest is not None and noise_needed(rest) > _PROMISING * slack:
            return None
        return self.fit(centres, multiplicities, 6, len(self.noise) * (_HOPELESS * slack) ** 2)

    def _unexplained(self, nodes: Sequence[Ball], widths: Sequence[int]) -> Array | None:
        """Return the residual that a Gauss-Newton step from these nodes promises, if that is cheap."""
        if 0 < len(self.noise) - sum(widths) <= _MOST_CONDITIONS:
            with contextlib.suppress(ZeroDivisionError):
                return Annihilator(self, node_polynomial(nodes, widths)).project(self.values * self.weights)
        return None

    def _reweighted(self, degree: int) -> Prediction | None:
        """Return the prediction with the best weights, if the spare moments make that worth its cost."""
        if degree not in self._reweightings:
            suited = degree > 0 and 0 < len(self.sequence) - 2 * degree <= _MOST_CONDITIONS
            self._reweightings[degree] = reweighted(self, self.predict(degree)) if suited else None
        return self._reweightings[degree]

    def _starts(self, degree: int, limit: float = math.inf) -> Iterator[tuple[list[Ball], list[RealBall]]]:
        """Yield roots from linear prediction, then from the pencil, which copes better with much noise.

        The errors that come with them allow for the misfit. A prediction that misses by more than `limit`
        is left out. Both methods can overlook a close pair, so the last start splits a node of lower order.
        """
        better, slack = self._reweighted(degree), self.measurements.slack
        pencil = degree and len(self.sequence) - 2 * degree > 1 and self.accuracy_bits < 64
        if better is not None:
            pencil = pencil and better.misfit > 2.0 ** (self.accuracy_bits - _MUCH_NOISE)
        if better is None or better.misfit <= limit or pencil:
            roots, errors = (better or self.predict(degree)).roots()
            margin = slack if better is None else min(slack, 1 + better.misfit)
            errors = [error * margin for error in errors]
            yield roots, errors
        if pencil and (spectrum := self.spectrum(degree)):
            nodes = [(Ball(z) * spectrum.growth).mid() for z in spectrum.pencil.nodes(degree)]
            yield nodes, [errors[min(range(degree), key=lambda j: abs(roots[j] - x).mid())] for x in nodes]
        lower = self._reweighted(degree - 1) if better and better.misfit > slack else None
        if lower and lower.misfit <= _HOPELESS:
            yield from self._split(lower.roots()[0])

    def _split(self, roots: list[Ball]) -> Iterator[tuple[list[Ball], list[RealBall]]]:
        """Yield the roots with one of them split, wherever that promises to fit.

        The pair has the mean and the variance that the data show there. Both are real if those are.
        """
        nodes, fixed = [*self.known, *roots], len(self.known)
        options = [self.known_counts + row for row in (np.eye(len(roots), dtype=int) + 2).tolist()]
        rests = [self._unexplained(nodes, widths) for widths in options]
        for misfit, j in sorted((noise_needed(rest), j) for j, rest in enumerate(rests) if rest is not None):
            if misfit <= FITTING_MISFIT:
                moments = list(self.unmixed(self.values - rests[j] / self.weights))
                mass, first, second = Interpolation(nodes, options[j], self.start).apply(moments)[fixed + j]
                mean, variance = first / mass, 2 * second / mass - (first / mass) ** 2
                move = 2 * abs(variance).sqrt().mid()  # any two moves whose product is -variance will do
                pair = [(roots[j] + mean + d).mid() for d in (move, -variance / move)]
                if all(x.is_finite() for x in pair):
                    yield roots[:j] + roots[j + 1 :] + pair, [RealBall(0)] * (len(roots) - 1) + [move, move]

    def _is_positive(self, roots: Sequence[Ball]) -> bool:
        """Tell whether these nodes have positive amplitudes. Those of a split multiple node cancel."""
        if self.known:
            return False
        amplitudes = Interpolation(roots, [1] * len(roots), 0).apply(self.moments)
        return all(a.real > 100 * abs(a.imag) for (a,) in amplitudes)

    def candidates(self, top: int) -> Iterator[PronyFit]:
        """Yield fits with up to `top` nodes beside the known ones, the simplest first."""
        fixed, reachable, slack = len(self.known), min(top, MAX_NOISY_ORDER), self.measurements.slack
        least = groupings.least_passing(reachable, lambda n: self.predict(n).misfit <= 2 * slack)
        for degree in progress(range(least, reachable + 1), "orders"):
            for roots, errors in self._starts(degree, _PROMISING * slack):
                options = groupings.mergers([*self.known, *roots], [RealBall(0)] * fixed + errors, fixed)
                for groups in options[-1:] if options[1:] and self._is_positive(roots) else options:
                    if fit := self._fit_groups(roots, groups):
                        yield fit
        if top > reachable:
            raise PrecisionError(
                f"no system of order {reachable} or less fits, and a higher order is found only if the "
                "moments determine it clearly: give more precise ones, state their noise, or use "
                "fit_exponentials"
            )

    def stated(self, multiplicities: Sequence[int]) -> Iterator[PronyFit]:
        """Yield fits that have these multiplicities."""
        for roots, _ in self._starts(sum(multiplicities) - sum(self.known_counts)):
            sizes = self.known_counts + [1] * len(roots)
            groups = groupings.stated_grouping([*self.known, *roots], sizes, multiplicities, len(self.known))
            if groups is not None and (fit := self._fit_groups(roots, groups)):
                yield fit

    def raised(self, multiplicities: Sequence[int]) -> Iterator[PronyFit]:
        """Yield more fits with these multiplicities, from as many simple nodes, in every order.

        A node whose higher coefficients are faint does not split into a cluster that `stated` could group.
        """
        free = list((Counter(multiplicities) - Counter(self.known_counts)).elements())
        if len(free) + len(self.known) != len(multiplicities) or not 0 < len(free) <= _MOST_RAISED:
            return
        for roots, _ in self._starts(len(free)):
            for sizes in sorted(set(itertools.permutations(free))):
                yield from filter(None, [self.fit(roots, [*self.known_counts, *sizes])])

    def second_solution(self, fit: PronyFit) -> tuple[int, Ball] | None:
        """Return (j, x) if the moments also fit with the multiple node j at x, well outside its error.

        Moving a node by d multiplies sum_i a_i t^i by exp(-d t). The other solutions of the square system
        lie near the d at which that adds no next power of t.
        """
        sizes, errors = fit.multiplicities, fit.errors()
        for j in (j for j in range(fit.known, len(sizes)) if sizes[j] > 1):
            series = [a.mid() / math.factorial(n) for n, a in enumerate(fit.coefficients[j][::-1], 1)]
            for back in approximate_roots(series) if not series[-1].is_zero() else ():
                starts = [x - back * (m == j) for m, x in enumerate(fit.nodes)]
                other = self.fit(midpoints(ball_array(starts[fit.known :])), sizes, 8)
                if other and other.misfit <= 1 and abs(other.nodes[j] - fit.nodes[j]) > errors[j][-1]:
                    return j, other.nodes[j]
        return None
