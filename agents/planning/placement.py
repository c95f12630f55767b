"""The placement half of the search: give one cell its best cache, with all else fixed."""

import numpy as np

from cacheenv.agents.planning.objective import (
    GAIN,
    HIT_SIZE,
    HITS,
    MISSES,
    SIZE,
    PlanningProblem,
    nearest_tier,
    service,
    tally,
)
from cacheenv.agents.planning.queues import outcome
from cacheenv.agents.solvers.packing import pack
from cacheenv.compiled import compiled, kernel
from cacheenv.engine.tiers import LOCAL, NEIGHBOR, ORIGIN, REMOTE
from cacheenv.support.arrays import Bools, Floats, Ints


@compiled
def class_demand(problem: PlanningProblem, copies: Ints, classes: Ints) -> Floats:
    """What hits on each item are worth at each coverage, classes x items, before the tier's gain.

    Delay is not linear, so there a hit is worth the delay that it saves at the margin. Where
    relaying has a price, a second row for each class follows, with the size that it requests.
    """
    n_tastes, n_items = problem.popularity.shape
    parts, weights, popularity = problem.parts, problem.weights, problem.popularity
    traffic = _traffic(problem, problem.idle, copies, classes)
    by_taste = np.zeros((len(copies), n_tastes, 3))
    asked = np.zeros((len(copies), n_tastes))
    for user in range(len(classes)):
        coverage = classes[user]
        if coverage >= 0:
            per_hit, per_size = _margins(problem, traffic, user, coverage)
            cell = problem.reach.cell[coverage]
            works = 1 - problem.outage[user, cell] if len(problem.outage) else 1.0
            for taste in range(n_tastes):
                rate = works * weights[user, taste]
                by_taste[coverage, taste, HITS] += rate * per_hit
                by_taste[coverage, taste, HIT_SIZE] += rate * per_size
                by_taste[coverage, taste, GAIN] += rate * parts.linear
                asked[coverage, taste] += rate

    relays = parts.relaying[NEIGHBOR] != 0 or parts.relaying[REMOTE] != 0
    demand = np.zeros((len(copies) * (2 if relays else 1), n_items))
    for coverage in range(len(problem.later)):
        for item in range(n_items):
            demand[coverage, item] = problem.later[coverage, item]
    for coverage in range(len(copies)):
        for taste in range(n_tastes):
            per_hit, per_size = by_taste[coverage, taste, HITS], by_taste[coverage, taste, HIT_SIZE]
            per_worth = by_taste[coverage, taste, GAIN]
            if per_hit or per_size or per_worth:
                for item in range(n_items):
                    demand[coverage, item] += popularity[taste, item] * (
                        per_hit + per_size * problem.sizes[item] + per_worth * parts.worth[item]
                    )
            if relays:
                for item in range(n_items):
                    size = popularity[taste, item] * problem.sizes[item]
                    demand[len(copies) + coverage, item] += asked[coverage, taste] * size
    return demand


@compiled
def _traffic(
    problem: PlanningProblem, idle: Floats | None, copies: Ints, classes: Ints
) -> Floats | None:
    """numba leaves out a branch for None only if that is an argument, as `idle` is here."""
    if idle is None:
        return None
    return tally(problem, service(problem, copies), classes)[1]


@kernel
def _margins(
    problem: PlanningProblem, traffic: Floats | None, user: int, coverage: int
) -> tuple[float, float]:
    """The delay and energy that one more hit saves on the links: as such, and per unit of size."""
    parts, cell = problem.parts, problem.reach.cell[coverage]
    queues, per_hit, per_size = problem.queues, 0.0, 0.0
    if traffic is not None:
        per_hit = traffic[-1, 1] - traffic[cell, 1]
        per_size = traffic[-1, 0] / problem.macro_quality[user]
        per_size -= traffic[cell, 0] / problem.quality[user, cell]
    if len(parts.on_air) and parts.gain[LOCAL] > 0:
        per_size += parts.on_air[user, cell] / parts.gain[LOCAL]
    if not len(queues.crossing):
        return per_hit, per_size
    if traffic is None:
        return 0.0, 0.0  # the cell sends a miss just as it sends a hit
    link, slowness = traffic[problem.n_cells + cell], queues.wait_per_size[cell]
    admitted, pairs, later_wait = outcome(queues, cell, link[SIZE])
    per_hit = (1 - admitted) * per_hit + admitted * queues.backlog_wait[cell]
    per_size = (1 - admitted) * per_size + admitted * slowness + later_wait
    others = pairs * slowness / 2
    return per_hit + others * link[SIZE], per_size + others * link[MISSES]


@kernel
def set_cache(
    problem: PlanningProblem, placement: Bools, copies: Ints, cell: int, cache: Bools
) -> None:
    for item in range(len(cache)):
        if cache[item] != placement[cell, item]:
            placement[cell, item] = cache[item]
            for coverage in range(len(copies)):
                tier = problem.reach.tier[coverage, cell]
                if tier != ORIGIN:
                    copies[coverage, tier, item] += 1 if cache[item] else -1


@compiled
def refill(
    problem: PlanningProblem, demand: Floats, placement: Bools, copies: Ints, cell: int
) -> None:
    """Solve the cell's knapsack on what each item would add to the other caches."""
    n_items, parts = len(problem.sizes), problem.parts
    set_cache(problem, placement, copies, cell, np.zeros(n_items, np.bool_))
    values, improvement = np.zeros(n_items), np.zeros(ORIGIN + 1)
    for coverage in range(len(copies)):
        tier = problem.reach.tier[coverage, cell]
        if tier != ORIGIN:
            for other in range(ORIGIN + 1):
                improvement[other] = (parts.gain[tier] - parts.gain[other]) * (tier < other)
            for item in range(n_items):
                values[item] += (
                    demand[coverage, item] * improvement[nearest_tier(copies, coverage, item)]
                )
            if len(demand) > len(copies):
                for item in range(n_items):
                    other = nearest_tier(copies, coverage, item)
                    saved = (parts.relaying[other] - parts.relaying[tier]) * (tier < other)
                    values[item] += demand[len(copies) + coverage, item] * saved
    for item in range(n_items):
        values[item] -= parts.copy_cost[cell, item]
    set_cache(
        problem, placement, copies, cell, pack(values, problem.sizes, problem.capacities[cell])[0]
    )
