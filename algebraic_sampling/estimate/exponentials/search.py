"""The search for the least-squares minimum, and for the number of terms.

It keeps the best fit of each order. The pencil gives the first. Unless that one is beyond doubt, fits are
grown by a mode from the scan of their residual, and shrunk by their weakest mode, until no order near the
wanted one improves. A mode that is misplaced, or has run off to fit one sample, is thereby moved.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from ...arithmetic.balls.arrays import Array, squared_norm
from ...fit.noise_model import NoiseModel
from ...fit.search import search
from ...fit.significance import DECISIVE, EVIDENT, PROMISING, far_above, significant, simplest_adequate
from .model import Model, SumFit
from .modes import Modes
from .starts import SHORT, Candidate, Pencils
from .trial import Scoring, Trial, joined

MOST_CHOSEN = 100  # At most this many terms are fitted when their number is not given.
# The next constants were tuned on the campaign of fits, tests/benchmarks/campaign_fits.py.
# Each start gets the first number of steps, and the second more if it may become the best of its order.
_FIRST_STEPS, _STEPS = 6, 15
_SETTLED = 0.02  # A step that gains less than this many variances is not worth taking.
_SAME = 0.2  # A fit that gains less than this many variances is no new minimum.
_REGULAR = 0.2  # If the steps in time scatter by less than this share, aliases can fit nearly as well.
_NEAR = 0.02  # A start within this many line widths of an earlier one is not tried.
_MERGED = 0.05  # Two rates within this many line widths are taken to have met.
_LOOKAHEAD = 6  # While the residual is not yet noise, this many orders past the chosen one are tried.
_FEW = 100  # In so few samples, each missing mode takes so large a share that it masks the others.
_UNEXPLAINED = 1e-3  # If few uneven samples leave this share of their energy, more modes are always tried.
_MASKING = 0.05  # A residual with this share of the energy may be many modes, each masked by the rest.
_FIRST_RANK = 24  # A gap is first sought among this many singular values.
_LONGEST_RANKED = 10_000  # In a record of up to this many times, it is then sought among MOST_CHOSEN.
_MOST_MOVES = 20  # This limit on the moves for each order is only a safeguard.
_LADDER = 12  # Up to this order a fit is also built up from nothing, even if the pencil gives a start.
# Work is counted, not timed, so that every machine gives the same answer. A unit is about a second. After the
# first amount only the best fits are grown, and after the second only necessary moves are made.
_BACKTRACKING, _WORK = 0.5, 2.0


class Search:
    """The search on one model. `variance` is that of a weighted real number, if it is known."""

    def __init__(self, model: Model, variance: float | None) -> None:
        self.model, self.variance, self.pencils = model, variance, Pencils(model)
        sampling = model.sampling
        self.scoring = Scoring(model, variance)
        self.short = len(sampling.times) <= SHORT
        self.scattered = sampling.count <= _FEW and not self.pencils.usable
        self.known = model.modes(np.zeros(0)).order
        self.best: dict[int, Trial] = {}
        self.visited: list[tuple[int, float, Array]] = []  # the order, cost and rates of each minimum
        self._tried: list[Array] = []
        self._runners_up: list[Trial] = []
        self.work = 0.0

    @property
    def spent(self) -> bool:
        """Whether only necessary moves are still made."""
        return self.work > _WORK

    def spare(self, modes: Modes) -> int:
        """Return the degrees of freedom that are left if repeated times count once."""
        repeats = sum(b.values.size - len(b.values) * b.distinct for b in self.model.sampling.blocks)
        return self.model.freedom(modes) - self.model.parts * repeats

    def _principal(self, free: Array) -> Array:
        """Bring frequencies into (-pi, pi] on a lattice, and make those of pairs positive."""
        turns = free.imag
        if self.model.sampling.lattice:
            turns = turns - 2 * np.pi * np.round(turns / (2 * np.pi))
        return free.real + 1j * (np.abs(turns) if self.model.real else turns)

    def _count_work(self, modes: Modes, evaluations: float) -> None:
        for block in self.model.sampling.blocks:
            width, count = 2 * modes.order + len(block.values), len(block.clock)
            per_sample = width * (2e-8 + 2e-10 * self.model.parts**2 * width + 2e-10 * count * block.dense)
            self.work += evaluations * (5e-4 + count * per_sample + 1e-9 * (self.model.parts * width) ** 3)

    def _minimum(
        self, start: Array, steps: int, relative: float, last: SumFit | None = None
    ) -> SumFit | None:
        """Refine a start. Under the constraint to decay, a mode that would grow is held undamped."""
        model, decaying = self.model, self.model.constraint == "decaying"
        start = np.minimum(start.real, 0) + 1j * start.imag if decaying else start
        modes = model.modes(start)
        fit = model.refine(modes, steps, relative, model.sampling.floor * 1e-6, last)
        self._count_work(modes, fit.evaluations if fit else 1)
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

    def _folded(self, fit: SumFit) -> Array | None:
        """Return the lowest aliases of the rates, if the times are on no lattice but mostly a step apart."""
        gaps = np.diff(self.model.sampling.times) if not self.model.sampling.lattice else np.zeros(1)
        step = float(np.median(gaps))
        if not np.median(np.abs(gaps - step)) < _REGULAR * step or np.all(abs(fit.free.imag) * step <= np.pi):
            return None
        return self._principal(fit.free.real + 1j * np.angle(np.exp(1j * fit.free.imag * step)) / step)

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
        rival = math.inf if old is None else old.fit.cost + EVIDENT * old.variance
        if fit and not fit.minimum.converged and fit.cost < rival:
            fit = self._minimum(fit.free, _STEPS, relative, fit) or fit
        self._tried.append(start)
        if fit is None or len(set(fit.free) - set(self.model.known)) < len(fit.free):
            return None
        trial = Trial(fit, self.scoring)
        if fit.minimum.converged:
            self._tried.append(fit.free)
            self.visited.append((fit.order, fit.cost, fit.free))
        if old is None or fit.cost < old.fit.cost - (0 if trial.exact else _SAME * trial.variance):
            self.best[fit.order] = trial
        for other in (self._parted(fit), self._folded(fit)) if again and not trial.exact else ():
            if other is not None and self._is_new(other):
                self.attempt(other, again=False)
        return trial

    def polished(self, trial: Trial) -> Trial:
        """Return the fit taken to convergence."""
        relative = 1e-24 if self.short else 1e-8 / self.model.sampling.count
        fit = self._minimum(trial.fit.free, 200, relative, trial.fit)
        allowed = trial.fit.cost * (1 + 1e-9) + self.scoring.floor
        if fit is None or fit.order != trial.fit.order or fit.cost > allowed:
            return trial
        final = Trial(fit, self.scoring)
        if trial.fit.cost - fit.cost < _SAME * trial.variance:  # what was learnt of the residual still holds
            final.__dict__ = trial.__dict__ | {"fit": fit, "unweighted_cost": final.unweighted_cost}
        return final

    def _grow(self, trial: Trial, needed: bool) -> None:
        """Add the best single terms and pairs: only promising ones, unless more terms are `needed`."""
        trial.grown = True
        needed = needed or not trial.fit.order
        if trial.exact and not (needed and trial.fit.cost):
            return
        model, tried = self.model, dict[bool, list[Candidate]]()
        self._count_work(trial.fit.modes, 10)
        most = 1 if self.spent or not self.short else 4 if self.scattered else 2
        weakest = float(np.min(trial.strengths, initial=math.inf)) * trial.variance
        for candidate in trial.candidates:
            start = np.append(trial.fit.free, candidate.rate)
            same = tried.setdefault(bool(candidate.rate.imag), [])
            width = max(abs(candidate.rate.real), 1 / model.sampling.span)
            if len(same) >= most or any(
                candidate.gain < other.gain / 4
                or (candidate.rate.imag and abs(candidate.rate.imag - other.rate.imag) < width)
                for other in same
            ):
                continue
            if needed or candidate.gain > weakest / 4 or trial.chance(candidate) < PROMISING:
                same.append(candidate)
                if (grown := self._try(start)) and self.scattered and self.model.sampling.count <= _FEW / 3:
                    self._runners_up.append(grown)

    def _shrink(self, trial: Trial, needed: bool) -> None:
        """Drop each of the weakest modes, or half of it if it is a slow pair."""
        trial.shrunk, free = True, trial.fit.free
        most = 1 if self.spent else 4 if self.short else 2
        for j in np.argsort(trial.strengths)[:most]:
            if trial.strengths[j] < EVIDENT or (needed and trial.strengths[j] < 4 * trial.strengths.min()):
                self._try(np.delete(free, j))
                slow = free[j].imag < 3 * max(abs(free[j].real), 1 / self.model.sampling.span)
                if slow and trial.fit.modes.pairs[trial.fit.modes.fixed + j]:
                    self._try(np.append(np.delete(free, j), free[j].real))

    def _backtrack(self, best: Trial, below: float) -> bool:
        """Grow a fit that was not the best of its order, if few uneven samples are still unexplained.

        Their periodograms have false peaks as high as the true ones.
        """
        options = [trial for trial in self._runners_up if not trial.grown and trial.fit.order < below]
        explained = best.fit.cost < _UNEXPLAINED * self.model.sampling.energy
        if not options or self.work > _BACKTRACKING or explained:
            return False
        self._grow(min(options, key=lambda trial: (trial.fit.order, trial.fit.cost)), True)
        return True

    def _from_pencil(self, terms: int, window: float = 0.5) -> Trial | None:
        return next((self._try(start) for start in self.pencils.starts(terms, window)), None)

    def from_singular_values(self, size: int = _FIRST_RANK) -> Trial | None:
        """Return the fit with as many terms as stand above a gap among the first singular values."""
        return self._from_pencil(self.pencils.rank(size)) if self.pencils.usable else None

    def of_order(self, order: int) -> Trial:
        """Return the best fit with this many terms, or with fewer if they leave only float64's rounding."""
        terms = order - self.known
        first = self._from_pencil(terms) if terms else self.attempt(np.zeros(0, complex))
        if first and (not terms or first.unrivalled or first.evident):
            return first
        if self.pencils.usable and (rank := self.pencils.rank(terms)) < terms:
            self._from_pencil(rank)
        if self.short and terms:
            self._from_pencil(terms, 1 / 3)
            self._from_pencil(terms + 2)
        if first is None or (terms <= _LADDER and not (first.exact or first.noise.white)):
            self.attempt(np.zeros(0, complex))
        move = functools.partial(self._move_towards, order)
        return search(self._best_within(order), move, most=_MOST_MOVES * (order + 2), label="search")

    def _best_within(self, order: int) -> Trial:
        """Return the simplest fit up to this order that leaves only rounding, or else the largest."""
        within = [trial for k, trial in sorted(self.best.items()) if k <= order] or [*self.best.values()]
        return next((trial for trial in within if trial.fit.cost <= self.model.sampling.floor), within[-1])

    def _move_towards(self, order: int, best: Trial) -> Iterator[Trial]:
        """Grow or shrink one fit near the wanted order, if any is left, and yield the best after that."""
        ladder, spent = sorted(self.best.items()), self.spent
        goal = min(best.fit.order, order) if best.fit.cost <= self.model.sampling.floor else order
        found = goal in self.best
        if found and (spent or best.evident):
            return
        lowest = min(goal, ladder[-1][0]) - 2 if spent or (found and best.noise.white) else 0
        growing = [trial for k, trial in ladder if not trial.grown and (lowest <= k < goal or k == order)]
        shrinking = [trial for k, trial in ladder if not trial.shrunk and k >= goal]
        if growing:
            self._grow(growing[0], growing[0].fit.order < goal)
        elif shrinking:
            self._shrink(shrinking[-1], shrinking[-1].fit.order > goal)
        elif not self._backtrack(self.best.get(goal, ladder[-1][1]), goal):
            return
        yield self._best_within(order)

    def ladder(self) -> list[Trial]:
        """Return the fits that leave a degree of freedom or have one term, the simplest first."""
        trials = [trial for _, trial in sorted(self.best.items())]
        return [trial for trial in trials if trial.fit.freedom > 0 or trial.fit.order < 2] or trials

    def _failed(self, trial: Trial) -> bool:
        """Tell whether a fit leaves far more than the noise that the singular values show."""
        return trial.fit.cost > self.scoring.least and far_above(trial.score, self.pencils.noise_variance)

    def _chosen(self) -> Trial:
        """Return the simplest fit that no other beats."""
        ladder = self.ladder()
        ladder = [trial for trial in ladder if not self._failed(trial)] or ladder
        if not ladder[0].fit.order and ladder[1:] and DECISIVE * ladder[1].fit.cost < ladder[0].fit.cost:
            ladder = ladder[1:]
        return ladder[simplest_adequate([trial.score for trial in ladder], self.variance)]

    def _worth_growing(self, trial: Trial, chosen: Trial) -> bool:
        """Tell whether a fit past the chosen one may be on the way to a much better one."""
        below = [t for t in self.ladder() if t.fit.order < trial.fit.order][-2:]
        if any(t.fit.cost <= trial.fit.cost for t in below):
            return False
        if self._failed(chosen) and not self.spent:
            return True
        near, sampling = trial.fit.order <= chosen.fit.order + _LOOKAHEAD, self.model.sampling
        if near and sampling.count <= _FEW:
            unexplained = self.scattered and chosen.fit.cost > _UNEXPLAINED * sampling.energy
            if unexplained or chosen.p_value(trial) < PROMISING:
                return True
        masked = chosen.fit.cost > _MASKING * sampling.energy and 3 * trial.fit.order < sampling.count
        if masked and not self.spent and chosen.white_p_value(trial) < PROMISING:
            return True
        if not (chosen.noise.correlated or trial.noise.correlated):
            return False
        if near and significant(below[0].white_score, trial.white_score, self.variance):
            return True
        # Whitened alike, the two differ by much if the new mode is a line, and by little if it is noise.
        whiten = NoiseModel(filters=trial.noise.filters).whiten
        before, after = (
            t.white_score._replace(cost=squared_norm(whiten(joined(t.residuals)))) for t in (below[0], trial)
        )
        return trial.noise.correlated and significant(before, after, None, chosen.noise.concentration)

    def of_any_order(self, seeds: Iterable[Array] = (), most: int = MOST_CHOSEN) -> Trial:
        """Return the fit whose terms are all significant, and to which no significant one can be added."""
        for seed in seeds:
            self.attempt(seed)
        sizes = (_FIRST_RANK, MOST_CHOSEN)[: 1 + (len(self.model.sampling.times) <= _LONGEST_RANKED)]
        for size in () if self.best else sizes:
            first = self.from_singular_values(size)
            if first and first.evident and first.fit.freedom > 0:
                return first
            if first and first.noise.white:
                break
        if not any(trial.noise.white and np.all(trial.strengths > EVIDENT) for trial in self.ladder()):
            self.attempt(np.zeros(0, complex))
        move = functools.partial(self._move_near, self.known + most)
        return search(self._chosen(), move, most=_MOST_MOVES * MOST_CHOSEN, label="search")

    def _move_near(self, limit: int, chosen: Trial) -> Iterator[Trial]:
        """Grow or shrink one fit near the chosen one, if any is left, and yield the choice after that."""
        ladder, order, spent = self.ladder(), chosen.fit.order, self.spent
        lowest = 0 if chosen.noise.correlated and order <= _LADDER and not spent else order - 2
        fresh = (t for t in ladder if not t.grown and lowest <= t.fit.order < limit)
        growing = (t for t in fresh if t.fit.order <= order or self._worth_growing(t, chosen))
        shrinking = [t for t in ladder if not t.shrunk and order <= t.fit.order <= order + 2 * (not spent)]
        if trial := next(growing, None):
            self._grow(trial, self.scattered and not trial.exact)
            for grown in (trial.fit.order + 1, trial.fit.order + 2):
                if self.short and grown > order and grown in self.best and not trial.exact:
                    self._from_pencil(grown - self.known)
        elif shrinking:
            self._shrink(shrinking[-1], shrinking[-1] is not chosen)
        elif not self._backtrack(chosen, order + _LOOKAHEAD):
            return
        yield self._chosen()
