"""A slot's requests, as a list of (user, item) events: drawn at Poisson rates, or replayed."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cacheenv.compiled import kernel, stage, unsigned
from cacheenv.support.arrays import Array, Bools, Floats, Ints
from cacheenv.world.drift import Drift
from cacheenv.world.sampling import ALIAS, bits_at, fill_alias, next_uniform, pick, reserve

REQUEST = np.dtype(
    [
        ("user", np.int32),
        ("item", np.int32),  # -1 for one outside the catalogue
        ("cell", np.int32),  # the user's cell, or -1 for the macro cell
        ("source", np.int32),  # the cell whose cache had the item, or -1 for a miss
        ("size", np.int64),
        ("rating", np.float32),  # 0 where there is none
    ],
    align=True,
)


class Poisson(NamedTuple):
    """User u asks for item i at the rate `rate * activity[u] * popularity[group[u], i]`."""

    rate: float
    activity: Floats
    group: Ints
    appeal: Floats
    """Tastes x roles: popularity before drift. The module `drift` explains roles."""
    popularity: Floats
    """Tastes x items, in the coming slot."""
    count_cdf: Floats
    """Entry n is the probability that a slot has at most n requests."""
    user_table: Array
    """The alias table from which a request's user is drawn."""
    item_tables: Array
    """For each taste, the alias table from which a request's item is drawn."""
    mass: Floats
    """Scratch for `fill_alias`, as is `queue`."""
    queue: Ints
    stream: Array


class Recorded(NamedTuple):
    """A trace's requests. Slot t holds rows `bounds[t]` to `bounds[t + 1] - 1`."""

    bounds: Ints
    user: Ints
    item: Ints
    size: Ints
    rating: Floats
    label: Ints
    """This episode's index for each item, shuffled so that it tells nothing."""


_SHORT, _LONG = np.zeros(0, np.int32), np.zeros(0, np.int64)
NOT_RECORDED = Recorded(_LONG, _SHORT, _SHORT, _LONG, np.zeros(0, np.float32), _SHORT)


def most_requests(rate: float) -> int:
    """A cap on a Poisson count, reached less than once in 10^15 slots. It bounds the spaces."""
    return math.ceil(rate + 9 * math.sqrt(rate) + 20)


@lru_cache(maxsize=8)
def _count_cdf(rate: float) -> Floats:
    ratios = np.log(max(rate, 1e-300) / np.arange(1, most_requests(rate) + 1))
    log_mass = np.concatenate([[0.0], np.cumsum(ratios)])
    cdf = np.cumsum(np.exp(log_mass - log_mass.max()))
    return cdf / cdf[-1]


def poisson(rate: float, appeal: Floats, group: Ints, activity: Floats, stream: Array) -> Poisson:
    """Requests at `rate` a slot in all. `refresh` fills in the tables."""
    n_scratch = max(appeal.shape[1], len(group))
    return Poisson(
        rate=float(rate),
        activity=activity,
        group=group,
        appeal=appeal,
        popularity=np.zeros(appeal.shape),
        count_cdf=_count_cdf(rate),
        user_table=np.zeros(len(group), ALIAS),
        item_tables=np.zeros(appeal.shape, ALIAS),
        mass=np.zeros(n_scratch),
        queue=np.zeros(n_scratch, np.int32),
        stream=stream,
    )


@stage
def refresh(demand: Poisson, drift: Drift, users_too: bool) -> None:
    """Bring popularity and the sampling tables up to date with the drift."""
    if users_too:
        fill_alias(demand.user_table, demand.activity, demand.mass, demand.queue)
    for taste in range(len(demand.appeal)):
        popularity, total = demand.popularity[taste], 0.0
        for item in range(len(popularity)):
            # The floor keeps a sparse taste usable while none of its roles is taken.
            popularity[item] = demand.appeal[taste, drift.role[item]] * drift.weight[item] + 1e-200
            total += popularity[item]
        for item in range(len(popularity)):
            popularity[item] /= total
        fill_alias(demand.item_tables[taste], popularity, demand.mass, demand.queue)


@stage
def draw_requests(demand: Poisson, present: Bools, sizes: Ints, requests: Array) -> int:
    """Draw the slot's total, then a user and an item for each. Return how many there are."""
    chance, total, most = next_uniform(demand.stream), 0, len(demand.count_cdf) - 1
    while total < most:
        middle = (total + most) // 2
        above = demand.count_cdf[middle] <= chance
        total, most = (middle + 1 if above else total), (most if above else middle)
    start, n_present = reserve(demand.stream, total), 0
    for i in range(total):
        bits = bits_at(start, i)
        user = pick(demand.user_table, bits >> np.uint64(32))
        item = pick(demand.item_tables[unsigned(demand.group[user])], bits)
        request = requests[i]
        request["user"], request["item"], request["size"] = user, item, sizes[item]
        n_present += present[user]
    if n_present < total:
        n_present = 0
        for i in range(total):
            requests[n_present] = requests[i]
            n_present += present[requests[i]["user"]]
    return n_present


@kernel
def replay_requests(recorded: Recorded, slot: int, requests: Array) -> int:
    if slot + 1 >= len(recorded.bounds):
        return 0
    first, end = recorded.bounds[slot], recorded.bounds[slot + 1]
    for row in range(first, end):
        request, item = requests[row - first], recorded.item[row]
        request["user"], request["size"] = recorded.user[row], recorded.size[row]
        request["item"] = recorded.label[item] if item >= 0 else -1
        request["rating"] = recorded.rating[row] if len(recorded.rating) else 0
    return end - first


@kernel
def reveal(requests: Array, sizes: Ints, available: Bools) -> None:
    """Let the items of a trace's requests into the catalogue, with their sizes."""
    for i in range(len(requests)):
        item = requests[i]["item"]
        if item >= 0:
            sizes[item], available[item] = requests[i]["size"], True
