"""What the release 924df0c stored opens whole. `release_2/` stands for an archive: never renew it.

`documents.zip` holds the JSON of each call below, and of each in `examples.py`. `results.pickle` holds the
results as they are pickled, and `by_class.pickle` as they are where JSON cannot hold a formula.
"""

import json
import pickle
import zipfile
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.special import j1

import algebraic_sampling as alg
from tests.io.examples import EXAMPLES, a, x
from tests.io.test_storage import assert_planted, holds

STORED = Path(__file__).parent / "release_2"
k, t = sp.symbols("k t")
DART = ((0, 0), (4, 1), (0, 3), (1, 1))


def disc():
    rows, columns = np.mgrid[-12:13, -12:13]
    w = np.hypot(rows, columns) + 1e-30  # the value 1 on a disc of radius 1.5 about (1, -0.5)
    return 1.5 * j1(1.5 * w) / (2 * np.pi * w) * np.exp(-1j * (rows - 0.5 * columns))


def near(found, planted):
    return np.allclose(np.array(found, dtype=complex), np.array(planted, dtype=complex), atol=1e-6)


# name: (the call, whether a result has the planted answer)
NEW_KINDS = {
    "image": (
        lambda: alg.recover_image(disc(), convention="series"),
        lambda r: near([*r.edges[0].centre, r(1, 0), r(3, 0)], [1, -0.5, 1, 0]),
    ),
    "polygon": (lambda: alg.recover_polygon(alg.polygon_moments(DART, 5)), lambda r: r.vertices == DART),
    "polygon_inexact": (
        lambda: alg.recover_polygon({i: float(m) for i, m in alg.polygon_moments(DART, 5).items()}),
        lambda r: near(r.vertices, DART),
    ),
    "domain": (
        lambda: alg.recover_domain(alg.polygon_moments([(0, 0), (2, 0), (0, 1)], 6)),
        lambda r: sp.expand(r.boundary(x, t) - x * t * (x + 2 * t - 2)) == 0,
    ),
    "laguerre": (
        lambda: alg.three_term_recurrence(sp.gamma(a + k + 1), k),
        lambda r: (r.alpha(3), r.beta(3).expand()) == (a + 7, 3 * a + 9),
    ),
    "bell": (
        lambda: alg.three_term_recurrence([1, 1, 2, 5, 15, 52, 203, 877, 4140, 21147]),
        lambda r: (r.alpha(k).subs(k, 20), r.beta(3), r.status) == (21, 3, "conjectured"),
    ),
    "motzkin": (
        lambda: alg.three_term_recurrence([1, 2, 4, 9, 21, 51, 127]),
        lambda r: r.vanishing_determinant == 2,
    ),
    "general_duals": (
        lambda: alg.dual_coefficients(alg.kernels.box(0, 1)),
        lambda r: sp.expand(r.polynomial(3, t) - sp.bernoulli(3, t)) == 0,
    ),
    "modified": (
        lambda: alg.solve_prony([2.0, 0.0, -2 / 3, 0.0], basis="chebyshev"),
        lambda r: near(r.nodes, [-(3**-0.5), 3**-0.5]),
    ),
    "with_support": (
        lambda: alg.solve_prony([2.0, 0.0, 2 / 3, 0.0], support=(-1, 1)),
        lambda r: near(r.nodes, [-(3**-0.5), 3**-0.5]),
    ),
    "stack": (
        lambda: alg.solve_prony_array([[2.0, 5, 13, 35], [2, 3, 5, 9]], 2),
        lambda r: near(r.nodes, [[2, 3], [1, 2]]),
    ),
    "polynomial_roots": (
        lambda: alg.solve_prony([sp.rf(a + 1, n) for n in range(6)]),
        lambda r: near(sum(r.evalf(15, {a: 2}).nodes), 15),
    ),
    "misprint": (
        lambda: alg.verify_prony([2, 0, F(2, 3), 0], ["0.577350269", "-0.577351269"], [1, 1]),
        lambda r: not r.ok and len(r.misprints) == 1,
    ),
    "symbolic_step": (
        lambda: alg.recover_piecewise(
            alg.piecewise_moments("Piecewise((A, x < xi), (7, True))", x, (0, 1), 6),
            (0, 1),
            operator=alg.DifferentialOperator([0, 1], x),
        ),
        lambda r: near(r.evalf(15, {"A": 2, "xi": "1/4"}).jumps, [0.25]),
    ),
}


@pytest.fixture(scope="module")
def pickled():
    return [pickle.loads((STORED / f"{name}.pickle").read_bytes()) for name in ("results", "by_class")]


@pytest.mark.parametrize("name", [*NEW_KINDS, *json.loads((STORED / "names.json").read_text())])
def test_results_open_whole(name, pickled):
    text = zipfile.ZipFile(STORED / "documents.zip").read(f"{name}.json")
    results = [alg.from_json(text), *(stored[name] for stored in pickled)]
    for result in results[:2]:  # SymPy simplifies the formulas of the third anew
        assert holds(json.loads(result.to_json())["state"], json.loads(text)["state"])
    for result in results:
        if name in EXAMPLES:
            assert_planted(name, result)
        else:
            assert NEW_KINDS[name][1](result) and str(result) and result.latex()


def test_other_objects_work():
    stored = pickle.loads((STORED / "others.pickle").read_bytes())
    assert stored["function"](3)[2, 0] == -9
    assert 20e-6 <= stored["radii"].nodes[0] < 21e-6
    assert stored["moments"].start == 2 and alg.solve_prony(stored["moments"]).nodes == (F(1, 2),)
    assert stored["conditional"][0].subs({"A": 2, "xi": F(1, 2)}) == F(9, 2)
    assert len(stored["conditional"].conditions) == 2
    assert near(alg.recover_polygon(stored["projected"]).vertices, [(0, 0), (2, 0), (0, 1)])
    assert near(stored["edge"].centre, [1, -0.5])
    assert all(isinstance(error, alg.SamplingError) for error in stored["errors"])
    assert [formula.subs(k, 2).doit() for formula in stored["formulas"]] == [x**2 - 1, F(5, 6), 4]
    assert near(stored["root"].subs(a, 4).evalf(), -2)
    for owner, members in ((alg, stored["public"]), (alg.kernels, stored["kernels"])):
        assert members and all(getattr(owner, name) is member for name, member in members.items())
