"""Closed plane curves z(t) = sum of z_m exp(i m t) over |m| <= K, with points written as x + iy."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

_ALIASING = 36.0  # The trapezoid rule is taken to exp(-36), which is the rounding of float64.
_SLOWEST = 0.02  # A curve whose speed falls below this share of its mean is about to form a cusp.


def angles(count: int) -> np.ndarray:
    """Return equally spaced values of the parameter t."""
    return 2 * np.pi * np.arange(count) / count


def evenly_spaced(points: np.ndarray, count: int) -> np.ndarray:
    """Return points at equal distances along a closed polygon."""
    closed = np.append(points, points[0])
    along = np.append(0, np.cumsum(np.abs(np.diff(closed))))
    return np.interp(np.arange(count) * along[-1] / count, along, closed)


@dataclass(frozen=True, eq=False)
class Curve:
    """The curve with the coefficients `modes[m + K]`."""

    modes: np.ndarray

    @classmethod
    def through(cls, points: np.ndarray, order: int) -> Curve:
        """Return the Fourier series, cut at this order, of points at equally spaced t."""
        return cls(np.fft.fft(points)[np.arange(-order, order + 1)] / len(points))

    @classmethod
    def ellipse(cls, centre: complex, axis: complex, width: float) -> Curve:
        """Return the ellipse with the semi-axis `axis`, and the other of length `width`."""
        across = axis * width / abs(axis)
        return cls(np.array([(axis - across) / 2, centre, (axis + across) / 2]))

    @property
    def order(self) -> int:
        """K, the highest mode."""
        return len(self.modes) // 2

    @property
    def indices(self) -> np.ndarray:
        """The numbers m of the modes."""
        return np.arange(-self.order, self.order + 1)

    @property
    def area(self) -> float:
        """The area inside, which is negative if the curve runs clockwise."""
        return float(np.pi * (self.indices * np.abs(self.modes) ** 2).sum())

    @property
    def centroid(self) -> complex:
        """The mean of z over the area inside, which is the contour integral of |z|^2 dz / (2i area)."""
        middle, count = self.modes[self.order], 3 * self.order + 1
        z = self.sample(count) - middle
        return complex(middle + np.pi * np.mean(np.abs(z) ** 2 * self.sample(count, 1)) / (1j * self.area))

    @cached_property
    def outline(self) -> np.ndarray:
        """Enough points to stand for the curve as a polygon."""
        return self.sample(48 + 6 * self.order)

    @cached_property
    def length(self) -> float:
        """The length, to a few digits."""
        return float(2 * np.pi * np.abs(self.sample(len(self.outline), 1)).mean())

    @cached_property
    def evenness(self) -> float:
        """The least speed |z'(t)|, as a share of the mean."""
        speed = np.abs(self.sample(4 * len(self.outline), 1))
        return float(speed.min() / speed.mean())

    def speed_changes(self) -> np.ndarray:
        """Return the derivatives of log |z'| along the curve by the real and imaginary part of each z_m."""
        count = len(self.outline)
        waves = 1j * self.indices * np.exp(1j * np.outer(angles(count), self.indices))
        return (waves / self.sample(count, 1)[:, None]).conj().view(float)

    def at(self, t: np.ndarray, derivative: int = 0) -> np.ndarray:
        """Return z(t), or a derivative."""
        return np.exp(1j * t[..., None] * self.indices) @ (self.modes * (1j * self.indices) ** derivative)

    def sample(self, count: int, derivative: int = 0) -> np.ndarray:
        """Return z, or a derivative, at `angles(count)`."""
        folded = np.zeros(count, complex)
        np.add.at(folded, self.indices % count, self.modes * (1j * self.indices) ** derivative)
        return np.fft.ifft(folded, norm="forward")

    def spaced(self, step: float) -> np.ndarray:
        """Return points about `step` apart."""
        count = max(16, int(self.length / step))
        return evenly_spaced(self.sample(2 * count + len(self.outline)), count)

    def padded(self, order: int) -> Curve:
        """Return the same curve, with room for more modes."""
        return Curve(np.pad(self.modes, order - self.order))

    def nodes_for(self, frequency: float) -> int:
        """Return how many nodes the trapezoid rule needs for exp(-i w.z(t)), with |w| up to `frequency`.

        On the strip |Im t| <= h the integrand is below exp(|w| sum |z_m| sinh |m| h), and n nodes miss by
        exp(-n h) times that.
        """
        h = np.geomspace(0.01, min(2, 60 / self.order), 24)
        growth = np.sinh(np.outer(h, np.abs(self.indices))) @ np.abs(self.modes)
        return int(((frequency * growth + _ALIASING) / h).min()) + 1

    def is_simple(self) -> bool:
        """Tell whether the curve runs anticlockwise, has no cusp and does not cross itself."""
        if not (self.area > 0 and self.evenness > _SLOWEST):
            return False
        if self.order == 1:
            return True
        z = np.append(self.outline, self.outline[0])
        side = (np.diff(z).conj()[:, None] * (z - z[:-1, None])).imag
        straddles = np.triu(side[:, :-1] * side[:, 1:] < 0, 2), np.tril(side[:, :-1] * side[:, 1:] < 0, -2)
        crossing = straddles[0] & straddles[1].T
        crossing[0, -1] = False  # the first and the last side are neighbours
        return not crossing.any()

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Tell which points lie inside, by counting the crossings of a ray to the right of each."""
        count = 16 * len(self.outline)
        t = angles(count) + 0.1 / count  # the offset keeps the nodes off the extremes of symmetric curves
        t = np.append(t, t[0] + 2 * np.pi)
        rising = self.at(t, 1).imag > 0
        turns = np.flatnonzero(rising[:-1] != rising[1:])
        extremes = self._bisected(t[turns], t[turns + 1], np.zeros(len(turns)), 1)
        step = 2 * np.pi / count * np.abs(self.sample(count, 1)).max()
        heights, inside = self.at(extremes).imag, np.zeros(points.shape, bool)
        ends = np.append(extremes[1:], extremes[0] + 2 * np.pi)
        for start, end, y0, y1 in zip(extremes, ends, heights, np.roll(heights, -1)):
            t = np.linspace(start, end, 2 + int((end - start) * count / (2 * np.pi)))[:: 1 if y1 > y0 else -1]
            z = self.at(t)
            level = np.flatnonzero((min(y0, y1) <= points.imag) & (points.imag < max(y0, y1)))
            x, y = points.real[level], points.imag[level]
            crossing = np.interp(y, z.imag, z.real)
            close = np.abs(crossing - x) < 2 * step
            above = np.clip(np.searchsorted(z.imag, y[close]), 1, len(t) - 1)
            crossing[close] = self.at(self._bisected(t[above], t[above - 1], y[close], 0)).real
            inside[level] ^= crossing > x
        return inside

    def _bisected(self, a: np.ndarray, b: np.ndarray, levels: np.ndarray, derivative: int) -> np.ndarray:
        """Return the t between a and b at which y(t), or its derivative, passes each level."""
        above = self.at(a, derivative).imag >= levels
        for _ in range(46):
            middle = (a + b) / 2
            same = (self.at(middle, derivative).imag >= levels) == above
            a, b = np.where(same, middle, a), np.where(same, b, middle)
        return a


def _nearest_of_order(points: np.ndarray, order: int) -> tuple[Curve, float]:
    """Fit a curve to points in order along it. Return it with the rms distance of the points from it.

    Gauss-Newton on the normal distances lets the points slide, and so finds the parametrisation that needs
    the fewest modes. A weight on the tangential distances, which falls with the misfit, steadies it.
    """
    curve, t = Curve.through(points, order), angles(len(points))
    m, size = curve.indices, np.abs(points - points.mean()).mean()
    best, least, slow = curve, np.inf, 0
    for _ in range(25):
        for _ in range(2):
            waves = np.exp(1j * np.outer(t, m))
            velocity, gap = waves @ (1j * m * curve.modes), points - waves @ curve.modes
            t = t + np.clip((gap / velocity).real, -0.5 / order, 0.5 / order)
        waves = np.exp(1j * np.outer(t, m))
        velocity, gap = waves @ (1j * m * curve.modes), points - waves @ curve.modes
        distance = float(np.sqrt(np.mean(np.abs(gap) ** 2)))
        slow = slow + 1 if distance > 0.9 * least else 0
        if distance < least:
            best, least = curve, distance
        if slow == 2 or distance < 1e-15:
            break
        frame = velocity.conj() / np.abs(velocity)
        columns, gap = np.hstack([waves, 1j * waves]) * frame[:, None], gap * frame
        steadying = max(0.1 * distance / size, 1e-13)
        normal = columns.imag.T @ columns.imag + steadying * columns.real.T @ columns.real
        step = np.linalg.solve(normal, columns.imag.T @ gap.imag + steadying * columns.real.T @ gap.real)
        step = step[: len(m)] + 1j * step[len(m) :]
        curve, t = Curve(curve.modes + step), t - (waves @ step / velocity).real
    return best, least


@lru_cache(maxsize=256)
def _approximation(target: Curve, order: int) -> tuple[Curve, float]:
    count = 24 + 5 * max(order, min(target.order, 2 * order + 6))
    dense, power = 8 * count, 0.5 if target.evenness > 0.5 else 1  # a spacing between the curve's and even
    along = np.append(0, np.cumsum(np.abs(target.sample(dense, 1)) ** power))
    t = np.interp(np.arange(count) * along[-1] / count, along, np.append(angles(dense), 2 * np.pi))
    return _nearest_of_order(target.at(t), order)


def approximations(target: Curve, below: int) -> Iterator[tuple[Curve, float]]:
    """Yield simple curves of rising order near a curve, each with its rms distance from it."""
    order = 1
    while order < below:
        curve, distance = _approximation(target, order)
        if curve.is_simple():
            yield curve, distance
        order += 1 + order // 13 * 4


def simplest(curve: Curve, tolerance: float) -> Curve:
    """Return the curve of least order within this rms distance."""
    near = approximations(curve, curve.order)
    return next((other for other, distance in near if distance < tolerance), curve)


def respaced(curve: Curve) -> Curve:
    """Return a curve without the bunched points and the small kinks that a fit may have left in it."""
    near = list(approximations(curve, curve.order + 1))
    least = min((distance for _, distance in near), default=0)
    return next((other for other, distance in near if distance <= 2 * least + 1e-15), curve)


def essential(curve: Curve, tolerance: float) -> Curve:
    """Return the curve of the order at which the distance falls most, if further modes then gain little."""
    near = [(curve, 0.05 * curve.length), *approximations(curve, curve.order)]
    knees = {
        other: before / (distance + 1e-16)
        for j, ((_, before), (other, distance)) in enumerate(pairwise(near))
        if distance < min(before / 8, tolerance, 5 * min(after for _, after in near[j + 1 : j + 4]) + 1e-14)
    }
    return max(knees, key=knees.__getitem__, default=curve)
