"""The environment's expected reward for a decision, in the form that the search works on."""

from typing import NamedTuple

import numpy as np

from cacheenv.agents.planning.terms import Terms, terms_of
from cacheenv.agents.reach import Ports, chooses_ports
from cacheenv.agents.reach import ports_of as ports_of
from cacheenv.agents.reach import tier_gains as tier_gains
from cacheenv.compiled import compiled, kernel, unsigned
from cacheenv.engine.tiers import LOCAL, NEIGHBOR, ORIGIN, REMOTE
from cacheenv.support.arrays import Floats, Ints
from cacheenv.view import View

GAIN, HITS, HIT_SIZE = range(3)


class Problem(NamedTuple):
    """Value = gains of hits - upkeep of copies - total delay, the last only `terms.by_delay`."""

    weights: Floats
    """Users x tastes, in requests per slot."""
    popularity: Floats
    """Tastes x items."""
    sizes: Ints
    capacities: Ints
    ports: Ports
    free: bool
    """Whether users can be moved."""
    load: Ints
    """Users x cells: association costs."""
    budgets: Ints
    """The association cost that each cell can bear."""
    terms: Terms
    n_cells: int
    quality: Floats
    macro_quality: Floats
    idle: Floats | None
    """The `traffic` before any user joins. It is None unless `terms.by_delay`, and the code for
    delay is then not compiled."""


Flow = tuple[int, float, float]
"""A row of the traffic, and the requests and the airtime that are added to it."""


class Share(NamedTuple):
    """What one user brings to the value at one port."""

    gain: float
    handover: float
    by_cell: Flow
    """Its row is -1 for a user with no cell."""
    misses: Flow


def pose(view: View, ports: Ports, weights: Floats, popularity: Floats, payback: float) -> Problem:
    """The coming slot's problem. A fetch is spread over `payback` slots."""
    free, terms = chooses_ports(view), terms_of(view, payback)
    if terms.handover and not (free and view.slot):  # nobody can move, or nobody has a cell yet
        terms = terms._replace(handover=0.0)
    budgets, quality = view.cell_capacities, view.link_quality
    load = np.zeros(quality.shape, np.int64)
    if free and budgets is not None:
        load[:] = view.association_cost
    return Problem(
        weights=np.array(weights, float, order="C"),
        popularity=np.multiply(popularity, view.available, dtype=float, order="C"),
        sizes=view.sizes.copy(),
        capacities=view.capacities.copy(),
        ports=ports,
        free=free,
        load=load,
        budgets=np.full(view.n_cells, 0 if budgets is None else budgets),
        terms=terms,
        n_cells=view.n_cells,
        quality=quality.astype(float),
        macro_quality=view.macro_quality.astype(float),
        idle=_idle_traffic(view, terms) if terms.by_delay else None,
    )


def _idle_traffic(view: View, terms: Terms) -> Floats:
    """Each station's expected requests and airtime: the cells, their backhauls, the macro cell.

    A station's total delay is their product, with one more request for the Poisson variance.
    """
    traffic = np.zeros((2 * view.n_cells + 1, 2))
    traffic[:, 0] = 1
    traffic[-1, 0] = 1 + view.macro_users
    if len(terms.queueing):
        traffic[view.n_cells : -1, 1] = 2 * view.backlog * terms.queueing
    return traffic


@compiled
def service(problem: Problem, copies: Ints) -> Floats:
    """What each user would get at each allowed port, users x (ports + 1) x 3.

    The last axis is the gain, the hits and their size. The extra port holds the user's whole
    demand. `copies` counts the caches that have each item, ports x tiers x items.
    """
    popularity, weights, terms = problem.popularity, problem.weights, problem.terms
    allowed = problem.ports.allowed
    n_ports, n_tastes = len(copies), len(popularity)
    by_taste = np.zeros((n_ports + 1, n_tastes, 3))
    for port in range(n_ports + 1 if terms.by_delay or len(terms.queueing) else n_ports):
        for item in range(len(problem.sizes)):
            tier = LOCAL if port == n_ports else nearest_tier(copies, port, item)
            if tier != ORIGIN:
                gain, size = terms.gain[tier] * terms.worth[item], problem.sizes[item]
                for taste in range(n_tastes):
                    by_taste[port, taste, GAIN] += popularity[taste, item] * gain
                    by_taste[port, taste, HITS] += popularity[taste, item]
                    by_taste[port, taste, HIT_SIZE] += popularity[taste, item] * size
    served = np.zeros((len(weights), n_ports + 1, 3))
    for user in range(len(weights)):
        for port in range(n_ports + 1):
            if port == n_ports or allowed[user, port]:
                for taste in range(n_tastes):
                    for part in range(3):
                        served[user, port, part] += (
                            weights[user, taste] * by_taste[port, taste, part]
                        )
    return served


@kernel
def nearest_tier(copies: Ints, port: int, item: int) -> int:
    tier = REMOTE if copies[port, REMOTE, item] else ORIGIN
    tier = NEIGHBOR if copies[port, NEIGHBOR, item] else tier
    return LOCAL if copies[port, LOCAL, item] else tier


@kernel
def account(
    problem: Problem, served: Floats, traffic: Floats | None, user: int, port: int, sign: int
) -> float:
    """Add a user to a port, or with `sign` -1 take it off. Return the change in value."""
    return book(traffic, share_of(problem, served, user, port), sign)


@kernel
def share_of(problem: Problem, served: Floats, user: int, port: int) -> Share:
    """On a backhaul, a miss waits for half of the others. Hops between cells are left out: they
    take a small fraction of the time on the air."""
    terms, row = problem.terms, unsigned(user)
    asked, asked_size = served[row, -1, HITS], served[row, -1, HIT_SIZE]
    handover = terms.handover * asked if port != problem.ports.of_user[row] else 0.0
    macro, macro_quality = 2 * problem.n_cells, problem.macro_quality[row]
    if port < 0:
        return Share(0.0, handover, (-1, 0.0, 0.0), (macro, asked, asked_size / macro_quality))

    at, cell = unsigned(port), problem.ports.cell[unsigned(port)]
    sent, sent_size = served[row, at, HITS], served[row, at, HIT_SIZE]
    missed, missed_size = asked - sent, asked_size - sent_size
    misses = macro, missed, missed_size / macro_quality
    if len(terms.queueing):  # the cell sends the misses too
        sent, sent_size = asked, asked_size
        misses = problem.n_cells + cell, missed / 2, missed_size * terms.queueing[cell]
    gain = terms.linear * served[row, at, GAIN]
    if len(terms.on_air):
        gain += sent_size * terms.on_air[row, cell]
    by_cell = cell, sent, sent_size / problem.quality[row, unsigned(cell)]
    return Share(gain, handover, by_cell, misses)


@kernel
def book(traffic: Floats | None, share: Share, sign: int) -> float:
    """`account` for a share that is at hand. `traffic` has the form of `Problem.idle`."""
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
def tally(problem: Problem, served: Floats, ports: Ints) -> tuple[float, Floats | None]:
    """The value of an association, before upkeep, and the stations' traffic."""
    value, traffic = 0.0, _copy(problem.idle)
    for user in range(len(ports)):
        value += account(problem, served, traffic, user, ports[user], 1)
    return value, traffic


@compiled
def _copy(traffic: Floats | None) -> Floats | None:
    if traffic is None:
        return None
    return traffic.copy()
