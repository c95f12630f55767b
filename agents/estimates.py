"""Demand as agents estimate it: counts of past requests that may fade with age."""

from typing import Any, Literal

import numpy as np

from cacheenv.agents.base import Agent
from cacheenv.agents.baseline import Baseline
from cacheenv.compiled import kernel
from cacheenv.engine.tiers import answering_cells
from cacheenv.support.arrays import Floats, Ints
from cacheenv.support.checking import Positive
from cacheenv.view import Requests, View

HALF_LIVES = [2, 4, 6, 8, 16, 32, 64, 256, None]
"""The half-lives that tuning tries, in slots. None means that counts never fade."""


class Counts:
    """Requests by row (a user or a cell) and item, halving every `half_life` slots, if given.

    Adding a slot costs time in its requests alone: new ones get a growing weight, in place of
    every old one shrinking.

    Args:
        n_rows: The number of users or cells.
        n_items: The number of items.
        half_life: Slots after which a request counts half. None never forgets.
    """

    def __init__(self, n_rows: int, n_items: int, half_life: float | None = None) -> None:
        self._scaled = np.zeros((n_rows, n_items))
        self._growth = 2 ** min(1 / half_life, 300) if half_life else 1.0
        self._weight = 1.0
        self.slots = 0.0
        """How many slots the counts stand for, after fading."""

    def add(self, rows: Ints, items: Ints) -> None:
        """Count one slot's requests.

        Args:
            rows: Each request's row. Those of row -1 are left out.
            items: Each request's item.
        """
        self._weight *= self._growth
        if self._weight > 1e100:
            self._scaled /= self._weight
            self._weight = 1.0
        self.slots = self.slots / self._growth + 1
        _add(self._scaled, rows, items, self._weight)

    def totals(self) -> Floats:
        """Rows x items: the faded counts."""
        return self._scaled / self._weight

    def rates(self) -> Floats:
        """Requests per slot."""
        return self._scaled / (self._weight * max(self.slots, 1.0))


@kernel
def _add(counts: Floats, rows: Ints, items: Ints, weight: float) -> None:
    for i in range(len(rows)):
        if rows[i] >= 0:
            counts[rows[i], items[i]] += weight


def pooled(values: Floats, share: float) -> Floats:
    """Move each row toward the mean of all the rows.

    Args:
        values: Cells x items.
        share: How far to move, from 0 (not at all) to 1 (every row becomes the mean).
    """
    return values + share * (values.mean(axis=0) - values)


def counting_cells(view: View, requests: Requests, cooperate: bool) -> Ints:
    """The cell at which each request counts, which is usually its user's cell.

    Args:
        view: The network.
        requests: The last slot's requests.
        cooperate: Count a request that a nearby cell served at that cell, so that it makes no
            second copy.
    """
    if not cooperate or view.delivery == "associated":
        return requests.cell
    rule, quality = view.delivery_rule, view.link_quality
    return answering_cells(rule, quality, requests.user, requests.cell, requests.source)


class CellCounts(Counts):
    """Requests by cell and item, each counted at the cell that `counting_cells` gives.

    Args:
        view: The network.
        half_life: Slots after which a request counts half. None never forgets.
        cooperate: Count a request that a nearby cell served at that cell, so that it makes no
            second copy.
    """

    def __init__(self, view: View, half_life: float | None, cooperate: bool) -> None:
        super().__init__(view.n_cells, view.n_items, half_life)
        self._cooperate = cooperate

    def observe(self, view: View) -> tuple[Ints, Ints]:
        """Take in the last slot, if there is one, and return its requests' cells and items."""
        requests = view.requests
        cells = counting_cells(view, requests, self._cooperate)
        if view.slot:
            self.add(cells, requests.item)
        return cells, requests.item


class RatesAgent(Agent):
    """An agent that decides from request rates.

    Args:
        demand: `known` reads the true rates, which makes the agent an oracle.
    """

    demand: Literal["estimated", "known"] = "estimated"

    @property
    def oracle(self) -> bool:
        return super().oracle or self.demand == "known"


class DemandAgent(RatesAgent, Baseline):
    """An agent that decides from each user's request rates, which it estimates from counts.

    A subclass defines `decide`.

    Args:
        half_life: Slots after which a request counts half. None never forgets.
    """

    half_life: Positive | None = None

    def reset(self) -> None:
        self.counts = Counts(self.view.n_users, self.view.n_items, self.half_life)

    def rates(self) -> Floats:
        """Requests per slot, users x items."""
        if self.demand == "known":
            return self.truth().rates() * self.view.available
        return self.counts.rates()

    def act(self, observation: Any) -> Floats:
        if self.view.slot:
            requests = self.view.requests
            self.counts.add(requests.user, requests.item)
        return self.decide()

    def decide(self) -> Floats:
        """The action for the coming slot."""
        raise NotImplementedError


def worth(agent: Agent) -> Floats:
    """What a hit on each item adds to the reward per unit of cache, up to a common factor.

    Args:
        agent: The agent whose network is meant.
    """
    sizes = agent.view.sizes
    return 1 / sizes if agent.view.reward == "hit_ratio" else np.ones(len(sizes))
