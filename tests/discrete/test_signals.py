"""Each agent's reward against the simulator itself, with that agent's choice undone."""

import copy

import gymnasium as gym
import numpy as np
import pytest

from cacheenv.discrete.signals import LOOKAHEAD, PAYBACK
from cacheenv.discrete.team import Team

SMALL = {"n_cells": 4, "n_users": 9, "n_items": 10, "capacity": 6, "max_size": 3, "horizon": 120}
FREE = {"fetch_cost": 0.0, "request_rate": 3, "cluster_size": 2, "cell_capacity": 5}


def team_after(n_slots, credit, **settings):
    team, rng = (
        Team(gym.make("cacheenv/DynamicCity-v0", **settings), False, credit),
        np.random.default_rng(0),
    )
    team.reset(0, None)
    while team.network.view.slot < n_slots:
        team.step(rng.integers(5, size=len(team.names)))
    return team, rng


@pytest.mark.parametrize("delivery", ["associated", "in_range", "cooperative"])
@pytest.mark.parametrize("reward", ["hit_ratio", "cost", "delay"])
def test_a_contribution_is_the_change_in_the_slots_reward(reward, delivery):
    team, rng = team_after(5, None, reward=reward, delivery=delivery, **SMALL, **FREE)
    paid, changes = [], []
    for _ in range(10):
        actions, before = rng.integers(5, size=len(team.names)), copy.deepcopy(team)
        unit, meter = team._signal.request_value, team._signal._meter
        rewards, true_reward, _ = team.step(actions)
        measures = team.network._simulator.measures[0]
        paid += list(
            rewards * unit / meter.divisor(measures["n_requests"], measures["requested_size"])
        )
        for agent in range(len(actions)):
            undone = np.where(np.arange(len(actions)) == agent, 0, actions)
            acted = actions[agent] and before.rounds.masks[agent, actions[agent]]
            changes.append(true_reward - copy.deepcopy(before).step(undone)[1] if acted else 0)
    assert np.count_nonzero(changes) > 5
    assert paid == pytest.approx(changes, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("slots", [5, 20])
def test_a_fetch_is_spread_over_the_payback_or_over_the_slots_so_far(slots):
    paid = []
    for fetch_cost in (100.0, 600.0):
        team, _ = team_after(slots, None, **SMALL, **FREE | {"fetch_cost": fetch_cost})
        view, unit = team.network.view, team._signal.request_value
        before, actions = view.placement.copy(), np.zeros(len(team.names), np.int64)
        actions[: view.n_cells] = 1
        paid.append(team.step(actions)[0][: view.n_cells] * unit)
    fetched = (view.placement & ~before) @ view.sizes
    assert fetched.any()
    spread = min(slots + 1, PAYBACK)
    assert paid[0] - paid[1] == pytest.approx(fetched * 500 / (563 * view.mean_size) / spread)


def test_hindsight_is_the_weighted_mean_of_the_hits_that_a_choice_adds():
    still = {"mobility": "static", "speed": 800.0, "reward": "hit_ratio"}
    team, _ = team_after(5, "hindsight", **SMALL, **FREE, **still)

    def hits_if_frozen(team):
        twin, hits = copy.deepcopy(team), []
        for _ in range(3 * LOOKAHEAD):
            hits.append(twin.network.step(twin.rounds.action)[4]["hits"])
        return hits

    def hits_after(actions):
        twin = copy.deepcopy(team)
        assert twin.rounds.end_round(actions)
        return np.array(hits_if_frozen(twin))

    weights = (1 - 1 / LOOKAHEAD) ** np.arange(3 * LOOKAHEAD) / LOOKAHEAD
    usual, changes = hits_after(np.zeros(len(team.names), np.int64)), []
    for agent, action in np.argwhere(team.rounds.masks):
        actions = np.where(np.arange(len(team.names)) == agent, action, 0)
        changes.append(weights @ (hits_after(actions) - usual))
        assert copy.deepcopy(team).step(actions)[0][agent] == pytest.approx(changes[-1], abs=1e-9)
    assert np.count_nonzero(changes) > 5
