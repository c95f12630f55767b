"""`evaluate` gives a user's model what the user's own loop gives it."""

import pickle

import cloudpickle
import numpy as np
import pytest
from gymnasium.wrappers import FrameStackObservation, TransformReward
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.utils import is_masking_supported
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

import cacheenv
from cacheenv.agents import Trained
from cacheenv.evaluation import evaluate
from cacheenv.registration import make
from cacheenv.train import make_vec_env
from cacheenv.wrappers import AdmitAction

ENV = "JointAssociation"
SMALL = {"n_cells": 2, "n_users": 8, "n_items": 20, "capacity": 25, "horizon": 12}


def score(agent, settings=SMALL, **options):
    return evaluate(ENV, [agent], 2, 0, settings, progress=False, **options)["reward"].iloc[1]


def own_loop(model, venv):
    venv.seed(1)
    observations, state, rewards = venv.reset(), None, []
    for slot in range(SMALL["horizon"]):
        extra = {"action_masks": venv.action_masks()} if isinstance(model, MaskablePPO) else {}
        actions, state = model.predict(observations, state, np.array([not slot]), True, **extra)
        observations, reward, *_ = venv.step(actions)
        rewards.append(reward[0])
    return pytest.approx(np.mean(rewards), abs=1e-6)


@pytest.mark.parametrize("observation", ["flat", "dict"])
def test_normalised_and_stacked(observation, tmp_path):
    settings = SMALL | {"observation": observation}
    normal = VecNormalize(make_vec_env(ENV, **settings), norm_reward=False)
    venv = VecFrameStack(normal, 3)
    policy = "MlpPolicy" if observation == "flat" else "MultiInputPolicy"
    model = PPO(policy, venv, n_steps=16, batch_size=16, n_epochs=1, seed=0).learn(16)
    normal.training = False
    expected = own_loop(model, venv)
    assert score(model, settings) == expected
    assert score(pickle.loads(cloudpickle.dumps(Trained(model))), settings) == expected
    model.save(tmp_path / "model")
    loaded = PPO.load(tmp_path / "model")
    assert score(Trained(loaded, vec_env=venv), settings) == expected
    with pytest.warns(match="VecNormalize"), pytest.raises(ValueError, match="the model observes"):
        score(loaded, settings)


@pytest.mark.parametrize(
    ("algorithm", "actions"),
    [(RecurrentPPO, "scores"), (DQN, "admit"), (MaskablePPO, "admit"), (MaskablePPO, "swap")],
)
def test_recurrent_and_discrete(algorithm, actions):
    venv = make_vec_env(ENV, actions=actions, **SMALL)
    policy = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"
    model = algorithm(policy, venv, seed=0, **{"buffer_size": 9} if algorithm is DQN else {})
    assert score(model) == own_loop(model, venv)


def test_wrappers_change_what_is_seen_but_not_the_reward():
    def stacked(env):
        return FrameStackObservation(env, 2)

    venv = DummyVecEnv([lambda: stacked(AdmitAction(make(ENV, SMALL)))])
    model = DQN("MlpPolicy", venv, buffer_size=9, seed=0)
    wrappers = [stacked, lambda env: TransformReward(env, lambda reward: 7.0)]
    assert score(Trained(model, wrappers=wrappers)) == own_loop(model, venv)


def test_a_policy_for_each_cell():
    env = cacheenv.parallel_env(ENV, **SMALL)
    n = env.action_space("cell_0").shape[0]
    policies = {"cell_0": lambda seen: np.sin(seen[:n]), "cell_1": lambda seen: np.cos(seen[-n:])}
    (seen, _), rewards = env.reset(seed=1), []
    while env.agents:
        seen, parts, *_ = env.step({cell: policies[cell](seen[cell]) for cell in seen})
        rewards.append(sum(parts.values()))
    assert score(Trained(policies)) == pytest.approx(np.mean(rewards))
    assert score(Trained(policies, wrappers=[lambda env: env])) == pytest.approx(np.mean(rewards))
    shared = policies["cell_0"]
    assert score(Trained(shared, per_cell=True)) == score(Trained(dict.fromkeys(policies, shared)))
    with pytest.raises(ValueError, match="a policy for each"):
        score(Trained({"cell_0": shared}))


def test_the_native_vec_env_keeps_its_copies_apart():
    ours = make_vec_env(ENV, 2, seed=5, **SMALL)
    theirs = DummyVecEnv([lambda: make(ENV, SMALL)] * 2)
    theirs.seed(5)
    assert not is_masking_supported(ours)
    assert ours.get_attr("spec")[1].name == ENV
    actions, played = np.ones((2, *ours.action_space.shape), np.float32), []
    for venv in (ours, theirs):
        venv.set_options([{"zipf": 2.0}, {}])
        venv.reset()
        venv.step(actions)
        venv.env_method("reset", seed=9, indices=[1])
        played.append([np.column_stack(venv.step(actions)[:3]) for _ in range(14)])
    assert np.allclose(*played)


@pytest.mark.parametrize("choice", [10**6, -5, np.nan])
def test_invalid_choices_are_refused(choice):
    venv = make_vec_env(ENV, actions="admit", **SMALL)
    venv.reset()
    with pytest.raises(ValueError, match="not all in"):
        venv.step(np.array([choice]))
