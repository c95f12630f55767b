"""Demand where misses are hidden, but one copy shows the whole network's requests for its item."""

import numpy as np

from cacheenv.support.arrays import Floats
from cacheenv.view import View

_HALF_LIVES = np.array([2, 4, 8, 16, 64, 1024.0])[:, None]
_SHAPE = 0.5  # of the rates' gamma prior
_UNWATCHED = 0.25  # how fast evidence ages while no new evidence comes, against the usual pace
_BONUS = 0.5  # posterior standard deviations that are added to a rate
_SCORE_KEEP = 0.98  # of a half-life's log likelihood, from slot to slot
_SHARPNESS = 0.1  # the power of the likelihoods; below 1, it lets several half-lives share


class PooledHits:
    """Each item's request rate, from the hits of all cells while any of them held a copy.

    Hits are taken to be Poisson, with a gamma prior on their rate. Counts fade at several
    half-lives, and the one that has best predicted recent hits has the most weight. As its counts
    fade, an item that is not cached returns to the prior, and so is tried again.

    Args:
        n_items: The number of items.
    """

    def __init__(self, n_items: int) -> None:
        self._hits, self._slots = np.zeros((2, len(_HALF_LIVES), n_items))
        self._scores = np.zeros(len(_HALF_LIVES))

    def add(self, view: View) -> None:
        """Take in the last slot.

        Args:
            view: The network.
        """
        hits = np.bincount(view.requests.item, minlength=view.n_items)
        watched = view.arrived.any(axis=0)
        shape, slots = self._posterior()
        means = (shape / slots)[:, watched]
        self._scores *= _SCORE_KEEP
        self._scores += np.log(means) @ hits[watched] - means.sum(axis=1)
        keep = 0.5 ** (np.where(watched, 1, _UNWATCHED) / _HALF_LIVES)
        self._hits = self._hits * keep + hits * watched
        self._slots = self._slots * keep + watched

    def rates(self) -> Floats:
        """Requests per slot for each item, with a bonus for those of which little is known."""
        shape, slots = self._posterior()
        weights = np.exp(_SHARPNESS * (self._scores - self._scores.max()))
        rates: Floats = weights @ ((shape + _BONUS * np.sqrt(shape)) / slots) / weights.sum()
        return rates

    def _posterior(self) -> tuple[Floats, Floats]:
        """The shape and the rate of each gamma posterior, half-lives x items."""
        tried = self._slots[-1] > 0
        means = self._hits[-1, tried] / self._slots[-1, tried]
        mean = (means.sum() + 1) / (len(means) + 1)
        return _SHAPE + self._hits, _SHAPE / mean + self._slots
