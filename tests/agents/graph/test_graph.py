"""The graph network: what it reads, and what it cannot depend on."""

import subprocess
import sys
from copy import deepcopy

import numpy as np
import pytest
import torch

from cacheenv.agents.graph.agent import GraphAgent, new_network
from cacheenv.agents.graph.inputs import ITEM_HALF_LIVES, Reader
from cacheenv.agents.graph.memory import MemoryNetwork
from cacheenv.agents.graph.network import GraphNetwork
from cacheenv.agents.graph.shortlist import ListedItems
from cacheenv.observation import parts, split
from cacheenv.registration import make

CPU = torch.device("cpu")
SMALL = {"n_cells": 4, "n_users": 12, "n_items": 15, "capacity": 12, "request_rate": 3}
AXES = {  # of each part of an observation: cells, users, items
    "sizes": "i", "elapsed": "-", "backlog": "c-", "link_quality": "uc", "association": "uc",
    "association_cost": "uc", "user_requests": "ui", "user_requests_average": "ui",
}  # fmt: skip


@pytest.fixture(scope="module", params=[GraphNetwork, MemoryNetwork])
def network(request):
    """With random weights everywhere, so that no layer's output is 0."""
    torch.manual_seed(0)
    network = new_network(None, 8, request.param).cpu()
    for weights in network.parameters():
        weights.data += 0.2 * torch.randn_like(weights)
    return network


def episode(env, slots=6):
    observations = [env.reset(seed=0)[0]]
    env.action_space.seed(0)
    return observations + [env.step(env.action_space.sample())[0] for _ in range(slots)]


def last_scores(network, scenario, observations):
    reader = Reader(scenario, CPU)
    outputs = [network(reader.read(each[None]), reader.facts) for each in observations]
    return outputs[-1].scores[0].detach().numpy()


@pytest.mark.parametrize("axis", "cui")
@pytest.mark.parametrize("name", ["DynamicCity", "HiddenCity", "Highway"])
def test_permuting_items_users_or_cells_permutes_the_scores(network, name, axis):
    env = make(name, SMALL)
    scenario, lengths = env.unwrapped.scenario, {"c": 4, "u": 12, "i": 15}
    order = np.random.default_rng(0).permutation(lengths[axis])

    def permuted(array, axes):
        return array.take(order, axes.index(axis)) if axis in axes else array

    observations = episode(env)
    shuffled = [
        np.concatenate([permuted(a, AXES.get(k, "ci")) for k, a in named.items()], axis=None)
        for named in (split(each, parts(scenario)) for each in observations)
    ]
    items, links = np.split(last_scores(network, scenario, observations), [60])
    expected = [permuted(items.reshape(4, 15), "ci"), permuted(links.reshape(12, 4), "uc")]
    assert items.std() > 0.1 and links.std() > 0.1
    np.testing.assert_allclose(
        last_scores(network, scenario, shuffled), np.concatenate(expected, axis=None), atol=1e-3
    )


def test_actions_depend_on_the_observations_alone(network):
    played, other = make("HiddenCity", SMALL), make("HiddenCity", SMALL)
    other.reset(seed=99)  # another world, with other requests, and never stepped
    observation = played.reset(seed=0)[0]
    agent, blindfolded = GraphAgent(played, 0, network), GraphAgent(other, 1, deepcopy(network))
    for _ in range(10):
        action = agent.act(observation)
        np.testing.assert_array_equal(action, blindfolded.act(observation))
        observation = played.step(action)[0]
    assert played.unwrapped.view.placement.any() and not agent.oracle


def test_the_counts_are_fading_sums_of_the_requests():
    env = make("DynamicCity", SMALL)
    reader, scenario = Reader(env.unwrapped.scenario, CPU), env.unwrapped.scenario
    observations = episode(env)
    graph = [reader.read(each[None]) for each in observations][-1]
    counts = np.array([split(each, parts(scenario))["requests"].sum(0) for each in observations])
    weights = 0.5 ** (np.arange(6, -1, -1)[:, None] / ITEM_HALF_LIVES)
    np.testing.assert_allclose(graph.item_counts[0], counts.T @ weights, rtol=1e-5)
    np.testing.assert_allclose(graph.item_slots[0, 0], weights[1:].sum(0), rtol=1e-5)


def test_a_new_episode_leaves_nothing_of_the_last(network):
    env = make("HiddenCity", SMALL)
    first, again = (last_scores(network, env.unwrapped.scenario, episode(env)) for _ in range(2))
    np.testing.assert_array_equal(first, again)


def test_a_shortlist_has_the_cached_items_and_then_the_densest(monkeypatch):
    env = make("DynamicCity", SMALL | {"n_items": 60})
    reader = Reader(env.unwrapped.scenario, CPU)
    graph = [reader.read(each[None]) for each in episode(env)][-1]
    assert ListedItems(graph).graph is graph

    monkeypatch.setattr("cacheenv.agents.graph.shortlist.SHORTEST", 4)
    shortlist, cached = ListedItems(graph), graph.cached[0].any(0)
    listed = shortlist.widened(torch.ones_like(shortlist.graph.cached), 0)[0, 0] > 0
    assert listed[cached].all() and listed.sum() == 2 * cached.sum() < 60
    density = graph.item_counts[0, :, ITEM_HALF_LIVES.index(64)] / graph.sizes[0]
    assert density[listed & ~cached].min() >= density[~listed].max()
    assert (shortlist.widened(shortlist.graph.requests, 0) == graph.requests * listed).all()
    scores = GraphNetwork(8)(graph, reader.facts).scores[0, : 4 * 60].view(4, 60)
    assert scores[:, listed].min() > scores[:, ~listed].max()


UNUSUAL = [
    {},
    {"observation": "dict"},
    {"n_cells": 3, "capacity": [40, 90, 130], "backhaul_capacity": [1, 2, 3], "associates": True},
    {"n_cells": 2, "associates": True, "observe_users": False, "reward": "energy"},
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("settings", UNUSUAL, ids=["usual", "dict", "unequal", "no users"])
def test_one_network_plays_every_environment_within_its_limits(network, any_env, settings):
    name, needs = any_env
    if "backhaul_capacity" in settings and "Bandit" in name:
        settings = settings | {"feedback": "all"}
    env = make(name, needs | settings)
    observation, view = env.reset(seed=0)[0], env.unwrapped.view
    agent = GraphAgent(env, 0, network)
    for _ in range(4):
        action = agent.act(observation)
        observation = env.step(action)[0]
        wanted = action[: view.placement.size].reshape(view.placement.shape) > -1
        assert (wanted == view.placement).all()
    assert view.placement.any()


def test_it_imports_no_estimate_and_no_planner():
    code = "import sys, cacheenv.agents.graph.agent; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "cacheenv.agents.graph.network" in loaded
    assert [name for name in loaded if ".estimation" in name or ".planning" in name] == []
