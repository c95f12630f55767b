"""Settings for one episode, on every interface, and attributes written to a live environment."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import cacheenv
from cacheenv.agents import make_agent
from cacheenv.env import CacheEnv

ID = "cacheenv/DynamicCity-v0"
INTERFACES = {
    "single": lambda **settings: gym.make(ID, **settings),
    "vector": lambda **settings: gym.make_vec(ID, 3, **settings),
    "cells": lambda **settings: cacheenv.parallel_env(ID, **settings),
}
each_interface = pytest.mark.parametrize("make", INTERFACES.values(), ids=INTERFACES)


def act(env):
    if hasattr(env, "possible_agents"):
        shapes = {name: env.action_space(name).shape for name in env.possible_agents}
        return {name: np.linspace(-1, 1, shape[0]) for name, shape in shapes.items()}
    return np.broadcast_to(np.cos(np.arange(env.action_space.shape[-1])), env.action_space.shape)


def rollout(env, options=None, n=4):
    return [env.reset(seed=1, options=options), *(env.step(act(env)) for _ in range(n))]


def same(first, second):
    return data_equivalence(first, second, exact=True)


@each_interface
@pytest.mark.parametrize(
    "options",
    [
        {"zipf": 1.2},
        {"capacity": 9, "reward": "delay", "delivery": "associated"},
        {"request_rate": 0.3, "max_size": 4},
        {"horizon": 4, "mobility": "static", "drift": "regimes", "instance_seed": 3},
    ],
)
def test_options_hold_for_one_episode(make, options):
    env = make()
    assert same(rollout(env, options), rollout(make(**options)))
    assert same(rollout(env), rollout(make()))


@each_interface
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_items": 200}, r"n_items=200 would change .* \(7, 200\), not \(7, 100\)"),
        ({"n_users": 600}, "n_users=600 would change"),
        ({"n_cells": 2}, "n_cells=2 would change"),
        ({"request_rate": 20.0}, "request_rate=20.0 would change .* above its bound"),
        ({"observation": "dict"}, "another form"),
        ({"cell_capacity": None}, "another form"),
        ({"zipf": -1}, "zipf must be at least 0"),
    ],
)
def test_a_change_of_space_is_refused_and_nothing_is_lost(make, options, words):
    env, twin = make(), make()
    rollout(env), rollout(twin)
    with pytest.raises(ValueError, match=words):
        env.reset(seed=5, options=options)
    vars(env.unwrapped.scenario).update(options)
    with pytest.raises(ValueError, match=words):
        env.reset(seed=5)
    assert same(env.step(act(env)), twin.step(act(twin)))


@each_interface
def test_an_unknown_option_is_a_warning(make):
    with pytest.warns(UserWarning, match="unknown option 'zipff'; did you mean 'zipf'"):
        assert same(rollout(make(), {"zipff": 2}), rollout(make()))


@each_interface
def test_a_written_setting_holds_from_the_next_reset(make):
    env = make()
    env.unwrapped.scenario.zipf = 1.5
    env.unwrapped.scenario.capacity = np.int64(12)
    for _ in range(2):
        assert same(rollout(env), rollout(make(zipf=1.5, capacity=12)))


def test_a_default_written_to_the_class_is_checked_too():
    kind = type("Mine", (cacheenv.Scenario,), {})
    env = CacheEnv(kind)
    kind.n_items = 5000
    with pytest.raises(ValueError, match="n_items=5000 would change"):
        env.reset()


class Levels(cacheenv.Scenario):
    def __init__(self, grows=False, **given):
        super().__init__(**given)
        self.level, self.grows = 0, grows

    def draw_tastes(self, homes, rng):
        self.n_items += 1000 * self.grows
        popularity = np.arange(self.n_items)[None] == self.level
        return cacheenv.Tastes(popularity, np.zeros(self.n_users, int))


def test_a_subclass_keeps_its_own_attributes_under_options():
    env = CacheEnv(Levels)
    env.scenario.level = 7
    rollout(env, {"capacity": 3})
    assert set(env.view.requests.item) == {7}
    assert env.view.capacity == 3


def test_a_scenario_that_grows_while_it_draws_is_refused():
    with pytest.raises(ValueError, match="Levels drew a world of another size"):
        CacheEnv(Levels, grows=True).reset()


def test_a_window_of_a_trace_as_an_option_after_pickling(small_trace):
    settings = {"trace": small_trace, "slot": 20, "reward": "cost"}
    env = pickle.loads(pickle.dumps(gym.make("cacheenv/TraceReplay-v0", **settings)))
    late = gym.make("cacheenv/TraceReplay-v0", trace_start="70%", **settings)
    assert same(rollout(env, {"trace_start": "70%"}), rollout(late))


def test_copies_of_a_batch_take_their_own_options():
    envs = gym.make_vec(ID, 2, autoreset_mode="Disabled")
    envs.reset(seed=0)
    envs.reset(options={"reset_mask": np.array([False, True]), "horizon": 1})
    assert envs.step(act(envs))[3].tolist() == [False, True]


def test_the_view_cannot_be_written():
    with pytest.raises(AttributeError, match=r"reset\(options"):
        gym.make(ID).view.n_items = 1


@pytest.mark.parametrize("writable", [False, True])
def test_unpickling_from_buffers(any_env, writable):
    env = gym.make(any_env[0], **any_env[1])
    rollout(env)
    reference, buffers = copy.deepcopy(env), []
    data = pickle.dumps(env, protocol=5, buffer_callback=buffers.append)
    twin = pickle.loads(data, buffers=buffers if writable else [bytes(b) for b in buffers])
    expected = [reference.step(act(env)), rollout(reference)]
    for each in (twin, env):
        assert same([each.step(act(env)), rollout(each)], expected)


@pytest.mark.parametrize("limit", [3, 9])
def test_max_episode_steps_on_every_interface(limit):
    settings = {"max_episode_steps": limit, "horizon": 5}
    sync = gym.make_vec(ID, 3, vectorization_mode="sync", **settings)
    native, expected = (rollout(env, n=12)[1:] for env in (INTERFACES["vector"](**settings), sync))
    assert same([step[:4] for step in native], [step[:4] for step in expected])
    cells = INTERFACES["cells"](**settings)
    ends = [step[3]["cell_0"] for step in rollout(cells, n=min(limit, 5))[1:]]
    assert ends == [False] * (min(limit, 5) - 1) + [True]
    assert not cells.agents


@pytest.mark.parametrize(
    "setting", ["backhaul_rate", "neighbor_cost", "speed", "drift_time", "day", "n_regimes"]
)
def test_a_setting_that_does_nothing_says_so(setting):
    with pytest.warns(UserWarning, match=f"{setting} has no effect with"):
        gym.make("cacheenv/SmallCellDelay-v0", **{setting: 77})


@pytest.mark.parametrize("name", ["lru", "decayed-lfu", "planner"])
def test_an_agent_goes_on_from_read_only_buffers(name):
    env = gym.make(ID, n_users=12, n_items=20)
    agent = make_agent(name, env, seed=0)
    env.reset(seed=0)
    agent.reset()
    env.step(agent.act(None))
    buffers = []
    data = pickle.dumps((env, agent), protocol=5, buffer_callback=buffers.append)
    pairs = [pickle.loads(data, buffers=[bytes(buffer) for buffer in buffers]), (env, agent)]
    assert same(*([env.step(agent.act(None)) for _ in range(4)] for env, agent in pairs))
