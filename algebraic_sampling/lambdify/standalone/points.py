"""Prony systems in several variables. Each method proposes points, and the first that fit all moments win."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .driver import in_order
from .newton import Fit, vandermonde_solver
from .numerics import Ambiguous, NoSolution, TooFew, mp
from .polynomial import best_recurrence, simple_roots
from .prony import consecutive

if TYPE_CHECKING:
    from .driver import Found, Measured
    from .newton import Formulas
    from .numerics import Vector

    Index = tuple[int, ...]

RANK_MARGIN = 100  # times the noise, below which what is left of an inexact moment matrix may be zero


def raised(index: Index, axis: int, by: int = 1) -> Index:
    """Return the multi-index with one entry raised."""
    return tuple(k + by * (l == axis) for l, k in enumerate(index))


def along_axis(formulas: Formulas, data: Measured, axis: int, bound: int | None) -> tuple[Any, Any]:
    """Solve the system of the moments on one axis."""
    origin, count = (0,) * len(data.indices[0]), 0
    while raised(origin, axis, count) in data.indices:
        count += 1
    terms, errors = consecutive(
        formulas, data.sequence([raised(origin, axis, k) for k in range(count)]), bound
    )
    if any(len(group) > 1 for _, group in terms):
        raise NoSolution("the moments on an axis need a multiple node")
    return terms, errors


def lifted(nodes: Vector, plain: Vector, crossed: Sequence[Vector]) -> list[Any]:
    """Return the points from their values of t, the moments of t^k, and for each axis those of x_l t^k."""
    solve = vandermonde_solver(nodes, [1] * len(nodes), 0)
    columns = [[y for (y,) in solve(sequence)] for sequence in (plain, *crossed)]
    return [([y / a for y in products], [a]) for a, *products in zip(*columns)]


def by_axes(formulas: Formulas, data: Measured, bound: int | None) -> Iterator[list[Any]]:
    """Solve on each axis, and pair the coordinates by their amplitudes."""
    (first, errors), *others = (
        along_axis(formulas, data, axis, bound) for axis in range(len(data.indices[0]))
    )
    sizes = [(a, error) for (_, (a,)), (_, (error,)) in zip(first, errors)]
    if any(abs(a - b) <= 2 * (e + f) for j, (a, e) in enumerate(sizes) for b, f in sizes[:j]):
        raise Ambiguous("two points have equal amplitudes, so the axes cannot be paired: add mixed moments")
    if all(len(terms) == len(first) for terms, _ in others):
        yield [
            (
                [
                    x,
                    *(
                        min((abs(b - a), j, y) for j, ((y,), (b,)) in enumerate(terms))[2]
                        for terms, _ in others
                    ),
                ],
                [a],
            )
            for (x,), (a,) in first
        ]


def by_mixed(formulas: Formulas, data: Measured, bound: int | None) -> Iterator[list[Any]]:
    """Solve on an axis along which the points differ, and take the other coordinates from beside it."""
    moments, axes = dict(zip(data.indices, data.values)), range(len(data.indices[0]))
    for axis in axes:
        try:
            nodes = [x for (x,), _ in along_axis(formulas, data, axis, bound)[0]]
            line = [raised((0,) * len(axes), axis, k) for k in range(len(nodes))]
            yield lifted(
                nodes, [moments[k] for k in line], [[moments[raised(k, l)] for k in line] for l in axes]
            )
        except (KeyError, NoSolution, TooFew):
            continue


def moment_matrices(indices: Sequence[Index]) -> list[tuple[list[Index], list[Index], list[Index]]]:
    """Return (rows, basis, border) of the largest moment matrices with a graded basis, and with a box."""
    given, axes, found = set(indices), range(len(indices[0])), []
    powers = sorted((k for k in given if min(k) >= 0), key=lambda k: (sum(k), k))
    halves = [max(0, max(k[l] for k in given) - 1) // 2 for l in axes]
    for graded in (True, False):
        options = []
        for n in range(max(map(max, given))):
            basis = [
                k
                for k in powers
                if (sum(k) <= n if graded else all(a <= min(n, b) for a, b in zip(k, halves)))
            ]
            border = sorted({raised(k, l) for k in basis for l in axes} - set(basis))
            rows = [a for a in powers if all(tuple(map(sum, zip(a, b))) in given for b in border + basis)]
            options += [(rows, basis, border)] if rows and not any(rows[0]) else []
        found += sorted(options, key=lambda parts: -min(len(parts[0]), len(parts[1])))[:1]
    return found


def by_multiplication(formulas: Formulas, data: Measured, bound: int | None) -> Iterator[list[Any]]:
    """Eliminate in a moment matrix until the rest is zero. The pivot rows multiply by each coordinate."""
    moments, weights = (dict(zip(data.indices, part)) for part in (data.values, data.weights()))
    for rows, basis, border in moment_matrices(data.indices):
        sums = [{b: tuple(map(sum, zip(a, b))) for b in basis + border} for a in rows]
        rest = [
            ({b: moments[k] for b, k in row.items()}, {b: weights[k] for b, k in row.items()}) for row in sums
        ]
        reduced: dict[Index, Any] = {}  # for each chosen monomial, its share in every monomial
        while True:
            with mp.workprec(53):
                sizes = [
                    (abs(row[b]) * unit[b], i, b)
                    for i, (row, unit) in enumerate(rest)
                    for b in basis
                    if b not in reduced
                ]
            size, i, pivot = max(sizes, default=(0, 0, ()))
            if size <= (1 if data.exact else RANK_MARGIN * (len(reduced) + 1) ** 2):
                yield separated(reduced, moments) if reduced else []
                if data.exact or size < 1e-9:
                    break
            if len(reduced) == bound:
                break
            row = rest.pop(i)[0]
            row = {b: entry / row[pivot] for b, entry in row.items()}
            for other in (*reduced.values(), *(other for other, _ in rest)):
                other.update({b: other[b] - other[pivot] * entry for b, entry in row.items()})
            reduced[pivot] = row


def separated(reduced: Mapping[Index, Any], moments: Mapping[Index, Any]) -> list[Any]:
    """Return the points, through a combination t of their coordinates that tells them apart."""
    basis = list(reduced)
    axes = range(len(basis[0]))
    direction = [mp.cos(l + 1) for l in axes]
    times_t = [
        [mp.fdot(direction, [row[raised(b, l)] for l in axes]) for b in basis] for row in reduced.values()
    ]
    powers = [[row[(0,) * len(axes)] for row in reduced.values()]]
    while len(powers) < 2 * len(basis):
        powers.append([mp.fdot(row, powers[-1]) for row in times_t])
    plain = [mp.fdot(power, [moments[b] for b in basis]) for power in powers]
    crossed = [[mp.fdot(power, [moments[raised(b, l)] for b in basis]) for power in powers] for l in axes]
    return lifted(simple_roots(best_recurrence(plain, [1] * len(plain), len(basis))[0]), plain, crossed)


def point_terms(formulas: Formulas, data: Measured, bound: int | None, method: str = "auto") -> Fit:
    """Return the first proposal that fits all the moments."""
    methods = {"general": by_multiplication, "mixed": by_mixed, "axes": by_axes}
    for name in methods if method == "auto" else [method]:
        try:
            for terms in methods[name](formulas, data, bound):
                if (fit := Fit(formulas, data, terms, linear=False)).fits():
                    return fit
        except (NoSolution, TooFew, ZeroDivisionError):
            continue
    if bound is not None and len(data.values) >= mp.binomial(
        2 * bound - 1 + len(data.indices[0]), 2 * bound - 1
    ):
        raise NoSolution(f"no sum of {bound} distinct point(s) or fewer has these moments")
    raise TooFew("no points that these moments could determine fit them all: give all up to a higher degree")


def points(formulas: Formulas, data: Measured, settings: Mapping[str, Any]) -> Found:
    """Solve m_k = sum_j a_j (x^j)^k for multi-indices k."""
    fit = point_terms(formulas, data, settings["bound"], settings["method"])

    def finish(terms: Any) -> dict[str, Any]:
        return {"nodes": [point for point, _ in terms], "amplitudes": [a for _, (a,) in terms]}

    return *in_order(fit.terms, fit.errors()), finish
