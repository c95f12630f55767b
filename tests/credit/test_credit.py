"""A pair's credit against the simulator itself, with that pair's decision undone."""

import copy

import numpy as np
import pytest

import cacheenv
from cacheenv.engine.decision import encode

SMALL = {"n_cells": 4, "n_users": 7, "n_items": 8, "capacity": 7, "max_size": 3, "request_rate": 3}
SHORT_QUEUES = {
    "reward": "delay",
    "backhaul_capacity": 12,
    "misses_via": "cell",
    "request_rate": 2,
    "n_items": 30,
}


def undone(envs, rng):
    """Step at random. Return each pair's `added`, and what the simulator says that it is."""
    network = envs._networks[0].core
    before, pairs = copy.deepcopy(network), envs.pairs
    _, credit, _, _, info = envs.step(rng.uniform(-1, 1, (envs.num_envs, 1)))
    assert credit == pytest.approx(info["scale"] * (info["added"] - info["price"]))
    view, changes = network.view, np.zeros(envs.num_envs)
    for pair, (cell, item, user) in enumerate(pairs):
        placement, association = view.placement.copy(), view.association.copy()
        if item >= 0 and placement[cell, item]:
            placement[cell, item] = False
        elif user >= 0 and association[user] == cell:
            association[user] = -1
        else:
            assert credit[pair] == 0
            continue
        action = encode(placement, association if view.associates else None)
        changes[pair] = info["network_reward"][0] - copy.deepcopy(before).step(action)[1]
    return info["added"], changes


def played(seed, slots=3, name="DynamicCity", **settings):
    envs, rng = cacheenv.bidding_env(name, **settings), np.random.default_rng(seed)
    envs.reset(seed=seed)
    added, changes = np.hstack([undone(envs, rng) for _ in range(slots)])
    assert np.count_nonzero(changes) > 5
    return added, changes


@pytest.mark.parametrize("associates", [False, True])
@pytest.mark.parametrize("delivery", ["associated", "in_range", "cooperative"])
@pytest.mark.parametrize("reward", ["hit_ratio", "cost", "delay", "energy"])
def test_credit_is_the_change_in_the_real_reward(reward, delivery, associates):
    settings = {"reward": reward, "delivery": delivery, "associates": associates, **SMALL}
    added, changes = played(len(delivery), cluster_size=2, **settings)
    assert added == pytest.approx(changes, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("reward", ["hit_ratio", "cost", "delay"])
def test_credit_on_a_trace_with_a_shortlist(small_trace, reward):
    settings = {"trace": small_trace, "slot": 30, "n_items": 30, "capacity": 4, "n_cells": 2}
    added, changes = played(0, 8, "TraceReplay", reward=reward, shortlist=6, **settings)
    assert added == pytest.approx(changes, rel=1e-5, abs=1e-9)


def test_credit_with_more_cells_than_a_user_bids_for():
    added, changes = played(0, 2, **SMALL | {"n_cells": 12, "capacity": 3})
    assert added == pytest.approx(changes, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("delivery", ["associated", "in_range", "cooperative"])
@pytest.mark.parametrize(
    "settings",
    [
        {"reward": {"hit_ratio": 1, "delay": 0.5, "energy": 0.1}},
        {"reward": "delay", "link": "realistic", "fading": "rayleigh", "handover_time": 0.3},
        {"reward": "cost", "feedback": "hits"},
    ],
    ids=["weighted", "fading and handover", "hidden misses"],
)
def test_credit_under_the_networks_models(settings, delivery):
    added, changes = played(1, 6, delivery=delivery, **SMALL | settings)
    assert added == pytest.approx(changes, rel=1e-4, abs=1e-7)


@pytest.mark.parametrize("via", ["macro", "cell"])
def test_credit_is_near_the_change_on_a_limited_backhaul(via):
    """It leaves out that a fetch holds up those behind it, and the order of the misses."""
    settings = {"reward": "delay", "backhaul_capacity": 12, "misses_via": via, "request_rate": 2}
    added, changes = played(0, 10, **SMALL | settings | {"n_items": 30})
    assert np.corrcoef(added, changes)[0, 1] > 0.9
    assert added @ changes / (changes @ changes) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    ("name", "settings", "slots", "documented"),
    [
        ("DynamicCity", SMALL | SHORT_QUEUES, 10, (0.83, 0.3, 1.3, 0.96)),
        pytest.param("CongestedHighway", {}, 6, (0.85, 2.6, 9.9, 0.14), marks=pytest.mark.slow),
    ],
)
def test_the_error_of_credit_where_misses_queue(name, settings, slots, documented):
    """As docs/full-action.md gives it: the share of credits that are off, the mean and the worst
    error over the mean true credit, and the correlation."""
    added, changes = played(0, slots, name, **settings)
    counted = (abs(added) > 1e-9) | (abs(changes) > 1e-9)
    added, changes = added[counted], changes[counted]
    errors = abs(added - changes) / abs(changes).mean()
    found = np.mean(errors > 1e-4), errors.mean(), errors.max(), np.corrcoef(added, changes)[0, 1]
    assert found == pytest.approx(documented, rel=0.05, abs=0.02)


def test_a_copy_on_its_way_earns_nothing():
    envs = cacheenv.bidding_env("CoverageHit", backhaul_capacity=0.3, n_users=20, n_items=10)
    envs.reset(seed=0)
    added = [envs.step(np.ones(envs.num_envs))[4]["added"].any() for _ in range(4)]
    assert added == [False, False, False, True]
