"""The rule for which cache serves a request. Credit and the agents read it here.

A request is served from the nearest tier that has its item:

| Tier | The cache is | The sender is |
|---|---|---|
| `LOCAL` | The user's own cell; or any cell in range, where the rule allows that | That cell |
| `NEIGHBOR` | In the cluster of the user's cell, where cells cooperate | The user's cell |
| `REMOTE` | In another cluster, where cells cooperate | The user's cell |
| `ORIGIN` | None: the request is a miss | The macro cell |

Among local caches the user's own cell goes first, and then the strongest. At the other tiers the
cell with the lowest number does.
"""

from typing import NamedTuple

import numpy as np

from cacheenv.compiled import kernel, wide
from cacheenv.engine.decision import MACRO
from cacheenv.settings import Settings
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.world.layout import clusters

LOCAL, NEIGHBOR, REMOTE, ORIGIN = range(4)
"""For a hit, a tier's number is also the number of links between cells that the item crosses."""


class DeliveryRule(NamedTuple):
    """Which caches a user can reach.

    Args:
        any_covering: Whether a user can download from any cell in range, not only from its own.
        cooperative: Whether a cell can get an item from another cell's cache.
        cluster: Each cell's cluster.
    """

    any_covering: bool
    cooperative: bool
    cluster: Ints


def delivery_rule(settings: Settings) -> DeliveryRule:
    """The rule that the `delivery` setting stands for."""
    cooperative = settings.delivery == "cooperative"
    any_covering = settings.delivery == "in_range" or (cooperative and not settings.associates)
    return DeliveryRule(any_covering, cooperative, clusters(settings))


@kernel
def tier_through(rule: DeliveryRule, cell: int, source: int) -> int:
    """The tier at which the cache of `source` serves a user who downloads from `cell` alone."""
    if source == MACRO:
        return ORIGIN
    if source == cell:
        return LOCAL
    if not rule.cooperative or cell == MACRO:
        return ORIGIN
    return NEIGHBOR if rule.cluster[source] == rule.cluster[cell] else REMOTE


@kernel
def tier_of(rule: DeliveryRule, quality: Floats, cell: int, source: int) -> int:
    """The tier at which the cache of `source` serves a user who is attached to `cell`.

    `quality` holds that user's link quality to each cell, and is 0 out of range.
    """
    if source != MACRO and rule.any_covering and quality[source] > 0:
        return LOCAL
    return tier_through(rule, wide(cell), wide(source))


@kernel
def sender_of(tier: int, cell: int, source: int) -> int:
    """The station that sends an item over the air to a user who is attached to `cell`."""
    if tier == ORIGIN:
        return wide(MACRO)
    return wide(source if tier == LOCAL else cell)


@kernel
def serving_cache(
    rule: DeliveryRule, quality: Floats, cell: int, cached: Bools, without: int
) -> int:
    """The cell whose cache serves a request, or -1 for a miss.

    `cached` says which cells have the item. The cache of the cell `without` counts as lacking it.
    The simulator's step finds the same cache through tables, which is faster.
    """
    best, best_tier, best_quality = MACRO, ORIGIN, 0.0
    for source in range(len(cached)):
        if cached[source] and source != without:
            tier = tier_of(rule, quality, cell, source)
            strength = np.inf if source == cell else quality[source]
            if tier < best_tier or (tier == best_tier == LOCAL and strength > best_quality):
                best, best_tier, best_quality = source, tier, strength
    return best


@kernel
def answering_cell(rule: DeliveryRule, quality: Floats, cell: int, source: int) -> int:
    """The cell at which a request counts when cells cooperate: the one that served it, if that is
    in range or in the user's cluster. Otherwise it is the user's own cell."""
    if source == MACRO or tier_of(rule, quality, wide(cell), wide(source)) == REMOTE:
        return wide(cell)
    return wide(source)


def answering_cells(
    rule: DeliveryRule, quality: Floats, users: Ints, cells: Ints, sources: Ints
) -> Ints:
    """`answering_cell` for each of a slot's requests. `quality` is users x cells."""
    answering = np.empty_like(cells)
    _fill_answering(answering, rule, quality, users, cells, sources)
    return answering


def tier_table(rule: DeliveryRule, in_range: Bools, cells: Ints) -> Ints:
    """Users x cells: `tier_of` for each user and cache. `cells` holds each user's own cell."""
    tiers = np.empty(in_range.shape, np.int64)
    _fill_tiers(tiers, rule, in_range.astype(np.float32, order="C"), cells.astype(np.int64))
    return tiers


@kernel
def _fill_answering(
    out: Ints, rule: DeliveryRule, quality: Floats, users: Ints, cells: Ints, sources: Ints
) -> None:
    for i in range(len(out)):
        out[i] = answering_cell(rule, quality[users[i]], cells[i], sources[i])


@kernel
def _fill_tiers(out: Ints, rule: DeliveryRule, quality: Floats, cells: Ints) -> None:
    for user in range(len(out)):
        for source in range(out.shape[1]):
            out[user, source] = tier_of(rule, quality[user], cells[user], source)
