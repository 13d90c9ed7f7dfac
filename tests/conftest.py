import gc
from pathlib import Path

import flint
import mpmath
import pytest

gc.set_threshold(50_000)  # SymPy makes many short-lived objects, and frequent collections slow the tests


@pytest.fixture(autouse=True)
def global_precision_is_left_alone():
    before = mpmath.mp.prec, flint.ctx.prec
    yield
    assert (mpmath.mp.prec, flint.ctx.prec) == before


@pytest.fixture
def data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public reference data are not beside the checkout")
    return folder
