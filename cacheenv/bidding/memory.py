"""What each cell has seen for itself, as sums that fade."""

from typing import NamedTuple

import numpy as np

from cacheenv.bidding.credit import Earnings
from cacheenv.compiled import compiled, kernel
from cacheenv.support.arrays import Bools, Floats, Ints

HALF_LIVES = np.array([4.0, 16.0, 64.0, 1024.0])
"""In slots. Worth is kept at the middle two."""
_KEEP = 0.5 ** (1 / HALF_LIVES)
_PRIOR = 0.3  # requests' worth of belief that an item is like the cell's others


class Memory(NamedTuple):
    requests: Floats
    """Half-lives x cells x items."""
    slots: Floats
    """The same shape: the slots in which the cell would have heard those requests."""
    worth: Floats
    """2 x cells x items: what a copy added, or would have."""
    typical: Floats
    """Each cell's requests per item and slot."""
    visits: Floats
    """Users x cells x (what the user gained there, the slots that it spent there)."""


def empty_memory(n_cells: int, n_items: int, n_users: int) -> Memory:
    shape = (len(HALF_LIVES), n_cells, n_items)
    return Memory(
        requests=np.zeros(shape),
        slots=np.zeros(shape),
        worth=np.zeros((2, n_cells, n_items)),
        typical=np.ones(n_cells),
        visits=np.zeros((n_users, n_cells, 2)),
    )


@kernel
def remember(memory: Memory, earned: Earnings, listening: Bools, association: Ints) -> None:
    """Take in one slot. `listening` (cells x items) says which requests could be heard."""
    for cell in range(len(listening)):
        for item in range(listening.shape[1]):
            earned.heard[cell, item] *= listening[cell, item]
        for scale, keep in enumerate(_KEEP):
            _fade(memory.requests[scale, cell], keep, earned.heard[cell])
            _fade(memory.slots[scale, cell], keep, listening[cell])
        for scale in range(2):
            _fade(memory.worth[scale, cell], _KEEP[1 + scale], earned.copies[cell])
            _fade(memory.worth[scale, cell], 1.0, earned.forgone[cell])
        heard = listened = 0.1
        for item in range(listening.shape[1]):
            heard += memory.requests[-1, cell, item]
            listened += memory.slots[-1, cell, item]
        memory.typical[cell] = heard / listened
    for user in range(len(memory.visits)):
        visits, cell = memory.visits[user], association[user]
        for other in range(len(visits)):
            here = other == cell
            visits[other, 0] = visits[other, 0] * _KEEP[2] + here * earned.users[user]
            visits[other, 1] = visits[other, 1] * _KEEP[2] + here


@kernel
def _fade(sums: Floats, keep: float, latest: Floats | Bools) -> None:
    for i in range(len(sums)):
        sums[i] = sums[i] * keep * (abs(sums[i]) > 1e-30) + latest[i]  # denormals are slow


@kernel
def rate(memory: Memory, scale: int, cell: int, item: int) -> float:
    """Requests per slot: the mean of a Gamma posterior."""
    slots = memory.slots[scale, cell, item] + _PRIOR / memory.typical[cell]
    return (memory.requests[scale, cell, item] + _PRIOR) / slots


@compiled
def own_values(memory: Memory, hit_worth: Floats) -> tuple[Floats, Floats]:
    """By each cell's own counts: a copy's value per unit of size, given that of one hit, in the
    form of `outlook.copy_values`; and what a user gains at the cell, on average."""
    n_cells, n_items = memory.slots.shape[1:]
    copies, users = np.zeros((4, n_cells, n_items)), np.zeros(n_cells)
    for cell in range(n_cells):
        for k, scale in enumerate((2, 1, 3, 2)):
            for item in range(n_items):
                copies[k, cell, item] = rate(memory, scale, cell, item) * hit_worth[item]
        slots = 1e-9
        for user in range(len(memory.visits)):
            users[cell] += memory.visits[user, cell, 0]
            slots += memory.visits[user, cell, 1]
        users[cell] /= slots
    return copies, users
