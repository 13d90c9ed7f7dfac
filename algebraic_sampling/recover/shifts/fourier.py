"""Shifts from Fourier coefficients: c_k / f^(k) is a Prony system with the nodes exp(i x_j)."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy
from sympy import I, pi

from ..._support.limits import optional_count, optional_digits
from ..._support.records import Record, leaves
from ...arithmetic.balls.formulas import around, enclose
from ...arithmetic.balls.numbers import (
    Ball,
    Estimate,
    RealBall,
    all_to_digits,
    ball,
    estimate,
    holds_zero,
    log2_size,
    real_estimate,
    widened,
)
from ...arithmetic.decisions import vanishes
from ...arithmetic.exact.fields import ExactField, exactly
from ...arithmetic.indices import Index, minus
from ...arithmetic.precision import public
from ...derive.kernels.integrals import ball_integrals, check_dimension, closed_integrals, wave_weights
from ...derive.kernels.kernel import Kernel, read_kernel
from ...errors import AmbiguousError, NoSolutionError, SamplingError, TooFewMomentsError
from ...fit.conclusion import conclude
from ...fit.terms import monomials, refine_terms
from ...inputs.accuracy import Accuracy, Mode
from ...inputs.conventions import read_convention, to_integral
from ...inputs.measurements import Measurements, read_indexed
from ...inputs.types import Indexed, Noise
from ...prove.aliases import confirm_aliases
from ...prove.zeros import assuming, unproved
from ...results.result import announced, zero_errors
from ...solve import pade
from ..aliases import ball_angle, progressions
from ..multivariate.multiplication import blocks
from ..multivariate.problem import MultivariateProblem
from ..prony.problem import PronyProblem
from ..solvers import Solver, solved
from .angles import Progression, exact_angle, refuse_zero, unaliased
from .derivatives import DerivativeShiftSolution, derivative_fields, read_multiplicities, terms_from_waves
from .moments import DERIVATIVE, kernel_conditions, under_conditions, with_kernel
from .scattered import scattered_solution
from .solution import ShiftSolution, shift_fields, terms_of

Terms = tuple[list[list[Estimate]], list[Estimate]]


def _numeric_angle(node: Estimate) -> Estimate:
    disc = around(node[0], node[1])
    centre, error = ball_angle(ball(node[0])).mid(), ball(node[1]).real / disc.abs_lower()
    if error < 1 and centre.real + error >= RealBall.pi():  # it may lie on the seam, which counts as -pi
        centre, error = Ball(-RealBall.pi(), centre.imag).mid(), error + RealBall.pi() - centre.real
    return real_estimate(centre, error if error.is_finite() else RealBall.pos_inf())


def vanishing(values: Sequence[Any], inexact: bool) -> list[bool]:
    """Tell where a transform is zero; for inexact data, also where it is negligible beside its neighbours."""
    zero = [holds_zero(value) if isinstance(value, Ball) else vanishes(value) for value in values]
    if not inexact:
        return zero
    sizes = [log2_size(enclose(value)) for value in values]
    ends = [2 * sizes[i] - sizes[j] for i, j in ((1, 3), (-2, -4))] if len(sizes) > 3 else [-math.inf] * 2
    padded = [min(ends[0], sizes[1]), *sizes, min(ends[1], sizes[-2])] if len(sizes) > 1 else [-math.inf] * 3
    return [
        lost or size < min(before, after) - 33
        for lost, size, before, after in zip(zero, sizes, padded, padded[2:])
    ]


def _confirm_branches(groups: Sequence[Any], indices: Sequence[Index], data: Measurements) -> None:
    """Refuse aliases that fit at the sample values of the symbols only, as r does in place of |r|."""
    terms = [(x, i, c) for (x, _), group in groups for i, (c, _) in enumerate(group)]
    for (k,), value in zip(indices, data.values):
        if not vanishes(sum(c * (-I * k) ** i * sympy.exp(I * k * x) for x, i, c in terms) - value):
            raise AmbiguousError(
                "which alias of a shift fits depends on the values of the symbols: declare their signs, or "
                "give consecutive frequencies"
            )


@dataclass(frozen=True)
class FourierShiftProblem(Record):
    """Fourier coefficients as they were given, their convention, and the kernel."""

    indices: tuple[Index, ...]
    measurements: Measurements
    kernel: Kernel
    bound: int | None
    convention: str
    multiplicities: tuple[int, ...] | None = None  # how many of f, f', f'', ... each shift may have

    def reduced(
        self, data: Measurements, exact: bool
    ) -> tuple[list[Index], Measurements, list[sympy.Expr], list[sympy.Expr]]:
        """Return each k at which M_k = sum_j a_j exp(i k x_j) is known, M_k, the divisors and the zeros."""
        sign, factor = to_integral(self.convention, (2 * pi) ** self.kernel.dimension)
        frequencies = [tuple(sign * n for n in k) for k in self.indices]
        transform = (closed_integrals if exact else ball_integrals)(
            self.kernel, wave_weights(self.kernel, frequencies)
        )
        zero = vanishing(transform, data.noise is not None)
        largest = max(data.bounds())
        for k, value, lost in zip(self.indices, data.values, zero):
            if lost and not (
                vanishes(value)
                if data.noise is None
                else holds_zero(widened(enclose(value), largest * data.slack))
            ):
                raise NoSolutionError(
                    f"the kernel's transform vanishes at the index {k if len(k) > 1 else k[0]}, and the "
                    "coefficient there does not"
                )
        kept = sorted((i for i, lost in enumerate(zero) if not lost), key=frequencies.__getitem__)
        if not kept:
            raise pade.too_few(
                2 * (self.bound or 1), 0, "at frequencies where the kernel's transform is not zero"
            )
        rows = [{i: (factor if exact else enclose(factor)) / transform[i]} for i in kept]
        return (
            [frequencies[i] for i in kept],
            data.combine(rows),
            [transform[i] for i in kept] if exact else [],
            [
                z
                for *pair, lost in zip(transform, data.values, zero)
                if lost and data.noise is None
                for z in pair
            ],
        )

    def _on_line(self, indices: Sequence[int], data: Measurements, digits: int | None) -> tuple[Any, Terms]:
        """Return the inner solution, and its terms with the nodes exp(i x) or, if exact, with the shifts."""
        errors = []
        for run in progressions(indices):
            try:
                return self._on_progression(run, indices, data, digits)
            except (AmbiguousError, NoSolutionError, TooFewMomentsError) as error:
                errors.append(error)
            if len(run) == len(indices):
                raise errors[0]
        if (step := math.gcd(*(k - indices[0] for k in indices))) > 1:
            scattered_solution([(k - indices[0]) // step for k in indices], data, self.bound, digits or 15)
            raise AmbiguousError(
                f"these frequencies all differ by multiples of {step}, so they fix the shifts only modulo "
                f"2 pi/{step}: add one that does not"
            )
        inner = scattered_solution(indices, data, self.bound, digits)
        points, amplitudes = terms_of(inner)
        exact = inner.guarantee == "exact"
        return inner, ([[(exact_angle(x), e)] for ((x, e),) in points] if exact else points, amplitudes)

    def _on_progression(
        self, run: Sequence[int], indices: Sequence[int], data: Measurements, digits: int | None
    ) -> tuple[Any, Terms]:
        stride, whole = run[1] - run[0] if run[1:] else 1, len(run) == len(indices)
        start = run[0] if stride == 1 else 0
        problem = PronyProblem(data.select([indices.index(k) for k in run]), self.bound, start=start)
        inner = problem.solve_simple(digits, DERIVATIVE)
        points, amplitudes = terms_of(inner)
        refuse_zero(inner.nodes)
        exact = inner.guarantee == "exact"
        if whole and stride == 1:
            return inner, ([[(exact_angle(x), e)] for ((x, e),) in points] if exact else points, amplitudes)
        system = Progression(inner, sympy.Integer(run[0] - start), sympy.Integer(stride))
        (terms,) = unaliased([system], [[Ball(1)] * len(indices)], list(map(Ball, indices)), data, (-pi, pi))
        if data.noise is None:
            inner = assuming(inner, confirm_aliases(dict(zip(indices, data.values)), run, stride))
        if exact:
            return inner, ([[(x, zero_errors(x))] for x, _ in terms], [(a, zero_errors(a)) for _, a in terms])
        nodes = [(Ball(0, 1) * x).exp() for x, _ in terms]
        model = functools.partial(monomials, indices=[(k,) for k in indices])
        if data.noise is not None and (fit := refine_terms(data, model, [[z] for z in nodes])):
            refusal = NoSolutionError("the shifts that fit a progression miss the other coefficients")
            doubts = (*fit.doubts(self.bound), *conclude(fit, data, refusal).warnings)
            inner, fitted = replace(inner, guarantee="estimated", warnings=doubts), fit.terms()
            return inner, ([z for z, _ in fitted], [a for _, a in fitted])
        return inner, ([[estimate(z, z.rad())] for z in nodes], [estimate(a, a.rad()) for _, a in terms])

    def _in_space(
        self, indices: Sequence[Index], data: Measurements, digits: int | None
    ) -> tuple[Any, Terms]:
        def capacity(origin: Index) -> int:
            return max((block.capacity for block in blocks([minus(k, origin) for k in indices])), default=0)

        corners = [tuple(map(min, zip(*indices))), (0,) * len(indices[0]), min(indices, key=sum)]
        origin = max((corner for corner in corners if corner in indices), key=capacity)
        inner = MultivariateProblem(tuple(minus(k, origin) for k in indices), data, self.bound).solve(digits)
        points, amplitudes = terms_of(inner)
        refuse_zero(leaves(inner.nodes))
        if inner.guarantee == "exact":
            field = exactly(
                lambda: ExactField(
                    [a / math.prod(map(pow, x, origin)) for a, x in zip(inner.amplitudes, inner.nodes)]
                )
            )
            return inner, (
                [[(exact_angle(x), e) for x, e in point] for point in points],
                [(field.expression(a), zero_errors(0)) for a in field.elements],
            )
        scales = [math.prod(around(x, e) ** n for (x, e), n in zip(point, origin)) for point in points]
        balls = [around(a, e) / scale for (a, e), scale in zip(amplitudes, scales)]
        return inner, (points, [estimate(z, z.rad()) for z in balls])

    def _solved(self, data: Measurements, digits: int | None, exact: bool) -> ShiftSolution:
        indices, reduced, divisors, zeros = self.reduced(data, exact)
        accuracy = Accuracy(reduced, digits)

        def attempt(wanted: int | None) -> tuple[Any, Terms]:
            if self.kernel.dimension == 1:
                inner, (points, amplitudes) = self._on_line([k for (k,) in indices], reduced, wanted)
            else:
                inner, (points, amplitudes) = self._in_space(indices, reduced, wanted)
            if accuracy.mode is Mode.NOISY:
                amplitudes = [real_estimate(ball(a), ball(e).real) for a, e in amplitudes]
                return inner, ([[_numeric_angle(x) for x in point] for point in points], amplitudes)
            if digits:
                points = [
                    all_to_digits([ball_angle(around(x, e)) for x, e in point], digits) for point in points
                ]
                amplitudes = all_to_digits([around(a, e) for a, e in amplitudes], digits)
            return inner, (points, amplitudes)

        if self.multiplicities:
            inner, groups = terms_from_waves([k for (k,) in indices], reduced, self.multiplicities, digits)
            fields = derivative_fields(groups)
        else:
            inner, terms = accuracy.reduce(attempt, "find the shifts")
            fields, groups = shift_fields(*terms), [(x, [a]) for (x, *_), a in zip(*terms)]
        if reduced.symbols and self.kernel.dimension == 1 and indices[-1][0] - indices[0][0] >= len(indices):
            _confirm_branches(groups, indices, reduced)
        inner = assuming(inner, unproved(zeros, "the kernel's transform and the data have zeros in common"))
        return (DerivativeShiftSolution if self.multiplicities else ShiftSolution)(
            **fields,
            kernel=self.kernel,
            guarantee=inner.guarantee,
            digits=digits,
            warnings=inner.warnings,
            conditions=(*inner.conditions, *kernel_conditions(divisors)),
            _problem=self,
        )._sorted()

    def solve(self, digits: int | None) -> ShiftSolution:
        """Solve with inferred noise taken as relative first, then as that of the largest coefficient.

        A formula gives each coefficient to its own last digit, and an FFT or a quadrature does not.
        """
        if not self.measurements.roundoff_bits or len(set(self.measurements.noise or ())) == 1:
            return with_kernel(self, digits, self._solved)
        level = replace(self, measurements=self.measurements.levelled())
        try:
            relative = with_kernel(self, digits, self._solved)
        except SamplingError:
            return level.solve(digits)
        if not relative.warnings and not any(hasattr(x, "_mpc_") for x in leaves(relative.shifts)):
            return relative
        try:
            absolute = level.solve(digits)
        except SamplingError:
            return relative
        return absolute if absolute.order < relative.order or not absolute.warnings else relative


@public
def recover_shifts_fourier(
    coefficients: Indexed,
    kernel: Kernel,
    n: int | None = None,
    *,
    convention: str,
    multiplicities: Sequence[int] | None = None,
    digits: int | None = None,
    noise: Noise = None,
    solver: Solver = "flint",
) -> ShiftSolution:
    """Recover F(x) = sum_j a_j f(x - x_j), with shifts in [-pi, pi), from {k: c_k}.

    With the convention "integral", c_k is the integral of F(x) e^(ikx). With "series" it is the integral of
    F(x) e^(-ikx) over (2 pi)^d. Frequencies at which the kernel's transform vanishes are stepped over.
    In one variable the frequencies may be scattered; the shifts are then fitted, and must be real.
    `multiplicities` allows derivatives of the kernel, as in `recover_shifts`.

    >>> from algebraic_sampling import kernels, shift_coefficients
    >>> peak = kernels.cauchy("1/4")
    >>> data = shift_coefficients(peak, ["-1/2", 2], [3, 1], range(-2, 2), convention="series")
    >>> recover_shifts_fourier(data, peak, convention="series").shifts
    (-1/2, 2)
    """
    kernel, digits, convention = read_kernel(kernel), optional_digits(digits), read_convention(convention)
    indices, data = read_indexed(coefficients, noise, "coefficients", negative=True)
    check_dimension(kernel, len(indices[0]))
    n = optional_count(n, "n")
    counts = read_multiplicities(multiplicities, n, kernel, solver)
    problem = FourierShiftProblem(indices, data, kernel, n, convention, counts)
    return announced(under_conditions(coefficients, lambda: solved(problem, digits, solver)), digits)
