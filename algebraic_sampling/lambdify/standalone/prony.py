"""Prony systems in one variable."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .driver import in_order
from .newton import Fit, newton
from .numerics import Ambiguous, Imprecise, NoSolution, TooFew, mp
from .polynomial import best_recurrence, divided, roots, shortest_recurrence, simple_roots

if TYPE_CHECKING:
    from .driver import Found, Measured
    from .newton import Formulas
    from .numerics import Number

    Nodes = Sequence[tuple[Number, int]]  # each with its multiplicity

MOST_ALIASES = 2**17  # combinations that are tried


def without_known(data: Measured, known: Nodes) -> Measured:
    """Apply E - x for each known node, E being the shift of the index."""
    for x in (x for x, count in known for _ in range(count)):
        data = data.combined({k: {(k[0] + 1,): 1, k: -x} for k in data.indices[:-1]})
    return data


def exact_terms(formulas: Formulas, data: Measured, known: Nodes, bound: int | None, bits: int) -> Any:
    """Find the node polynomial, its roots at `bits`, and the rest by Newton's method."""
    rest, start = without_known(data, known), data.indices[0][0]
    free = shortest_recurrence(rest.values, rest.noise, data.rounding)[0]
    order = len(free) - 1 + len(data.values) - len(rest.values)
    if bound is not None and order > bound:
        raise NoSolution(
            f"no system of order {bound} or less has these moments: raise n, or state their noise"
        )
    if 2 * (len(free) - 1) > len(rest.values):
        raise TooFew(f"these moments need an order of {order} at least, and are too few to fix it")
    pinned = []
    for x, count in [*known, *([] if any(x == 0 for x, _ in known) else [(mp.zero, 0)])]:
        while (
            len(free) > 1
            and abs(divided(free, x)[1]) <= data.rounding * divided([abs(q) for q in free], abs(x))[1]
        ):
            free, count = divided(free, x)[0], count + 1
        pinned += [(x, count)] if count else []
    if start and any(x == 0 for x, _ in pinned):
        raise NoSolution(f"these moments need a node at 0, which those from index {start} on cannot fix")
    nodes = pinned + roots(free, data.rounding, bits)
    if sum(count for _, count in nodes) != order or any(count < 1 for _, count in nodes):
        raise Imprecise
    with mp.workprec(bits):
        terms, residual = newton(formulas, data.values, start, nodes, len(pinned))
        if residual > mp.ldexp(max(abs(m) for m in data.values), -bits // 4):
            raise Imprecise
    return terms


def merged(fit: Fit, distinct: int | None) -> Fit:
    """Join nodes, the nearest first: until `distinct` are left or, without that, while they overlap."""
    errors, points = fit.errors(), [point[0] for point, _ in fit.terms]
    groups = [[j] for j in range(len(points))]
    pairs = [(abs(points[i] - points[j]), i, j) for j in range(fit.known, len(points)) for i in range(j)]
    for gap, i, j in sorted(pairs):
        first, second = (next(group for group in groups if member in group) for member in (i, j))
        close = len(groups) > distinct if distinct else gap < 10 * (errors[i][0][0] + errors[j][0][0])
        if close and first is not second and max(first[0], second[0]) >= fit.known:
            groups = sorted(
                [sorted(first + second), *(g for g in groups if g is not first and g is not second)]
            )
    if len(groups) == len(points):
        return fit
    centres = [points[g[0]] if g[0] < fit.known else mp.fsum(points[j] for j in g) / len(g) for g in groups]
    terms = [([x], [1] * sum(len(fit.terms[j][1]) for j in g)) for x, g in zip(centres, groups)]
    return Fit(fit.formulas, fit.data, terms, fit.known)


def fitted_terms(
    formulas: Formulas, data: Measured, known: Nodes, bound: int | None, distinct: int | None
) -> Fit:
    """Return the fit of the least order that is within the noise. Its starts come from linear prediction."""
    rest, pinned = without_known(data, known), [([x], [1] * count) for x, count in known if count]
    fixed, noise = len(data.values) - len(rest.values), [1 / w for w in rest.weights()]
    top = len(rest.values) // 2 if bound is None else bound - fixed
    low, high = 0, top + 1
    while (
        rest.values and low < high
    ):  # bisect for the first degree that predicts well, trying cheap ones first
        middle = min((low + high) // 2, 2 * low + 1, top)
        low, high = (
            (low, middle) if best_recurrence(rest.values, noise, middle)[1] <= 2 else (middle + 1, high)
        )
    for degree in range(low, top + 1):
        starts = simple_roots(best_recurrence(rest.values, noise, degree)[0]) if degree else []
        simple = Fit(formulas, data, pinned + [([x], [1]) for x in starts], len(pinned))
        for fit in (merged(simple, distinct), simple):
            if fit.fits():
                return fit
    if bound is None:
        raise TooFew(
            f"no order up to {top + fixed} fits within the noise, and a higher one needs more moments"
        )
    raise NoSolution(
        f"no system of order {bound} or less fits within the noise: raise n, or state more noise"
    )


def consecutive(
    formulas: Formulas,
    data: Measured,
    bound: int | None,
    known: Nodes = (),
    distinct: int | None = None,
    bits: int | None = None,
) -> tuple[Any, Any]:
    """Return the terms of moments with consecutive indices, and their errors."""
    fixed = sum(count for _, count in known)
    if len(data.values) < (needed := max(2 * (bound or fixed) - fixed, 1)):
        raise TooFew(f"{needed} moments are needed, and {len(data.values)} were given")
    if not data.exact:
        fit = fitted_terms(formulas, data, known, bound, distinct)
        return fit.terms, fit.errors()
    terms = exact_terms(formulas, data, known, bound, bits or mp.prec)
    return terms, data.rounding_errors(terms)


def longest_run(indices: Sequence[int], stride: int) -> list[int]:
    """Return the longest arithmetic progression with this stride."""
    runs: dict[int, list[int]] = {}
    for k in sorted(indices):
        runs[k] = runs.pop(k - stride, []) + [k]
    return max(runs.values(), key=len)


def decimated(
    formulas: Formulas, data: Measured, bound: int | None, stride: int | None, distinct: int | None
) -> tuple[Any, Any]:
    """Solve on a progression, whose nodes are x^stride. The other moments choose among the roots of each."""
    ks = [k for (k,) in data.indices]
    stride = stride or max(
        sorted({b - a for i, a in enumerate(ks) for b in ks[i + 1 : i + 9]}) or [1],
        key=lambda p: len(longest_run(ks, p)),
    )
    run = longest_run(ks, stride)
    if stride == 1 and len(run) == len(ks):
        return consecutive(formulas, data, bound, (), distinct, data.bits)
    coarse = consecutive(formulas, data.sequence([(k,) for k in run]), bound, (), distinct)[0]
    if any(y == 0 for (y,), _ in coarse) or stride ** len(coarse) > MOST_ALIASES:
        raise Ambiguous("a node is 0, or the aliases are too many to try: give consecutive measurements")
    others = sorted(set(ks) - set(run), key=lambda k: ((k - run[0]) % stride == 0, abs(k - run[0])))[:8]
    values, scale = dict(zip(ks, data.values)), max(abs(m) for m in data.values)
    choices: list[tuple[Any, list[complex]]] = [([], [complex(values[k] / scale) for k in others])]
    for (y,), group in coarse:
        sizes = [
            mp.fsum(a * mp.ff(mp.mpf(k - run[0]) / stride, i) / y**i for i, a in enumerate(group))
            for k in others
        ]
        aliases = [mp.root(y, stride, b) for b in range(stride)]
        parts = [
            [complex(size * x ** (k - run[0]) / scale) for size, k in zip(sizes, others)] for x in aliases
        ]
        choices = [
            ([*terms, ([x], group)], [m - p for m, p in zip(left, part)])
            for terms, left in choices
            for x, part in zip(aliases, parts)
        ]
    ranked = sorted(((sum(map(abs, left)), terms) for terms, left in choices), key=lambda pair: pair[0])
    fits = [Fit(formulas, data, terms) for miss, terms in ranked[:2] if miss <= 10 * ranked[0][0] + 1e-9]
    fits = [fit for fit in fits if fit.fits()]
    if len(fits) > 1:
        raise Ambiguous("several aliases fit equally well: add measurements off the arithmetic progression")
    if not fits:
        raise NoSolution("the solution on an arithmetic progression does not give the other measurements")
    return fits[0].terms, fits[0].errors()


def prony(formulas: Formulas, data: Measured, settings: Mapping[str, Any]) -> Found:
    """Solve m_k = sum_j sum_i a_ij k (k-1) ... (k-i+1) x_j^(k-i)."""
    bound, stated = settings["bound"], sorted(settings["multiplicities"] or (), reverse=True)
    if settings["stride"] > 1:
        terms, errors = decimated(formulas, data, bound, settings["stride"], len(stated))
    else:
        known = list(zip(map(mp.convert, formulas("known_nodes")), settings["counts"]))
        terms, errors = consecutive(formulas, data, bound, known, len(stated), data.bits)
    found = sorted((len(group) for _, group in terms), reverse=True)
    if stated and (len(found) > len(stated) or any(a > b for a, b in zip(found, stated))):
        raise NoSolution(f"these moments have nodes of the multiplicities {found}, not {stated}")

    def finish(terms: Any) -> dict[str, Any]:
        groups = [group for _, group in terms]
        return {
            "nodes": [x for (x,), _ in terms],
            "coefficients": groups,
            "amplitudes": [g[0] for g in groups],
        }

    return *in_order(terms, errors), finish
