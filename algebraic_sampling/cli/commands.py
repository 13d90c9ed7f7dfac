"""Each command, and the function of the library that it calls."""

from __future__ import annotations

import re
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

import algebraic_sampling as library

from .._limits import whole_number
from ..arithmetic.precision import public
from ..arithmetic.scalars import number_parameter
from ..errors import InputError
from ..io.reading.grid import Dialect
from ..io.reading.samples import signal
from . import inputs
from .inputs import counts, entries

_EXACT_TIMES = 20_000  # more times than this are made in float64, unless digits are asked for


def _one_variable(moments: Any, command: str) -> Any:
    if isinstance(moments, dict):
        raise InputError(f"{command} takes one variable, and the file has multi-indices")
    return moments


def _typed(numbers: Any) -> Any:
    """Return the numbers of a .npy file as an array again, whose type tells their precision."""
    return np.asarray(numbers) if isinstance(numbers[0], np.inexact) else numbers


@public
def prony(a: Namespace) -> Any:
    if not a.identify and (a.constants or a.degree is not None):
        raise InputError("--constants and --degree are for --identify")
    moments, noise = inputs.measurements(a)
    result: Any
    if isinstance(moments, dict) and isinstance(next(iter(moments)), tuple):
        if a.multiplicities or a.known_nodes or a.stride != 1:
            raise InputError("--multiplicities, --known-nodes and --stride are for one variable")
        result = library.solve_prony_multivariate(
            moments, a.n, method=a.method or "auto", digits=a.digits, noise=noise
        )
    elif a.method:
        raise InputError("--method is for moments with multi-indices, in columns named k1, k2, ...")
    else:
        result = library.solve_prony(
            moments,
            a.n,
            multiplicities=counts(a.multiplicities, "--multiplicities"),
            known_nodes=entries(a.known_nodes),
            digits=a.digits,
            noise=noise,
            stride=a.stride,
        )
    degree = {} if a.degree is None else {"degree": a.degree}
    return result.identify(entries(a.constants), **degree) if a.identify else result


@public
def fit(a: Namespace) -> Any:
    times, values = signal(inputs.grid(a, a.values or a.times), a.times, a.values, a.step is not None)
    if times is None:
        step = number_parameter(1 if a.step is None else a.step, "--step")
        if not (step.is_real and step.is_nonzero):
            raise InputError(f"--step must be real and not zero, and is {step}")
        long = len(values) > _EXACT_TIMES and a.digits is None
        times = np.arange(len(values)) * float(step) if long else [step * k for k in range(len(values))]
    return library.fit_exponentials(
        _typed(times),
        _typed(values),
        a.n,
        known_rates=entries(a.known_rates),
        origin=a.origin,
        digits=a.digits,
    )


@public
def verify(a: Namespace) -> Any:
    if a.file == a.solution == "-":
        raise InputError("only one of the two files can be standard input")
    moments, noise = inputs.measurements(a)
    try:
        dialect = Dialect.checked(a.solution_delimiter, a.decimal, a.encoding, a.solution_skip, False)
        nodes, amplitudes, _ = inputs.solution(a, a.solution, dialect)
    except InputError as error:
        message = re.sub(r"(?<!\S)--(?=skip|delimiter)", "--solution-", str(error))
        raise InputError(f"in the solution: {message}") from None
    if any(isinstance(node, tuple | list) for node in nodes):
        raise InputError("verify takes one variable, and these nodes have several coordinates")
    return library.verify_prony(
        _one_variable(moments, "verify"), nodes, amplitudes, digits=a.digits, noise=noise
    )


@public
def stability(a: Namespace) -> Any:
    nodes, amplitudes, start = inputs.solution(a, a.file, inputs.dialect_of(a))
    return library.stability_bounds(nodes, amplitudes, start=a.start or start, digits=a.digits)


def _dilated(a: Namespace, moments: Any, kernel: Any, noise: Any) -> Any:
    if a.convention:
        raise InputError("--dilation takes moments, and --convention is for Fourier coefficients")
    found = library.recover_shifts_dilated(
        moments, kernel, a.n, individual=a.dilation == "individual", digits=a.digits, noise=noise
    )
    number = whole_number(1 if a.choose is None else a.choose, "--choose", 1, len(found))
    several = f"{len(found)} solutions fit, and this is number {number}: see the others with --choose"
    chosen = found[number - 1]
    return replace(chosen, warnings=(*chosen.warnings, several)) if found[1:] else chosen


@public
def shifts(a: Namespace) -> Any:
    kernel, (values, noise) = inputs.kernel(a), inputs.measurements(a)
    if a.dilation:
        return _dilated(a, _one_variable(values, "--dilation"), kernel, noise)
    if a.choose is not None:
        raise InputError("--choose is for --dilation")
    if a.convention:
        return library.recover_shifts_fourier(
            values, kernel, a.n, convention=a.convention, digits=a.digits, noise=noise
        )
    return library.recover_shifts(values, kernel, a.n, digits=a.digits, noise=noise)


@public
def piecewise(a: Namespace) -> Any:
    moments, noise = inputs.measurements(a)
    return library.recover_piecewise(
        _one_variable(moments, "piecewise"),
        a.interval,
        operator=library.DifferentialOperator(entries(a.operator), "x") if a.operator else None,
        degrees=counts(a.degrees, "--degrees"),
        jumps=a.jumps,
        digits=a.digits,
        noise=noise,
    )


@public
def fourier(a: Namespace) -> Any:
    coefficients, noise = inputs.measurements(a)
    return library.recover_piecewise_smooth(
        coefficients,
        convention=a.convention,
        jumps=a.jumps,
        order=a.order,
        period=a.period,
        digits=a.digits,
        noise=noise,
    )
