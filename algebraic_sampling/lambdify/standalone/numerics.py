"""Precision, nested results and linear least squares."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import mpmath

if TYPE_CHECKING:
    Number = Any  # an mpf or an mpc
    Vector = Sequence[Number]

mp = mpmath.mp.clone()  # a context of our own, so that mpmath.mp.dps is left alone
RUNS = 8  # at rising precisions, before a computation is given up


class NoSolution(ValueError):
    """No signal of this kind has the measurements."""


class TooFew(ValueError):
    """More measurements are needed."""


class Ambiguous(ValueError):
    """Several signals have the measurements."""


class Imprecise(ArithmeticError):
    """The working precision is too short."""


def leaves(tree: Any) -> list[Number]:
    """Return the numbers in nested lists, tuples and dicts."""
    if isinstance(tree, dict):
        tree = list(tree.values())
    return [x for part in tree for x in leaves(part)] if isinstance(tree, list | tuple) else [tree]


def refilled(tree: Any, numbers: Any) -> Any:
    """Return a tree of the same shape that holds other numbers."""
    source = iter(numbers)
    if isinstance(tree, dict):
        return {key: refilled(part, source) for key, part in tree.items()}
    return (
        tuple([refilled(part, source) for part in tree]) if isinstance(tree, list | tuple) else next(source)
    )


def plain(x: Number) -> Number:
    """Return a number of our context as an ordinary mpmath number."""
    return mpmath.mp.make_mpc(x._mpc_) if hasattr(x, "_mpc_") else mpmath.mp.make_mpf(mp.convert(x)._mpf_)


def cleaned(x: Number, error: Number) -> Number:
    """Drop the real or the imaginary part of a complex number, if it is within the error."""
    if abs(x.imag) <= error:
        return x.real
    return mp.mpc(0, x.imag) if abs(x.real) <= error else x


def agreed(old: Number, new: Number, bits: int, zero_bits: int) -> tuple[Number, Number] | None:
    """Return (value, error) if two runs agree on a number, or on its being zero."""
    old, new = mp.convert(old), mp.convert(new)
    if not mp.isfinite(new):
        return None
    if abs(new - old) <= mp.ldexp(abs(new), -bits):
        with mp.workprec(bits + 4):
            error = mp.ldexp(abs(new), 2 - bits)
            return +cleaned(new, error), error
    if abs(old) < mp.ldexp(1, -zero_bits) and abs(new) <= mp.ldexp(abs(old), -24):  # it is rounding error
        return mp.zero, abs(old)
    return None


def settled(compute: Callable[[], Any], digits: int, bits: int, zero_bits: int = 0) -> tuple[Any, Any]:
    """Run a computation at `bits` and then at more, until two runs agree on `digits` digits.

    Returns its numbers and their errors. A number that shrinks with the rounding error, and is below the
    digits asked by `zero_bits`, is 0. A refusal counts once it is repeated at twice the precision.
    """
    wanted, old, refusal = int(digits * 3.33) + 12, None, None
    for run in range(RUNS):
        with mp.workprec(bits):
            try:
                new, refusal = compute(), None
            except (Imprecise, ZeroDivisionError):
                new = None
            except (NoSolution, TooFew, Ambiguous) as error:
                if type(error) is type(refusal):
                    raise
                new, refusal = None, error
            if old is not None and new is not None and shape(old) == shape(new):
                pairs = [agreed(a, b, wanted, wanted + zero_bits) for a, b in zip(leaves(old), leaves(new))]
                found = [pair for pair in pairs if pair]
                if len(found) == len(pairs):
                    return refilled(new, [x for x, _ in found]), refilled(new, [e for _, e in found])
        old, bits = new, bits + (128 if new is not None and run == 0 else bits)
    raise Imprecise(
        f"{digits} digits did not settle within {mpmath.libmp.prec_to_dps(bits // 2)} working digits"
    )


def shape(tree: Any) -> Any:
    """Return the tree with zeros for its numbers."""
    return refilled(tree, [0] * len(leaves(tree)))


def inner(u: Vector, v: Vector) -> Number:
    """Return the sum of u_k conj(v_k)."""
    return mp.fdot(u, v, conjugate=True)


class LeastSquares:
    """A matrix, given by its columns, with the Cholesky factor of its normal equations."""

    def __init__(self, columns: Sequence[Vector]) -> None:
        self.columns = columns
        self.factor: list[list[Number]] = []
        for u in columns:
            row: list[Number] = []
            for v, above in zip(columns, self.factor):
                row.append((inner(u, v) - inner(row, above)) / above[-1])
            size = inner(u, u).real
            self.factor.append([*row, mp.sqrt(max(size - inner(row, row).real, size * mp.eps) or 1)])
        self.transposed = [[row[i] for row in self.factor[i:]][::-1] for i in range(len(columns))]

    def _normal(self, right: Vector) -> list[Number]:
        forward: list[Number] = []
        backward: list[Number] = []
        for row, b in zip(self.factor, right):
            forward.append((b - mp.fdot(forward, row)) / row[-1])
        for column, b in zip(self.transposed[::-1], forward[::-1]):
            backward.append((b - inner(backward, column)) / column[-1])
        return [mp.conj(x) for x in backward[::-1]]

    def solve(self, right: Vector) -> list[Number]:
        """Return the x that minimises |matrix x - right|."""
        return self._normal([inner(u, right) for u in self.columns])

    def errors(self) -> list[Number]:
        """Return how far each unknown can move when each entry of the right side moves by 1."""
        inverse = [self._normal(row) for row in zip(*self.columns)]
        return [mp.fsum(row, absolute=True) for row in zip(*inverse)]
