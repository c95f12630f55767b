"""The rest of an episode's requests, for oracles and for credit in hindsight."""

import copy
from typing import NamedTuple

import numpy as np

from cacheenv.compiled import Batch, compiled, kernel
from cacheenv.engine.dynamics import State, move_on, new_batch, open_slot
from cacheenv.eviction.per_request import attach_to_strongest
from cacheenv.support.arrays import Floats, Ints


class Future(NamedTuple):
    """Requests in order, with users on their strongest cell that has room."""

    cell: Ints
    item: Ints
    size: Ints


class ComingRequests(NamedTuple):
    """`Future`, with each request's user and slot."""

    cell: Ints
    item: Ints
    size: Ints
    user: Ints
    slot: Ints


def foresee(state: State) -> Future:
    """The cell, item and size of each request in an episode that has not begun."""
    return Future(*coming_requests(state)[:3])


def coming_requests(state: State) -> ComingRequests:
    """Play a copy of an episode that has not begun, to its end and no further."""
    bounds = state.world.recorded.bounds
    n = state.end * len(state.requests)  # at most
    if len(bounds):
        n = bounds[min(state.end, len(bounds) - 1)] - bounds[0]
    kinds = np.int32, np.int32, np.int64, np.int32, np.int32
    future = ComingRequests._make(np.empty(n, kind) for kind in kinds)
    only_read = [*state.world.recorded, *state.history]
    twin = copy.deepcopy(state, {id(array): array for array in only_read})
    n = _foresee(new_batch(twin, 1), np.zeros(state.world.links.quality.size, np.float32), future)
    return ComingRequests._make(column[:n] for column in future)


@compiled
def _foresee(states: Batch[State], link_scores: Floats, future: ComingRequests) -> int:
    state, n = states[0], 0
    while state.slot[0] < state.end:
        attach_to_strongest(state, link_scores)
        for row in range(open_slot(state)):
            request = state.requests[row]
            future.cell[n] = state.decision.association[request["user"]]
            future.item[n], future.size[n] = request["item"], request["size"]
            future.user[n], future.slot[n] = request["user"], state.slot[0]
            n += 1
        move_on(state)
    return n


def next_uses(cells: Ints, items: Ints, shape: tuple[int, ...]) -> tuple[Ints, Ints]:
    """Return two arrays of request indices. The first has, for each request, the next request for
    the same item at the same cell. The second, cells x items, has each item's first request at each
    cell. Where there is no such request, the index is the number of requests."""
    following, first = np.full(len(cells), len(cells)), np.full(shape, len(cells))
    _chain(cells, items, following, first)
    return following, first


@kernel
def _chain(cells: Ints, items: Ints, following: Ints, first: Ints) -> None:
    for i in range(len(cells) - 1, -1, -1):
        if cells[i] >= 0 and items[i] >= 0:
            following[i], first[cells[i], items[i]] = first[cells[i], items[i]], i


class Hindsight(NamedTuple):
    """The episode's future demand. Each array but `upcoming` has an entry for each request.

    The arrays are empty while hindsight is off.
    """

    cell: Ints
    """The user's strongest cell that has room. The handover rule may keep it at another."""
    following: Ints
    time: Floats
    """The time at the request's cell, in turnovers: size requested there / cache size."""
    demand: Floats
    """The sum of 2^(-wait / `half_life`) over this and later requests for its item at its cell."""
    upcoming: Ints
    """Cells x items: the next request."""
    half_life: float
    """In turnovers."""


def no_hindsight() -> Hindsight:
    cells, rows, times = np.zeros(0, np.int32), np.zeros(0, np.int64), np.zeros(0)
    return Hindsight(cells, rows, times, times, np.zeros((0, 0), np.int64), 1.0)


def hindsight(state: State, half_life: float) -> Hindsight:
    future, shape = foresee(state), state.decision.placement.shape
    following, first = next_uses(future.cell, future.item, shape)
    n = len(following)
    result = Hindsight(future.cell, following, np.zeros(n), np.ones(n), first, float(half_life))
    _weigh(result, future, state.capacity, np.zeros(shape[0]))
    return result


@kernel
def _weigh(ahead: Hindsight, future: Future, capacity: Ints, clock: Floats) -> None:
    for i, cell in enumerate(future.cell):
        if cell >= 0:
            clock[cell] += min(future.size[i] / capacity[cell], 1.0)
            ahead.time[i] = clock[cell]
    for i in range(len(ahead.time) - 1, -1, -1):
        ahead.demand[i] += demand_from(ahead, ahead.following[i], i)


@kernel
def demand_from(ahead: Hindsight, first: int, now: int) -> float:
    """The `demand` at request `first`, halved for each `half_life` since request `now`."""
    if first >= len(ahead.time):
        return 0.0
    return ahead.demand[first] * 2.0 ** (
        min(ahead.time[now] - ahead.time[first], 0) / ahead.half_life
    )
