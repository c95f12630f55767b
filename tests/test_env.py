"""What Gymnasium and Stable-Baselines3 expect of every environment."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence

from cacheenv.wrappers import AdmitAction, SwapAction

REWARDS = ["hit_ratio", "delay", "cost", "energy"]


def rollout(env, seed, action_seed=0, n=12):
    env.action_space.seed(action_seed)
    return [env.reset(seed=seed)] + [env.step(env.action_space.sample()) for _ in range(n)]


@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize("observation", ["flat", "dict"])
def test_gymnasium_checker_is_silent(any_env, reward, observation):
    env = gym.make(any_env[0], reward=reward, observation=observation, **any_env[1])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True)


@pytest.mark.parametrize("reward", REWARDS)
def test_sb3_checker_is_silent(any_env, reward):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        checker.check_env(gym.make(any_env[0], reward=reward, **any_env[1]))


def test_a_seed_fixes_the_trajectory(any_env):
    env = gym.make(any_env[0], **any_env[1])
    first = rollout(env, 1)
    assert not data_equivalence(first, rollout(env, 2))
    assert data_equivalence(first, rollout(env, 1), exact=True)


def test_requests_do_not_depend_on_actions(any_env):
    def requests(action_seed):
        env = gym.make(any_env[0], feedback="all", **any_env[1])
        env.reset(seed=3)
        env.action_space.seed(action_seed)
        for _ in range(25):
            env.step(env.action_space.sample())
            yield env.view.requests.user.tolist(), env.view.requests.item.tolist()

    assert list(requests(0)) == list(requests(1))


@pytest.mark.parametrize("reward", REWARDS)
def test_steps_stay_consistent_to_the_horizon(any_env, reward):
    env = gym.make(any_env[0], horizon=12, reward=reward, **any_env[1])
    (_, at_reset), *steps = rollout(env, 0)
    assert [step[3] for step in steps] == [False] * 11 + [True]
    for observation, value, terminated, _, info in steps:
        assert observation in env.observation_space
        assert not terminated
        assert {k: (type(v), np.shape(v)) for k, v in info.items()} == {
            k: (type(v), np.shape(v)) for k, v in at_reset.items()
        }
        assert info["cell_rewards"].sum() == pytest.approx(value)
        assert info["hits"] == info["local_hits"] + info["neighbor_hits"] <= info["n_requests"]


def test_dict_observation_has_the_same_numbers(any_env):
    flat = rollout(gym.make(any_env[0], **any_env[1]), 0)[-1][0]
    env = gym.make(any_env[0], observation="dict", **any_env[1])
    named, *_, info = rollout(env, 0)[-1]
    assert np.array_equal(gym.spaces.flatten(env.observation_space, named), flat)
    assert np.array_equal(named["cached"], env.view.placement)
    assert np.array_equal(named["sizes"], env.view.sizes)
    assert named["requests"].sum() == info["hits" if env.view.feedback == "hits" else "n_requests"]
    if env.view.associates:
        assert np.array_equal(named["user_requests"].sum(0), named["requests"].sum(0))
        assert np.array_equal(named["link_quality"], env.view.link_quality)
        assert np.array_equal(named["association"].any(1), env.view.association >= 0)


def test_running_average_is_the_mean_and_then_halves():
    env = gym.make("cacheenv/CoverageHit-v0", observation="dict")
    seen = [step[0] for step in rollout(env, 0, n=21)[1:]]
    counts = np.array([observation["requests"] for observation in seen])
    assert seen[-1]["requests_long"] == pytest.approx(counts.mean(axis=0), abs=1e-5)
    keep = 0.5 ** (1 / 4)
    expected = keep * seen[-2]["requests_short"] + (1 - keep) * counts[-1]
    assert seen[-1]["requests_short"] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_alike_and_apart(any_env, clone):
    env = gym.make(any_env[0], **any_env[1])
    rollout(env, 0, n=3)
    twin, action = clone(env), env.action_space.sample()
    ahead = [env.step(action) for _ in range(3)] + [env.reset()]
    assert twin.view.slot == 3
    assert data_equivalence(ahead, [twin.step(action) for _ in range(3)] + [twin.reset()], True)


def test_spec_survives_json(any_env):
    env = gym.make(any_env[0], capacity=41, **any_env[1])
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert data_equivalence(rollout(env, 0), rollout(again, 0), exact=True)


def test_instance_seed_fixes_the_world_but_not_the_requests():
    env = gym.make("cacheenv/DynamicCity-v0", instance_seed=5)
    rates, requests = [], []
    for seed in (0, 1):
        rollout(env, seed, n=30)
        rates.append(env.truth().rates())
        requests.append(env.view.requests.item.tolist())
    assert np.array_equal(*rates)
    assert requests[0] != requests[1]


@pytest.mark.parametrize(
    "name", ["SmallCellDelay", "CoverageHit", "MobilityCost", "JointAssociation", "HelperCluster"]
)
def test_paper_preset_runs_and_yields_to_other_settings(name):
    env = gym.make(f"cacheenv/{name}-v0", preset="paper", n_items=77)
    assert env.view.n_items == 77
    assert env.view.n_users == env.scenario.paper.get("n_users", type(env.scenario).n_users)
    assert rollout(env, 0, n=2)[-1][4]["hits"] > 0


@pytest.mark.parametrize("wrapper", [AdmitAction, SwapAction])
def test_discrete_wrappers_pass_the_checker(any_env, wrapper):
    env = wrapper(gym.make(any_env[0], **any_env[1]))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*different from the unwrapped")
        check_env(env, skip_render_check=True)
    assert env.action_masks().shape == (gym.spaces.flatdim(env.action_space),)


def test_admit_and_swap_do_what_they_say():
    settings = {"n_cells": 1, "n_items": 4, "capacity": 2}
    env = SwapAction(gym.make("cacheenv/HelperCluster-v0", min_size=1, **settings))
    env.reset(seed=0)
    for action, held in [([2, 4], [2]), ([0, 2], [0, 2]), ([1, 4], [0, 2]), ([1, 2], [0, 1])]:
        env.step(np.array(action))
        assert np.flatnonzero(env.unwrapped.view.placement).tolist() == held
    assert env.action_masks().tolist() == [0, 0, 1, 1, 1, 1, 1, 0, 0, 1]

    env = AdmitAction(gym.make("cacheenv/HelperCluster-v0", min_size=1, zipf=3, **settings))
    env.reset(seed=0)
    best, second, third, _ = np.argsort(-env.unwrapped.truth().rates().sum(axis=0))
    for action in (third, best, 4, second):
        env.step(action)
    assert set(np.flatnonzero(env.unwrapped.view.placement)) == {best, second}
    with pytest.raises(ValueError, match="not in Discrete"):
        env.step(5)


@pytest.mark.parametrize("wrapper", [AdmitAction, SwapAction])
def test_discrete_wrappers_see_through_observation_wrappers(wrapper):
    plain = wrapper(gym.make("cacheenv/DynamicCity-v0"))
    inner = gym.wrappers.NormalizeObservation(gym.make("cacheenv/DynamicCity-v0"))
    wrapped = wrapper(gym.wrappers.FrameStackObservation(inner, 2))
    first, second = (rollout(env, 0, n=40)[1:] for env in (plain, wrapped))
    assert [step[1] for step in first] == [step[1] for step in second]
    assert np.array_equal(plain.action_masks(), wrapped.action_masks())
