"""Karaliopoulos, Chatzieleftheriou, Darzanos and Koutsopoulos, "On the Joint Content Caching and
User Association Problem in Small Cell Networks"."""

from typing import Any, Literal

import gymnasium as gym
import numpy as np

from cacheenv.agents.papers.periodic import TUNING, PeriodicAgent
from cacheenv.agents.solvers.exact import check_size, integer_program
from cacheenv.agents.solvers.joint import Problem, Solution, decoupled, greedy, kp_gap
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.support.checking import Count, Positive


class JointAgent(PeriodicAgent):
    """Poses (P1) and solves it. `solution` is the last answer, with its bound and iterations.

    Where the agent does not associate, a user's neighbourhood is the one cell that it is on.
    The `association` rule serves only the users that the solution leaves without a cell.
    """

    tuning = TUNING

    def solve(self, rates: Floats) -> tuple[Bools, Ints]:
        self.solution = self.method(self.problem(rates))
        return self.solution.placement, self.solution.association

    def method(self, problem: Problem) -> Solution:
        raise NotImplementedError

    def problem(self, rates: Floats) -> Problem:
        view, quality = self.view, self.link_quality()
        in_range = quality > 0
        if not view.associates:
            in_range = self.cells()[:, None] == np.arange(view.n_cells)
        costs = np.zeros(quality.shape, np.int64)
        if (budgets := view.cell_capacities) is not None:
            costs[in_range] = view.association_cost[in_range]
        return Problem(
            demand=self.hit_values(rates),
            sizes=view.sizes,
            capacities=view.capacities.copy(),
            costs=costs,
            budgets=np.full(view.n_cells, 0 if budgets is None else budgets),
            in_range=in_range,
            quality=quality,
        )


class KpGap(JointAgent):
    """Alternate between exact knapsacks for the caches and an assignment of the users."""

    def method(self, problem: Problem) -> Solution:
        return kp_gap(problem)


class JcapGreedy(JointAgent):
    """Associate and cache in one pass over the (user, item) pairs, by falling demand."""

    def method(self, problem: Problem) -> Solution:
        return greedy(problem)

    def hit_values(self, rates: Floats) -> Floats:
        """Weighting by size would put the largest items first, to no gain per unit of room."""
        return rates


class Decoupled(JointAgent):
    """Associate users with their cheapest cells, then fill each cache by an exact knapsack."""

    def method(self, problem: Problem) -> Solution:
        return decoupled(problem)


class Milp(JointAgent):
    """The exact integer program on true rates, for up to 50,000 cells x users x items.

    Args:
        demand: Always `known`.
        period: Slots between two decisions.
        time_limit: Seconds after which a solve ends. `solution.gap` is what then remains unproven.
    """

    demand: Literal["known"] = "known"
    period: Count = 25
    time_limit: Positive = 2.0
    always_oracle = True
    tuning = {}

    def __init__(self, env: gym.Env[Any, Any], seed: int | None = None, **parameters: Any) -> None:
        super().__init__(env, seed, **parameters)
        if self.view.associates:
            check_size(self.view.n_cells * self.view.n_users, self.view.n_items)

    def method(self, problem: Problem) -> Solution:
        if self.view.associates:
            return integer_program(problem, self.time_limit)
        return kp_gap(problem)  # one knapsack per cell, which meets its own upper bound
