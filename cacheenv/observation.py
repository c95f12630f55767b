"""What an RL agent sees: named arrays that lie one after another in a float32 vector."""

import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from cacheenv.scenario import Scenario
from cacheenv.world.radio import BEST_QUALITY

HALF_LIVES = (4, 16, 128)
"""The half-lives of the cells' running averages, in slots."""
AVERAGES = ("requests_short", "requests_medium", "requests_long")
USER_HALF_LIFE = 32
_QUEUES = ("arriving", "backlog")


class Part(NamedTuple):
    """One named array of an observation: its shape, upper bound and place in the vector."""

    shape: tuple[int, ...]
    high: float
    span: slice


def parts(scenario: Scenario) -> dict[str, Part]:
    """The arrays, in the order in which they lie."""
    cells, users, items = scenario.n_cells, scenario.n_users, scenario.n_items
    most = scenario.most_requests
    listed: dict[str, tuple[tuple[int, ...], float]] = {
        "requests": ((cells, items), most),
        **dict.fromkeys(AVERAGES, ((cells, items), most)),
        "cached": ((cells, items), 1),
        "sizes": ((items,), scenario.largest_size),
        "elapsed": ((1,), 1),
    }
    if scenario.observe_users:
        listed["user_requests"] = listed["user_requests_average"] = ((users, items), most)
    if scenario.associates:
        listed["link_quality"] = ((users, cells), BEST_QUALITY)
        listed["association"] = ((users, cells), 1)
    if scenario.associates and scenario.cell_capacity:
        listed["association_cost"] = ((users, cells), scenario.max_association_cost)
    if scenario.backhaul_capacity:
        listed["arriving"] = ((cells, items), 1)
        listed["backlog"] = ((cells, 1), items * scenario.largest_size)
    return lay_out(listed)


def lay_out(listed: dict[str, tuple[tuple[int, ...], float]]) -> dict[str, Part]:
    """Place arrays one after another in a vector. `listed` has each one's shape and upper bound."""
    result, start = {}, 0
    for name, (shape, high) in listed.items():
        result[name] = Part(shape, high, slice(start, start := start + math.prod(shape)))
    return result


def plain_length(scenario: Scenario) -> int:
    """The length of an observation without the backhaul's parts."""
    named = parts(scenario)
    return max(part.span.stop for name, part in named.items() if name not in _QUEUES)


def observation_space(scenario: Scenario) -> spaces.Space[Any]:
    """The space of the observation, in the form that the `observation` setting names."""
    return space_of(parts(scenario), scenario.observation == "dict")


def space_of(named: dict[str, Part], as_dict: bool) -> spaces.Space[Any]:
    """The space of these parts: a `Box` for each, or one flat `Box` for all."""
    if as_dict:
        boxes = [(name, spaces.Box(0, part.high, part.shape)) for name, part in named.items()]
        return spaces.Dict(boxes)
    highs = np.array([part.high for part in named.values()], np.float32)
    high = highs.repeat([math.prod(part.shape) for part in named.values()])
    return spaces.Box(np.zeros_like(high), high)


def split(flat: Any, named: dict[str, Part]) -> dict[str, Any]:
    """Views of the parts of one flat observation or of a batch, as arrays or tensors."""
    batch = flat.shape[:-1]
    return {name: flat[..., part.span].reshape(*batch, *part.shape) for name, part in named.items()}


def flattened(observation: Any, named: dict[str, Part]) -> Any:
    """One observation as a flat vector, whether it is flat already or a dict."""
    if isinstance(observation, dict):
        return np.concatenate([observation[name].ravel() for name in named])
    return observation
