"""True rates and future requests, which only oracles read."""

import copy

import numpy as np

from cacheenv.engine.simulator import Simulator
from cacheenv.support.arrays import Floats
from cacheenv.view.association import strongest_first
from cacheenv.view.window import Requests, Window, last_requests

_MOST_PAIRS = 2_000_000


class Truth(Window):
    """True rates and future requests. Whoever reads them is an oracle."""

    def rates(self) -> Floats:
        """Expected requests in the coming slot, users x items.

        A trace has no rates, so its counts over the next twentieth of the episode stand in.
        """
        weights, popularity = self.factors()
        return weights @ popularity

    def factors(self) -> tuple[Floats, Floats]:
        """`rates` as the product of users x tastes and tastes x items, whose rows sum to 1."""
        state = self._state
        poisson, recorded = state.world.poisson, state.world.recorded
        users = np.arange(len(state.world.links.users))
        if not len(recorded.bounds):
            activity = poisson.rate * poisson.activity * state.world.links.present
            member = poisson.group[:, None] == np.arange(len(poisson.popularity))
            return activity[:, None] * member, poisson.popularity.copy()
        first = min(state.slot[0], state.horizon - 1)
        end = min(first + max(state.horizon // 20, 1), state.horizon)
        rows = slice(recorded.bounds[first], recorded.bounds[end])
        user, item = recorded.user[rows], recorded.item[rows]
        user, item = user[item >= 0], recorded.label[item[item >= 0]]
        asked = np.bincount(user, minlength=len(users))
        # Each user is its own taste; or each cell is, if there is one or the arrays would be huge.
        pairs = np.count_nonzero(asked) * max(len(users), len(recorded.label))
        pooled = len(state.world.links.cells) == 1 or pairs > _MOST_PAIRS
        taste = state.world.links.nearest if pooled else users
        tastes, row = np.unique(taste[user], return_inverse=True)
        counts = np.zeros((len(tastes), len(recorded.label)))
        np.add.at(counts, (row, item), 1)
        weights = (taste[:, None] == tastes) * asked[:, None] / (end - first)
        return weights, counts / counts.sum(axis=1, keepdims=True)

    def future(self) -> list[Requests]:
        """The requests of each remaining slot, with users on their strongest cell that has room."""
        twin = Simulator(self._simulator.scenario)
        state = copy.deepcopy(self._state)._replace(hides_misses=False)
        twin.restore(0, state, in_force=self._settings)
        action = np.full(twin.action_space.shape, -1, np.float32)
        n_placed, slots = state.decision.placement.size, []
        for _ in range(state.slot[0], state.horizon):
            if state.associates:
                action[n_placed:] = strongest_first(state.world.links.quality)
            twin.step(action, action.shape)
            slots.append(last_requests(state))
        return slots
