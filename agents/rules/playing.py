"""Running a rule: over a slot's requests after they were served, or between any two requests.

The code is compiled for the type of the rule's state, so a rule that is not used takes no time. A
new one is such a type, a line in `_ON_REQUEST`, and an agent in `classic.reactive`.
"""

from typing import Any

from numba.extending import overload

from cacheenv.agents.base import Player
from cacheenv.agents.rules.queue import Queue, queue_on_request
from cacheenv.agents.rules.ranked import Ranked, ranked_on_request
from cacheenv.agents.rules.segments import ArcRule, S3FifoRule, arc_on_request, s3fifo_on_request
from cacheenv.compiled import Batch, compiled, kernel, wide
from cacheenv.compiling.backend import STAGE_OPTIONS
from cacheenv.engine.dynamics import State
from cacheenv.engine.effects import Effects
from cacheenv.eviction.episode import PerRequestEpisode
from cacheenv.eviction.per_request import Progress, answering_cell_of, next_request
from cacheenv.eviction.ring import Ring, fits
from cacheenv.support.arrays import Floats, Ints

Rule = Queue | Ranked | ArcRule | S3FifoRule
_ON_REQUEST: dict[type, Any] = {
    Queue: queue_on_request,
    Ranked: ranked_on_request,
    ArcRule: arc_on_request,
    S3FifoRule: s3fifo_on_request,
}
_PIECE = 1_000_000  # requests


def _on_request(rule: Rule, cell: int, quality: Floats, item: int, index: int) -> None:
    """Give a cell the episode's request number `index`. `quality` holds its user's links."""
    _ON_REQUEST[type(rule)](rule, cell, quality, item, index)


@overload(_on_request, strict=False, jit_options=STAGE_OPTIONS)
def _on_request_compiled(rule: Any, cell: Any, quality: Any, item: Any, index: Any) -> Any:
    return _ON_REQUEST[rule.instance_class].py_func


@kernel
def follow(
    rule: Rule, ring: Ring, cells: Ints, items: Ints, users: Ints, quality: Floats, first: int
) -> None:
    """Give the rule a run of requests, which starts with the episode's request `first`."""
    for i in range(len(items)):
        cell, item = wide(cells[i]), wide(items[i])
        if fits(ring, cell, item):
            _on_request(rule, cell, quality[users[i]], item, first + i)


def player(episode: PerRequestEpisode, rule: Rule, cooperate: bool) -> Player:
    """`rule` must be over the episode's ring."""
    episode.lend((episode.progress, rule))
    state = episode.state

    def play_to(slot: int) -> Progress:
        while (now := int(state.slot[0])) < min(slot, state.end):  # in pieces, to hear Ctrl-C
            _run(*episode.lists, cooperate, min(slot, now + max(_PIECE // len(state.requests), 1)))
            episode.pay()
        return episode.progress

    return play_to


@compiled
def _run(
    states: Batch[State],
    games: Batch[tuple[Effects | None, tuple[Progress, Rule]]],
    cooperate: bool,
    until: int,
) -> None:
    state, (effects, (progress, rule)) = states[0], games[0]
    while True:
        row = next_request(state, effects, progress, until)
        if row < 0:
            return
        request = state.requests[row]
        cell = answering_cell_of(state, request) if cooperate else wide(request["cell"])
        item, quality = wide(request["item"]), state.world.links.quality[request["user"]]
        if fits(progress.ring, cell, item):
            _on_request(rule, cell, quality, item, progress.cursor[0]["n_requests"] - 1)
