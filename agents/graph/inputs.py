"""From the environment's observations to the graph of cells, users and items that a network reads.

In shapes, B is the batch, C the cells, U the users and I the items. A group is a set of users whose
requests are observed together: one user where the observation has users, and otherwise one cell.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from cacheenv.observation import parts, split
from cacheenv.prices import prices_of
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Floats
from cacheenv.world.layout import clusters

ITEM_HALF_LIVES = (1.0, 2.0, 4.0, 8.0, 16.0, 64.0, 1024.0)
GROUP_HALF_LIVES = (8.0, 32.0, 256.0)
"""In slots. An item's popularity can change fast. Who likes it changes slowly."""
_MOST_GROUPS = 500  # attention compares every two users, so a larger network compares its cells


class Facts(NamedTuple):
    """The facts that the settings fix. They are the same in every episode.

    Attributes:
        capacity: C. The size of each cache.
        cell_capacity: C. The association cost that each cell can bear; infinite without a limit.
        backhaul: C. The size that each cell's backhaul carries in a slot; likewise.
        cluster: C x C. 1 where two cells are in one cluster, or are the same cell.
        cluster_gain: The value of a hit at another cache of the cluster, as a share of a local hit.
        remote_gain: The same for a cache of another cluster.
        size_share: The share of a hit's value that grows with the item's size.
        overlapping: Whether a user can download from any cell in range.
        hidden: Whether misses are hidden.
    """

    capacity: Tensor
    cell_capacity: Tensor
    backhaul: Tensor
    cluster: Tensor
    cluster_gain: float
    remote_gain: float
    size_share: float
    overlapping: bool
    hidden: bool


class Graph(NamedTuple):
    """What is known before one slot. Counts are sums in which each older slot counts less.

    Attributes:
        requests: B x groups x I. The requests in the last slot.
        watched: The same shape. 1 where a request would have been seen.
        cell_requests: B x C x I. The last slot's requests at each cell.
        item_counts: B x I x half-lives. The whole network's requests.
        item_slots: The same shape. The slots in which those requests would have been seen.
        group_counts: B x half-lives x groups x I.
        group_cells: B x groups x C. 1 at the cell where each group is expected.
        cached: B x C x I. 1 where a cell holds an item.
        first_copy: B x C x I. 1 for a copy that has been its item's only one.
        arriving: B x C x I. The share of a copy that is still on its way.
        allowed: B x C x I. True where a cell could hold an item.
        sizes: B x I.
        mean_size: B x 1. The mean size of the items that can be cached.
        backlog: B x C. The size that waits on each backhaul.
        link_quality: B x U x C, in bit/s/Hz; 0 out of range. U is 0 unless the agent associates.
        association: B x U x C. 1 at each user's cell.
        association_cost: B x U x C.
        moved: B x U. True for a user whose links have changed since the last slot.
        slot: B. The slots played so far.
    """

    requests: Tensor
    watched: Tensor
    cell_requests: Tensor
    item_counts: Tensor
    item_slots: Tensor
    group_counts: Tensor
    group_cells: Tensor
    cached: Tensor
    first_copy: Tensor
    arriving: Tensor
    allowed: Tensor
    sizes: Tensor
    mean_size: Tensor
    backlog: Tensor
    link_quality: Tensor
    association: Tensor
    association_cost: Tensor
    moved: Tensor
    slot: Tensor


def facts_of(scenario: Scenario, device: torch.device) -> Facts:
    """Read the facts from the settings.

    The gains and `size_share` are rough. `CreditMeter` has exact ones, but it reads the stations'
    loads, which are not in the observation.

    Args:
        scenario: The settings.
        device: Where the tensors are to be.
    """

    def by_cell(name: str) -> Tensor:
        values = scenario.per_cell(name) if getattr(scenario, name) else [np.inf] * scenario.n_cells
        return torch.tensor(values, dtype=torch.float32, device=device)

    prices, cluster = prices_of(scenario), clusters(scenario)
    weights, total = prices.weights, sum(prices.weights)
    size_share = (total - weights.hit_ratio - weights.delay / 2) / total if total else 0.0
    gains = np.zeros(2)
    if scenario.delivery == "cooperative":
        local, *others, _ = prices.savings
        savings = np.clip(np.array(others) / local, 0, 1) if local > 0 else np.ones(2)
        gains = 1 - (1 - savings) * (weights.cost / total if total else 0.0)
    return Facts(
        capacity=by_cell("capacity"),
        cell_capacity=by_cell("cell_capacity"),
        backhaul=by_cell("backhaul_capacity"),
        cluster=torch.tensor(cluster[:, None] == cluster, dtype=torch.float32, device=device),
        cluster_gain=float(gains[0]),
        remote_gain=float(gains[1]),
        size_share=float(size_share),
        overlapping=scenario.delivery == "in_range",
        hidden=scenario.feedback == "hits",
    )


class Reader:
    """Keeps the counts of one batch of episodes. Make a new one after each reset.

    Args:
        scenario: The settings.
        device: Where the tensors are to be.

    Attributes:
        facts: What the settings fix.
    """

    def __init__(self, scenario: Scenario, device: torch.device) -> None:
        self.facts = facts_of(scenario, device)
        self._parts, self._device = parts(scenario), device
        observed = scenario.associates and scenario.observe_users
        self._by_user = bool(observed and scenario.n_users <= _MOST_GROUPS)
        # On a trace, an item cannot be cached before its first request.
        self._needs_request = scenario.replay is not None and not self.facts.hidden
        self._item_decay = 0.5 ** (1 / torch.tensor(ITEM_HALF_LIVES, device=device))
        self._group_decay = 0.5 ** (1 / torch.tensor(GROUP_HALF_LIVES, device=device))
        self._item_counts = self._item_slots = self._group_counts = torch.zeros(1, device=device)
        self._last_quality = self._first_copy = torch.zeros(1, device=device)
        self._slot = 0

    def read(self, observations: Floats) -> Graph:
        """Count the requests in a slot's observations, and return the graph.

        Args:
            observations: B x the length of a flat observation.
        """
        seen = split(torch.as_tensor(observations, device=self._device), self._parts)
        cached, sizes = seen["cached"], seen["sizes"]
        n_batch, n_cells, _ = cached.shape
        quality = seen.get("link_quality", cached.new_zeros(n_batch, 0, n_cells))
        association, arriving = seen.get("association", quality), seen.get("arriving", cached * 0)
        if self._by_user:
            requests, last_cells = seen["user_requests"], association
            # A user who has left its cell, or has none, is expected at its strongest.
            preference = (association * quality.max() + quality) * (quality > 0)
            group_cells = torch.zeros_like(quality).scatter(2, preference.argmax(2, True), 1)
            group_cells *= quality > 0
        else:
            requests = seen["requests"]
            last_cells = torch.eye(n_cells, device=self._device).expand(n_batch, -1, -1)
            group_cells = last_cells
        watched = self._watched(requests, last_cells, cached * (arriving == 0))
        self._count(requests, watched)
        self._first_copy = cached * torch.maximum(self._first_copy, cached.sum(1, True) == 1)

        allowed = sizes[:, None] <= self.facts.capacity[:, None]
        if self._needs_request:
            allowed &= self._item_counts[:, None, :, -1] > 0
        known = allowed.any(1)
        graph = Graph(
            requests=requests,
            watched=watched,
            cell_requests=seen["requests"],
            item_counts=self._item_counts,
            item_slots=self._item_slots,
            group_counts=self._group_counts,
            group_cells=group_cells,
            cached=cached,
            first_copy=self._first_copy,
            arriving=arriving,
            allowed=allowed,
            sizes=sizes,
            mean_size=((sizes * known).sum(1, True) + 1e-6) / (known.sum(1, True) + 1e-6),
            backlog=seen.get("backlog", cached * 0)[..., 0],
            link_quality=quality,
            association=association * (quality > 0),
            association_cost=seen.get("association_cost", (quality > 0).float()),
            moved=(quality != self._last_quality).any(2),
            slot=cached.new_full((n_batch,), self._slot),
        )
        self._slot, self._last_quality = self._slot + 1, quality
        return graph

    def _watched(self, requests: Tensor, cells: Tensor, serving: Tensor) -> Tensor:
        """Where misses are hidden, a request is seen only if a cache within reach has its item."""
        if not self.facts.hidden or not self._slot:
            return torch.full_like(requests, float(self._slot > 0))
        if self.facts.cluster_gain or self.facts.remote_gain:
            serving = serving.amax(1, keepdim=True).expand_as(serving)
        return torch.maximum(cells @ serving, requests.clamp(max=1))

    def _count(self, requests: Tensor, watched: Tensor) -> None:
        self._item_counts = _faded(self._item_counts, self._item_decay) + requests.sum(1)[..., None]
        self._item_slots = _faded(self._item_slots, self._item_decay) + watched.mean(1)[..., None]
        decay = self._group_decay[:, None, None]
        self._group_counts = _faded(self._group_counts, decay) + requests[:, None]


def hit_values(graph: Graph, facts: Facts) -> Tensor:
    """B x I: the value of a hit, as a share of that for an item of the mean size.

    Args:
        graph: What is known before the slot.
        facts: What the settings fix.
    """
    return 1 - facts.size_share + facts.size_share * graph.sizes / graph.mean_size


def _faded(counts: Tensor, decay: Tensor) -> Tensor:
    """Tiny numbers become 0, since a processor is slow with them."""
    return torch.threshold(counts * decay, 1e-9, 0.0)
