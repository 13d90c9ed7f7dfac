"""The bases of results that can be written as a table, or as a certificate."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from typing import Any, ClassVar, NamedTuple, Self

import sympy

from .._support.records import leaves
from ..arithmetic.balls.numbers import Estimate, Number
from ..arithmetic.precision import public
from .decimals import Decimals
from .printable import Printable
from .result import Result


def printed_value(text: Decimals) -> Estimate:
    """Return a number in print exactly, and the unit of its last place."""
    parts = [Decimal(part) for part in (text.real, text.imaginary or "0")]
    real, imaginary = (sympy.Rational(*part.as_integer_ratio()) for part in parts)
    place = min(int(part.as_tuple().exponent) for part in parts)
    return real + sympy.I * imaginary, sympy.S(10) ** place if any(parts) else sympy.S.Zero


class Given(NamedTuple):
    """An entry that is printed as `text`, unless that has too many digits: then `value` is rounded."""

    text: Decimals
    value: Number


# A value with its error, which is rounded; a number that is already in print; plain words; or an empty cell.
TableEntry = Estimate | Given | Decimals | str | None


class Column(NamedTuple):
    """A column of a table. Its `name` is an identifier, and `latex` its heading in math mode."""

    name: str
    latex: str
    entries: Sequence[TableEntry]
    odd: bool = False  # whether it changes its sign between the halves of a symmetric table
    aside: bool = False  # whether CSV leaves it out, which holds only what the verifier reads


def entry_columns(
    points: Sequence[Sequence[TableEntry]], groups: Sequence[Sequence[TableEntry]], name: str, letter: str
) -> list[Column]:
    """Return a column for each coordinate of the nodes, and one for each of their coefficients."""
    axes, width = list(zip(*points)) or [()], max(map(len, groups), default=1)
    columns = [
        Column(*((f"x_{l}", f"x_{{j,{l}}}") if axes[1:] else ("node", "x_j")), axis, odd=True)
        for l, axis in enumerate(axes, 1)
    ]
    for i in range(width):
        heading = (f"{name}_{i}", f"{letter}_{{{i},j}}") if width > 1 else (name, f"{letter}_j")
        columns.append(Column(*heading, [g[i] if i < len(g) else None for g in groups], odd=i % 2 == 1))
    return columns


def term_columns(
    nodes: Sequence[Any],
    node_errors: Sequence[Any],
    groups: Sequence[Any],
    group_errors: Sequence[Any],
    name: str,
    letter: str,
) -> list[Column]:
    """Return the same from values and their errors. Each node and each group is a number or a tuple."""
    points, coefficients = (
        [list(zip(leaves(value), leaves(error))) for value, error in zip(*pair)]
        for pair in ((nodes, node_errors), (groups, group_errors))
    )
    return entry_columns(points, coefficients, name, letter)


class Tabular(Printable):
    """A result whose numbers can be written as a table."""

    _first_row: ClassVar[int] = 1  # the number that LaTeX and Markdown give it

    def _columns(self) -> list[Column]:
        raise NotImplementedError

    def _caption(self) -> str:
        return self._title()

    def _sharpened(self, digits: int) -> Self:
        """Return the result with this many digits if its data allow them, and else as it is."""
        return self.evalf(digits) if isinstance(self, Result) else self

    @public
    def table(self, format: str = "latex", *, digits: int | None = None, half: bool = False) -> str:
        """Return a table in "latex", "csv" or "markdown", or arrays in "python", "c" or "fortran".

        Each entry is correctly rounded to `digits` significant digits: by default those of the result, or 17
        if it is exact. An entry that the data do not fix so far ends earlier. With `half`, a rule that is
        symmetric about 0 is given by its nodes x >= 0.
        """
        from ..io.writing.table import table_text

        return table_text(self, format, digits, half)


class MomentClaim(NamedTuple):
    """Simple nodes and their amplitudes, and the moments that the sums of a_j x_j^k are said to be."""

    indices: Sequence[int]
    moments: Sequence[Estimate]
    nodes: Sequence[Estimate]
    amplitudes: Sequence[Estimate]
    known: Sequence[Number] = ()  # the nodes that were given, and not solved for
    embedded: Sequence[tuple[int, Estimate]] = ()  # the place and weight of each node of a Gauss rule within


class Certifiable(Printable):
    """A result whose proof can be handed to someone who does not trust this package."""

    def _claim(self, digits: int) -> MomentClaim:
        """Return the claim, with this many digits if the data allow them."""
        raise NotImplementedError

    @public
    def certificate(self) -> str:
        """Return a Python program that proves the result in rational arithmetic, with the standard library.

        It defines `CLAIM` and `check(claim)`, which is True only if exactly one solution lies within the
        claim's radius of its nodes and amplitudes. Run as a program, it prints the verdict.
        """
        from ..io.writing.certificate import certificate_text

        return certificate_text(self)
