import random
import warnings
from fractions import Fraction as F

import pytest
import sympy as sp

import algebraic_sampling as alg


def test_a_double_node_with_a_rival_is_not_proved():
    small = F(1, 1000)
    mine = [F(1, 2) ** k * (1 + 2 * k * small) for k in range(4)]
    node = F(1, 2) + 2 * small
    rival = [node**k - small * k * node ** (k - 1) for k in range(4)]
    assert [a - b for a, b in zip(mine, rival)] == [0, 0, 0, 4 * small**3]
    with pytest.warns(alg.AccuracyWarning, match="also fit with x_1 at a distance of (0.002|2.[01]e-3)"):
        assert alg.solve_prony(mine, multiplicities=[2], noise=1e-8).guarantee == "estimated"
    assert alg.solve_prony(mine, multiplicities=[2], noise=1e-11).guarantee == "proved"
    assert alg.verify_prony(mine, ["1/2"], [[1, small]], digits=1, noise=1e-8).status == "undecided"


def test_a_known_node_cannot_take_the_multiplicity_of_another():
    moments = alg.prony_moments(["-17/20", "-9/20"], ["-17/20", ["7/4", "3/250"]], 6)
    moments = [m + F(sign, 10**5) for m, sign in zip(moments, [1, -1, -1, 1, 1, -1])]
    with warnings.catch_warnings(action="ignore", category=alg.AccuracyWarning):
        found = alg.solve_prony(moments, multiplicities=[1, 2], known_nodes=["-17/20"], noise=1.01e-5)
    assert found.guarantee == "estimated" or found.multiplicities == (1, 2)


def planted(seed):
    """Return a lopsided system, and its solution from moments at the edge of their noise."""
    draw = random.Random(seed)
    units = [1, -1, sp.I, -sp.I] if seed % 3 == 0 else [1, -1]
    nodes = [sp.Rational(j, 20) * draw.choice(units) for j in draw.sample(range(1, 40), draw.randint(1, 3))]
    sizes = [draw.choice([1, 2, 2, 3]) for _ in nodes]
    weights = [sp.Rational(draw.randint(1, 60), draw.choice([20, 2000])) for _ in range(9)]
    groups = [[weights.pop() * draw.choice(units) for _ in range(size)] for size in sizes]
    start, eps = draw.choice([0, 0, 3, -2]), sp.Rational(1, 10 ** draw.choice([5, 7, 9, 12, 20]))
    clean = alg.prony_moments(nodes, groups, 2 * sum(sizes) + draw.choice([0, 1, 6]), start=start)
    moments = [m + eps * draw.choice(units) for m in clean]
    known = nodes[: seed % 4 == 0] * sizes[0]
    options = {"multiplicities": sizes, "noise": eps, "start": start, "known_nodes": known}
    return nodes, groups, alg.solve_prony(moments, **options)


@pytest.mark.filterwarnings("ignore::algebraic_sampling.AccuracyWarning")
def test_proved_errors_hold_the_planted_system():
    proved = 0
    for seed in range(60):
        try:
            nodes, groups, found = planted(seed)
        except alg.NoSolutionError:
            continue
        if found.guarantee == "proved":
            proved += 1
            for node, group in zip(nodes, groups):
                j = min(range(len(found.nodes)), key=lambda j: abs(complex(found.nodes[j]) - complex(node)))
                values = (found.nodes[j], *found.coefficients[j])
                errors = (found.node_errors[j], *found.coefficient_errors[j])
                for truth, value, error in zip((node, *group), values, errors, strict=True):
                    gap = sp.Float(value.real, 200) + sp.I * sp.Float(value.imag, 200) - truth
                    assert abs(gap) <= sp.Float(error, 30), seed
    assert proved >= 30
