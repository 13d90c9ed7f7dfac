"""The fit whose largest residual is least. It decides whether a model meets every measurement.

Least squares spreads a residual evenly, and may leave one entry above its noise where another point of the
same model leaves none. All residuals here are in units of the noise, and may be real or complex.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arithmetic.balls.arrays import Array, ball_array, midpoints, product

# Errors that sit exactly on their bounds may leave one point that fits, which no search can hit. A
# residual therefore counts as within its bound up to this factor.
WITHIN_NOISE = 1 + 2.0**-24
_FINE, _COARSE = 2.0**-27, 2.0**-8  # relative accuracy of the least maximum: near 1, and well above it
_BARRIER_GROWTH = 30
_NEWTON_STEPS = 40
_LINEARIZATIONS = 4


def _least_maximum(residual: Array, basis: Array) -> tuple[Array, float]:
    """Minimise max |residual - basis z| by the barrier method, and stop early once it is below 1.

    The unknowns are z and s, with s > |e_k|^2 for each entry e_k. At the minimum of the barrier function
    t s - sum log(s - |e_k|^2), s is within count / t of its least value.
    """
    scale, count = float(np.abs(residual).max()), len(residual)
    columns = np.hstack([basis, 1j * basis])
    target, point, weight = residual / scale, np.append(np.zeros(columns.shape[1]), 2.0), float(count)

    def margins(trial: Array) -> Array:
        return trial[-1] - np.abs(target - columns @ trial[:-1]) ** 2

    while True:
        for _ in range(_NEWTON_STEPS):
            errors, room = target - columns @ point[:-1], margins(point)
            slopes = np.column_stack([2 * (errors.conj()[:, None] * columns).real, np.ones(count)])
            slopes /= room[:, None]
            gradient, hessian = -slopes.sum(axis=0), slopes.T @ slopes
            gradient[-1] += weight
            hessian[:-1, :-1] += 2 * ((columns.conj().T / room) @ columns).real
            step = -np.linalg.solve(hessian + np.diag(hessian.diagonal()) * 1e-15, gradient)
            if not (promised := -gradient @ step) > 1e-3:
                break
            for length in 0.5 ** np.arange(40):
                after = margins(point + length * step)
                if (
                    after.min() > 0
                    and length * (weight * step[-1] + promised / 4) < np.log(after / room).sum()
                ):
                    point = point + length * step
                    break
        largest = scale * float(np.abs(target - columns @ point[:-1]).max())
        gap = count / (weight * point[-1])
        if largest <= 1 or gap < _FINE or (gap < _COARSE and largest * (1 - 2 * gap) > 1):
            real, imaginary = np.split(point[:-1], 2)
            return scale * (real + 1j * imaginary), largest
        weight *= _BARRIER_GROWTH


def minimax_step(residual: Array, jacobian: Array, inverse: Array) -> tuple[Array, float]:
    """Return the step that makes max |residual - jacobian step| least, and that maximum.

    The arrays hold floats or balls, and `inverse` is any left inverse of the Jacobian. A step that brings
    the maximum below 1 is good enough.
    """
    convert = ball_array if inverse.dtype == object else np.asarray
    floats, size = residual.astype(complex), len(inverse)
    if not size or not 1 < np.abs(floats).max() < np.inf:
        return convert(np.zeros(size)), float(np.abs(floats).max())
    # The Jacobian may be far too ill-conditioned for float64, but its projection of random vectors is not.
    moves = product(inverse, convert(np.random.default_rng(0).standard_normal((len(floats), size))))
    images = product(jacobian, moves).astype(complex)
    if not np.isfinite(images).all():
        return convert(np.zeros(size)), float(np.abs(floats).max())
    left, singular, right = np.linalg.svd(images, full_matrices=False)
    kept = singular > 1e-9 * singular[0]
    move, largest = _least_maximum(floats, left[:, kept])
    return product(moves, convert(right[kept].conj().T @ (move / singular[kept]))), largest


def has_witness(
    residual_at: Callable[[Array], Array], centre: Array, jacobian: Array, inverse: Array
) -> bool:
    """Tell whether a point was found near `centre` at which every residual is proved within its noise.

    `residual_at` encloses (measurement - model) / noise in balls, for parameters in the Jacobian's order.
    """
    point = midpoints(centre)
    for _ in range(_LINEARIZATIONS):
        residual = residual_at(point)
        if all(abs(entry) <= WITHIN_NOISE for entry in residual):
            return True
        point = midpoints(point + ball_array(minimax_step(residual, jacobian, inverse)[0]))
    return False
