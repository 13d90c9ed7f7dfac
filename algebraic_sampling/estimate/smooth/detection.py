"""The choice of a window, and the final fit.

The series in 1/k holds best at the highest frequencies, so the search starts there. Lower frequencies rise
farther above the noise and tell close jumps apart, so the window then widens for as long as that pays.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...arithmetic.balls.arrays import squared_norm
from ...errors import TooFewMomentsError
from .accuracy import Estimate, confirmed, distance, estimated, smooth_tail, tail_distance
from .asymptotics import JumpFit, Spectrum, Window, unknowns
from .search import best_step, grown, pruned, with_derivatives

HIGHEST_ORDER = 40
# These were tuned on the campaign, tests/benchmarks/campaign_smooth.py.
_ROWS, _ROWS_IN_BALLS = 256, 64  # A window takes at most so many coefficients on each side.
_WIDENINGS = 4  # The lowest frequency is halved at most this often.
_SMOOTH_PART = 1e3  # A window whose variance is so many times that of a narrower one holds the smooth part.
_WORTH_WIDENING = 1.2  # The errors must fall by this factor for the next window to be tried.
_ACCURATE = 1e-11  # With smaller errors than this, no further window is tried.
_SATURATED = 15  # A smooth part that needs more derivatives cannot be followed to lower frequencies.
_ALIASING_STEPS = 12  # The number of samples of an FFT is sought in at most this many steps.
_OUTLIER = 3  # An outlier exceeds both its neighbours in the residual by this factor.


def _sample_count(fit: JumpFit) -> int | None:
    """Return N if aliasing, as in an FFT of N samples, explains what a fit without it leaves.

    Aliasing multiplies the terms of every jump by about 1 + (kh)^2 / 24, where h = 2 pi / N. Gauss-Newton
    steps in h^2 start from 0.
    """
    window, step_squared = fit.window, 0.0
    sites = [site._replace(high=max(site.high, 2)) for site in fit.sites]  # or their lack hides the aliasing
    plain = fit = window.fit(sites, steps=2) if sites != [*fit.sites] and window.holds(sites) else fit
    for _ in range(_ALIASING_STEPS):
        column = (window.target - fit.minimum.residual) * np.tile(window.ks, 2) ** 2 / 24
        column = column - fit.minimum.jacobian() @ (fit.inverse @ column)
        change = np.vdot(column, fit.minimum.residual).real / (squared_norm(column) + 1e-300)
        needed = fit.variance if step_squared else max(fit.minimum.cost / 2, 20 * window.floor)
        if change**2 * squared_norm(column) < needed:
            break
        if (step_squared := min(step_squared + change, (math.pi / window.top) ** 2)) <= 0:
            return None
        spectrum = window.spectrum._replace(samples=2 * math.pi / math.sqrt(step_squared))
        fit = Window(spectrum, window.first, _ROWS).fit(fit.sites)
        fit = with_derivatives(fit, unknowns(fit.sites) + 1)
    if fit is plain or (_SMOOTH_PART * fit.variance > plain.variance and best_step(fit)):
        return None
    if not fit.beats(with_derivatives(window.fit(fit.sites), unknowns(fit.sites) + 1)):
        return None
    return max(round(2 * math.pi / math.sqrt(step_squared)), 2 * window.top + 1)


def _outliers(fit: JumpFit) -> list[int]:
    """Return the |k| at which the residual has an outlier that stands out from its neighbours."""
    sizes, span = np.pad(np.abs(fit.residuals).max(axis=0), 1, "reflect"), fit.window.span
    suspects = {n % len(span) for n in fit.noise_model.outliers}
    floor = _OUTLIER * math.sqrt(2 * fit.window.floor)
    return [int(span[n]) for n in suspects if sizes[n + 1] > _OUTLIER * max(floor, *sizes[n : n + 3 : 2])]


def _search(spectrum: Spectrum, first: int) -> JumpFit:
    """Search a window from nothing, and again if that shows the aliasing of an FFT, or outliers."""
    for _ in range(3):
        for fit in grown(Window(spectrum, first, _ROWS).fit([])):
            if fit.jumps and not spectrum.samples and (samples := _sample_count(fit)):
                return _search(spectrum._replace(samples=samples), first)
        richest, fit = fit, pruned(fit)
        if not (found := _outliers(fit) or _outliers(richest)):  # beside a huge one, no jump is significant
            break
        spectrum = spectrum._replace(outliers=tuple(sorted({*spectrum.outliers, *found})))
    return fit


def _same_noise(narrow: JumpFit, wide: JumpFit) -> bool:
    """Tell whether the added coefficients leave no more residual than the noise of the narrow fit would."""
    return wide.variance <= narrow.variance or not narrow.beats(wide)


def detect(spectrum: Spectrum) -> Estimate:
    """Return the best fit of a float64 spectrum."""
    top = spectrum.top
    fit = _search(spectrum, top // 2 if top >= 24 else top // 4 + 1)
    if top >= 48 and fit.noise_model.uneven and fit.minimum.cost > 1e-4 * squared_norm(fit.window.target):
        upper = _search(fit.window.spectrum, top - top // 4)  # the smooth part may end below it
        if _SMOOTH_PART * upper.variance < fit.variance:
            return estimated(upper)
    best = estimated(fit)
    for _ in range(_WIDENINGS):
        # A smooth part that reaches the top is dear to follow down, and needless once all is accurate.
        smooth_part = len(best.reported) < len(best.fit.sites) and not best.fit.noisy
        if (first := fit.window.first // 2) < 2 or (smooth_part and (best.worst < 1e-9 or not best.reported)):
            break
        if len(best.reported) < len(best.fit.jumps) and fit.order > _SATURATED:
            break
        wide = with_derivatives(Window(fit.window.spectrum, first, _ROWS).fit(fit.sites))
        coloured = fit.noisy and fit.noise_model.correlated  # such noise gathers at one x, like a jump
        if wide.variance < _SMOOTH_PART * fit.variance and not (coloured or smooth_part):
            wide = pruned([*grown(wide)][-1])
        new, same_noise = confirmed(estimated(wide), best.fit), _same_noise(fit, wide)
        same_jumps = len(new.reported) == len(best.reported)
        gain = float(best.worst / new.worst) if same_jumps and new.reported else 0
        own, old = (sum(each.fit.sites[j].low for j in each.reported) for each in (new, best))
        if gain > 1 or (same_noise and (not same_jumps or own < old)):  # or a kink has shown a jump
            best = new
        if (gain < _WORTH_WIDENING and not (same_noise and gain == 0)) or best.worst < _ACCURATE:
            break
        fit = wide
    return best


def in_balls(best: Estimate, spectrum: Spectrum, order: int | None) -> Estimate:
    """Refit data that are more precise than float64, with more derivatives until the errors stop falling."""
    window = Window(spectrum, best.fit.window.first, _ROWS_IN_BALLS)
    fit, found = window.fit(best.fit.sites, relative=1e-4), list[Estimate]()
    while len(found) < 2 or found[-1].worst < found[-2].worst:
        models = ([site if site.is_pole else site.raised(n) for site in fit.sites] for n in (4, 3, 2, 1))
        sites = next(filter(window.holds, models), None)
        enough = fit.order >= (HIGHEST_ORDER if order is None else order + 3)
        if sites is None or enough or fit.variance < 4 * window.floor:
            found.append(estimated(fit, best.reported))
            break
        richer = window.fit(sites, relative=1e-4)
        found.append(estimated(fit, best.reported, richer))
        fit = richer
    finer = min(found, key=lambda estimate: estimate.worst)
    for j, site in enumerate(best.fit.jumps):
        finer.sizes[j, : site.low] = best.sizes[j, : site.low]
    return finer


def require_room(jumps: int, order: int, top: int) -> None:
    """Refuse a model that the coefficients up to |k| = `top` cannot hold."""
    count = jumps * (order + 2)
    if top < (needed := max(3, math.ceil((count + max(2, count // 4)) / 2))):
        raise TooFewMomentsError(
            f"{jumps or 1} jump(s) of order {order} need the coefficients up to |k| = {needed} at least, and "
            f"these end at {top}"
        )


def restricted(best: Estimate, kept: Sequence[int], order: int | None, spectrum: Spectrum) -> Estimate:
    """Report only the jumps numbered in `kept`, and fit them at the stated order, if there is one."""
    if order is None or not kept:
        return best._replace(reported=kept, values=best.values + smooth_tail(best.fit, kept))
    top, first = spectrum.top, best.fit.window.first
    sites = [site._replace(high=order) if j in kept else site for j, site in enumerate(best.fit.sites)]
    require_room(len(kept), order, top)
    windows = [Window(spectrum, k, _ROWS) for k in (top // 2, top // 4, 1)]
    fit = next((window for window in windows if window.holds(sites)), windows[-1]).fit(sites, 20, 1e-6)
    if best.fit.noisy and (wide := Window(spectrum, first, _ROWS)).holds(sites):
        other = wide.fit(sites, 20, 1e-6)
        fit = other if other.variance < 2 * fit.variance else fit
    moves, sizes = distance(fit, best.fit)
    known = np.minimum(np.arange(fit.order + 1), best.fit.order)
    sizes = 2 * sizes + best.sizes[:, known]
    sizes[:, best.fit.order + 1 :] += np.abs(fit.sizes[:, best.fit.order + 1 :])
    values = tail_distance(fit, best.fit, kept) + best.values + smooth_tail(best.fit, kept)
    return Estimate(fit, 2 * moves + best.positions, sizes, values, kept, best.second)
