"""A move that no cell would make alone: two cells exchange an item each."""

import numpy as np

from cacheenv.agents.planning.objective import PlanningProblem
from cacheenv.agents.planning.placement import set_cache
from cacheenv.compiled import compiled, stage
from cacheenv.engine.tiers import ORIGIN
from cacheenv.support.arrays import Bools, Floats, Ints


@compiled
def exchange(
    problem: PlanningProblem, demand: Floats, placement: Bools, copies: Ints, tolerance: float
) -> bool:
    """Make exchanges that gain, the best first, and none with an item of an earlier one. Return
    whether there was any.

    Args:
        problem: The slot's problem.
        demand: The result of `class_demand`.
        placement: Cells x items. It is changed in place.
        copies: Classes x tiers x items. It is changed in place.
        tolerance: The least gain for which an exchange is made.
    """
    n_cells, sizes = problem.n_cells, problem.sizes
    # For each pair of cells, the best item to move from the first to the second, and its gain.
    items, best = np.zeros((n_cells, n_cells), np.int64), np.full((n_cells, n_cells), -np.inf)
    space, gains = problem.capacities.copy(), np.zeros(n_cells)
    for cell in range(n_cells):
        for item in range(len(sizes)):
            if placement[cell, item]:
                space[cell] -= sizes[item]
                _copy_values(problem, demand, copies, cell, item, gains)
                for other in range(n_cells):
                    gain = gains[other] - gains[cell]
                    if gain > best[cell, other] and not placement[other, item]:
                        items[cell, other], best[cell, other] = item, gain

    moved, changed = np.zeros(len(sizes), np.bool_), False
    while True:
        most, first, second = tolerance, -1, -1
        for a in range(n_cells):
            for b in range(a):
                gain, growth = best[a, b] + best[b, a], sizes[items[b, a]] - sizes[items[a, b]]
                fresh = not (moved[items[a, b]] or moved[items[b, a]])
                if gain > most and fresh and -space[b] <= growth <= space[a]:
                    most, first, second = gain, a, b
        if first < 0:
            return changed
        changed = True
        for cell, other in ((first, second), (second, first)):
            cache, given, taken = placement[cell].copy(), items[cell, other], items[other, cell]
            cache[given], cache[taken], moved[given] = False, True, True
            space[cell] += sizes[given] - sizes[taken]
            set_cache(problem, placement, copies, cell, cache)


@stage
def _copy_values(
    problem: PlanningProblem, demand: Floats, copies: Ints, cell: int, item: int, out: Floats
) -> None:
    """Fill `out` with what a copy of `item` would add at each cell, once `cell` has dropped its."""
    gain, tiers = problem.parts.gain, problem.reach.tier
    for other in range(len(out)):
        out[other] = -problem.parts.copy_cost[other, item]
    for coverage in range(len(copies)):
        rest = 0  # the nearest tier that still has the item
        while rest < ORIGIN and copies[coverage, rest, item] <= (tiers[coverage, cell] == rest):
            rest += 1
        for other in range(len(out) if rest else 0):
            tier = min(tiers[coverage, other], rest)
            out[other] += demand[coverage, item] * (gain[tier] - gain[rest])
