"""Every agent on every environment, and none of them peeks."""

import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from cacheenv.agents import Agent, make_agent
from cacheenv.agents.registry import AGENTS, GROUPS, resolve
from cacheenv.evaluation.play.episode import play

CHEAP = {"milp": "milp,time_limit=0.05", "clustered-regret": "clustered-regret,training=3"}
SMALL = {"n_users": 12, "n_items": 24}
CORNERS = {
    "usual": {},
    "one cell": {"n_cells": 1},
    "one user": {"n_users": 1},
    "quiet": {"request_rate": 0.05, "activity_zipf": 3},
    "silent": {"request_rate": 0},
    "sizes": {"min_size": 1, "max_size": 12, "capacity": 9, "reward": "delay"},
    "room for all": {"capacity": 10_000, "drift": "regimes", "reward": "cost"},
    "no coverage": {"link_range": 0.01},
}


@pytest.mark.parametrize("name", AGENTS)
def test_agent_runs(any_env, name):
    env_id, needs = any_env
    cases = [{**SMALL, **corner} for corner in CORNERS.values()]
    if needs:
        quiet = {**needs, "slot": "40s", "trace_start": "45%"}
        cases = [needs, quiet, {**needs, "n_cells": 3, "n_items": 9, "associates": True}]
    for settings in cases:
        env = gym.make(env_id, horizon=16 if settings is cases[0] else 6, **settings)
        agent = make_agent(CHEAP.get(name, name), env, seed=0)
        for seed in (0, 1):
            measures = play(env, agent, seed).measures
            assert np.isfinite(measures["reward"]), settings
            assert measures["oracle"] == (name in GROUPS["oracles"])
        if settings is cases[0]:
            # Where misses queue on a backhaul, no fetch may get through in so few slots.
            assert measures["hits"] > 0 or measures["delayed_hits"] > 0


@pytest.mark.parametrize("name", [name for name in AGENTS if name not in GROUPS["oracles"]])
def test_agent_does_not_peek(name):
    """Between steps, the true rates and the random streams are swapped for nonsense."""

    def actions(hide):
        env = gym.make("cacheenv/DynamicCity-v0", **SMALL)
        agent = make_agent(CHEAP.get(name, name), env, seed=0)
        observation, _ = env.reset(seed=0)
        world = env._simulator.states[0].world
        poisson, drift = world.poisson, world.drift
        secrets = [poisson.popularity, poisson.appeal, poisson.activity, poisson.group]
        secrets += [poisson.item_tables, poisson.stream, drift.role, drift.age, drift.stream]
        secrets += [drift.weight, world.routes.points]
        for slot in range(12):
            kept = [secret.copy() for secret in secrets]
            for secret in secrets if hide else ():
                secret[...] = 0
            if slot == 0:
                agent.reset()
            action = agent.act(observation)
            for secret, values in zip(secrets, kept, strict=True):
                secret[...] = values
            observation = env.step(action)[0]
            yield action.tolist()
        assert not env.truth_opened

    assert list(actions(hide=True)) == list(actions(hide=False))


def test_whoever_opens_the_door_is_marked():
    env = gym.make("cacheenv/CoverageHit-v0", horizon=2)

    def sly(observation):
        return np.tile(env.truth().rates().mean(axis=0), 12)

    for agent in (sly, "most-popular,demand=known", "planner,demand=known"):
        assert play(env, make_agent(agent, env), 0).measures["oracle"]
    assert not play(env, make_agent("most-popular", env), 0).measures["oracle"]


@pytest.mark.parametrize("name", AGENTS)
def test_tuning_values_are_valid(name):
    env = gym.make("cacheenv/JointAssociation-v0")
    assert resolve(name).__doc__
    for key, values in resolve(name).tuning.items():
        for value in values:
            assert getattr(make_agent(name, env, **{key: value}), key) == value


def test_an_agent_from_a_file_or_a_module(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "firsts.py"
    path.write_text(
        "from cacheenv.agents import Agent\n"
        "class First(Agent):\n"
        "    n: int = 1\n"
        "    def act(self, observation):\n"
        "        return self.prefer(self.view.sizes * (self.view.sizes.cumsum() <= self.n))\n"
    )
    env = gym.make("cacheenv/CoverageHit-v0", horizon=1)
    play(env, make_agent(f"{path}:First,n=3", env), 0)
    assert env.view.placement.sum(axis=1).tolist() == [3] * 12
    assert make_agent("firsts:First", env).n == 1
    assert isinstance(make_agent("cacheenv.agents.classic.counting:Lfu", env), Agent)
    with pytest.raises(ValueError, match="did you mean 'First'"):
        make_agent(f"{path}:Frist", env)
    with pytest.raises(FileNotFoundError, match="no run folder"):
        make_agent("runs/absent", env)


def test_a_decision_of_the_wrong_shape_is_refused():
    env = gym.make("cacheenv/JointAssociation-v0")
    env.reset(seed=0)
    agent = Agent(env)
    with pytest.raises(ValueError, match=r"values .* \(4, 100\) or \(100,\), not \(3,\)"):
        agent.prefer([1, 2, 3])
    with pytest.raises(ValueError, match=r"placement .* \(4, 100\), not \(100, 4\)"):
        agent.encode(np.zeros((100, 4), bool))
    with pytest.raises(ValueError, match=r"association .* \(24,\), not \(4,\)"):
        agent.encode(np.zeros((4, 100), bool), np.zeros(4, int))
    assert np.array_equal(agent.prefer(list(range(100))), agent.prefer(np.arange(100)))


def test_a_path_is_a_run_folder_even_if_an_agent_has_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lfu").mkdir()
    env = gym.make("cacheenv/CoverageHit-v0")
    assert isinstance(make_agent("lfu", env), Agent)
    with pytest.raises(FileNotFoundError, match="not a trained run folder"):
        make_agent(Path("lfu"), env)
