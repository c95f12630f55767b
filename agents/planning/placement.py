"""The placement half of the search: give one cell its best cache, with all else fixed."""

import numpy as np

from cacheenv.agents.planning.objective import (
    GAIN,
    HIT_SIZE,
    HITS,
    Problem,
    nearest_tier,
    service,
    tally,
)
from cacheenv.agents.solvers.packing import pack
from cacheenv.compiled import compiled, kernel
from cacheenv.engine.tiers import LOCAL, ORIGIN
from cacheenv.support.arrays import Bools, Floats, Ints


@compiled
def port_demand(problem: Problem, copies: Ints, ports: Ints) -> Floats:
    """What hits on each item are worth at each port, ports x items, before the tier's gain.

    Delay is not linear, so there a hit is worth the delay that it saves at the margin.
    """
    n_tastes, n_items = problem.popularity.shape
    terms, weights, popularity = problem.terms, problem.weights, problem.popularity
    traffic = _traffic(problem, problem.idle, copies, ports)
    by_taste = np.zeros((len(copies), n_tastes, 3))
    for user in range(len(ports)):
        port = ports[user]
        if port >= 0:
            per_hit, per_size = _margins(problem, traffic, user, port)
            for taste in range(n_tastes):
                by_taste[port, taste, HITS] += weights[user, taste] * per_hit
                by_taste[port, taste, HIT_SIZE] += weights[user, taste] * per_size
                by_taste[port, taste, GAIN] += weights[user, taste] * terms.linear

    demand = np.zeros((len(copies), n_items))
    for port in range(len(copies)):
        for taste in range(n_tastes):
            per_hit, per_size = by_taste[port, taste, HITS], by_taste[port, taste, HIT_SIZE]
            per_worth = by_taste[port, taste, GAIN]
            for item in range(n_items if per_hit or per_size or per_worth else 0):
                demand[port, item] += popularity[taste, item] * (
                    per_hit + per_size * problem.sizes[item] + per_worth * terms.worth[item]
                )
    return demand


@compiled
def _traffic(problem: Problem, idle: Floats | None, copies: Ints, ports: Ints) -> Floats | None:
    """numba leaves out a branch for None only if that is an argument, as `idle` is here."""
    if idle is None:
        return None
    return tally(problem, service(problem, copies), ports)[1]


@kernel
def _margins(problem: Problem, traffic: Floats | None, user: int, port: int) -> tuple[float, float]:
    """The delay and energy that one more hit saves on the links: as such, and per unit of size."""
    terms, cell = problem.terms, problem.ports.cell[port]
    per_hit = per_size = 0.0
    if traffic is not None:
        if len(terms.queueing):
            link = traffic[problem.n_cells + cell]
            return link[1] / 2, link[0] * terms.queueing[cell]
        per_hit = traffic[-1, 1] - traffic[cell, 1]
        per_size = traffic[-1, 0] / problem.macro_quality[user]
        per_size -= traffic[cell, 0] / problem.quality[user, cell]
    if len(terms.on_air) and not len(terms.queueing) and terms.gain[LOCAL] > 0:
        per_size += terms.on_air[user, cell] / terms.gain[LOCAL]
    return per_hit, per_size


@kernel
def set_cache(problem: Problem, placement: Bools, copies: Ints, cell: int, cache: Bools) -> None:
    for item in range(len(cache)):
        if cache[item] != placement[cell, item]:
            placement[cell, item] = cache[item]
            for port in range(len(copies)):
                tier = problem.ports.tier[port, cell]
                if tier != ORIGIN:
                    copies[port, tier, item] += 1 if cache[item] else -1


@compiled
def refill(problem: Problem, demand: Floats, placement: Bools, copies: Ints, cell: int) -> None:
    """Solve the cell's knapsack on what each item would add to the other caches."""
    n_items, terms = len(problem.sizes), problem.terms
    set_cache(problem, placement, copies, cell, np.zeros(n_items, np.bool_))
    values, improvement = np.zeros(n_items), np.zeros(ORIGIN + 1)
    for port in range(len(copies)):
        tier = problem.ports.tier[port, cell]
        if tier != ORIGIN:
            for other in range(ORIGIN + 1):
                improvement[other] = (terms.gain[tier] - terms.gain[other]) * (tier < other)
            for item in range(n_items):
                values[item] += demand[port, item] * improvement[nearest_tier(copies, port, item)]
    for item in range(n_items):
        values[item] -= terms.upkeep[cell, item]
    set_cache(
        problem, placement, copies, cell, pack(values, problem.sizes, problem.capacities[cell])[0]
    )
