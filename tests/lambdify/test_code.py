import ctypes
import shutil
import subprocess

import mpmath
import numpy as np
import pytest
import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling import kernels
from algebraic_sampling.lambdify.code import code
from algebraic_sampling.lambdify.function import lambdify
from tests.lambdify.problems import I, Q, distance

a, b, x, j = sp.symbols("a b x j")
POINT = {a: Q(3, 7), b: Q(-5, 2)}
COMMON = [
    1 / (3 + I) ** 3 + a * b,
    (a - b) ** 3 / (2 * a * b**2) - 1 / (a - b) + 2 ** (-a),
    sp.sqrt(b) + a ** Q(-1, 3) * sp.exp(I * b) + sp.log(b),
    sp.Piecewise((a, (b < 0) & (a > 1)), (sp.gamma(a) * sp.Abs(b), True)),
    sp.CRootOf(x**5 - x - 1, 0) * a + sp.zeta(3) * b + sp.pi,
    -(a**2) * sp.erf(b) + sp.rf(a, b) / sp.factorial(a) + Q(10**40 + 1, 3 * 10**40),
]
SPECIAL = [
    sp.Sum(1 / (j + 1) * b**j, (j, 0, 7 * a)) + sp.Product(j + b, (j, 1, 7 * a)),
    sp.besselj(a, -b) + sp.airyaiprime(b) + sp.bernoulli(7 * a, b) + sp.hermite_prob(7 * a, b),
    sp.LambertW(a) + sp.atan2(a, b) + Q(10**5000 + 1, 10**5000) * b,
]


def defined(text, name="formula"):
    names = {}
    exec(text, names)
    return names[name]


@pytest.mark.parametrize("formula", COMMON + SPECIAL, ids=range(9))
def test_full_precision(formula):
    value = lambdify(formula, (), 80)(b="-5/2", a="3/7")
    assert distance([value], [formula.subs(POINT).doit()]) < 1e-78


@pytest.mark.parametrize("formula", COMMON, ids=range(6))
def test_python_code(formula):
    truth = formula.subs(POINT)
    with mpmath.workdps(70):
        assert (
            distance([defined(code(formula, "mpmath", "f"), "f")(mpmath.mpf(3) / 7, -2.5)], [truth]) < 1e-68
        )
    values = defined(code(formula, "numpy", "formula"))(np.full(2, 3 / 7), -2.5)
    assert np.allclose(values, complex(truth), rtol=1e-14, atol=0)


@pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
def test_c_code(tmp_path):
    cubic = alg.solve_prony([sp.rf(a + 1, k) for k in range(6)])
    text = code(tuple(COMMON), "c", "several") + code(a / 2 - b**2, "c", "one") + cubic.code("c", "rule")
    (tmp_path / "f.c").write_text(text)
    subprocess.run(
        ["cc", "-std=c99", "-Wall", "-Werror", "-shared", "-fPIC", "f.c", "-o", "f.so", "-lm"],
        cwd=tmp_path,
        check=True,
    )
    library, out, point = ctypes.CDLL(str(tmp_path / "f.so")), np.zeros(6, complex), (3 / 7, -2.5)
    library.several(*map(ctypes.c_double, point), out.ctypes)
    assert np.allclose(out, [complex(f.subs(POINT)) for f in COMMON], rtol=1e-14, atol=0)
    library.one.restype = ctypes.c_double
    assert library.one(*map(ctypes.c_double, point)) == 3 / 14 - 6.25
    library.rule(ctypes.c_double(0), out.ctypes)
    assert np.allclose(out, np.concatenate(np.polynomial.laguerre.laggauss(3)), rtol=1e-12, atol=0)


@pytest.mark.parametrize("n", [2, 4])
def test_a_symbolic_solution(n):
    rule, truth = alg.solve_prony([sp.rf(a + 1, k) for k in range(2 * n)]), np.polynomial.laguerre.laggauss(n)
    for function in (rule.lambdify(), defined(rule.code("mpmath")), defined(rule.code("numpy"))):
        found = function(a=0)
        assert np.allclose(
            [list(map(complex, found[key])) for key in ("nodes", "amplitudes")], truth, rtol=1e-11, atol=0
        )


def test_matrices_and_dicts():
    factors = alg.jacobian_factors([x], [a])
    assert defined(factors.code("mpmath"))(3, 2)["jacobian"].tolist() == [[1, 0], [2, 3]]
    assert defined(factors.code("numpy"))(3, [2, 5])["jacobian"][..., 1].tolist() == [[1, 0], [5, 3]]


def test_no_text_of_the_user_is_run(tmp_path):
    trap = f"open({str(tmp_path / 'ran')!r}, 'w')"
    names = [sp.Symbol(name) for name in (trap, "lambda", "mp", "t0")]
    formula = (names[0] + 2 * names[1]) ** 2 * sp.exp(names[0] + 2 * names[1]) + names[2] - names[3]
    assert lambdify(formula, names, 20)(2, -1, 7, 3) == 4
    assert defined(code(formula, "mpmath", "formula"))(-1, 7, 2, 3) == 4
    for function in (sp.Function(trap), sp.Function("gamma")):
        with pytest.raises(alg.InputError):
            lambdify(function(a), (), 20)(2)
        with pytest.raises(alg.InputError):
            code(function(a), "mpmath", "formula")
    with pytest.raises(alg.InputError, match="name must be"):
        code(a, "numpy", trap)
    assert not list(tmp_path.iterdir())


def test_cancellation_poles_and_wrong_arguments():
    assert lambdify(sp.exp(a) - 1, (), 20)("1/10^300") * mpmath.mpf(10) ** 300 == pytest.approx(1)
    assert lambdify(sp.sin(a) ** 2 + sp.cos(a) ** 2 - 1, (), 20)("1/3") == 0
    duals = alg.dual_coefficients(kernels.exponential(sp.Symbol("r", positive=True)), 1).lambdify()
    with pytest.raises(alg.PrecisionError, match="pole"):
        duals(0)
    for call in (lambda: duals(s=1), lambda: duals(1, r=1), duals):
        with pytest.raises(alg.InputError):
            call()


@pytest.mark.parametrize(
    "kernel",
    [kernels.box(-1, 2), kernels.bspline(2), kernels.gaussian(3), kernels.laplace(2), kernels.exponential(2)],
    ids=repr,
)
def test_general_duals_as_code(kernel):
    general, table = alg.dual_coefficients(kernel), alg.dual_coefficients(kernel, 5)
    for function in (general.lambdify(), defined(general.code("mpmath")), defined(general.code("numpy"))):
        found = [complex(function(5, l)) for l in range(6)]
        assert np.allclose(found, [complex(table[5, l]) for l in range(6)], rtol=1e-12, atol=1e-9)


@pytest.mark.parametrize(
    "formula",
    [
        sp.Product(j + b, (j, 1, a - 1)) + a,
        sp.Sum(sp.sqrt(2 - j) * b, (j, a, 2 * a)),
        sp.Sum(j * sp.Product(x + b + a, (x, 1, j)), (j, 1, a)),
        sp.Sum(x * j * b, (x, 0, j), (j, 1, a)),
        sp.Sum(a * b, (a, 1, a)),
        sp.Sum(j, (j, 1, a)) * b,
    ],
)
def test_numpy_takes_arrays_for_the_limits_of_a_sum(formula):
    function, exact = defined(code(formula, "numpy", "formula")), lambdify(formula, (), 20)
    expected = np.array([[complex(exact(i, y)) for i in range(4)] for y in (0.5, 3)])
    assert function(np.arange(4), [[0.5], [3]]) == pytest.approx(expected, rel=1e-14)
    assert function(3, 0.5) == pytest.approx(expected[0, 3], rel=1e-14)
    assert function([], 1).shape == (0,)
