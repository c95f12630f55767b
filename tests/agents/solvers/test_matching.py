import numpy as np
import pytest

from cacheenv.agents.solvers.matching import (
    Preferences,
    blocking_pairs,
    deferred_acceptance,
    preferences,
)

CAPACITIES = np.full(10, 450)


def thesis_case(seed, zipf, sizes, shared):
    rng = np.random.default_rng(seed)
    law = np.arange(1, 151) ** -zipf
    law = rng.permutation(law / law.sum())
    popularity = np.array([law if shared else rng.permutation(law) for _ in range(40)]).T
    sinr = rng.exponential(size=(40, 10))
    connected = (sinr > 1.5) & (np.arange(10) > 0)  # one helper has no users
    lists = preferences(popularity, sinr, connected, sizes)
    return law, lists, deferred_acceptance(*lists, sizes, CAPACITIES)


@pytest.mark.parametrize(("zipf", "expected"), [(0.4, 0.8249), (0.9, 0.9291)])
def test_one_ranking_and_equal_sizes_cache_the_best_110_files(zipf, expected):
    law, _, match = thesis_case(0, zipf, np.full(150, 40), shared=True)
    assert np.bincount(match[match >= 0]).tolist() == [11] * 10
    assert law[match >= 0].sum() == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("seed", range(10))
def test_equal_sizes_leave_no_blocking_pair(seed):
    sizes = np.full(150, 40)
    _, lists, match = thesis_case(seed, 0.6, sizes, shared=seed % 2)
    assert blocking_pairs(match, lists, sizes, CAPACITIES) == 0
    assert blocking_pairs(np.roll(match, 1), lists, sizes, CAPACITIES) > 0


@pytest.mark.parametrize("seed", range(5))
def test_unequal_sizes_fit(seed):
    sizes = np.random.default_rng(seed).integers(10, 71, 150)
    _, _, match = thesis_case(seed, 0.6, sizes, shared=False)
    assert (np.bincount(match + 1, sizes)[1:] <= CAPACITIES).all()


def test_unequal_sizes_can_leave_a_blocking_pair():
    # Helper 0 turns file 2 away for the large file 1, which the small file 0 then displaces.
    lists = Preferences(
        np.array([[1, 0], [0, 1], [0, 1], [1, 0]]), np.array([[0, 1, 2, 3], [3, 0, 1, 2]])
    )
    sizes, capacities = np.array([1, 2, 1, 1]), np.array([2, 1])
    match = deferred_acceptance(*lists, sizes, capacities)
    assert match.tolist() == [0, -1, -1, 1]
    assert blocking_pairs(match, lists, sizes, capacities) == 1


def test_files_prefer_good_links_and_helpers_prefer_small_files():
    popularity = np.array([[0.6, 0.1], [0.4, 0.9]])
    sinr = np.array([[9.0, 1], [1, 9]])
    lists = preferences(popularity, sinr, sinr > 2, np.array([20, 10]))
    assert lists.of_files.tolist() == [[0, 1], [1, 0]]
    assert lists.of_helpers.tolist() == [[1, 0], [1, 0]]
