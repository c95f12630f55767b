"""The planner's objective, search and estimates, and the shipped forecast."""

import copy
import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from cacheenv.agents import make_agent
from cacheenv.agents.learned.forecast import N_FEATURES, predict
from cacheenv.agents.planning.objective import pose
from cacheenv.agents.planning.pacing import paced
from cacheenv.agents.planning.search import Searcher, start, value_of
from cacheenv.agents.reach import cache_reach
from cacheenv.engine.decision import encode
from cacheenv.estimation.blend import HALF_LIVES
from cacheenv.evaluation.play.episode import play
from cacheenv.world.sampling import new_stream


def posed(env):
    """The problem for the true rates, and the decision in force."""
    view = env.view
    problem = pose(view, cache_reach(view), *env.truth().factors(), 1.0)
    return problem, (view.placement.copy(), problem.reach.of_user)


def planned_value(env):
    problem, decision = posed(env)
    return value_of(problem, start(problem, *decision))


def first_decision(env, agent, seed):
    observation, _ = env.reset(seed=seed)
    player = make_agent(agent, env, seed)
    player.reset()
    env.step(player.act(observation))
    return player


def expected_hits(env):
    view = env.view
    served = view.placement[view.association] & (view.association >= 0)[:, None]
    return np.sum(env.truth().rates() * served)


@pytest.mark.parametrize(
    "name", ["SmallCellDelay", "CoverageHit", "MobilityCost", "JointAssociation", "DynamicCity"]
)
def test_the_objective_is_the_environments_own(name):
    env = gym.make(f"cacheenv/{name}-v0", mobility="static", drift="none")
    first_decision(env, "random", 0)
    view = env.view
    hold = encode(view.placement, view.association if view.associates else None)
    infos = [env.step(hold)[4] for _ in range(1500)]
    total = {
        "hit_ratio": lambda info: info["hits"],
        "cost": lambda info: 563 * info["requested_size"] - info["cost"],
        "delay": lambda info: -info["delay"] * info["n_requests"] * 5e6 / 1e6,
    }[view.reward]
    assert planned_value(env) == pytest.approx(np.mean([total(i) for i in infos]), rel=0.02)


@pytest.mark.parametrize("settings", [{}, {"popularity": "random", "n_tastes": None}])
def test_never_below_kp_gap(settings):
    env = gym.make("cacheenv/JointAssociation-v0", **settings)
    for seed in range(20):
        first_decision(env, "kp-gap,demand=known", seed)
        theirs = expected_hits(env)
        first_decision(env, "oracle", seed)
        assert expected_hits(env) >= theirs - 1e-9


def test_meets_the_exact_optimum_on_small_instances():
    settings = {"n_cells": 2, "n_users": 6, "n_items": 15, "capacity": 25, "cell_capacity": 20}
    env = gym.make("cacheenv/JointAssociation-v0", n_tastes=None, **settings)
    for seed in range(10):
        assert first_decision(env, "milp,time_limit=60", seed).solution.gap < 1e-6
        optimum = expected_hits(env)
        first_decision(env, "oracle", seed)
        assert expected_hits(env) == pytest.approx(optimum, rel=1e-6)


def test_one_searcher_takes_problems_with_and_without_delay():
    searcher = Searcher()
    for name in "SmallCellDelay", "JointAssociation", "SmallCellDelay":
        env = gym.make(f"cacheenv/{name}-v0")
        env.reset(seed=0)
        problem, decision = posed(env)
        plan = searcher.best(problem, [decision], 4, new_stream(np.random.default_rng(0)))
        assert value_of(problem, plan) > planned_value(env)


@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_of_the_planner_goes_on_alike(twin_of):
    env = gym.make("cacheenv/DynamicCity-v0").unwrapped
    agent = first_decision(env, "planner", 0)
    env.step(agent.act(None))
    twin_env, twin = twin_of((env, agent))
    for _ in range(5):
        assert env.step(agent.act(None))[1] == twin_env.step(twin.act(None))[1]


def mean_reward(env, agent, seeds=(0,)):
    return np.mean([play(env, make_agent(agent, env, s), s).rewards.mean() for s in seeds])


def test_under_congestion_it_beats_every_threshold_on_the_signal():
    env = gym.make("cacheenv/CongestedHighway-v0", horizon=120)

    def threshold(least):
        view, counts, rewards = env.view, np.zeros(env.view.n_items), []
        env.reset(seed=0)
        for _ in range(view.horizon):
            counts = 0.95 * counts + np.bincount(view.requests.item, minlength=view.n_items)
            scores = counts * (1 + view.placement / 2) / (counts.max() * 1.5 + 1)
            links = np.where(view.link_quality > least, view.link_quality / 10, -1)
            rewards.append(env.step(np.append(scores, links).astype(np.float32))[1])
        return np.mean(rewards)

    best = max(map(threshold, [0, 3, 4, 4.3, 9]))
    assert mean_reward(env, "oracle") > mean_reward(env, "planner") > best + 0.05


def test_an_item_that_crossed_the_link_is_kept_at_once():
    env = gym.make("cacheenv/CongestedHighway-v0")
    env.reset(seed=0)
    view, nothing = env.view, np.zeros((6, 100), bool)
    for _ in range(3):
        env.step(encode(nothing, view.link_quality.argmax(axis=1)))
    landed = view.free_to_keep & (view.arriving == 0)
    scores, serving = paced(view, view.free_to_keep, np.ones(100), view.backhaul_capacities)
    assert landed.any()
    assert (view.backlog > view.backhaul_capacities).any()
    assert np.array_equal(scores > -1, landed)
    assert np.array_equal(serving, landed)


def test_it_beats_lru_where_any_cell_in_range_sends():
    env = gym.make("cacheenv/SmallCellDelay-v0", delivery="in_range", horizon=100)
    assert mean_reward(env, "planner", (0, 1)) > mean_reward(env, "lru", (0, 1))


def test_cooperating_cells_pool_their_hits():
    env = gym.make("cacheenv/HiddenCity-v0", horizon=150)
    assert mean_reward(env, "planner") > 0.72 * mean_reward(env, "oracle")


def test_no_exchange_of_two_items_improves_the_oracles_caches():
    settings = {"n_cells": 4, "n_users": 30, "n_items": 20, "capacity": 3}
    env = gym.make("cacheenv/CoverageHit-v0", **settings)
    for seed in range(5):
        agent = first_decision(env, "oracle,effort=1", seed)
        for _ in range(10):
            env.step(agent.act(None))
        rates, reaches = env.truth().rates(), env.view.link_quality > 0
        placement = env.view.placement
        for (a, i), (b, j) in itertools.combinations(np.argwhere(placement), 2):
            if not (placement[a, j] or placement[b, i]):
                other = placement.copy()
                other[[a, a, b, b], [i, j, j, i]] = False, True, False, True
                assert rates[reaches @ other].sum() <= rates[reaches @ placement].sum() + 1e-6


def test_a_bad_forecast_is_set_aside():
    env = gym.make("cacheenv/DynamicCity-v0", horizon=60)
    agent = make_agent("learned", env, 0)
    upside_down = np.zeros((1, N_FEATURES), np.float32)
    upside_down[0, 0] = -2
    agent.layers = {"0.weight": upside_down, "0.bias": np.zeros(1, np.float32)}
    assert play(env, agent, 0).rewards.mean() > 0.85 * mean_reward(env, "planner")


def test_dear_fetches_are_not_made():
    env = gym.make("cacheenv/DynamicCity-v0", horizon=20, fetch_cost=1e6)
    assert play(env, make_agent("oracle", env, 0), 0).measures["fetches"] == 0


@pytest.mark.parametrize(
    ("name", "n_tastes"), [("SmallCellDelay", 3), ("CoverageHit", 6), ("HelperCluster", 1)]
)
def test_planted_tastes_are_found(name, n_tastes):
    env = gym.make(f"cacheenv/{name}-v0", horizon=60)
    agent = make_agent("planner,effort=0", env, 0)
    play(env, agent, 0)
    assert agent.model.belief.shape[1] == n_tastes
    assert adjusted_rand_score(env.truth().factors()[0].argmax(axis=1), agent.model.groups) == 1


@pytest.mark.parametrize(("drift", "low", "high"), [("none", 0, 0.25), ("shot_noise", 0.75, 1)])
def test_the_blend_forgets_only_under_drift(drift, low, high):
    env = gym.make("cacheenv/CoverageHit-v0", drift=drift)
    agent = make_agent("planner,effort=0", env, 0)
    play(env, agent, 0)
    by_half_life = agent.model.items.weights[:-1].reshape(-1, 2).sum(axis=1)
    assert low < by_half_life[HALF_LIVES <= 16].sum() < high


def test_the_shipped_forecast_is_nearer_the_truth_than_the_blend():
    env, scores = gym.make("cacheenv/DynamicCity-v0", horizon=100), np.zeros(2)
    for seed in range(3):
        agent = make_agent("learned,effort=0", env, seed)
        play(env, agent, seed)
        demand = agent.model.belief.T @ env.truth().rates()
        blend = agent.model.items
        for i, forecast in enumerate([predict(agent.layers, blend), blend.estimate()]):
            scores[i] += np.sum(demand * np.log(forecast))
    assert scores[0] > scores[1]
