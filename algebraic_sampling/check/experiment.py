"""A seeded noise experiment: observed errors against the sharp constants and the theorems' bounds."""

from __future__ import annotations

import functools
import math
import random
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from .._support.limits import MAX_SAMPLES, checked_index, listed, whole_number
from .._support.parallel import run_all
from .._support.records import leaves, refill
from ..arithmetic.balls.formulas import enclose, enclose_all
from ..arithmetic.balls.numbers import Ball, RealBall, ball, log2_size, to_exact
from ..arithmetic.precision import bits_for, precision, public
from ..derive.prony_map import match_nodes, moments_of
from ..errors import InputError, NoSolutionError, SamplingError
from ..inputs.measurements import Measurements
from ..inputs.parameters import read_parameters
from ..inputs.scalars import number_parameter
from ..inputs.types import Nested, NumberLike, Numbers
from ..recover.prony.problem import PronyProblem
from ..results.result import Result
from ..solve.inexact.noisy import NoisySystem
from .bounds import StabilityProblem, read_stability_problem

Table = tuple[tuple[float, ...], ...]  # [point of the sweep][node]
TABLES = (
    "node_errors",
    "node_sharp",
    "node_bounds",
    "amplitude_errors",
    "amplitude_sharp",
    "amplitude_bounds",
)


@dataclass(frozen=True, repr=False, kw_only=True)
class NoiseExperiment(Result):
    """For each value of the swept `parameter` and each node: the largest error seen, and its two bounds.

    `failures` counts the trials at each value that had no solution; they are left out of the errors.
    """

    parameter: str
    values: tuple[float, ...]
    node_errors: Table
    node_sharp: Table
    node_bounds: Table
    amplitude_errors: Table
    amplitude_sharp: Table
    amplitude_bounds: Table
    failures: tuple[int, ...]
    trials: int
    seed: int

    def _title(self) -> str:
        return f"{self.trials} trials at {len(self.values)} values of {self.parameter}"

    @public
    def plot(self, ax: Any = None, quantity: str = "node") -> Any:
        """Draw the errors of the nodes or, with quantity="amplitude", of the amplitudes."""
        if quantity not in ("node", "amplitude"):
            raise InputError(f"quantity must be 'node' or 'amplitude', not {quantity!r}")
        return self._view().plot(ax, quantity=quantity)


def _solve_perturbed(
    moments: list[Ball], nodes: list[Ball], sizes: list[int], start: int, digits: int
) -> list[tuple[Ball, Ball]]:
    """Return (node, amplitude) of the square system, in the order of the true nodes."""
    values = tuple(map(to_exact, moments))
    if max(sizes) == 1:
        solution = PronyProblem(Measurements(values), len(sizes), start=start).solve(digits)
        partners = match_nodes(
            list(zip(nodes, sizes)), [(ball(x), n) for x, n in zip(solution.nodes, solution.multiplicities)]
        )
        if partners is not None:
            return [(ball(solution.nodes[j]), ball(solution.amplitudes[j])) for j in partners]
    else:  # the square confluent system has several solutions: follow the one at the truth
        tolerance = max(abs(m).mid() for m in moments) / RealBall(10) ** digits
        fit = NoisySystem(Measurements(()).derived(moments, [tolerance] * len(moments)), (), start).fit(
            nodes, sizes
        )
        if fit is not None and fit.misfit <= 1:
            return [(x, group[0]) for x, group in zip(fit.nodes, fit.coefficients)]
    raise NoSolutionError("the perturbed system has no solution with these multiplicities")


@public
def _run_point(problem: StabilityProblem, noise: sympy.Expr, trials: int, seed: int) -> tuple[Any, ...]:
    """Return the six rows of one value of the sweep, and its number of failures."""
    bounds, sizes = problem.solve(15), list(problem.multiplicities)
    count = sum(sizes) + len(sizes)
    digits = 30 + 2 * int((abs(log2_size(enclose(noise))) + abs(log2_size(ball(bounds.constant)))) * 0.31)
    worst, failures = [[math.nan] * len(sizes), [math.nan] * len(sizes)], 0
    with precision(4 * bits_for(digits)):
        (nodes,), coefficients = problem.split(problem.measurements.balls())
        clean, eps = moments_of(nodes, coefficients, problem.start, count, Ball(0)), enclose(noise)
        real = all(m.imag.is_zero() for m in clean)
        for trial in range(trials):
            draw = random.Random(f"{seed}/{trial}")  # the same draws at every value, on every machine
            turns = [Ball(1) if real else Ball(draw.uniform(0, 2)).exp_pi_i() for _ in clean]
            moments = [m + eps * draw.uniform(-1, 1) * turn for m, turn in zip(clean, turns)]
            try:
                found = _solve_perturbed(moments, [x.mid() for x in nodes], sizes, problem.start, digits)
            except SamplingError:
                failures += 1
                continue
            for j, (x, a) in enumerate(found):
                for row, error in zip(worst, (x - nodes[j], a - coefficients[j][0])):
                    row[j] = float(np.fmax(row[j], float(abs(error))))
        lists = (
            bounds.node_condition,
            bounds.node_bounds,
            *([g[0] for g in c] for c in (bounds.coefficient_condition, bounds.coefficient_bounds)),
        )
        scaled = [tuple(float(abs(eps * ball(value))) for value in values) for values in lists]
    return tuple(worst[0]), *scaled[:2], tuple(worst[1]), *scaled[2:], failures


@public
def _plan(
    nodes: Any, amplitudes: Any, sweep: Any, noise: Any, start: int
) -> tuple[str, list[float], list[tuple[StabilityProblem, sympy.Expr]]]:
    if not isinstance(sweep, Mapping) or len(sweep) != 1:
        raise InputError('sweep must name one quantity and its values, such as {"noise": [1e-9, 1e-6]}')
    ((name, entries),) = sweep.items()
    name, given = str(name), read_parameters(nodes, amplitudes)
    shape = (given.nodes, given.coefficients)
    symbols = {symbol.name: symbol for symbol in Measurements(tuple(leaves(shape))).symbols}
    if set(symbols) != {name} - {"noise", "start"}:
        raise InputError(
            f"sweep 'noise', 'start' or the one symbol of the parameters; "
            f"these have {sorted(symbols) or 'none'}"
        )
    values, points = (
        [number_parameter(value, f"a value of {name}") for value in listed(entries, "the sweep")],
        [],
    )
    for value in values:
        eps = value if name == "noise" else number_parameter(noise, "noise")
        if not (eps.is_positive and value.is_real):
            raise InputError(f"the noise must be positive and the swept values real, not {eps} and {value}")
        xs, groups = refill(
            shape, (p.xreplace(dict.fromkeys(symbols.values(), value)) for p in leaves(shape))
        )
        first = checked_index(value if name == "start" else start)
        points.append((read_stability_problem(xs, groups, first)[0], eps))
    if not values:
        raise InputError("the sweep has no values")
    return name, [float(z.real) for z in enclose_all(values)], points


def noise_experiment(
    nodes: Numbers,
    amplitudes: Nested,
    sweep: Mapping[str, Numbers] | Mapping[sympy.Symbol, Numbers],
    *,
    noise: NumberLike = 1e-12,
    start: int = 0,
    trials: int = 20,
    seed: int = 0,
    executor: Executor | None = None,
) -> NoiseExperiment:
    """Perturb the P moments at random by up to `noise`, solve again, and record the largest errors.

    `sweep` has one key: "noise", "start", or a symbol in the nodes or amplitudes. The result depends on
    `seed` alone, whatever the executor.

    >>> run = noise_experiment(["1/4", "2/3"], [1, 1], {"noise": [1e-9, 1e-6]}, trials=5)
    >>> all(seen < sharp for seen, sharp in zip(run.node_errors[0], run.node_sharp[0]))
    True
    """
    trials, seed = whole_number(trials, "trials", 1, MAX_SAMPLES), whole_number(seed, "seed", 0, 2**64)
    name, values, points = _plan(nodes, amplitudes, sweep, noise, start)
    outcomes = run_all(
        [functools.partial(_run_point, *point, trials, seed) for point in points], executor, name
    )
    if all(isinstance(outcome, SamplingError) for outcome in outcomes):
        raise SamplingError(f"no value of the sweep could be run: {outcomes[0]}")
    lost = (*[(math.nan,) * len(points[0][0].multiplicities)] * len(TABLES), trials)
    *tables, failures = zip(
        *(lost if isinstance(outcome, SamplingError) else outcome for outcome in outcomes)
    )
    fields: dict[str, Any] = dict(zip(TABLES, tables))
    return NoiseExperiment(
        guarantee="estimated",
        parameter=name,
        values=tuple(values),
        failures=failures,
        trials=trials,
        seed=seed,
        **fields,
    )
