"""The network of `graph-es`: a memory of each item, and a linear score for each pair.

Decaying counts say how much an item has been asked for. A memory can also say when it rose, and
how long it has been out of sight. Where misses are hidden, that decides which item to try next.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from cacheenv.agents.graph.demand import Shares
from cacheenv.agents.graph.features import (
    N_ITEM_FEATURES,
    N_LINK_FEATURES,
    LinkPairs,
    item_pairs,
    link_pairs,
    stacked,
)
from cacheenv.agents.graph.inputs import Facts, Graph, hit_values
from cacheenv.agents.graph.network import Output

LOOKAHEAD = 8
"""The slots over which `Forecast.later` is a mean."""
_N_ITEM_WEIGHTS, _N_LINK_WEIGHTS = N_ITEM_FEATURES + 7, N_LINK_FEATURES + 5
_LINK_SCALE = 3.0  # links' first scores are about this many times as far apart as items'
_LONGEST_MEMORY = 4.5  # before training, the units remember from about 2 to exp(this) slots


class Forecast(NamedTuple):
    """What the memory expects of each item, in the whole network.

    Attributes:
        rate: The requests in the coming slot.
        later: The requests per slot over the next `LOOKAHEAD` slots.
        doubt: The standard deviation of the true rate, as a multiple of `rate`.
    """

    rate: Tensor
    later: Tensor
    doubt: Tensor


class ItemMemory(nn.Module):
    """A recurrent network that reads an item's requests slot by slot. All items share it.

    Args:
        width: The units in its state.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.recurrent = nn.GRU(5, width)
        self.layers = nn.Sequential(nn.Linear(width, width), nn.SiLU(), nn.Linear(width, 3))
        update_gate = self.recurrent.get_parameter("bias_hh_l0").data[width : 2 * width]
        update_gate.copy_(torch.linspace(0, _LONGEST_MEMORY, width))

    def forward(
        self, counts: Tensor, watched: Tensor, slots: Tensor, state: Tensor | None = None
    ) -> tuple[Forecast, Tensor]:
        """The forecast after each of some slots, and the state after the last.

        Args:
            counts: Slots x items. The requests that were seen.
            watched: The same shape. The share of the groups whose requests would have been seen.
            slots: Slots x 1. The slots played so far.
            state: The state before these slots; None at the start of an episode.
        """
        inputs = [counts.log1p(), counts / 5, watched, (counts == 0) * watched]
        hidden, state = self.recurrent(stacked([*inputs, 2 / (1 + slots).sqrt()]), state)
        rate, later, doubt = self.layers(hidden).unbind(-1)
        return Forecast(rate.exp(), later.exp(), (doubt.clamp(-5, 3) / 2).exp()), state


class MemoryNetwork(nn.Module):
    """Scores each pair by its first score plus a weighted sum of its features.

    It keeps a state, so it must be given every slot of an episode, in order.

    Args:
        width: The units in each item's state.

    Attributes:
        policy: The weights of the items' features, and then those of the links'.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.memory, self.shares = ItemMemory(width), Shares()
        self.policy = nn.Parameter(torch.zeros(_N_ITEM_WEIGHTS + _N_LINK_WEIGHTS), False)
        self._state: Tensor | None = None
        self._unseen_for = torch.zeros(1)

    def forward(self, graph: Graph, facts: Facts, policies: Tensor | None = None) -> Output:
        """Score every pair. There is no critic, so the values are 0.

        Args:
            graph: What is known before the slot.
            facts: What the settings fix.
            policies: B x weights, to use in place of `policy`.
        """
        policies = self.policy[None] if policies is None else policies
        item_weights, link_weights = policies[..., None].tensor_split([_N_ITEM_WEIGHTS], 1)
        forecast = self._remember(graph)
        rates = forecast.rate * self.shares(graph)
        demand = rates * hit_values(graph, facts)[:, None]

        items = item_pairs(graph, facts, demand)
        features = torch.cat([items.features, self._memory_features(graph, forecast)], -1)
        scores = items.scores.flatten(1) + (features.flatten(1, 2) @ item_weights)[..., 0]
        if graph.link_quality.shape[1]:
            links = link_pairs(graph, facts, demand)
            features = torch.cat([links.features, _queue_features(graph, facts, links)], -1)
            change = _LINK_SCALE * (features.flatten(1, 2) @ link_weights)[..., 0]
            scores = torch.cat([scores, links.scores.flatten(1) + change], 1)
        return Output(scores, torch.zeros_like(scores), rates)

    def _remember(self, graph: Graph) -> Forecast:
        """Take in the last slot. Each array of the forecast is B x 1 x I."""
        counts, watched = graph.requests.sum(1, True), graph.watched.mean(1, True)
        if graph.slot[0] == 0:
            self._state, self._unseen_for = None, torch.zeros_like(counts)
        self._unseen_for = (self._unseen_for + 1) * (watched == 0)
        inputs = counts.view(1, -1), watched.view(1, -1), graph.slot[:1, None]
        forecast, state = self.memory(*inputs, self._state)
        self._state = state.detach()
        return Forecast(*(each.view_as(counts) for each in forecast))

    def _memory_features(self, graph: Graph, forecast: Forecast) -> Tensor:
        """B x C x I x features. Only an item's sole copy shows anything new about it."""
        held, trend = graph.cached, 2 * (forecast.later / forecast.rate).log()
        sole = (held.sum(1, keepdim=True) == held).float()
        features = [
            trend,
            sole * trend,
            sole * (2 * held - 1),
            sole * forecast.doubt,
            sole * self._unseen_for.log1p() / 2,
            sole * (forecast.rate.log() + 1) / 2,
            2 * (1 - held) * (graph.cell_requests > 0),  # the cell has just missed it
        ]
        return stacked(features)


def _queue_features(graph: Graph, facts: Facts, links: LinkPairs) -> Tensor:
    """B x U x C x features. They let a cell admit its best users, as far as its queue allows."""
    quality, in_range = graph.link_quality, graph.link_quality > 0
    merit = links.scores * (quality + 0.1) * (quality == quality.amax(2, keepdim=True)) * in_range
    by_cell = merit.mT.contiguous()
    ahead = torch.searchsorted((-by_cell).sort().values, -by_cell).mT
    fetches = (graph.arriving * graph.cached * graph.sizes[:, None]).sum(2)
    features = [
        torch.ones_like(quality),
        1 / (quality + 0.25) - 0.5,
        2 * ahead * quality.shape[2] / quality.shape[1] - 1,  # the cell's better users
        ((graph.backlog - fetches).relu() / facts.backhaul)[:, None],  # the queue of misses
        (fetches / facts.backhaul).log1p()[:, None],
    ]
    return stacked(features)
