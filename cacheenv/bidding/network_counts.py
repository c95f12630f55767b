"""`features="counts"`: what a pair is told of the rest of the network, as plain counts.

These columns follow the 16 that a cell knows for itself. None of them comes from a model of demand.
"""

import numpy as np

from cacheenv.bidding.counts import OwnCounts
from cacheenv.bidding.features import N_LOCAL, bounded, log_ratio
from cacheenv.bidding.shortlist import Candidates
from cacheenv.compiled import compiled
from cacheenv.support.arrays import Bools, Floats, Ints

NETWORK_COUNTS = N_LOCAL  # the first of three columns
RIVAL_COUNT, ANY_COPY, COPIES = range(N_LOCAL + 3, N_LOCAL + 6)
HELD_SHARE, SHARE_LEAD = N_LOCAL, N_LOCAL + 1  # what the first two hold for a link
N_COUNT_FEATURES = N_LOCAL + 6

_SCALES = (0, 1, 3)  # of the cells' own half-lives: 4, 16 and 1024 slots
_USER_KEEP = np.float32(0.5 ** (1 / 64))
_LEAD_GAIN = 8.0  # a user's shares at two cells are close, so their difference is enlarged


@compiled
def count_item_features(
    out: Floats, candidates: Candidates, counts: OwnCounts, hit_value: Floats, rivals: Bools
) -> None:
    """Write the other cells' counts and copies of each item. `out` is cells x places x features."""
    n_cells, n_items = candidates.held.shape
    mean_rates = np.zeros((len(_SCALES), n_items))
    for k, scale in enumerate(_SCALES):
        slots = np.full(n_items, 1e-9)
        for cell in range(n_cells):
            for item in range(n_items):
                mean_rates[k, item] += counts.requests[scale, cell, item]
                slots[item] += counts.slots[scale, cell, item]
        for item in range(n_items):
            mean_rates[k, item] *= hit_value[item] / slots[item]

    for cell in range(n_cells):
        for place, item in enumerate(candidates.listed[cell]):
            row, reference = out[cell, place], candidates.references[cell, place]
            if reference:
                for k in range(len(_SCALES)):
                    row[NETWORK_COUNTS + k] = log_ratio(mean_rates[k, item], reference) / 2
                most, copies = 0.0, 0
                for other in range(n_cells):
                    if rivals[cell, other]:
                        most = max(most, counts.requests[2, other, item])
                        copies += candidates.held[other, item]
                own = counts.requests[2, cell, item]
                row[RIVAL_COUNT] = 2 * (own - most) / (own + most + 1)
                row[ANY_COPY], row[COPIES] = 1 if copies else -1, min(copies, 4) / 2


@compiled
def count_link_features(out: Floats, candidates: Candidates, asked: Floats, held: Bools) -> None:
    """Write how much of each user's requests each cell holds. `asked` is from `count_users`."""
    cached = held.astype(np.float32)
    for user in range(len(out)):
        total, shares, n_links = asked[user].sum() + 1, 0.0, 0
        for place, cell in enumerate(candidates.listed[user]):
            if candidates.references[user, place]:
                hits = np.float32(0)
                for item in range(asked.shape[1]):
                    hits += asked[user, item] * cached[cell, item]
                out[user, place, HELD_SHARE] = hits / total
                shares, n_links = shares + hits / total, n_links + 1
        for place in range(out.shape[1]):
            if candidates.references[user, place]:
                share = out[user, place, HELD_SHARE]
                out[user, place, SHARE_LEAD] = bounded(_LEAD_GAIN * (share - shares / n_links))
                out[user, place, HELD_SHARE] = 4 * share - 2  # from [0, 1] to [-2, 2]


@compiled
def count_users(asked: Floats, users: Ints, items: Ints) -> None:
    """Add a slot's requests to `asked`, users x items, in which older slots count less."""
    for user in range(len(asked)):
        for item in range(asked.shape[1]):
            count = asked[user, item]
            asked[user, item] = count * _USER_KEEP if count > np.float32(1e-20) else np.float32(0)
    for i in range(len(users)):
        asked[users[i], items[i]] += 1
