"""The known function f whose shifts make up a signal, as users give it and ask for its formulas."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy
from sympy import oo

from ..._support.limits import is_list, listed, quoted
from ...arithmetic.decisions import Condition, Values, collecting, require
from ...arithmetic.exact.forms import shortest
from ...arithmetic.integrals.closed_forms import NoClosedForm, in_sines, limited
from ...arithmetic.integrals.provisos import (
    guarded,
    positive,
    require_all,
    with_cases,
)
from ...arithmetic.precision import public
from ...errors import InputError
from ...inputs.conventions import infinity
from ...inputs.measurements import read_indexed
from ...inputs.scalars import arguments, parameter, variable
from ...inputs.types import FormulaLike, Indexed, Interval, Noise, Variable
from ...results.formula_text import expression_text
from ...results.printable import Printable
from .general import (
    GeneralIndex,
    frequencies,
    general_index,
    moment_generating_function,
    moment_of,
)
from .integrals import (
    all_cells,
    check_dimension,
    closed_integrals,
    kernel_at,
    value_at,
    wave_weights,
    without_digits,
)

NUMERIC = "with values for all symbols, shift_moments takes digits and integrates numerically"


def read_variables(variables: Any) -> tuple[sympy.Symbol, ...]:
    """Read one symbol, or a list of distinct ones."""
    symbols = tuple(
        variable(v, "a variable")
        for v in (listed(variables, "variables") if is_list(variables) else [variables])
    )
    if not symbols or len(set(symbols)) < len(symbols):
        raise InputError(f"the variables must be distinct, and at least one, not {quoted(variables)}")
    return symbols


def default_variables(dimension: int) -> tuple[sympy.Symbol, ...]:
    """Return x, or x1, x2, ..."""
    return tuple(sympy.Symbol("x" if dimension == 1 else f"x{l + 1}") for l in range(dimension))


def read_formula(formula: Any, variables: Sequence[sympy.Symbol], name: str) -> sympy.Expr:
    """Read a formula in the variables, from SymPy or from text."""
    value = parameter(formula, name, {v.name: v for v in variables})
    if twins := {s.name for s in value.free_symbols - set(variables)} & {v.name for v in variables}:
        raise InputError(
            f"{name} holds a symbol {min(twins)} with other assumptions than the variable of that name"
        )
    return value


def _read_support(
    support: Any, variables: Sequence[sympy.Symbol]
) -> tuple[tuple[sympy.Expr, sympy.Expr], ...]:
    if support is None:
        return ((-oo, oo),) * len(variables)
    ranges = [support] if isinstance(support, sympy.Interval) else listed(support, "support")
    if len(ranges) == 2 and not any(is_list(r) or isinstance(r, sympy.Interval) for r in ranges):
        ranges = [ranges]
    pairs = [
        (r.start, r.end) if isinstance(r, sympy.Interval) else listed(r, "a range of the support")
        for r in ranges
    ]
    if len(pairs) != len(variables) or any(len(pair) != 2 for pair in pairs):
        raise InputError(f"support must give (low, high) for each of the {len(variables)} variable(s)")
    limits = []
    for l, pair in enumerate(pairs):
        low, high = (infinity(end) or read_formula(end, variables, "an end of the support") for end in pair)
        if (
            (high - low).is_nonpositive
            or (high - low).is_extended_real is False
            or low == high
            or sympy.Tuple(low, high).has(*variables[l:])
        ):
            raise InputError(
                f"the support ({low}, {high}) must be real and rising, "
                "and may depend on earlier variables only"
            )
        limits.append((low, high))
    return tuple(limits)


@dataclass(frozen=True, repr=False, init=False)
class Kernel(Printable):
    """A function f of `variables`, given by a SymPy expression or text, and zero outside `support`.

    `support` is (low, high), or one such pair for each variable; a pair may depend on earlier variables.
    It is closed: a `DiracDelta` at one of its ends counts whole. A moment or a transform that holds for
    some values of the symbols only comes as a Piecewise.

    >>> ramp = Kernel("2*x", "x", support=(0, 1))
    >>> ramp.moment(0), ramp.moment(1), ramp.transform("pi")
    (1, 2/3, -4/pi**2 + 2*I/pi)
    """

    expr: sympy.Expr | None
    variables: tuple[sympy.Symbol, ...]
    support: tuple[tuple[sympy.Expr, sympy.Expr], ...]
    _family: str = ""  # a key of the closed forms, or "tensor", "moments" or "transform"
    _parameters: tuple[Any, ...] = ()
    _transform: sympy.Expr | None = None  # with the variables standing for the frequencies

    @public
    def __init__(
        self,
        expr: FormulaLike,
        variables: Variable | Sequence[Variable],
        support: Interval | Sequence[Interval] | None = None,
    ) -> None:
        symbols = read_variables(variables)
        made = self._of(
            read_formula(expr, symbols, "the kernel"), symbols, support=_read_support(support, symbols)
        )
        vars(self).update(vars(made))

    @classmethod
    def _of(cls, expr: sympy.Expr | None, variables: tuple[sympy.Symbol, ...], **fields: Any) -> Kernel:
        kernel: Kernel = cls._from_fields(
            {"expr": expr, "variables": variables, "support": ((-oo, oo),) * len(variables)} | fields
        )
        return kernel

    @classmethod
    @public
    def from_moments(cls, moments: Indexed, *, noise: Noise = None) -> Kernel:
        """Return the kernel with these integrals of x^k f(x): a list, or {multi-index: value}."""
        indices, data = read_indexed(moments, noise, "the kernel's moments")
        return cls._of(
            None, default_variables(len(indices[0])), _family="moments", _parameters=(indices, data)
        )

    @classmethod
    @public
    def from_transform(cls, transform: FormulaLike, frequencies: Variable | Sequence[Variable]) -> Kernel:
        """Return the kernel whose integral of f(x) e^(i w x) is this formula in the symbols `frequencies`."""
        symbols = read_variables(frequencies)
        return cls._of(
            None, symbols, _family="transform", _transform=read_formula(transform, symbols, "the transform")
        )

    @property
    def dimension(self) -> int:
        """The number of variables."""
        return len(self.variables)

    def _title(self) -> str:
        if self.expr is None:
            return f"given by its {'moments' if self._family == 'moments' else 'transform'}"
        text = expression_text(self.expr)
        return text if len(text) < 70 else f"{text[:66]}..."

    @functools.cached_property
    def _premises(self) -> tuple[Condition, ...]:
        """What the kernel's definition takes for granted: rising ends, and widths that are positive."""
        if self._family == "tensor":
            return tuple(dict.fromkeys(c for factor in self._parameters for c in factor._premises))
        with collecting() as stated:
            for low, high in self.support:
                if not sympy.Tuple(low, high).has(oo, -oo, *self.variables):
                    require(sympy.Lt(low, high, evaluate=False))
            if self._family in ("gaussian", "exponential", "laplace", "cauchy"):
                assert self.expr is not None
                mean, covariance = self._parameters if self._family == "gaussian" else ((sympy.S.Zero,), ())
                minors = (sympy.Matrix(covariance)[:n, :n].det() for n in range(1, len(covariance) + 1))
                height = self.expr.xreplace(dict(zip(self.variables, mean)))
                require_all(map(positive, minors if self.dimension > 1 else [height]))
        return tuple(stated)

    @property
    @public
    def conditions(self) -> tuple[Condition, ...]:
        """What is assumed of the symbols: that the ends and breaks are in order, and the widths positive."""
        if self._family == "tensor":
            return tuple(dict.fromkeys(c for factor in self._parameters for c in factor.conditions))
        with collecting() as stated:
            require_all(self._premises)
            if not self._family and self._symbols():
                all_cells(self)
        return tuple(stated)

    def _in_cases(self, derive: Callable[[Kernel, Values], sympy.Expr]) -> sympy.Expr:
        """Return a formula for users. `derive` takes the kernel at special values of symbols, and those."""

        def cases() -> sympy.Expr:
            return with_cases(lambda values: derive(kernel_at(self, values), values))

        return limited(lambda: guarded(cases, *self._premises))

    def _read_index(self, key: Any, name: str) -> tuple[Any, ...]:
        """Read an index of whole numbers, and of formulas in symbols that are no parameters of the kernel."""
        index = general_index(key, name)
        check_dimension(self, len(index))
        own = {symbol.name for symbol in self._symbols()}
        if twins := own & {symbol.name for symbol in sympy.Tuple(*index).free_symbols}:
            raise InputError(
                f"the index {min(twins)} is also a parameter of the kernel: choose another symbol"
            )
        return index

    @public
    def moment(self, k: GeneralIndex) -> sympy.Expr:
        """Return the integral of x^k f(x), exactly. A symbol k gives a formula for all whole k >= 0.

        >>> Kernel("2*x", "x", support=(0, 1)).moment("k")
        2/(k + 2)
        """
        index = tuple(map(sympy.S, self._read_index(k, "k")))
        whole = [n if n.is_Integer else sympy.Dummy("k", integer=True, nonnegative=True) for n in index]
        try:
            value = self._in_cases(
                lambda kernel, at: moment_of(kernel, sympy.Tuple(*whole).xreplace(at).args, *index)
            )
        except NoClosedForm as error:
            advice = "with a symbol for the index, it comes as an integral"
            raise without_digits(
                self, error, advice if all(n.is_Integer for n in index) else NUMERIC
            ) from None
        return value.xreplace(dict(zip(whole, index)))

    @public
    def generating_function(self, *s: FormulaLike | Sequence[FormulaLike]) -> sympy.Expr:
        """Return M(s), the integral of f(x) e^(s x), near s = 0. It is a formal series if that diverges."""
        point = arguments(s, self.dimension, "s")
        return limited(lambda: guarded(lambda: self._generating_function(point), *self._premises))

    def _generating_function(self, point: Sequence[sympy.Expr]) -> sympy.Expr:
        variables = frequencies(self, *point)
        formula, values = moment_generating_function(self, variables), dict(zip(variables, point))
        if formula.has(sympy.Sum, sympy.Integral):
            return formula.xreplace(values)
        return value_at(shortest(formula), values)

    @public
    def transform(self, *frequency: FormulaLike | Sequence[FormulaLike]) -> sympy.Expr:
        """Return the integral of f(x) e^(i w x) at the frequency w, exactly."""
        point = [
            parameter(w, "the frequency")
            for w in (
                listed(frequency[0], "the frequency")
                if len(frequency) == 1 and is_list(frequency[0])
                else frequency
            )
        ]
        check_dimension(self, len(point))
        free = {s for w in point for s in w.free_symbols if not s.is_real} - self._symbols()
        real = {s: sympy.Dummy(s.name, real=True) for s in free}
        waves = sympy.Tuple(*point).xreplace(real)
        try:
            value = self._in_cases(
                lambda kernel, at: closed_integrals(kernel, wave_weights(kernel, [waves.xreplace(at)]))[0]
            )
        except NoClosedForm as error:
            raise without_digits(
                self, error, NUMERIC.replace("shift_moments", "shift_coefficients")
            ) from None
        return in_sines(value).xreplace({dummy: s for s, dummy in real.items()})


def read_kernel(kernel: Any) -> Kernel:
    """Check that an argument is a kernel."""
    if not isinstance(kernel, Kernel):
        raise InputError(
            f"the kernel must be a Kernel, such as kernels.box(0, 1) or Kernel(expr, x), not {quoted(kernel)}"
        )
    return kernel
