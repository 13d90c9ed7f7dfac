import copy
import json
import math
import pickle
import random
from fractions import Fraction as F

import mpmath
import pytest
import sympy as sp

import algebraic_sampling as alg
from algebraic_sampling.io import storage
from tests.io.examples import EXAMPLES, STORED, a, b, sigma, w, x

ROOT = 1 / sp.sqrt(3)
k, t = sp.symbols("k t")
R0, R1, L0, L1 = sp.symbols("R_0 R_1 L_0 L_1")
m0, m1, m2, m3 = sp.symbols("m0:4")


def gauss(r):
    return [*r.nodes, *r.amplitudes], [-ROOT, ROOT, 1, 1]


def plane(r):
    return [*r.nodes[0], *r.nodes[1], *r.amplitudes], [F(1, 2), -3, 3, F(2, 5), 2, -1]


def boxes(r):
    return [*r.shifts, *r.amplitudes, r(F(7, 2))], [-1, 3, 2, -5, -5]


def peaks(r):
    return [*r.shifts, *r.amplitudes], [-sp.pi / 2, sp.pi / 2, 3, 1]


def step(r):
    return [*r.jumps, r(0), r(1)], [F(1, 3), 2, -1]


def bounds(r):
    return [r.constant, r.gautschi_bound, *r.node_condition], [81, 112, 20, 15]


# name: (what was found and what was planted, tolerance); a tolerance of 0 asks for the same formula
PLANTED = {
    "prony_exact": (gauss, 0),
    "prony_proved": (gauss, 1e-30),
    "prony_inexact": (lambda r: ([*r.nodes, *r.amplitudes], [0.3 + 0.5j, 0.7, 2, -3]), 1e-13),
    "prony_confluent": (lambda r: ([*r.nodes, *r.coefficients[0], r.start], [F(1, 2), 1, F(1, 2), 2]), 0),
    "prony_quintic": (lambda r: (r.nodes, [sp.CRootOf(x**5 + 6 * x**2 - x - 1, i) for i in range(5)]), 0),
    "prony_symbolic": (lambda r: ([r.moment(3), r.conditions[0].lhs], [m3, m0 * m2 - m1**2]), 0),
    "prony_empty": (lambda r: ([r.order, r.spare], [0, 2]), 0),
    "prony_decimated": (lambda r: ([*r.evalf(40).nodes, *r.amplitudes], [F(-2, 3), 3]), 1e-20),
    "identified_proved": (gauss, 0),
    "identified_conjectured": (gauss, 0),
    "cross_check": (lambda r: ([r.digits, *r.exact.nodes, *r.numeric.nodes], [20, 1, 2, 1, 2]), 1e-20),
    "fit": (lambda r: ([*r.rates, *r.amplitudes, r(1)], [math.log(0.5), math.log(0.8), 3, -1, 0.7]), 1e-5),
    "fit_digits": (lambda r: ([*r.rates, *r.amplitudes], [math.log(0.5), 3]), 1e-3),
    "points_exact": (plane, 0),
    "points_proved": (plane, 1e-20),
    "points_inexact": (plane, 1e-13),
    "shifts_exact": (boxes, 0),
    "shifts_proved": (boxes, 1e-19),
    "shifts_inexact": (boxes, 1e-13),
    "shifts_plane": (lambda r: ([*r.shifts[0], *r.amplitudes], [F(1, 2), -3, 2]), 0),
    "shifts_fourier_exact": (peaks, 0),
    "shifts_fourier_proved": (peaks, 1e-19),
    "shifts_dilated": (lambda r: ([r.dilation, *r.shifts, *r.amplitudes], [2, 3, 2]), 0),
    "shifts_individual": (lambda r: ([*r.dilations, *r.shifts, *r.amplitudes], [2, 3, 2]), 1e-13),
    "shifts_decoupled": (lambda r: ([*r.evalf(20).shifts, *r.amplitudes], [1, 3]), 1e-19),
    "piecewise_exact": (step, 0),
    "piecewise_digits": (step, 1e-19),
    "piecewise_inexact": (step, 1e-13),
    "piecewise_fitted": (lambda r: ([r.operator.coefficients[0], r(F(1, 2))], [2, 3 / sp.E]), 1e-18),
    "piecewise_series": (lambda r: ([r(F(1, 3))], [sp.exp(sp.Rational(1, 27))]), 1e-18),
    "smooth": (lambda r: ([*r.jumps, r.jump_sizes[0][0], r(2)], [1, 2 * sp.pi, sp.pi - 1]), 1e-12),
    "bounds_exact": (bounds, 0),
    "bounds_proved": (bounds, 1e-13),
    "bounds_symbolic": (lambda r: (r.evalf(15, {x: -2, a: 4}).node_condition, [F(3, 4)]), 1e-15),
    "verification_correct": (lambda r: ([int(r.ok), r.correct_digits], [1, 9]), 0),
    "verification_wrong": (lambda r: ([int(r.ok), r.node_errors[1]], [0, 1e-6]), 1e-9),
    "verification_exact": (lambda r: ([int(r.ok), 1 / r.correct_digits], [1, 0]), 0),
    "experiment": (lambda r: ([*r.node_sharp[1], r.trials], [20e-6, 15e-6, 3]), 1e-15),
    "jacobian_exact": (lambda r: ([r.determinant], [a * b * (x - w) ** 4]), 0),
    "jacobian_inexact": (lambda r: ([r.determinant], [2 * -3 * F(1, 8)]), 1e-15),
    "kernel_formula": (lambda r: ([r.moment(1)], [F(2, 3)]), 0),
    "kernel_gaussian": (lambda r: ([r.moment(4)], [3 * sigma**4]), 0),
    "kernel_spline": (lambda r: ([r.moment(1), r.expr.subs(x, 1)], [F(3, 2), F(1, 2)]), 0),
    "kernel_tensor": (lambda r: ([r.moment((2, 0)), r.moment((0, 2))], [8, 0]), 0),
    "kernel_moments": (lambda r: (alg.recover_shifts([2.0, 7.0], r).shifts, [3]), 1e-13),
    "kernel_transform": (lambda r: ([r.transform(2)], [F(1, 5)]), 0),
    "duals": (lambda r: ([r.polynomial(3, t)], [sp.bernoulli(3, t)]), 0),
    "duals_plane": (lambda r: ([r[(0, 2), (0, 0)], r[(2, 0), (0, 0)]], [-(sigma**2), F(1, 6)]), 0),
    "duals_family": (lambda r: ([r.polynomial(0, t)], [sp.exp(t) / 2]), 0),
    "operator": (lambda r: ([r(x**2)], [w * x**2 + 4 * x**2 + 2]), 0),
    "combination": (lambda r: ([r.coefficients[-2]], [k * (k - 1)]), 0),
    "deltas": (lambda r: ([r.coefficients[1]], [(1 + a**2) * (R0 - L0)]), 0),
    "recurrence": (lambda r: (r.extend([2], 3), [2, 2, F(8, 3)]), 0),
}


def holds(new, old):
    """Tell whether a state has all that an older one has."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], part) for key, part in old.items())
    return len(new) == len(old) and all(map(holds, new, old)) if isinstance(old, list) else new == old


def assert_round_trips(result):
    text = result.to_json()
    for twin in (alg.from_json(text), alg.from_json(text.encode()), pickle.loads(pickle.dumps(result))):
        assert twin == result and hash(twin) == hash(result)
        assert (twin.to_json(), str(twin), twin.latex()) == (text, str(result), result.latex())


@pytest.mark.parametrize("name", EXAMPLES)
def test_files_of_the_first_release_open_whole(name):
    result, stored = alg.from_json(STORED / f"{name}.json"), json.loads((STORED / f"{name}.json").read_text())
    written = json.loads(result.to_json())
    assert holds(written["state"], stored["state"]) and written.keys() >= stored.keys()
    assert_planted(name, result)


def assert_planted(name, result):
    compare, tolerance = PLANTED[name]
    for found, planted in zip(*compare(result), strict=True):
        found = sp.Float(found, 60) if isinstance(found, mpmath.mpf) else sp.sympify(found)
        gap = found - sp.sympify(planted)
        assert abs(gap.n(60)) < tolerance if tolerance else gap.expand() == 0


@pytest.mark.parametrize(("file", "count"), [("results", 2), ("every_result", 53), ("by_class", 51)])
def test_pickles_of_the_first_release_open(file, count):
    """`by_class` names each class's module, as pickles do where JSON cannot hold a formula."""
    results = pickle.loads((STORED / f"{file}.pickle").read_bytes())
    assert len(results) == count
    for name, result in results.items():
        assert result == alg.from_json(STORED / f"{name}.json")
        assert_planted(name, result)


def test_other_pickles_of_the_first_release_work():
    stored = pickle.loads((STORED / "others.pickle").read_bytes())
    assert stored["function"](3)[2, 0] == -9
    assert 20e-6 <= stored["radii"].nodes[0] < 21e-6
    assert abs(stored["series"]("1/3") - math.exp(1 / 27)) < 1e-15
    assert stored["moments"].start == 2 and stored["call"](stored["moments"]).nodes == (F(1, 2),)
    assert stored["batch"][0].nodes == (2,)
    assert list(map(type, stored["batch"][1:])) == [alg.NoSolutionError, alg.TooFewMomentsError]
    assert isinstance(stored["no_closed_form"], alg.PrecisionError)
    assert stored["method"](4) == F(2, 9)
    assert stored["beyond_json"](x).doit() == sp.Symbol("c") * x + 1
    for owner, members in ((alg, stored["public"]), (alg.kernels, stored["kernels"])):
        assert members and all(getattr(owner, name) is member for name, member in members.items())


@pytest.mark.parametrize("name", EXAMPLES)
def test_round_trip(name):
    assert_round_trips(EXAMPLES[name]())


@pytest.mark.parametrize("digits", [None, 6000])
def test_6000_digits(digits):
    node = F(10**6000 + 7, 3 * 10**5999 + 1)
    result = alg.solve_prony([-3, -3 * node], digits=digits)
    assert_round_trips(result)
    assert len(json.loads(result.to_json())["nodes"][0]) > 6000


def test_6000_digits_in_formulas():
    huge = sp.Integer(10**6000 + 7)
    operator = alg.DifferentialOperator([huge, x], x)
    for result in (
        operator,
        operator.moments(),
        operator.deltas(huge),
        alg.jacobian_factors([huge], [2]),
        alg.dual_coefficients(alg.kernels.box(0, huge), 1),
        alg.kernels.box(0, huge),
        alg.stability_bounds([huge], [2]),
        alg.solve_prony([2, 0, 2 * huge, 0]),
    ):
        assert_round_trips(result)


@pytest.mark.parametrize(
    "value",
    [
        sp.Symbol("p", positive=True, integer=True),
        sp.Symbol("n", real=False),
        sp.Dummy("d", real=True),
        sp.Symbol('"; __import__("os") #\\ \n\u03be'),
        sp.Symbol("pi"),
        sp.IndexedBase("m")[2],
        sp.IndexedBase("m", positive=True)[k],
        sp.Function("f")(t),
        sp.Function("f", real=True)(t),
        sp.CRootOf(x**3 - x - 1, 2),
        sp.zeta(3) + sp.EulerGamma,
        sp.besselj(1, w) * sp.erf(w),
    ],
    ids=repr,
)
def test_odd_values(value):
    result = alg.solve_prony([2, 2 * value])
    assert_round_trips(result)
    assert alg.from_json(result.to_json()).nodes == result.nodes


@pytest.mark.parametrize(
    "value",
    [
        mpmath.mpf("-inf"),
        sp.Float("1.25", 3),
        sp.hyper([1, 2], [3], x),
        sp.meijerg([[1], [2]], [[3], [4]], x),
        sp.Integral(sp.exp(-(t**2)), (t, 0, x)) + sp.Sum(1 / k**3, (k, 1, sp.oo)),
        sp.Function("f")(x**2).diff(x),
        sp.Piecewise((x, (x > 0) & (x < 1) | sp.Eq(x, 3)), (0, True)) + sp.Heaviside(x),
        (x + 1) ** 10**7 * 2 ** (k / 123456789),
        sp.ImmutableMatrix([[1, x]]),
    ],
    ids=repr,
)
def test_parts(value):
    assert storage.decode(json.loads(json.dumps(storage.encode(value)))) == value


def test_a_formula_outside_the_format_is_refused_and_still_pickles():
    operator = alg.DifferentialOperator([sp.Limit(sp.Function("f")(t), t, 0), 1], x)
    with pytest.raises(alg.InputError, match="Limit"):
        operator.to_json()
    assert pickle.loads(pickle.dumps(operator)) == operator


def places(item, path=()):
    yield path
    if isinstance(item, dict | list):
        for key in item if isinstance(item, dict) else range(len(item)):
            yield from places(item[key], (*path, key))


def changed(document, path, value):
    """Return the text of a document with one part of its state replaced, or removed if `value` is `...`."""
    parent = document = copy.deepcopy(document)
    *steps, last = "state", *path
    for key in steps:
        parent = parent[key]
    if value is ...:
        del parent[last]
    else:
        parent[last] = value
    return json.dumps(document)


def stored(name):
    return json.loads((STORED / f"{name}.json").read_text())


def number(n):
    return ["Rational", hex(n), "0x1"]


TOWER = ["Pow", number(9), ["Pow", number(9), number(9)]]


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("nodes", 1), "2", "nodes"),
        (("nodes", 1), ["sin", "2"], "not part of the format"),
        (("nodes", 1), ["sympify", number(2)], "not part of the format"),
        (("nodes", 1), ["Function", "f", {"__new__": True}], "not part of the format"),
        (("nodes", 1), TOWER, "limit"),
        (("nodes", 1), ["Pow", ["Pow", number(9), number(10**6)], number(10**6)], "limit"),
        (("nodes", 1), ["Float", "0x1", 0, 10**15], "not part of the format"),
        (("nodes", 1), ["Matrix", 10**12, 0], "not part of the format"),
        (("nodes", 1), ["CRootOf", ["0x0", "0x1", "0x1"], 1], "not part of the format"),
        (("nodes", 1), ["Rational", "0x1", "0x0"], "Zero"),
        (("nodes", 1), ["mpf", "0x1", 0], "belong together"),
        (("nodes", 1), None, "belong together"),
        (("nodes", 1), ..., "belong together"),
        (("spare",), ..., "lacks its field spare"),
        (("spares",), 0, "no field 'spares'"),
        (("digits",), 10**12, "belong together"),
        (("guarantee",), "certain", "belong together"),
        (("_problem",), None, "belong together"),
        (("_problem", "type"), "Popen", "no type 'Popen'"),
        (("type",), "Verification", "no field"),
    ],
    ids=repr,
)
def test_damage_is_named(path, value, words):
    with pytest.raises(alg.InputError, match=words):
        alg.from_json(changed(stored("prony_exact"), path, value))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("", "not JSON"),
        ("result.json", "Path"),
        ((STORED / "fit.json").read_text()[:-40], "not JSON"),
        ("[1, 2]", "lacks the keys"),
        ('{"format": 2, "type": "", "state": 0}', "format 2"),
        ('{"format": 1, "type": "int", "state": 0}', "does not match"),
        ("[" * 10**5, "Recursion"),
        (b"\xff\x00\xfe", "Unicode"),
        (STORED / "absent.json", "FileNotFound"),
        (None, "takes the text"),
    ],
    ids=range(10),
)
def test_other_documents(source, words):
    with pytest.raises(alg.InputError, match=words):
        alg.from_json(source)


def test_formulas_stay_unevaluated():
    huge = ["factorial", number(10**12)]
    slow = [
        "Add",
        ["exp", ["exp", ["exp", ["exp", number(100)]]]],
        ["hyper", ["TupleArg"], ["TupleArg"], huge],
    ]
    kernel = alg.from_json(changed(stored("kernel_gaussian"), ("expr",), slow))
    assert "factorial(1000000000000)" in str(kernel) and "1000000000000!" in kernel.latex()


def test_a_tiny_error_is_printed_within_the_limit_on_digits():
    text = changed(stored("prony_inexact"), ("node_errors", 2), ["mpf", "0x1", -(10**15)])
    assert len(str(alg.from_json(text))) < 2 * 10**6


@pytest.mark.parametrize("name", EXAMPLES)
def test_random_damage_runs_nothing(name, tmp_path):
    mark, document, draw = tmp_path / "ran", stored(name), random.Random(name)
    code = f"open({str(mark)!r}, 'w')"
    values = [
        code,
        code,
        ["tuple", code],
        ["Symbol", code, {}, None],
        ...,
        None,
        -1,
        [],
        {},
        TOWER,
        number(0),
    ]
    paths, refused = list(places(document["state"])), 0
    for _ in range(25):
        try:
            result = alg.from_json(changed(document, draw.choice(paths), draw.choice(values)))
        except alg.InputError:
            refused += 1
            continue
        for method in {"__str__", "latex", "to_json", "lambdify"} & set(dir(result)):
            try:
                getattr(result, method)()
            except alg.SamplingError:
                refused += 1
    assert refused and not mark.exists()
