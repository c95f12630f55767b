"""The reward in force, as the terms of the planner's objective."""

from typing import NamedTuple

import numpy as np

from cacheenv.agents.reach import ANY_HIT
from cacheenv.engine.delivery import ORIGIN
from cacheenv.support.arrays import Floats
from cacheenv.view import View


class Terms(NamedTuple):
    """A slot's reward times its requests, in the unit of the first part that has a weight: airtime,
    money, hits or joules. It is exact for one reward; in a mix, the tiers are those of an item of
    the mean size."""

    linear: float
    """1 if hits have a gain besides the delay that they save, and else 0."""
    gain: Floats
    """Of a hit at each tier, per unit of `worth`."""
    worth: Floats
    upkeep: Floats
    """Cells x items, per slot."""
    by_delay: bool
    on_air: Floats
    """Users x cells: the gain from each unit of size that the cell sends, and not the macro cell.
    It has no rows unless energy counts."""
    handover: float
    """What a request loses when its user changes cell."""
    queueing: float
    """Where misses cross a cell's backhaul, the airtime that a unit of size takes there; else 0."""


def terms_of(view: View, payback: float) -> Terms:
    """A fetch or a handover is spread over `payback` slots."""
    prices, sizes, mean_size = view._state.tariff, view.sizes, view.mean_size
    hit, delay, cost, energy = view.reward_weights.values()
    delay *= prices.seconds_per_airtime
    cost /= prices.origin_cost * mean_size
    unit = delay or cost or hit or energy
    hit, cost, energy = hit / unit, cost / unit, energy / unit

    # For a unit of size: the upkeep of a copy that is kept and of a new one, and each tier's gain.
    kept = cost * prices.storage_cost
    new = cost * (prices.storage_cost + prices.fetch_cost / payback)
    per_size = np.array([cost * (prices.origin_cost - price) for price in view.costs])
    via_cell, on_air = view.misses_via == "cell", np.zeros((0, 0))
    if energy:
        power = prices.power
        kept += energy * power.storage
        new += energy * (power.storage + power.backhaul / payback)
        macro = power.macro_airtime / view.macro_quality.astype(float)
        common = 0.0 if via_cell else macro.mean()
        per_size[:ORIGIN] += energy * (common + power.backhaul * (1 - np.arange(ORIGIN)))
        cell = power.cell_airtime / np.maximum(view.link_quality, 1e-6)
        on_air = energy * (macro[:, None] - common - cell)

    linear = bool(hit or np.count_nonzero(per_size))
    if not (hit or delay):
        gain, worth = per_size, sizes.astype(float)
    else:
        gain = np.array(ANY_HIT)
        worth = hit + per_size[0] * sizes if linear else np.ones(len(sizes))
        if not delay and (local := hit + per_size[0] * mean_size) > 0:
            gain = (hit * gain + per_size * mean_size) / local
    seconds = bool(delay) / prices.seconds_per_airtime
    per_size_on_link = view.slot_seconds / (view.backhaul_capacity or 1)
    return Terms(
        linear=float(linear),
        gain=gain,
        worth=worth,
        upkeep=np.where(view.placement, kept, new) * sizes,
        by_delay=bool(delay),
        on_air=on_air,
        handover=view.handover_time * seconds / payback,
        queueing=via_cell * per_size_on_link / prices.seconds_per_airtime,
    )
