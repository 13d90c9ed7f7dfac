"""Newton's method on the Prony map, whose Jacobian is V D.

A term is (point, coefficients), with one coordinate in the point for each variable. The derived formulas are
`vandermonde_l(k, x)`, row k of V for a node of multiplicity l, and `block_l(a_0, ...)`, its block of D.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from .numerics import LeastSquares, leaves, mp, refilled
from .polynomial import derivative, powers_of

if TYPE_CHECKING:
    from .driver import Measured
    from .numerics import Number, Vector

    Term = tuple[Vector, Vector]
    Formulas = Callable[..., Any]  # evaluates the derived formula that its first argument names


class Powers:
    """A number that remembers its powers. The negative powers of 0 are 0, as a zero factor goes with them."""

    def __init__(self, x: Number) -> None:
        self.known = {0: mp.one, 1: x, -1: 1 / x if x else x}

    def __pow__(self, k: int) -> Number:
        if k not in self.known:
            self.known[k] = self ** (k // 2) * self ** (k - k // 2)
        return self.known[k]


def vandermonde(formulas: Formulas, indices: Sequence[Any], term: Term) -> list[Any]:
    """Return the rows of V for one term, once for each coordinate by which it is differentiated."""
    tables = []
    for axis, x in enumerate(term[0]):
        powers = Powers(x)
        tables.append(
            {k: formulas(f"vandermonde_{len(term[1])}", k, powers) for k in {i[axis] for i in indices}}
        )
    if len(tables) == 1:
        return [[tables[0][k] for (k,) in indices]]
    blocks = []
    for axis, own in enumerate(tables):
        others = [mp.fprod(t[k][0] for t, k in zip(tables, index) if t is not own) for index in indices]
        blocks.append(
            [[entry * other for entry in own[index[axis]]] for index, other in zip(indices, others)]
        )
    return blocks


def residual(values: Vector, terms: Sequence[Term], blocks: Sequence[Any]) -> list[Number]:
    """Return the measurements less those of the terms."""
    coefficients = [a for _, group in terms for a in group]
    rows = ([v for own in blocks for v in own[0][k][:-1]] for k in range(len(values)))
    return [m - mp.fdot(row, coefficients) for m, row in zip(values, rows)]


def vandermonde_solver(nodes: Vector, widths: Sequence[int], start: int) -> Callable[[Vector], list[Vector]]:
    """Return the map from r to V^-1 r, in O(P^2) operations. Node j has `widths[j]` columns.

    With W the product of (z - x_j)^width and P/W the series of r in 1/z, the unknown y_ji times i! is the
    coefficient of (z - x_j)^(-i-1) in the partial fractions of P / (z^start W).
    """
    whole, cofactors = [mp.one], []
    for j, (x, width) in enumerate(zip(nodes, widths)):
        for _ in range(width):
            whole = [a - x * b for a, b in zip([0, *whole], [*whole, 0])]
        series = [mp.binomial(start, t) * Powers(x) ** (start - t) for t in range(width)]
        for gap in (x - y for m, y in enumerate(nodes) if m != j for _ in range(widths[m])):
            series = [gap * series[0]] + [gap * b + a for a, b in zip(series, series[1:])]
        cofactors.append(series)

    powers = [powers_of(x, len(whole)) for x in nodes]

    def solve(right: Vector) -> list[Vector]:
        taylor = [[mp.fdot(whole[k:], right) for k in range(1, len(whole))]]  # P, P', P''/2, ...
        while len(taylor) < max(widths, default=0):
            taylor.append([c / len(taylor) for c in derivative(taylor[-1])])
        found: list[Vector] = []
        for own, series in zip(powers, cofactors):
            quotient: list[Number] = []
            for part in taylor[: len(series)]:
                quotient.append((mp.fdot(part, own) - mp.fdot(series[1:], quotient[::-1])) / series[0])
            found.append([q / mp.factorial(i) for i, q in enumerate(quotient[::-1])])
        return found

    return solve


def newton(
    formulas: Formulas, values: Vector, start: int, nodes: Sequence[Any], known: int
) -> tuple[Any, Number]:
    """Solve the square system, from close (node, multiplicity). The first `known` nodes stay where they are.

    The step is D^-1 V^-1 times the residual, and doubles the digits.
    Returns the terms, and the largest residual of all the values.
    """
    values, indices = [+m for m in values], [(start + k,) for k in range(len(values))]
    solve = vandermonde_solver(
        [x for x, _ in nodes], [n + (j >= known) for j, (_, n) in enumerate(nodes)], start
    )
    terms = [([x], y[:n]) for (x, n), y in zip(nodes, solve(values))]
    left = residual(values, terms, [vandermonde(formulas, indices, term) for term in terms])
    for j, (((x,), group), y) in enumerate(zip(terms, solve(left))):
        step, block = list(y), formulas(f"block_{len(group)}", *group)
        for i in reversed(range(len(step))):  # D is triangular
            step[i] = (step[i] - mp.fdot(block[i][i + 1 :], step[i + 1 :])) / block[i][i]
        terms[j] = [x if j < known else x + step[-1]], [a + d for a, d in zip(group, step)]
    return terms, max((abs(r) for r in left), default=0)


class Fit:
    """Terms that Gauss-Newton steps have fitted to all the measurements, in units of their noise."""

    def __init__(
        self, formulas: Formulas, data: Measured, terms: Sequence[Term], known: int = 0, linear: bool = True
    ) -> None:
        """With `linear`, the coefficients that are given only say how many each term has."""
        self.formulas, self.data, self.known, self.weights = formulas, data, known, data.weights()
        self._move(terms)
        if linear:
            columns = [self._weighted(column) for own in self.blocks for column in list(zip(*own[0]))[:-1]]
            found = LeastSquares(columns).solve(self._weighted(data.values))
            self._move(
                list(zip([point for point, _ in terms], refilled([group for _, group in terms], found)))
            )
        for _ in range(0 if data.exact and self.fits() else 3 if data.exact else 30):
            if not self._step():
                break

    def _weighted(self, column: Vector) -> list[Number]:
        return [entry * w for entry, w in zip(column, self.weights)]

    def _move(self, terms: Sequence[Term]) -> None:
        self.terms, self.blocks = (
            terms,
            [vandermonde(self.formulas, self.data.indices, term) for term in terms],
        )
        self.residual = self._weighted(residual(self.data.values, terms, self.blocks))
        self.cost = mp.norm(self.residual) ** 2

    def _jacobian(self) -> LeastSquares:
        columns = []
        for j, ((_, group), own) in enumerate(zip(self.terms, self.blocks)):
            block = list(zip(*self.formulas(f"block_{len(group)}", *group)))
            columns += [[mp.fdot(row, block[-1]) * (j >= self.known) for row in rows] for rows in own]
            columns += [[mp.fdot(row, column) for row in own[0]] for column in block[:-1]]
        return LeastSquares([self._weighted(column) for column in columns])

    def _step(self) -> bool:
        """Take a step, halved until it lowers the cost, and tell whether another is worth taking."""
        terms, cost, step = self.terms, self.cost, self._jacobian().solve(self.residual)
        for halvings in range(12):
            self._move(refilled(terms, [x + d / 2**halvings for x, d in zip(leaves(terms), step)]))
            if self.cost < cost:
                return bool(cost - self.cost > 1e-4 * (1 + cost))
        self._move(terms)
        return False

    def fits(self) -> bool:
        """Tell whether the residual is no larger than the noise could make it."""
        return bool(self.cost <= 1.1 * len(self.weights))

    def errors(self) -> Any:
        """Return the first-order errors, nested as the terms are."""
        if self.data.exact:
            return self.data.rounding_errors(self.terms)
        return refilled(self.terms, self._jacobian().errors())
