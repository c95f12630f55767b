"""Stable-Baselines3's own tools on bids."""

import numpy as np
import pytest
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize

import cacheenv
from cacheenv.bidding.env import BiddingEnv
from cacheenv.registration import make
from cacheenv.train import make_vec_env
from cacheenv.train.bid_env import BidVecEnv

ENV = "CoverageHit"
TINY = {"n_cells": 1, "n_users": 20, "n_items": 4, "capacity": 1, "horizon": 3}
LISTED = TINY | {"n_items": 40, "capacity": 2, "horizon": 8, "shortlist": 6}


class Fixed:
    def predict(self, seen, **_):
        return np.zeros((len(seen), 1), np.float32), None


def true_returns(model, n, n_networks=1, **settings):
    """Of the first n episodes to end."""
    envs = cacheenv.bidding_env(ENV, n_networks=n_networks, **settings)
    seen, returns = envs.reset(seed=0)[0], []
    while len(returns) < n:
        total = 0
        for _ in range(settings["horizon"]):
            seen, *_, info = envs.step(model.predict(seen, deterministic=True)[0])
            total += info["network_reward"][:: envs.num_envs // n_networks]
        returns += total.tolist()
        seen, _ = envs.reset()
    return returns[:n]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("settings", [TINY, LISTED], ids=["whole", "shortlist"])
@pytest.mark.parametrize(("episodes", "n_networks"), [(1, 1), (5, 1), (11, 1), (2, 3), (29, 3)])
def test_evaluate_policy_gives_the_true_return_of_each_episode(episodes, n_networks, settings):
    envs = VecNormalize(make_vec_env(ENV, n_networks, actions="bids", **settings), norm_obs=False)
    expected = true_returns(Fixed(), episodes, n_networks, **settings)
    for _ in range(2):
        envs.seed(0)
        returns, lengths = evaluate_policy(Fixed(), envs, episodes, return_episode_rewards=True)
        assert sorted(returns) == pytest.approx(sorted(expected))
        assert lengths == [settings["horizon"]] * episodes


def test_evaluate_policy_on_networks_that_end_apart():
    networks = [make(ENV, TINY | {"horizon": horizon}) for horizon in (2, 5)]
    envs = BidVecEnv(BiddingEnv(networks, autoreset_mode="SameStep"))
    _, lengths = evaluate_policy(Fixed(), envs, 6, return_episode_rewards=True)
    assert sorted(lengths) == [2, 2, 2, 2, 2, 5]


def test_eval_callback_scores_the_network():
    model = PPO("MlpPolicy", make_vec_env(ENV, actions="bids", **TINY), n_steps=16, seed=0)
    expected = np.mean(true_returns(model, 5, **TINY))
    callback = EvalCallback(make_vec_env(ENV, seed=0, actions="bids", **TINY), eval_freq=16)
    model.learn(64, callback)
    assert callback.best_mean_reward == pytest.approx(expected)
    assert len(model.ep_info_buffer) == 5


@pytest.mark.filterwarnings("ignore:The environment is already wrapped")
def test_tools_that_cannot_be_right_say_so():
    envs = make_vec_env(ENV, actions="bids", **TINY)
    with pytest.warns(UserWarning, match="VecMonitor gives wrong returns on bids") as caught:
        VecMonitor(VecNormalize(envs))
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="recurrent policy wrongly"):
        evaluate_policy(RecurrentPPO("MlpLstmPolicy", envs, n_steps=4), envs, 1)


@pytest.mark.filterwarnings("error")
def test_a_stack_of_frames_starts_afresh_with_each_pair():
    envs = VecFrameStack(make_vec_env(ENV, seed=0, actions="bids", **LISTED), 2)
    envs.reset()
    n_changes = 0
    for _ in range(7):
        before = envs.pairs.pairs
        seen, _, done, infos = envs.step(np.zeros((6, 1)))
        changed = (envs.pairs.pairs != before).any(axis=1)
        assert done.tolist() == changed.tolist() == (~seen[:, :26].any(axis=1)).tolist()
        assert not any(info.get("TimeLimit.truncated") or "episode" in info for info in infos)
        n_changes += changed.sum()
    assert n_changes > 0


@pytest.mark.parametrize("split", [True, False])
def test_recurrent_ppo_is_told_of_a_new_pair(split):
    envs = make_vec_env(ENV, actions="bids", split_episodes=split, **LISTED)
    model = RecurrentPPO("MlpLstmPolicy", envs, n_steps=8, batch_size=48, n_epochs=1, seed=0)
    assert (model.learn(1).rollout_buffer.episode_starts.sum() > 6) == split
