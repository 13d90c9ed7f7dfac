"""What every result shows. A view knows how one kind of result looks; the result knows nothing of it."""

from __future__ import annotations

import typing
from collections.abc import Mapping
from typing import Any, ClassVar

from ...._support.limits import optional_digits, quoted
from ....errors import InputError
from ....results.decimals import bound_text
from ....results.identifiable import Identifiable
from ....results.printable import Printable
from ....results.result import Result
from ... import storage
from ...latex.document import report_latex
from ..plots import finish, new_axes
from ..reports import Report
from ..text import report_text


class View:
    """A subclass shows the class with which it annotates `result`, and is found by that."""

    result: Printable
    exported: ClassVar[tuple[str, ...]] = ()  # the attributes that JSON shows
    exported_digits: ClassVar[int | None] = None

    by_class: ClassVar[dict[type, type[View]]] = {}

    def __init_subclass__(cls) -> None:
        View.by_class[typing.get_type_hints(cls)["result"]] = cls

    def __init__(self, result: Printable) -> None:
        self.result = result

    def report(self) -> Report:
        raise NotImplementedError

    def paper_report(self) -> Report:
        """Return the report for LaTeX, which has no title line to say what it is."""
        return self.report()

    def lines(self) -> list[str]:
        return report_text(self.report())

    def summary(self) -> dict[str, Any]:
        return {
            name: storage.readable(getattr(self.result, name), None, self.exported_digits)[0]
            for name in self.exported
        }

    def json(self) -> str:
        return storage.to_json(self.result, self.summary())

    def latex(
        self, report: Report, names: Mapping[Any, str] | None, digits: int | None, environment: str
    ) -> str:
        limits = [d for d in (report.digits, optional_digits(digits)) if d]
        return report_latex(report._replace(digits=min(limits, default=None)), names, environment)

    def draw(self, ax: Any) -> None:
        raise NotImplementedError

    def plot(self, ax: Any, **options: Any) -> Any:
        if symbols := self.result._symbols():
            raise InputError(
                f"{min(symbols, key=str)} has no value to draw: plot evalf(15, subs={{...}}) instead"
            )
        if not (ax is None or hasattr(ax, "set_title")):
            raise InputError(f"ax must be matplotlib axes, not {quoted(ax)}")
        ax = new_axes() if ax is None else ax
        self.draw(ax, **options)
        finish(ax, self.result._title())
        return ax


class ResultView(View):
    result: Result
    derived: ClassVar[dict[str, str]] = {}  # properties that JSON shows too, each with that of its errors

    def lines(self) -> list[str]:
        return super().lines() + [f"warning: {warning}" for warning in self.result.warnings]

    def summary(self) -> dict[str, Any]:
        result = self.result
        summary: dict[str, Any] = {"guarantee": result.guarantee}
        for name, errors in (result._measured | self.derived).items():
            pair = storage.readable(getattr(result, name), getattr(result, errors), result.digits)
            summary |= {key: texts for key, texts in zip((name, errors), pair) if not key.startswith("_")}
        noise = [bound_text(bound) for bound in result.noise]
        return summary | super().summary() | {"noise": noise, "warnings": list(result.warnings)}


class IdentifiableView(ResultView):
    result: Identifiable

    def summary(self) -> dict[str, Any]:
        return super().summary() | ({"status": self.result.status} if self.result.status else {})

    def paper_report(self) -> Report:
        report = super().paper_report()
        return (
            report._replace(notes=(*report.notes, "conjectured"))
            if self.result.status == "conjectured"
            else report
        )
