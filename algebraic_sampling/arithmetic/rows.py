"""Long rows of numbers with the one operation that Euclid's algorithm needs. FLINT runs it where it can."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import flint

from .polynomials import dot


class Row:
    """The coefficients of a polynomial or a series, constant term first, followed by zeros without end."""

    def __init__(self, entries: Any, zero: Any) -> None:
        self.entries, self.zero = entries, zero

    def __getitem__(self, index: int) -> Any:
        return self.entries[index] if index < len(self.entries) else self.zero

    def head(self, count: int) -> list[Any]:
        """Return the first `count` entries."""
        return [self[index] for index in range(count)]

    def shifted(self, count: int) -> Row:
        """Return the row without its first `count` entries."""
        return Row(self.entries[count:], self.zero)

    def plus(self, factor: Sequence[Any], other: Row, first: int, stop: int) -> Row:
        """Return the entries first ... stop-1 of self + factor * other, a product of polynomials."""
        total = self.shifted(first).head(stop - first)
        for i, c in enumerate(factor):
            skip = max(i - first, 0)
            part = other.entries[first + skip - i :]
            total[skip : skip + len(part)] = [t + c * b for t, b in zip(total[skip:], part)]
        return Row(total, self.zero)


class _FlintRow(Row):
    def __init__(self, entries: Any, build: Callable[[list[Any]], Any]) -> None:
        self.entries, self.build = entries, build

    def __getitem__(self, index: int) -> Any:
        return self.entries[index]

    def shifted(self, count: int) -> Row:
        return _FlintRow(self.entries.right_shift(count), self.build) if count else self

    def plus(self, factor: Sequence[Any], other: Row, first: int, stop: int) -> Row:
        total = self.build(list(factor)) * other.entries
        total = total + self.entries if self.entries.length() else total
        total = total.truncate(stop) if total.length() > stop else total
        return _FlintRow(total, self.build).shifted(first)


@functools.lru_cache(maxsize=8)
def _contexts(modulus: int) -> tuple[Any, Any]:
    """Return FLINT's residues and their polynomials, which it makes only after a test for primality."""
    residues = flint.fmpz_mod_ctx(modulus)
    return residues, flint.fmpz_mod_poly_ctx(residues)


def flint_matrix(entries: Sequence[Sequence[Any]]) -> Any:
    """Return a matrix of balls, or of residues modulo a large prime, as FLINT's; None for other numbers."""
    sample = entries[0][0]
    if isinstance(sample, flint.fmpz_mod):
        return flint.fmpz_mod_mat(list(map(list, entries)), _contexts(int(sample * 0 - 1) + 1)[0])
    return flint.acb_mat(list(map(list, entries))) if isinstance(sample, flint.acb) else None


def linear_map(entries: Sequence[Sequence[Any]]) -> Callable[[Sequence[Any]], list[Any]]:
    """Return the function that multiplies a vector by this matrix."""
    if (matrix := flint_matrix(entries)) is None:
        return lambda vector: [dot(row, vector, vector[0] * 0) for row in entries]
    return lambda vector: list((matrix * flint_matrix([vector]).transpose()).entries())


def polynomial_ring(sample: Any) -> Callable[[list[Any]], Any] | None:
    """Return the constructor of FLINT's polynomials over numbers like `sample`, if there is one."""
    if isinstance(sample, flint.acb):
        return flint.acb_poly
    if isinstance(sample, flint.nmod):
        modulus = sample.modulus()
        return lambda entries: flint.nmod_poly(entries, modulus)
    if isinstance(sample, flint.fmpz_mod):
        return _contexts(int(sample * 0 - 1) + 1)[1]
    return None


def rows(sample: Any, *lists: Sequence[Any]) -> list[Row]:
    """Return each list as a row of numbers like `sample`."""
    build = polynomial_ring(sample)
    if build is None:
        return [Row(list(entries), sample * 0) for entries in lists]
    return [_FlintRow(build(list(entries)), build) for entries in lists]
