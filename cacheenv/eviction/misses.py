"""The compiled step from one miss that needs room to the next."""

import math
from typing import NamedTuple

import numpy as np

from cacheenv.compiled import Batch, compiled, kernel, wide
from cacheenv.engine.decision import MACRO
from cacheenv.engine.dynamics import State
from cacheenv.engine.effects import Effects
from cacheenv.eviction.candidates import (
    CellHistory,
    admit,
    choose,
    describe,
    drop,
    empty_history,
    likeliest_miss,
    note,
)
from cacheenv.eviction.future import Hindsight, demand_from, hindsight, no_hindsight
from cacheenv.eviction.per_request import Progress, answering_cell_of, next_request
from cacheenv.support.arrays import Array, Floats

_QUESTION = np.dtype([("cell", np.int64), ("n_shown", np.int64)])
_SAMPLING = np.uint64(0xCA9D1DA7E5EED)  # sets the draw of candidates apart from that of requests


class Misses(NamedTuple):
    """The arrays that `advance` works on, beside the simulator's state."""

    progress: Progress
    history: CellHistory
    ahead: Hindsight
    question: Array
    """The cell that must decide, and the number of items shown, which is 0 if no cell must."""
    counts_hits: bool
    """Whether the scenario's reward is the hit ratio."""


def new_misses(
    state: State, progress: Progress, n_candidates: int, counts_hits: bool, half_life: float | None
) -> Misses:
    """The arrays for an episode that has just been reset.

    Args:
        state: The simulator's state.
        progress: The state of the per-request simulation.
        n_candidates: The number of cached items that a step shows.
        counts_hits: Whether the scenario's reward is the hit ratio.
        half_life: That of credit in hindsight, in turnovers. None gives the true reward.
    """
    return Misses(
        progress=progress,
        history=empty_history(progress.ring, n_candidates, state.world.poisson.stream ^ _SAMPLING),
        ahead=hindsight(state, half_life) if half_life else no_hindsight(),
        question=np.zeros(1, _QUESTION),
        counts_hits=counts_hits,
    )


@compiled
def advance(
    states: Batch[State], games: Batch[tuple[Effects | None, Misses]], choice: int, out: Floats
) -> tuple[float, int, int, int]:
    """Carry out a decision, play to the next one, and write its observation.

    Return the reward, the cell that decides next (-1 at the end), and the episode's numbers of
    requests and hits so far.

    Args:
        states: A batch of one: the simulator's state.
        games: A batch of one: the network effects, if any, and the `Misses`.
        choice: 0 leaves the missed item out, and k evicts the k-th candidate.
        out: The observation to fill, places x features, flat.
    """
    state, (effects, game) = states[0], games[0]
    history, ring, ahead = game.history, game.progress.ring, game.ahead
    question, cursor = game.question[0], game.progress.cursor[0]
    cell, item = question["cell"], history.shown[0]
    last_to_decide = cell if question["n_shown"] else MACRO
    hits, earned, credit = cursor["hits"], cursor["reward"], 0.0
    waiting = 0 < choice < question["n_shown"]  # whether `item` is to go in, once it has room
    if len(ahead.time) and question["n_shown"]:
        credit = _credit(game, choice if waiting else 0, cursor["n_requests"] - 1)
    if waiting:
        drop(history, ring, cell, history.shown[choice])

    while not waiting or ring.sizes[item] <= ring.room[cell]:
        if waiting:
            admit(history, ring, cell, item)
        row = next_request(state, effects, game.progress, state.end)
        if row < 0:
            cell = MACRO
            break
        request = state.requests[row]
        cell, item, waiting = answering_cell_of(state, request), wide(request["item"]), False
        index = cursor["n_requests"] - 1
        if index < len(ahead.time) and min(ahead.cell[index], item) >= 0:
            ahead.upcoming[ahead.cell[index], item] = ahead.following[index]
        if min(cell, item) >= 0:
            note(history, ring, cell, item)
            waiting = not ring.cached[cell, item] and ring.sizes[item] <= ring.capacity[cell]

    question["cell"], question["n_shown"] = cell, 0
    if cell != MACRO:
        history.shown[0] = item
        question["n_shown"] = choose(history, ring, cell)
        describe(history, ring, cell, question["n_shown"], out)
    elif last_to_decide != MACRO:
        # The episode is truncated, and learners bootstrap from its last observation. No later
        # request may be read, so show the miss that the cell would most expect next.
        history.shown[0] = likeliest_miss(history, ring, last_to_decide)
        note(history, ring, last_to_decide, history.shown[0])
        describe(history, ring, last_to_decide, choose(history, ring, last_to_decide), out)
    if not len(ahead.time):
        credit = cursor["hits"] - hits if game.counts_hits else cursor["reward"] - earned
    return credit, cell, cursor["n_scored"], cursor["hits"]


@kernel
def _credit(game: Misses, dropped: int, now: int) -> float:
    """Reward = the mean value of the items shown - the value of the evicted item."""
    history, cell, n = game.history, game.question[0]["cell"], game.question[0]["n_shown"]
    ring = game.progress.ring
    usual_size = ring.capacity[cell] / history.n_residents[cell]
    credit = 0.0
    for i in range(n):
        item = history.shown[i]
        demand = demand_from(game.ahead, game.ahead.upcoming[cell, item], now)
        worth = math.log1p(demand * usual_size / ring.sizes[item] if game.counts_hits else demand)
        credit += worth / n - worth * (i == dropped)
    return credit
