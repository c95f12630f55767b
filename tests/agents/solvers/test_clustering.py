import numpy as np
import pytest
from scipy import optimize, stats

from cacheenv.agents.solvers import station_fractions
from cacheenv.agents.solvers.akaike import aic_clusters, akaike_criterion
from cacheenv.agents.solvers.coverage import (
    hit_probability,
    printed_hit_probability,
    station_counts,
)
from cacheenv.agents.solvers.spectral import (
    cells_for_clusters,
    cosine_similarity,
    spectral_clusters,
)


def planted(seed, n_groups, n_users, n_items, zipf=0.8, requests=1000):
    rng = np.random.default_rng(seed)
    law = np.arange(1, n_items + 1) ** -zipf
    tastes = np.array([rng.permutation(law / law.sum()) for _ in range(n_groups)])
    groups = rng.permutation(n_users) % n_groups
    return groups, rng.multinomial(requests, tastes[groups]).astype(float)


def same_partition(a, b):
    return np.array_equal(a[:, None] == a, b[:, None] == b)


def test_cosine_similarity():
    similarity = cosine_similarity(np.array([[3.0, 4], [4, 3], [0, 0]]))
    np.testing.assert_allclose(similarity, [[1, 0.96, 0], [0.96, 1, 0], [0, 0, 0]])


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("n_groups", "n_users", "n_items"), [(3, 15, 30), (6, 60, 200)])
def test_spectral_clustering_recovers_groups_and_their_number(seed, n_groups, n_users, n_items):
    groups, counts = planted(seed, n_groups, n_users, n_items, zipf=0.6)
    assert same_partition(spectral_clusters(counts), groups)


def test_spectral_clustering_leaves_out_silent_users():
    groups, counts = planted(0, 3, 15, 30)
    counts[0] = 0
    labels = spectral_clusters(counts)
    assert labels[0] == -1
    assert same_partition(labels[1:], groups[1:])
    assert spectral_clusters(np.zeros((5, 3))).tolist() == [-1] * 5
    assert spectral_clusters(np.ones((8, 3))).tolist() == [0] * 8


def test_clusters_are_assigned_merged_and_split_to_fit_the_cells():
    counts = np.array([[9.0, 1, 0], [9, 0, 1], [0, 0, 9], [0, 1, 9]])
    rates = np.array([[1.0, 5], [2, 4], [3, 4], [3, 3]])
    for labels in [0, 0, 1, 1], [0, 1, 2, 2], [0, 0, 0, 0]:
        assert cells_for_clusters(np.array(labels), counts, rates).tolist() == [1, 1, 0, 0]
    assert cells_for_clusters(np.full(4, -1), counts, rates).tolist() == [-1] * 4


@pytest.mark.parametrize("seed", range(10))
def test_aic_recovers_groups_and_their_number(seed):
    groups, counts = planted(seed, 10, 150, 200)
    found = aic_clusters(counts / 1000, np.random.default_rng(seed), 5, 25)
    assert same_partition(found.labels, groups)
    assert min(found.criterion, key=found.criterion.get) == 10


def test_aic_searches_past_its_range_while_the_criterion_falls():
    groups, counts = planted(0, 8, 80, 200)
    assert same_partition(aic_clusters(counts, np.random.default_rng(0), 1, 3).labels, groups)


def test_aic_handles_identical_profiles():
    groups = np.arange(30) % 3
    assert same_partition(aic_clusters(np.eye(3)[groups], np.random.default_rng(0)).labels, groups)


def test_the_criterion_is_that_of_a_gaussian_mixture():
    points = np.random.default_rng(0).normal(size=(12, 4))
    parts = points[:5], points[5:]
    log_likelihood = sum(
        stats.norm.logpdf(part, part.mean(0), np.sqrt(part.var(0).mean())).sum()
        + len(part) * np.log(len(part) / 12)
        for part in parts
    )
    scatter = np.array([len(part) * part.var(0).sum() for part in parts])
    expected = 2 * 2 * (4 + 1) - 2 * log_likelihood
    assert akaike_criterion(np.array([5, 7]), scatter, 4) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("cells_in_range", "expected"),
    [(8, [0.4658, 0.3791, 0.1551]), (2, [0.6733, 0.3267, 0]), (1, [0.8466, 0.1534, 0])],
)
def test_water_filling_table(cells_in_range, expected):
    assert station_fractions([0.6, 0.3, 0.05], cells_in_range) == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("seed", range(5))
def test_fractions_match_a_numerical_optimiser(seed):
    masses = np.append(np.random.default_rng(seed).random(5), 0)
    numerical = optimize.minimize(
        lambda x: masses @ np.exp(-3 * x),
        np.full(6, 1 / 6),
        bounds=[(0, 1)] * 6,
        constraints=optimize.LinearConstraint(np.ones(6), 1, 1),
        tol=1e-12,
    )
    fractions = station_fractions(masses, 3)
    assert fractions == pytest.approx(numerical.x, abs=1e-4)
    counts = station_counts(fractions, 17)
    assert counts.sum() == 17
    assert np.abs(counts - 17 * fractions).max() < 1


@pytest.mark.parametrize("arguments", [([], 1), ([0, 0], 1), ([1, -1], 1), ([1], 0), ([1], np.inf)])
def test_bad_fractions_input(arguments):
    with pytest.raises(ValueError, match=r"masses|cells_in_range"):
        station_fractions(*arguments)


def test_the_printed_hit_probability_counts_shared_files_twice():
    popularity, halves = np.array([0.7, 0.3]), np.array([0.5, 0.5])
    apart, shared = np.eye(2, dtype=bool), np.ones((2, 2), bool)
    for formula in hit_probability, printed_hit_probability:
        assert formula(popularity, apart, halves, 4) == pytest.approx(1 - np.exp(-2))
    assert hit_probability(popularity, shared, halves, 4) == pytest.approx(1 - np.exp(-4))
    assert printed_hit_probability(popularity, shared, halves, 4) > 1
