"""Stock learners on discrete choices, and `evaluate` on their models."""

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecMonitor

from cacheenv.agents import Trained
from cacheenv.benchmarks.discrete_rules import ActAtRandom
from cacheenv.evaluation import evaluate
from cacheenv.train import make_vec_env, train

ID = "cacheenv/JointAssociation-v0"
SMALL = {"n_users": 6, "n_items": 15, "capacity": 20, "horizon": 6}


def plain(**settings):
    return gym.make(ID, actions="discrete", **SMALL, **settings)


def members(**settings):
    return make_vec_env(ID, actions="discrete", **SMALL, **settings)


def score(agent):
    return evaluate(ID, [agent], 1, 4, SMALL)["reward"].item() * SMALL["horizon"]


def own_loop(model, envs):
    envs.seed(4)
    seen, state, done = envs.reset(), None, np.ones(envs.num_envs, bool)
    while True:
        extra = {"state": state, "episode_start": done}
        if isinstance(model, MaskablePPO):
            extra["action_masks"] = np.stack(envs.env_method("action_masks"))
        actions, state = model.predict(seen, deterministic=True, **extra)
        seen, _, done, infos = envs.step(actions)
        if done[0]:
            return infos[0]["episode"]["r"]


@pytest.mark.parametrize("kind", ["ppo", "masked", "recurrent", "stacked", "dict"])
@pytest.mark.parametrize("shape", ["turns", "members"])
def test_evaluate_gives_what_the_users_own_loop_gives(kind, shape):
    named = {"observation": "dict"} if kind == "dict" else {}
    envs = (
        members(**named) if shape == "members" else DummyVecEnv([lambda: Monitor(plain(**named))])
    )
    envs = VecFrameStack(envs, 3) if kind == "stacked" else envs
    algorithm, policy = {
        "masked": (MaskablePPO, "MlpPolicy"),
        "recurrent": (RecurrentPPO, "MlpLstmPolicy"),
        "dict": (PPO, "MultiInputPolicy"),
    }.get(kind, (PPO, "MlpPolicy"))
    model = algorithm(policy, envs, n_steps=64, seed=1)
    expected = own_loop(model, envs)
    assert expected > 0
    scored = evaluate(ID, [model], 1, 4, SMALL | named)["reward"].item() * SMALL["horizon"]
    assert scored == pytest.approx(expected, abs=1e-5)


def test_a_model_plays_inside_its_wrappers():
    def wrap(env):
        return gym.wrappers.FrameStackObservation(env, 2)

    envs = DummyVecEnv([lambda: Monitor(wrap(plain()))])
    model = PPO("MlpPolicy", envs, seed=1)
    assert score(Trained(model, wrappers=[wrap])) == pytest.approx(own_loop(model, envs), abs=1e-5)


def test_a_policy_for_each_agent_or_each_kind():
    first, second = (PPO("MlpPolicy", plain(), seed=seed) for seed in (1, 2))
    names = members().teams[0].names
    assert score(Trained(dict.fromkeys(names, first))) == score(first)
    by_name = {name: first if "cell" in name else second for name in names}
    by_kind = Trained({"cell": first, "user": second})
    assert score(Trained(by_name)) == score(by_kind) != score(first)
    assert evaluate("Highway", [by_kind, first], 1, 0, {"horizon": 2})["reward"].notna().all()
    with pytest.raises(ValueError, match="give a policy for each of"):
        score(Trained({"cell": first}))


def test_evaluate_policy_gives_the_true_return():
    model = PPO("MlpPolicy", plain(), seed=1)
    for envs in (members(), DummyVecEnv([lambda: Monitor(plain(credit="hindsight"))])):
        envs.seed(4)
        assert evaluate_policy(model, envs, 1)[0] == pytest.approx(score(model), abs=1e-5)
    with pytest.warns(UserWarning, match="VecMonitor gives wrong returns on discrete choices"):
        VecMonitor(members())


@pytest.mark.parametrize("algo", ["discrete-ppo", "discrete-dqn"])
def test_a_recipe_learns_and_its_run_plays_on_another_network(algo, tmp_path):
    recipe = {"validations": 1, "validation_episodes": 1}
    short = {"horizon": 60}
    run = train("CoverageHit", tmp_path, algo=algo, steps=1500, settings=short, recipe=recipe)
    rewards = evaluate("CoverageHit", {"run": run, "random": ActAtRandom}, 2, 0, short)
    means = rewards.groupby("agent")["reward"].mean()
    assert means["run"] > means["random"] + 0.01
    assert score(run) > 0
