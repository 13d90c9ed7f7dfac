"""The types of public arguments. SymPy and mpmath ship no annotations, so a checker takes theirs as `Any`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TypeAlias

import mpmath
import numpy as np
import sympy

NumberLike: TypeAlias = (
    int | float | complex | Fraction | Decimal | str | np.number | mpmath.mpf | mpmath.mpc | sympy.Expr
)
Numbers: TypeAlias = Iterable[NumberLike]  # a list, a tuple or an array
Nested: TypeAlias = Iterable[NumberLike | Numbers]  # points, or the coefficients of each node
IndexLike: TypeAlias = int | tuple[int, ...]
Indexed: TypeAlias = Numbers | Mapping[int, NumberLike] | Mapping[tuple[int, ...], NumberLike]
Noise: TypeAlias = NumberLike | Indexed | None  # one bound, or one for each measurement
Variable: TypeAlias = str | sympy.Symbol
FormulaLike: TypeAlias = NumberLike  # text or a SymPy expression that may hold symbols
Interval: TypeAlias = Sequence[NumberLike] | sympy.Interval
