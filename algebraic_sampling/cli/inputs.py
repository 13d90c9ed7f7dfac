"""From the words of a command line to the arguments of the library: lists, kernels and files."""

from __future__ import annotations

import inspect
import json
import re
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import algebraic_sampling as library

from .._support.limits import MAX_DEPTH, checked_index, quoted, whole_number
from ..errors import InputError
from ..inputs.scalars import number_parameter
from ..io.reading import sources
from ..io.reading.contents.moments import series
from ..io.reading.contents.nodes import parameters
from ..io.reading.contents.time_series import Request, as_float, read_signal
from ..io.reading.formats import grid_of
from ..io.reading.grid import Dialect, Grid
from ..io.reading.layouts.splitting import split
from ..io.reading.moments_file import for_solvers


def one_variable(moments: Any, command: str) -> Any:
    if isinstance(moments, dict):
        raise InputError(f"{command} takes one variable, and the file has multi-indices")
    return moments


_READY = re.compile(r"(box|bspline|cauchy|dirac|espline|exponential|gaussian|laplace|tensor) *(?:\((.*)\))?")
_RESULT = re.compile(r'\s*\{\s*"format":\s*[0-9]+,\s*"type":')


def entries(text: str | None) -> list[str]:
    """Split a list at its commas. It may stand in square brackets."""
    text = (text or "").strip()
    text = text[1:-1] if text[:1] + text[-1:] == "[]" and len(split(text, ",")) == 1 else text
    return split(text, ",") if text else []


def counts(text: str | None, flag: str) -> Any:
    """Read a list of whole numbers, or return None for no list."""
    return [number_parameter(entry, flag) for entry in entries(text)] or None


def chosen(a: Namespace, found: Sequence[Any]) -> Any:
    """Return the solution that --choose names, with a warning if there are others."""
    number = whole_number(1 if a.choose is None else a.choose, "--choose", 1, len(found))
    several = f"{len(found)} solutions fit, and this is number {number}: see the others with --choose"
    solution = found[number - 1]
    return replace(solution, warnings=(*solution.warnings, several)) if found[1:] else solution


def _kernel_argument(text: str) -> Any:
    if text.startswith("["):
        return [_kernel_argument(entry) for entry in entries(text)]
    if ready := _READY.fullmatch(text):
        return _ready_kernel(ready[1], ready[2])
    return text.lower() == "true" if text.lower() in ("true", "false") else number_parameter(text, "--kernel")


def _ready_kernel(name: str, text: str | None) -> Any:
    make, positional, keywords = getattr(library.kernels, name), [], {}
    for entry in split(text, ",") if text else []:
        keyword, equals, value = entry.rpartition("=") if re.match(r"\w+ *=", entry) else ("", "", entry)
        if equals:
            keywords[keyword.strip()] = _kernel_argument(value.strip())
        else:
            positional.append(_kernel_argument(value))
    signature = inspect.signature(make)
    try:
        signature.bind(*positional, **keywords)
    except TypeError as error:
        raise InputError(f"--kernel {name} takes ({', '.join(signature.parameters)}): {error}") from None
    return make(*positional, **keywords)


def kernel(a: Namespace) -> Any:
    """Read --kernel, with --variables and --support if it is a formula."""
    if sum(map(a.kernel.count, "([")) > 2 * MAX_DEPTH and _READY.match(a.kernel.strip()):
        raise InputError(f"--kernel has more than {2 * MAX_DEPTH} brackets, which is the limit")
    if ready := _READY.fullmatch(a.kernel.strip()):
        if a.support or a.variables:
            raise InputError("--support and --variables are for a kernel that is a formula")
        return _ready_kernel(ready[1], ready[2])
    support = [entries(pair) for pair in a.support or ()]
    variables = entries(a.variables) or "x"
    made = library.Kernel(a.kernel, variables, support[0] if len(support) == 1 else support or None)
    symbols = made.expr.free_symbols if made.expr is not None else set()
    if symbols and not support and symbols.isdisjoint(made.variables):
        raise InputError(
            f"the kernel does not depend on its variable: give --variables {min(symbols, key=str)}"
        )
    return made


def dialect_of(a: Namespace) -> Dialect:
    """Return what the flags state about the file."""
    return replace(Dialect.checked(a.delimiter, a.decimal, a.encoding, a.skip, a.symbols), sheet=a.sheet)


def _noted(a: Namespace, grid: Grid) -> Grid:
    a.notes.append(grid.notes)
    return grid


def grid(a: Namespace, column: str | None) -> Grid:
    """Read the command's file."""
    return _noted(a, grid_of(sources.read_bytes(a.file), replace(dialect_of(a), column=column)))


def measurements(a: Namespace, table: Grid | None = None) -> tuple[Any, Any]:
    """Return the values in the file, from the index that it or --start gives, and their noise.

    `table` is the file, if it has been read already.
    """
    if a.noise is not None and a.noise_column:
        raise InputError("give --noise or --noise-column, not both")
    checked_index(a.start, "--start")
    gaps = bool(a.gaps or a.stride > 1)
    found = series(grid(a, a.column) if table is None else table, a.column, a.index, gaps, a.noise_column)
    if a.start and found.keys is not None and found.keys[0] != a.start:
        if isinstance(found.keys[0], tuple):
            raise InputError("--start is for one variable, and the file has multi-indices")
        if list(found.keys) != list(range(len(found.keys))):
            raise InputError(
                f"--start is {a.start}, and the index in the file begins at {found.keys[0]}: leave out "
                "--start, or give --index none"
            )
        a.notes.append([f"--start {a.start} overrules the index in the file, which begins at 0"])
    if a.start and (found.keys is None or found.keys[0] != a.start):
        found = found._replace(keys=range(a.start, a.start + len(found.values)))
    bounds = entries(a.noise)
    if a.noise is not None and not bounds:
        raise InputError(f"--noise must be a number, not {quoted(a.noise)}")
    return for_solvers(found), found.noise or (bounds[0] if len(bounds) == 1 else bounds or None)


class Samples(NamedTuple):
    """The arguments of `fit_exponentials`. With several channels, `values` and `sigma` have a row a time."""

    times: Any
    values: Any
    sigma: Any
    covariance: np.ndarray | None


def _real(text: str, flag: str) -> Any:
    number = number_parameter(text, flag)
    if not number.is_real:
        raise InputError(f"{flag} must be real, and is {number}")
    return number


def _request(a: Namespace) -> Request:
    step = None if a.step is None else _real(a.step, "--step")
    if step is not None and not step.is_nonzero:
        raise InputError("--step must not be zero")
    low = -np.inf if a.first_time is None else float(_real(a.first_time, "--from"))
    high = np.inf if a.last_time is None else float(_real(a.last_time, "--to"))
    sigma = [] if a.sigma == ["sqrt"] else a.sigma or []
    exact = a.digits is not None
    return Request(a.times, a.values or [], sigma, step, (low, high), a.omit_missing, a.by_rows, exact)


def _by_time(channels: list[list[Any]]) -> Any:
    """Return a row for each time. Floats become an array, whose type tells their precision."""
    rows = channels[0] if len(channels) == 1 else list(map(list, zip(*channels)))
    return np.asarray(rows) if all(isinstance(channel[0], np.inexact) for channel in channels) else rows


def _real_floats(channels: list[list[Any]], flag: str) -> np.ndarray:
    values = np.array([list(map(as_float, channel)) for channel in channels])
    if values.imag.any():
        raise InputError(f"{flag} is for real values, and these are complex")
    return values.real


def samples(a: Namespace) -> Samples:
    """Return the samples in the file, as the flags choose them."""
    if a.mean and a.sigma:
        raise InputError("give --sigma or --mean, not both: --mean finds the errors from the scatter")
    request = _request(a)
    times, channels, sigma = read_signal(grid(a, next(iter(request.values), a.times)), request)
    if a.mean:
        values = _real_floats(channels, "--mean")
        if len(channels) <= len(times):
            raise InputError(
                f"--mean needs more repeats than times for a covariance, and there are {len(channels)} for "
                f"{len(times)}: choose the repeats with --values or --by-rows, or fewer times "
                "with --from and --to"
            )
        return Samples(_by_time([times]), values.mean(axis=0), None, np.cov(values.T) / len(values))
    if a.sigma == ["sqrt"]:
        counts = _real_floats(channels, "--sigma sqrt")
        if (counts < 0).any():
            raise InputError(f"--sigma sqrt is for counts, and the value {counts.min():g} is negative")
        if (counts < 1).any():
            a.notes.append([f"{(counts < 1).sum()} count(s) below 1 are given the sigma 1"])
        sigma = list(map(list, np.sqrt(np.maximum(counts, 1))))
    errors = _by_time(sigma * (len(channels) // len(sigma))) if sigma else None
    return Samples(_by_time([times]), _by_time(channels), errors, None)


def solution(a: Namespace, path: str, dialect: Dialect, dimension: int = 1) -> tuple[Any, Any, int, Any]:
    """Return the nodes, the coefficients, the first index and any functions, from a table or a stored result.

    A table without a header has this many coordinates.
    """
    data = sources.read_bytes(path)
    if b"{" in data[:16] and _RESULT.match(text := sources.decoded(data, None)):
        result = library.from_json(text)
        name = "shifts" if hasattr(result, "shifts") else "nodes"
        if not hasattr(result, name):
            raise InputError(f"the file holds a {type(result).__name__}, which has no nodes")
        fields = (
            vars(result) if vars(result)["guarantee"] == "exact" else json.loads(text)
        )  # as many digits as it shows
        amplitudes = fields.get("coefficients") or fields.get("weights") or fields["amplitudes"]
        return fields[name], amplitudes, getattr(result, "start", 0), getattr(result, "functions", None)
    table = _noted(a, grid_of(data, replace(dialect, tabular=True)))
    return *parameters(table, a.nodes or (), a.amplitudes or (), dimension), table.start or 0, None
