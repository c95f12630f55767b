"""Serving a slot's requests by the rule in `tiers`, and each station's account of the slot."""

from typing import Any, NamedTuple

import numpy as np

from cacheenv.compiled import kernel, stage, unsigned
from cacheenv.engine.decision import MACRO, Decision
from cacheenv.engine.tiers import (
    LOCAL,
    NEIGHBOR,
    ORIGIN,
    REMOTE,
    DeliveryRule,
    delivery_rule,
    sender_of,
)
from cacheenv.prices import Prices
from cacheenv.settings import Settings
from cacheenv.support.arrays import Array, Bools, Ints
from cacheenv.world.radio import Links

ACCOUNT = np.dtype(
    [
        (name, np.float64)
        for name in (
            "sent",  # requests that the station sent over the air
            "airtime",  # their sizes over their link qualities, summed
            "quality",  # their link qualities, summed
            "relayed",  # size x hops of those that came from other cells
            "missed_airtime",  # the macro cell's airtime for this cell's users
            "missed_size",  # the size of those misses
            "hits",  # requests that this cache served
            "neighbor_hits",  # those of them that another cell sent
            "hit_size",  # the size of all the hits
            "saved",  # delivery cost that they saved
            "asked_size",  # of the requests that the station sent
            "fetches",  # items put into this cache
            "fetched",  # their size
            "stored",  # the size in this cache
            "carried",  # the size that came over its link to the origin
            "held",  # seconds that its users waited for that link and for handovers
            "delay",  # all the seconds that they waited, summed
        )
    ]
)


ASKED, ASKED_SIZE, HITS, HIT_SIZE = range(4)
"""The columns of `Delivery.tally`."""


class Delivery(NamedTuple):
    """The delivery rule, with the tables that make it fast."""

    rule: DeliveryRule
    holder: Ints
    """(Clusters + 1) x items: a cell that has the item, or -1. The last row is for the network."""
    tally: Ints
    """Users x (requests, their size, hits at the user's own cell, their size), in the last slot.
    Requests that another cell served are left out."""
    savings: tuple[float, float, float, float]
    """By tier, the money that a unit of size saves against the origin."""


def new_delivery(settings: Settings, prices: Prices) -> Delivery:
    rule = delivery_rule(settings)
    n_rows = rule.cluster[-1] + 2 if rule.cooperative else 0
    return Delivery(
        rule=rule,
        holder=np.full((n_rows, settings.n_items), MACRO, np.int32),
        tally=np.zeros((settings.n_users, 4), np.int64),
        savings=prices.savings,
    )


@stage
def deliver(
    delivery: Delivery, decision: Decision, links: Links, requests: Array, accounts: Array
) -> None:
    """Serve the requests and add them to the accounts, of which the last is the macro cell's."""
    rule = delivery.rule
    delivery.tally[:] = 0
    if rule.cooperative:
        find_holders(delivery, decision.placement)
    if rule.cooperative or rule.any_covering:
        for i in range(len(requests)):
            serve(delivery, decision, links, requests[i], accounts)
    else:
        _serve_from_own_cells(delivery.tally, decision, requests)
    for user, cell in enumerate(decision.association):
        book_user(delivery, links, user, cell, accounts)


@kernel
def serve(
    delivery: Delivery, decision: Decision, links: Links, request: Any, accounts: Array
) -> None:
    """Fill in one request's cell and source.

    Most requests end at the user's own cell or at the origin. Those are only counted in the tally,
    and `book_user` later adds each user's to the accounts at once.
    """
    user, item, size = unsigned(request["user"]), request["item"], request["size"]
    hit = _ask_own_cell(decision, request)
    if (delivery.rule.cooperative or delivery.rule.any_covering) and not hit and item >= 0:
        cell = request["cell"]
        tier, source = _look_further(delivery, decision.placement, links, user, cell, item)
        if tier != ORIGIN:
            request["source"] = source
            sender = sender_of(tier, cell, source)
            _book_hits(delivery, accounts, tier, source, 1, size)
            book_sending(accounts[sender], links.quality[user, sender], 1, size)
            accounts[sender]["relayed"] += size * tier
            return
    _count(delivery.tally, request, hit)


@stage
def _serve_from_own_cells(tally: Ints, decision: Decision, requests: Array) -> None:
    """As `serve`, where no other cell may help."""
    for i in range(len(requests)):
        _count(tally, requests[i], _ask_own_cell(decision, requests[i]))


@kernel
def _ask_own_cell(decision: Decision, request: Any) -> bool:
    cell, item = decision.association[unsigned(request["user"])], request["item"]
    hit = cell != MACRO and item >= 0 and decision.placement[unsigned(cell), item]
    request["cell"], request["source"] = cell, MACRO + hit * (cell - MACRO)
    return hit


@kernel
def _count(tally: Ints, request: Any, hit: bool) -> None:
    user, size = unsigned(request["user"]), request["size"]
    tally[user, ASKED] += 1
    tally[user, ASKED_SIZE] += size
    tally[user, HITS] += hit
    tally[user, HIT_SIZE] += size * hit


@kernel
def book_user(delivery: Delivery, links: Links, user: int, cell: int, accounts: Array) -> None:
    """Add to the accounts the tally of a user who is attached to `cell`."""
    tally = delivery.tally
    hits, hit_size = tally[user, HITS], tally[user, HIT_SIZE]
    misses, missed_size = tally[user, ASKED] - hits, tally[user, ASKED_SIZE] - hit_size
    if hits:
        _book_hits(delivery, accounts, LOCAL, cell, hits, hit_size)
        book_sending(accounts[cell], links.quality[user, cell], hits, hit_size)
    if misses:
        book_sending(accounts[MACRO], links.macro_quality[user], misses, missed_size)
        home = accounts[cell if cell != MACRO else links.nearest[user]]
        home["missed_airtime"] += missed_size / links.macro_quality[user]
        home["missed_size"] += missed_size


@kernel
def _look_further(
    delivery: Delivery, placement: Bools, links: Links, user: int, cell: int, item: int
) -> tuple[int, int]:
    """The tier that serves what the user's own cell lacks, and the cell that has the item.

    This is `tiers.serving_cache`, without a look at every cell. A test holds the two together.
    """
    rule = delivery.rule
    if rule.any_covering:
        for place in range(links.n_covering[user]):
            if placement[links.covering[user, place], item]:
                return LOCAL, links.covering[user, place]
    if rule.cooperative and cell != MACRO:
        nearby, anywhere = delivery.holder[rule.cluster[cell], item], delivery.holder[-1, item]
        if nearby != MACRO:
            return NEIGHBOR, nearby
        if anywhere != MACRO:
            return REMOTE, anywhere
    return ORIGIN, MACRO


@kernel
def _book_hits(
    delivery: Delivery, accounts: Array, tier: int, source: int, n: int, size: int
) -> None:
    cache = accounts[source]
    cache["hits"] += n
    cache["neighbor_hits"] += n * (tier != LOCAL)
    cache["hit_size"] += size
    cache["saved"] += size * delivery.savings[tier]


@kernel
def book_sending(station: Array, quality: float, n: int, size: int) -> None:
    """Add `n` requests of this total `size`, sent over one link, to a station's account."""
    station["sent"] += n
    station["asked_size"] += size
    station["airtime"] += size / quality
    station["quality"] += n * quality


@stage
def find_holders(delivery: Delivery, placement: Bools) -> None:
    """Fill in `delivery.holder` for all items."""
    delivery.holder[:] = MACRO
    anywhere = delivery.holder[-1]
    for cell in range(len(placement)):
        nearby, cached = delivery.holder[delivery.rule.cluster[cell]], placement[cell]
        for item in range(len(cached)):  # without a branch: unsigned, -1 is above every cell
            holder = unsigned(np.int32(cell if cached[item] else MACRO))
            nearby[item] = np.int32(min(unsigned(nearby[item]), holder))
            anywhere[item] = np.int32(min(unsigned(anywhere[item]), holder))


@kernel
def find_item_holders(delivery: Delivery, placement: Bools, item: int) -> None:
    """Fill in `delivery.holder` for one item, which any cell may have taken or dropped."""
    if delivery.rule.cooperative:
        for row in range(len(delivery.holder)):
            delivery.holder[row, item] = MACRO
        for cell in range(len(placement) - 1, -1, -1):
            if placement[cell, item]:
                cluster = delivery.rule.cluster[cell]
                delivery.holder[cluster, item] = delivery.holder[-1, item] = cell
