"""Damaged JSON is refused when it is loaded. What loads can be shown."""

import json
import random
import zipfile

import pytest

import algebraic_sampling as alg
from algebraic_sampling.io.display.views.cross_check import CrossCheckView
from tests.io.test_storage import STORED, changed, number, places, stored

DAMAGE = [
    ...,
    ...,
    ...,
    None,
    -1,
    True,
    ["tuple"],
    number(0),
    ["NaN"],
    ["mpf", "nan", 0],
    ["tuple", number(1)],
]


def test_whatever_loads_can_be_shown():
    with zipfile.ZipFile(STORED.parent / "release_2" / "documents.zip") as archive:
        texts = [archive.read(name) for name in archive.namelist()]
    draw, loaded = random.Random(0), 0
    for document in (json.loads(text) for text in texts if len(text) < 20_000):
        fields = [path for path in places(document["state"]) if 0 < len(path) < 4]
        for _ in range(12):
            try:
                result = alg.from_json(changed(document, draw.choice(fields), draw.choice(DAMAGE)))
            except alg.InputError:
                continue
            loaded += 1
            assert str(result) and result.latex() and result.to_json()
    assert loaded


def test_the_rule_knows_no_kind_of_result(monkeypatch):
    monkeypatch.setattr(CrossCheckView, "lines", lambda self: [][0])
    with pytest.raises(alg.InputError, match="CrossCheck do not belong together.*IndexError"):
        alg.from_json(STORED / "cross_check.json")


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("_problem", "measurements", "noise", 1), ...),
        (("_problem", "measurements", "noise", 1), ["mpf", "-0x1", 0]),
        (("_problem", "measurements", "values", 1), 7),
        (("spare",), True),
    ],
)
def test_damage_that_printing_would_not_show(path, value):
    with pytest.raises(alg.InputError):
        alg.from_json(changed(stored("prony_inexact"), path, value))


def test_an_error_is_a_number():
    document = json.loads(alg.gauss_rule(1, "x", (-1, 2), 3).to_json())
    with pytest.raises(alg.InputError, match="do not belong together"):
        alg.from_json(changed(document, ("weight_errors", 2), True))
