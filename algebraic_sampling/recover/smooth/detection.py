"""Finding the jumps in float64: how many, where, and which derivative is the first to jump at each.

The model grows by the move that lowers the residual most for each new parameter: one more derivative, one
more jump or pole, or one jump split in two. Then whatever the data do not confirm is taken away again.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...arithmetic.balls.arrays import squared_norm
from .asymptotics import UNCAPPED, JumpFit, Site, Spectrum, Window, circular
from .starts import LEAST_DECAY, ROWS, Starts

_HIGHEST_ORDER = 20
_HIGHEST_FIRST = 5  # a point at which only higher derivatives jump is left to the smooth part
_MOST_SITES = 60
_LARGEST_CROWD = 4  # sites that the window cannot resolve without a model
_CONVERGING = 30  # a derivative that gains this factor is taken without a look at other moves
_MOST_LOSS = 30  # in variance, over all the simplifications together
_CHANCE = 20  # in units of the variance: more than a new site can gain from noise


class _Option(NamedTuple):
    """Other sites. At a higher order they may fit `allowance` times worse; if `strict`, they must gain."""

    sites: list[Site]
    allowance: float = 1
    strict: bool = False


def _replaced(sites: Sequence[Site], j: int, *new: Site) -> list[Site]:
    return [*sites[:j], *new, *sites[j + 1 :]]


def nearest(sites: Sequence[Site], j: int) -> tuple[float, int]:
    """Return the distance from site j to the nearest other jump, and the number of that one."""
    others = (n for n, site in enumerate(sites) if n != j and not site.is_pole)
    gaps = ((abs(circular(complex(sites[n].place - sites[j].place).real)), n) for n in others)
    return min(gaps, default=(math.inf, j))


class Detector:
    """The search, on the coefficients of a float64 spectrum from `first` on."""

    def __init__(self, spectrum: Spectrum, first: int) -> None:
        self.spectrum, self.top, self.window = spectrum, spectrum.top, Window(spectrum, first, ROWS)
        self.starts = Starts(spectrum, self.window.first)
        self.cell = 2 * np.pi / len(self.starts.ks)  # what the window resolves without a model

    def _settled(self, fit: JumpFit, margin: float = 4) -> bool:
        return bool(fit.variance <= margin * self.window.floor)

    def _poles_decay(self, fit: JumpFit) -> bool:
        return all(LEAST_DECAY / self.top < site.decay < 5 for site in fit.sites if site.is_pole)

    def _try(
        self, sites: Sequence[Site], order: int, lower: bool = False, steps: int = 6
    ) -> Iterator[JumpFit]:
        """Yield the fit if the window holds it or, if `lower`, that of the highest order that it holds."""
        for d in range(order, -1 if lower else order - 1, -1):
            if self.window.holds(sites, d):
                fit = self.window.fit(sites, d, steps)
                if self._poles_decay(fit):
                    yield fit
                return

    def _richer(self, fit: JumpFit) -> Iterator[JumpFit]:
        """Yield the same sites with more derivatives."""
        if fit.jumps and fit.order < _HIGHEST_ORDER:
            yield from self._try(fit.sites, fit.order + 1)
        for j, site in enumerate(fit.sites):
            if site.cap < (4 if site.is_pole else fit.order):
                yield from self._try(_replaced(fit.sites, j, site._replace(cap=site.cap + 1)), fit.order)

    def _splits(self, fit: JumpFit, j: int, wide: bool) -> Iterator[JumpFit]:
        pairs = [self.starts.close_pair(fit, j), *(self.starts.wide_pairs(fit, j) if wide else ())]
        for first, second in filter(None, pairs):
            close = abs(first - second) < self.cell
            for cap in (0, 1) if close else (UNCAPPED,):
                sites = _replaced(fit.sites, j, Site(first), Site(second, 0, cap))
                yield from self._try(sites, fit.order, lower=True, steps=10)

    def _moves(self, fit: JumpFit) -> Iterator[JumpFit]:
        for richer in self._richer(fit):
            yield richer
            if _CONVERGING * richer.variance < fit.variance:
                return
        place = self.starts.peak(fit)[0]
        crowd = sum(abs(circular(site.place - place)) < 1.5 * self.cell for site in fit.sites)
        if len(fit.sites) >= _MOST_SITES or crowd >= _LARGEST_CROWD:
            return
        yield from self._try([*fit.sites, Site(place)], fit.order, lower=True)
        if pole := self.starts.pole(fit):
            yield from self._try([*fit.sites, pole], fit.order)
        for strong in self.starts.strong_jumps(fit):
            new = [s for s in strong if nearest([*fit.sites, s], len(fit.sites))[0] > self.cell / 2]
            yield from self._try([*fit.sites, *new], fit.order, lower=True) if new[1:] else ()
        gap, j = nearest([*fit.sites, Site(place)], len(fit.sites))
        if gap < (fit.order + 2) * self.cell:
            yield from self._splits(fit, j, wide=True)
            if pole := self.starts.pole(fit, j):
                yield from self._try(_replaced(fit.sites, j, pole), fit.order)

    def _best_move(self, fit: JumpFit, moves: Iterator[JumpFit]) -> JumpFit | None:
        gains = [(math.log(fit.variance / move.variance), move) for move in moves]
        needed = 0 if self.starts.peak(fit)[1] > 30 else min(_CHANCE / len(self.window.ks), 0.3)

        def cost(move: JumpFit) -> int:  # a pole must do much better than a jump
            new_pole = len(move.sites) - len(move.jumps) > len(fit.sites) - len(fit.jumps)
            return max(1, move.unknowns - fit.unknowns) + 2 * new_pole

        options = [(gain / cost(move), move) for gain, move in gains if gain > needed]
        return max(options, key=lambda option: option[0])[1] if options else None

    def _grown(self, fit: JumpFit) -> JumpFit:
        while not self._settled(fit) and (move := self._best_move(fit, self._moves(fit))):
            fit = move
        return fit

    def _best_within(self, sites: Sequence[Site], order: int, unknowns: float) -> JumpFit:
        """Fit these sites, and spend the parameters up to `unknowns` on further derivatives."""
        fit = self.window.fit(sites, order, steps=10)
        while fit.unknowns < unknowns and not self._settled(fit):
            richer = next((move for move in self._richer(fit) if 1.5 * move.variance < fit.variance), None)
            if richer is None:
                break
            fit = richer
        return fit

    def _without_jump(self, fit: JumpFit) -> Iterator[_Option]:
        """Yield the sites with a doubtful jump left out, or merged with its neighbour."""
        sizes, deviations = np.abs(fit.sizes), fit.deviations()[1]
        for j in np.argsort(sizes.max(axis=1)):
            (gap, n), site = nearest(fit.sites, j), fit.sites[j]
            crowded = gap < (fit.order + 2) * self.cell
            if crowded or (sizes[j] < 30 * deviations[j]).all():
                other = fit.sites[n]._replace(cap=UNCAPPED) if gap < self.cell else fit.sites[n]
                middle = other._replace(place=other.place + circular(site.place - other.place) / 2)
                mimics = crowded and min(site.cap, fit.sites[n].cap) == UNCAPPED  # higher derivatives
                for kept in (other, middle)[: 1 + crowded]:
                    yield _Option(_replaced(_replaced(fit.sites, n, kept), j), _MOST_LOSS if mimics else 1)

    def _poles_reviewed(self, fit: JumpFit) -> Iterator[_Option]:
        """Yield the sites with a pole left out or made a jump, and with a fading jump made a pole."""
        for j, pole in enumerate(fit.sites[len(fit.jumps) :], len(fit.jumps)):
            rest, (gap, n) = _replaced(fit.sites, j), nearest(fit.sites, j)
            yield _Option(rest)
            if gap > self.cell / 2:
                yield from (_Option([*rest, Site(pole.place, low)], 4) for low in (0, 1))
            elif pair := self.starts.close_pair(self.window.fit(rest, min(fit.order, 3), steps=0), n):
                yield _Option(_replaced(rest, n, Site(pair[0]), Site(pair[1], 0, 1)), 4)
        for j, (site, sizes) in enumerate(zip(fit.jumps, np.abs(fit.sizes))):
            if sizes[site.low] < sizes.max() and (found := self.starts.pole(fit, j)):
                yield _Option(_replaced(fit.sites, j, found), strict=True)

    def _without_derivative(self, fit: JumpFit) -> Iterator[_Option]:
        """Yield sites at one of which a doubtful first derivative does not jump."""
        sizes, deviations = fit.sizes, fit.deviations()[1]
        for j, site in enumerate(fit.jumps):
            first, *later = sizes[j, site.low :]
            alone = nearest(fit.sites, j)[0] > 0.6 * self.cell and site.cap > site.low
            if later and alone and abs(first) < max(30 * deviations[j, site.low], *map(abs, later)):
                # A lower jump of A_l is what a shift of the position by A_l / A_(l+1) looks like.
                shift = -float((first / (later[0] * self.top + 1e-300)).real)
                place = site.place + (shift if abs(shift) < 3 / self.top else 0)
                yield _Option(_replaced(fit.sites, j, site._replace(place=place, low=site.low + 1)), 4)

    def _simplified(self, fit: JumpFit, ceiling: float) -> JumpFit | None:
        """Return a simpler model that fits about as well, or nearly so once it has a higher order."""
        tolerance = 1 + 3 * (fit.order + 6) / max(1, len(self.window.ks) - fit.unknowns)
        for options in (self._without_jump, self._poles_reviewed, self._without_derivative):
            for sites, allowance, strict in options(fit):
                if not self.window.holds(sites, fit.order):
                    continue
                less = self._best_within(sites, fit.order, fit.unknowns)
                factor = max(tolerance, allowance * (less.order > fit.order), 4 * self._settled(less, 16))
                allowed = min(fit.variance * (1 / (5 * tolerance) if strict else factor), ceiling)
                if less.variance > allowed or not self._poles_decay(less):
                    continue
                if less.variance < 3 * fit.variance or fit.diverging or not less.diverging:
                    return less
        return None

    def _smooth_parts(self, fit: JumpFit) -> list[int]:
        """Return the jumps that are none: they fade too fast, and their first size moves with the window."""
        narrow = Window(self.spectrum, (3 * self.window.first + self.top) // 4, ROWS)
        order = next((d for d in range(fit.order, -1, -1) if narrow.holds(fit.sites, d)), None)
        sizes, deviations = fit.sizes, fit.deviations()[1]
        others = sizes if order is None else narrow.fit(fit.sites, order, steps=0).sizes
        ks, diverging = np.array_split(self.starts.ks, 2), fit.diverging

        def confirmed(j: int, low: int) -> bool:
            gaps = np.abs(circular(fit.positions - fit.positions[j]))
            near = np.flatnonzero(gaps < 2 * self.cell)  # jumps whose terms may cancel
            early, late = (abs(fit.model(np.concatenate([half, -half]), near)).mean() for half in ks)
            size = abs(sizes[j, low])
            steady = abs(others[j, low] - sizes[j, low]) < 0.3 * size + 3 * deviations[j, low] < 0.9 * size
            power = math.log(early / late) / math.log(ks[1].mean() / ks[0].mean())
            if j in diverging:  # several jumps would fade more slowly than one
                return power < 3
            return low <= _HIGHEST_FIRST and bool(steady or power < low + 2.5)

        return [j for j, site in enumerate(fit.jumps) if not confirmed(j, site.low)]

    def _pruned(self, fit: JumpFit) -> JumpFit:
        least = fit.variance
        for _ in range(4 * _MOST_SITES):
            if not (fit.sites and (less := self._simplified(fit, _MOST_LOSS * least))):
                break
            fit, least = less, min(least, less.variance)
        while fit.jumps and (smooth := self._smooth_parts(fit)):
            j = smooth[int(np.argmin([np.abs(fit.model(self.starts.ks, [n])).max() for n in smooth]))]
            poles = ([Site(fit.sites[j].place, 0, cap, 8 / self.top)] for cap in (3, 1))
            options = (_replaced(fit.sites, j, *pole) for pole in poles)
            kept = (kept for sites in options for kept in self._try(sites, fit.order, steps=10))
            fit = next(kept, None) or self._best_within(_replaced(fit.sites, j), fit.order, fit.unknowns)
        return fit

    def run(self) -> JumpFit:
        """Return the confirmed jumps."""
        return self._pruned(self._grown(self.window.fit([], int(self.window.holds([Site(0)] * 2, 1)))))

    def _score(self, fit: JumpFit) -> float:
        return len(self.window.ks) * math.log(fit.variance) + _CHANCE / 4 * fit.unknowns

    def _alternatives(self, fit: JumpFit) -> Iterator[JumpFit]:
        """Yield fits with a weak jump more, a jump split in two, or a lower derivative that jumps too."""
        yield from self._try([*fit.sites, Site(self.starts.peak(fit)[0])], fit.order)
        plain = self.window.fit(fit.sites, min(fit.order, 2))
        for j, site in enumerate(fit.jumps):
            yield from self._splits(plain, j, wide=False)
            yield from self._splits(fit, j, wide=False)
            for shift in (-0.5, 0.5) if site.low else ():
                lower = site._replace(low=site.low - 1, place=site.place + shift / self.top)
                yield from self._try(_replaced(fit.sites, j, lower), fit.order)

    def reconsidered(self, found: JumpFit) -> JumpFit | None:
        """Return a better model than was `found` on a narrower window, if this one clearly prefers it.

        High derivatives can pass for a second jump on a narrow window, but hardly on a wide one.
        """
        if not self.window.holds(found.sites, found.order):
            return None
        fit = self._best_within(found.sites, found.order, math.inf)
        if fit.level > 1e4 * found.level:  # the smooth part reaches into this window
            return None
        moves = sorted(self._alternatives(fit), key=self._score, reverse=True)
        leaders = {move.order: move for move in moves}.values()
        refitted = (self._best_within(move.sites, move.order, fit.unknowns) for move in leaders)
        best, needed = min(refitted, key=self._score, default=fit), self._score(fit) - _CHANCE / 2
        if self._score(best) > needed or best.level > 4 * found.level:
            return None
        best = self._pruned(best)
        return best if self._score(best) <= needed and best.level <= 4 * found.level else None


def detect(spectrum: Spectrum) -> tuple[Detector, JumpFit]:
    """Return the jumps, and the search that found them.

    Jumps fade as 1/k and noise does not, so noisy coefficients are searched again at lower frequencies.
    """

    def search(part: Spectrum) -> tuple[Detector, JumpFit]:
        detector = Detector(part, part.top // 2 if part.top >= 24 else part.top // 4 + 1)
        return detector, detector.run()

    best, top = search(spectrum), spectrum.top // 2
    if (
        spectrum.top >= 48
        and best[1].minimum.cost > 1e-4 * squared_norm(best[0].window.target) > best[0].window.floor
    ):
        upper = Detector(spectrum, spectrum.top - spectrum.top // 4)  # the smooth part may end below it
        if 1e4 * (above := upper.run()).level < best[1].level:
            return upper, above
    ks = best[0].starts.ks[len(best[0].starts.ks) // 2 :]
    level = math.sqrt(np.mean(np.abs(best[0].starts.rest(best[1], ks)) ** 2))
    while top >= 16 and level * top > 1e-4 * np.abs(spectrum.values).max():
        lower = spectrum.values[spectrum.top - top : spectrum.top + top + 1]
        found = search(Spectrum(lower, max(spectrum.noise, 0.7 * level)))
        best, top = max(best, found, key=lambda pair: len(pair[1].jumps)), top // 2
    for share in (8, 4) if best[1].jumps and best[1].noisy else ():
        if better := Detector(spectrum, max(3, spectrum.top // share)).reconsidered(best[1]):
            return best[0], better
    return best
