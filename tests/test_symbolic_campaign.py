"""A slice of the campaign of problems with symbols, and proof that its judge can fail."""

import importlib
import itertools
import signal
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not hasattr(signal, "SIGPROF"), reason="the limit on time needs a Unix timer")
KINDS = ["moments", "kernel", "duals", "shifts", "prony", "recurrence", "piecewise"]


@pytest.fixture
def claims(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent / "benchmarks")
    return importlib.import_module("symbolic_claims")


def verdicts(claims, kind, count):
    outcomes = filter(None, (claims.run(seed, kinds=[kind]) for seed in itertools.count()))
    return (outcome[2] for outcome in itertools.islice(outcomes, count))


@pytest.mark.parametrize("kind", KINDS)
def test_right_answers_pass_and_slightly_wrong_ones_fail(claims, monkeypatch, kind):
    assert set(verdicts(claims, kind, 1 if kind == "piecewise" else 4)) - {"refused"} == {"right"}
    value = claims.value
    monkeypatch.setattr(claims, "value", lambda *arguments: value(*arguments) * 1.0001)
    assert "false" in verdicts(claims, kind, 2)


@pytest.mark.parametrize("kind", ["moments", "prony"])
def test_a_dropped_condition_is_noticed(claims, monkeypatch, kind):
    monkeypatch.setattr(claims, "conditions_of", lambda *results: [])
    assert "false" in verdicts(claims, kind, 12)


@pytest.mark.parametrize("seed", [21088, 21090, 21486, 30451])
def test_problems_that_once_failed(claims, seed):
    assert claims.run(seed)[2] == "right"
