"""The classic and the field's baselines, against independent answers."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import brentq, minimize
from scipy.stats import poisson

from cacheenv.agents import make_agent
from cacheenv.agents.classic.geographic import caching_probabilities, draw_caches
from cacheenv.agents.classic.online import project
from cacheenv.agents.estimates import Counts
from cacheenv.evaluation.play.episode import play


def measures(env_id, agent, seed=0, **settings):
    env = gym.make(f"cacheenv/{env_id}-v0", **settings)
    return play(env, make_agent(agent, env, seed), seed).measures


@pytest.mark.parametrize(
    ("agent", "hits"),
    [("lfu", 2), ("decayed-lfu,half_life=0.5", 4), ("decayed-lfu,half_life=0.5,margin=5", 2)],
)
def test_counting_by_hand(tmp_path, agent, hits):
    path = tmp_path / "requests.csv"
    path.write_text("\n".join(["item", *"aaabbb"]))
    assert measures("TraceReplay", agent, trace=path, slot=1, capacity=1)["hits"] == hits


@pytest.mark.parametrize(
    "agent",
    [
        *("lfu", "decayed-lfu", "eps-greedy,epsilon=0", "ftpl,noise=0.1", "oga,rounding=largest"),
        *("gibbs,removal=1000", "regret,removal=1000", "local-caching", "thompson", "cucb"),
    ],
)
def test_cooperating_cells_hold_more_of_the_catalogue(agent):
    alone, together = (
        measures("HelperCluster", f"{agent},cooperate={flag}", horizon=60)["hit_ratio"]
        for flag in ("false", "true")
    )
    assert together > alone + 0.03


@pytest.mark.parametrize(
    "agent", ["lfu", "eps-greedy,epsilon=0", "ftpl", "oga,rounding=largest", "most-popular"]
)
def test_a_margin_spares_fetches(agent):
    eager, patient = (
        measures("DynamicCity", f"{agent},margin={margin}", horizon=60)["fetches"]
        for margin in (0, 4)
    )
    assert patient < 0.7 * eager


def test_full_pooling_is_most_popular():
    pooled = measures("CoverageHit", "decayed-lfu,pooling=1,half_life=null", radius=900)
    assert pooled["hits"] == pytest.approx(
        measures("CoverageHit", "most-popular", radius=900)["hits"], rel=0.002
    )


@pytest.mark.parametrize("agent", ["lfu", "eps-greedy,epsilon=0.01", "ftpl", "oga", "most-popular"])
def test_learners_approach_the_best_fixed_cache(agent):
    weights = np.arange(1.0, 31) ** -1.0
    best = weights[:10].sum() / weights.sum()
    ratio = measures("SmallCellDelay", agent, n_cells=1, n_tastes=1, zipf=1.0)["hit_ratio"]
    assert ratio == pytest.approx(best, abs=0.012)


def test_fading_counts_survive_rescaling():
    counts = Counts(1, 1, half_life=0.5)
    for _ in range(1000):
        counts.add(np.array([0, 0, -1]), np.array([0, 0, 0]))
    assert counts.totals().item() == pytest.approx(2 / (1 - 1 / 4))
    assert counts.rates().item() == pytest.approx(2)


@pytest.mark.parametrize("seed", range(4))
def test_projection_equals_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    point, sizes = rng.uniform(0, 2, (1, 9)), rng.uniform(0.5, 2, 9)
    fits = {"type": "ineq", "fun": lambda y: 3 - sizes @ y}
    target = point[0].copy()
    expected = minimize(
        lambda y: np.sum((y - target) ** 2),
        0 * target,
        bounds=[(0, 1)] * 9,
        constraints=fits,
        tol=1e-12,
    ).x
    project(point, sizes, 3.0)
    assert point[0] == pytest.approx(expected, abs=1e-5)


def test_geographic_probabilities_and_draws():
    # With two cells always in range, 2 a_j (1 - b_j) is equal for both items, so b_j = a_j.
    ones = np.ones(2, np.int64)
    chances = caching_probabilities(np.array([0.7, 0.3]), ones, 1, np.array([0, 0, 1]))
    assert chances == pytest.approx([0.7, 0.3], abs=1e-4)
    assert caching_probabilities(np.array([0.7, 0.3]), ones, 1, np.array([0, 1])) == pytest.approx(
        [1, 0]
    )

    faded = caching_probabilities(np.array([1.0, 5e-324]), ones, 1, np.array([0, 1]))
    assert faded.tolist() == [1, 0]

    chances = np.array([0.9, 0.2, 0.5, 0.0, 0.4])
    caches = draw_caches(chances, np.ones(5, np.int64), 2, (np.arange(1000) + 0.5) / 1000)
    assert (caches.sum(axis=1) == 2).all()
    assert caches.mean(axis=0) == pytest.approx(chances)


@pytest.mark.parametrize("seed", range(5))
def test_femtocaching_is_near_brute_force(seed):
    settings = {
        "n_cells": 3,
        "n_items": 5,
        "capacity": 1,
        "n_users": 10,
        "radius": 350,
        "horizon": 1,
    }
    env = gym.make("cacheenv/CoverageHit-v0", **settings)
    play(env, make_agent("femtocaching,demand=known", env), seed)

    def hits(placement):
        return np.sum(env.truth().rates() * ((env.view.link_quality > 0) @ placement))

    best = max(hits(np.eye(5, dtype=bool)[list(c)]) for c in itertools.product(range(5), repeat=3))
    assert 0.9 * best <= hits(env.view.placement) <= best + 1e-9


def test_geographic_probabilities_under_poisson_coverage():
    # The gain is a_j (1 - exp(-mean b_j)), so b_j = ln(a_j) / mean + a constant, within [0, 1].
    mean, demand = 3.0, np.arange(1.0, 13) ** -1.5
    logs = np.log(demand) / mean
    level = brentq(lambda level: np.clip(logs + level, 0, 1).sum() - 4, -9, 9)
    coverage = poisson.pmf(np.arange(30), mean)
    chances = caching_probabilities(demand, np.ones(12, np.int64), 4, coverage)
    assert chances == pytest.approx(np.clip(logs + level, 0, 1), abs=1e-3)


@pytest.mark.parametrize("agent", ["femtocaching", "leadcache"])
@pytest.mark.parametrize(("storage", "fetch"), [(0, 5000), (500, 0), (200, 3000)])
def test_a_priced_copy_must_pay(agent, storage, fetch):
    settings = {"n_cells": 1, "n_users": 20, "n_items": 30, "capacity": 30, "radius": 500}
    prices = {"reward": "cost", "storage_cost": storage, "fetch_cost": fetch}
    env = gym.make("cacheenv/CoverageHit-v0", horizon=1, **settings, **prices)
    play(env, make_agent(f"{agent},demand=known,payback=10", env), 0)
    pays = env.truth().rates().sum(axis=0) * (563 - 180) > storage + fetch / 10
    assert env.view.placement[0].tolist() == pays.tolist()
    assert 0 < pays.sum() < 30


@pytest.mark.parametrize(
    ("name", "settings"), [("SmallCellDelay", {"delivery": "in_range"}), ("CoverageHit", {})]
)
def test_femtocaching_cuts_delay_by_link_rates(name, settings):
    with_rates, without = (
        sum(
            measures(name, agent, seed, reward="delay", horizon=40, **settings)["delay"]
            for seed in range(5)
        )
        for agent in ("femtocaching", "femtocaching,link_rates=false")
    )
    assert with_rates < 0.98 * without


@pytest.mark.filterwarnings("error")
def test_preferring_nothing_leaves_the_caches_empty():
    env = gym.make("cacheenv/CoverageHit-v0")
    env.reset(seed=0)
    assert (make_agent("lfu", env, 0).prefer(np.zeros(100, np.float32)) == -1).all()
