"""A seeded noise experiment: observed errors beside the worst-case bounds and the Cramer-Rao bounds."""

from __future__ import annotations

import contextlib
import functools
import math
import random
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from .._support.limits import MAX_SAMPLES, listed, whole_number
from .._support.parallel import run_all
from .._support.records import leaves, refill
from ..arithmetic.balls.formulas import enclose, enclose_all, evaluated
from ..arithmetic.balls.numbers import Ball, RealBall, ball, log2_size, to_exact
from ..arithmetic.precision import bits_for, precision, public
from ..derive.left_inverse import back_substituted, index_block, read_index
from ..derive.prony_map import match_nodes, moments_of
from ..errors import InputError, NoSolutionError, SamplingError
from ..inputs.measurements import Measurements
from ..inputs.parameters import read_parameters
from ..inputs.scalars import number_parameter
from ..inputs.types import FormulaLike, Nested, NumberLike, Numbers
from ..recover.prony.problem import PronyProblem
from ..results.printable import parameters_in
from ..results.result import Result
from ..solve.inexact.noisy import NoisySystem
from .bounds import StabilityProblem, read_stability_problem
from .cramer_rao import information_and_variances

Table = tuple[tuple[float, ...], ...]  # [point of the sweep][node]
TABLES = (
    "node_errors",
    "node_sharp",
    "node_bounds",
    "amplitude_errors",
    "amplitude_sharp",
    "amplitude_bounds",
    "node_scatter",
    "node_cramer_rao",
    "amplitude_scatter",
    "amplitude_cramer_rao",
)
INDICES = ("start", "count", "stride")


@dataclass(frozen=True, repr=False, kw_only=True)
class NoiseExperiment(Result):
    """For each value of the swept `parameter` and each node: the largest error seen, and its two bounds.

    The `scatter` is the root mean square error. Beside it, `cramer_rao` is the least standard deviation that
    Gaussian noise of the same variance, noise^2 / 3, allows; least squares attains it in any white noise.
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
    node_scatter: Table = ()
    node_cramer_rao: Table = ()
    amplitude_scatter: Table = ()
    amplitude_cramer_rao: Table = ()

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
) -> list[tuple[Ball, Sequence[Ball]]]:
    """Return (node, coefficients) of consecutive moments, in the order of the true nodes."""
    square = len(moments) == sum(sizes) + len(sizes)
    if square and max(sizes) == 1:
        problem = PronyProblem(Measurements(tuple(map(to_exact, moments))), len(sizes), start=start)
        solution = problem.solve(digits)
        partners = match_nodes(
            list(zip(nodes, sizes)), [(ball(x), n) for x, n in zip(solution.nodes, solution.multiplicities)]
        )
        if partners is not None:
            return [(ball(solution.nodes[j]), [ball(solution.amplitudes[j])]) for j in partners]
    else:  # there may be several solutions, or several minima: follow the one at the truth
        tolerance = max(abs(m).mid() for m in moments) / RealBall(10) ** digits
        fit = NoisySystem(Measurements(()).derived(moments, [tolerance] * len(moments)), (), start).fit(
            nodes, sizes
        )
        if fit is not None and (fit.misfit <= 1 or not square):
            return list(zip(fit.nodes, fit.coefficients))
    raise NoSolutionError("the perturbed system has no solution with these multiplicities")


def _solve_strided(
    moments: list[Ball], nodes: list[Ball], sizes: list[int], start: int, stride: int, digits: int
) -> list[tuple[Ball, Ball]]:
    """Return (node, amplitude). With a stride p it solves for x^p, and takes the root at the truth."""
    if stride == 1:
        return [(x, group[0]) for x, group in _solve_perturbed(moments, nodes, sizes, start, digits)]
    powers, found = [(x**stride).mid() for x in nodes], []
    for truth, (y, group) in zip(nodes, _solve_perturbed(moments, powers, sizes, 0, digits)):
        x = truth * (y / truth**stride).root(stride)
        block = index_block(x, y, start, stride, len(group), Ball(1))
        found.append((x, back_substituted(block, [[a] for a in group])[0][0] / x**start))
    return found


@public
def _run_point(problem: StabilityProblem, noise: sympy.Expr, trials: int, seed: int) -> tuple[Any, ...]:
    """Return the rows of one value of the sweep, in the order of `TABLES`, and its number of failures."""
    bounds, sizes, (jacobian,) = problem.solve(15), list(problem.multiplicities), problem.jacobians()
    start, count, stride = map(int, (jacobian.start, jacobian.length, jacobian.stride))
    digits = 30 + 2 * int((abs(log2_size(enclose(noise))) + abs(log2_size(ball(bounds.constant)))) * 0.31)
    errors = []
    with precision(4 * bits_for(digits)):
        (nodes,), coefficients = problem.split(problem.measurements.balls())
        clean = [moments_of(nodes, coefficients, start + stride * r, 1, Ball(0))[0] for r in range(count)]
        eps, real = enclose(noise), all(m.imag.is_zero() for m in clean)
        for trial in range(trials):
            draw = random.Random(f"{seed}/{trial}")  # the same draws at every value, on every machine
            turns = [Ball(1) if real else Ball(draw.uniform(0, 2)).exp_pi_i() for _ in clean]
            moments = [m + eps * draw.uniform(-1, 1) * turn for m, turn in zip(clean, turns)]
            with contextlib.suppress(SamplingError):
                found = _solve_strided(moments, [x.mid() for x in nodes], sizes, start, stride, digits)
                pairs = zip(found, nodes, coefficients)
                errors.append([[float(abs(x - y)), float(abs(a - group[0]))] for (x, a), y, group in pairs])
        least = evaluated(
            lambda: information_and_variances(jacobian, sympy.S.One, False)[-len(problem.measurements) :],
            15,
            0,
        )
        deviations = refill(tuple((0,) * n for n in jacobian.widths), ((ball(v) / 3).sqrt() for v in least))

        def scaled(values: Iterable[Any]) -> tuple[float, ...]:
            return tuple(float(abs(eps * ball(value))) for value in values)

        seen = np.array(errors or [[[math.nan] * 2] * len(sizes)]).T
        worst, scatter = (
            seen.max(axis=2).tolist(),
            (np.hypot.reduce(seen, axis=2) / seen.shape[2] ** 0.5).tolist(),
        )
        return (
            *(tuple(worst[0]), scaled(bounds.node_condition), scaled(bounds.node_bounds), tuple(worst[1])),
            *(
                scaled(g[0] for g in part)
                for part in (bounds.coefficient_condition, bounds.coefficient_bounds)
            ),
            *(tuple(scatter[0]), scaled(own[-1] for own in deviations)),
            *(tuple(scatter[1]), scaled(own[0] for own in deviations)),
            trials - len(errors),
        )


@public
def _plan(
    nodes: Any, amplitudes: Any, sweep: Any, noise: Any, indices: Mapping[str, Any]
) -> tuple[str, list[float], list[tuple[StabilityProblem, sympy.Expr]]]:
    if not isinstance(sweep, Mapping) or len(sweep) != 1:
        raise InputError('sweep must name one quantity and its values, such as {"noise": [1e-9, 1e-6]}')
    ((name, entries),) = sweep.items()
    name, given = str(name), read_parameters(nodes, amplitudes)
    indices = {key: sympy.S(read_index(value, key)) for key, value in indices.items() if value is not None}
    shape = (given.nodes, given.coefficients, tuple(indices.values()))
    symbols = parameters_in(shape)
    if (names := {symbol.name for symbol in symbols}) != {name} and (
        names or name not in ("noise", *INDICES)
    ):
        raise InputError(
            "sweep 'noise', 'start', 'count', 'stride' or the one symbol of the arguments; "
            f"these have {sorted(names) or 'none'}"
        )
    values, points = (
        [number_parameter(value, f"a value of {name}") for value in listed(entries, "the sweep")],
        [],
    )
    for value in values:
        eps = value if name == "noise" else number_parameter(noise, "noise")
        if not (eps.is_positive and value.is_real):
            raise InputError(f"the noise must be positive and the swept values real, not {eps} and {value}")
        xs, groups, numbers = refill(
            shape, (p.xreplace(dict.fromkeys(symbols, value)) for p in leaves(shape))
        )
        chosen = dict(zip(indices, numbers)) | ({name: value} if name in INDICES and not symbols else {})
        points.append((read_stability_problem(xs, groups, **chosen)[0], eps))
    if not values:
        raise InputError("the sweep has no values")
    return name, [float(z.real) for z in enclose_all(values)], points


def noise_experiment(
    nodes: Numbers,
    amplitudes: Nested,
    sweep: Mapping[str, Numbers] | Mapping[sympy.Symbol, Numbers],
    *,
    noise: NumberLike = 1e-12,
    start: int | FormulaLike = 0,
    count: int | FormulaLike | None = None,
    stride: int | FormulaLike = 1,
    trials: int = 20,
    seed: int = 0,
    executor: Executor | None = None,
) -> NoiseExperiment:
    """Perturb the moments at random by up to `noise`, solve again, and record the errors.

    The moments are those of `stability_bounds`. `sweep` has one key: "noise", "start", "count", "stride", or
    a symbol in the other arguments. The result depends on `seed` alone, whatever the executor.

    >>> run = noise_experiment(["1/4", "2/3"], [1, 1], {"noise": [1e-9, 1e-6]}, trials=5)
    >>> all(seen < sharp for seen, sharp in zip(run.node_errors[0], run.node_sharp[0]))
    True
    """
    trials, seed = whole_number(trials, "trials", 1, MAX_SAMPLES), whole_number(seed, "seed", 0, 2**64)
    name, values, points = _plan(nodes, amplitudes, sweep, noise, dict(zip(INDICES, (start, count, stride))))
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
