"""The association rule in which a user goes where it adds least to everybody's delay."""

from typing import Any

import numpy as np

from cacheenv.support.arrays import Floats, Ints
from cacheenv.view import View

_LOAD_WEIGHT = 0.05  # of the latest slot in the stations' mean loads
_BANDS = np.geomspace(0.01, 1e5, 36)  # of SINR, 2 dB wide, within which links fade alike
_QUEUE_PRICE = 0.1  # seconds that a unit of size costs later slots, and for each unit ahead of it
_SOON = 0.3  # of a slot's free backhaul: an item with less than this to come counts as there


class LeastDelay:
    """Weighs each user's airtime at a cell, its handover and its misses' queue against its airtime
    at the macro cell. It learns the loads, and the effect of fading, from the slots that it sees.

    Args:
        view: The network at the start of an episode.
    """

    def __init__(self, view: View) -> None:
        self._view, self._slot = view, 0
        self._loads: Floats = view.station_loads.copy()
        self._bands: Ints = np.digitize(view.sinr, _BANDS)
        self._quality = view.link_quality.copy()
        # For each band: links seen, those that carried, and how much slower than their mean.
        self._fades = np.ones((3, len(_BANDS) + 1))

    def cells(self, rates: Any) -> Ints:
        """Each user's cell in the coming slot, or -1.

        Args:
            rates: Users x items, in requests per slot. It may be sparse.
        """
        view = self._view
        self._observe()
        seen, carried, slowed = self._fades[:, self._bands]
        heard, slowness = carried / seen, slowed / seen / np.maximum(view.link_quality, 1e-9)
        sizes, links, via_cell = view.sizes, view.backhaul_capacities, view.misses_via == "cell"
        ready = view.placement
        if links is not None:
            spare = np.maximum(links - view.miss_backlog, 0) * (_SOON if via_cell else 1)
            ready = ready & (view.arriving <= spare[:, None])
        asked, asked_size = (rates @ np.ones(len(sizes)))[:, None], (rates @ sizes)[:, None]
        n, size = rates @ ready.T, rates @ (ready * sizes).T  # what each cell would send
        misses, missed_size = heard * (asked - n), heard * (asked_size - size)
        if via_cell:
            n, size = asked, asked_size

        (load, airtime), (macro_load, macro_airtime) = self._loads[:-1].T, self._loads[-1]
        spared = size * (macro_load + 1) / view.macro_quality[:, None] + n * macro_airtime
        added = size * slowness * (load + 1) + heard * n * airtime
        gain = (heard * spared - added) * view.prices.seconds_per_airtime
        last = view.last_cells[:, None]
        gain += view.handover_time * asked * ((last == np.arange(view.n_cells)) * 1 - (last == -1))
        if links is None or not via_cell:
            return self._admit(gain + 1e-9 * view.link_quality, gain, *np.zeros((2, *gain.shape)))
        wait = view.slot_seconds / links  # for a unit of size
        gain -= missed_size * (wait + _QUEUE_PRICE)
        crowding = misses * wait + _QUEUE_PRICE * missed_size
        return self._admit(gain, gain / np.maximum(missed_size, 1e-9), missed_size, crowding)

    def _admit(self, gain: Floats, priority: Floats, queued: Floats, crowding: Floats) -> Ints:
        """By falling priority, take each pair whose gain exceeds its wait behind those before it.
        A pair adds `queued` to its cell's queue, and loses `crowding` for each unit ahead."""
        view = self._view
        limits, costs = view.cell_capacities, view.association_cost
        room = np.full(view.n_cells, np.inf if limits is None else limits, float)
        queue, result = view.miss_backlog.copy(), np.full(view.n_users, -1)
        users, cells = np.nonzero((view.link_quality > 0) & (gain > 0))
        order = np.lexsort((-view.link_quality[users, cells], -priority[users, cells]))
        for user, cell in zip(users[order].tolist(), cells[order].tolist(), strict=True):
            free = result[user] < 0 and costs[user, cell] <= room[cell]
            if free and gain[user, cell] > queue[cell] * crowding[user, cell]:
                result[user] = cell
                queue[cell] += queued[user, cell]
                room[cell] -= costs[user, cell]
        return result

    def _observe(self) -> None:
        view = self._view
        if view.slot == self._slot:
            return
        self._slot = view.slot
        self._loads += max(1 / view.slot, _LOAD_WEIGHT) * (view.station_loads - self._loads)
        if faded := view.faded_quality:
            linked = self._quality > 0
            bands, quality = self._bands[linked], faded[0][linked]
            slowed = self._quality[linked] / np.where(quality > 0, quality, np.inf)
            for row, values in zip(self._fades, (None, quality > 0, slowed), strict=True):
                row += np.bincount(bands, values, len(row))
        self._bands, self._quality = np.digitize(view.sinr, _BANDS), view.link_quality.copy()
