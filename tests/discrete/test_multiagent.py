"""PettingZoo's checks, and the same decisions through every entry point."""

import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.test.state_test import test_parallel_env as check_state

import cacheenv
from cacheenv.agents import Trained
from cacheenv.engine.decision import encode
from cacheenv.evaluation import evaluate

WEIGHTS = np.random.default_rng(0).normal(size=(5, 200))


def policy(observation):
    """Arbitrary, but it depends on every column."""
    return int((WEIGHTS[:, : len(observation)] @ observation).argmax())


def make(name="DynamicCity", **settings):
    return cacheenv.parallel_env(name, actions="discrete", **{"horizon": 8} | settings)


@pytest.mark.parametrize(
    "settings", [{}, {"shared_reward": True}, {"credit": "hindsight", "observation": "dict"}]
)
def test_pettingzoos_checks(settings):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(make(n_users=6, **settings), 100)
        parallel_seed_test(lambda: make(n_users=6, **settings), 20)
        check_state(make(n_users=6, **settings))


def test_every_entry_point_gives_the_same_slots(any_env):
    name, needs = any_env
    settings, rewards, decisions = {**needs, "horizon": 8}, {}, []

    turns = gym.make(name, actions="discrete", **settings)
    (observation, info), ended = turns.reset(seed=5), False
    while not ended:
        slot = info["slot"]
        observation, reward, _, ended, info = turns.step(policy(observation))
        if info["slot"] > slot:
            rewards.setdefault("turns", []).append(reward)
            view = turns.network.view
            association = view.association.copy() if view.associates else None
            decisions.append((encode(view.placement, association), turns.network._report()[1]))

    agents = make(name, **settings)
    (observations, _), measures = agents.reset(seed=5), []
    while agents.agents:
        observations, *_, infos = agents.step({k: policy(v) for k, v in observations.items()})
        if infos["cell_0"]["slot"] > len(measures):
            rewards.setdefault("agents", []).append(infos["cell_0"]["network_reward"])
            measures.append(agents._network._report()[1])
    np.testing.assert_equal(measures, [info for _, info in decisions])
    assert rewards["agents"] == rewards["turns"]
    assert any(rewards["turns"])

    full = gym.make(name, actions="scores", **settings)
    full.reset(seed=5)
    np.testing.assert_equal([full.step(action)[4] for action, _ in decisions], measures)

    table = evaluate(name, [Trained(policy, actions="discrete")], 1, 5, settings)
    assert table["reward"].item() == pytest.approx(np.mean(rewards["turns"]))

    pytest.importorskip("stable_baselines3")
    from cacheenv.train import make_vec_env

    members = make_vec_env(name, seed=5, actions="discrete", **settings)
    rows, done = members.reset(), [False]
    while not done[0]:
        rows, _, done, infos = members.step(np.array([policy(row) for row in rows]))
    assert infos[0]["episode"]["r"] == pytest.approx(sum(rewards["turns"]))


def test_a_shared_reward_is_the_networks():
    env, total = make(shared_reward=True), 0.0
    observations, _ = env.reset(seed=0)
    while env.agents:
        observations, rewards, *_, infos = env.step({k: policy(v) for k, v in observations.items()})
        assert set(rewards.values()) == {infos["user_3"]["network_reward"]}
        total += rewards["cell_0"]
    assert total


def test_the_state_has_one_size_and_a_pickle_goes_on_alike():
    env = make()
    assert env.state_space == make("BanditCache").state_space
    observations, _ = env.reset(seed=0)
    for _ in range(12):
        observations = env.step({k: policy(v) for k, v in observations.items()})[0]
    twin, actions = pickle.loads(pickle.dumps(env)), dict.fromkeys(env.agents, 1)
    for _ in range(6):
        np.testing.assert_equal(twin.step(actions), env.step(actions))
        assert np.array_equal(twin.state(), env.state())


def test_bad_actions_are_refused_before_anything_changes():
    env = make("SmallCellDelay")
    env.reset(seed=0)
    ones = dict.fromkeys(env.agents, 1)
    for actions, words in [
        ({"cell_0": 1}, "no action for cell_1"),
        (ones | {"user_2": 5}, "action of user_2 must be"),
        (ones | {"user_99": 0}, "user_99"),
    ]:
        with pytest.raises(ValueError, match=words):
            env.step(actions)
    assert not env._team.rounds.choices.swaps.placement.any()
    with pytest.raises(ValueError, match="needs shared_reward=False"):
        make(shared_reward=True, credit="hindsight")
