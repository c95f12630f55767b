"""A short run of every interface, which must be the same however the code is compiled.

`make lowest` runs this file on the oldest numba. As a script, it prints each run's results.
"""

import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import cacheenv
from cacheenv.agents import make_agent
from cacheenv.evaluation import evaluate
from cacheenv.scenarios import SCENARIOS
from cacheenv.wrappers import AdmitAction, SwapAction

HERE = Path(__file__).parent
CITY = "cacheenv/DynamicCity-v0"
SMALL = {"n_items": 20, "n_users": 12, "horizon": 6}
TRACE = {"trace": HERE / "requests.csv", "slot": 3, "capacity": 9}
EFFECTS = {"fading": "rayleigh", "backhaul_capacity": 2.5, "handover_time": 0.05}


def summary(observation, reward):
    """The reward, and a sum of the observation in which each place has its own weight."""
    flat = np.ravel(observation)
    return [float(np.sum(reward)), float(flat @ np.linspace(1, 2, len(flat)))]


def action(space, rng):
    if isinstance(space, gym.spaces.Box):
        return rng.uniform(-1, 1, space.shape).astype(np.float32)
    return rng.randint(space.n if isinstance(space, gym.spaces.Discrete) else space.nvec)


def play(env, n_steps=5):
    rng = np.random.RandomState(0)
    env.reset(seed=0)
    return [summary(*env.step(action(env.action_space, rng))[:2]) for _ in range(n_steps)]


def first_slots(name):
    return play(gym.make(f"cacheenv/{name}", **TRACE if name == "TraceReplay-v0" else {}), 3)


def cells():
    env, rng, rows = cacheenv.parallel_env(CITY, **SMALL), np.random.RandomState(0), []
    env.reset(seed=0)
    while env.agents:
        actions = {cell: action(env.action_space(cell), rng) for cell in env.agents}
        observations, rewards, *_ = env.step(actions)
        rows += [summary(observations[cell], rewards[cell]) for cell in actions]
    return rows


def planner():
    env = gym.make(CITY, **SMALL)
    observation, _ = env.reset(seed=0)
    agent, rows = make_agent("planner", env, 0), []
    agent.reset()
    for _ in range(3):
        observation, reward, *_ = env.step(agent.act(observation))
        rows.append(summary(observation, reward))
    return rows


def rules():
    return evaluate("Eviction", ["lru", "arc"], 1, 0, {"horizon": 5})["reward"].tolist()


RUNS = {name: partial(first_slots, name) for name in SCENARIOS} | {
    "vector": lambda: play(gym.make_vec(CITY, 3, threads=2, **SMALL), 8),
    "multi-agent": cells,
    "discrete": lambda: play(gym.make(CITY, actions="discrete", credit="hindsight", **SMALL), 90),
    "bids": lambda: play(cacheenv.bidding_env(CITY, **SMALL)),
    "eviction": lambda: play(gym.make("cacheenv/Eviction-v0"), 50),
    "eviction rules": rules,
    "admit": lambda: play(AdmitAction(gym.make(CITY, **SMALL))),
    "swap": lambda: play(SwapAction(gym.make(CITY, **SMALL))),
    "network effects": lambda: play(gym.make(CITY, **SMALL, **EFFECTS)),
    "planner": planner,
}


@pytest.mark.parametrize("name", [pytest.param(name, marks=pytest.mark.slow) for name in RUNS])
def test_a_run_is_finite_and_repeats(name):
    results = RUNS[name]()
    assert np.isfinite(results).all()
    assert np.any(results)
    assert RUNS[name]() == results


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variable", "tolerance"), [("NUMBA_DISABLE_JIT", 1e-4), ("CACHEENV_PUBLIC_NUMBA", 0)]
)
def test_each_way_to_run_the_code_gives_the_same_results(variable, tolerance):
    command = [sys.executable, "-W", "error::RuntimeWarning", __file__]
    run = subprocess.run(command, env=os.environ | {variable: "1"}, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    for name, results in json.loads(run.stdout).items():
        np.testing.assert_allclose(results, RUNS[name](), rtol=tolerance, err_msg=name)


if __name__ == "__main__":
    print(json.dumps({name: run() for name, run in RUNS.items()}))
