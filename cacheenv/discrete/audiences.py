"""Counts summed over the groups that reach the same caches, at the same tiers.

Such groups form one audience. A cell need not tell them apart, and there are few audiences.
"""

from typing import NamedTuple

import numpy as np

from cacheenv.compiled import kernel, stage
from cacheenv.discrete.counts import HALF_LIVES, FadingCounts
from cacheenv.support.arrays import Floats, Ints

_PRIOR = 0.25  # requests that every item is given, so that a new item is worth more than nothing


class Audiences(NamedTuple):
    """The arrays have a place for each group. The first `n[0]` places are in use."""

    n: Ints
    tiers: Ints
    """Audiences x cells: the tier at which that cache serves that audience."""
    shares: Floats
    """Each audience's share of the groups."""
    rates: Floats
    """Half-lives x audiences x items, in requests per slot."""
    popularity: Floats
    """Half-lives x items: the whole network's requests per slot."""


def new_audiences(counts: FadingCounts) -> Audiences:
    """Arrays for `gather` to fill.

    Args:
        counts: The groups' counts.
    """
    return Audiences(
        n=np.zeros(1, np.int64),
        tiers=np.zeros_like(counts.tiers),
        shares=np.zeros(len(counts.tiers), np.float32),
        rates=np.zeros_like(counts.rates),
        popularity=np.zeros_like(counts.rates[:, 0]),
    )


@stage
def gather(audiences: Audiences, counts: FadingCounts) -> None:
    """Sort the groups into audiences by `counts.tiers`, and sum their counts."""
    n, n_groups = 0, len(counts.tiers)
    for group in range(n_groups):
        audience, tiers = 0, counts.tiers[group]
        while audience < n and not _equal(audiences.tiers[audience], tiers):
            audience += 1
        if audience == n:
            n += 1
            audiences.shares[audience] = 0
            for cell in range(len(tiers)):
                audiences.tiers[audience, cell] = tiers[cell]
            for life in range(len(HALF_LIVES)):
                audiences.rates[life, audience][:] = 0
        audiences.shares[audience] += 1 / n_groups
        for life in range(len(HALF_LIVES)):
            _add(audiences.rates[life, audience], counts.rates[life, group])
    audiences.n[0] = n
    for life in range(len(HALF_LIVES)):
        audiences.popularity[life][:] = _PRIOR * counts.one_request[life]
        for audience in range(n):
            _add(audiences.popularity[life], audiences.rates[life, audience])


@kernel
def _equal(first: Ints, second: Ints) -> bool:
    n_different = 0
    for i in range(len(first)):
        n_different += first[i] != second[i]
    return n_different == 0


@kernel
def _add(total: Floats, values: Floats) -> None:
    for i in range(len(total)):
        total[i] += values[i]
