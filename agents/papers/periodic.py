"""What the agents that solve for a decision share: a schedule for solving, and demand by user."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cacheenv.agents.base import fill_room
from cacheenv.agents.estimates import HALF_LIVES, Counts, DemandAgent
from cacheenv.agents.reach import strongest_cells
from cacheenv.compiled import kernel
from cacheenv.engine.decision import encode
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.support.checking import Count
from cacheenv.view import View, default_links

TUNING: dict[str, list[Any]] = {
    "half_life": HALF_LIVES,
    "period": [1, 2, 5, 10, 20, 50],
}
MAX_PROFILE_ENTRIES = 2_000_000
"""Above this many users x items, requests are counted by cell, unless the agent associates."""


def due(slot: int, period: int) -> bool:
    """Whether to decide now: every `period` slots, and at slots 1, 2, 4, ... of the first period,
    so that the caches do not stay empty.

    Args:
        slot: The coming slot.
        period: Slots between two decisions.
    """
    return slot % period == 0 or (slot < period and slot & (slot - 1) == 0)


def sum_by_cell(cells: Ints, rows: Floats | Bools, n_cells: int) -> Floats:
    """Add up the `rows` of each cell's users. Those of cell -1 are left out.

    Args:
        cells: Each user's cell.
        rows: Users x columns.
        n_cells: The number of cells.
    """
    sums = np.zeros((n_cells, rows.shape[1]))
    _add_rows(sums, cells.astype(np.int64), np.require(rows, float, ["C", "W"]))
    return sums


@kernel
def _add_rows(sums: Floats, cells: Ints, rows: Floats) -> None:
    for user in range(len(cells)):
        if cells[user] >= 0:
            for column in range(rows.shape[1]):
                sums[cells[user], column] += rows[user, column]


def planned(
    view: View,
    placement: Bools,
    association: Ints | None,
    link_scores: Callable[[], Floats] | None = None,
) -> Floats:
    """The action for a plan.

    Args:
        view: The network.
        placement: Cells x items.
        association: Each user's planned cell, or None for no plan.
        link_scores: Gives the flat association scores of users who have no planned cell, or cannot
            join it. None: the default ones.
    """
    items = fill_room(view, encode(placement))
    if not view.associates:
        return items
    scores = (link_scores() if link_scores else default_links(view)).reshape(view.n_users, -1)
    if association is not None:
        scores[association[:, None] == np.arange(view.n_cells)] = 1
    return np.concatenate([items, scores.ravel()])


class PeriodicAgent(DemandAgent):
    """Solves for a decision from the users' demand every `period` slots, and keeps it in between.

    With one cell, or too many users to keep a profile of each, a cell's users count as one. The
    methods below then have a row per cell.

    Args:
        period: Slots between two decisions.
    """

    period: Count = 5
    tuning = {**DemandAgent.tuning, **TUNING}

    def reset(self) -> None:
        view = self.view
        large = view.n_users * view.n_items > MAX_PROFILE_ENTRIES
        self.by_cell = not view.associates and (large or view.n_cells == 1)
        n_rows = view.n_cells if self.by_cell else view.n_users
        self.counts = Counts(n_rows, view.n_items, self.half_life)
        self.plan: tuple[Bools, Ints | None] = np.zeros((view.n_cells, view.n_items), bool), None
        self._solved_for: list[Floats] = []

    def act(self, observation: Any) -> Floats:
        view = self.view
        known = self.demand == "known"
        if view.slot and not known:
            requests = view.requests
            self.counts.add(requests.cell if self.by_cell else requests.user, requests.item)
        settled = known and view.available.all()  # then the first slots bring no news
        if (view.slot % self.period == 0) if settled else due(view.slot, self.period):
            rates = self.rates()
            if rates.any() and not (known and self._unchanged(rates)):
                self.plan = self.solve(rates)
        return planned(view, *self.plan, self._link_scores)

    def solve(self, rates: Floats) -> tuple[Bools, Ints | None]:
        """A placement for `rates` (rows x items), and an association or None for the strongest."""
        raise NotImplementedError

    def rates(self) -> Floats:
        rates = super().rates()
        if self.by_cell and self.demand == "known":
            return sum_by_cell(self.view.association, rates, self.view.n_cells)
        return rates

    def cells(self) -> Ints:
        """Each row's strongest cell, or -1."""
        return np.arange(self.view.n_cells) if self.by_cell else strongest_cells(self.view)

    def link_quality(self) -> Floats:
        """Rows x cells, in bit/s/Hz; 0 out of range."""
        return np.eye(self.view.n_cells) if self.by_cell else self.view.link_quality.astype(float)

    def hit_values(self, rates: Floats) -> Floats:
        """What hits at these rates are worth: under delay and cost, more for a larger item."""
        return rates if self.view.reward == "hit_ratio" else rates * self.view.sizes

    def _unchanged(self, rates: Floats) -> bool:
        before, self._solved_for = self._solved_for, [rates, self.view.link_quality.copy()]
        return bool(before) and all(map(np.array_equal, before, self._solved_for))
