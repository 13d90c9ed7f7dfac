"""The Jacobian for any measurements, and the left inverse of least squares.

The moments of index s + p r, for r = 0 ... N-1, are consecutive moments of the nodes y = x^p. So the
Jacobian is W T D: W is the confluent Vandermonde matrix of the y_j from index 0, T turns derivatives by y
into derivatives by x, and D holds the coefficients. T and D have one triangular block for each node. For
measurements by other functions, W holds the derivatives of those, and T is the identity.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import sympy

from .._support.limits import MAX_SAMPLES, checked_index, quoted, whole_number
from .._support.records import leaves, map_leaves, refill
from ..arithmetic.balls.formulas import enclose_all
from ..arithmetic.balls.numbers import Ball, BallMatrix
from ..arithmetic.decisions import require, settled, vanishes
from ..arithmetic.exact.fields import gaussian_parts
from ..arithmetic.exact.quotients import QuickField
from ..arithmetic.moduli import modulus, require_modulus
from ..arithmetic.polynomials import dot, falling
from ..errors import InputError, TooFewMomentsError
from ..inputs.scalars import argument
from .hermite import HermiteBasis
from .jacobian import Rows, check_regular
from .prony_map import vandermonde_columns

Matrix = list[list[Any]]
Index: TypeAlias = int | sympy.Expr  # a whole number, or a formula that stands for one

_MOST_SUMMED = 24  # Longer sums over the measurements are taken in closed form.


def read_index(value: Any, name: str, low: int | None = None) -> Index:
    """Read a whole number, or a formula in symbols that stands for one."""
    if (isinstance(value, str) and value.isidentifier()) or getattr(value, "free_symbols", None):
        if (formula := argument(value, name)).is_integer is False:
            raise InputError(f"{name} must be a whole number, which {quoted(formula)} is not")
        return formula
    return checked_index(value, name) if low is None else whole_number(value, name, low, MAX_SAMPLES)


def _differences(values: Sequence[Any]) -> list[Any]:
    """Return the forward differences of each order at the first value."""
    return [values[0], *_differences([b - a for a, b in itertools.pairwise(values)])] if values else []


def _falling(k: Any, i: int, one: Any) -> Any:
    return one * falling(k, i)


def _solved(matrix: Matrix, right: Matrix) -> Matrix:
    """Return matrix^-1 right, in balls or in a field."""
    if isinstance(matrix[0][0], Ball):
        return BallMatrix(matrix).solve(BallMatrix(right), nonstop=True).tolist()
    rows, size = [[*a, *b] for a, b in zip(matrix, right)], len(matrix)
    for i in range(size):
        pivot = next((m for m in range(i, size) if rows[m][i]), None)
        if pivot is None:
            raise InputError("the system is singular: these measurements do not determine the parameters")
        rows[i], rows[pivot] = rows[pivot], rows[i]
        scale = rows[i][i] ** -1
        rows[i] = [entry * scale for entry in rows[i]]
        for m in (m for m in range(size) if m != i and rows[m][i]):
            rows[m] = [a - rows[m][i] * b if b else a for a, b in zip(rows[m], rows[i])]
    return [row[size:] for row in rows]


def back_substituted(triangle: Matrix, rows: Matrix) -> Matrix:
    """Return triangle^-1 rows, for an upper triangle."""
    found: Matrix = []
    for i in reversed(range(len(rows))):
        row = rows[i]
        for factor, later in zip(triangle[i][i + 1 :], found):
            row = [a - factor * b for a, b in zip(row, later)]
        found.insert(0, [entry / triangle[i][i] for entry in row])
    return found


def index_block(x: Any, y: Any, start: Any, stride: Any, width: int, one: Any) -> Matrix:
    """Return a block of T without its factor x^s, by Newton's series of (s + p r)(s + p r - 1)... in r."""
    block = [[one * 0] * width for _ in range(width)]
    for i in range(width):
        series = _differences([_falling(start + stride * r, i, one) for r in range(i + 1)])
        for t, difference in enumerate(series):
            block[t][i] = difference * y**t / x**i / math.factorial(t)
    return block


def _coefficient_block(group: Sequence[Any], one: Any) -> Matrix:
    last = [one * 0, *group]
    return [[*(one * int(i == t) for i in range(len(group))), last[t]] for t in range(len(last))]


def _summed(polynomial: Callable[[Any], Any], degree: int, z: Any, power: Any, count: Any, one: Any) -> Any:
    """Return the sum of polynomial(r) z^r over r < count, given power = z^count. None stands for z = 1."""
    first = _differences([polynomial(one * r) for r in range(degree + 1)])
    if z is None:
        terms = (a * _falling(count, d + 1, one) / math.factorial(d + 1) for d, a in enumerate(first))
    else:
        pairs = enumerate(zip(first, _differences([polynomial(count + r) for r in range(degree + 1)])))
        terms = ((a - power * b) * z**d / (one - z) ** (d + 1) for d, (a, b) in pairs)
    return sum(terms, one * 0)


def _converted(shape: Any, exact: bool) -> tuple[Any, Any, Callable[[Any], Any]]:
    """Return nested formulas as elements of a field or as balls, then 1, and the way back."""
    values = list(map(sympy.S, leaves(shape)))
    if not exact:
        return refill(shape, enclose_all(values)), Ball(1), lambda value: value
    # Beside symbols, a number such as i is one more variable, since factoring over its field is far slower.
    # The denominators divide a determinant that is not zero, so the number may be put back afterwards.
    symbolic = any(value.free_symbols for value in values)
    names = {
        value: sympy.Dummy() for value in values if symbolic and value.is_number and not value.is_Rational
    }
    field, numbers = (
        QuickField([names.get(value, value) for value in values]),
        {v: k for k, v in names.items()},
    )
    return refill(shape, field.elements), field.one, lambda value: _put_back(field.expression(value), numbers)


def _put_back(product: sympy.Expr, numbers: dict[sympy.Dummy, sympy.Expr]) -> sympy.Expr:
    factors = (factor.as_base_exp() for factor in sympy.Mul.make_args(product))
    return sympy.Mul(
        *((sympy.expand(b.xreplace(numbers)) if b.has(*numbers) else b) ** n for b, n in factors)
    )


def _conjugate(shape: Any) -> Any:
    return map_leaves(sympy.conjugate, shape)


class Jacobian(NamedTuple):
    """The derivative of the measurements by a_0j, ..., a_(l-1)j, x_j for each node in turn."""

    nodes: tuple[sympy.Expr, ...]
    coefficients: tuple[tuple[sympy.Expr, ...], ...]
    start: Index
    length: Index  # the number of measurements
    stride: Index = 1
    columns: tuple[tuple[sympy.Expr, ...], ...] = ()  # of W, if the measurements are not moments

    @property
    def widths(self) -> list[int]:
        return [len(group) + 1 for group in self.coefficients]

    @property
    def _plain(self) -> bool:
        return bool(self.start == 0 and self.stride == 1)

    def _powers(self) -> tuple[sympy.Expr, ...]:
        return tuple(whole_power(x, self.stride) for x in self.nodes)

    def require_regular(self) -> None:
        """State the conditions under which the columns are independent, or say why they are not."""
        size = sum(self.widths)
        if settled(sympy.S(self.length) >= size) is False:
            raise TooFewMomentsError(
                f"{size} parameters need {size} measurements, and there are {self.length}"
            )
        require(sympy.S(self.length) >= size)
        check_regular(self.nodes, self.coefficients, 0 if self.columns else self.start)
        for (i, x), (j, y) in itertools.combinations(enumerate(self._powers(), 1), 2):
            if vanishes(x - y):
                raise InputError(
                    f"the system is singular: the stride {self.stride} cannot tell the nodes x_{i} and x_{j} "
                    "apart. Choose another stride"
                )
            require_modulus(x - y)
        if self.stride != 1 and any(map(vanishes, self.nodes)):
            raise InputError("the system is singular: a node at zero can be seen with the stride 1 only")
        require(sympy.S(self.stride) > 0)
        for value in (*(group[-1] for group in self.coefficients), *(() if self._plain else self.nodes)):
            require_modulus(value)

    def _triangles(self, parameters: Any, one: Any) -> list[tuple[Matrix | None, Matrix]]:
        """Return the blocks of T and D. Those of T lack the factor x^s, and are None for the identity."""
        nodes, powers, coefficients, start, stride = parameters
        return [
            (
                None if self._plain else index_block(x, y, start, stride, len(group) + 1, one),
                _coefficient_block(group, one),
            )
            for x, y, group in zip(nodes, powers, coefficients)
        ]

    def _parameters(self) -> tuple[Any, ...]:
        return self.nodes, self._powers(), self.coefficients, sympy.S(self.start), sympy.S(self.stride)

    def _by_node(self, rows: Sequence[Any]) -> list[Any]:
        edges = itertools.pairwise(itertools.accumulate(self.widths, initial=0))
        return [rows[low:high] for low, high in edges]

    def inverse_rows(self, exact: bool) -> tuple[Rows, Rows]:
        """Return the rows of the pseudo-inverses of V = W T and of the Jacobian, as formulas or as balls.

        The rows of node j lack the factor x_j^-s, since s may be a symbol.
        """
        assert isinstance(self.length, int)
        count, widths = self.length, self.widths
        square = count == sum(widths)
        mirrored = () if square else _conjugate(self.columns or self._powers())
        (parameters, columns, mirrored), one, back = _converted(
            (self._parameters(), self.columns, mirrored), exact
        )
        if square and not columns:
            rows = HermiteBasis(parameters[1], widths, 0, one).rows()
        elif square:
            identity = [[one * int(i == k) for k in range(count)] for i in range(count)]
            rows = self._by_node(_solved([list(row) for row in zip(*columns)], identity))
        else:
            if not columns:
                columns, mirrored = (
                    [c for y, width in zip(points, widths) for c in vandermonde_columns(y, width, 0, count)]
                    for points in (parameters[1], mirrored)
                )
            gram = [[dot(row, column, one * 0) for column in columns] for row in mirrored]
            rows = self._by_node(_solved(gram, list(map(list, mirrored))))
        plain, scaled = [], []
        for own, (indices, coefficients) in zip(rows, self._triangles(parameters, one)):
            plain.append(back_substituted(indices, own) if indices else own)
            scaled.append(back_substituted(coefficients, plain[-1]))
        first, second = ([[list(map(back, row)) for row in own] for own in part] for part in (plain, scaled))
        return first, second

    def _gram(self, sides: Any, count: Any, one: Any) -> Matrix:
        """Return W^H W from the conjugates of the y_j, the y_j, and the powers `count` of both."""
        left, right, left_ends, right_ends = sides
        places = [(j, t) for j, width in enumerate(self.widths) for t in range(width)]
        powers, short = self._powers(), isinstance(self.length, int) and self.length <= _MOST_SUMMED

        def entry(j: int, t: int, m: int, u: int) -> Any:
            ratio = modulus(powers[j]) ** 2 if j == m else sympy.conjugate(powers[j]) * powers[m]
            if short or ratio == 0:
                terms = self.length if short else max(t, u) + 1
                first, second = (
                    vandermonde_columns(y, i + 1, 0, terms)[i] for y, i in ((left[j], t), (right[m], u))
                )
                return dot(first, second, one * 0)
            unit = settled(sympy.Eq(modulus(ratio - 1), 0, evaluate=False))
            if not unit:
                require_modulus(ratio - 1)
            z, end = None if unit else left[j] * right[m], left_ends[j] * right_ends[m]
            total = _summed(lambda r: _falling(r, t, one) * _falling(r, u, one), t + u, z, end, count, one)
            return total / (left[j] ** t * right[m] ** u)

        return [[entry(*row, *column) for column in places] for row in places]

    def normal_equations(self, exact: bool) -> tuple[Matrix, list[Any]]:
        """Return J^H J and the diagonal of its inverse, for a J whose columns lack the factors x_j^s."""
        whole = self.length if isinstance(self.length, int) else sympy.Dummy(integer=True)
        named: dict[sympy.Expr, sympy.Dummy] = {}

        def end(y: sympy.Expr) -> sympy.Expr:
            """Return y^N. It is one more variable of the field, and not a polynomial of high degree."""
            value = whole_power(y, whole) if y != 0 else y
            return named.setdefault(value, sympy.Dummy()) if exact and not gaussian_parts(value) else value

        def mirrored_pair(y: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
            """Return conj(y) and its power. A single node enters by its modulus alone."""
            if y.is_real or not (modulus(y) == 1 or (y.free_symbols and not self.nodes[1:])):
                return sympy.conjugate(y), end(sympy.conjugate(y))
            require_modulus(y)
            return modulus(y) ** 2 / y, end(modulus(y)) ** 2 / end(y)

        powers = self._powers()
        mirrors, mirror_ends = zip(*map(mirrored_pair, powers))
        sides = (mirrors, powers, mirror_ends, tuple(map(end, powers)))
        parameters, nodes = self._parameters(), tuple(mirrored_pair(x)[0] for x in self.nodes)
        shape = (
            parameters,
            (nodes, mirrors, _conjugate(self.coefficients), *parameters[3:]),
            sides,
            sympy.S(self.length),
        )
        (parameters, mirrored, sides, count), one, back = _converted(shape, exact)
        gram, zero, size = self._gram(sides, count, one), one * 0, sum(self.widths)
        identity = [[one * int(i == k) for k in range(size)] for i in range(size)]

        def factors(values: Any) -> tuple[Matrix, Matrix]:
            """Return the columns of T D, and the rows of its inverse."""
            columns, rows = [], []
            for own, (first, second) in zip(self._by_node(identity), self._triangles(values, one)):
                block = [[dot(row, c, zero) for c in zip(*second)] for row in first] if first else second
                columns += [[dot(column, c, zero) for c in zip(*own)] for column in zip(*block)]
                rows += back_substituted(block, own)
            return columns, rows

        def form(left: Sequence[Any], matrix: Matrix, right: Sequence[Any]) -> Any:
            value = back(dot(left, [dot(row, right, zero) for row in matrix], zero))
            if not exact:
                return value
            value = value.xreplace({name: power for power, name in named.items()})
            return value if isinstance(whole, int) else value.xreplace({whole: self.length})

        (columns, rows), (mirrored_columns, mirrored_rows) = factors(parameters), factors(mirrored)
        inverse = _solved(gram, identity)
        return (
            [[form(row, gram, column) for column in columns] for row in mirrored_columns],
            [form(row, inverse, column) for row, column in zip(rows, mirrored_rows)],
        )


def whole_power(base: sympy.Expr, exponent: Index) -> sympy.Expr:
    """Return a whole power, which may be taken factor by factor whatever the assumptions on the exponent."""
    if isinstance(exponent, int):
        return base**exponent
    whole = sympy.Dummy(integer=True)
    return sympy.expand_power_base(base**whole).xreplace({whole: exponent})
