"""Training signals: what each agent's choice added, in the slot just played or in hindsight.

Both are difference rewards: the value of some requests with the choice, less their value had the
agent chosen 0. A cost that is paid once, such as a fetch, is spread over the slots that the change
is expected to last.
"""

from typing import Any

import numpy as np

from cacheenv.credit.changes import WeightedRequests, copy_values, move_value
from cacheenv.credit.meter import CreditMeter
from cacheenv.credit.values import SlotPrices
from cacheenv.discrete.moves import PERIOD
from cacheenv.discrete.rounds import Rounds
from cacheenv.engine.decision import ABSENT, MACRO
from cacheenv.eviction.future import coming_requests
from cacheenv.support.arrays import Floats, Ints

PAYBACK = 10
"""The slots within which a new copy should repay its fetch."""
LOOKAHEAD = 30
"""The slots over which hindsight averages, on an exponential scale. Fewer give a noisier signal."""
_WINDOW = 3 * LOOKAHEAD  # the slots that hindsight reads; later ones would weigh 5% together


class Signal:
    """The part that both signals share. A value is per slot, in the units of `CreditMeter`.

    Args:
        rounds: An episode's rounds, in its first slot.
    """

    def __init__(self, rounds: Rounds) -> None:
        self._rounds, self._view = rounds, rounds.network.view
        self._meter = CreditMeter(self._view)
        self.begin_slot()

    def begin_slot(self) -> None:
        """Note the network as it is before a slot's choices."""
        choices = self._rounds.choices
        self._prices = self._meter.before_slot()
        self._placement, self._backlog = choices.swaps.placement.copy(), self._view.backlog.copy()
        self._wishes, self._last_cells = choices.moves.wishes.copy(), self._view.last_cells.copy()

    @property
    def request_value(self) -> float:
        """What a typical request is worth."""
        return self._meter.request_value

    def _cache_changes(self, slot: tuple[SlotPrices, Floats, Any], played: bool) -> Floats:
        """For each cell, the value of its changes since `self._placement`.

        Args:
            slot: The prices, the stations' loads and the requests.
            played: Whether the loads are those after the changes, and not before.
        """
        view, meter, choices = self._view, self._meter, self._rounds.choices
        now = choices.swaps.placement
        caches, items = (each.copy() for each in np.nonzero(now != self._placement))
        if not len(items):
            return np.zeros(len(now))
        cells = choices.moves.cells if view.associates else self._cells
        values = copy_values(*slot, now if played else self._placement, cells, caches, items)
        added, sizes = now[caches, items], meter.sizes[items]
        if (capacities := view.backhaul_capacities) is not None:  # a copy serves once it arrives
            wait = (self._backlog[caches] + sizes) / capacities[caches]
            values *= np.exp(-wait * added / PAYBACK)
        lifetime = min(PAYBACK, max(view.slot, 1))  # early counts are poor, so early copies soon go
        values -= sizes * (meter.storage_cost + added * meter.fetch_cost / lifetime)
        return np.bincount(caches, np.where(added, values, -values), len(now)).astype(float)

    def _moves(self, slot: tuple[SlotPrices, Floats, Any], cells: Ints, new_cells: Ints) -> float:
        """The value of going from `cells`, under which the loads were measured, to `new_cells`.
        The loads follow the users."""
        value = move_value(*slot, self._rounds.choices.swaps.placement, cells, new_cells)
        if cost := self._meter.handover_cost:
            last, requests = self._last_cells, slot[2]
            handovers = ((new_cells != last) * 1 - (cells != last)) * (last != ABSENT)
            value -= cost / PERIOD * (handovers[requests.user] @ requests.weight)
        return value

    @property
    def _cells(self) -> Ints:
        """Each user's cell in the slot that is judged, where the agent does not associate."""
        raise NotImplementedError


class Contribution(Signal):
    """What each agent's choices added in the slot that was just played. It reads only the past.

    Args:
        rounds: An episode's rounds, in its first slot.
    """

    _previous: WeightedRequests | None = None

    def before_play(self) -> None:
        """For each user who moved, find where all users would be had it stayed. In a full cell,
        one user's move can displace another, or make room for one."""
        wishes, self._cells_without = self._rounds.choices.moves.wishes, {}
        for user in np.flatnonzero(wishes != self._wishes).tolist():
            undone = wishes.copy()
            undone[user] = self._wishes[user]
            self._cells_without[user] = self._rounds.cells_for(undone)

    def after_slot(self) -> Floats:
        """Each agent's value. A cell's is the mean over the slot's rounds."""
        rounds, view = self._rounds, self._view
        prices, loads, seen = self._meter.as_played()
        prices = self._with_later_waits(prices)
        sizes, weights = view.sizes[seen.item], np.ones(len(seen.item))
        requests = WeightedRequests(seen.user, seen.item, sizes, weights)
        values = np.zeros(len(rounds.masks))
        slot = prices, loads, self._with_evicted(requests)
        values[: view.n_cells] = self._cache_changes(slot, played=True) / rounds.n_rounds
        cells = rounds.choices.moves.cells
        for user, without in self._cells_without.items():
            values[view.n_cells + user] = -self._moves(
                (prices, loads.copy(), requests), cells, without
            )
        return values

    def _with_later_waits(self, prices: SlotPrices) -> SlotPrices:
        """A miss that leaves a queue at the end of a slot also delays the next slot's misses. That
        is taken to double what its size costs."""
        if not prices.via_cell:
            return prices
        queue = prices.queue.copy()
        queue[:, 1] *= 1 + (self._view.miss_backlog > 0)
        return prices._replace(queue=queue)

    def _with_evicted(self, requests: WeightedRequests) -> WeightedRequests:
        """Where misses are hidden, nobody sees what an evicted item would have served. Its
        requests in the slot before stand in."""
        previous, self._previous = self._previous, requests
        if self._view.feedback == "all" or previous is None:
            return requests
        gone = ~self._rounds.choices.swaps.placement[:, previous.item].any(axis=0)
        pairs = zip(requests, previous, strict=True)
        return WeightedRequests._make(np.concatenate([new, old[gone]]) for new, old in pairs)

    @property
    def _cells(self) -> Ints:
        return np.maximum(self._view.last_cells, MACRO)  # `ABSENT` becomes `MACRO`


class HindsightCredit(Signal):
    """What a choice will add in each coming slot, judged by the requests that will really come.

    Args:
        rounds: An episode's rounds, in its first slot.

    Attributes:
        divisor: What a value is divided by, to give reward.
    """

    def __init__(self, rounds: Rounds) -> None:
        state = rounds.network._simulator.states[0]
        self._future = future = coming_requests(state)
        self._firsts = np.searchsorted(future.slot, np.arange(state.end + _WINDOW + 1))
        self._weights = (1 - 1 / LOOKAHEAD) ** np.arange(_WINDOW) / LOOKAHEAD
        super().__init__(rounds)
        n_slots = max(state.end, 1)
        self._mean_slot = len(future.size) // n_slots, future.size.sum() / n_slots

    def begin_slot(self) -> None:
        """Note the network as it is before a slot's choices, and look ahead from there."""
        future, slot = self._future, self._view.slot
        loads = self._meter.as_played()[1] if slot else self._meter.loads
        super().begin_slot()
        rows = slice(self._firsts[slot], self._firsts[slot + _WINDOW])
        weights = self._weights[future.slot[rows] - slot]
        requests = WeightedRequests(
            future.user[rows], future.item[rows], future.size[rows], weights
        )
        self._slot = self._prices, loads.copy(), requests

    def choose(self, agent: int, action: int) -> float:
        """Carry out one agent's action, and return its value.

        Args:
            agent: The agent's number.
            action: Its action.
        """
        rounds = self._rounds
        if not (action and rounds.masks[agent, action]):
            return 0.0
        cells = rounds.choices.moves.cells
        before = cells.copy()
        rounds.choose(agent, action)
        if agent >= len(self._placement):
            return self._moves(self._slot, before, cells)
        value = self._cache_changes(self._slot, played=False)[agent]
        self._placement[agent] = rounds.choices.swaps.placement[agent]
        return float(value)

    @property
    def divisor(self) -> float:
        return self._meter.divisor(*self._mean_slot)

    @property
    def _cells(self) -> Ints:
        return self._view.association.copy()
