"""`recover_shifts_dilated`: shifts of a kernel whose dilation is unknown too."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from ..._support.deadline import lost_exactness
from ..._support.limits import optional_digits, whole_number
from ..._support.records import Record
from ...arithmetic.balls.arrays import Array, ball_array
from ...arithmetic.balls.formulas import accurate_ball, approximate, enclose, enclose_all, exact_order
from ...arithmetic.balls.numbers import Ball, Estimate, RealBall, ball, holds_zero, to_exact
from ...arithmetic.balls.roots import approximate_roots
from ...arithmetic.decisions import collecting, vanishes
from ...arithmetic.exact.fields import exactly
from ...arithmetic.polynomials import dot
from ...arithmetic.precision import precision, public
from ...derive.dilation_equation import DilationEquation
from ...derive.duals import monomial_rows, vanishing_moments
from ...derive.kernels.integrals import ball_integrals, moment_weights
from ...derive.kernels.kernel import Kernel, read_kernel
from ...errors import AmbiguousError, InputError, NoSolutionError, PrecisionError
from ...fit.conclusion import acceptable, conclude
from ...fit.search import choose_model
from ...fit.terms import TermFit, refine_terms
from ...inputs.accuracy import DEFAULT_DIGITS, with_enough_digits
from ...inputs.measurements import Measurements, first_index, read_sequence
from ...inputs.types import Noise, Numbers
from ...results.result import announced, zero_errors
from ...solve import pade
from ...solve.inexact.noisy import NoisySystem
from ..prony.problem import PronyProblem
from ..prony.solution import PronySolution
from .moments import DERIVATIVE, check_vanishing
from .solution import DilatedShiftSolution, shift_fields, terms_of

_EXACT_SECONDS = 10
_MOST_SHIFTS = 20  # The equation of the dilation has the degree N (N + 1), which limits N.
_NEARLY_REAL = 0.5  # Noise, and unequal dilations, may move a root off the real axis by this share.


def _dilated_moments(kernel: Sequence[Ball], parameters: Sequence[Ball]) -> tuple[Array, list[Array]]:
    """Return the moments of f((t - x)/s)/s from those of f, and their derivatives by x and by s."""
    x, s = parameters

    def shifted(central: Sequence[Ball]) -> Array:
        moments = []
        while central:
            moments.append(central[0])
            central = [b + x * a for a, b in zip(central, central[1:])]
        return ball_array(moments)

    scaled = [moment * s**l for l, moment in enumerate(kernel)]
    column = shifted(scaled)
    by_shift = ball_array([k * column[k - 1] for k in range(len(column))])
    return column, [by_shift, shifted([l * moment / s for l, moment in enumerate(scaled)])]


def _is_admissible(fit: TermFit) -> bool:
    """Tell whether the shifts are real and the dilations positive, within their errors."""
    points = [[ball(value) for value, _ in point] for point, _ in fit.terms()]
    return all(x.imag.is_zero() and s.imag.is_zero() and s.real > 0 for x, s in points)


def _same(first: DilatedShiftSolution, second: DilatedShiftSolution) -> bool:
    def boxes(found: DilatedShiftSolution) -> list[Ball]:
        return list(map(ball, found.shifts + found.dilations, found.shift_errors + found.dilation_errors))

    return all(a.overlaps(b) for a, b in zip(boxes(first), boxes(second)))


@dataclass(frozen=True)
class DilationProblem(Record):
    """Moments and a kernel. `solve` gives the solution whose dilations are nearest to `near`."""

    measurements: Measurements
    kernel: Kernel
    bound: int | None
    individual: bool
    near: tuple[sympy.Expr, ...] = ()

    @property
    def indices(self) -> list[tuple[int]]:
        return [(k,) for k in range(len(self.measurements))]

    def _needed(self, order: int) -> int:
        return 3 * order if self.individual else 2 * order + 1

    def _generalized(self, data: Measurements, exact: bool) -> tuple[list[list[Any]], int]:
        """Return the coefficients of each s^q M_k(s), and the number q of vanishing moments."""
        offset = vanishing_moments(self.kernel, exact)
        if len(data) < (needed := self._needed(self.bound or 1) + offset):
            raise pade.too_few(needed, len(data), f"for {self.bound or 1} shift(s) and their dilation")
        check_vanishing(data, offset)
        rows = monomial_rows(self.kernel, [(k,) for k in range(len(data) - offset)], offset, exact)
        values = data.values if exact else data.balls()
        return [[c * values[l] for (l,), c in row.items()][::-1] for row in rows.values()], offset

    def _orders(self, count: int) -> range:
        top = max(order for order in range(_MOST_SHIFTS + 1) if not order or self._needed(order) <= count)
        return range(1, (self.bound or top) + 1)

    def _failure(self, top: int, offset: int) -> Exception:
        count = len(self.measurements)
        kind = "dilations near a common one" if self.individual else "a common positive dilation"
        if self.bound is None:
            reason = f"as no {top} or fewer real shifts with {kind} fit"
            return pade.too_few(self._needed(top + 1) + offset, count, reason)
        return NoSolutionError(
            f"no {top} or fewer real shifts with {kind} have these {count} moments: check the kernel, "
            "raise n, or state the noise if the moments are rounded"
        )

    def _solution(self, terms: Any, dilations: Sequence[Estimate], **fields: Any) -> DilatedShiftSolution:
        found = DilatedShiftSolution(
            **shift_fields(*terms),
            dilations=tuple(s for s, _ in dilations),
            dilation_errors=tuple(error for _, error in dilations),
            kernel=self.kernel,
            **fields,
        )._sorted()
        near = tuple(s if isinstance(s, sympy.Basic) else to_exact(ball(s)) for s in found.dilations)
        return replace(found, _problem=replace(self, near=near))

    def _solved(self, system: PronyProblem, plain: bool, digits: int | None) -> PronySolution | None:
        """Solve the system of one dilation, in closed form if that is quick. None if it is not admissible."""
        try:
            if system.measurements.symbols:
                return system.solve_simple(digits, DERIVATIVE)
            numeric = system.solve_simple(digits or DEFAULT_DIGITS, DERIVATIVE)
        except NoSolutionError:
            return None
        if not all(holds_zero(ball(x, error).imag) for x, error in zip(numeric.nodes, numeric.node_errors)):
            return None
        if plain and digits is None:
            try:
                return exactly(lambda: system.solve(None), _EXACT_SECONDS)
            except PrecisionError as error:
                return replace(numeric, warnings=numeric.warnings + lost_exactness(error))
        return numeric

    def _from_exact(self, digits: int | None) -> list[DilatedShiftSolution]:
        generalized, offset = self._generalized(self.measurements, True)
        equation, orders = exactly(lambda: DilationEquation(generalized)), self._orders(len(generalized))

        def system(s: sympy.Expr, order: int) -> PronyProblem:
            powers = [s ** (k - offset) for k in range(len(generalized))]
            return PronyProblem(Measurements(tuple(dot(row, powers) for row in generalized)), order)

        for order in orders:
            common = exactly(functools.partial(equation.polynomial, order, 2))
            if common is None:
                if self._solved(system(sympy.S.One, order), False, None):
                    raise AmbiguousError("these moments fit every dilation of this kernel")
                continue
            found = []
            for s, plain in exactly(functools.partial(equation.positive_roots, *common)):
                if (inner := self._solved(system(s, order), plain, digits)) is None:
                    continue
                dilation = approximate([s], inner.digits)[0] if inner.digits else (s, zero_errors(s))
                known = s.is_positive or s.is_number
                positive = [] if known else [sympy.Gt(s ** common[1], 0, evaluate=False)]
                fields = {"guarantee": inner.guarantee, "digits": inner.digits, "warnings": inner.warnings}
                fields["conditions"] = (*positive, *inner.conditions)
                found.append(self._solution(terms_of(inner), [dilation] * inner.order, **fields))
            if found:
                return found
        raise self._failure(orders[-1], offset)

    def _rough_dilations(self, generalized: Sequence[Sequence[Ball]], order: int) -> list[Ball]:
        """Return 1, and the nearly real roots of two determinants: a symmetric signal can make one vanish."""
        found = [Ball(1)]
        for first in range(min(2, len(generalized) - 2 * order)):
            rows = generalized[first : first + 2 * order + 1]
            equation = DilationEquation([[to_exact(c) for c in row] for row in rows])
            common, power = equation.polynomial(order, 1) or ([], 1)
            polynomial = enclose_all(map(equation.field.expression, common))
            for s in (u.root(power).mid() for u in (approximate_roots(polynomial) if common[1:] else ())):
                new = all(abs(s.real - t) > 1e-6 * s.real for t in found)
                found += [Ball(s.real)] if new and abs(s.imag) < _NEARLY_REAL * s.real else []
        return found

    def _starts(self, data: Measurements, generalized: Sequence[Sequence[Ball]], order: int) -> Iterator[Any]:
        """Yield (shift, dilation) for each term, from the Prony system of each rough dilation."""
        rows = generalized[: 2 * order + 1]
        for s in self._rough_dilations(generalized, order):
            moments = [dot(row, (s**k for k in range(len(row))), Ball(0)) for row in rows]
            system = NoisySystem(data.derived(moments, data.positive_bounds()[-len(rows) :]), (), 0)
            nodes = system.predict(order).roots()[0]
            if all(x.is_finite() and abs(x.imag) < _NEARLY_REAL * s.real for x in nodes):
                yield [[Ball(x.real + x.imag).mid(), s] for x in nodes]

    def _fit(self, data: Measurements, kernel: Sequence[Ball], start: Any) -> TermFit | None:
        model = functools.partial(_dilated_moments, kernel)
        fit = refine_terms(data, model, start, shared=not self.individual, steps=120)
        if fit is None:
            return None
        terms = zip(fit.minimum.linear, fit.layout)
        moments = np.sum([model(fit.minimum.parameters[row])[0] * a for a, row in terms], axis=0)
        blur = [z.rad() for z in moments]
        if any(10 * radius > bound for radius, bound in zip(blur, data.positive_bounds())):
            # The kernel's own moments are uncertain, and that counts as noise.
            data = data.derived(data.balls(), [radius + bound for radius, bound in zip(blur, data.bounds())])
            start = [fit.minimum.parameters[row] for row in fit.layout]
            fit = refine_terms(data, model, start, shared=not self.individual)
        return fit

    def _from_inexact(self, data: Measurements, digits: int | None) -> list[DilatedShiftSolution]:
        with precision(data.accuracy_bits() + 64):
            generalized, offset = self._generalized(data, False)
            kernel = ball_integrals(self.kernel, moment_weights(self.kernel, self.indices))
        orders, fits = self._orders(len(generalized)), list[TermFit]()

        def best_of_each_order() -> Iterator[TermFit]:
            for order in orders:
                tried = (self._fit(data, kernel, start) for start in self._starts(data, generalized, order))
                own = [fit for fit in tried if fit and acceptable(fit, data) and _is_admissible(fit)]
                fits.extend(own)
                yield from sorted(own, key=lambda fit: fit.misfit)[:1]

        found: list[DilatedShiftSolution] = []
        with precision(data.fitting_bits()):
            if (chosen := choose_model(best_of_each_order(), data.slack)) is None:
                raise self._failure(orders[-1], offset)
            for fit in sorted((fit for fit in fits if fit.order == chosen.order), key=lambda fit: fit.misfit):
                noisy = self.measurements.noise is not None
                _, assumed, warnings = conclude(fit, data)
                problem = replace(self, measurements=assumed) if noisy else self
                points, amplitudes = zip(*fit.terms())
                solution = problem._solution(
                    ([point[:1] for point in points], amplitudes),
                    [point[1] for point in points],
                    guarantee="estimated",
                    digits=digits,
                    warnings=(*fit.doubts(self.bound), *warnings) if noisy else fit.doubts(None),
                )
                if not any(_same(solution, other) for other in found):
                    found.append(solution)
        return found

    def solve_all(self, digits: int | None) -> list[DilatedShiftSolution]:
        """Return the admissible solutions of the least order."""
        with collecting() as stated:
            found = self._admissible(digits)
        stated = [*getattr(self.kernel, "conditions", ()), *stated]
        return [replace(each, conditions=tuple(dict.fromkeys([*stated, *each.conditions]))) for each in found]

    def _admissible(self, digits: int | None) -> list[DilatedShiftSolution]:
        data, symbols = self.measurements, self.measurements.symbols | self.kernel._symbols()
        if all(map(vanishes, data.values)):
            raise AmbiguousError("the moments are all zero, which fits every dilation")
        if symbols and (digits or data.noise is not None or self.individual):
            raise InputError(f"a numeric answer needs a value for the symbol {min(symbols, key=str)}")
        if data.noise is not None:
            return self._from_inexact(data, digits)
        lost: tuple[str, ...] = ()
        if not self.individual:
            try:
                return self._from_exact(digits)
            except PrecisionError as error:
                if symbols:
                    raise
                lost = () if digits else lost_exactness(error)
        wanted, found = digits or DEFAULT_DIGITS, list[DilatedShiftSolution]()

        def least_accurate(rounded: Measurements) -> DilatedShiftSolution:
            found[:] = self._from_inexact(rounded, wanted)
            return min(found, key=DilatedShiftSolution._supported)

        with_enough_digits(data, wanted, 15 + 2 * len(data), least_accurate)
        return [replace(solution, warnings=solution.warnings + lost) for solution in found]

    def solve(self, digits: int | None) -> DilatedShiftSolution:
        def distance(found: DilatedShiftSolution) -> RealBall:
            pairs = zip(found.dilations, self.near)
            return sum((abs(enclose(s) - accurate_ball(target)) for s, target in pairs), RealBall(0)).mid()

        return min(self.solve_all(digits), key=distance)


@public
def recover_shifts_dilated(
    moments: Numbers,
    kernel: Kernel,
    n: int | None = None,
    *,
    individual: bool = False,
    digits: int | None = None,
    noise: Noise = None,
) -> tuple[DilatedShiftSolution, ...]:
    """Recover F(x) = sum_j a_j f((x - x_j)/s) / s, with s unknown, from the integrals of x^k F(x).

    Returns every solution of the least order up to `n` that has real shifts and s > 0, by rising s. It takes
    2n + 1 moments, which often leave several; one more, as a rule, leaves one. Exact moments give closed
    forms where s or s^2 solves a quadratic, and else 30 digits.

    With `individual` each shift has its own s_j. That takes 3n moments, and returns the solutions that
    refinement reaches from the common ones, so the s_j must be near each other.

    >>> from algebraic_sampling import kernels, shift_moments
    >>> moments = shift_moments(kernels.gaussian("2/3"), [-1, 2], [3, -1], 6)
    >>> (found,) = recover_shifts_dilated(moments, kernels.gaussian(1))
    >>> found.dilation, found.shifts, found.amplitudes
    (2/3, (-1, 2), (3, -1))
    """
    kernel, digits = read_kernel(kernel), optional_digits(digits)
    if kernel.dimension > 1 or kernel._family == "dirac":
        raise InputError("an unknown dilation needs a kernel in one variable, other than a point mass")
    if start := first_index(moments, 0):
        raise InputError(f"the moments must start at index 0, not at {start}")
    bound = None if n is None else whole_number(n, "n", 1, _MOST_SHIFTS)
    found = DilationProblem(read_sequence(moments, noise), kernel, bound, bool(individual)).solve_all(digits)
    order = exact_order([solution._problem.near for solution in found])
    return tuple(announced(found[i], digits) for i in order)
