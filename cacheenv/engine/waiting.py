"""How long each user waited, the energy that it took, and which cells answer for those."""

from cacheenv.compiled import kernel, stage
from cacheenv.engine.decision import MACRO
from cacheenv.engine.delivery import LOCAL, Delivery, tier_of
from cacheenv.engine.rewards import Tariff
from cacheenv.support.arrays import Array, Floats, Ints
from cacheenv.world.radio import Links


@stage
def share_burden(
    rule: Delivery,
    prices: Tariff,
    links: Links,
    mean_links: Links,
    association: Ints,
    requests: Array,
    accounts: Array,
    cell_rewards: Floats,
) -> None:
    """Take each user's delay and energy from the rewards of the cells that could take it, equally.

    Were they to fall on the cell that did, a cell would gain by refusing everybody. `links` are
    those of this slot, and `mean_links` those before fading.
    """
    scale, macro_load = 1 / max(len(requests), 1), accounts[MACRO]["sent"] + prices.macro_users
    for user, cell in enumerate(association):
        size, hit_size = rule.tally[user, 1] - rule.tally[user, 3], rule.tally[user, 3]
        airtime = size / links.macro_quality[user]
        joules = airtime * prices.power.macro_airtime + size * prices.power.backhaul
        burden = prices.weights[1] * airtime * macro_load * prices.seconds_per_airtime
        burden += prices.weights[3] * joules
        if hit_size:
            burden += sending_burden(prices, accounts[cell], hit_size / links.quality[user, cell])
        charge(mean_links, user, burden * scale, cell_rewards)

    per_hop = prices.weights[1] * prices.seconds_per_hop + prices.weights[3] * prices.power.backhaul
    for i in range(len(requests) if rule.cooperative or rule.any_covering else 0):
        user, cell, source = requests[i]["user"], requests[i]["cell"], requests[i]["source"]
        if source != MACRO and source != cell:
            tier = tier_of(rule, links, user, cell, source)
            sender = source if tier == LOCAL else cell
            burden = sending_burden(prices, accounts[sender], 1 / links.quality[user, sender])
            burden = (burden + tier * per_hop) * requests[i]["size"]
            charge(mean_links, user, burden * scale, cell_rewards)


@kernel
def sending_burden(prices: Tariff, cell: Array, airtime: float) -> float:
    """The weighted delay and energy of this much of a small cell's airtime."""
    seconds = cell["sent"] * prices.seconds_per_airtime
    return airtime * (prices.weights[1] * seconds + prices.weights[3] * prices.power.cell_airtime)


@kernel
def charge(links: Links, user: int, burden: float, cell_rewards: Floats) -> None:
    n = links.n_covering[user]
    if n == 0:
        cell_rewards[links.nearest[user]] -= burden
    for place in range(n):
        cell_rewards[links.covering[user, place]] -= burden / n
