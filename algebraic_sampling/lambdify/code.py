"""`formula.code(...)`: a formula as one function in mpmath, NumPy or C."""

from __future__ import annotations

import ast
import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy

from .._support.limits import quoted
from ..arithmetic.balls.formulas import approximate
from ..arithmetic.decisions import vanishes
from ..arithmetic.exact import functions as own
from ..errors import InputError
from .function import entries, symbols_of
from .printer import ATOM, POWER, PRODUCT, Code, MpmathPrinter, Printer, identifier, templates
from .standalone import algebraic

_NUMPY_ROOT = """
@numpy.vectorize(otypes=[complex])
def numbered_root(j, *c):
    # Root j of z^n + c_(n-1) z^(n-1) + ... + c_0, counting from 1 by real, then imaginary part.
    roots = numpy.roots([1, *c[::-1]])
    tie = 1e-10 * abs(roots).max()
    return sorted(roots, key=lambda z: ((roots.real < z.real - tie).sum(), z.imag))[int(j) - 1]
"""
_NUMPY_BERNOULLI = """
@numpy.vectorize
def bernoulli_polynomial(n, x):
    numbers = scipy.special.bernoulli(max(int(n), 0))
    return sum(scipy.special.binom(n, j)*b*x**(len(numbers) - 1 - j) for j, b in enumerate(numbers))
"""
_NUMPY_ELEMENTWISE = """
def elementwise(function, *arguments):
    # The number of terms of a sum or a product may differ from one element to the next.
    points = numpy.broadcast(*arguments)
    return numpy.reshape([function(*point) for point in points], points.shape)[()]
"""
_C_ROOT = """
/* Root j of z^n + c[n-1] z^(n-1) + ... + c[0], counting from 1 by real, then imaginary part. */
static double complex numbered_root(int j, int n, const double complex *c)
{
    double complex z[n];
    double radius = 0;
    for (int i = 0; i < n; i++) radius = fmax(radius, pow(cabs(c[i]), 1.0/(n - i)));
    for (int i = 0; i < n; i++) z[i] = radius*cexp(I*(0.7 + 6.283*i/n));
    for (int sweep = 0; radius > 0 && sweep < 200 + 20*n; sweep++)  /* Weierstrass's iteration */
        for (int i = 0; i < n; i++) {
            double complex value = 1, product = 1;
            for (int k = n - 1; k >= 0; k--) value = value*z[i] + c[k];
            for (int k = 0; k < n; k++) product *= k == i ? 1 : z[i] - z[k];
            z[i] -= value/product;
        }
    for (int i = 0; i < n; i++) {
        int rank = 1;
        for (int k = 0; k < n; k++) {
            double complex d = z[i] - z[k];
            rank += fabs(creal(d)) > 1e-10*radius ? creal(d) > 0 : cimag(d) > 0;
        }
        if (rank == j) return z[i];
    }
    return NAN;
}
"""
_ELEMENTARY = "exp log sin cos tan sinh cosh tanh"


class _FloatPrinter(Printer):
    """Code in float64. A constant that the language has no function for is written as its value."""

    unit: str

    def __init__(self, expressions: Sequence[sympy.Expr], variables: Sequence[sympy.Symbol]) -> None:
        super().__init__(expressions, variables)
        for part in [part for part in self.foreign if not part.free_symbols]:
            z = complex(approximate([part], 20)[0][0])
            self.names[part] = f"({z.real!r} + {z.imag!r}*{self.unit})" if z.imag else f"({z.real!r})"
            self.foreign.remove(part)

    def number(self, value: sympy.Rational) -> Code:
        if max(value.p, value.q) < 2**53:
            return (f"{value.p}.0", ATOM) if value.q == 1 else (f"{value.p}.0/{value.q}", PRODUCT)
        if not 1e-308 < value < 1e308:
            raise InputError("a number in the formula is beyond the range of float64: ask for mpmath code")
        return repr(value.p / value.q), ATOM


def _may_be_complex(e: sympy.Basic) -> bool:
    """Tell whether the outermost operation can take real numbers to complex ones."""
    if e.is_Pow:
        return not (e.exp.is_integer or e.base.is_nonnegative)
    return not e.args[0].is_positive if type(e) is sympy.log else type(e) is own.PolynomialRoot


class _NumPyPrinter(_FloatPrinter):
    language, unit = "NumPy", "1j"
    binders = (sympy.Sum, sympy.Product)
    joints = {sympy.And: " & ", sympy.Or: " | "}
    table = templates(
        "numpy.{}",
        f"{_ELEMENTARY} atan:arctan asinh:arcsinh Abs:abs re:real im:imag arg:angle sign floor ceiling:ceil "
        "conjugate:conj Mod:mod atan2:arctan2",
    )
    table |= templates("numpy.emath.{}", "log asin:arcsin acos:arccos atanh:arctanh")
    table |= templates(
        "scipy.special.{}",
        "erf erfc erfi gamma loggamma digamma beta binomial:binom rf:poch besselj:jv bessely:yv "
        "besseli:iv besselk:kv Ei:expi",
    )
    table |= {
        type(sympy.pi): "numpy.pi",
        sympy.sech: "(1/numpy.cosh({0}))",
        sympy.factorial: "scipy.special.gamma({0} + 1)",
        sympy.ff: "scipy.special.poch({0} - {1} + 1, {1})",
        sympy.hermite: "scipy.special.eval_hermite(numpy.int64({0}), {1})",
        sympy.airyai: "scipy.special.airy({0})[0]",
        sympy.airybi: "scipy.special.airy({0})[2]",
        own.hermite_prob: "scipy.special.eval_hermitenorm(numpy.int64({0}), {1})",
        own.norlund: "",
        (sympy.bernoulli, 2): "bernoulli_polynomial({all})",
        own.PolynomialRoot: "numbered_root({all})",
        (sympy.Max, 2): "numpy.maximum({all})",
        (sympy.Min, 2): "numpy.minimum({all})",
        (sympy.Heaviside, 2): "numpy.heaviside({all})",
        (sympy.KroneckerDelta, 2): "(1.0*({0} == {1}))",
    }

    def power(self, base: sympy.Expr, exponent: sympy.Expr) -> Code:
        library = "numpy.emath" if _may_be_complex(sympy.Pow(base, exponent, evaluate=False)) else "numpy"
        if exponent is sympy.S.Half:
            return f"{library}.sqrt({self.use(base)})", ATOM
        if library != "numpy":
            return f"numpy.emath.power({self.use(base)}, {self.use(exponent)})", ATOM
        power = exponent if exponent.is_Integer and exponent > 0 else self.use(exponent, ATOM)
        return f"{self.use(base, ATOM)}**{power}", POWER

    def cases(self, pairs: Sequence[tuple[str, str]]) -> str:
        return functools.reduce(
            lambda rest, pair: (
                f"({pair[0]})" if pair[1] == "1" else f"numpy.where({pair[1]}, {pair[0]}, {rest})"
            ),
            pairs[::-1],
            "0.0",
        )

    def call(self, e: sympy.Basic) -> str:
        if isinstance(e, self.binders):
            loop = "([{body} for {variable} in numpy.arange({low}, {high} + 1)], axis=0)"
            text = self.bound(e, ("numpy.sum" if isinstance(e, sympy.Sum) else "numpy.prod") + loop)
            if not any(end.free_symbols & e.free_symbols for _, *ends in e.limits for end in ends):
                return text
            names = ", ".join(sorted(self.names[symbol] for symbol in e.free_symbols))
            return f"elementwise(lambda {names}: {text}, {names})"
        return super().call(e)


class _CPrinter(_FloatPrinter):
    """C99. The arguments are real, and a value is complex where the formula may make it so."""

    language, unit = "C", "I"
    joints = {sympy.And: " && ", sympy.Or: " || "}
    _COMPLEX = templates("c{}", f"{_ELEMENTARY} asin acos atan asinh Abs:abs re:real im:imag arg") | {
        sympy.conjugate: "conj({all})"
    }
    table = _COMPLEX | templates(
        "{}", f"{_ELEMENTARY} asin acos atan asinh atan2 erf erfc floor ceiling:ceil Abs:fabs gamma:tgamma"
    )
    table |= {
        sympy.sech: "(1/cosh({0}))",
        sympy.factorial: "tgamma({0} + 1)",
        sympy.rf: "(tgamma({0} + {1})/tgamma({0}))",
        sympy.binomial: "({0} == floor({0}) && {1} > {0} && {0} >= 0 ? 0 : "
        "tgamma({0} + 1)/tgamma({1} + 1)/tgamma({0} - {1} + 1))",
        sympy.Mod: "({0} - {1}*floor({0}/{1}))",
        own.PolynomialRoot: "",
        (sympy.Max, 2): "fmax({all})",
        (sympy.Min, 2): "fmin({all})",
        (sympy.KroneckerDelta, 2): "(1.0*({0} == {1}))",
    }

    def is_complex(self, e: sympy.Basic) -> bool:
        if isinstance(e, sympy.Abs | sympy.re | sympy.im | sympy.arg):
            return False
        if not e.free_symbols and isinstance(e, sympy.Expr) and not self._has_form(e):
            return not vanishes(sympy.im(e, evaluate=False))
        return _may_be_complex(e) or any(map(self.is_complex, e.args))

    def type_of(self, *parts: sympy.Expr) -> str:
        return "double complex" if any(map(self.is_complex, parts)) else "double"

    def real(self, e: sympy.Expr) -> str:
        return f"creal({self.use(e)})" if self.is_complex(e) else self.use(e)

    def power(self, base: sympy.Expr, exponent: sympy.Expr) -> Code:
        prefix = "c" if self.is_complex(sympy.Pow(base, exponent, evaluate=False)) else ""
        if exponent is sympy.S.Half:  # adding 0.0 turns an imaginary part -0 into +0, for the principal root
            return (f"csqrt({self.use(base)} + 0.0*I)" if prefix else f"sqrt({self.use(base)})"), ATOM
        return f"{prefix}pow({self.use(base)}, {self.use(exponent)})", ATOM

    def cases(self, pairs: Sequence[tuple[str, str]]) -> str:
        tests = [value if test == "1" else f"{test} ? {value} : " for value, test in pairs]
        return f"({''.join(tests)}{'' if pairs[-1][1] == '1' else '0.0'})"

    def call(self, e: sympy.Basic) -> str:
        if type(e) is own.PolynomialRoot:
            listed = ", ".join(map(self.use, e.args[1:]))
            return f"numbered_root({e.index}, {len(e.args) - 1}, (double complex[]){{{listed}}})"
        if _may_be_complex(e) or any(map(self.is_complex, e.args)):
            if type(e) not in self._COMPLEX:
                raise InputError(f"C has no complex form of {quoted(e)}: ask for mpmath code")
            return self._COMPLEX[type(e)].format(all=self.use(e.args[0]))
        return super().call(e)


def without_annotations(source: str) -> str:
    """Return Python source without its type annotations, and with its comments and layout."""
    starts = [0]
    for line in source.encode().splitlines(keepends=True):
        starts.append(starts[-1] + len(line))
    text, spans = source.encode(), []
    for node in ast.walk(ast.parse(source)):
        if hint := getattr(node, "annotation", None) or getattr(node, "returns", None):
            first, last = (
                starts[hint.lineno - 1] + hint.col_offset,
                starts[hint.end_lineno - 1] + hint.end_col_offset,
            )
            spans.append((text.rindex(b" ->" if isinstance(node, ast.FunctionDef) else b":", 0, first), last))
    for first, last in sorted(spans, reverse=True):
        text = text[:first] + text[last:]
    return text.decode()


def _printer(kind: Any, formula: Any, variables: Sequence[sympy.Symbol]) -> Any:
    printer = kind(entries(formula), variables)
    if printer.foreign:
        advice = "give its indices values first" if kind is MpmathPrinter else "ask for mpmath code"
        raise InputError(
            f"{quoted(printer.foreign[0], 60)} has no form in {kind.language}: {advice}, or use lambdify()"
        )
    return printer


def _structure(
    formula: Any, leaf: Callable[[sympy.Expr], str], matrix: Callable[[Any], str], depth: int = 1
) -> str:
    if isinstance(formula, sympy.MatrixBase):
        return matrix(formula)
    if not isinstance(formula, Mapping | tuple):
        return leaf(sympy.S(formula))
    pairs = formula.items() if isinstance(formula, Mapping) else ((None, part) for part in formula)
    parts = [
        ("" if key is None else f"{key!r}: ") + _structure(part, leaf, matrix, depth + 1)
        for key, part in pairs
    ]
    opening, closing = "{}" if isinstance(formula, Mapping) else "()"
    if sum(map(len, parts)) < 70:
        return opening + ", ".join(parts) + "," * (len(parts) == 1 and opening == "(") + closing
    return (
        opening
        + "\n"
        + "".join(f"{'    ' * (depth + 1)}{part},\n" for part in parts)
        + "    " * depth
        + closing
    )


def _python(printer: Printer, name: str, conversion: str | None, result: str) -> str:
    lines = [f"{a} = {conversion.format(a)}" for a in printer.arguments] if conversion else []
    lines += [f"{printer.shared(e)} = {printer.doprint(e)}" for e in printer.assignments]
    body = "".join(f"    {line}\n" for line in [*lines, f"return {result}"])
    return f"def {name}({', '.join(printer.arguments)}):\n{body}"


def mpmath_function(formula: Any, variables: Sequence[sympy.Symbol], name: str, converting: bool) -> str:
    """Return the text of a function for a context `mp`. If `converting`, it takes and gives any number."""
    printer = _printer(MpmathPrinter, formula, variables)

    def leaf(e: sympy.Expr) -> str:
        return str(printer.floating(e) if converting and e.is_Integer else printer.use(e))

    def matrix(m: Any) -> str:
        rows = "".join(f"            [{', '.join(map(leaf, row))}],\n" for row in m.tolist())
        return f"mp.matrix([\n{rows}        ])"

    return _python(printer, name, "mp.convert({})" if converting else None, _structure(formula, leaf, matrix))


def _mpmath(formula: Any, name: str) -> str:
    text = mpmath_function(formula, symbols_of(formula), name, True)
    helpers = [f for f in (algebraic.root_near, algebraic.numbered_root) if f"{f.__name__}(" in text]
    return "\n\n".join(
        ["from mpmath import mp\n", *(without_annotations(inspect.getsource(f)) for f in helpers), text]
    )


def _numpy(formula: Any, name: str) -> str:
    printer = _printer(_NumPyPrinter, formula, symbols_of(formula))

    def matrix(m: Any) -> str:
        parts = f"parts := numpy.broadcast_arrays({', '.join(map(printer.use, m))})"
        return f"numpy.stack({parts}).reshape({m.rows}, {m.cols}, *parts[0].shape)"

    text = _python(printer, name, "1.0*numpy.asarray({})", _structure(formula, printer.use, matrix))
    if "numpy.where(" in text:
        text = '@numpy.errstate(divide="ignore", invalid="ignore")  # where() computes every case\n' + text
    helpers = {
        "numbered_root(": _NUMPY_ROOT,
        "bernoulli_polynomial(": _NUMPY_BERNOULLI,
        "elementwise(": _NUMPY_ELEMENTWISE,
    }
    text = "\n\n".join([*(helper.lstrip() for call, helper in helpers.items() if call in text), text])
    return "import numpy\n" + "import scipy.special\n" * ("scipy." in text) + "\n\n" + text


def _labels(formula: Any, prefix: str = "") -> list[str]:
    if isinstance(formula, sympy.MatrixBase):
        return [f"{prefix}[{i}, {j}]" for i in range(formula.rows) for j in range(formula.cols)]
    if not isinstance(formula, Mapping | tuple):
        return [prefix]
    pairs = formula.items() if isinstance(formula, Mapping) else enumerate(formula)
    return [label for key, part in pairs for label in _labels(part, f"{prefix}[{key!r}]")]


def _c(formula: Any, name: str) -> str:
    printer, parts = _printer(_CPrinter, formula, symbols_of(formula)), entries(formula)
    arguments, kind = [f"double {a}" for a in printer.arguments], printer.type_of(*parts)
    lines = [
        f"const {printer.type_of(e)} {printer.shared(e)} = {printer.doprint(e)};" for e in printer.assignments
    ]
    if isinstance(formula, sympy.Expr) and not formula.is_Matrix:
        head = f"{kind} {name}({', '.join(arguments) or 'void'})"
        lines.append(f"return {printer.use(formula)};")
    else:
        head = f"void {name}({', '.join([*arguments, f'{kind} out[{max(len(parts), 1)}]'])})"
        lines += [
            f"out[{n}] = {printer.use(e)};  /* {label} */"
            for n, (e, label) in enumerate(zip(parts, _labels(formula)))
        ]
    body = textwrap.indent("\n".join(lines), "    ")
    helper = _C_ROOT if "numbered_root(" in body else ""
    return f"#include <complex.h>\n#include <math.h>\n{helper}\n{head}\n{{\n{body}\n}}\n"


def code(formula: Any, language: str, name: str) -> str:
    """Return the source of one function of the formula's symbols, in alphabetical order."""
    writers = {"mpmath": _mpmath, "numpy": _numpy, "c": _c}
    if not isinstance(language, str) or language.lower() not in writers:
        raise InputError(f"language must be 'mpmath', 'numpy' or 'c', not {quoted(language)}")
    if not isinstance(name, str) or identifier(name) != name:
        raise InputError(
            f"name must be a word of ASCII letters, digits and _ that is not reserved, not {quoted(name)}"
        )
    return writers[language.lower()](formula, name)
