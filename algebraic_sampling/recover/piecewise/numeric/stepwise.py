"""The models next to a fit: with a jump more or less, with a kink set free, or with a jump moved."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ....arithmetic.balls.arrays import Array, ball_array, midpoints, moduli, product, squared_norm
from ....arithmetic.balls.numbers import Ball, RealBall
from ....fit.conclusion import FITTING_MISFIT, fits_too, widening
from ....fit.least_squares import least_squares
from ....fit.residuals import noise_needed
from ....fit.search import grow, prune
from ....fit.significance import DECISIVE, Score, significant
from .model import PiecewiseFit
from .shape import Break

# These were tuned on the campaign, tests/benchmarks/campaign_piecewise.py.
_SCANNED = (0.02, 0.1, 0.23, 0.36, 0.5, 0.64, 0.77, 0.9, 0.98)  # A further jump is tried at these shares.
_STARTS = 2  # It is refined from this many of them.
_PLACES = 100  # Noise has this many places at which to imitate a jump.
_CLEAR = 1e4  # A jump this many of its errors from its neighbours is not worth a refit without it.
_NONLINEAR = 200  # Nearer than this, the sum of squares may be no parabola over the error.
_PROFILE_ACCURACY = 1.4  # The end of a profile is found within this factor.


def _refits(fit: PiecewiseFit, models: Iterable[Sequence[Break]], steps: int = 25) -> Iterator[PiecewiseFit]:
    return filter(None, (fit.refit(breaks, steps) for breaks in models))


def beats(fit: PiecewiseFit, other: PiecewiseFit) -> bool:
    """Tell whether the other fit is significantly worse, whatever the size of the noise."""
    return significant(other.score(_PLACES ** len(other.jumps)), fit.score(_PLACES ** len(fit.jumps)))


def improves(fit: PiecewiseFit, other: PiecewiseFit) -> bool:
    """Tell whether a fit beats the other or, with too few spare moments for any test, misses far less."""
    return beats(fit, other) or DECISIVE * fit.misfit < other.misfit


def _scan(fit: PiecewiseFit, shares: Sequence[float]) -> Iterator[tuple[int, Ball, Array]]:
    """Yield (n, x, the weighted moments that a jump at x in piece n adds and the fit cannot absorb)."""
    weights = ball_array([[1 / bound] for bound in fit.data.positive_bounds()])
    jacobian = fit.minimum.jacobian()[: fit.count]
    for n, (low, high) in enumerate(itertools.pairwise(b.position for b in fit.shape.breaks)):
        places = [(low + (high - low) * share).mid() for share in shares]
        columns = np.hstack([fit.bases.cumulative(n, high) - fit.bases.cumulative(n, x) for x in places])
        columns = midpoints(columns * weights)
        columns = midpoints(columns - product(jacobian, product(fit.inverse, columns)))
        yield from ((n, x, own) for x, own in zip(places, np.split(columns, len(places), axis=1)))


def with_further_jump(fit: PiecewiseFit) -> Iterator[PiecewiseFit]:
    """Yield fits with one more jump, from the places where it explains most of the residual."""
    residual, breaks = fit.minimum.residual[: fit.count], [b._replace(continuous=0) for b in fit.shape.breaks]
    gains = [
        (squared_norm(product(columns, least_squares(columns, residual))), n, x)
        for n, x, columns in _scan(fit, _SCANNED)
    ]
    peaks = [own for i, own in enumerate(gains) if all(own[0] >= g[0] for g in gains[max(0, i - 1) : i + 2])]
    best = sorted(peaks, key=lambda peak: -peak[0])[:_STARTS]
    return _refits(fit, ([*breaks[: n + 1], Break(x, True), *breaks[n + 1 :]] for _, n, x in best))


def unseen_jump(fit: PiecewiseFit) -> RealBall | None:
    """Bound a further jump of the values in the middle four fifths of any piece, if spare moments can."""
    if fit.freedom < fit.bases.order:
        return None
    bounds, residual = [], fit.minimum.residual[: fit.count]
    for n, x, columns in _scan(fit, _SCANNED[1:-1]):
        row = product(fit.bases.segments[n].values(x), least_squares(columns))
        bounds.append((abs(product(row, residual)[0]) + moduli(row).sum() * widening(fit)).upper())
    return max(bounds)


def outlier(fit: PiecewiseFit, plain: bool = False) -> int | None:
    """Return k if a fit that fails would succeed without the moment m_k, and without no other.

    A `plain` outlier is significant, and the other moments check it, so no faint jump imitates it.
    """
    residual = fit.minimum.residual[: fit.count]
    projector = np.eye(len(residual), dtype=int) - product(fit.minimum.jacobian()[: fit.count], fit.inverse)
    rests = [residual - own * (residual[k] / own[k]).mid() for k, own in enumerate(midpoints(projector).T)]
    culprits = [k for k, rest in enumerate(rests) if noise_needed(rest) <= FITTING_MISFIT]
    if plain:
        scores = {k: Score(float(squared_norm(rests[k])), fit.freedom - 1, len(rests)) for k in culprits}
        checked = (k for k in culprits if 2 * projector[k, k].real > 1)
        culprits = [k for k in checked if significant(fit.score(), scores[k])]
    return culprits[0] if len(culprits) == 1 and fit.freedom >= 3 else None


def best_mirror(fit: PiecewiseFit) -> PiecewiseFit:
    """Return the best of a fit and its mirror images. A gain within the noise is no reason to change."""
    best = fit
    for _, other in fit.mirror_images:
        gain = best.minimum.cost - other.minimum.cost
        if other.misfit <= FITTING_MISFIT and other.meets_every_moment != best.meets_every_moment:
            gain = math.inf if other.meets_every_moment else 0
        best = other if gain > 1 else best
    return best_mirror(best) if best.misfit > FITTING_MISFIT and improves(best, fit) else best


def with_same_jumps(fit: PiecewiseFit) -> Iterator[PiecewiseFit]:
    """Yield the mirrored fits, and those with a kink set free."""
    yield from (other for _, other in fit.mirror_images)
    for n in (n for n in fit.jumps if fit.shape.breaks[n].continuous):
        # At a kink the position is stationary, so the start lies beside it.
        places = (fit.shape.breaks[n].position + sign * fit.room(n) / 100 for sign in (1, -1))
        yield from _refits(fit, (fit.shape.replaced(n, Break(x.mid(), True)) for x in places), 12)


def _with_fewer_jumps(fit: PiecewiseFit) -> Iterator[PiecewiseFit]:
    doubtful = [n for n in fit.jumps if not _CLEAR * fit.position_errors[n] < fit.room(n)]
    doubtful.sort(key=lambda n: (-fit.position_errors[n] / fit.room(n)).mid())
    breaks = [b._replace(continuous=0) for b in fit.shape.breaks]
    return _refits(fit, ([*breaks[:n], *breaks[n + 1 :]] for n in doubtful), 12)


def settled(fit: PiecewiseFit, most: int | None) -> PiecewiseFit:
    """Return the best fit nearby, with each jump that is significant and none that the data can spare."""

    def richer(fit: PiecewiseFit) -> Iterator[PiecewiseFit]:
        if fit.misfit > FITTING_MISFIT:
            yield from with_same_jumps(fit)
            if (most is None or len(fit.jumps) < most) and fit.freedom > fit.bases.order + 1:
                yield from with_further_jump(fit)

    def needed(full: PiecewiseFit, less: PiecewiseFit) -> bool:
        return improves(full, less) if full.misfit > FITTING_MISFIT else less.misfit > FITTING_MISFIT

    grown = grow(best_mirror(fit), richer, lambda new, old: beats(new, old) and new.convincing(1))
    return prune(grown, _with_fewer_jumps, needed)


def _profile_end(fit: PiecewiseFit, n: int, sign: int) -> PiecewiseFit | None:
    """Hold jump n ever farther to one side, all its derivatives free, and return the fit that just fails.

    None means that it fails at twice the first-order error already.
    """
    own = fit.shape.breaks[n].position
    inner = 2 * fit.position_errors[n].mid()
    outer = 0.9 * abs(fit.shape.breaks[n + sign].position - own).mid()

    def held(move: RealBall) -> PiecewiseFit | None:
        return fit.refit(fit.shape.replaced(n, Break((own + sign * move).mid())), 6)

    if not inner < outer or not (found := held(inner)) or not fits_too(found, fit):
        return None
    while outer > _PROFILE_ACCURACY * inner:
        other = held(middle := (inner * outer).sqrt().mid())
        if other and fits_too(other, fit):
            inner, found = middle, other
        else:
            outer = middle
    return held(outer) or found


def other_solutions(fit: PiecewiseFit) -> Iterator[tuple[int, PiecewiseFit, bool]]:
    """Yield (n, a fit with jump n outside its first-order error, whether that is a second solution).

    The errors must reach these fits. To first order a small jump only moves a kink, so the first-order error
    of a kink's position holds only if it is known to be continuous.
    """
    breaks = fit.shape.breaks
    for n, other in fit.mirror_images:
        moved = abs(other.shape.breaks[n].position - breaks[n].position) > fit.position_errors[n]
        yield from [(n, other, True)] if moved and fits_too(other, fit) else ()
    for n in fit.jumps:
        if breaks[n].continuous or not _NONLINEAR * fit.position_errors[n] < fit.room(n):
            for other in filter(None, (_profile_end(fit, n, sign) for sign in (1, -1))):
                yield (
                    n,
                    other,
                    bool(10 * abs(other.shape.breaks[n].position - breaks[n].position) > fit.room(n)),
                )
