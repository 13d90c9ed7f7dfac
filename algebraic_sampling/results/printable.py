"""The base of everything that prints as text, LaTeX and JSON."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import sympy

from .._support.limits import quoted
from .._support.records import Record, map_leaves
from ..arithmetic.decisions import check_conditions, substituted
from ..arithmetic.precision import public
from ..errors import InputError
from ..inputs.scalars import parameter
from ..inputs.types import NumberLike, Variable

if TYPE_CHECKING:
    from ..io.display.views.base import View

Substitutions = Mapping[Variable, NumberLike] | None
_MOST_RENDERED = 50_000  # characters of LaTeX


def parameters_in(value: Any) -> set[sympy.Symbol]:
    """Return the symbols in nested tuples and records, apart from each record's own `variables`."""
    if isinstance(value, Record):
        return parameters_in(tuple(value._fields().values())) - set(getattr(value, "variables", ()))
    if isinstance(value, tuple):
        return set().union(*map(parameters_in, value))
    return set(value.free_symbols) if isinstance(value, sympy.Basic) else set()


class Printable(Record):
    """An immutable value that prints as text, LaTeX and JSON."""

    def _title(self) -> str:
        raise NotImplementedError

    def _view(self) -> View:
        from ..io.display.views import view_of

        return view_of(self)

    def _restored(self) -> Any:
        """Return what `from_json` gives for this record."""
        return self

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._title()}>"

    @public
    def __str__(self) -> str:
        return "\n".join(
            [f"{type(self).__name__}: {self._title()}", *(f"  {line}" for line in self._view().lines())]
        )

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Pickle in the JSON form where there is one: SymPy would simplify every formula anew."""
        from ..io import storage

        try:
            return storage.decode, (storage.encode(self),)
        except InputError:
            return self._from_fields, (self._fields(),)

    def _repr_latex_(self) -> str | None:
        """Return what Jupyter renders; nothing if that would stall the browser, so that it shows `repr`."""
        tex = self.latex()
        return f"$\\displaystyle {tex}$" if len(tex) <= _MOST_RENDERED else None

    @public
    def latex(
        self,
        names: Mapping[Variable, str] | None = None,
        *,
        digits: int | None = None,
        environment: str = "aligned",
    ) -> str:
        """Return math-mode LaTeX. `names` renames letters, as in {"x": "xi"}; `digits` shortens numbers.

        With the `environment` "align*" it is a display of its own instead, which can run over several pages.
        """
        view = self._view()
        return view.latex(view.paper_report(), names, digits, environment)

    def _latex(self, printer: object) -> str:
        """Serve `sympy.latex`."""
        return self.latex()

    @public
    def to_json(self) -> str:
        """Return a JSON document of format 1, which `from_json` restores without loss."""
        return self._view().json()

    def _symbols(self) -> set[sympy.Symbol]:
        return parameters_in(self)

    def _values_of(self, subs: Substitutions) -> dict[sympy.Symbol, sympy.Expr]:
        """Read `subs`, whose keys are symbols or their names, and require a value for every parameter."""
        if not isinstance(subs or {}, Mapping):
            raise InputError(f"subs must map symbols to numbers, not {quoted(subs)}")
        given = {str(key): parameter(value, f"subs[{key}]") for key, value in (subs or {}).items()}
        symbols = self._symbols()
        if missing := sorted({symbol.name for symbol in symbols} - set(given)):
            raise InputError(f"values are needed for {', '.join(missing)}: pass subs={{{missing[0]}: ...}}")
        return {symbol: given[symbol.name] for symbol in symbols}

    def _substituted(self, subs: Substitutions) -> Self:
        values = self._values_of(subs)
        check_conditions(getattr(self, "conditions", ()), values)
        if not values:
            return self
        done: Self = map_leaves(lambda e: substituted(e, values) if isinstance(e, sympy.Basic) else e, self)
        return done._from_fields(done._fields() | {"conditions": ()})
