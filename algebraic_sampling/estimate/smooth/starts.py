"""Starting values for new sites, from what a fit leaves unexplained."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...fit.pencil import Pencil
from .asymptotics import JumpFit, Site, circular, replaced

# These were tuned on the campaign, tests/benchmarks/campaign_smooth.py.
LEAST_DECAY = 1.5  # A decay that is slower than this, over M, cannot be told from a power of k.
_FEWEST_FOR_POLES = 16  # No pole is sought for a smaller M.
_MOST_AT_ONCE = 60  # One pencil gives at most this many jumps.
_PENCIL_LENGTH = 256  # It takes this many of the highest coefficients.
_SHOWS = 8  # A linear fit of deltas suggests a start if it gains this many variances.
_FAINT = 1000  # A jump is faint if its terms hold fewer variances than this.


def periodogram(fit: JumpFit, weights: np.ndarray) -> np.ndarray:
    """Return the power of the weighted residual at evenly spaced x, from 0 on."""
    size = 1 << (8 * fit.window.top).bit_length()
    return np.sum(np.abs(np.fft.ifft(fit.residuals * weights, size) * size) ** 2, axis=0) / 2


def peak(fit: JumpFit) -> float:
    """Return where the residual is concentrated. A taper keeps the known sites from leaking into it."""
    power = periodogram(fit, np.hanning(len(fit.window.span) + 2)[1:-1] ** 0.5)
    return circular(2 * np.pi * int(np.argmax(power)) / len(power))


def _own(fit: JumpFit, without: int | None) -> np.ndarray:
    """Return the coefficients less all sites but one, on the side of the spectrum where they are larger."""
    sides = fit.residuals if without is None else fit.rest(without)
    return max(sides, key=np.linalg.norm) * fit.window.spectrum.profile[fit.window.span]


def strong_jumps(fit: JumpFit) -> Iterator[list[Site]]:
    """Yield many jumps at once: the nodes of k times the residual, by the matrix pencil.

    Their number is taken from the two widest gaps among the singular values.
    """
    values = (_own(fit, None) * fit.window.span)[-_PENCIL_LENGTH:]
    if len(values) < 6 or not values.any():
        return
    pencil = Pencil(values, min(len(values) // 2, _MOST_AT_ONCE))
    singular = pencil.singular_values[: _MOST_AT_ONCE + 1]
    drops = singular[:-1] / (singular[1:] + 1e-3 * singular[0])
    for count in (int(n) + 1 for n in np.argsort(-drops)[:2] if drops[n] > 2):
        yield [Site(-np.angle(z)) for z in pencil.nodes(count) if abs(abs(z) - 1) < 3 / fit.window.top]


def pole(fit: JumpFit, without: int | None = None) -> Site | None:
    """Return the pole that the lower coefficients suggest, with a site left out, if they decay so."""
    if fit.window.top < _FEWEST_FOR_POLES:
        return None
    own = _own(fit, without)[: max(4, len(fit.window.span) // 2)]
    node = np.vdot(own[:-1], own[1:]) / (np.vdot(own[:-1], own[:-1]) + 1e-300)
    decay = -math.log(abs(node) + 1e-300)
    return Site(-np.angle(node), decay=decay) if LEAST_DECAY / fit.window.top < decay < 3 else None


def _two_nodes(values: np.ndarray) -> np.ndarray:
    """Return the nodes of the Prony system of order 2 that fits the values best."""
    hankel = np.lib.stride_tricks.sliding_window_view(values, 3)
    return np.roots(np.linalg.svd(hankel)[2][-1].conj()[::-1]) if np.isfinite(values).all() else values[:0]


def pairs(fit: JumpFit, j: int) -> Iterator[list[float]]:
    """Yield two positions for jump j, from two Prony systems.

    Jumps a_n at small offsets d_n add (-1)^m / m! sum_n a_n d_n^m to the size of "derivative -m". Wider
    apart, they are the nodes of the jump's own coefficients, which are decimated to spread them.
    """
    window, site = fit.window, fit.sites[j]
    probes = (replaced(fit.sites, j, Site(site.place, -3, high)) for high in range(site.high, -1, -1))
    if sites := next(filter(window.holds, probes), None):
        probe = window.fit(sites, steps=0)
        if sites[j].high == site.high and not probe.minimum.cost < fit.minimum.cost - _SHOWS * probe.variance:
            return
        sizes = probe.by_site(probe.minimum.linear)[j][3::-1]
        offsets = _two_nodes(sizes * [1, -1, 2, -6])
        if len(offsets) == 2 and max(abs(offsets)) < 8 and np.ptp(offsets.real) > 1e-4:
            yield list(site.place + offsets.real / window.top)
    stride = max(1, len(window.span) // 8)
    own = (_own(fit, j) * np.exp(1j * window.span * site.place) * window.span)[::stride]
    nodes = _two_nodes(own) if len(own) >= 4 else ()
    if len(nodes) == 2 and all(0.5 < abs(z) < 2 for z in nodes):  # the alias nearest the jump is the one
        yield [site.place - np.angle(z) / stride for z in nodes]


def beside_kink(fit: JumpFit, j: int) -> Iterator[Site]:
    """Yield starts for site j as a small jump A_0 beside a kink A_1, which Gauss-Newton steps hardly find.

    A site at the distance d from such a jump leaves a delta, whose size D a linear fit measures. So d solves
    D + A_0 d + A_1 d^2 / 2 = 0. The same holds for higher derivatives.
    """
    site, window = fit.sites[j], fit.window
    low = max(0, site.low - 1)
    sites = replaced(fit.sites, j, site._replace(low=low - 1))
    if site.high > low and abs(fit.sizes[j, low]) < abs(fit.sizes[j, low + 1]) and window.holds(sites):
        probe = window.fit(sites, steps=0)
        delta, jump, kink = probe.by_site(probe.minimum.linear)[j][:3]
        if probe.minimum.cost < fit.minimum.cost - _SHOWS * probe.variance:
            moves = np.roots([kink / 2, jump, delta]).real.clip(-1, 1) / window.top
            yield from (site._replace(low=low, place=site.place + move) for move in dict.fromkeys(moves))


def other_minima(fit: JumpFit, j: int) -> Iterator[Site]:
    """Yield starts from which jump j may reach another minimum of the sum of squares.

    A small jump A_0 beside a kink A_1 resembles the jump -A_0 on the other side of the point where the two
    pieces meet. A faint jump resembles its opposite, half a wavelength away.
    """
    site, window = fit.sites[j], fit.window
    first, second = [*fit.sizes[j, site.low :], 0][:2]
    if abs(first) < abs(second):
        yield site._replace(place=site.place - 2 * float((first / second).real) / window.top)
    if np.sum(np.abs(fit.model(window.ks, [j]) * window.weights) ** 2) < _FAINT * fit.variance:
        for turn in (-np.pi, np.pi):
            yield site._replace(place=site.place + turn / np.mean(window.ks))
