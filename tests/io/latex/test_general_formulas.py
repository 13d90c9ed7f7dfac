"""The LaTeX of formulas in k, l and parameters."""

import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling import kernels
from tests.io.latex.test_latex import boxed, typeset

a, k, l, x = sp.symbols("a k l x")


def laguerre(n):
    return alg.solve_prony([sp.rf(a + 1, j) for j in range(2 * n)])


def test_notation():
    assert r"{\binom{k}{l}} B_{k - l}\left(0\right)" in alg.dual_coefficients(kernels.box()).latex()
    assert r"\psi_{2}(t) &= t^{2} - t + \frac{1}{6}" in alg.dual_coefficients(kernels.box(), 2).latex(
        part="polynomials"
    )
    tex = laguerre(5).latex()
    assert r"\left(a + 1\right)_{5}" in tex and r"q(x_{j}) &= 0" in tex and tex.count("a_{j}") == 1


def test_they_compile_and_fit(tmp_path):
    chosen = [
        kernels.gaussian(a),
        kernels.bspline(3),
        alg.Kernel(1 + x, x, (-1, 2)),
        alg.Kernel(sp.sign(x), x, (-1, 1)),
    ]
    duals = [alg.dual_coefficients(kernel) for kernel in chosen]
    displays = [
        *(each.latex() for each in duals),
        *(sp.latex(each[k, l]) for each in duals),
        laguerre(5).latex(),
        sp.latex(laguerre(3).nodes[0]),
        alg.jacobian_factors(multiplicities=[2, 1], start=k).latex(part="hermite_basis"),
        alg.moment_recurrence(alg.DifferentialOperator([x, 1], x), ["-oo", "oo"]).latex(),
    ]
    typeset(list(map(boxed, displays)), tmp_path)
