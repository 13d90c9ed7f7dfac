"""The forward maps: measurements of F = sum_j a_j f(x - x_j), as combinations of the kernel's integrals."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import sympy

from .._support.limits import MAX_ORDER, is_list, listed, optional_digits, whole_number
from ..arithmetic.balls.formulas import enclose_all, evaluated
from ..arithmetic.balls.numbers import Ball, Number
from ..arithmetic.decisions import collecting
from ..arithmetic.indices import Index, below, binomial, graded, minus
from ..arithmetic.integrals.provisos import positive, require_all
from ..arithmetic.integrals.quadrature import Weight, refuse_if_stalled
from ..arithmetic.polynomials import dot
from ..arithmetic.precision import public
from ..errors import InputError
from ..inputs.conventions import read_convention, to_integral
from ..inputs.measurements import multi_index
from ..inputs.scalars import Scalar, inexact_bits, read_list, read_scalar
from ..inputs.types import IndexLike, Nested, NumberLike, Numbers
from .kernels.integrals import ball_integrals, check_dimension, closed_integrals, moment_weights, wave_weights
from .kernels.kernel import Kernel, read_kernel
from .operators.moment_map import with_conditions

Points = Sequence[Sequence[sympy.Expr]]
Combinations = tuple[list[Weight], list[dict[int, sympy.Expr]]]  # and {position of a weight: factor}


def moment_rows(
    kernel: Kernel,
    indices: Sequence[Index],
    points: Points,
    amplitudes: Sequence[sympy.Expr],
    dilations: Sequence[sympy.Expr] = (),
) -> Combinations:
    """m_k is the sum over l <= k of binom(k, l) mu_l sum_j a_j s_j^|l| x_j^(k-l)."""
    closure = {l: i for i, l in enumerate(sorted({l for k in indices for l in below(k)}))}
    terms = list(zip(points, amplitudes, dilations or itertools.repeat(1)))

    @functools.cache
    def total(powers: Index, degree: int) -> sympy.Expr:
        return sympy.Add(*(a * s**degree * math.prod(map(pow, x, powers)) for x, a, s in terms))

    rows = [
        {closure[l]: binomial(k, l) * total(minus(k, l), sum(l) if dilations else 0) for l in below(k)}
        for k in indices
    ]
    return moment_weights(kernel, list(closure)), rows


def wave_rows(
    kernel: Kernel,
    indices: Sequence[Index],
    convention: str,
    points: Points,
    amplitudes: Sequence[sympy.Expr],
) -> Combinations:
    """The integral of F e^(ikx) is f^(k) sum_j a_j e^(ik x_j)."""
    sign, factor = to_integral(convention, (2 * sympy.pi) ** kernel.dimension)
    frequencies = [[sign * n for n in k] for k in indices]
    rows = [
        {i: sympy.Add(*(a * sympy.exp(sympy.I * dot(k, x)) for x, a in zip(points, amplitudes))) / factor}
        for i, k in enumerate(frequencies)
    ]
    return wave_weights(kernel, frequencies), rows


def exact_sums(kernel: Kernel, combinations: Combinations) -> list[sympy.Expr]:
    """Return the measurements exactly."""
    known = closed_integrals(kernel, combinations[0])
    return [sympy.Add(*(c * known[i] for i, c in row.items())) for row in combinations[1]]


def ball_sums(known: Sequence[Ball], combinations: Combinations) -> list[Ball]:
    """Return the measurements from the balls of the kernel's integrals."""
    rows = combinations[1]
    return [dot(enclose_all(row.values()), (known[i] for i in row), Ball(0)) for row in rows]


def _measured(kernel: Kernel, combinations: Combinations, digits: int | None, bits: int) -> list[Number]:
    """Return the measurements exactly, or to `digits`, or to `bits`."""
    if not (digits or bits):
        return [value.expand() if value.is_number else value for value in exact_sums(kernel, combinations)]
    history: list[int] = []

    def compute() -> list[Ball]:
        return ball_sums(refuse_if_stalled(ball_integrals(kernel, combinations[0]), history), combinations)

    return evaluated(compute, digits, bits)


def _read_terms(kernel: Kernel, shifts: Any, amplitudes: Any, dilations: Any = None) -> tuple[Any, int]:
    """Return the points, amplitudes and dilations, and their precision, which is 0 if they are exact."""
    entries = enumerate(listed(shifts, "shifts"))
    points: list[list[Scalar]] = [
        read_list(x, f"shifts[{j}]") if is_list(x) else [read_scalar(x, f"shifts[{j}]")] for j, x in entries
    ]
    weights, scales = read_list(amplitudes, "amplitudes"), list[Scalar]()
    if len(points) != len(weights) or any(len(point) != kernel.dimension for point in points):
        raise InputError(
            f"give one amplitude for each shift, and {kernel.dimension} coordinate(s) in each shift"
        )
    if dilations is not None:
        scales = read_list(dilations if is_list(dilations) else [dilations] * len(points), "dilations")
        if len(scales) != len(points) or any(s.value.is_positive is False for s in scales):
            raise InputError("give one positive dilation, or one for each shift")
    values = (
        [[x.value for x in point] for point in points],
        [a.value for a in weights],
        [s.value for s in scales],
    )
    return values, inexact_bits([*weights, *scales, *itertools.chain(*points)])


@public
def shift_moments(
    kernel: Kernel,
    shifts: Nested,
    amplitudes: Numbers,
    count: int | Iterable[IndexLike],
    *,
    dilations: NumberLike | Numbers | None = None,
    digits: int | None = None,
) -> Any:
    """Return the integrals of x^k F(x) for F = sum_j a_j f(x - x_j).

    One variable gives the list for k < `count`. Several give a dict for total degrees below `count`.
    A list of indices in place of `count` gives a dict for those. With `dilations` s_j, one for all or one
    each, the terms are a_j f((x - x_j)/s_j) / s_j^d. A result that holds for some values of its symbols only
    has `conditions`.
    """
    kernel = read_kernel(kernel)
    terms, bits = _read_terms(kernel, shifts, amplitudes, dilations)
    if is_list(count):
        indices = [multi_index(k, "an index") for k in listed(count, "the indices")]
    else:
        indices = graded(kernel.dimension, whole_number(count, "count", 1, 2 * MAX_ORDER) - 1)
    for k in indices:
        check_dimension(kernel, len(k))
    digits = optional_digits(digits)
    with collecting() as stated:
        require_all([*kernel.conditions, *map(positive, terms[2])])
        values = _measured(kernel, moment_rows(kernel, indices, *terms), digits, bits) if indices else []
    table = {k if len(k) > 1 else k[0]: value for k, value in zip(indices, values)}
    found = table if kernel.dimension > 1 or is_list(count) else values
    return with_conditions(found, stated) if stated else found


@public
def shift_coefficients(
    kernel: Kernel,
    shifts: Nested,
    amplitudes: Numbers,
    indices: Iterable[IndexLike],
    *,
    convention: str,
    digits: int | None = None,
) -> dict[IndexLike, Number]:
    """Return {k: c_k} for F = sum_j a_j f(x - x_j), at these indices or multi-indices."""
    kernel = read_kernel(kernel)
    terms, bits = _read_terms(kernel, shifts, amplitudes)
    convention, digits = read_convention(convention), optional_digits(digits)
    keys = [multi_index(k, "an index", -(10**6)) for k in listed(indices, "indices")]
    if not keys or any(len(k) != kernel.dimension for k in keys):
        raise InputError(f"give at least one index, with {kernel.dimension} coordinate(s) in each")
    with collecting() as stated:
        require_all(kernel.conditions)
        values = _measured(kernel, wave_rows(kernel, keys, convention, *terms[:2]), digits, bits)
    table: dict[IndexLike, Number] = {k if len(k) > 1 else k[0]: value for k, value in zip(keys, values)}
    return with_conditions(table, stated) if stated else table
