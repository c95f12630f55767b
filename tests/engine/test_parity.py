"""The rules that are written twice, for speed, against one plain statement of them.

`slot_by_hand` serves each request and prices it, with none of the simulator's code. The plain step,
the step with network effects and the per-request loop must all give its numbers.
"""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from cacheenv.engine.decision import encode
from cacheenv.engine.tiers import serving_cache
from cacheenv.eviction.episode import PerRequestEpisode
from cacheenv.eviction.on_request import python_player
from cacheenv.prices import UnitPrices
from cacheenv.settings import REWARDS

NETWORK = {
    "n_cells": 4,
    "n_users": 9,
    "n_items": 10,
    "max_size": 3,
    "capacity": [4, 7, 5, 9],
    "cell_power": [30, 24, 36, 27],
    "cluster_size": 2,
    "request_rate": 4,
    "mobility": "static",
    "storage_power": 1e-10,  # so that no term is too small to be missed
    "backhaul_rate": 1e7,
}
MIXED = {name: 0.5 + place for place, name in enumerate(REWARDS)}
CASES = list(
    itertools.product([*REWARDS, MIXED], ["associated", "in_range", "cooperative"], [False, True])
)


def nearest_copy(s, view, user, item):
    """The tier and the cell of the cache that serves a request."""
    cell, quality = view.association[user], view.link_quality[user]
    holders = np.flatnonzero(view.placement[:, item]).tolist()
    if cell in holders:
        return 0, cell
    direct = s.delivery == "in_range" or (s.delivery == "cooperative" and not s.associates)
    if direct and (near := [h for h in holders if quality[h] > 0]):
        return 0, max(near, key=quality.__getitem__)
    if s.delivery == "cooperative" and cell >= 0 and holders:
        own = [h for h in holders if h // s.cluster_size == cell // s.cluster_size]
        return (1, own[0]) if own else (2, holders[0])
    return 3, -1


def slot_by_hand(s, view, fetched):
    """Each built-in reward of the last slot, and each request's source."""
    users, items = view.requests[:2]
    tiers, sources = np.array([nearest_copy(s, view, *r) for r in zip(users, items, strict=True)]).T
    senders = np.where(tiers == 0, sources, np.where(tiers == 3, -1, view.association[users]))
    sizes, stored = view.sizes[items], np.sum(view.placement * view.sizes)
    bits, hops = sizes * s.unit_bits, np.where(tiers == 3, 0, tiers)

    quality = np.column_stack([view.link_quality, view.macro_quality])[users, senders]
    on_air = bits / (s.bandwidth * quality.astype(float))
    sharing = (senders[:, None] == senders).sum(axis=1) + s.macro_users * (senders == -1)
    delay = on_air * sharing + hops * bits / s.backhaul_rate

    prices = np.array([s.local_cost, s.neighbor_cost, s.remote_cost, s.origin_cost])
    cost = prices[tiers] @ sizes + s.storage_cost * stored + s.fetch_cost * fetched

    watts = np.append(
        s.cell_power_slope * 10 ** (np.array(s.cell_power) / 10 - 3),
        s.macro_power_slope * 10 ** (s.macro_power / 10 - 3),
    )
    joules = watts[senders] @ on_air
    joules += s.backhaul_energy * (bits @ np.where(tiers == 3, 1, hops) + fetched * s.unit_bits)
    joules += s.storage_power * stored * s.unit_bits * s.slot_seconds
    rewards = {
        "hit_ratio": np.mean(tiers < 3),
        "delay": -delay.mean(),
        "cost": 1 - cost / (s.origin_cost * sizes.sum()),
        "energy": -joules / len(items),
    }
    return sum(weight * rewards[name] for name, weight in s.reward_weights.items()), sources


def network(reward, delivery, associates, **settings):
    given = {"reward": reward, "delivery": delivery, "associates": associates}
    return gym.make("cacheenv/DynamicCity-v0", **NETWORK | given | settings).unwrapped


# A timer that never runs out changes nothing for standing users, but it takes the other step.
@pytest.mark.parametrize("effects", [{}, {"time_to_trigger": 1e9}], ids=["plain", "effects"])
@pytest.mark.parametrize(("reward", "delivery", "associates"), CASES, ids=str)
def test_a_step_gives_the_reward_worked_by_hand(reward, delivery, associates, effects):
    env, rng = network(reward, delivery, associates, **effects), np.random.default_rng(0)
    env.reset(seed=1)
    view = env.view
    for _ in range(4):
        held = view.placement.copy()
        _, got, _, _, info = env.step(rng.uniform(-1.4, 1, env.action_space.shape))
        fetched = np.sum((view.placement & ~held) * view.sizes)
        expected, sources = slot_by_hand(env.scenario, view, fetched)
        assert got == pytest.approx(expected, rel=1e-6)
        assert info["cell_rewards"].sum() == pytest.approx(expected, rel=1e-6)
        assert view.requests.source.tolist() == sources.tolist()
        shared_rule = [
            serving_cache(
                view.delivery_rule, view.link_quality[user], cell, view.placement[:, i], -1
            )
            for user, i, cell, *_ in zip(*view.requests, strict=True)
        ]
        assert shared_rule == sources.tolist()


@pytest.mark.parametrize(("reward", "delivery", "associates"), CASES, ids=str)
def test_the_per_request_loop_gives_it_too(reward, delivery, associates):
    def keep_while_there_is_space(request, cache):
        if env.view.slot < 3 and request.item not in cache and request.size <= cache.free:
            cache.add(request.item)

    env = network(reward, delivery, associates)
    env.reset(seed=1)
    play_to = python_player(PerRequestEpisode(env._simulator, True), keep_while_there_is_space)
    for slot in range(4, 7):
        got = play_to(slot + 1).rewards[slot]
        env.view._state.n_requests[0] = play_to(slot + 1).measures[slot]["n_requests"]
        assert got == pytest.approx(slot_by_hand(env.scenario, env.view, 0)[0], rel=1e-6)


@pytest.mark.parametrize("price", UnitPrices._fields)
def test_the_cases_would_notice_any_missing_price(price):
    env = network(MIXED, "cooperative", True)
    env.reset(seed=1)
    state = env.view._state
    prices = state.scoring.prices
    without = prices._replace(
        per_request=prices.per_request._replace(**{price: 0.0}),
        per_origin_cost=prices.per_origin_cost._replace(**{price: 0.0}),
    )
    env._simulator.restore(0, state._replace(scoring=state.scoring._replace(prices=without)))
    view = env.view
    got = env.step(encode(np.eye(4, 10, dtype=bool), view.association))[1]
    expected = slot_by_hand(env.scenario, view, np.sum(view.placement * view.sizes))[0]
    assert got != pytest.approx(expected, rel=1e-5)


def test_the_prices_have_named_weights():
    env = network({"delay": 2, "cost": 0.5}, "cooperative", True)
    env.reset(seed=0)
    prices = env.view.prices
    assert (prices.weights.delay, prices.weights.cost, prices.weights.energy) == (2, 0.5, 0)
    assert prices.savings == (383, 198, 13, 0)
    assert prices.combined(mean_size=2).fetch == pytest.approx(0.5 * 383 / (563 * 2))
