"""Shanmugam, Golrezaei, Dimakis, Molisch and Caire, "FemtoCaching: Wireless Content Delivery
through Distributed Caching Helpers"."""

import numpy as np

from cacheenv.agents.baseline import Baseline
from cacheenv.agents.papers.periodic import TUNING, PeriodicAgent, sum_by_cell
from cacheenv.agents.reach import cache_reach, copy_charges, strongest_cells, tier_gains
from cacheenv.agents.solvers.cost_placement import greedy_placement
from cacheenv.engine.tiers import LOCAL, ORIGIN
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.support.checking import Positive


class ReachAgent(PeriodicAgent):
    """Places items for users who each reach several caches.

    Args:
        payback: Under the cost reward, the slots within which a new copy must repay its fetch. It
            must also earn its storage. None ignores both.
    """

    payback: Positive | None = None
    tuning = {
        **Baseline.tuning,
        "half_life": TUNING["half_life"],
        "payback": [None, 2, 3, 5, 7, 10, 20, 50],
        "period": TUNING["period"],  # last, or a long one would stand in for the payback
    }

    def by_reach(self, values: Floats) -> tuple[Ints, Floats]:
        """Add up the rows of users who reach the same caches. Return the tier at which each cell
        serves each such group, and the groups' sums."""
        view, reach = self.view, cache_reach(self.view)
        classes = reach.of_user if view.any_covering else strongest_cells(view)
        if self.by_cell:  # a cell's requests are then shared evenly among its users
            members = np.bincount(view.association + 1, minlength=view.n_cells + 1)[1:]
            shares = (view.association[:, None] == np.arange(view.n_cells)) / members.clip(1)
            return reach.tier, sum_by_cell(classes, shares, len(reach.cell)) @ values
        return reach.tier, sum_by_cell(classes, values, len(reach.cell))


class Femtocaching(ReachAgent):
    """Greedily add the copy that saves most, given which caches each user can reach.

    The saving is submodular, so with equal sizes this gets at least half of the optimum. With
    unequal sizes, copies are ranked by saving per unit of size. Under the delay reward a copy saves
    download time at its links' rates, as in the source; without `link_rates`, all hits are alike.

    Args:
        link_rates: Whether to value a hit by the time that it saves.
    """

    link_rates: bool = True
    tuning = {**ReachAgent.tuning, "link_rates": [True, False]}

    def solve(self, rates: Floats) -> tuple[Bools, None]:
        view, values = self.view, self.hit_values(rates)
        tier, demand = self.by_reach(values)
        placement = self._greedy(demand, tier_gains(view)[tier])
        on_air = view.reward == "delay" and view.misses_via == "macro"
        if self.link_rates and on_air and not self.by_cell:
            placement = self._greedy(values, self._time_saved(rates, placement))
        return placement, None

    def _greedy(self, demand: Floats, savings: Floats) -> Bools:
        view = self.view
        capacities = view.capacities.copy()
        charges = copy_charges(view, view.placement, self.payback)
        return greedy_placement(demand, savings, charges, view.sizes, capacities, True) > 0

    def _time_saved(self, rates: Floats, placement: Bools) -> Floats:
        """Users x cells: how much sooner a unit of size comes from that cache than from the macro
        cell. Stations share their bands, at the loads that `placement` would give them."""
        view, reach, home = self.view, cache_reach(self.view), strongest_cells(self.view)
        tier = reach.tier[reach.of_user if view.any_covering else home]
        tier[home < 0] = ORIGIN
        in_reach, held = tier != ORIGIN, placement.astype(float)
        hits = in_reach * ((rates / np.maximum(in_reach @ held, 1)) @ held.T)
        senders = np.where(tier == LOCAL, np.arange(view.n_cells), home.clip(0)[:, None])
        load = 1 + np.bincount(senders.ravel(), hits.ravel(), view.n_cells)
        time = np.take_along_axis(load / np.maximum(view.link_quality, 1e-9), senders, axis=1)
        time += tier * view.bandwidth / view.backhaul_rate
        macro = (1 + view.macro_users + rates.sum() - hits.sum()) / view.macro_quality
        return in_reach * (macro[:, None] - time)
