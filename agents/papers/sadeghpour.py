"""Sadeghpour Kharkan, "Matching-based Cache Placement Decision for 5G Network Caching"."""

import numpy as np

from cacheenv.agents.papers.periodic import PeriodicAgent
from cacheenv.agents.solvers.matching import (
    Preferences,
    blocking_pairs,
    deferred_acceptance,
    preferences,
)
from cacheenv.support.arrays import Bools, Floats, Ints


class Matching(PeriodicAgent):
    """Items apply to cells by deferred acceptance, so a cluster holds each at most once."""

    def reset(self) -> None:
        super().reset()
        self._games: list[tuple[Ints, Preferences, Ints, Ints]] = []

    def solve(self, rates: Floats) -> tuple[Bools, None]:
        view, quality = self.view, self.link_quality()
        files = np.flatnonzero(rates.any(axis=0))
        popularity, sizes = rates[:, files].T, view.sizes[files]
        placement = np.zeros((view.n_cells, view.n_items), bool)
        self._games = []
        for cluster in np.unique(view.cluster):
            helpers = np.flatnonzero(view.cluster == cluster)
            sinr, capacities = 2 ** quality[:, helpers] - 1, view.capacities[helpers]
            lists = preferences(popularity, sinr, sinr > 0, sizes)
            match = deferred_acceptance(*lists, sizes, capacities)
            placement[helpers[match[match >= 0]], files[match >= 0]] = True
            self._games.append((match, lists, sizes, capacities))
        return placement, None

    def blocking_pairs(self) -> int:
        """How many (item, cell) pairs block the last matching. With equal sizes, none do."""
        return sum(blocking_pairs(*game) for game in self._games)
