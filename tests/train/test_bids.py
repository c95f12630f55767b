"""Stock learners on bids, and their models in `evaluate`."""

import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecCheckNan, VecNormalize

import cacheenv
from cacheenv.agents import Trained, make_agent
from cacheenv.evaluation import evaluate
from cacheenv.registration import make
from cacheenv.train import make_vec_env, train
from cacheenv.train.folder import RunFolder

ENV = "JointAssociation"
SMALL = {"n_cells": 2, "n_users": 8, "n_items": 20, "capacity": 25, "horizon": 20}


def score(agent, episodes=1, first=0, settings=SMALL):
    return evaluate(ENV, [agent], episodes, first, settings, progress=False)["reward"].mean()


def own_loop(policy, **arguments):
    envs, rewards = cacheenv.bidding_env(ENV, **SMALL, **arguments), []
    seen, _ = envs.reset(seed=0)
    for _ in range(SMALL["horizon"]):
        seen, *_, info = envs.step(policy(seen))
        rewards.append(info["network_reward"][0])
    return pytest.approx(np.mean(rewards))


@pytest.mark.parametrize("local", [False, True])
def test_evaluate_gives_what_the_users_own_loop_gives(local):
    envs = VecNormalize(VecCheckNan(make_vec_env(ENV, 2, actions="bids", local=local, **SMALL)))
    model = PPO("MlpPolicy", envs, n_steps=24, batch_size=448, n_epochs=1, seed=0).learn(1)

    def policy(seen):
        return model.predict(envs.normalize_obs(seen), deterministic=True)[0]

    expected = own_loop(policy, local=local)
    assert score(model) == expected
    assert score(Trained(policy, actions="local bids" if local else "bids")) == expected
    assert score(model, settings={"n_cells": 9, "n_items": 300, "horizon": 5}) > 0


def test_the_vec_env_reports_the_networks_true_return():
    envs, total = make_vec_env(ENV, seed=0, actions="bids", **SMALL), 0
    envs.reset()
    for _ in range(SMALL["horizon"]):
        seen, credit, ended, infos = envs.step(np.zeros((envs.num_envs, 1)))
        total += ended.all()
    assert total == 1
    assert credit.dtype == seen.dtype == np.float32
    assert infos[0]["episode"]["r"] / 20 == own_loop(lambda seen: np.zeros(len(seen)))
    assert all(info["TimeLimit.truncated"] for info in infos)
    assert infos[-1]["terminal_observation"] in envs.observation_space


@pytest.mark.parametrize(
    "algo",
    ["ppo", *[pytest.param(name, marks=pytest.mark.slow) for name in ("sac", "td3", "ddpg")]],
)
def test_each_algorithm_learns_from_scratch(algo, tmp_path):
    recipe = {"validations": 2, "options.batch_size": 224}
    arguments = {"algo": f"bid-{algo}", "settings": SMALL, "recipe": recipe, "progress": False}
    steps = 400 if algo == "ppo" else 800
    out = train(ENV, tmp_path, steps=steps, seed=1, **arguments)
    progress = RunFolder(out).load()[0]
    assert progress.best[2] > progress.curve[0][2] + 0.05
    assert score(out, 2, 1_000_000) == pytest.approx(progress.best[2])
    assert score(out, 5) > score("lru", 5)

    from cacheenv.train.bidding import ALGORITHMS

    model, seen = ALGORITHMS[algo].load(out / "model.zip"), np.linspace(-1, 1, 260).reshape(10, 26)
    ours = make_agent(out, make(ENV)).scores(seen.astype(np.float32)).clip(-1, 1)
    assert ours == pytest.approx(model.predict(seen, deterministic=True)[0].ravel(), abs=1e-5)
    train(ENV, out, steps=steps + 40, resume=True, progress=False)
    assert RunFolder(out).load()[0].steps >= steps + 40


def test_recipes_that_do_not_fit(tmp_path):
    for algo, recipe, words in [
        ("bid-ppo", {"imitation": 0.5}, "from scratch"),
        ("bid-ppo", {"algorithm": "dqn"}, "bids take"),
        ("ppo", {"local": True}, 'actions = "bids"'),
    ]:
        with pytest.raises(ValueError, match=words):
            train(ENV, tmp_path, algo=algo, recipe=recipe)


@pytest.mark.slow
def test_the_shipped_policy_holds_its_caches_in_a_larger_city():
    large = {"n_cells": 14, "n_users": 120, "n_items": 400}
    agents = {"rl": "rl", "lru": "lru,per_request=true"}
    rewards = evaluate("DynamicCity", agents, 1, settings=large).set_index("agent")["reward"]
    assert rewards["rl"] > 1.1 * rewards["lru"]
