"""The reward in force, as the links and prices by which a request is valued.

Values are the reward times the slot's requests. Cost is set against requests of the mean size.
"""

from typing import NamedTuple

import numpy as np

from cacheenv.engine.decision import MACRO
from cacheenv.engine.delivery import LOCAL
from cacheenv.support.arrays import Floats, Ints
from cacheenv.view import Requests, View

LEAST_WORTH = 1e-6
"""Of a typical request's worth: no going rate is lower."""
_HIT, _HOPS = np.array([1.0, 1.0, 1.0, 0.0]), np.array([0.0, 1.0, 2.0, 0.0])


class Terms(NamedTuple):
    """One slot's links and prices, with the reward's weights in them. The arrays are copies, so
    they outlast the step."""

    quality: Floats
    macro_quality: Floats
    cluster: Ints
    any_covering: bool
    cooperative: bool
    per_hit: float
    per_size: Floats
    """What a hit at each tier gains for each unit of its size, the radio aside."""
    gain: Floats
    """A typical hit at each tier, as a share of a local one."""
    by_link: bool
    """Whether it matters who sends a request."""
    seconds_per_airtime: float
    cell_joules: float
    macro_joules: float
    via_cell: bool
    queue: Floats
    """Cells x 2: the waiting that a miss adds on that backhaul, and that each unit of it adds."""


class Appraiser:
    """`open` values the coming slot by the loads of the last; `close` the slot just played."""

    def __init__(self, view: View) -> None:
        self.view = view
        self._weights = tuple(view.reward_weights.values())
        self.loads: Floats = np.zeros((view.n_cells + 1, 2))
        """Each station's requests and airtime in the last slot, the macro cell's last."""
        self.loads[MACRO, 0] = view.macro_users
        self._queue: Floats = np.zeros((view.n_cells, 2))
        self._radio = 0.0  # a running mean of `_miss`

    def open(self) -> Terms:
        view, prices = self.view, self.view._state.tariff
        hit, delay, cost, energy = self._weights
        self.sizes, power = view.sizes.copy(), prices.power
        size = self.mean_size = view.mean_size
        money, backhaul = cost / (prices.origin_cost * size), energy * power.backhaul
        per_size = money * np.array(view._state.delivery.saving) + backhaul * (_HIT - _HOPS)
        per_size -= delay * prices.seconds_per_hop * _HOPS
        via_cell = view.misses_via == "cell"
        self._waiting = view._models.backhaul.urgent.copy() if view._models else np.zeros(0)
        terms = Terms(
            quality=view.link_quality.copy(),
            macro_quality=view.macro_quality.copy(),
            cluster=view._state.delivery.cluster,
            any_covering=view.any_covering,
            cooperative=view.delivery == "cooperative",
            per_hit=float(hit),
            per_size=per_size,
            gain=_HIT.copy(),
            by_link=bool(delay or energy),
            seconds_per_airtime=delay * prices.seconds_per_airtime,
            cell_joules=energy * power.cell_airtime,
            macro_joules=energy * power.macro_airtime,
            via_cell=via_cell,
            queue=self._queue.copy(),
        )
        if terms.by_link:
            self._radio += max(1 / (view.slot + 1), 0.1) * (self._miss(terms) - self._radio)
        typical = (hit + self._radio) * _HIT + per_size * size
        if typical[LOCAL] > 0:
            terms.gain[:] = np.maximum(typical / typical[LOCAL], 0)

        self.unit = hit + cost + backhaul * size + self._radio
        """What a typical request is worth."""
        self.hit_worth = hit / self.sizes + per_size[LOCAL] + self._radio / size
        """Of a local hit of each item, per unit of size."""
        self.fetch_cost = money * prices.fetch_cost + backhaul
        self.storage_cost = money * prices.storage_cost + energy * power.storage
        self.handover_cost = delay * view.handover_time
        return terms

    def close(self, terms: Terms) -> tuple[Terms, Requests]:
        """The terms and the requests as they turned out: over faded links, and in real queues."""
        view, requests = self.view, self.view.requests
        accounts = view._state.accounts
        self.loads = np.stack([accounts["sent"], accounts["airtime"]], axis=1)
        self.loads[MACRO, 0] += view.macro_users
        if view._models and (faded := view.faded_quality):
            terms = terms._replace(quality=faded[0].copy(), macro_quality=faded[1].copy())
            cells = view._models.serving.association[requests.user]
            requests = requests._replace(cell=cells.astype(requests.cell.dtype))
        if view._models and terms.via_cell:
            passed = (requests.source == MACRO) & (requests.cell != MACRO)
            crossing = np.zeros(view.placement.shape, bool)  # an item does so once
            crossing[requests.cell[passed], requests.item[passed]] = True
            n, size = crossing.sum(axis=1), crossing @ view.sizes
            # In a random order, n items of this size in all wait n x waiting + (n + 1) x size / 2.
            terms.queue[:] = np.stack([self._waiting + size / 2, np.maximum(n, 1) / 2], axis=1)
            _, delay, _, _ = self._weights
            terms.queue[:] *= delay * view._models.backhaul.seconds_per_size
            self._queue += max(1 / view.slot, 0.1) * (terms.queue - self._queue)
        return terms, requests

    def divisor(self, n_requests: int, requested_size: float) -> float:
        """What the values of such a slot are divided by, to give its reward."""
        hit, delay, _, energy = self._weights
        if hit or delay or energy:
            return max(n_requests, 1)
        prices = self.view._state.tariff
        return (prices.slot_size or requested_size or prices.mean_size) / self.mean_size

    def _miss(self, terms: Terms) -> float:
        """The delay and energy that one more miss of the mean size adds, on the air and queued."""
        (n, airtime), own = self.loads[MACRO], self.mean_size / np.median(terms.macro_quality)
        radio = ((n + 1) * own + airtime) * terms.seconds_per_airtime + own * terms.macro_joules
        return float(radio + terms.queue.mean(axis=0) @ (1, self.mean_size))
