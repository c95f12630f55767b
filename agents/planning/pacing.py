"""Planning under a limited backhaul, where a cache can change only slowly."""

import numpy as np

from cacheenv.agents.planning.objective import PlanningProblem
from cacheenv.agents.reach import strongest_cells
from cacheenv.support.arrays import Bools, Floats
from cacheenv.view import View

_MEMORY = 64  # slots over which a cell's users are averaged


class Audience:
    """The users whom each cell has had of late, who stand for those that it will have.

    A copy stays for about as long as its cache takes to refill. If users come and go within that
    time, most of its hits are from users who are not there yet.

    Args:
        view: The network.
    """

    def __init__(self, view: View) -> None:
        self._strongest = strongest_cells(view).copy()
        self._members = (self._strongest[:, None] == np.arange(view.n_cells)).astype(float)
        self._turnover = 0.0

    def add(self, view: View) -> None:
        """Take in the last slot.

        Args:
            view: The network.
        """
        strongest, cells = strongest_cells(view), np.arange(view.n_cells)
        weight = max(1 / (view.slot + 1), 1 / _MEMORY)
        # Half by signal alone, or a cell that nobody joins would never be made worth joining.
        members = np.mean([view.association[:, None] == cells, strongest[:, None] == cells], axis=0)
        self._members += weight * (members - self._members)
        self._turnover += weight * (np.mean(strongest != self._strongest) - self._turnover)
        self._strongest = strongest.copy()

    def with_later_hits(
        self,
        view: View,
        problem: PlanningProblem,
        backhauls: Floats,
        payback: float,
        caution: float,
    ) -> PlanningProblem:
        """The problem in which a copy also earns the hits of later users.

        Args:
            view: The network.
            problem: The slot's problem, in which each coverage class is a cell.
            backhauls: The size that each cell's link carries in a slot.
            payback: The slots over which a fetch is spread.
            caution: A copy earns nothing on its way. That loss is counted this many times.
        """
        life = min(float(np.mean(problem.capacities / backhauls)), view.horizon - view.slot)
        # Where misses queue, users also come and go with the length of the queue.
        weight = life * self._turnover + (view.misses_via == "cell")
        rates = self._members.T @ problem.weights @ problem.popularity
        later = weight * rates * _hit_values(view, problem, rates)
        to_carry = np.where(view.placement | view.free_to_keep, view.arriving, problem.sizes)
        wait = caution * to_carry / backhauls[:, None]
        copy_cost = (1 + weight) * problem.parts.copy_cost + later * wait / (wait + payback)
        return problem._replace(later=later, parts=problem.parts._replace(copy_cost=copy_cost))


def _hit_values(view: View, problem: PlanningProblem, rates: Floats) -> Floats:
    """What a typical hit on each item is worth. Under delay, it spares the macro cell a miss."""
    parts, sizes = problem.parts, problem.sizes
    values = parts.linear * parts.worth
    if not parts.by_delay:
        return values
    missed = (rates * ~view.arrived).sum(axis=0)
    load = 1 + view.macro_users + missed.sum()
    return values + (missed @ sizes + load * sizes) / np.median(problem.macro_quality)


def paced(view: View, wanted: Bools, demand: Floats, backhauls: Floats) -> tuple[Floats, Bools]:
    """Move toward `wanted` no faster than the backhauls carry, the most requested items first.

    What is to go stays until its space is needed. An item that has just crossed the link as a miss
    is kept at once. One that is on its way as a miss takes no space until it is there.

    Args:
        view: The network.
        wanted: Cells x items: the placement to reach.
        demand: Each item's requests per slot.
        backhauls: The size that each cell's link carries in a slot.

    Returns:
        The items' scores, and the copies that are then sure to serve in the coming slot.
    """
    order = np.argsort(-demand, kind="stable")
    landed, arriving = view.free_to_keep & (view.arriving == 0), view.arriving[:, order] > 0
    there = view.arrived | landed
    held, landed, wanted = view.placement[:, order], landed[:, order], wanted[:, order]
    sizes, new = view.sizes[order], wanted & ~held
    fetched = new & ~landed & ~arriving
    ahead = view.backlog[:, None] + np.cumsum(fetched * sizes, axis=1) - fetched * sizes
    starts = (fetched & (ahead < backhauls[:, None])) | (new & landed)
    placed = (wanted & held) | starts
    leaving = held & ~wanted & (new & ~starts).any(axis=1, keepdims=True)

    falling = np.linspace(0.9, 0.1, len(order))
    scores = np.where(placed, np.where(held, 1.0, falling), np.where(leaving, falling - 1, -1.0))
    space = view.capacities - placed @ sizes
    placed |= leaving & (np.cumsum(leaving * sizes, axis=1) <= space[:, None])
    back = np.argsort(order)
    return scores[:, back], placed[:, back] & there
