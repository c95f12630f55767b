"""Decoding against a plain reading of its rules, on hostile scores."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cacheenv.engine.decision import encode, select

networks = st.fixed_dictionaries(
    {
        "n_cells": st.integers(1, 5),
        "n_users": st.integers(1, 14),
        "n_items": st.integers(1, 40),
        "capacity": st.integers(1, 60),
        "max_size": st.sampled_from([1, 3, 20]),
        "cell_capacity": st.none() | st.integers(1, 8),
    }
)
seeds = st.integers(0, 2**32 - 1)


def plain_decode(view, action):
    scores = np.clip(action, -1, 1).astype(np.float32)
    items = scores[: view.n_cells * view.n_items].reshape(view.n_cells, -1)
    links = scores[items.size :].reshape(-1, view.n_cells)
    placement = np.zeros(items.shape, bool)
    for cell, row in enumerate(items):
        room = view.capacity
        for item in np.lexsort((~view.placement[cell], -row)):
            if row[item] > -1 and view.sizes[item] <= room:
                placement[cell, item], room = True, room - view.sizes[item]

    room = np.full(view.n_cells, view.cell_capacity or np.inf)
    current, quality, cost = view.association, view.link_quality, view.association_cost

    def best(user):
        cells = np.flatnonzero((quality[user] > 0) & (links[user] > -1) & (cost[user] <= room))
        return max(
            cells, key=lambda c: (links[user, c], c == current[user], quality[user, c]), default=-1
        )

    association = np.full(view.n_users, -1)
    order = [(-links[u, best(u)], best(u) != current[u], u) for u in range(view.n_users)]
    for *_, user in sorted(order):
        association[user] = cell = best(user)
        if cell >= 0:
            room[cell] -= cost[user, cell]
    return placement, association


@given(networks, seeds)
def test_any_action_decodes_by_the_rules_and_is_feasible(settings, seed):
    env, rng = gym.make("cacheenv/DynamicCity-v0", day=6, **settings), np.random.default_rng(seed)
    env.reset(seed=seed)
    view, shape = env.view, env.action_space.shape
    for _ in range(6):
        ties = rng.choice([-1e300, -2, -1, -0.5, -0.0, 0.0, 1e-40, 1, 7], shape)
        action = np.where(rng.random(shape) < rng.random(), ties, rng.uniform(-1.2, 1.2, shape))
        if rng.random() < 0.5:
            action = action.clip(-9, 9).astype(np.float32)
        placement, association = plain_decode(view, action)
        before, in_range = view.placement.copy(), view.link_quality > 0
        cost = view.association_cost.copy()
        info = env.step(action)[4]

        assert np.array_equal(view.placement, placement)
        assert np.array_equal(view.association, association)
        assert info["fetches"] == np.sum(placement & ~before)
        assert (view.placement @ view.sizes <= view.capacity).all()
        joined = view.association[:, None] == np.arange(view.n_cells)
        assert not (joined & ~in_range).any()
        assert ((joined * cost).sum(axis=0) <= (view.cell_capacity or np.inf)).all()


@pytest.mark.parametrize("room", [0, 1, 30, 300, 3000, 10**6])
@pytest.mark.parametrize("largest", [1, 9, 1000])
@pytest.mark.parametrize("small_first", [False, True])
def test_a_cache_of_any_size_is_filled_greedily(room, largest, small_first):
    rng, n = np.random.default_rng(room), 500
    sizes = np.where(rng.random(n) < 0.3, 1, rng.integers(1, largest + 1, n))
    scores = np.float32(1 / sizes if small_first else rng.uniform(-1.2, 1, n).round(1))
    before, expected, left = rng.random(n) < 0.2, np.zeros(n, bool), room
    for item in np.lexsort((~before, -scores)):
        expected[item] = scores[item] > -1 and sizes[item] <= left
        left -= sizes[item] * expected[item]
    cached = np.ones(n, bool)
    select(cached, before, scores, sizes, room, np.zeros((3, n + 1), np.int64))
    assert np.array_equal(cached, expected)


@given(networks, seeds)
def test_every_feasible_decision_survives_encoding(settings, seed):
    env, rng = gym.make("cacheenv/DynamicCity-v0", **settings), np.random.default_rng(seed)
    env.reset(seed=seed)
    env.step(rng.uniform(-1, 1, env.action_space.shape))
    view = env.view
    placement = rng.random((view.n_cells, view.n_items)) < rng.random()
    placement &= np.cumsum(placement * view.sizes, axis=1) <= view.capacity
    joined = rng.integers(-1, view.n_cells, (view.n_users, 1)) == np.arange(view.n_cells)
    joined &= view.link_quality > 0
    joined &= np.cumsum(joined * view.association_cost, axis=0) <= (view.cell_capacity or np.inf)
    association = np.where(joined.any(axis=1), joined.argmax(axis=1), -1)

    env.step(encode(placement, association))
    assert np.array_equal(view.placement, placement)
    assert np.array_equal(view.association, association)
