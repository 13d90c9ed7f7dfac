"""Weighted least squares for the curves and polynomials of given regions.

The *rest* is the data less the regions' transforms. It is taken to be Gaussian, with a variance v(|w|) that
is estimated from the rest itself. So the cost, twice the negative log-likelihood, is the sum of log v, and
each step is weighted by 1/sqrt(v). One rule thus covers the background, noise and rounding.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import scipy

from ..._support.progress import progress
from .model.curves import Curve
from .model.regions import Contour, Region
from .model.spectrum import Spectrum

PENALTY = 7.0  # A parameter must take this off the cost. It is near Schwarz's charge, log(equations).
_AMPLITUDE_PRIOR = 10.0  # A polynomial's coefficients have this prior deviation, in units of the contrast.
_LONGEST_STEP = 0.5  # One step moves a curve by at most this many shortest wavelengths.
_LEAST_DAMPING = 1e-13  # This keeps the normal equations of the curves positive definite in float64.
# A curve with too few modes gains a little by bunching its points, until it has a cusp and can move no more.
# So a step pays this share of the squares, times the variance of its change in log(speed).
_SLIDING = 2.0
_FROZEN = 1e6  # At this damping a curve stands still.
_GAUGE_DAMPING = 1e-11  # In a covariance, this damping keeps sliding from swamping the other directions.
_FACTORING_FLOPS = 1e10  # Past this much work, a Jacobian is factored on a random share of the frequencies.


class Work:
    """A count of floating-point operations, which limits a search without making it depend on a clock.

    A progress bar shows the share that is spent of the `budget`.
    """

    def __init__(self, budget: float = np.inf) -> None:
        self.budget = self.limit = budget
        self.spent, self._shown, self._bar = 0.0, 0, progress(range(100), "fitting edges")

    def spend(self, operations: float) -> None:
        """Count some operations."""
        self.spent += operations
        while self._shown < min(99, 100 * self.spent / self.budget):
            self._shown = next(self._bar) + 1

    @property
    def exhausted(self) -> bool:
        """Whether the limit is passed."""
        return self.spent > self.limit


class Fit:
    """Regions, and what they leave of a spectrum."""

    def __init__(self, spectrum: Spectrum, regions: Iterable[Region], work: Work) -> None:
        self.spectrum, self.regions, self.work = spectrum, tuple(regions), work
        self.parts = [self.contour(region).transform() for region in self.regions]
        self.rest = spectrum.values - sum(self.parts)
        self.variance = spectrum.variance(self.rest)
        self.weights = np.sqrt(2 / self.variance)
        self.ridge = 1 / (_AMPLITUDE_PRIOR * spectrum.contrast)
        self.parameters = sum(region.parameters for region in self.regions)
        self.misfit = self.misfit_by(self.weights)
        self.cost = 2 * len(self.rest) * float(np.log(self.variance).sum()) + self.misfit
        self.score = self.cost + PENALTY * self.parameters

    def with_regions(self, regions: Iterable[Region]) -> Fit:
        """Return the fit of other regions to the same data."""
        return Fit(self.spectrum, regions, self.work)

    def contour(self, region: Region, degree: int = 0, modes: int = 0) -> Contour:
        """Return the quadrature rule on a region."""
        return Contour(region, self.spectrum, degree, modes, self.work.spend)

    def misfit_by(self, weights: np.ndarray) -> float:
        """Return the weighted sum of squares of the rest, plus the prior of the polynomials."""
        prior = sum(float((region.amplitudes**2).sum()) for region in self.regions) * self.ridge**2
        return float(np.linalg.norm(self.rest * weights)) ** 2 + prior

    @cached_property
    def jacobian(self) -> Jacobian:
        """The factored derivative of the weighted rest."""
        return Jacobian(self)


def _slices(sizes: Iterable[int]) -> list[slice]:
    return [slice(a, b) for a, b in itertools.pairwise([0, *itertools.accumulate(sizes)])]


class Jacobian:
    """The QR factors, for each channel, of the columns of all polynomials and then of all curves.

    The first rows hold the prior of the polynomials. The block of R that belongs to the curves alone is the
    Jacobian of variable projection.
    """

    def __init__(self, fit: Fit) -> None:
        self.spectrum, self.regions, self.ridge = fit.spectrum, fit.regions, fit.ridge
        self.work, self.weights = fit.work, fit.weights
        self.of_amplitudes = _slices(region.amplitudes.shape[1] for region in fit.regions)
        self.of_modes = _slices(2 * len(region.curve.modes) for region in fit.regions)
        self.linear = linear = self.of_amplitudes[-1].stop
        self.width = width = linear + self.of_modes[-1].stop
        count = len(fit.weights)
        wanted = max(int(_FACTORING_FLOPS / (4 * width**2)), 4 * width)
        self.share = min(1.0, wanted / count)
        drawn = np.sort(np.random.default_rng(0).permutation(count)[:wanted]) if self.share < 1 else None
        self.chosen = slice(None) if drawn is None else drawn
        contours = [fit.contour(region, modes=region.curve.order) for region in fit.regions]
        polynomials = self.columns(itertools.chain(*(c.basis_transforms() for c in contours)), linear)
        polynomials[:linear] = fit.ridge * np.eye(linear)
        self.reflectors, self.triangles = [], []
        for channel in range(len(fit.rest)):
            matrix = np.empty((len(polynomials), width), order="F")
            matrix[:, :linear] = polynomials
            batches = itertools.chain(*(c.variations(c.mode_moves(), channel) for c in contours))
            matrix[:, linear:] = self.columns(batches, width - linear)
            factors, blocks, _ = scipy.linalg.lapack.dgeqrt(min(32, width), matrix, overwrite_a=True)
            self.reflectors.append((factors, blocks))
            self.triangles.append(np.triu(factors[:width]))
            self.work.spend(2 * len(matrix) * width**2)
        self.normal = np.sum([r[linear:, linear:].T @ r[linear:, linear:] for r in self.triangles], axis=0)
        self.stiffness = [float(np.diag(self.normal)[part].mean()) for part in self.of_modes]
        self.sliding = np.zeros_like(self.normal)
        for region, part in zip(fit.regions, self.of_modes):
            changes = region.curve.speed_changes()
            changes -= changes.mean(axis=0)
            self.sliding[part, part] = _SLIDING * fit.misfit / len(changes) * (changes.T @ changes)

    def columns(self, batches: Iterable[np.ndarray], count: int) -> np.ndarray:
        """Return vectors of coefficients as weighted real columns, under rows of zeros for the prior."""
        weights = self.weights[self.chosen] / np.sqrt(self.share)
        matrix, done = np.zeros((count, self.linear + 2 * len(weights))), 0
        for batch in batches:
            rows = matrix[done : done + len(batch), self.linear :].view(complex)
            np.multiply(batch[:, self.chosen], weights, out=rows)
            done += len(batch)
        return matrix.T

    def rotated(self, columns: np.ndarray, channel: int) -> np.ndarray:
        """Return Q^T times the columns. Rows from `width` on are what the model cannot reproduce."""
        self.work.spend(4 * columns.size * self.width)
        return scipy.linalg.lapack.dgemqrt(*self.reflectors[channel], columns, trans="T")[0]

    def residuals(self, fit: Fit) -> np.ndarray:
        """Return Q^T times the weighted rest of a fit with the same orders, for each channel."""
        columns = self.columns([fit.rest], len(fit.rest))
        columns[: self.linear] = -self.ridge * np.hstack([region.amplitudes for region in fit.regions]).T
        return np.array([self.rotated(columns[:, [c]], c)[:, 0] for c in range(len(fit.rest))])

    def damped(self, dampings: np.ndarray | float) -> np.ndarray:
        """Return the normal matrix of the curves, damped in each mode m by m^2 and by a prior of one cell."""
        levels = np.multiply(dampings, self.stiffness) + self.spectrum.cell**-2
        squares = (np.repeat(np.maximum(1, region.curve.indices**2), 2) for region in self.regions)
        return self.normal + np.diag(np.concatenate([m * level for m, level in zip(squares, levels)]))

    def mode_steps(self, residuals: np.ndarray, dampings: np.ndarray | float = _GAUGE_DAMPING) -> np.ndarray:
        """Return the Levenberg-Marquardt step of the curves."""
        curves = slice(self.linear, self.width)
        gradient = sum(r[curves, curves].T @ b[curves] for r, b in zip(self.triangles, residuals))
        self.work.spend(2 * len(self.normal) ** 3)
        return np.linalg.solve(self.damped(dampings) + self.sliding, gradient)

    def amplitude_steps(self, residuals: np.ndarray, modes: np.ndarray) -> np.ndarray:
        """Return the best step of the polynomials, for each channel, after this step of the curves."""
        n, solve = self.linear, partial(scipy.linalg.solve_triangular, check_finite=False)
        return np.array(
            [solve(r[:n, :n], b[:n] - r[:n, n:] @ modes) for r, b in zip(self.triangles, residuals)]
        )

    @cached_property
    def covariance_root(self) -> np.ndarray:
        """T, where T T^T is the covariance of the polynomials of each channel in turn, and then the modes."""
        n, lower = self.linear, np.linalg.cholesky(self.damped(_GAUGE_DAMPING))
        modes = scipy.linalg.solve_triangular(lower, np.eye(len(lower)), lower=True).T
        inverses = [scipy.linalg.solve_triangular(r[:n, :n], np.eye(n)) for r in self.triangles]
        root = scipy.linalg.block_diag(*inverses, modes)
        couplings = [-inverse @ (r[:n, n:] @ modes) for inverse, r in zip(inverses, self.triangles)]
        root[: -len(modes), -len(modes) :] = np.vstack(couplings)
        return root

    def moved(self, regions: Sequence[Region], residuals: np.ndarray, modes: np.ndarray) -> list[Region]:
        """Return the regions after this step of the curves, with the polynomials that go with it."""
        changes = self.amplitude_steps(residuals, modes)
        return [
            replace(
                r,
                curve=Curve(r.curve.modes + modes[m].view(complex)),
                amplitudes=r.amplitudes + changes[:, a],
            )
            for r, a, m in zip(regions, self.of_amplitudes, self.of_modes)
        ]

    def step(self, fit: Fit, dampings: np.ndarray) -> Fit:
        """Return the fit after one step. A curve that would leap or cross itself has its damping raised."""
        residuals = self.residuals(fit)
        while True:
            regions = self.moved(fit.regions, residuals, self.mode_steps(residuals, dampings))
            moves = [np.abs(a.curve.outline - b.curve.outline).max() for a, b in zip(regions, fit.regions)]
            leaps = ~(np.array(moves) <= _LONGEST_STEP * self.spectrum.cell)
            wild = (dampings < _FROZEN) & (leaps | [not region.curve.is_simple() for region in regions])
            if not wild.any():
                return fit if leaps.any() else fit.with_regions(regions)
            dampings[wild] = np.maximum(10 * dampings[wild], np.sqrt(dampings[wild]) / 100)


def with_best_polynomials(fit: Fit, regions: Iterable[Region]) -> Fit:
    """Return the fit with the curves of these regions, and polynomials by linear least squares."""
    if not (fit := fit.with_regions(regions)).regions:
        return fit
    jacobian, still = fit.jacobian, np.zeros(len(fit.jacobian.normal))
    return fit.with_regions(jacobian.moved(fit.regions, jacobian.residuals(fit), still))


def _descended(fit: Fit, damping: float) -> tuple[Fit, float]:
    """Return a better fit from one Jacobian, if there is one, and the damping to try next.

    Points may slide along a curve at no cost to first order only, so the valley of the cost is bent. Further
    steps with the same Jacobian lead back into it, and cost far less than a new Jacobian.
    """
    jacobian = fit.jacobian
    for attempt in range(5):
        dampings = np.full(len(fit.regions), damping)
        best, least = fit, np.inf
        for _ in range(4):
            trial = jacobian.step(best, dampings)
            misfit, before = trial.misfit_by(fit.weights), least
            if misfit < least:
                best, least = trial, misfit
            if misfit > 0.8 * before or 0.9 * fit.misfit < misfit < fit.misfit:
                break
        if least < fit.misfit:
            return best, max(damping / (30 if attempt == 0 else 2), _LEAST_DAMPING)
        if least < fit.misfit + 1:
            break
        damping = max(30 * damping, np.sqrt(damping) / 300)
    return fit, damping


def settled(fit: Fit, patience: float = 0.03, steps: int = 20) -> Fit:
    """Return the fit once a step takes less than the share `patience` off the weighted squares."""
    damping = 1e-6
    for _ in range(steps if fit.regions else 0):
        better, damping = _descended(fit, damping)
        if (gain := fit.cost - better.cost) > 0:
            fit = better
        if gain < max(1, patience * fit.spectrum.rows) or fit.work.exhausted:
            break
    return fit
