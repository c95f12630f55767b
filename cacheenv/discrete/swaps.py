"""A cell's choices: which items it is shown, and what each swap would evict.

A copy's count is the requests that depend on it: those that no other cache serves as well. Each is
weighted by what it would lose at the next best cache, as a share of what it would lose as a miss.

A cell is shown two candidates: the best by long counts, and the best by short ones. Each can
replace the weakest cached item by the same count, or a cached item that is drawn at random. The two
come in random order, so that a policy must read the features to tell them apart.

Cells that can serve the same users are shown different items, so that they do not all add an item,
or all drop it, in the same round.
"""

from typing import NamedTuple

import numpy as np

from cacheenv.compiled import kernel, stage, unsigned, wide
from cacheenv.discrete.audiences import Audiences
from cacheenv.discrete.counts import LONG, MEDIUM, SHORT, FadingCounts
from cacheenv.engine.dynamics import State
from cacheenv.engine.tiers import NEIGHBOR
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.view import View

N_CANDIDATES = 2
N_SWAPS = 2 * N_CANDIDATES
_WEAKEST, _DRAWN = N_CANDIDATES, 2 * N_CANDIDATES
"""The rows of `CellChoices.shown`: the candidates, each count's weakest item, and a drawn one."""
NONE = -1
_MOST_ITEMS = 16  # items that one swap may evict, or add
_BLENDS = ((0, LONG, 1.0, 0.25), (1, SHORT, 0.5, 0.5), (1, MEDIUM, 0.5, 0.5))
"""The parts of the long count (0) and the short count (1): a half-life, its weight, and the share
that comes from the whole network's count."""
_JITTER = 0.2  # counts are raised by up to this share, so that close rivals are shown in turn
_N_JITTERS = 4099  # a prime: the number of rounds after which the jitter repeats
_FITS = 2.0  # multiplies the count of a candidate that needs no eviction
_LEAST_COUNT = np.float32(1e-6)  # so that items with no requests are ranked by their size
_ZERO, _NEVER = np.float32(0), np.float32(-np.inf)


class CellChoices(NamedTuple):
    """The caches, and the swaps that are on offer in this round."""

    placement: Bools
    """Cells x items, with the swaps made so far."""
    spare: Ints
    """The free space in each cache."""
    shown: Ints
    """(Two candidates, then three cached items) x cells; -1 where there is none."""
    possible: Bools
    """Cells x swaps. Swaps 2 i and 2 i + 1 add candidate i."""
    evicted: Ints
    """Cells x swaps x places: the items that a swap evicts, up to the first -1."""
    added: Ints
    """Likewise, the items that it adds. The first is its candidate."""
    tier_gains: Floats
    """By tier, the value of a hit as a share of a local hit's."""
    hit_values: Floats
    """For each item, the value of a hit as a share of one for an item of the mean size."""
    best: Floats
    """Audiences x items: the gain at the best cache that holds the item."""
    second: Floats
    """Likewise, at the second best."""
    priority: Floats
    """Scratch, rows of `shown` x cells x items: the highest is shown."""
    blend: Floats
    """Scratch, 2 x items: one audience's long and short counts."""
    rivals: Bools
    """Scratch, cells x cells: whether two caches serve the same users."""
    residents: Ints
    """Each row starts with the cell's `n_residents` items, as the round began."""
    n_residents: Ints
    jitter: Floats
    """Fixed random factors."""


def new_swaps(view: View, n_groups: int, tier_gains: Floats) -> CellChoices:
    """Empty caches.

    Args:
        view: The network.
        n_groups: The number of groups whose requests are counted.
        tier_gains: By tier, the value of a hit as a share of a local hit's.
    """
    shape = n_cells, n_items = view.n_cells, view.n_items
    draws = np.random.default_rng(0).random(n_cells * n_items + _N_JITTERS, np.float32)
    return CellChoices(
        placement=np.zeros(shape, bool),
        spare=view.capacities.copy(),
        shown=np.full((_DRAWN + 1, n_cells), NONE, np.int64),
        possible=np.zeros((n_cells, N_SWAPS), bool),
        evicted=np.full((n_cells, N_SWAPS, _MOST_ITEMS + 1), NONE, np.int64),
        added=np.full((n_cells, N_SWAPS, _MOST_ITEMS + 1), NONE, np.int64),
        tier_gains=tier_gains.astype(np.float32),
        hit_values=np.ones(n_items, np.float32),
        best=np.zeros((n_groups, n_items), np.float32),
        second=np.zeros((n_groups, n_items), np.float32),
        priority=np.zeros((_DRAWN + 1, *shape), np.float32),
        blend=np.zeros((N_CANDIDATES, n_items), np.float32),
        rivals=np.zeros((n_cells, n_cells), bool),
        residents=np.zeros((n_cells, n_items + 1), np.int32),
        n_residents=np.zeros(n_cells, np.int64),
        jitter=1 + np.float32(_JITTER) * draws,
    )


@kernel
def offer_swaps(
    swaps: CellChoices,
    audiences: Audiences,
    counts: FadingCounts,
    state: State,
    n_rounds_played: int,
) -> None:
    """Pick the items that each cell is shown, and work out what each swap would evict."""
    _list_residents(swaps)
    _count_copies(swaps, audiences)
    _prioritise(swaps, counts, state, n_rounds_played)
    _find_rivals(swaps, audiences)
    # Other places in the table of random factors draw an item, and the order of the swaps.
    draws, n_cells = _first_draw(n_rounds_played + _N_JITTERS // 2), len(swaps.placement)
    for cell in range(n_cells):
        swaps.priority[_DRAWN, cell][:] = _NEVER
        for place in range(swaps.n_residents[cell]):
            swaps.priority[_DRAWN, cell, swaps.residents[cell, place]] = swaps.jitter[draws + place]
        draws += swaps.n_residents[cell]
    for place in range(_DRAWN + 1):
        _deal(swaps, place)
    coins = _first_draw(n_rounds_played + _N_JITTERS // 3)
    for cell in range(n_cells):
        drawn_first = swaps.jitter[coins + cell] > 1 + _JITTER / 2
        _plan_swaps(swaps, state.world.sizes, cell, drawn_first)


@kernel
def _first_draw(number: int) -> int:
    """Where a round's random factors start. There are cells x items of them from there on."""
    return number * 1009 % _N_JITTERS


@kernel
def make_swap(swaps: CellChoices, sizes: Ints, cell: int, swap: int) -> None:
    """Carry out one of a cell's swaps, if it is possible."""
    if swaps.possible[cell, swap]:
        for item in swaps.evicted[cell, swap]:
            if item == NONE:
                break
            swaps.placement[cell, item] = False
            swaps.spare[cell] += sizes[item]
        for item in swaps.added[cell, swap]:
            if item == NONE:
                break
            swaps.placement[cell, item] = True
            swaps.spare[cell] -= sizes[item]


@kernel
def dependence(gain: float, best_other: float) -> float:
    """How much an audience depends on a copy: its gain there, less that at the best other copy."""
    return gain - best_other if gain > best_other else _ZERO  # type: ignore[return-value]


@stage
def _list_residents(swaps: CellChoices) -> None:
    for cell in range(len(swaps.placement)):
        held, residents, n = swaps.placement[cell], swaps.residents[cell], 0
        for item in range(len(held)):
            residents[unsigned(n)] = item
            n += held[item]
        swaps.n_residents[cell] = n


@stage
def _count_copies(swaps: CellChoices, audiences: Audiences) -> None:
    """Put the long and the short count of every copy, real or possible, into `priority`."""
    n_cells, n_items = swaps.placement.shape
    for kind in range(N_CANDIDATES):
        for cell in range(n_cells):
            swaps.priority[kind, cell][:] = 0
    for audience in range(audiences.n[0]):
        best, second = swaps.best[audience], swaps.second[audience]
        best[:] = 0
        second[:] = 0
        for cell in range(n_cells):
            gain = swaps.tier_gains[audiences.tiers[audience, cell]]
            if gain > 0:
                for item in swaps.residents[cell][: swaps.n_residents[cell]]:
                    second[item] = max(second[item], min(best[item], gain))
                    best[item] = max(best[item], gain)
        _blend(swaps.blend, audiences, audience)
        for cell in range(n_cells):
            gain = swaps.tier_gains[audiences.tiers[audience, cell]]
            if gain > 0:
                for kind in range(N_CANDIDATES):
                    total, rates = swaps.priority[kind, cell], swaps.blend[kind]
                    for item in range(n_items):  # this adds nothing for the cell's own items
                        total[item] += dependence(gain, best[item]) * rates[item]
                    for item in swaps.residents[cell][: swaps.n_residents[cell]]:
                        total[item] += dependence(gain, second[item]) * rates[item]


@kernel
def _blend(out: Floats, audiences: Audiences, audience: int) -> None:
    """An audience's long and short counts, each mixed with its share of the network's."""
    out[0][:] = 0
    out[1][:] = 0
    for kind, life, weight, pooled in _BLENDS:
        own, everybody = audiences.rates[life, audience], audiences.popularity[life]
        own_weight = np.float32(weight * (1 - pooled))
        pooled_weight, total = np.float32(weight * pooled * audiences.shares[audience]), out[kind]
        for item in range(len(total)):
            total[item] += own_weight * own[item] + pooled_weight * everybody[item]


@stage
def _prioritise(
    swaps: CellChoices, counts: FadingCounts, state: State, n_rounds_played: int
) -> None:
    """Turn the counts into priorities. A cached item's is minus its count per unit of size. A
    candidate's is its lead over the cell's weakest cached item."""
    n_cells, n_items = swaps.placement.shape
    sizes, available, values = state.world.sizes, state.world.available, swaps.hit_values
    for cell in range(n_cells):
        spare, capacity = swaps.spare[cell], state.capacity[cell]
        residents = swaps.residents[cell][: swaps.n_residents[cell]]
        jitter = swaps.jitter[_first_draw(n_rounds_played) + cell * n_items :]
        for kind in range(N_CANDIDATES):
            new, old = swaps.priority[kind, cell], swaps.priority[_WEAKEST + kind, cell]
            for item in range(n_items):
                count = (new[item] + _LEAST_COUNT) * jitter[item]
                new[item] = count * values[item] / np.float32(sizes[item])
            old[:] = _NEVER
            weakest = np.float32(np.inf if swaps.n_residents[cell] else 0)
            for item in residents:
                old[item], weakest = -new[item], min(weakest, new[item])
            # Counts cannot point to an item whose misses are hidden, so one candidate explores.
            if kind == 1 and len(counts.watched) > 0:
                for item in range(n_items):
                    new[item] = (state.slot[0] + 1 - counts.last_cached[item]) * jitter[item]
            for item in range(n_items):
                lead = new[item] * np.float32(_FITS if sizes[item] <= spare else 1) - weakest
                new[item] = lead if available[item] & (sizes[item] <= capacity) else _NEVER
            for item in residents:
                new[item] = _NEVER


@stage
def _find_rivals(swaps: CellChoices, audiences: Audiences) -> None:
    swaps.rivals[:] = False
    for tiers in audiences.tiers[: audiences.n[0]]:
        for cell in range(len(tiers)):
            if tiers[cell] <= NEIGHBOR:
                for other in range(len(tiers)):
                    swaps.rivals[cell, other] |= tiers[other] <= NEIGHBOR


@stage
def _deal(swaps: CellChoices, place: int) -> None:
    """Fill one row of `shown`. Among rivals, an item goes to the highest priority."""
    priority, picks, n_cells = swaps.priority[place], swaps.shown[place], len(swaps.placement)
    first, end = (0, _WEAKEST) if place < _WEAKEST else (_WEAKEST, _DRAWN + 1)
    waiting = swaps.possible[:, 0]  # free until `_plan_swaps` fills it
    for cell in range(n_cells):
        picks[cell] = _highest(swaps, place, cell)
        waiting[cell] = picks[cell] != NONE
    for _ in range(n_cells):
        winner = NONE
        for cell in range(n_cells):
            if waiting[cell] and (
                winner == NONE or priority[cell, picks[cell]] > priority[winner, picks[winner]]
            ):
                winner = cell
        if winner == NONE:
            return
        item, waiting[winner] = picks[winner], False
        for cell in range(n_cells):
            if cell != winner and swaps.rivals[winner, cell]:
                for kind in range(first, end):
                    swaps.priority[kind, cell, item] = _NEVER
                if waiting[cell] and picks[cell] == item:
                    picks[cell] = _highest(swaps, place, cell)
                    waiting[cell] = picks[cell] != NONE


@stage
def _highest(swaps: CellChoices, place: int, cell: int) -> int:
    """The item of highest priority, or -1. The second candidate differs from the first."""
    priority = swaps.priority[place, cell]
    taken = swaps.shown[0, cell] if place == 1 else NONE
    best, highest = NONE, _NEVER
    for i in range(len(priority) if place < _WEAKEST else swaps.n_residents[cell]):
        item = i if place < _WEAKEST else wide(swaps.residents[cell, i])
        if priority[unsigned(item)] > highest and item != taken:
            best, highest = item, priority[item]
    return wide(best)


@stage
def _plan_swaps(swaps: CellChoices, sizes: Ints, cell: int, drawn_first: bool) -> None:
    """A swap evicts its cached item only if it needs the space. If it needs more, the next weakest
    items go too. If it frees more than it needs, the next best candidates take the rest."""
    for swap in range(N_SWAPS):
        new, place = swaps.shown[swap // 2, cell], _WEAKEST + swap // 2
        old = swaps.shown[_DRAWN if (swap % 2 == 0) == drawn_first else place, cell]
        evicted, n = swaps.evicted[cell, swap], 0
        lacking = sizes[new] - swaps.spare[cell] if new != NONE else 0
        while lacking > 0 and old != NONE and n < _MOST_ITEMS:
            evicted[n], lacking, n = old, lacking - sizes[old], n + 1
            if lacking > 0:
                priority = swaps.priority[place, cell]
                old = _next_weakest(
                    priority, swaps.residents[cell][: swaps.n_residents[cell]], evicted[:n]
                )
        evicted[n] = NONE
        swaps.possible[cell, swap] = new != NONE and lacking <= 0
        added, left, n = swaps.added[cell, swap], -lacking if n else 0, 0
        while new != NONE and n < _MOST_ITEMS:
            added[n], n, new = new, n + 1, NONE
            if left > 0:
                new = _next_best(swaps.priority[swap // 2, cell], sizes, left, added[:n])
                left -= sizes[new]
        added[n] = NONE


@stage
def _next_best(priority: Floats, sizes: Ints, space: int, added: Ints) -> int:
    """The best other candidate that fits into `space` and leads the weakest cached item, or -1."""
    best, highest = NONE, _ZERO
    for item in range(len(priority)):
        if priority[item] > highest and sizes[item] <= space and item not in added:
            best, highest = item, priority[item]
    return wide(best)


@kernel
def _next_weakest(priority: Floats, residents: Ints, evicted: Ints) -> int:
    best, highest = NONE, _NEVER
    for item in residents:
        if priority[item] > highest and item not in evicted:
            best, highest = item, priority[item]
    return wide(best)
