"""The arguments of `recover_image`, as float64: coefficients in two variables, their noise, and periods."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support.limits import is_list, listed, quoted
from ..arithmetic.balls.formulas import enclose_all
from ..errors import InputError, TooFewMomentsError
from .measurements import multi_index
from .scalars import number_parameter, read_scalars

LEAST_FREQUENCY, HIGHEST_FREQUENCY = 6, 256
_RANGE = 1e100  # of periods and coefficients, so that their squares and quotients stay within float64
_LAYOUT = "give an array c[k + M, l + N] for |k| <= M and |l| <= N, or {(k, l): value}"


def _floats(values: Any, name: str) -> np.ndarray:
    """Return a flat list of numbers of any type as complex128."""
    if not all(isinstance(value, float | complex | np.number) for value in values):
        exact = [scalar.value for scalar in read_scalars(values, itertools.repeat(f"an entry of {name}"))]
        if symbols := set().union(*(value.free_symbols for value in exact)):
            raise InputError(f"{name} must be numbers, and {min(symbols, key=str)} is a symbol")
        values = list(map(complex, enclose_all(exact)))
    array = np.array(values, complex)
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, and one entry is {array[~np.isfinite(array)][0]}")
    if (largest := np.abs(array).max(initial=0)) and not 1 / _RANGE < largest < _RANGE:
        raise InputError(f"{name} must have a size between 1e-100 and 1e100: change the units")
    return array


def _check_size(tops: tuple[int, ...]) -> None:
    if min(tops) < LEAST_FREQUENCY:
        raise TooFewMomentsError(
            f"an image needs the coefficients up to |k| = |l| = {LEAST_FREQUENCY} at least, and these end at "
            f"|k| = {tops[0]}, |l| = {tops[1]}"
        )
    if max(tops) > HIGHEST_FREQUENCY:
        raise InputError(
            f"the coefficients reach the index {max(tops)}, and {HIGHEST_FREQUENCY} is the limit: give the "
            "middle of the array"
        )


def _of_mapping(coefficients: Mapping[Any, Any]) -> np.ndarray:
    keys = [
        multi_index(key, "an index of coefficients", -(10**6))
        for key in listed(iter(coefficients), "coefficients")
    ]
    if {len(key) for key in keys} != {2} or len(set(keys)) < len(keys):
        raise InputError(f"the indices of an image are distinct pairs: {_LAYOUT}")
    indices, values = np.array(keys), _floats(list(coefficients.values()), "coefficients")
    low, high = indices.min(axis=0), indices.max(axis=0)
    tops = np.where(low == -high - 1, high, np.maximum(-low, high))  # an FFT has -M - 1 without M + 1
    _check_size(tuple(tops))
    within = (np.abs(indices) <= tops).all(axis=1)
    array = np.full(2 * tops + 1, np.nan, complex)
    array[*(indices[within] + tops).T] = values[within]
    if (low * high == 0).any():  # half the plane, which determines a real image
        if abs(array[*tops].imag) > 1e-3 * np.abs(values).max():
            raise InputError("c_(0,0) is not real, so the image is complex: give the negative indices too")
        array = np.where(np.isnan(array), array[::-1, ::-1].conj(), array)
    if np.isnan(array).any():
        k, l = np.argwhere(np.isnan(array))[-1] - tops
        raise InputError(
            f"the coefficient of index ({k}, {l}) is missing: give all with |k| <= {tops[0]} and |l| <= "
            f"{tops[1]} or, for a real image, those with k >= 0"
        )
    return array


def _of_rows(coefficients: Any) -> np.ndarray:
    if hasattr(coefficients, "__array__") and not hasattr(coefficients, "free_symbols"):
        if np.ma.is_masked(coefficients):
            raise InputError("some coefficients are masked, and all are needed")
        array = np.asarray(coefficients)
    else:
        rows = (
            coefficients.tolist() if hasattr(coefficients, "tolist") else listed(coefficients, "coefficients")
        )
        if not all(map(is_list, rows)):
            raise InputError(f"the coefficients have one index, as for recover_piecewise_smooth: {_LAYOUT}")
        rows = [listed(row, "a row of coefficients") for row in rows]
        if len({len(row) for row in rows}) > 1:
            raise InputError(f"the rows of coefficients differ in length: {_LAYOUT}")
        array = np.array(rows, object)
    if array.ndim != 2:
        raise InputError(f"the coefficients have the shape {array.shape}: {_LAYOUT}")
    if not (array.shape[0] % 2 and array.shape[1] % 2):
        raise InputError(
            f"an array of the shape {array.shape} has no middle entry for k = l = 0: {_LAYOUT}. Of an FFT, "
            "take numpy.fft.fftshift and drop the first entry along each even side"
        )
    _check_size(tuple(side // 2 for side in array.shape))
    return _floats(array.ravel().tolist(), "coefficients").reshape(array.shape)


def read_image_coefficients(coefficients: Any) -> np.ndarray:
    """Return the array c[k + M, l + N]."""
    if isinstance(coefficients, Mapping):
        return _of_mapping(coefficients)
    array = _of_rows(coefficients)
    size = np.abs(array) / (np.abs(array).max() or 1)
    middle, corner = (
        np.sum(a[tuple(slice(n // 2 - 2, n // 2 + 3) for n in a.shape)] ** 2)
        for a in (size, np.fft.fftshift(size))
    )
    if corner > max(30 * middle, 0.3 * np.sum(size**2)):
        raise InputError(
            "the large coefficients lie in the corners of the array, as an FFT leaves them: apply "
            "numpy.fft.fftshift. If they do belong there, give {(k, l): value}"
        )
    return array


def read_image_noise(noise: Any, count: int) -> float | None:
    """Return one bound on the errors of `count` coefficients: the root mean square, if each has its own."""
    if noise is None:
        return None
    entries = list(noise.values()) if isinstance(noise, Mapping) else np.array(noise, object).ravel().tolist()
    bounds = _floats(entries, "noise")
    if len(bounds) != 1 and not count / 2 <= len(bounds) < 2 * count:
        raise InputError(f"noise has {len(bounds)} bounds for {count} coefficients: give one, or one each")
    if bounds.imag.any() or bounds.real.min() < 0:
        raise InputError(f"noise must be zero or positive, not {quoted(noise)}")
    return float(np.sqrt(np.mean(bounds.real**2)))


def read_periods(period: Any) -> tuple[float, float]:
    """Return the periods in x and in y, from one length or from both."""
    lengths = [
        number_parameter(p, "period") for p in (listed(period, "period") if is_list(period) else [period] * 2)
    ]
    if len(lengths) != 2 or not all(length.is_positive for length in lengths):
        raise InputError(f"the period must be a positive number, or a pair of them, not {quoted(period)}")
    x, y = (float(_floats([length], "the period")[0].real) for length in lengths)
    return x, y
