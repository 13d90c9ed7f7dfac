"""The search for the regions of an image: coarse to fine, with new starts where the fit stalls."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np

from .accuracy import unsettled
from .crossings import reconnected
from .fitting import Fit, Work, settled, with_best_polynomials
from .model.curves import Curve, respaced, simplest
from .model.regions import Region
from .model.spectrum import Spectrum
from .rest import Rest, confirmed, describe_rest, worst_place
from .selection import coincide, improved, simplified

_COARSEST = 24  # A spectrum is searched coarse to fine, from about this highest frequency on.
_WORK = 4e11  # At M = 32 a search ends after so many floating-point operations, which take 20 to 30 seconds.
_FAILURES = 8  # It also ends after this many new starts in a row that gain nothing.
_SMALL = 3.0  # A region whose radius is below this many cells may be several.


def _cluster(fit: Fit, place: complex) -> list[Region]:
    """Return the small regions that are joined to a place by gaps of under a cell or so."""
    spectrum, cluster = fit.spectrum, list[Region]()
    others = [r for r in fit.regions if r.curve.length < 2 * np.pi * _SMALL * spectrum.cell]
    points, gap = np.array([place]), 1.5 * spectrum.cell
    while joined := [r for r in others if spectrum.distances(r.curve.outline, points, gap).min() < gap]:
        cluster, others = cluster + joined, [r for r in others if r not in joined]
        points, gap = np.concatenate([r.curve.outline for r in joined]), 0.7 * spectrum.cell
    return cluster


def _split(fit: Fit, cluster: list[Region], count: int) -> list[Region]:
    """Return circles that share out a cluster's area, by Lloyd's algorithm from a row on its long axis."""
    spectrum, origin = fit.spectrum, cluster[0].centre
    steps = np.arange(-2 * _SMALL, 2 * _SMALL, 0.1) * spectrum.cell
    z = origin + (steps[:, None] + 1j * steps).ravel()
    mass = np.linalg.norm(sum(region.values(z, spectrum.lengths) for region in cluster), axis=0)
    if np.count_nonzero(mass) < 4 * count:
        return []
    z = z[mass >= 0.3 * np.median(mass[mass > 0])]
    axis = np.sqrt(3 * np.mean((z - z.mean()) ** 2))
    centres = z.mean() + axis * (2 * np.arange(count) + 1 - count) / count
    for _ in range(10):
        nearest = np.abs(z[:, None] - centres).argmin(axis=1)
        parts = [z[nearest == j] for j in np.unique(nearest)]
        centres = np.array([part.mean() for part in parts])
    radii = [max(1.2 * part.std(), 0.15 * spectrum.cell) for part in parts]
    return [Region.empty(Curve.ellipse(z, r, r), len(fit.rest)) for z, r in zip(centres, radii)]


def _plain(region: Region, cell: float) -> Region:
    """Return a region without the detail that may only imitate something else."""
    degree = min(region.degree, int(region.curve.length / (8 * cell)))
    return Region.empty(simplest(region.curve, 0.12 * cell), len(region.amplitudes), degree)


def _new_starts(fit: Fit) -> Iterator[Fit]:
    """Yield fits of other sets of regions, which differ where the rest is largest."""
    spectrum, place = fit.spectrum, worst_place(fit)
    cell = spectrum.cell
    gaps = [np.abs(spectrum.wrapped(r.curve.spaced(cell / 2) - place)).min() for r in fit.regions]
    near = [fit.regions[j] for j in np.argsort(gaps) if gaps[j] < max(2 * cell, min(gaps) + cell)]
    far = [region for region in fit.regions if region not in near]
    plain, cluster = {region: _plain(region, cell) for region in fit.regions}, _cluster(fit, place)

    def start(regions: Iterable[Region]) -> Fit:
        return settled(with_best_polynomials(fit, regions), 0.01, 25)

    if joined := reconnected(fit):
        yield start(joined)
    for twin in [a for a, b in permutations(near, 2) if coincide(spectrum, a.curve, b.curve, 0.15)][:2]:
        yield start(region for region in fit.regions if region is not twin)
    if any(region.curve.order > 1 for region in near if region not in cluster):
        yield start(replace(r, curve=respaced(r.curve)) if r in near else r for r in confirmed(fit))
    if cluster:
        others = [plain[r] if r in near else r for r in fit.regions if r not in cluster]
        splits = [start(others + _split(fit, cluster, count)) for count in (2, 3, 4)]
        yield from sorted(splits, key=lambda split: split.score)[:2]
        yield start(replace(r, curve=respaced(r.curve)) if r in near else r for r in confirmed(fit))
    for region in sorted(near, key=Region.jump)[:2] if len(near) > 1 else ():
        yield start(far + [plain[other] for other in near if other is not region])
    if near:
        yield start(plain[region] for region in confirmed(fit))
    while True:
        yield start(far)
        yield start([])


def _restarted(fit: Fit) -> Fit:
    """Return the best fit from new starts, which end once the rest is explained."""
    chance, starts, failures = np.random.default_rng(0), _new_starts(fit), 0
    allowed = _FAILURES if confirmed(fit) else _FAILURES // 3  # a picture with no clean edge will gain none
    while failures < allowed and not fit.work.exhausted and describe_rest(fit).unexplained:
        trial = improved(next(starts), 2, chance if failures else None)
        if trial.score < fit.score - 0.2 * fit.spectrum.rows:
            starts, failures, allowed = _new_starts(trial), -1, _FAILURES
        fit, failures = min(fit, trial, key=lambda fit: fit.score), failures + 1
    return fit


def _reduced(fit: Fit, regions: list[Region]) -> Fit:
    if len(regions) == len(fit.regions):
        return fit
    return settled(with_best_polynomials(fit, regions), steps=3)


def search(spectrum: Spectrum) -> Fit:
    """Return the regions that explain a spectrum best."""
    ladder, regions = [spectrum], list[Region]()
    while min(ladder[0].tops) >= 2 * _COARSEST:
        ladder.insert(0, ladder[0].halved())
    allowances = [_WORK / 2] * (len(ladder) - 1) + [_WORK / (32 * spectrum.cell) ** 0.5]
    work = Work(sum(allowances))
    for level, allowed in zip(ladder, allowances):
        begun, work.limit = work.spent, work.spent + allowed
        fit = improved(Fit(level, regions, work), 2)
        work.limit = begun + 0.75 * allowed  # the remainder is for the last refinement
        fit = _restarted(fit)
        work.limit = begun + allowed
        fit = settled(simplified(improved(fit, 4) if describe_rest(fit).unexplained else fit), 0.0, 4)
        regions = confirmed(fit)
    fit = _reduced(fit, regions)
    if describe_rest(fit) is Rest.EDGES:  # a wrong edge would make the values worse than the partial sum's
        fit = _reduced(fit, [region for region, vague in zip(fit.regions, unsettled(fit)) if not vague])
    return fit
