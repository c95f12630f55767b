"""ElBamby, Bennis, Saad and Latva-aho, "Content-Aware User Clustering and Caching in Wireless
Small Cell Networks". Each class adds one part of the scheme to the one before it."""

from typing import Any

import numpy as np

from cacheenv.agents.baseline import Baseline
from cacheenv.agents.estimates import CellCounts, Counts
from cacheenv.agents.papers.periodic import TUNING, planned
from cacheenv.agents.reach import strongest_cells
from cacheenv.agents.solvers.regret import learn_cells, replace
from cacheenv.agents.solvers.spectral import cells_for_clusters, spectral_clusters
from cacheenv.support.arrays import Floats
from cacheenv.support.checking import Count, NonNegative, Positive, Share

TRAINING_SLOTS = 500


class RandomReplace(Baseline):
    """Each cell caches one random item a slot, removing random ones to make room.

    Args:
        period: Slots between two such changes.
    """

    period: Count = 1
    tuning = {**Baseline.tuning, "period": TUNING["period"]}

    def reset(self) -> None:
        view = self.view
        self.placement = np.zeros((view.n_cells, view.n_items), bool)
        self.strategies = np.full(self.placement.shape, 1 / view.n_items)
        self.played = np.zeros(view.n_cells, np.int64)
        # From here on this is each user's planned cell, if a subclass has a plan.
        self.association: Any = None

    def act(self, observation: Any) -> Floats:
        view = self.view
        if view.slot:
            self.observe()
        sizes, strategies = view.sizes[view.available], self.strategies
        if view.slot % self.period == 0 and len(sizes):
            if len(sizes) < view.n_items:
                strategies = (strategies + 1e-300) * view.available
                strategies /= strategies.sum(axis=1, keepdims=True)
            most_removals = min(-(-sizes.max() // sizes.min()), len(sizes))
            draws = self.rng.random((view.n_cells, 1 + most_removals))
            replace(
                self.placement,
                strategies,
                self.energies(),
                view.sizes,
                view.capacities,
                draws,
                self.played,
            )
        return planned(view, self.placement, self.association, self._link_scores)

    def observe(self) -> None:
        """Learn from the last slot."""

    def energies(self) -> Floats:
        """Cells x items: beta_remove n_bc of (12)."""
        return np.zeros(self.placement.shape)


class Gibbs(RandomReplace):
    """Random choice with Gibbs removal: the less requested an item, the likelier it goes.

    Args:
        removal: beta_remove is `removal` / t, so (12) weighs an item by its requests per slot.
        half_life: Slots after which a request counts half. None never forgets.
        cooperate: Count a request that a nearby cell served at that cell, so that it makes no
            second copy.
    """

    removal: NonNegative = 10.0
    half_life: Positive | None = None
    cooperate: bool = False
    tuning = {**Baseline.tuning, **TUNING, "removal": [10, 100, 1000], "cooperate": [False, True]}

    def reset(self) -> None:
        super().reset()
        self.counts = CellCounts(self.view, self.half_life, self.cooperate)

    def observe(self) -> None:
        self.counts.observe(self.view)

    def energies(self) -> Floats:
        return self.removal * self.counts.rates()


class Regret(Gibbs):
    """Each cell learns by regret which item to cache next, with Gibbs removal.

    The defaults are those of Table I.

    Args:
        temperature: beta_b of (9).
        utility_decay: The utilities' learning rate in (10) is t to the power of minus this.
        regret_decay: The same for the regrets.
        strategy_decay: The same for the strategy.
    """

    temperature: NonNegative = 20.0
    utility_decay: Share = 0.5
    regret_decay: Share = 0.6
    strategy_decay: Share = 0.7
    tuning = {**Gibbs.tuning, "temperature": [0, 5, 20, 100]}

    def reset(self) -> None:
        super().reset()
        utilities, regrets = np.ones(self.placement.shape), np.zeros(self.placement.shape)
        self._learned = np.stack([utilities, regrets, self.strategies])
        self.strategies = self._learned[2]
        self._updates, self._mean_utility, self._delays = np.zeros((3, self.view.n_cells))

    def observe(self) -> None:
        super().observe()
        self._delays += self.view.cell_delay
        if self.view.slot % self.period == 0:
            learn_cells(
                self._learned,
                self._updates,
                self._mean_utility,
                self.played,
                self._delays,
                (self.utility_decay, self.regret_decay, self.strategy_decay),
                self.temperature,
            )
            self._delays[:] = 0


class ClusteredRegret(Regret):
    """Regret learning, with users of like taste put on one cell by spectral clustering.

    Where the agent does not associate, this is `regret`.

    Args:
        training: Slots before users are clustered. None: 500, or a quarter of a shorter episode.
        recluster: Slots between later clusterings. None: there are none.
    """

    training: Count | None = None
    recluster: Count | None = None
    tuning = {**Regret.tuning, "training": [5, 20, None], "recluster": [5, 20, None]}

    def reset(self) -> None:
        super().reset()
        view = self.view
        self._next_clustering = self.training or max(min(TRAINING_SLOTS, view.horizon // 4), 1)
        self.user_counts = Counts(view.n_users * view.associates, view.n_items, self.half_life)

    def observe(self) -> None:
        super().observe()
        view = self.view
        if not view.associates:
            return
        requests = view.requests
        self.user_counts.add(requests.user, requests.item)
        if view.slot == self._next_clustering:
            counts = self.user_counts.totals()
            labels = spectral_clusters(counts)
            self.association = cells_for_clusters(labels, counts, view.link_quality)
            self._next_clustering += self.recluster or 0

    def energies(self) -> Floats:
        """Users bring their counts to their new cell, whose own are for those it had before."""
        if self.association is None:
            return super().energies()
        view, wanted = self.view, self.association
        reachable = (wanted >= 0) & (view.link_quality[np.arange(view.n_users), wanted] > 0)
        cells = wanted if reachable.all() else np.where(reachable, wanted, strongest_cells(view))
        members = np.arange(view.n_cells)[:, None] == cells
        return self.removal * members @ self.user_counts.rates()
