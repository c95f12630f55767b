"""From expected demand to each pair's first score and its features. Nothing here is learned.

A pair is a cell and an item, or a user and a cell. `demand` is B x groups x I: the expected
requests in the coming slot, each weighted by the value of its hit.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import normalize

from cacheenv.agents.graph.demand import item_rates, start_of
from cacheenv.agents.graph.inputs import Facts, Graph, hit_values

LINK_UNIT = 0.25
"""A link's score s bids s times this share of a user's requests. At or below 0 it is no bid."""
N_ITEM_FEATURES, N_LINK_FEATURES = 17, 16
_TINY = 1e-6


class ItemPairs(NamedTuple):
    """Each array is B x C x I, or can be broadcast to that shape.

    Attributes:
        scores: The logarithm of `served` for each mean item's worth of space.
        features: With one more axis, for the features.
        served: The demand that the copy would serve better than any other copy.
        total: The whole network's demand for the item.
        size: The item's size, as a multiple of the mean size.
        cached_mean: The mean of `scores` over the cell's cached items.
    """

    scores: Tensor
    features: Tensor
    served: Tensor
    total: Tensor
    size: Tensor
    cached_mean: Tensor


class LinkPairs(NamedTuple):
    """Each array is B x U x C, or can be broadcast to that shape.

    Attributes:
        scores: They grow with the share of the user's demand that would hit.
        features: With one more axis, for the features.
        asked: The user's whole demand.
    """

    scores: Tensor
    features: Tensor
    asked: Tensor


def item_pairs(graph: Graph, facts: Facts, demand: Tensor) -> ItemPairs:
    """Describe each cell and item.

    Args:
        graph: What is known before the slot.
        facts: What the settings fix.
        demand: B x groups x I.
    """
    held, n_cells, size = graph.cached, graph.cached.shape[1], graph.sizes / graph.mean_size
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
    return ItemPairs(density, stacked(features), served, total, size[:, None], cached_mean)


def link_pairs(graph: Graph, facts: Facts, demand: Tensor) -> LinkPairs:
    """Describe each user and cell.

    Args:
        graph: What is known before the slot.
        facts: What the settings fix.
        demand: B x groups x I.
    """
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
    scores = ((served + 0.1) / LINK_UNIT).expand_as(quality)
    return LinkPairs(scores, stacked(features), asked)


def stacked(features: list[Tensor]) -> Tensor:
    """Join features along a new last axis, each within -5 and 5.

    Args:
        features: Arrays that can be broadcast to one shape.
    """
    return torch.stack(torch.broadcast_tensors(*features), -1).clamp(-5, 5)


def _best_gain(facts: Facts, nearby: Tensor, anywhere: Tensor) -> Tensor:
    """What a cell's users gain from the copies in their cluster, or else from those anywhere."""
    return torch.maximum(facts.cluster_gain * (nearby > 0), facts.remote_gain * (anywhere > 0))
