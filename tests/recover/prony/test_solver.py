import dataclasses
import pickle
import random
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction as F

import mpmath
import pytest
import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling import solve_prony


@pytest.mark.parametrize(
    ("moments", "options", "nodes", "coefficients"),
    [
        ([1, 2, 4, 8], {"n": 2}, (2,), ((1,),)),
        ([0, 2, 0, 2], {}, (-1, 1), ((-1,), (1,))),
        ([1, 0, -2, -6], {}, (1, 2), ((2,), (-1,))),
        ([0, 0, 1, 0, 0, 0], {}, (0,), ((0, 0, F(1, 2)),)),
        ([0, 0, 0, 0], {}, (), ()),
        ([F(1 + k, 2**k) for k in range(21)], {}, (F(1, 2),), ((1, F(1, 2)),)),
        ([2**k + 2 * 3**k + 3 * 4**k for k in range(1, 7)], {"start": 1}, (2, 3, 4), ((1,), (2,), (3,))),
        ([1, 0, -2], {"known_nodes": [1]}, (1, 2), ((2,), (-1,))),
    ],
)
def test_exact(moments, options, nodes, coefficients):
    found = solve_prony(moments, **options)
    assert (found.nodes, found.coefficients) == (nodes, coefficients)
    assert found.cross_check(30).ok
    assert alg.from_json(found.to_json()) == found == pickle.loads(pickle.dumps(found))


@pytest.mark.parametrize(
    ("moments", "n", "error", "words"),
    [
        ([0, 1], 1, alg.NoSolutionError, "order 1"),
        ([0, 0, 0, 1], 2, alg.NoSolutionError, "order 2"),
        ([1, 2, 3], 2, alg.TooFewMomentsError, "4 .* 3"),
        ([], None, alg.InputError, "no values"),
        *(
            ([1, bad], None, alg.InputError, r"moments\[1\]")
            for bad in (float("nan"), float("inf"), "word", "9**9**9", "1e999999999", '__import__("os")')
        ),
    ],
)
def test_refusals(moments, n, error, words):
    with pytest.raises(error, match=words):
        solve_prony(moments, n)


def test_quintic():
    found, x = solve_prony([5, 0, 0, -18, 4, 5, 108, -42, -44, -639]), sp.Symbol("x")
    assert found.polynomial(x) == x**5 + 6 * x**2 - x - 1 and found.amplitudes == (1,) * 5
    assert len(found.closed_form().atoms(sp.CRootOf)) == 5
    with mpmath.workdps(60):
        assert all(abs(z**5 + 6 * z**2 - z - 1) < 1e-48 for z in found.evalf(50).nodes)


def test_symbols():
    m = sp.symbols("m0:4")
    found = solve_prony(m)
    assert found.conditions and found.evalf(20, dict(zip(m, [1, 0, -2, -6]))).amplitudes == (2, -1)
    assert [node.subs(zip(m, [1, 0, -2, -6])) for node in found.nodes] == [1, 2]


def test_cross_check_can_fail():
    assert (
        not dataclasses.replace(solve_prony([1, 0, -2, -6]), nodes=(sp.S(1), sp.S("2001/1000")))
        .cross_check(20)
        .ok
    )


def test_gauss_rule_on_the_unit_interval():
    x = sp.Symbol("x")
    found = solve_prony([F(1, k + 1) for k in range(26)])
    assert sp.Poly(found.polynomial(x), x) == sp.Poly(sp.legendre(13, 2 * x - 1), x).monic()


def test_floats():
    moments = [2 * 0.3**k + 3 * 0.7**k for k in range(8)]
    assert [float(x) for x in solve_prony(moments).nodes] == pytest.approx([0.3, 0.7], abs=1e-13)
    for values, n, sizes in [(moments, 3, (1, 1)), ([(1 + k) / 2**k for k in range(21)], None, (2,))]:
        with pytest.warns(alg.AccuracyWarning):
            assert solve_prony(values, n).multiplicities == sizes
    for values, n in [
        ([1 / (k + 1) for k in range(26)], 13),
        ([0.5**k + 0.5001**k + 0.5002**k for k in range(21)], 3),
    ]:
        with pytest.warns(alg.AccuracyWarning):
            solve_prony(values, n)


def test_cluster_at_sixty_digits():
    with mpmath.workdps(60):
        nodes = [mpmath.mpf(x) for x in ("0.5", "0.5001", "0.5002")]
        found = solve_prony([sum(x**k for x in nodes) for k in range(21)], 3)
        assert all(
            abs(x - y) <= e < 1e-40 for x, y, e in zip(nodes, found.nodes, found.node_errors, strict=True)
        )


def test_six_thousand_digits():
    found = solve_prony([1, "7" * 6000])
    assert all("7" * 40 in text for text in (str(found), found.latex(), found.to_json()))


@pytest.mark.parametrize("seed", range(30))
def test_proved_enclosures_hold_the_truth(seed):
    draw = random.Random(seed)
    nodes = [
        sp.Rational(j, 7) + sp.I * sp.Rational(seed % 2 * draw.randint(-5, 5), 6)
        for j in sorted(draw.sample(range(-9, 10), 3))
    ]
    groups = [[draw.choice([-3, -1, 2, 5]) for _ in range(draw.randint(1, 2))] for _ in nodes]
    moments = [
        sp.expand(
            sum(a * sp.ff(k, i) * x ** max(k - i, 0) for x, g in zip(nodes, groups) for i, a in enumerate(g))
        )
        for k in range(13)
    ]
    noisy = [m + sp.Rational(draw.choice([-1, 1]), 10**30) for m in moments]
    for found in (
        solve_prony(moments, digits=40),
        solve_prony(noisy, multiplicities=list(map(len, groups)), noise="1e-30"),
    ):
        assert found.guarantee == "proved"
        with mpmath.workdps(200):
            rows = zip(
                [*nodes, *sum(groups, [])],
                [*found.nodes, *sum(found.coefficients, ())],
                [*found.node_errors, *sum(found.coefficient_errors, ())],
                strict=True,
            )
            assert all(
                abs(mpmath.mpmathify(sp.N(truth, 200)) - value) <= error + 1e-190
                for truth, value, error in rows
            )


def test_published_gauss_table(data):
    found = solve_prony([F(2 * (1 - k % 2), k + 1) for k in range(60)], digits=115)
    rows = [line.split(",") for line in (data / "gauss/legendre_n30.csv").read_text().split()[1:]]
    with mpmath.workdps(130):
        pairs = zip(sum(rows, []), sum(zip(found.nodes, found.amplitudes), ()), strict=True)
        assert all(abs(mpmath.mpf(text) / value - 1) < 1e-110 for text, value in pairs)


def test_identify():
    found = solve_prony([F(2 * (1 - k % 2), k + 1) for k in range(8)], digits=60).identify()
    assert found.status == "proved" and found.amplitudes[0] == (18 - sp.sqrt(30)) / 36


def test_batch_keeps_the_other_systems():
    with ProcessPoolExecutor(2) as pool:
        good, bad = alg.solve_prony_batch([[1, 2], [0, 1]], 1, executor=pool)
    assert good.nodes == (2,) and isinstance(bad, alg.NoSolutionError)


def test_values_that_the_assumptions_exclude_are_solved_again():
    a = sp.Symbol("a", positive=True)
    with pytest.raises(alg.InputError, match="breaks the assumptions"):
        solve_prony([2, 0, 2 * a**2, 0]).evalf(10, {a: 0})
    laguerre = solve_prony([sp.gamma(a + k + 1) for k in range(4)]).evalf(20, {a: 0})
    assert laguerre.guarantee == "proved" and float(laguerre.nodes[0]) == pytest.approx(2 - 2**0.5)
