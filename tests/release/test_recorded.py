"""What this release computes and stores, which later ones must keep.

`python tests/release/test_recorded.py` records the IDs that are missing, and changes no other.
"""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from cacheenv.agents import make_agent
from cacheenv.evaluation import evaluate, load_results
from cacheenv.scenarios import SCENARIOS

HERE = Path(__file__).parent
RECORD = HERE / "trajectories.json"
STORED = HERE / "format-1"
NEEDS = {"TraceReplay-v0": {"trace": HERE / "requests.csv", "slot": 3, "capacity": 9}}


def trajectory(name, seed):
    """A whole episode of random actions, summed over each quarter."""
    env = gym.make(f"cacheenv/{name}", **NEEDS.get(name, {}))
    rng = np.random.RandomState(seed)  # NumPy keeps this stream fixed
    observation, _ = env.reset(seed=seed)
    mix, rows, truncated = rng.rand(len(observation)), [], False
    while not truncated:
        observation, reward, _, truncated, info = env.step(
            rng.uniform(-1, 1, env.action_space.shape)
        )
        keys = [
            "n_requests",
            "hits",
            "neighbor_hits",
            "fetches",
            "delay",
            "cost",
            "offloading_gain",
        ]
        rows.append([reward, observation @ mix, *(info[key] for key in keys)])
    return np.array([quarter.sum(axis=0) for quarter in np.array_split(rows, 4)])


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize("seed", [0, 1])
def test_a_published_id_keeps_its_results(name, seed):
    recorded = json.loads(RECORD.read_text())[f"{name} {seed}"]
    assert trajectory(name, seed).ravel() == pytest.approx(recorded, rel=1e-6)


def test_stored_results_open_and_their_baseline_repeats():
    results = load_results(STORED / "results")
    assert len(results.curves) > 0
    assert results.table["agent"].unique().tolist() == ["policy", "forecast", "lfu"]
    again = evaluate(results.run["env"], ["lfu"], 2, 0, results.run["settings"])
    stored = results.table.query("agent == 'lfu'")
    assert again["reward"].tolist() == pytest.approx(stored["reward"].tolist(), rel=1e-9)


def network_outputs(name):
    """A stored network's outputs after it has watched `lfu` for 20 slots.

    Its own episodes cannot be recorded: the processor's rounding decides between equal items.
    """
    run = load_results(STORED / "results").run
    env = gym.make(run["env"], **run["settings"])
    observation, _ = env.reset(seed=0)
    driver, agent = make_agent("lfu", env, 0), make_agent(str(STORED / name), env, 0)
    driver.reset()
    agent.reset()
    for _ in range(20):
        scores = agent.act(observation)
        observation, *_ = env.step(driver.act(observation))
    return agent.forecast().ravel() if hasattr(agent, "forecast") else scores


@pytest.mark.parametrize("name", ["policy", "forecast"])
def test_a_stored_network_keeps_its_outputs(name):
    recorded = json.loads((STORED / "outputs.json").read_text())[name]
    assert network_outputs(name) == pytest.approx(recorded, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("name", ["policy", "forecast"])
def test_a_stored_run_resumes(name, tmp_path):
    from cacheenv.train import train

    run = shutil.copytree(STORED / name, tmp_path / name)
    before = (run / "curve.csv").read_text()
    train("DynamicCity", run, steps=2600, resume=True, progress=False)
    after = (run / "curve.csv").read_text()
    assert after.startswith(before)
    assert int(after.splitlines()[-1].split(",")[0]) >= 2600


if __name__ == "__main__":
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    for name in SCENARIOS:
        for seed in (0, 1):
            values = [float(f"{value:.10g}") for value in trajectory(name, seed).ravel()]
            record.setdefault(f"{name} {seed}", values)
    lines = [f"{json.dumps(key)}: {json.dumps(values)}" for key, values in record.items()]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
