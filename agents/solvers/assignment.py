"""The generalised assignment problem (GAP): users to cells of limited capacity."""

import numpy as np
from numpy.typing import ArrayLike

from cacheenv.agents.solvers.checks import amounts, numbers
from cacheenv.agents.solvers.packing import pack
from cacheenv.compiled import compiled
from cacheenv.support.arrays import Bools, Floats, Ints


def assign(profits: ArrayLike, costs: ArrayLike, capacities: ArrayLike) -> Ints:
    """Give each user at most one cell, for at least half of the greatest total profit.

    This is the algorithm of Cohen, Katzir and Raz, "An Efficient Approximation for the Generalized
    Assignment Problem". Users whom it leaves out then take any room that is left.

    Args:
        profits: Users x cells. A pair whose profit is not positive is never used.
        costs: Users x cells: how much of a cell's capacity a user takes, in whole units.
        capacities: One per cell, in the same units.

    Returns:
        A cell index per user, or -1 for none.
    """
    gains, needs = numbers("profits", profits, 2), amounts("costs", costs, 2)
    limits = amounts("capacities", capacities, 1)
    if needs.shape != gains.shape:
        raise ValueError(f"costs has shape {needs.shape}, but profits has shape {gains.shape}")
    if len(limits) != gains.shape[1]:
        raise ValueError(
            f"there are {len(limits)} capacities, but profits (users x cells) has "
            f"{gains.shape[1]} cells"
        )
    association = cohen_katzir_raz(gains, needs, limits)
    admit(association, np.argsort(-gains.max(axis=1, initial=0)), gains, gains > 0, needs, limits)
    return association


@compiled
def cohen_katzir_raz(profits: Floats, costs: Ints, capacities: Ints) -> Ints:
    """Solve one knapsack per cell, on what each user would gain by moving there."""
    n_users, n_cells = profits.shape
    association = np.full(n_users, -1, np.int64)
    earned, residual, needs = np.zeros(n_users), np.empty(n_users), np.empty(n_users, np.int64)
    for cell in range(n_cells):
        for user in range(n_users):
            residual[user], needs[user] = profits[user, cell] - earned[user], costs[user, cell]
        moved, _ = pack(residual, needs, capacities[cell])
        for user in range(n_users):
            if moved[user]:
                association[user], earned[user] = cell, profits[user, cell]
    return association


@compiled
def admit(
    association: Ints, order: Ints, liking: Floats, allowed: Bools, costs: Ints, capacities: Ints
) -> None:
    """Let each user who has no cell, in `order`, join the allowed cell with room it likes best."""
    room = capacities.copy()
    for user, cell in enumerate(association):
        if cell >= 0:
            room[cell] -= costs[user, cell]
    for user in order:
        if association[user] >= 0:
            continue
        best = -1
        for cell in range(len(room)):
            feasible = allowed[user, cell] and costs[user, cell] <= room[cell]
            if feasible and (best < 0 or liking[user, cell] > liking[user, best]):
                best = cell
        if best >= 0:
            association[user] = best
            room[best] -= costs[user, best]
