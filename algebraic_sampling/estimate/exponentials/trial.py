"""One fit of the search, with what is known of its residual and of the strength of its modes."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ...arithmetic.balls.arrays import Array
from ...fit.noise_model import NoiseModel
from ...fit.residuals import examine_residual
from ...fit.significance import EVIDENT, PROMISING, Score, p_value, p_value_in_noise
from .model import SumFit
from .starts import Candidate, scan

if TYPE_CHECKING:
    from .search import Search

_WELL_TESTED = 50  # samples, in which the tests of a residual notice a missing mode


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
    return examine_residual(
        joined(residuals), unknowns, keys, np.cumsum([0, *lengths[:-1]]).tolist(), list(suspects)
    )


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
        return NoiseModel() if self.exact else examined(self.fit, self.residuals, self.curves)

    @functools.cached_property
    def white_score(self) -> Score:
        return self.search.scored(self.fit.modes, self.fit.cost)

    @functools.cached_property
    def score(self) -> Score:
        return self.white_score._replace(noise=self.noise)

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

    def p_value(self, richer: Trial) -> float:
        """Return the chance that noise lets a fit with more terms do so much better."""
        return p_value_in_noise(self.score, richer.score, self.search.variance)

    def chance(self, candidate: Candidate) -> float:
        """Return the p-value of a further mode, to first order."""
        modes = self.fit.model.modes(np.append(self.fit.free, candidate.rate))
        richer = self.search.scored(modes, self.fit.cost - candidate.gain)
        return p_value(self.white_score, richer, self.search.variance)

    @functools.cached_property
    def unrivalled(self) -> bool:
        """Whether every mode is stronger than any that could hide in a white residual.

        One with a share s of the residual correlates it by s, and the tests notice about 8 / sqrt(samples).
        """
        count = self.fit.model.sampling.count
        strong = count >= _WELL_TESTED and bool(np.all(self.strengths > max(EVIDENT, 10 * math.sqrt(count))))
        return strong and self.fit.minimum.converged and self.noise.white

    @functools.cached_property
    def evident(self) -> bool:
        """Whether every mode is plainly there, and none is missing."""
        return bool(np.all(self.strengths > EVIDENT)) and (
            self.exact
            or self.fit.minimum.converged
            and self.noise.white
            and all(self.chance(candidate) > PROMISING for candidate in self.candidates[:4])
        )
