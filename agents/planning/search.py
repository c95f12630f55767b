"""Iterated local search over placement and association together.

Improving the two in turn soon stops: users stay where the caches suit them, and caches suit the
users that they have. So the search also makes perturbations. Each changes two cells at random and
improves them again. The result is kept if its value is higher. Where users cannot be moved, cells
also exchange items.
"""

from typing import NamedTuple

import numpy as np

from cacheenv.agents.planning.association import reassociate, repair, spare_capacity
from cacheenv.agents.planning.exchange import exchange
from cacheenv.agents.planning.objective import PlanningProblem, nearest_tier, service, tally
from cacheenv.agents.planning.placement import class_demand, refill, set_cache
from cacheenv.agents.planning.senders import refine
from cacheenv.compiled import Batch, compiled, kernel
from cacheenv.engine.tiers import ORIGIN, DeliveryRule
from cacheenv.support.arrays import Array, Bools, Ints
from cacheenv.world.sampling import next_uniform

_MOST_ROUNDS = 4
_TOLERANCE = 1e-9
_USERS_ONLY = -1  # in place of a number of perturbations


class JointDecision(NamedTuple):
    """A placement (cells x items) and an association."""

    placement: Bools
    copies: Ints
    """Classes x tiers x items: how many caches serve each item there."""
    classes: Ints
    """Each user's coverage class, or -1."""


class Searcher:
    """Runs the compiled search from Python.

    It passes each problem in a `Batch`, as one pointer. That is quicker to compile and to run than
    a tuple of many arrays.
    """

    def __init__(self) -> None:
        self._batches: dict[type, Batch[PlanningProblem]] = {}

    def best(
        self,
        problem: PlanningProblem,
        starts: list[tuple[Bools, Ints]],
        perturbations: int,
        stream: Array,
    ) -> JointDecision:
        """The best decision found.

        Args:
            problem: The slot's problem.
            starts: Where to search from. Each is a placement and the users' coverage classes.
            perturbations: How many to try from each start.
            stream: The state of the random numbers.
        """
        return self._best(problem, starts, perturbations, stream)

    def association(
        self, problem: PlanningProblem, placement: Bools, starts: list[Ints], stream: Array
    ) -> Ints:
        """The best association found for caches that cannot change.

        Args:
            problem: The slot's problem.
            placement: Cells x items.
            starts: The associations to search from.
            stream: The state of the random numbers.
        """
        return self._best(problem, [(placement, s) for s in starts], _USERS_ONLY, stream).classes

    def by_sender(
        self,
        problem: PlanningProblem,
        rule: DeliveryRule,
        starts: list[Bools],
        n_moves: int,
        stream: Array,
    ) -> tuple[Bools, float]:
        """The best placement that `senders.refine` finds, and its value.

        Args:
            problem: The slot's problem.
            rule: Which caches a user can reach.
            starts: The placements to search from.
            n_moves: How many changes to try from each start.
            stream: The state of the random numbers.
        """
        batch, found = self._batch(problem), []
        for placement in map(np.copy, starts):
            traffic = None if problem.idle is None else problem.idle.copy()
            found.append((placement, refine(batch, rule, placement, traffic, n_moves, stream)))
        return max(found, key=lambda result: result[1])

    def _best(
        self,
        problem: PlanningProblem,
        starts: list[tuple[Bools, Ints]],
        perturbations: int,
        stream: Array,
    ) -> JointDecision:
        batch = self._batch(problem)
        found = [_search_from(batch, *decision, perturbations, stream) for decision in starts]
        return max(found, key=lambda result: result[1])[0]

    def _batch(self, problem: PlanningProblem) -> Batch[PlanningProblem]:
        kind = type(problem.idle)  # a batch holds one type of problem
        if kind not in self._batches:
            self._batches[kind] = Batch(problem, 1)
        self._batches[kind][0] = problem
        return self._batches[kind]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Searcher, ()  # a batch holds addresses, so a copy makes its own


@compiled
def _search_from(
    batch: Batch[PlanningProblem],
    placement: Bools,
    classes: Ints,
    perturbations: int,
    stream: Array,
) -> tuple[JointDecision, float]:
    problem = batch[0]
    plan = start(problem, placement, classes)
    if perturbations == _USERS_ONLY:
        tolerance = _TOLERANCE * abs(value_of(problem, plan))
        reassociate(problem, service(problem, plan.copies), plan.classes, tolerance)
    return search(problem, plan, perturbations, stream)


@compiled
def start(problem: PlanningProblem, placement: Bools, classes: Ints) -> JointDecision:
    """The feasible decision that is nearest to the given one.

    Args:
        problem: The slot's problem.
        placement: Cells x items. It must fit in the caches.
        classes: Each user's coverage class, or -1.
    """
    n_cells, n_items = placement.shape
    copies = np.zeros((len(problem.reach.cell), ORIGIN, n_items), np.int32)
    plan = JointDecision(np.zeros((n_cells, n_items), np.bool_), copies, classes.copy())
    for cell in range(n_cells):
        set_cache(problem, plan.placement, copies, cell, placement[cell])
    if problem.free:
        repair(problem, plan.classes)
    return plan


@compiled
def value_of(problem: PlanningProblem, plan: JointDecision) -> float:
    """A decision's value, as `PlanningProblem` defines it.

    Args:
        problem: The slot's problem.
        plan: The decision.
    """
    value, _ = tally(problem, service(problem, plan.copies), plan.classes)
    for cell in range(len(plan.placement)):
        for item in range(len(problem.sizes)):
            value -= problem.parts.copy_cost[cell, item] * plan.placement[cell, item]
    for coverage in range(len(problem.later)):
        for item in range(len(problem.sizes)):
            gain = problem.parts.gain[nearest_tier(plan.copies, coverage, item)]
            value += problem.later[coverage, item] * gain
    return value


@compiled
def search(
    problem: PlanningProblem, plan: JointDecision, perturbations: int, stream: Array
) -> tuple[JointDecision, float]:
    """The best decision found from `plan`, which is never worse than `plan`, and its value.

    Args:
        problem: The slot's problem.
        plan: Where to start.
        perturbations: How many to try.
        stream: The state of the random numbers.
    """
    best = value_of(problem, plan)
    cells = np.empty(max(problem.n_cells, 2), np.int64)
    for attempt in range(1 + perturbations):
        trial = JointDecision(plan.placement.copy(), plan.copies.copy(), plan.classes.copy())
        tolerance = _TOLERANCE * abs(best)
        if attempt == 0:
            n_cells = problem.n_cells
            for cell in range(n_cells):
                cells[cell] = cell
            if problem.free and _holds_any(plan.placement):  # move users before paying for fetches
                reassociate(problem, service(problem, trial.copies), trial.classes, tolerance)
        else:
            n_cells = 2
            cells[0], cells[1] = _perturb(problem, trial, stream)
        _settle(problem, trial, cells, n_cells, tolerance)
        value = value_of(problem, trial)
        if value > best + tolerance:
            plan, best = trial, value
    if perturbations > 0 and not problem.free:
        trial = JointDecision(plan.placement.copy(), plan.copies.copy(), plan.classes)
        demand, tolerance = class_demand(problem, plan.copies, plan.classes), _TOLERANCE * abs(best)
        if exchange(problem, demand, trial.placement, trial.copies, tolerance):
            value = value_of(problem, trial)
            if value > best + tolerance:
                return trial, value
    return plan, best


@kernel
def _holds_any(placement: Bools) -> bool:
    for cached in placement.flat:  # noqa: SIM110 - numba has no generators in `any`
        if cached:
            return True
    return False


@compiled
def _settle(
    problem: PlanningProblem, plan: JointDecision, cells: Ints, n_cells: int, tolerance: float
) -> None:
    """Refill the first `n_cells` of `cells`, move users, and go on with the cells whose users
    changed. This overwrites `cells`."""
    for _ in range(_MOST_ROUNDS):
        demand = class_demand(problem, plan.copies, plan.classes)
        for place in range(n_cells):
            refill(problem, demand, plan.placement, plan.copies, cells[place])
        if not problem.free:
            return
        before = plan.classes.copy()
        if not reassociate(problem, service(problem, plan.copies), plan.classes, tolerance):
            return
        touched = np.zeros(problem.n_cells + 1, np.bool_)
        for user in range(len(before)):
            if before[user] != plan.classes[user]:
                touched[before[user]] = touched[plan.classes[user]] = True
        n_cells = 0
        for cell in range(problem.n_cells):
            cells[n_cells] = cell
            n_cells += touched[cell]


@compiled
def _perturb(problem: PlanningProblem, plan: JointDecision, stream: Array) -> tuple[int, int]:
    """Change two cells at random, and return them in the order in which to refill them."""
    n_cells, n_items = plan.placement.shape
    target, source = _below(stream, n_cells), _below(stream, n_cells)
    if problem.free:
        user = _below(stream, len(plan.classes))
        options, n_options = np.empty(n_cells, np.int64), 0
        for cell in range(n_cells):
            options[n_options] = cell
            n_options += problem.reach.allowed[user, cell] and cell != plan.classes[user]
        if n_options:
            target = options[_below(stream, n_options)]
            source = plan.classes[user] if plan.classes[user] >= 0 else source
            _migrate(problem, plan.classes, user, source, target, stream)
    if not problem.parts.by_delay:  # there, emptying a cache would distort the marginal delays
        set_cache(problem, plan.placement, plan.copies, source, np.zeros(n_items, np.bool_))
    return target, source


@compiled
def _migrate(
    problem: PlanningProblem, classes: Ints, user: int, source: int, target: int, stream: Array
) -> None:
    """Move `user` to `target`: alone, with all of its taste, or in an exchange of two cells."""
    kind, taste = _below(stream, 3), _main_taste(problem, user)
    for other in range(len(classes)):
        alike = _main_taste(problem, other) == taste
        goes = other == user or (kind == 1 and alike) or (kind == 2 and classes[other] == source)
        if goes and problem.reach.allowed[other, target]:
            classes[other] = target
        elif classes[other] == target and kind > 0 and problem.reach.allowed[other, source]:
            classes[other] = source
    spare, first = spare_capacity(problem, classes), _below(stream, len(classes))
    for step in range(len(classes)):
        other = (first + step) % len(classes)
        if other != user and classes[other] >= 0 and spare[classes[other]] < 0:
            spare[classes[other]] += problem.load[other, classes[other]]
            classes[other] = -1
    repair(problem, classes)


@kernel
def _main_taste(problem: PlanningProblem, user: int) -> int:
    weights, main = problem.weights, 0
    for taste in range(weights.shape[1]):
        main = taste if weights[user, taste] > weights[user, main] else main
    return main


@kernel
def _below(stream: Array, n: int) -> int:
    return int(next_uniform(stream) * n)
