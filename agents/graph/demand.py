"""The demand head: each group's expected requests for each item in the coming slot.

rate[group, item] = popularity[item] x share[group, item]. A small network follows each item's
popularity over time. Attention among the groups finds who is likely to ask for it.
"""

import torch
from torch import Tensor, nn
from torch.nn.functional import normalize

from cacheenv.agents.graph.inputs import GROUP_HALF_LIVES, ITEM_HALF_LIVES, Graph

_N_ITEM_LIVES, _N_GROUP_LIVES = len(ITEM_HALF_LIVES), len(GROUP_HALF_LIVES)
_PRIOR_SLOTS = 0.1  # each item's counts start from this many slots at the mean item's rate
_TINY = 1e-6


class Popularity(nn.Module):
    """Mixes an item's rates at several half-lives, and corrects the mix for its trend.

    Args:
        width: The units in each hidden layer.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Linear(2 * _N_ITEM_LIVES + 2, width),
            nn.SiLU(),
            nn.Linear(width, width),
            nn.SiLU(),
            zeroed(nn.Linear(width, _N_ITEM_LIVES + 1)),
        )

    def forward(self, graph: Graph) -> Tensor:
        """B x I: the whole network's requests per slot.

        Args:
            graph: What is known before the slot.
        """
        rates, mean_rate = item_rates(graph)
        inputs = [
            (rates / mean_rate).log() / 2,
            (graph.item_slots + _PRIOR_SLOTS).log() / 3,
            mean_rate.log().expand(-1, rates.shape[1], -1) / 3,
            start_of(graph)[:, None, None].expand(-1, rates.shape[1], -1),
        ]
        out = self.layers(torch.cat(inputs, -1))
        mix, correction = out[..., 1:].softmax(-1), 4 * (out[..., 0] / 4).tanh()
        return (mix * rates).sum(-1) * correction.exp()


class Attention(nn.Module):
    """Groups x groups: how far each group learns from each other's requests. A row sums to 1."""

    def __init__(self) -> None:
        super().__init__()
        self.weights = nn.Parameter(torch.tensor([0.0, 1.0, 0.0, 0.0]))

    def forward(self, surprise: Tensor, group_cells: Tensor) -> Tensor:
        """B x groups x groups.

        Args:
            surprise: B x groups x I. How far each count is from that of an average group.
            group_cells: As in `Graph`.
        """
        others = 1 - torch.eye(surprise.shape[1], device=surprise.device)
        profiles = normalize(surprise, dim=2)
        alike = normalize(profiles @ profiles.mT * others, dim=2)  # they ask for the same items
        second = alike @ alike.mT  # they are like the same groups
        closest = normalize((second * others).relu(), dim=2)
        evidence = [alike, second, closest @ closest.mT, group_cells @ group_cells.mT / 4]
        return (torch.stack(evidence, -1) @ (4 * self.weights) - 1e4 * (1 - others)).softmax(2)


class Shares(nn.Module):
    """Each group's share of an item's requests, from its own counts and those of similar groups."""

    def __init__(self) -> None:
        super().__init__()
        self.attention: nn.Module = Attention()
        shape = 2, _N_GROUP_LIVES, 1, 1  # own counts and attended ones, at each half-life
        self.weights = nn.Parameter(torch.full(shape, 0.2))
        self.log_priors = nn.Parameter(torch.zeros(shape))
        self.activity_weights = nn.Parameter(torch.full((_N_GROUP_LIVES, 1, 1), 0.2))

    def forward(self, graph: Graph) -> Tensor:
        """B x groups x I. An item's shares sum to 1.

        Args:
            graph: What is known before the slot.
        """
        counts = graph.group_counts
        n_groups = counts.shape[2]
        if n_groups == 1:
            return torch.ones_like(counts[:, 0])
        asked, by_item = counts.sum(3, keepdim=True), counts.sum(2, keepdim=True)
        activity = asked / (asked.sum(2, keepdim=True) + _TINY)
        expected = activity * by_item  # if all groups had the same taste
        surprise = (counts[:, -1] - expected[:, -1]) / (expected[:, -1] + 0.1).sqrt()
        attention = self.attention(surprise, graph.group_cells)[:, None] * (n_groups / 4)

        own, attended = (2 * self.log_priors).exp()
        liking = self.weights[0] * ((counts + own) / (expected + own)).log()
        pooled = (attention @ counts + attended) / (attention @ activity * by_item + attended)
        liking = liking + self.weights[1] * pooled.log()
        busy = (self.activity_weights * (asked + 1).log()).sum(1)
        return (liking.sum(1) + busy).softmax(1)


def item_rates(graph: Graph) -> tuple[Tensor, Tensor]:
    """Each item's requests per slot at each half-life, B x I x half-lives, and their mean.

    Args:
        graph: What is known before the slot.
    """
    counts, slots = graph.item_counts, graph.item_slots
    mean_rate = (counts[..., -2:-1].sum(1, True) + 1) / (slots[..., -2:-1].sum(1, True) + 1)
    return (counts + _PRIOR_SLOTS * mean_rate) / (slots + _PRIOR_SLOTS), mean_rate


def start_of(graph: Graph) -> Tensor:
    """B: near 2 while the counts rest on few slots, and then falling to 0.

    Args:
        graph: What is known before the slot.
    """
    return 2 / (1 + graph.slot).sqrt()


def zeroed(layer: nn.Linear) -> nn.Linear:
    """Make a layer's output 0 until it has learned something.

    Args:
        layer: The layer, which is changed in place.
    """
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer
