"""`solve_prony_array`: a stack of small Prony systems in float64, with first-order errors.

Let F be the Prony map, p the computed parameters and G a left inverse of the Jacobian at p. Parameters
p + e whose moments are within `noise` of m satisfy

    e = G (m - F(p)) + G (noise) - G (terms of second order in e).

The first term is the Gauss-Newton step, and the second is the first-order error. The third is estimated and
added: where it is not much the smallest, the linear theory does not hold, and the system is not `ok`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._support.limits import MAX_ORDER, quoted, whole_number
from ...arithmetic.precision import public
from ...errors import InputError
from ...inputs.types import Variable
from ...results.printable import Printable
from ...solve import pade

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CHUNK_ENTRIES = 2**17  # of the Jacobians that are held at once: 2 MB
_MAX_STEPS = 12  # of Gauss-Newton, which takes two or three from a good start
_SECOND_ORDER_SHARE = 1 / 4  # e = first + c e^2 has a root, at most 2 first, if c first^2 <= first / 4
_LEAST_NOISE = 1e-150  # of the largest moment, so that the squares of the weights stay finite


class PronyArrays(NamedTuple):
    """The solutions of a stack of systems. The last axis of the first four arrays counts the nodes.

    Nodes are sorted by real, then imaginary part. Where `ok` is false, the values are NaN and the errors
    are infinite.
    """

    nodes: NDArray[np.complex128]
    amplitudes: NDArray[np.complex128]
    node_errors: NDArray[np.float64]
    amplitude_errors: NDArray[np.float64]
    ok: NDArray[np.bool_]

    def _stack(self) -> PronyStack:
        return PronyStack(self.nodes.shape, tuple(np.ravel(part) for part in self[:4]))

    def latex(
        self,
        names: Mapping[Variable, str] | None = None,
        *,
        digits: int | None = None,
        environment: str = "aligned",
    ) -> str:
        """Return math-mode LaTeX for the first systems, with the options of every other result."""
        return self._stack().latex(names, digits=digits, environment=environment)

    def to_json(self) -> str:
        """Return a JSON document of format 1, from which `from_json` restores all the arrays."""
        return self._stack().to_json()

    @public
    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the nodes of all the systems that are `ok` on matplotlib axes, and return those."""
        return self._stack()._view().plot(ax)


@dataclass(frozen=True, repr=False, eq=False)
class PronyStack(Printable):
    """`PronyArrays` as it is printed and stored: the shape, and its first four arrays flattened."""

    shape: tuple[int, ...]
    parts: tuple[np.ndarray, ...]

    def _title(self) -> str:
        ok = self._restored().ok
        return f"{ok.sum()} of {ok.size} system(s) of order {self.shape[-1]} solved, estimated"

    def _restored(self) -> PronyArrays:
        x, a, dx, da = (part.reshape(self.shape).copy() for part in self.parts)
        return PronyArrays(x, a, dx, da, np.asarray(np.isfinite(dx).all(axis=-1)))


def _unsolved(count: int, n: int) -> PronyArrays:
    x, a, dx, da = (np.full((count, n), fill) for fill in (np.nan + 0j, np.nan + 0j, np.inf, np.inf))
    return PronyArrays(x, a, dx, da, np.zeros(count, bool))


def _put(whole: PronyArrays, where: np.ndarray | slice, part: PronyArrays) -> None:
    for target, source in zip(whole, part):
        target[where] = source


def _finite(matrices: np.ndarray) -> np.ndarray:
    """Replace each matrix that is not finite by zeros, since LAPACK would refuse the whole stack."""
    return np.where(np.isfinite(matrices).all(axis=(1, 2), keepdims=True), matrices, 0)


def _least_squares(matrices: np.ndarray, right: np.ndarray | None = None) -> np.ndarray:
    """Solve each system, or return the left inverses if there is no `right`. A singular one gives NaN."""
    if matrices.shape[1] > matrices.shape[2]:
        q, matrices = np.linalg.qr(_finite(matrices))
        right = q.conj().swapaxes(1, 2) if right is None else q.conj().swapaxes(1, 2) @ right

    def solve(square: np.ndarray) -> np.ndarray:
        return np.linalg.inv(square) if right is None else np.linalg.solve(square, right)

    try:
        return solve(matrices)
    except np.linalg.LinAlgError:
        regular = np.isfinite(np.linalg.slogdet(_finite(matrices))[1])[:, None, None]
        return np.where(regular, solve(np.where(regular, matrices, np.eye(matrices.shape[1]))), np.nan)


def _hankel(moments: np.ndarray, columns: int) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(moments, columns, axis=1)


def _by_prediction(moments: np.ndarray, n: int) -> np.ndarray:
    """Return the companion matrices of the recurrences of order n that the moments obey."""
    hankel = _hankel(moments, n + 1)
    companion = np.zeros((len(moments), n, n), moments.dtype)
    companion[:, 1:, :-1] = np.eye(n - 1)
    companion[:, :, -1:] = _least_squares(hankel[:, :, :n], hankel[:, :, n:])
    return companion


def _by_pencil(moments: np.ndarray, n: int) -> np.ndarray:
    """Return the shift on the signal subspace: dearer than prediction, and far less biased by noise."""
    columns = min(moments.shape[1] // 2, 16 * n) + 1
    basis = np.linalg.svd(_hankel(moments, columns), full_matrices=False)[2][:, :n].swapaxes(1, 2)
    return _least_squares(basis[:, :-1], basis[:, 1:])


def _derivative(columns: np.ndarray) -> np.ndarray:
    """Differentiate columns (x^k), or their derivatives, once more in x."""
    result = np.zeros_like(columns)
    result[:, 1:] = columns[:, :-1] * np.arange(1, columns.shape[1])[:, None]
    return result


def _powers(x: np.ndarray, count: int) -> np.ndarray:
    powers = np.ones((len(x), count, x.shape[1]), x.dtype)
    powers[:, 1:] = x[:, None, :]
    return np.cumprod(powers, axis=1, out=powers)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("sij,sj->si", matrices, vectors)


def _refined(moments: np.ndarray, noise: np.ndarray, epsilon: float, x: np.ndarray) -> PronyArrays:
    """Run Gauss-Newton from the nodes `x`, on each system until its step is within its errors."""
    (count, length), n = moments.shape, x.shape[1]
    found, active = _unsolved(count, n), np.arange(count)
    roundoff = epsilon * (4 + np.arange(length))  # as `solve_prony` allows to a computed moment
    rows = n if length == 2 * n else length
    a = _least_squares(_powers(x, rows), moments[:, :rows, None])[:, :, 0]
    for _ in range(_MAX_STEPS):
        powers = _powers(x, length)
        slopes = _derivative(powers)
        weights = 1 / (noise + roundoff * _times(abs(powers), abs(a)) + _LEAST_NOISE)
        jacobian = np.concatenate([powers, slopes], axis=2) * weights[:, :, None]  # in a_j and a_j x_j
        inverse, residual = _least_squares(jacobian), (moments - _times(powers, a)) * weights
        step, first = _times(inverse, residual), abs(inverse).sum(axis=2)
        reach = first + abs(step)
        da, dx = reach[:, :n], reach[:, n:] / abs(a)
        bends = abs(inverse @ (_derivative(slopes) * weights[:, :, None]))
        second = _times(bends, abs(a) * dx**2 / 2)
        second[:, n:] += da * dx
        errors = first + 4 * second
        misfit = (abs(residual - _times(jacobian, step)) ** 2).mean(axis=1)  # at most 1 within the noise
        x, a = x + step[:, n:] / a, a + step[:, :n]
        da, dx = errors[:, :n], errors[:, n:] / abs(a)
        linear = (second <= _SECOND_ORDER_SHARE * first).all(axis=1)
        settled = (abs(step) <= first / 4).all(axis=1)
        digit = ((5 * da <= abs(a)) & (5 * dx <= abs(x) + 1)).all(axis=1)
        ok = settled & linear & (misfit <= 1) & digit
        _put(found, active[ok], PronyArrays(x[ok], a[ok], dx[ok], da[ok], ok[ok]))
        going = ~settled & np.isfinite(errors).all(axis=1)
        if not going.any():
            break
        active, moments, noise, x, a = (array[going] for array in (active, moments, noise, x, a))
    return found


def _from_start(
    start: Callable[[np.ndarray, int], np.ndarray],
    moments: np.ndarray,
    noise: np.ndarray,
    epsilon: float,
    n: int,
) -> PronyArrays:
    """Solve from the eigenvalues of `start`. Real systems stay in real arithmetic."""
    found, x = _unsolved(len(moments), n), np.linalg.eigvals(_finite(start(moments, n))).astype(complex)
    real = (x.imag == 0).all(axis=1) & np.isrealobj(moments)
    for rows, nodes in ((real, x[real].real), (~real, x[~real])):
        if len(nodes):
            _put(found, rows, _refined(moments[rows], noise[rows], epsilon, nodes))
    return found


def _sorted(found: PronyArrays) -> PronyArrays:
    """Sort by real part, and by imaginary part where the real parts agree within their errors."""
    order = np.argsort(found.nodes.real, axis=1)
    x, dx = (np.take_along_axis(array, order, 1) for array in (found.nodes, found.node_errors))
    rank = np.zeros(x.shape, int)
    rank[:, 1:] = np.cumsum(np.diff(x.real, axis=1) > (dx[:, 1:] + dx[:, :-1]) / 4, axis=1)
    order = np.take_along_axis(order, np.lexsort((x.imag, rank), axis=1), 1)
    return PronyArrays._make([*(np.take_along_axis(array, order, 1) for array in found[:4]), found.ok])


def _solved(moments: np.ndarray, noise: np.ndarray, n: int) -> PronyArrays:
    """Solve the rows of a matrix, each scaled to a largest moment of 1."""
    precision = np.finfo(moments.dtype if moments.dtype.kind in "fc" else float)
    epsilon = max(float(precision.eps), np.finfo(float).eps)
    moments = moments.astype(complex if moments.dtype.kind == "c" else float)
    moments[~np.isfinite(moments).all(axis=1)] = 0
    scale = np.ldexp(0.5, np.frexp(abs(moments).max(axis=1, keepdims=True))[1])
    underflow = max(float(precision.smallest_subnormal), np.finfo(float).smallest_subnormal)
    moments, noise = moments / scale, (noise + underflow) / scale
    found = _from_start(_by_prediction, moments, noise, epsilon, n)
    if moments.shape[1] > 2 * n + 1 and (failed := ~found.ok).any():
        _put(found, failed, _from_start(_by_pencil, moments[failed], noise[failed], epsilon, n))
    found = found._replace(
        amplitudes=found.amplitudes * scale, amplitude_errors=found.amplitude_errors * scale
    )
    return _sorted(found)


def _numbers(values: ArrayLike, name: str, kinds: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be an array whose rows have one length, not {quoted(values)}"
        ) from None
    if array.dtype.kind not in kinds:
        raise InputError(
            f"{name} must hold {'' if 'c' in kinds else 'real '}floats, not {array.dtype.name}: for exact or "
            "longer numbers, use solve_prony_batch"
        )
    return np.where(np.ma.getmask(values), np.nan, array) if np.ma.is_masked(values) else array


def _read_noise(noise: ArrayLike | None, shape: tuple[int, ...]) -> np.ndarray:
    bounds = _numbers(0.0 if noise is None else noise, "noise", "iuf")
    if (bounds < 0).any():
        raise InputError(f"noise must be zero or positive, not {np.nanmin(bounds)}")
    try:
        return np.broadcast_to(bounds, shape)
    except ValueError:
        raise InputError(
            f"noise has the shape {bounds.shape}, which does not broadcast to that of the moments, {shape}: "
            "for one bound a system, pass noise[..., None]"
        ) from None


def solve_prony_array(moments: ArrayLike, n: int, *, noise: ArrayLike | None = None) -> PronyArrays:
    """Solve m_k = sum_j a_j x_j^k with `n` simple nodes, for each row of an array of shape (..., K >= 2n).

    `noise` bounds the error of each moment beyond its rounding, and broadcasts to the moments. The errors are
    estimates to first order, and not proved. `ok` is false for a system that is singular, holds NaN, supports
    no digit of a parameter, or misses its spare moments by more than the noise. The others are not affected.

    >>> found = solve_prony_array([[1.0, 0.0, -2.0, -6.0], [1.0, 2.0, 4.0, 8.0]], 2)
    >>> found.ok.tolist(), found.nodes[0].real.round(12).tolist()
    ([True, False], [1.0, 2.0])
    """
    stack, n = _numbers(moments, "moments", "iufc"), whole_number(n, "n", 1, MAX_ORDER)
    if not stack.ndim:
        raise InputError(
            "moments must have the shape (..., K), with the moments of a system on the last axis"
        )
    bounds, (*shape, length) = _read_noise(noise, stack.shape), stack.shape
    count = math.prod(shape)
    if count and length < 2 * n:
        raise pade.too_few(2 * n, length, f"on the last axis for order {n}")
    found, size = _unsolved(count, n), max(1, _CHUNK_ENTRIES // max(1, 2 * n * length))
    with np.errstate(all="ignore"):
        for first in range(0, count, size):
            rows = np.unravel_index(np.arange(first, min(first + size, count)), (1, *shape))
            _put(found, slice(first, first + size), _solved(stack[None][rows], bounds[None][rows], n))
    return PronyArrays(*(array.reshape((*shape, *array.shape[1:])) for array in found))
