"""A Prony solution by its Hankel determinants, which in many symbols are far shorter than their terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from ..._support.records import Record
from ...arithmetic.exact.functions import PolynomialRoot, fresh_symbols
from ...arithmetic.exact.rewriting import length
from ..latex.document import matrix_latex
from ..latex.typesetting import Typesetter
from .abbreviations import discriminant_name
from .reports import Entry, Report, RootFamily, symbol_for
from .text import matrix_text

_SHORT_MOMENT = 3  # A matrix shows a moment of up to this length itself, and a longer one by its name.
_SHORT_CONDITION = 12  # A longer one is part of those on H_n and the discriminant, or a pole of the data.
_LENGTH_PER_ENTRY = 6  # The three determinants of order n print as long as a formula of 6 n^2.


@dataclass(frozen=True)
class _Determinant(Record):
    """The determinant of a matrix, over a divisor."""

    matrix: sympy.ImmutableMatrix
    divisor: sympy.Expr = sympy.S.One

    def __str__(self) -> str:
        return f"{'' if self.divisor == 1 else f'1/{self.divisor} * '}det{matrix_text(self.matrix)}"

    def _latex_pieces(self, printer: Typesetter, room: float) -> list[str]:
        factor = "" if self.divisor == 1 else f"{printer.whole(1 / self.divisor)} "
        return [factor + matrix_latex([list(map(printer.whole, row)) for row in self.matrix.tolist()], "v")]


def has_many_symbols(nodes: Sequence[Any]) -> bool:
    """Tell nodes whose polynomial has so many symbols that it is longer than its determinants."""
    root, n = next((x for x in nodes if isinstance(x, PolynomialRoot)), None), len(nodes)
    return root is not None and len(root.free_symbols) > n and length(root) > _LENGTH_PER_ENTRY * n**2


def by_determinants(moments: Sequence[sympy.Expr], start: int, conditions: Sequence[sympy.Basic]) -> Report:
    """Return the solution with n simple nodes of 2n moments, which begin at the index `start`.

    q is the Hankel matrix bordered by the powers of z, over H_n, and p is the bordered matrix one size down.
    """
    n, taken = len(moments) // 2, {s.name.rstrip("0123456789_") for m in moments for s in m.free_symbols}
    H, q, p, z, mu = fresh_symbols("H q p z mu", *map(sympy.Symbol, taken))
    named = {k: Entry(mu.name, str(start + k), m) for k, m in enumerate(moments) if length(m) > _SHORT_MOMENT}
    shown = [symbol_for(*named[k][:2]) if k in named else m for k, m in enumerate(moments)]

    def bordered(size: int) -> sympy.ImmutableMatrix:
        return sympy.ImmutableMatrix(size + 1, size + 1, lambda i, j: shown[i + j] if i < size else z**j)

    size, x, slope = symbol_for(H.name, str(n)), symbol_for("x", "j"), sympy.Function(f"{q}'")
    entries = [
        Entry(H.name, str(n), _Determinant(sympy.ImmutableMatrix(n, n, lambda i, j: shown[i + j]))),
        Entry(q.name, "", _Determinant(bordered(n), size), None, z),
        Entry("x", "j", RootFamily(q.name, "1", str(n))),
        Entry("a", "j", size / (sympy.Function(p.name)(x) * slope(x) * x**start)),
        Entry(p.name, "", _Determinant(bordered(n - 1)), None, z),
        *named.values(),
    ]
    discriminant, notation = discriminant_name(q.name)
    divisors = [size, discriminant, *[sympy.Function(q.name)(0)] * bool(start)]
    short = [c for c in conditions if not isinstance(c, sympy.Ne) or length(c.lhs) <= _SHORT_CONDITION]
    return Report(
        [[entry] for entry in entries],
        [*(sympy.Ne(divisor, 0, evaluate=False) for divisor in divisors), *short],
        notation={**notation, f"{q}'": f"{q.name[0]}'{q.name[1:]}"},
    )
