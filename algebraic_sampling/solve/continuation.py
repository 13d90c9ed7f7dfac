"""Following the solutions of t F(x) + (1 - t) G(x) = 0 from those of G, at t = 0, towards those of F.

The parameter is s = log(t / (1 - t)). Near either end a path is a power of t or of 1 - t, so its velocity in
s is an exponential, and the predictor assumes that form. Many paths are followed at once, in floats or in
balls. Nothing here is a proof.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arithmetic.balls.arrays import Array, ball_array, midpoints
from ..arithmetic.balls.numbers import RealBall, log2_size

# For points [path, unknown], and each path's t and 1 - t: J^-1 (t F + (1 - t) G) and J^-1 (F - G), where J
# is the Jacobian of the former. A row is NaN where they do not exist.
Homotopy = Callable[[Array, Array, Array], tuple[Array, Array]]

_FIRST_MOVE = 1e-3  # A path is taken up where it has moved this far from its start.
_CONTRACTION = 0.1  # A step is accepted if Newton's second correction is at most this share of its first.
_SHORTEST, _LONGEST = 1e-5, 16.0  # These bound a step in s. A path that needs a shorter one has stalled.
_MOST_STEPS = 1500  # A path that needs more steps than this in one call has stalled.


def _log_sizes(rows: Array) -> Array:
    """Return the logarithm of the largest modulus in each row, and infinity for a row with a NaN."""
    if rows.dtype == object:
        return np.array([max(map(log2_size, row)) for row in rows]) * math.log(2)
    return np.nan_to_num(np.log(abs(rows).max(axis=1) + 1e-300), nan=np.inf, posinf=np.inf)


def _rounded(rows: Array) -> Array:
    return midpoints(rows) if rows.dtype == object else rows


def _exponentials(powers: Array, like: Array) -> Array:
    return ball_array([RealBall(p).exp() for p in powers]) if like.dtype == object else np.exp(powers)


def _shares(s: Array, like: Array) -> tuple[Array, Array]:
    """Return t and 1 - t."""
    return _exponentials(-np.logaddexp(0, -s), like), _exponentials(-np.logaddexp(0, s), like)


@dataclass
class Paths:
    """Where each path stands. `before` is its velocity one step earlier, which was `behind` away in s."""

    points: Array
    s: Array
    velocity: Array
    before: Array
    behind: Array

    @classmethod
    def starting(cls, homotopy: Homotopy, points: Array) -> Paths:
        """Take up the paths that begin at these solutions of G."""
        zeros = np.zeros(len(points))
        _, slopes = homotopy(points, _exponentials(zeros, points) * 0, _exponentials(zeros, points))
        s = np.clip(math.log(_FIRST_MOVE) - _log_sizes(slopes), -1e4, math.log(_FIRST_MOVE))
        velocity = _rounded(-slopes * _exponentials(s, points)[:, None])
        return cls(_rounded(points + velocity), s, velocity, velocity / math.e, zeros + 1)

    def sharpened(self, chosen: Array, homotopy: Homotopy) -> Paths:
        """Return some of the paths in balls, each put back on its course at the working precision."""
        points, s, behind = (
            ball_array(self.points[chosen]),
            self.s[chosen],
            np.full(len(self.s[chosen]), 0.25),
        )
        t, rest = _shares(s, points)
        for _ in range(3):
            correction, slopes = homotopy(points, t, rest)
            points = midpoints(points - correction)
        velocity = midpoints(-slopes * (t * rest)[:, None])
        return Paths(points, s, velocity, velocity.copy(), behind)

    def rates(self) -> Array:
        """Return the rate in s at which the speed of each path grows. It is -1 near a regular end."""
        with np.errstate(invalid="ignore"):
            return np.nan_to_num((_log_sizes(self.velocity) - _log_sizes(self.before)) / self.behind)

    def _predicted(self, moving: Array, steps: Array) -> Array:
        """Return the moves for a velocity that is a linear function times an exponential."""
        velocity, before, behind = self.velocity[moving], self.before[moving], self.behind[moving]
        rates = np.clip(self.rates()[moving], -1, 1) + 1e-9
        lengths = (np.expm1(rates * steps) / rates)[:, None]
        bend = (velocity - before * np.exp(rates * behind)[:, None]) / behind[:, None]
        moves: Array = (velocity + bend * (np.minimum(lengths, steps[:, None]) / 2)) * lengths
        return moves

    def follow(self, homotopy: Homotopy, until: float, tolerance: float, resting: float) -> Array:
        """Advance each path to s = `until`, and return which of them stalled on the way.

        The predictor may miss by `tolerance` times its move, or times 1 if that is less. Past the middle, a
        path stops early when the logarithm of its speed is below `resting`.
        """
        steps, stalled = np.minimum(self.behind, 1.0), np.zeros(len(self.s), dtype=bool)
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                going = (self.s < until) & ((self.s < 0) | (_log_sizes(self.velocity) > resting))
                stalled = going & (steps < _SHORTEST)
                if not len(moving := np.flatnonzero(going & ~stalled)):
                    return stalled
                steps[moving] *= self._step(homotopy, moving, steps[moving], math.log(tolerance))
                steps = np.minimum(steps, _LONGEST)
        return going

    def _step(self, homotopy: Homotopy, moving: Array, steps: Array, tolerance: float) -> Array:
        """Try a step on some paths, and return the factors by which their steps should change."""
        moves, s = self._predicted(moving, steps), self.s[moving] + steps
        t, rest = _shares(s, moves)
        points = _rounded(self.points[moving] + moves)
        correction, _ = homotopy(points, t, rest)
        first, factors = _log_sizes(correction), np.full(len(moving), 0.4)
        excess = first - np.minimum(_log_sizes(moves), 0) - tolerance
        if len(near := np.flatnonzero(excess < 0)):
            points = _rounded(points[near] - correction[near])
            correction, slopes = homotopy(points, t[near], rest[near])
            # A first correction far below the tolerance may be rounding, which does not contract.
            floor = first[near] - excess[near] + 3 * math.log(_CONTRACTION)
            good = _log_sizes(correction) < np.maximum(first[near] + math.log(_CONTRACTION), floor)
            done, paths = near[good], moving[near[good]]
            self.points[paths], self.s[paths] = _rounded(points[good] - correction[good]), s[done]
            self.before[paths], self.behind[paths] = self.velocity[paths], steps[done]
            self.velocity[paths] = _rounded(-slopes[good] * (t[done] * rest[done])[:, None])
            factors[done] = np.clip(0.7 * np.exp(-excess[done] / 2), 0.7, 2)
        return factors
