"""Shifts of a kernel. The derived formulas are `duals()`, the table C_(k,l), and `transform()`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from .driver import in_order
from .newton import Fit
from .numerics import NoSolution, TooFew, mp
from .points import moment_matrices, point_terms
from .prony import decimated

if TYPE_CHECKING:
    from .driver import Found, Measured
    from .newton import Formulas
    from .numerics import Number


def simple_terms(formulas: Formulas, data: Measured, bound: int | None) -> tuple[Any, Any]:
    """Solve the reduced system, whose indices may begin anywhere."""
    if not data.indices:
        raise TooFew("the kernel leaves none of these measurements to solve for")
    if len(data.indices[0]) == 1:
        terms, errors = decimated(formulas, data, bound, None, None if data.exact else len(data.indices))
        if any(len(group) > 1 for _, group in terms):
            raise NoSolution(
                "these data need a multiple node, which would stand for a derivative of the kernel"
            )
        return terms, errors

    def moved(origin: Any) -> Measured:
        return data.combined({tuple(a - b for a, b in zip(k, origin)): {k: 1} for k in data.indices})

    def capacity(origin: Any) -> int:
        return max((min(len(a), len(b)) for a, b, _ in moment_matrices(moved(origin).indices)), default=0)

    corners = [(0,) * len(data.indices[0]), tuple(map(min, zip(*data.indices))), min(data.indices, key=sum)]
    origin = max((corner for corner in corners if corner in data.indices), key=capacity)
    fit = point_terms(formulas, moved(origin), bound)
    if any(origin):
        terms = [(point, [a / mp.fprod(map(pow, point, origin))]) for point, (a,) in fit.terms]
        fit = Fit(formulas, data, terms, linear=False)
    return fit.terms, fit.errors()


def as_shifts(terms: Any, errors: Any, place: Callable[[Number], Number]) -> Found:
    """Return the answer whose shifts are a function of the nodes."""

    def finish(terms: Any) -> dict[str, Any]:
        points = [[place(x) for x in point] for point, _ in terms]
        return {"shifts": [p if p[1:] else p[0] for p in points], "amplitudes": [a for _, (a,) in terms]}

    return *in_order(terms, errors, place), finish


def require_zero(data: Measured, indices: Any) -> None:
    """Check the measurements that are zero for every sum of shifts of the kernel."""
    for k, value in zip(data.indices, data.values):
        if k in indices and abs(value) > max(data.noise):
            raise NoSolution(f"the measurement of index {k if k[1:] else k[0]} must be zero for this kernel")


def numeric_duals(moments: Mapping[Any, Number]) -> dict[Any, dict[Any, Number]]:
    """Return C_(k,l) = binom(k, l) c_(k-l), with c the derivatives of 1/M, from numeric moments of f."""
    derivatives: dict[Any, Number] = {}
    duals = {}
    for k in sorted(moments, key=sum):
        lower = {l: tuple(a - b for a, b in zip(k, l)) for l in moments if all(map(int.__le__, l, k))}
        binomials = {l: mp.fprod(map(mp.binomial, k, l)) for l in lower}
        rest = mp.fsum(binomials[l] * moments[l] * derivatives[lower[l]] for l in lower if any(l))
        derivatives[k] = ((not any(k)) - rest) / moments[(0,) * len(k)]
        duals[k] = {l: binomials[l] * derivatives[lower[l]] for l in lower}
    return duals


def shifts(formulas: Formulas, data: Measured, settings: Mapping[str, Any]) -> Found:
    """Recover sum_j a_j f(x - x_j) from its moments: M_k = sum_l C_(k,l) m_l is a Prony system."""
    duals = formulas("duals") if settings["closed_form"] else numeric_duals(formulas("kernel_moments"))
    used = {l for row in duals.values() for l in row}
    if not set(data.indices) <= set(settings["indices"]):
        raise ValueError(f"the duals were derived for the indices up to {settings['indices'][-1]} only")
    require_zero(data, set(data.indices) - used)
    reduced = data.combined({k: row for k, row in duals.items() if set(row) <= set(data.indices)})
    return as_shifts(*simple_terms(formulas, reduced, settings["bound"]), mp.convert)


def fourier_shifts(formulas: Formulas, data: Measured, settings: Mapping[str, Any]) -> Found:
    """Recover the same from Fourier coefficients: c_k over the transform has the nodes exp(i x_j)."""
    transform, sign = formulas("transform"), settings["sign"]
    if not set(data.indices) <= set(transform):
        raise ValueError("the transform was derived for the indices of the original data only")
    require_zero(data, [k for k in data.indices if not transform[k]])
    rows = {tuple(sign * n for n in k): {k: mp.one / transform[k]} for k in data.indices if transform[k]}
    terms, errors = simple_terms(formulas, data.combined(dict(sorted(rows.items()))), settings["bound"])
    seam = max([error for moves, _ in errors for error in moves], default=0)

    def angle(z: Number) -> Number:
        if not z:
            raise NoSolution("these coefficients need a node at 0, which is no exp(i x): check the kernel")
        x = -mp.j * mp.log(z)
        return x - 2 * mp.pi if x.real >= mp.pi - min(2 * seam, 0.01) else x  # the shifts lie in [-pi, pi)

    return as_shifts(terms, errors, angle)
