"""The request counts that an observation shows, and the kernels that write an observation."""

from typing import NamedTuple

import numpy as np

from cacheenv.compiled import kernel, stage, stream
from cacheenv.engine.decision import MACRO, Decision
from cacheenv.observation import HALF_LIVES, USER_HALF_LIFE
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Array, Floats, Ints
from cacheenv.world.radio import Links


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
    """Count a slot's requests. `slots` is the number of slots played, this one included.

    The requests of a user on the macro cell count at its nearest cell.
    """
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
    """Write the parts of `observation.parts`. The length of `out` says whether it has the links'.

    `cold` means that `out` is in a batch that is too large for the processor's cache.
    """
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
