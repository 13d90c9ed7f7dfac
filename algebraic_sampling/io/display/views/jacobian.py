"""The look of the Jacobian's factors."""

from __future__ import annotations

from collections.abc import Sequence

import sympy

from ....arithmetic.exact.functions import fresh_symbols
from ....derive.jacobian import JacobianFactors
from ....errors import InputError
from ..reports import Combination, Entry, Report, symbol_for
from .base import View

_SYMBOLS = {"vandermonde": "V", "blocks": "D", "jacobian": "dP", "determinant": "det_dP"}
_SYMBOLS |= {"vandermonde_inverse": "V_inv", "inverse": "dP_inv"}


class JacobianFactorsView(View):
    result: JacobianFactors
    exported = ("start", "vandermonde", "blocks", "determinant")

    def report(self, parts: Sequence[str] = ("vandermonde", "blocks", "determinant")) -> Report:
        return Report([[Entry(_SYMBOLS[part], "", getattr(self.result, part))] for part in parts])

    def part(self, name: str) -> Report:
        if name not in (parts := [*_SYMBOLS, "hermite_basis"]):
            raise InputError(f"part must be one of {', '.join(parts)}, not {name!r}")
        return self.report([name]) if name in _SYMBOLS else self.hermite_basis()

    def hermite_basis(self) -> Report:
        """For each node: L, the power sums, the basis H, and the rows A and X of the inverse."""
        result, entries = self.result, []
        (z,) = fresh_symbols("z", *result._symbols())
        confluent = any(group[1:] for group in result.coefficients)
        for j, (formula, group) in enumerate(zip(result._hermite(z), result.coefficients), 1):
            sums = [Entry("sigma", f"{r},{j}", sigma) for r, sigma in enumerate(formula.power_sums, 1)]
            named = formula._replace(power_sums=tuple(symbol_for(e.name, e.subscript) for e in sums))
            entries += [Entry("L", str(j), formula.cofactor, None, z), *sums]
            cofactor, u = sympy.Function(f"L_{j}")(z), z - formula.node
            basis = [sympy.Function(f"H_{i}_{j}")(z) for i in range(len(group) + 1)]
            for i in range(len(basis)):
                terms = [
                    (c, sympy.Mul(u**t, cofactor, evaluate=t != 1)) for t, c in enumerate(named.series(i))
                ]
                entries.append(Entry("H", f"{i},{j}", Combination(terms), None, z))
            for i, h in enumerate(basis[:-1]):
                terms = [(sympy.S.One, h), (-group[i - 1] / group[-1] if i else sympy.S.Zero, basis[-1])]
                entries.append(Entry("A", f"{i},{j}" if confluent else str(j), Combination(terms), None, z))
            entries.append(Entry("X", str(j), Combination([(1 / group[-1], basis[-1])]), None, z))
        note = "the rows of the inverse are the coefficients of the $A$ and $X$"
        return Report([[entry] for entry in entries], notes=[note])
