"""Shifts of a kernel and of its derivatives: F(x) = sum_j sum_i c_ij f^(i)(x - x_j).

The derivative f^(i)(x - x_j) is (-1)^i times derivative i of f(x - x_j) by x_j. So the generalized moments
are those of a node of higher multiplicity, with a_ij = (-1)^i c_ij, and the Fourier coefficients are
f^(k) sum_j e^(ik x_j) sum_i c_ij (-ik)^i.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import mpmath
import sympy
from sympy import I, pi

from ..._support.limits import checked_multiplicities
from ...arithmetic.balls.formulas import around, enclose, enclose_all
from ...arithmetic.balls.numbers import Ball, Estimate, Number
from ...arithmetic.balls.recognition import recognize
from ...arithmetic.decisions import collecting, sampled
from ...arithmetic.exact.fields import ExactField, exactly
from ...arithmetic.exact.residues import proved_zero
from ...arithmetic.polynomials import multiply
from ...arithmetic.precision import bits_for, precision
from ...derive.kernels.integrals import smooth_cells, value_everywhere
from ...derive.kernels.kernel import Kernel
from ...derive.shift_map import Combinations
from ...errors import AmbiguousError, InputError, NoSolutionError, SamplingError, TooFewMomentsError
from ...inputs.accuracy import Accuracy, Mode
from ...inputs.measurements import Measurements
from ...prove.aliases import confirm_aliases
from ...prove.zeros import assuming
from ..aliases import Term, ball_angle, progressions, resolve_aliases
from ..prony.problem import PronyProblem
from ..prony.solution import PronySolution
from .angles import exact_angle, refuse_zero
from .solution import ShiftSolution, shift_fields

Terms = list[tuple[Estimate, list[Estimate]]]  # each shift, with its coefficients
_RECOGNISED_DIGITS = 60  # Closed forms are sought in this many digits.


@dataclass(frozen=True, repr=False, kw_only=True)
class DerivativeShiftSolution(ShiftSolution):
    """The signal F(x) = sum_j sum_i c_ij f^(i)(x - x_j), where c_ij is `coefficients[j][i]`.

    Where the kernel has a jump or a kink, its derivatives hold deltas. The formula shows them, and the
    numeric values leave them out.
    """

    _higher: tuple[tuple[Number, ...], ...]  # the c_ij with i > 0
    _higher_errors: tuple[tuple[Number, ...], ...]

    _measured = ShiftSolution._measured | {"_higher": "_higher_errors"}

    @property
    def coefficients(self) -> tuple[tuple[Number, ...], ...]:
        """For each shift, the factors of f, f', f'', ..."""
        return tuple((a, *others) for a, others in zip(self.amplitudes, self._higher))

    @property
    def coefficient_errors(self) -> tuple[tuple[Number, ...], ...]:
        """The errors of the coefficients."""
        return tuple((error, *others) for error, others in zip(self.amplitude_errors, self._higher_errors))

    def _subject(self) -> str:
        return f"{self.order} shift(s) with derivatives"

    def _outputs(self) -> dict[str, Any]:
        outputs = super()._outputs()
        del outputs["_higher"]
        return outputs | {"coefficients": self.coefficients}

    def script(self) -> NoReturn:
        """Refuse: the mpmath solver knows no derivatives of a kernel."""
        raise InputError("a script solves for plain shifts only, and these have derivatives: use to_json()")

    def _forward(self, parameters: Any) -> Combinations:
        place = sympy.Dummy()
        weights, rows = super()._forward(((place,), (sympy.S.One,)))
        terms = [(x, i, c) for x, a, more in zip(*parameters) for i, c in enumerate((a, *more))]

        def total(factor: sympy.Expr) -> sympy.Expr:
            return sympy.Add(
                *((-1) ** i * c * factor.diff(place, i).xreplace({place: x}) for x, i, c in terms)
            )

        return weights, [{position: total(factor) for position, factor in row.items()} for row in rows]

    @functools.cached_property
    def _derivatives(self) -> list[sympy.Expr]:
        """f, f', f'', ... in the kernel's variable, as distributions."""
        kernel, (x,), count = self.kernel, self.kernel.variables, max(self.multiplicities, default=0)
        if kernel.expr is None or kernel.expr.has(sympy.DiracDelta):
            return [value_everywhere(kernel, [x]).diff(x, i) for i in range(count)]
        with collecting(*self.conditions):
            pieces = [(cell.formula, *cell.limits[0][1:]) for cell in smooth_cells(kernel)]
        found, deltas = [], sympy.S.Zero
        for _ in range(count):
            cases = [
                (f, (x >= a if a != -sympy.oo else True) & (x < b if b != sympy.oo else sympy.true))
                for f, a, b in pieces
            ]
            found.append(sympy.Piecewise(*cases, (0, True)) + deltas)
            ends = [
                (sign * f, end)
                for f, *own in pieces
                for sign, end in zip((1, -1), own)
                if not end.is_infinite
            ]
            deltas = deltas.diff(x) + sympy.Add(
                *(f.subs(x, end) * sympy.DiracDelta(x - end) for f, end in ends)
            )
            pieces = [(f.diff(x), a, b) for f, a, b in pieces]
        return found

    def _formula(self, point: Sequence[sympy.Expr]) -> sympy.Expr:
        number, (x,) = self._in_sympy(), self.kernel.variables
        terms = (
            (s, c, f)
            for s, own in zip(self.shifts, self.coefficients)
            for c, f in zip(own, self._derivatives)
        )
        return sympy.Add(*(number(c) * f.subs(x, point[0] - number(s)) for s, c, f in terms))

    def _values(self, points: Sequence[Sequence[sympy.Expr]]) -> list[Ball]:
        if not self._has_values():
            raise InputError("this kernel has no values at points: read `shifts` and `coefficients` instead")
        (x,), plain = (
            self.kernel.variables,
            [f.replace(sympy.DiracDelta, lambda *_: 0) for f in self._derivatives],
        )
        terms = [(enclose(s), list(map(enclose, own))) for s, own in zip(self.shifts, self.coefficients)]
        return [
            sum((c * enclose(f, {x: t - s}) for s, own in terms for c, f in zip(own, plain)), Ball(0))
            for t in enclose_all(point for (point,) in points)
        ]


def derivative_fields(terms: Terms) -> dict[str, Any]:
    """Return the fields of a solution from the (value, error) of each shift and its coefficients."""
    higher = {
        name: tuple(tuple(pair[i] for pair in own[1:]) for _, own in terms)
        for i, name in enumerate(("_higher", "_higher_errors"))
    }
    return shift_fields([[x] for x, _ in terms], [own[0] for _, own in terms]) | higher


def read_multiplicities(
    multiplicities: object, n: int | None, kernel: Kernel, solver: str
) -> tuple[int, ...] | None:
    """Read how many of f, f', f'', ... each shift may have."""
    if multiplicities is None:
        return None
    counts = checked_multiplicities(multiplicities, 1)
    if n is not None and n < len(counts):
        raise InputError(f"there are {len(counts)} multiplicities, one for each shift, and n is only {n}")
    if kernel.dimension > 1 or solver != "flint":
        raise InputError("multiplicities are for one variable, and for the default solver")
    return counts


def _negated(value: Number) -> Number:
    """Return -value with all its bits, whatever mpmath's precision is."""
    return -value if isinstance(value, sympy.Expr) else mpmath.fneg(value, exact=True)


def terms_from_moments(inner: PronySolution) -> Terms:
    """Return the terms for the solution of the generalized moments."""
    groups = (zip(*pair) for pair in zip(inner.coefficients, inner.coefficient_errors))
    return [
        (node, [(_negated(a) if i % 2 else a, error) for i, (a, error) in enumerate(group)])
        for node, group in zip(zip(inner.nodes, inner.node_errors), groups)
    ]


def _in_frequency(group: Sequence[Any], node: Any, first: int, stride: int, unit: Any) -> list[Any]:
    """Write sum_i a_i n (n-1) ... (n-i+1) node^-i, at n = (k - first) / stride, in powers of -ik.

    `unit` is the imaginary unit, of the type of the other numbers.
    """
    total, falling = [unit * 0] * len(group), [unit**0]
    for i, a in enumerate(group):
        total[: i + 1] = [t + a * c for t, c in zip(total, falling)]
        falling = multiply(
            falling, [(unit * 0 - first - i * stride) / (stride * node), unit / (stride * node)]
        )
    return total


def _on_progression(
    run: Sequence[int],
    indices: Sequence[int],
    accuracy: Accuracy,
    counts: tuple[int, ...],
    digits: int | None,
) -> tuple[PronySolution, Terms]:
    data, stride, exact = accuracy.data, run[1] - run[0] if run[1:] else 1, accuracy.mode is Mode.EXACT
    start = run[0] if stride == 1 else 0
    own, first = data.select([indices.index(k) for k in run]), run[0] - start
    inner = PronyProblem(own, sum(counts), start=start, multiplicities=counts).solve(digits)
    refuse_zero(inner.nodes)
    if exact:
        angles = list(map(exact_angle, inner.nodes))
        groups = [enclose_all(map(sampled, group)) for group in inner.coefficients]
    else:
        angles = [ball_angle(around(z, error)) for z, error in zip(inner.nodes, inner.node_errors)]
        groups = [list(map(around, *pair)) for pair in zip(inner.coefficients, inner.coefficient_errors)]
    turns = [0] * len(angles)
    if stride > 1 or len(run) < len(indices):
        balls = enclose_all(map(sampled, angles)) if exact else angles
        aliases = [Term(angle, group, Ball(first), Ball(stride)) for angle, group in zip(balls, groups)]
        choices = [term.turns_within(-Ball.pi().real, Ball.pi().real) for term in aliases]
        turns = resolve_aliases(aliases, choices, list(map(Ball, indices)), data.sampled())
        if data.noise is None:
            inner = assuming(inner, confirm_aliases(dict(zip(indices, data.values)), run, stride))
    terms = []
    for j, (angle, turn) in enumerate(zip(angles, turns)):
        if exact:
            x = sympy.expand((angle + 2 * pi * turn) / stride)
            parts = _in_frequency(inner.coefficients[j], inner.nodes[j], first, stride, I)
            field = exactly(functools.partial(ExactField, [c * sympy.exp(-I * first * x) for c in parts]))
            values = [x, *map(field.expression, field.elements)]
        else:
            x, node = (angle + 2 * Ball.pi() * turn) / stride, around(inner.nodes[j], inner.node_errors[j])
            parts = _in_frequency(groups[j], node, first, stride, Ball(0, 1))
            values = [x, *(c * (Ball(0, -first) * x).exp() for c in parts)]
        shift, *coefficients = accuracy.estimates(values)
        terms.append((shift, coefficients))
    return inner, terms


def _recognised(indices: Sequence[int], data: Measurements, terms: Terms) -> Terms | None:
    """Return numeric terms in short closed forms, if exact algebra shows that those give the data."""
    exact: Terms = []
    for shift, group in terms:
        with precision(bits_for(_RECOGNISED_DIGITS) + 64):
            x, *forms = (recognize(around(*pair), [pi], 2) for pair in (shift, *group))
        if x is None or None in forms:
            return None
        exact.append(((x, sympy.S.Zero), [(c, sympy.S.Zero) for c in forms]))
    parts = [(x, i, c) for (x, _), group in exact for i, (c, _) in enumerate(group)]
    sums = (sympy.Add(*(c * (-I * k) ** i * sympy.exp(I * k * x) for x, i, c in parts)) for k in indices)
    return exact if proved_zero(*map(operator.sub, sums, data.values)) else None


def terms_from_waves(
    indices: Sequence[int], data: Measurements, counts: tuple[int, ...], digits: int | None
) -> tuple[PronySolution, Terms]:
    """Return the inner solution and the terms, from the coefficients over the kernel's transform."""
    if not (digits or data.noise or data.symbols):  # exact algebra is slow on many exponentials
        inner, terms = terms_from_waves(indices, data, counts, _RECOGNISED_DIGITS)
        if not inner.warnings and (exact := _recognised(indices, data, terms)) is not None:
            return replace(inner, guarantee="exact"), exact
    accuracy, errors = Accuracy(data, digits), list[SamplingError]()
    for run in progressions(indices):
        try:
            return accuracy.reduce(
                functools.partial(_on_progression, run, indices, accuracy, counts), "find the shifts"
            )
        except TooFewMomentsError as error:
            needed = f"derivatives need {2 * sum(counts)} frequencies in arithmetic progression"
            errors.append(
                error
                if len(run) == len(indices)
                else TooFewMomentsError(f"{needed}, at which the kernel's transform is not zero")
            )
        except (AmbiguousError, NoSolutionError) as error:
            errors.append(error)
        if len(run) == len(indices):
            break
    raise errors[0]
