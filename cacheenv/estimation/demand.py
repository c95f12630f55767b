"""An estimate of demand: each user's taste and activity, and each taste's popular items."""

from collections import deque

import numpy as np

from cacheenv.estimation.blend import Blend
from cacheenv.estimation.grouping import regroup
from cacheenv.support.arrays import Floats, Ints

_LOG_LENGTH = 300_000  # requests kept for regrouping
_GROWTH = 0.25  # users are regrouped each time the log has this share of new requests
_RATE_KEEP = 0.95


class DemandModel:
    """Estimates request rates (users x items) as `weights() @ items.estimate()`.

    A taste is a group of users with like preferences. `groups` holds each user's most likely taste,
    and `belief` (users x tastes) the probability of each.

    Args:
        n_users: The number of users.
        n_items: The number of items.
        rng: Random numbers for the grouping.
    """

    def __init__(self, n_users: int, n_items: int, rng: np.random.Generator) -> None:
        self.items, self.users = Blend(n_items), Blend(n_users)
        self.groups: Ints = np.zeros(n_users, np.int64)
        self.belief: Floats = np.ones((n_users, 1))
        self._rng, self._n_items = rng, n_items
        self._log: deque[Ints] = deque()
        self._logged = self._fresh = self._slot = 0
        self._rate = 0.0

    def add(self, users: Ints, items: Ints) -> None:
        """Take in one slot's requests.

        Args:
            users: The user of each request.
            items: The item of each request.
        """
        self._slot += 1
        self._rate += (len(users) - self._rate) * max(1 - _RATE_KEEP, 1 / self._slot)
        users, items = users.astype(np.int64), items.astype(np.int64)
        self.items.add(self.groups[users], items)
        if len(self.groups) == 1:
            return
        self.users.add(np.zeros_like(users), users)
        self._log.append(np.stack([users, items, np.full_like(users, self._slot)]))
        self._logged += len(users)
        self._fresh += len(users)
        while self._logged > _LOG_LENGTH and len(self._log) > 1:
            self._logged -= self._log.popleft().shape[1]
        if self._fresh > max(_GROWTH * self._logged, 20):
            self._regroup()

    def weights(self) -> Floats:
        """Users x tastes: the requests per slot that each user makes with each taste."""
        return self._rate * self.users.estimate().T * self.belief

    def _regroup(self) -> None:
        users, items, slots = np.concatenate(self._log, axis=1)
        self.groups, belief = regroup(users, items, self._n_items, self.groups, self._rng)
        self.belief = np.where(belief > 0.01, belief, 0)
        self.belief /= self.belief.sum(axis=1, keepdims=True)
        self.items.recount(belief.shape[1], self.groups[users], items, self._slot - slots)
        self._fresh = 0
