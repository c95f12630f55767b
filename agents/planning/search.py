"""Iterated local search over placement and association together.

Alternating between the two halves stalls: users stay where the caches suit them, and caches suit
the users that they have. So the search also shakes two cells at a time, lets them settle, and keeps
the result if it is better.
"""

from typing import NamedTuple

import numpy as np

from cacheenv.agents.planning.association import reassociate, repair, rooms
from cacheenv.agents.planning.objective import Problem, service, tally
from cacheenv.agents.planning.placement import port_demand, refill, set_cache
from cacheenv.compiled import Batch, compiled, kernel
from cacheenv.engine.tiers import ORIGIN
from cacheenv.support.arrays import Array, Bools, Ints
from cacheenv.world.sampling import next_uniform

_MOST_ROUNDS = 4
_TOLERANCE = 1e-9


class Plan(NamedTuple):
    placement: Bools
    copies: Ints
    """Ports x tiers x items: how many caches serve each item there."""
    ports: Ints
    """Each user's port, or -1."""


class Searcher:
    """Python's way into the search. It hands each problem over in a `Batch`, as one pointer, which
    is quicker to compile and to run than a tuple of many arrays."""

    def __init__(self) -> None:
        self._batches: dict[type, Batch[Problem]] = {}

    def best(
        self, problem: Problem, starts: list[tuple[Bools, Ints]], shakes: int, stream: Array
    ) -> Plan:
        """The best plan found from any of `starts`, each a placement and the users' ports."""
        kind = type(problem.idle)  # a batch holds one type of problem
        if kind not in self._batches:
            self._batches[kind] = Batch(problem, 1)
        batch = self._batches[kind]
        batch[0] = problem
        found = [_search_from(batch, *decision, shakes, stream) for decision in starts]
        return max(found, key=lambda result: result[1])[0]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Searcher, ()  # a batch holds addresses, so a copy makes its own


@compiled
def _search_from(
    batch: Batch[Problem], placement: Bools, ports: Ints, shakes: int, stream: Array
) -> tuple[Plan, float]:
    problem = batch[0]
    return search(problem, start(problem, placement, ports), shakes, stream)


@compiled
def start(problem: Problem, placement: Bools, ports: Ints) -> Plan:
    """A feasible plan that is as near to this decision as can be."""
    n_cells, n_items = placement.shape
    copies = np.zeros((len(problem.ports.cell), ORIGIN, n_items), np.int32)
    plan = Plan(np.zeros((n_cells, n_items), np.bool_), copies, ports.copy())
    for cell in range(n_cells):
        set_cache(problem, plan.placement, copies, cell, placement[cell])
    if problem.free:
        repair(problem, plan.ports)
    return plan


@compiled
def value_of(problem: Problem, plan: Plan) -> float:
    value, _ = tally(problem, service(problem, plan.copies), plan.ports)
    for cell in range(len(plan.placement)):
        for item in range(len(problem.sizes)):
            value -= problem.terms.upkeep[cell, item] * plan.placement[cell, item]
    return value


@compiled
def search(problem: Problem, plan: Plan, shakes: int, stream: Array) -> tuple[Plan, float]:
    """The best plan found from `plan`, which is never worse than it, and its value."""
    best = value_of(problem, plan)
    cells = np.empty(max(problem.n_cells, 2), np.int64)
    for attempt in range(1 + shakes):
        trial = Plan(plan.placement.copy(), plan.copies.copy(), plan.ports.copy())
        tolerance = _TOLERANCE * abs(best)
        if attempt == 0:
            n_cells = problem.n_cells
            for cell in range(n_cells):
                cells[cell] = cell
            if problem.free and _holds_any(plan.placement):  # move users before paying for fetches
                reassociate(problem, service(problem, trial.copies), trial.ports, tolerance)
        else:
            n_cells = 2
            cells[0], cells[1] = _shake(problem, trial, stream)
        _settle(problem, trial, cells, n_cells, tolerance)
        value = value_of(problem, trial)
        if value > best + tolerance:
            plan, best = trial, value
    return plan, best


@kernel
def _holds_any(placement: Bools) -> bool:
    for cached in placement.flat:  # noqa: SIM110 - numba has no generators in `any`
        if cached:
            return True
    return False


@compiled
def _settle(problem: Problem, plan: Plan, cells: Ints, n_cells: int, tolerance: float) -> None:
    """Refill the first `n_cells` of `cells`, move users, and go on with the cells whose users
    changed. This overwrites `cells`."""
    for _ in range(_MOST_ROUNDS):
        demand = port_demand(problem, plan.copies, plan.ports)
        for place in range(n_cells):
            refill(problem, demand, plan.placement, plan.copies, cells[place])
        if not problem.free:
            return
        before = plan.ports.copy()
        if not reassociate(problem, service(problem, plan.copies), plan.ports, tolerance):
            return
        touched = np.zeros(problem.n_cells + 1, np.bool_)
        for user in range(len(before)):
            if before[user] != plan.ports[user]:
                touched[before[user]] = touched[plan.ports[user]] = True
        n_cells = 0
        for cell in range(problem.n_cells):
            cells[n_cells] = cell
            n_cells += touched[cell]


@compiled
def _shake(problem: Problem, plan: Plan, stream: Array) -> tuple[int, int]:
    """Disturb two cells at random, and return them in the order in which to refill them."""
    n_cells, n_items = plan.placement.shape
    target, source = _below(stream, n_cells), _below(stream, n_cells)
    if problem.free:
        user = _below(stream, len(plan.ports))
        options, n_options = np.empty(n_cells, np.int64), 0
        for cell in range(n_cells):
            options[n_options] = cell
            n_options += problem.ports.allowed[user, cell] and cell != plan.ports[user]
        if n_options:
            target = options[_below(stream, n_options)]
            source = plan.ports[user] if plan.ports[user] >= 0 else source
            _migrate(problem, plan.ports, user, source, target, stream)
    if not problem.terms.by_delay:  # there, emptying a cache would distort the marginal delays
        set_cache(problem, plan.placement, plan.copies, source, np.zeros(n_items, np.bool_))
    return target, source


@compiled
def _migrate(
    problem: Problem, ports: Ints, user: int, source: int, target: int, stream: Array
) -> None:
    """Move `user` to `target`: alone, with all of its taste, or in an exchange of two cells."""
    kind, taste = _below(stream, 3), _main_taste(problem, user)
    for other in range(len(ports)):
        alike = _main_taste(problem, other) == taste
        goes = other == user or (kind == 1 and alike) or (kind == 2 and ports[other] == source)
        if goes and problem.ports.allowed[other, target]:
            ports[other] = target
        elif ports[other] == target and kind > 0 and problem.ports.allowed[other, source]:
            ports[other] = source
    room, first = rooms(problem, ports), _below(stream, len(ports))
    for step in range(len(ports)):
        other = (first + step) % len(ports)
        if other != user and ports[other] >= 0 and room[ports[other]] < 0:
            room[ports[other]] += problem.load[other, ports[other]]
            ports[other] = -1
    repair(problem, ports)


@kernel
def _main_taste(problem: Problem, user: int) -> int:
    weights, main = problem.weights, 0
    for taste in range(weights.shape[1]):
        main = taste if weights[user, taste] > weights[user, main] else main
    return main


@kernel
def _below(stream: Array, n: int) -> int:
    return int(next_uniform(stream) * n)
