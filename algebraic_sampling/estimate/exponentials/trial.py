"""One fit of the search, with what is known of its residual and of the strength of its modes."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable

import numpy as np

from ...arithmetic.balls.arrays import Array, squared_norm
from ...fit.noise_model import NoiseModel
from ...fit.residuals import examine_residual
from ...fit.significance import CONFIDENCE, EVIDENT, PROMISING, Score, p_value, p_value_in_noise
from .model import Model, SumFit
from .modes import Modes
from .starts import Candidate, highest_frequency, scan

WELL_TESTED = 50  # In this many samples, the tests of a residual notice a missing mode.
_COMPUTED = 1e-11  # Computing the values in float64 may leave this relative residual.
_DECADES = 3  # The search for a decay over this many decades of time counts as one trial.
_COARSE = 1e-3  # Values whose last digit holds a larger share of their energy may be exact, like 0 and 1.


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
    starts = np.cumsum([0, *lengths[:-1]]).tolist()
    return examine_residual(joined(residuals), unknowns, keys, starts, list(suspects))


class Scoring:
    """What the fits of one model are judged by. `variance` is that of a weighted real number, if known."""

    def __init__(self, model: Model, variance: float | None) -> None:
        self.model, self.variance, sampling = model, variance, model.sampling
        self.floor = self.least = max(sampling.floor, sampling.rounding)
        # No term is told from the rounding that the digits show, which may be periodic and is never white.
        shown = sum(squared_norm(block.rounding * block.envelope) for block in sampling.blocks)
        if sampling.count >= WELL_TESTED and shown < _COARSE * sampling.energy:
            self.least = max(self.floor, shown * (1 + CONFIDENCE / math.sqrt(sampling.count)))
        self.frequencies = highest_frequency(model, sampling.times) * sampling.span * model.parts / math.tau

    def scored(self, modes: Modes, cost: float) -> Score:
        """Count the places at which the modes were sought.

        An oscillation was sought at every frequency, in no particular order, and at least up to its own. A
        decay was sought over all the decades of the times.
        """
        free, span = modes.rates[modes.fixed :], self.model.sampling.span
        waves = np.abs(free.imag)[np.abs(free.imag) > np.maximum(np.abs(free.real), np.pi / span)]
        places = np.maximum(self.frequencies, waves * span / np.pi * (not self.model.sampling.lattice))
        trials = math.prod(max(1, round(count / j)) for j, count in enumerate(places.tolist(), 1))
        ranges = max(1, round(math.log10(span / self.model.sampling.times[1]) / _DECADES))
        trials *= ranges ** (len(free) - len(waves))
        return Score(max(cost, self.least), self.model.freedom(modes), trials)


class Trial:
    """A fit in float64, with what the search has learnt of it."""

    def __init__(self, fit: SumFit, scoring: Scoring) -> None:
        self.fit, self.scoring = fit, scoring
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
        return self.fit.cost <= self.scoring.floor

    @functools.cached_property
    def unweighted_cost(self) -> float:
        """The plain sum of squares."""
        pairs = zip(self.fit.model.sampling.blocks, self.curves)
        return sum(squared_norm(block.values - curve) for block, curve in pairs)

    @property
    def rounded(self) -> bool:
        """Whether half a unit in the last digit of each value, or its computing, explains the residual."""
        blocks = self.fit.model.sampling.blocks
        allowed = (3 * squared_norm(b.rounding) + _COMPUTED**2 * squared_norm(b.values) for b in blocks)
        return self.unweighted_cost < sum(allowed)

    @functools.cached_property
    def unevenly_rounded(self) -> bool:
        """Whether that rounding differs among the values, and no weights allow for it."""
        blocks = self.fit.model.sampling.blocks
        sizes = joined(block.rounding for block in blocks)
        plain = all(block.weights is None and block.noise.white for block in blocks)
        return plain and 0 < 2 * sizes.min() < sizes.max() and self.unweighted_cost < 3 * squared_norm(sizes)

    @functools.cached_property
    def noise(self) -> NoiseModel:
        return NoiseModel() if self.exact else examined(self.fit, self.residuals, self.curves)

    @functools.cached_property
    def white_score(self) -> Score:
        return self.scoring.scored(self.fit.modes, self.fit.cost)

    @functools.cached_property
    def score(self) -> Score:
        return self.white_score._replace(noise=self.noise)

    @property
    def variance(self) -> float:
        return max(self.scoring.variance or 0, self.white_score.cost / max(1, self.white_score.freedom))

    @functools.cached_property
    def strengths(self) -> Array:
        """Wald's statistic for the amplitudes of each free mode."""
        ratios = np.abs(self.fit.amplitudes) / self.fit.amplitude_errors(self.variance)
        return np.nan_to_num(np.sum(ratios**2, axis=1))[self.fit.modes.fixed :]

    @functools.cached_property
    def candidates(self) -> list[Candidate]:
        return scan(self.fit, self.residuals)

    def p_value(self, richer: Trial) -> float:
        """Return the chance that noise lets a fit with more terms do so much better."""
        return p_value_in_noise(self.score, richer.score, self.scoring.variance)

    def white_p_value(self, richer: Trial, variance: float | None = None) -> float:
        """Return the same for white noise, of this variance if it is known."""
        return p_value(self.white_score, richer.white_score, variance)

    def chance(self, candidate: Candidate) -> float:
        """Return the p-value of a further mode, to first order."""
        modes = self.fit.model.modes(np.append(self.fit.free, candidate.rate))
        richer = self.scoring.scored(modes, self.fit.cost - candidate.gain)
        return p_value(self.white_score, richer, self.scoring.variance)

    @functools.cached_property
    def unrivalled(self) -> bool:
        """Whether every mode is stronger than any that could hide in a white residual.

        One with a share s of the residual correlates it by s, and the tests notice about 8 / sqrt(samples).
        """
        count = self.fit.model.sampling.count
        strong = count >= WELL_TESTED and bool(np.all(self.strengths > max(EVIDENT, 10 * math.sqrt(count))))
        return strong and self.fit.minimum.converged and self.noise.white

    @functools.cached_property
    def evident(self) -> bool:
        """Whether every mode is plainly there, and none is missing."""
        if not np.all(self.strengths > EVIDENT):
            return False
        if self.exact or self.unevenly_rounded:
            return True
        white = self.fit.minimum.converged and self.noise.white
        return white and all(self.chance(candidate) > PROMISING for candidate in self.candidates[:4])
