"""An episode, one request at a time, so that a cache can change between two requests.

These are the stages of the slot's step, less those that look at every item. A cache pays a fetch
for what it admits, as it does when it is filled once a slot. Without a limit on the backhaul it
pays at once; with one, `backhaul.order` books the fetch in the next slot. Storage is charged on
what a cache holds as the slot ends.

`effects` is None without fading, a limited backhaul and handover, whose code is then not compiled.
"""

from typing import Any, NamedTuple

import numpy as np

from cacheenv.compiled import kernel, wide
from cacheenv.engine.backhaul import carry, order
from cacheenv.engine.decision import MACRO, attach_users
from cacheenv.engine.delivery import ASKED, book_user, find_item_holders, serve
from cacheenv.engine.dynamics import State, move_on, open_slot
from cacheenv.engine.effects import Effects, begin_delivery, deliver_one, end_delivery, hand_over
from cacheenv.engine.handover import count_handovers, follow_rule
from cacheenv.engine.history import record
from cacheenv.engine.rewards import settle
from cacheenv.engine.tiers import answering_cell
from cacheenv.eviction.ring import Ring
from cacheenv.support.arrays import Array, Bools, Floats
from cacheenv.world.fading import fade

CURSOR = np.dtype(
    [
        ("next", np.int64),  # of the open slot's requests
        ("end", np.int64),
        ("open", np.int64),  # whether a slot has begun, and has yet to be settled
        ("n_requests", np.int64),  # in the episode so far
        ("n_scored", np.int64),  # these three leave out the warm-up
        ("hits", np.int64),
        ("reward", np.float64),
        ("links_given", np.int64),  # whether the agent writes `link_scores` before each slot
    ]
)


class Progress(NamedTuple):
    """How far an episode has been played, and its measures so far."""

    ring: Ring
    """Over the state's own placement and sizes."""
    cursor: Array
    measures: Array
    """One record for each slot; or, if there is only one record, that of the last slot."""
    rewards: Floats
    cell_rewards: Floats
    link_scores: Floats
    """Users x cells, flat: the association scores of the open slot."""
    held: Bools
    """For each cell, whether it held the last request's item when that was served."""
    ties: Floats
    """Equal scores, enough for the items and for the links."""
    watched: bool
    """Keep the counts that a picture shows, at a cost that grows with the catalogue."""


@kernel
def next_request(state: State, effects: Effects | None, progress: Progress, until: int) -> int:
    """Serve one more request, and return its row in `state.requests`; or -1 at slot `until`."""
    cursor, world, delivery = progress.cursor[0], state.world, state.delivery
    limited = False
    if effects is not None:  # alone in its test, so that the compiler can leave the branch out
        limited = len(effects.backhaul.left) > 0
    if not limited:
        _book_admissions(state, progress)
    while cursor["next"] >= cursor["end"]:
        if cursor["open"]:
            _close(state, effects, progress)
            cursor["open"] = False
        if state.slot[0] >= min(until, state.end):
            return -1
        cursor["next"], cursor["end"], cursor["open"] = 0, open_slot(state), True
        if effects is None:
            _attach(state, progress)
        else:
            _open_with_effects(state, effects, progress)

    row = cursor["next"]
    request = state.requests[row]
    item = wide(request["item"])
    if item >= 0:  # a trace shows an item when it is first asked for
        world.sizes[item], world.available[item] = request["size"], True
        for cell in range(len(progress.held)):
            progress.held[cell] = progress.ring.cached[cell, item]
    if effects is None:
        placement = state.decision.placement
        if item >= 0:  # only now does it matter who holds this item
            find_item_holders(delivery, placement, item)
        serve(delivery, state.decision, world.links, request, state.accounts)
    else:
        _serve_with_effects(state, effects, progress, request)
    cursor["next"] += 1
    cursor["n_requests"] += 1
    if state.slot[0] >= state.warmup:
        cursor["n_scored"] += 1
        cursor["hits"] += request["source"] != MACRO
    return row


@kernel
def answering_cell_of(state: State, request: Any) -> int:
    """The cell at which a request counts when cells cooperate; see `tiers.answering_cell`."""
    quality = state.world.links.quality[request["user"]]
    return answering_cell(state.delivery.rule, quality, request["cell"], request["source"])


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
def _attach(state: State, progress: Progress) -> None:
    if progress.cursor[0]["links_given"]:
        attach_users(state.decision, progress.link_scores, state.world.links, state.cell_capacity)
    else:
        attach_to_strongest(state, progress.link_scores)


@kernel
def _book_admissions(state: State, progress: Progress) -> None:
    """Book a fetch for each cache that has kept the last request's item."""
    cursor = progress.cursor[0]
    if not cursor["open"]:
        return
    request = state.requests[cursor["next"] - 1]
    item = wide(request["item"])
    if item >= 0:
        for cell in range(len(progress.held)):
            if progress.ring.cached[cell, item] and not progress.held[cell]:
                account = state.accounts[cell]
                account["fetches"] += 1
                account["fetched"] += request["size"]
                account["carried"] += request["size"]


@kernel
def _row(state: State, progress: Progress) -> int:
    """Where the open slot's measures and reward go."""
    return min(state.slot[0], len(progress.rewards) - 1)


@kernel
def _close(state: State, effects: Effects | None, progress: Progress) -> None:
    delivery, links, accounts = state.delivery, state.world.links, state.accounts
    ring = progress.ring
    requests = state.requests[: progress.cursor[0]["end"]]
    state.n_requests[0] = len(requests)
    row = _row(state, progress)
    if effects is None:
        for i in range(len(requests)):
            user = wide(requests[i]["user"])
            if delivery.tally[user, ASKED]:
                book_user(delivery, links, user, requests[i]["cell"], accounts)
                for column in range(delivery.tally.shape[1]):
                    delivery.tally[user, column] = 0
    else:
        end_delivery(state, effects)
    for cell in range(len(ring.room)):
        accounts[cell]["stored"] = ring.capacity[cell] - ring.room[cell]

    reward = settle(
        state.scoring, accounts, len(requests), progress.measures[row], progress.cell_rewards
    )
    if state.slot[0] < state.warmup:
        reward = 0.0
    progress.rewards[row] = reward
    progress.cursor[0]["reward"] += reward
    if effects is not None or len(state.world.routes.times):  # otherwise nobody changes cell
        progress.measures[row]["handovers"] = count_handovers(state.decision, links.present)
    if progress.watched:
        record(state.history, requests, links.nearest, len(ring.sizes), state.slot[0] + 1)
    move_on(state)
    if effects is not None:
        hand_over(state, effects.handover)


@kernel
def _open_with_effects(state: State, effects: Effects, progress: Progress) -> None:
    decision, link, rule, sizes = (
        state.decision,
        effects.backhaul,
        effects.handover,
        progress.ring.sizes,
    )
    if not rule.by_rule:
        _attach(state, progress)
    elif state.associates:
        follow_rule(rule, decision)  # equal scores keep the current cell
        scores = progress.link_scores if progress.cursor[0]["links_given"] else progress.ties
        attach_users(decision, scores, state.world.links, state.cell_capacity)
    if effects.fading.on:
        fade(effects.fading, state.world.links)
    for cell in range(len(link.left)):
        placed, account = decision.placement[cell], state.accounts[cell]
        order(link, cell, placed, progress.ties, sizes, decision.ranks[0], account)
        if not link.takes_misses:
            account["carried"] = carry(link, cell, placed, sizes)
    begin_delivery(state, effects, progress.measures[_row(state, progress)])


@kernel
def _serve_with_effects(state: State, effects: Effects, progress: Progress, request: Any) -> None:
    item, serving = wide(request["item"]), effects.serving.placement
    if item >= 0:
        for cell in range(len(serving)):
            serving[cell, item] &= progress.ring.cached[cell, item]
        find_item_holders(state.delivery, serving, item)
    deliver_one(state, effects, request, progress.measures[_row(state, progress)])
    request["cell"] = state.decision.association[request["user"]]
