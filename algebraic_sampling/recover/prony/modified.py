"""Prony systems in modified moments m_k = sum_j a_j q_k(x_j), for polynomials with a three-term recurrence.

Exact moments are converted to those of the powers. Rounded ones are not, since that would multiply their
noise by about 2.4^k. Prony's steps are taken in the basis instead: the matrix L(p_l p_j) replaces the Hankel
matrix, its null vector is the node polynomial, and the nodes are then fitted to the moments as given.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._support.progress import progress
from ..._support.records import Record
from ...arithmetic.balls.arrays import (
    Array,
    ball_array,
    inserted,
    midpoints,
    moduli,
    monic,
    product,
    squared_norm,
)
from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import Ball, RealBall, ascending, ball, upper_mp, widened
from ...arithmetic.balls.roots import approximate_roots
from ...arithmetic.precision import precision, working_bits
from ...errors import InputError, NoSolutionError, PrecisionError
from ...fit.conclusion import Conclusion, conclude
from ...fit.least_squares import least_squares
from ...fit.search import choose_model
from ...fit.terms import TermFit, refine_terms
from ...inputs.measurements import Measurements, roundoff
from ...results.printable import parameters_in
from ...solve import pade
from ...solve.inexact.groupings import least_passing
from ...solve.inexact.noisy import MAX_NOISY_ORDER
from ..three_term.bases import PolynomialBasis
from ..three_term.chebyshev import monic_polynomials
from .problem import PronyProblem
from .solution import PronySolution

_PROBES = 3  # The noise of the matrix is estimated from this many random patterns.
_PROBE_MARGIN = 8  # That estimate may fall short by this factor. A larger one costs only time.
_CONVERSION_BITS = 4  # Each degree of the node polynomial loses this many bits in powers of x.


class _Values:
    """The basis in balls."""

    def __init__(self, basis: PolynomialBasis, count: int) -> None:
        self.a, self.b = (
            midpoints(ball_array(enclose_all(p[: count - 1]))) for p in (basis.alphas, basis.betas)
        )
        self.leads = ball_array(enclose_all(basis.leads[:count]))

    def columns(self, point: Sequence[Ball]) -> tuple[Array, list[Array]]:
        """Return each q_k at a node, and its derivative. Radii are dropped: the recurrence inflates them."""
        values, slopes = [Ball(0), Ball(1)], [Ball(0), Ball(0)]
        for a, b in zip(self.a, self.b):
            slopes.append(((point[0] - a) * slopes[-1] - b * slopes[-2] + values[-1]).mid())
            values.append(((point[0] - a) * values[-1] - b * values[-2]).mid())
        return self.leads * values[1:], [self.leads * slopes[1:]]

    def gram(self, moments: Array, top: int) -> list[Array]:
        """Return L(p_l p_j) for j <= top, each for as many l as the moments reach."""
        columns = [moments * 0, moments / self.leads]
        for j in range(top):
            before, last, size = columns[-2], columns[-1], len(moments) - j - 1
            lower = self.b[:size] * inserted(last[: size - 1], 0, Ball(0))
            step = last[1:] + (self.a[:size] - self.a[j]) * last[:size] + lower - self.b[j] * before[:size]
            columns.append(midpoints(step))
        return columns[1:]

    def roots(self, coefficients: Array) -> list[Ball]:
        """Return the roots of the sum of c_j p_j, whose last coefficient is 1."""
        degree = len(coefficients) - 1
        with np.errstate(all="ignore"):  # the comrade matrix gives them in float64
            links = np.array([complex(abs(b).sqrt()) or 1 for b in self.b[1:degree]], dtype=complex)
            matrix = np.diag(self.a[:degree].astype(complex)) + np.diag(links, 1)
            matrix += np.diag(self.b[1:degree].astype(complex) / links, -1)
            matrix[-1] -= coefficients[:-1].astype(complex) / np.append(np.cumprod(links[::-1])[::-1], 1)
        usable = np.isfinite(matrix).all()
        starts = np.linalg.eigvals(matrix if matrix.imag.any() else matrix.real) if usable else None
        with precision(working_bits() + _CONVERSION_BITS * degree):
            total = ball_array([0] * (degree + 1))
            for c, p in zip(coefficients, monic_polynomials(self.a, self.b, Ball(1))):
                total[: len(p)] += ball_array(p) * c
            return approximate_roots(list(midpoints(total)), starts)


def _candidates(values: _Values, data: Measurements, top: int) -> Iterator[TermFit]:
    """Yield fits of up to `top` nodes, from the least order at which the matrix is singular in its noise."""
    gram, noise = values.gram(ball_array(data.balls()), top), ball_array(data.positive_bounds())
    signs = np.random.default_rng(0).uniform(-1, 1, (_PROBES, len(data)))
    probes = [values.gram(noise * ball_array(row.tolist()), top) for row in signs]
    spread = [np.sum([moduli(c) for c in columns], axis=0) for columns in zip(*probes)]

    @functools.cache
    def predict(degree: int) -> tuple[Array, float]:
        rows = len(data) - degree
        matrix, errors = (np.array([c[:rows] for c in part[: degree + 1]]).T for part in (gram, spread))
        weights = ball_array([1 / e.mid() for e in errors[:, -1]])[:, None]
        matrix, errors = matrix * weights, errors * weights
        found = monic(least_squares(matrix[:, :-1], -matrix[:, -1]))
        allowed = squared_norm(product(errors, ball_array(moduli(found))))
        return found, math.sqrt(float(squared_norm(product(matrix, found)) / allowed))

    least = least_passing(top, lambda degree: predict(degree)[1] <= _PROBE_MARGIN * data.slack)
    for degree in progress(range(least, top + 1), "orders"):
        roots = values.roots(predict(degree)[0]) if degree else []
        if fit := refine_terms(data, values.columns, [[x] for x in roots]):
            yield fit


@dataclass(frozen=True)
class ModifiedProblem(Record):
    """A Prony system whose measurements are the integrals of the polynomials of `basis`."""

    measurements: Measurements
    basis: PolynomialBasis
    template: PronyProblem  # the order, the multiplicities and the known nodes, with no data

    start = 0

    @property
    def known(self) -> tuple[Any, ...]:
        return self.template.known

    def in_powers(self) -> PronyProblem:
        """Return the same system in the moments of powers, with any noise carried over."""
        data = self.measurements
        moments = data.combine(self.basis.powers(len(data)))
        return replace(self.template, measurements=moments, basis=self.basis)

    def _with_roundoff(self) -> Measurements:
        """Allow each computed moment the rounding of its terms, which do not shrink as the moments do."""
        data = self.measurements
        if not data.roundoff_bits:
            return data
        values = _Values(self.basis, len(data))
        steps = (abs(b).sqrt() for b in (*values.b[1:], *values.b[-1:]))
        norms = itertools.accumulate(steps, operator.mul, initial=RealBall(1))
        sizes = [abs(lead) * norm for lead, norm in zip(values.leads, norms)]  # of q_k under its own weight
        ratios = (RealBall(0) if size.is_zero() else abs(m) / size for m, size in zip(data.balls(), sizes))
        terms = [size * mass for size, mass in zip(sizes, itertools.accumulate(ratios, RealBall.max))]
        floors = (roundoff((k,), data.roundoff_bits) * term for k, term in enumerate(terms))
        return replace(data, noise=tuple(upper_mp(e.max(floor)) for e, floor in zip(data.bounds(), floors)))

    def solve(self, digits: int | None) -> PronySolution:
        """Return the solution. Known and multiple nodes are found in the moments of powers."""
        count, bound = len(self.measurements), self.template.bound
        if self.measurements.noise is None:
            return self.in_powers().solve(digits)
        if symbols := parameters_in(self.basis):
            raise InputError(f"the basis holds the symbol {min(symbols, key=str)}: give it a value")
        data = self._with_roundoff()
        if self.known or max(self.template.multiplicities or (1,)) > 1 or count < 2 * (bound or 1):
            return replace(self, measurements=data).in_powers().solve(digits)
        top = count // 2 if bound is None else bound
        with precision(data.fitting_bits()):
            candidates = _candidates(_Values(self.basis, count), data, min(top, MAX_NOISY_ORDER))
            if fit := choose_model(candidates, data.slack):
                return self.solution(conclude(fit, data), digits)
        if top > MAX_NOISY_ORDER:
            raise PrecisionError(f"rounded moments are solved to order {MAX_NOISY_ORDER} at most: give fewer")
        if bound is None:
            raise pade.too_few(2 * top + 2, count, f"as no order up to {top} fits within the noise")
        raise NoSolutionError(
            f"no system of order {top} or less fits these {count} modified moments within their noise: check "
            "the basis and its interval, raise n, or state a larger noise"
        )

    def solution(self, found: Conclusion[TermFit], digits: int | None) -> PronySolution:
        fit, data, warnings = found
        terms = [(x, [a]) for (x,), a in fit.terms()]
        order = ascending([[widened(ball(x), ball(error).real / 4)] for (x, error), _ in terms])
        solution = replace(self.template, measurements=data).solution(
            [terms[j] for j in order],
            guarantee="estimated",
            digits=digits,
            warnings=(*fit.doubts(self.template.bound), *warnings),
            _problem=replace(self, measurements=data),
        )
        modified: PronySolution = ModifiedSolution._from_fields(solution._fields())
        return modified


@dataclass(frozen=True, repr=False, kw_only=True)
class ModifiedSolution(PronySolution):
    """The solution for rounded modified moments. `moment(k)` and the like still speak of powers."""

    def _predicted(self, parameters: Any) -> Sequence[Ball]:
        nodes, coefficients = parameters
        values = _Values(self._problem.basis, len(self._problem.measurements))
        terms = zip(enclose_all(nodes), enclose_all(a for (a,) in coefficients))
        return list(sum((values.columns([x])[0] * a for x, a in terms), values.leads * 0))
