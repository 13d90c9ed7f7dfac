"""Shifts of several kernels: where all transforms but one vanish, the samples see that kernel alone."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from sympy import pi

from ..._support.limits import is_list, listed, optional_count, optional_digits, quoted
from ..._support.records import Record
from ...arithmetic.balls.arrays import Array, ball_array
from ...arithmetic.balls.formulas import enclose, enclose_all, exact_order
from ...arithmetic.balls.numbers import Ball
from ...arithmetic.decisions import collecting, require, sampled
from ...arithmetic.exact.fields import exactly
from ...arithmetic.precision import public
from ...derive.kernels.integrals import ball_integrals, closed_integrals, wave_weights
from ...derive.kernels.kernel import Kernel, read_kernel
from ...errors import AmbiguousError, InputError, NoSolutionError, SamplingError, TooFewMomentsError
from ...fit.conclusion import conclude, fewer_terms
from ...fit.terms import refine_terms
from ...inputs.accuracy import Accuracy
from ...inputs.conventions import read_convention, read_interval, to_integral
from ...inputs.measurements import Measurements, read_sequence
from ...inputs.scalars import number_parameter
from ...inputs.types import Interval, Noise, NumberLike
from ...prove.zeros import assuming, assumption, unproved
from ...results.result import announced
from ..aliases import progressions
from ..prony.problem import PronyProblem
from .angles import Progression, unaliased
from .fourier import vanishing
from .moments import DERIVATIVE
from .solution import ShiftSolution, shift_fields

_PROOF_SECONDS = 20
_PLAIN_DENOMINATOR = 1000  # of the fraction, or multiple of pi, that a float frequency is taken for


def _longest_progression(frequencies: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Return the longest arithmetic progression among frequencies of the form offset + rational * unit."""
    families: dict[tuple[sympy.Expr, sympy.Expr], dict[Fraction, sympy.Expr]] = defaultdict(dict)
    for w in frequencies:
        for term in sympy.Add.make_args(w):
            multiple, unit = term.as_coeff_Mul(rational=True)
            families[w - term, unit][Fraction(multiple.p, multiple.q)] = w
    for (offset, _), members in families.items():
        if offset in frequencies:
            members[Fraction(0)] = offset
    runs = ([members[k] for k in progressions(members)[0]] for members in families.values())
    return max(runs, key=len, default=[])


def _waves(transform: Array, frequencies: Array, shift: Sequence[Ball]) -> tuple[Array, list[Array]]:
    """Return the samples of one shifted kernel, and their derivative by the shift."""
    turn = frequencies * Ball(0, 1)
    column = transform * np.exp(turn * shift[0])
    return column, [column * turn]


@dataclass(frozen=True)
class DecoupledProblem(Record):
    """Samples of a transform at rising frequencies. `solve` gives the shifts of the kernel number `part`."""

    frequencies: tuple[sympy.Expr, ...]
    measurements: Measurements
    kernels: tuple[Kernel, ...]
    bounds: tuple[int | None, ...]
    convention: str
    interval: tuple[sympy.Expr, sympy.Expr]
    part: int = 0

    def decoupled(
        self, i: int, transforms: Sequence[Sequence[Any]], zeros: Sequence[Sequence[bool]], digits: int | None
    ) -> Progression:
        """Solve the Prony system of kernel i. `zeros` tells where each transform vanishes."""
        data, bound = self.measurements, self.bounds[i]
        alone = {
            w: row
            for row, w in enumerate(self.frequencies)
            if all(zero[row] != (other == i) for other, zero in enumerate(zeros))
        }
        run, needed = _longest_progression(list(alone)), max(2, 2 * (bound or 1))
        if len(run) < needed:
            raise TooFewMomentsError(
                f"kernels[{i}] cannot be decoupled: it needs {needed} frequencies in arithmetic "
                "progression at which its transform is not zero and those of all the other kernels are, and "
                + (f"the longest here has {len(run)}" if run else "no given frequency is of that kind")
            )
        sign = to_integral(self.convention, 2 * pi)[0]
        run = run[::sign]  # so that the frequencies of exp(i w x) rise
        rows = [{alone[w]: 1 / transforms[i][alone[w]]} for w in run]
        solution = PronyProblem(data.combine(rows), bound).solve_simple(digits, DERIVATIVE)
        return Progression(solution, sign * run[0], sign * (run[1] - run[0]))

    def _refined(
        self, terms: Sequence[Sequence[Any]], transforms: Sequence[Sequence[Ball]], frequencies: list[Ball]
    ) -> list[dict[str, Any]]:
        """Fit all the kernels to all the inexact samples."""
        owners = [i for i, own in enumerate(terms) for _ in own]
        models = [functools.partial(_waves, ball_array(f), ball_array(frequencies)) for f in transforms]
        starts = [[x] for own in terms for x, _ in own]
        refusal = NoSolutionError("the decoupled shifts do not fit all the samples within their noise")
        refined = refine_terms(self.measurements, [models[i] for i in owners], starts)
        fit, data, warnings = conclude(refined, self.measurements, refusal)
        problem = replace(self, measurements=data)
        parts, fitted = [], fit.terms()
        for i, bound in enumerate(self.bounds):
            own = [term for owner, term in zip(owners, fitted) if owner == i]
            fields = shift_fields([x for x, _ in own], [a for _, a in own])
            doubts = (*fewer_terms(len(own), bound), *fit.doubts(None), *warnings)
            parts.append(fields | {"guarantee": "estimated", "warnings": doubts, "_problem": problem})
        return parts

    def _fields_of_parts(self, accuracy: Accuracy, wanted: int | None) -> list[dict[str, Any]]:
        sign, factor = to_integral(self.convention, 2 * pi)
        data, signed = self.measurements, [[sign * w] for w in self.frequencies]
        transforms: list[list[Any]] = [
            [value / factor for value in closed_integrals(kernel, wave_weights(kernel, signed))]
            if data.noise is None
            else [value / enclose(factor) for value in ball_integrals(kernel, wave_weights(kernel, signed))]
            for kernel in self.kernels
        ]
        zeros = [vanishing(transform, data.noise is not None) for transform in transforms]
        systems = [self.decoupled(i, transforms, zeros, wanted) for i in range(len(self.kernels))]
        if data.noise is None:
            transforms = [enclose_all(map(sampled, transform)) for transform in transforms]
        frequencies = enclose_all(w for (w,) in signed)
        low, high = self.interval
        try:
            terms = unaliased(systems, transforms, frequencies, data, self.interval)
        except AmbiguousError:
            periods = ", ".join(str(2 * pi / system.step) for system in systems)
            raise AmbiguousError(
                f"the progressions fix the kernels' shifts modulo {periods} only, and several choices in "
                f"[{low}, {high}) fit: narrow the interval, or add samples off the progressions"
            ) from None
        except NoSolutionError:
            raise NoSolutionError(
                f"no shifts in [{low}, {high}) that fit the progressions give all the samples: check the "
                "kernels and the interval, or raise n"
            ) from None
        if data.noise is not None:
            return self._refined(terms, transforms, frequencies)
        parts = []
        for system, own in zip(systems, terms):
            for x in (x for x, _ in own if data.symbols and x.free_symbols):  # samples chose their aliases
                require(sympy.Le(low, x, evaluate=False) & sympy.Lt(x, high, evaluate=False))
            pairs = [accuracy.estimates(term) for term in own]
            fields = shift_fields([[x] for x, _ in pairs], [a for _, a in pairs])
            fields |= {
                name: getattr(system.solution, name) for name in ("guarantee", "conditions", "warnings")
            }
            parts.append(fields | {"_problem": self})
        return parts

    def _assumptions(self, parts: Sequence[ShiftSolution]) -> tuple[str, ...]:
        """Confirm shifts against all the exact samples, or return the warning that this is assumed."""
        what = "these shifts give all the samples"
        if parts[0].guarantee != "exact":  # balls cannot, so the exact shifts stand in for them
            try:
                exactly(lambda: self.solve_all(None), _PROOF_SECONDS)
            except SamplingError:
                return (assumption(what),)
            return ()
        sign, factor = to_integral(self.convention, 2 * pi)
        residuals = [-factor * value for value in self.measurements.values]
        for kernel, part in zip(self.kernels, parts):
            transform = closed_integrals(kernel, wave_weights(kernel, [[sign * w] for w in self.frequencies]))
            for row, (w, f) in enumerate(zip(self.frequencies, transform)):
                terms = zip(part.shifts, part.amplitudes)
                residuals[row] += f * sum(a * sympy.exp(sympy.I * sign * w * x) for x, a in terms)
        return unproved(residuals, what)

    def solve_all(self, digits: int | None) -> tuple[ShiftSolution, ...]:
        """Return one solution for each kernel."""
        accuracy = Accuracy(self.measurements, digits)
        with collecting() as stated:
            parts = accuracy.reduce(functools.partial(self._fields_of_parts, accuracy), "find the shifts")
        stated = [*(c for kernel in self.kernels for c in getattr(kernel, "conditions", ())), *stated]
        solutions = []
        for i, (kernel, fields) in enumerate(zip(self.kernels, parts)):
            fields["conditions"] = tuple(dict.fromkeys([*stated, *fields.get("conditions", ())]))
            fields["_problem"] = replace(fields["_problem"], part=i)
            solutions.append(ShiftSolution(**fields, kernel=kernel, digits=digits)._sorted())
        with collecting(*stated):
            assumed = self._assumptions(solutions) if self.measurements.noise is None else ()
        return tuple(assuming(solution, assumed) for solution in solutions)

    def solve(self, digits: int | None) -> ShiftSolution:
        return self.solve_all(digits)[self.part]


def _read_frequency(key: Any) -> sympy.Expr:
    """Read a real frequency. A float within rounding of a plain fraction, or multiple of pi, is that."""
    frequency = number_parameter(key, "a frequency")
    if not frequency.is_real:
        raise InputError(f"a frequency must be real, not {quoted(key)}")
    for unit in (sympy.S.One, pi) if isinstance(key, float) else ():
        ratio = Fraction(key / float(unit)).limit_denominator(_PLAIN_DENOMINATOR)
        if math.isclose(ratio * float(unit), key, rel_tol=1e-14):
            return sympy.Rational(ratio) * unit
    return sympy.expand(frequency)


def _read_samples(samples: Any, noise: Any) -> tuple[tuple[sympy.Expr, ...], Measurements]:
    if not isinstance(samples, Mapping):
        raise InputError(f"samples must map each frequency to its value, not {quoted(samples)}")
    keys = listed(iter(samples), "samples")
    frequencies = [_read_frequency(key) for key in keys]
    if len(set(frequencies)) < len(keys):
        raise InputError("a frequency is given twice")
    if isinstance(noise, Mapping):
        if missing := [key for key in keys if key not in noise]:
            raise InputError(f"noise has no bound for the frequency {missing[0]}")
        noise = [noise[key] for key in keys]
    order = exact_order([[w] for w in frequencies])
    data = read_sequence([samples[key] for key in keys], noise, name="samples").select(order)
    # The kernels that vanish at a frequency leave their rounding there, however small the sample is.
    return tuple(frequencies[i] for i in order), data.levelled() if data.roundoff_bits else data


@public
def recover_shifts_decoupled(
    samples: Mapping[NumberLike, NumberLike],
    kernels: Sequence[Kernel],
    n: int | Sequence[int | None] | None = None,
    *,
    convention: str,
    interval: Interval = (-pi, pi),
    digits: int | None = None,
    noise: Noise | Mapping[NumberLike, NumberLike] = None,
) -> tuple[ShiftSolution, ...]:
    """Recover F(x) = sum_i sum_j a_ij f_i(x - x_ij) from {w: transform of F at w}: one solution a kernel.

    The frequencies are any real numbers. Each kernel needs 2n of them in arithmetic progression at which its
    own transform is not zero and all the others are. `n` bounds the number of shifts: one bound, or one for
    each kernel. The shifts lie in `interval`, and all the samples together choose among their aliases.

    >>> from algebraic_sampling import kernels, shift_coefficients
    >>> boxes, ks = [kernels.box(0, "pi"), kernels.box(0, "2*pi/3")], range(-4, 5)
    >>> one = shift_coefficients(boxes[0], [-2], [3], ks, convention="series")
    >>> two = shift_coefficients(boxes[1], [1], [-5], ks, convention="series")
    >>> parts = recover_shifts_decoupled({k: one[k] + two[k] for k in ks}, boxes, 1, convention="series")
    >>> [(part.shifts, part.amplitudes) for part in parts]
    [((-2,), (3,)), ((1,), (-5,))]
    """
    chosen, digits = tuple(map(read_kernel, listed(kernels, "kernels"))), optional_digits(digits)
    bounds = tuple(optional_count(b, "n") for b in (listed(n, "n") if is_list(n) else [n] * len(chosen)))
    if not chosen or len(bounds) != len(chosen):
        raise InputError(
            f"give at least one kernel, and one n for each: there are {len(chosen)} and {len(bounds)}"
        )
    for i, kernel in enumerate(chosen):
        if kernel.dimension > 1 or kernel._symbols():
            raise InputError(f"kernels[{i}] must have one variable, and numbers for all its parameters")
    frequencies, data = _read_samples(samples, noise)
    problem = DecoupledProblem(
        frequencies, data, chosen, bounds, read_convention(convention), read_interval(interval)
    )
    return tuple(announced(part, digits) for part in problem.solve_all(digits))
