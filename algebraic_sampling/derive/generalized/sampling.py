"""The coefficients that turn samples of F = sum_j a_j f(x - x_j) into sums of a_j phi_k(x_j).

Let g(u) = u^l exp(r u) f(u). If h sum_i g(u + i h) does not depend on u, it is the integral of g. By
Poisson's formula these are the conditions of Strang and Fix. Sums over the grid then equal integrals, so
the convolution duals psi_k give h sum_i psi_k(i h) F(i h) = sum_j a_j phi_k(x_j).
"""

from __future__ import annotations

import functools
import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import sympy

from ..._support.limits import quoted, whole_number
from ...arithmetic.balls.formulas import exact_order
from ...arithmetic.decisions import collecting, settled, vanishes
from ...arithmetic.exact.residues import proved_zero
from ...arithmetic.integrals.elementary import exponential_terms
from ...arithmetic.precision import public
from ...errors import InputError
from ...inputs.scalars import argument, parameter
from ...inputs.types import FormulaLike
from ...results.formula import Formula
from ..duals import DualCoefficients, convolution_dual, dual_coefficients
from ..kernels.integrals import closed_integrals, smooth_cells
from ..kernels.kernel import Kernel, read_kernel

Piece = tuple[sympy.Expr, sympy.Expr, sympy.Expr]  # a formula, and the two ends between which it holds


def pieces_of(kernel: Kernel) -> list[Piece]:
    """Return the pieces of a kernel whose samples can be summed, from left to right."""
    if kernel.dimension > 1 or kernel.expr is None or kernel.expr.has(sympy.DiracDelta):
        raise InputError("samples need a kernel in one variable that is a formula, and holds no delta")
    pieces = [(cell.formula, *cell.limits[0][1:]) for cell in smooth_cells(kernel)]
    if not pieces or any(end.is_infinite for _, *ends in pieces for end in ends):
        raise InputError(
            "finitely many samples of this kernel reproduce no polynomial and no exponential, since its "
            "support is not a finite interval: use a spline, or give moments to recover_shifts"
        )
    return [pieces[j] for j in exact_order([[low] for _, low, _ in pieces])]


def _periodized(pieces: Sequence[Piece], step: sympy.Expr) -> list[list[tuple[sympy.Expr, sympy.Expr]]]:
    """Cut [0, step) where the sum of the shifts changes its formula, and list each part's (piece, shift)."""
    spans = [(f, sympy.cancel(low / step), sympy.cancel(high / step)) for f, low, high in pieces]
    if not all(end.is_number for _, *ends in spans for end in ends):
        raise InputError("the kernel's breaks must be known multiples of the step: give its symbols values")
    whole_number(sympy.ceiling(spans[-1][2] - spans[0][1]), "the number of samples of one shift", 1, 1000)
    cuts = sorted(
        {sympy.S.Zero, sympy.S.One, *(end - sympy.floor(end) for _, *ends in spans for end in ends)}
    )
    return [
        [
            (f, i * step)
            for f, low, high in spans
            for i in range(sympy.ceiling(low - u), sympy.ceiling(high - u))
        ]
        for u in ((a + b) / 2 for a, b in itertools.pairwise(cuts))
    ]


def _constant_sums(
    parts: Sequence[Sequence[tuple[sympy.Expr, sympy.Expr]]], x: sympy.Symbol, rate: sympy.Expr
) -> list[bool]:
    """For l = 0, 1, ..., while the sum of g(u + i h) is shown to be constant, tell whether it is zero."""
    shifted = [[(x + at, (f * sympy.exp(rate * x)).subs(x, x + at)) for f, at in part] for part in parts]
    zeros: list[bool] = []
    for degree in range(max(map(len, parts))):
        sums = [sympy.Add(*(u**degree * g for u, g in part)) for part in shifted]
        gaps = [total - sums[0].xreplace({x: sympy.Dummy()}) for total in sums]
        if not (proved_zero(*gaps) or (vanishes(gaps[0]) and proved_zero(*map(sympy.expand, gaps)))):
            break
        zeros.append(proved_zero(sums[0]))
    return zeros


@dataclass(frozen=True, repr=False)
class SamplingCoefficients(Formula):
    """The c[k, i] with sum_i c[k, i] F(i step) = sum_j a_j functions[k](x_j). The index i may be a symbol.

    They are step * psi_k(i step), for the convolution `duals` psi_k. As a formula it lists them by k.
    """

    kernel: Kernel
    step: sympy.Expr
    duals: DualCoefficients
    functions: tuple[sympy.Expr, ...]
    variables: tuple[sympy.Symbol, ...]  # that of the functions
    conditions: tuple[sympy.Basic, ...] = ()

    @property
    def index(self) -> sympy.Symbol:
        """The symbol i of the formulas."""
        taken = {symbol.name for symbol in self._symbols()}
        return sympy.Symbol(next(name for n in itertools.count(1) if (name := "i" * n) not in taken))

    @public
    def __getitem__(self, key: tuple[int, FormulaLike]) -> sympy.Expr:
        if not (isinstance(key, tuple) and len(key) == 2):
            raise InputError(f"write c[k, i] for function k and sample i, not c[{quoted(key)}]")
        k = whole_number(key[0], "k", 0, len(self.functions) - 1)
        return self._formulas[k].xreplace({self.index: argument(key[1], "i")})

    @functools.cached_property
    def _formulas(self) -> tuple[sympy.Expr, ...]:
        place = self.index * self.step
        return tuple(self.step * self.duals.polynomial(k, place) for k in range(len(self.functions)))

    def _formula(self) -> tuple[sympy.Expr, ...]:
        return self._formulas

    def reproduced(self) -> str:
        """Say which functions the kernel reproduces."""
        return _in_words(self.functions, self.duals.family is None)

    def _title(self) -> str:
        return f"{len(self.functions)} function(s), at the step {self.step}"


def _in_words(functions: Sequence[sympy.Expr], powers: bool) -> str:
    if not functions:
        return "no polynomial and no exponential"
    if powers:
        return f"only the polynomials up to degree {len(functions) - 1}" + " (the constants)" * (
            not functions[1:]
        )
    return f"only {', '.join(map(str, functions))}"


def _conditions_met(kernel: Kernel, step: sympy.Expr) -> dict[sympy.Expr, list[bool]]:
    """Return what `_constant_sums` does, for 0 and each rate that cancels one of the kernel's."""
    if kernel._family == "espline" and (1 / step).is_Integer:  # it meets them for each of its factors
        counts = {sympy.S.Zero: 0} | Counter(-rate for rate in kernel._parameters)
        return {
            rate: [proved_zero(*closed_integrals(kernel, [((l,), (rate,))])) for l in range(count)]
            for rate, count in counts.items()
        }
    pieces, (x,) = pieces_of(kernel), kernel.variables
    parts, rates = _periodized(pieces, step), {sympy.S.Zero}
    for terms in filter(None, (exponential_terms(f, [x]) for f, _, _ in pieces)):
        rates |= {-power.diff(x) for _, power in terms if not power.diff(x).has(x)}
    return {rate: _constant_sums(parts, x, rate) for rate in rates}


@functools.lru_cache(maxsize=16)
def _derived(kernel: Kernel, step: sympy.Expr) -> SamplingCoefficients:
    with collecting(*(given := getattr(kernel, "conditions", ()))) as stated:
        met, (x,) = _conditions_met(kernel, step), kernel.variables
        rates = sorted(met, key=sympy.default_sort_key)
        zeros = {rates[j]: met[rates[j]] for j in exact_order([[rate] for rate in rates])}
        family = [x**l * sympy.exp(r * x) for r, own in zeros.items() for l in range(len(own)) if not own[0]]
        # If the kernel's first q moments vanish, the dual of x^k has the degree k + q.
        powers = [x**l for l in range(len(list(itertools.dropwhile(bool, zeros[sympy.S.Zero]))))]
        if not (family or powers):
            raise InputError(
                f"at the step {step}, the shifts of this kernel reproduce {_in_words([], True)}: check the "
                "step, or use a B-spline or an E-spline with the step 1"
            )
        if len(family) <= len(powers):
            family, duals = powers, dual_coefficients(kernel, len(powers) - 1)
        else:
            duals = convolution_dual(kernel, family, x)
    conditions = dict.fromkeys([*given, *stated, *getattr(duals, "conditions", ())])
    return SamplingCoefficients(kernel, step, duals, tuple(family), (x,), tuple(conditions))


@public
def sampling_coefficients(kernel: Kernel, step: FormulaLike = 1) -> SamplingCoefficients:
    """Return the polynomials and exponentials that a kernel reproduces on a grid, and their coefficients.

    >>> from algebraic_sampling import kernels
    >>> c = sampling_coefficients(kernels.bspline(3, centered=True))
    >>> c.functions, c[2, "i"]
    ((1, x, x**2, x**3), i**2 - 1/3)
    """
    kernel, step = read_kernel(kernel), parameter(step, "step")
    if not settled(step > 0 if step.is_extended_real is not False else False):
        raise InputError(f"step must be positive, not {quoted(step)}")
    return _derived(kernel, step)
