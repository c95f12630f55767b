"""The table of interfaces and entry points, and curricula on each of them."""

import json
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import cacheenv
from cacheenv.curriculum import set_settings
from cacheenv.interfaces import INTERFACES
from cacheenv.registration import make

ID, EVICTION = "cacheenv/CoverageHit-v0", "cacheenv/Eviction-v0"
SMALL = {"n_cells": 2, "n_users": 6, "n_items": 12, "capacity": 3, "horizon": 4}
HARDER = {"zipf": 2.5, "capacity": 2}


def make_vec_env(*arguments, **settings):
    pytest.importorskip("stable_baselines3")
    from cacheenv.train import make_vec_env

    return make_vec_env(*arguments, **settings)


def trained_on(actions, **settings):
    pytest.importorskip("stable_baselines3")
    from cacheenv.train.loop import learner_for
    from cacheenv.train.order import place_order

    algo = {"admit": "dqn", "swap": "maskable-ppo"}.get(actions, "a2c")
    order = place_order(ID, algo, 0, settings, {"actions": actions, "n_envs": 2}, {}, 0)
    return learner_for(order).model.get_env()


ENTRY_POINTS = {
    "gym.make": partial(gym.make, ID),
    "gym.make_vec": partial(gym.make_vec, ID, 2),
    "make_vec_env": partial(make_vec_env, ID, 2),
    "parallel_env": partial(cacheenv.parallel_env, ID),
    "bidding_env": partial(cacheenv.bidding_env, ID, n_networks=2),
    "cacheenv train": trained_on,
}
ACTION_SPACES = {
    "scores": gym.spaces.Box(-1, 1, (24,)),
    "discrete": gym.spaces.Discrete(5),
    "admit": gym.spaces.Discrete(25),
    "swap": gym.spaces.MultiDiscrete([13] * 4),
    "bids": gym.spaces.Box(-1, 1, (1,)),
    "evict": gym.spaces.Discrete(4),
}
OFFERED = [(entry, actions) for actions, row in INTERFACES.items() for entry in row]
DIRECT = [pair for pair in OFFERED if pair[0] != "cacheenv train"]


def play(env, n=60, after_reset=lambda env: None):
    """Observations and rewards over several episodes, with the same random actions each time."""
    played, sb3 = [], hasattr(env, "env_method")
    by_cell = hasattr(env, "possible_agents")
    space = gym.spaces.Dict(env.action_spaces) if by_cell else env.action_space
    space.seed(0)
    if sb3:
        env.seed(1)
    env.reset(**({} if sb3 else {"seed": 1}))
    after_reset(env)
    for _ in range(n):
        step = env.step(
            np.array([space.sample() for _ in range(env.num_envs)]) if sb3 else space.sample()
        )
        played.append(step[:2])
        if (by_cell and not env.agents) or (isinstance(env, gym.Env) and step[3]):
            env.reset()
    return played


def same(first, second):
    return data_equivalence(first, second, exact=True)


@pytest.mark.parametrize("entry", ENTRY_POINTS)
@pytest.mark.parametrize("actions", INTERFACES)
def test_each_pairing_plays_or_says_where_to_go(entry, actions):
    assert INTERFACES[actions].keys() <= ENTRY_POINTS.keys()
    if entry not in INTERFACES[actions]:
        with pytest.raises(ValueError, match=f"{entry} does not offer .*; use .*make_vec_env"):
            ENTRY_POINTS[entry](actions=actions, **SMALL)
        return
    env = ENTRY_POINTS[entry](actions=actions, **SMALL)
    if entry != "parallel_env":
        assert getattr(env, "single_action_space", env.action_space) == ACTION_SPACES[actions]
    assert len(play(env, 6)) == 6


@pytest.mark.parametrize("entry", ENTRY_POINTS)
def test_an_unknown_interface_is_named(entry):
    with pytest.raises(ValueError, match=r"actions must be .*'score'"):
        ENTRY_POINTS[entry](actions="score")


def test_an_interface_is_no_setting():
    with pytest.raises(TypeError, match="actions is not a setting"):
        make(ID, {"actions": "evict"})


def test_make_vec_env_gives_the_task_that_gym_make_gives():
    ours = make_vec_env("Eviction", 2, horizon=4)
    from stable_baselines3.common.vec_env import DummyVecEnv

    assert same(play(ours), play(DummyVecEnv([partial(gym.make, EVICTION, horizon=4)] * 2)))
    assert np.shape(ours.env_method("action_masks")) == (2, 4)
    assert make_vec_env("Eviction", actions="scores").action_space.shape == (100,)
    assert gym.make(EVICTION, actions="scores").action_space.shape == (100,)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_gym_make_vec_with_actions_evict_takes_the_batchs_arguments(mode):
    settings = {"actions": "evict", "max_episode_steps": 9, **SMALL}
    with pytest.warns(UserWarning, match="threads has no effect"):
        ours = gym.make_vec(ID, 2, autoreset_mode=mode, threads=2, **settings)
    theirs = gym.make_vec(ID, 2, "sync", {"autoreset_mode": mode}, **settings)
    assert ours.metadata["autoreset_mode"].value == mode
    assert same(play(ours), play(theirs))


def test_gym_make_vec_of_eviction_takes_gymnasiums_arguments():
    mode, wrappers = {"autoreset_mode": "SameStep"}, [gym.wrappers.TimeAwareObservation]
    envs = gym.make_vec(EVICTION, 2, vector_kwargs=mode, wrappers=wrappers, max_episode_steps=9)
    assert envs.metadata["autoreset_mode"].value == "SameStep"
    assert envs.reset(seed=0)[0].shape[1] == gym.make(EVICTION).observation_space.shape[0] + 1
    set_settings(envs, zipf=2)
    assert envs.get_attr("zipf") == (2, 2)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_gym_make_vec_of_eviction_takes_the_batchs_arguments(mode):
    with pytest.warns(UserWarning, match="threads has no effect"):
        ours = gym.make_vec(EVICTION, 2, autoreset_mode=mode, threads=2, max_episode_steps=9)
    theirs = gym.make_vec(EVICTION, 2, vector_kwargs={"autoreset_mode": mode}, max_episode_steps=9)
    assert ours.metadata["autoreset_mode"].value == mode
    assert same(play(ours), play(theirs))
    with pytest.raises(TypeError, match="autoreset_mode"):
        gym.make(EVICTION, autoreset_mode=mode)


def test_a_spec_keeps_its_interface():
    spec = gym.make(ID, actions="evict").spec
    assert json.loads(spec.to_json())["kwargs"]["actions"] == "evict"
    assert gym.make(spec).action_space == ACTION_SPACES["evict"]


@pytest.mark.parametrize(("entry", "actions"), DIRECT)
def test_set_settings_holds_for_all_later_episodes(entry, actions):
    build = partial(ENTRY_POINTS[entry], actions=actions, **SMALL)
    env, usual = build(), play(build())
    for refused, words in [({"zipff": 1}, "did you mean 'zipf'"), ({"zipf": -1}, "at least 0")]:
        with pytest.raises((TypeError, ValueError), match=words):
            set_settings(env, capacity=2, **refused)
    assert same(play(env), usual)

    changed = play(env, after_reset=partial(set_settings, **HARDER))
    assert same(changed[:3], usual[:3])  # the episode in play goes on as it was
    assert not same(changed, usual)
    assert same(play(env), play(build(**HARDER)))


@pytest.mark.parametrize("library", ["sync", "async", "sb3"])
def test_set_settings_on_the_libraries_own_vector_environments(library):
    def build(**settings):
        if library != "sb3":
            return gym.make_vec(ID, 2, library, **SMALL | settings)
        sb3 = pytest.importorskip("stable_baselines3.common.env_util")
        return sb3.make_vec_env(partial(gym.make, ID, **SMALL | settings), 2)

    env, expected = build(), build(**HARDER)
    with pytest.raises(ValueError, match="would change the environment's spaces"):
        set_settings(env, n_items=99)
    set_settings(env, **HARDER)
    assert same(play(env, 12), play(expected, 12))
    env.close(), expected.close()


@pytest.mark.parametrize("actions", ["scores", "discrete", "evict"])
def test_an_attribute_named_like_a_setting_changes_it(actions):
    build = partial(gym.make, ID, actions=actions, **SMALL)
    env = gym.wrappers.RecordEpisodeStatistics(build())
    assert env.set_wrapper_attr("zipf", 2.5)
    env.unwrapped.capacity = 2
    assert env.get_wrapper_attr("zipf") == 2.5
    assert same(play(env), play(build(**HARDER)))


def test_a_subclass_keeps_its_own_attributes():
    class Mine(type(gym.make(ID))):
        pass

    env = Mine(cacheenv.Scenario)
    env.reward = 0.5
    assert (env.reward, env.scenario.reward) == (0.5, cacheenv.Scenario.reward)


@pytest.mark.parametrize("actions", ["scores", "discrete", "admit", "bids", "evict"])
def test_set_attr_and_set_options_reach_automatic_resets(actions):
    build = partial(make_vec_env, ID, 2, actions=actions, **SMALL)
    expected = play(build(), after_reset=partial(set_settings, zipf=2.5))
    assert not same(expected, play(build()))
    env = build()
    assert same(play(env, after_reset=lambda e: e.set_attr("zipf", 2.5)), expected)
    assert env.get_attr("zipf")[-1] == 2.5
    env = build()
    assert same(play(env, after_reset=lambda e: e.set_options({"zipf": 2.5})), expected)

    env.reset()  # this uses the options up
    assert same(play(env), play(build()))
    with pytest.raises(ValueError, match="at least 0"):
        env.set_options({"zipf": -1})


@pytest.mark.parametrize("actions", ["scores", "discrete", "bids"])
def test_what_cannot_be_set_points_to_set_settings(actions):
    env = make_vec_env(ID, 2, actions=actions, **SMALL)
    for call in [
        partial(env.set_attr, "zipf", 2, [0]),
        partial(env.set_attr, "level", 2),
        partial(env.env_method, "set_wrapper_attr", "zipf", 2),
        partial(env.set_options, {"request_rate": 50.0}),
    ]:
        with pytest.raises(Exception, match=r"cacheenv\.curriculum\.set_settings"):
            call()


def test_an_interfaces_own_limits_hold():
    env = gym.make(EVICTION)
    with pytest.raises(ValueError, match="hides the misses"):
        set_settings(env, feedback="hits")
    set_settings(env, n_items=300)
    assert same(play(env), play(gym.make(EVICTION, n_items=300)))
