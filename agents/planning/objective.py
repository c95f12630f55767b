"""The environment's expected reward for a decision, in the form that the search works on."""

from typing import NamedTuple

import numpy as np

from cacheenv.agents.planning.fading import ExpectedLinks, mean_links
from cacheenv.agents.planning.queues import NO_QUEUES, MissQueues, miss_queues, outcome
from cacheenv.agents.planning.reward_parts import RewardParts, reward_parts
from cacheenv.agents.reach import CacheReach, chooses_cells
from cacheenv.compiled import compiled, kernel, stage, unsigned, wide
from cacheenv.engine.tiers import LOCAL, NEIGHBOR, ORIGIN, REMOTE
from cacheenv.support.arrays import Floats, Ints
from cacheenv.view import View

GAIN, HITS, HIT_SIZE, OFFERED = range(4)
"""The last axis of `service`."""
MISSES, SIZE, CELL_AIRTIME, MACRO_AIRTIME, SAVING, ADMITTED, QUEUE_VALUE = range(7)
"""The columns of a backhaul's row of the traffic. The first five sum the misses that are offered
to it. The others follow from those: the share that is admitted, and its saving less its wait."""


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
    outage: Floats
    """Users x cells: the chance that a link fades out. It may have no rows."""
    queues: MissQueues
    later: Floats
    """Classes x items: what hits in later slots add to a copy's value. It may have no rows."""
    idle: Floats | None
    """The `traffic` before any user joins. It is None unless `parts.by_delay`, and the code for
    delay is then not compiled."""


Flow = tuple[int, float, float]
"""A row of the traffic, and the requests and the airtime that are added to it."""


class Requested(NamedTuple):
    """Some requests per slot, and their total size."""

    n: float
    size: float


class UserLoad(NamedTuple):
    """What one user brings to the value at one coverage."""

    gain: float
    handover: float
    by_cell: Flow
    """Its row is -1 for a user with no cell."""
    misses: Flow
    """All of them, as if the macro cell sent them."""
    offered: tuple[float, float, float, float, float]
    """The misses that are offered to the cell's backhaul, as in its row of the traffic."""


def pose(
    view: View,
    reach: CacheReach,
    weights: Floats,
    popularity: Floats,
    payback: float,
    links: ExpectedLinks | None = None,
    queues: MissQueues | None = None,
) -> PlanningProblem:
    """The coming slot's problem.

    Args:
        view: The network.
        reach: The users' coverage classes.
        weights: Users x tastes, in requests per slot.
        popularity: Tastes x items.
        payback: The slots over which a fetch or a handover is spread.
        links: The links to plan for. By default they are those before fading.
        queues: The backhauls' queues. By default only this slot's waits count.
    """
    links = links or mean_links(view)
    free, parts = chooses_cells(view), reward_parts(view, payback, links)
    if parts.handover and not (free and view.slot):  # nobody can move, or nobody has a cell yet
        parts = parts._replace(handover=0.0)
    budgets = view.cell_capacities
    load = np.zeros(links.quality.shape, np.int64)
    if free and budgets is not None:
        load[:] = view.association_cost
    if queues is None and view.misses_via == "cell":
        queues = miss_queues(view, weights.sum(axis=0) @ popularity, 0.0)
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
        quality=links.quality,
        macro_quality=links.macro_quality,
        outage=links.outage,
        queues=queues or NO_QUEUES,
        later=np.zeros((0, 0)),
        idle=_idle_traffic(view) if parts.by_delay else None,
    )


def _idle_traffic(view: View) -> Floats:
    """A row for each cell, each backhaul and the macro cell.

    A station's row holds its expected requests and airtime. Its total delay is their product, with
    one more request for the Poisson variance.
    """
    traffic = np.zeros((2 * view.n_cells + 1, QUEUE_VALUE + 1))
    traffic[: view.n_cells, 0] = 1
    traffic[-1, 0] = 1 + view.macro_users
    return traffic


@compiled
def service(problem: PlanningProblem, copies: Ints) -> Floats:
    """What each user would get at each allowed coverage, users x (classes + 1) x 4.

    The last axis is the gain, the hits, their size, and the size that the misses add to the cell's
    backhaul. The extra coverage holds the user's whole demand. `copies` counts the caches that have
    each item, classes x tiers x items.
    """
    popularity, weights, parts = problem.popularity, problem.weights, problem.parts
    allowed, crossing = problem.reach.allowed, problem.queues.crossing
    n_classes, n_tastes = len(copies), len(popularity)
    by_taste = np.zeros((n_classes + 1, n_tastes, 4))
    for coverage in range(n_classes + 1 if parts.by_delay or len(crossing) else n_classes):
        for item in range(len(problem.sizes)):
            tier = LOCAL if coverage == n_classes else nearest_tier(copies, coverage, item)
            if tier != ORIGIN:
                size = problem.sizes[item]
                gain = parts.linear * parts.gain[tier] * parts.worth[item]
                gain -= parts.relaying[tier] * size
                for taste in range(n_tastes):
                    by_taste[coverage, taste, GAIN] += popularity[taste, item] * gain
                    by_taste[coverage, taste, HITS] += popularity[taste, item]
                    by_taste[coverage, taste, HIT_SIZE] += popularity[taste, item] * size
            elif len(crossing):
                added = crossing[problem.reach.cell[coverage], item]
                for taste in range(n_tastes):
                    by_taste[coverage, taste, OFFERED] += popularity[taste, item] * added
    served = np.zeros((len(weights), n_classes + 1, 4))
    for user in range(len(weights)):
        for coverage in range(n_classes + 1):
            if coverage == n_classes or allowed[user, coverage]:
                for taste in range(n_tastes):
                    for part in range(4):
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
    return apply_load(problem, traffic, load_of(problem, served, user, coverage), sign)


@kernel
def load_of(problem: PlanningProblem, served: Floats, user: int, coverage: int) -> UserLoad:
    """What a user brings at a coverage, if all its hits are sent by that coverage's cell."""
    row = unsigned(user)
    asked = Requested(served[row, -1, HITS], served[row, -1, HIT_SIZE])
    handover = problem.parts.handover * asked.n if coverage != problem.reach.of_user[row] else 0.0
    if coverage < 0:
        return route(problem, user, wide(-1), asked, Requested(0.0, 0.0), 0.0, 0.0, handover)
    at = unsigned(coverage)
    hits = Requested(served[row, at, HITS], served[row, at, HIT_SIZE])
    gain, offered = served[row, at, GAIN], served[row, at, OFFERED]
    return route(problem, user, problem.reach.cell[at], asked, hits, gain, offered, handover)


@kernel
def route(
    problem: PlanningProblem,
    user: int,
    cell: int,
    asked: Requested,
    hits: Requested,
    gain: float,
    offered: float,
    handover: float,
) -> UserLoad:
    """Share some of a user's requests between `cell`, its backhaul and the macro cell.

    `gain` is that of the `hits`, and `offered` the size that the misses add to the backhaul. While
    the link is faded out, the macro cell sends everything.
    """
    parts, row = problem.parts, unsigned(user)
    macro, macro_quality = 2 * problem.n_cells, problem.macro_quality[row]
    queued = 0.0, 0.0, 0.0, 0.0, 0.0
    if cell < 0:
        misses = macro, asked.n, asked.size / macro_quality
        return UserLoad(0.0, handover, (wide(-1), 0.0, 0.0), misses, queued)

    at = unsigned(cell)
    works = 1 - problem.outage[row, at] if len(problem.outage) else 1.0
    on_air = parts.on_air[row, at] if len(parts.on_air) else 0.0
    quality, sent, sent_size = problem.quality[row, at], works * hits.n, works * hits.size
    if len(problem.queues.crossing):
        n, size = works * (asked.n - hits.n), works * (asked.size - hits.size)
        saving = size * on_air + (size - works * offered) * parts.backhaul
        queued = n, works * offered, size / quality, size / macro_quality, saving
    by_cell = cell, sent, sent_size / quality
    misses = macro, asked.n - sent, (asked.size - sent_size) / macro_quality
    return UserLoad(works * gain + sent_size * on_air, handover, by_cell, misses, queued)


@kernel
def apply_load(
    problem: PlanningProblem, traffic: Floats | None, share: UserLoad, sign: int
) -> float:
    """`account` for a share that is at hand. `traffic` has the form of `PlanningProblem.idle`."""
    change = book(traffic, share, sign)
    if traffic is None:
        return change + sign * share.offered[SAVING]
    if share.offered[MISSES] > 0:
        change += _offer(problem, traffic, share, sign)
    return change


@stage
def _offer(problem: PlanningProblem, traffic: Floats, share: UserLoad, sign: int) -> float:
    """Offer misses to their cell's backhaul. Those that it admits move from the macro cell to the
    cell. Each waits for the backlog, for itself, and for half of the others."""
    cell, queues = share.by_cell[0], problem.queues
    link = traffic[unsigned(problem.n_cells + cell)]
    n, airtime = link[ADMITTED] * link[MISSES], link[ADMITTED] * link[CELL_AIRTIME]
    relief, before = link[ADMITTED] * link[MACRO_AIRTIME], link[QUEUE_VALUE]
    for column in range(len(share.offered)):
        link[column] += sign * share.offered[column]
    admitted, pairs, later_wait = outcome(queues, cell, link[SIZE])
    per_size = queues.wait_per_size[cell] * (admitted + pairs * link[MISSES] / 2) + later_wait
    wait = admitted * link[MISSES] * queues.backlog_wait[cell] + link[SIZE] * per_size
    link[ADMITTED], link[QUEUE_VALUE] = admitted, admitted * link[SAVING] - wait

    n = admitted * link[MISSES] - n
    change = _send(traffic, (cell, n, admitted * link[CELL_AIRTIME] - airtime), wide(1))
    relief = admitted * link[MACRO_AIRTIME] - relief
    change += _send(traffic, (2 * problem.n_cells, n, relief), wide(-1))
    return change + link[QUEUE_VALUE] - before


@kernel
def book(traffic: Floats | None, share: UserLoad, sign: int) -> float:
    """The part of `apply_load` that leaves the backhauls out."""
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
