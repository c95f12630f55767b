"""The queues of misses on the cells' backhauls, as the planner expects them in the coming slot.

A link's misses are taken to be a Poisson number N of items of the mean size. Its buffer admits
M = min(N, K) of them, where K follows from the space that is left. The macro cell sends the rest.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from cacheenv.compiled import kernel, unsigned
from cacheenv.support.arrays import Floats
from cacheenv.view import View

_GRID = np.linspace(1e-3, 1, 24) ** 2  # offered loads, as shares of the highest possible


class MissQueues(NamedTuple):
    """Its arrays have no rows unless misses cross the cells' backhauls. Waits are in airtime."""

    crossing: Floats
    """Cells x items: the size that a miss adds to the link. It is less than the item's size if
    the item may be on its way already, which makes the request a delayed hit."""
    backlog_wait: Floats
    """For each cell, the wait for the misses of earlier slots."""
    wait_per_size: Floats
    """For each cell, the time that a unit of size takes on its link."""
    table: Floats
    """Cells x offered loads x 3, which `outcome` reads."""
    most_offered: float
    """The table's last load."""


NO_QUEUES = MissQueues(np.zeros((0, 0)), np.zeros(0), np.zeros(0), np.zeros((0, 0, 3)), 1.0)


def miss_queues(view: View, demand: Floats, look_ahead: float, emptied: bool = False) -> MissQueues:
    """The queues of the coming slot.

    Args:
        view: The network.
        demand: Each item's requests per slot, from all users together.
        look_ahead: What is still queued at the slot's end holds up later misses. This is the number
            of slots' worth of them that it is charged for.
        emptied: Take the links to be empty, whatever is on them now.
    """
    capacities, sizes = view.backhaul_capacities, view.sizes
    if view.misses_via != "cell" or capacities is None:
        return NO_QUEUES
    # An item crosses a link once, however many of the cell's users ask for it in the slot.
    per_cell = np.maximum(demand / view.n_cells, 1e-9)
    crossing = np.tile(sizes * -np.expm1(-per_cell) / per_cell, (view.n_cells, 1))
    backlog: Floats = np.zeros(view.n_cells)
    delayed = np.zeros(view.n_cells)
    if not emptied:
        backlog, arriving = view.miss_backlog, view.arriving
        # A queued fetch joins the misses with what is left of it. A queued miss adds nothing.
        queued = view.free_to_keep & (arriving > 0)
        crossing *= np.where(arriving > 0, ~queued * arriving / sizes, 1)
        delayed = queued @ per_cell / np.maximum(~view.arrived @ per_cell, 1e-9)

    size = float(per_cell @ sizes / per_cell.sum())
    most_offered = float(per_cell @ sizes) * view.n_cells
    buffers = capacities * view.backhaul_buffer
    table = _table(_GRID * most_offered / size, size, backlog, capacities, buffers)
    wait_per_size = view.slot_seconds / capacities / view.prices.seconds_per_airtime
    # A delayed hit is never refused. It waits for half of the backlog, and for no new miss.
    table[:, :, :2] *= (1 - delayed)[:, None, None]
    table[:, :, 0] += delayed[:, None]
    backlog_wait = backlog * wait_per_size * np.where(backlog < buffers, 1 - delayed / 2, 0.5)
    # A link carries capacity / size misses in a slot, and each waits for what was left over.
    table[:, :, 2] *= (look_ahead * wait_per_size * capacities / size)[:, None]
    return MissQueues(crossing, backlog_wait, wait_per_size, table, most_offered)


def _table(n: Floats, size: float, backlog: Floats, capacities: Floats, buffers: Floats) -> Floats:
    """For each cell and each mean `n` of N: E[M] / n, E[M (M - 1)] / n^2, and the share of the
    offered size that is still queued at the slot's end."""
    space = np.ceil(buffers - backlog)[:, None]
    limit = np.where(space > 0, np.maximum((space - 0.5) / size + 0.5, 1), 0)
    carried = np.clip((capacities - backlog)[:, None] / size, 0, limit)
    refused = _excess(n, limit)
    pairs = n**2 * (1 - _at_least(n, limit - 1)) + limit * (limit - 1) * _at_least(n, limit + 1)
    return np.stack([1 - refused / n, pairs / n**2, (_excess(n, carried) - refused) / n], axis=2)


def _at_least(n: Floats, k: Floats) -> Floats:
    """P(N >= k) for a Poisson count of mean n. It is continuous between whole values of k."""
    chance: Floats = gammainc(np.maximum(k, 0), n)
    return chance


def _excess(n: Floats, k: Floats) -> Floats:
    """E[max(N - k, 0)]."""
    return n * _at_least(n, k) - k * _at_least(n, k + 1)


@kernel
def outcome(queues: MissQueues, cell: int, offered: float) -> tuple[float, float, float]:
    """What becomes of the misses that are offered to a cell's link, given their expected size.

    Return the share of them that is admitted, the share of their pairs that is, and the later
    waiting that each unit of the offered size causes.
    """
    table = queues.table[unsigned(cell)]
    place = math.sqrt(max(offered, 0.0) / queues.most_offered) * (len(table) - 1)
    low = unsigned(min(int(place), len(table) - 2))
    a, b, part = table[low], table[low + 1], place - low
    return a[0] + part * (b[0] - a[0]), a[1] + part * (b[1] - a[1]), a[2] + part * (b[2] - a[2])
