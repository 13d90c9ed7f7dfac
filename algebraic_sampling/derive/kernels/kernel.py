"""The known function f whose shifts make up a signal: its moments and its transform."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy
from sympy import I, oo

from ..._support.deadline import OutOfTime, within
from ..._support.limits import is_list, listed, quoted
from ..._support.records import map_leaves
from ...arithmetic.balls.formulas import enclose_all
from ...arithmetic.balls.numbers import Ball, widened
from ...arithmetic.decisions import Condition, Values, collecting, require
from ...arithmetic.exact.forms import shortest
from ...arithmetic.exact.taylor import derivatives_at_zero
from ...arithmetic.indices import Index
from ...arithmetic.integrals.cells import Cell, cells
from ...arithmetic.integrals.closed_forms import NoClosedForm, exact_integrals, in_sines, limited
from ...arithmetic.integrals.provisos import (
    Divergent,
    guarded,
    positive,
    require_all,
    require_divisors,
    with_cases,
)
from ...arithmetic.integrals.quadrature import Weight, algebraic_decay, quadrature
from ...arithmetic.precision import public
from ...errors import InputError, TooFewMomentsError
from ...inputs.conventions import infinity
from ...inputs.measurements import Measurements, read_indexed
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
    no_moments,
    smooth_branch,
)
from .moments import MOMENTS, espline_integral

_SECONDS = 10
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


def _at(formula: sympy.Expr, point: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    """Return a value, through a removable singularity if need be."""
    for symbol, target in point.items():
        value = formula.xreplace({symbol: target})
        if value.has(sympy.nan, sympy.zoo):
            try:
                value = within(_SECONDS, functools.partial(sympy.limit, formula, symbol, target, "+-"))
            except (OutOfTime, ValueError, NotImplementedError):
                value = sympy.nan
        if value.has(sympy.nan, sympy.zoo, oo, -oo, sympy.Limit, sympy.AccumBounds):
            raise InputError(
                f"the kernel's transform has no value that could be found at {symbol} = {target}"
            )
        formula = value
    return formula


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

    def _everywhere(self, point: Sequence[sympy.Expr]) -> sympy.Expr:
        """Return f at a point, with zero outside the support."""
        if self.expr is None:
            return sympy.Function("f")(*point)
        inside = [
            (x >= a if a != -oo else True) & (x < b if b != oo else sympy.true)
            for x, (a, b) in zip(self.variables, self.support)
        ]
        whole = sympy.Piecewise((self.expr, sympy.And(*inside)), (0, True))
        return whole.xreplace(dict(zip(self.variables, point)))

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
                self._all_cells()
        return tuple(stated)

    def _all_cells(self) -> list[Cell]:
        """Return the smooth pieces and the point masses."""
        with collecting(*self._premises) as stated:
            region = cells(self.expr, [(x, *ends) for x, ends in zip(self.variables, self.support)])
        require_all(stated)
        return region

    def _cells(self) -> list[Cell]:
        """Return the smooth pieces."""
        return [cell for cell in self._all_cells() if not cell.formula.has(sympy.DiracDelta)]

    def _in_cases(self, derive: Callable[[Kernel, Values], sympy.Expr]) -> sympy.Expr:
        """Return a formula for users. `derive` takes the kernel at special values of symbols, and those."""

        def cases() -> sympy.Expr:
            return with_cases(lambda values: derive(self._at_values(values), values))

        return limited(lambda: guarded(cases, *self._premises))

    def _at_values(self, values: Values) -> Kernel:
        kernel: Kernel = map_leaves(lambda e: e.xreplace(values) if isinstance(e, sympy.Basic) else e, self)
        return kernel

    def _by_factor(self, weights: Sequence[Weight], method: str) -> list[Any]:
        columns, first = [], 0
        for factor in self._parameters:
            own = slice(first, first := first + factor.dimension)
            parts = [(k[own], rates[own]) for k, rates in weights]
            distinct = list(dict.fromkeys(parts))
            known = dict(zip(distinct, getattr(factor, method)(distinct)))
            columns.append([known[part] for part in parts])
        return [math.prod(row) for row in zip(*columns)]

    def _check_decay(self, weights: Sequence[Weight]) -> None:
        """Refuse moments that heavy tails rule out. With symbols, this is for when nothing else is known."""
        highest = max((sum(k) for k, rates in weights if not any(rates)), default=-1)
        if highest >= 0:
            beyond = algebraic_decay(self._cells()) - self.dimension - 0.01
            if highest >= beyond:
                raise no_moments(max(0, math.ceil(beyond)))

    def _given_moment(self, weight: Weight) -> int:
        indices = self._parameters[0]
        if any(weight[1]):
            raise InputError(
                "a kernel given by its moments has no transform: use Kernel(...) or Kernel.from_transform"
            )
        if weight[0] not in indices:
            index = weight[0] if self.dimension > 1 else weight[0][0]
            raise TooFewMomentsError(f"the kernel's moment of index {index} is needed, and was not given")
        return int(indices.index(weight[0]))

    def _from_transform(self, weights: Sequence[Weight]) -> list[sympy.Expr]:
        """Each power of x is a derivative of the transform."""
        assert self._transform is not None
        real = {w: sympy.Dummy(w.name, real=True) for w in self.variables}
        counts, values = [1 + max(powers) for powers in zip(*(k for k, _ in weights))], []
        for k, rates in weights:
            formula = self._transform.xreplace(real)
            for w, power, count, rate in zip(real.values(), k, counts, rates):
                if power:
                    centred = smooth_branch(formula.xreplace({w: w - I * rate}), [w], sum(k))
                    formula = derivatives_at_zero(centred, w, count)[power]
                else:
                    formula = _at(formula, {w: -I * rate})
            values.append(sympy.expand(formula / I ** sum(k)))
        if self._family == "transform":
            require_divisors(sympy.Tuple(*values), self._symbols())
        return values

    def _integrals(self, weights: Sequence[Weight], named: bool = False) -> Sequence[sympy.Expr]:
        """Return the exact integrals of f(x) x^k exp(rates . x), or raise `NoClosedForm`.

        Their conditions are stated through `decisions`. With `named`, a few may stay unevaluated.
        """
        if self._family == "tensor":
            return self._by_factor(weights, "_integrals")
        if self._family == "moments":
            if self._parameters[1].noise is not None:
                raise NoClosedForm("the kernel's moments are inexact: give them exactly, or pass digits")
            return [self._parameters[1].values[self._given_moment(weight)] for weight in weights]
        if self._family in MOMENTS and not any(any(rates) for _, rates in weights):
            return [MOMENTS[self._family](k, *self._parameters) for k, _ in weights]
        if self._family == "espline" and all(sympy.S(k).is_Integer and r.is_number for (k,), (r,) in weights):
            return [espline_integral(int(k), rate, self._parameters) for (k,), (rate,) in weights]
        waves = all(not any(k) and all((I * rate).is_real for rate in rates) for k, rates in weights)
        if self._transform is not None and (waves or self._family in ("transform", "dirac", "gaussian")):
            return self._from_transform(weights)
        region = self._all_cells()
        try:
            with collecting(*self._premises, inherit=True) as stated:
                values = exact_integrals(region, weights, named=named)
        except (NoClosedForm, Divergent):
            self._check_decay(weights)
            raise
        require_all(stated)
        return values

    def _balls(self, weights: Sequence[Weight]) -> list[Ball]:
        """Return the same integrals at about the working precision, by quadrature if need be."""
        if self._family == "tensor":
            return self._by_factor(weights, "_balls")
        if self._family == "moments":
            data: Measurements = self._parameters[1].select(
                [self._given_moment(weight) for weight in weights]
            )
            return [widened(z, bound, z.imag.is_zero()) for z, bound in zip(data.balls(), data.bounds())]
        try:
            return enclose_all(self._integrals(weights))
        except NoClosedForm:
            if self._symbols():
                raise
            return quadrature(self._all_cells(), weights)

    def _moment_weights(self, indices: Sequence[Index]) -> list[Weight]:
        return [(k, (sympy.S.Zero,) * self.dimension) for k in indices]

    def _wave_weights(self, frequencies: Sequence[Sequence[Any]]) -> list[Weight]:
        return [((0,) * self.dimension, tuple(I * w for w in point)) for point in frequencies]

    def _check_dimension(self, count: int) -> None:
        if count != self.dimension:
            raise InputError(f"the kernel has {self.dimension} variable(s), and the indices have {count}")

    def _without_digits(self, error: NoClosedForm, advice: str) -> NoClosedForm:
        """Reword the error for a call that cannot take the digits that it advises."""
        if self._family == "moments":
            return NoClosedForm("the kernel's moments are inexact: give them exactly, or use recover_shifts")
        return NoClosedForm(f"{error.reason}: {advice}")

    def _read_index(self, key: Any, name: str) -> tuple[Any, ...]:
        """Read an index of whole numbers, and of formulas in symbols that are no parameters of the kernel."""
        index = general_index(key, name)
        self._check_dimension(len(index))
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
            raise self._without_digits(
                error, advice if all(n.is_Integer for n in index) else NUMERIC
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
        return _at(shortest(formula), values)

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
        self._check_dimension(len(point))
        free = {s for w in point for s in w.free_symbols if not s.is_real} - self._symbols()
        real = {s: sympy.Dummy(s.name, real=True) for s in free}
        waves = sympy.Tuple(*point).xreplace(real)
        try:
            value = self._in_cases(
                lambda kernel, at: kernel._integrals(kernel._wave_weights([waves.xreplace(at)]))[0]
            )
        except NoClosedForm as error:
            raise self._without_digits(
                error, NUMERIC.replace("shift_moments", "shift_coefficients")
            ) from None
        return in_sines(value).xreplace({dummy: s for s, dummy in real.items()})


def read_kernel(kernel: Any) -> Kernel:
    """Check that an argument is a kernel."""
    if not isinstance(kernel, Kernel):
        raise InputError(
            f"the kernel must be a Kernel, such as kernels.box(0, 1) or Kernel(expr, x), not {quoted(kernel)}"
        )
    return kernel
