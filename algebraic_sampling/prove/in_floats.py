"""The bounds of `certificate` for simple nodes, with midpoints and radii held in float64 arrays.

Only the residual cancels, and it comes from FLINT's balls. The rest is well enough conditioned for float64,
whose rounding is bounded beforehand. For any matrix Y, the solutions of F(p) = m are fixed points of

    p -> p + Y (m - F(p)) = c + Y (m - F(c) - second order) + (1 - Y J) (p - c).

If that sends a polydisc strictly into itself and Y is square, then Y is regular and the polydisc holds a
solution (Krawczyk's test).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..arithmetic.balls.arrays import Array, float_powers
from ..arithmetic.balls.numbers import RealBall
from ..solve.inexact.prony_fit import PronyFit

_ROUNDING = 2.0**-50  # covers the relative errors of one complex product and of the conversion of a factor
_UPWARD = 1 + 1e-8  # covers the rounding of a sum or a product of up to 10^7 positive numbers
_RANGE = 1e80  # within which weights and amplitudes must lie, so that `_UPWARD` covers any underflow too
_HIGHEST_START = 10**4
_INFLATION = 1 + 2.0**-8  # of the first-order errors; where that is not enough, these bounds are poor
_ONCE_AND_TWICE = np.array([[1], [2]])
SHARPENINGS = 40  # at most; one is the rule, and a polydisc near the limit of its proof takes many
NEGLIGIBLE = 2.0**-20  # a share of a bound that is not worth another round of sharpening


class FloatBounds:
    """A fit's Jacobian and residual in units of its weights. Parameters are in the Jacobian's order."""

    def __init__(self, fit: PronyFit, residual: Array, noise: Sequence[RealBall]) -> None:
        self.fit, self.k, self.weights = fit, fit.system.powers, fit.system.float_weights
        self.top = int(self.k[-1])
        self.lower = np.maximum(self.k - _ONCE_AND_TWICE, 0)  # the powers in the derivatives of x^k
        self.nodes = np.array(list(map(complex, fit.nodes)))
        self.amplitudes = np.array([complex(a) for (a,) in fit.coefficients])
        self.reach, self.sizes = np.abs(self.nodes), np.abs(self.amplitudes)
        powers = float_powers(self.nodes, self.top + 1)
        slopes = (self.k[:, None] * powers[self.lower[0]] * self.amplitudes)[:, fit.known :]
        self.jacobian = np.concatenate([powers[self.k], slopes], axis=1) * self.weights[:, None]
        self.residual = residual.astype(complex) * self.weights
        self.noise = [float(bound + entry.rad()) for bound, entry in zip(noise, residual)] * self.weights

    @staticmethod
    def suit(fit: PronyFit) -> bool:
        """Tell whether these bounds hold for a fit."""
        system, simple = fit.system, fit.order == len(fit.nodes)
        if not (simple and fit.in_floats and system.mixing is None and 0 <= system.start <= _HIGHEST_START):
            return False
        sizes = [*system.float_weights.tolist(), *(float(abs(a)) for (a,) in fit.coefficients)]
        precise = all(x.rel_accuracy_bits() > 60 for x in fit.nodes[: fit.known])
        return precise and all(1 / _RANGE < size < _RANGE for size in sizes)

    def _moves(self, radii: Array) -> Array:
        moves = radii[len(self.nodes) :]
        return np.append(np.zeros(self.fit.known), moves) if self.fit.known else moves

    def second_order(self, radii: Array) -> Array:
        """Bound what each weighted moment differs from its linearization by, throughout the polydisc."""
        moves = self._moves(radii)
        powers = float_powers((self.reach + moves) * (1 + _ROUNDING), self.top + 1)
        mixed = (powers @ (radii[: len(moves)] * moves))[self.lower[0]]
        curved = (powers @ (self.sizes * moves * moves))[self.lower[1]]
        return (mixed + (self.k - 1) / 2 * curved) * (self.k * self.weights * _UPWARD)

    def _image(self, inverse: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Bound the image of a polydisc under the map with this Y: a constant, and the rest by the radii."""
        count = inverse.shape[1]
        gain, jacobian, residual = np.abs(inverse), self.jacobian[:count], self.residual[:count]
        rounding = (self.top + count + 6) * _ROUNDING  # of the powers, and of a sum in any order
        linear = np.abs(inverse @ residual) + gain @ (self.noise[:count] + rounding * np.abs(residual))
        defect = np.abs(inverse @ jacobian - np.eye(len(inverse)))
        blur = rounding * np.abs(jacobian)

        def rest(radii: Array) -> Array:
            return (gain @ (self.second_order(radii)[:count] + blur @ radii) + defect @ radii) * _UPWARD

        return linear * _UPWARD, rest

    def polydisc(self) -> Array | None:
        """Return radii that hold the only solution of the square system, for all data within the noise."""
        try:
            linear, rest = self._image(np.linalg.inv(self.jacobian[: self.jacobian.shape[1]]))
        except np.linalg.LinAlgError:
            return None
        radii = linear * _INFLATION
        image = linear + rest(radii)
        return image if (image < radii).all() and self._is_regular(image) else None

    def _is_regular(self, radii: Array) -> bool:
        """Tell whether the nodes stay distinct and visible, so that no other system has the same moments."""
        moves = self._moves(radii) * _UPWARD + _ROUNDING * self.reach
        apart = np.abs(self.nodes[:, None] - self.nodes) > moves[:, None] + moves
        visible = self.sizes > radii[: len(moves)] * _UPWARD
        visible = visible & (self.reach > moves) if self.k[0] else visible
        return bool(
            np.count_nonzero(apart) == len(moves) * (len(moves) - 1) and visible[self.fit.known :].all()
        )

    def sharpened(self, radii: Array) -> Array:
        """Shrink a polydisc that holds every solution, with the spare moments."""
        linear, rest = self._image(self.fit.inverse)
        for _ in range(SHARPENINGS):
            before, radii = radii, np.fmin(radii, linear + (more := rest(radii)))
            if (np.fmin(more, before - radii) < NEGLIGIBLE * radii).all():
                break
        return radii
