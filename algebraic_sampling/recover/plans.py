"""The derived formulas that reduce each problem to a Prony system, gathered for the mpmath solver."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import sympy

from ..arithmetic.balls.formulas import accurate_ball
from ..arithmetic.decisions import allowed_values, choose, in_force, sampled, vanishes
from ..arithmetic.indices import below
from ..arithmetic.integrals.closed_forms import NoClosedForm
from ..arithmetic.integrals.quadrature import Weight
from ..derive.duals import monomial_rows, vanishing_moments
from ..derive.kernels.integrals import closed_integrals, moment_weights, smooth_cells, wave_weights
from ..derive.kernels.kernel import Kernel
from ..derive.operators.bases import exact_basis
from ..errors import InputError, TooFewMomentsError
from ..inputs.conventions import to_integral
from ..lambdify.plan import Derived, Plan
from ..lambdify.standalone import piecewise, points, prony, shifts
from .aliases import progressions
from .multivariate.problem import MultivariateProblem
from .piecewise.exact import leading_zeros
from .piecewise.problem import PiecewiseProblem
from .prony.decimation import DecimatedProblem
from .prony.modified import ModifiedProblem
from .prony.problem import PronyProblem
from .shifts.fourier import FourierShiftProblem
from .shifts.moments import ShiftProblem

_OTHER_SOLVER = "use solver='flint'"


@functools.singledispatch
def plan_of(problem: object) -> Plan:
    """Return a problem as the mpmath solver takes it."""
    raise InputError(
        "the mpmath solver serves solve_prony, solve_prony_multivariate, recover_shifts, "
        "recover_shifts_fourier and recover_piecewise, and no other function"
    )


def is_scattered(problem: object, order: int) -> bool:
    """Tell whether Fourier coefficients hold no progression that is long enough for the mpmath solver."""
    if not isinstance(problem, FourierShiftProblem) or problem.kernel.dimension > 1:
        return False
    longest = len(progressions([k for (k,) in problem.indices])[0])
    return longest < min(2 * order, len(problem.indices))


def refuse_scattered(problem: object, order: int) -> None:
    """Refuse frequencies that only the search of the default solver can take."""
    if is_scattered(problem, order):
        raise InputError(
            f"the mpmath solver and its scripts need {2 * order} frequencies in arithmetic progression for "
            f"{order} shifts, and these are scattered: {_OTHER_SOLVER}, or give such frequencies"
        )


def _prony_plan(problem: Any, template: PronyProblem, indices: Sequence[int], stride: int) -> Plan:
    return Plan.of(
        prony.prony,
        [(k,) for k in indices],
        problem.measurements,
        {"known_nodes": Derived(tuple(x for x, _ in template.known), "The nodes that are known.")},
        counts=[count for _, count in template.known],
        bound=template.bound,
        multiplicities=template.multiplicities,
        stride=stride,
    )


@plan_of.register
def _consecutive(problem: PronyProblem) -> Plan:
    plan = _prony_plan(problem, problem, range(problem.start, problem.start + len(problem.measurements)), 1)
    return plan._replace(settings={**plan.settings, "modified": True}) if problem.basis else plan


@plan_of.register
def _decimated(problem: DecimatedProblem) -> Plan:
    return _prony_plan(problem, problem.template, problem.indices, problem.stride)


@plan_of.register
def _modified(problem: ModifiedProblem) -> Plan:
    return plan_of(problem.in_powers())


@plan_of.register
def _points(problem: MultivariateProblem) -> Plan:
    return Plan.of(
        points.points, problem.indices, problem.measurements, {}, bound=problem.bound, method=problem.method
    )


def _as_integrals(kernel: Kernel, weights: Sequence[Weight]) -> list[sympy.Expr]:
    """Return the kernel's integrals unevaluated, which lambdifies them to `mpmath.quad`."""
    if kernel.expr is None:
        raise InputError(
            f"the mpmath solver needs the kernel's formula, or its exact moments: {_OTHER_SOLVER}"
        )
    factors = [
        sympy.Mul(*(x**n * sympy.exp(r * x) for x, n, r in zip(kernel.variables, *w))) for w in weights
    ]
    return [
        sympy.Add(*(sympy.Integral(c.formula * f, *c.limits[::-1]) for c in smooth_cells(kernel)))
        for f in factors
    ]


@plan_of.register
def _shifts(problem: ShiftProblem) -> Plan:
    kernel, indices = problem.kernel, problem.indices
    if missing := [l for k in indices for l in below(k) if l not in indices]:
        raise TooFewMomentsError(
            f"the moment of index {missing[0] if kernel.dimension > 1 else missing[0][0]} is missing"
        )
    try:
        offset = vanishing_moments(kernel, True)
        rows = monomial_rows(
            kernel, [(k[0] - offset, *k[1:]) for k in indices[offset:]] or indices[:1], offset, True
        )
        formulas = {"duals": Derived(rows, "The dual coefficients C_(k,l), as {k: {l: C_(k,l)}}.")}
    except NoClosedForm:
        moments = dict(zip(indices, _as_integrals(kernel, moment_weights(kernel, indices))))
        if vanishing_moments(kernel, False):
            raise InputError(
                f"a kernel of mass zero needs moments in closed form here: {_OTHER_SOLVER}"
            ) from None
        formulas = {
            "kernel_moments": Derived(moments, "The moments of the kernel, which have no closed form.")
        }
    return Plan.of(
        shifts.shifts,
        indices,
        problem.measurements,
        formulas,
        bound=problem.bound,
        closed_form="duals" in formulas,
    )


@plan_of.register
def _fourier_shifts(problem: FourierShiftProblem) -> Plan:
    kernel = problem.kernel
    sign, volume = to_integral(problem.convention, (2 * sympy.pi) ** kernel.dimension)
    weights = wave_weights(kernel, [[sign * n for n in k] for k in problem.indices])
    try:
        values = [sympy.S.Zero if vanishes(value) else value for value in closed_integrals(kernel, weights)]
    except NoClosedForm:
        values = _as_integrals(kernel, weights)
    transform = {k: value / volume for k, value in zip(problem.indices, values)}
    formulas = {
        "transform": Derived(transform, "The Fourier coefficients of the kernel, in the data's convention.")
    }
    return Plan.of(
        shifts.fourier_shifts, problem.indices, problem.measurements, formulas, bound=problem.bound, sign=sign
    )


def basis_and_singular_points(problem: Any) -> tuple[tuple[sympy.Expr, ...] | None, tuple[sympy.Expr, ...]]:
    """Return solutions of the ODE in closed form if there are any, and the zeros of p_r on the interval."""
    zeros = leading_zeros(problem.operator)
    first, last = problem.interval
    reason = "the singular points of the ODE lie as the script takes them"
    singular = [
        x
        for x in zeros
        if all(
            choose(test, reason)
            for test in (sympy.Eq(sympy.im(x), 0), sympy.re(x) >= first, sympy.re(x) <= last)
        )
    ]
    point = next(allowed_values(sympy.Tuple(first, last, *singular).free_symbols, in_force()), {})
    low, high, *inner = (
        accurate_ball(sampled(x.xreplace(point))).real.mid() for x in (first, last, *singular)
    )
    cuts = sorted([low, high, *inner])  # which only suggest where the solutions should be real
    middles = (float((a + b) / 2) for a, b in itertools.pairwise(cuts) if b - a > (high - low) * 1e-20)
    return exact_basis(problem.operator, tuple(map(sympy.Rational, middles))), tuple(singular)


@plan_of.register
def _piecewise(problem: PiecewiseProblem) -> Plan:
    if (operator := problem.operator) is None:
        raise InputError(f"the mpmath solver needs the operator: give it, or {_OTHER_SOLVER}")
    k, point = sympy.Dummy("k"), sympy.Dummy("x")
    recurrence, deltas, x = operator.moments(k), operator.deltas(point), operator.variable
    formulas = {
        "interval": Derived(problem.interval, "The two ends."),
        "recurrence": Derived(
            dict(recurrence.coefficients), "{s: c_s}: moment k of Dg is sum_s c_s m_(k+s).", (k,)
        ),
        "deltas": Derived(
            deltas.coefficients,
            "The delta terms of Dg, from the derivatives of g right and left of x.",
            (point, *deltas.variables),
        ),
    }
    basis, singular = basis_and_singular_points(problem)
    formulas["singular_points"] = Derived(singular, "Where the leading coefficient vanishes.")
    if basis is not None:
        table = tuple(
            tuple(sympy.diff(u, x, n) for u in basis) for n in range(1 if singular else operator.order)
        )
        formulas["basis"] = Derived(
            table, "Solutions of the ODE: entry [n][i] is derivative n of solution i.", (x,)
        )
    elif singular:
        raise InputError(f"this ODE has a singular point and no solution in closed form: {_OTHER_SOLVER}")
    else:
        formulas["operator"] = Derived(
            tuple(map(tuple, operator._table())), "Entry [j][i] goes with x^i d^j/dx^j."
        )
    return Plan.of(
        piecewise.piecewise,
        [(k,) for k in range(len(problem.measurements))],
        problem.measurements,
        formulas,
        order=operator.order,
        reach=max(recurrence.coefficients),
        most=problem.most,
        closed_form=basis is not None,
    )
