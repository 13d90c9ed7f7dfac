"""The solution of a Prony system in several variables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import Ball, Number
from ...arithmetic.precision import public
from ...inputs.scalars import arguments
from ...results.identifiable import Identifiable, equal_exactly
from ...results.tabular import Column, Tabular, term_columns


@dataclass(frozen=True, repr=False, kw_only=True)
class MultivariateSolution(Identifiable, Tabular):
    """Points x^j and amplitudes a_j with m_k = sum_j a_j (x^j)^k, sorted by their coordinates in turn."""

    nodes: tuple[tuple[Number, ...], ...]
    amplitudes: tuple[Number, ...]
    node_errors: tuple[tuple[Number, ...], ...]
    amplitude_errors: tuple[Number, ...]
    method: str
    conditions: tuple[sympy.Basic, ...] = ()

    _measured = {"nodes": "node_errors", "amplitudes": "amplitude_errors"}
    _termwise = True

    @property
    def order(self) -> int:
        """The number of points."""
        return len(self.nodes)

    @property
    def dimension(self) -> int:
        """The number of variables."""
        return len(self._problem.indices[0])

    def _subject(self) -> str:
        return f"{self.order} point(s) in {self.dimension} variable(s)"

    def _columns(self) -> list[Column]:
        return term_columns(
            self.nodes, self.node_errors, self.amplitudes, self.amplitude_errors, "amplitude", "a"
        )

    def _moments(self, nodes: Any, amplitudes: Any) -> list[sympy.Expr]:
        return [
            sympy.Add(*(a * math.prod(map(pow, point, k)) for point, a in zip(nodes, amplitudes)))
            for k in self._problem.indices
        ]

    def _predicted(self, parameters: Any) -> Sequence[Ball]:
        return enclose_all(self._moments(*parameters))

    def _gives_exactly(self, parameters: Any) -> bool:
        return equal_exactly(self._moments(*parameters), self._problem.measurements.values)

    @public
    def generating_function(self, *z: Any) -> sympy.Expr:
        """Return I(z) = sum_j a_j / prod_l (1 - x^j_l z_l)."""
        variables, number = arguments(z, self.dimension, "z"), self._in_sympy()
        return sympy.Add(
            *(
                number(a) / math.prod(1 - number(x) * v for x, v in zip(point, variables))
                for point, a in zip(self.nodes, self.amplitudes)
            )
        )
