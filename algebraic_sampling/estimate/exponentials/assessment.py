"""How far a fit can be trusted: its noise, its error bars, and the fits that compete with it.

The reported fit is always the least-squares one under the stated weights. A model of the noise serves only to
choose the number of terms and to widen the errors.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arithmetic.balls.arrays import Array, squared_norm
from ...fit.errors import NONLINEARITY, profile_error, region_factors
from ...fit.least_squares import least_squares
from ...fit.noise_model import NoiseModel
from ...fit.significance import CONFIDENCE, SIGNIFICANCE, SUGGESTIVE, chi_squared_tail, may_be_red_noise
from .model import Model
from .rounding import envelope
from .sampling import Sampling
from .search import MOST_CHOSEN, Search
from .trial import WELL_TESTED, Trial, examined, joined

_REWEIGHTINGS = 3  # The noise is modelled anew at most this often.
_UNDERFIT = 2  # A given order is too low if it leaves this many times the noise that a higher one leaves.
_TWO_LINES = 4  # Up to this many terms may be mistaken red noise.
_MOST_LONE = 3  # Up to this many modes at each end of the record may be fitting outliers.
# An error bar that reaches over less than this share of a line's width, and of the gap to the next line,
# needs no profile. This was tuned on the campaign of fits.
_LINEAR = 0.2
_MOST_PROFILED = 1e8  # Fewer unknowns are profiled where samples * terms^2 * profiles would exceed this.


def _lone_samples(trial: Trial) -> tuple[Array, list[int]]:
    """Flag the fastest modes if they show in no more samples than they have terms; list those samples."""
    fit, blocks, times = trial.fit, trial.fit.model.sampling.blocks, trial.fit.model.sampling.times
    flags, samples, rates = np.zeros(len(fit.modes.rates), bool), [], fit.modes.rates.real
    for sign, lags in ((-1, times), (1, times[-1] - times[::-1])):  # at the first samples, then at the last
        group, found = np.zeros_like(flags), []
        for j in fit.modes.fixed + np.argsort(-sign * rates[fit.modes.fixed :])[:_MOST_LONE]:
            group[j] = True
            terms = int(np.sum(group * (1 + fit.modes.pairs)))
            if len(times) <= 2 * terms + 2 or sign * rates[j] * lags[min(_MOST_LONE, len(times) // 4)] < 1:
                break
            curves = zip(blocks, fit.curves(without=~group))
            energy = joined(np.abs(curve * block.envelope) ** 2 for block, curve in curves) / trial.variance
            clock = joined(np.broadcast_to(block.clock, block.values.shape) for block in blocks)
            inside = np.abs(clock - times[-1] * (sign > 0)) < lags[terms] * (1 - 1e-9)
            stands_out = chi_squared_tail(energy.max(), 2) < SIGNIFICANCE
            if stands_out and energy[~inside].sum() < CONFIDENCE**2:
                flags, found = flags | group, np.flatnonzero(inside & (energy > CONFIDENCE**2)).tolist()
        samples += found
    return flags, samples


class Assessment:
    """The best fit of a model in float64, and what the statistics say of it."""

    def __init__(self, model: Model, n: int | None, variance: float | None, start: Array | None) -> None:
        self.model, self.n, self.search = model, n, Search(model, variance)
        trial = None if start is None else self.search.attempt(start)
        trial = trial or (self.search.of_any_order() if n is None else self.search.of_order(n))
        self.noise, self.noise_size = NoiseModel(), 0.0
        self.guide, self.guide_search = trial, self.search  # the fit under the model of the noise
        if trial.fit.cost > model.sampling.floor:
            trial = self._with_rounding(trial) or (trial if trial.exact else self._with_noise(trial))
        self.trial = self.search.polished(trial)
        self.fit = self.trial.fit

    def _examine(self, lone: Array, suspects: list[int]) -> None:
        """Model the noise that the guide leaves, without the modes that fit lone samples."""
        fit, blocks = self.guide.fit, self.model.sampling.blocks
        rows = iter(row for curve in fit.curves(lone) for row in curve)
        curves = [np.array([next(rows) for _ in block.values]) for block in blocks]
        residuals = [block.weighted(block.values - curve) for block, curve in zip(blocks, curves)]
        self.noise = examined(fit, residuals, curves, suspects)
        self.noise_size = math.sqrt(squared_norm(self.noise.whiten(joined(residuals))) / max(1, fit.freedom))

    def _reweighted(self, sampling: Sampling, start: Array, most: int) -> tuple[Trial, Search]:
        """Fit again under a model of the noise. If the order is free, terms may go, or come up to `most`."""
        search = Search(replace(self.model, sampling=sampling), None)
        search.work = self.guide_search.work
        if self.n is not None:
            return search.attempt(start) or self.guide, search
        simpler = [t.fit.free for t in self.guide_search.ladder() if t.fit.order < self.guide.fit.order]
        return search.of_any_order([*simpler[-2:], start], 0 if search.spent else most), search

    def _as_stated(self, trial: Trial) -> Trial:
        """Return the fit with the terms of the guide, under the weights that were stated."""
        if self.n is not None or self.guide is trial:
            return trial
        return self.search.attempt(self.guide.fit.free, again=False) or trial

    def _with_rounding(self, trial: Trial) -> Trial | None:
        """Choose the terms again if the only noise is a rounding that follows the size of the values."""
        sampling = self.model.sampling
        if not trial.unevenly_rounded:
            return None
        noise = NoiseModel(scales=joined(map(envelope, (b.rounding for b in sampling.blocks))), uneven=True)
        explained = sampling.count + CONFIDENCE * math.sqrt(sampling.count)  # a sum of squares of roundings
        weighted = replace(sampling.with_noise(noise), rounding=explained)
        guide, search = self._reweighted(weighted, trial.fit.free, MOST_CHOSEN)
        if guide.fit.cost > explained:
            return None
        self.guide, self.guide_search = guide, search
        self.noise, self.noise_size = noise, math.sqrt(guide.fit.variance)
        return self._as_stated(trial)

    def _with_noise(self, trial: Trial) -> Trial:
        """If the residual is not white, weight by a model of it and choose the terms again."""
        suspects: list[int] = []
        for done in range(_REWEIGHTINGS + 1):
            guide = self.guide
            lone, samples = _lone_samples(guide)
            if not (done or samples) and guide.noise.white:
                return trial
            suspects += samples
            self._examine(lone, suspects)
            if self.noise.white or done == _REWEIGHTINGS:
                break
            # Where the spread changes, the errors of an unweighted fit pass for correlation.
            noise = replace(self.noise, filters=None) if self.noise.uneven and not done else self.noise
            # A misfit passes for correlation too, so under correlation terms are only dropped.
            most, modes = 0 if noise.correlated else MOST_CHOSEN, guide.fit.modes
            weighted, start = self.model.sampling.with_noise(noise), modes.rates[~lone][modes.fixed :]
            self.guide, self.guide_search = self._reweighted(weighted, start, most)
            if done and self.guide.fit.order == guide.fit.order:
                self._examine(np.zeros(len(self.guide.fit.modes.rates), bool), suspects)
                break
        return self._as_stated(trial)

    @property
    def variance(self) -> float:
        """Of one weighted real number: as stated, or as the residual shows it."""
        return self.search.variance or self.fit.variance

    @functools.cached_property
    def inflation(self) -> tuple[Array, Array]:
        """Return by how much the noise's model raises the error of each unknown, and of each amplitude."""
        fit, model, modes = self.fit, self.model, self.fit.modes
        by_unknown, by_amplitude = np.ones(modes.unknowns), np.ones(fit.amplitudes.shape)
        if self.noise.white or not fit.order:
            return by_unknown, by_amplitude
        size, slopes = self.noise_size / math.sqrt(self.variance), []
        noises = iter(b.noise for b in model.sampling.with_noise(self.noise).blocks for _ in b.channels)
        for block, fitted in zip(model.sampling.blocks, fit.blocks):
            table = np.hstack([part for _, part in model.tables(modes, block, "errors")]).T
            basis, lagged = table[:, : fit.order], table[:, fit.order : -len(block.values)]
            own = model.slopes(modes, lagged - basis @ fitted.absorbed, fitted.amplitudes)
            slopes += list(own.transpose(1, 0, 2))
            inverse = least_squares(basis)
            for channel in block.channels:
                ratios = next(noises).deviations(inverse) / np.linalg.norm(inverse, axis=1)
                by_amplitude[:, channel] = size * np.maximum.reduceat(ratios, modes.starts)
        if modes.unknowns:
            joint = np.concatenate(slopes)
            inverse = least_squares(joint if model.real else np.concatenate([joint.real, joint.imag]))
            inverse = inverse if model.real else inverse[:, : len(joint)] - 1j * inverse[:, len(joint) :]
            by_unknown = np.fmax(1, size * self.noise.deviations(inverse) / np.linalg.norm(inverse, axis=1))
            np.maximum.at(by_amplitude, modes.owners_of_unknowns, by_unknown[:, None])
        # A short record that is only rounded keeps the usual errors, which NIST certifies, if they are near.
        near = model.sampling.count < WELL_TESTED and by_unknown.max(initial=1) < CONFIDENCE
        if near and self.trial.unevenly_rounded:
            return np.ones_like(by_unknown), np.ones_like(by_amplitude)
        return by_unknown, np.fmax(1, by_amplitude)

    def _curved(self, errors: Array) -> list[int]:
        """Return the unknowns over whose error bars the model may not be linear, the worst first."""
        modes = self.fit.modes
        room = np.minimum(modes.gaps, np.maximum(np.abs(modes.rates.real), 4 / self.model.sampling.span))
        shares = CONFIDENCE * NONLINEARITY * errors / room[modes.owners_of_unknowns]
        most = max(2, int(_MOST_PROFILED / (self.model.sampling.count + 1000) / (modes.order + 4) ** 2 / 20))
        return [u for u in np.argsort(-shares)[:most] if shares[u] > _LINEAR]

    def widening(self, origin: float) -> tuple[Array, Array]:
        """Return the factors on the first-order errors of the unknowns, and of the amplitudes at `origin`.

        Each unknown is profiled, and all else is widened by how far it goes along.
        """
        fit, model, modes, span = self.fit, self.model, self.fit.modes, self.model.sampling.span
        by_unknown, by_amplitude = self.inflation
        if self.trial.exact or not modes.unknowns or not fit.freedom:
            return by_unknown, by_amplitude
        errors, lags = fit.standard_errors(variance=self.variance) * by_unknown, origin - modes.peaks(span)
        if not (curved := self._curved(errors)):
            return by_unknown, by_amplitude
        every = np.append(errors, fit.amplitude_errors(self.variance, lags) * by_amplitude)
        covariance, factors = fit.inverse @ fit.inverse.T, np.ones(len(every))
        points: list[tuple[float, Array]] = []  # the rise of chi-squared, and all the moves over their errors

        def excess(u: int, offset: float) -> float:
            parameters = modes.parameters + offset * covariance[u] / covariance[u, u]
            if model.constraint == "decaying" and u < modes.growing.sum() and parameters[u] > 0:
                return math.inf
            other = model.refine(modes.at(parameters).holding(u), 10, 0.05 / fit.freedom)
            if other is None or modes.exchanged(other.modes.rates):
                return math.inf
            shift = other.modes.rates * (origin - other.modes.peaks(span)) - modes.rates * lags
            moved = other.amplitudes * np.exp(shift)[:, None] - fit.amplitudes
            moves = np.append(replace(modes, rates=other.modes.rates).parameters - modes.parameters, moved)
            rise = (other.cost - fit.cost) / (self.variance * by_unknown[u] ** 2)
            points.append((rise, abs(moves) / every))
            return rise

        for u in curved:
            factors[u] = profile_error(functools.partial(excess, u), errors[u]) / errors[u]
        # The first-order errors stand while the rates' own do and every term is plainly there.
        if factors.max() > 1 or self.trial.strengths.min() < (CONFIDENCE * NONLINEARITY) ** 2:
            for u in curved:  # amplitudes move most where two rates approach
                own, direction = modes.rates[modes.owners_of_unknowns[u]], modes.directions[:, u].sum()
                others = modes.rates[modes.rates != own] - own
                towards = (others[np.argsort(abs(others))[:1]] / direction).real
                for offset in (*(towards * 0.7), *(towards * 0.9), 2 * errors[u], -2 * errors[u]):
                    if abs(offset) < CONFIDENCE * NONLINEARITY * errors[u] * factors[u]:
                        excess(u, offset)
            factors = np.fmax(factors, region_factors(points))
        own, rest = np.split(factors, [len(errors)])
        return by_unknown * own, by_amplitude * rest.reshape(by_amplitude.shape)

    def second_solution(self, errors: Array) -> Array | None:
        """Return other rates that fit as well, though one lies outside the error bars of all these."""
        fit, reach = self.fit, CONFIDENCE * NONLINEARITY * errors[self.fit.modes.fixed :]
        variance = max(self.variance, self.search.scoring.floor / max(1, fit.freedom))
        for order, cost, rates in sorted(self.search.visited, key=lambda visit: visit[1]):
            if order == fit.order and cost - fit.cost < CONFIDENCE**2 * variance:
                apart = np.abs(rates[:, None] - fit.free)
                if (apart > np.maximum(reach, 1e-3 / self.model.sampling.span)).all(axis=1).any():
                    return rates
        return None

    def dropped(self) -> tuple[complex, float] | None:
        """Return the rate of the strongest mode not kept, and a bound on its amplitude at its peak."""
        if self.n is not None or self.trial.exact or not self.guide.candidates:
            return None
        best = self.guide.candidates[0]
        return best.rate, best.size + CONFIDENCE * best.spread * math.sqrt(self.guide.variance)

    def richer_warnings(self) -> Iterator[str]:
        """Say so if more terms than were chosen are nearly significant, or those given are far too few."""
        trial, chosen = self.guide if self.n is None else self.trial, self.n is None
        chances = {
            other: trial.p_value(other)
            for other in (self.guide_search if chosen else self.search).ladder()
            if other.fit.order > trial.fit.order
            and (self.noise.white or (self.noise.correlated and other.noise.white))
            and (chosen or trial.variance > _UNDERFIT**2 * other.variance)
        }
        best = min(chances, key=chances.__getitem__, default=None)
        if best is None or chances[best] >= (SUGGESTIVE if chosen else SIGNIFICANCE):
            return
        # A term that is far from significant matters only if it would move the others out of their errors.
        errors = trial.fit.errors(trial.fit.modes.directions, trial.variance)[trial.fit.modes.fixed :]
        moves = np.abs(trial.fit.free[:, None] - best.fit.free).min(axis=1)
        if chances[best] < math.sqrt(SIGNIFICANCE * SUGGESTIVE) or np.any(moves > CONFIDENCE * errors):
            yield (
                f"{best.fit.order} terms fit {'somewhat' if chosen else 'far'} better "
                f"(p = {chances[best]:.1g}), and the errors assume {trial.fit.order}: compare with "
                f"n = {best.fit.order}"
            )

    def red_noise_warnings(self) -> Iterator[str]:
        """Say so if the last few of the chosen terms may be correlated noise."""
        trial, order = self.trial, self.fit.order
        if self.n is not None or trial.exact or not trial.noise.white:
            return
        for simpler in (t for t in self.search.ladder() if max(1, order - _TWO_LINES) <= t.fit.order < order):
            if may_be_red_noise(simpler.score, trial.score):
                yield (
                    f"the terms beyond {simpler.fit.order} may be correlated noise, which so few samples "
                    f"cannot tell from slow waves: compare with n = {simpler.fit.order}"
                )
                return

    def simpler_warnings(self) -> Iterator[str]:
        """Say so if fewer terms than were asked for would do."""
        trial = self.trial
        if self.n is None or trial.exact or trial.noise.correlated or not trial.fit.freedom:
            return
        for simpler in (t for t in self.search.ladder() if t.fit.order < trial.fit.order):
            plain = simpler.white_p_value(trial, self.search.variance)
            if (chance := plain if trial.noise.white else simpler.p_value(trial)) >= SUGGESTIVE:
                yield (
                    f"the data show only {simpler.fit.order} term(s): {trial.fit.order} fit no better than "
                    f"noise would let them (p = {chance:.1g}), so the rates and their errors are in doubt. "
                    f"Try n = {simpler.fit.order}"
                )
                return

    def chi_squared_warnings(self) -> Iterator[str]:
        """Say so if the stated uncertainties do not match the residual."""
        fit = self.fit
        if self.search.variance is None or fit.freedom < 1 or self.trial.exact:
            return
        tail = chi_squared_tail(fit.cost / self.search.variance, fit.freedom)
        if min(tail, 1 - tail) < SIGNIFICANCE:
            ratio = math.sqrt(fit.variance / self.search.variance)
            cause = "the model is wrong, or the uncertainties are" if tail < 0.5 else "the uncertainties are"
            yield (
                f"chi-squared is {fit.cost:.6g} for {fit.freedom // self.model.parts} degrees of "
                f"freedom, which is implausible: {cause} too {'small' if tail < 0.5 else 'large'} by a "
                f"factor of {max(ratio, 1 / ratio):.3g}, and the errors with them"
            )

    def outliers(self) -> list[tuple[int, int]]:
        """Return the row and the channel of each outlier."""
        if not self.noise.outliers:
            return []
        blocks = self.model.sampling.blocks
        rows = joined(np.broadcast_to(block.rows, block.values.shape) for block in blocks)
        channels = joined(np.broadcast_to(block.channels[:, None], block.values.shape) for block in blocks)
        return sorted((int(rows[k]), int(channels[k])) for k in self.noise.outliers)
