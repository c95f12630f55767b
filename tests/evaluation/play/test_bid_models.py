"""`evaluate` gives a policy on bids what the user's own loop gives it."""

from pathlib import Path

import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import cacheenv
from cacheenv.__main__ import main
from cacheenv.agents import Trained
from cacheenv.agents.learned.bidder import Bidder
from cacheenv.evaluation import compare, evaluate
from cacheenv.registration import make
from cacheenv.train import make_vec_env, train

ENV = "JointAssociation"
SMALL = {"n_cells": 2, "n_users": 8, "n_items": 80, "capacity": 25, "horizon": 15}
TINY = {"n_steps": 2, "batch_size": 2, "seed": 0}


def score(agent):
    return evaluate(ENV, [agent], 2, 0, SMALL, progress=False)["reward"].iloc[1]


def vec_env_loop(model, venv):
    venv.seed(1)
    observations, state, starts = venv.reset(), None, np.ones(venv.num_envs, bool)
    for _ in range(SMALL["horizon"]):
        actions, state = model.predict(observations, state, starts, deterministic=True)
        observations, _, starts, infos = venv.step(actions)
    return pytest.approx(infos[0]["episode"]["r"] / SMALL["horizon"])


def gymnasium_loop(policy, **options):
    env = cacheenv.bidding_env(ENV, **options, **SMALL)
    (features, _), rewards = env.reset(seed=1), []
    for _ in range(SMALL["horizon"]):
        features, *_, info = env.step(policy(features))
        rewards.append(info["network_reward"][0])
    return pytest.approx(np.mean(rewards))


def decisive(model):
    """An untrained policy bids almost 0 for everything."""
    model.policy.action_net.weight.data *= 100
    return model


def test_a_model_plays_with_its_shortlist(tmp_path):
    venv = make_vec_env(ENV, actions="bids", shortlist=20, **SMALL)
    model = decisive(PPO("MlpPolicy", venv, **TINY))
    expected = vec_env_loop(model, venv)
    assert score(model) == expected
    model.save(tmp_path / "model")
    loaded = PPO.load(tmp_path / "model")
    assert score(Trained(loaded, shortlist=20)) == expected
    assert score(Trained(loaded, vec_env=venv)) == expected
    with pytest.warns(match="give its shortlist"):
        assert score(loaded) != expected


@pytest.mark.parametrize("recurrent", [False, True])
@pytest.mark.parametrize("split", [False, True])
def test_stacked_normalised_and_recurrent(recurrent, split):
    bids = make_vec_env(ENV, actions="bids", shortlist=20, split_episodes=split, **SMALL)
    normal = VecNormalize(bids, norm_reward=False)
    venv = VecFrameStack(normal, 3)
    kind, policy = (RecurrentPPO, "MlpLstmPolicy") if recurrent else (PPO, "MlpPolicy")
    model = decisive(kind(policy, venv, **TINY))
    venv.reset()
    normal.training = False
    expected = vec_env_loop(model, venv)
    assert score(model) == expected
    assert score(Trained(model, split_episodes=not split)) != expected


@pytest.mark.parametrize("local", [False, True])
def test_a_module_and_a_function(local):
    torch.manual_seed(0)
    width = cacheenv.bidding_env(ENV, local=local, **SMALL).single_observation_space.shape[0]
    module = torch.nn.Sequential(torch.nn.Dropout(), torch.nn.Linear(width, 1), torch.nn.Tanh())

    def function(features):
        return module[1:](torch.as_tensor(features))

    expected = gymnasium_loop(lambda f: function(f).detach().numpy(), local=local, shortlist=20)
    for policy in (module, function):
        actions = "local bids" if local else "bids"
        assert score(Trained(policy, actions=actions, shortlist=20)) == expected
        with pytest.raises(RuntimeError, match='actions="bids"'):
            score(policy)
    assert module[0].training


def test_a_run_folder_plays_with_the_usual_shortlist_or_a_given_one(tmp_path):
    recipe = {"shortlist": 20, "validations": 1, "validation_episodes": 1}
    train(ENV, tmp_path, algo="bid-ppo", steps=30, settings=SMALL, recipe=recipe, progress=False)
    policy = Bidder(make(ENV, SMALL), weights=str(tmp_path / "best.npz")).scores
    expected = gymnasium_loop(policy, shortlist=20)
    assert score(tmp_path) == gymnasium_loop(policy) != expected.expected
    assert score(f"{tmp_path},shortlist=20") == expected


@pytest.mark.parametrize("name", ["model.zip", "runs/model.zip", r"C:\runs\net.pt"])
def test_a_saved_model_gets_a_pointer(name, capsys, home):
    assert main(["evaluate", ENV, "--agent", name]) == 1
    assert "Trained(PPO.load(" in capsys.readouterr().err


def test_the_pointers_advice_works(home, no_figures):
    model = decisive(PPO("MlpPolicy", make_vec_env(ENV, actions="bids", **SMALL), **TINY))
    model.save("model.zip")
    imports = "from stable_baselines3 import PPO\nfrom cacheenv.agents import Trained\n"
    Path("mine.py").write_text(f"{imports}agent = Trained(PPO.load('model.zip'))")
    assert compare(ENV, ["mine.py:agent"], 2, 0, SMALL).table["reward"][1] == score(model)
