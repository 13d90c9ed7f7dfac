"""The fit whose largest residual is least. It decides whether a model meets every measurement.

Least squares spreads a residual evenly, and may leave one entry above its noise where another point of the
same model leaves none. All residuals here are in units of the noise, and may be real or complex.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arithmetic.balls.arrays import Array, ball_array, midpoints, product

# Errors that sit exactly on their bounds may leave one point that fits, which no search can hit. A
# residual therefore counts as within its bound up to this factor.
WITHIN_NOISE = 1 + 2.0**-24
_FINE, _COARSE = 2.0**-27, 2.0**-8  # The least maximum is found to these shares, near 1 and well above it.
_BARRIER_GROWTH, _NEWTON_STEPS = 30, 40  # The barrier's weight grows by the first, after at most the second.
_LINEARIZATIONS = 6  # The search for a witness takes at most this many steps.


def _least_maximum(residual: Array, basis: Array, enough: float) -> tuple[Array, float]:
    """Minimise max |residual - basis z| by the barrier method, and stop early once it is below `enough`.

    The unknowns are z and s, with s > |e_k|^2 for each entry e_k. At the minimum of the barrier function
    t s - sum log(s - |e_k|^2), s is within count / t of its least value.
    """
    scale, count = float(np.abs(residual).max()), len(residual)
    real = np.isrealobj(residual) and np.isrealobj(basis)
    columns = basis if real else np.hstack([basis, 1j * basis])
    target, point, weight = residual / scale, np.append(np.zeros(columns.shape[1]), 2.0), float(count)

    def margins(trial: Array) -> Array:
        return trial[-1] - np.abs(target - columns @ trial[:-1]) ** 2

    while True:
        for _ in range(_NEWTON_STEPS):
            errors, room = target - columns @ point[:-1], margins(point)
            if scale * np.abs(errors).max() <= enough:
                break
            slopes = np.column_stack([2 * (errors.conj()[:, None] * columns).real, np.ones(count)])
            slopes /= room[:, None]
            gradient, hessian = -slopes.sum(axis=0), slopes.T @ slopes
            gradient[-1] += weight
            gram = 2 * (basis.conj().T / room) @ basis
            hessian[:-1, :-1] += gram if real else np.block([[gram.real, -gram.imag], [gram.imag, gram.real]])
            step = -np.linalg.solve(hessian + np.diag(hessian.diagonal()) * 1e-15, gradient)
            if not (promised := -gradient @ step) > 1e-3:
                break
            demanded = weight * step[-1] + promised / 4
            for length in 0.5 ** np.arange(40):
                after = margins(point + length * step)
                if after.min() > 0 and length * demanded < np.log(after / room).sum():
                    point = point + length * step
                    break
        largest = scale * float(np.abs(target - columns @ point[:-1]).max())
        gap = count / (weight * point[-1])
        if largest <= enough or gap < _FINE or (gap < _COARSE and largest * (1 - 2 * gap) > 1):
            return scale * (point[:-1] if real else [1, 1j] @ point[:-1].reshape(2, -1)), largest
        weight *= _BARRIER_GROWTH


class Directions(NamedTuple):
    """The changes of a residual that the parameters can make, to first order."""

    span: Array  # well-conditioned columns of floats
    step: Callable[[Array], Array]  # of the parameters, for a combination of those


class Linearization:
    """A model near a fit. `find` gives its directions, when they are first needed."""

    def __init__(self, find: Callable[[], Directions]) -> None:
        self._directions = functools.cache(find)
        self._last_move: Array | None = None  # a fit is judged and then proved, on the same residual

    @classmethod
    def of(cls, jacobian: Array, inverse: Array) -> Linearization:
        """Take a Jacobian and any left inverse of it, both in floats or both in balls."""
        convert = ball_array if inverse.dtype == object else np.asarray

        def find() -> Directions:
            # The Jacobian may be far too ill-conditioned for floats, but its projection of any vector is not.
            moves = product(inverse, convert(np.random.default_rng(0).standard_normal(jacobian.shape)))
            images = np.real_if_close(product(jacobian, moves).astype(complex))
            if not images.size or not np.isfinite(images).all():
                return Directions(images[:, :0], lambda _: np.zeros(len(inverse)))
            left, singular, right = np.linalg.svd(images, full_matrices=False)
            kept = singular > 1e-9 * singular[0]
            back = right[kept].conj().T / singular[kept]
            return Directions(left[:, kept], lambda move: product(moves, convert(back @ move)))

        return cls(find)

    def _minimax(self, residual: Array, noise: Array, enough: float = 1) -> tuple[Array | None, float]:
        with np.errstate(all="ignore"):  # a step that went astray leaves a residual beyond all floats
            floats = np.real_if_close(residual.astype(complex)) / noise
        if not 1 < (largest := float(np.abs(floats).max())) < np.inf or not self._directions().span.size:
            return None, largest
        span, move = self._directions().span / noise[:, None], self._last_move
        if move is None or not (largest := float(np.abs(floats - span @ move).max())) <= enough:
            move, largest = _least_maximum(floats, span, enough)
        self._last_move = move
        return move, largest

    def least_maximum(self, residual: Array, noise: Array | None = None) -> float:
        """Return the least that a step makes of max |residual / noise|, or some value up to 1."""
        return self._minimax(residual, np.ones(len(residual)) if noise is None else noise)[1]

    def has_witness(
        self, residual_at: Callable[[Array], Array], centre: Array, noise: Array | None = None
    ) -> bool:
        """Tell whether a point was found near `centre` at which every residual is proved within its noise.

        `residual_at` encloses the residual in balls, for parameters in the Jacobian's order.
        """
        point = midpoints(centre)
        for enough in [1] + [0] * (_LINEARIZATIONS - 1):  # after a miss, leave room for the second order
            residual = residual_at(point)
            noise = np.ones(len(residual)) if noise is None else noise
            if all(abs(entry) <= WITHIN_NOISE for entry in residual / noise):
                return True
            if (move := self._minimax(residual, noise.astype(float), enough)[0]) is None:
                break
            point = midpoints(point + ball_array(self._directions().step(move)))
        return False
