"""One small slot, worked out by the equations of docs/model.md and by the simulator."""

import numpy as np
import pytest

from cacheenv.engine.decision import encode
from cacheenv.registration import make
from cacheenv.world.layout import draw_layout

SETTINGS = {
    "n_cells": 4, "n_users": 6, "item_sizes": [1, 2, 3, 2, 1], "capacity": 4, "request_rate": 5,
    "delivery": "cooperative", "cluster_size": 2, "associates": False, "layout": "grid",
    "spacing": 150.0, "radius": 90.0, "shadowing": 0.0, "macro_shadowing": 0.0,
    "mobility": "static", "storage_cost": 1.5, "fetch_cost": 40.0,
}  # fmt: skip
BEFORE = np.array([[1, 0, 0, 0, 0], [0, 0, 0, 0, 0], [0, 0, 1, 0, 0], [0, 0, 0, 0, 0]], bool)
CACHED = np.array([[1, 1, 0, 0, 0], [0, 0, 0, 1, 0], [0, 0, 1, 0, 0], [1, 0, 0, 0, 0]], bool)


def link_quality(s, power, metres, loss_at_1km, slope):
    noise = -174 + 10 * np.log10(s.bandwidth) + s.noise_figure
    snr = power - loss_at_1km - slope * np.log10(metres / 1000) - noise
    return np.log2(1 + 10 ** (snr / 10))


def by_the_equations(s, view):
    centre = draw_layout(s, np.random.default_rng(0)).centre
    users, sizes, macro = view.user_positions, view.sizes, s.n_cells
    metres = np.linalg.norm(users[:, None] - view.cell_positions, axis=2)
    to_macro = np.linalg.norm(users - (centre + np.array([s.macro_distance, 0])), axis=1)
    to_cells = link_quality(s, s.cell_power, np.maximum(metres, 10), 140.7, 36.7)
    q = np.column_stack(
        [
            to_cells * (metres <= s.radius),
            link_quality(s, s.macro_power, np.maximum(to_macro, 35), 128.1, 37.6),
        ]
    )

    rows = []  # for each request: its size, sender, link quality, tier and hops
    for user, item in zip(view.requests.user, view.requests.item, strict=True):
        own, holders = q[user, :macro].argmax(), np.flatnonzero(CACHED[:, item])
        if (q[user, holders] > 0).any():
            sender, tier = holders[q[user, holders].argmax()], 0
        elif len(holders):
            sender, tier = (
                own,
                1 if (holders // s.cluster_size == own // s.cluster_size).any() else 2,
            )
        else:
            sender, tier = macro, 3
        rows.append((sizes[item], sender, q[user, sender], tier, tier % 3))
    size, sender, quality, tier, hops = map(np.array, zip(*rows, strict=True))
    assert set(tier) == {0, 1, 2, 3}

    load = np.bincount(sender, minlength=macro + 1)
    load[macro] += s.macro_users
    seconds = size * s.unit_bits / (s.bandwidth * quality)
    delay = seconds * load[sender] + hops * size * s.unit_bits / s.backhaul_rate
    stored, fetched = (CACHED @ sizes).sum(), ((CACHED & ~BEFORE) @ sizes).sum()
    prices = np.array([s.local_cost, s.neighbor_cost, s.remote_cost, s.origin_cost])
    cost = prices[tier] @ size + s.storage_cost * stored + s.fetch_cost * fetched
    watts = np.where(
        sender == macro,
        s.macro_power_slope * 10 ** ((s.macro_power - 30) / 10),
        s.cell_power_slope * 10 ** ((s.cell_power - 30) / 10),
    )
    carried = (hops + (tier == 3)) @ size + fetched
    joules = s.backhaul_energy * carried + s.storage_power * s.slot_seconds * stored
    return {
        "hit_ratio": np.mean(tier != 3),
        "delay": -delay.mean(),
        "cost": 1 - cost / (s.origin_cost * size.sum()),
        "energy": -(watts @ seconds + s.unit_bits * joules) / len(size),
    }


@pytest.mark.parametrize("reward", ["hit_ratio", "delay", "cost", "energy"])
def test_one_slot_by_the_manuals_equations(reward):
    env = make("SmallCellDelay", SETTINGS | {"reward": reward, "link_range": None}).unwrapped
    env.reset(seed=0)
    env.step(encode(BEFORE))
    paid = env.step(encode(CACHED))[1]
    assert paid == pytest.approx(by_the_equations(env.scenario, env.view)[reward], rel=1e-5)
