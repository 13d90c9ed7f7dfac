"""The final fit: the window and the order that locate the jumps best, and the errors of that fit."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arithmetic.balls.arrays import Array, moduli
from ...arithmetic.balls.numbers import RealBall
from ...errors import TooFewMomentsError
from .asymptotics import UNCAPPED, JumpFit, Site, Spectrum, Window
from .detection import nearest

HIGHEST_ORDER = 40
_ROWS = 128  # on each side
_MARGIN = 5
_TAIL_TERMS = 16
_CLOSE = 12  # times 1/M: nearer jumps are tried with a cap


class Judged(NamedTuple):
    """A fit with the estimated errors of its positions, its scaled sizes, and the values of its function."""

    fit: JumpFit
    positions: Array
    sizes: Array
    values: Any

    @property
    def worst(self) -> Any:
        return max(RealBall(error).mid() for error in self.positions)


def _judged(fit: JumpFit, others: Sequence[JumpFit], kept: Sequence[int] | None = None) -> Judged:
    """Estimate errors from the residual, and from what changes when more derivatives are modelled."""
    positions, sizes = (3 * part.astype(object) for part in fit.deviations())
    top, jumps = fit.window.top, range(len(fit.jumps))
    kept, ks = list(jumps if kept is None else kept), np.arange(top + 1, 3 * top, 1 + top // 16)
    own, values = fit.model(ks, jumps), 3 * (2 * top * fit.level) ** 0.5
    for j, site in enumerate(fit.sites[len(jumps) :], len(jumps)):  # the tail of a pole is not summed
        values += moduli(fit.model(np.array([top + 1, -top - 1]), [j])).sum() * (1 + 1 / abs(site.decay))
    for other in (other.like(fit) for other in others):
        width = min(sizes.shape[1], other.sizes.shape[1])
        positions = positions + 2 * moduli(fit.positions - other.positions[kept])
        # Away from the jumps the tail oscillates, and its sum is that of its first few terms.
        gap = moduli(own - other.model(ks, range(len(other.jumps))))
        values += min(top, _TAIL_TERMS) * max(RealBall(size).mid() for size in gap)
        sizes[:, :width] += 2 * moduli(fit.sizes[:, :width] - other.sizes[kept, :width])
    for j, site in enumerate(fit.jumps):  # past the cap, only the sum for the two close jumps is known
        for n in (j, nearest(fit.sites, j)[1]):
            sizes[n, site.cap + 1 :] += moduli(fit.sizes[n]).sum()
    return Judged(fit, positions, sizes, values)


def _is_close(sites: Sequence[Site], j: int, top: int) -> bool:
    return nearest(sites, j)[0] * top < _CLOSE


def _raised(sites: Sequence[Site]) -> list[Site]:
    return [site if site.cap == UNCAPPED else site._replace(cap=site.cap + 1) for site in sites]


def _ladder(window: Window, sites: Sequence[Site], order: int, step: int, highest: int) -> Iterator[Judged]:
    """Yield fits of rising order on one window, each judged by the next two, until they stop improving."""

    def judged(fit: JumpFit, others: list[JumpFit]) -> Judged:
        raised, order = _raised(fit.sites), max(other.order for other in (fit, *others))
        if any(site.cap < UNCAPPED for site in sites) and window.holds(raised, order):
            freer = window.fit(raised, order, 8, 1e-4)
            found = _judged(fit, [*others, freer])
            close = np.array([_is_close(sites, j, window.top) for j in range(len(fit.jumps))], dtype=int)
            return found._replace(positions=found.positions + close * freer.deviations()[0] / 2)
        return _judged(fit, others)

    if not window.holds(sites, order):
        return
    fits, best, stalled = [window.fit(sites, order)], None, 0
    while stalled < 2 and order < highest and window.holds(sites, order + 1):
        order += next(n for n in range(step, 0, -1) if window.holds(sites, order + n))
        fits.append(window.fit(sites if len(fits) < 3 else fits[-1].sites, order, 8, 1e-4))
        if fits[-2].variance < 4 * window.floor:
            yield judged(fits[-2], fits[-1:])
            stalled = 2
        if len(fits) > 2:
            yield (latest := judged(fits[-3], fits[-2:]))
            stalled, best = (
                (stalled, latest.worst) if best is None or latest.worst < best else (stalled + 1, best)
            )
    if stalled < 2:
        yield judged(fits[-1], fits[-2:-1])


def _cappings(found: JumpFit, top: int) -> list[Sequence[Site]]:
    """Return the sites, with each of a few caps on the second of any two close jumps."""
    close = (j for j in range(len(found.jumps)) if _is_close(found.sites, j, top))
    seconds = [j for j in close if nearest(found.sites, j)[1] < j]
    free = [site if site.is_pole else site._replace(cap=UNCAPPED) for site in found.sites]
    caps = (0, 1, 2, 3, 5) if seconds else ()
    return [free, *([s._replace(cap=cap) if j in seconds else s for j, s in enumerate(free)] for cap in caps)]


def _least(options: Iterator[Judged]) -> Judged | None:
    return min(options, key=lambda judged: judged.worst, default=None)


def too_few(jumps: int, order: int, top: int) -> TooFewMomentsError:
    """Return the error for a model that the coefficients cannot hold."""
    count = jumps * (order + 2)
    needed = max(3, math.ceil((count + max(2, count // 4)) / 2))
    return TooFewMomentsError(
        f"{jumps} jump(s) of order {order} need the coefficients up to |k| = {needed} at least, and these "
        f"end at {top}"
    )


def refined(
    rough: Spectrum, spectrum: Spectrum, found: JumpFit, kept: list[int], order: int | None
) -> Judged:
    """Fit the jumps numbered in `kept`, at the stated order or the best. `rough` is in float64."""
    top = spectrum.top
    if not found.jumps:
        return _judged(Window(rough, top - top // 4).fit(found.sites, order or 0), [])
    firsts = {top // 2, top // 4, found.window.first, top // (10 if found.noisy else 4)}
    windows = [Window(rough, first, _ROWS * (4 if found.noisy else 1)) for first in sorted(firsts)]
    lowest = max(site.low for site in found.jumps)
    best = _least(
        judged
        for sites in _cappings(found, top)
        for window in windows
        for judged in _ladder(window, sites, max(lowest, found.order - 3), 1, HIGHEST_ORDER)
    ) or _judged(Window(rough, 1).fit(found.sites, found.order), [])
    if spectrum is not rough and (order is None or best.worst < 1e-11):
        window, first = Window(spectrum, best.fit.window.first, _ROWS // 2), best.fit.order
        steps = (first, 4, HIGHEST_ORDER) if order is None else (min(first, order + 2), 1, order + 3)
        finer = _least(_ladder(window, best.fit.sites, *steps))
        best = finer if finer and (order is None or finer.worst < best.worst) else best
    # The least of many estimates tends to be too small, and most so for close jumps, whose estimates scatter.
    margins = [_MARGIN if _is_close(best.fit.sites, j, top) else 1 for j in range(len(found.jumps))]
    best = best._replace(positions=best.positions * margins)
    if order is None and len(kept) == len(found.jumps):
        return best
    order = best.fit.order if order is None else order
    sites = [site for j, site in enumerate(best.fit.sites) if j in kept or site.is_pole]
    for window in (Window(spectrum, top // share, 4 * _ROWS) for share in (2, 4, top)):
        if window.holds(sites, order):
            stated = _judged(window.fit(sites, order, 20, 1e-12), [best.fit], kept)
            return stated._replace(
                positions=stated.positions + best.positions[kept], values=stated.values + best.values
            )
    raise too_few(len(kept), order, top)
