"""A problem as the mpmath solver takes it: derived formulas, plain settings, and a method."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import sympy

from .._support.limits import quoted
from ..arithmetic.balls.formulas import accurate_ball, dynamic_range, enclose, height, is_rigorous
from ..arithmetic.balls.numbers import holds_zero, log2_size, real_ball, to_rational
from ..arithmetic.decisions import Condition
from ..arithmetic.indices import Index
from ..arithmetic.precision import BOUND_BITS, precision
from ..derive.jacobian import JacobianFactors
from ..errors import AmbiguousError, InputError, NoSolutionError, PrecisionError, TooFewMomentsError
from ..inputs.measurements import Measurements
from .code import condition_line
from .function import compiled, symbols_of
from .standalone import driver, numerics

_SIGNS = {">": "+", ">=": "+0", "<": "-", "<=": "-0", "==": "0", "!=": "+-i"}  # i: a number that is not real
_ERRORS = {
    numerics.NoSolution: NoSolutionError,
    numerics.TooFew: TooFewMomentsError,
    numerics.Ambiguous: AmbiguousError,
    numerics.Imprecise: PrecisionError,
}


class Derived(NamedTuple):
    """A formula, what it stands for, and the variables that the solver gives it."""

    formula: Any
    meaning: str
    variables: tuple[sympy.Symbol, ...] = ()


def jacobian_formula(name: str) -> Derived:
    """Return `vandermonde_l` or `block_l`: the factors V and D for one node of multiplicity l."""
    part, _, count = name.partition("_")
    k, x = sympy.Symbol("k", integer=True), sympy.Symbol("x")
    coefficients = sympy.symbols(f"a_:{count}")
    factors = JacobianFactors((x,), (coefficients,), k)
    if part == "vandermonde":
        return Derived(
            tuple(factors.vandermonde.row(0)),
            f"Row k of V, for a node x of multiplicity {count}.",
            (k, x),
        )
    return Derived(tuple(map(tuple, factors.blocks.tolist())), "The block of D for that node.", coefficients)


def _hidden_bits(value: sympy.Expr) -> int:
    """Return how deep a number such as 1 + exp(-700) or 1 - erf(30) hides a part that short runs all miss."""
    if value.is_Rational or value.free_symbols or not is_rigorous([value]):
        return 0
    with precision(BOUND_BITS):
        rough, spread = enclose(value), dynamic_range([value]) - height([value])
    if not (rough.is_finite() and holds_zero(rough)) or holds_zero(accurate := accurate_ball(value)):
        return spread
    return spread + int(max(log2_size(rough) + BOUND_BITS, 0) - log2_size(accurate))


class _Functions(dict[str, Callable[..., Any]]):
    """Lambdified formulas by name. Those of V and D are derived for each multiplicity that is met."""

    def __missing__(self, name: str) -> Callable[..., Any]:
        derived = jacobian_formula(name)
        self[name] = compiled(derived.formula, derived.variables)
        return self[name]


class Plan(NamedTuple):
    """All that the solver needs, whether it runs here or in a script."""

    method: Callable[..., Any]
    formulas: Mapping[str, Derived]
    settings: Mapping[str, Any]

    @classmethod
    def of(
        cls,
        method: Callable[..., Any],
        indices: Sequence[Index],
        data: Measurements,
        formulas: Mapping[str, Derived],
        /,
        **settings: Any,
    ) -> Plan:
        """Return the plan for these measurements. The settings must be plain numbers, words and tuples."""
        given = {"measurements": Derived(data.values, "The measurements, in the order of the indices.")}
        if data.noise is not None:
            bounds = tuple(to_rational(real_ball(bound)) for bound in data.noise)
            given["noise"] = Derived(bounds, "A bound on the error of each measurement.")
        rationals = sympy.Tuple(*data.values).atoms(sympy.Rational)
        usual = {
            "indices": list(indices),
            "height": max((max(abs(r.p), r.q).bit_length() for r in rationals), default=0)
            + max(map(_hidden_bits, data.values), default=0),
            "inferred": bool(data.roundoff_bits),
        }
        return cls(method, {**given, **formulas}, usual | settings)

    def under(self, conditions: Sequence[Condition]) -> Plan:
        """Return the plan of a script that checks these conditions on its parameters.

        Each condition becomes clauses that must all hold. A clause lists differences, by their numbers, with
        the signs of which one of them must have one.
        """
        gaps: dict[sympy.Expr, int] = {}

        def test(relation: Condition) -> tuple[int, str]:
            if not relation.is_Relational or relation.has(sympy.oo, -sympy.oo):
                raise InputError(f"a script cannot check the condition {quoted(relation)}: use evalf")
            return gaps.setdefault(relation.lhs - relation.rhs, len(gaps)), _SIGNS[relation.rel_op]

        listed = [
            (
                condition_line(c),
                [list(map(test, sympy.Or.make_args(part))) for part in sympy.And.make_args(clauses)],
            )
            for c, clauses in zip(conditions, map(sympy.to_cnf, conditions))
            if c != sympy.true
        ]
        if not listed:
            return self
        formulas = {
            **self.formulas,
            "conditions": Derived(tuple(gaps), "What the conditions compare with 0."),
        }
        return Plan(self.method, formulas, {**self.settings, "conditions": listed})

    @property
    def parameters(self) -> tuple[sympy.Symbol, ...]:
        """The symbols that need values. Each formula takes them after its own variables."""
        return symbols_of(
            tuple(s for d in self.formulas.values() for s in symbols_of(d.formula) if s not in d.variables)
        )

    def solve(self, digits: int) -> dict[str, Any]:
        """Run the solver on the plan's own measurements."""
        functions = _Functions({name: compiled(d.formula, d.variables) for name, d in self.formulas.items()})
        try:
            return driver.run(self.method, functions, self.settings, None, digits, None, ())
        except tuple(_ERRORS) as error:
            reason = str(error) or "the working precision was too short"
            raise _ERRORS[type(error)](f"{reason} (by the mpmath solver)") from None
        except ZeroDivisionError:
            raise PrecisionError("the mpmath solver met a singular system: try solver='flint'") from None
