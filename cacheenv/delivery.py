"""Where each request is served from, and each station's account of the slot."""

from typing import NamedTuple

import numpy as np

from cacheenv.arrays import Array, Bools, Ints
from cacheenv.compiled import kernel
from cacheenv.decision import MACRO, Decision
from cacheenv.settings import Settings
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
            "hits",  # requests met by this cache
            "neighbor_hits",  # those of them that another cell sent
            "hit_size",
            "saved",  # delivery cost that they saved
            "asked_size",  # of the requests that the station sent
            "fetches",
            "fetched",  # their size
            "stored",
            "delay",  # seconds that this cell's users waited, summed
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
    saving: tuple[float, float, float, float]
    """Cost per unit of size that each tier saves on the origin."""


def delivery_rule(settings: Settings) -> Delivery:
    cooperative = settings.delivery == "cooperative"
    cluster, origin = clusters(settings), float(settings.origin_cost)
    return Delivery(
        any_covering=settings.delivery == "in_range" or (cooperative and not settings.associates),
        cooperative=cooperative,
        cluster=cluster,
        holder=np.zeros((cluster[-1] + 2 if cooperative else 0, settings.n_items), np.int32),
        saving=(
            origin - settings.local_cost,
            origin - settings.neighbor_cost,
            origin - settings.remote_cost,
            0.0,
        ),
    )


@kernel
def deliver(
    rule: Delivery, decision: Decision, links: Links, requests: Array, accounts: Array
) -> None:
    """Serve the requests and book them. The last of `accounts` is the macro cell's."""
    if rule.cooperative:
        _find_holders(rule, decision.placement)
    for request in requests:
        user, item, size = request["user"], request["item"], request["size"]
        cell = decision.association[user]
        tier, source = _route(rule, decision.placement, links, user, cell, item)
        request["cell"], request["source"] = cell, source

        if tier == ORIGIN:
            sender, quality = accounts[MACRO], links.macro_quality[user]
            home = cell if cell != MACRO else links.nearest[user]
            accounts[home]["missed_airtime"] += size / quality
        else:
            station = source if tier == LOCAL else cell
            sender, quality = accounts[station], links.quality[user, station]
            sender["relayed"] += size * tier
            cache = accounts[source]
            cache["hits"] += 1
            cache["neighbor_hits"] += tier != LOCAL
            cache["hit_size"] += size
            cache["saved"] += size * rule.saving[tier]
        sender["sent"] += 1
        sender["asked_size"] += size
        sender["airtime"] += size / quality
        sender["quality"] += quality


@kernel
def _route(
    rule: Delivery, placement: Bools, links: Links, user: int, cell: int, item: int
) -> tuple[int, int]:
    """The tier that serves a request, and the cell whose cache has the item."""
    if item < 0:
        return ORIGIN, MACRO
    if cell != MACRO and placement[cell, item]:
        return LOCAL, cell
    if rule.any_covering:
        for other in links.covering[user, : links.n_covering[user]]:
            if placement[other, item]:
                return LOCAL, other
    if rule.cooperative and cell != MACRO:
        nearby, anywhere = rule.holder[rule.cluster[cell], item], rule.holder[-1, item]
        if nearby != MACRO:
            return NEIGHBOR, nearby
        if anywhere != MACRO:
            return REMOTE, anywhere
    return ORIGIN, MACRO


@kernel
def _find_holders(rule: Delivery, placement: Bools) -> None:
    rule.holder[:] = MACRO
    anywhere = rule.holder[-1]
    for cell in range(len(placement) - 1, -1, -1):
        nearby, cached = rule.holder[rule.cluster[cell]], placement[cell]
        for item in range(len(cached)):
            nearby[item] = cell if cached[item] else nearby[item]
            anywhere[item] = cell if cached[item] else anywhere[item]
