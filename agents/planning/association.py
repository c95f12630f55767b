"""The association half of the search: move users while the value rises, with the caches fixed."""

from cacheenv.agents.planning.objective import Problem, account, book, share_of, tally
from cacheenv.compiled import compiled, kernel
from cacheenv.support.arrays import Floats, Ints

_MOST_PASSES = 8


@compiled
def rooms(problem: Problem, ports: Ints) -> Ints:
    """The association cost that each cell can still bear."""
    room = problem.budgets.copy()
    for user in range(len(ports)):
        if ports[user] >= 0:
            room[ports[user]] -= problem.load[user, ports[user]]
    return room


@compiled
def repair(problem: Problem, ports: Ints) -> None:
    """Make an association feasible after users have moved, and seat whoever is left over."""
    room = problem.budgets.copy()
    for user in range(len(ports)):
        cell = ports[user]
        if cell >= 0 and _fits(problem, room, user, cell):
            room[cell] -= problem.load[user, cell]
        else:
            ports[user] = -1
    for user in range(len(ports)):
        if ports[user] < 0:
            best = 0.0
            for cell in range(len(room)):
                if _fits(problem, room, user, cell) and problem.quality[user, cell] > best:
                    best, ports[user] = problem.quality[user, cell], cell
            if ports[user] >= 0:
                room[ports[user]] -= problem.load[user, ports[user]]


@compiled
def reassociate(problem: Problem, served: Floats, ports: Ints, tolerance: float) -> bool:
    """Move a user, alone or by sending another elsewhere, until nothing helps. Say if any did."""
    _, traffic = tally(problem, served, ports)
    room, changed = rooms(problem, ports), False
    for _ in range(_MOST_PASSES):
        moved = False
        for user in range(len(ports)):
            for cell in range(-1, len(room)):
                if cell != ports[user] and (cell < 0 or problem.ports.allowed[user, cell]):
                    moved |= _try(problem, served, traffic, room, ports, user, cell, tolerance)
        if not moved:
            break
        changed = True
    return changed


@kernel
def _try(
    problem: Problem,
    served: Floats,
    traffic: Floats | None,
    room: Ints,
    ports: Ints,
    user: int,
    cell: int,
    tolerance: float,
) -> bool:
    """Move `user` to `cell` if that helps, alone or with another leaving it. Say if it did."""
    origin = ports[user]
    gain = _move(problem, served, traffic, room, ports, user, cell)
    if gain > tolerance and (cell < 0 or room[cell] >= 0):
        return True
    # Without congestion, a pair of moves helps only if one of them does, and is found from there.
    if cell >= 0 and (gain > tolerance or traffic is not None):
        best, best_other, best_cell = tolerance - gain, -1, -1
        for other in range(len(ports)):
            if other != user and ports[other] == cell and room[cell] >= -problem.load[other, cell]:
                here = share_of(problem, served, other, cell)
                leaving = book(traffic, here, -1)
                for elsewhere in range(-1, len(room)):
                    if elsewhere < 0 or (
                        elsewhere != cell and _fits(problem, room, other, elsewhere)
                    ):
                        there = share_of(problem, served, other, elsewhere)
                        extra = leaving + book(traffic, there, 1)
                        book(traffic, there, -1)
                        if extra > best:
                            best, best_other, best_cell = extra, other, elsewhere
                book(traffic, here, 1)
        if best_other >= 0:
            _move(problem, served, traffic, room, ports, best_other, best_cell)
            return True
    _move(problem, served, traffic, room, ports, user, origin)
    return False


@kernel
def _fits(problem: Problem, room: Ints, user: int, cell: int) -> bool:
    return problem.ports.allowed[user, cell] and problem.load[user, cell] <= room[cell]


@kernel
def _move(
    problem: Problem,
    served: Floats,
    traffic: Floats | None,
    room: Ints,
    ports: Ints,
    user: int,
    cell: int,
) -> float:
    origin, ports[user] = ports[user], cell
    if origin >= 0:
        room[origin] += problem.load[user, origin]
    if cell >= 0:
        room[cell] -= problem.load[user, cell]
    change = account(problem, served, traffic, user, origin, -1)
    return change + account(problem, served, traffic, user, cell, 1)
