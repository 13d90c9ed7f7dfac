"""Linear and separable least squares on NumPy arrays of floats or of balls (whose radii are ignored)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..arithmetic.balls.arrays import Array, as_array, as_matrix, midpoints, product, squared_norm
from ..arithmetic.balls.numbers import BallMatrix, RealBall, log2_size
from ..arithmetic.precision import working_bits

Size: TypeAlias = Any  # A float or a real ball, as the arrays hold floats or balls.

# The trust region follows More, "The Levenberg-Marquardt algorithm: implementation and theory". A step is
# taken, keeps the radius, or widens it, if it achieves these shares of the gain that it promised.
_ACCEPTED, _FAIR, _GOOD = 1e-4, 0.25, 0.75
# The iteration gives up after this many rejected steps in a row. Each cuts the radius 2 to 10 times.
_MOST_REJECTIONS = 10
# A damped step may be this much longer than the radius.
_OVERSHOOT = 1.1


def _column_scales(matrix: Array) -> Array:
    """Return factors that bring each column to about unit size."""
    if matrix.dtype != object:
        sizes = np.abs(matrix).max(axis=0, initial=0)
        return 1 / np.where(sizes > 1e-300, sizes, 1)
    sizes = [log2_size(max((z.abs_upper() for z in column), default=RealBall(0))) for column in matrix.T]
    return midpoints([RealBall((1, -math.floor(size) - 1 if math.isfinite(size) else 0)) for size in sizes])


def _svd(matrix: Array) -> tuple[Array, Array, Array]:
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # LAPACK's quick method fails on rare matrices of low rank
        from scipy.linalg import svd

        return svd(matrix, full_matrices=False, check_finite=False, lapack_driver="gesvd")


class Factored:
    """A matrix with columns of about unit size, factored for least squares over real or complex unknowns.

    No column is scaled up by more than it was in an `earlier` matrix.
    """

    def __init__(self, matrix: Array, real: bool = False, earlier: Factored | None = None) -> None:
        self.shape, self.dtype, self.real = matrix.shape, matrix.dtype, real
        if not matrix.shape[1]:
            return
        self.scales: Array = _column_scales(matrix)
        if earlier is not None:
            self.scales = np.where(abs(self.scales) < abs(earlier.scales), self.scales, earlier.scales)
        scaled = matrix * self.scales
        if self.dtype == object:
            system = as_matrix(scaled).mid()
            self.adjoint = system.transpose().conjugate()
            self.gram = self._part(self.adjoint * system)
        else:
            self.left, self.singular, self.back = _svd(self._rows(scaled))

    def _part(self, matrix: BallMatrix) -> BallMatrix:
        return BallMatrix(matrix.real) if self.real else matrix

    def _rows(self, matrix: Array) -> Array:
        return np.concatenate([matrix.real, matrix.imag]) if self.real else matrix

    def _image(self, right: Array | None) -> Array:
        """Return the right side of the normal equations: for floats, in the basis of singular vectors."""
        if self.dtype == object:
            image = self._part(self.adjoint if right is None else self.adjoint * as_matrix(right).mid())
            return as_array(image, (self.shape[1], *(self.shape[:1] if right is None else right.shape[1:])))
        left = self.left.conj().T
        if right is not None or self.real:
            left = left @ self._rows(np.eye(self.shape[0]) if right is None else right)
        return (left.T * self.singular).T

    def _divided(self, image: Array, damping: Size = 0.0) -> Array:
        """Solve the damped normal equations. Directions that the precision cannot resolve stay at zero."""
        if self.dtype != object:
            kept = self.singular > self.singular[0] * 2e-16
            return (image.T / np.where(kept, self.singular**2 + damping, np.inf)).T
        gram, ridge = BallMatrix(self.gram), RealBall((self.shape[0], 16 - working_bits())) + damping
        for j in range(self.shape[1]):
            gram[j, j] += ridge
        return as_array(gram.solve(as_matrix(image), algorithm="approx").mid(), image.shape)

    def _unknowns(self, solution: Array) -> Array:
        return ((solution if self.dtype == object else self.back.conj().T @ solution).T * self.scales).T

    def solve(self, right: Array | None) -> Array:
        """Return the least-squares solution or, without a right side, the pseudo-inverse."""
        tail = self.shape[:1] if right is None else right.shape[1:]
        if not self.shape[1] or 0 in tail:
            return np.zeros((self.shape[1], *tail), dtype=self.dtype)
        return self._unknowns(self._divided(self._image(right)))

    def length(self, step: Array) -> Size:
        """Return the norm of a step in the scaled unknowns."""
        return squared_norm(step / self.scales) ** 0.5

    def solve_within(self, right: Array, radius: Size) -> Array:
        """Return the best step of about this length at most. Newton's method finds Marquardt's damping."""
        image, damping = self._image(right), 0.0
        for _ in range(30):
            step = self._divided(image, damping)
            if not (length := squared_norm(step) ** 0.5) > _OVERSHOOT * radius:
                break
            damping += (length / radius - 1) * length**2 / abs(np.conj(step) @ self._divided(step, damping))
        return self._unknowns(step)


def least_squares(matrix: Array, right: Array | None = None, real: bool = False) -> Array:
    """Minimise |matrix x - right|, over real x if `real`. Without `right`, return the pseudo-inverse.

    Balls go through the normal equations, so they need twice the precision of the answer. Directions that
    the precision cannot resolve are left at zero.
    """
    return Factored(matrix, real).solve(right)


class Separable(NamedTuple):
    """The problem |basis a - target| at one value of the nonlinear parameters."""

    basis: Array
    target: Array
    derivative: Callable[[Array], Array]  # of basis a by each nonlinear parameter, given a
    # A model may project its linear parameters out itself, and leave the basis empty. It then gives the
    # squared norm of the data, on which the rounding depends, and whatever it wants to keep of that work.
    size: Size = None
    eliminated: tuple = ()


Model = Callable[[Array], Separable | None]  # It gives None where it cannot be evaluated.


class Minimum(NamedTuple):
    """Where variable projection stopped."""

    parameters: Array
    linear: Array
    residual: Array
    cost: Size
    system: Separable
    factored: Factored  # the basis
    converged: bool = False

    def jacobian(self) -> Array:
        """Return the derivatives by the linear parameters, then by the nonlinear ones."""
        return np.hstack([self.system.basis, self.system.derivative(self.linear)])


def _at(model: Model, parameters: Array) -> Minimum | None:
    if (system := model(parameters)) is None:
        return None
    balls = system.basis.dtype == object
    if not (all(z.is_finite() for z in system.basis.flat) if balls else np.isfinite(system.basis).all()):
        return None
    factored = Factored(system.basis)
    linear = factored.solve(system.target)
    residual = system.target - product(system.basis, linear)
    residual = midpoints(residual) if balls else residual
    return Minimum(parameters, linear, residual, squared_norm(residual), system, factored)


def variable_projection(
    model: Model,
    start: Array,
    floor: Size,
    relative: Size = 1e-8,
    steps: int = 60,
    real: bool = False,
    hopeless: float = math.inf,
) -> Minimum | None:
    """Minimise a separable sum of squares by Levenberg-Marquardt steps in the nonlinear parameters.

    The linear parameters are solved for at each step (Golub and Pereyra, with Kaufman's Jacobian). It
    stops when a full step promises to gain less than floor + relative * cost, or when it crawls at a cost
    above `hopeless`. The result is None if the model cannot be evaluated at the start.
    """
    best = _at(model, start)
    if best is None or not len(start):
        return best and best._replace(converged=True)
    balls = start.dtype == object
    rounding = RealBall((1, 20 - working_bits() // 2)) if balls else 1e-15
    radius, promised, steer = math.inf, None, None
    for _ in range(steps):
        slopes = best.system.derivative(best.linear)
        if len(best.linear):
            slopes = slopes - product(best.system.basis, best.factored.solve(slopes))
        steer = Factored(slopes, real, steer)
        full = steer.solve(best.residual)
        gain = squared_norm(product(slopes, full))
        # Near the minimum the cost is flat to rounding, and only the shrinking steps show progress.
        size = squared_norm(best.system.target) if best.system.size is None else best.system.size
        blur = rounding * (best.cost * size) ** 0.5
        flat = gain < blur
        if gain <= floor + relative * best.cost or (flat and promised is not None and gain >= promised):
            return best._replace(converged=True)
        promised, before = gain, best.cost
        for _ in range(_MOST_REJECTIONS):
            step = full if flat or steer.length(full) <= radius else steer.solve_within(best.residual, radius)
            trial = _at(model, midpoints(best.parameters + step) if balls else best.parameters + step)
            if flat:
                if trial is None or not trial.cost < before + blur:
                    return best._replace(converged=True)
                best = trial
                break
            expected = before - squared_norm(best.residual - product(slopes, step))
            share = float((before - trial.cost) / expected) if trial and expected > 0 else -math.inf
            if not share > _FAIR:
                radius = steer.length(step) * max(0.1, min(1 / (2 - share), 0.5))
            elif share > _GOOD or step is full:
                radius = 2 * steer.length(step)
            if trial and share > _ACCEPTED:
                best = trial
                break
        else:
            break
        if best.cost > hopeless and 1.5 * best.cost > before:
            break
    return best
