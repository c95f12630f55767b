"""Playing an agent that acts request by request in Python, through `Agent.on_request`."""

import operator
from collections.abc import Callable
from typing import NamedTuple

from cacheenv.compiled import Batch, compiled, wide
from cacheenv.engine.decision import MACRO
from cacheenv.engine.dynamics import State
from cacheenv.engine.effects import Effects
from cacheenv.eviction.episode import PerRequestEpisode
from cacheenv.eviction.per_request import Progress, answering_cell_of, next_request
from cacheenv.eviction.ring import Ring, fits


class Request(NamedTuple):
    """A request that has just been served.

    Args:
        cell: The cell that now decides: the one that served the request, if that is in the user's
            range or cluster, and otherwise the user's own.
        user: Who asked.
        item: The item.
        size: Its size.
        source: The cell whose cache had the item, or -1 for a miss.
    """

    cell: int
    user: int
    item: int
    size: int
    source: int


class Cache:
    """The cache of the cell that decides. `item in cache` says whether it holds an item."""

    def __init__(self, ring: Ring, cell: int) -> None:
        self._ring, self._cell, self._cached = ring, cell, ring.cached[cell]
        self._offered: int | None = None

    def __contains__(self, item: int) -> bool:
        return 0 <= item < len(self._cached) and bool(self._cached[item])

    @property
    def free(self) -> int:
        """The space that is left, in units of item size."""
        return int(self._ring.room[self._cell])

    def add(self, item: int) -> None:
        """Keep the item that was just requested.

        Args:
            item: That item. The cache must not hold it yet, and must have space for it.
        """
        item = self._checked(item)
        if item != self._offered:
            raise ValueError(
                f"a cache can add only the item that was just requested, {self._offered}, not "
                f"{item}; to fetch other items, decide once a slot with act()"
            )
        size = self._ring.sizes[item]
        if item in self:
            raise ValueError(f"cell {self._cell} already holds item {item}")
        if size > self.free:
            raise ValueError(
                f"item {item} has the size {size}, but cell {self._cell} has only {self.free} "
                "free; remove other items first"
            )
        self._cached[item] = True
        self._ring.room[self._cell] -= size

    def remove(self, item: int) -> None:
        """Evict an item.

        Args:
            item: An item that the cache holds.
        """
        if (item := self._checked(item)) not in self:
            raise ValueError(f"cell {self._cell} does not hold item {item}, so cannot remove it")
        self._cached[item] = False
        self._ring.room[self._cell] += self._ring.sizes[item]

    def _checked(self, item: int) -> int:
        if self._offered is None:
            raise ValueError("a cache can change only during the on_request call that it came with")
        return operator.index(item)


def python_player(
    episode: PerRequestEpisode, on_request: Callable[[Request, Cache], None]
) -> Callable[[int], Progress]:
    """A function that plays `episode` up to a slot, and calls `on_request` after each request."""
    progress = episode.progress
    episode.lend(progress)
    caches = [Cache(progress.ring, cell) for cell in range(len(progress.ring.room))]

    def play_to(slot: int) -> Progress:
        while (request := Request(*_next_for_a_cell(*episode.lists, slot))).cell != MACRO:
            cache = caches[request.cell]
            cache._offered = request.item
            on_request(request, cache)
            cache._offered = None
        episode.pay()
        return progress

    return play_to


@compiled
def _next_for_a_cell(
    states: Batch[State], games: Batch[tuple[Effects | None, Progress]], until: int
) -> tuple[int, int, int, int, int]:
    """Serve requests up to one that a cache could keep, and return the fields of its `Request`.
    At slot `until`, the cell is -1."""
    state, (effects, progress) = states[0], games[0]
    while True:
        row = next_request(state, effects, progress, until)
        if row < 0:
            return MACRO, 0, 0, 0, MACRO
        state.n_requests[0] = row + 1  # so that the view shows none of the slot's later requests
        request = state.requests[row]
        cell, item = answering_cell_of(state, request), wide(request["item"])
        if fits(progress.ring, cell, item):
            return cell, wide(request["user"]), item, request["size"], wide(request["source"])
