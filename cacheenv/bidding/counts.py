"""What each cell has seen for itself, as sums in which old slots count less."""

from typing import NamedTuple

import numpy as np

from cacheenv.compiled import compiled, kernel
from cacheenv.credit.difference import Earnings
from cacheenv.support.arrays import Bools, Floats, Ints

HALF_LIVES = np.array([4.0, 16.0, 64.0, 1024.0])
"""In slots. `OwnCounts.added` is kept at the middle two."""
_KEEP = 0.5 ** (1 / HALF_LIVES)
_PRIOR = 0.3  # pseudo-requests, which draw an item's rate toward that of the cell's other items


class OwnCounts(NamedTuple):
    requests: Floats
    """Half-lives x cells x items."""
    slots: Floats
    """The same shape: the slots in which the cell would have heard those requests."""
    added: Floats
    """2 x cells x items: what a copy added, or would have."""
    typical: Floats
    """Each cell's requests per item and slot."""
    visits: Floats
    """Users x cells x (what the user gained there, the slots that it spent there)."""


def empty_counts(n_cells: int, n_items: int, n_users: int) -> OwnCounts:
    shape = (len(HALF_LIVES), n_cells, n_items)
    return OwnCounts(
        requests=np.zeros(shape),
        slots=np.zeros(shape),
        added=np.zeros((2, n_cells, n_items)),
        typical=np.ones(n_cells),
        visits=np.zeros((n_users, n_cells, 2)),
    )


@kernel
def remember(
    counts: OwnCounts, earned: Earnings, listening: Bools, association: Ints, gains: Floats
) -> None:
    """Take in one slot.

    `listening` (cells x items) says which requests could be heard, and `gains` holds each user's
    credit.
    """
    for cell in range(len(listening)):
        for item in range(listening.shape[1]):
            earned.heard[cell, item] *= listening[cell, item]
        for scale, keep in enumerate(_KEEP):
            _fade(counts.requests[scale, cell], keep, earned.heard[cell])
            _fade(counts.slots[scale, cell], keep, listening[cell])
        for scale in range(2):
            _fade(counts.added[scale, cell], _KEEP[1 + scale], earned.copies[cell])
            _fade(counts.added[scale, cell], 1.0, earned.forgone[cell])
        heard = listened = 0.1
        for item in range(listening.shape[1]):
            heard += counts.requests[-1, cell, item]
            listened += counts.slots[-1, cell, item]
        counts.typical[cell] = heard / listened
    for user in range(len(counts.visits)):
        visits, cell = counts.visits[user], association[user]
        for other in range(len(visits)):
            here = other == cell
            visits[other, 0] = visits[other, 0] * _KEEP[2] + here * gains[user]
            visits[other, 1] = visits[other, 1] * _KEEP[2] + here


@kernel
def _fade(sums: Floats, keep: float, latest: Floats | Bools) -> None:
    for i in range(len(sums)):
        sums[i] = sums[i] * keep * (abs(sums[i]) > 1e-30) + latest[i]  # denormals are slow


@kernel
def rate(counts: OwnCounts, scale: int, cell: int, item: int) -> float:
    """Requests per slot: the mean of a Gamma posterior."""
    slots = counts.slots[scale, cell, item] + _PRIOR / counts.typical[cell]
    return (counts.requests[scale, cell, item] + _PRIOR) / slots


@compiled
def own_values(counts: OwnCounts, hit_value: Floats) -> tuple[Floats, Floats]:
    """Values by each cell's own counts alone.

    Return each copy's value per unit of size, in the form of `expected.copy_values`; and for each
    cell, the mean gain of a user there in a slot.
    """
    n_cells, n_items = counts.slots.shape[1:]
    copies, users = np.zeros((4, n_cells, n_items)), np.zeros(n_cells)
    for cell in range(n_cells):
        # The main estimate has a half-life of 64 slots, and the others 16 and 1024. A cell alone
        # knows of no other copies, so the last row repeats the first.
        for k, scale in enumerate((2, 1, 3, 2)):
            for item in range(n_items):
                copies[k, cell, item] = rate(counts, scale, cell, item) * hit_value[item]
        slots = 1e-9
        for user in range(len(counts.visits)):
            users[cell] += counts.visits[user, cell, 0]
            slots += counts.visits[user, cell, 1]
        users[cell] /= slots
    return copies, users
