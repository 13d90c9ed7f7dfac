"""Starting values in float64 by the matrix pencil: the shift invariance of a Hankel matrix's column space."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._support.progress import progress
from .significance import SIGNIFICANCE

_DENSE = 400  # The Hankel matrix of more samples than this is never formed.
_OVERSAMPLING = 8  # The subspace has this many more vectors than are wanted.
_PASSES = 6  # It is multiplied by the matrix or its adjoint at most this often.
_BATCH = 2**17  # One call of the FFT takes this many numbers, since it is quicker on several rows.
_LEAST_GAP = 2.0  # The largest singular values of a long record of noise differ by less than this factor.


def smooth_length(count: int) -> int:
    """Return a length of at least `count` for which the FFT is fast."""
    odd = [3**i * 5**j for i in range(6) for j in range(4)]
    return min(m << max(0, (-(-count // m) - 1).bit_length()) for m in odd)


def _orthonormal(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return Q (as rows) and R of the QR factorization of the transpose."""
    q, r = np.linalg.qr(rows.T)
    return q.T, r


class Pencil:
    """The leading `size` singular values and left singular vectors of a signal's Hankel matrix.

    Terms with the `known` rates, per sample, are first projected out of its rows.
    """

    def __init__(
        self, samples: np.ndarray, size: int, window: float = 0.5, known: np.ndarray | None = None
    ) -> None:
        fixed = 0 if known is None else len(known)
        width = fixed + max(int((len(samples) - fixed) * window), min(size, (len(samples) - fixed) // 2))
        height, self._known = len(samples) - width + 1, np.zeros((0, width))
        if known is not None and fixed:
            waves = np.exp(known[:, None] * (np.arange(width) - (width - 1) * (known.real[:, None] > 0)))
            waves = waves if np.iscomplexobj(samples) else waves.real + waves.imag
            self._known = _orthonormal(waves)[0]
        if len(samples) <= _DENSE or 4 * (size + _OVERSAMPLING) > len(samples):
            hankel = samples[np.arange(height)[:, None] + np.arange(width)]
            self.vectors, self.singular_values, _ = np.linalg.svd(self._unknown(hankel), full_matrices=False)
        else:
            self._iterate(samples, size, height)

    def _unknown(self, rows: np.ndarray) -> np.ndarray:
        return rows - rows @ self._known.conj().T @ self._known if len(self._known) else rows

    def _iterate(self, samples: np.ndarray, size: int, height: int) -> None:
        """Subspace iteration, in which the Hankel matrix acts through the FFT."""
        count, real = len(samples), not np.iscomplexobj(samples)
        length = smooth_length(count)
        forward, backward = (np.fft.rfft, np.fft.irfft) if real else (np.fft.fft, np.fft.ifft)
        spectrum, batch = forward(samples, length), max(_BATCH // length, 1)

        def hankel_times(rows: np.ndarray) -> np.ndarray:
            width = rows.shape[1]
            image = np.empty((len(rows), count - width + 1), samples.dtype)
            for first in progress(range(0, len(rows), batch), "subspace"):
                part = forward(rows[first : first + batch, ::-1].conj(), length)
                part *= spectrum
                image[first : first + batch] = backward(part, length)[:, width - 1 : count]
            return image

        rows = np.random.default_rng(0).standard_normal((size + _OVERSAMPLING, height))
        for passes in range(2, _PASSES + 1, 2):
            rows, triangle = _orthonormal(hankel_times(_orthonormal(self._unknown(hankel_times(rows)))[0]))
            turn, singular, _ = np.linalg.svd(triangle)
            # Each pass shrinks the error by the ratio of the noise to the weakest term. That ratio is also
            # the error which the noise itself causes, and below which nothing is gained.
            if singular[-1] <= max(singular[size - 1] * count ** (-0.5 / (passes - 1)), singular[0] * 1e-15):
                break
        self.singular_values = singular
        self.vectors = rows.T @ turn

    def nodes(self, order: int) -> np.ndarray:
        """Return the nodes of the `order` strongest terms."""
        basis = self.vectors[:, :order]
        last, shifted = basis[-1], basis[:-1].conj().T @ basis[1:]
        rest = 1 - np.vdot(last, last).real
        if rest > 1e-4:  # the other rows have the Gram matrix 1 - last^H last
            return np.linalg.eigvals(shifted + last.conj()[:, None] * (last @ shifted / rest)).astype(complex)
        return np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0]).astype(complex)


def conjugate_partners(nodes: np.ndarray) -> list[int]:
    """Pair each node with the one nearest its conjugate, which is itself if it is real."""
    distances = np.abs(nodes[:, None] - nodes.conj())
    partners = [-1] * len(nodes)
    for flat in distances.argsort(axis=None, kind="stable").tolist():
        i, j = divmod(flat, len(nodes))
        if partners[i] < 0 and partners[j] < 0:
            partners[i], partners[j] = j, i
            if -1 not in partners:
                break
    return partners


def numerical_rank(singular_values: Sequence[float] | np.ndarray, floor: float = 0.0) -> int:
    """Return how many singular values, in descending order, stand above the noise.

    Those up to `floor` are noise. So is a level tail of m >= 2 values below a gap. Noise leaves a gap of g
    with a chance of about g^-m, and the gap is measured against the fall of the tail itself, so values that
    fall steadily have none.
    """
    values = np.asarray(singular_values, dtype=float)
    count = int(np.sum(values > floor))
    for rank in range(count - 2, 0, -1):
        tail = count - rank
        gap, fall = values[rank - 1] / values[rank], values[rank] / values[rank + tail // 2]
        if gap > fall * max(_LEAST_GAP, SIGNIFICANCE ** (-1 / tail)):
            return rank
    return count
