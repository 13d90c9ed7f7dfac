"""Samples of a signal, with their uncertainties: as float64 arrays and, if given more precisely, in full."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from .._support.limits import MAX_SAMPLES, is_list, listed, quoted
from .._support.records import Record
from ..arithmetic.balls.formulas import enclose_all
from ..arithmetic.balls.numbers import Ball, RealBall, log2_size
from ..arithmetic.precision import precision
from ..errors import InputError
from .measurements import Measurements, read_sequence
from .scalars import read_list, read_scalar

_FULL_PRECISION_SAMPLES = 20_000  # longer text is read as float64, unless digits are asked for
_ASYMMETRY = 1e-6  # of a correlation: what printing a covariance to six digits may leave


@dataclass(frozen=True, eq=False)
class Samples(Record):
    """Times and values, in the order given.

    The arrays hold the times less `first`, and the values and their uncertainties in units of 2^`scale`.
    Tables are held flat, row after row. A value that was left out is NaN.
    """

    elapsed: np.ndarray
    values: np.ndarray
    first: Any
    scale: int = 0
    full_times: Measurements | None = None
    full_values: Measurements | None = None
    channels: int = 0  # the columns of the values; 0 if they came as a plain list
    sigma: np.ndarray | None = None  # one for each value
    covariance: np.ndarray | None = None  # between the times, in each channel
    # If rounded times were made even: the deviation of the first, and the relative one of their step.
    time_errors: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for array in (self.elapsed, self.values, self.sigma, self.covariance):
            if array is not None:
                array.flags.writeable = False

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Samples) and all(
            np.array_equal(mine, theirs, equal_nan=True)
            if isinstance(mine, np.ndarray) and isinstance(theirs, np.ndarray)
            else type(mine) is type(theirs) and mine == theirs
            for mine, theirs in zip(self._fields().values(), other._fields().values())
        )

    def __hash__(self) -> int:
        return hash((len(self.values), self.first))

    def table(self, flat: np.ndarray) -> np.ndarray:
        """Return one of the flat arrays with a row for each time."""
        return flat.reshape(len(self.elapsed), -1)

    @property
    def present(self) -> np.ndarray:
        """Whether there is a value, by time and channel."""
        return ~np.isnan(self.table(self.values))

    @property
    def weighted(self) -> bool:
        return self.sigma is not None or self.covariance is not None


class _Table(NamedTuple):
    """The numbers of an argument, with 0 for the missing ones."""

    floats: np.ndarray | None  # None if they are held in full
    full: Measurements | None
    missing: np.ndarray  # has the argument's shape

    def scaled(self, power: int) -> np.ndarray:
        """Return the numbers over 2^power, as floats."""
        if self.full is not None:
            array = np.array([complex(z * RealBall((1, -power))) for z in enclose_all(self.full.values)])
        else:
            array = np.asarray(self.floats) * 2.0 ** (-power // 2) * 2.0 ** (-power - -power // 2)
        array = array if np.iscomplexobj(array) and array.imag.any() else array.real.copy()
        return array.reshape(self.missing.shape)

    def power(self) -> int:
        """Return the power of 2 that the largest number is near."""
        if self.full is not None:
            size = max(map(log2_size, enclose_all(self.full.values)))
        else:
            largest = np.abs(np.asarray(self.floats)).max()
            size = math.log2(largest) if largest else 0
        return int(size) if math.isfinite(size) else 0


def _entry(name: str, flags: np.ndarray) -> str:
    """Name the first entry that is flagged."""
    index = np.unravel_index(np.argmax(flags), flags.shape)
    return f"{name}[{', '.join(map(str, index))}]" if index else name


def _array(data: Any, name: str) -> np.ndarray:
    """Return a number, a list or a list of rows as an array, of objects unless it came as an array."""
    if hasattr(data, "__array__") and not hasattr(data, "free_symbols"):
        return np.asarray(data)
    if not is_list(data):
        return np.fromiter([data], object).reshape(())
    entries = listed(data.tolist() if hasattr(data, "tolist") else data, name)
    if not (entries and is_list(entries[0])):
        return np.fromiter(entries, object)
    rows = [listed(row, f"{name}[{i}]") for i, row in enumerate(entries)]
    for i, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(f"{name}[{i}] has {len(row)} entries, and {name}[0] has {len(rows[0])}")
    return np.fromiter((entry for row in rows for entry in row), object).reshape(len(rows), len(rows[0]))


def _floats(array: np.ndarray, in_full: bool) -> np.ndarray | None:
    """Return the entries as floats, if float64 is all the precision that they have or need."""
    if array.dtype.kind in "iufc":
        return array + np.float64(0) if array.real.dtype.itemsize <= 8 else None
    kinds = set(map(type, array.flat))
    plain = kinds - {int} and kinds <= {float, int, complex, np.float64, np.complex128}
    if not (plain or (array.size > _FULL_PRECISION_SAMPLES and not in_full and not kinds & {bool, np.bool_})):
        return None
    try:
        return np.array([complex(entry) for entry in array.flat]).reshape(array.shape)
    except (TypeError, ValueError, OverflowError):
        return None


def _is_nan(entry: Any) -> bool:
    if isinstance(entry, str):
        return entry.strip().lower() == "nan"
    return entry is None or (isinstance(entry, Number) and entry != entry)


def _read(data: Any, name: str, in_full: bool, omit: bool, dimensions: tuple[int, ...]) -> _Table:
    """Read an argument. Masked entries are missing, and so are NaN and None if they are to be omitted."""
    array = _array(data, name)
    if array.ndim not in dimensions or not array.size:
        wanted = "a list" if dimensions == (1,) else "a list, or a table with a row for each time"
        given = f"of the shape {array.shape}" if array.ndim else quoted(data)
        raise InputError(f"{name} must be {wanted}, not {given}" if array.size else f"{name} is empty")
    for entry in array.flat if array.dtype == object else ():
        if isinstance(entry, Ball | RealBall) and read_scalar(entry, name, balls=True).is_wide:
            raise InputError(
                f"a fit takes no bounds, and {name} holds the ball {entry}: pass the midpoints, .mid(), and "
                "any standard deviations as sigma"
            )
    missing = np.ma.getmaskarray(data) if np.ma.isMaskedArray(data) else np.zeros(array.shape, bool)
    if (floats := _floats(array, in_full)) is not None:
        blank = np.isnan(floats)
    else:
        missing = missing | np.reshape([entry is np.ma.masked for entry in array.flat], array.shape)
        blank = np.reshape([_is_nan(entry) for entry in array.flat], array.shape)
    if not omit and (blank & ~missing).any():
        raise InputError(
            f"{_entry(name, blank & ~missing)} is not finite (NaN): pass nan_policy='omit' to leave it out"
        )
    missing = missing | blank
    if floats is not None:
        floats = np.where(missing, 0, floats)
        if not np.isfinite(floats).all():
            raise InputError(f"{_entry(name, ~np.isfinite(floats))} is not finite")
        if not in_full:
            return _Table(floats, None, missing)
    entries = [0 if gone else entry for entry, gone in zip(array.flat, missing.flat)]
    try:
        full = read_sequence(entries, name=name)
    except InputError:
        for i, row in enumerate(np.where(missing, 0, array) if array.ndim == 2 else ()):
            read_list(list(row), f"{name}[{i}]")  # raises the error again, with the row and the column
        raise
    if full.symbols:
        raise InputError(f"{name} must be numbers, and {min(full.symbols, key=str)} is a symbol")
    return _Table(None, full, missing)


def _elapsed(times: _Table, used: np.ndarray) -> tuple[np.ndarray, Any]:
    """Return the times less the earliest that is used, and that one."""
    row = int(np.argmax(used))
    if times.full is None:
        clock = times.scaled(0)
    else:
        balls = times.full.balls()
        clock = np.array([complex(t - balls[row].real) for t in balls])
    if (wrong := used & ((clock.imag != 0) | ~np.isfinite(clock - clock[row]))).any():
        raise InputError(f"{_entry('times', wrong)} must be real, and within the range of float64")
    row = int(np.argmin(np.where(used, clock.real, np.inf)))
    if times.full is None:
        return np.where(used, clock.real - clock.real[row], 0), clock.real[row].item()
    return np.where(used, [float((t - balls[row]).real) for t in balls], 0), times.full.values[row]


def _sigma(sigma: Any, omit: bool, missing: np.ndarray, scale: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a standard deviation for each value, and the values that are missing or have none."""
    table = _read(sigma, "sigma", False, True, (0, 1, 2))
    own, shape = table.missing.shape, missing.shape
    by_time = own == shape[:1]
    if not (by_time or own in ((), shape, shape[1:], (1, *shape[1:]), (shape[0], 1)[: len(shape)])):
        raise InputError(
            f"sigma has the shape {own}, and values {shape}: give one number, one for each time, or one for "
            "each value"
        )

    def spread(array: np.ndarray) -> np.ndarray:
        return np.broadcast_to(array.T, shape[::-1]).T if by_time else np.broadcast_to(array, shape)

    absent = table.missing if omit or np.ma.isMaskedArray(sigma) else np.zeros(own, bool)
    sizes, missing = table.scaled(scale), missing | spread(absent)
    bad = (sizes.imag != 0) | ~(sizes.real > 0) | ~np.isfinite(sizes)
    if (wrong := spread(bad) & ~missing).any():
        place = spread(np.arange(sizes.size).reshape(own))[wrong][0]
        raise InputError(
            f"{_entry('sigma', np.arange(sizes.size).reshape(own) == place)} must be positive, not "
            f"{_array(sigma, 'sigma').flat[place]}: correct it, or mask that value"
        )
    return np.where(missing, 1.0, spread(sizes.real)).ravel(), missing


def _covariance(covariance: Any, used: np.ndarray, scale: int, complex_values: bool) -> np.ndarray:
    """Return the covariance, once it is seen to be positive definite at the times that are used."""
    if (shape := _array(covariance, "covariance").shape) != (len(used), len(used)):
        raise InputError(
            f"covariance has the shape {shape}, and {len(used)} times need ({len(used)}, {len(used)}); "
            "standard deviations go in sigma"
        )
    table, pairs = _read(covariance, "covariance", False, True, (2,)), np.outer(used, used)
    if (table.missing & pairs).any():
        raise InputError(f"{_entry('covariance', table.missing & pairs)} is missing: mask that time's value")
    matrix = np.where(pairs, table.scaled(2 * scale), np.eye(len(used)))
    if np.iscomplexobj(matrix) and not complex_values:
        raise InputError(f"{_entry('covariance', matrix.imag != 0)} must be real, as the values are")
    variances = matrix.diagonal().real
    if (wrong := ~(variances > 0) | ~np.isfinite(variances)).any():
        raise InputError(f"covariance is not positive definite: {_entry('covariance', np.diag(wrong))} <= 0")
    correlation = matrix / np.sqrt(variances) / np.sqrt(variances)[:, None]
    if (wrong := abs(correlation - correlation.conj().T) > _ASYMMETRY).any():
        raise InputError(
            f"covariance is not symmetric: {_entry('covariance', wrong)} differs from its mirror image"
        )

    def definite(size: int) -> bool:
        try:
            pivots = np.linalg.cholesky(correlation[:size, :size]).diagonal().real
        except np.linalg.LinAlgError:
            return False
        return bool(pivots.min() ** 2 > 10 * size * np.finfo(float).eps)

    if not definite(len(used)):
        row = bisect.bisect_left(range(1, len(used)), True, key=lambda size: not definite(size))
        partner = np.argmax(abs(correlation[row, :row]))
        raise InputError(
            f"covariance is not positive definite: covariance[{row}, {row}] is too small for its row, whose "
            f"strongest correlation is at covariance[{row}, {partner}]. A covariance from repeats needs more "
            "repeats than times: fit fewer times, or pass sigma"
        )
    return ((matrix + matrix.conj().T) / 2).ravel()


def read_samples(
    times: Any, values: Any, in_full: bool, sigma: Any = None, covariance: Any = None, omit: bool = False
) -> Samples:
    """Read and check a signal. `in_full` keeps every digit even of floats and of long lists."""
    if sigma is not None and covariance is not None:
        raise InputError("give sigma or covariance, not both: the covariance has sigma^2 on its diagonal")
    clock, signal = _read(times, "times", in_full, omit, (1,)), _read(values, "values", in_full, omit, (1, 2))
    count, shape = len(clock.missing), signal.missing.shape
    if count != shape[0] or count < 2:
        turned = "; values needs a column for each channel, so transpose it" if shape[1:] == (count,) else ""
        raise InputError(
            f"there are {count} times and {shape[0]} {'rows of ' * (len(shape) - 1)}values: give two or more "
            f"of each, in pairs{turned}"
        )
    if signal.missing.size > MAX_SAMPLES:
        raise InputError(f"values has more than {MAX_SAMPLES} entries, which is the limit")
    with precision(256):
        scale, missing = signal.power(), (signal.missing.T | clock.missing).T
        numbers = signal.scaled(scale)
        if sigma is not None:
            sigma, missing = _sigma(sigma, omit, missing, scale)
        if (empty := missing.all(axis=0)).any():
            raise InputError(
                f"{_entry('values', empty).replace('[', '[:, ')} has no value that is not missing"
            )
        used = ~missing.reshape(count, -1).all(axis=1)
        elapsed, first = _elapsed(clock, used)
        if covariance is not None:
            covariance = _covariance(covariance, used, scale, np.iscomplexobj(numbers))
    if not elapsed.any():
        raise InputError("the samples are all at one time: two or more different times are needed")
    numbers, channels = np.where(missing, np.nan, numbers).ravel(), shape[1] if shape[1:] else 0
    return Samples(elapsed, numbers, first, scale, clock.full, signal.full, channels, sigma, covariance)
