"""NumPy's .npy files. The header is checked before anything is allocated, and no pickle is ever loaded."""

from __future__ import annotations

import io
import math
import warnings

import numpy as np

from ...._support.limits import MAX_CELLS, MAX_SAMPLES, check_count
from ....errors import InputError
from ..grid import Dialect, Grid

MAGIC = b"\x93NUMPY"


def _array(data: bytes) -> np.ndarray:
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the headers that Python 2 wrote
            old = np.lib.format.read_magic(stream) == (1, 0)
            read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            shape, fortran, dtype = read(stream)
    except Exception:  # the header is a Python literal, which can fail in many ways
        raise InputError("the header of this .npy file is damaged") from None
    if dtype.hasobject:
        raise InputError("the array holds pickled objects, which could run code: save numbers or strings")
    if not 1 <= len(shape) <= 2 or min(shape) < 1 or not dtype.itemsize:
        raise InputError(f"the array must have values in one or two dimensions, not the shape {shape}")
    check_count(max(shape), MAX_SAMPLES, "rows")
    check_count(math.prod(shape) * len(dtype.names or "1"), MAX_CELLS, "cells")
    if len(data) - stream.tell() != math.prod(shape) * dtype.itemsize:
        raise InputError("this .npy file is cut short, or holds more than one array")
    return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape, order="F" if fortran else "C")


def _cells(array: np.ndarray) -> np.ndarray | list[str]:
    if array.dtype.kind in "iufc":
        return array.ravel().astype(array.dtype.newbyteorder("="))
    if array.dtype.kind not in "US":
        raise InputError(f"the array holds {array.dtype.name}, and not numbers")
    size, encoding = array.dtype.itemsize, "latin-1" if array.dtype.kind == "S" else "utf-32-le"
    data = array.astype(array.dtype.newbyteorder("<")).tobytes()
    return [data[i : i + size].decode(encoding, "replace").strip("\0 ") for i in range(0, len(data), size)]


def read_array(data: bytes, dialect: Dialect) -> Grid:
    """Read a vector, a matrix, or records whose fields are the columns."""
    array = _array(data)
    if not (fields := array.dtype.names):
        return Grid(_cells(array), array.shape[1] if array.ndim == 2 else 1, dialect)
    if any(array[name].ndim > 1 or array[name].dtype.kind not in "iufc" for name in fields):
        raise InputError("each field of an array of records must be one column of numbers")
    cells = [cell for row in zip(*(_cells(array[name]) for name in fields)) for cell in row]
    return Grid(cells, len(fields), dialect, headers=[list(fields)])
