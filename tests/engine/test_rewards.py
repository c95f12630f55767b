"""Energy, weighted rewards, and rewards in Python."""

import copy
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest

from cacheenv import Scenario
from cacheenv.agents import make_agent
from cacheenv.env import CacheEnv
from cacheenv.evaluation import evaluate
from cacheenv.evaluation.play.episode import play
from cacheenv.multiagent import CellsEnv
from cacheenv.vector import CacheVectorEnv

WEIGHTS = {"hit_ratio": 2, "delay": 0.5, "cost": 3, "energy": 0.1}


class Thrifty(Scenario):
    horizon = 5

    def custom_reward(self, measures):
        return measures["hits"] - math.sqrt(measures["fetches"])


def test_energy_by_hand(scripted):
    energy = {"unit_bits": 1e6, "slot_seconds": 60, "reward": "energy"}
    play = scripted("aab aab", {"a": 2, "b": 3, "c": 4}, **energy)
    own, macro = play.view.link_quality[0, 0], play.view.macro_quality[0]
    air = 4.0 * 1 * 4e6 / (5e6 * own) + 4.7 * 39.8107 * 3e6 / (5e6 * macro)
    steady = air + 5e-7 * 3e6 + 6.25e-12 * 6e6 * 60
    assert play("ac")["energy"] == pytest.approx(steady + 5e-7 * 6e6, rel=1e-6)
    assert play("ac")["energy"] == pytest.approx(steady, rel=1e-6)
    assert play.reward == pytest.approx(-steady / 3, rel=1e-6)


def test_a_delayed_hit_takes_no_backhaul_energy(scripted):
    quiet = {"cell_power_slope": 0, "storage_power": 0, "backhaul_energy": 1, "unit_bits": 1}
    play = scripted("aa a a", {"a": 3}, backhaul_capacity=2, misses_via="cell", **quiet)
    assert [play("a")["energy"] for _ in range(3)] == [2, 1, 0]


@pytest.mark.parametrize("name", ["DynamicCity", "Highway", "CoverageHit"])
def test_a_weighted_reward_is_the_sum_of_its_parts(name):
    def rewards(reward):
        env = gym.make(f"cacheenv/{name}-v0", reward=reward)
        env.reset(seed=0)
        env.action_space.seed(0)
        steps = [env.step(env.action_space.sample()) for _ in range(8)]
        return np.array([[step[1], *step[4]["cell_rewards"]] for step in steps])

    parts = sum(weight * rewards(reward) for reward, weight in WEIGHTS.items())
    np.testing.assert_allclose(rewards(WEIGHTS), parts)


@pytest.mark.parametrize(
    ("reward", "words"),
    [
        ({"delay": -1}, "must not be negative"),
        ({"handovers": 1}, "custom_reward"),
        ({}, "above 0"),
        ("custom", "defines custom_reward"),
        (lambda measures: 0, "subclass the scenario"),
    ],
)
def test_a_bad_reward_is_refused(reward, words):
    with pytest.raises((ValueError, TypeError), match=words):
        Scenario(reward=reward)


def test_a_custom_reward_holds_on_every_interface():
    def expected(info):
        return info["hits"] - np.sqrt(info["fetches"])

    env = CacheEnv(Thrifty)
    env.reset(seed=0)
    for twin in copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env:
        _, reward, _, _, info = twin.step(env.action_space.sample())
        assert reward == expected(info) == pytest.approx(info["cell_rewards"].sum())
    env.reset(options={"reward": "hit_ratio"})
    _, reward, _, _, info = env.step(env.action_space.sample())
    assert reward == info["hit_ratio"]

    batch = CacheVectorEnv(Thrifty, 3, threads=2)
    batch.reset(seed=0)
    for _ in range(8):
        _, rewards, _, _, info = batch.step(batch.action_space.sample())
        assert np.array_equal(rewards, expected(info))

    cells = CellsEnv(CacheEnv(Thrifty), shared_reward=False)
    cells.reset(seed=0)
    _, rewards, *_, infos = cells.step({a: cells.action_space(a).sample() for a in cells.agents})
    assert sum(rewards.values()) == pytest.approx(expected(infos["cell_0"]))


def test_evaluate_reports_a_custom_reward(tmp_path):
    (tmp_path / "frugal.py").write_text(
        "from cacheenv import Scenario\n"
        "class Frugal(Scenario):\n"
        "    def custom_reward(self, measures): return -measures['energy']\n"
    )
    table = evaluate(f"{tmp_path / 'frugal.py'}:Frugal", ["lru"], 2)
    assert table["reward"].tolist() == pytest.approx((-table["energy"]).tolist())


@pytest.mark.parametrize("value", [math.nan, None, "1"])
def test_a_custom_reward_must_be_a_number(value):
    class Broken(Scenario):
        def custom_reward(self, measures):
            return value

    env = CacheEnv(Broken)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=r"Broken\.custom_reward must return a finite number"):
        env.step(env.action_space.sample())


@pytest.mark.parametrize(
    ("agent", "reward"), [("lfu", "custom"), ("planner", "custom"), ("frpl", WEIGHTS)]
)
def test_an_agent_says_when_it_cannot_follow_the_reward(agent, reward):
    env = CacheEnv(Thrifty, reward=reward)
    with pytest.warns(UserWarning, match="cannot follow"):
        play(env, make_agent(agent, env, 0), 0)
