"""The search driver on whole numbers, and the conclusion on a fit that is only a misfit."""

from types import SimpleNamespace

import pytest

from algebraic_sampling import NoSolutionError
from algebraic_sampling.fit.conclusion import conclude
from algebraic_sampling.fit.noise_model import NoiseModel
from algebraic_sampling.fit.search import grow, prune, search, walk
from algebraic_sampling.fit.significance import Score, simplest_adequate
from algebraic_sampling.inputs.measurements import read_sequence


def test_a_later_move_is_made_only_when_the_earlier_offer_nothing():
    moves = (lambda n: [None, n // 2] * (n % 2 == 0), lambda n: [3 * n + 1] * (n > 1))
    assert list(walk(6, *moves)) == [6, 3, 10, 5, 16, 8, 4, 2, 1]
    assert search(6, *moves, most=2) == 10


def test_growth_is_held_against_the_last_model_and_pruning_against_the_first():
    assert grow(0, lambda n: [n + 1, n + 3], lambda new, old: old + 2 < new < 10) == 9
    assert prune(9, lambda n: [n - 1], lambda full, less: full - less > 2) == 7


def test_no_model_of_the_noise_excuses_a_residual_far_above_the_next():
    red = NoiseModel(1e-4, 1e-4, filters=[[1]])
    assert simplest_adequate([Score(100, 300, noise=red), Score(0.1, 296)]) == 1


def test_inferred_noise_is_widened_and_stated_noise_is_not():
    rounded, stated = read_sequence([0.1, 0.7]), read_sequence([0.1, 0.7], 1e-3)
    refusal, fit = NoSolutionError("none fits"), SimpleNamespace(misfit=5.0)
    _, assumed, (warning,) = conclude(fit, rounded, refusal)
    assert 39.9 < assumed.noise[0] / rounded.noise[0] < 40.1 and "5 times their rounding" in warning
    assert conclude(SimpleNamespace(misfit=1.0), stated, refusal)[1:] == (stated, ())
    for bad, data in ((fit, stated), (None, rounded), (SimpleNamespace(misfit=2e3), rounded)):
        with pytest.raises(NoSolutionError):
            conclude(bad, data, refusal)
