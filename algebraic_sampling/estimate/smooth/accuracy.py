"""The errors of a fit: from the noise, from the derivatives that it leaves out, and from other minima."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...arithmetic.balls.arrays import Array, ball_array, moduli, squared_norm
from ...arithmetic.balls.numbers import RealBall
from ...fit.least_squares import Size
from ...fit.significance import DEVIATIONS, student_deviations
from . import starts
from .asymptotics import HIGHEST_FIRST, JumpFit, Site, circular, nearest, replaced

AWAY = 0.03 * 2 * math.pi  # The error of the values holds from this distance to the jumps on.
# These were tuned on the campaign, tests/benchmarks/campaign_smooth.py.
# The rounding of float64 hides a jump that moves a kink by about this. Such a kink is taken as continuous.
_TRUE_KINK = 1e-6
# Close jumps trade derivatives, so a further one shows less of their error. It is multiplied by this.
_CLOSE_MARGIN = 2
_TAIL_TERMS = 16  # Away from the jumps the tail oscillates, and its sum is about that of so many terms.
_PROPPING = 3  # A site nearer to a jump than this, over M, takes up what that jump's terms should.
_SETTLED = 16  # From this k on, the series of a jump in a higher derivative should converge.
_SLOW_DECAY = 2.4  # Terms that fall more slowly than this power of k are those of a jump or a kink.
_LARGEST_TERM = 0.25  # A series diverges if a later term at k = M exceeds this share of the first two.


class Estimate(NamedTuple):
    """A fit with the errors of its positions, of its scaled sizes, and of 2 pi times its function.

    `reported` numbers the jumps that are real. The other sites stand for the smooth part.
    `second` holds (j, x) where jump j fits as well at x.
    """

    fit: JumpFit
    positions: Array
    sizes: Array
    values: Size
    reported: Sequence[int] = ()
    second: Sequence[tuple[int, float]] = ()

    @property
    def worst(self) -> Size:
        """The largest error of a position or, without jumps, that of the values."""
        return max(RealBall(error).mid() for error in [*self.positions[list(self.reported)]] or [self.values])


def deviations(fit: JumpFit) -> float:
    """Return how many standard deviations make an error."""
    return student_deviations(fit.window.parts * fit.freedom)


def _like(values: Array, fit: JumpFit) -> Array:
    return ball_array(values) if fit.window.balls and values.dtype != object else values


def _noise_errors(fit: JumpFit) -> tuple[Array, Array]:
    """Return the errors of the positions and of the sizes, with the residual taken as noise."""
    errors = deviations(fit) * fit.standard_errors()
    errors = errors if fit.window.balls else errors * np.sqrt(fit.inflation(fit.inverse))
    return errors[len(fit.minimum.linear) :][: len(fit.jumps)], fit.by_jump(errors)


def distance(fit: JumpFit, other: JumpFit) -> tuple[Array, Array]:
    """Return how far apart two fits of the same sites put the positions and the sizes."""
    sizes, width = np.zeros(fit.sizes.shape, dtype=object), min(fit.order, other.order) + 1
    sizes[:, :width] = moduli(fit.sizes[:, :width] - _like(other.sizes[:, :width], fit))
    return moduli(fit.positions - _like(other.positions, fit)), sizes


def confirmed(estimate: Estimate, other: JumpFit) -> Estimate:
    """Widen the errors of crowded jumps in exact data by their distance from the fit of a narrower window.

    The many derivatives of close jumps, or of sites that stand for the smooth part, make the Jacobian
    singular in float64. So first-order errors miss some directions.
    """
    fit, count = estimate.fit, len(estimate.fit.jumps)
    close = np.array([nearest(fit.sites, j)[0] < fit.window.resolution for j in range(count)], bool)
    close |= len(estimate.reported) < count
    if fit.noisy or not close.any() or len(other.jumps) != count:
        return estimate
    moves, changes = distance(fit, other)
    sizes = estimate.sizes + changes * close[:, None]
    return estimate._replace(positions=estimate.positions + moves * close, sizes=sizes)


def tail_distance(fit: JumpFit, other: JumpFit, jumps: Sequence[int]) -> Size:
    """Return how far apart two fits put the values away from these jumps, by their terms beyond M."""
    top = fit.window.top
    ks = np.arange(top + 1, 3 * top, 1 + top // 8)
    own, others = (each.model(np.concatenate([ks, -ks]), jumps, aliased=False) for each in (fit, other))
    return min(top, _TAIL_TERMS) * max(RealBall(abs(z)).mid() for z in own - _like(others, fit))


def _decay_power(fit: JumpFit, sites: Sequence[int]) -> float:
    """Return the power of k with which the terms of these sites fall over the upper half of the spectrum."""
    halves = np.array_split(np.arange(max(fit.window.first, fit.window.top // 2), fit.window.top + 1), 2)
    terms = (fit.model(np.concatenate([ks, -ks]), sites, aliased=False).astype(complex) for ks in halves)
    early, late = (np.abs(half).mean() + 1e-300 for half in terms)
    return math.log(early / late) / math.log(halves[1].mean() / halves[0].mean())


def diverges(estimate: Estimate, j: int, k: float | None = None) -> bool:
    """Tell whether the later terms of a jump are near its first two at k, or at M, unlike a true jump's."""
    fit, site = estimate.fit, estimate.fit.sites[j]
    growth = (fit.window.top / (k or fit.window.top)) ** np.arange(fit.order + 1 - site.low)
    sizes, errors = moduli(fit.sizes[j, site.low :]) * growth, estimate.sizes[j, site.low :] * growth
    return any(a - error / 4 > _LARGEST_TERM * max(sizes[:2]) for a, error in zip(sizes[2:], errors[2:]))


def _cluster(fit: JumpFit, j: int, among: Iterable[int]) -> list[int]:
    """Return the sites so near site j that their terms may cancel."""
    place, reach = fit.sites[j].place, 4 * np.pi / fit.window.top
    return [n for n in among if abs(circular(fit.sites[n].place - place)) < reach]


def _shows(fit: JumpFit, sites: Sequence[int]) -> bool:
    """Tell whether the terms of these sites rise above the noise in the upper half of the spectrum."""
    upper = 2 * fit.window.ks >= fit.window.top
    terms = fit.model(fit.window.ks[upper], sites) * fit.window.weights[upper]
    return bool(squared_norm(terms) > DEVIATIONS**2 * fit.variance)


def unresolved(estimate: Estimate) -> bool:
    """Tell whether sites that were left to the smooth part prop up a jump, or may hold one.

    They may if a jump in the value stays the same under further derivatives, or if they fall off like one.
    """
    fit = estimate.fit
    left = [j for j in range(len(fit.jumps)) if j not in estimate.reported]
    for j in left:
        (gap, n), cluster = nearest(fit.sites, j), _cluster(fit, j, left)
        if 3 * estimate.sizes[j, 0] < abs(fit.sizes[j, 0]):
            return True
        if n in estimate.reported and gap < _PROPPING / fit.window.top:
            return True
        if cluster[1:] and _decay_power(fit, cluster) < _SLOW_DECAY and _shows(fit, cluster):
            return True
    return False


def _is_jump(estimate: Estimate, j: int) -> bool:
    """Tell a jump from a smooth feature, whose terms fall fast and have no settled series in 1/k."""
    fit, site = estimate.fit, estimate.fit.sites[j]
    cluster = _cluster(fit, j, range(len(fit.sites)))
    size, error = abs(fit.sizes[j, site.low]), estimate.sizes[j, site.low]
    if site.low < 2 and max(_decay_power(fit, [j]), _decay_power(fit, cluster)) < _SLOW_DECAY:
        return bool(error < size) or _shows(fit, [j])
    top = fit.window.top
    lowest = min(top, max(fit.window.first, top / 4, _SETTLED)) if site.low > 1 else None
    return site.low <= HIGHEST_FIRST and 3 * error < size and not diverges(estimate, j, lowest)


def smooth_tail(fit: JumpFit, reported: Sequence[int]) -> float:
    """Bound the sum, beyond M, of the sites that the reconstruction leaves to the Fourier series."""
    others, top = [j for j in range(len(fit.sites)) if j not in reported], fit.window.top
    last = fit.model(np.array([top - 1, top, 1 - top, -top]), others, aliased=False).astype(complex)
    return 4 * np.abs(last).max() * (1 + top / max(1, _decay_power(fit, others) - 1))


def unseen_jump(fit: JumpFit, reported: Sequence[int]) -> float:
    """Return the size of the largest further jump, away from those reported, that the residual could hide."""
    jumps = fit.positions[list(reported)]
    places = [*np.linspace(-np.pi, np.pi, 64), *(jumps - AWAY), *(jumps + AWAY), starts.peak(fit)]
    away = [Site(x) for x in places if all(abs(circular(jumps - x)) > 0.99 * AWAY)]
    sizes, errors = fit.further(away or [Site(x) for x in places])
    held = np.delete(np.abs(fit.sizes[:, 0]), list(reported))  # by sites that stand for the smooth part
    return float(max(np.max(sizes + deviations(fit) * errors), 2 * held.max(initial=0)))


def _value_noise(fit: JumpFit) -> Size:
    """Return the largest sum of the noise in all the coefficients, at any point."""
    profile, gain = fit.window.spectrum.profile, 1.0
    if not fit.window.balls and (filters := fit.noise_model.filters) is not None:
        power = np.abs(np.fft.fft(filters[-1], 256)) ** -2
        gain = power.max() / power.mean()
    return (deviations(fit) + 0.5) * (4 * gain * float(np.sum(profile**2)) * fit.variance) ** 0.5


def _profile(fit: JumpFit, j: int, step: float) -> Iterator[JumpFit]:
    """Yield fits with jump j held ever farther away and all its low derivatives free, until they fail."""
    site, window = fit.sites[j], fit.window
    inflation = fit.by_site(fit.inflation(fit.minimum.system.basis.T))[j].max()
    limit = fit.minimum.cost + deviations(fit) ** 2 * fit.variance * inflation
    for shift in (step, -step):
        while True:
            other = window.fit(replaced(fit.sites, j, Site(site.place + shift, 0, site.high)), steps=0)
            yield other
            if other.minimum.cost > limit or abs(shift) * window.top > 2 * np.pi:
                break
            shift *= 1.4 if other.minimum.cost > fit.minimum.cost + fit.variance / 4 else 2


def _with_nonlinear_errors(estimate: Estimate, richer: JumpFit) -> Estimate:
    """Widen the errors to hold the other minima and, where the sum of squares is no parabola, its profile.

    To first order a small jump beside a kink only moves the kink. So the profile also bounds that jump.
    """
    fit, top, second = estimate.fit, estimate.fit.window.top, []
    positions, sizes = estimate.positions.copy(), estimate.sizes.copy()
    for j in estimate.reported:
        site, error = fit.sites[j], min(float(positions[j]), 1 / top)
        first, slope = abs(np.append(fit.sizes[j], 0)[:2])
        others = []
        for start in starts.other_minima(fit, j):
            other = fit.window.fit(replaced(fit.sites, j, start))
            gap = abs(other.positions[j] - site.place)
            if gap > error and other.minimum.cost < fit.minimum.cost + deviations(fit) ** 2 * fit.variance:
                second.append((j, float(other.positions[j])))
                others.append((other, error, estimate.sizes[j]))
        if 10 * error * top * max(slope, first) > first:
            others += [(other, 0, 0) for other in _profile(richer, j, error / 2)]
        reach = max((abs(other.positions[j] - site.place) + own for other, own, _ in others), default=0)
        if reach > _TRUE_KINK or not site.low or fit.noisy:
            positions[j] = max(positions[j], reach)
        for other, _, own_sizes in others:
            change = np.abs(np.append(other.sizes[j], 0)[: fit.order + 1] - fit.sizes[j]) + own_sizes
            sizes[j] = np.maximum(sizes[j], change)
    return estimate._replace(positions=positions, sizes=sizes, second=second)


def _with_derivatives(fit: JumpFit, step: int) -> JumpFit:
    sites, samples = list(fit.sites), fit.window.spectrum.samples or math.inf
    for j, site in enumerate(fit.jumps):
        # Of the two steps beside one sample, the derivatives of one stand for those of both.
        gap, n = nearest(fit.sites, j)
        if gap * samples > 3 * math.pi or (site.high, j) >= (fit.sites[n].high, n):
            sites[j] = site.raised(step)
    return fit.window.fit(sites, relative=1e-4)


def estimated(fit: JumpFit, reported: Sequence[int] | None = None, other: JumpFit | None = None) -> Estimate:
    """Return the errors of a fit, from an `other`: by default, that with one more derivative at each jump.

    They are the noise errors of the richer fit, plus twice the distance between the two, plus the distance to
    the fit with two more derivatives. Where the window cannot hold more, one less is taken.
    """
    window, count = fit.window, len(fit.jumps)
    other = other or _with_derivatives(fit, 1 if fit.freedom >= count + 2 else -1)
    richer = min(other, fit, key=lambda each: each.freedom)
    positions, sizes = _noise_errors(richer)
    sizes, further = sizes[:, : fit.order + 1], not window.balls and richer.freedom >= count + 2
    others = [other, other, *([_with_derivatives(richer, 1)] if further else [])]
    for each in others:
        moves, changes = distance(fit, each)
        positions, sizes = positions + moves, sizes + changes
    for j, site in enumerate(richer.jumps):
        # The terms fall off, so the last one bounds those that are left out. A close jump absorbs them.
        (gap, n), last = nearest(fit.sites, j), min(site.high, fit.order)
        bound = abs(richer.sizes[j, last]) + sizes[j, last]
        sizes[j, last + 1 :] += bound
        if gap < window.resolution:
            sizes[n, last + 1 :] += bound
            positions[j] *= _CLOSE_MARGIN
    estimate = Estimate(fit, positions, sizes, 0)
    reported = [j for j in range(count) if _is_jump(estimate, j)] if reported is None else reported
    # Without noise the tail is most of the error of the values, and gets the margin of the jumps.
    compared = [other] if window.balls or fit.noisy else others
    tail = sum(tail_distance(fit, each, reported) for each in compared)
    values = _value_noise(fit) + tail + smooth_tail(fit, reported)
    estimate = estimate._replace(values=values, reported=reported)
    return estimate if window.balls else _with_nonlinear_errors(estimate, richer)
