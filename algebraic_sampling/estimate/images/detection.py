"""First guesses of closed edges: ridges of the filtered gradient, cut into clean arcs and joined in cycles.

Where edges cross or touch, a ridge may pass from one to the other. So ridges are cut wherever they bend or
change strength quickly, and every smooth way of joining the arcs is offered. The fit decides between them.
Lengths here are in cells, the shortest wavelength. The constants were tuned on the benchmarks' phantoms.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np
import scipy

from .fitting import Fit
from .model.curves import Curve, evenly_spaced
from .model.spectrum import Spectrum

_DENSITY = 6  # The grid has this many points to a cell.
_WEAKEST = 0.12  # Ridges below this share of the strongest wait until that one is subtracted.
_STEP = 0.2  # The points of an arc are this far apart.
_ARCS = 48  # Only this many of the strongest arcs are joined.
_LINKS, _WORST_LINK = 3, 14.0  # From the end of an arc, so many bridges are tried, of at most this cost.
_CYCLES, _BLOBS = 24, 4  # One filter offers at most so many closed curves, and so many peaks.


@dataclass(frozen=True)
class Guess:
    """A closed curve, and the cost of the worst gap that was bridged to close it."""

    curve: Curve
    doubt: float


@dataclass(frozen=True)
class _Arc:
    """Points along a ridge, with the jump in each channel from their right to their left."""

    points: np.ndarray
    jumps: np.ndarray

    def reversed(self) -> _Arc:
        return _Arc(self.points[::-1], -self.jumps[::-1])

    @property
    def energy(self) -> float:
        return float((self.jumps**2).sum())


def _edge_filter(fit: Fit, width: float) -> np.ndarray:
    """Return a low-pass filter, less the low frequencies at which the rest is more than edges would give."""
    spectrum = fit.spectrum
    level = fit.variance * np.maximum(spectrum.radius, 1) ** 3  # the same at all frequencies, for edges
    reference = np.median(level[np.abs(spectrum.radius * spectrum.cell / width - 1.2) < 0.4])
    low = spectrum.radius * spectrum.cell < 1.2 * width
    smooth = np.where(low, np.minimum(1, 3 * reference / level), 1)
    high_pass = -np.expm1(-((spectrum.radius * spectrum.cell / width * 4) ** 2))
    return smooth * spectrum.low_pass(width) * high_pass


def _ridge_points(spectrum: Spectrum, filtered: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the points at which the gradient peaks across an edge, the tangents and the jumps there."""
    gx, gy = spectrum.image(1j * np.array([spectrum.w.real, spectrum.w.imag])[:, None] * filtered, _DENSITY)
    tensor = ((gx + 1j * gy) ** 2).sum(axis=0)  # its argument is twice that of the normal
    strength = np.sqrt(np.abs(tensor))
    i, j = np.nonzero(strength > max(_WEAKEST * strength.max(), 1e-300))
    normal = np.exp(0.5j * np.angle(tensor[i, j]))
    hx, hy = np.array(spectrum.lengths) / strength.shape
    h = max(hx, hy)
    places = ([i + s * normal.real / hx, j + s * normal.imag / hy] for s in (-h, h))
    behind, ahead = (scipy.ndimage.map_coordinates(strength, at, order=1, mode="grid-wrap") for at in places)
    peak = (strength[i, j] > behind) & (strength[i, j] >= ahead)
    i, j, normal, behind, ahead = i[peak], j[peak], normal[peak], behind[peak], ahead[peak]
    offset = h * (ahead - behind) / (2 * (2 * strength[i, j] - ahead - behind))
    jumps = gx[:, i, j] * normal.real + gy[:, i, j] * normal.imag
    return i * hx + 1j * j * hy + offset * normal, -1j * normal, jumps.T


def _ridges(spectrum: Spectrum, filtered: np.ndarray, unit: float) -> list[tuple[_Arc, bool]]:
    """Return the ridges, from the strongest point on, each with whether it closes. Lengths are in `unit`."""
    z, tangents, jumps = _ridge_points(spectrum, filtered)
    if len(z) < 12:
        return []
    reach = max(0.5 * unit, 2.5 * max(np.array(spectrum.lengths) / spectrum.tops) / _DENSITY)
    pairs = np.stack([z.real, z.imag], axis=1) % spectrum.lengths % spectrum.lengths
    tree = scipy.spatial.KDTree(pairs, boxsize=spectrum.lengths)
    distance, near = tree.query(pairs, 12, distance_upper_bound=reach)
    near = np.where(np.isfinite(distance), near, np.arange(len(z))[:, None])
    chords, turns = spectrum.wrapped(z[near] - z[:, None]), tangents[near] / tangents[:, None]
    same_way = np.where(turns.real < 0, -1, 1)
    along = chords * np.exp(-1j * np.angle(tangents[:, None] * (1 + turns * same_way)))
    agree = (jumps[near] * jumps[:, None]).sum(axis=-1) * same_way > 0
    good = agree & (np.abs(turns.real) > 0.6) & (np.abs(along.imag) < 0.6 * np.abs(along.real))
    good &= np.abs(along.real) > 0.02 * unit
    onward = {}
    for way in (1, -1):
        cost = np.where(good & (way * along.real > 0), np.abs(along.real) + 2 * np.abs(along.imag), np.inf)
        rows, best = np.arange(len(z)), cost.argmin(axis=1)
        target = np.where(np.isfinite(cost[rows, best]), near[rows, best], -1)
        onward[way] = list(zip(target.tolist(), (way * same_way[rows, best]).tolist()))
    owner, covered, ridges = [-1] * len(z), np.zeros(len(z), bool), []
    for seed in np.argsort(-(jumps**2).sum(axis=1)).tolist():
        if covered[seed]:
            continue
        owner[seed], chain, closed = seed, [(seed, 1)], False
        for way in (1, -1):
            point, heading = onward[way][seed]
            while point >= 0 and owner[point] < 0:
                owner[point] = seed
                chain.append((point, heading * way))
                point, heading = onward[heading][point]
            if way == 1 and point >= 0 and owner[point] == seed:
                chain, closed = chain[[p for p, _ in chain].index(point) :], True
                break
            chain.reverse()
        which, signs = np.array(chain).T
        covered[which] = True
        covered[near[which][distance[which] < 0.15 * unit]] = True
        if len(which) >= 4:
            points = z[which[0]] + np.append(0, np.cumsum(spectrum.wrapped(np.diff(z[which]))))
            closed = closed and abs(points[-1] - points[0]) < 2 * reach  # not round the torus
            ridges.append((_Arc(points / unit, jumps[which] * signs[:, None]), closed))
        if len(ridges) == 3 * _ARCS:
            break
    return ridges


def _clean_arcs(ridge: _Arc) -> list[_Arc]:
    """Return the stretches of a ridge on which it bends, and changes its strength, slowly."""
    along = np.append(0, np.cumsum(np.abs(np.diff(ridge.points))))
    s = np.arange(0, along[-1], _STEP)
    if len(s) < 7:
        return []
    points = np.interp(s, along, ridge.points)
    jumps = np.stack([np.interp(s, along, channel) for channel in ridge.jumps.T], axis=1)
    heading = np.unwrap(np.angle(np.gradient(points)))
    bend = scipy.ndimage.gaussian_filter1d(heading, 1.5, order=1, mode="nearest") / _STEP
    size = np.log(np.linalg.norm(jumps, axis=1) + 1e-300)
    fading = scipy.ndimage.gaussian_filter1d(size, 1.5, order=1, mode="nearest") / _STEP
    dirty = scipy.ndimage.binary_dilation((np.abs(bend) > 0.7) | (np.abs(fading) > 0.3), iterations=1)
    dirty[[0, -1]] = True
    bounds = np.flatnonzero(np.diff(dirty)).reshape(-1, 2) + 1
    return [_Arc(points[a:b], jumps[a:b]) for a, b in bounds if b - a >= 4]


def _end(arc: _Arc) -> tuple[complex, complex, float]:
    """Return the last point of an arc, with the tangent and the curvature of a parabola fitted there."""
    points = arc.points[-14:]
    s = _STEP * np.arange(1 - len(points), 1)
    *second, velocity, point = np.polyfit(s, points, 2 if len(points) >= 8 else 1)
    curvature = 2 * (second[0] / velocity).imag / abs(velocity) if second else 0.0
    return point, velocity / abs(velocity), curvature


def _bridge(a: complex, leaving: complex, b: complex, arriving: complex) -> np.ndarray:
    """Return inner points of the cubic from a to b with these tangents, near a circle if one fits."""
    if abs(b - a) < 2 * _STEP:
        return np.zeros(0, complex)
    turn = abs(np.angle((b - a) / leaving)) + abs(np.angle(arriving / (b - a)))
    speed = abs(b - a) / np.cos(min(turn, 4.4) / 4) ** 2
    u = np.linspace(0, 1, 3 + int(speed / _STEP))[1:-1]
    return a + (b - a) * u * u * (3 - 2 * u) + speed * u * (1 - u) * (leaving * (1 - u) - arriving * u)


def _cycles(spectrum: Spectrum, arcs: list[_Arc], unit: float) -> list[tuple[np.ndarray, float]]:
    """Return closed polygons made of arcs and bridges, each with the cost of its worst bridge."""
    arcs = [way for arc in arcs for way in (arc, arc.reversed())]  # so arc j ^ 1 is arc j backwards
    ends, leaving, bends = map(np.array, zip(*map(_end, arcs)))
    back = np.arange(len(arcs)) ^ 1
    starts, arriving, first_bends = ends[back], -leaving[back], -bends[back]
    last = np.array([arc.jumps[-5:].mean(axis=0) for arc in arcs])
    direct = starts - ends[:, None]
    chords = spectrum.wrapped(direct * unit) / unit
    gap = np.abs(chords)
    alpha, beta = np.angle(chords / leaving[:, None]), np.angle(arriving * chords.conj())
    # The curvatures of the bridge at its ends, times its length, against those of the arcs.
    kinks = (4 * alpha - 2 * beta - bends[:, None] * gap) ** 2
    kinks += (4 * beta - 2 * alpha - first_bends * gap) ** 2
    sizes = (last**2).sum(axis=1)
    change = ((last[:, None] + last[back]) ** 2).sum(axis=-1) / (sizes[:, None] + sizes[back])
    cost = 0.25 * kinks * np.minimum(1, gap) + 0.5 * (alpha + beta) ** 2 + 0.25 * gap + 2 * change
    cost[np.arange(len(arcs)), back] = np.inf
    links = [[j for j in np.argsort(row)[:_LINKS].tolist() if row[j] < _WORST_LINK] for row in cost]
    found: dict[frozenset[int], tuple[float, float, tuple[int, ...]]] = {}
    energies = [arc.energy for arc in arcs]
    for first in range(0, len(arcs), 2):
        paths: list[tuple[float, float, tuple[int, ...], complex]] = [(0.0, 0.0, (first,), 0j)]
        closed = 0
        for _ in range(150):
            if not paths or closed == 4:
                break
            total, worst, path, shift = heapq.heappop(paths)
            if len(path) > 1 and path[-1] == first:
                closed += 1
                merit = sum(energies[j] for j in path[1:]) / (1 + worst)
                found.setdefault(frozenset(j // 2 for j in path), (merit, worst, path))
                continue
            for j in {*links[path[-1]], first}:
                link, moved = cost[path[-1], j], shift + chords[path[-1], j] - direct[path[-1], j]
                if link < _WORST_LINK and (abs(moved) < 1 if j == first else not {j, j ^ 1} & {*path}):
                    heapq.heappush(paths, (total + link + 1e-9 * j, max(worst, link), (*path, j), moved))
    polygons = []
    for _, worst, path in sorted(found.values(), reverse=True)[:_CYCLES]:
        pieces, shift = [], 0j
        for i, j in zip(path, path[1:]):
            bridge = _bridge(ends[i], leaving[i], ends[i] + chords[i, j], arriving[j])
            pieces += [arcs[i].points + shift, bridge + shift]
            shift += chords[i, j] - direct[i, j]
        polygons.append((np.concatenate(pieces), worst))
    return polygons


def smoothed(polygon: np.ndarray, unit: float) -> Curve | None:
    """Return a simple curve near a polygon, without detail below `unit`, if there is one."""
    length = np.abs(polygon - np.roll(polygon, 1)).sum() / unit
    for order in (2 + int(length / 2.5), 1 + int(length / 6)):
        curve = Curve.through(evenly_spaced(polygon, 16 + 8 * order), min(order, 60))
        curve = curve if curve.area > 0 else Curve(curve.modes[::-1].copy())
        if curve.is_simple():
            return curve
    return None


def _blobs(spectrum: Spectrum, filtered: np.ndarray, unit: float) -> list[Guess]:
    """Return small circles about the peaks of the filtered rest, for regions too small to show a ridge."""
    image = (spectrum.image(filtered * spectrum.radius, _DENSITY) ** 2).sum(axis=0)
    peaks = np.flatnonzero(image == scipy.ndimage.maximum_filter(image, 5, mode="wrap"))
    centres = spectrum.grid(image.shape).ravel()[peaks[np.argsort(-image.ravel()[peaks])[:_BLOBS]]]
    return [Guess(Curve.ellipse(z, r * unit, r * unit), 0.5) for z in centres for r in (0.3, 0.6)]


def guesses(fit: Fit, width: float) -> list[Guess]:
    """Return closed curves that may be edges of the rest, as seen through a filter of this width."""
    spectrum = fit.spectrum
    filtered, unit = fit.rest * _edge_filter(fit, width), spectrum.cell * 0.5 / width
    ridges = _ridges(spectrum, filtered, unit)
    arcs = sorted((arc for ridge, _ in ridges for arc in _clean_arcs(ridge)), key=lambda arc: -arc.energy)
    polygons = _cycles(spectrum, arcs[:_ARCS], unit) if arcs else []
    polygons += [(ridge.points, 1.0) for ridge, closed in ridges[:_CYCLES] if closed]
    fit.work.spend(1e9 + 1e8 * min(len(arcs), _ARCS) + 3e5 * len(fit.weights))
    curves = [(smoothed(polygon * unit, unit), doubt) for polygon, doubt in polygons]
    found = [Guess(curve, doubt) for curve, doubt in curves if curve]
    return found + _blobs(spectrum, filtered, unit)
