"""Starting polygons from the real moments of low degree, for noise in which Prony's method loses vertices.

That method reads n vertices from the complex moments up to the degree 2n - 3, and noise swamps the highest
first. The real moments are far more, so those of lower degree still fix the polygon. It is grown from a
triangle, one vertex at a time, to match the moments against Legendre polynomials: a smooth measure of the
distance between two shapes.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.polynomial import legendre

from ...arithmetic.balls.numbers import Ball
from ...arithmetic.indices import Index, graded
from ...fit.least_squares import Minimum, Separable, variable_projection
from ...fit.search import walk
from .frame import Frame

# Checked on the polygons of tests/benchmarks/campaign_shapes.py.
_DEGREE = 16  # No moment of a higher degree is used.
_BOX = 2.5  # The polynomials' square reaches this many standard deviations. A triangle reaches 2.83.
_FLOOR = 1e-3  # Moments with less noise than this all weigh the same.
_EXTRA = 2  # This many vertices are added beyond the bound and then taken out, to leave a local minimum.
_TRIAL_STEPS, _FINAL_STEPS = 6, 40
_SURE = 1e-3  # A fit within this share of its bound on the noise ends the growth. The bounds are generous.
_ROUNDING = 1e-9


class _Outline:
    """Fits polygons, as arrays of complex vertices in the polynomials' square, to Legendre moments."""

    def __init__(self, means: np.ndarray) -> None:
        degree = len(means) - 1
        self.norms = np.sqrt(2 * np.arange(degree + 1) + 1)
        powers = np.zeros((degree + 1, degree + 1))
        for k, row in enumerate(np.eye(degree + 1)):
            powers[k, : k + 1] = legendre.leg2poly(row[: k + 1])
        scales = [Ball(_BOX).real ** -k for k in range(degree + 1)]
        change = np.frompyfunc(lambda c: Ball(c).real, 1, 1)(powers) * scales
        self.i, self.j = np.array(graded(2, degree)).T
        balls = change.dot(means).dot(change.T)[self.i, self.j] * self.norms[self.i] * self.norms[self.j]
        self.noise = np.array([float(m.rad()) for m in balls]) + _ROUNDING
        self.weights = 1 / (self.noise + _FLOOR)
        self.target = balls.astype(float) * self.weights
        self.integrals = legendre.legint(np.diag(self.norms))
        nodes, weights = legendre.leggauss(degree // 2 + 2)
        self.t, self.w = (nodes + 1) / 2, weights / 2

    def _system(self, parameters: np.ndarray) -> Separable:
        z = parameters[::2] + 1j * parameters[1::2]
        sides, degree = np.roll(z, -1) - z, len(self.norms) - 1
        points = z[:, None] + sides[:, None] * self.t
        along_u = legendre.legvander(points.real, degree + 1)
        along_v = (legendre.legvander(points.imag, degree) * self.norms)[..., self.j] * self.weights
        moments = sides.imag @ (self.w @ ((along_u @ self.integrals)[..., self.i] * along_v))  # by Green

        def derivative(density: np.ndarray) -> np.ndarray:
            """Moving a vertex sweeps the integrand along the normals of its two sides."""
            values = (along_u[..., :-1] * self.norms)[..., self.i] * along_v
            start, end = (-1j * sides[:, None] * ((self.w * t) @ values) for t in (1 - self.t, self.t))
            swept = start + np.roll(end, 1, axis=0)
            return np.stack([swept.real, swept.imag], axis=1).reshape(len(parameters), -1).T * density[0]

        return Separable(moments[:, None], self.target, derivative)

    def fit(self, z: np.ndarray, steps: int) -> Minimum | None:
        return variable_projection(self._system, np.array(z, complex).view(float), 1e-14, 1e-5, steps)

    def best(self, starts: list[np.ndarray]) -> Minimum | None:
        """Fit each start briefly, and the best of them fully."""
        trials = [trial for z in starts if (trial := self.fit(z, _TRIAL_STEPS))]
        best = min(trials, key=lambda trial: trial.cost, default=None)
        return best and self.fit(best.parameters.view(complex), _FINAL_STEPS)

    def grown(self, fit: Minimum) -> Iterator[Minimum | None]:
        """Yield the best fit with one more vertex, a little to either side of the middle of a side."""
        z, lifts = fit.parameters.view(complex), (0.5 + 0.1j, 0.5 - 0.1j)
        if not self.passes(fit, _SURE):
            sides = enumerate(np.roll(z, -1) - z)
            yield self.best([np.insert(z, j + 1, z[j] + side * t) for j, side in sides for t in lifts])

    def passes(self, fit: Minimum, slack: float) -> bool:
        return bool(np.linalg.norm(fit.residual) <= slack * np.linalg.norm(self.noise * self.weights))


def outlines(moments: Mapping[Index, Ball], degree: int, most: int, slack: float) -> Iterator[list[Ball]]:
    """Yield polygons of up to `most` vertices that may fit, the fewest first. The radii are the noise."""
    if (frame := Frame.of(moments)) is None:
        return
    outline = _Outline(frame.moments(moments, min(degree, _DEGREE)))
    triangle = np.exp(2j * np.pi * np.arange(3) / 3)
    with np.errstate(all="ignore"):
        first = outline.best([triangle * np.exp(1j * turn) for turn in (0, 0.7, 1.4)])
        fits = list(walk(first, outline.grown, most=most + _EXTRA - 3)) if first else []
        for index in range(len(fits) - 1, 0, -1):
            z = fits[index].parameters.view(complex)
            other = outline.best([np.delete(z, j) for j in range(len(z))])
            if other and other.cost < fits[index - 1].cost:
                fits[index - 1] = other
    for fit in fits[: most - 2]:
        if outline.passes(fit, slack):
            points = (fit.parameters * _BOX).reshape(-1, 2).tolist()
            yield [Ball(*(c + du * u + dv * v for c, du, dv in frame)).mid() for u, v in points]
