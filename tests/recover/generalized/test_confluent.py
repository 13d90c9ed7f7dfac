"""Square systems with multiple nodes."""

import itertools
import math
import operator
from collections import Counter

import pytest
import sympy as sp
from sympy import I, Rational

import algebraic_sampling as alg
from algebraic_sampling.solve.confluent import Deformation
from tests.io.test_storage import assert_round_trips

z = sp.Symbol("z")
TERMS = {-2: (3, -1), Rational(1, 3): (1, 2 + I), 1: (5,)}


def moments(terms, start=0):
    count = sum(len(group) + 1 for group in terms.values())
    parts = [(x, i, c) for x, group in terms.items() for i, c in enumerate(group)]
    return [sum(c * (z**k).diff(z, i).subs(z, x) for x, i, c in parts) for k in range(start, start + count)]


def count_by_groebner(values, multiplicities):
    """Count the regular solutions of L(z^r q) = 0, as the monomials that a Groebner basis leaves."""
    *nodes, t = unknowns = sp.symbols(f"x:{len(multiplicities) + 1}")
    q = sp.Poly(sp.prod((z - x) ** l for x, l in zip(nodes, multiplicities)), z).all_coeffs()[::-1]
    equations = sp.Matrix([sum(c * m for c, m in zip(q, values[r:])) for r in range(len(nodes))])
    regular = 1 - t * equations.jacobian(nodes).det()
    basis = sp.groebner([*equations, regular], *unknowns, order="grevlex", modulus=32003)
    leading = [p.LM(order="grevlex").exponents for p in basis.polys]
    monomials = itertools.product(range(8), repeat=len(unknowns))
    left = [m for m in monomials if not any(all(map(operator.le, top, m)) for top in leading)]
    return len(left) // math.prod(map(math.factorial, Counter(multiplicities).values()))


@pytest.mark.parametrize("start", [0, 3])
def test_the_planted_system_is_among_all(start):
    found = alg.solve_confluent(moments(TERMS, start), [1, 2, 2], start=start)
    assert len(found) == 12 and all(s.complete for s in found)
    assert TERMS in [dict(zip(s.nodes, s.coefficients)) for s in found if s.guarantee == "exact"]
    other = next(s for s in found if s.guarantee == "proved")
    assert other.cross_check(40).ok
    assert_round_trips(other)


@pytest.mark.parametrize(
    ("values", "multiplicities", "complete"),
    [([1, 0, 2, 0, 6], [2, 1], True), ([2, 2, 1, 0, 0], [2, 1], False), ([0, 2, 1, 2], [3], False)],
)
def test_the_count_is_that_of_a_groebner_basis(values, multiplicities, complete):
    found = alg.solve_confluent(values, multiplicities, digits=10)
    assert (len(found), found[0].complete) == (count_by_groebner(values, multiplicities), complete)


def test_a_lost_path_is_not_called_complete(monkeypatch):
    follow = Deformation.starts
    monkeypatch.setattr(Deformation, "starts", lambda self: follow(self)[:1])
    monkeypatch.setattr("algebraic_sampling.recover.generalized.confluent._TOLERANCES", (0.05,))
    with pytest.warns(alg.AccuracyWarning, match="may be missing"):
        (found,) = alg.solve_confluent([1, 2, 3], [2])
    assert not found.complete and "not proved" in str(found)


def test_rounded_moments():
    terms = {Rational(-5, 7): (3, -1), Rational(1, 3): (2,)}
    found = alg.solve_confluent([f"{float(m):.8f}" for m in moments(terms)], [2, 1])
    near = min(found, key=lambda s: abs(s.nodes[0] + 5 / 7))
    assert near.guarantee == "proved" and near.complete
    assert all(abs(x - true) <= e < 1e-6 for x, true, e in zip(near.nodes, terms, near.node_errors))


@pytest.mark.parametrize(
    ("values", "multiplicities", "error", "words"),
    [
        (range(21), [2] * 7, alg.InputError, "up to 6 nodes"),
        (range(22), [6, 5, 4, 3], alg.InputError, "may have 8640"),
        ([1, 2], [2], alg.TooFewMomentsError, "3 unknowns"),
        ([1, 2, 3, 4], [2], alg.InputError, "solve_prony"),
        ([1, 2, 4], [2], alg.NoSolutionError, "top coefficient"),
    ],
)
def test_refusals(values, multiplicities, error, words):
    with pytest.raises(error, match=words):
        alg.solve_confluent(values, multiplicities)
