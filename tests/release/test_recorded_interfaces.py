"""Runs on bids and on evictions that release 984e609 stored, and the inputs of their networks.

That release made the folders in `format-1/` and `format-1/interfaces.json`. They are never made
again: stored weights are of use only while the features keep their meaning.
"""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import cacheenv
from cacheenv.agents import make_agent
from cacheenv.evaluation import evaluate

STORED = Path(__file__).parent / "format-1"
RUNS = ["bids", "local-bids", "evict", "two-seeds/seed-0", "two-seeds/seed-1"]
SMALL = {"n_cells": 3, "n_users": 12, "n_items": 20, "capacity": 12}
BIDS = {
    "cooperative cost": ("DynamicCity", SMALL),
    "local": ("DynamicCity", SMALL | {"local": True}),
    "associated hits": ("JointAssociation", {"n_users": 8, "n_items": 20, "capacity": 25}),
    "associated delay": ("SmallCellDelay", {}),
    "in range hits": ("CoverageHit", SMALL | {"capacity": 3}),
    "shortlist": ("CoverageHit", SMALL | {"capacity": 3, "shortlist": 10}),
    "energy": ("DynamicCity", SMALL | {"reward": "energy", "delivery": "in_range"}),
    "mixed": ("DynamicCity", SMALL | {"reward": {"hit_ratio": 1, "delay": 0.5}}),
    "backhaul and handover": ("Highway", {"n_users": 12, "n_items": 20}),
    "hidden misses": ("BanditCache", {"n_items": 40}),
}
EVICTIONS = {
    "default": {},
    "sizes": {"max_size": 4},
    "hindsight": {"credit": "hindsight"},
    "cells": {"n_cells": 3, "reward": "cost", "candidates": 5},
}


def recorded(kind, name):
    return json.loads((STORED / "interfaces.json").read_text())[f"{kind}: {name}"]


def bid_sums(name):
    """Each feature, the credit and its parts, as weighted sums over the pairs and six slots."""
    env, settings = BIDS[name]
    envs = cacheenv.bidding_env(env, **settings)
    rng = np.random.RandomState(0)  # NumPy keeps this stream fixed
    envs.reset(seed=0)
    total = 0
    for _ in range(6):
        seen, credit, *_, info = envs.step(rng.uniform(-1, 1, (envs.num_envs, 1)))
        parts = [info[key] for key in ("added", "price", "scale", "network_reward")]
        total += rng.rand(envs.num_envs) @ np.column_stack([seen, credit, *parts])
    return total


def eviction_sums(name):
    """An episode of random choices, summed over each quarter. The observation that comes with the
    episode's end is left out, since no network acts on it."""
    env = gym.make("cacheenv/Eviction-v0", horizon=40, **EVICTIONS[name])
    rng = np.random.RandomState(0)
    seen, _ = env.reset(seed=0)
    mix, rows, truncated = rng.rand(len(seen)), [], False
    while not truncated:
        shown = seen @ mix
        seen, reward, _, truncated, info = env.step(rng.randint(env.action_space.n))
        rows.append([shown, reward, info["cell"], info["n_requests"], info["hits"]])
    return np.ravel([quarter.sum(axis=0) for quarter in np.array_split(rows, 4)])


def network_outputs(name):
    """A stored network's scores for fixed inputs, or its hit ratios if it chooses evictions."""
    run = json.loads((STORED / name / "run.json").read_text())
    if name == "evict":
        return evaluate(run["env"], [STORED / name], 3, 0, run["settings"])["hit_ratio"].to_numpy()
    agent = make_agent(str(STORED / name), gym.make(run["env"], **run["settings"]), 0)
    inputs = np.random.RandomState(0).randn(8, 16 if run["recipe"]["local"] else 26)
    return agent.scores(inputs.astype(np.float32)).ravel()


@pytest.mark.parametrize("name", BIDS)
def test_bids_keep_their_features_and_credit(name):
    assert bid_sums(name) == pytest.approx(recorded("bids", name), rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("name", EVICTIONS)
def test_eviction_keeps_its_trajectories(name):
    assert eviction_sums(name) == pytest.approx(recorded("eviction", name), rel=1e-5, abs=1e-3)


@pytest.mark.parametrize("name", RUNS)
def test_a_stored_network_keeps_its_outputs(name):
    assert network_outputs(name) == pytest.approx(recorded("run", name), rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "n_seeds"), [("bids", 1), ("local-bids", 1), ("evict", 1), ("two-seeds", 2)]
)
def test_a_stored_run_is_evaluated_and_resumes(name, n_seeds, tmp_path):
    from cacheenv.train import train

    folder = shutil.copytree(STORED / name, tmp_path / name)
    run = json.loads((folder / "run.json").read_text())
    table = evaluate(run["env"], [folder], 1, 0, run["settings"], progress=False)
    assert len(table) == n_seeds
    assert (table["hit_ratio"] > 0).all()

    before, steps = (folder / "curve.csv").read_text().splitlines(), 2 * run["recipe"]["steps"]
    train(run["env"], folder, steps=steps, resume=True, progress=False)
    after = (folder / "curve.csv").read_text().splitlines()
    assert set(before) < set(after)
    assert int(after[-1].split(",")[-3]) >= steps
