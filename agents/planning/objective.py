"""The environment's expected reward for a decision, in the form that the search works on."""

from typing import NamedTuple

import numpy as np

from cacheenv.agents.planning.reward_parts import RewardParts, reward_parts
from cacheenv.agents.reach import CacheReach, chooses_cells
from cacheenv.compiled import compiled, kernel, unsigned
from cacheenv.engine.tiers import LOCAL, NEIGHBOR, ORIGIN, REMOTE
from cacheenv.support.arrays import Floats, Ints
from cacheenv.view import View

GAIN, HITS, HIT_SIZE = range(3)


class PlanningProblem(NamedTuple):
    """Value = gains of hits - copy_cost of copies - total delay, the last only `parts.by_delay`."""

    weights: Floats
    """Users x tastes, in requests per slot."""
    popularity: Floats
    """Tastes x items."""
    sizes: Ints
    capacities: Ints
    reach: CacheReach
    free: bool
    """Whether users can be moved."""
    load: Ints
    """Users x cells: association costs."""
    budgets: Ints
    """The association cost that each cell can bear."""
    parts: RewardParts
    n_cells: int
    quality: Floats
    macro_quality: Floats
    idle: Floats | None
    """The `traffic` before any user joins. It is None unless `parts.by_delay`, and the code for
    delay is then not compiled."""


Flow = tuple[int, float, float]
"""A row of the traffic, and the requests and the airtime that are added to it."""


class UserLoad(NamedTuple):
    """What one user brings to the value at one coverage."""

    gain: float
    handover: float
    by_cell: Flow
    """Its row is -1 for a user with no cell."""
    misses: Flow


def pose(
    view: View, reach: CacheReach, weights: Floats, popularity: Floats, payback: float
) -> PlanningProblem:
    """The coming slot's problem. A fetch is spread over `payback` slots."""
    free, parts = chooses_cells(view), reward_parts(view, payback)
    if parts.handover and not (free and view.slot):  # nobody can move, or nobody has a cell yet
        parts = parts._replace(handover=0.0)
    budgets, quality = view.cell_capacities, view.link_quality
    load = np.zeros(quality.shape, np.int64)
    if free and budgets is not None:
        load[:] = view.association_cost
    return PlanningProblem(
        weights=np.array(weights, float, order="C"),
        popularity=np.multiply(popularity, view.available, dtype=float, order="C"),
        sizes=view.sizes.copy(),
        capacities=view.capacities.copy(),
        reach=reach,
        free=free,
        load=load,
        budgets=np.full(view.n_cells, 0 if budgets is None else budgets),
        parts=parts,
        n_cells=view.n_cells,
        quality=quality.astype(float),
        macro_quality=view.macro_quality.astype(float),
        idle=_idle_traffic(view, parts) if parts.by_delay else None,
    )


def _idle_traffic(view: View, parts: RewardParts) -> Floats:
    """Each station's expected requests and airtime: the cells, their backhauls, the macro cell.

    A station's total delay is their product, with one more request for the Poisson variance.
    """
    traffic = np.zeros((2 * view.n_cells + 1, 2))
    traffic[:, 0] = 1
    traffic[-1, 0] = 1 + view.macro_users
    if len(parts.queueing):
        traffic[view.n_cells : -1, 1] = 2 * view.backlog * parts.queueing
    return traffic


@compiled
def service(problem: PlanningProblem, copies: Ints) -> Floats:
    """What each user would get at each allowed coverage, users x (classes + 1) x 3.

    The last axis is the gain, the hits and their size. The extra coverage holds the user's whole
    demand. `copies` counts the caches that have each item, classes x tiers x items.
    """
    popularity, weights, parts = problem.popularity, problem.weights, problem.parts
    allowed = problem.reach.allowed
    n_classes, n_tastes = len(copies), len(popularity)
    by_taste = np.zeros((n_classes + 1, n_tastes, 3))
    for coverage in range(n_classes + 1 if parts.by_delay or len(parts.queueing) else n_classes):
        for item in range(len(problem.sizes)):
            tier = LOCAL if coverage == n_classes else nearest_tier(copies, coverage, item)
            if tier != ORIGIN:
                gain, size = parts.gain[tier] * parts.worth[item], problem.sizes[item]
                for taste in range(n_tastes):
                    by_taste[coverage, taste, GAIN] += popularity[taste, item] * gain
                    by_taste[coverage, taste, HITS] += popularity[taste, item]
                    by_taste[coverage, taste, HIT_SIZE] += popularity[taste, item] * size
    served = np.zeros((len(weights), n_classes + 1, 3))
    for user in range(len(weights)):
        for coverage in range(n_classes + 1):
            if coverage == n_classes or allowed[user, coverage]:
                for taste in range(n_tastes):
                    for part in range(3):
                        served[user, coverage, part] += (
                            weights[user, taste] * by_taste[coverage, taste, part]
                        )
    return served


@kernel
def nearest_tier(copies: Ints, coverage: int, item: int) -> int:
    tier = REMOTE if copies[coverage, REMOTE, item] else ORIGIN
    tier = NEIGHBOR if copies[coverage, NEIGHBOR, item] else tier
    return LOCAL if copies[coverage, LOCAL, item] else tier


@kernel
def account(
    problem: PlanningProblem,
    served: Floats,
    traffic: Floats | None,
    user: int,
    coverage: int,
    sign: int,
) -> float:
    """Add a user to a coverage, or with `sign` -1 take it off. Return the change in value."""
    return book(traffic, load_of(problem, served, user, coverage), sign)


@kernel
def load_of(problem: PlanningProblem, served: Floats, user: int, coverage: int) -> UserLoad:
    """On a backhaul, a miss waits for half of the others. Hops between cells are left out: they
    take a small fraction of the time on the air."""
    parts, row = problem.parts, unsigned(user)
    asked, asked_size = served[row, -1, HITS], served[row, -1, HIT_SIZE]
    handover = parts.handover * asked if coverage != problem.reach.of_user[row] else 0.0
    macro, macro_quality = 2 * problem.n_cells, problem.macro_quality[row]
    if coverage < 0:
        return UserLoad(0.0, handover, (-1, 0.0, 0.0), (macro, asked, asked_size / macro_quality))

    at, cell = unsigned(coverage), problem.reach.cell[unsigned(coverage)]
    sent, sent_size = served[row, at, HITS], served[row, at, HIT_SIZE]
    missed, missed_size = asked - sent, asked_size - sent_size
    misses = macro, missed, missed_size / macro_quality
    if len(parts.queueing):  # the cell sends the misses too
        sent, sent_size = asked, asked_size
        misses = problem.n_cells + cell, missed / 2, missed_size * parts.queueing[cell]
    gain = parts.linear * served[row, at, GAIN]
    if len(parts.on_air):
        gain += sent_size * parts.on_air[row, cell]
    by_cell = cell, sent, sent_size / problem.quality[row, unsigned(cell)]
    return UserLoad(gain, handover, by_cell, misses)


@kernel
def book(traffic: Floats | None, share: UserLoad, sign: int) -> float:
    """`account` for a share that is at hand. `traffic` has the form of `PlanningProblem.idle`."""
    change = sign * share.gain
    if traffic is None:
        return change
    change -= sign * share.handover
    if share.by_cell[0] >= 0:
        change += _send(traffic, share.by_cell, sign)
    return change + _send(traffic, share.misses, sign)


@kernel
def _send(traffic: Floats, flow: Flow, sign: int) -> float:
    station = unsigned(flow[0])
    before = traffic[station, 0] * traffic[station, 1]
    n, airtime = traffic[station, 0] + sign * flow[1], traffic[station, 1] + sign * flow[2]
    traffic[station, 0], traffic[station, 1] = n, airtime
    return before - n * airtime


@compiled
def tally(problem: PlanningProblem, served: Floats, classes: Ints) -> tuple[float, Floats | None]:
    """The value of an association, before copy_cost, and the stations' traffic."""
    value, traffic = 0.0, _copy(problem.idle)
    for user in range(len(classes)):
        value += account(problem, served, traffic, user, classes[user], 1)
    return value, traffic


@compiled
def _copy(traffic: Floats | None) -> Floats | None:
    if traffic is None:
        return None
    return traffic.copy()
