"""Błaszczyszyn and Giovanidis, "Optimal Geographic Caching in Cellular Networks"."""

import numpy as np
from numpy.polynomial import polynomial
from scipy.optimize import brentq

from cacheenv.agents.estimates import worth
from cacheenv.agents.papers.periodic import PeriodicAgent
from cacheenv.agents.reach import cache_reach
from cacheenv.agents.solvers.fractional import draw_caches as draw_caches
from cacheenv.engine.tiers import NEIGHBOR
from cacheenv.support.arrays import Bools, Floats, Ints

_GRID = np.linspace(1, 0, 257)


class Geographic(PeriodicAgent):
    """Each cell caches item j with the probability b_j that is best for a typical user.

    A user's coverage counts the caches that it reaches directly or within its cluster. A cell keeps
    its random number and its order of items, so small changes in demand change little.
    Where caches differ in size, each cell acts as if all were of its own size.
    """

    def reset(self) -> None:
        super().reset()
        self.offsets = self.rng.random(self.view.n_cells)

    def solve(self, rates: Floats) -> tuple[Bools, None]:
        view, reach = self.view, cache_reach(self.view)
        n_caches = (reach.tier <= NEIGHBOR).sum(axis=1)[reach.of_user[reach.of_user >= 0]]
        coverage = np.bincount(n_caches) if len(n_caches) else np.array([0, 1])
        density = rates.sum(axis=0) * worth(self)
        capacities, row = np.unique(view.capacities, return_inverse=True)
        chances = [caching_probabilities(density, view.sizes, c, coverage) for c in capacities]
        return draw_caches(np.array(chances)[row], view.sizes, view.capacities, self.offsets), None


def caching_probabilities(density: Floats, sizes: Ints, capacity: int, coverage: Ints) -> Floats:
    """Maximise sum_j a_j (1 - sum_m p_m (1 - b_j)^m) with sum_j b_j size_j <= capacity.

    At the optimum each item's marginal gain equals a common price, unless b_j is 0 or 1.

    Args:
        density: Each item's a_j / size_j.
        sizes: Each item's size.
        capacity: The size of a cache.
        coverage: Entry m is proportional to p_m, the chance that a user reaches m caches.
    """
    wanted = (density > 1e-30 * density.max()) & (sizes <= capacity)
    chances = wanted.astype(float)
    if sizes[wanted].sum() <= capacity:
        return chances
    # The small slope settles ties when every user has one cache, where the gain is linear.
    slope = polynomial.polyval(1 - _GRID, polynomial.polyder(coverage / coverage.sum()))
    slope += 1e-6 * (1.001 - _GRID)
    density = density[wanted] / density[wanted].max()

    def at(log_price: float) -> Floats:
        return np.interp(np.exp(log_price) / density, slope, _GRID)

    bracket = np.log([density.min() * slope[0] / 2, slope[-1] * 2])
    chances[wanted] = at(brentq(lambda price: at(price) @ sizes[wanted] - capacity, *bracket))
    return chances
