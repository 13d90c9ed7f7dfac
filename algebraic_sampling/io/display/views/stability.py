"""The look of stability bounds and noise experiments."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy

from ...._support.records import leaves
from ....arithmetic.balls.formulas import enclose
from ....arithmetic.balls.numbers import Number
from ....check.bounds import StabilityBounds
from ....check.experiment import TABLES, NoiseExperiment
from ....results.decimals import Decimals, bound_text, decimals
from ....results.formula_text import expression_text
from ..reports import Entry, Report, symbol_for
from .base import ResultView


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
        if not result._symbols():
            rows.append([Entry("varepsilon", "0", Decimals(self.limit_text(), "", ""))])
        for name, index, sharp, bound in self.parameter_rows():
            symbol = symbol_for(name, index)
            if result._symbols() and not result.constant.is_Atom:
                bound = bound.xreplace({result.constant: symbol_for("C", theorem)})
            rows.append([Entry("kappa", "", sharp, None, symbol), Entry("B", "", bound, None, symbol)])
        return Report(rows, digits=result.digits)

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

        overall = [("norm of V^-1", result.constant), ("Gautschi's bound", result.gautschi_bound)]
        lines = [f"{name}: {shown(value)}" for name, value in overall if value is not None]
        lines += [] if result._symbols() else [f"proved noise limit: {self.limit_text()}"]
        rows = self.parameter_rows()
        return [
            *lines,
            "error per unit of noise:",
            *(f"  {n}_{i}: {shown(s)} (sharp), {shown(b)} (theorem)" for n, i, s, b in rows),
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
        step = 1 + 2 * (len(rows) // 20)  # odd, so that nodes and amplitudes are both named
        ax.set_xticks(places[::step], [f"${name}_{{{index}}}$" for name, index, _, _ in rows[::step]])
        ax.set(ylabel="error per unit of noise")


class NoiseExperimentView(ResultView):
    result: NoiseExperiment
    exported = ("parameter", "values", *TABLES, "failures", "trials", "seed")

    exported_digits = 6

    def report(self) -> Report:
        result = self.result
        rows = [
            [
                Entry(
                    result.parameter, "", int(value) if result.parameter == "start" else sympy.Float(value, 6)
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
        errors, sharp, bounds = (
            np.array(getattr(result, f"{quantity}_{part}")) for part in ("errors", "sharp", "bounds")
        )
        for j in range(errors.shape[1]):
            ax.plot(
                result.values,
                errors[:, j],
                "o",
                color=f"C{j}",
                label=f"${'x' if quantity == 'node' else 'a'}_{{{j + 1}}}$, observed",
            )
            ax.plot(result.values, sharp[:, j], "-", color=f"C{j}")
            ax.plot(result.values, bounds[:, j], ":", color=f"C{j}")
        ax.plot([], [], "k-", label="sharp bound")
        ax.plot([], [], "k:", label="theorem's bound")
        logarithmic = result.parameter != "start" and min(result.values) > 0
        ax.set(
            xscale="log" if logarithmic else "linear",
            yscale="log",
            xlabel=result.parameter,
            ylabel=f"{quantity} error",
        )
