"""`cramer_rao`: the least variance with which white noise lets each parameter be estimated."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy

from .._support.limits import quoted
from .._support.records import leaves, refill
from ..arithmetic.balls.formulas import enclose, evaluated
from ..arithmetic.balls.numbers import Ball, to_sympy
from ..arithmetic.decisions import collecting, require, settled
from ..arithmetic.exact.fields import exactly
from ..arithmetic.moduli import modulus, without_conjugates
from ..arithmetic.precision import public
from ..derive.left_inverse import Index, Jacobian, read_index, whole_power
from ..errors import InputError, PrecisionError
from ..inputs.parameters import read_parameters
from ..inputs.scalars import inexact_bits, read_scalar
from ..inputs.types import FormulaLike, Nested, Numbers
from ..results.formula import Formula

_DEFAULT_BITS = 53


@dataclass(frozen=True, repr=False)
class CramerRaoBounds(Formula):
    """Lower bounds on the mean square error of every unbiased estimate, in Gaussian white noise.

    `information` is J^H J / sigma^2, with the parameters a_0j, ..., a_(l-1)j, x_j for each node in turn.
    The bounds are the diagonal of its inverse. They are exact, or SymPy Floats if a parameter was inexact.
    """

    nodes: tuple[sympy.Expr, ...]
    coefficients: tuple[tuple[sympy.Expr, ...], ...]
    count: Index
    sigma: sympy.Expr
    start: Index
    stride: Index
    node_variances: tuple[sympy.Expr, ...]
    coefficient_variances: tuple[tuple[sympy.Expr, ...], ...]
    conditions: tuple[sympy.Basic, ...]
    _information: tuple[tuple[sympy.Expr, ...], ...]

    @property
    def amplitude_variances(self) -> tuple[sympy.Expr, ...]:
        """The bounds of the coefficients a_0j."""
        return tuple(group[0] for group in self.coefficient_variances)

    @property
    def information(self) -> sympy.ImmutableMatrix:
        """Fisher's information matrix."""
        return sympy.ImmutableMatrix(self._information)

    def _check_restored(self) -> None:
        size = len(self.nodes) + len(leaves(self.coefficients))
        sizes = [list(map(len, part)) for part in (self.coefficients, self.coefficient_variances)]
        square = {len(self._information), *map(len, self._information)} == {size}
        if not (
            square and sizes[0] == sizes[1] and len(self.nodes) == len(self.node_variances) == len(sizes[0])
        ):
            raise InputError("the fields of CramerRaoBounds do not belong together")

    def _formula(self) -> dict[str, Any]:
        names = ["node_variances", "amplitude_variances", "information"]
        confluent = any(group[1:] for group in self.coefficients)
        return {name: getattr(self, name) for name in names + ["coefficient_variances"] * confluent}

    def _title(self) -> str:
        stride = f", stride {self.stride}" if self.stride != 1 else ""
        return f"{len(self.nodes)} node(s), {self.count} moments from index {self.start}{stride}"

    @public
    def plot(self, ax: Any = None) -> Any:
        """Draw the least standard deviation of each parameter, and return the matplotlib axes."""
        return self._view().plot(ax)


def information_and_variances(jacobian: Jacobian, sigma: sympy.Expr, exact: bool) -> list[Any]:
    """Return the entries of the information matrix row by row, and then the diagonal of its inverse."""
    matrix, diagonal = jacobian.normal_equations(exact)
    owners = [x for x, width in zip(jacobian.nodes, jacobian.widths) for _ in range(width)]
    number = (lambda value: value) if exact else enclose
    sizes = [number(modulus(x) ** (2 * jacobian.start) / sigma**2) for x in owners]
    entries = [
        entry * (size if x == y else number(whole_power(sympy.conjugate(x) * y, jacobian.start) / sigma**2))
        for x, size, row in zip(owners, sizes, matrix)
        for y, entry in zip(owners, row)
    ]
    return [*entries, *(entry / size for entry, size in zip(diagonal, sizes))]


def _formulas(jacobian: Jacobian, sigma: sympy.Expr) -> list[sympy.Expr]:
    try:
        return exactly(
            lambda: list(map(without_conjugates, information_and_variances(jacobian, sigma, True)))
        )
    except PrecisionError:
        raise PrecisionError(
            "these bounds are too long as formulas: put numbers for some symbols. If all are numbers, write "
            "sigma as a decimal, such as 1.0, to get the bounds as decimals"
        ) from None


@public
def cramer_rao(
    nodes: Numbers,
    amplitudes: Nested,
    count: int | FormulaLike,
    *,
    sigma: FormulaLike = 1,
    start: int | FormulaLike = 0,
    stride: int | FormulaLike = 1,
) -> CramerRaoBounds:
    """Bound the variance of each parameter, given the moments of index start + stride * i for i < count.

    Each moment has Gaussian white noise of the mean square sigma^2. It is real if all parameters are real,
    and else circular complex; the variance of a complex parameter is the mean of |error|^2. Any argument may
    hold symbols. `amplitudes[j]` is a number, or the list of the coefficients of a multiple node.

    >>> a, N = sympy.symbols("a N", positive=True)
    >>> cramer_rao([1], [a], N).node_variances
    (12/(N*a**2*(N**2 - 1)),)
    """
    given, noise = read_parameters(nodes, amplitudes), read_scalar(sigma, "sigma")
    if not given.nodes:
        raise InputError("a Cramer-Rao bound needs at least one node")
    if settled(sympy.Gt(noise.value, 0, evaluate=False)) is False:
        raise InputError(f"sigma must be positive, not {quoted(noise.value)}")
    indices = read_index(start, "start"), read_index(count, "count", 1), read_index(stride, "stride", 1)
    jacobian = Jacobian(given.nodes, given.coefficients, *indices)
    inputs = sympy.Tuple(*leaves((*jacobian, noise.value)))
    bits = inexact_bits([*given.scalars, noise]) or _DEFAULT_BITS * inputs.has(sympy.CRootOf)
    if inputs.free_symbols and inexact_bits(given.scalars):
        raise InputError("a formula needs exact nodes and amplitudes: write the decimals as fractions")
    with collecting() as conditions:
        jacobian.require_regular()
        require(noise.value > 0)
        if bits and not inputs.free_symbols:

            def compute() -> list[Ball]:
                found, size = information_and_variances(jacobian, noise.value, False), sum(jacobian.widths)
                return [*found[:-size], *(Ball(variance.real) for variance in found[-size:])]

            values = [to_sympy(value) for value in evaluated(compute, None, bits)]
        else:
            values = _formulas(jacobian, noise.value)
    values = [sympy.nfloat(value) for value in values] if inputs.free_symbols and not noise.exact else values
    size = sum(jacobian.widths)
    matrix, variances = refill((((0,) * size,) * size, tuple((0,) * n for n in jacobian.widths)), values)
    return CramerRaoBounds(
        given.nodes,
        given.coefficients,
        jacobian.length,
        noise.value,
        jacobian.start,
        jacobian.stride,
        tuple(own[-1] for own in variances),
        tuple(own[:-1] for own in variances),
        tuple(conditions),
        matrix,
    )
