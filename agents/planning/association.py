"""The association half of the search: move users while the value rises, with the caches fixed."""

from cacheenv.agents.planning.objective import PlanningProblem, account, apply_load, load_of, tally
from cacheenv.compiled import compiled, kernel
from cacheenv.support.arrays import Floats, Ints

_MOST_PASSES = 8


@compiled
def spare_capacity(problem: PlanningProblem, classes: Ints) -> Ints:
    """The association capacity that each cell has left.

    Args:
        problem: The slot's problem.
        classes: Each user's cell, or -1 for the macro cell.
    """
    spare = problem.budgets.copy()
    for user in range(len(classes)):
        if classes[user] >= 0:
            spare[classes[user]] -= problem.load[user, classes[user]]
    return spare


@compiled
def repair(problem: PlanningProblem, classes: Ints) -> None:
    """Make an association feasible, and attach each user without a cell to its strongest that fits.

    Where misses queue on the backhauls, such users stay with the macro cell.

    Args:
        problem: The slot's problem.
        classes: Each user's cell, or -1 for the macro cell. It is changed in place.
    """
    spare = problem.budgets.copy()
    for user in range(len(classes)):
        cell = classes[user]
        if cell >= 0 and _fits(problem, spare, user, cell):
            spare[cell] -= problem.load[user, cell]
        else:
            classes[user] = -1
    if problem.parts.by_delay and len(problem.queues.crossing):
        return
    for user in range(len(classes)):
        if classes[user] < 0:
            best = 0.0
            for cell in range(len(spare)):
                if _fits(problem, spare, user, cell) and problem.quality[user, cell] > best:
                    best, classes[user] = problem.quality[user, cell], cell
            if classes[user] >= 0:
                spare[classes[user]] -= problem.load[user, classes[user]]


@compiled
def reassociate(problem: PlanningProblem, served: Floats, classes: Ints, tolerance: float) -> bool:
    """Move users, singly or in pairs, until no move raises the value. Return whether any moved.

    Args:
        problem: The slot's problem.
        served: The result of `service` for the caches.
        classes: Each user's cell, or -1 for the macro cell. It is changed in place.
        tolerance: The least gain for which a move is made.
    """
    _, traffic = tally(problem, served, classes)
    spare, changed = spare_capacity(problem, classes), False
    for _ in range(_MOST_PASSES):
        moved = False
        for user in range(len(classes)):
            for cell in range(-1, len(spare)):
                if cell != classes[user] and (cell < 0 or problem.reach.allowed[user, cell]):
                    moved |= _try(problem, served, traffic, spare, classes, user, cell, tolerance)
        if not moved:
            break
        changed = True
    return changed


@kernel
def _try(
    problem: PlanningProblem,
    served: Floats,
    traffic: Floats | None,
    spare: Ints,
    classes: Ints,
    user: int,
    cell: int,
    tolerance: float,
) -> bool:
    """Move `user` to `cell` if that raises the value, perhaps with another user leaving that cell.
    Return whether it moved.
    """
    origin = classes[user]
    gain = _move(problem, served, traffic, spare, classes, user, cell)
    if gain > tolerance and (cell < 0 or spare[cell] >= 0):
        return True
    # Without congestion, a pair of moves helps only if one of them does, and is found from there.
    if cell >= 0 and (gain > tolerance or traffic is not None):
        best, best_other, best_cell = tolerance - gain, -1, -1
        for other in range(len(classes)):
            if (
                other != user
                and classes[other] == cell
                and spare[cell] >= -problem.load[other, cell]
            ):
                here = load_of(problem, served, other, cell)
                leaving = apply_load(problem, traffic, here, -1)
                for elsewhere in range(-1, len(spare)):
                    if elsewhere < 0 or (
                        elsewhere != cell and _fits(problem, spare, other, elsewhere)
                    ):
                        there = load_of(problem, served, other, elsewhere)
                        extra = leaving + apply_load(problem, traffic, there, 1)
                        apply_load(problem, traffic, there, -1)
                        if extra > best:
                            best, best_other, best_cell = extra, other, elsewhere
                apply_load(problem, traffic, here, 1)
        if best_other >= 0:
            _move(problem, served, traffic, spare, classes, best_other, best_cell)
            return True
    _move(problem, served, traffic, spare, classes, user, origin)
    return False


@kernel
def _fits(problem: PlanningProblem, spare: Ints, user: int, cell: int) -> bool:
    return problem.reach.allowed[user, cell] and problem.load[user, cell] <= spare[cell]


@kernel
def _move(
    problem: PlanningProblem,
    served: Floats,
    traffic: Floats | None,
    spare: Ints,
    classes: Ints,
    user: int,
    cell: int,
) -> float:
    """Move `user` to `cell`, and return the change in value."""
    origin, classes[user] = classes[user], cell
    if origin >= 0:
        spare[origin] += problem.load[user, origin]
    if cell >= 0:
        spare[cell] -= problem.load[user, cell]
    change = account(problem, served, traffic, user, origin, -1)
    return change + account(problem, served, traffic, user, cell, 1)
