"""credit="pairs" against the simulator itself, with each decision undone."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import cacheenv
from cacheenv.curriculum import set_settings
from cacheenv.engine.decision import encode
from cacheenv.vector import CacheVectorEnv

ID = "cacheenv/DynamicCity-v0"
SMALL = {"n_cells": 4, "n_users": 7, "n_items": 8, "capacity": 7, "max_size": 3, "request_rate": 3}


def brute_force(before, after, reward):
    view, credit = after.view, np.zeros(after.action_space.shape)
    decided = encode(view.placement, view.association if view.associates else None)
    for score in np.flatnonzero(decided > 0):
        undone = decided.copy()
        undone[score] = -1
        credit[score] = reward - copy.deepcopy(before).step(undone)[1]
    return credit


@pytest.mark.parametrize("associates", [False, True])
@pytest.mark.parametrize("delivery", ["associated", "in_range", "cooperative"])
@pytest.mark.parametrize("reward", ["hit_ratio", "cost", "delay", "energy"])
def test_credit_equals_brute_force_and_the_reward_stays_true(reward, delivery, associates):
    settings = {"reward": reward, "delivery": delivery, "associates": associates, **SMALL}
    settings["n_items"] = 20
    env, plain = (gym.make(ID, credit=credit, **settings) for credit in ("pairs", None))
    assert not env.reset(seed=1)[1]["credit"].any()
    assert "credit" not in plain.reset(seed=1)[1]
    env.action_space.seed(0)
    for _ in range(2):
        action, before = env.action_space.sample(), copy.deepcopy(plain)
        _, paid, _, _, info = env.step(action)
        assert paid == plain.step(action)[1]
        expected = brute_force(before, plain, paid)
        assert expected.any()
        assert info["credit"] == pytest.approx(expected, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_batch_gives_each_copy_its_own_credit(mode):
    given = {"credit": "pairs", "horizon": 3, **SMALL}
    native = gym.make_vec(ID, 3, autoreset_mode=mode, **given)
    singles = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **given)
    native.reset(seed=5), singles.reset(seed=5), native.action_space.seed(0)
    for _ in range(8):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions)[4], singles.step(actions)[4]
        for a, b in [(ours, theirs), (ours.get("final_info"), theirs.get("final_info"))]:
            for key in ("credit", "credit_scale") if b else ():
                np.testing.assert_array_equal(a[key], b[key])


def test_the_scale_makes_a_hit_worth_one():
    env = gym.make("cacheenv/Eviction-v0", actions="scores", credit="pairs")
    env.reset(seed=0)
    info = env.step(np.ones(env.action_space.shape))[4]
    assert info["credit"].sum() * info["credit_scale"] == pytest.approx(info["hits"])


def test_it_passes_the_checker_pickles_and_pays_nothing_in_a_warm_up():
    check_env(gym.make(ID, credit="pairs", **SMALL), skip_render_check=True)
    env = gym.make(ID, credit="pairs", warmup=1, **SMALL)
    env.reset(seed=0)
    action = env.action_space.sample()
    assert not env.step(action)[4]["credit"].any()
    twin = pickle.loads(pickle.dumps(env))
    credit = env.step(action)[4]["credit"]
    assert credit.any() and (credit == twin.step(action)[4]["credit"]).all()


class Custom(cacheenv.Scenario):
    def custom_reward(self, measures):
        return 1.0


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="'hindsight' needs actions='discrete'"):
        gym.make(ID, credit="hindsight")
    with pytest.raises(ValueError, match="hindsight"):
        gym.make(ID, actions="discrete", credit="pairs")
    with pytest.raises(ValueError, match="custom reward"):
        cacheenv.env.CacheEnv(Custom, credit="pairs")
    env = cacheenv.env.CacheEnv(Custom, credit="pairs", reward="cost")
    with pytest.raises(ValueError, match="custom reward"):
        set_settings(env, reward="custom")


def test_an_automatic_reset_refuses_a_custom_reward_before_anything_changes():
    envs, twin = (CacheVectorEnv(Custom, 2, credit="pairs", reward="cost", horizon=1) for _ in "ab")
    actions = np.ones(envs.action_space.shape)
    for each in envs, twin:
        each.reset(seed=0)
        each.step(actions)
    envs.scenario.reward = "custom"
    with pytest.raises(ValueError, match="custom reward"):
        envs.step(actions)
    envs.scenario.reward = "cost"
    for _ in range(2):
        assert data_equivalence(envs.step(actions), twin.step(actions), exact=True)


def test_a_step_that_is_a_miss_refuses_it():
    with pytest.raises(ValueError, match="credit='pairs' needs actions='scores'"):
        gym.make("cacheenv/Eviction-v0", credit="pairs")
