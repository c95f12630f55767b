"""What an RL agent sees: named arrays that lie one after another in a float32 vector."""

import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from cacheenv.compiled import kernel, stage, stream
from cacheenv.engine.decision import MACRO, Decision
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Array, Floats, Ints
from cacheenv.world.radio import BEST_QUALITY, Links

HALF_LIVES = (4, 16, 128)
"""Of the cells' running averages, in slots."""
AVERAGES = ("requests_short", "requests_medium", "requests_long")
USER_HALF_LIFE = 32
_QUEUES = ("arriving", "backlog")


class Part(NamedTuple):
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
    result, start = {}, 0
    for name, (shape, high) in listed.items():
        result[name] = Part(shape, high, slice(start, start := start + math.prod(shape)))
    return result


def plain_length(scenario: Scenario) -> int:
    """Of the parts that `write_observation` writes."""
    named = parts(scenario)
    return max(part.span.stop for name, part in named.items() if name not in _QUEUES)


def observation_space(scenario: Scenario) -> spaces.Space[Any]:
    named = parts(scenario)
    if scenario.observation == "dict":
        boxes = [(name, spaces.Box(0, part.high, part.shape)) for name, part in named.items()]
        return spaces.Dict(boxes)
    highs = np.array([part.high for part in named.values()], np.float32)
    high = highs.repeat([math.prod(part.shape) for part in named.values()])
    return spaces.Box(np.zeros_like(high), high)


def split(flat: Any, named: dict[str, Part]) -> dict[str, Any]:
    """Views of the parts of one flat observation or of a batch, as arrays or tensors."""
    batch = flat.shape[:-1]
    return {name: flat[..., part.span].reshape(*batch, *part.shape) for name, part in named.items()}


class History(NamedTuple):
    """Request counts. Row 0 is the last slot and the others are its running averages."""

    by_cell: Floats
    """Rows x (cells * items)."""
    by_user: Floats
    """Rows x (users * items), or no columns where users are not observed."""


def empty_history(scenario: Scenario) -> History:
    n_users = scenario.n_users if scenario.observe_users else 0
    return History(
        np.zeros((1 + len(HALF_LIVES), scenario.n_cells * scenario.n_items), np.float32),
        np.zeros((2, n_users * scenario.n_items), np.float32),
    )


@stage
def record(history: History, requests: Array, nearest: Ints, n_items: int, slots: int) -> None:
    """Count the requests of the last of `slots`. A macro user's go to its nearest cell."""
    by_cell, by_user = history.by_cell[0], history.by_user[0]
    by_cell[:] = 0
    by_user[:] = 0
    for i in range(len(requests)):
        request = requests[i]
        user, item, cell = request["user"], request["item"], request["cell"]
        if item >= 0:
            by_cell[np.uint64((cell if cell != MACRO else nearest[user]) * n_items + item)] += 1
            if len(by_user):
                by_user[np.uint64(user * n_items + item)] += 1
    for row, half_life in enumerate(HALF_LIVES):
        _average(history.by_cell[1 + row], by_cell, half_life, slots)
    _average(history.by_user[1], by_user, USER_HALF_LIFE, slots)


@kernel
def _average(average: Floats, latest: Floats, half_life: int, slots: int) -> None:
    """An exponential average, which is the plain mean until there are enough slots."""
    weight = np.float32(max(1 - 0.5 ** (1 / half_life), 1 / slots))
    for i in range(len(average)):
        value = average[i] + weight * (latest[i] - average[i])
        average[i] = value if value > np.float32(1e-20) else np.float32(0)  # denormals are slow


@stage
def write_observation(
    out: Floats,
    history: History,
    decision: Decision,
    links: Links,
    sizes: Ints,
    elapsed: float,
    cold: bool = False,
) -> None:
    """Write the parts, up to the length of `out`, which says whether the last three are wanted.
    A `cold` one is in a batch that is too large for the processor's cache."""
    at = _put_counts(out, 0, history.by_cell, cold)
    at = _put(out, at, decision.placement)
    at = _put(out, at, sizes)
    out[at] = elapsed
    at = _put_counts(out, at + 1, history.by_user, cold)
    n_users, n_cells = links.quality.shape
    if at < len(out):
        at = _put(out, at, links.quality)
        out[at:] = 0
        for user, cell in enumerate(decision.association):
            if cell != MACRO:
                out[at + user * n_cells + cell] = 1
        at += n_users * n_cells
    if at < len(out):
        for user in range(n_users):
            for cell in links.covering[user, : links.n_covering[user]]:
                out[at + user * n_cells + cell] = links.association_cost[user, cell]


@kernel
def _put_counts(out: Floats, at: int, counts: Floats, cold: bool) -> int:
    if not cold:
        return _put(out, at, counts)
    stream(out[at:], counts)
    return at + counts.size


@kernel
def _put(out: Floats, at: int, values: Array) -> int:
    target, flat = out[at : at + values.size], values.flat
    for i in range(values.size):
        target[i] = flat[i]
    return at + values.size
