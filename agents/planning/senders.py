"""The search where a user can download from any cell in range, and delay or energy counts.

There a hit is sent by the strongest cell that has the item, so a copy draws traffic to its cell.
The main search takes all of a user's hits to come from its own cell. This one follows each item to
its true sender, and tries small random changes to the caches.
"""

import numpy as np

from cacheenv.agents.planning.objective import PlanningProblem, Requested, apply_load, route
from cacheenv.compiled import Batch, compiled, kernel, stage, wide
from cacheenv.engine.decision import MACRO
from cacheenv.engine.tiers import ORIGIN, DeliveryRule, sender_of, serving_cache, tier_of
from cacheenv.support.arrays import Array, Bools, Floats
from cacheenv.world.sampling import next_uniform


@compiled
def refine(
    batch: Batch[PlanningProblem],
    rule: DeliveryRule,
    placement: Bools,
    traffic: Floats | None,
    n_moves: int,
    stream: Array,
) -> float:
    """Try random changes to `placement`, and keep those that raise its value. Return that value.

    Args:
        batch: Holds the slot's problem.
        rule: Which caches a user can reach.
        placement: Cells x items. It is changed in place.
        traffic: A copy of the problem's `idle`, which is changed in place.
        n_moves: How many changes to try.
        stream: The state of the random numbers.
    """
    problem, value = batch[0], 0.0
    n_cells, n_items = placement.shape
    sizes, space = problem.sizes, problem.capacities.copy()
    for item in range(n_items):
        value += _book_item(problem, rule, placement, traffic, item, wide(1))
        for cell in range(n_cells):
            space[cell] -= sizes[item] * placement[cell, item]

    flips = np.empty((4, 2), np.int64)  # the (cell, item) pairs that a move changes
    for _ in range(n_moves):
        # A cell takes an item, or drops it. It may drop a second, or trade that for the first.
        cell, other = int(next_uniform(stream) * n_cells), int(next_uniform(stream) * n_cells)
        trades = next_uniform(stream) < 0.5
        first = _held(placement[other], stream) if trades else int(next_uniform(stream) * n_items)
        second = _held(placement[cell], stream)
        n_flips = 1
        if not placement[cell, first] and sizes[first] > space[cell]:
            n_flips = 4 if trades and not placement[other, second] else 2
        for i in range(n_flips):
            flips[i, 0], flips[i, 1] = cell if i < 2 else other, second if i % 2 else first
        before = value
        for undoing in (False, True):
            for i in range(n_flips):
                at, item = flips[i, 0], flips[i, 1]
                value += _book_item(problem, rule, placement, traffic, item, wide(-1))
                placement[at, item] = not placement[at, item]
                space[at] += -sizes[item] if placement[at, item] else sizes[item]
                value += _book_item(problem, rule, placement, traffic, item, wide(1))
            fits = space[cell] >= 0 and space[other] >= 0
            if not undoing and fits and value > before + 1e-9 * abs(before):
                break
    return value


@kernel
def _held(cache: Bools, stream: Array) -> int:
    """The first cached item from a random place on, or any item if the cache is empty."""
    item = int(next_uniform(stream) * len(cache))
    for _ in range(len(cache)):
        if cache[item]:
            break
        item = (item + 1) % len(cache)
    return item


@stage
def _book_item(
    problem: PlanningProblem,
    rule: DeliveryRule,
    placement: Bools,
    traffic: Floats | None,
    item: int,
    sign: int,
) -> float:
    """Add an item's requests and copies, or with `sign` -1 take them off. Return the change in
    value."""
    parts, size, cached, change = problem.parts, problem.sizes[item], placement[:, item], 0.0
    for cell in range(len(cached)):
        change -= sign * parts.copy_cost[cell, item] * cached[cell]
    for user in range(len(problem.weights)):
        rate = 0.0
        for taste in range(len(problem.popularity)):
            rate += problem.weights[user, taste] * problem.popularity[taste, item]
        if rate == 0:
            continue
        coverage, quality = problem.reach.of_user[user], problem.quality[user]
        cell = problem.reach.cell[coverage] if coverage >= 0 else wide(MACRO)
        source = wide(serving_cache(rule, quality, cell, cached, wide(MACRO)))
        tier = wide(tier_of(rule, quality, cell, source))
        asked, hits, gain, offered = Requested(rate, rate * size), Requested(0.0, 0.0), 0.0, 0.0
        if tier != ORIGIN:
            hits, cell = asked, sender_of(tier, cell, source)
            gain = rate * parts.linear * parts.gain[tier] * parts.worth[item]
            gain -= rate * size * parts.relaying[tier]
        elif len(problem.queues.crossing) and cell != MACRO:
            offered = rate * problem.queues.crossing[cell, item]
        load = route(problem, user, cell, asked, hits, gain, offered, 0.0)
        change += apply_load(problem, traffic, load, sign)
    return change
