"""Paria and Sinha's LeadCache: follow the perturbed leader, where users reach several caches."""

import math
from typing import Literal

import numpy as np

from cacheenv.agents.classic.femtocaching import ReachAgent
from cacheenv.agents.reach import copy_charges, tier_gains
from cacheenv.agents.solvers.covering import Covering, by_group
from cacheenv.agents.solvers.fractional import draw_caches, pipage, relax
from cacheenv.engine.tiers import ORIGIN
from cacheenv.support.arrays import Bools, Floats
from cacheenv.support.checking import Count, NonNegative


class LeadCache(ReachAgent):
    """Add a fixed Gaussian draw to each user's counts, and cover as much of their weight as can be.

    For n users with t requests each, m caches of C places that each reach up to d users, and N
    items, the draw is scaled by `noise` x n^(3/4) sqrt(t / 2mC) / (2d (ln(N / C) + 1))^(1/4).
    Where caches overlap, each decision takes `steps` more steps on the linear program, and rounds
    its fractions by Madow's sampling, or without chance by `rounding=pipage`.

    Args:
        period: Slots between two decisions.
        noise: The factor on the draw.
        rounding: How fractions of items become whole items.
        steps: Steps on the linear program in each decision.
    """

    period: Count = 1
    noise: NonNegative = 1.0
    rounding: Literal["madow", "pipage"] = "madow"
    steps: Count = 10
    tuning = {
        "rounding": ["madow", "pipage"],
        "noise": [0, 0.03, 0.1, 0.3, 1, 3],
        **ReachAgent.tuning,
    }

    def reset(self) -> None:
        super().reset()
        view = self.view
        self.draw = self.rng.standard_normal(self.counts.totals().shape)
        self.offsets = self.rng.random(view.n_cells)
        self.fractions = np.zeros((view.n_cells, view.n_items))
        self._shares: dict[bytes, Floats] = {}
        tier, members = self.by_reach(np.ones((len(self.draw), 1)))
        self._degree = max(((tier != ORIGIN) * members).sum(axis=0).max(), 1)

    def solve(self, rates: Floats) -> tuple[Bools, None]:
        view = self.view
        perturbed = np.maximum(rates + self._spread(rates) * self.draw, 0) * view.available
        groups, weights = by_group(*self.by_reach(self.hit_values(perturbed)), tier_gains(view))
        charges = copy_charges(view, view.placement, self.payback)
        problem = Covering(groups, weights, charges, view.sizes.copy(), view.capacities)
        if problem.separable:
            return problem.apart(), None
        keys, unpriced = [group.tobytes() for group in groups], np.full(view.n_items, 0.5)
        shares = np.array([self._shares.get(key, unpriced) for key in keys])
        relax(problem, self.fractions, shares, self.steps)
        self._shares = dict(zip(keys, shares, strict=True))
        if self.rounding == "pipage":
            return pipage(problem, self.fractions), None
        return draw_caches(self.fractions, view.sizes, view.capacities, self.offsets), None

    def _spread(self, rates: Floats) -> float:
        """The draw's scale, in requests per slot. True rates need none."""
        view, n, slots = self.view, len(rates), self.counts.slots
        if not slots:
            return 0.0
        places = view.capacities.mean() / view.mean_size
        entropy = math.log(max(view.n_items / places, 1)) + 1
        scale = (n**3 / (2 * self._degree * entropy)) ** 0.25 / math.sqrt(2 * view.n_cells * places)
        return self.noise * scale * math.sqrt(rates.sum() / n / slots)
