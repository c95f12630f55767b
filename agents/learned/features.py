"""What the shared-weight networks see of each (cell, item) and each (user, cell) pair.

Every feature is a ratio or a share, so one set of weights fits networks of any size.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from cacheenv.observation import AVERAGES, Part, parts, split
from cacheenv.scenario import Scenario

N_ITEM_FEATURES = 18
N_LINK_FEATURES = 11
_TINY = 1e-6


class Shape(NamedTuple):
    """All that a network needs to know of a scenario. None of it enters the weights."""

    parts: dict[str, Part]
    capacity: int | list[int]
    cluster_size: int
    cell_capacity: int | list[int] | None

    @classmethod
    def of(cls, scenario: Scenario) -> "Shape":
        cluster_size = min(scenario.cluster_size or scenario.n_cells, scenario.n_cells)
        return cls(parts(scenario), scenario.capacity, cluster_size, scenario.cell_capacity)


class Features(NamedTuple):
    items: Tensor
    """Batch x cells x items x features."""
    links: Tensor
    """Batch x users x cells x features; no users where the agent does not associate."""
    cached: Tensor
    admissible: Tensor
    in_range: Tensor


def extract(observations: Tensor, shape: Shape) -> Features:
    seen = split(observations, shape.parts)
    cached = seen["cached"]
    members = seen["requests_medium"]
    links = cached.new_zeros(len(cached), 0, cached.shape[1], N_LINK_FEATURES)
    if "association" in seen:
        if "user_requests_average" in seen:
            members = seen["association"].mT @ seen["user_requests_average"]
        links = _link_features(seen, members, shape)
    admissible = (cached == 0) & (seen["sizes"][:, None] <= _by_cell(shape.capacity)[:, None])
    items = _item_features(seen, members, shape)
    return Features(items, links, cached > 0, admissible, links[..., 0] > 0)


def _by_cell(setting: int | list[int]) -> Tensor:
    """A value for each cell, or one that broadcasts to all."""
    return torch.tensor(setting, dtype=torch.float32).reshape(-1)


def _item_features(seen: dict[str, Tensor], members: Tensor, shape: Shape) -> Tensor:
    cached, sizes = seen["cached"], seen["sizes"][:, None]
    rates = torch.stack([members, seen["requests"], *(seen[name] for name in AVERAGES)])
    level = rates.mean((2, 3), keepdim=True)
    relative = rates / (level + _TINY)
    own = torch.log1p(relative)
    pooled = torch.log1p(relative[2:].mean(2, keepdim=True))
    steady = (own[0] + own[3]) / 2
    held = (steady * cached).sum(2, keepdim=True) / (cached.sum(2, keepdim=True) + _TINY)
    cluster = torch.arange(cached.shape[1]) // shape.cluster_size
    nearby = (cluster[:, None] == cluster).float() @ cached - cached
    columns = [
        *own,
        *pooled,
        steady - steady.amax(1, keepdim=True),  # lets one cell alone take a new item
        steady - held,
        cached,
        cached * relative[3].clamp(max=20),
        nearby.clamp(max=1),
        nearby / shape.cluster_size,
        cached.mean(1, keepdim=True),
        torch.log(sizes / sizes.mean(2, keepdim=True)).clamp(-5, 5),
        torch.log(_by_cell(shape.capacity)[:, None] / sizes.sum(2, keepdim=True)) / 3,
        torch.log(level[-1] + 0.01) / 3,
    ]
    return torch.stack(torch.broadcast_tensors(*columns), dim=-1)


def _link_features(seen: dict[str, Tensor], members: Tensor, shape: Shape) -> Tensor:
    quality, attached = seen["link_quality"], seen["association"]
    in_range = quality > 0
    suits = resembles = torch.zeros_like(quality)
    if "user_requests_average" in seen:
        profiles = seen["user_requests_average"]
        suits = profiles @ seen["cached"].mT / (profiles.sum(2, keepdim=True) + _TINY)
        resembles = _resemblance(profiles, members, attached)
    if shape.cell_capacity:
        cost = seen["association_cost"] / _by_cell(shape.cell_capacity)
    else:
        cost = torch.full_like(quality, quality.shape[2] / quality.shape[1] / 2)
    load = (cost * attached).sum(1, keepdim=True)

    def lead(values: Tensor) -> Tensor:
        return values - values.masked_fill(~in_range, -1).amax(2, keepdim=True)

    columns = [
        in_range.float(),
        quality / 10,
        lead(quality) / 5,
        attached,
        3 * suits,
        10 * lead(suits),
        3 * resembles,
        3 * lead(resembles),
        5 * cost,
        load + cost * (1 - attached),
        1 - (attached * in_range).sum(2, keepdim=True),
    ]
    return torch.stack(torch.broadcast_tensors(*columns), dim=-1) * in_range[..., None]


def _resemblance(profiles: Tensor, members: Tensor, attached: Tensor) -> Tensor:
    """The cosine between each user's requests and those of each cell's other members."""
    own = profiles.square().sum(2, keepdim=True)
    overlap = profiles @ members.mT
    others = members.square().sum(2)[:, None] - attached * (2 * overlap - own)
    return (overlap - attached * own) / torch.sqrt(own * others.clamp(min=0) + _TINY)
