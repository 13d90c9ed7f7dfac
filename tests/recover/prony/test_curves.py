import random

import numpy as np
import pytest
import sympy as sp

import algebraic_sampling as alg

t = sp.Symbol("t")


def real_and_distinct(moments):
    """Solve the Hankel system in floats. None means that it is too close to tell."""
    n = len(moments) // 2
    hankel = np.array([moments[i : i + n] for i in range(n)], dtype=float)
    if abs(np.linalg.det(hankel)) < 1e-6:
        return None
    roots = np.roots([1, *np.linalg.solve(hankel, -np.array(moments[n:], dtype=float))[::-1]])
    gap = min(abs(x - y) for j, x in enumerate(roots) for y in roots[:j])
    return None if gap < 1e-4 else not roots.imag.any()


@pytest.mark.parametrize("seed", range(8))
def test_against_numeric_roots(seed):
    draw = random.Random(seed)
    moments = [sp.S(draw.choice([-3, -2, -1, 1, 2, 4])) for _ in range(4 + 2 * (seed % 2))]
    moments[0] *= [1, 1, sp.sqrt(2), 1, 1, 1, sp.pi, 1][seed]
    moments[-1 if seed < 7 and seed != 3 else 1] = t
    real = alg.solve_prony(moments).real_set(t)
    for value in (sp.Rational(n, 7) for n in range(-200, 200, 9)):
        truth = real_and_distinct([m.subs(t, value) for m in moments])
        assert truth is None or bool(real.contains(value)) == truth


def test_ends_assumptions_and_lost_nodes():
    assert alg.solve_prony([1, 0, -1, t]).real_set("t") == sp.Interval(-2, 2).complement(sp.S.Reals)
    u = sp.Symbol("u", positive=True)
    assert alg.solve_prony([1, 0, -1, u]).real_set(u) == sp.Interval.open(2, sp.oo)
    assert alg.solve_prony([1, 0, 1, t]).real_set(t) == sp.Interval(-sp.oo, sp.oo)
    line = sp.Interval(-sp.oo, sp.oo)
    assert alg.solve_prony([1 + (t - 3) * t**k for k in range(4)]).real_set(t) == line - {1, 3}


def test_refusals():
    for moments, message in (([1, 0, "u", t], "only symbol"), ([1, 0, 1, sp.exp(t)], "rational in t")):
        with pytest.raises(alg.InputError, match=message):
            alg.solve_prony([sp.S(m) for m in moments]).real_set(t)
    with pytest.raises(alg.InputError, match="rise"):
        alg.solve_prony([1, 0, 1, t]).plot(over=(t, 1, 0))


def test_the_picture_marks_collisions_and_escapes():
    from matplotlib.figure import Figure

    ax = alg.solve_prony([1, 0, t, 2]).plot(Figure().subplots(), over=(t, -3, 2))
    marks = {line.get_label(): line.get_xdata()[0] for line in ax.lines if len(line.get_xdata()) == 2}
    assert marks == pytest.approx({"nodes collide": -1, "a node escapes": 0})
    for line in ax.lines:
        if line.get_linestyle() == "-":
            place, node = (np.array(part)[np.isfinite(line.get_ydata())] for part in line.get_data())
            assert place * node**2 - 2 * node - place**2 == pytest.approx(0 * node, abs=1e-4)
