"""The recipes on misses, and the agents that they make."""

import json

import gymnasium as gym
import pytest

from cacheenv.agents import make_agent
from cacheenv.evaluation import evaluate
from cacheenv.registration import make

sb3 = pytest.importorskip("stable_baselines3")
SHORT = {"horizon": 30, "max_size": 4}
QUICK = {"validations": 1, "validation_episodes": 1, "n_envs": 2}


def rewards(env, agents, episodes=2, **settings):
    table = evaluate(env, agents, episodes, settings=settings, progress=False)
    return table.groupby("agent")["reward"].mean()


@pytest.mark.parametrize("algo", ["ppo", "dqn", "maskable-ppo"])
def test_a_run_plays_as_its_model_does_and_resumes(tmp_path, algo):
    from sb3_contrib import MaskablePPO

    from cacheenv.train import train

    run = tmp_path / "run"
    train("Eviction", run, algo=algo, steps=500, settings=SHORT, recipe=QUICK, progress=False)
    record = json.loads((run / "run.json").read_text())
    assert (record["recipe"]["actions"], record["imitation_steps"]) == ("evict", 0)
    kind = {"ppo": sb3.PPO, "dqn": sb3.DQN, "maskable-ppo": MaskablePPO}[algo]
    both = rewards("Eviction", {"run": str(run), "model": kind.load(run / "model.zip")}, **SHORT)
    assert both["run"] == both["model"] > 0
    assert rewards("CoverageHit", [str(run)], horizon=5).item() > 0

    train("Eviction", run, steps=900, resume=True, progress=False)
    assert int((run / "curve.csv").read_text().splitlines()[-1].split(",")[0]) >= 900
    with pytest.raises(ValueError, match="not once a slot"):
        make_agent(str(run), make("Eviction")).act(None)


def test_hindsight_is_not_discounted_unless_asked():
    from cacheenv.train.order import place_order

    def gamma(settings, changes):
        return place_order("Eviction", "ppo", 0, settings, changes, {}, 0).recipe.options["gamma"]

    assert gamma({}, {}) > 0 == gamma({"credit": "hindsight"}, {})
    assert gamma({"credit": "hindsight"}, {"options.gamma": 0.5}) == 0.5


def test_a_recipe_that_does_not_apply_is_refused(tmp_path):
    from cacheenv.train import train

    with pytest.raises(ValueError, match="imitation does not apply"):
        train("Eviction", tmp_path, recipe={"imitation": 0.5})
    with pytest.raises(ValueError, match="hides the misses"):
        train("BanditCache", tmp_path, algo="evict-ppo")


@pytest.mark.slow
def test_stock_ppo_passes_lru():
    model = sb3.PPO("MlpPolicy", gym.make("cacheenv/Eviction-v0"), seed=2_000_000).learn(20_000)
    means = rewards("Eviction", {"ppo": model, "lru": "lru"}, 5)
    assert means["ppo"] > 1.05 * means["lru"]


@pytest.mark.parametrize("reward", ["hit_ratio", "cost"])
def test_make_vec_env_reports_the_true_return_under_hindsight(reward):
    from stable_baselines3.common.evaluation import evaluate_policy

    from cacheenv.train import make_vec_env

    model = sb3.PPO("MlpPolicy", gym.make("cacheenv/Eviction-v0"), seed=0)
    env, total, ended = gym.make("cacheenv/Eviction-v0", reward=reward, **SHORT), 0, False
    seen, _ = env.reset(seed=0)
    while not ended:
        seen, earned, _, ended, _ = env.step(model.predict(seen, deterministic=True)[0])
        total += earned
    for credit in ("hits", "hindsight"):
        envs = make_vec_env("Eviction", seed=0, credit=credit, reward=reward, **SHORT)
        assert evaluate_policy(model, envs, 1)[0] == pytest.approx(total)


@pytest.mark.filterwarnings("error")
def test_a_model_of_make_vec_env_plays_as_one_of_gym_make():
    from cacheenv.train import make_vec_env

    envs = {"many": make_vec_env("Eviction", 2), "one": gym.make("cacheenv/Eviction-v0")}
    models = {name: sb3.PPO("MlpPolicy", env, seed=0) for name, env in envs.items()}
    both = rewards("Eviction", models, horizon=30)
    assert both["many"] == both["one"] > 0
