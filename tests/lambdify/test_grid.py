"""Each function in each language, against SymPy: at poles, on cuts, at fractional orders, and far out."""

import cmath
import ctypes
import functools
import itertools
import re
import shutil
import subprocess

import mpmath
import numpy as np
import pytest
import sympy as sp
from sympy import I, binomial, factorial, ff, gamma, rf

import algebraic_sampling as alg
from algebraic_sampling.lambdify.code import code
from algebraic_sampling.lambdify.function import lambdify, symbols_of
from algebraic_sampling.lambdify.languages.in_c import CPrinter
from algebraic_sampling.lambdify.languages.in_mpmath import MpmathPrinter
from algebraic_sampling.lambdify.languages.in_numpy import NumPyPrinter

needs_c = pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
Q = sp.Rational
u, v, j = sp.symbols("u v j")
a = sp.Symbol("a", positive=True)
n = sp.Symbol("n", integer=True)
N = sp.Symbol("N", integer=True, nonnegative=True)
K = sp.Symbol("K", integer=True, positive=True)  # large
GRID = {
    u: [-3, Q(-5, 2), -1, Q(-1, 4), 0, Q(1, 2), 1, 2],
    v: [-2, Q(-1, 2), 0, Q(5, 4), 3],
    a: [Q(1, 4), 3],
    n: [-2, 0, 1, 5],
    N: [0, 1, 4],
    K: [171, 400],
}


def named(names):
    return [getattr(sp, name) for name in names.split()]


# Those with a branch cut are also taken at -u, where 0 has a sign, and along both axes by complex arithmetic.
CUT = named("sqrt cbrt log asin acos atan asinh acosh atanh arg")
PLAIN = named(
    "exp sin cos tan cot sec csc sinh cosh tanh coth sech csch sinc erf erfc gamma factorial Abs sign re im "
    "conjugate floor ceiling Heaviside"
)
IN_ALL = [
    *(f(z) for f in CUT for z in (u, -u)),
    *(f(z, evaluate=False) for f in CUT for z in (I * u, -3 * sp.sqrt(u) * sp.sqrt(v), u + I * v)),
    *(f(u) for f in PLAIN),
    *(f(u, v) for f in named("rf ff binomial beta atan2 Mod Max Min KroneckerDelta Pow")),
    *(f(u, n) for f in (rf, ff, binomial)),
    *(f(u, K) / factorial(K) for f in (rf, ff)),
    sp.atan2(-u, v),
    sp.Max(u, v, a),
    sp.sign(sp.sqrt(u)),
    sp.loggamma(a),
    binomial(u, N + 2),
    (-1) ** binomial(N + 5, n),
    binomial(2 * K, K) / 4**K,
    binomial(10**9 * a, N),
    binomial(a / 2**40, N),
    rf(10**12 * a, v),
    sp.beta(10**9 * a, a),
    1 / gamma(u),
    v / gamma(u) ** 2,
    gamma(v) / factorial(u),
    u**N / factorial(N),
    (100 * u) ** K / factorial(K),
    factorial(K) * sp.exp(K) / K**K,
    sp.sqrt(factorial(K)) / K ** (K / 2),
    gamma(K + a) / factorial(K),
    sp.log(3 * factorial(K) / a),
    u * (factorial(K) - a * factorial(K + 1)) / factorial(K + 2),
    sp.sqrt(sp.exp(I * sp.pi * u)) + sp.log(sp.exp(I * sp.pi * n)),
    (-1) ** n * I * gamma(a) / factorial(n),
    sp.Piecewise((1 / u, sp.Ne(u, 0) & ~((v > 0) & (u > 0))), (v, sp.Eq(sp.sqrt(u), 0)), (7, True)),
    (44 - 120 / sp.E) * u + sp.acos(2) * sp.polylog(3, Q(1, 3)) + sp.hyper([1, Q(1, 3)], [Q(5, 2)], Q(1, 2)),
]
IN_PYTHON = [
    *(f(u) for f in named("erfi loggamma digamma zeta Ei airyai airybi airyaiprime airybiprime")),
    *(f(v, u) for f in named("besselj bessely besseli besselk")),
    *(f(n, -u) for f in named("besselj besselk legendre chebyshevt chebyshevu bernoulli")),
    *(f(N, u) for f in named("hermite hermite_prob laguerre polygamma")),
    sp.bernoulli(N),
    sp.chebyshevu(2 * N, u) + sp.hermite_prob(2 * N, u),
    sp.bernoulli(15 * N, 4 * a),
    gamma(u + I * v) / rf(I * v, n),
    sp.Sum(j**2 * a, (j, 1, n)) + sp.Product(j + a, (j, 2, N - 1)),
]
IN_MPMATH = [
    *(
        f(u)
        for f in named(
            "acot acoth Si Ci Shi Chi fresnels fresnelc LambertW elliptic_k elliptic_e bernoulli fibonacci "
            "catalan harmonic"
        )
    ),
    *(f(v, u) for f in named("expint uppergamma lowergamma hankel1 hankel2 legendre chebyshevt chebyshevu")),
    *(f(v, a) for f in named("polygamma bernoulli zeta polylog hermite")),
    sp.factorial2(n),
    sp.euler(N),
    sp.euler(N, u),
    sp.hyper([n, a], [Q(3, 2)], u),
    sp.assoc_laguerre(N, v, a),
]
LEFT_TO_SYMPY = [sp.jn(N, u), sp.dirichlet_eta(v), sp.harmonic(N, v), sp.fibonacci(N + 1, u), sp.li(a)]
LEFT_TO_SYMPY += [sp.gegenbauer(N, v, a), sp.jacobi(N, v, 2, a), sp.laguerre(v, a)]


@functools.cache
def truth(formula):
    """Return (point, SymPy's value) wherever SymPy has a finite one."""
    symbols, found = symbols_of(formula), []
    for point in itertools.product(*(map(sp.S, GRID[s]) for s in symbols)):
        try:
            value = formula.xreplace(dict(zip(symbols, point))).doit().evalf(25)
            if cmath.isfinite(complex(value)):
                found.append((point, complex(value)))
        except (TypeError, ValueError, ZeroDivisionError):
            continue
    assert found
    return found


def assert_agrees(formula, function, tolerance):
    wrong = []
    for point, expected in truth(formula):
        value = complex(function(*point))
        if not abs(value - expected) <= tolerance * (abs(expected) or 1e-2):
            wrong.append((point, value, expected))
    assert not wrong


def defined(text):
    names = {}
    exec(text, names)
    return names["formula"]


def compiled(text, folder, *flags):
    (folder / "f.c").write_text(text)
    command = ["cc", *flags, "-Wall", "-Werror", "-shared", "-fPIC", "f.c", "-o", "f.so", "-lm"]
    subprocess.run(command, cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "f.so"))


def called(library, name, text, *point):
    """Call a function of C code that writes one value to `out`."""
    out = np.zeros(1, complex if "complex out" in text else float)
    getattr(library, name)(*(ctypes.c_double(float(x)) for x in point), out.ctypes)
    return out[0]


@pytest.fixture(scope="module")
def in_c(tmp_path_factory):
    texts = [code((formula,), "c", f"f{i}") for i, formula in enumerate(IN_ALL)]
    library = compiled("".join(texts), tmp_path_factory.mktemp("c"), "-std=c99", "-pedantic")
    return {f: functools.partial(called, library, f"f{i}", texts[i]) for i, f in enumerate(IN_ALL)}


@needs_c
@pytest.mark.parametrize("formula", IN_ALL, ids=str)
def test_c(formula, in_c):
    assert_agrees(formula, in_c[formula], 2e-12)


@pytest.mark.parametrize("formula", IN_ALL + IN_PYTHON, ids=str)
def test_numpy(formula):
    function = defined(code(formula, "numpy", "formula"))
    with np.errstate(all="ignore"):
        assert_agrees(formula, lambda *point: function(*map(float, point)), 2e-12)
        points, expected = zip(*truth(formula))
        assert function(*np.array(points, float).T) == pytest.approx(expected, rel=2e-12, abs=1e-14)


@pytest.mark.parametrize("formula", IN_ALL + IN_PYTHON + IN_MPMATH, ids=str)
def test_mpmath(formula):
    function = defined(code(formula, "mpmath", "formula"))
    with mpmath.workdps(30):
        assert_agrees(formula, lambda *point: function(*map(float, point)), 1e-15)


@pytest.mark.parametrize("formula", IN_ALL[-25:] + IN_MPMATH[23:26] + LEFT_TO_SYMPY, ids=str)
def test_lambdify(formula):
    assert_agrees(formula, lambdify(formula, (), 17), 1e-15)


def test_the_grid_has_every_function_of_the_tables():
    tried = {type(part) for f in IN_ALL + IN_PYTHON + IN_MPMATH for part in sp.preorder_traversal(f)}
    for printer in (MpmathPrinter, NumPyPrinter, CPrinter):
        kinds = {key[0] if isinstance(key, tuple) else key for key in printer.table}
        functions = {kind for kind in kinds if kind.__module__.startswith("sympy.functions")}
        assert functions - tried <= {sp.digamma}  # which SymPy writes as polygamma


@pytest.mark.parametrize(
    ("formula", "languages"),
    [
        (sp.hermite(v, u), "numpy c"),
        (sp.bernoulli(v, u), "numpy c"),
        (sp.polygamma(v, u), "numpy c"),
        (sp.besselj(I * v, u), "numpy c"),
        (sp.floor(sp.sqrt(u)), "numpy c"),
        (gamma(sp.sqrt(u)), "c"),
        (rf(I * u, N) * v, "c"),
        (sp.Symbol("z", imaginary=True), "c"),
        (u * sp.exp(1000), "numpy c"),
        (sp.Integral(sp.exp(u * j**3), (j, 0, 1)), "numpy c"),
        (sp.Integral(sp.Abs(sp.sin(7 * j) - u), (j, 0, 1)), "mpmath numpy c"),
        (sp.jn(N, u), "mpmath numpy c"),
    ],
    ids=str,
)
def test_what_a_language_cannot_promise_is_refused(formula, languages):
    for language in languages.split():
        with pytest.raises(alg.InputError, match="ask for|lambdify"):
            code(formula, language, "formula")


@needs_c
def test_poles_that_cancel_and_constant_integrals(tmp_path):
    duals = alg.dual_coefficients(alg.Kernel(j ** (a - 1) * sp.exp(-j), j, (0, sp.oo)))
    constant = sp.Integral(sp.exp(-(j**2)), (j, 0, sp.oo)) + sp.Integral(1 / sp.sqrt(1 - j**2), (j, 0, 1))
    cases = [
        (gamma(u + 3) / gamma(u), (-5,), -60),
        (gamma(u + n) * v / factorial(u), (2, -4, 1), -3),
        (constant * u, (1,), (np.pi**0.5 + np.pi) / 2),
    ]
    texts = [code((formula,), "c", f"f{i}") for i, (formula, _, _) in enumerate(cases)]
    library = compiled("".join(texts) + duals.code("c", "duals"), tmp_path)
    for i, (formula, point, expected) in enumerate(cases):
        functions = [defined(code(formula, language, "formula")) for language in ("mpmath", "numpy")]
        functions += [lambdify(formula, (), 15), functools.partial(called, library, f"f{i}", texts[i])]
        assert [float(f(*point)) for f in functions] == pytest.approx([expected] * 4, rel=1e-14)
    library.duals.restype = ctypes.c_double
    assert library.duals(*map(ctypes.c_double, (3, 1, 0))) == pytest.approx(-1.5, rel=1e-14)


def test_rounding_does_not_cross_a_jump():
    cases = sp.Piecewise((1, sp.Eq(3 * u + 7 * v, 2)), (2, sp.Eq(sp.cos(u), 0)), (0, u > 0))
    for p in range(1, 30):
        assert lambdify(sp.floor(49 * u) + sp.Mod(49 * u, 1), (), 15)(Q(p, 49)) == p
        assert lambdify(cases, (), 15)(Q(p, 33), (2 - Q(p, 11)) / 7) == 1
    assert lambdify(cases, (), 15)("pi/2", 0) == 2
    with pytest.raises(alg.PrecisionError, match="none of its cases"):
        lambdify(cases, (), 15)(-1, 0)
    assert np.isnan(defined(code(cases, "numpy", "formula"))(-1, 0))


@needs_c
def test_any_names_in_c(tmp_path):
    """Every macro that the headers define here, and every word of the code, is the name of a symbol."""
    head = "#define _GNU_SOURCE\n#include <complex.h>\n#include <math.h>\n"
    listed = subprocess.run(["cc", "-dM", "-E", "-"], input=head, text=True, capture_output=True, check=True)
    names = {line.split()[1].partition("(")[0] for line in listed.stdout.splitlines()}
    body = sp.acos(u) * binomial(u, 2, evaluate=False) + sp.cosh(sp.sqrt(u)) + gamma(u) + sp.Max(u, 0)
    names |= set(re.findall(r"[A-Za-z]\w*", code(body, "c", "f")))
    symbols = [sp.Symbol(name) for name in sorted(names - {"u"}) if name[0] != "_"] + [sp.Symbol("*/ \\\n")]
    text = code((body + sp.Add(*symbols),), "c", "f", [sp.Ne(symbols[-1], 7)])
    found = called(compiled(head + text, tmp_path), "f", text, *[2] * (len(symbols) + 1))
    assert "M_PI" in names and found == pytest.approx(complex(body.subs(u, 2)) + 2 * len(symbols))
    for name in ("gamma", "y1", "sinf", "main", "M_E"):
        with pytest.raises(alg.InputError, match="name must be"):
            code(u, "c", name)


@pytest.mark.parametrize("language", ["mpmath", "numpy"])
def test_any_names_in_python(language):
    body = sp.acos(u) * binomial(u, v) + sp.Max(u, 0) + sp.Sum(j * u, (j, 1, v)) + sp.bernoulli(N, u)
    words = set(re.findall(r"[A-Za-z]\w*", code(body, language, "formula"))) - {"u", "v", "N"}
    symbols = [*map(sp.Symbol, sorted(words - {"j"})), sp.Symbol("\u03b1"), sp.Symbol("z", real=True)]
    found = defined(code(body + sp.Add(*symbols), language, "formula"))(*[2] * (len(symbols) + 3))
    assert complex(found) == pytest.approx(complex(body.subs({u: 2, v: 2, N: 2}).doit()) + 2 * len(symbols))


def test_polynomials_at_their_zeros():
    assert lambdify(sp.laguerre(N, u), (), 15)(1, 1) == 0
    assert lambdify(sp.chebyshevu(n, u), (), 15)(-1, -1) == 0
