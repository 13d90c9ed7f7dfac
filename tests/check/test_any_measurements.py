"""Stability for any count, stride and start, its leading terms, and the Cramer-Rao bounds."""

import random
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from sympy import I, Rational, exp, oo

import algebraic_sampling as alg
from algebraic_sampling.cli import main
from tests.io.test_storage import assert_round_trips

a, b, h, sigma = sp.symbols("a b h sigma", positive=True)
N, p, s = sp.symbols("N p s", positive=True, integer=True)
x = sp.Symbol("x")


def jacobian(nodes, coefficients, indices):
    """Differentiate the moments with SymPy, and return a NumPy matrix."""
    columns = []
    for node, group in zip(nodes, coefficients):
        terms = [[sp.diff(x**k, x, i) for k in indices] for i in range(len(group) + 1)]
        last = [sum(c * term for c, term in zip(group, row[1:])) for row in zip(*terms)]
        columns += [[complex(sp.S(e).subs(x, node)) for e in column] for column in (*terms[:-1], last)]
    return np.array(columns).T


def in_order(nodes, coefficients):
    return [complex(value).real for node, group in zip(nodes, coefficients) for value in (*group, node)]


@pytest.mark.parametrize("seed", range(8))
def test_against_the_pseudo_inverse(seed):
    draw = random.Random(seed)
    nodes = draw.sample([Rational(-4, 5), Rational(1, 2), Rational(9, 8), (2 + 3 * I) / 4, -I * 6 / 7], 2)
    coefficients = [[draw.choice([2, -3, 1 - I]) for _ in range(size)] for size in (1, 1 + seed % 2)]
    start, stride = draw.randrange(-2, 4), draw.randrange(1, 4)
    count = 4 + seed % 2 + draw.choice([0, 1, 3, 25])
    options = {"start": start, "stride": stride, "count": count}
    matrix = jacobian(nodes, coefficients, range(start, start + stride * count, stride))
    inverse = np.linalg.pinv(matrix)
    bounds = alg.stability_bounds(nodes, coefficients, digits=15 if count > 9 else None, **options)
    assert in_order(bounds.node_condition, bounds.coefficient_condition) == pytest.approx(
        abs(inverse).sum(axis=1)
    )
    worst = np.array([complex(z) for z in bounds.worst_perturbation(0)])
    assert inverse[1] @ worst == pytest.approx(complex(bounds.node_condition[0]))
    least = alg.cramer_rao(nodes, coefficients, sigma="1/2", **options)
    found = in_order(least.node_variances, least.coefficient_variances)
    assert found == pytest.approx((abs(inverse) ** 2).sum(axis=1) / 4)
    assert np.array(least.information, dtype=complex) == pytest.approx(4 * matrix.conj().T @ matrix)


def test_a_symbolic_start_and_stride():
    bounds = alg.stability_bounds([x, "1/2"], [[1, 2], a], start="k", stride=p)
    numbers = bounds.evalf(15, {x: -2 * I / 3, a: 5, "k": -3, p: 2})
    inverse = np.linalg.inv(jacobian([-2 * I / 3, sp.S.Half], [[1, 2], [5]], range(-3, 7, 2)))
    assert in_order(numbers.node_condition, numbers.coefficient_condition) == pytest.approx(
        abs(inverse).sum(axis=1)
    )
    with pytest.raises(alg.InputError, match="break the condition"):
        bounds.evalf(15, {x: "-1/2", a: 5, "k": 0, p: 2})
    with pytest.raises(alg.InputError, match="whole number"):
        bounds.evalf(15, {x: 3, a: 5, "k": "1/2", p: 2})


def test_any_functions():
    functions = [1, sp.log(x), x, x * sp.log(x), x**2]
    matrix = [
        [
            float(e)
            for node, c in ((0.25, 2), (1.5, -1))
            for e in (sp.S(f).subs(x, node), c * sp.diff(f, x).subs(x, node))
        ]
        for f in functions
    ]
    bounds = alg.stability_bounds(["1/4", "3/2"], [2, -1], functions=functions, digits=20)
    assert in_order(bounds.node_condition, bounds.coefficient_condition) == pytest.approx(
        abs(np.linalg.pinv(matrix)).sum(axis=1)
    )
    assert bounds.noise_limit is None and bounds.gautschi_bound is None
    assert alg.stability_bounds([h], [a], functions=functions[:2]).cross_check(15, {h: 3, a: 2}).ok


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 3}, "4 parameters need 4"),
        ({"stride": 2}, "cannot tell the nodes"),
        ({"stride": 0}, "stride must be"),
        ({"count": N}, "cramer_rao takes a symbol"),
        ({"functions": ["1", "x", "x**2", "1 + x"]}, "singular"),
        ({"functions": ["1", "x", "x**2", "x**3"], "stride": 3}, "leave out"),
    ],
)
def test_bad_measurements(options, message):
    with pytest.raises(alg.SamplingError, match=message):
        alg.stability_bounds(["1/2", "-1/2"], [1, 2], **options)


def test_the_unit_circle_has_no_i():
    constant = alg.stability_bounds([exp(I * h), exp(-I * h)], [1, 1]).constant
    inverse = np.linalg.inv(jacobian([exp(2 * I), exp(-2 * I)], [[1], [1]], range(4)))
    assert not constant.has(I) and float(constant.subs(h, 2)) == pytest.approx(abs(inverse).sum(axis=1).max())


@pytest.mark.parametrize(("size", "circle"), [(2, False), (3, True), (5, False)])
def test_rates_of_clusters(size, circle):
    nodes = [*(exp(I * j * h) if circle else 1 + j * h for j in range(size)), Rational(-1, 2)][
        : 5 if circle else 6
    ]
    terms = alg.stability_bounds(nodes, [(-2) ** j for j in range(len(nodes))]).leading(h)
    assert terms.node_condition[0].as_coeff_exponent(h)[1] == 2 - 2 * size
    assert terms.coefficient_condition[0][0].as_coeff_exponent(h)[1] == 1 - 2 * size
    near = alg.stability_bounds(
        [sp.S(x).subs(h, "1/1000000000000") for x in nodes], [(-2) ** j for j in range(len(nodes))], digits=15
    )
    at = terms.evalf(15, {h: "1/1000000000000"})
    assert in_order(at.node_condition, at.coefficient_condition) == pytest.approx(
        in_order(near.node_condition, near.coefficient_condition)
    )


def test_published_leading_terms():
    terms = alg.stability_bounds([-h, 0, h], [1, 1, 1]).leading(h)
    assert (terms.constant, terms.node_condition[2], terms.conditions) == (3 / (4 * h**5), 1 / (4 * h**4), ())
    assert terms.cross_check().ok
    assert (
        not replace(terms, _values=(terms.constant * (1 + sp.S(10) ** -9), *terms._values[1:]))
        .cross_check()
        .ok
    )


def test_limits_at_infinity():
    bounds = alg.stability_bounds(["1/2", -2], [a, [1, -3]], start=s)
    late = bounds.leading(s, oo)
    assert sp.simplify(late.node_condition[0] * a / 2**s).is_Rational and late.cross_check(subs={a: 3}).ok
    assert alg.stability_bounds(["1/4", "2/3"], [a, 1]).leading("a", "oo").node_condition == (20 / a, 15)
    with pytest.raises(alg.InputError, match="no leading power"):
        alg.stability_bounds([exp(I * h), 1], [1, 1], stride=p).leading(p, oo)


def test_a_leading_term_states_what_it_assumes():
    r = sp.Symbol("r", real=True)
    terms = alg.stability_bounds([0, r, b - 1], [1, 1, 1]).leading(r)
    for values in ({r: -1, b: 3}, {r: "1/9", b: 1}):
        with pytest.raises(alg.InputError, match="break the condition"):
            terms.evalf(15, values)
    late, refused = alg.stability_bounds([a, b], [1, 1], start=s).leading(s, oo), 0
    for values in ({a: 2, b: 3}, {a: 3, b: 2}):
        try:
            assert late.cross_check(subs=values).ok
        except alg.InputError:
            refused += 1
    assert refused == 1  # the smaller node decides the norm, and the result says which it took


def test_cramer_rao_formulas():
    bound = 12 * sigma**2 / (a**2 * N * (N**2 - 1))
    for node, amplitude in ((1, a), (exp(I * h), a * I)):
        assert sp.simplify(alg.cramer_rao([node], [amplitude], N, sigma=sigma).node_variances[0] - bound) == 0
    least = alg.cramer_rao([x], [[a, -2]], N, start=2)
    inverse = np.linalg.pinv(jacobian([I / 2], [[3, -2]], range(2, 42)))
    found = least.lambdify(x, a, N)(0.5j, 3, 40)
    assert in_order(found["node_variances"], found["coefficient_variances"]) == pytest.approx(
        (abs(inverse) ** 2).sum(axis=1)
    )
    for values in ((1, 3, 40), (0.5, 3, 2)):
        with pytest.raises(alg.InputError, match="condition"):
            least.lambdify(x, a, N)(*values)
    pair = alg.cramer_rao([b, -1], [a, 2], N)
    assert pair.cross_check(20, {b: "2/3", a: 3, N: 41}).ok and len(pair.latex()) < 4000


def test_cramer_rao_of_floats_and_of_a_node_at_zero():
    inverse = np.linalg.pinv(jacobian([0, sp.Float(0.9)], [[2], [-1]], range(60)))
    for nodes in ([0, 0.9], [0, "9/10"]):
        least = alg.cramer_rao(nodes, [2, -1], 60)
        assert in_order(least.node_variances, least.coefficient_variances) == pytest.approx(
            (abs(inverse) ** 2).sum(axis=1)
        )
    assert not replace(least, node_variances=least.amplitude_variances).cross_check(20).ok


@pytest.mark.parametrize(
    ("nodes", "amplitudes", "sweep", "options"),
    [
        (["-1/2", "9/10"], [2, -1], {"count": [9]}, {}),
        ([exp(I / 4), "9/10"], [I, 1], {"stride": [3]}, {"start": 2}),
        (["4/5"], [[1, -2]], {p: [2]}, {"stride": p, "count": 3 * p, "start": 1}),
    ],
)
def test_the_scatter_is_the_cramer_rao_bound(nodes, amplitudes, sweep, options):
    run = alg.noise_experiment(nodes, amplitudes, sweep, trials=100, **options)
    assert run.failures == (0,)
    for name in ("node", "amplitude"):
        scatter, least, seen, sharp = (
            np.array(getattr(run, f"{name}_{part}")) for part in ("scatter", "cramer_rao", "errors", "sharp")
        )
        assert scatter / least == pytest.approx(1, abs=0.22) and (seen < sharp).all()


def test_storage_and_plots():
    terms = alg.stability_bounds([h, 2 * h], [1, a], count=5).leading(h)
    least = alg.cramer_rao(["1/2"], [[1, 2]], 7)
    for result in (terms, terms.evalf(15, {h: "1/9", a: 2}), least, alg.cramer_rao([x], [a], N)):
        assert_round_trips(result)
    assert least.plot().lines[0].get_ydata()[-1] == pytest.approx(float(least.node_variances[0]) ** 0.5)


def test_command(tmp_path, capsys):
    (tmp_path / "terms.csv").write_text("node,amplitude\nh,1\n-h,1\n")
    words = ["stability", str(tmp_path / "terms.csv"), "--symbols"]
    assert main([*words, "--leading", "h"]) == 0 and "1/(4*h**3)" in capsys.readouterr().out
    (tmp_path / "terms.csv").write_text("node,amplitude\n1,2\n")
    assert main([*words, "--count", "N", "--cramer-rao", "1"]) == 0 and "3/(N*" in capsys.readouterr().out


def test_numbers_that_are_not_rational_beside_a_symbol():
    spacing = sp.Symbol("h", positive=True)
    nodes, amplitudes = [1, 1 + spacing, sp.I], [sp.sqrt(2), 1 + sp.I, -2]
    found = alg.stability_bounds(nodes, amplitudes)
    assert found.cross_check(15, {spacing: "1/3"}).ok
    near = alg.stability_bounds([1, 1 + sp.Rational(1, 10**9), sp.I], amplitudes, digits=15).node_condition
    terms = found.leading(spacing).node_condition
    assert not sp.Tuple(*terms).has(sp.I)
    assert all(abs(term.subs(spacing, 1e-9) / value - 1) < 1e-7 for term, value in zip(terms, near))
