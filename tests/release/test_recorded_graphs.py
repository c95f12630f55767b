"""Stored weights of the graph networks still give the scores that they gave when they were trained.

The samples in `format-1/graph-*` are never made again.
"""

from pathlib import Path

import numpy as np
import pytest
import torch

from cacheenv.agents import make_agent
from cacheenv.registration import make

STORED = Path(__file__).with_name("format-1")
SMALL = {"n_cells": 3, "n_users": 12, "n_items": 20, "capacity": 12}


def scores_of(run):
    """On a road and in a city, after some slots of random actions."""
    scores = []
    for name in ("CongestedHighway", "HiddenCity"):
        env, rng = make(name, SMALL), np.random.default_rng(0)
        observation = env.reset(seed=0)[0]
        agent = make_agent(str(run), env, 0)
        for _ in range(8):
            with torch.no_grad():
                output = agent._module(agent._reader.read(observation[None]), agent._reader.facts)
            observation = env.step(rng.uniform(-1, 1, env.action_space.shape))[0]
        scores.append(output.scores[0].cpu().numpy())
    return np.concatenate(scores)


@pytest.mark.parametrize("run", ["graph-ppo", "graph-es"])
def test_stored_weights_keep_their_features(run):
    expected = np.loadtxt(STORED / run / "scores.txt")
    np.testing.assert_allclose(scores_of(STORED / run), expected, atol=2e-3)
