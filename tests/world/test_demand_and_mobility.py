"""Demand, drift and mobility."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import cacheenv
from cacheenv.env import CacheEnv


def slots(env, n, seed=0):
    env.reset(seed=seed)
    for _ in range(n):
        env.step(np.zeros(env.action_space.shape, np.float32))
        yield env.view


def test_counts_are_poisson_at_the_true_rates():
    env = gym.make("cacheenv/SmallCellDelay-v0", activity_zipf=0.5, zipf=1.0)
    counts, totals = np.zeros((15, 30)), []
    for view in slots(env, 1000):
        np.add.at(counts, (view.requests.user, view.requests.item), 1)
        totals.append(len(view.requests.item))
    expected = 1000 * env.truth().rates()
    assert stats.chi2.sf(((counts - expected) ** 2 / expected).sum(), counts.size) > 0.001
    assert np.mean(totals) == pytest.approx(150, rel=0.01)
    assert np.var(totals) == pytest.approx(150, rel=0.15)


def test_zipf_values_of_the_thesis_in_shuffled_order():
    env, tops = gym.make("cacheenv/HelperCluster-v0"), set()
    for seed in range(5):
        env.reset(seed=seed)
        popularity = env.truth().factors()[1][0]
        assert np.sort(popularity)[[-1, -2, -3, 0]].round(4).tolist() == [
            0.0307,
            0.0232,
            0.0198,
            0.0041,
        ]
        tops.add(popularity.argmax())
    assert len(tops) > 1


@pytest.mark.parametrize(("tastes_by", "low", "high"), [("type", 0.1, 0.4), ("place", 0.85, 1)])
def test_neighbours_share_a_taste_only_by_place(tastes_by, low, high):
    env = gym.make("cacheenv/JointAssociation-v0", n_users=300, tastes_by=tastes_by)
    env.reset(seed=0)
    taste, at = env.truth().factors()[0].argmax(axis=1), env.view.user_positions
    neighbour = np.linalg.norm(at[:, None] - at, axis=2).argsort(axis=1)[:, 1]
    assert low < np.mean(taste == taste[neighbour]) <= high


def test_shot_noise_rises_peaks_and_fades():
    env = gym.make("cacheenv/HelperCluster-v0", drift="shot_noise", zipf=0, drift_time=10)
    shares = np.array([env.truth().factors()[1][0] for _ in slots(env, 600)])
    assert shares.sum(axis=1) == pytest.approx(1)
    assert (shares.max(axis=0) > 50 * shares.min(axis=0)).all()
    # A life is eight times to peak, which average 10 x 0.75 / ln 2 slots.
    high = shares > 0.5 * shares.max(axis=0)
    lives = np.sum(high[1:] & ~high[:-1]) / 150
    assert lives == pytest.approx(600 / (80 * 0.75 / np.log(2)), rel=0.1)


def test_regimes_switch_at_their_rate_and_come_back():
    env = gym.make("cacheenv/HelperCluster-v0", drift="regimes", drift_time=5, n_regimes=4)
    rankings = [env.truth().factors()[1].argsort().tobytes() for _ in slots(env, 1000)]
    assert len(set(rankings)) == 4
    assert np.mean([a != b for a, b in itertools.pairwise(rankings)]) == pytest.approx(
        0.2, abs=0.04
    )


def test_crowds_walk_within_the_area_and_keep_their_links_current():
    env = gym.make("cacheenv/MobilityCost-v0")
    track = np.array([view.user_positions.copy() for view in slots(env, 200)])
    steps = np.linalg.norm(np.diff(track, axis=0), axis=2)
    assert np.median(steps[steps > 0]) == pytest.approx(10, rel=0.15)
    assert 0 <= track.min() < track.max() <= 300
    distance = np.linalg.norm(track[-1][:, None] - env.view.cell_positions, axis=2)
    assert np.array_equal(env.view.link_quality > 0, distance <= 71)
    assert np.array_equal(env.view.association, distance.argmin(axis=1))


def test_commuters_repeat_their_day():
    env = gym.make("cacheenv/DynamicCity-v0")
    track = np.array([view.user_positions.copy() for view in slots(env, 288)])
    assert track[:144] == pytest.approx(track[144:])
    assert (np.ptp(track, axis=0).max(axis=1) > 10).all()


def test_a_wrapped_area_repeats():
    places = [[50, 50], [250, 50], [450, 50], [50, -550]]
    env = gym.make("cacheenv/JointAssociation-v0", wrap=True, shadowing=0, user_positions=places)
    env.reset(seed=0)
    assert (env.view.link_quality == env.view.link_quality[0]).all()


def test_hexagonal_cells_are_evenly_spaced():
    env = gym.make("cacheenv/DynamicCity-v0")
    env.reset(seed=0)
    assert np.sort(np.linalg.norm(env.view.cell_positions, axis=1)) == pytest.approx(
        [0] + [100] * 6
    )


class OneHit(cacheenv.Scenario):
    n_items = 5
    width = None

    def draw_tastes(self, homes, rng):
        popularity = np.eye(self.width or self.n_items)[[3]]
        return cacheenv.Tastes(popularity, np.zeros(self.n_users, int))


def test_own_demand_model_is_used_and_checked():
    assert {item for view in slots(CacheEnv(OneHit), 20) for item in view.requests.item} == {3}
    env = CacheEnv(OneHit)
    env.scenario.width = 9
    with pytest.raises(ValueError, match="popularity must be tastes x 5 items"):
        env.reset()
