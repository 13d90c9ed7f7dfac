"""`verify_prony`: proofs about a solution that came from somewhere else.

A small residual shows nothing, so the true solution is enclosed, and the candidate is measured against it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .._support.limits import optional_digits
from .._support.records import leaves, refill
from ..arithmetic.balls.formulas import enclose_all, is_rigorous
from ..arithmetic.balls.numbers import Ball, Number, RealBall, ball, log2_size, upper_mp, widened
from ..arithmetic.precision import bits_for, digits_in, precision, public
from ..derive.prony_map import gives_exactly, match_nodes, moments_of
from ..errors import AmbiguousError, InputError, NoSolutionError
from ..inputs.measurements import Measurements, first_index, read_sequence, written_precision
from ..inputs.parameters import Parameters, parameter_names, read_parameters
from ..prove.certificate import proved_errors
from ..recover.prony.problem import PronyProblem
from ..results.decimals import bound_text
from ..results.result import Result
from ..solve import pade
from ..solve.fitting.model_choice import choose_model
from ..solve.noisy import NoisySystem

_DECIMAL_TOLERANCE = 10  # half units in the last place
_BINARY_TOLERANCE = 90  # half units in the last bit: 14 digits of a float64


@dataclass(frozen=True, repr=False, kw_only=True)
class Verification(Result):
    """The verdict on a candidate, with a proved bound on the distance of each parameter from the truth.

    `status` is "correct", "wrong" or "undecided". Parameters keep the candidate's order. Where no distance
    could be proved, it is infinite and the parameter has 0 digits.
    """

    status: str
    reason: str
    worst: str
    node_errors: tuple[Number, ...]
    coefficient_errors: tuple[tuple[Number, ...], ...]
    node_digits: tuple[float, ...]
    coefficient_digits: tuple[tuple[float, ...], ...]

    @property
    def ok(self) -> bool:
        """Whether the candidate is proved right."""
        return self.status == "correct"

    def __bool__(self) -> bool:
        return self.ok

    @property
    def correct_digits(self) -> float:
        """The proved digits of the worst parameter: an int, or infinity for an exact solution."""
        return min(leaves((self.node_digits, self.coefficient_digits)), default=math.inf)

    @property
    def amplitude_errors(self) -> tuple[Number, ...]:
        """The distances of the coefficients a_0j."""
        return tuple(group[0] for group in self.coefficient_errors)

    def _title(self) -> str:
        return self.status


def digit_count(digits: float) -> int | str:
    return int(digits) if math.isfinite(digits) else "inf"


class _Truth(NamedTuple):
    """The true parameters as discs, in the candidate's order; or why there are none."""

    discs: list[tuple[Ball, RealBall]] | None
    obstacle: str = ""
    refuted: bool = False


def _matched(
    given: Parameters,
    nodes: Sequence[tuple[Ball, RealBall]],
    groups: Sequence[Sequence[tuple[Ball, RealBall]]],
) -> _Truth:
    mine = list(zip(enclose_all(given.nodes), map(len, given.coefficients)))
    partners = match_nodes(mine, [(x, len(group)) for (x, _), group in zip(nodes, groups)])
    if partners is None:
        return _Truth(
            None, f"the moments have nodes of the multiplicities {[len(group) for group in groups]}", True
        )
    return _Truth([nodes[j] for j in partners] + [a for j in partners for a in groups[j]])


def _truth_of_exact(data: Measurements, given: Parameters, start: int, digits: int) -> _Truth:
    order = sum(map(len, given.coefficients))
    try:
        truth = PronyProblem(data, order, start=start).solve(digits)
    except (NoSolutionError, AmbiguousError):
        return _Truth(None, f"no system of order {order} has all these {len(data)} moments", True)
    groups = zip(truth.coefficients, truth.coefficient_errors)
    nodes = [(ball(x), ball(e).real) for x, e in zip(truth.nodes, truth.node_errors)]
    return _matched(given, nodes, [[(ball(a), ball(e).real) for a, e in zip(*pair)] for pair in groups])


def _truth_of_inexact(data: Measurements, given: Parameters, start: int) -> tuple[_Truth, Measurements]:
    sizes = [len(group) for group in given.coefficients]
    with precision(data.fitting_bits()):
        system = NoisySystem(data, (), start)
        near = system.fit([x.mid() for x in enclose_all(given.nodes)], sizes)
        anywhere = system.stated(sizes) if len(data) >= 2 * sum(sizes) else ()
        fit = choose_model(itertools.chain([near] if near else [], anywhere), data.slack)
        if fit is None:
            return _Truth(None, "no system with these multiplicities was found to fit the moments"), data
        data = system.revised(fit)
        radii = proved_errors(system, fit, data.positive_bounds())
        if radii is None:
            return _Truth(None, "the moments are too imprecise to fix a solution of this order"), data
        groups = [list(zip(group, own)) for group, own in zip(fit.coefficients, radii)]
        return _matched(given, [(x, own[-1]) for x, own in zip(fit.nodes, radii)], groups), data


def _tolerances(given: Parameters, digits: int | None) -> tuple[list[RealBall], RealBall]:
    """Return how far each parameter may be off, and how far one whose true value is zero may be."""
    values = enclose_all(scalar.value for scalar in given.scalars)
    if digits is not None:
        return [abs(value) / RealBall(10) ** digits for value in values], RealBall(10) ** -digits
    if all(scalar.exact for scalar in given.scalars):
        return [RealBall(0)] * len(values), RealBall(0)
    units, count = written_precision(given.scalars), len(given.nodes)
    for part in (slice(0, count), slice(count, None)):  # a table may print its two columns differently
        if any(not d.exact and d.significant > 3 for scalar in given.scalars[part] for d in scalar.literals):
            units[part] = written_precision(given.scalars[part])
    binary = any(s.bits for s in given.scalars) or max(
        d.significant for s in given.scalars for d in s.literals
    ) in (16, 17)
    floor = [
        abs(value) * _BINARY_TOLERANCE / 2**53 if binary and given.inexact_bits == 53 else RealBall(0)
        for value in values
    ]
    factor = _BINARY_TOLERANCE if any(s.bits for s in given.scalars) else _DECIMAL_TOLERANCE
    allowed = [(unit * factor).max(least) for unit, least in zip(units, floor)]
    return allowed, max(bound.mid() for bound in allowed)


def _misses_moments(
    data: Measurements, given: Parameters, allowed: Sequence[RealBall], start: int
) -> int | None:
    """Return the index of a moment that no parameters within the tolerance can give."""
    shape = (given.nodes, given.coefficients)
    nodes, groups = refill(shape, map(widened, enclose_all(leaves(shape)), allowed))
    model = moments_of(nodes, groups, start, len(data), Ball(0))
    triples = enumerate(zip(model, data.balls(), data.bounds()), start)
    return next((k for k, (mine, m, noise) in triples if abs(mine - m) > noise * data.slack), None)


def _verdict(
    data: Measurements, given: Parameters, truth: _Truth, start: int, digits: int | None
) -> Verification:
    shape, names = (given.nodes, given.coefficients), parameter_names(given.coefficients)
    allowed, for_zero = _tolerances(given, digits)
    target = f"{digits} digits" if digits else "the digits that it is written with"
    errors, counts = [RealBall.pos_inf()] * len(names), [0.0] * len(names)
    if truth.discs is None:
        missed = _misses_moments(data, given, [bound.max(for_zero) for bound in allowed], start)
        status, worst = "wrong" if truth.refuted or missed is not None else "undecided", ""
        reason = truth.obstacle + ("" if missed is None else f", and the candidate misses m_{missed}")
        reason = reason if status == "wrong" else f"the data cannot decide: {reason}"
    else:
        wrong, unproved = [], []
        for p, (value, (centre, radius)) in enumerate(zip(enclose_all(leaves(shape)), truth.discs)):
            distance, zero = abs(value - centre), not abs(centre) > radius
            errors[p] = (distance + radius).upper()
            ratio = log2_size(errors[p] / (1 if zero else (abs(centre) - radius).lower()))
            counts[p] = max(0, digits_in(-ratio)) if math.isfinite(ratio) else math.inf if ratio < 0 else 0
            bound = for_zero if zero else abs(centre) / RealBall(10) ** digits if digits else allowed[p]
            wrong += [p] if distance - radius > bound else []
            unproved += [] if errors[p] <= bound else [p]
        p = min(wrong or unproved or range(len(names)), key=counts.__getitem__)
        status, worst = "wrong" if wrong else "undecided" if unproved else "correct", names[p]
        if status == "undecided" and data.noise is None and digits is None:
            status, target = "correct", "the digits compared, though it was not proved exact"
        found = f"{digit_count(counts[p])} proved digits (within {bound_text(errors[p])} of the truth)"
        reason = {
            "correct": f"the candidate is right to {target}; the worst parameter, {worst}, has {found}",
            "wrong": f"{worst} is not right to {target}: it has {found}",
            "undecided": f"the data cannot decide whether {worst} is right to {target}: they allow {found}",
        }[status]
    node_errors, coefficient_errors = refill(shape, map(upper_mp, errors))
    node_digits, coefficient_digits = refill(shape, counts)
    proved = (truth.discs is not None or status == "wrong") and is_rigorous([*data.values, *leaves(shape)])
    return Verification(
        guarantee="proved" if proved else "estimated",
        status=status,
        reason=reason,
        worst=worst,
        node_errors=node_errors,
        coefficient_errors=coefficient_errors,
        node_digits=node_digits,
        coefficient_digits=coefficient_digits,
        _problem=PronyProblem(data, start=start),
    )


@public
def verify_prony(
    moments: Any, nodes: Any, amplitudes: Any, *, digits: int | None = None, start: int = 0, noise: Any = None
) -> Verification:
    """Prove how many digits of a given solution are right. The nodes may come in any order.

    `ok` means right to `digits` digits or, by default, to within five units of the last digit that the
    candidate is written with (14 digits for float64).

    >>> verdict = verify_prony([2, 0, "2/3", 0], ["0.577350269", "-0.577351269"], [1, 1])
    >>> verdict.ok, verdict.worst, verdict.correct_digits
    (False, 'x_2', 5)
    """
    digits, start = optional_digits(digits), first_index(moments, start)
    data, given = read_sequence(moments, noise, start), read_parameters(nodes, amplitudes)
    sizes = [len(group) for group in given.coefficients]
    if symbols := Measurements((*data.values, *(scalar.value for scalar in given.scalars))).symbols:
        raise InputError(f"a verification needs numbers, and {min(symbols, key=str)} is a symbol")
    if not sizes:
        raise InputError("a verification needs at least one node")
    if len(data) < sum(sizes) + len(sizes):
        raise pade.too_few(sum(sizes) + len(sizes), len(data), "to fix this many parameters")
    compared = max(digits or 0, digits_in(given.inexact_bits) if given.inexact_bits else 100) + 15
    with precision(2 * bits_for(compared) + 64):
        if data.noise is None and len(data) >= 2 * sum(sizes):
            truth = _truth_of_exact(data, given, start, compared)
        else:
            with precision(bits_for(2 * compared + 4 * len(data))):
                floor = max(abs(m).mid() for m in data.balls()) * RealBall(
                    (1, -bits_for(2 * compared + 4 * len(data)))
                )
                rounded = data if data.noise else data.derived(data.balls(), [floor] * len(data))
            truth, revised = _truth_of_inexact(rounded, given, start)
            data = revised if data.noise else data
        verdict = _verdict(data, given, truth, start, digits)
    if (
        verdict.ok
        and data.noise is None
        and all(s.exact for s in given.scalars)
        and gives_exactly(given.nodes, given.coefficients, data.values, start)
    ):
        shape = (given.nodes, given.coefficients)
        errors, counts = (
            refill(shape, itertools.repeat(upper_mp(RealBall(0)))),
            refill(shape, itertools.repeat(math.inf)),
        )
        exact = {
            "node_errors": errors[0],
            "coefficient_errors": errors[1],
            "node_digits": counts[0],
            "coefficient_digits": counts[1],
        }
        return replace(
            verdict, reason="the candidate gives every moment exactly, and is the solution", worst="", **exact
        )
    return verdict
