"""Where each request is served from, and each station's account of the slot."""

from typing import Any, NamedTuple

import numpy as np

from cacheenv.compiled import kernel, stage, unsigned
from cacheenv.engine.decision import MACRO, Decision
from cacheenv.settings import Settings
from cacheenv.support.arrays import Array, Bools, Ints
from cacheenv.world.layout import clusters
from cacheenv.world.radio import Links

LOCAL, NEIGHBOR, REMOTE, ORIGIN = range(4)
"""The tiers of delivery. Below the origin, a tier's number is also its hops between cells."""

ACCOUNT = np.dtype(
    [
        (name, np.float64)
        for name in (
            "sent",  # requests that the station sent over the air
            "airtime",  # their sizes over their link qualities, summed
            "quality",  # their link qualities, summed
            "relayed",  # size x hops of those that came from other cells
            "missed_airtime",  # the macro cell's airtime for this cell's users
            "missed_size",
            "hits",  # requests met by this cache
            "neighbor_hits",  # those of them that another cell sent
            "hit_size",
            "saved",  # delivery cost that they saved
            "asked_size",  # of the requests that the station sent
            "fetches",
            "fetched",  # their size
            "stored",
            "carried",  # the size that came over its link to the origin
            "held",  # seconds that its users waited for that link and for handovers
            "delay",  # all the seconds that they waited, summed
        )
    ]
)


class Delivery(NamedTuple):
    any_covering: bool
    """A user can download from any cell in range, and not just from its own."""
    cooperative: bool
    cluster: Ints
    holder: Ints
    """(Clusters + 1) x items: a cell that has the item, or -1. The last row is for the network."""
    tally: Ints
    """Users x (requests, their size, hits at its own cell, their size), in the last slot. Those
    that another cell met are left out."""
    saving: tuple[float, float, float, float]
    """Cost per unit of size that each tier saves on the origin."""


def delivery_rule(settings: Settings) -> Delivery:
    cooperative = settings.delivery == "cooperative"
    cluster, origin = clusters(settings), float(settings.origin_cost)
    return Delivery(
        any_covering=settings.delivery == "in_range" or (cooperative and not settings.associates),
        cooperative=cooperative,
        cluster=cluster,
        holder=np.full((cluster[-1] + 2 if cooperative else 0, settings.n_items), MACRO, np.int32),
        tally=np.zeros((settings.n_users, 4), np.int64),
        saving=(
            origin - settings.local_cost,
            origin - settings.neighbor_cost,
            origin - settings.remote_cost,
            0.0,
        ),
    )


@stage
def deliver(
    rule: Delivery, decision: Decision, links: Links, requests: Array, accounts: Array
) -> None:
    """Serve the requests and book them. The last of `accounts` is the macro cell's."""
    rule.tally[:] = 0
    if rule.cooperative:
        find_holders(rule, decision.placement)
    if rule.cooperative or rule.any_covering:
        for i in range(len(requests)):
            serve(rule, decision, links, requests[i], accounts)
    else:
        _serve_from_own_cells(rule.tally, decision, requests)
    for user, cell in enumerate(decision.association):
        book_user(rule, links, user, cell, accounts)


@kernel
def serve(rule: Delivery, decision: Decision, links: Links, request: Any, accounts: Array) -> None:
    """Fill in one request's cell and source. Most requests end at the user's own cell or at the
    origin; those are only tallied, for `book_user`."""
    user, item, size = unsigned(request["user"]), request["item"], request["size"]
    hit = _ask_own_cell(decision, request)
    if (rule.cooperative or rule.any_covering) and not hit and item >= 0:
        cell = request["cell"]
        tier, source = _look_further(rule, decision.placement, links, user, cell, item)
        if tier != ORIGIN:
            request["source"] = source
            sender = source if tier == LOCAL else cell
            _book_hits(rule, accounts, tier, source, 1, size)
            book_sending(accounts[sender], links.quality[user, sender], 1, size)
            accounts[sender]["relayed"] += size * tier
            return
    _count(rule.tally, request, hit)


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
    tally[user, 0] += 1
    tally[user, 1] += size
    tally[user, 2] += hit
    tally[user, 3] += size * hit


@kernel
def book_user(rule: Delivery, links: Links, user: int, cell: int, accounts: Array) -> None:
    """Book the tally of a user who is attached to `cell`."""
    tally = rule.tally
    hits, hit_size = tally[user, 2], tally[user, 3]
    misses, missed_size = tally[user, 0] - hits, tally[user, 1] - hit_size
    if hits:
        _book_hits(rule, accounts, LOCAL, cell, hits, hit_size)
        book_sending(accounts[cell], links.quality[user, cell], hits, hit_size)
    if misses:
        book_sending(accounts[MACRO], links.macro_quality[user], misses, missed_size)
        home = accounts[cell if cell != MACRO else links.nearest[user]]
        home["missed_airtime"] += missed_size / links.macro_quality[user]
        home["missed_size"] += missed_size


@kernel
def _look_further(
    rule: Delivery, placement: Bools, links: Links, user: int, cell: int, item: int
) -> tuple[int, int]:
    """The tier that serves what the user's own cell lacks, and the cell that has the item."""
    if rule.any_covering:
        for place in range(links.n_covering[user]):
            if placement[links.covering[user, place], item]:
                return LOCAL, links.covering[user, place]
    if rule.cooperative and cell != MACRO:
        nearby, anywhere = rule.holder[rule.cluster[cell], item], rule.holder[-1, item]
        if nearby != MACRO:
            return NEIGHBOR, nearby
        if anywhere != MACRO:
            return REMOTE, anywhere
    return ORIGIN, MACRO


@kernel
def tier_of(rule: Delivery, links: Links, user: int, cell: int, source: int) -> int:
    """The tier at which the cache of `source` can serve a user who is attached to `cell`."""
    if source == cell or (rule.any_covering and links.quality[user, source] > 0):
        return LOCAL
    if not rule.cooperative or cell == MACRO:
        return ORIGIN
    return NEIGHBOR if rule.cluster[source] == rule.cluster[cell] else REMOTE


@kernel
def _book_hits(rule: Delivery, accounts: Array, tier: int, source: int, n: int, size: int) -> None:
    cache = accounts[source]
    cache["hits"] += n
    cache["neighbor_hits"] += n * (tier != LOCAL)
    cache["hit_size"] += size
    cache["saved"] += size * rule.saving[tier]


@kernel
def book_sending(station: Array, quality: float, n: int, size: int) -> None:
    station["sent"] += n
    station["asked_size"] += size
    station["airtime"] += size / quality
    station["quality"] += n * quality


@stage
def find_holders(rule: Delivery, placement: Bools) -> None:
    rule.holder[:] = MACRO
    anywhere = rule.holder[-1]
    for cell in range(len(placement)):
        nearby, cached = rule.holder[rule.cluster[cell]], placement[cell]
        for item in range(len(cached)):  # without a branch: unsigned, -1 is above every cell
            holder = unsigned(np.int32(cell if cached[item] else MACRO))
            nearby[item] = np.int32(min(unsigned(nearby[item]), holder))
            anywhere[item] = np.int32(min(unsigned(anywhere[item]), holder))


@kernel
def set_cached(rule: Delivery, placement: Bools, cell: int, item: int, cached: bool) -> None:
    """Put one item into a cache or take it out, between two requests of a slot."""
    placement[cell, item] = cached
    if rule.cooperative:
        rule.holder[rule.cluster[cell], item] = rule.holder[-1, item] = MACRO
        for other in range(len(placement) - 1, -1, -1):
            if placement[other, item]:
                rule.holder[rule.cluster[other], item] = rule.holder[-1, item] = other
