"""The planner's objective against the simulator's mean reward.

The prices are set so that every term of the objective is large enough to be missed.
"""

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import poisson

from cacheenv.agents.planning.fading import FadingRecord
from cacheenv.agents.planning.objective import pose
from cacheenv.agents.planning.queues import miss_queues, outcome
from cacheenv.agents.planning.search import Searcher, start, value_of
from cacheenv.agents.reach import cache_reach
from cacheenv.engine.decision import encode
from cacheenv.world.sampling import new_stream

NETWORK = {
    **{"n_cells": 4, "n_users": 8, "n_items": 16, "capacity": 9, "max_size": 3, "horizon": 4000},
    **{"request_rate": 2, "macro_users": 3, "spacing": 60, "link_range": 90, "cell_power": 36},
    **{"storage_cost": 20, "fetch_cost": 60, "backhaul_energy": 2e-6, "storage_power": 5e-8},
}
COOPERATING = {"cluster_size": 2, "backhaul_rate": 1e7}
MIXED = {"hit_ratio": 1, "cost": 1, "energy": 0.1}
REWARDS = ["hit_ratio", "cost", "delay", "energy", MIXED, MIXED | {"delay": 1}]
NAMES = [*REWARDS[:4], "mixed", "mixed with delay"]


def network(**settings):
    cooperating = COOPERATING if settings.get("delivery") == "cooperative" else {}
    return gym.make("cacheenv/SmallCellDelay-v0", **NETWORK | cooperating | settings).unwrapped


def random_decision(view, rng):
    """Full caches. Users take any cell in range, or their strongest where all in range serve."""
    order = rng.random((view.n_cells, view.n_items)).argsort(axis=1)
    placement = np.zeros(order.shape, bool)
    np.put_along_axis(placement, order, view.sizes[order].cumsum(axis=1) <= view.capacity, axis=1)
    quality = view.link_quality
    scores = quality if view.any_covering else rng.random(quality.shape) * (quality > 0)
    return placement, np.where(quality.any(axis=1), scores.argmax(axis=1), -1)


def planned(env, placement, cells, links):
    """The objective, in units of the reward times the slot's requests."""
    view = env.view
    problem = pose(view, cache_reach(view), *env.truth().factors(), 1.0, links)
    if view.any_covering:
        stream = new_stream(np.random.default_rng(0))
        value = Searcher().by_sender(problem, view.delivery_rule, [placement], 0, stream)[1]
    else:
        plan = start(problem, placement, problem.reach.of_user)
        value = value_of(problem, plan._replace(classes=cells) if problem.free else plan)
    unit = view.prices.combined(view.mean_size)
    return value * (
        unit.second * view.prices.seconds_per_airtime or unit.saving or unit.hit or unit.radio
    )


def earned(view, info):
    """The same from the slot's measures, without any of the planner's prices."""
    origin = view.costs[-1]
    totals = {
        "hit_ratio": info["hits"],
        "cost": (origin * info["requested_size"] - info["cost"]) / (origin * view.mean_size),
        "delay": -info["delay"] * info["n_requests"],
        "energy": -info["energy"],
    }
    return sum(weight * totals[name] for name, weight in view.reward_weights.items())


def compare(env, n_decisions, n_slots, planned_slots):
    """Take random decisions in turn. Return the objective's mean over the last `planned_slots`, the
    simulator's mean, and the standard error of that."""
    env.reset(seed=0)
    view, rng, fading = env.view, np.random.default_rng(0), FadingRecord()
    decisions = [random_decision(view, rng) for _ in range(n_decisions)]
    actions = [encode(p, cells if view.associates else None) for p, cells in decisions]
    values, rewards = [], np.zeros(n_slots)
    for slot in range(n_slots):
        if slot >= n_slots - planned_slots:
            values.append(planned(env, *decisions[slot % n_decisions], fading.expected(view)))
        rewards[slot] = earned(view, env.step(actions[slot % n_decisions])[4])
    if weight := view.reward_weights["energy"]:  # the objective counts the energy that is saved
        env.reset(seed=0)
        nothing = np.full(env.action_space.shape, -1, np.float32)
        rewards += [weight * env.step(nothing)[4]["energy"] for _ in range(n_slots)]
    rounds = rewards[20:].reshape(-1, n_decisions).mean(axis=1)
    return np.mean(values), rounds.mean(), rounds.std() / np.sqrt(len(rounds))


@pytest.mark.parametrize("associates", [False, True])
@pytest.mark.parametrize("delivery", ["associated", "in_range", "cooperative"])
@pytest.mark.parametrize("reward", REWARDS, ids=NAMES)
def test_the_objective_is_the_mean_reward(reward, delivery, associates):
    """Two decisions alternate, so fetches and handovers count too."""
    handover = {"handover_time": 0.1} if associates and delivery != "in_range" else {}
    env = network(reward=reward, delivery=delivery, associates=associates, **handover)
    objective, real, error = compare(env, 2, 2000, 2)
    assert objective == pytest.approx(real, abs=4 * error)


@pytest.mark.parametrize("reward", ["hit_ratio", "delay", "energy"])
def test_under_fading(reward):
    env = network(reward=reward, fading="rayleigh", bands="shared", penetration_loss=35)
    objective, real, error = compare(env, 1, 600, 600)
    assert objective == pytest.approx(real, abs=4 * error)


@pytest.mark.parametrize(
    "settings",
    [
        {"backhaul_capacity": 10},
        {"backhaul_capacity": 10, "delivery": "in_range"},
        {"backhaul_capacity": 100, "reward": "energy", "request_rate": 8},
        {"backhaul_capacity": 10, "reward": {"delay": 0.1, "energy": 1}},
        {"backhaul_capacity": 3, "backhaul_buffer": 8},
        {"backhaul_capacity": 3, "backhaul_buffer": 1},
    ],
    ids=["short queues", "in range", "energy", "mixed", "delayed hits", "full buffers"],
)
def test_where_misses_queue_it_is_near(settings):
    objective, real, _ = compare(network(misses_via="cell", **settings), 1, 300, 280)
    assert objective == pytest.approx(real, rel=0.15)


def test_a_queues_outcome_is_that_of_poisson_arrivals():
    """Items have size 1, a link carries 2 in a slot, and its buffer holds 6."""
    env = network(misses_via="cell", backhaul_capacity=2, backhaul_buffer=3, max_size=1)
    env.reset(seed=0)
    queues, counts = miss_queues(env.view, np.full(16, 1.0), 1.0), np.arange(100)
    admitted = np.minimum(counts, 6)
    for n in 0.3, 2.0, 7.0:
        outcomes = [admitted, admitted * (admitted - 1) / n, np.maximum(admitted - 2, 0)]
        exact = outcomes @ poisson.pmf(counts, n) / n
        found = np.divide(outcome(queues, 0, n), [1, 1, 2 * queues.wait_per_size[0]])
        assert found == pytest.approx(exact, abs=0.005)
