"""A Bayes filter for items whose popularity rises, stays and falls."""

import numpy as np
from scipy.special import softmax

from cacheenv.support.arrays import Floats, Ints

_LEVELS = 0.01 * np.exp(0.3 * np.arange(30))  # an item's rate over the mean item's
_NEW_LEVEL = 10  # the place in that list at which a new item starts
_EXPECTILE_ROUNDS = 5


class TrendFilter:
    """A hidden Markov model of each item: one of 30 levels, and rising, flat or falling.

    Args:
        n_items: The number of items.
        pace: The factor on every chance of a change. At 1, a rise takes about 20 slots.
    """

    def __init__(self, n_items: int, pace: float) -> None:
        self._step = _transitions(pace)
        in_the_long_run = np.linalg.matrix_power(self._step, 2**14)[_NEW_LEVEL]
        self._belief = np.tile(in_the_long_run, (n_items, 1))

    def add(self, counts: Ints, expected: Floats) -> None:
        """Take in one slot.

        Args:
            counts: Each item's requests.
            expected: The requests that would have been seen for each item, were it the mean one.
        """
        likelihood = softmax(np.outer(counts, np.log(_LEVELS)) - np.outer(expected, _LEVELS), 1)
        belief = self._belief * np.tile(likelihood, 3) + 1e-30
        self._belief = belief / belief.sum(axis=1, keepdims=True) @ self._step

    def levels(self, optimism: float) -> Floats:
        """Each item's expected rate in the coming slot, over the mean item's.

        Args:
            optimism: Outcomes above the answer count 1 + this many times, which gives an expectile.
        """
        levels = np.tile(_LEVELS, 3)
        answer = self._belief @ levels
        for _ in range(_EXPECTILE_ROUNDS if optimism else 0):
            weights = self._belief * (1 + optimism * (levels > answer[:, None]))
            answer = weights @ levels / weights.sum(axis=1)
        return answer


def _transitions(pace: float) -> Floats:
    """The chances in a slot, between the rising, then the flat, then the falling levels. The
    numbers were chosen on validation episodes of shot noise."""
    n = len(_LEVELS)
    same, up, down, never = np.eye(n), np.eye(n, k=1), np.eye(n, k=-1), np.zeros((n, n))
    peaks = np.diag(np.where(_LEVELS > 1.2, 0.2, 0.008))
    replaced = np.outer(np.where(_LEVELS < 0.06, 0.025, 0.001), same[_NEW_LEVEL])
    changes = pace * np.block(
        [
            [0.4 * up, peaks, never],
            [never, 0.02 * (up + down), 0.04 * same],
            [replaced, never, 0.085 * down],
        ]
    )
    return changes + np.diag(1 - changes.sum(axis=1))
