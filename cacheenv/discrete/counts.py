"""Fading counts of each group's requests for each item.

A group is one user. Where it does not matter who asked, or there are too many users to follow, a
group is all the users of one cell.
"""

from typing import NamedTuple

import numpy as np

from cacheenv.compiled import kernel, stage, wide
from cacheenv.engine.decision import MACRO
from cacheenv.engine.dynamics import State
from cacheenv.engine.tiers import ORIGIN, tier_of, tier_through
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.view import View

HALF_LIVES = (4, 16, 128)
"""In slots."""
SHORT, MEDIUM, LONG = range(3)
_MOST_PAIRS = 250_000  # users x items, up to which each user is followed even if it need not be
_TINY = np.float32(1e-20)  # smaller numbers become 0, because denormal numbers are slow


class FadingCounts(NamedTuple):
    """Each count is a running mean, in requests per slot."""

    by_user: bool
    """Whether a group is a user, and not a cell."""
    rates: Floats
    """Half-lives x groups x items."""
    one_request: Floats
    """For each half-life, what one request in the last slot adds to a count."""
    tiers: Ints
    """Groups x cells: the tier at which that cache serves that group."""
    watched: Ints
    """Groups x items: the slots in which a request would have been seen. It has rows only where
    misses are hidden."""
    last_cached: Ints
    """For each item, the number of slots that had been played when a cache last held it."""


def empty_counts(view: View) -> FadingCounts:
    """The counts before the first slot.

    Args:
        view: The network.
    """
    few = view.n_users * view.n_items <= _MOST_PAIRS
    by_user = view.associates or (view.n_cells > 1 and few)
    shape = n_groups, n_items = view.n_users if by_user else view.n_cells, view.n_items
    return FadingCounts(
        by_user=by_user,
        rates=np.zeros((len(HALF_LIVES), *shape), np.float32),
        one_request=np.ones(len(HALF_LIVES)),
        tiers=np.full((n_groups, view.n_cells), ORIGIN, np.int64),
        watched=np.zeros((n_groups * (view.feedback == "hits"), n_items), np.int32),
        last_cached=np.zeros(n_items, np.int64),
    )


@stage
def find_tiers(counts: FadingCounts, state: State, cells: Ints) -> None:
    """Fill in `counts.tiers` for the coming slot. `cells` holds each user's cell."""
    rule, quality = state.delivery.rule, state.world.links.quality
    for group in range(len(counts.tiers)):
        for cache in range(counts.tiers.shape[1]):
            if counts.by_user:
                tier = tier_of(rule, quality[group], wide(cells[group]), cache)
            else:
                tier = tier_through(rule, group, cache)
            counts.tiers[group, cache] = tier


@stage
def count_slot(counts: FadingCounts, state: State, arrived: Bools) -> None:
    """Count the requests that the cells saw in the last slot. `arrived` is what they held."""
    slots, hidden = state.slot[0], len(counts.watched) > 0
    for life, half_life in enumerate(HALF_LIVES):
        # A count is the plain mean until there are enough slots.
        counts.one_request[life] = max(1 - 0.5 ** (1 / half_life), 1 / slots)
    if hidden:
        _fade_watched(counts, arrived, slots)
    else:
        _fade_all(counts)

    for request in state.requests[: state.n_requests[0]]:
        user, item, cell = request["user"], request["item"], request["cell"]
        if item >= 0:
            home = cell if cell != MACRO else state.world.links.nearest[user]
            group = user if counts.by_user else home
            for life in range(len(HALF_LIVES)):
                weight = _weight(counts, life, group, item) if hidden else counts.one_request[life]
                counts.rates[life, group, item] += weight


@kernel
def _fade_all(counts: FadingCounts) -> None:
    for life in range(len(HALF_LIVES)):
        kept = np.float32(1 - counts.one_request[life])
        for group in range(len(counts.tiers)):
            rates = counts.rates[life, group]
            for item in range(len(rates)):
                rates[item] = rates[item] * kept if rates[item] > _TINY else np.float32(0)


@kernel
def _fade_watched(counts: FadingCounts, arrived: Bools, slots: int) -> None:
    """Where misses are hidden, a count changes only while a cache could serve its group."""
    for item in range(arrived.shape[1]):
        if arrived[:, item].any():
            counts.last_cached[item] = slots
            for group in range(len(counts.tiers)):
                seen = False
                for cache in range(len(arrived)):
                    seen |= arrived[cache, item] and counts.tiers[group, cache] != ORIGIN
                if seen:
                    counts.watched[group, item] += 1
                    for life in range(len(HALF_LIVES)):
                        counts.rates[life, group, item] *= 1 - _weight(counts, life, group, item)


@kernel
def _weight(counts: FadingCounts, life: int, group: int, item: int) -> float:
    """As `one_request`, for a count that was not watched in every slot."""
    return max(counts.one_request[life], 1 / max(counts.watched[group, item], 1))
