"""An algebraic number keeps its value when SymPy rebuilds it."""

import pickle

import pytest
import sympy as sp
from sympy import I

import algebraic_sampling as alg
from algebraic_sampling.arithmetic.balls.formulas import approximate
from algebraic_sampling.arithmetic.exact.algebraic import conjugated, rational_polynomial_roots
from algebraic_sampling.io.formula_trees import read_formula_tree
from algebraic_sampling.results.formula_text import expression_text

x = sp.Symbol("x")


def value(number):
    return complex(approximate([number], 15)[0][0])


def rebuilt(number):
    return [sp.simplify(number), pickle.loads(pickle.dumps(number)), sp.sympify(expression_text(number))]


def test_a_node_keeps_its_value():
    node = alg.solve_prony([0, 0, 1, 4 - 4 * I, -8 - 24 * I, -112]).nodes[0]
    assert [value(z) for z in (node, *rebuilt(node))] == pytest.approx([0.093237 + 1.274479j] * 4, abs=1e-4)


@pytest.mark.parametrize(
    "polynomial",
    [
        x**5 + 512 * x + 1024,
        7 * x**5 - 36 * x**3 + 216 * x**2 + 11 * 6**5,
        x**7 - 256,
        3 * x**7 - 128,
        9 * x**5 - x - 2,
    ],
)
def test_roots_have_the_form_that_sympy_gives(polynomial):
    roots = rational_polynomial_roots(sp.Poly(polynomial).all_coeffs()[::-1])
    assert roots == [sp.CRootOf(polynomial, j) for j in range(len(roots))]
    assert [value(conjugated(I * z)) for z in roots] == pytest.approx(
        [value(I * z).conjugate() for z in roots]
    )


def test_a_scale_that_is_hard_to_factor():
    scale = sp.nextprime(10**40) * sp.nextprime(10**41)
    root = rational_polynomial_roots([scale**5, scale**4, 0, 0, 0, sp.S(3)])[2]
    y = value(root) / float(scale)
    assert abs(3 * y**5 + y + 1) < 1e-12 and pickle.loads(pickle.dumps(root)) == root


def test_a_stored_root_keeps_the_value_it_had():
    """Format 1 numbers the roots of this polynomial as it stands. SymPy would halve them first."""
    texts = [hex(c) for c in (1, -8, 48, -160, 256, -256, 256)]
    roots = [read_formula_tree(["CRootOf", texts, j]) for j in range(6)]
    upper = [0.09324 + 1.27448j, 1.42845 + 4.71773j, 2.47832 + 0.55675j]
    released = [w for z in upper for w in (z.conjugate(), z)]
    assert list(map(value, roots)) == pytest.approx(released, abs=1e-4)
    assert value(sp.simplify(roots[1])) == value(roots[1])


def test_exact_nodes_that_are_very_close():
    centre, square = sp.Rational(1, 3), sp.Rational(2, 10**800)
    low, high = alg.solve_prony([1, centre, centre**2 + square, centre**3 + 3 * centre * square]).nodes
    assert value((high - low) * 10**400) == pytest.approx(8**0.5)
