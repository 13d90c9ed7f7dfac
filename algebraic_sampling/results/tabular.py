"""The bases of results that can be written as a table, or as a certificate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Self

from ..arithmetic.balls.numbers import Estimate, Number
from ..arithmetic.precision import public
from .decimals import Decimals
from .printable import Printable
from .result import Result

# A value with its error, which is rounded; a number that is printed as it is; plain words; or an empty cell.
TableEntry = Estimate | Decimals | str | None


class Column(NamedTuple):
    """A column of a table. Its `name` is an identifier, and `latex` its heading in math mode."""

    name: str
    latex: str
    entries: Sequence[TableEntry]
    odd: bool = False  # whether it changes its sign between the halves of a symmetric table
    aside: bool = False  # whether CSV leaves it out, which holds only what the verifier reads


def term_columns(
    nodes: Sequence[Number],
    node_errors: Sequence[Number],
    groups: Sequence[Sequence[Number]],
    group_errors: Sequence[Sequence[Number]],
    name: str,
    letter: str,
) -> list[Column]:
    """Return the column of the nodes, and one for each of their coefficients."""
    columns, width = (
        [Column("node", "x_j", list(zip(nodes, node_errors)), odd=True)],
        max(map(len, groups), default=1),
    )
    for i in range(width):
        entries = [(g[i], e[i]) if i < len(g) else None for g, e in zip(groups, group_errors)]
        heading = (f"{name}_{i}", f"{letter}_{{{i},j}}") if width > 1 else (name, f"{letter}_j")
        columns.append(Column(*heading, entries, odd=i % 2 == 1))
    return columns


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
