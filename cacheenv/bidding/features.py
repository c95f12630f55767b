"""A member's observation. Values are logarithms of ratios to the going rate, so one policy fits
every size of network and every reward. Columns that do not apply to a kind of pair are 0."""

import math

import numpy as np

from cacheenv.bidding.memory import Memory, rate
from cacheenv.bidding.shortlist import Lots
from cacheenv.compiled import kernel
from cacheenv.support.arrays import Bools, Floats, Ints

KIND, HELD, PRICE, SIZE, SWITCH, STORAGE, DOUBT, QUALITY, LOAD, TURN = range(10)
ARRIVING, HIDDEN = QUALITY, TURN  # what those two columns hold for an item
COUNTS, WORTH = 10, 14  # the first of four and of two columns
N_LOCAL = 16
VALUE, LEAD, ALONE, COPIES, LIKENESS = range(N_LOCAL, N_LOCAL + 5)
ESTIMATES, TRENDS = 21, 23  # the first of two and of three columns
N_FEATURES = 26
BOUND = 5.0
ITEM_RANGE, LINK_RANGE = 3.0, 1.5
"""A score s bids the going rate times exp(range x s)."""


@kernel
def _ratio(value: float, going: float) -> float:
    return min(math.log(np.float32(max(value, 0.0) / going + 0.03)), BOUND)


@kernel
def own_item_features(
    out: Floats,
    lots: Lots,
    memory: Memory,
    hit_worth: Floats,
    sizes: Ints,
    mean_size: float,
    prices: Floats,
    upkeep: tuple[float, float],
    hidden: bool,
) -> None:
    """`prices` is each cell's last for a unit of size, and `upkeep` the costs of fetching and of
    storing one."""
    for cell in range(len(out)):
        for place, item in enumerate(lots.listed[cell]):
            row, going, size = out[cell, place], lots.rates[cell, place], sizes[item]
            if going:
                row[KIND], row[HELD] = 1, 1 if lots.held[cell, item] else -1
                row[PRICE], row[HIDDEN] = _ratio(prices[cell], going) / 2, hidden
                row[SIZE] = _ratio(size, mean_size) / 2
                row[SWITCH] = _ratio(upkeep[0] / 4 + going, going)
                row[STORAGE] = min(upkeep[1] / going, 2.0)
                row[DOUBT] = 2 / math.sqrt(1 + memory.slots[-1, cell, item])
                for scale in range(4):
                    value = rate(memory, scale, cell, item) * hit_worth[item]
                    row[COUNTS + scale] = _ratio(value, going) / 2
                for scale in range(2):
                    slots = memory.slots[1 + scale, cell, item] + 1
                    row[WORTH + scale] = (
                        _ratio(memory.worth[scale, cell, item] / size / slots, going) / 2
                    )


@kernel
def backhaul_features(
    out: Floats, lots: Lots, arriving: Floats, backlog: Floats, sizes: Ints, capacity: float
) -> None:
    """The share of each item that is on its way, and the slots that a new fetch would take."""
    for cell in range(len(out)):
        for place, item in enumerate(lots.listed[cell]):
            if lots.rates[cell, place]:
                out[cell, place, ARRIVING] = min(arriving[cell, item] / sizes[item], 1.0)
                out[cell, place, LOAD] = (
                    _ratio(backlog[cell] + sizes[item] + capacity, capacity) / 2
                )


@kernel
def network_item_features(
    out: Floats, lots: Lots, values: Floats, rivals: Bools, trends: Floats
) -> None:
    for cell in range(len(out)):
        for place, item in enumerate(lots.listed[cell]):
            row, going = out[cell, place], lots.rates[cell, place]
            if going:
                own = row[VALUE] = _ratio(values[0, cell, item], going)
                for k in range(2):
                    row[ESTIMATES + k] = _bounded(
                        3 * (_ratio(values[1 + k, cell, item], going) - own)
                    )
                row[ALONE] = _bounded(_ratio(values[-1, cell, item], going) - own) / 2
                best, copies = 0.0, 0
                for other in range(len(rivals)):
                    if rivals[cell, other]:
                        best = max(best, values[0, other, item])
                        copies += lots.held[other, item]
                row[LEAD] = min(max(2 * (own - _ratio(best, going)), -2.0), 1.0) * (best > 0)
                row[COPIES] = min(copies, 3) / 2
                for k in range(3):
                    row[TRENDS + k] = _bounded(trends[k, item])


@kernel
def own_link_features(
    out: Floats,
    lots: Lots,
    memory: Memory,
    quality: Floats,
    shares: Floats,
    prices: Floats,
    may_move: Bools,
    handover: float,
) -> None:
    """`shares` is what each pair takes of its cell's capacity, and `prices` the price of it all.
    `handover` is the share of a request's worth that a change of cell costs it."""
    for cell in range(len(prices)):
        load = 0.0
        for user in range(len(out)):
            load += shares[user, cell] * lots.held[user, cell]
        for user in range(len(out)):
            for place in range(out.shape[1]):
                row, going = out[user, place], lots.rates[user, place]
                if going and lots.listed[user, place] == cell:
                    gained, slots = memory.visits[user, cell, 0], memory.visits[user, cell, 1]
                    held, share = lots.held[user, cell], shares[user, cell]
                    row[KIND], row[HELD], row[TURN] = -1, 1 if held else -1, may_move[user]
                    row[PRICE] = _ratio(prices[cell] * share, going) / 2
                    row[SIZE] = min(4 * share, 2.0)
                    row[LOAD] = min(load + share * (not held), 2.0)
                    row[QUALITY] = _ratio(quality[user, cell], 4.0) / 1.5
                    row[SWITCH] = _ratio(1 + 4 * handover, 1.0)
                    row[DOUBT] = 2 / math.sqrt(1 + slots)
                    row[WORTH] = _ratio((gained + 2 * going) / (slots + 2), going)


@kernel
def network_link_features(
    out: Floats, lots: Lots, values: Floats, weights: Floats, members: Floats
) -> None:
    """`weights` is users x tastes, and `members` its sum over each cell's users."""
    stretch = ITEM_RANGE / LINK_RANGE
    for user in range(len(out)):
        for place, cell in enumerate(lots.listed[user]):
            row, going = out[user, place], lots.rates[user, place]
            if going:
                row[VALUE] = _bounded(stretch * _ratio(values[user, cell], going))
                best = 0.0
                for other in range(out.shape[1]):
                    if other != place and lots.rates[user, other]:
                        best = max(best, values[user, lots.listed[user, other]])
                row[LEAD] = min(max(2 * (row[VALUE] - stretch * _ratio(best, going)), -2.0), 2.0)
                shared = own_total = others_total = 1e-12
                for taste, own in enumerate(weights[user]):
                    others = max(members[cell, taste] - own * lots.held[user, cell], 0.0)
                    shared += own * others
                    own_total, others_total = own_total + own, others_total + others
                row[LIKENESS] = (
                    min(2 * shared / (own_total * max(others_total, own_total)), 2.0) - 1
                )


@kernel
def _bounded(value: float) -> float:
    return min(max(value, -BOUND), BOUND)
