"""What each command reads, and the function that it calls."""

from __future__ import annotations

import re
from argparse import Namespace
from typing import Any

import algebraic_sampling as library

from ..arithmetic.precision import public
from ..arithmetic.scalars import number_parameter
from ..errors import InputError
from ..io.plots import new_axes
from ..io.tables import read_table


def _list(text: str | None) -> list[str]:
    return text.split(",") if text else []


def _counts(text: str | None) -> Any:
    return [number_parameter(part, "a count") for part in _list(text)] or None


def _moments(a: Namespace) -> Any:
    return library.read_moments(a.file, column=a.column)


def _parameters(path: str) -> tuple[list[str], list[list[str]]]:
    table = read_table(path)
    if table.header and (
        table.header[0].startswith(("w", "a")) or {"real", "imag", "k", "j", "index"} & set(table.header)
    ):
        raise InputError(f"the columns must be the node and then its coefficients, not {table.header}")
    return [row[0] for row in table.rows], [[cell for cell in row[1:] if cell] for row in table.rows]


def prony(a: Namespace) -> Any:
    moments = _moments(a)
    if isinstance(moments, dict):
        if a.start or a.multiplicities or a.known_nodes:
            raise InputError("--start, --multiplicities and --known-nodes are for one variable")
        return library.solve_prony_multivariate(moments, a.n, digits=a.digits, noise=a.noise)
    return library.solve_prony(
        moments,
        a.n,
        multiplicities=_counts(a.multiplicities),
        known_nodes=_list(a.known_nodes),
        start=a.start,
        digits=a.digits,
        noise=a.noise,
    )


@public
def fit(a: Namespace) -> Any:
    table = read_table(a.file)
    clock = a.times or next((name for name in table.header if name in ("t", "x", "time", "times")), None)
    if not (clock or a.step or a.values) and len(table.rows[0]) == 2 and "real" not in table.header:
        clock = "1"
    if clock and a.step:
        raise InputError("--step is for a file without a column of times")
    step = number_parameter(a.step or 1, "--step")
    times = table.column(clock) if clock else [step * k for k in range(len(table.rows))]
    values = table.values(a.values, [table.position(clock)] if clock else [], "--values")
    return library.fit_exponentials(
        times, values, a.n, known_rates=_list(a.known_rates), origin=a.origin, digits=a.digits
    )


def verify(a: Namespace) -> Any:
    return library.verify_prony(
        _moments(a), *_parameters(a.solution), digits=a.digits, start=a.start, noise=a.noise
    )


def stability(a: Namespace) -> Any:
    return library.stability_bounds(*_parameters(a.file), start=a.start, digits=a.digits)


@public
def shifts(a: Namespace) -> Any:
    ready = re.fullmatch(r"(box|bspline|cauchy|dirac|exponential|gaussian|laplace)(?:\((.*)\))?", a.kernel)
    if ready and a.support:
        raise InputError("--support is for a kernel that is a formula")
    if ready:
        kernel = getattr(library.kernels, ready[1])(*(_counts(ready[2]) or ()))
    else:
        kernel = library.Kernel(a.kernel, "x", _list(a.support) or None)
    if a.convention:
        return library.recover_shifts_fourier(
            _moments(a), kernel, a.n, convention=a.convention, digits=a.digits, noise=a.noise
        )
    return library.recover_shifts(_moments(a), kernel, a.n, digits=a.digits, noise=a.noise)


def piecewise(a: Namespace) -> Any:
    operator = library.DifferentialOperator(_list(a.operator), "x") if a.operator else None
    return library.recover_piecewise(
        _moments(a),
        a.interval,
        operator=operator,
        degrees=_counts(a.degrees),
        jumps=a.jumps,
        digits=a.digits,
        noise=a.noise,
    )


def fourier(a: Namespace) -> Any:
    return library.recover_piecewise_smooth(
        _moments(a), convention=a.convention, jumps=a.jumps, order=a.order, period=a.period, noise=a.noise
    )


def save_plot(result: Any, path: str) -> None:
    figure = result.plot(new_axes(headless=True)).figure
    try:
        figure.savefig(path)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot write the plot to {path}: {error}") from None
