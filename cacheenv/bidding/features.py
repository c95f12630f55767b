"""A pair's observation. Columns that do not apply to a kind of pair are 0.

Most columns are the logarithm of a value over the pair's reference price, so that one policy fits
every size of network and every reward. Stored weights depend on every constant here.
"""

import math

import numpy as np

from cacheenv.bidding.counts import OwnCounts, rate
from cacheenv.bidding.shortlist import Candidates
from cacheenv.compiled import kernel
from cacheenv.support.arrays import Bools, Floats, Ints

KIND, HELD, PRICE, SIZE, SWITCH, STORAGE, UNCERTAINTY, QUALITY, LOAD, TURN = range(10)
ARRIVING, HIDDEN = QUALITY, TURN  # what those two columns hold for an item
COUNTS, ADDED = 10, 14  # the first of four and of two columns
N_LOCAL = 16
VALUE, LEAD, ALONE, COPIES, LIKENESS = range(N_LOCAL, N_LOCAL + 5)
ESTIMATES, TRENDS = 21, 23  # the first of two and of three columns
N_FEATURES = 26
BOUND = 5.0
ITEM_RANGE, LINK_RANGE = 3.0, 1.5
"""A score s bids the reference price times exp(range x s)."""

# A network learns best from inputs that mostly lie between -2 and 2. These bring each column there.
_LEAST_RATIO = 0.03  # added to a ratio, so that the logarithm of a value of 0 is -3.5
_LOG_SPREAD = 2.0  # the usual spread of such a logarithm, by which it is divided
_QUALITY_SPREAD = 1.5  # the same for link qualities, which differ less
_LEAD_GAIN = 2.0  # rivals' values are close, so the difference of their logarithms is enlarged
_ESTIMATE_GAIN = 3.0  # and two estimates of one value are closer still
_SHARE_GAIN = 4.0  # a user seldom takes more than a quarter of a cell's capacity
_HANDOVER_GAIN = 4.0  # and a handover seldom costs more than a quarter of a request's value
_CAP = 2.0  # the largest value of a column that is not a logarithm
_MOST_COPIES = 3  # further copies nearby change little
_TYPICAL_QUALITY = 4.0  # bit/s/Hz
_FETCH_SLOTS = 4.0  # a fetch's cost is spread over this many slots, to compare it with one slot
_PRIOR_SLOTS = 2.0  # a user's mean gain at a cell starts from this many at the reference price


@kernel
def log_ratio(value: float, reference: float) -> float:
    """The logarithm of a value over a reference price, bounded on both sides."""
    return min(math.log(np.float32(max(value, 0.0) / reference + _LEAST_RATIO)), BOUND)


@kernel
def _scaled_ratio(value: float, reference: float) -> float:
    return log_ratio(value, reference) / _LOG_SPREAD


@kernel
def _uncertainty(slots_observed: float) -> float:
    return _CAP / math.sqrt(1 + slots_observed)


@kernel
def own_item_features(
    out: Floats,
    candidates: Candidates,
    counts: OwnCounts,
    hit_value: Floats,
    sizes: Ints,
    mean_size: float,
    prices: Floats,
    fetch_cost: float,
    storage_cost: float,
    hidden: bool,
) -> None:
    """Write what a cell knows for itself of its items. `out` is cells x places x features.

    `prices` holds each cell's price in the last auction. It and the costs are for a unit of size.
    """
    for cell in range(len(out)):
        for place, item in enumerate(candidates.listed[cell]):
            row, reference, size = out[cell, place], candidates.references[cell, place], sizes[item]
            if reference:
                row[KIND], row[HELD] = 1, 1 if candidates.held[cell, item] else -1
                row[PRICE], row[HIDDEN] = _scaled_ratio(prices[cell], reference), hidden
                row[SIZE] = _scaled_ratio(size, mean_size)
                row[SWITCH] = log_ratio(fetch_cost / _FETCH_SLOTS + reference, reference)
                row[STORAGE] = min(storage_cost / reference, _CAP)
                row[UNCERTAINTY] = _uncertainty(counts.slots[-1, cell, item])
                for scale in range(4):
                    value = rate(counts, scale, cell, item) * hit_value[item]
                    row[COUNTS + scale] = _scaled_ratio(value, reference)
                for scale in range(2):
                    slots = counts.slots[1 + scale, cell, item] + 1
                    added = counts.added[scale, cell, item] / size / slots
                    row[ADDED + scale] = _scaled_ratio(added, reference)


@kernel
def backhaul_features(
    out: Floats,
    candidates: Candidates,
    arriving: Floats,
    backlog: Floats,
    sizes: Ints,
    capacities: Floats,
) -> None:
    """The share of each item that is on its way, and the slots that a new fetch would take."""
    for cell, capacity in enumerate(capacities):
        for place, item in enumerate(candidates.listed[cell]):
            if candidates.references[cell, place]:
                out[cell, place, ARRIVING] = min(arriving[cell, item] / sizes[item], 1.0)
                out[cell, place, LOAD] = _scaled_ratio(
                    backlog[cell] + sizes[item] + capacity, capacity
                )


@kernel
def network_item_features(
    out: Floats, candidates: Candidates, values: Floats, rivals: Bools, trends: Floats
) -> None:
    """Write what the whole network knows of each item. `values` is from `expected.copy_values`."""
    for cell in range(len(out)):
        for place, item in enumerate(candidates.listed[cell]):
            row, reference = out[cell, place], candidates.references[cell, place]
            if reference:
                own = row[VALUE] = log_ratio(values[0, cell, item], reference)
                for k in range(2):
                    row[ESTIMATES + k] = bounded(
                        _ESTIMATE_GAIN * (log_ratio(values[1 + k, cell, item], reference) - own)
                    )
                row[ALONE] = (
                    bounded(log_ratio(values[-1, cell, item], reference) - own) / _LOG_SPREAD
                )
                best, copies = 0.0, 0
                for other in range(len(rivals)):
                    if rivals[cell, other]:
                        best = max(best, values[0, other, item])
                        copies += candidates.held[other, item]
                lead = _LEAD_GAIN * (own - log_ratio(best, reference))
                row[LEAD] = min(max(lead, -_CAP), _CAP / 2) * (best > 0)
                row[COPIES] = min(copies, _MOST_COPIES) / _CAP
                for k in range(3):
                    row[TRENDS + k] = bounded(trends[k, item])


@kernel
def own_link_features(
    out: Floats,
    candidates: Candidates,
    counts: OwnCounts,
    quality: Floats,
    shares: Floats,
    prices: Floats,
    may_move: Bools,
    handover: float,
) -> None:
    """Write what a cell knows for itself of its users. `out` is users x places x features.

    `shares` is the share of its cell's capacity that each pair takes, and `prices` holds the price
    of each cell's whole capacity. `handover` is a handover's cost as a share of a request's value.
    """
    for cell in range(len(prices)):
        load = 0.0
        for user in range(len(out)):
            load += shares[user, cell] * candidates.held[user, cell]
        for user in range(len(out)):
            for place in range(out.shape[1]):
                row, reference = out[user, place], candidates.references[user, place]
                if reference and candidates.listed[user, place] == cell:
                    gained, slots = counts.visits[user, cell, 0], counts.visits[user, cell, 1]
                    held, share = candidates.held[user, cell], shares[user, cell]
                    row[KIND], row[HELD], row[TURN] = -1, 1 if held else -1, may_move[user]
                    row[PRICE] = _scaled_ratio(prices[cell] * share, reference)
                    row[SIZE] = min(_SHARE_GAIN * share, _CAP)
                    row[LOAD] = min(load + share * (not held), _CAP)
                    row[QUALITY] = (
                        log_ratio(quality[user, cell], _TYPICAL_QUALITY) / _QUALITY_SPREAD
                    )
                    row[SWITCH] = log_ratio(1 + _HANDOVER_GAIN * handover, 1.0)
                    row[UNCERTAINTY] = _uncertainty(slots)
                    mean = (gained + _PRIOR_SLOTS * reference) / (slots + _PRIOR_SLOTS)
                    row[ADDED] = log_ratio(mean, reference)


@kernel
def network_link_features(
    out: Floats, candidates: Candidates, values: Floats, weights: Floats, members: Floats
) -> None:
    """Write what the whole network knows of each link.

    `weights` is users x tastes, and `members` is its sum over each cell's users.
    """
    stretch = ITEM_RANGE / LINK_RANGE
    for user in range(len(out)):
        for place, cell in enumerate(candidates.listed[user]):
            row, reference = out[user, place], candidates.references[user, place]
            if reference:
                row[VALUE] = bounded(stretch * log_ratio(values[user, cell], reference))
                best = 0.0
                for other in range(out.shape[1]):
                    if other != place and candidates.references[user, other]:
                        best = max(best, values[user, candidates.listed[user, other]])
                lead = _LEAD_GAIN * (row[VALUE] - stretch * log_ratio(best, reference))
                row[LEAD] = min(max(lead, -_CAP), _CAP)
                shared = own_total = others_total = 1e-12
                for taste, own in enumerate(weights[user]):
                    others = max(members[cell, taste] - own * candidates.held[user, cell], 0.0)
                    shared += own * others
                    own_total, others_total = own_total + own, others_total + others
                same_taste = shared / (own_total * max(others_total, own_total))
                row[LIKENESS] = 2 * min(same_taste, 1.0) - 1  # from a chance to [-1, 1]


@kernel
def bounded(value: float) -> float:
    """A value, clipped to the range of an observation."""
    return min(max(value, -BOUND), BOUND)
