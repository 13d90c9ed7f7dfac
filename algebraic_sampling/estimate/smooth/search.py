"""The model of one window, in float64: how many jumps, where, and which derivatives jump at each.

This is stepwise regression. The model grows by the significant step that lowers the residual most for each
new parameter. Then every site and every derivative whose loss is not significant is taken away again.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...arithmetic.balls.arrays import squared_norm
from ...fit.search import grow, search, walk
from . import starts
from .asymptotics import HIGHEST_FIRST, JumpFit, Site, Window, circular, nearest, replaced, unknowns

# These limits were tuned on the campaign, tests/benchmarks/campaign_smooth.py.
_HIGHEST_ORDER = 20
_HIGHEST_POLE = 4
_MOST_SITES = 60
_HEADROOM = 12  # Below the window, a pole's terms may exceed the signal by the exponential of this.
_LARGEST_CLUSTER = 4  # At most this many sites may lie closer together than the window resolves.
_CONVERGING = 10  # Derivatives that divide the variance by this are taken without a look at other steps.
_HOPELESS = 1e4  # Higher derivatives do not make up for a loss of this factor in the variance.
# A fit with fewer degrees of freedom than the first number, that leaves more than the second as its share of
# the sum of squares, may be missing several jumps that mask each other.
_SHORT_FIT, _UNEXPLAINED = 40, 0.01
_DOUBTFUL = 30  # A jump of more standard deviations than this is not worth a refit without it.


def _fits(current: JumpFit, models: Iterable[Sequence[Site]]) -> Iterator[JumpFit]:
    """Fit each model that the window holds, unless one of its poles runs off.

    A pole that falls so fast that it would dwarf the coefficients below the window only fits an outlier. A
    Gaussian needs the fastest: twice the fall from 1 to the noise.
    """
    window, hopeless = current.window, current.minimum.cost + 50 * current.variance
    fastest = min(5.0, (_HEADROOM - math.log(current.variance)) / window.first)
    for sites in filter(window.holds, models):
        fit = window.fit(sites, relative=0.02, hopeless=hopeless)
        if all(starts.LEAST_DECAY / window.top < site.decay < fastest for site in fit.sites if site.is_pole):
            yield fit


def _trimmed(window: Window, sites: Sequence[Site]) -> Sequence[Site]:
    """Take away the highest derivatives until the window holds the sites, if that is possible."""
    while not window.holds(sites) and (widest := max(site.high - site.low for site in sites)):
        sites = [site.raised(-1) if site.high - site.low == widest else site for site in sites]
    return sites


def _more_derivatives(fit: JumpFit) -> Iterator[JumpFit]:
    """Yield fits with a further derivative: at all jumps, where it shows most, below a kink, at a pole."""
    jumps, poles = fit.jumps, fit.sites[len(fit.jumps) :]
    if jumps and fit.order < _HIGHEST_ORDER:
        yield from _fits(fit, [[*(site.raised() for site in jumps), *poles]])
        sizes, deviations = fit.further([Site(site.place, site.high + 1, site.high + 1) for site in jumps])
        j = int(np.argmax(sizes / deviations))
        yield from _fits(fit, [replaced(fit.sites, j, jumps[j].raised(step)) for step in (1, 2)])
    for j in (j for j in range(len(jumps)) if nearest(fit.sites, j)[0] > fit.window.resolution / 2):
        yield from _fits(fit, (replaced(fit.sites, j, site) for site in starts.beside_kink(fit, j)))
    lower = (j for j, site in enumerate(fit.sites) if site.is_pole and site.high < _HIGHEST_POLE)
    yield from _fits(fit, (replaced(fit.sites, j, fit.sites[j].raised()) for j in lower))


def with_derivatives(fit: JumpFit, most: float = math.inf) -> JumpFit:
    """Add derivatives for as long as they are significant, up to about `most` parameters."""
    return grow(fit, lambda own: _more_derivatives(own) if unknowns(own.sites) < most else (), JumpFit.beats)


def _splits(fit: JumpFit, j: int) -> Iterator[Sequence[Site]]:
    """Yield the sites with jump j split in two. Close jumps show only the sums of their high derivatives."""
    high = fit.sites[j].high
    for first, second in starts.pairs(fit, j):
        for orders in dict.fromkeys([(high, 0), (high, 1), (min(high, 2),) * 2]):
            yield replaced(fit.sites, j, Site(first, 0, orders[0]), Site(second, 0, orders[1]))


def _more_sites(fit: JumpFit) -> Iterator[Sequence[Site]]:
    """Yield models with a further site, or with another in place of the one nearest the residual's peak."""
    sites, resolution, place = fit.sites, fit.window.resolution, starts.peak(fit)
    cluster = sum(abs(circular(site.place - place)) < 1.5 * resolution for site in sites)
    if len(sites) >= _MOST_SITES or cluster >= _LARGEST_CLUSTER:
        return
    for low, high in dict.fromkeys([(0, 0), (1, 1), (0, max(1, fit.order))]):
        yield [*sites, Site(place, low, high)]
    if pole := starts.pole(fit):
        yield [*sites, pole]
    for strong in starts.strong_jumps(fit):
        new = [site for site in strong if nearest([site, *sites], 0)[0] > resolution / 2]
        yield from [[*sites, *(site.raised(min(fit.order, 1)) for site in new)]] if len(new) > 1 else ()
    gap, j = nearest([*sites, Site(place)], len(sites))
    if gap < (fit.order + 2) * resolution:
        yield from _splits(fit, j)


def _better_minima(fit: JumpFit) -> Iterator[JumpFit]:
    """Yield better fits with a jump at another minimum. They add no parameter, and so face no test."""
    moved = (replaced(fit.sites, j, s) for j in range(len(fit.jumps)) for s in starts.other_minima(fit, j))
    return (other for other in _fits(fit, moved) if other.minimum.cost < fit.minimum.cost - fit.variance)


def _other_forms(fit: JumpFit) -> Iterator[Sequence[Site]]:
    """Yield models with a jump split, or made a pole."""
    for j, (site, sizes) in enumerate(zip(fit.jumps, np.abs(fit.sizes))):
        if sizes[site.low] < sizes.max() and (pole := starts.pole(fit, j)):
            yield replaced(fit.sites, j, pole)
        yield from _splits(fit, j) if len(fit.sites) < _MOST_SITES else ()


def _several_jumps(fit: JumpFit) -> JumpFit | None:
    """Look ahead: among few coefficients, no one jump is significant while the others are missing."""
    ahead = fit
    while fit.freedom < _SHORT_FIT and fit.minimum.cost > _UNEXPLAINED * squared_norm(fit.window.target):
        sites = [*ahead.sites, Site(starts.peak(ahead))]
        fits = [*_fits(ahead, [sites, [site.raised() for site in sites]])]
        if (found := next((each for each in fits if each.beats(fit)), None)) or not fits:
            return found
        ahead = fits[0]
    return None


def best_step(fit: JumpFit) -> JumpFit | None:
    window, steps = fit.window, []
    if fit.minimum.cost < 4 * window.floor:
        return None
    for step in _more_derivatives(fit):
        if _CONVERGING * step.variance < fit.variance and step.beats(fit):
            return step
        steps.append(step)
    steps += _fits(fit, (_trimmed(window, sites) for sites in _more_sites(fit)))
    steps = [step for step in steps if step.beats(fit)]

    def gain(step: JumpFit) -> float:  # a pole must do much better than a jump
        new_poles = len(step.sites) - len(step.jumps) - len(fit.sites) + len(fit.jumps)
        added = max(1, fit.freedom - step.freedom) + 2 * max(0, new_poles)
        return math.log(fit.minimum.cost / (step.minimum.cost + window.floor)) / added

    if not steps:
        forms = _fits(fit, (_trimmed(window, sites) for sites in _other_forms(fit)))
        steps = [step for step in forms if step.beats(fit)]
    return max(steps, key=gain, default=None) or _several_jumps(fit)


def _simpler(fit: JumpFit) -> Iterator[tuple[int, str, Sequence[Site]]]:
    """Yield (j, what goes, the sites without it) for each doubtful part of a site j."""
    sites, window, linear = fit.sites, fit.window, fit.minimum.linear
    scores = fit.by_site(np.abs(linear) / fit.standard_errors()[: len(linear)])
    for j in sorted(range(len(sites)), key=lambda j: scores[j].max()):
        (gap, n), site = nearest(sites, j), sites[j]
        if site.is_pole or scores[j].max() < _DOUBTFUL or gap < 2 * window.resolution:
            yield j, "site", replaced(sites, j)
        if gap < window.resolution and not site.is_pole and j < n:
            middle = site.place + circular(sites[n].place - site.place) / 2
            yield j, "gap", replaced(replaced(sites, n), j, Site(middle, 0, max(site.high, sites[n].high)))
        if site.is_pole and gap > window.resolution / 2:
            yield j, "decay", replaced(sites, j, Site(site.place, 0, site.high + 1))
    for j in sorted(range(len(fit.jumps)), key=lambda j: scores[j][-1]):
        close = nearest(sites, j)[0] < window.resolution  # where the scores can be lost to rounding
        if len(scores[j]) > 1 and (close or scores[j][-1] < 4):
            yield j, "last term", replaced(sites, j, sites[j].raised(-1))
    for j, site in enumerate(fit.jumps):
        first, *later = fit.sizes[j, site.low : site.high + 1]
        apart = site.low <= HIGHEST_FIRST and nearest(sites, j)[0] > window.resolution / 2
        if later and abs(first) < max(map(abs, later)) and apart:
            # A lower jump of A_l is what a shift of the position by A_l / A_(l+1) looks like.
            shift = -float((first / (later[0] + 1e-300)).real)
            place = site.place + (shift if abs(shift) < 3 else 0) / window.top
            yield j, "first term", replaced(sites, j, site._replace(place=place, low=site.low + 1))


def pruned(fit: JumpFit) -> JumpFit:
    """Drop parts while the loss is not significant. They may leave their parameters to higher derivatives.

    A refit is held against every model before it, so that small losses cannot add up to a large one.
    """
    path, needed = [], set()

    def spared(fit: JumpFit) -> Iterator[JumpFit]:
        path.append(fit)
        inflation = fit.by_site(fit.inflation(fit.minimum.system.basis.T))
        for j, part, sites in _simpler(fit) if fit.sites else ():
            key = (len(fit.sites), round(fit.sites[j].place * fit.window.top), part)
            less = None if key in needed else next(_fits(fit, [sites]), None)
            if less and part != "last term" and fit.beats(less) and less.variance < _HOPELESS * fit.variance:
                less = with_derivatives(less, unknowns(fit.sites))
            if less and not any(richer.beats(less, inflation[j].max()) for richer in path):
                yield less
            needed.add(key)

    return search(fit, spared, most=4 * _MOST_SITES)


def grown(fit: JumpFit) -> Iterator[JumpFit]:
    """Yield the fit, and each one that a significant step or a better minimum leads to."""
    return walk(fit, lambda last: [best_step(last)], _better_minima)
