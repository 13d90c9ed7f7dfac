"""Modified moments and `support`, against NumPy's Gauss rules and planted measures."""

import numpy as np
import pytest
import sympy as sp
from numpy.polynomial import chebyshev, hermite_e, legendre

import algebraic_sampling as alg
from algebraic_sampling.cli import main

LINE = (-np.inf, np.inf)
NODES, WEIGHTS = np.array([2.1, 2.5, 3.3, 4.9]), np.array([1, 2, 0.5, 3])


def assert_holds(found, nodes, weights, tolerance):
    """The planted values are within the tolerance, and within the errors but for their own rounding."""
    for mine, errors, true in (
        (found.nodes, found.node_errors, nodes),
        (found.amplitudes, found.amplitude_errors, weights),
    ):
        gaps = abs(np.array(mine, dtype=complex) - true)
        assert gaps.max() < tolerance and (gaps <= np.array(errors, dtype=float) + 2e-15).all()


@pytest.mark.parametrize("n", [24, 100])
def test_gauss_legendre_from_chebyshev_moments_in_float64(n):
    moments = [0.0 if k % 2 else 2 / (1 - k * k) for k in range(2 * n)]
    assert_holds(alg.solve_prony(moments, n, basis="chebyshev"), *legendre.leggauss(n), 1e-14)


def test_the_order_is_found_for_complex_amplitudes():
    nodes, weights = (NODES - 3.5) / 1.5, WEIGHTS * [1, -1, 1j, 1]
    found = alg.solve_prony(weights @ chebyshev.chebvander(nodes, 29), basis="chebyshev")
    assert_holds(found, nodes, weights, 1e-14)
    assert alg.from_json(found.to_json()) == found
    assert complex(found.moment(3)) == pytest.approx(weights @ nodes**3)


def test_noise_on_another_interval():
    moments = WEIGHTS @ legendre.legvander((NODES - 3.5) / 1.5, 29)
    moments += np.random.default_rng(1).uniform(-1e-5, 1e-5, 30)
    assert_holds(alg.solve_prony(moments, basis="legendre", support=(2, 5), noise=1e-5), NODES, WEIGHTS, 1e-4)
    with pytest.raises(alg.NoSolutionError, match="check the basis"):
        alg.solve_prony(moments, 3, basis="legendre", noise=1e-5)


def test_a_recurrence_as_the_basis():
    moments = WEIGHTS @ hermite_e.hermevander(NODES - 3, 9)
    j, k = sp.symbols("j k")
    mean_3 = sp.Sum(sp.binomial(k, 2 * j) * 3 ** (k - 2 * j) * sp.factorial2(2 * j - 1), (j, 0, k))
    normal = alg.three_term_recurrence([mean_3.subs(k, i).doit() for i in range(18)])
    for basis in (normal, ([3] * 9, range(9))):
        assert_holds(alg.solve_prony(moments, basis=basis), NODES, WEIGHTS, 1e-11)


def test_exact_and_known_nodes():
    rule = alg.solve_prony([2, 0, 0, 0], basis="legendre", support=(0, 2))
    assert rule.nodes == (1 - sp.sqrt(3) / 3, 1 + sp.sqrt(3) / 3) and rule.cross_check(20)
    assert alg.solve_prony([2.0, 0, 0, 0], basis="legendre", support=(0, 2)).identify().nodes == rule.nodes
    lobatto = alg.solve_prony([2.0, 0, 0, 0], basis="legendre", support=(-1, 1), known_nodes=[-1, 1])
    assert_holds(lobatto, [-1, 0, 1], np.array([1, 4, 1]) / 3, 1e-14)


@pytest.mark.parametrize(
    ("moments", "support", "k"),
    [
        (["2.0", "3.0", "4.4", "7.0"], LINE, 2),
        ([2.0, 3.0, 4.4, 7.0], LINE, 2),
        ([2, 3, "22/5", 7], LINE, 2),
        ([-1, 0], LINE, 0),
        ([1, 1j], LINE, 1),
        ([1, 2, 5, 14], (0, 2.9), 3),  # the nodes are 1 and 3
        ([1, 2, 5, 14], (1 + sp.Rational(1, 10**80), sp.oo), 3),
        ([1, 0, 2], (-1, 1), 2),
        ([1, 1, 1, 1, 2, 2], LINE, 4),  # a variance of zero fixes all the later moments
        ([0.3**k + 0.7**k * (1 + 1e-3 * (k == 7)) for k in range(12)], (0, 1), 7),
    ],
)
def test_the_first_impossible_moment_is_named(moments, support, k):
    with pytest.raises(alg.NoSolutionError, match=f"m_{k} fits no positive measure"):
        alg.solve_prony(moments, support=support)


def test_measures_on_the_edge_pass():
    assert alg.solve_prony([1, 2, 5, 14, 41], support=sp.Interval(1, 3)).nodes == (1, 3)
    assert alg.solve_prony([0.3**k + 0.1 + 0.0**k for k in range(10)], support=(0, 1)).order == 3
    with pytest.raises(alg.NoSolutionError, match="x_1 lies outside"):
        alg.solve_prony([1, 2, 5], known_nodes=[-1], support=(0, 9))


@pytest.mark.parametrize(
    "options",
    [
        {"basis": "hermite"},
        {"basis": ([0], [1])},
        {"basis": "legendre", "support": LINE},
        {"basis": "legendre", "start": 1},
        {"support": (1, 0)},
        {"support": 3},
    ],
)
def test_bad_options(options):
    with pytest.raises(alg.InputError):
        alg.solve_prony([2, 0, 1, 0], **options)


def test_flags(tmp_path, capsys):
    path = tmp_path / "m.txt"
    path.write_text("2.0 3.0 4.4 7.0")
    assert main(["prony", str(path), "--support", "-inf,inf"]) == 1 and "m_2" in capsys.readouterr().err
    path.write_text("2\n0\n0\n0")
    assert main(["prony", str(path), "--basis", "legendre"]) == 0 and "sqrt(3)/3" in capsys.readouterr().out
