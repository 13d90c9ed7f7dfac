"""Linear and separable least squares on NumPy arrays of floats or of balls (whose radii are ignored)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arithmetic.balls.arrays import (
    Array,
    as_array,
    as_matrix,
    ball_array,
    midpoints,
    product,
    squared_norm,
)
from ..arithmetic.balls.numbers import BallMatrix, RealBall
from ..arithmetic.precision import working_bits

_MOST_DAMPING = 1e4


def _column_scales(matrix: Array) -> Array:
    """Return factors that bring each column to about unit size."""
    if matrix.dtype != object:
        sizes = np.abs(matrix).max(axis=0, initial=0)
        return 1 / np.where(sizes > 1e-300, sizes, 1)
    sizes = [max((z.abs_upper() for z in column), default=RealBall(0)) for column in matrix.T]
    return ball_array([RealBall((1, -sum(_size_parts(size)))) for size in sizes])


def _size_parts(size: RealBall) -> tuple[int, int]:
    mantissa, exponent = size.man_exp() if size.is_finite() else (0, 0)
    return int(mantissa).bit_length(), int(exponent)


class _Factored:
    """A matrix with columns of about unit size, factored for least squares over real or complex unknowns."""

    def __init__(self, matrix: Array, real: bool = False) -> None:
        self.shape, self.dtype, self.real = matrix.shape, matrix.dtype, real
        if not matrix.shape[1]:
            return
        self.scales = _column_scales(matrix)
        scaled = matrix * self.scales
        if self.dtype == object:
            system = as_matrix(scaled).mid()
            self.adjoint = system.transpose().conjugate()
            self.gram = self._part(self.adjoint * system)
        else:
            self.left, self.singular, self.back = np.linalg.svd(self._part(scaled), full_matrices=False)

    def _part(self, matrix: Any) -> Any:
        if not self.real:
            return matrix
        return BallMatrix(matrix.real) if self.dtype == object else np.concatenate([matrix.real, matrix.imag])

    def solve(self, right: Array | None, damping: float = 0.0) -> Array:
        rows, columns = self.shape
        tail = (rows,) if right is None else right.shape[1:]
        if not columns or 0 in tail:
            return np.zeros((columns, *tail), dtype=self.dtype)
        if self.dtype == object:
            image = self._part(self.adjoint if right is None else self.adjoint * as_matrix(right).mid())
            gram, ridge = BallMatrix(self.gram), RealBall((rows, 16 - working_bits())) + damping
            for j in range(columns):
                gram[j, j] += ridge
            solution = as_array(gram.solve(image, algorithm="approx").mid(), (columns, *tail))
        else:
            gains, kept = np.zeros_like(self.singular), self.singular > self.singular[0] * 2e-16
            gains[kept] = self.singular[kept] / (self.singular[kept] ** 2 + damping)
            image = self.left.conj().T
            if right is not None or self.real:
                image = image @ self._part(np.eye(rows) if right is None else right)
            solution = (self.back.conj().T * gains) @ image
        return (solution.T * self.scales).T


def least_squares(
    matrix: Array, right: Array | None = None, damping: float = 0.0, real: bool = False
) -> Array:
    """Minimise |matrix x - right|, over real x if `real`. Without `right`, return the pseudo-inverse.

    Balls go through the normal equations, so they need twice the precision of the answer. `damping`
    is Marquardt's parameter. Directions that the precision cannot resolve are left at zero.
    """
    return _Factored(matrix, real).solve(right, damping)


class Separable(NamedTuple):
    """The problem |basis a - target| at one value of the nonlinear parameters."""

    basis: Array
    target: Array
    derivative: Callable[[Array], Array]  # of basis a by each nonlinear parameter, given a
    # A model may project its linear parameters out itself, and leave the basis empty. It then gives the
    # squared norm of the data, on which the rounding depends, and whatever it wants to keep of that work.
    size: Any = None
    eliminated: Any = None


class Minimum(NamedTuple):
    """Where variable projection stopped."""

    parameters: Array
    linear: Array
    residual: Array
    cost: Any
    system: Separable
    factored: _Factored  # the basis
    converged: bool = False

    def jacobian(self) -> Array:
        """Return the derivatives by the linear parameters, then by the nonlinear ones."""
        return np.hstack([self.system.basis, self.system.derivative(self.linear)])


def _at(model: Callable[[Array], Separable], parameters: Array) -> Minimum | None:
    system = model(parameters)
    if system.basis.dtype == object:
        if not all(z.is_finite() for z in system.basis.flat):
            return None
    elif not np.isfinite(system.basis).all():
        return None
    factored = _Factored(system.basis)
    linear = factored.solve(system.target)
    residual = system.target - product(system.basis, linear)
    residual = midpoints(residual) if residual.dtype == object else residual
    return Minimum(parameters, linear, residual, squared_norm(residual), system, factored)


def variable_projection(
    model: Callable[[Array], Separable],
    start: Array,
    floor: Any,
    relative: Any = 1e-8,
    steps: int = 60,
    real: bool = False,
    hopeless: float = math.inf,
    least_damping: float | None = 1e-10,
) -> Minimum | None:
    """Minimise a separable sum of squares by Levenberg-Marquardt steps in the nonlinear parameters.

    The linear parameters are solved for at each step (Golub and Pereyra, with Kaufman's Jacobian). It
    stops when a full step promises to gain less than floor + relative * cost, or when it crawls at a cost
    above `hopeless`. A `least_damping` of None, for floats, starts from the least that shortens the step. The
    result is None if the model cannot be evaluated at the start.
    """
    best = _at(model, start)
    if best is None or not len(start):
        return best and best._replace(converged=True)
    balls = start.dtype == object
    rounding = RealBall((1, 20 - working_bits() // 2)) if balls else 1e-15
    damping, promised = 0.0, None
    for _ in range(steps):
        slopes = best.system.derivative(best.linear)
        if len(best.linear):
            slopes = slopes - product(best.system.basis, best.factored.solve(slopes))
        steer = _Factored(slopes, real)
        full = steer.solve(best.residual)
        gain = squared_norm(product(slopes, full))
        # Near the minimum the cost is flat to rounding, and only the shrinking steps show progress.
        size = squared_norm(best.system.target) if best.system.size is None else best.system.size
        blur = rounding * (best.cost * size) ** 0.5
        flat = gain < blur
        if gain <= floor + relative * best.cost or (flat and promised is not None and gain >= promised):
            return best._replace(converged=True)
        promised, before = gain, best.cost
        least = least_damping or max(float(steer.singular[-1]) ** 2, 1e-12)
        while damping < _MOST_DAMPING:
            step = steer.solve(best.residual, damping) if damping and not flat else full
            moved = best.parameters + step
            trial = _at(model, midpoints(moved) if balls else moved)
            if trial is not None and trial.cost < best.cost + (blur if flat else 0):
                best, damping = trial, damping / 10 if damping > least else 0.0
                break
            if flat:
                return best._replace(converged=True)
            damping = max(10 * damping, least)
        else:
            break
        if best.cost > hopeless and 1.5 * best.cost > before:
            break
    return best
