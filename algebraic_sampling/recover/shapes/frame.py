"""Coordinates (u, v) in which a shape has the mean 0 and the covariance 1, so that float64 serves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arithmetic.balls.numbers import Ball, RealBall
from ...arithmetic.indices import Index, graded

Linear = Sequence[RealBall]  # a constant, and the slopes in two variables


def _images(first: Linear, second: Linear, degree: int) -> dict[Index, np.ndarray]:
    """Return the coefficients of f^i g^j, for two linear functions f and g."""
    one = np.full((degree + 1, degree + 1), RealBall(0), dtype=object)
    one[0, 0] = RealBall(1)
    images: dict[Index, np.ndarray] = {(0, 0): one}
    for i, j in graded(2, degree)[1:]:
        lower, (c, u, v) = (images[i - 1, j], first) if i else (images[i, j - 1], second)
        images[i, j] = lower * c + np.roll(lower, 1, 0) * u + np.roll(lower, 1, 1) * v
    return images


class Frame(NamedTuple):
    """x and y as linear functions of u and v."""

    x: Linear
    y: Linear

    @classmethod
    def of(cls, moments: Mapping[Index, Ball]) -> Frame | None:
        """Return the frame of a shape; None if its covariance is not positive."""
        m = {k: (moments[k].mid() / moments[0, 0].mid()).real for k in graded(2, 2)}
        a = (m[2, 0] - m[1, 0] ** 2).sqrt()
        b = (m[1, 1] - m[1, 0] * m[0, 1]) / a
        c = (m[0, 2] - m[0, 1] ** 2 - b * b).sqrt()
        cos, sin = (
            RealBall(12) / 13,
            RealBall(5) / 13,
        )  # a turn, so that no side is likely to run along a grid
        x, y = (m[1, 0], a * cos, -a * sin), (m[0, 1], b * cos + c * sin, c * cos - b * sin)
        return cls([e.mid() for e in x], [e.mid() for e in y]) if a > 0 and c > 0 else None

    @property
    def area(self) -> RealBall:
        """The area of the unit square of (u, v)."""
        return self.x[1] * self.y[2] - self.x[2] * self.y[1]

    def moments(self, moments: Mapping[Index, Ball], degree: int) -> np.ndarray:
        """Return the mean of u^i v^j at [i, j], for i + j <= degree. The radii of the moments carry over."""
        x, y, indices = self.x, self.y, graded(2, degree)
        u = [e / self.area for e in (x[2] * y[0] - y[2] * x[0], y[2], -x[2])]
        v = [e / self.area for e in (y[1] * x[0] - x[1] * y[0], -y[1], x[1])]
        means = np.full((degree + 1, degree + 1), RealBall(0), dtype=object)
        for k, image in _images(u, v, degree).items():
            means[k] = sum(image[l] * moments[l].real for l in indices) / moments[0, 0].real.mid()
        return means

    def polynomial(self, coefficients: Mapping[Index, Ball]) -> np.ndarray:
        """Return a polynomial of x and y as one of u and v, scaled to a largest coefficient of 1."""
        images = _images(self.x, self.y, max(map(sum, coefficients)))
        g = np.sum([images[k] * value.real for k, value in coefficients.items()], axis=0)
        return (g / max(abs(entry).mid() for entry in g.flat)).astype(float)
