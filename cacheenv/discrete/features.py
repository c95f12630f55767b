"""What a cell or a user observes. docs/features.md gives the formula of each column.

Cells and users share one list of columns, so that one policy can play both. The other kind's
columns are 0, and so are those of a choice that is not possible.
"""

import math
from typing import NamedTuple

from cacheenv.compiled import kernel, stage, wide
from cacheenv.discrete.audiences import Audiences
from cacheenv.discrete.counts import HALF_LIVES, LONG, MEDIUM, FadingCounts
from cacheenv.discrete.moves import ANY, N_MOVES, UserChoices
from cacheenv.discrete.swaps import N_CANDIDATES, N_SWAPS, NONE, CellChoices, dependence
from cacheenv.engine.decision import MACRO
from cacheenv.engine.dynamics import State
from cacheenv.support.arrays import Floats, Ints

_COUNTS = [f"{where}_{life}" for where in ("local", "global") for life in HALF_LIVES]
_CANDIDATE = ("requests", "size", "copies_nearby", "unseen")
_SWAP = (*_COUNTS, "space")
_STATION = ("hits_16", "hits_128", "link", "load", "cost", "room", "backlog")
FEATURES = (
    "is_cell",
    "is_user",
    "start",
    "cell_spare",
    "cell_backlog",
    *(f"candidate{i + 1}_{name}" for i in range(N_CANDIDATES) for name in _CANDIDATE),
    *(f"swap{i + 1}_{name}" for i in range(N_SWAPS) for name in _SWAP),
    "user_on_macro",
    *(f"user_{name}" for name in _STATION),
    *(f"move{i + 1}_{name}" for i in range(N_MOVES) for name in _STATION),
)
"""The name of each column. Swap k and move k are action k."""
BOUND = 5.0

_IS_CELL, _IS_USER, _START, _SPARE, _BACKLOG, _CANDIDATES = range(6)
_SWAPS = FEATURES.index("swap1_local_4")
_ON_MACRO = FEATURES.index("user_on_macro")
_N_LIVES, _N_COUNTS = len(HALF_LIVES), len(_COUNTS)
_PER_CANDIDATE, _PER_SWAP, _PER_STATION = len(_CANDIDATE), len(_SWAP), len(_STATION)
_HITS_MEDIUM, _HITS_LONG, _LINK, _LOAD, _COST, _ROOM, _QUEUE = range(_PER_STATION)


class Queues(NamedTuple):
    """The cells' backhauls. Without a limit, nothing waits."""

    capacity: Floats
    """The size that each link carries in a slot."""
    backlog: Floats
    """The size that waits on each."""
    miss_backlog: Floats
    """The part of that which is misses."""


@stage
def describe_cell(
    out: Floats,
    swaps: CellChoices,
    audiences: Audiences,
    counts: FadingCounts,
    state: State,
    queues: Queues,
    cell: int,
    mean_size: float,
    scratch: Floats,
) -> None:
    """Write a cell's observation into `out`, which holds zeros. `scratch` is 2 x counts."""
    sizes, added, lost = state.world.sizes, scratch[0], scratch[1]
    out[_IS_CELL], out[_START] = 1, _start(state)
    out[_SPARE] = math.log1p(swaps.spare[cell] / mean_size)
    out[_BACKLOG] = math.log1p(queues.backlog[cell] / queues.capacity[cell])
    for place in range(N_CANDIDATES):
        item = swaps.shown[place, cell]
        if item == NONE:
            continue
        added[:] = 0
        _add_counts(added, swaps, audiences, cell, item)
        size, at = sizes[item] / mean_size, _CANDIDATES + place * _PER_CANDIDATE
        out[at] = math.log(0.05 + (added[MEDIUM] + added[_N_LIVES + MEDIUM]) / size)
        out[at + 1] = math.log(size)
        out[at + 2] = min(_copies_nearby(swaps, cell, item), 2)
        if len(counts.watched):
            out[at + 3] = 0.5 * math.log1p(state.slot[0] - counts.last_cached[item])

        for swap in (2 * place, 2 * place + 1):
            if not swaps.possible[cell, swap]:
                continue
            filled = _sum_counts(added, swaps, audiences, sizes, cell, swaps.added[cell, swap])
            freed = _sum_counts(lost, swaps, audiences, sizes, cell, swaps.evicted[cell, swap])
            at = _SWAPS + swap * _PER_SWAP
            for i in range(_N_COUNTS):
                out[at + i] = _lead(added[i], lost[i], counts.one_request[i % _N_LIVES])
            out[at + _N_COUNTS] = (filled - freed) / mean_size
    _clip(out)


@stage
def describe_user(
    out: Floats,
    moves: UserChoices,
    swaps: CellChoices,
    counts: FadingCounts,
    state: State,
    queues: Queues,
    user: int,
) -> None:
    """Write a user's observation into `out`, which holds zeros. Each move's columns are those of
    its station, less those of the user's own."""
    cell, own = moves.cells[user], out[_ON_MACRO + 1 :]
    out[_IS_USER], out[_START], out[_ON_MACRO] = 1, _start(state), cell == MACRO
    for place in range(1 + N_MOVES):
        station = moves.targets[user, place - 1] if place else cell
        if station != ANY:
            columns = own[place * _PER_STATION : (place + 1) * _PER_STATION]
            _describe_station(columns, moves, swaps, counts, state, queues, user, station)
            if place:
                for i in range(_PER_STATION):
                    if i != _ROOM:
                        columns[i] -= own[i]
                for i in (_HITS_MEDIUM, _HITS_LONG):
                    columns[i] = _stretched(columns[i])
    _clip(out)


@kernel
def _describe_station(
    out: Floats,
    moves: UserChoices,
    swaps: CellChoices,
    counts: FadingCounts,
    state: State,
    queues: Queues,
    user: int,
    cell: int,
) -> None:
    links = state.world.links
    out[_LOAD] = moves.loads[cell] * len(swaps.placement) / moves.loads.sum()
    if cell == MACRO:
        out[_LINK] = math.log(links.macro_quality[user])
        return
    out[_LINK] = math.log(links.quality[user, cell])
    out[_HITS_MEDIUM] = _share_held(swaps, counts, wide(MEDIUM), user, cell)
    out[_HITS_LONG] = _share_held(swaps, counts, wide(LONG), user, cell)
    limit = state.cell_capacity[cell]
    if limit > 0:
        cost, joins = links.association_cost[user, cell], cell != moves.cells[user]
        out[_COST] = 5 * cost / limit
        out[_ROOM] = math.tanh(5 * (moves.room[cell] - cost * joins + 0.5) / limit)
    out[_QUEUE] = queues.miss_backlog[cell] / queues.capacity[cell]


@kernel
def _share_held(swaps: CellChoices, counts: FadingCounts, life: int, user: int, cell: int) -> float:
    """The share of a user's counted requests that are for items in a cell's cache."""
    rates, held = counts.rates[life, user], swaps.placement[cell]
    hits, asked = 0.0, 0.0
    for item in range(len(rates)):
        value = rates[item] * swaps.hit_values[item]
        hits += value if held[item] else 0.0
        asked += value
    return hits / (asked + counts.one_request[life])


@stage
def _sum_counts(
    out: Floats, swaps: CellChoices, audiences: Audiences, sizes: Ints, cell: int, items: Ints
) -> int:
    """Put the counts of `items`, up to the first -1, into `out`. Return their total size."""
    out[:] = 0
    size = 0
    for item in items:
        if item == NONE:
            break
        _add_counts(out, swaps, audiences, cell, item)
        size += sizes[item]
    return size


@kernel
def _add_counts(
    out: Floats, swaps: CellChoices, audiences: Audiences, cell: int, item: int
) -> None:
    """Add the counts of one copy. The global ones suppose that all groups ask alike."""
    others = swaps.second if swaps.placement[cell, item] else swaps.best
    value, total = swaps.hit_values[item], 0.0
    for audience in range(audiences.n[0]):
        gain = swaps.tier_gains[audiences.tiers[audience, cell]]
        share = dependence(gain, others[audience, item])
        if share > 0:
            total += share * audiences.shares[audience]
            for life in range(_N_LIVES):
                out[life] += value * share * audiences.rates[life, audience, item]
    for life in range(_N_LIVES):
        out[_N_LIVES + life] += value * total * audiences.popularity[life, item]


@kernel
def _copies_nearby(swaps: CellChoices, cell: int, item: int) -> int:
    n = 0
    for other in range(len(swaps.placement)):
        n += swaps.rivals[cell, other] & swaps.placement[other, item]
    return n


@kernel
def _lead(added: float, lost: float, one_request: float) -> float:
    """How far one count leads another, relative to their sum. A few requests give no clear lead."""
    return _stretched((added - lost) / (added + lost + one_request))


@kernel
def _stretched(share: float) -> float:
    """Map -1 to 1 onto -3 to 3, with most detail near 0, where the close decisions are."""
    return math.asinh(10 * share)


@kernel
def _start(state: State) -> float:
    """Near 2 while the counts rest on few slots, and then falling to 0."""
    return 2 / math.sqrt(1 + state.slot[0])


@kernel
def _clip(out: Floats) -> None:
    for i in range(len(out)):
        out[i] = min(max(out[i], -BOUND), BOUND)
