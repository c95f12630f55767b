"""The 0-1 knapsack problem, solved by dynamic programming."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from cacheenv.agents.solvers.checks import amounts, numbers
from cacheenv.compiled import compiled
from cacheenv.support.arrays import Bools, Floats, Ints

MAX_STATES = 2**24
"""`knapsack` stops after visiting this many states."""
MAX_STATES_PER_CELL = 2**19
"""The limit for agents, which solve many knapsacks a slot. The papers' sizes stay far below it."""


def knapsack(values: ArrayLike, sizes: ArrayLike, capacity: int) -> Bools:
    """Choose the items of greatest total value whose sizes fit in `capacity`.

    The answer is exact, unless the dynamic program has to visit more than 2**24 states. It then
    warns, and returns a choice that falls short of the optimum by less than one item's value.
    Large sizes alone do not cause that: it takes values almost proportional to them as well.

    Args:
        values: The value of each item. Items whose value is not positive are never chosen.
        sizes: The size of each item, in whole units.
        capacity: The room available, in the same units.

    Returns:
        A boolean mask over the items.
    """
    worth, weights = numbers("values", values, 1), amounts("sizes", sizes, 1)
    if len(worth) != len(weights):
        raise ValueError(f"there are {len(worth)} values but {len(weights)} sizes")
    chosen, shortfall = pack(worth, weights, int(amounts("capacity", capacity, 0)), MAX_STATES)
    if shortfall > 0:
        message = f"too hard to solve exactly: the value is within {shortfall:g} of the optimum"
        warnings.warn(f"this knapsack is {message}", RuntimeWarning, stacklevel=2)
    return chosen


@compiled
def pack_cells(values: Floats, sizes: Ints, capacities: Ints) -> tuple[Bools, float]:
    """Solve one knapsack per row of `values` (cells x items); also sum their shortfalls."""
    placement = np.zeros(values.shape, np.bool_)
    total = 0.0
    for cell in range(len(capacities)):
        chosen, shortfall = pack(values[cell], sizes, capacities[cell])
        for item in range(len(sizes)):
            placement[cell, item] = chosen[item]
        total += shortfall
    return placement, total


@compiled
def pack(
    values: Floats, sizes: Ints, capacity: int, max_states: int = MAX_STATES_PER_CELL
) -> tuple[Bools, float]:
    """`knapsack` without its checks. Also returns a bound on the shortfall, 0 when exact."""
    chosen = np.zeros(len(values), np.bool_)
    useful = np.empty(len(values), np.int64)
    keys = np.empty(len(values))
    count, unit = 0, 0
    for item in range(len(values)):
        if values[item] > 0 and sizes[item] == 0:
            chosen[item] = True
        elif values[item] > 0 and sizes[item] <= capacity:
            useful[count], keys[item] = item, -values[item] / sizes[item]
            count += 1
            unit = 1 if unit == 1 else math.gcd(unit, sizes[item])
    order = _sorted_by(keys, useful[:count])

    # Take items by falling density up to the first that does not fit. With equal sizes, or with
    # room for everything, that is already the optimum.
    room = capacity - capacity % max(unit, 1)
    split = 0
    while split < count and sizes[order[split]] <= room:
        chosen[order[split]] = True
        room -= sizes[order[split]]
        split += 1
    if split == count or room == 0:
        return chosen, 0.0
    return chosen, _improve(chosen, order, values, sizes, split, room, max_states)


@compiled
def _sorted_by(keys: Floats, items: Ints) -> Ints:
    """A stable merge sort, which overwrites `items`. NumPy's takes numba two seconds to compile."""
    n, width, merged = len(items), 1, np.empty(len(items), np.int64)
    while width < n:
        for first in range(0, n, 2 * width):
            middle, end = min(first + width, n), min(first + 2 * width, n)
            a, b = first, middle
            for place in range(first, end):
                if a == middle or (b < end and keys[items[b]] < keys[items[a]]):
                    merged[place], b = items[b], b + 1
                else:
                    merged[place], a = items[a], a + 1
        items, merged, width = merged, items, 2 * width
    return items


@compiled
def _improve(
    chosen: Bools, order: Ints, values: Floats, sizes: Ints, split: int, room: int, max_states: int
) -> float:
    """Turn the greedy choice `order[:split]` into the best one; return the shortfall's bound.

    This is Bellman's recursion over (size, value) states, relative to the greedy choice. As in
    Pisinger's "A Minimal Algorithm for the 0-1 Knapsack Problem", it works outwards from `split`,
    adding an item and removing one in turn. It keeps only the states that no other dominates and
    whose linear relaxation beats the best so far, so no table of width `capacity` is needed.
    """
    ceiling = room * values[order[split]] / sizes[order[split]]
    tolerance = 1e-12 * values[order[split]]
    # A state's node leads, through `parents`, along the items whose choice it flips.
    used, gained, nodes = np.zeros(1, np.int64), np.zeros(1), np.zeros(1, np.int32)
    parents, flips = np.zeros(256, np.int32), np.zeros(256, np.int32)
    n_states, n_nodes, visited = 1, 1, 0
    best, best_node = 0.0, 0
    left, right = split - 1, split

    while n_states > 0 and visited < max_states:
        if right < len(order) and (left < 0 or right - split < split - left):
            item, sign, right = order[right], 1, right + 1
        else:
            item, sign, left = order[left], -1, left - 1
        fill_rate = values[order[right]] / sizes[order[right]] if right < len(order) else 0.0
        shed_rate = values[order[left]] / sizes[order[left]] if left >= 0 else np.inf
        while n_nodes + n_states > len(parents):
            parents, flips = np.concatenate((parents, parents)), np.concatenate((flips, flips))

        # Merge the states that leave `item` as it is with those that flip it, by rising size.
        old_used, old_gained, old_nodes, n_old = used, gained, nodes, n_states
        used, gained = np.empty(2 * n_old, np.int64), np.empty(2 * n_old)
        nodes = np.empty(2 * n_old, np.int32)
        n_states, kept, flipped, frontier = 0, 0, 0, -np.inf
        for _ in range(2 * n_old):
            flip = kept == n_old or (
                flipped < n_old and old_used[flipped] + sign * sizes[item] < old_used[kept]
            )
            source = flipped if flip else kept
            kept, flipped = kept + 1 - flip, flipped + flip
            size = old_used[source] + flip * sign * sizes[item]
            value = old_gained[source] + flip * sign * values[item]
            if value <= frontier:
                continue
            frontier = value
            record = size <= room and value > best + tolerance
            best = value if record else best
            bound = value + (room - size) * (fill_rate if size <= room else shed_rate)
            promising = bound > best + tolerance
            node = old_nodes[source]
            if flip and (record or promising):
                parents[n_nodes], flips[n_nodes] = node, item
                node, n_nodes = n_nodes, n_nodes + 1
            best_node = node if record else best_node
            if promising:
                used[n_states], gained[n_states], nodes[n_states] = size, value, node
                n_states += 1
        visited += 2 * n_old

    while best_node > 0:
        chosen[flips[best_node]] = not chosen[flips[best_node]]
        best_node = parents[best_node]
    return max(ceiling - best, 0.0) if n_states > 0 else 0.0
