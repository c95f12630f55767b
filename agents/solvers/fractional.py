"""Caches that hold fractions of items: how to improve them, and how to round them."""

import numpy as np

from cacheenv.agents.solvers.covering import Covering, local_search
from cacheenv.agents.solvers.packing import pack, pack_cells
from cacheenv.compiled import kernel
from cacheenv.support.arrays import Bools, Floats, Ints

_STEPS, _PERTURBATIONS = 1000, 200
_FULL_EFFORT_WORK = 50_000  # (groups + cells) x items up to which all of those are made


def project(fractions: Floats, sizes: Floats | Ints, capacity: Floats | float) -> None:
    """Move each row to the nearest point y of [0, 1]^N with sizes . y <= capacity.

    That point is clip(y - price * sizes, 0, 1). The price is found by Newton's method, kept inside
    a shrinking bracket. `capacity` is one number, or one for each row.
    """
    _project(fractions, sizes, np.full(len(fractions), capacity, float))


@kernel
def _project(fractions: Floats, sizes: Floats | Ints, capacities: Floats) -> None:
    for cell, capacity in enumerate(capacities):
        row = fractions[cell]
        low, high, price = 0.0, 0.0, 0.0
        for item in range(len(row)):
            high = max(high, row[item] / sizes[item])
        for _ in range(100):
            excess, slope = -capacity, 0.0
            for item in range(len(row)):
                left = row[item] - price * sizes[item]
                excess += sizes[item] * min(max(left, 0.0), 1.0)
                slope += sizes[item] ** 2 * ((left > 0) & (left <= 1))
            if abs(excess) < 1e-10 * capacity or (price == 0 and excess < 0):
                break
            low, high = (price, high) if excess > 0 else (low, price)
            price += excess / slope
            if not low < price < high:
                price = (low + high) / 2
        for item in range(len(row)):
            row[item] = min(max(row[item] - price * sizes[item], 0.0), 1.0)


def madow(chances: Floats, offsets: Floats) -> Bools:
    """Madow's sampling: lay a cell's chances end to end, and cut at its offset, offset + 1, ...

    For an offset that is uniform in [0, 1), each item is drawn with exactly its chance.

    Args:
        chances: Cells x items.
        offsets: For each cell, a number in [0, 1).
    """
    ends = np.cumsum(chances, axis=-1) + offsets[:, None]
    drawn = ends.astype(np.int64)
    drawn[:, 1:] -= drawn[:, :-1].copy()
    return drawn > 0


def draw_caches(chances: Floats, sizes: Ints, capacity: Ints | int, offsets: Floats) -> Bools:
    """A cache for each offset. With equal sizes, Madow's sampling fills it exactly. Otherwise a
    knapsack keeps as much of the draw as fits, and gives any room left to the likeliest others.

    Args:
        chances: Cells x items: the probability of caching each item.
        sizes: Each item's size.
        capacity: One size for all caches, or one for each.
        offsets: For each cell, a number in [0, 1).
    """
    values = (madow(chances, offsets) + chances) * (chances > 0) * sizes
    return pack_cells(values, sizes.copy(), np.full(len(offsets), capacity))[0]


def relax(problem: Covering, fractions: Floats, shares: Floats, steps: int) -> None:
    """Move `fractions` (cells x items) toward the optimum of the linear program in which a group
    earns its weight times min(1, the sum of its cells' fractions).

    These are the primal-dual steps of Chambolle and Pock, which can go on from the last answer when
    the weights change. `shares` (groups x items) are the dual prices, as shares of the weights.
    """
    groups, sizes = problem.groups.astype(float), problem.sizes.astype(float)
    capacities = problem.capacities
    weights = np.maximum(problem.weights * (sizes <= capacities.max()), 1e-100)
    room = (capacities - capacities % np.gcd.reduce(problem.sizes)).astype(float)
    scale, prices = weights.mean(), shares * weights
    primal = 1 / (scale * groups.sum(axis=0).clip(min=1))[:, None]
    dual = scale / groups.sum(axis=1).clip(min=1)[:, None]
    for _ in range(steps):
        before = fractions.copy()
        fractions += primal * (groups.T @ prices - problem.charges)
        project(fractions, sizes, room)
        prices += dual * (1 - groups @ (2 * fractions - before))
        np.minimum(np.maximum(prices, 0, out=prices), weights, out=prices)
    shares[:] = prices / weights


def pipage(problem: Covering, fractions: Floats) -> Bools:
    """Round one cell after another, each to the cache that adds most if the cells still to come
    draw theirs by their fractions. With equal sizes, that expected value never falls.

    Args:
        problem: The instance.
        fractions: Cells x items, from 0 to 1.
    """
    absent = np.log1p(-fractions.clip(max=1 - 1e-12))
    uncovered, placement = problem.groups @ absent, np.zeros(fractions.shape, bool)
    for cell, own in enumerate(problem.groups.T):
        others = uncovered[own] - absent[cell]
        values = (problem.weights[own] * np.exp(others)).sum(axis=0) - problem.charges[cell]
        placement[cell] = pack(values, problem.sizes, problem.capacities[cell])[0]
        uncovered[own] = others + np.log(1e-12) * placement[cell]
    return placement


def best_cover(problem: Covering) -> Bools:
    """The optimum if the problem is separable; else the linear program's, rounded and improved.

    Args:
        problem: The instance.
    """
    if problem.separable:
        return problem.apart()
    effort = min(1, max(_FULL_EFFORT_WORK / (problem.weights.size + problem.charges.size), 0.05))
    fractions = np.zeros(problem.charges.shape)
    relax(problem, fractions, np.zeros(problem.weights.shape), round(effort * _STEPS))
    start, rng = pipage(problem, fractions), np.random.default_rng(0)
    return local_search(problem, start, round(effort * _PERTURBATIONS), rng)
