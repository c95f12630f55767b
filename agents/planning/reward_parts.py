"""The reward in force, as the parts of the planner's objective."""

from typing import NamedTuple

import numpy as np

from cacheenv.agents.planning.fading import ExpectedLinks, mean_links
from cacheenv.agents.reach import ANY_HIT
from cacheenv.engine.tiers import LOCAL, ORIGIN
from cacheenv.prices import UnitPrices
from cacheenv.support.arrays import Floats
from cacheenv.view import View


class RewardParts(NamedTuple):
    """A slot's reward times its requests, in the unit of the first part that has a weight: airtime,
    money, hits or joules."""

    linear: float
    """1 if hits have a gain besides the delay that they save, and else 0."""
    gain: Floats
    """Of a hit at each tier, per unit of `worth`."""
    worth: Floats
    relaying: Floats
    """At each tier, what a unit of size loses on its way between cells, beyond what `gain` says."""
    copy_cost: Floats
    """Cells x items, per slot."""
    by_delay: bool
    on_air: Floats
    """Users x cells: the gain from each unit of size that the cell sends, and not the macro cell.
    It has no rows unless energy counts."""
    handover: float
    """What a request loses when its user changes cell."""
    backhaul: float
    """What a unit of size costs on the link to the origin."""


def reward_parts(view: View, payback: float, links: ExpectedLinks | None = None) -> RewardParts:
    """Take the reward apart.

    Args:
        view: The network.
        payback: The slots over which a fetch or a handover is spread.
        links: The links to plan for. By default they are those before fading.
    """
    prices, sizes, mean_size = view.prices, view.sizes, view.mean_size
    combined = prices.combined(mean_size)
    delay = combined.second * prices.seconds_per_airtime
    scale = delay or combined.saving or combined.hit or combined.radio or 1.0
    unit = UnitPrices(*[price / scale for price in combined])

    # For a unit of size: the cost of a copy that is kept and of a new one, and each tier's gain.
    hit, kept, per_size = unit.hit, unit.storage, prices.tier_gains(unit)
    new = unit.storage + (unit.fetch + unit.backhaul) / payback
    via_cell, on_air = view.misses_via == "cell", np.zeros((0, 0))
    if unit.radio:
        joules = unit.radio * prices.joules_per_airtime
        links = links or mean_links(view)
        macro = joules[-1] / links.macro_quality
        common = 0.0 if via_cell else macro.mean()
        per_size[:ORIGIN] += common
        on_air = macro[:, None] - common - joules[:-1] / np.maximum(links.quality, 1e-6)

    linear = bool(hit or np.count_nonzero(per_size))
    relaying = prices.hop_delays(unit)
    if not (hit or delay):
        gain, worth = per_size, sizes.astype(float)
    else:
        gain = np.array(ANY_HIT)
        worth = hit + per_size[0] * sizes if linear else np.ones(len(sizes))
        relaying[:ORIGIN] += per_size[LOCAL] - per_size[:ORIGIN]
    if not view.delivery_rule.cooperative:
        relaying[:] = 0
    no_fetch = view.placement | view.free_to_keep if via_cell else view.placement
    seconds = bool(delay) / prices.seconds_per_airtime
    return RewardParts(
        linear=float(linear),
        gain=gain,
        worth=worth,
        relaying=relaying,
        copy_cost=np.where(no_fetch, kept, new) * sizes,
        by_delay=bool(delay),
        on_air=on_air,
        handover=view.handover_time * seconds / payback,
        backhaul=unit.backhaul,
    )
