"""The search for the least-squares minimum, and for the number of terms.

It keeps the best fit of each order. The pencil gives the first. Unless that one is beyond doubt, fits are
grown by a mode from the scan of their residual, and shrunk by their weakest mode, until no order near the
wanted one improves. A mode that is misplaced, or has run off to fit one sample, is thereby moved.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable

import numpy as np

from ..._support.progress import progress
from ...arithmetic.balls.arrays import Array
from ...solve.fitting.noise_model import NoiseModel
from ...solve.fitting.statistics import (
    Score,
    examine_residual,
    p_value,
    significant,
    simplest_adequate,
)
from .model import Model, Modes, SumFit
from .starts import SHORT, Candidate, Pencils, highest_frequency, scan

MOST_CHOSEN = 100  # terms, when their number is not given
# The next constants were tuned on the campaign of fits, tests/benchmarks/campaign_fits.py.
_FIRST_STEPS, _STEPS = 6, 15  # from each start, and then on from one that may become the best
_SETTLED, _SAME = (
    0.02,
    0.2,
)  # in variances: a step that is not worth taking, and a gain that is no new minimum
_NEAR = 0.02  # in line widths: a start that has been tried
_EVIDENT = 100.0  # Wald's statistic of a mode that need not be tested by dropping it
_PROMISING = 0.2  # the p-value, to first order, of a mode that is worth a fit
_LOOKAHEAD = 6  # orders past the chosen one, while the residual is not yet noise
_FEW = 100  # samples, of which each hidden mode takes so large a share that it masks the others
_LADDER = 12  # the highest order that is also built up from nothing, if there is a pencil
_MERGED = 0.05  # the distance of two rates, in line widths, at which they are taken to have met
# Multiplications after which only necessary moves are made (a few seconds), and those of any one fit.
_WORK, _OVERHEAD = 4e9, 1e6


def joined(parts: Iterable[Array]) -> Array:
    """Return the [channel, sample] arrays of the blocks as one record, channel after channel."""
    return np.concatenate([part.ravel() for part in parts])


def examined(
    fit: SumFit, residuals: list[Array], curves: list[Array], suspects: Iterable[int] = ()
) -> NoiseModel:
    """Test residuals. Their spread may follow the time, the size of the signal or the channel."""
    model, blocks = fit.model, fit.model.sampling.blocks
    lengths = [len(row) for part in residuals for row in part]
    keys = [joined(np.abs(curve) for curve in curves)]
    if len(lengths) > 1:
        keys.append(joined(np.broadcast_to(block.clock, block.values.shape) for block in blocks))
    unknowns = model.sampling.count - fit.freedom / model.parts
    return examine_residual(joined(residuals), unknowns, keys, np.cumsum([0, *lengths[:-1]]), list(suspects))


class Trial:
    """A fit in float64, with what the search has learnt of it."""

    def __init__(self, fit: SumFit, search: Search) -> None:
        self.fit, self.search = fit, search
        self.grown = self.shrunk = False

    @functools.cached_property
    def curves(self) -> list[Array]:
        return self.fit.curves()

    @functools.cached_property
    def residuals(self) -> list[Array]:
        blocks = self.fit.model.sampling.blocks
        return [block.whitened(block.values - curve) for block, curve in zip(blocks, self.curves)]

    @property
    def exact(self) -> bool:
        """Whether the residual is no more than rounding."""
        return self.fit.cost <= self.search.floor

    @functools.cached_property
    def noise(self) -> NoiseModel:
        return NoiseModel(self.fit.cost) if self.exact else examined(self.fit, self.residuals, self.curves)

    @functools.cached_property
    def white_score(self) -> Score:
        return self.search.scored(self.fit.modes, self.fit.cost)

    @functools.cached_property
    def score(self) -> Score:
        """The score under the noise that the residual shows, so that coloured noise buys no terms."""
        if self.noise.white:
            return self.white_score
        return self.white_score._replace(cost=max(self.noise.cost, self.search.floor))

    @property
    def variance(self) -> float:
        return max(self.search.variance or 0, self.white_score.cost / max(1, self.white_score.freedom))

    @functools.cached_property
    def strengths(self) -> Array:
        """Wald's statistic for the amplitudes of each free mode."""
        ratios = np.abs(self.fit.amplitudes) / self.fit.amplitude_errors(self.variance)
        return np.nan_to_num(np.sum(ratios**2, axis=1))[self.fit.modes.fixed :]

    @functools.cached_property
    def candidates(self) -> list[Candidate]:
        return scan(self.fit, self.residuals)

    def chance(self, candidate: Candidate) -> float:
        """Return the p-value of a further mode, to first order."""
        modes = self.fit.model.modes(np.append(self.fit.free, candidate.rate))
        richer = self.search.scored(modes, self.fit.cost - candidate.gain)
        return p_value(self.white_score, richer, self.search.variance)

    @functools.cached_property
    def evident(self) -> bool:
        """Whether every mode is plainly there, and none is missing."""
        return bool(np.all(self.strengths > _EVIDENT)) and (
            self.exact
            or self.fit.minimum.converged
            and self.noise.white
            and all(self.chance(candidate) > _PROMISING for candidate in self.candidates[:4])
        )


class Search:
    """The search on one model. `variance` is that of a weighted real number, if it is known."""

    def __init__(self, model: Model, variance: float | None) -> None:
        self.model, self.variance, self.pencils = model, variance, Pencils(model)
        sampling = model.sampling
        self.floor = max(sampling.floor, sampling.rounding)
        self.short = len(sampling.times) <= SHORT
        self.frequencies = (
            highest_frequency(model, sampling.times) * sampling.span * model.parts / (2 * np.pi)
        )
        self.known = model.modes(np.zeros(0)).order
        self.best: dict[int, Trial] = {}
        self.visited: list[tuple[int, float, Array]] = []  # the order, cost and rates of each minimum
        self._tried: list[Array] = []
        self.work = 0.0

    def scored(self, modes: Modes, cost: float) -> Score:
        """Each oscillating mode was sought at every frequency, though in no particular order."""
        free = modes.rates[modes.fixed :]
        count = int(
            np.sum(np.abs(free.imag) > np.maximum(np.abs(free.real), np.pi / self.model.sampling.span))
        )
        trials = math.prod(max(1, round(self.frequencies / j)) for j in range(1, count + 1))
        return Score(max(cost, self.floor), self.model.freedom(modes), trials)

    def spare(self, modes: Modes) -> int:
        """Return the degrees of freedom that are left if repeated times count once."""
        sampling = self.model.sampling
        repeats = sum(len(b.values) * int(np.sum(b.clock[1:] == b.clock[:-1])) for b in sampling.blocks)
        return self.model.freedom(modes) - self.model.parts * repeats

    def _principal(self, free: Array) -> Array:
        """Bring frequencies into (-pi, pi] on a lattice, and make those of pairs positive."""
        turns = free.imag
        if self.model.sampling.lattice:
            turns = turns - 2 * np.pi * np.round(turns / (2 * np.pi))
        return free.real + 1j * (np.abs(turns) if self.model.real else turns)

    def _minimum(self, start: Array, steps: int, relative: float) -> SumFit | None:
        """Refine a start. Under the constraint to decay, a mode that would grow is held undamped."""
        model, decaying = self.model, self.model.constraint == "decaying"
        start = np.minimum(start.real, 0) + 1j * start.imag if decaying else start
        modes = model.modes(start)
        fit = model.refine(modes, steps, relative, model.sampling.floor * 1e-6)
        self.work += (8 * _OVERHEAD) * len(model.sampling.blocks) + 8 * model.parts**2 * sum(
            len(block.clock) * (2 * modes.order + len(block.values) + 6) ** 2
            for block in model.sampling.blocks
        )
        while fit and decaying and (fit.free.real > 0).any():
            unknown = int(np.argmax(fit.modes.parameters[: np.count_nonzero(modes.growing)]))
            parameters = modes.parameters
            parameters[unknown] = 0
            modes = modes.at(parameters).holding(unknown)
            fit = model.refine(modes, steps, relative)
        final = fit and model.released(fit, model.modes(self._principal(fit.free)))
        return final if final and final.order == modes.order else None

    def _parted(self, fit: SumFit) -> Array | None:
        """Make a pair of two real rates that have met, or the reverse, which no step can do."""
        if not self.model.real or self.model.constraint in ("real", "imaginary"):
            return None
        free = fit.free[np.lexsort((fit.free.real, fit.free.imag))]
        widths = np.maximum(np.abs(free.real), 1 / self.model.sampling.span)
        for j, (rate, width) in enumerate(zip(free, widths)):
            if 0 < rate.imag < _MERGED * width:
                return np.append(np.delete(free, j), rate.real + np.array([-0.3, 0.3]) * width)
            if j and rate.imag == 0 and rate.real - free[j - 1].real < _MERGED * width:
                return np.append(np.delete(free, [j - 1, j]), rate.real + 0.3j * width)
        return None

    def _is_new(self, start: Array) -> bool:
        """Tell whether a start is away from all the earlier starts and minima."""
        near = _NEAR * np.maximum(np.abs(start.real), 1 / self.model.sampling.span)
        for rates in (rates for rates in self._tried if len(rates) == len(start)):
            close = np.abs(rates[:, None] - start) < near
            if close.any(axis=0).all() and close.any(axis=1).all():
                return False
        return True

    def _try(self, start: Array) -> Trial | None:
        return self.attempt(start) if self._is_new(start) else None

    def attempt(self, start: Array, again: bool = True) -> Trial | None:
        """Refine a start, and keep the fit if it is the best of its order."""
        modes, relative = self.model.modes(start), _SETTLED / self.model.sampling.count
        if self.spare(modes) < 0:
            return None
        old = self.best.get(modes.order)
        fit = self._minimum(start, _FIRST_STEPS, relative)
        if (
            fit
            and not fit.minimum.converged
            and (old is None or fit.cost < old.fit.cost + _EVIDENT * old.variance)
        ):
            fit = self._minimum(fit.free, _STEPS, relative) or fit
        self._tried.append(start)
        if fit is None:
            return None
        trial = Trial(fit, self)
        if fit.minimum.converged:
            self._tried.append(fit.free)
            self.visited.append((fit.order, fit.cost, fit.free))
        if old is None or fit.cost < old.fit.cost - (0 if trial.exact else _SAME * trial.variance):
            self.best[fit.order] = trial
        if again and not trial.exact and (parted := self._parted(fit)) is not None and self._is_new(parted):
            self.attempt(parted, again=False)
        return trial

    def polished(self, trial: Trial) -> Trial:
        """Return the fit taken to convergence."""
        relative = 1e-24 if self.short else 1e-10 / self.model.sampling.count
        fit = self._minimum(trial.fit.free, 200, relative)
        if fit is None or fit.order != trial.fit.order or fit.cost > trial.fit.cost * (1 + 1e-9) + self.floor:
            return trial
        final = Trial(fit, self)
        if trial.fit.cost - fit.cost < _SAME * trial.variance:  # what was learnt of the residual still holds
            final.__dict__ = trial.__dict__ | {"fit": fit}
        return final

    def _grow(self, trial: Trial, needed: bool) -> None:
        """Add the best single terms and pairs: only promising ones, unless more terms are `needed`."""
        trial.grown = True
        if trial.exact and not needed:
            return
        model, tried = self.model, dict[int, list[Candidate]]()
        most = 1 if self.work > _WORK or not self.short else 2 if self.pencils.usable else 4
        weakest = float(np.min(trial.strengths, initial=math.inf)) * trial.variance
        for candidate in trial.candidates:
            start = np.append(trial.fit.free, candidate.rate)
            same = tried.setdefault(model.modes(start).order, [])
            width = max(abs(candidate.rate.real), 1 / model.sampling.span)
            if len(same) >= most or any(
                candidate.gain < other.gain / 4
                or (candidate.rate.imag and abs(candidate.rate.imag - other.rate.imag) < width)
                for other in same
            ):
                continue
            if needed or candidate.gain > weakest / 4 or trial.chance(candidate) < _PROMISING:
                same.append(candidate)
                self._try(start)

    def _shrink(self, trial: Trial, needed: bool) -> None:
        """Drop each of the weakest modes, or half of it if it is a slow pair."""
        trial.shrunk, free = True, trial.fit.free
        most = 1 if self.work > _WORK else 4 if self.short else 2
        for j in np.argsort(trial.strengths)[:most]:
            if trial.strengths[j] < _EVIDENT or (needed and trial.strengths[j] < 4 * trial.strengths.min()):
                self._try(np.delete(free, j))
                slow = free[j].imag < 3 * max(abs(free[j].real), 1 / self.model.sampling.span)
                if slow and trial.fit.modes.pairs[trial.fit.modes.fixed + j]:
                    self._try(np.append(np.delete(free, j), free[j].real))

    def _from_pencil(self, terms: int, window: float = 0.5) -> Trial | None:
        return next((self._try(start) for start in self.pencils.starts(terms, window)), None)

    def of_order(self, order: int) -> Trial:
        """Return the best fit with this many terms, or with fewer if they leave only float64's rounding."""
        terms, floor = order - self.known, self.model.sampling.floor
        first = self._from_pencil(terms) if terms else self.attempt(np.zeros(0, complex))
        if first and (first.evident or not terms):
            return first
        if self.pencils.usable and (rank := self.pencils.rank(terms)) < terms:
            self._from_pencil(rank)
        if self.short and terms:
            self._from_pencil(terms, 1 / 3)
            self._from_pencil(terms + 2)
        if first is None or (
            terms <= _LADDER and not (self.best[order].exact or self.best[order].noise.white)
        ):
            self.attempt(np.zeros(0, complex))
        for _ in progress(range(20 * (order + 2)), "search"):
            ladder = sorted(self.best.items())
            goal = next((k for k, trial in ladder if k < order and trial.fit.cost <= floor), order)
            found, spent = goal in self.best, self.work > _WORK
            lowest = goal - 2 if found and self.best[goal].noise.white else 0
            growing = [trial for k, trial in ladder if not trial.grown and (lowest <= k < goal or k == order)]
            shrinking = [trial for k, trial in ladder if not trial.shrunk and k >= goal]
            if found and (spent or self.best[goal].evident):
                break
            if growing:
                trial = growing[-1] if spent or terms > _LADDER else growing[0]
                self._grow(trial, trial.fit.order < goal)
            elif shrinking:
                self._shrink(shrinking[-1], shrinking[-1].fit.order > goal)
            else:
                break
        ladder = [trial for k, trial in sorted(self.best.items()) if k <= order]
        return next((trial for trial in ladder if trial.fit.cost <= floor), ladder[-1])

    def ladder(self) -> list[Trial]:
        """Return the fits that leave a degree of freedom, the simplest first."""
        trials = [trial for _, trial in sorted(self.best.items())]
        return [trial for trial in trials if trial.white_score.freedom > 0] or trials

    def _chosen(self) -> Trial:
        """Return the simplest fit that no other beats."""
        ladder = self.ladder()
        return ladder[simplest_adequate([trial.score for trial in ladder], self.variance)]

    def _worth_growing(self, trial: Trial, chosen: Trial) -> bool:
        """Tell whether a fit past the chosen one may be on the way to a much better one."""
        order, below = trial.fit.order, [t for t in self.ladder() if t.fit.order < trial.fit.order][-2:]
        if any(t.fit.cost <= trial.fit.cost for t in below):
            return False
        if not chosen.noise.correlated:
            near = self.model.sampling.count <= _FEW and order <= chosen.fit.order + _LOOKAHEAD
            return near and p_value(chosen.score, trial.score, self.variance) < _PROMISING
        if not significant(below[0].white_score, trial.white_score, self.variance):
            return False
        return order <= chosen.fit.order + _LOOKAHEAD or 2 * trial.fit.cost < below[0].fit.cost

    def of_any_order(self, seeds: Iterable[Array] = ()) -> Trial:
        """Return the fit whose terms are all significant, and to which no significant one can be added."""
        for seed in seeds:
            self.attempt(seed)
        if self.pencils.usable and not self.best:
            first = self._from_pencil(self.pencils.rank(24))
            if first and first.evident and first.white_score.freedom > 0:
                return first
        self.attempt(np.zeros(0, complex))
        for _ in progress(range(20 * MOST_CHOSEN), "search"):
            chosen, ladder = self._chosen(), self.ladder()
            order, spent = chosen.fit.order, self.work > _WORK
            growing = (
                trial
                for trial in ladder
                if not trial.grown
                and order - (2 if spent or order > _LADDER or not chosen.noise.correlated else order)
                <= trial.fit.order
                < self.known + MOST_CHOSEN
                and (trial.fit.order <= order or self._worth_growing(trial, chosen))
            )
            shrinking = [
                t for t in ladder if not t.shrunk and order <= t.fit.order <= order + 2 * (not spent)
            ]
            if trial := next(growing, None):
                self._grow(
                    trial, not trial.exact and self.model.sampling.count <= _FEW and not self.pencils.usable
                )
                for terms in (1, 2) if self.short and trial.fit.order >= order and not trial.exact else ():
                    if trial.fit.order + terms in self.best:
                        self._from_pencil(trial.fit.order + terms - self.known)
            elif shrinking:
                self._shrink(shrinking[-1], shrinking[-1] is not chosen)
            else:
                break
        return self._chosen()
