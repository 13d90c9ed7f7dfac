import io

import numpy as np
import pytest
import sympy as sp

import algebraic_sampling as alg
from tests.io.examples import EXAMPLES, STORED

figure = pytest.importorskip("matplotlib.figure")


def drawn(result):
    result = alg.from_json(STORED / f"{result}.json") if isinstance(result, str) else result
    ax = figure.Figure(figsize=(3, 2), dpi=40).subplots()
    assert result.plot(ax) is ax
    ax.figure.savefig(io.BytesIO(), format="raw")
    return ax


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata().T


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in EXAMPLES
        if name.startswith(
            ("prony", "identified", "fit", "points", "shifts", "piecewise", "smooth", "bounds", "veri", "exp")
        )
        and not name.endswith(("symbolic", "proved", "digits"))
    ],
)
def test_every_result_draws_with_labels(name):
    ax = drawn(name)
    assert ax.get_title() and "(s)" not in ax.get_title() and ax.get_ylabel() + ax.get_xlabel()


def test_nodes_stand_where_they_were_planted():
    assert drawn(alg.solve_prony([1, 0, -2, -6])).lines[-1].get_xydata().tolist() == [[1, 2], [2, -1]]
    dots = drawn("prony_inexact").collections[0]
    assert np.allclose(dots.get_offsets(), [[0.3, 0.5], [0.7, 0]]) and np.allclose(dots.get_array(), [2, -3])
    assert np.allclose(drawn("points_exact").collections[0].get_offsets(), [[0.5, -3], [3, 0.4]])


def test_curves_follow_the_planted_signal():
    x, y = line(drawn("shifts_exact"), "signal")
    assert np.array_equal(y, 2 * ((x >= -1) & (x < 0)) - 5 * ((x >= 3) & (x < 4))) and x[0] < -1 < 4 < x[-1]
    t, y = line(drawn("fit"), "fit")
    assert np.allclose(y, 3 * 0.5**t - 0.8**t, atol=1e-5)


def test_an_exact_candidate_is_visible():
    ax = drawn("verification_exact")
    assert list(line(ax, "nodes")[1]) == list(line(ax, "exact")[1]) and all(ax.get_xticks() % 1 == 0)


def test_a_name_is_not_read_as_a_formula():
    s = sp.Symbol("$a_$^")
    assert drawn(alg.noise_experiment([0.5], [s], {s: [1, 2]}, trials=1)).get_xlabel() == s.name


def test_what_cannot_be_drawn():
    with pytest.raises(alg.InputError, match="m0 has no value"):
        drawn("prony_symbolic")
    with pytest.raises(alg.InputError, match="1e308"):
        drawn(alg.solve_prony([1, 10**400]))
    with pytest.raises(alg.InputError, match="axes"):
        alg.solve_prony([1, 2]).plot("out.png")
