"""A piecewise solution of a known ODE. The moments of Dg are a Prony system whose nodes are the breaks.

The derived formulas are `recurrence(k)`, the k-th moment of Dg in those of g; `deltas(x, right, left)`, the
delta terms of Dg at a break; and `basis(x)`, solutions of the ODE with their derivatives.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .driver import in_order
from .numerics import Imprecise, LeastSquares, NoSolution, TooFew, mp
from .polynomial import divided
from .prony import consecutive

if TYPE_CHECKING:
    from .driver import Found, Measured
    from .newton import Formulas
    from .numerics import Number, Vector

MOST_STEPS = 2000  # of Taylor series, across the interval


def taylor_step(table: Sequence[Vector], x: Number, h: Number) -> Any:
    """Return the matrix that takes a solution's derivatives from x to x + h; None if h is too long."""
    order, local = len(table) - 1, []
    for j, row in enumerate(table):
        for i in range(len(row)):
            row, value = divided(row, x)
            local += [(j, i, value * h ** (i - j))] if value else []
    lead = next(b for j, i, b in local if (j, i) == (order, 0))
    local, columns = [term for term in local if term[:2] != (order, 0)], []

    def falling(n: int, j: int) -> int:
        return n * falling(n - 1, j - 1) if j else 1

    for first in range(order):
        series = [h**n / mp.factorial(n) * (n == first) for n in range(order)]
        unit, width = abs(series[first]), order + max(map(len, table))
        while max(abs(c) for c in series[-width:]) > unit * mp.eps:
            n = len(series) - order
            total = mp.fsum(b * falling(n - i + j, j) * series[n - i + j] for j, i, b in local if i <= n)
            series.append(-total / (lead * falling(n + order, order)))
            if abs(series[-1]) > unit * mp.ldexp(1, 20 - n):
                return None
        columns.append(
            [mp.fsum(c * falling(n, j) for n, c in enumerate(series)) / h**j for j in range(order)]
        )
    return mp.matrix(columns).T


def continued(table: Sequence[Vector], x: Number, end: Number) -> Any:
    """Return the derivatives at `end` of the solutions that have unit derivatives at x."""
    matrix, h = mp.eye(len(table) - 1), end - x
    for _ in range(MOST_STEPS):
        if x == end:
            return matrix
        last = abs(h) >= abs(end - x)
        if (step := taylor_step(table, x, end - x if last else h)) is None:
            h /= 2
        else:
            matrix, x = step * matrix, end if last else x + h
    raise Imprecise


def weights_from_deltas(
    formulas: Formulas, terms: Any, order: int, basis: Callable[[Number], Any]
) -> list[Any]:
    """Start from zero on the left, and add at each break the solution that its delta terms call for."""
    weights = [mp.zeros(order, 1)]
    for (x,), group in terms:
        units = [[mp.mpf(n == i) for n in range(2 * order)] for i in range(order)]
        per_jump = mp.matrix([list(formulas("deltas", x, *unit)) for unit in units]).T
        deltas = mp.matrix([(-1) ** i * a for i, a in enumerate([*group, *[0] * order][:order])])
        weights.append(weights[-1] + mp.inverse(per_jump * basis(x)) * deltas)
    return [list(column) for column in weights[1:]]


def weights_from_integrals(formulas: Formulas, data: Measured, breaks: Vector, order: int) -> tuple[Any, Any]:
    """Fit the weights to the moments, by quadrature: delta terms do not fix them at a singular point."""
    known: dict[Number, Vector] = {}

    def integrand(x: Number, k: int, i: int) -> Number:
        if x not in known:
            known[x] = [0] * order if x in breaks else formulas("basis", x)[0]
        return x**k * known[x][i]

    if len(data.values) < order * (len(breaks) - 1):
        raise TooFew(f"{order * (len(breaks) - 1)} moments are needed to fix the pieces")
    weights = data.weights()
    with mp.workprec(data.bits):
        breaks = [+x for x in breaks]
        columns = [
            [mp.quad(lambda x, k=k, i=i: integrand(x, k, i), ends) * w for k, w in enumerate(weights)]
            for ends in zip(breaks, breaks[1:])
            for i in range(order)
        ]
    system = LeastSquares(columns)
    found = system.solve([m * w for m, w in zip(data.values, weights)])
    left = max(abs(m - mp.fdot(row, found) / w) * w for m, w, row in zip(data.values, weights, zip(*columns)))
    if left > (mp.ldexp(1 / data.rounding, -30) if data.exact else 1000):
        raise NoSolution("no solution of the ODE with these breaks has these moments: check the operator")
    errors = [mp.ldexp(max(map(abs, found)), -data.bits // 4)] * len(found) if data.exact else system.errors()
    return found, errors


def piecewise(formulas: Formulas, data: Measured, settings: Mapping[str, Any]) -> Found:
    """Recover the jumps, and each piece's weights over the basis."""
    (low, high), order = (mp.convert(end) for end in formulas("interval")), settings["order"]
    rows = {}
    for k in range(len(data.values) - settings["reach"]):
        rows[k,] = {(k + s,): c for s, c in formulas("recurrence", mp.mpf(k)).items() if k + s >= 0 and c}
    terms, errors = in_order(*consecutive(formulas, data.combined(rows), None, [(low, order), (high, order)]))
    for ((x,), group), ((move,), _) in zip(terms, errors):
        if abs(x.imag) > move or not low <= x.real <= high or len(group) > order:
            raise NoSolution("no function under this operator has these moments: check it, and the interval")
    terms = [([x.real], group) for (x,), group in terms]
    if settings["most"] is not None and len(terms) - 2 > settings["most"]:
        raise NoSolution(f"these moments need {len(terms) - 2} jumps, more than the bound {settings['most']}")
    if settings["most"] is None and len(data.values) <= sum(len(group) + 1 for _, group in terms) - order - 2:
        raise TooFew(
            "a function with enough jumps has any moments: give one more to confirm it, or bound the jumps"
        )
    singular = [mp.re(x) for x in formulas("singular_points")]

    def basis(x: Number) -> Any:
        if settings["closed_form"]:
            return mp.matrix([list(row) for row in formulas("basis", x)])
        return continued([list(map(mp.convert, row)) for row in formulas("operator")], (low + high) / 2, x)

    def finish(terms: Any) -> dict[str, Any]:
        weights = weights_from_deltas(formulas, terms[:-1], order, basis)
        return {"jumps": [x for (x,), _ in terms[1:-1]], "weights": weights}

    if singular:
        breaks = [(x, move) for ((x,), _), ((move,), _) in zip(terms, errors)]
        gap = mp.ldexp(high - low, -data.bits // 2)
        breaks = [(x, move) for x, move in breaks if all(abs(x - y) > move + gap for y in singular)]
        return with_singular_points(formulas, data, sorted(breaks + [(x, mp.zero) for x in singular]), order)
    *inside, beyond = weights_from_deltas(formulas, terms, order, basis)
    scale = max(abs(w) for row in inside for w in row)
    if max(abs(w) for w in beyond) > scale * (mp.ldexp(1, -data.bits // 2) if data.exact else 0.1):
        raise NoSolution("no solution of the ODE with these breaks has these moments: check the operator")
    return terms, errors, finish


def with_singular_points(formulas: Formulas, data: Measured, breaks: Any, order: int) -> Found:
    """Return the pieces between (break, error), less the breaks at which nothing changes."""
    found, spread = weights_from_integrals(formulas, data, [x for x, _ in breaks], order)
    for j, (_, move) in enumerate(breaks if not data.exact else ()):
        if move:
            moved = [y + move * (m == j) for m, (y, _) in enumerate(breaks)]
            other = weights_from_integrals(formulas, data, moved, order)[0]
            spread = [total + abs(a - b) for total, a, b in zip(spread, found, other)]
    terms, errors = [], []
    for n, (x, move) in enumerate(breaks[:-1]):
        own = range(n * order, (n + 1) * order)
        if not n or any(abs(found[i] - found[i - order]) > spread[i] + spread[i - order] for i in own):
            terms.append(([x], [found[i] for i in own]))
            errors.append(([move], [spread[i] for i in own]))
    return terms, errors, lambda t: {"jumps": [x for (x,), _ in t[1:]], "weights": [group for _, group in t]}
