"""Cao, Maghsudi and Ohtsuki, "Mobility-Aware Routing and Caching in Small Cell Networks using
Federated Learning". The formulas are reconstructed from its prose: see docs/papers/cao.md."""

from typing import Any, Literal

import numpy as np

from cacheenv.agents.baseline import Baseline
from cacheenv.agents.estimates import CellCounts
from cacheenv.agents.papers.periodic import TUNING, due, sum_by_cell
from cacheenv.agents.reach import copy_charges, money_saved, strongest_cells
from cacheenv.agents.solvers.cost_placement import greedy_placement
from cacheenv.agents.solvers.density import bordering_cells, predict_cells
from cacheenv.agents.solvers.federated import add_samples, federated_ridge
from cacheenv.engine.tiers import ORIGIN
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.support.checking import Count, NonNegative, Positive

MIDDLE_RATING = 3.0


class GreedyPlacement(Baseline):
    """Places by Algorithm 2 every `period` slots.

    Args:
        half_life: Slots after which a request counts half. None never forgets.
        period: Slots between two decisions.
        payback: Under the cost reward, the slots within which a new copy must repay its fetch. It
            must also earn its storage.
        per_size: Rank items by their saving per unit of size.
    """

    half_life: Positive | None = None
    period: Count = 3
    payback: Positive = 20.0
    per_size: bool = False
    tuning = {
        **Baseline.tuning,
        "half_life": TUNING["half_life"],
        "per_size": [False, True],
        "payback": [2, 3, 5, 7, 10, 20, 50],
        "period": TUNING["period"],  # last, or a long one would stand in for the payback
    }
    fills_room = True

    def reset(self) -> None:
        self.placement: Bools = np.zeros((self.view.n_cells, self.view.n_items), bool)

    def act(self, observation: Any) -> Floats:
        if self.view.slot:
            self.observe()
            if due(self.view.slot, self.period):
                self.placement = self.place(self.expected_demand()) > 0
        return self.encode(self.placement)

    def observe(self) -> None:
        """Learn from the last slot."""
        raise NotImplementedError

    def expected_demand(self) -> Floats:
        """Requests per slot, cells x items."""
        raise NotImplementedError

    def savings(self) -> Floats:
        """Cells x cells: what a request at the first saves when the second has the item."""
        raise NotImplementedError

    def tier_savings(self) -> Floats:
        """What a local, an intra-cell and an inter-cell hit each save on the backhaul."""
        view = self.view
        if view.reward == "cost":
            return money_saved(view)[:ORIGIN]
        return np.array([1.0, 0.99, 0.98])  # any hit counts, and a nearer one breaks ties

    def place(self, demand: Floats) -> Ints:
        """Algorithm 2: the iteration that adds each (cell, item) pair, or 0."""
        view, charges = self.view, copy_charges(self.view, self.placement, self.payback)
        sizes, capacities = view.sizes, view.capacities.copy()
        traffic = demand if view.reward == "hit_ratio" else demand * sizes
        return greedy_placement(traffic, self.savings(), charges, sizes, capacities, self.per_size)


class LocalCaching(GreedyPlacement):
    """Each cell caches what saves its own users most, going by its own counts alone.

    It places as if no cell could serve another.

    Args:
        cooperate: Count a request that a nearby cell served at that cell, so that it makes no
            second copy.
    """

    cooperate: bool = False
    tuning = {**GreedyPlacement.tuning, "cooperate": [False, True]}

    def reset(self) -> None:
        super().reset()
        self.counts = CellCounts(self.view, self.half_life, self.cooperate)

    def observe(self) -> None:
        self.counts.observe(self.view)

    def expected_demand(self) -> Floats:
        return self.counts.rates()

    def savings(self) -> Floats:
        return self.tier_savings()[0] * np.eye(self.view.n_cells)


class Frpl(GreedyPlacement):
    """Predict crowds and tastes by federated learning, then place items for least network cost.

    Args:
        ridge: The regulariser of Task 2.
        rounds: Rounds of federated averaging at each placement.
        local_steps: Each cell's gradient steps in a round.
        model: With `local`, each cell takes its local steps once more, and predicts from its own
            copy.
        lookahead: The slots by which Task 1 looks ahead.
        max_clusters: The most groups of pedestrians at a border.
        min_members: The fewest pedestrians in such a group.
        macro_step: Whether the macro cell ends each round with the update (10)-(11).
        density: With `upper`, placement plans for the upper bound of Proposition 1.
    """

    ridge: NonNegative = 10.0
    rounds: Count = 2
    local_steps: Count = 2
    model: Literal["global", "local"] = "global"
    lookahead: NonNegative = 1.0
    max_clusters: Count = 3
    min_members: Count = 2
    macro_step: bool = False
    density: Literal["expected", "upper"] = "expected"
    tuning = {
        **GreedyPlacement.tuning,
        "ridge": [1, 10, 100, 1000],
        "model": ["global", "local"],
        "lookahead": [0, 1],
        "macro_step": [False, True],
        "density": ["expected", "upper"],
    }

    def reset(self) -> None:
        super().reset()
        view, known = self.view, self.demographics().astype(float)
        self.features = np.hstack([np.ones((view.n_users, 1)), known - known.mean(axis=0)])
        n_features = self.features.shape[1]
        self.weights = np.zeros((n_features, view.n_items))
        # Each cell's own samples, one per request, as the sums that its gradient needs.
        self._grams = np.zeros((view.n_cells, n_features, n_features))
        self._moments = np.zeros((view.n_cells, n_features, view.n_items))
        self._slots = 0.0
        self._positions = view.user_positions.copy()

    def demographics(self) -> Floats:
        """Users x features."""
        return self.view.user_features

    def observe(self) -> None:
        view = self.view
        self._previous, self._positions = self._positions, view.user_positions.copy()
        if self.half_life:
            fade = 0.5 ** (1 / self.half_life)
            self._grams *= fade
            self._moments *= fade
            self._slots *= fade
        self._slots += 1
        requests = view.requests
        seen = requests.cell >= 0
        rating = requests.rating[seen].astype(float)
        add_samples(
            self._grams,
            self._moments,
            requests.cell[seen],
            self.features[requests.user[seen]],
            requests.item[seen],
            np.where(rating > 0, rating / MIDDLE_RATING, 1.0),
        )

    def expected_demand(self) -> Floats:
        """Equation (6): pedestrian density times normalised popularity, in requests per slot."""
        crowds = self.predict_crowds()
        density = crowds[:, :1]  # (4)
        requested = np.maximum(self.predict_requests(crowds), 0)
        popularity = requested / np.maximum(requested.sum(axis=1, keepdims=True), 1e-300)
        n_covered = int(np.count_nonzero(strongest_cells(self.view) >= 0))
        requests_per_user = self._grams[:, 0, 0].sum() / self._slots / max(n_covered, 1)
        return density * requests_per_user * popularity

    def predict_crowds(self) -> Floats:
        """The summed features of the users that each cell plans for."""
        n_cells = self.view.n_cells
        if self.density == "expected":
            return sum_by_cell(self.predict_cells(), self.features, n_cells)
        present = sum_by_cell(strongest_cells(self.view), self.features, n_cells)
        return present + sum_by_cell(bordering_cells(*self._movement()), self.features, n_cells)

    def predict_cells(self) -> Ints:
        """Task 1: the cell where each user is expected."""
        return predict_cells(*self._movement(), self.max_clusters, self.min_members)

    def _movement(self) -> tuple[Floats, Floats, Floats, Ints]:
        before = self._positions - self.lookahead * (self._positions - self._previous)
        cells = strongest_cells(self.view).astype(np.int64)
        # A read-only array is another type to numba, and would be compiled for once more.
        return self._positions, before, self.view.cell_positions.copy(), cells

    def predict_requests(self, crowds: Floats) -> Floats:
        """Task 2: each cell's request density by item, given its users' summed features."""
        self.weights = self._fit(slice(None), self.rounds)
        if self.model == "global":
            return crowds @ self.weights
        return np.array([crowd @ self._fit(slice(k, k + 1), 1) for k, crowd in enumerate(crowds)])

    def savings(self) -> Floats:
        """The routing of section II-B: the local cell, then its domain, then any other cell."""
        view = self.view
        local, intra, inter = self.tier_savings()
        relayed = np.where(view.cluster[:, None] == view.cluster, intra, inter)
        relayed *= view.delivery == "cooperative"
        covered = np.zeros(relayed.shape)  # the share of one cell's users that another reaches
        if view.any_covering:
            reached = sum_by_cell(view.association, view.link_quality > 0, view.n_cells)
            covered = reached / np.maximum(reached.diagonal(), 1)[:, None]
        np.fill_diagonal(covered, 1)
        return covered * local + (1 - covered) * relayed

    def _fit(self, cells: slice, rounds: int) -> Floats:
        grams = self._grams[cells]
        return federated_ridge(
            self.weights,
            grams,
            self._moments[cells],
            grams[:, 0, 0],
            ridge=self.ridge,
            rounds=rounds,
            local_steps=self.local_steps,
            macro_step=self.macro_step,
        )
