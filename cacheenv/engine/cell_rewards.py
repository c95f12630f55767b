"""Each cell's share of the users' delay and energy, where the agent associates.

If a user's delay were charged to the cell that took it, a cell would gain by refusing everybody. So
it is shared equally among all the cells that could have taken the user.
"""

from cacheenv.compiled import kernel, stage
from cacheenv.engine.decision import MACRO
from cacheenv.engine.delivery import ASKED_SIZE, HIT_SIZE, Delivery
from cacheenv.engine.rewards import Scoring
from cacheenv.engine.tiers import sender_of, tier_of
from cacheenv.prices import Prices
from cacheenv.support.arrays import Array, Floats, Ints
from cacheenv.world.radio import Links


@stage
def share_delivery_costs(
    delivery: Delivery,
    scoring: Scoring,
    links: Links,
    mean_links: Links,
    association: Ints,
    requests: Array,
    accounts: Array,
    cell_rewards: Floats,
) -> None:
    """Take the cost of each user's requests from the rewards of the cells in its range.

    `links` are those of this slot, and `mean_links` those before fading.
    """
    prices, rule, tally = scoring.prices, delivery.rule, delivery.tally
    unit, scale = prices.per_request, 1 / max(len(requests), 1)
    macro_price = airtime_price(prices, MACRO, accounts[MACRO]["sent"] + scoring.macro_users)
    for user, cell in enumerate(association):
        hit_size = tally[user, HIT_SIZE]
        missed_size = tally[user, ASKED_SIZE] - hit_size
        cost = missed_size * (macro_price / links.macro_quality[user] + unit.backhaul)
        if hit_size:
            price = airtime_price(prices, cell, accounts[cell]["sent"])
            cost += hit_size * price / links.quality[user, cell]
        charge(mean_links, user, cost * scale, cell_rewards)

    if not (rule.cooperative or rule.any_covering):
        return
    per_hop = unit.second * prices.seconds_per_hop + unit.backhaul
    for i in range(len(requests)):  # those that another cell served are not in the tally
        user, cell, source = requests[i]["user"], requests[i]["cell"], requests[i]["source"]
        if source != MACRO and source != cell:
            tier = tier_of(rule, links.quality[user], cell, source)
            sender = sender_of(tier, cell, source)
            price = airtime_price(prices, sender, accounts[sender]["sent"])
            cost = (price / links.quality[user, sender] + tier * per_hop) * requests[i]["size"]
            charge(mean_links, user, cost * scale, cell_rewards)


@kernel
def airtime_price(prices: Prices, station: int, load: float) -> float:
    """The weighted delay and energy of a unit of airtime, where `load` requests share the band."""
    unit = prices.per_request
    seconds, joules = load * prices.seconds_per_airtime, prices.joules_per_airtime[station]
    return unit.second * seconds + unit.radio * joules


@kernel
def charge(links: Links, user: int, cost: float, cell_rewards: Floats) -> None:
    """Share `cost` among the cells in the user's range. If there is none, the nearest pays."""
    n = links.n_covering[user]
    if n == 0:
        cell_rewards[links.nearest[user]] -= cost
    for place in range(n):
        cell_rewards[links.covering[user, place]] -= cost / n
