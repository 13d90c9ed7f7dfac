"""SymPy functions that general formulas need, and that SymPy lacks. Each evaluates on substitution."""

from __future__ import annotations

from typing import Any

import mpmath
import sympy

from ...errors import SamplingError
from ..balls.formulas import approximate, register_enclosure
from ..balls.numbers import to_sympy
from ..balls.roots import numbered_root
from .taylor import derivatives_at_zero


def _power(tex: str, exp: str | None) -> str:
    return tex if exp is None else rf"\left({tex}\right)^{{{exp}}}"


class PolynomialRoot(sympy.Function):
    """PolynomialRoot(j, c_0, ..., c_(n-1)) is root number j of z^n + c_(n-1) z^(n-1) + ... + c_0.

    The coefficients may hold parameters. At any values of those, the roots are numbered from 1 by their real
    and then their imaginary parts, as the nodes of a numeric solution are.
    """

    is_finite = True

    @property
    def index(self) -> int:
        """The number j."""
        return int(self.args[0])

    def polynomial(self, z: sympy.Expr) -> sympy.Expr:
        """Return the polynomial in z."""
        return sympy.Add(*(c * z**k for k, c in enumerate((*self.args[1:], 1))))

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        z = sympy.Dummy()
        return (-(z ** (argindex - 2)) / self.polynomial(z).diff(z)).xreplace({z: self})

    def _eval_evalf(self, prec: int) -> sympy.Expr | None:
        try:
            return None if self.free_symbols else to_sympy(approximate([self], prec // 3 + 3)[0][0], prec)
        except SamplingError:  # the roots meet
            return None

    @classmethod
    def _imp_(cls, *numbers: Any) -> Any:
        """Serve `sympy.lambdify`."""
        real, imaginary = cls(*map(sympy.sympify, numbers)).evalf(mpmath.mp.dps + 3).as_real_imag()
        return mpmath.mpc(real, imaginary) if imaginary else mpmath.mpf(real)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        (z,) = fresh_symbols("z", self)
        terms = reversed(list(enumerate((*self.args[1:], 1))))
        text = " + ".join(printer._print(c * z**k) for k, c in terms if c != 0).replace("+ -", "-")
        return _power(rf"\operatorname{{root}}_{{{self.index}}}\left({text}\right)", exp)


register_enclosure(PolynomialRoot, numbered_root)


class hermite_prob(sympy.hermite_prob):
    """He_n(x). SymPy 1.14 turns its own He_n(0) into a formula that lacks a factor 2^(n/2)."""

    @classmethod
    def eval(cls, n: sympy.Expr, x: sympy.Expr) -> sympy.Expr | None:
        return sympy.hermite_prob(n, x) if n.is_Integer and n >= 0 else None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        n, x = map(printer._print, self.args)
        return _power(rf"\mathit{{He}}_{{{n}}}\left({x}\right)", exp)


class norlund(sympy.Function):
    """norlund(n, m, x) is Norlund's B_n^(m)(x), the n-th derivative of (s / (e^s - 1))^m e^(xs) at s = 0."""

    @classmethod
    def eval(cls, n: sympy.Expr, m: sympy.Expr, x: sympy.Expr) -> sympy.Expr | None:
        if n.is_Integer and n >= 0 and m.is_Integer:
            return sympy.expand(cls._eval_rewrite_as_bernoulli(n, m, x))
        return sympy.bernoulli(n, x) if m == 1 else None

    @staticmethod
    def _eval_rewrite_as_bernoulli(n: sympy.Expr, m: sympy.Expr, x: sympy.Expr, **_: Any) -> sympy.Expr:
        """Lower the order by B_n^(p+1) = (1 - n/p) B_n^(p) + n (x/p - 1) B_(n-1)^(p)."""
        if m <= 0:  # a difference of powers
            terms = ((-1) ** (m + j) * sympy.binomial(-m, j) * (x + j) ** (n - m) for j in range(1 - m))
            return sympy.Add(*terms) / sympy.rf(n + 1, -m)
        weights = [sympy.S.One]  # of B_n, B_(n-1), ...
        for p in range(int(m) - 1, 0, -1):
            pairs = enumerate(zip([*weights, 0], [0, *weights]))
            weights = [
                sympy.expand(a * (p - n + j) / p + b * (n - j + 1) * (x - p) / p) for j, (a, b) in pairs
            ]
        return sympy.Add(*(w * sympy.bernoulli(sympy.Max(n - j, 0), x) for j, w in enumerate(weights)))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        n, m, x = map(printer._print, self.args)
        return _power(rf"B_{{{n}}}^{{({m})}}\left({x}\right)", exp)


class DerivativeAtZero(sympy.Function):
    """DerivativeAtZero(Lambda(s, F), n) is the n-th derivative of F at s = 0, which may be a removable pole.

    In several variables there is one order for each.
    """

    @classmethod
    def eval(cls, function: sympy.Lambda, *orders: sympy.Expr) -> sympy.Expr | None:
        if not all(n.is_Integer and n >= 0 for n in orders):
            return None
        value = function.expr
        for s, n in zip(function.variables, orders):
            value = derivatives_at_zero(value, s, int(n) + 1)[-1]
        return value

    def _eval_evalf(self, prec: int) -> None:
        return None

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr | None:
        function, *orders = self.args
        if sympy.Tuple(*orders).has(symbol):
            return None
        return self.func(sympy.Lambda(function.variables, function.expr.diff(symbol)), *orders)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        function, *orders = self.args
        names, d = list(map(printer._print, function.variables)), r"\mathrm{d}"
        d = r"\partial " if orders[1:] else d
        signs = "".join(
            rf"\frac{{{d}^{{{n}}}}}{{{d}{s}^{{{n}}}}}" for s, n in zip(names, map(printer._print, orders))
        )
        body = printer._print(function.expr)
        body = rf"\left({body}\right)" if function.expr.is_Add or body.startswith("-") else body
        return _power(rf"\left[{signs}\, {body}\right]_{{{'='.join(names)}=0}}", exp)


def fresh_symbols(names: str, *taken: sympy.Basic, **assumptions: bool) -> tuple[sympy.Symbol, ...]:
    """Return symbols with these names, or with others where the formulas `taken` use a name already."""
    used = {symbol.name for symbol in sympy.Tuple(*taken).atoms(sympy.Symbol)}
    symbols = []
    for name in names.split():
        spare = (
            name,
            *(letter + name[1:] for letter in "nmrpquvwy"),
            *(f"{name}_{i}" for i in range(len(used) + 1)),
        )
        chosen = next(option for option in spare if option not in used)
        used.add(chosen)
        symbols.append(sympy.Symbol(chosen, **assumptions))
    return tuple(symbols)
