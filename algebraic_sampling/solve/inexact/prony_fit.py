"""A Prony system fitted to inexact moments: how well it fits, and which parameters the data support."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...arithmetic.balls.arrays import Array, as_array, as_matrix, ball_array, vector
from ...arithmetic.balls.float_rows import FloatRows
from ...arithmetic.balls.numbers import Ball, BallMatrix, RealBall, RealMatrix, log2_size
from ...arithmetic.precision import BOUND_BITS, precision, working_bits
from ...fit.conclusion import FITTING_MISFIT, WIDENING
from ...fit.errors import WeightedFit, has_digit
from ...fit.least_squares import least_squares
from ...fit.minimax import WITHIN_NOISE, Linearization
from ...fit.residuals import noise_needed
from ...inputs.measurements import roundings
from ..hermite import Interpolation, matrix_moduli, precise_enough
from .system import MomentSystem

Radii = list[list[RealBall]]  # for each node: of a_0, ..., a_(l-1), and of the node


class LeftInverse(NamedTuple):
    """A left inverse of a fit's weighted Jacobian. By default it is the pseudo-inverse, in balls.

    The functions are called when their result is first needed.
    """

    floats: Array | None = None  # the inverse, if float64 can hold it
    balls: Callable[[PronyFit], BallMatrix] | None = None  # an enclosure of an exact left inverse
    float_rows: Callable[[PronyFit], FloatRows | None] | None = None
    linearization: Callable[[PronyFit], Linearization] | None = None


@dataclass(frozen=True)
class PronyFit(WeightedFit):
    """A least-squares solution with a given set of multiplicities. The known nodes come first."""

    nodes: list[Ball]
    coefficients: list[list[Ball]]
    system: MomentSystem = field(repr=False)
    enclosure: Array | None = field(default=None, repr=False)  # of the residual, if the solver has one
    left_inverse: LeftInverse = field(default=LeftInverse(), repr=False)

    @property
    def in_floats(self) -> bool:
        """Whether `inverse` holds floats."""
        return self.left_inverse.floats is not None

    @property
    def exact_inverse(self) -> bool:
        """Whether `inverse` encloses a left inverse of the Jacobian."""
        return self.left_inverse.balls is not None

    @property
    def known(self) -> int:
        return len(self.system.known)

    @property
    def multiplicities(self) -> list[int]:
        return list(map(len, self.coefficients))

    @property
    def order(self) -> int:
        return sum(self.multiplicities)

    @property
    def parameters(self) -> Array:
        """The coefficients and then the free nodes, which is the Jacobian's order."""
        return ball_array([*(a for group in self.coefficients for a in group), *self.nodes[self.known :]])

    @property
    def is_square(self) -> bool:
        """Whether `basis` alone gives the errors: as many plain moments as parameters, and simple nodes."""
        simple = all(count == 1 for count in self.multiplicities[self.known :])
        return simple and not self.freedom and self.system.mixing is None

    @functools.cached_property
    def residual(self) -> Array:
        """An enclosure of the measurements less those of the fit."""
        known = self.enclosure
        return self.system.residual(self.nodes, self.coefficients) if known is None else known

    @functools.cached_property
    def inverse(self) -> Array:
        if self.left_inverse.floats is not None:
            return self.left_inverse.floats
        if self.exact_inverse:
            return as_array(self.inverse_matrix, (len(self.parameters), len(self.system.noise)))
        with precision(self.bits):  # only variable projection leaves its Jacobian in the minimum
            return least_squares(self.minimum.jacobian() if self.enclosure is None else self.jacobian)

    @functools.cached_property
    def inverse_matrix(self) -> BallMatrix:
        """`inverse` as a matrix of balls."""
        return self.left_inverse.balls(self) if self.left_inverse.balls else as_matrix(self.inverse)

    @functools.cached_property
    def gains(self) -> RealMatrix:
        """The moduli of the entries of `inverse`."""
        return matrix_moduli(self.inverse_matrix)

    @functools.cached_property
    def float_rows(self) -> FloatRows | None:
        """An enclosure in floats of a left inverse that acts on the moments, if one is quick to find."""
        return self.left_inverse.float_rows(self) if self.left_inverse.float_rows else None

    @functools.cached_property
    def jacobian(self) -> Array:
        """An enclosure of the weighted Jacobian."""
        with precision(self.bits):
            model = self.system.model(self.multiplicities)(ball_array(self.nodes[self.known :]))
            return np.hstack([model.basis, model.derivative(self.parameters[: self.order])])

    @functools.cached_property
    def linearization(self) -> Linearization:
        """What the parameters can change in the weighted residual."""
        if self.left_inverse.linearization:
            return self.left_inverse.linearization(self)
        return Linearization.of(self.jacobian, ball_array(self.inverse))

    @functools.cached_property
    def basis(self) -> Interpolation:
        """The Hermite basis of the square system of the first moments, precise enough for bounds."""
        widths = [count + (j >= self.known) for j, count in enumerate(self.multiplicities)]

        def attempt() -> tuple[Interpolation, Iterable[RealBall]]:
            basis = Interpolation(self.nodes, widths, self.system.start)
            return basis, itertools.chain(*basis.spread(self.system.moment_noise))

        return precise_enough(attempt, 64 + 3 * sum(widths) // 2, working_bits() + 8 * sum(widths))

    @functools.cached_property
    def average_misfit(self) -> float:
        """A lower bound on `misfit`, which one outlier among many moments hardly moves."""
        return noise_needed(map(Ball, self.minimum.residual))

    @functools.cached_property
    def misfit(self) -> float:
        """The multiple of the noise that a system of this shape needs to meet every moment.

        It is only a bound where the decision is clear: at most 1, or beyond the slack.
        """
        if (largest := self._largest_residual()) <= 1:
            return largest
        if self.average_misfit > FITTING_MISFIT * self.system.measurements.slack:
            return self.average_misfit
        return self.least_maximum()

    def least_maximum(self, scale: Array | None = None) -> float:
        """Return the least largest residual near this fit, in noise of `scale` units, or a value up to 1."""
        if (largest := self._largest_residual(scale)) <= 1:
            return largest
        with precision(self.bits):
            return self.linearization.least_maximum(self.minimum.residual, scale)

    def _largest_residual(self, scale: Array | None = None) -> float:
        return float((np.abs(self.minimum.residual.astype(complex)) / (1 if scale is None else scale)).max())

    def grouped(self, flat: Sequence[RealBall]) -> Radii:
        """Sort values in the Jacobian's order by node: its coefficients, then the node itself."""
        source = iter(flat)
        groups = [[next(source) for _ in group] for group in self.coefficients]
        return [[*group, next(source) if j >= self.known else RealBall(0)] for j, group in enumerate(groups)]

    def flattened(self, radii: Radii) -> list[RealBall]:
        """Undo `grouped`."""
        return [e for own in radii for e in own[:-1]] + [own[-1] for own in radii[self.known :]]

    def errors(self, scale: Array | None = None) -> Radii:
        """Return the first-order errors for noise of `scale` units."""
        return self._unit_errors if scale is None else self._errors(scale)

    @functools.cached_property
    def _unit_errors(self) -> Radii:
        return self._errors(1.0)

    def _errors(self, scale: Array | float) -> Radii:
        if self.is_square and self.nodes and not self.in_floats:
            spread = self.basis.spread(list(vector(self.system.noise) * scale))
            with precision(BOUND_BITS):
                return [
                    [*own, RealBall(0)] if j < self.known else [own[0], own[1] / abs(group[0])]
                    for j, (own, group) in enumerate(zip(spread, self.coefficients))
                ]
        with precision(BOUND_BITS):
            if self.in_floats or not self.nodes:
                return self.grouped(list(map(RealBall, self.bounds(noise=scale).tolist())))
            if self.float_rows is not None:
                return self.grouped(self.float_rows.sums(list(vector(self.system.noise) * scale)))
            column = np.ones((len(self.system.noise), 1)) * np.reshape(scale, (-1, 1))
            return self.grouped((self.gains * RealMatrix(column.tolist())).entries())

    @functools.cached_property
    def _gaps(self) -> list[RealBall]:
        """The distance from each node to the next."""
        floats, gaps = np.array(list(map(complex, self.nodes))), []
        with np.errstate(all="ignore"), precision(BOUND_BITS):
            distances = np.abs(floats[:, None] - floats)
            distances.flat[:: len(floats) + 1] = np.inf
            for j, (x, gap) in enumerate(zip(self.nodes, distances.min(axis=1, initial=np.inf).tolist())):
                others = (abs(x - y).mid() for m, y in enumerate(self.nodes) if m != j)
                resolved = 1e-10 * math.hypot(x.real, x.imag) + 1e-290 < gap < math.inf
                gaps.append(RealBall(gap) if resolved else min(others, default=abs(x) + 1))
        return gaps

    def unsupported(self, errors: Radii) -> list[tuple[int, int | None]]:
        """List (node, index of the coefficient or None for the node) for each parameter without a digit."""
        found: list[tuple[int, int | None]] = []
        with precision(BOUND_BITS):
            largest = max((abs(a).mid() for group in self.coefficients for a in group), default=RealBall(0))
            for j, (x, group, own, gap) in enumerate(zip(self.nodes, self.coefficients, errors, self._gaps)):
                if not has_digit(x, own[-1], gap) or not 2 * own[-1] < gap:
                    found.append((j, None))
                for i, a in enumerate(group):
                    free_top = j >= self.known and i == len(group) - 1
                    if not has_digit(a, own[i], RealBall(0) if free_top else largest):
                        found.append((j, i))
        return found

    @functools.cached_property
    def term_sizes(self) -> Array:
        """log2 of each term in each moment, in units of the noise: a row for each coefficient."""
        with precision(BOUND_BITS):
            terms = [
                (i, max(log2_size(x), -1e9), log2_size(a))
                for x, group in zip(self.nodes, self.coefficients)
                for i, a in enumerate(group)
            ]
        (derivatives, growths, sizes), k = np.array(terms).reshape(-1, 3).T[:, :, None], self.system.powers
        table = sizes + (k - derivatives) * growths - self.system.noise_sizes
        for i in range(1, max(self.multiplicities, default=0)):
            with np.errstate(divide="ignore"):
                table[derivatives[:, 0] >= i] += np.log2(np.abs(k - i + 1))
        return table

    def noise_shown(self) -> tuple[Array | None, float]:
        """Return the factors by which inferred noise must grow, if any, and the misfit beyond rounding.

        A computed moment carries the rounding of its terms, which is more than its own if they cancel. Only
        a fit that misses even that widens the noise.
        """
        data = self.system.measurements
        if not data.roundoff_bits:
            return None, self.misfit
        terms = np.exp2(np.minimum(self.term_sizes - data.roundoff_bits, 100)).sum(axis=0)
        factors = np.minimum(np.maximum(terms * roundings(self.system.powers), 1), data.slack)
        misfit = self.misfit if self.misfit <= WITHIN_NOISE else min(self.misfit, self.least_maximum(factors))
        if misfit > WITHIN_NOISE:
            factors = np.maximum(factors, WIDENING * self.misfit)
        return factors if factors.max() > 1 else None, misfit

    def convincing(self, margin: float) -> bool:
        """Tell whether every parameter has a digit, and each top term exceeds `margin` times the noise."""
        peaks, ends = self.term_sizes.max(axis=1).tolist(), list(itertools.accumulate(self.multiplicities))
        strong = all(peaks[end - 1] > math.log2(margin) for end in ends[self.known :])
        return strong and not self.unsupported(self.errors())
