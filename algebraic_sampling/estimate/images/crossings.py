"""Another way to join the arcs of curves that meet, where a ridge passed from one edge to the other."""

from __future__ import annotations

import itertools

import numpy as np

from .detection import smoothed
from .fitting import Fit
from .model.curves import simplest
from .model.regions import Region
from .model.spectrum import Spectrum

_STEP = 0.2  # The points of a polygon are this many cells apart.


def _meetings(spectrum: Spectrum, a: np.ndarray, b: np.ndarray) -> list[tuple[int, int]]:
    """Return the numbers of the nearest points, on each stretch where two closed polygons run together."""
    gaps = np.abs(spectrum.wrapped(a[:, None] - b)) / spectrum.cell
    order = np.roll(np.arange(len(a)), -gaps.min(axis=1).argmax())
    nearest = gaps.min(axis=1)[order]
    runs = np.split(np.arange(len(a)), np.flatnonzero(np.diff(nearest < min(0.7, nearest[0] / 2))) + 1)[1::2]
    return [(i, gaps[i].argmin()) for i in (order[run[nearest[run].argmin()]] for run in runs)]


def _chords(ring: np.ndarray, i: int) -> tuple[complex, complex]:
    """Return the directions in which a closed polygon comes to a point and leaves it, over a cell or so."""
    z = ring[(i + np.array([-7, -2, 2, 7])) % len(ring)]
    return z[1] - z[0], z[3] - z[2]


def reconnected(fit: Fit) -> list[Region] | None:
    """Return the regions with their curves exchanged at meetings, if they turn less and need fewer modes.

    Two crossing regions with equal jumps are also their union plus their intersection, which have corners.
    """
    spectrum, bent = fit.spectrum, [region for region in fit.regions if region.curve.order > 2]
    jumps = [region.polynomial(region.curve.outline).mean(axis=1) for region in bent]
    turned = (1 if jump @ jumps[0] > 0 else -1 for jump in jumps)
    rings = [r.curve.spaced(_STEP * spectrum.cell)[::way] for r, way in zip(bent, turned)]
    first = np.cumsum([0, *map(len, rings)])
    following = [n for a, b in itertools.pairwise(first) for n in (*range(a + 1, b), a)]
    met: set[int] = set()
    for a, b in itertools.combinations(range(len(bent)), 2):
        for i, j in _meetings(spectrum, rings[a], rings[b]):
            (a_in, a_out), (b_in, b_out) = _chords(rings[a], i), _chords(rings[b], j)
            turns = np.angle([a_out / a_in, b_out / b_in, b_out / a_in, a_out / b_in]) ** 2
            if turns[2:].sum() < turns[:2].sum():
                i, j = first[a] + i, first[b] + j
                following[i], following[j] = following[j], following[i]
                met |= {a, b}
    left, curves = {n for a in met for n in range(first[a], first[a + 1])}, []
    while left:
        cycle = [min(left)]
        while following[cycle[-1]] != cycle[0]:
            cycle.append(following[cycle[-1]])
        left -= set(cycle)
        z = np.concatenate(rings)[cycle]
        z = z[0] + np.append(0, np.cumsum(spectrum.wrapped(np.diff(z))))
        if abs(z[-1] - z[0]) > 2 * spectrum.cell or not (curve := smoothed(z, spectrum.cell)):
            return None
        curves.append(simplest(curve, 0.06 * spectrum.cell))
    old = [bent[a] for a in met]
    if sum(curve.order for curve in curves) >= 0.8 * sum(region.curve.order for region in old):
        return None
    degree = max(region.degree for region in old)
    return [r for r in fit.regions if r not in old] + [Region.empty(c, len(fit.rest), degree) for c in curves]
