"""Regret learning and Gibbs removal: sections III-B and III-C of ElBamby et al."""

import numpy as np

from cacheenv.compiled import kernel
from cacheenv.support.arrays import Bools, Floats, Ints


@kernel
def learn(
    utilities: Floats,
    regrets: Floats,
    strategy: Floats,
    played: int,
    observed: float,
    rates: tuple[float, float, float],
    temperature: float,
) -> None:
    """Equation (10) for one cell, which `played` an item and `observed` a utility.

    `rates` are alpha, gamma and zeta. Each line of (10) reads the values of time t - 1, so the
    three are applied from last to first.
    """
    alpha, gamma, zeta = rates
    highest, total = 0.0, 0.0
    for regret in regrets:
        highest = max(highest, regret)
    for regret in regrets:
        total += np.exp(temperature * (max(regret, 0.0) - highest))
    for item in range(len(strategy)):
        gibbs = np.exp(temperature * (max(regrets[item], 0.0) - highest)) / total  # (9)
        strategy[item] += zeta * (gibbs - strategy[item])
        regrets[item] += gamma * (utilities[item] - observed - regrets[item])
    utilities[played] += alpha * (observed - utilities[played])


@kernel
def learn_cells(
    state: Floats,
    updates: Floats,
    mean_utility: Floats,
    played: Ints,
    delays: Floats,
    decays: tuple[float, float, float],
    temperature: float,
) -> None:
    """Let each cell whose users waited learn from the utility 1 / J, over its running mean.

    `state` is 3 x cells x items: utilities, regrets and strategies. A learning rate is the cell's
    count of `updates` to the power of minus its entry in `decays`.
    """
    for cell in range(len(delays)):
        if delays[cell] > 0:
            updates[cell] += 1
            t, utility = updates[cell], 1 / delays[cell]
            mean_utility[cell] += (utility - mean_utility[cell]) / t
            rates = t ** -decays[0], t ** -decays[1], t ** -decays[2]
            observed = utility / mean_utility[cell]
            own = state[:, cell]
            learn(own[0], own[1], own[2], played[cell], observed, rates, temperature)


def replace(
    placement: Bools,
    strategies: Floats,
    energies: Floats,
    sizes: Ints,
    capacity: Ints | int,
    draws: Floats,
    played: Ints,
) -> None:
    """Each cell draws an item from its strategy, (8), and caches it, removing others by (12).

    A cached item is removed with probability proportional to `exp(-energies[cell, item])`. `draws`
    holds uniform numbers, a row per cell: one to choose, and one for each possible removal.
    `capacity` is one size for all caches, or one for each.
    """
    _replace(
        placement, strategies, energies, sizes, np.full(len(placement), capacity), draws, played
    )


@kernel
def _replace(
    placement: Bools,
    strategies: Floats,
    energies: Floats,
    sizes: Ints,
    capacities: Ints,
    draws: Floats,
    played: Ints,
) -> None:
    for cell, capacity in enumerate(capacities):
        cached, chance, item = placement[cell], draws[cell, 0], 0
        while item < len(sizes) - 1 and chance >= strategies[cell, item]:
            chance -= strategies[cell, item]
            item += 1
        played[cell] = item
        if cached[item] or sizes[item] > capacity:
            continue
        room = capacity
        for other in range(len(sizes)):
            room -= cached[other] * sizes[other]
        for chance in draws[cell, 1:]:
            if room >= sizes[item]:
                break
            removed = gibbs_removal(cached, energies[cell], chance)
            cached[removed] = False
            room += sizes[removed]
        cached[item] = True


@kernel
def gibbs_removal(cached: Bools, energies: Floats, chance: float) -> int:
    """Equation (12) over the cached items, inverted at the uniform number `chance`."""
    lowest, total, last = np.inf, 0.0, -1
    for item in range(len(cached)):
        if cached[item]:
            lowest, last = min(lowest, energies[item]), item
    for item in range(len(cached)):
        if cached[item]:
            total += np.exp(lowest - energies[item])
    chance *= total
    for item in range(last):
        if cached[item]:
            chance -= np.exp(lowest - energies[item])
            if chance < 0:
                return item
    return last
