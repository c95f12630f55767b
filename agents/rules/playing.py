"""Running a rule: over a slot's requests after they were served, or between any two requests.

The code is compiled for the type of the rule's state, so a rule that is not used takes no time. A
new one is such a type, a line in `_MEETERS`, and an agent in `classic.reactive`.
"""

from typing import Any

from numba.extending import overload

from cacheenv.agents.base import Player
from cacheenv.agents.rules.queue import Queue, meet_queue
from cacheenv.agents.rules.ranked import Ranked, meet_ranked
from cacheenv.agents.rules.segments import Arc, S3Fifo, meet_arc, meet_s3fifo
from cacheenv.compiled import Batch, compiled, kernel, wide
from cacheenv.compiling.backend import STAGE_OPTIONS
from cacheenv.engine.dynamics import State
from cacheenv.engine.models import Models
from cacheenv.eviction.ring import Ring
from cacheenv.eviction.walk import Walk, answering_cell, next_request
from cacheenv.eviction.walker import Walker
from cacheenv.support.arrays import Floats, Ints

Rule = Queue | Ranked | Arc | S3Fifo
_MEETERS: dict[type, Any] = {
    Queue: meet_queue,
    Ranked: meet_ranked,
    Arc: meet_arc,
    S3Fifo: meet_s3fifo,
}
_PIECE = 1_000_000  # requests


def _meet(rule: Rule, cell: int, quality: Floats, item: int, index: int) -> None:
    """Let a cell meet the episode's request number `index`. `quality` is of its user's links."""
    _MEETERS[type(rule)](rule, cell, quality, item, index)


@overload(_meet, strict=False, jit_options=STAGE_OPTIONS)
def _meet_compiled(rule: Any, cell: Any, quality: Any, item: Any, index: Any) -> Any:
    return _MEETERS[rule.instance_class].py_func


@kernel
def _fits(ring: Ring, cell: int, item: int) -> bool:
    return cell >= 0 and item >= 0 and ring.sizes[item] <= ring.capacity


@kernel
def follow(
    rule: Rule, ring: Ring, cells: Ints, items: Ints, users: Ints, quality: Floats, first: int
) -> None:
    """Meet a run of requests, which starts with the episode's `first`."""
    for i in range(len(items)):
        cell, item = wide(cells[i]), wide(items[i])
        if _fits(ring, cell, item):
            _meet(rule, cell, quality[users[i]], item, first + i)


def player(walker: Walker, rule: Rule, cooperate: bool) -> Player:
    """`rule` must be over the walker's ring."""
    walker.lend((walker.walk, rule))
    state = walker.state

    def play_to(slot: int) -> Walk:
        while (now := int(state.slot[0])) < min(slot, state.end):  # in pieces, to hear Ctrl-C
            _run(*walker.lists, cooperate, min(slot, now + max(_PIECE // len(state.requests), 1)))
            walker.pay()
        return walker.walk

    return play_to


@compiled
def _run(
    states: Batch[State],
    games: Batch[tuple[Models | None, tuple[Walk, Rule]]],
    cooperate: bool,
    until: int,
) -> None:
    state, (models, (walk, rule)) = states[0], games[0]
    while True:
        row = next_request(state, models, walk, until)
        if row < 0:
            return
        request = state.requests[row]
        cell = answering_cell(state, request) if cooperate else wide(request["cell"])
        item, quality = wide(request["item"]), state.world.links.quality[request["user"]]
        if _fits(walk.ring, cell, item):
            _meet(rule, cell, quality, item, walk.cursor[0]["n_requests"] - 1)
