"""The plain environment, in which cells and users take turns."""

import copy
import pickle
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from cacheenv import Scenario
from cacheenv.registration import scenario_spec

CITY = "cacheenv/DynamicCity-v0"
SMALL = {"n_users": 10, "n_items": 20, "capacity": 12, "horizon": 12}
VARIED = [
    {},
    {"reward": "delay", "fading": "rayleigh", "backhaul_capacity": 3.0, "handover_time": 0.05},
    {"reward": {"delay": 1, "energy": 0.1}, "backhaul_capacity": 3.0, "misses_via": "cell"},
    {"feedback": "hits"},
    {"capacity": [8, 30, 9, 12, 8, 20, 8], "cell_capacity": [1, 2, 9, 3, 4, 5, 2]},
    {"warmup": 4},
]


def make(name=CITY, **settings):
    return gym.make(name, actions="discrete", **settings)


def play(env, seed=0, actions=None, started=None):
    """Random turns to the episode's end. Each is (observation, reward, info)."""
    rng, ended = np.random.default_rng(0), False
    turns = [] if started else [(env.reset(seed=seed)[0], 0.0, {"network_reward": 0.0})]
    while not ended:
        action = rng.integers(5) if actions is None else actions
        observation, reward, terminated, ended, info = env.step(action)
        assert not terminated
        turns.append((observation, reward, info))
    return turns


def observations(turns):
    return np.array([turn[0] for turn in turns])


def test_every_environment_has_the_same_spaces_and_passes_gymnasiums_check(any_env):
    name, needs = any_env
    env = make(name, **needs, horizon=5)
    assert env.action_space == gym.spaces.Discrete(5)
    assert env.observation_space == make().observation_space
    assert len(set(env.feature_names)) == env.observation_space.shape[0]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True)
    assert all(row in env.observation_space for row in observations(play(env)))


@pytest.mark.parametrize("observation", ["flat", "dict"])
def test_stable_baselines_check(observation):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        checker.check_env(make(credit="hindsight", observation=observation, **SMALL))


@pytest.mark.parametrize("settings", VARIED)
def test_hindsight_moves_reward_but_keeps_the_sum_and_the_observations(settings):
    plain = play(make(**SMALL | settings))
    shaped = play(make(credit="hindsight", **SMALL | settings))
    true = [info["network_reward"] for _, _, info in plain]
    assert [reward for _, reward, _ in plain] == true
    assert [reward for _, reward, _ in shaped] != true
    assert sum(reward for _, reward, _ in shaped) == pytest.approx(sum(true), abs=1e-9)
    assert np.array_equal(observations(plain), observations(shaped))


def test_the_sum_holds_on_a_trace_and_under_a_custom_reward(small_trace):
    class Mine(Scenario):
        def custom_reward(self, measures):
            return measures["hits"] - measures["fetches"]

    trace = {"trace": small_trace, "slot": 20, "n_cells": 2, "n_items": 30, "capacity": 9}
    with pytest.warns(UserWarning, match="custom reward"):
        custom = play(make(scenario_spec(Mine), credit="hindsight", horizon=6))
    for turns in (custom, play(make("cacheenv/TraceReplay-v0", credit="hindsight", **trace))):
        true = sum(info["network_reward"] for _, _, info in turns)
        assert true
        assert sum(reward for _, reward, _ in turns) == pytest.approx(true)


@pytest.mark.parametrize("credit", [None, "hindsight"])
def test_a_seed_repeats_and_a_copy_goes_on_alike(credit):
    env = make(credit=credit, **SMALL | VARIED[1])
    first = play(env, 3)
    assert np.array_equal(observations(first), observations(play(env, 3)))
    assert not np.array_equal(observations(first)[:40], observations(play(env, 4))[:40])
    env.reset(seed=3)
    for action in [1, 2, 3] * 15:
        env.step(action)
    twins = [pickle.loads(pickle.dumps(env)), copy.deepcopy(env)]
    rest = play(env, started=True)
    for twin in twins:
        own = play(twin, started=True)
        assert np.array_equal(observations(own), observations(rest))
        assert [turn[1] for turn in own] == [turn[1] for turn in rest]


def test_the_turns_do_not_depend_on_the_choices():
    def order(turns):
        return [(info["cell"], info["user"], info["slot"]) for _, _, info in turns[1:]]

    for settings in VARIED:
        env = make(**SMALL | settings)
        assert order(play(env)) == order(play(env, actions=0))


def test_never_acting_caches_nothing():
    assert {turn[1] for turn in play(make(**SMALL), actions=0)} == {0}


def test_an_impossible_action_acts_as_none():
    env, twin = make(**SMALL), make(**SMALL)
    env.reset(seed=0), twin.reset(seed=0)
    rng, n_impossible = np.random.default_rng(0), 0
    for _ in range(150):
        action = rng.integers(5)
        possible = env.action_masks()[action]
        n_impossible += not possible
        assert np.array_equal(env.step(action)[0], twin.step(action * possible)[0])
    assert n_impossible > 3


def write_trace(path, items):
    Path(path).write_text("item,size\n" + "".join(f"i{item},{1 + item % 3}\n" for item in items))
    return {"trace": str(path), "slot": 20, "capacity": 8, "n_items": 12}


def test_observations_do_not_depend_on_later_requests(tmp_path):
    rng = np.random.default_rng(0)
    past, seen = rng.integers(8, size=100), []
    for name in "ab":
        items = [*past, *rng.permutation(12), *rng.integers(12, size=88)]
        settings = write_trace(tmp_path / f"{name}.csv", items)
        turns = play(make("cacheenv/TraceReplay-v0", credit="hindsight", **settings))[1:]
        seen.append([observations([t for t in turns if t[2]["slot"] <= n]) for n in (5, 7)])
    assert np.array_equal(seen[0][0], seen[1][0])
    assert not np.array_equal(seen[0][1], seen[1][1])


@pytest.mark.parametrize("feedback", ["hits", "all"])
def test_observations_do_not_depend_on_hidden_misses(feedback, small_trace):
    """In a twin, all later requests for items that are not cached go to one of them."""
    settings = {"trace": small_trace, "slot": 40, "capacity": 6, "feedback": feedback}
    env = make("cacheenv/TraceReplay-v0", **settings)
    env.reset(seed=0)
    while env.step(1)[4]["slot"] < 3:
        pass
    twin = copy.deepcopy(env)
    recorded = twin.network._simulator.states[0].world.recorded
    missed = ~twin.network.view.placement[0, recorded.label[recorded.item]]
    for column in (recorded.item, recorded.size):
        column[missed] = column[missed][0]
    seen = [observations(play(each, actions=0, started=True)) for each in (env, twin)]
    assert np.array_equal(*seen) == (feedback == "hits")


@pytest.mark.parametrize("action", [5, -1, 1.0, "1", [1], None])
def test_a_bad_action_is_refused(action):
    env = make(**SMALL)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="whole number from 0 to 4"):
        env.step(action)


def test_a_bad_credit_is_named():
    with pytest.raises((TypeError, ValueError), match=r"credit.*hindsight"):
        make(credit="pairs")
