"""From a numeric solution to closed forms: recognize each parameter, then confirm them against the data."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import sympy

from .._support.deadline import lost_exactness
from .._support.limits import is_list, listed, whole_number
from .._support.records import leaves
from ..arithmetic.balls.formulas import dynamic_range, enclose, enclose_all
from ..arithmetic.balls.numbers import Ball, Number, RealBall, ball, holds_zero, log2_size, upper_mp, widened
from ..arithmetic.balls.recognition import recognize
from ..arithmetic.decisions import vanishes
from ..arithmetic.exact.fields import ExactField, exactly
from ..arithmetic.precision import precision, public
from ..errors import InputError, NoSolutionError, SamplingError
from ..inputs.scalars import number_parameter
from ..inputs.types import NumberLike, Numbers
from .decimals import decimals
from .formula import Lambdifiable
from .result import Result, announced

_MAX_DEGREE = 32
_MAX_CONSTANTS = 64  # each one raises the odds of a chance match
_PROOF_SECONDS = 20


@dataclass(frozen=True, repr=False, kw_only=True)
class Identifiable(Result, Lambdifiable):
    """A result whose parameters can be put in closed form, since it has a forward map to check them with.

    `status` is None until `identify` has run, and then "proved" or "conjectured".
    """

    status: str | None = None
    _closed: bool = False

    def _predicted(self, parameters: Any) -> Sequence[Ball]:
        """Return the measurements that these exact parameters give, at the working precision."""
        raise NotImplementedError

    def _gives_exactly(self, parameters: Any) -> bool:
        """Tell whether exact algebra shows these parameters to give the measurements."""
        raise NotImplementedError

    def _known_values(self) -> Sequence[sympy.Expr]:
        """Return the parameters that the user gave."""
        return ()

    def _usual_constants(self) -> Sequence[sympy.Expr]:
        """Return the constants that need not be named."""
        return ()

    @property
    def _is_exact(self) -> bool:
        return self._closed or super()._is_exact

    def _outputs(self) -> dict[str, Any]:
        if not self._is_exact:
            raise InputError(
                "a numeric result has no formula: solve exact data without `digits`, or read its numbers"
            )
        outputs = dict(zip(self._measured, self._parameters()))
        if "coefficients" in outputs:
            groups = outputs.pop("coefficients")
            outputs["amplitudes"] = tuple(group[0] for group in groups)
            outputs |= {"coefficients": groups} if any(group[1:] for group in groups) else {}
        return outputs

    def _title(self) -> str:
        if self._closed:
            return f"{self._subject()}, closed form {self.status}"
        return super()._title() + (", from a conjecture" if self.status == "conjectured" else "")

    def _with(self, pairs: Sequence[tuple[Number, Number]], **changes: Any) -> Self:
        return super()._with(pairs, **{"_closed": False} | changes)

    @public
    def identify(self, constants: NumberLike | Numbers = (), *, degree: int = 4) -> Self:
        """Return the solution in closed form, or raise `NoSolutionError`.

        Each parameter is sought as an algebraic number of at most `degree`, alone or times one of
        `constants`. The answer's `status` is "proved" if exact algebra confirmed it against exact data.
        Otherwise it is "conjectured": it fits the data, and its errors bound its distance from the truth.

        >>> from algebraic_sampling import solve_prony
        >>> found = solve_prony([2.0, 0.0, 2 / 3, 0.0]).identify()
        >>> found.nodes, found.status
        ((-sqrt(3)/3, sqrt(3)/3), 'conjectured')
        """
        entries = listed(constants, "constants") if is_list(constants) else [constants]
        whole_number(len(entries), "the number of constants", 0, _MAX_CONSTANTS)
        named = [number_parameter(entry, "a constant") for entry in entries]
        if any(map(vanishes, named)):
            raise InputError("a constant may not be zero")
        degree = whole_number(degree, "degree", 1, _MAX_DEGREE)
        if self._is_exact:
            return replace(self, status=self.status or "proved", _closed=True)
        return self._identified([*named, *self._usual_constants()], degree)

    def _identified(self, constants: Sequence[sympy.Expr], degree: int) -> Self:
        pairs = self._candidates(constants, degree)
        found = self._with(pairs, status="conjectured", guarantee="estimated", digits=None, _closed=True)
        self._confirm(found._parameters())
        return found._proved()

    def _candidates(self, constants: Sequence[sympy.Expr], degree: int) -> list[tuple[sympy.Expr, Number]]:
        """Return a closed form for each parameter, and its distance from the truth."""
        pairs, bits = [], self._held_bits()
        with precision(2 * bits + 64):
            known = list(zip(self._known_values(), enclose_all(self._known_values())))
            for name, values, errors in zip(self._measured, self._parameters(), self._errors()):
                given = [(ball(v), ball(e).real) for v, e in zip(leaves(values), leaves(errors))]
                scale = max((log2_size(centre) for centre, error in given if abs(centre) > error), default=0)
                for value, (centre, error) in zip(leaves(values), given):
                    disc = widened(centre, error.max(abs(centre) * RealBall((1, -bits))))
                    stated = [x for x, z in known if name == "nodes" and z.overlaps(disc)]
                    form = stated[0] if len(stated) == 1 else recognize(disc, constants, degree, scale)
                    if form is None:
                        raise NoSolutionError(
                            f"among the {name}, {decimals(value, error, 20)} has no closed form of degree "
                            f"{degree} or less that its digits clearly support: give more digits, a higher "
                            "degree, or constants"
                        )
                    pairs.append((form, upper_mp(error + abs(enclose(form) - centre))))
        return pairs

    def _confirm(self, parameters: Any) -> None:
        """Refuse closed forms that miss a measurement by more than its noise."""
        data = self._problem.measurements
        bits = data.accuracy_bits() if data.noise else 3 * self._held_bits() + 2 * dynamic_range(data.values)
        with precision(bits + 64 + 4 * len(data)):
            rows = zip(self._predicted(parameters), data.balls(), data.bounds())
            missed = sum(not holds_zero(widened(mine - m, noise * data.slack)) for mine, m, noise in rows)
        if missed:
            raise NoSolutionError(
                f"the closed forms that match the digits miss {missed} of the {len(data)} measurements: "
                "ask for more digits"
            )

    def _proved(self) -> Self:
        """Return this conjecture as an exact result if exact algebra can confirm it, and else as it is."""
        if self._problem.measurements.noise is not None:
            return self
        with contextlib.suppress(SamplingError):
            if self._gives_exactly(self._parameters()):
                pairs = [(value, sympy.S.Zero) for value in leaves(self._parameters())]
                return self._with(pairs, status="proved", guarantee="exact", _closed=True)
        try:  # several CRootOf are easier to derive than to check
            solved: Self = exactly(lambda: self._problem.solve(None), _PROOF_SECONDS)
        except SamplingError as error:
            lost = ("exact algebra reached its limit on work, so these closed forms stay a conjecture",)
            return announced(replace(self, warnings=self.warnings + lost)) if lost_exactness(error) else self
        return replace(solved, status="proved", _closed=True) if solved.guarantee == "exact" else self


def equal_exactly(first: Sequence[sympy.Expr], second: Sequence[sympy.Expr]) -> bool:
    """Tell whether exact algebra shows two lists of numbers to be equal. It may raise `PrecisionError`."""
    if any(value.has(sympy.CRootOf) for value in first):
        return False
    elements = exactly(lambda: ExactField([*first, *second]).elements, _PROOF_SECONDS)
    return not any(a - b for a, b in zip(elements[: len(first)], elements[len(first) :], strict=True))
