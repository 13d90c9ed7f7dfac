"""Shifts from frequencies that hold no long arithmetic progression.

M_k = sum_j a_j exp(i k x_j) is a sum of exponentials with imaginary rates at the times k, so the fit of
exponentials finds the shifts. They are then refined, and judged by the bounds on the noise, as any others.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import sympy

from ...arithmetic.balls.formulas import around, dynamic_range
from ...arithmetic.balls.numbers import Ball, widened
from ...arithmetic.balls.recognition import recognize
from ...arithmetic.exact.residues import proved_zero
from ...arithmetic.precision import digits_in, precision
from ...errors import AmbiguousError, InputError, NoSolutionError, PrecisionError, TooFewMomentsError
from ...estimate.exponentials.problem import FitProblem
from ...fit.conclusion import acceptable, conclude, fits_too
from ...fit.search import choose_model
from ...fit.terms import TermFit, monomials, refine_terms
from ...inputs.measurements import Measurements
from ...inputs.samples import read_samples
from ...solve import pade
from ..aliases import ball_angle
from ..prony.problem import PronyProblem
from ..prony.solution import PronySolution

_EVERY_ORDER = 8  # Each order up to this is tried: on few data, no term is significant until all are found.
# Added to the relative noise for the search. Even weights have the lower side lobes, so they come first; the
# true ones show the weaker terms.
_FLOORS = (0.05, 1e-8)
# The beam search was checked on 2 and 3 shifts from four times as many frequencies.
_BEAM, _BRANCHES, _BEAM_STARTS = 150, 25, 2
_OVERSAMPLING = 8  # Its grid has this many points for each frequency of the span.
_MOST_ENTRIES = 40_000  # It is left out if the frequencies times the grid points are more than this.
_RECOGNISED_DIGITS, _GUARD_DIGITS = 60, 20  # Exact data are solved to these, to recognise closed forms.


def _beam_search(times: np.ndarray, values: np.ndarray, weights: np.ndarray) -> Iterator[list[list[complex]]]:
    """Yield the best rates on a grid for 1, 2, ... terms, keeping many sets of them at each order.

    On few frequencies the side lobes of several shifts can outgrow each true one, which misleads a search
    that follows only the highest peaks.
    """
    count = _OVERSAMPLING * int(np.ptp(times))
    if count * len(times) > _MOST_ENTRIES:
        return
    rates = 2j * np.pi * (np.arange(count) / count - 0.5)
    waves, target = np.exp(np.outer(times, rates)) * weights[:, None], values * weights
    beam: list[tuple[int, ...]] = [()]
    while beam:
        costs = {}
        for chosen in beam:
            basis = np.linalg.qr(waves[:, list(chosen)])[0]
            residual = target - basis @ (basis.conj().T @ target)
            norms = np.sum(weights**2) * (1 + 1e-6) - np.sum(abs(basis.conj().T @ waves) ** 2, axis=0)
            gains = abs(residual.conj() @ waves) ** 2 / norms
            peaks = np.flatnonzero((gains > np.roll(gains, 1)) & (gains >= np.roll(gains, -1)))
            for j in set(peaks[np.argsort(-gains[peaks])[:_BRANCHES]].tolist()) - set(chosen):
                costs[tuple(sorted((*chosen, j)))] = np.vdot(residual, residual).real - gains[j]
        beam = sorted(costs, key=costs.__getitem__)[:_BEAM]
        yield [rates[list(chosen)].tolist() for chosen in beam[:_BEAM_STARTS]]


class _Search:
    """Finds real shifts for rounded data, at the working precision."""

    def __init__(self, indices: Sequence[int], data: Measurements) -> None:
        self.data, self.model = data, functools.partial(monomials, indices=[(k,) for k in indices])
        sizes = sorted(abs(m).mid().max(e) for m, e in zip(data.balls(), data.positive_bounds()))
        scale = sizes[len(data) // 2]
        values = np.array([complex(m / scale) for m in data.balls()])
        noise = np.array([min(float(e / scale), 1e100) for e in data.bounds()])
        weightings = dict.fromkeys(tuple(np.round(np.log2((noise + f) / (noise + f).min()))) for f in _FLOORS)
        times, least = np.array(indices, dtype=float), noise.min() + _FLOORS[-1]
        self.samples = [read_samples(times, values, False, least * np.exp2(w)) for w in weightings]
        self.beam = _beam_search(times, values, 1 / (noise + _FLOORS[0]))
        self.others: dict[int, Sequence[complex]] = {}  # for each order, the rates of any second solution

    def starts(self, order: int | None) -> Iterator[Sequence[complex]]:
        """Yield rates from the fit under each weighting, then from the beam, which goes order by order."""
        for samples in self.samples:
            with np.errstate(all="ignore"):
                fit = FitProblem(samples, order, (), sympy.S.Zero, "imaginary").solve(None)
            self.others[len(fit.rates)] = list(map(complex, fit.second_solution))
            yield list(map(complex, fit.rates))
        if order is not None and order <= _EVERY_ORDER:
            yield from next(self.beam, [])

    def refined(self, rates: Sequence[complex]) -> TermFit | None:
        """Return the fit that starts from these rates, if its nodes stay on the unit circle."""
        fit = refine_terms(self.data, self.model, [[Ball(rate).exp()] for rate in rates])
        if fit is None or not acceptable(fit, self.data):
            return None
        nodes = zip(fit.minimum.parameters, fit.errors[fit.order :])
        return None if any(abs(abs(z) - 1) > 2 * error for z, error in nodes) else fit

    def candidates(self, top: int, stated: bool) -> Iterator[TermFit]:
        orders: list[int | None] = list(range(1, min(top, _EVERY_ORDER) + 1))
        orders += [None, *([top] if stated else [])] if top > _EVERY_ORDER else []
        starts = itertools.chain([[]], *map(self.starts, orders))
        return filter(None, (self.refined(rates) for rates in starts if len(rates) <= top))

    def has_second_solution(self, fit: TermFit) -> bool:
        other = self.refined(rates) if (rates := self.others.get(fit.order)) else None
        if other is None or not fits_too(other, fit):
            return False
        mine = [widened(z, 2 * error) for z, error in zip(fit.minimum.parameters, fit.errors[fit.order :])]
        return not all(any(map(z.overlaps, mine)) for z in other.minimum.parameters)


def _closed_form(node: Ball, amplitude: Ball) -> tuple[sympy.Expr, sympy.Expr] | None:
    angle = recognize(ball_angle(node), [sympy.pi], 2)
    exact = recognize(node, (), 4) if angle is None else sympy.exp(sympy.I * angle)
    size = recognize(amplitude, [sympy.pi], 2)
    return None if exact is None or size is None else (exact, size)


def _exactly(indices: Sequence[int], data: Measurements, fit: TermFit) -> list[tuple[sympy.Expr, sympy.Expr]]:
    """Recognise the nodes and amplitudes, and confirm them against all the data by algebra."""
    forms = [_closed_form(*(around(v, e) for v, e in (z, a))) for (z,), a in fit.terms()]
    terms = [form for form in forms if form]
    gaps = (sympy.Add(*(a * z**k for z, a in terms)) - m for k, m in zip(indices, data.values))
    if len(terms) < len(forms) or not proved_zero(*gaps):
        raise PrecisionError(
            "shifts fit these scattered frequencies, but have no short closed form: pass digits"
        )
    return terms


def scattered_solution(
    indices: Sequence[int], data: Measurements, bound: int | None, digits: int | None
) -> PronySolution:
    """Return the nodes exp(i x_j) and their amplitudes, from the M_k at these indices."""
    if len(data) < 2 * (bound or 1):
        raise pade.too_few(2 * (bound or 1), len(data), f"for {bound or 1} shift(s)")
    if data.symbols:
        raise InputError("coefficients with symbols need 2n frequencies in arithmetic progression")
    wanted = (digits or _RECOGNISED_DIGITS) + _GUARD_DIGITS
    rounded = data if data.noise else data.rounded(wanted + digits_in(dynamic_range(data.values))).levelled()
    top = (len(data) - 1) // 2 if bound is None else bound
    with precision(rounded.fitting_bits()):
        search = _Search(indices, rounded)
        refusal = (NoSolutionError if bound is not None else TooFewMomentsError)(
            f"no {top} real shift(s) or fewer were found that give these {len(data)} scattered "
            "coefficients: give more of them, state a larger noise, and check the kernel"
        )
        chosen = choose_model(search.candidates(top, bound is not None), rounded.slack)
        fit, _, warnings = conclude(chosen, rounded, refusal)
        if search.has_second_solution(fit):
            raise AmbiguousError("two sets of shifts give these scattered coefficients: give more of them")
        system = PronyProblem(data, bound)
        if data.noise is None and digits is None:
            zero = sympy.S.Zero
            exact = _exactly(indices, data, fit)
            return system.solution([((z, zero), [(a, zero)]) for z, a in exact], guarantee="exact")
        doubts = (*fit.doubts(bound if data.noise else None), *warnings)
        return system.solution([(z, [a]) for (z,), a in fit.terms()], guarantee="estimated", warnings=doubts)
