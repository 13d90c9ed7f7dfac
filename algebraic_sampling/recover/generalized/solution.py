"""The solutions of generalized and of square confluent systems."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, Self

import sympy

from ..._support.records import leaves
from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import Ball, Estimate
from ...arithmetic.exact.residues import proved_zero
from ...arithmetic.polynomials import dot
from ...arithmetic.precision import public
from ...derive.generalized.functions import Functions
from ...errors import InputError
from ...inputs.types import NumberLike, Numbers
from ...results.identifiable import Identifiable
from ..prony.solution import PronySolution


def term_fields(terms: Sequence[tuple[Estimate, Sequence[Estimate]]]) -> dict[str, Any]:
    """Return the fields of a Prony solution from the (value, error) of each node and its coefficients."""
    return {
        "nodes": tuple(x for (x, _), _ in terms),
        "node_errors": tuple(error for (_, error), _ in terms),
        "coefficients": tuple(tuple(a for a, _ in group) for _, group in terms),
        "coefficient_errors": tuple(tuple(error for _, error in group) for _, group in terms),
    }


def exact_sums(
    functions: Functions, nodes: Sequence[sympy.Expr], amplitudes: Sequence[sympy.Expr]
) -> list[sympy.Expr]:
    """Return sum_j a_j phi_k(x_j) for each function."""
    columns = [functions.exact_columns(x, 1)[0] for x in nodes]
    return [
        sympy.Add(*(a * column[k] for a, column in zip(amplitudes, columns))) for k in range(len(functions))
    ]


def give_exactly(sums: Sequence[sympy.Expr], values: Sequence[sympy.Expr]) -> bool:
    """Tell whether exact algebra shows these sums to be the measurements."""
    gaps = [mine - given for mine, given in zip(sums, values, strict=True)]
    return not sympy.Tuple(*gaps).has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo) and proved_zero(*gaps)


@dataclass(frozen=True, repr=False, kw_only=True)
class SolutionOfItsKind(PronySolution):
    """A Prony solution that says what is known of other solutions, and still does when it is identified."""

    @public
    def identify(self, constants: NumberLike | Numbers = (), *, degree: int = 4) -> Self:
        """Return the solution in closed form, as `PronySolution.identify` does."""
        return Identifiable.identify(self, constants, degree=degree)


@dataclass(frozen=True, repr=False, kw_only=True)
class GeneralizedSolution(SolutionOfItsKind):
    """Nodes x_j and amplitudes a_j with sum_j a_j phi_k(x_j) = M_k.

    `unique` is True if no other system in the support, with as many nodes or fewer, has the same
    measurements. False means that this is not known. `moment(k)` and the like still speak of powers.
    """

    unique: bool = False

    @property
    def functions(self) -> tuple[sympy.Expr, ...]:
        """The functions phi_k."""
        return tuple(self._problem.functions.formulas)

    def _claim(self, digits: int) -> NoReturn:
        raise InputError("a certificate is for moments of powers, and these are sums of other functions")

    def _is_real(self) -> bool:
        return not any(hasattr(value, "_mpc_") for value in leaves(self._parameters()))

    def _predicted(self, parameters: Any) -> Sequence[Ball]:
        nodes, amplitudes = (enclose_all(leaves(part)) for part in parameters)
        columns = [self._problem.functions.values(x, 1)[0] for x in nodes]
        return [dot(amplitudes, (column[k] for column in columns), Ball(0)) for k in self._indices()]

    def _gives_exactly(self, parameters: Any) -> bool:
        sums = exact_sums(self._problem.functions, *map(leaves, parameters))
        return give_exactly(sums, self._problem.measurements.values)


@dataclass(frozen=True, repr=False, kw_only=True)
class ConfluentSolution(SolutionOfItsKind):
    """One of the `count` solutions that were found for a square system with multiple nodes.

    `complete` is True if it is proved that there are no others.
    """

    count: int = 1
    complete: bool = False
