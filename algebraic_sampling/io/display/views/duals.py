"""The look of dual coefficients."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import sympy

from ....arithmetic.exact.functions import DerivativeAtZero
from ....arithmetic.indices import Index
from ....derive.duals import DualCoefficients, GeneralDualCoefficients
from ....derive.kernels.general import letters
from ....errors import InputError
from ... import storage
from ..reports import Combination, Entry, Report
from .base import View

_SHORT_M = 6  # operations


def _is_bound(condition: sympy.Basic) -> bool:
    return isinstance(condition, sympy.LessThan | sympy.GreaterThan) and not condition.has(sympy.Mod)


def _unguarded(formula: sympy.Expr) -> sympy.Expr:
    """Drop the cases that only keep an index from being negative."""
    return formula.replace(lambda e: e.is_Piecewise and _is_bound(e.args[0].cond), lambda e: e.args[0].expr)


class DualCoefficientsView(View):
    result: DualCoefficients
    exported = ("family", "conditions")
    parts: ClassVar[tuple[str, ...]] = ("matrix", "polynomials", "formula", "generating_function")

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"coefficients": storage.readable(self.result._formula())[0]}

    def report(self) -> Report:
        return self.part("matrix")

    def part(self, name: str) -> Report:
        if name not in list(self.parts):
            raise InputError(f"part must be one of {', '.join(self.parts)}, not {name!r}")
        report: Report = getattr(self, name)()
        return report._replace(conditions=[*report.conditions, *self.result.conditions])

    def label(self, index: Index) -> str:
        return str(self.result._shown(index)).replace(" ", "")

    def matrix(self) -> Report:
        result, label = self.result, self.label
        if len(result._rows[0][0]) > 1:
            entries = ((k, l, c) for k, row in result._rows for l, c in row if c != 0)
            return Report([[Entry("C", f"{label(k)},{label(l)}", c)] for k, l, c in entries])
        width = max(l[0] for _, row in result._rows for l, _ in row) + 1
        table = sympy.ImmutableMatrix([[result[k, l] for l in range(width)] for k, _ in result._rows])
        return Report([[Entry("C", "", table)]])

    def polynomials(self) -> Report:
        result = self.result
        t = result.variables if result.family else letters(result.kernel, "t")[0]
        names, rows = dict(zip(result.variables, t)), []
        for k, row in result._rows:
            terms = [(c, sympy.S(result._measurement(l)).xreplace(names)) for l, c in reversed(row)]
            rows.append([Entry("psi", self.label(k), Combination(terms), None, t)])
        return Report(rows)

    def generating_function(self) -> Report:
        s, t = letters(self.result.kernel, "s t")
        return Report([[Entry("Psi", "", self.result.generating_function(s, t), None, (*s, *t))]])

    def formula(self) -> Report:
        """M, psi_k and C_(k,l). A long M is written out only once."""
        result = self.result
        k, l, s, t = letters(result.kernel, "k l s t")
        psi, c = result.polynomial(k, *t), result[k, l]
        m = result._general(lambda kernel, _: kernel._generating_function(s))
        cases = sympy.And.make_args(c.args[0].cond) if c.is_Piecewise else ()
        bounds = [sympy.Le(case.lts, case.gts, evaluate=False) for case in cases if _is_bound(case)]
        if cases:
            c = sympy.Piecewise(
                (c.args[0].expr, sympy.And(*(e for e in cases if not _is_bound(e)))), (0, True)
            )
        notes = ["a term with a negative index is zero"] if _unguarded(psi) != psi else []
        if psi.has(DerivativeAtZero) and sympy.count_ops(m) > _SHORT_M and not result._offset:
            inverse, wave = 1 / sympy.Function("M")(*s), sympy.exp(sum(a * b for a, b in zip(s, t)))
            psi = DerivativeAtZero(sympy.Lambda(s, wave * inverse), *k)
            gaps = (a - b for a, b in zip(k, l))
            c = math.prod(map(sympy.binomial, k, l)) * DerivativeAtZero(sympy.Lambda(s, inverse), *gaps)
        psi, c = _unguarded(psi), _unguarded(c)
        k_name, l_name = ("k", "l") if k[1:] else (k[0].name, l[0].name)
        rows = [
            Entry("M", "", m, None, s),
            Entry("psi", k_name, psi, None, t),
            Entry("C", f"{k_name},{l_name}", c),
        ]
        return Report(
            [[row] for row in rows],
            sorted(bounds, key=lambda bound: (not bound.lhs.is_number, str(bound))),
            notes=notes,
        )


class GeneralDualCoefficientsView(DualCoefficientsView):
    result: GeneralDualCoefficients
    parts = ("polynomials", "formula", "generating_function")

    def report(self) -> Report:
        return self.part("formula")

    def polynomials(self) -> Report:
        report = self.formula()
        explicit = report.rows[1][0].value.has(sympy.Function("M"))
        return report._replace(rows=report.rows[:2] if explicit else report.rows[1:2], conditions=())
