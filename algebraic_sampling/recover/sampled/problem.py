"""Shifts from samples: the coefficients of the duals turn each group of samples into a Prony system."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import sympy

from ..._support.limits import optional_count, optional_digits
from ..._support.records import Record
from ...arithmetic.balls.arrays import ball_array
from ...arithmetic.balls.formulas import around, dynamic_range, enclose_all
from ...arithmetic.balls.numbers import Ball, Estimate, holds_zero, to_exact
from ...arithmetic.decisions import sampled
from ...arithmetic.precision import precision, public
from ...derive.generalized.sampling import SamplingCoefficients, sampling_coefficients
from ...derive.kernels.integrals import value_everywhere
from ...derive.kernels.kernel import Kernel
from ...errors import InputError, NoSolutionError, PrecisionError, TooFewMomentsError
from ...fit.conclusion import Fitted, conclude, fewer_terms
from ...inputs.accuracy import with_enough_digits
from ...inputs.measurements import Measurements, read_indexed
from ...inputs.types import FormulaLike, Indexed, Noise
from ...results.printable import parameters_in
from ...results.result import announced
from ..generalized.solution import GeneralizedSolution, give_exactly
from ..generalized.starts import doubts
from ..shifts.solution import ShiftSolution, shift_fields
from .fitting import fit_group, fitted_groups, surroundings
from .groups import Grid, Group, SampleRecord

_EXACT_BITS = 256  # Exact shifts are held against the samples in balls of this precision, before algebra.
_GUESS_DIGITS = 12  # Exact samples are rounded to this many digits for a fit that chooses among aliases.


def exact_samples(
    kernel: Kernel,
    places: Iterable[sympy.Expr],
    shifts: Sequence[sympy.Expr],
    amplitudes: Sequence[sympy.Expr],
) -> list[sympy.Expr]:
    """Return F at some places."""
    (x,), whole = kernel.variables, value_everywhere(kernel, kernel.variables)
    return [sympy.Add(*(a * whole.subs(x, t - s) for s, a in zip(shifts, amplitudes))) for t in places]


@dataclass(frozen=True, repr=False, kw_only=True)
class SampledShiftSolution(ShiftSolution):
    """The signal F(x) = sum_j a_j f(x - x_j), as its samples show it."""

    @property
    def sampling(self) -> SamplingCoefficients:
        """The coefficients that turned the samples into moments."""
        return sampling_coefficients(self.kernel, self._problem.step)

    def _predicted(self, parameters: Any) -> Sequence[Ball]:
        model, (shifts, amplitudes) = (
            Grid(self.sampling).columns(self._problem.indices),
            map(enclose_all, parameters),
        )
        zeros = ball_array([0] * len(self._problem.indices))
        return list(sum((model([x])[0] * a for x, a in zip(shifts, amplitudes)), zeros))

    def _gives_exactly(self, parameters: Any) -> bool:
        problem, grid = self._problem, Grid(self.sampling)
        given = dict(zip(problem.indices, problem.measurements.values))
        indices = set(given).union(*map(grid.reach, enclose_all(parameters[0])))
        sums = exact_samples(self.kernel, (i * grid.step for i in indices), *parameters)
        return give_exactly(sums, [given.get(i, sympy.S.Zero) for i in indices])


class _Unexplained(NamedTuple):
    """The samples that no shift touches."""

    misfit: float


def _exact_group(
    grid: Grid, record: SampleRecord, top: int, guessed: bool, group: Group
) -> GeneralizedSolution | None:
    """Return the shifts that the moments of a group give, if they give each of its samples and no other."""
    own = [i - group[0] for i in group]
    samples = record.window(group, own)
    system = replace(grid.system(own, samples), bound=top)
    if guessed:  # the moments may leave aliases, or be beyond their search
        rounded = None if samples.symbols else SampleRecord(group, samples.rounded(_GUESS_DIGITS).levelled())
        if not (fit := rounded and fit_group(grid, rounded, top, True, group)):
            return None
        system = replace(system, guess=tuple(map(to_exact, fit.minimum.parameters)))
    try:
        found = system.solve(None)
    except (NoSolutionError, TooFewMomentsError):
        return None
    if symbols := parameters_in(found.nodes):
        raise InputError(f"where the shifts lie depends on {min(symbols, key=str)}: give it a value")
    indices = surroundings(grid, group)
    model, data = grid.columns(indices), record.window(group, indices)
    exact = found.guarantee == "exact"
    nodes = map(around, found.nodes, found.node_errors)
    amplitudes = map(
        around, map(sampled, found.amplitudes) if exact else found.amplitudes, found.amplitude_errors
    )
    rest = ball_array(data.sampled().balls()) - sum(model([x])[0] * a for x, a in zip(nodes, amplitudes))
    if not all(map(holds_zero, rest)):
        return None
    places = (i * grid.step for i in indices)
    if not (
        exact
        and give_exactly(
            exact_samples(grid.sampling.kernel, places, found.nodes, found.amplitudes), data.values
        )
    ):
        raise PrecisionError(
            f"shifts fit the samples {group[0]} to {group[-1]}, but algebra cannot confirm them: pass digits"
        )
    return found


@dataclass(frozen=True)
class SampledProblem(Record):
    """The values F(i step) at some indices i, and the kernel. The other values are zero."""

    indices: tuple[int, ...]
    measurements: Measurements
    kernel: Kernel
    step: sympy.Expr
    bound: int | None

    def _solution(self, terms: Sequence[tuple[Estimate, Estimate]], **fields: Any) -> SampledShiftSolution:
        if self.bound is not None and len(terms) > self.bound:
            raise NoSolutionError(
                f"these samples need {len(terms)} shifts in all, and n is {self.bound}: raise it"
            )
        own = shift_fields([[x] for x, _ in terms], [a for _, a in terms])
        return SampledShiftSolution(**own, kernel=self.kernel, _problem=self, **fields)._sorted()

    def _exact(self, grid: Grid) -> SampledShiftSolution:
        record, zero = SampleRecord(self.indices, self.measurements), sympy.S.Zero
        top = grid.capacity if self.bound is None else min(self.bound, grid.capacity)
        methods = (functools.partial(_exact_group, grid, record, top, guessed) for guessed in (False, True))
        with precision(_EXACT_BITS + 2 * dynamic_range(self.measurements.sampled().values)):
            groups = list(grid.solved_groups(record.nonzero, self.bound, *methods))
        terms = [
            ((x + group[0] * self.step, zero), (a, zero))
            for group, found in groups
            for x, a in zip(found.nodes, found.amplitudes)
        ]
        conditions = dict.fromkeys(condition for _, found in groups for condition in found.conditions)
        return self._solution(terms, guarantee="exact", conditions=tuple(conditions))

    def _fitted(self, grid: Grid, data: Measurements, digits: int | None) -> SampledShiftSolution:
        with precision(data.fitting_bits()):
            parts = fitted_groups(grid, SampleRecord(self.indices, data), self.bound)
            touched = {part.group[0] + i for part in parts for i in surroundings(grid, part.group)}
            rows = zip(self.indices, data.balls(), data.positive_bounds())
            rest = _Unexplained(max((float(abs(y) / e) for i, y, e in rows if i not in touched), default=0))
            fits: list[Fitted] = [rest, *(part.fit for part in parts)]
            worst = max(fits, key=lambda fit: fit.misfit)
            refusal = NoSolutionError(
                "neighbouring groups of shifts miss the samples that they share: state a larger noise"
            )
            _, assumed, warnings = conclude(worst, data, refusal)
            if warnings:  # all the errors must assume the larger noise
                found = self._fitted(grid, replace(assumed, slack=1.0), digits)
                return replace(found, warnings=(*found.warnings, *warnings))
            terms = [term for part in parts for term in part.terms(grid)]
            unsure = dict.fromkeys(doubt for part in parts for doubt in doubts(part.fit, None))
        noisy = self.measurements.noise is not None
        return (replace(self, measurements=data) if noisy else self)._solution(
            terms,
            guarantee="estimated",
            digits=digits,
            warnings=(*fewer_terms(len(terms), self.bound if noisy else None), *unsure),
        )

    def solve(self, digits: int | None) -> SampledShiftSolution:
        """Return the solution. Its warnings are recorded in it, and not issued."""
        data, sampling = self.measurements, sampling_coefficients(self.kernel, self.step)
        if symbols := parameters_in((self.kernel, self.step)):
            raise InputError(f"shifts from samples need a value for the symbol {min(symbols, key=str)}")
        if not (grid := Grid(sampling)).capacity:
            raise TooFewMomentsError(
                f"at the step {self.step} the kernel reproduces {sampling.reproduced()}, and a shift needs "
                "two functions: use a B-spline of degree 1 or more, or an E-spline with two rates or more"
            )
        if data.noise is not None:
            return self._fitted(grid, data, digits)
        if digits is None:
            return self._exact(grid)
        data.require_numbers()
        try:
            return self._exact(grid).evalf(digits)
        except PrecisionError:
            return with_enough_digits(
                data, digits, _GUESS_DIGITS, lambda rounded: self._fitted(grid, rounded.levelled(), digits)
            )


@public
def recover_shifts_sampled(
    samples: Indexed,
    kernel: Kernel,
    n: int | None = None,
    *,
    step: FormulaLike = 1,
    digits: int | None = None,
    noise: Noise = None,
) -> SampledShiftSolution:
    """Recover F(x) = sum_j a_j f(x - x_j) from {i: F(i step)}, or from a list. Samples left out are zero.

    The kernel must reproduce polynomials or exponentials on the grid, two for each shift in a group. Groups
    that are parted by zeros are solved one by one. `n` bounds the number of all the shifts.

    >>> from algebraic_sampling import kernels
    >>> hat = kernels.bspline(1, centered=True)
    >>> recover_shifts_sampled({0: 2, 1: 1, 7: -3, 8: -1}, hat).shifts
    (1/3, 29/4)
    """
    sampling, digits = sampling_coefficients(kernel, step), optional_digits(digits)
    keys, data = read_indexed(samples, noise, "samples", negative=True)
    if len(keys[0]) > 1:
        raise InputError("the indices of samples must be whole numbers, and these are tuples")
    data = data.levelled() if data.roundoff_bits else data  # a small sample has the rounding of a large one
    problem = SampledProblem(tuple(i for (i,) in keys), data, kernel, sampling.step, optional_count(n, "n"))
    return announced(problem.solve(digits), digits if data.noise else None)
