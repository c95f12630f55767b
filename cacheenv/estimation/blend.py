"""A self-tuning estimate of what each group will choose next.

Its parts are the group's own fading counts and everybody's, at each of several half-lives, and the
uniform distribution. They are mixed with the weights that have best predicted recent events, found
by expectation maximization (EM). So it forgets under drift, remembers when demand is steady, and
pools groups that are alike.
"""

import numpy as np

from cacheenv.compiled import compiled, kernel
from cacheenv.support.arrays import Floats, Ints

HALF_LIVES = np.array([2, 4, 8, 16, 32, 128, 1024, np.inf])
_KEEP = 0.5 ** (1 / HALF_LIVES)
_N_PARTS = 2 * len(HALF_LIVES) + 1
_MEMORY = 6000  # events on which the weights are judged
_SHRINKAGE = 0.1  # pseudo-counts per choice that draw a group towards everybody
_SMOOTHING = 0.1  # and everybody towards the uniform distribution
_LEAST_WEIGHT = 1e-4  # so that a part can come back


class Blend:
    """A mixture of fading counts, which estimates each group's probability of each choice.

    Args:
        n_choices: How many things there are to choose from, such as items.
    """

    def __init__(self, n_choices: int) -> None:
        self.counts = np.zeros((len(HALF_LIVES), 2, n_choices))
        """Half-lives x (groups + 1) x choices. The last row is everybody's."""
        self.totals = np.zeros(self.counts.shape[:2])
        self.weights = np.full(_N_PARTS, 1 / _N_PARTS)
        self._predictions = np.zeros((_MEMORY, _N_PARTS))
        self._n_seen = 0

    def add(self, groups: Ints, choices: Ints) -> None:
        """Update the weights by how well each part predicted one slot's events, then count those.

        Args:
            groups: The group of each event.
            choices: What each event chose, such as a request's item.
        """
        _predict(self.counts, self.totals, groups, choices, self._predictions, self._n_seen)
        self._n_seen += len(choices)
        if len(choices):
            _reweigh(self.weights, self._predictions[: self._n_seen])
        self.counts *= _KEEP[:, None, None]
        self.totals *= _KEEP[:, None]
        _count(self.counts, self.totals, groups, choices, np.zeros(len(choices), np.int64))

    def recount(self, n_groups: int, groups: Ints, choices: Ints, ages: Ints) -> None:
        """Count a log of events from the start, after the groups have changed.

        Args:
            n_groups: The new number of groups.
            groups: The group of each event.
            choices: What each event chose, such as a request's item.
            ages: The slots since each event.
        """
        self.counts = np.zeros((len(HALF_LIVES), n_groups + 1, self.counts.shape[2]))
        self.totals = np.zeros(self.counts.shape[:2])
        _count(self.counts, self.totals, groups, choices, ages)

    def estimate(self) -> Floats:
        """Groups x choices: the probability of each choice. Rows sum to 1."""
        return _mix(self.counts, self.totals, self.weights)

    def estimates(self) -> Floats:
        """3 x groups x choices: `estimate`, and two posterior means that have it as their prior.
        They use the group's own counts at half-lives of 4 and of 32 slots.
        """
        blend = self.estimate()
        belief = 0.5 * blend.shape[1]
        counts, totals = self.counts[1:5:3, :-1], self.totals[1:5:3, :-1, None]
        return np.concatenate([blend[None], (counts + belief * blend) / (totals + belief)])

    def trends(self) -> Floats:
        """3 x choices: log(recent share / older share), over all groups. The half-lives are
        2 and 16, 4 and 32, and 8 and 128 slots.
        """
        counts, totals = self.counts[:6, -1], self.totals[:6, -1:]
        slow = (counts[3:] + _SMOOTHING) / (totals[3:] + _SMOOTHING * counts.shape[1])
        return np.log((counts[:3] + 1) / (totals[:3] * slow + 1))


@kernel
def _count(counts: Floats, totals: Floats, groups: Ints, choices: Ints, ages: Ints) -> None:
    for scale in range(len(counts)):
        age, weight = 0, 1.0
        for i in range(len(choices)):
            if ages[i] != age:
                age, weight = ages[i], _KEEP[scale] ** ages[i]
            for row in (np.int64(groups[i]), -1):
                counts[scale, row, choices[i]] += weight
                totals[scale, row] += weight


@kernel
def _parts(
    counts: Floats, totals: Floats, scale: int, group: int, choice: int
) -> tuple[float, float]:
    n = counts.shape[2]
    pooled = (counts[scale, -1, choice] + _SMOOTHING) / (totals[scale, -1] + _SMOOTHING * n)
    own = counts[scale, group, choice] + _SHRINKAGE * n * pooled
    return own / (totals[scale, group] + _SHRINKAGE * n), pooled


@kernel
def _predict(
    counts: Floats, totals: Floats, groups: Ints, choices: Ints, out: Floats, at: int
) -> None:
    for i in range(len(choices)):
        row = out[(at + i) % len(out)]
        for scale in range(len(counts)):
            row[2 * scale], row[2 * scale + 1] = _parts(
                counts, totals, scale, groups[i], choices[i]
            )
        row[-1] = 1 / counts.shape[2]


@compiled
def _reweigh(weights: Floats, predictions: Floats) -> None:
    """One step of EM, over-relaxed because the parts are much alike."""
    credit = np.zeros(_N_PARTS)
    for i in range(len(predictions)):
        mixed = 0.0
        for part in range(_N_PARTS):
            mixed += weights[part] * predictions[i, part]
        share = 1 / (mixed * len(predictions))
        for part in range(_N_PARTS):
            credit[part] += predictions[i, part] * share
    total = 0.0
    for part in range(_N_PARTS):
        weights[part] = max(weights[part] * credit[part] ** 2, _LEAST_WEIGHT)
        total += weights[part]
    for part in range(_N_PARTS):
        weights[part] /= total


@compiled
def _mix(counts: Floats, totals: Floats, weights: Floats) -> Floats:
    n_scales, n_rows, n = counts.shape
    mixed = np.full((n_rows - 1, n), weights[-1] / n)
    for scale in range(n_scales):
        for group in range(n_rows - 1):
            for choice in range(n):
                own, pooled = _parts(counts, totals, scale, group, choice)
                mixed[group, choice] += weights[2 * scale] * own + weights[2 * scale + 1] * pooled
    return mixed
