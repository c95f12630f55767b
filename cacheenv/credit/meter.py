"""`CreditMeter`, which follows one network from slot to slot and works out each slot's credit."""

from typing import NamedTuple

import numpy as np

from cacheenv.credit.difference import Earnings, earnings
from cacheenv.credit.values import SlotPrices
from cacheenv.engine.decision import ABSENT, MACRO
from cacheenv.engine.tiers import LOCAL
from cacheenv.prices import IS_HIT
from cacheenv.support.arrays import Floats
from cacheenv.view import Requests, View

_LEAST_WEIGHT = 0.1  # of the latest slot in a running mean, which is the plain mean at first


class SlotCredit(NamedTuple):
    """What each decision added in one slot. Divide by `CreditMeter.divisor` to get reward."""

    copies: Floats
    """Cells x items: what would be lost without that copy, less its storage and fetch."""
    users: Floats
    """What would be lost if that user were left to the macro cell, handovers included."""
    fetches: Floats
    """Cells x items: the cost of each fetch, which `copies` already counts."""
    earnings: Earnings
    """What the requests alone gave."""
    requests: Requests


class CreditMeter:
    """Make one after a reset. Call `before_slot` before each step, and `after_slot` after it.

    Args:
        view: The network's view.

    Attributes:
        request_value: What a typical request is worth.
        hit_value: For each item, what a local hit is worth per unit of size.
        fetch_cost: The cost of fetching a unit of size.
        storage_cost: The cost of storing a unit of size for a slot.
        size_share: The share of a typical hit's value that grows with the item's size.
        loads: `view.station_loads` in the last slot.
        handover_cost: What a request loses when its user changes cell.
    """

    _slot: SlotPrices

    def __init__(self, view: View) -> None:
        self.view = view
        self.loads: Floats = np.zeros((view.n_cells + 1, 2))
        self.loads[MACRO, 0] = view.macro_users
        self._mean_queue: Floats = np.zeros((view.n_cells, 2))
        self._mean_miss = self._priced_size = 0.0
        self.sizes = view.sizes.copy()

    def before_slot(self) -> SlotPrices:
        """The prices of the coming slot, as far as the last slots' loads tell them."""
        view = self.view
        sizes_before, self.sizes, self.mean_size = self.sizes, view.sizes.copy(), view.mean_size
        self._no_fetch = view.placement | view.free_to_keep
        self._last_cells, self._waiting = view.last_cells.copy(), view.miss_backlog.copy()
        repriced = self.mean_size != self._priced_size or (self.sizes != sizes_before).any()
        if repriced:
            self._price()
        slot = self._slot = self._slot._replace(
            quality=view.link_quality.copy(),
            macro_quality=view.macro_quality.copy(),
            queue=self._mean_queue.copy(),
        )
        if slot.by_link:
            weight = max(1 / (view.slot + 1), _LEAST_WEIGHT)
            self._mean_miss += weight * (self._miss_cost(slot) - self._mean_miss)
        if repriced or slot.by_link:
            self._value_hits()
        return self._slot

    def _price(self) -> None:
        """Work out the prices that depend only on the settings and the mean size."""
        view, prices = self.view, self.view.prices
        self._priced_size, self._prices = self.mean_size, prices
        unit = self._unit = prices.combined(self.mean_size)
        self._slot = SlotPrices(
            quality=view.link_quality,
            macro_quality=view.macro_quality,
            rule=view.delivery_rule,
            per_hit=unit.hit,
            per_size=prices.tier_gains(unit) - prices.hop_delays(unit),
            gain=IS_HIT,
            by_link=bool(unit.second or unit.radio),
            seconds_per_airtime=unit.second * prices.seconds_per_airtime,
            joules_per_airtime=unit.radio * prices.joules_per_airtime,
            via_cell=view.misses_via == "cell",
            queue=self._mean_queue,
        )
        self.fetch_cost = unit.fetch + unit.backhaul
        self.storage_cost = unit.storage
        self.handover_cost = unit.second * view.handover_time

    def _value_hits(self) -> None:
        """Work out what a typical hit is worth, which also depends on the recent loads."""
        unit, size, per_size = self._unit, self.mean_size, self._slot.per_size
        typical = (unit.hit + self._mean_miss) * IS_HIT + per_size * size
        gain = np.maximum(typical / typical[LOCAL], 0) if typical[LOCAL] > 0 else IS_HIT.copy()
        self._slot = self._slot._replace(gain=gain)

        from_origin = (unit.saving * self._prices.origin_cost + unit.backhaul) * size
        self.request_value = unit.hit + from_origin + self._mean_miss
        self.hit_value = unit.hit / self.sizes + per_size[LOCAL] + self._mean_miss / size
        # About half of the delay that a miss adds does not depend on its size.
        fixed = unit.hit + self._mean_miss / 2
        self.size_share = (
            float(min(max(1 - fixed / typical[LOCAL], 0), 1)) if typical[LOCAL] else 0.0
        )

    def after_slot(self) -> SlotCredit:
        """The credit of the slot that was just played."""
        view = self.view
        slot, loads, requests = self.as_played()
        earned = earnings(slot, loads, requests, view.sizes.copy(), view.arrived.copy())
        stored = view.placement * self.sizes
        fetches = stored * ~self._no_fetch * self.fetch_cost
        copies = earned.copies - stored * self.storage_cost - fetches
        return SlotCredit(
            copies, earned.users + self._handovers(requests), fetches, earned, requests
        )

    def divisor(self, n_requests: int, requested_size: float) -> float:
        """What a slot's values are divided by, to give its reward.

        Args:
            n_requests: That slot's measure of the same name.
            requested_size: That slot's measure of the same name.
        """
        if any(self._prices.per_request):
            return max(n_requests, 1)
        return self.view.reference_size(requested_size) / self.mean_size

    def as_played(self) -> tuple[SlotPrices, Floats, Requests]:
        """The last slot's prices, loads and requests as they turned out: over faded links, and in
        real queues. Call either this or `after_slot`, once after each slot."""
        view, slot, requests = self.view, self._slot, self.view.requests
        self.loads = view.station_loads.copy()
        if (faded := view.faded_quality) and (serving := view.serving_cells) is not None:
            slot = slot._replace(quality=faded[0].copy(), macro_quality=faded[1].copy())
            requests = requests._replace(cell=serving[requests.user].astype(requests.cell.dtype))
        if slot.via_cell and (capacities := view.backhaul_capacities) is not None:
            passed = (requests.source == MACRO) & (requests.cell != MACRO)
            crossing = np.zeros(view.placement.shape, bool)  # an item crosses a link only once
            crossing[requests.cell[passed], requests.item[passed]] = True
            n, size = crossing.sum(axis=1), crossing @ view.sizes
            # In a random order, n items of this size in all wait n x waiting + (n + 1) x size / 2.
            slot.queue[:] = np.stack([self._waiting + size / 2, np.maximum(n, 1) / 2], axis=1)
            slot.queue[:] *= self._unit.second * (view.slot_seconds / capacities[:, None])
            self._mean_queue += max(1 / view.slot, _LEAST_WEIGHT) * (slot.queue - self._mean_queue)
        return slot, self.loads, requests

    def _handovers(self, requests: Requests) -> Floats | float:
        """For each user: the cost of the handover to the macro cell that it did not make, less the
        cost of the handover that it did make."""
        if not (self.handover_cost and self.view.associates):
            return 0.0
        last = self._last_cells
        spared = (last != MACRO) * 1 - (last != self.view.association)
        asked = np.bincount(requests.user, minlength=len(last))
        return self.handover_cost * asked * spared * (last != ABSENT)

    def _miss_cost(self, slot: SlotPrices) -> float:
        """The delay and energy that one more miss of the mean size adds, on the air and queued."""
        (n, airtime), own = self.loads[MACRO], self.mean_size / np.median(slot.macro_quality)
        radio = ((n + 1) * own + airtime) * slot.seconds_per_airtime
        radio += own * slot.joules_per_airtime[MACRO]
        return float(radio + slot.queue.mean(axis=0) @ (1, self.mean_size))
