"""The equations sum_j sum_i a_ij phi_k^(i)(x_j) = M_k, in the form that Krawczyk's test takes."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

from ..arithmetic.balls.arrays import Array, ball_array, product
from ..arithmetic.balls.numbers import Ball, RealBall
from .krawczyk import Equations

T = TypeVar("T")


class Family(Protocol):
    """Functions whose derivatives below some width can be enclosed throughout a ball."""

    def columns(self, node: Ball, width: int) -> list[list[Ball]]: ...


def by_node(unknowns: Sequence[T], multiplicities: Sequence[int]) -> list[tuple[T, list[T]]]:
    """Split a_0j, ..., a_(l-1)j, x_j, for each node in turn, into (x_j, its coefficients)."""
    ends = itertools.accumulate(count + 1 for count in multiplicities)
    return [
        (unknowns[end - 1], list(unknowns[end - 1 - n : end - 1])) for end, n in zip(ends, multiplicities)
    ]


def generalized_equations(
    functions: Family,
    multiplicities: Sequence[int],
    values: Sequence[Ball],
    noise: Sequence[RealBall] | None = None,
    real: bool = False,
) -> Equations:
    """Return the system in the unknowns of `by_node`. If it is to be `real`, it is NaN where it is not."""

    def checked(compute: Callable[[Array], Array]) -> Callable[[Array], Array]:
        def evaluate(unknowns: Array) -> Array:
            found = compute(unknowns)
            return found * Ball("nan") if real and not all(z.imag.is_zero() for z in found.flat) else found

        return evaluate

    def residual(unknowns: Array) -> Array:
        terms = by_node(list(unknowns), multiplicities)
        table = ball_array([column for x, group in terms for column in functions.columns(x, len(group))])
        return product(table.T, ball_array([a for _, group in terms for a in group])) - ball_array(values)

    def jacobian(unknowns: Array) -> Array:
        columns: list[Array] = []
        for x, group in by_node(list(unknowns), multiplicities):
            table = ball_array(functions.columns(x, len(group) + 1))
            columns += [*table[:-1], table[1:].T.dot(ball_array(group))]
        return ball_array(columns).T

    return Equations(checked(residual), checked(jacobian), noise, real)
