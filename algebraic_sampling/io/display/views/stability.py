"""The look of stability bounds, Cramer-Rao bounds and noise experiments."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from ...._support.records import leaves
from ....arithmetic.balls.formulas import enclose
from ....arithmetic.balls.numbers import Number
from ....arithmetic.exact.forms import length
from ....check.bounds import LeadingBounds, StabilityBounds
from ....check.cramer_rao import CramerRaoBounds
from ....check.experiment import INDICES, TABLES, NoiseExperiment
from ....results.decimals import Decimals, bound_text, decimals
from ....results.formula_text import expression_text
from ..plots import floats
from ..reports import Entry, Report, symbol_for
from ..text import report_text
from .base import ResultView, View

_LONG_CONSTANT = 60  # characters, past which the theorems' bounds refer to the constant by name
_LONG_VARIANCES = 1000  # signs in print
_MOST_TICKS = 10  # A longer sweep of whole numbers is not labelled value by value.
_SERIES = (  # of an experiment: the table, its style and its entry in the legend
    ("errors", "o", ""),
    ("sharp", "-", "sharp bound"),
    ("bounds", ":", "theorem's bound"),
    ("scatter", "x", "root mean square"),
    ("cramer_rao", "--", "Cramer-Rao bound"),
)


class StabilityBoundsView(ResultView):
    result: StabilityBounds
    exported = (
        "constant",
        "gautschi_bound",
        "noise_limit",
        "node_bounds",
        "coefficient_bounds",
        "node_condition",
        "coefficient_condition",
        "conditions",
    )

    def parameter_rows(self) -> list[tuple[str, str, Number, Number]]:
        result = self.result
        rows, confluent = [], max(result._problem.multiplicities) > 1
        for j, group in enumerate(result.coefficient_condition):
            for i, sharp in enumerate(group):
                rows.append(
                    ("a", f"{i},{j + 1}" if confluent else str(j + 1), sharp, result.coefficient_bounds[j][i])
                )
            pairs = list(zip(leaves(result.node_condition[j]), leaves(result.node_bounds[j])))
            rows += [
                ("x", f"{j + 1},{l + 1}" if pairs[1:] else str(j + 1), *pair) for l, pair in enumerate(pairs)
            ]
        return rows

    def report(self) -> Report:
        result = self.result
        theorem = "1" if max(result._problem.multiplicities) == 1 else "2"
        rows = [[Entry("C", theorem, result.constant)]]
        if result.gautschi_bound is not None:
            rows.append([Entry("C", "Gautschi", result.gautschi_bound)])
        if result.noise_limit is not None:
            rows.append([Entry("varepsilon", "0", Decimals(self.limit_text(), "", ""))])
        for name, index, sharp, bound in self.parameter_rows():
            symbol = symbol_for(name, index)
            if result._symbols() and not result.constant.is_Atom:
                bound = bound.xreplace({result.constant: symbol_for("C", theorem)})
            rows.append([Entry("kappa", "", sharp, None, symbol), Entry("B", "", bound, None, symbol)])
        if isinstance(result, LeadingBounds):
            rows = [[entry._replace(relation=r"\sim") for entry in row] for row in rows]
            rows += [[Entry(str(s), "", point, relation=r"\to")] for s, point in result.limits]
        return Report(rows, result.conditions, result.digits)

    def limit_text(self) -> str:
        """Write both digits of the noise limit: rounding could take it past what was proved."""
        return bound_text(enclose(self.result._proof[1]).real)

    def lines(self) -> list[str]:
        result = self.result

        def shown(value: Number) -> str:
            return (
                expression_text(value)
                if isinstance(value, sympy.Basic)
                else str(decimals(value, None, min(6, result.digits or 6)))
            )

        overall = [
            ("norm of V^+" if result._problem.count else "norm of V^-1", result.constant),
            ("Gautschi's bound", result.gautschi_bound),
        ]
        lines = [f"{name}: {shown(value)}" for name, value in overall if value is not None]
        lines += [] if result.noise_limit is None else [f"proved noise limit: {self.limit_text()}"]
        rows = self.parameter_rows()
        if result._symbols() and len(lines[0]) > _LONG_CONSTANT:
            lines[0] = lines[0].replace(": ", ": C = ", 1)
            named = {result.constant: sympy.Symbol("C")}
            rows = [(*row[:3], row[3].xreplace(named)) for row in rows]
        return [
            *lines,
            "error per unit of noise:",
            *(f"  {n}_{i}: {shown(s)} (sharp), {shown(b)} (theorem)" for n, i, s, b in rows),
            *report_text(Report([], result.conditions)),
        ]

    def summary(self) -> dict[str, Any]:
        return {key: value for key, value in super().summary().items() if key != "noise"}

    def draw(self, ax: Any) -> None:
        rows = self.parameter_rows()
        places = np.arange(len(rows))
        for column, label, style in ((3, "theorem", "_"), (2, "sharp", "o")):
            ax.semilogy(
                places,
                [float(enclose(row[column]).real) for row in rows],
                style,
                label=label,
                markersize=12 if column == 3 else 6,
            )
        _name_parameters(ax, [row[0] for row in rows], [row[1] for row in rows])
        ax.set(ylabel="error per unit of noise")


class CramerRaoBoundsView(View):
    result: CramerRaoBounds
    exported = ("node_variances", "amplitude_variances", "coefficient_variances", "conditions")

    def parameter_rows(self) -> list[tuple[str, str, sympy.Expr]]:
        result, rows = self.result, []
        confluent = any(group[1:] for group in result.coefficients)
        for j, (group, node) in enumerate(zip(result.coefficient_variances, result.node_variances), 1):
            rows += [("a", f"{i},{j}" if confluent else str(j), v) for i, v in enumerate(group)]
            rows.append(("x", str(j), node))
        return rows

    def report(self) -> Report:
        """Variances that would fill pages are given by the information matrix F, where that is shorter."""
        result, parameters = self.result, self.parameter_rows()
        variances, notation, rows = [v for *_, v in parameters], {}, []
        matrix = result.information
        if sum(map(length, variances)) > max(_LONG_VARIANCES, sum(map(length, matrix.upper_triangular()))):
            pairs = itertools.combinations_with_replacement(range(matrix.rows), 2)
            rows = [[Entry("F", f"{i + 1},{j + 1}", matrix[i, j])] for i, j in pairs]
            notation = {f"(F^-1)_{n},{n}": f"(F^{{-1}})_{{{n},{n}}}" for n in range(1, matrix.rows + 1)}
            variances = [sympy.Symbol(name) for name in notation]
        bounds = [
            [Entry("Var", "", v, None, symbol_for(name, i), ">=")]
            for (name, i, _), v in zip(parameters, variances)
        ]
        notes = ["F is the information matrix, which is Hermitian"] if rows else []
        return Report([*bounds, *rows], result.conditions, notes=notes, notation=notation)

    def draw(self, ax: Any) -> None:
        names, indices, variances = zip(*self.parameter_rows())
        ax.semilogy(np.sqrt(floats(variances).real), "o")
        _name_parameters(ax, names, indices)
        ax.set(ylabel="least standard deviation")


def _name_parameters(ax: Any, names: Sequence[str], indices: Sequence[str]) -> None:
    step = 1 + 2 * (len(names) // 20)  # odd, so that nodes and amplitudes are both named
    labels = [f"${name}_{{{index}}}$" for name, index in zip(names, indices)]
    ax.set_xticks(range(0, len(labels), step), labels[::step])


class NoiseExperimentView(ResultView):
    result: NoiseExperiment
    exported = ("parameter", "values", *TABLES, "failures", "trials", "seed")

    exported_digits = 6

    def report(self) -> Report:
        result = self.result
        rows = [
            [
                Entry(
                    result.parameter, "", int(value) if result.parameter in INDICES else sympy.Float(value, 6)
                ),
                *(Entry("e", str(j + 1), error) for j, error in enumerate(errors)),
            ]
            for value, errors in zip(result.values, result.node_errors)
        ]
        return Report(rows, digits=3)

    def lines(self) -> list[str]:
        failed = (
            [f"{sum(self.result.failures)} trial(s) had no solution"] if any(self.result.failures) else []
        )
        return ["largest error e_j of each node x_j:", *super().lines(), *failed]

    def draw(self, ax: Any, quantity: str = "node") -> None:
        result = self.result
        for part, style, label in _SERIES:
            table = np.array(getattr(result, f"{quantity}_{part}"))
            for j, column in enumerate(table.T):
                name = f"${'x' if quantity == 'node' else 'a'}_{{{j + 1}}}$, observed"
                ax.plot(result.values, column, style, color=f"C{j}", label=None if label else name)
            if label and table.size:
                ax.plot([], [], f"k{style}", label=label)
        logarithmic = result.parameter != "start" and min(result.values) > 0
        ax.set(
            xscale="log" if logarithmic else "linear",
            yscale="log",
            xlabel=result.parameter,
            ylabel=f"{quantity} error",
        )
        if result.parameter in INDICES and len(result.values) <= _MOST_TICKS:
            ax.set_xticks(result.values, [f"{value:.0f}" for value in result.values])
            ax.set_xticks([], minor=True)
