"""Evenly spaced samples of a signal: as float64 arrays and, where they were given more precisely, in full."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.limits import MAX_SAMPLES, listed
from .._support.records import Record
from ..arithmetic.balls.formulas import enclose_all
from ..arithmetic.balls.numbers import RealBall, log2_size
from ..arithmetic.precision import precision
from ..errors import InputError
from .measurements import Measurements, read_sequence

_FULL_PRECISION_SAMPLES = 20_000  # longer text is read as float64, unless digits are asked for


@dataclass(frozen=True, eq=False)
class Samples(Record):
    """Times and values. The arrays hold the times less `first`, and the values over 2^`scale`."""

    elapsed: np.ndarray
    values: np.ndarray
    first: Any
    scale: int = 0
    full_times: Measurements | None = None
    full_values: Measurements | None = None

    def __post_init__(self) -> None:
        self.elapsed.flags.writeable = self.values.flags.writeable = False

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Samples) and all(
            np.array_equal(mine, theirs) if isinstance(mine, np.ndarray) else mine == theirs
            for mine, theirs in zip(self._fields().values(), other._fields().values())
        )

    def __hash__(self) -> int:
        return hash((len(self.values), self.first))

    @property
    def step(self) -> float:
        return float(self.elapsed[-1]) / (len(self.elapsed) - 1)


def _plain_array(data: Any, name: str, in_full: bool) -> np.ndarray | None:
    """Return the data as an array, if float64 is all the precision that they have or need."""
    kinds = {type(entry) for entry in data} if isinstance(data, list) else set()
    if isinstance(data, np.ndarray):
        array = (
            data
            if data.dtype.kind in "iufc" and data.dtype.itemsize <= (16 if data.dtype.kind == "c" else 8)
            else None
        )
    elif (
        kinds - {int}
        and kinds <= {float, int, complex, np.float64, np.complex128}
        or (len(data) > _FULL_PRECISION_SAMPLES and not in_full and bool not in kinds)
    ):
        try:
            array = np.array([complex(entry) for entry in data])
        except (TypeError, ValueError, OverflowError):
            array = None
    else:
        array = None
    if array is None:
        return None
    if array.ndim != 1:
        raise InputError(f"{name} must have one dimension, not the shape {array.shape}")
    if len(array) > MAX_SAMPLES:
        raise InputError(f"{name} has more than {MAX_SAMPLES} entries, which is the limit")
    if not np.isfinite(array).all():
        row = int(np.argmin(np.isfinite(array)))
        raise InputError(f"{name}[{row}]: {data[row]} is not finite")
    return array.astype(complex) if np.iscomplexobj(array) and array.imag.any() else array.real.astype(float)


def _read(data: Any, name: str, in_full: bool) -> tuple[np.ndarray | None, Measurements | None]:
    if isinstance(data, np.ma.MaskedArray) and np.ma.is_masked(data):
        raise InputError(f"{name}[{int(np.argmax(data.mask))}] is masked: every sample needs a value")
    data = np.asarray(data) if hasattr(data, "__array__") else listed(data, name)
    array = _plain_array(data, name, in_full)
    if array is not None and len(array) and not in_full:
        return array, None
    full = read_sequence(data, name=name)
    if full.symbols:
        raise InputError(f"{name} must be numbers, and {min(full.symbols, key=str)} is a symbol")
    return None, full


def _decimal_unit(times: np.ndarray, step: float) -> float:
    """Return the unit of the last decimal that the times were rounded to, if it is well below the step."""
    for places in range(math.floor(-math.log10(step)), math.floor(-math.log10(step)) + 8):
        scaled = times * 10.0**places
        if np.abs(scaled - np.round(scaled)).max() < 1e-4:
            return 10.0**-places if 10.0**-places <= step / 20 else 0.0
    return 0.0


def _check_spacing(elapsed: np.ndarray, first: float, resolution: float) -> None:
    steps = np.diff(elapsed)
    step = float(np.sort(steps)[(len(steps) - 1) // 2])
    tolerance = 1e-6 * abs(step) + 4 * resolution * (abs(first) + abs(elapsed[-1]))
    wrong = np.abs(steps - step) > min(tolerance, abs(step) / 4)
    if step and wrong.any():
        tolerance += 1.01 * _decimal_unit(elapsed + first, abs(step))
        wrong = np.abs(steps - step) > min(tolerance, abs(step) / 4)
    if wrong.any() or not step:
        row = int(np.argmax(wrong if step else steps == 0)) + 1
        raise InputError(
            f"the times are not evenly spaced: the step from {first + elapsed[row - 1]:.12g} to "
            f"{first + elapsed[row]:.12g} (row {row + 1}, times[{row}]) is {steps[row - 1]:.12g}, and the "
            f"usual step is {step:.12g}"
        )


def read_samples(times: Any, values: Any, in_full: bool) -> Samples:
    """Read and check a signal. `in_full` keeps every digit even of floats and of long lists."""
    (clock, full_times), (signal, full_values) = (
        _read(times, "times", in_full),
        _read(values, "values", in_full),
    )
    scale = 0
    with precision(256):
        if full_times is not None:
            moments = full_times.balls()
            elapsed, first = np.array([complex(t - moments[0]) for t in moments]), full_times.values[0]
            start = complex(moments[0])
        else:
            assert clock is not None
            elapsed, first, start = clock - clock[0], clock[0].item(), complex(clock[0])
        if full_values is not None:
            balls = enclose_all(full_values.values)
            scale = _power(max(map(log2_size, balls)))
            signal = np.array([complex(z * RealBall((1, -scale))) for z in balls])
        else:
            assert signal is not None
            scale = _power(math.log2(np.abs(signal).max()) if signal.any() else 0)
            signal = signal * 2.0 ** (-scale // 2) * 2.0 ** (-scale - -scale // 2)
    if len(elapsed) != len(signal) or len(signal) < 2:
        raise InputError(
            f"there are {len(elapsed)} times and {len(signal)} values: give two or more of each, in pairs"
        )
    if start.imag or elapsed.imag.any() or not np.isfinite(elapsed).all():
        raise InputError("the times must be real, and within the range of float64")
    single = getattr(times, "dtype", None) == np.float32
    _check_spacing(elapsed.real, start.real, 2.0**-24 if single else 2.0**-53)
    signal = signal if np.iscomplexobj(signal) and signal.imag.any() else signal.real.copy()
    return Samples(elapsed.real.copy(), signal, first, scale, full_times, full_values)


def _power(size: float) -> int:
    return int(size) if math.isfinite(size) else 0
