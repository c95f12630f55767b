"""What one request is worth, given the cache that serves it.

A value is in units of the slot's reward times its number of requests.
"""

from typing import NamedTuple

from cacheenv.compiled import kernel, wide
from cacheenv.engine.decision import MACRO
from cacheenv.engine.tiers import ORIGIN, DeliveryRule, sender_of, tier_of
from cacheenv.support.arrays import Floats


class SlotPrices(NamedTuple):
    """One slot's links and prices. The arrays are copies, so a step does not change them."""

    quality: Floats
    """Users x cells, in bit/s/Hz."""
    macro_quality: Floats
    rule: DeliveryRule
    per_hit: float
    """What any hit gains."""
    per_size: Floats
    """By tier, what a hit gains for each unit of its size, apart from its time on the air."""
    gain: Floats
    """By tier, the value of a typical hit, as a share of a local one's."""
    by_link: bool
    """Whether it matters which station sends a request."""
    seconds_per_airtime: float
    """The price of the delay of a unit of airtime, for each request that shares the band."""
    joules_per_airtime: Floats
    """The price of the energy of a unit of airtime: for each cell, and last for the macro cell."""
    via_cell: bool
    """Whether a miss crosses the backhaul of the user's cell."""
    queue: Floats
    """Cells x 2: the price of the waiting that a miss adds on that backhaul, and that each unit of
    its size adds."""


@kernel
def serve(
    prices: SlotPrices, loads: Floats, user: int, cell: int, source: int, size: int, sign: float
) -> float:
    """Add a request that the cache of `source` serves, or with `sign` -1 take it away. Any
    other `sign` is that many such requests.

    Return the change in value. `loads` holds each station's requests and airtime, the macro cell's
    last, and is updated. A station's total delay is proportional to their product.
    """
    tier = tier_of(prices.rule, prices.quality[user], cell, source)
    gain = prices.per_hit * (tier != ORIGIN) + prices.per_size[tier] * size
    if not prices.by_link:
        return sign * gain
    sender = cell if tier == ORIGIN and prices.via_cell else sender_of(wide(tier), cell, source)
    quality = prices.macro_quality[user] if sender == MACRO else prices.quality[user, sender]
    airtime = size / quality
    gain -= airtime * prices.joules_per_airtime[sender]
    if tier == ORIGIN and sender != MACRO:
        gain -= prices.queue[cell, 0] + size * prices.queue[cell, 1]
    before = loads[sender, 0] * loads[sender, 1]
    loads[sender, 0] += sign
    loads[sender, 1] += sign * airtime
    added_delay = loads[sender, 0] * loads[sender, 1] - before
    return sign * gain - added_delay * prices.seconds_per_airtime


@kernel
def reroute(
    prices: SlotPrices,
    loads: Floats,
    user: int,
    size: int,
    old: tuple[int, int],
    new: tuple[int, int],
    weight: float,
) -> float:
    """The gain when `weight` equal requests go from the `old` cell and source to the `new` ones."""
    gain = serve(prices, loads, user, old[0], old[1], size, -weight)
    return gain + serve(prices, loads, user, new[0], new[1], size, weight)
