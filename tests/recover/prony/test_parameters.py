"""Prony systems whose moments hold parameters."""

import numpy as np
import pytest
import scipy.special
import sympy as sp
from sympy import gamma

import algebraic_sampling as alg

a, k = sp.symbols("a k")
p, q = sp.symbols("p q", positive=True)
half = sp.Rational(1, 2)


def test_two_point_rules_are_short():
    laguerre = alg.solve_prony([gamma(a + n + 1) for n in range(4)])
    assert laguerre.nodes == (a + 2 - sp.sqrt(a + 2), a + 2 + sp.sqrt(a + 2))
    jacobi = alg.solve_prony([sp.beta(p + n, q) for n in range(4)])
    assert laguerre.conditions == jacobi.conditions == ()
    assert len(laguerre.latex()) < 400 and len(jacobi.latex()) < 800
    nodes, weights = scipy.special.roots_sh_jacobi(2, 4.5, 3)
    numeric = jacobi.evalf(15, {p: 3, q: 2.5})
    assert np.allclose(np.array([numeric.nodes, numeric.amplitudes], float), [nodes, weights])


@pytest.mark.parametrize("n", [3, 4, 5])
def test_any_number_of_nodes_with_one_numbering(n):
    solution = alg.solve_prony([sp.rf(a + 1, j) for j in range(2 * n)])
    nodes, weights = scipy.special.roots_genlaguerre(n, 0.5)
    numeric, outputs = solution.evalf(15, {a: half}), solution.lambdify(digits=15)(half)
    for found in (
        [[value.subs(a, half).n() for value in part] for part in (solution.nodes, solution.amplitudes)],
        [numeric.nodes, numeric.amplitudes],
        [outputs["nodes"], outputs["amplitudes"]],
    ):
        assert np.allclose(np.array(found, float), [nodes, weights / weights.sum()], rtol=1e-12)
    assert solution.polynomial("z").subs("z", 0) == (-1) ** n * sp.rf(a + 1, n)
    assert len(solution.latex()) < 200 * n


def test_the_numbering_holds_across_factors():
    solution = alg.solve_prony([(1 - n % 2) * p**n * sp.factorial2(n - 1) for n in range(10)])
    numeric = solution.evalf(15, {p: 2})
    assert [float(x) for x in numeric.nodes] == pytest.approx([float(x.subs(p, 2)) for x in solution.nodes])
    assert solution.cross_check(15, {p: 2}).ok and alg.from_json(solution.to_json()) == solution


def test_a_condition_that_can_fail_is_kept():
    solution = alg.solve_prony([sp.rf(a + 1, n) for n in range(6)])
    with pytest.raises(alg.InputError, match="break the condition"):
        solution.evalf(15, {a: -2})


def test_the_closed_form_is_collected_by_node():
    solution = alg.solve_prony([(1 + n) * half**n - 3**n for n in range(6)])
    assert solution.closed_form(k) == (1 + k) * half**k - 3**k
