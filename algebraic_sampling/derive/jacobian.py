"""The Jacobian of the Prony map, factored as V D, with its determinant and inverse in closed form."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy
from sympy.polys.matrices import DomainMatrix

from .._support.limits import checked_index, checked_multiplicities, listed
from .._support.records import leaves, refill
from ..arithmetic.balls.formulas import enclose_all, evaluated
from ..arithmetic.balls.numbers import Ball, BallMatrix, to_sympy
from ..arithmetic.decisions import vanishes
from ..arithmetic.exact.factoring import compact
from ..arithmetic.exact.fields import ExactField, exactly
from ..arithmetic.exact.forms import real_if_possible
from ..arithmetic.exact.quotients import QuickField
from ..arithmetic.polynomials import falling
from ..arithmetic.precision import public
from ..errors import InputError
from ..inputs.parameters import read_parameters
from ..inputs.scalars import argument
from ..inputs.types import FormulaLike, Nested, Numbers, Variable
from ..results.printable import parameters_in
from .generalized.functions import Functions, read_functions
from .hermite import HermiteBasis, HermiteFormula
from .parts import FormulaInParts

Rows = list[list[list[Any]]]  # for each node: the rows of a_0, ..., a_(l-1) and of the node


def check_regular(
    nodes: Sequence[sympy.Expr],
    coefficients: Sequence[Sequence[sympy.Expr]],
    start: int | sympy.Expr,
    where: str = "",
) -> None:
    """Raise an error that names the cause, if the Jacobian is singular."""
    numbers = dict(zip(numeric := [x for x in nodes if x.is_number], enclose_all(numeric)))
    for (i, x), (j, y) in itertools.combinations(enumerate(nodes, 1), 2):
        if (x not in numbers or y not in numbers or numbers[x].overlaps(numbers[y])) and vanishes(x - y):
            raise InputError(f"the system is singular: the nodes x_{i} and x_{j} collide{where}")
    for j, (x, group) in enumerate(zip(nodes, coefficients), 1):
        if vanishes(group[-1]):
            name = f"a_{j}" if len(group) == 1 else f"a_{len(group) - 1},{j}"
            raise InputError(f"the system is singular: the top coefficient {name} of the node x_{j} is zero")
        if start and vanishes(x):
            raise InputError(
                f"the system is singular: the node x_{j} is zero, and the moments start at {start}"
            )


def inverse_rows(
    nodes: Sequence[Any], coefficients: Sequence[Sequence[Any]], start: Any, one: Any
) -> tuple[Rows, Rows]:
    """Return the rows of V^-1 and of the inverse Jacobian D^-1 V^-1, in numbers of any type."""
    plain = HermiteBasis(nodes, [len(group) + 1 for group in coefficients], start, one).rows()
    scaled = []
    for rows, group in zip(plain, coefficients):
        last = [entry / group[-1] for entry in rows[-1]]
        middle = [[h - a * x for h, x in zip(row, last)] for row, a in zip(rows[1:-1], group)]
        scaled.append([rows[0], *middle, last])
    return plain, scaled


def exact_inverse_rows(
    nodes: Sequence[sympy.Expr], coefficients: Sequence[Sequence[sympy.Expr]], start: int | sympy.Expr
) -> tuple[Rows, Rows]:
    """Apply `inverse_rows` exactly, with factored entries."""
    shape = (tuple(nodes), tuple(map(tuple, coefficients)), sympy.S(start))
    whole = isinstance(start, int)

    def compute() -> Any:
        field = QuickField(leaves(shape))
        xs, groups, first = refill(shape, field.elements)
        scales = [1 if whole else x**-start for x in nodes]
        return tuple(
            [
                [[scale * field.expression(e) for e in row] for row in group]
                for scale, group in zip(scales, rows)
            ]
            for rows in inverse_rows(xs, groups, start if whole else first, field.one)
        )

    rows: tuple[Rows, Rows] = exactly(compute)
    return rows


@dataclass(frozen=True, repr=False)
class JacobianFactors(FormulaInParts):
    """The derivative of the P moments from `start` on, by a_0j, ..., a_(l-1)j, x_j for each node in turn.

    Entries are exact, or SymPy Floats if the parameters were inexact. A part of `latex` is the name of a
    matrix, "determinant", or "hermite_basis", which also gives the inverse in terms of that basis.
    """

    nodes: tuple[sympy.Expr, ...]
    coefficients: tuple[tuple[sympy.Expr, ...], ...]
    start: int | sympy.Expr
    _bits: int = 0

    @property
    def _size(self) -> int:
        return sum(len(group) + 1 for group in self.coefficients)

    def _entries(self, values: Sequence[sympy.Expr]) -> list[sympy.Expr]:
        if not self._bits:
            return list(values)
        return [to_sympy(value) for value in evaluated(lambda: enclose_all(values), None, self._bits)]

    def _matrix(self, rows: Sequence[Sequence[sympy.Expr]]) -> sympy.ImmutableMatrix:
        return sympy.ImmutableMatrix(
            self._size, self._size, self._entries([sympy.S(e) for row in rows for e in row])
        )

    @functools.cached_property
    @public
    def vandermonde(self) -> sympy.ImmutableMatrix:
        """V: node j has the columns (d/dx)^i (x^k) for i = 0 ... l_j."""
        indices = [self.start + r for r in range(self._size)]
        columns = [(x, i) for x, a in zip(self.nodes, self.coefficients) for i in range(len(a) + 1)]
        return self._matrix(
            [[falling(k, i) and falling(k, i) * x ** (k - i) for x, i in columns] for k in indices]
        )

    @functools.cached_property
    @public
    def blocks(self) -> sympy.ImmutableMatrix:
        """D: for each node the identity, with (0, a_0j, ..., a_(l-1)j) as its last column."""
        parts = [sympy.eye(len(a) + 1)[:, :-1].row_join(sympy.Matrix([0, *a])) for a in self.coefficients]
        return self._matrix(sympy.diag(*parts).tolist())

    @property
    @public
    def jacobian(self) -> sympy.ImmutableMatrix:
        """V D."""
        return self.vandermonde * self.blocks

    @property
    @public
    def determinant(self) -> sympy.Expr:
        """The determinant of the Jacobian, factored."""
        terms = [(x, len(group) + 1, group[-1]) for x, group in zip(self.nodes, self.coefficients)]
        factors = [
            (x - y) ** (v * w) * (-1) ** (v * w) for (x, v, _), (y, w, _) in itertools.combinations(terms, 2)
        ]
        factors += [
            top * x ** (self.start * w) * math.prod(map(math.factorial, range(w))) for x, w, top in terms
        ]
        product = sympy.Mul(*factors)
        plain = product.is_number and not self._bits and not product.has(sympy.CRootOf)
        return self._entries([real_if_possible(product.expand() if plain else product)])[0]

    @functools.cached_property
    @public
    def _inverses(self) -> list[sympy.ImmutableMatrix]:
        check_regular(self.nodes, self.coefficients, self.start)
        if not self._bits:
            both = exact_inverse_rows(self.nodes, self.coefficients, self.start)
            return [self._matrix([row for group in rows for row in group]) for rows in both]
        shape, size = (self.nodes, self.coefficients), self._size

        def compute() -> list[Ball]:
            nodes, coefficients = refill(shape, enclose_all(leaves(shape)))
            both = inverse_rows(nodes, coefficients, self.start, Ball(1))
            return [entry for rows in both for group in rows for row in group for entry in row]

        flat = [to_sympy(value) for value in evaluated(compute, None, self._bits)]
        return [sympy.ImmutableMatrix(size, size, part) for part in (flat[: size**2], flat[size**2 :])]

    @property
    def vandermonde_inverse(self) -> sympy.ImmutableMatrix:
        """V^-1, whose rows are the coefficients of the Hermite interpolation basis."""
        return self._inverses[0]

    @property
    def inverse(self) -> sympy.ImmutableMatrix:
        """The inverse of the Jacobian."""
        return self._inverses[1]

    def _hermite(self, z: sympy.Expr) -> list[HermiteFormula]:
        check_regular(self.nodes, self.coefficients, self.start)
        widths = [len(group) + 1 for group in self.coefficients]
        return [HermiteFormula.of(self.nodes, widths, self.start, j, z) for j in range(len(widths))]

    @public
    def hermite_basis(self, z: Variable | FormulaLike = "z") -> tuple[tuple[sympy.Expr, ...], ...]:
        """Return the polynomials H[j][i] whose coefficients are the rows of V^-1, in product form.

        Of the derivatives that V takes of z^start H[j][i], number i at node j is 1, and the others are 0.

        >>> jacobian_factors([0, 1], [5, 7]).hermite_basis("z")[0]
        ((z - 1)**2*(2*z + 1), z*(z - 1)**2)
        """
        z = argument(z, "z")
        return tuple(
            tuple(formula.polynomial(i, z) for i in range(len(group) + 1))
            for formula, group in zip(self._hermite(z), self.coefficients)
        )

    def _formula(self) -> dict[str, Any]:
        names = ["vandermonde", "blocks", "jacobian", "determinant"] + (
            [] if vanishes(self.determinant) else ["inverse"]
        )
        return {name: getattr(self, name) for name in names}

    def _title(self) -> str:
        return f"{self._size} x {self._size}, from index {self.start}"


@dataclass(frozen=True, repr=False, kw_only=True)
class GeneralizedJacobianFactors(JacobianFactors):
    """The same factors for the measurements sum_j sum_i a_ij phi_k^(i)(x_j), with any `functions` phi_k."""

    functions: Functions

    @functools.cached_property
    @public
    def _exact_vandermonde(self) -> sympy.ImmutableMatrix:
        terms = zip(self.nodes, self.coefficients)
        columns = [column for x, group in terms for column in self.functions.exact_columns(x, len(group) + 1)]
        if sympy.Matrix(columns).has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
            raise InputError("a function or its derivative has no finite value at one of the nodes")
        return sympy.ImmutableMatrix(columns).T

    @functools.cached_property
    @public
    def vandermonde(self) -> sympy.ImmutableMatrix:
        """V: node j has the columns phi_k^(i)(x_j) for i = 0 ... l_j."""
        return self._matrix(self._exact_vandermonde.tolist())

    def _eliminated(self, invert: bool) -> list[sympy.Expr]:
        """Return the entries of V^-1, or the determinant of V."""
        entries, size = list(self._exact_vandermonde), self._size

        def in_balls() -> list[Ball]:
            matrix = BallMatrix(size, size, enclose_all(entries))
            return list(matrix.inv().entries()) if invert else [matrix.det()]

        def in_field() -> list[sympy.Expr]:
            field = ExactField(entries)
            matrix = DomainMatrix.from_list_flat(field.elements, (size, size), field.domain)
            return [compact(field, e) for e in (matrix.inv().to_list_flat() if invert else [matrix.det()])]

        return list(map(to_sympy, evaluated(in_balls, None, self._bits))) if self._bits else exactly(in_field)

    @functools.cached_property
    @public
    def determinant(self) -> sympy.Expr:
        """The determinant of the Jacobian: that of V, times each top coefficient."""
        return sympy.Mul(*self._eliminated(False), *self._entries([group[-1] for group in self.coefficients]))

    @functools.cached_property
    @public
    def _inverses(self) -> list[sympy.ImmutableMatrix]:
        check_regular(self.nodes, self.coefficients, 0)
        if vanishes(self.determinant):
            raise InputError(
                "the system is singular: some combination of the functions vanishes at every node, with as "
                "many derivatives as the node has coefficients"
            )
        inverse = sympy.ImmutableMatrix(self._size, self._size, self._eliminated(True))
        return [inverse, self.blocks.upper_triangular_solve(inverse)]

    def _hermite(self, z: sympy.Expr) -> list[HermiteFormula]:
        raise InputError("only the powers have a Hermite basis in product form: read vandermonde_inverse")

    @public
    def hermite_basis(self, z: Variable | FormulaLike = "z") -> tuple[tuple[sympy.Expr, ...], ...]:
        """Return the combinations H[j][i] of the functions whose coefficients are the rows of V^-1."""
        (values,) = self.functions.exact_columns(argument(z, "z"), 1)
        basis = iter(self.vandermonde_inverse * sympy.Matrix(values))
        return tuple(tuple(itertools.islice(basis, len(group) + 1)) for group in self.coefficients)

    def _title(self) -> str:
        return f"{self._size} x {self._size}, for the given functions"


def _with_symbols(nodes: Any, amplitudes: Any, multiplicities: Any) -> tuple[Any, Any]:
    """Make symbols for the nodes or amplitudes that were not given."""
    nodes = None if nodes is None else listed(nodes, "nodes")
    if amplitudes is None:
        if multiplicities is None and nodes is None:
            raise InputError("give the nodes and the amplitudes, or the multiplicities")
        counts = [1] * len(nodes) if multiplicities is None else multiplicities
        stem = "a_{i}_{j}" if max(counts, default=1) > 1 else "a_{j}"
        amplitudes = [
            [sympy.Symbol(stem.format(i=i, j=j)) for i in range(n)] for j, n in enumerate(counts, 1)
        ]
    amplitudes = listed(amplitudes, "amplitudes")
    return [
        sympy.Symbol(f"x_{j + 1}") for j in range(len(amplitudes))
    ] if nodes is None else nodes, amplitudes


@public
def jacobian_factors(
    nodes: Numbers | None = None,
    amplitudes: Nested | None = None,
    *,
    multiplicities: Sequence[int] | None = None,
    start: int | Variable | sympy.Expr = 0,
    functions: Sequence[FormulaLike] | None = None,
) -> JacobianFactors:
    """Factor the Jacobian of the map from the parameters to the moments of index `start` and up.

    Nodes and amplitudes that are left out become the symbols x_j and a_j, or a_i_j. `start` may be a symbol.
    With `functions`, formulas in x and as many as the unknowns, they take the place of the powers.

    >>> import sympy
    >>> x, y, a, b = sympy.symbols("x y a b")
    >>> jacobian_factors([x, y], [a, b]).determinant
    a*b*(x - y)**4
    >>> jacobian_factors(multiplicities=[2, 3], start="k").determinant
    24*a_1_1*a_2_2*x_1**(3*k)*x_2**(4*k)*(x_1 - x_2)**12
    >>> jacobian_factors([y], [a], functions=["x", "x*log(x)"]).determinant
    a*y
    """
    if multiplicities is not None:
        multiplicities = list(checked_multiplicities(multiplicities))
    given = read_parameters(*_with_symbols(nodes, amplitudes, multiplicities))
    if multiplicities not in (None, found := list(map(len, given.coefficients))):
        raise InputError(f"the amplitudes have the multiplicities {found}, not {multiplicities}")
    general = (isinstance(start, str) and start.isidentifier()) or getattr(start, "free_symbols", None)
    first = argument(start, "start") if general else checked_index(start)
    if not given.nodes or ((general or first < 0) and 0 in given.nodes):
        raise InputError(
            "a Jacobian needs at least one node, and none at 0 if `start` is negative or a symbol"
        )
    if functions is None:
        return JacobianFactors(given.nodes, given.coefficients, first, 0 if general else given.inexact_bits)
    family, unknowns = read_functions(functions), len(leaves((given.nodes, given.coefficients)))
    if first != 0 or len(family) != unknowns:
        raise InputError(
            f"these nodes and amplitudes are {unknowns} unknowns: give as many functions, and leave out start"
        )
    bits = 0 if parameters_in(family) else given.inexact_bits
    return GeneralizedJacobianFactors(given.nodes, given.coefficients, 0, bits, functions=family)
