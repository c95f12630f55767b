"""An episode, one request at a time, so that a cache can change between two requests.

These are the stages of the slot's step, less those that look at every item. What a cache admits has
just been delivered, so nothing is fetched, unless a limited backhaul has yet to carry it. Storage
is charged on what a cache holds as the slot ends.

`models` is None without fading, a limited backhaul and handover, whose code is then not compiled.
"""

from typing import Any, NamedTuple

import numpy as np

from cacheenv.compiled import kernel, wide
from cacheenv.engine.backhaul import carry, order
from cacheenv.engine.decision import MACRO, attach_users
from cacheenv.engine.delivery import REMOTE, Delivery, book_user, serve, set_cached, tier_of
from cacheenv.engine.dynamics import State, move_on, open_slot
from cacheenv.engine.handover import count_handovers
from cacheenv.engine.models import Models, begin_delivery, deliver_one, end_delivery, hand_over
from cacheenv.engine.rewards import settle
from cacheenv.eviction.ring import Ring
from cacheenv.observation import record
from cacheenv.support.arrays import Array, Bools, Floats
from cacheenv.world.fading import fade

CURSOR = np.dtype(
    [
        ("next", np.int64),  # of the open slot's requests
        ("end", np.int64),
        ("open", np.int64),  # whether a slot has begun, and has yet to be settled
        ("n_requests", np.int64),  # these three are the episode's, so far
        ("hits", np.int64),
        ("reward", np.float64),
    ]
)


class Walk(NamedTuple):
    ring: Ring
    """Over the state's own placement and sizes."""
    cursor: Array
    measures: Array
    """Each slot's; or in an array of one, the last slot's."""
    rewards: Floats
    cell_rewards: Floats
    link_scores: Floats
    ties: Floats
    """Equal scores, enough for the items and for the links."""
    watched: bool
    """Keep the counts that a picture shows, at a cost that grows with the catalogue."""


@kernel
def next_request(state: State, models: Models | None, walk: Walk, until: int) -> int:
    """Serve one more request, and return its row in `state.requests`; or -1 at slot `until`."""
    cursor, world, rule = walk.cursor[0], state.world, state.delivery
    while cursor["next"] >= cursor["end"]:
        if cursor["open"]:
            _close(state, models, walk)
            cursor["open"] = False
        if state.slot[0] >= min(until, state.end):
            return -1
        cursor["next"], cursor["end"], cursor["open"] = 0, open_slot(state), True
        if models is None:
            attach_to_strongest(state, walk.link_scores)
        else:
            _open_models(state, models, walk)

    row = cursor["next"]
    request = state.requests[row]
    item = wide(request["item"])
    if item >= 0:  # a trace shows an item when it is first asked for
        world.sizes[item], world.available[item] = request["size"], True
    if models is None:
        placement = state.decision.placement
        if rule.cooperative and item >= 0:  # only now does it matter who holds this item
            _find_holders(rule, placement, item)
        serve(rule, state.decision, world.links, request, state.accounts)
    else:
        _serve_models(state, models, walk, request)
    cursor["next"] += 1
    cursor["n_requests"] += 1
    cursor["hits"] += request["source"] != MACRO
    return row


@kernel
def answering_cell(state: State, request: Any) -> int:
    """The cell in range or in the user's cluster that met a request; else the user's own."""
    user, cell, source = request["user"], request["cell"], request["source"]
    if source == MACRO or tier_of(state.delivery, state.world.links, user, cell, source) == REMOTE:
        return wide(cell)
    return wide(source)


@kernel
def attach_to_strongest(state: State, scores: Floats) -> None:
    """Where it is left to the agent, each user joins its strongest cell that has room."""
    if state.associates:
        links = state.world.links
        n_users, n_cells = links.quality.shape
        for user in range(n_users):
            for cell in range(n_cells):
                quality = links.quality[user, cell]
                scores[user * n_cells + cell] = quality / (np.float32(1) + quality)
        attach_users(state.decision, scores, links, state.cell_capacity)


@kernel
def _row(state: State, walk: Walk) -> int:
    """Where the open slot's measures and reward go."""
    return min(state.slot[0], len(walk.rewards) - 1)


@kernel
def _find_holders(rule: Delivery, placement: Bools, item: int) -> None:
    """Any cell may have taken or dropped `item` since it was last asked for."""
    for cluster in range(len(rule.holder)):
        rule.holder[cluster, item] = MACRO
    set_cached(rule, placement, wide(0), item, placement[0, item])


@kernel
def _close(state: State, models: Models | None, walk: Walk) -> None:
    rule, links, accounts, ring = state.delivery, state.world.links, state.accounts, walk.ring
    requests = state.requests[: walk.cursor[0]["end"]]
    row = _row(state, walk)
    if models is None:
        for i in range(len(requests)):
            user = wide(requests[i]["user"])
            if rule.tally[user, 0]:
                book_user(rule, links, user, requests[i]["cell"], accounts)
                for column in range(rule.tally.shape[1]):
                    rule.tally[user, column] = 0
    else:
        end_delivery(state, models)
    for cell in range(len(ring.room)):
        accounts[cell]["stored"] = ring.capacity - ring.room[cell]

    reward = settle(state.tariff, accounts, len(requests), walk.measures[row], walk.cell_rewards)
    walk.rewards[row] = reward
    walk.cursor[0]["reward"] += reward
    if models is not None or len(state.world.routes.times):  # otherwise nobody changes cell
        walk.measures[row]["handovers"] = count_handovers(state.decision, links.present)
    if walk.watched:
        record(state.history, requests, links.nearest, len(ring.sizes), state.slot[0] + 1)
    move_on(state)
    if models is not None:
        hand_over(state, models.handover)


@kernel
def _open_models(state: State, models: Models, walk: Walk) -> None:
    decision, link, rule, sizes = state.decision, models.backhaul, models.handover, walk.ring.sizes
    if not rule.by_rule:
        attach_to_strongest(state, walk.link_scores)
    elif state.associates:
        for user in range(len(rule.choice)):
            decision.association[user] = rule.choice[user]  # which ties then keep
        attach_users(decision, walk.ties, state.world.links, state.cell_capacity)
    if models.fading.on:
        fade(models.fading, state.world.links)
    for cell in range(len(link.left)):
        placed, account = decision.placement[cell], state.accounts[cell]
        for item in range(len(placed)):
            there = link.arrived[cell, item] or link.landed[cell, item]
            if placed[item] and not there and link.left[cell, item] == 0:
                account["fetches"] += 1
                account["fetched"] += sizes[item]
        order(link, cell, placed, walk.ties, sizes, decision.ranks[0])
        if not link.takes_misses:
            account["carried"] = carry(link, cell, placed, sizes)
    begin_delivery(state, models, walk.measures[_row(state, walk)])


@kernel
def _serve_models(state: State, models: Models, walk: Walk, request: Any) -> None:
    item, serving = wide(request["item"]), models.serving.placement
    if item >= 0:
        for cell in range(len(serving)):
            serving[cell, item] &= walk.ring.cached[cell, item]
        _find_holders(state.delivery, serving, item)
    deliver_one(state, models, request, walk.measures[_row(state, walk)])
    request["cell"] = state.decision.association[request["user"]]
