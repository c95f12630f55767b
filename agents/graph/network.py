"""The network of `graph-ppo`: a score and a value for each (cell, item) and (user, cell) pair.

Every weight is shared by all pairs of its kind, so the same weights fit a network of any size.
To try an idea, copy this file, change it, and give its class as the option `network`.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import normalize, silu

from cacheenv.agents.graph.demand import Popularity, Shares, item_rates, start_of, zeroed
from cacheenv.agents.graph.inputs import Facts, Graph, hit_values, mean_size

LINK_UNIT = 0.25
"""A link's score s bids s times this share of a user's requests. At or below 0 it is no bid."""
_HORIZON = 3.0  # a value is about this many slots of reward, so the critic's outputs stay near 1
_ACTOR_PACE = 0.15  # an actor that outruns its critic learns never to fetch
_TINY = 1e-6
_N_ITEM_FEATURES, _N_LINK_FEATURES = 17, 16


class Output(NamedTuple):
    """What a network returns. Pairs are in the order of the environment's action.

    Attributes:
        scores: B x pairs. An item's score s bids exp(s) requests a slot for each mean item's worth
            of space. For a link, see `LINK_UNIT`.
        values: B x pairs. The critic: each pair's discounted sum of credit, less prices.
        rates: B x groups x I. The demand head: the requests that are expected in the coming slot.
    """

    scores: Tensor
    values: Tensor
    rates: Tensor


class PairLayers(nn.Module):
    """Two layers for each pair of a grid. Between them, a pair hears from its row and its column.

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
        self.item_actor = PairLayers(_N_ITEM_FEATURES, width, 1, _ACTOR_PACE)
        self.item_critic = PairLayers(_N_ITEM_FEATURES, width, 2)
        self.link_actor = PairLayers(_N_LINK_FEATURES, width, 1, _ACTOR_PACE)
        self.link_critic = PairLayers(_N_LINK_FEATURES, width, 1)

    def forward(self, graph: Graph, facts: Facts) -> Output:
        """Score every pair.

        Args:
            graph: What is known before the slot.
            facts: What the settings fix.
        """
        rates = self.popularity(graph)[:, None] * self.shares(graph)
        # The demand head learns from requests alone, so the policy's gradient stops here.
        demand = rates.detach() * hit_values(graph, facts)[:, None]
        sides = [self._score_items(graph, facts, demand)]
        if graph.link_quality.shape[1]:
            sides.append(self._score_links(graph, facts, demand))
        scores, values = (torch.cat([s[k].flatten(1) for s in sides], 1) for k in range(2))
        return Output(scores, values, rates)

    def _score_items(self, graph: Graph, facts: Facts, demand: Tensor) -> tuple[Tensor, Tensor]:
        """Scores and values, each B x C x I. `demand` is B x groups x I."""
        held, n_cells, size = graph.cached, graph.cached.shape[1], graph.sizes / mean_size(graph)
        total = demand.sum(1, keepdim=True)
        own = graph.group_cells.mT @ demand + 0.01 * total / n_cells
        nearby, elsewhere = facts.cluster @ held - held, held.sum(1, keepdim=True) - held
        # A copy serves each cell's demand, as far as no other copy would serve it as well.
        fallback, in_cluster = _best_gain(facts, nearby, elsewhere), facts.cluster @ own
        served = own * (1 - fallback) + (in_cluster - own) * (facts.cluster_gain - fallback).relu()
        served = served + (total - in_cluster).relu() * facts.remote_gain * (elsewhere == 0)
        served = served + 0.01 * own + _TINY
        density = (served / size[:, None]).log()

        cached_mean = (density * held).sum(2, True) / (held.sum(2, True) + _TINY)
        rates, _ = item_rates(graph)
        expected = total / hit_values(graph, facts)[:, None]
        watched = graph.item_slots[:, None]
        features = [
            2 * held - 1,
            (density - cached_mean) / 2,  # against the cell's cached items
            served.log() / 3,
            (total / n_cells / served).log() / 2,  # the mean cell's demand
            (own / served).log() / 2,  # this cell's demand
            size.log()[:, None] / 2,
            elsewhere.clamp(max=1),  # copies in other cells
            elsewhere.log1p(),
            graph.first_copy,
            (rates[:, None, :, 1] / expected).log() / 2,  # the trend, short and long
            (rates[:, None, :, -2] / expected).log() / 2,
            (watched[..., 2] + 0.1).log() / 3,  # how well the item is known, lately and ever
            (watched[..., -2] + 0.1).log() / 3,
            2 / (1 + watched[..., -1]).sqrt(),
            graph.arriving,
            (graph.backlog / facts.backhaul).log1p()[..., None],
            start_of(graph)[:, None, None],
        ]
        inputs = _stacked(features), graph.allowed
        per_request, per_size = self.item_critic(*inputs).unbind(-1)
        requests = served + graph.first_copy * total * facts.hidden
        value = _HORIZON * (per_request * requests + per_size * size[:, None] * cached_mean.exp())
        return density + self.item_actor(*inputs)[..., 0], value

    def _score_links(self, graph: Graph, facts: Facts, demand: Tensor) -> tuple[Tensor, Tensor]:
        """Scores and values, each B x U x C."""
        quality, attached, costs = graph.link_quality, graph.association, graph.association_cost
        n_users, n_cells = quality.shape[1:]
        in_range, held = quality > 0, graph.cached * (graph.arriving == 0)
        tastes = demand if demand.shape[1] == n_users else demand.sum(1, keepdim=True) / n_users
        asked = tastes.sum(2, keepdim=True) + _TINY
        fallback = _best_gain(facts, facts.cluster @ held, held.sum(1, keepdim=True))
        local, served = tastes @ held.mT / asked, tastes @ torch.maximum(held, fallback).mT / asked

        unusual = normalize(tastes / asked - (tastes / asked).mean(1, keepdim=True), dim=2)
        likeness = torch.zeros_like(quality)
        if tastes.shape[1] == n_users:
            members = attached.sum(1, keepdim=True)
            likeness = (unusual @ (unusual.mT @ attached) - attached) / (members - attached + 1)
        log_quality = (quality + 0.1).log()
        airtime = asked / asked.mean(1, keepdim=True) / (quality + 0.1)

        def lead(x: Tensor) -> Tensor:
            """Over the mean of the user's cells."""
            return x - (x * in_range).sum(2, True) / (in_range.sum(2, True) + _TINY)

        def others(x: Tensor) -> Tensor:
            """The sum over the cell's other users."""
            return (x * attached).sum(1, keepdim=True) - x * attached

        features = [
            2 * attached - 1,
            2 * attached.sum(2, keepdim=True) - 1,  # whether the user has any cell
            4 * served - 2,  # the share of its requests that would hit
            10 * lead(served),
            10 * lead(local),
            2 * likeness,  # to the cell's other users
            log_quality - 1,
            lead(log_quality),
            (quality.amax(2, keepdim=True) - quality) / 4,
            8 * costs / facts.cell_capacity,  # the share of the cell that the user takes
            2 * others(costs) / facts.cell_capacity,  # the cell's load, in three measures
            2 * others(torch.ones_like(quality)) * n_cells / n_users - 1,
            4 * others(airtime) * n_cells / n_users - 1,
            2 * attached.sum((1, 2), keepdim=True) / n_users - 1,  # the users off the macro cell
            (graph.backlog / facts.backhaul).log1p()[:, None],
            start_of(graph)[:, None, None],
        ]
        inputs = _stacked(features), in_range
        score = (served + 0.1) / LINK_UNIT + self.link_actor(*inputs)[..., 0]
        return score, self.link_critic(*inputs)[..., 0] * asked


def _best_gain(facts: Facts, nearby: Tensor, anywhere: Tensor) -> Tensor:
    """What a cell's users gain from the copies in their cluster, or else from those anywhere."""
    return torch.maximum(facts.cluster_gain * (nearby > 0), facts.remote_gain * (anywhere > 0))


def _stacked(features: list[Tensor]) -> Tensor:
    return torch.stack(torch.broadcast_tensors(*features), -1).clamp(-5, 5)
