"""`recover_image`: closed edges, and the values on both sides, from Fourier coefficients in two variables."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import sympy
from numpy.typing import ArrayLike

from ...arithmetic.precision import public
from ...inputs.conventions import read_convention
from ...inputs.images import read_image_coefficients, read_image_noise, read_periods
from ...inputs.types import Noise, NumberLike
from ...results.result import announced
from .accuracy import accuracy
from .fitting import Fit, Work
from .function import Edge, PiecewiseSmoothImage, StoredArray
from .model.spectrum import Spectrum
from .rest import detection_limit, is_peaked, noise_level
from .search import search


def _lengths(shape: tuple[int, ...], periods: tuple[float, float]) -> tuple[float, float]:
    """Return the sides of the solver's torus: as the periods, or equal if that evens the resolution."""
    ratio = min(periods[0] / periods[1], 1.0, key=lambda r: abs(math.log(r * shape[1] / shape[0])))
    return math.sqrt(ratio), 1 / math.sqrt(ratio)


def _spectrum(series: np.ndarray, lengths: tuple[float, float], noise: float) -> tuple[Spectrum, float]:
    """Return the channels of an image, and the size of an imaginary part that is left out as mere noise."""
    mirrored = series[::-1, ::-1].conj()
    channels = np.array([(series + mirrored) / 2, (series - mirrored) / 2j])
    imaginary = Spectrum(channels[1:], lengths, 1e-14 * float(np.linalg.norm(series)))
    fit, everywhere = Fit(imaginary, (), Work()), np.ones(len(imaginary.radius), bool)
    level = max(noise_level(fit) ** 2, imaginary.floor)
    excess = (imaginary.ring_means(np.abs(fit.rest[0]) ** 2) / level - 1.2) * np.sqrt(imaginary.ring_sizes)
    real = excess.max() < 6 and not is_peaked(fit, fit.rest, everywhere)
    return Spectrum(channels[:1] if real else channels, lengths, noise), noise_level(fit) if real else 0.0


@public
def recover_image(
    coefficients: ArrayLike | Mapping[tuple[int, int], NumberLike],
    *,
    convention: str,
    period: NumberLike | tuple[NumberLike, NumberLike] = 2 * sympy.pi,
    noise: Noise = None,
) -> PiecewiseSmoothImage:
    """Recover an image that jumps across smooth closed curves, free of Gibbs oscillation, in float64.

    Give an array c[k + M, l + N] for |k| <= M and |l| <= N, or {(k, l): value}; k goes with x, and l with y.
    M and N run from 6 to 256. `period` is one length, or those in x and y. The edges and the level of the
    noise are found from the data. `noise`, a bound on each coefficient's error, says that a misfit below it
    needs no explanation. The errors of the result are estimates.

    >>> import numpy as np
    >>> from scipy.special import j1
    >>> w = np.hypot(*np.mgrid[-12:13, -12:13]) + 1e-30
    >>> disc = recover_image(2 * np.pi * 1.5 * j1(1.5 * w) / w, convention="integral")  # of radius 1.5
    >>> [round(edge.area / np.pi, 11) for edge in disc.edges], disc([1.49], [0.0]).round(11)
    ([2.25], array([1.]))
    """
    convention, periods = read_convention(convention), read_periods(period)
    given = read_image_coefficients(coefficients)
    bound = read_image_noise(noise, given.size)
    unit = float(np.abs(given).max()) or 1.0  # the solver sees coefficients of size 1
    scale = unit / (periods[0] * periods[1]) if convention == "integral" else unit
    series = (given[::-1, ::-1] if convention == "integral" else given) / unit
    lengths = _lengths(series.shape, periods)
    spectrum, left_out = _spectrum(series, lengths, (bound or 0) / unit / math.sqrt(3))
    fit = search(spectrum)
    fit = fit.with_regions(sorted(fit.regions, key=lambda region: -region.curve.area))
    errors, stretch = accuracy(fit), (periods[0] / lengths[0], periods[1] / lengths[1])
    regions = (region.centred(lengths).stretched(*stretch) for region in fit.regions)
    arrays = ((r.curve.modes, r.amplitudes * scale, np.array([r.centre, r.corner])) for r in regions)
    return announced(
        PiecewiseSmoothImage(
            guarantee="estimated",
            warnings=tuple(errors.warnings),
            edges=tuple(Edge(*map(StoredArray.of, own)) for own in arrays),
            edge_errors=tuple(error * max(stretch) for error in errors.edges),
            value_error=errors.values * scale,
            noise_level=math.hypot(noise_level(fit) * math.sqrt(len(fit.rest)), left_out) * unit,
            detection_limit=detection_limit(fit) * scale,
            period=periods,
            _rest=StoredArray.of(fit.spectrum.unfolded(errors.rest) * scale),
            _noise=bound,
        )
    )
