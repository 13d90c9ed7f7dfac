"""A polynomial inside a closed curve, and its Fourier transform.

By Green's theorem the integral of P(x) Q(y) exp(-i w.x) over the region is the contour integral of
A(x) Q(y) exp(-i w_y y) dy, where A is a primitive of P(x) exp(-i w_x x). The integrand is a function of w_x
times a function of w_y, so the trapezoid rule is one matrix product for all frequencies. Integration by parts
gives A by a recursion on the degree, which loses every digit at low frequencies. Here A comes from a
Chebyshev series, which is accurate at all of them.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.polynomial import chebyshev, legendre

from .curves import Curve, angles
from .spectrum import Spectrum

Degrees = TypeVar("Degrees", int, np.ndarray)
Spend = Callable[[float], object]
_BATCH = 2**21  # One product of matrices has at most this many complex numbers.


@functools.cache
def exponents(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the degrees in x and in y of the basis polynomials, in order of total degree."""
    a, b = np.array([(a, total - a) for total in range(degree + 1) for a in range(total + 1)]).T
    return a, b


def terms(degree: Degrees) -> Degrees:
    """Return the number of basis polynomials up to a total degree."""
    return (degree + 1) * (degree + 2) // 2


@functools.lru_cache(maxsize=32)
def _integration(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return Chebyshev points, and the matrix from values there to the Chebyshev series of a primitive."""
    theta = np.pi * (np.arange(count) + 0.5) / count
    series = np.cos(np.outer(np.arange(count), theta)) * (2 / count)
    series[0] /= 2
    return np.cos(theta), chebyshev.chebint(series)


def _box(curve: Curve) -> tuple[complex, complex]:
    """Return the centre of a curve's bounding box, and the vector from there to its upper right corner."""
    z = curve.outline
    low, high = complex(z.real.min(), z.imag.min()), complex(z.real.max(), z.imag.max())
    return (low + high) / 2, (high - low) / 2


@dataclass(frozen=True, eq=False)
class Region:
    """A curve, and the polynomial that is added to each channel inside it.

    `amplitudes[channel]` are coefficients of P_a(u) P_b(v) in the order of `exponents`. The P are Legendre
    polynomials, and (u, v) runs over [-1, 1]^2 as the point runs over the box from `centre - corner` to
    `centre + corner`.
    """

    curve: Curve
    amplitudes: np.ndarray
    centre: complex
    corner: complex

    @classmethod
    def empty(cls, curve: Curve, channels: int, degree: int = 0) -> Region:
        """Return the region with the polynomial 0."""
        return cls(curve, np.zeros((channels, terms(degree))), *_box(curve))

    @property
    def degree(self) -> int:
        """The total degree of the polynomial."""
        return round(((8 * self.amplitudes.shape[1] + 1) ** 0.5 - 3) / 2)

    @property
    def parameters(self) -> int:
        """The number of real parameters, without those that only slide the points along the curve."""
        return self.amplitudes.size + 2 * self.curve.order + 3

    def _matrices(self) -> np.ndarray:
        matrices = np.zeros((len(self.amplitudes), self.degree + 1, self.degree + 1))
        matrices[:, *exponents(self.degree)] = self.amplitudes
        return matrices

    def of_degree(self, degree: int) -> Region:
        """Return the region with its polynomial cut or padded to this degree."""
        amplitudes = np.pad(self.amplitudes, [(0, 0), (0, terms(degree))])[:, : terms(degree)]
        return replace(self, amplitudes=amplitudes)

    def boxed(self) -> Region:
        """Return the same polynomial in the basis of the box that the curve has now."""
        centre, corner = _box(self.curve)
        nodes = np.cos(np.pi * (np.arange(self.degree + 1) + 0.5) / (self.degree + 1))
        old = self._bases(centre + nodes * corner, self.degree)
        x, y = (np.linalg.solve(legendre.legvander(nodes, self.degree), basis) for basis in old)
        return Region(self.curve, (x @ self._matrices() @ y.T)[:, *exponents(self.degree)], centre, corner)

    def centred(self, lengths: tuple[float, float]) -> Region:
        """Return the periodic copy whose centroid is nearest to the origin."""
        z = self.curve.centroid
        shift = complex(*(length * round(x / length) for x, length in zip((z.real, z.imag), lengths)))
        curve = Curve(self.curve.modes - shift * (self.curve.indices == 0))
        return replace(self, curve=curve, centre=self.centre - shift)

    def stretched(self, x: float, y: float) -> Region:
        """Return the region with its coordinates multiplied by these factors."""
        modes, mirrored = self.curve.modes, self.curve.modes[::-1].conj()
        curve = Curve(x * (modes + mirrored) / 2 + y * (modes - mirrored) / 2)
        centre, corner = (complex(x * z.real, y * z.imag) for z in (self.centre, self.corner))
        return Region(curve, self.amplitudes, centre, corner)

    def _bases(self, z: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray]:
        z = z - self.centre
        u, v = z.real / self.corner.real, z.imag / self.corner.imag
        return legendre.legvander(u, degree), legendre.legvander(v, degree)

    def polynomial(self, z: np.ndarray) -> np.ndarray:
        """Return the polynomial's values [channel, point]. On the curve they are the jumps."""
        x, y = self._bases(z, self.degree)
        return ((x @ self._matrices()) * y).sum(axis=-1)

    def jump(self) -> float:
        """Return the largest jump across the curve."""
        return float(np.linalg.norm(self.polynomial(self.curve.outline), axis=0).max())

    def copies(self, z: np.ndarray, lengths: tuple[float, float]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield, for each periodic copy, which points lie in it, and their images in the region itself."""
        centre, corner = _box(self.curve)
        corner *= 1.02  # the box is that of a polygon within the curve
        low = centre - corner
        x, y = (z.real - low.real) % lengths[0], (z.imag - low.imag) % lengths[1]
        for dx in np.arange(0, 2 * corner.real, lengths[0]):
            for dy in np.arange(0, 2 * corner.imag, lengths[1]):
                near = np.flatnonzero((x + dx <= 2 * corner.real) & (y + dy <= 2 * corner.imag))
                moved = low + (x[near] + dx) + 1j * (y[near] + dy)
                inside = self.curve.contains(moved)
                yield near[inside], moved[inside]

    def values(self, z: np.ndarray, lengths: tuple[float, float]) -> np.ndarray:
        """Return what the region adds to each channel at these points of the torus."""
        total = np.zeros((len(self.amplitudes), len(z)))
        for which, moved in self.copies(z, lengths):
            total[:, which] += self.polynomial(moved)
        return total


class Contour:
    """The trapezoid rule on a region's curve, for polynomials up to `degree` and `modes` more modes in t.

    `spend` is told of the floating-point operations.
    """

    def __init__(
        self, region: Region, spectrum: Spectrum, degree: int = 0, modes: int = 0, spend: Spend = float
    ) -> None:
        self.region, self.spectrum, self.degree = region, spectrum, max(degree, region.degree)
        self.spend = spend
        curve, frequency = region.curve, float(np.hypot(spectrum.wx[-1], spectrum.wy[-1]))
        self.count = curve.nodes_for(frequency) + self.degree + curve.order + modes
        self.z = curve.sample(self.count)
        self.dz = curve.sample(self.count, 1) * (2 * np.pi / self.count)
        self.y_waves = np.exp(-1j * np.outer(self.z.imag, spectrum.wy))
        spend(1.5e7 + self.y_waves.size * (1500 + 100 * self.degree))

    def _primitives(self) -> np.ndarray:
        """Return A[a, k, node], a primitive of P_a exp(-i w_k x) at the nodes."""
        x, region, wx = self.z.real, self.region, self.spectrum.wx
        middle, half = (x.max() + x.min()) / 2, np.ptp(x) / 2
        phase = wx[-1] * half
        points, integrate = _integration(8 * int((phase + 10 * phase ** (1 / 3) + self.degree + 20) / 8))
        s = middle + half * points
        basis = legendre.legvander((s - region.centre.real) / region.corner.real, self.degree)
        integrand = basis[:, :, None] * np.exp(-1j * np.outer(s, wx))[:, None, :]
        theta = np.arccos(np.clip((x - middle) / half, -1, 1))
        rule = half * np.cos(np.outer(theta, np.arange(len(integrate)))) @ integrate
        primitives = (rule @ integrand.reshape(len(s), -1).view(float)).view(complex)
        return primitives.reshape(self.count, self.degree + 1, -1).transpose(1, 2, 0)

    def _sums(self, factors: np.ndarray) -> np.ndarray:
        """Return the sums over the nodes of factors[j, k, node] exp(-i w_l y), as one vector for each j."""
        product = factors.reshape(-1, self.count) @ self.y_waves
        self.spend(product.size * (5 * self.count + 150))
        return self.spectrum.flattened(product.reshape(*factors.shape[:2], -1))

    def _batches(self, start: int, stop: int) -> Iterator[slice]:
        size = max(1, _BATCH // (len(self.spectrum.wx) * max(self.count, len(self.spectrum.wy))))
        return (slice(first, min(first + size, stop)) for first in range(start, stop, size))

    def transform(self) -> np.ndarray:
        """Return the Fourier coefficients of the region, for each channel."""
        region = self.region.of_degree(self.degree)
        in_y = region._matrices() @ region._bases(self.z, self.degree)[1].T * self.dz.imag
        return self._sums(np.einsum("can,akn->ckn", in_y, self._primitives()))

    def basis_transforms(self, start: int = 0) -> Iterator[np.ndarray]:
        """Yield in batches the Fourier coefficients of the basis polynomials, from number `start` on."""
        primitives, (a, b) = np.ascontiguousarray(self._primitives()), exponents(self.degree)
        in_y = self.region._bases(self.z, self.degree)[1].T * self.dz.imag
        for batch in self._batches(start, len(a)):
            yield self._sums(primitives[a[batch]] * in_y[b[batch], None, :])

    def variations(self, moves: np.ndarray, channel: int) -> Iterator[np.ndarray]:
        """Yield in batches the derivatives of the coefficients along displacements moves[j, node].

        Each is the contour integral of the jump times (move . normal) exp(-i w.x) ds.
        """
        densities = (moves.conj() * self.dz).imag * self.region.polynomial(self.z)[channel]
        x_waves = np.exp(-1j * np.outer(self.spectrum.wx, self.z.real))
        for batch in self._batches(0, len(moves)):
            yield self._sums(densities[batch, None, :] * x_waves)

    def mode_moves(self) -> np.ndarray:
        """Return the displacements by the real and the imaginary part of each z_m in turn."""
        waves = np.exp(1j * np.outer(self.region.curve.indices, angles(self.count)))
        return np.stack([waves, 1j * waves], axis=1).reshape(-1, self.count)

    def normal_moves(self, order: int) -> np.ndarray:
        """Return displacements along the normal by 1, cos t, sin t, ... sin(order t)."""
        phases = np.outer(np.arange(order + 1), angles(self.count))
        waves = np.stack([np.sin(phases), np.cos(phases)], axis=1).reshape(-1, self.count)[1:]
        return waves * (-1j * self.dz / np.abs(self.dz).mean())
