import numpy as np
import pytest
from scipy.special import softmax

from cacheenv.agents.solvers.regret import gibbs_removal, learn, learn_cells, replace


@pytest.mark.parametrize("temperature", [20.0, 1e5])
def test_one_update_is_equation_10(temperature):
    utilities, regrets = np.array([1.0, 2, 3]), np.array([0.1, -0.4, 0.2])
    strategy = np.array([0.5, 0.3, 0.2])
    expected = (
        [1, 2 + 0.5 * (1.5 - 2), 3],
        regrets + 0.4 * (utilities - 1.5 - regrets),
        strategy + 0.3 * (softmax(temperature * np.maximum(regrets, 0)) - strategy),
    )
    learn(utilities, regrets, strategy, 1, 1.5, (0.5, 0.4, 0.3), temperature)
    np.testing.assert_allclose([utilities, regrets, strategy], expected)


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_the_action_of_least_delay_is_learned_in_any_unit(unit):
    rng = np.random.default_rng(0)
    state = np.stack([np.ones((1, 5)), np.zeros((1, 5)), np.full((1, 5), 0.2)])
    updates, mean = np.zeros((2, 1))
    for _ in range(500):
        played = rng.choice(5, 1, p=state[2, 0])
        delays = unit * np.where(played == 3, 1.0, 2.0)
        learn_cells(state, updates, mean, played, delays, (0.5, 0.6, 0.7), 20.0)
    assert state[2, 0, 3] > 0.6


def test_removal_follows_equation_12_over_the_cached_items():
    cached, energies = np.array([True, False, True, True]), 5000 + np.array([1.0, -99, 0, 2])
    removed = [gibbs_removal(cached, energies, u) for u in (np.arange(2000) + 0.5) / 2000]
    expected = softmax(np.where(cached, -energies, -np.inf))
    assert np.bincount(removed) / 2000 == pytest.approx(expected, abs=1e-3)


def test_a_large_item_removes_as_many_as_it_must():
    placement, played = np.array([[True, True, True, False]]), np.zeros(1, np.int64)
    strategies, energies = np.array([[0.0, 0, 0, 1]]), np.array([[0.0, 99, 50, 0]])
    replace(
        placement, strategies, energies, np.array([1, 1, 1, 2]), 3, np.full((1, 3), 0.5), played
    )
    assert placement.tolist() == [[False, True, False, True]]
    assert played.tolist() == [3]
