"""A recovered image: polynomials inside closed edges, plus the Fourier sum of the rest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from ..._support.limits import MAX_SAMPLES, whole_number
from ..._support.records import Record
from ...arithmetic.balls.numbers import Ball, Number
from ...errors import InputError
from ...results.callable import CallableResult
from .model.curves import Curve
from .model.regions import Region, terms

_POINTS = 8192  # This many points are evaluated at once, which bounds the memory.


@dataclass(frozen=True, eq=False)
class StoredArray(Record):
    """An array in a record, which compares by its entries."""

    entries: np.ndarray
    shape: tuple[int, ...]

    @classmethod
    def of(cls, array: np.ndarray) -> StoredArray:
        """Return a copy of an array, which cannot be changed."""
        return cls(np.frombuffer(array.tobytes(), array.dtype), array.shape)

    @property
    def array(self) -> np.ndarray:
        """The entries in their shape."""
        return self.entries.reshape(self.shape)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StoredArray) and np.array_equal(self.array, other.array)

    def __hash__(self) -> int:
        return hash(self.shape)

    def _check_restored(self) -> None:
        if not (np.prod(self.shape) == self.entries.size > 0 and np.isfinite(self.entries).all()):
            raise InputError("an array does not have its shape, or is not finite")


def _joined(channels: np.ndarray) -> np.ndarray:
    return channels[0] if len(channels) == 1 else channels[0] + 1j * channels[1]


@dataclass(frozen=True, repr=False)
class Edge(Record):
    """A closed curve x + iy = sum of z_m exp(i m t), anticlockwise, across which an image jumps.

    Its centre lies within the period. Its points follow each other without a break, so those of an edge that
    lies over the seam leave the period.
    """

    _modes: StoredArray
    _amplitudes: StoredArray
    _box: StoredArray

    @property
    def _region(self) -> Region:
        return Region(Curve(self._modes.array), self._amplitudes.array, *self._box.array)

    def _check_restored(self) -> None:
        odd = len(self._modes.shape) == 1 and self._modes.shape[0] % 2 and self._box.shape == (2,)
        if not (odd and self._amplitudes.shape[1:] == (terms(self._region.degree),) and self.area > 0):
            raise InputError("the fields of Edge do not belong together")

    def __repr__(self) -> str:
        x, y = self.centre
        return f"<Edge: centre ({x:.4g}, {y:.4g}), area {self.area:.4g}>"

    @property
    def modes(self) -> dict[int, complex]:
        """The coefficients {m: z_m}."""
        curve = self._region.curve
        return dict(zip(curve.indices.tolist(), curve.modes.tolist()))

    @property
    def area(self) -> float:
        """The area inside."""
        return self._region.curve.area

    @property
    def centre(self) -> tuple[float, float]:
        """The centroid of the area inside."""
        centroid = self._region.curve.centroid
        return centroid.real, centroid.imag

    def _points(self, count: int) -> np.ndarray:
        return self._region.curve.sample(whole_number(count, "count", 1, MAX_SAMPLES))

    def points(self, count: int = 200) -> np.ndarray:
        """Return points (x, y) at equally spaced t, as an array of shape (count, 2)."""
        z = self._points(count)
        return np.column_stack([z.real, z.imag])

    def jumps(self, count: int = 200) -> np.ndarray:
        """Return the value just inside less that just outside, at each of `points(count)`."""
        return _joined(self._region.polynomial(self._points(count)))


@dataclass(frozen=True, repr=False, kw_only=True)
class PiecewiseSmoothImage(CallableResult):
    """A periodic function of x and y that is smooth but for jumps across closed `edges`, the largest first.

    `edge_errors[j]` estimates the largest distance of `edges[j]` from the true edge, and `value_error` the
    largest error of the values away from the edges. `noise_level` is the rms size of what the model leaves of
    the highest coefficients. An edge about one period long may go unseen if its jump is below
    `detection_limit`. `period` holds the periods in x and in y.
    """

    edges: tuple[Edge, ...]
    edge_errors: tuple[float, ...]
    value_error: float
    noise_level: float
    detection_limit: float
    period: tuple[float, float]
    _rest: StoredArray  # [channel, k + M_x, l + M_y], the coefficients of exp(2 pi i (k x / L_x + l y / L_y))
    _noise: float | None = None

    @property
    def noise(self) -> tuple[Number, ...]:
        """The one bound on the coefficients' errors that was stated, if any was."""
        return () if self._noise is None else (self._noise,)

    @property
    def _dimension(self) -> int:
        return 2

    def _check_restored(self) -> None:
        super()._check_restored()
        channels, *sides = self._rest.shape
        if not (
            len(self.edges) == len(self.edge_errors)
            and min(self.period) > 0
            and channels in (1, 2)
            and [side % 2 for side in sides] == [1, 1]
            and all(edge._amplitudes.shape[0] == channels for edge in self.edges)
        ):
            raise InputError("the fields of PiecewiseSmoothImage do not belong together")

    def _subject(self) -> str:
        return f"{len(self.edges)} edge(s)"

    def _held_bits(self) -> int:
        return 53

    def _fourier_sum(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        rest = self._rest.array
        total = np.empty((len(rest), len(x)))
        for start in range(0, len(x), _POINTS):
            part, waves = slice(start, start + _POINTS), []
            for t, period, side in zip((x, y), self.period, rest.shape[1:]):
                distinct, where = np.unique(t[part] / period % 1, return_inverse=True)  # few, on a grid
                waves.append((np.exp(2j * np.pi * np.outer(distinct, np.arange(side) - side // 2)), where))
            (in_x, rows), (in_y, columns) = waves
            total[:, part] = np.einsum("cnl,nl->cn", (in_x @ rest)[:, rows], in_y[columns]).real
        return total

    def _floats(self, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        x, y = coordinates
        regions = sum(edge._region.values(x + 1j * y, self.period) for edge in self.edges)
        return _joined(self._fourier_sum(x, y) + regions)

    def _values(self, points: Sequence[Sequence[sympy.Expr]]) -> list[Ball]:
        if not all(c.is_real for point in points for c in point):
            raise InputError("the image has values at real points only")
        return [Ball(complex(value)) for value in self._floats(list(np.array(points, float).T))]

    def _formula(self, point: Sequence[sympy.Expr]) -> sympy.Expr:
        raise InputError("an image has no formula in symbols: call it on numbers or arrays, or see `edges`")
