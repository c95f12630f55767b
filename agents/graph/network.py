"""The network of `graph-ppo`: a score and a value for each (cell, item) and (user, cell) pair.

Every weight is shared by all pairs of its kind, so the same weights fit a network of any size.
To try an idea, copy this file, change it, and give its class as the option `network`.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from cacheenv.agents.graph.demand import Popularity, Shares, zeroed
from cacheenv.agents.graph.features import N_ITEM_FEATURES, N_LINK_FEATURES, item_pairs, link_pairs
from cacheenv.agents.graph.inputs import Facts, Graph, hit_values
from cacheenv.agents.graph.shortlist import ListedItems

_HORIZON = 3.0  # a value is about this many slots of reward, so the critic's outputs stay near 1
_ACTOR_PACE = 0.15  # an actor that outruns its critic learns never to fetch
_UNLISTED = -20.0  # the score of an item that is not on the shortlist
_TINY = 1e-6


class Output(NamedTuple):
    """What a network returns. Pairs are in the order of the environment's action.

    Attributes:
        scores: B x pairs. An item's score s bids exp(s) requests a slot for each mean item's worth
            of space. For a link, see `features.LINK_UNIT`.
        values: B x pairs. The critic: each pair's discounted sum of credit, less prices.
        rates: B x groups x I. The demand head: the requests that are expected in the coming slot.
    """

    scores: Tensor
    values: Tensor
    rates: Tensor


class PairLayers(nn.Module):
    """Two layers for each pair of a grid. Between them, a pair also reads its row and column.

    Args:
        n_features: The inputs of a pair.
        width: The units in each layer.
        n_outputs: The outputs of a pair. They are 0 before training.
        pace: Scales the two layers' output beside a linear shortcut, and so how fast they learn.
    """

    def __init__(self, n_features: int, width: int, n_outputs: int, pace: float = 1.0) -> None:
        super().__init__()
        self.pace = pace
        self.first, self.second = nn.Linear(n_features, width), nn.Linear(width, width)
        self.from_row = nn.Linear(width, width, bias=False)
        self.from_column = nn.Linear(width, width, bias=False)
        self.last = zeroed(nn.Linear(width, n_outputs))
        self.shortcut = zeroed(nn.Linear(n_features, n_outputs))

    def forward(self, features: Tensor, exists: Tensor) -> Tensor:
        """B x rows x columns x outputs.

        Args:
            features: B x rows x columns x features.
            exists: B x rows x columns. False for a pair that cannot be chosen.
        """
        weights = exists[..., None].float()
        hidden = silu(self.first(features)) * weights
        row, column = (hidden.sum(k, True) / (weights.sum(k, True) + _TINY) for k in (2, 1))
        hidden = silu(self.second(hidden) + self.from_row(row) + self.from_column(column))
        return self.shortcut(features) + self.pace * self.last(hidden)


class GraphNetwork(nn.Module):
    """Predicts demand, sums it along the graph's edges, and scores each pair from those sums.

    A score starts from the requests that the pair is expected to serve. PPO learns the correction.

    Args:
        width: The units in each hidden layer.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.popularity, self.shares = Popularity(width), Shares()
        self.item_actor = PairLayers(N_ITEM_FEATURES, width, 1, _ACTOR_PACE)
        self.item_critic = PairLayers(N_ITEM_FEATURES, width, 2)
        self.link_actor = PairLayers(N_LINK_FEATURES, width, 1, _ACTOR_PACE)
        self.link_critic = PairLayers(N_LINK_FEATURES, width, 1)

    def forward(self, graph: Graph, facts: Facts) -> Output:
        """Score every pair.

        Args:
            graph: What is known before the slot.
            facts: What the settings fix.
        """
        shortlist = ListedItems(graph)
        graph = shortlist.graph
        rates = self.popularity(graph)[:, None] * self.shares(graph)
        # The demand head learns from requests alone, so the policy's gradient stops here.
        demand = rates.detach() * hit_values(graph, facts)[:, None]
        scores, values = self._score_items(graph, facts, demand)
        sides = [(shortlist.widened(scores, _UNLISTED), shortlist.widened(values, 0.0))]
        if graph.link_quality.shape[1]:
            sides.append(self._score_links(graph, facts, demand))
        scores, values = (torch.cat([s[k].flatten(1) for s in sides], 1) for k in range(2))
        return Output(scores, values, shortlist.widened(rates, 0.0))

    def _score_items(self, graph: Graph, facts: Facts, demand: Tensor) -> tuple[Tensor, Tensor]:
        """Scores and values, each B x C x I. `demand` is B x groups x I."""
        pairs = item_pairs(graph, facts, demand)
        inputs = pairs.features, graph.allowed
        per_request, per_size = self.item_critic(*inputs).unbind(-1)
        requests = pairs.served + graph.first_copy * pairs.total * facts.hidden
        value = per_request * requests + per_size * pairs.size * pairs.cached_mean.exp()
        return pairs.scores + self.item_actor(*inputs)[..., 0], _HORIZON * value

    def _score_links(self, graph: Graph, facts: Facts, demand: Tensor) -> tuple[Tensor, Tensor]:
        """Scores and values, each B x U x C."""
        pairs = link_pairs(graph, facts, demand)
        inputs = pairs.features, graph.link_quality > 0
        scores = pairs.scores + self.link_actor(*inputs)[..., 0]
        return scores, self.link_critic(*inputs)[..., 0] * pairs.asked
