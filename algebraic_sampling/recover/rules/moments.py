"""The moments of a weight without parameters as balls: from closed forms, or else by integration."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator

import sympy

from ..._support.limits import quoted
from ...arithmetic.balls.asymptotics import Unproved, with_divisors_shown
from ...arithmetic.balls.formulas import enclose_all, exact_order, is_rigorous
from ...arithmetic.balls.integration import Diverges, PowerIntegrals
from ...arithmetic.balls.numbers import Ball, holds_zero
from ...arithmetic.balls.paths import Span
from ...arithmetic.integrals.cells import Cell, cells
from ...arithmetic.integrals.closed_forms import NoClosedForm, exact_integrals
from ...arithmetic.integrals.provisos import Divergent
from ...arithmetic.integrals.quadrature import quadrature
from ...arithmetic.precision import precision, working_bits
from ...errors import InputError, PrecisionError
from .classical import classical
from .weight import Weight

_EVALUATIONS_PER_BIT = 24  # The double-exponential rule needs 4 to 16 on weights for which it converges well.
_TRIAL_BITS = 24  # It is first run at this precision, so that a weight on which it fails costs little.
ESTIMATED = (
    "ball arithmetic could not bound the integrals of this weight, so their errors are estimated by "
    "comparing two quadratures"
)


def _powers(count: int) -> list[tuple[tuple[int], tuple[sympy.Expr]]]:
    return [((k,), (sympy.S.Zero,)) for k in range(count)]


def _spans(cell: Cell) -> Iterator[Span]:
    """Cut a cell where a divisor, a radicand or the argument of a logarithm is found to vanish."""
    ((x, low, high),), formula = cell.limits, with_divisors_shown(cell.formula)
    bases = {p.base for p in formula.atoms(sympy.Pow) if not (p.exp.is_Integer and p.exp > 0)}
    bases |= {logarithm.args[0] for logarithm in formula.atoms(sympy.log)}
    cuts = set()
    for base in (base for base in bases if base.has(x)):
        with contextlib.suppress(InputError):
            cuts |= {part.limits[0][1] for part in cells(sympy.Abs(base, evaluate=False), cell.limits)}
    inner = list(cuts - {low})
    points = [low, *(inner[j] for j in exact_order([[cut] for cut in inner])), high]
    return ((formula, a, b) for a, b in itertools.pairwise(points))


class Moments:
    """The first `count` moments. `exact` holds them, up to a common factor, if they have closed forms.

    `proved` tells whether `balls` is sure to hold them. It can turn False in a call of `balls`.
    """

    def __init__(self, weight: Weight, count: int) -> None:
        self.weight, self.count, self.classical = weight, count, classical(weight)
        self._closed: tuple[sympy.Expr, ...] | None = None
        self._integrals: PowerIntegrals | None = None
        self._of_masses: tuple[sympy.Expr, ...] = ()
        self._last: tuple[int, list[Ball]] = (0, [])
        if self.classical:
            self.proved = is_rigorous([self.classical.mass, *self.classical.equation])
            return
        self._cells = weight.cells()
        if not self._cells:
            raise InputError("the weight is zero on this interval, and has no rule: check the interval")
        try:
            self._closed = exact_integrals(self._cells, _powers(count), rules_only=True)
        except NoClosedForm:
            pass
        except Divergent:
            self._prepare_integrals()  # it names the end
            raise
        self.proved = self._closed is not None and is_rigorous(self._closed)
        if not self.proved:
            self._prepare_integrals()

    def _prepare_integrals(self) -> None:
        masses, ordinary = sympy.sift(
            self._cells, lambda cell: cell.formula.has(sympy.DiracDelta), binary=True
        )
        spans = [span for cell in ordinary for span in _spans(cell)]
        self._cells = masses + [Cell(formula, ((self.weight.x, a, b),)) for formula, a, b in spans]
        try:
            self._of_masses = exact_integrals(masses, _powers(self.count)) if masses else ()
            self._integrals = PowerIntegrals(spans, self.weight.x, self.count)
            self.proved = is_rigorous(self._of_masses)
        except Unproved:
            pass
        except Diverges as error:
            end, everywhere = error.args
            raise Divergent(
                f"the integral of the weight diverges at {quoted(end)}: end the interval before that point, "
                "or move a factor that makes it converge from the integrand into the weight"
                if everywhere
                else f"the rule needs the moment of degree {self.count - 1}, which diverges at {end}: ask "
                "for fewer nodes, or take a weight that falls faster"
            ) from None

    @property
    def exact(self) -> list[sympy.Expr] | None:
        if self.classical:
            return self.classical.ratios(self.count, list)
        return None if self._closed is None else list(self._closed)

    def balls(self) -> list[Ball]:
        """Return the moments at the working precision. Those that symmetry makes zero are exactly zero."""
        if self.classical:
            return self.classical.moments(self.count)
        if self._last[0] < working_bits():
            self._last = working_bits(), self._computed()
        return self._last[1]

    def _computed(self) -> list[Ball]:
        if self._integrals:
            try:
                parts = itertools.zip_longest(
                    self._integrals.balls(), enclose_all(self._of_masses), fillvalue=Ball(0)
                )
                return self._with_zeros([a + b for a, b in parts])
            except Unproved:
                self._integrals, self.proved = None, False
        if self._closed is not None:
            return enclose_all(self._closed)
        with precision(_TRIAL_BITS):
            self._estimated(min(2, self.count))
        return self._estimated(self.count)

    def _estimated(self, count: int) -> list[Ball]:
        values = self._with_zeros(
            quadrature(self._cells, _powers(count), _EVALUATIONS_PER_BIT * working_bits())
        )
        accuracies = [value.rel_accuracy_bits() for value in values if not holds_zero(value)]
        if all(map(holds_zero, values[-2:])) or min(accuracies) < working_bits() / 2:
            raise PrecisionError(
                "the integrals of the weight do not settle: they may diverge, or the weight has an endless "
                "wave, or a singular point that was not found. Give its pieces as a Piecewise, or ask for "
                "fewer digits"
            )
        return values

    def _with_zeros(self, values: list[Ball]) -> list[Ball]:
        parity = self.weight.vanishing_parity()
        return [Ball(0) if k % 2 == parity else value for k, value in enumerate(values)]
