"""A certificate accepts its claim with the standard library alone, and rejects any that is false."""

import copy
import subprocess
import sys
from fractions import Fraction

import pytest
import sympy

from algebraic_sampling import InputError, gauss_rule, solve_prony

RESULTS = {
    "gauss": lambda: gauss_rule("-log(x)", "x", (0, 1), 5, digits=25),
    "integrated": lambda: gauss_rule("exp(sin(x))", "x", (0, 2), 3, digits=15),
    "lobatto": lambda: gauss_rule("x", "x", (1, "pi"), 4, kind="lobatto"),
    "kronrod": lambda: gauss_rule(1, "x", (-1, 1), 7, kind="kronrod", digits=15),
    "complex": lambda: solve_prony([1, 2 + sympy.I, -3, 5, 1, sympy.sqrt(2)], digits=20),
    "spare": lambda: solve_prony([2**k - 3 * (-5) ** k for k in range(2, 9)], start=2),
    "noisy": lambda: solve_prony([0.3**k + 2 * 0.8**k for k in range(4)], noise=1e-12),
}


def loaded(result):
    names = {"__name__": "certificate"}
    exec(result.certificate(), names)
    return names["CLAIM"], names["check"]


def moved(claim, key, place, change):
    claim = copy.deepcopy(claim)
    entry = claim[key][place]
    real = isinstance(entry, str)
    claim[key][place] = (
        str(Fraction(entry) + change) if real else (entry[0], str(Fraction(entry[1]) + change))
    )
    return claim


@pytest.mark.parametrize("name", RESULTS)
def test_a_changed_claim_is_rejected(name):
    result = RESULTS[name]()
    claim, check = loaded(result)
    radius = Fraction(claim["radius"])
    assert check(claim) and radius < 10.0 ** -(result.digits or 8)
    for key in ("nodes", "amplitudes", "moments", "known_nodes", "embedded"):
        entries = claim.get(key, [])
        for place in entries if isinstance(entries, dict) else range(len(entries)):
            assert not check(moved(claim, key, place, radius * (10**8 if key == "moments" else 2)))
    assert not check(claim | {"radius": "10"})  # it would hold the same solution in another order
    assert not check(claim | {"radius": "0"}) and not check(claim | {"moment_radius": "1/10"})
    assert not check(claim | {"moments": claim["moments"][:2]})


def test_the_radius_is_sharp_for_a_planted_solution():
    _, check = loaded(solve_prony([1, 2]))
    claim = {
        "moments": [str(3 * 2**k - 5**k) for k in range(4)],
        "nodes": ["2", "5"],
        "amplitudes": ["3", "-1"],
    }
    claim["radius"] = "1e-12"
    assert check(moved(claim, "nodes", 1, Fraction("0.99e-12")))
    assert not check(moved(claim, "nodes", 1, Fraction("1.01e-12")))
    assert not check(claim | {"moments": ["1", "2", "4", "8"], "amplitudes": ["1", "0"]})  # any x_2 would do


def test_it_runs_without_any_package(tmp_path):
    text = RESULTS["gauss"]().certificate()
    for source, status, word in ((text, 0, "proved"), (text.replace('"1/4"', '"1/5"'), 1, "FAILED")):
        (tmp_path / "c.py").write_text(source)
        done = subprocess.run(
            [sys.executable, "-I", "-S", "c.py"], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == status and done.stdout.startswith(word)


def test_what_has_no_certificate():
    for result, words in [
        (solve_prony([1, 3, 8, 20]), "simple nodes"),
        (solve_prony(sympy.symbols("m0:2")), "has no value"),
        (gauss_rule(1, "x", (0, 1), 2, multiplicity=3, digits=9), "Gauss-Turan"),
        (gauss_rule(1, "x", (0, 1), 101, digits=9), "100 nodes"),
    ]:
        with pytest.raises(InputError, match=words):
            result.certificate()
