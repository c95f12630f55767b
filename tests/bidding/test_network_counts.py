"""Bids with features="counts"."""

import numpy as np
import pytest

import cacheenv
from cacheenv.agents import Trained
from cacheenv.bidding import market, network_counts
from cacheenv.evaluation import evaluate


def test_nothing_is_estimated_on_any_environment(any_env, monkeypatch):
    name, needs = any_env
    monkeypatch.delattr(market, "DemandModel")
    envs = cacheenv.bidding_env(name, features="counts", **needs)
    envs.reset(seed=0), envs.action_space.seed(0)
    for _ in range(4):
        seen = envs.step(envs.action_space.sample())[0]
        assert seen in envs.observation_space
    assert seen.shape[1] == 22 and seen[:, 16:].any()


def test_columns_worked_by_hand():
    envs = cacheenv.bidding_env("JointAssociation", features="counts", delivery="cooperative")
    envs.reset(seed=0), envs.action_space.seed(0)
    seen = envs.step(envs.action_space.sample())[0]
    view = envs._networks[0].core.view
    asked = np.zeros((view.n_users, view.n_items))
    np.add.at(asked, (view.requests.user, view.requests.item), 1)
    for row, (cell, item, user) in zip(seen, envs.pairs, strict=True):
        if item >= 0:
            copies = view.placement[:, item].sum() - view.placement[cell, item]
            assert row[network_counts.COPIES] == copies / 2
        elif view.link_quality[user, cell]:
            share = asked[user] @ view.placement[cell] / (asked[user].sum() + 1)
            assert row[network_counts.HELD_SHARE] == pytest.approx(4 * share - 2, abs=1e-5)


def test_evaluate_gives_what_the_users_own_loop_gives():
    def policy(features):
        return np.tanh(features[:, 17] - features[:, 20])

    envs = cacheenv.bidding_env("CoverageHit", features="counts", horizon=8)
    seen, rewards = envs.reset(seed=0)[0], []
    for _ in range(8):
        seen, _, _, _, info = envs.step(policy(seen))
        rewards.append(info["network_reward"][0])
    table = evaluate("CoverageHit", [Trained(policy, actions="count bids")], 1, 0, {"horizon": 8})
    assert table["reward"].item() == pytest.approx(np.mean(rewards))


def test_another_kind_of_features_is_refused():
    with pytest.raises(ValueError, match="features must be"):
        cacheenv.bidding_env("CoverageHit", features="count")
