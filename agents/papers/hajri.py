"""Hajri and Assaad, "Caching Improvement Using Adaptive User Clustering"."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from cacheenv.agents.papers.periodic import PeriodicAgent
from cacheenv.agents.solvers.akaike import aic_clusters
from cacheenv.agents.solvers.coverage import station_counts, station_fractions
from cacheenv.agents.solvers.packing import pack_cells
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.support.checking import Count


class AicClustering(PeriodicAgent):
    """Cluster users by taste, and give each cluster's favourite items a share of the cells.

    Akaike's criterion picks the number of clusters.

    Args:
        period: Slots between two decisions.
        min_clusters: The number of clusters at which the search starts.
        max_clusters: The number at which it ends.
    """

    period: Count = 20
    min_clusters: Count = 5
    max_clusters: Count = 50
    tuning = {**PeriodicAgent.tuning, "period": [5, 10, 20, 50], "min_clusters": [1, 5]}

    def solve(self, rates: Floats) -> tuple[Bools, None]:
        view = self.view
        totals = rates.sum(axis=1, keepdims=True)
        active = totals[:, 0] > 0
        profiles = rates[active] / totals[active]
        self.clustering = aic_clusters(profiles, self.rng, self.min_clusters, self.max_clusters)

        # Delta_k: each cluster's most popular items. Overall popularity breaks ties.
        popularity = self.hit_values(rates.sum(axis=0) / totals.sum())
        values = self.hit_values(self.clustering.centroids) + 1e-9 * popularity
        largest = view.capacities.max()
        self.files, _ = pack_cells(values, view.sizes, np.full(len(values), largest))
        masses = self.files @ popularity
        if not masses.any():
            return self.plan[0], None
        self.fractions = station_fractions(masses, self._cells_in_range())
        clusters = np.arange(len(values)).repeat(station_counts(self.fractions, view.n_cells))
        clusters = clusters[self._deal(self.files[clusters])]
        caches, smaller = self.files[clusters], view.capacities < largest
        if smaller.any():  # such a cell takes what it can of its cluster's favourites
            own = values[clusters[smaller]]
            caches[smaller] = pack_cells(own, view.sizes, view.capacities[smaller])[0]
        return caches, None

    def _cells_in_range(self) -> float:
        """How many caches can serve a user, on average: lambda_s pi R^2."""
        view = self.view
        if view.delivery == "cooperative":
            return float(np.bincount(view.cluster).mean())
        if view.any_covering:
            return max(int(np.count_nonzero(view.link_quality)), 1) / view.n_users
        return 1.0

    def _deal(self, caches: Bools) -> Ints:
        """Each cell's row of `caches`: at random, but so that the least has to be fetched."""
        kept = (self.plan[0] * self.view.sizes.astype(float)) @ caches.T
        chance = self.rng.random(kept.shape) / len(kept)
        return linear_sum_assignment(kept + chance, maximize=True)[1]
