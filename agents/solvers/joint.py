"""Heuristics for the joint caching and association problem (JCAP).

Equation numbers are those of Karaliopoulos, Chatzieleftheriou, Darzanos and Koutsopoulos, "On the
Joint Content Caching and User Association Problem in Small Cell Networks".
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cacheenv.agents.solvers.assignment import admit, cohen_katzir_raz
from cacheenv.agents.solvers.packing import pack_cells
from cacheenv.compiled import compiled
from cacheenv.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Problem:
    """An instance of (P1)."""

    demand: Floats
    """Users x items: p_ui."""
    sizes: Ints
    """Per item: l_i."""
    capacities: Ints
    """Storage per cell: L_c."""
    costs: Ints
    """Users x cells: the association costs b_uc."""
    budgets: Ints
    """The association cost that each cell can bear: B_c."""
    in_range: Bools
    """Users x cells: the neighbourhoods N(u)."""
    quality: Floats | float = 0.0
    """Users x cells, not negative. Of two cells that cost the same, the higher is preferred."""

    @cached_property
    def cheapness(self) -> Floats:
        """Users x cells: higher where the association costs less."""
        return self.quality / (2.0 * np.max(self.quality) or 1.0) - self.costs

    def cheapest_first(self) -> Ints:
        """The users, by rising least association cost."""
        best = np.where(self.in_range, self.cheapness, -np.inf).max(axis=1)
        return np.argsort(-best, kind="stable")

    def item_values(self, association: Ints) -> Floats:
        """Cells x items: f_ic of (7)."""
        return (np.arange(len(self.capacities))[:, None] == association) @ self.demand

    def hits(self, placement: Bools, association: Ints) -> float:
        """The demand served from caches: D_hit of (1)."""
        return float(np.vdot(self.item_values(association), placement))


@dataclass(frozen=True)
class Solution:
    """A feasible decision, with what is known of its quality."""

    placement: Bools
    """Cells x items."""
    association: Ints
    """A cell per user, or -1 for the macro cell."""
    hits: float
    """D_hit of (1)."""
    upper_bound: float = np.inf
    """No decision has more hits than this."""
    iterations: int = 1

    @property
    def gap(self) -> float:
        """The share of the optimum that may be missing: 0 proves this solution optimal."""
        return max(0.0, 1 - self.hits / self.upper_bound) if self.upper_bound > 0 else 0.0


def kp_gap(problem: Problem) -> Solution:
    """Alternate between the knapsacks (P3a) and the assignment (P3b) while hits rise.

    Args:
        problem: The instance.
    """
    # Initialisation: every cell serves all users in its range. That is infeasible, hence a bound.
    values = problem.in_range.T @ problem.demand
    placement, shortfall = pack_cells(values, problem.sizes, problem.capacities)
    unconstrained = float(np.vdot(values, placement))
    bound = unconstrained + shortfall
    if problem.in_range.sum(axis=1).max() <= 1 and not problem.costs.any():
        association = np.where(problem.in_range.any(axis=1), problem.in_range.argmax(axis=1), -1)
        return Solution(placement, association, unconstrained, bound)  # feasible after all

    order = problem.cheapest_first()
    # Ties go to the cheaper cell. Else cells with equal caches would leave everyone to the first.
    spread = np.ptp(problem.cheapness) or 1.0
    links = problem.in_range * (1 + 1e-9 * (problem.cheapness - problem.cheapness.min()) / spread)
    best, iterations = None, 0
    while True:
        iterations += 1
        profits = (problem.demand @ placement.T) * links  # (10)
        association = cohen_katzir_raz(profits, problem.costs, problem.budgets)
        _admit_the_rest(problem, association, order)
        found = place_for(problem, association)
        if best is not None and found.hits <= best.hits * (1 + 1e-12):
            return Solution(best.placement, best.association, best.hits, bound, iterations)
        best, placement = found, found.placement


def decoupled(problem: Problem) -> Solution:
    """Associate users by least cost, whatever they like; then fill the caches for them.

    Args:
        problem: The instance.
    """
    association = np.full(len(problem.demand), -1)
    _admit_the_rest(problem, association, problem.cheapest_first())
    return place_for(problem, association)


def greedy(problem: Problem) -> Solution:
    """Go through the (user, item) pairs by falling demand, associating and caching on the way.

    Args:
        problem: The instance.
    """
    demand = problem.demand.ravel()
    wanted = np.flatnonzero(demand)
    pairs = wanted[np.argsort(-demand[wanted], kind="stable")]
    cells = np.argsort(-problem.cheapness, axis=1, kind="stable")
    placement, association = _parse(
        pairs,
        cells,
        problem.in_range,
        problem.sizes,
        problem.costs,
        problem.capacities.copy(),
        problem.budgets.copy(),
    )
    _admit_the_rest(problem, association, problem.cheapest_first())
    return Solution(placement, association, problem.hits(placement, association))


def place_for(problem: Problem, association: Ints) -> Solution:
    """Solve (P3a): the best placement for a given association.

    Args:
        problem: The instance.
        association: Each user's cell, or -1.
    """
    values = problem.item_values(association)
    placement, _ = pack_cells(values, problem.sizes, problem.capacities)
    return Solution(placement, association, float(np.vdot(values, placement)))


def _admit_the_rest(problem: Problem, association: Ints, order: Ints) -> None:
    """Section II: a user falls to the macro cell only when every cell in its range is full."""
    admit(association, order, problem.cheapness, problem.in_range, problem.costs, problem.budgets)


@compiled
def _parse(
    pairs: Ints, cells: Ints, in_range: Bools, sizes: Ints, costs: Ints, space: Ints, budget: Ints
) -> tuple[Bools, Ints]:
    """Greedy's pass. `cells` lists each user's cells by rising cost; the last two are used up."""
    placement = np.zeros((len(space), len(sizes)), np.bool_)
    association = np.full(len(costs), -1, np.int64)
    for pair in pairs:
        user, item = divmod(pair, len(sizes))
        if association[user] < 0:
            for cell in cells[user]:
                storable = placement[cell, item] or sizes[item] <= space[cell]
                if in_range[user, cell] and storable and costs[user, cell] <= budget[cell]:
                    association[user] = cell
                    budget[cell] -= costs[user, cell]
                    break
        cell = association[user]
        if cell >= 0 and not placement[cell, item] and sizes[item] <= space[cell]:
            placement[cell, item] = True
            space[cell] -= sizes[item]
    return placement, association
