"""Groups of users with one taste, found from their requests without knowing how many there are.

The model is a Dirichlet-process mixture of multinomials whose prior is centred on the overall
popularity. It is fitted by moving one user at a time, and merging groups while the evidence rises.
"""

import math
from typing import NamedTuple

import numpy as np

from cacheenv.compiled import compiled, kernel
from cacheenv.support.arrays import Floats, Ints

MOST_GROUPS = 40
_SWEEPS = 3


class Profiles(NamedTuple):
    """Each user's request counts, as compressed rows, and the prior's pseudo-counts."""

    first: Ints
    item: Ints
    n_requests: Floats
    prior: Floats
    prior_total: float


def regroup(
    users: Ints, items: Ints, n_items: int, groups: Ints, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Return each user's group, and its probability of being in each (users x groups).

    Args:
        users: The user of each request in a log.
        items: The item of each request.
        n_items: The number of items.
        groups: Each user's group so far, from which the search starts.
        rng: Random numbers for the order in which users are moved.
    """
    pairs, counts = np.unique(users * n_items + items, return_counts=True)
    overall = np.bincount(items, minlength=n_items) + 0.5
    prior = overall * (n_items / overall.sum())
    first = np.searchsorted(pairs, np.arange(len(groups) + 1) * n_items)
    profiles = Profiles(first, pairs % n_items, counts.astype(float), prior, float(n_items))
    order = rng.permutation(np.flatnonzero(np.diff(first)))
    starts = (groups.copy(), np.full_like(groups, -1))
    _, groups, scores = max((_fit(profiles, g, order) for g in starts), key=lambda fit: fit[0])

    used, sizes = np.unique(groups[order], return_counts=True)
    belief = np.exp(scores[:, used] - scores[:, used].max(axis=1, keepdims=True)) * sizes
    groups = np.where(np.diff(first) > 0, np.searchsorted(used, groups), sizes.argmax())
    return groups, belief / belief.sum(axis=1, keepdims=True)


@compiled
def _fit(profiles: Profiles, groups: Ints, order: Ints) -> tuple[float, Ints, Floats]:
    """Return the log evidence, the groups, and each user's log likelihood in each group."""
    counts = np.zeros((MOST_GROUPS, len(profiles.prior)))
    totals, sizes = np.zeros(MOST_GROUPS), np.zeros(MOST_GROUPS)
    scores = np.zeros((len(groups), MOST_GROUPS))
    for user in order:
        if groups[user] >= 0:
            _join(profiles, user, groups[user], 1, counts, totals, sizes)

    for sweep in range(_SWEEPS + 1):
        last = sweep == _SWEEPS
        if last:
            _merge(profiles, groups, counts, totals, sizes)
        for user in order:
            # On a fresh start sizes are ignored, or the first group would swallow everybody.
            by_size = groups[user] >= 0
            if by_size:
                _join(profiles, user, groups[user], -1, counts, totals, sizes)
            best, vacant = -np.inf, 0
            for group in range(MOST_GROUPS):
                vacant = group if sizes[group] < sizes[vacant] else vacant
            for group in range(MOST_GROUPS):
                scores[user, group] = -1e300
                if sizes[group] > 0 or group == vacant or group == groups[user]:
                    scores[user, group] = _likelihood(profiles, user, counts[group], totals[group])
            for group in range(MOST_GROUPS):
                score = scores[user, group] + by_size * math.log(max(sizes[group], 1.0))
                if score > best:
                    best, groups[user] = score, group
            _join(profiles, user, groups[user], 1, counts, totals, sizes)

    evidence = 0.0
    for group in range(MOST_GROUPS):
        if sizes[group] > 0:
            evidence += _evidence(profiles, counts[group], sizes[group])
    return evidence, groups, scores


@kernel
def _join(
    profiles: Profiles,
    user: int,
    group: int,
    sign: int,
    counts: Floats,
    totals: Floats,
    sizes: Floats,
) -> None:
    for entry in range(profiles.first[user], profiles.first[user + 1]):
        counts[group, profiles.item[entry]] += sign * profiles.n_requests[entry]
        totals[group] += sign * profiles.n_requests[entry]
    sizes[group] += sign


@kernel
def _likelihood(profiles: Profiles, user: int, counts: Floats, total: float) -> float:
    """The log probability of a user's requests, given the other members' `counts`."""
    score, asked = 0.0, 0.0
    for entry in range(profiles.first[user], profiles.first[user + 1]):
        item, n = profiles.item[entry], profiles.n_requests[entry]
        score += _log_rising(counts[item] + profiles.prior[item], n)
        asked += n
    return score - _log_rising(total + profiles.prior_total, asked)


@kernel
def _log_rising(start: float, n: float) -> float:
    """log(start (start + 1) ... (start + n - 1)), with a shortcut where the factors are alike."""
    if n == 1 or start > 10 * n:
        return n * math.log(start + (n - 1) / 2)
    return math.lgamma(start + n) - math.lgamma(start)


@kernel
def _evidence(profiles: Profiles, counts: Floats, size: float) -> float:
    score, total = math.lgamma(size), 0.0
    for item in range(len(counts)):
        if counts[item] > 0:
            score += _log_rising(profiles.prior[item], counts[item])
            total += counts[item]
    return score - _log_rising(profiles.prior_total, total)


@compiled
def _merge(profiles: Profiles, groups: Ints, counts: Floats, totals: Floats, sizes: Floats) -> None:
    """Let each group absorb the partner that raises the evidence most, while one does."""
    own, both = np.zeros(MOST_GROUPS), np.zeros(counts.shape[1])
    for group in range(MOST_GROUPS):
        if sizes[group] > 0:
            own[group] = _evidence(profiles, counts[group], sizes[group])
    for group in range(MOST_GROUPS):
        while sizes[group] > 0:
            best, partner = 0.0, -1
            for other in range(MOST_GROUPS):
                if other != group and sizes[other] > 0:
                    size = sizes[group] + sizes[other]
                    for item in range(len(both)):
                        both[item] = counts[group, item] + counts[other, item]
                    joint = _evidence(profiles, both, size)
                    if joint - own[group] - own[other] > best:
                        best, partner = joint - own[group] - own[other], other
            if partner < 0:
                break
            own[group] += own[partner] + best
            for user in range(len(groups)):
                if groups[user] == partner and profiles.first[user] < profiles.first[user + 1]:
                    _join(profiles, user, partner, -1, counts, totals, sizes)
                    _join(profiles, user, group, 1, counts, totals, sizes)
                    groups[user] = group
