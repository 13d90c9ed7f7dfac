"""The Fourier coefficients of an image, and the variance of what a model leaves of them.

The solver works on a torus of area 1 with sides `lengths`. There w = 2 pi (k / L_x, l / L_y), and c(w) is the
integral of f exp(-i w.x). A complex image is two real ones, its *channels*, which share their edges. Each
channel is held on half the plane of frequencies, since the other half is its conjugate.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

# The highest frequencies share one variance. Were they few, a fit could zero them and claim endless weight.
_OUTER_SHARE = 0.36
_ROUNDING = 1e-15  # A computed coefficient errs by this share of the image's root mean square.


class Spectrum:
    """Coefficients `array[channel, k + M_x, l + M_y]` of real channels; `noise` is their least rms error."""

    def __init__(self, array: np.ndarray, lengths: tuple[float, float], noise: float = 0.0) -> None:
        self.array, self.lengths, self.noise = array, lengths, noise
        self.tops = mx, my = array.shape[1] // 2, array.shape[2] // 2
        self.wx = 2 * np.pi * np.arange(mx + 1) / lengths[0]
        self.wy = 2 * np.pi * np.arange(-my, my + 1) / lengths[1]
        self.k, self.l = (index.ravel()[my:] for index in np.mgrid[: mx + 1, -my : my + 1])
        self.values = self.flattened(array[:, mx:])
        self.w = self.wx[self.k] + 1j * self.wy[self.l + my]
        self.radius = np.abs(self.w) / (2 * np.pi)
        self.cell = 1 / math.sqrt(mx * my)  # the shortest wavelength, which is the unit of resolution
        self.rows = 2 * self.values.size  # real equations
        self.outer = self.radius >= np.quantile(self.radius, 1 - _OUTER_SHARE)
        self.border = np.maximum(self.k / mx, np.abs(self.l) / my) > 0.85
        rings = np.where(self.outer, np.inf, np.maximum(1, np.rint(self.radius)))
        _, self.ring, self.ring_sizes = np.unique(rings, return_inverse=True, return_counts=True)
        self.floor = max(noise, _ROUNDING * math.sqrt((np.abs(array) ** 2).sum()), 1e-150) ** 2
        image = self.image(self.values)  # a nearly constant one has its rounding in proportion to its mean
        self.contrast = float(max(np.ptp(image, axis=(1, 2)).max(), 1e-2 * np.abs(image).max(), 1e-100))

    def flattened(self, half: np.ndarray) -> np.ndarray:
        """Turn arrays [..., k, l + M_y] with k >= 0 into vectors that hold one of each conjugate pair."""
        return half.reshape(*half.shape[:-2], -1)[..., self.tops[1] :]

    def unfolded(self, vectors: np.ndarray) -> np.ndarray:
        """Turn such vectors into whole arrays [..., k + M_x, l + M_y]."""
        whole = np.concatenate([vectors[..., :0:-1].conj(), vectors], axis=-1)
        return whole.reshape(*vectors.shape[:-1], *self.array.shape[1:])

    def halved(self) -> Spectrum:
        """Return the coefficients up to half the highest frequency."""
        x, y = (slice(top // 2, -(top // 2)) for top in self.tops)
        return Spectrum(self.array[:, x, y], self.lengths, self.noise)

    def ring_means(self, values: np.ndarray) -> np.ndarray:
        """Return the mean on each ring of frequencies."""
        return np.bincount(self.ring, values) / self.ring_sizes

    def variance(self, rest: np.ndarray) -> np.ndarray:
        """Return the most likely variance of `rest` at each frequency, if it does not grow with |w|.

        It stands for the smooth background at low frequencies, and for noise and misfit at high ones.
        """
        power = self.ring_means((rest.real**2 + rest.imag**2).mean(axis=0))
        falling = scipy.optimize.isotonic_regression(power, weights=self.ring_sizes, increasing=False).x
        return np.maximum(falling, self.floor)[self.ring]

    def low_pass(self, width: float) -> np.ndarray:
        """Return a Gaussian window whose deviation is this share of the highest frequency."""
        return np.exp(-((self.k / self.tops[0]) ** 2 + (self.l / self.tops[1]) ** 2) / (2 * width**2))

    def image(self, vectors: np.ndarray, density: int = 4) -> np.ndarray:
        """Return Fourier sums on a grid from the origin, with `density` points to the shortest wavelength."""
        nx, ny = (scipy.fft.next_fast_len(density * top, real=True) for top in self.tops)
        half = np.zeros((*vectors.shape[:-1], nx // 2 + 1, ny), complex)
        half[..., self.k, self.l] = vectors
        half[..., 0, -self.tops[1] :] = vectors[..., self.tops[1] : 0 : -1].conj()
        return scipy.fft.irfftn(half, (ny, nx), axes=(-1, -2), norm="forward")

    def coefficients(self, images: np.ndarray) -> np.ndarray:
        """Invert `image`, leaving out any frequencies beyond those of the data."""
        return scipy.fft.rfftn(images, axes=(-1, -2), norm="forward")[..., self.k, self.l]

    def grid(self, shape: tuple[int, ...]) -> np.ndarray:
        """Return the points x + iy of an image of this shape."""
        x, y = (np.arange(n) * length / n for n, length in zip(shape[-2:], self.lengths))
        return x[:, None] + 1j * y

    def wrapped(self, z: np.ndarray) -> np.ndarray:
        """Return the shortest displacements on the torus that are equivalent to `z`."""
        lx, ly = self.lengths
        return z - lx * np.rint(z.real / lx) - 1j * ly * np.rint(z.imag / ly)

    def distances(self, points: np.ndarray, targets: np.ndarray, limit: float) -> np.ndarray:
        """Return the distance on the torus from each point to the nearest target, or inf past `limit`."""

        def pairs(z: np.ndarray) -> np.ndarray:
            return np.stack([z.real, z.imag], axis=-1) % self.lengths % self.lengths  # -1e-20 % 1 is 1

        tree = scipy.spatial.KDTree(pairs(targets), boxsize=self.lengths)
        return tree.query(pairs(points), distance_upper_bound=limit)[0]
