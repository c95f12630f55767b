"""Caches that never change: one choice made blind, and one made in hindsight."""

import copy
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cacheenv.agents.baseline import Baseline
from cacheenv.agents.reach import ANY_HIT, cache_reach, chooses_cells, money_saved
from cacheenv.agents.solvers.covering import Covering, by_group
from cacheenv.agents.solvers.fractional import best_cover
from cacheenv.engine.tiers import ORIGIN
from cacheenv.support.arrays import Bools, Floats, Ints

_DELAY_ROUNDS = 4
_ANY_HIT = np.array(ANY_HIT)


class Blind(Baseline):
    """Fixed caches that differ from one another, chosen without reading a request.

    The catalogue is shuffled into a queue. Each cell takes the first items that fit, and those go
    to the back.
    """

    def reset(self) -> None:
        view = self.view
        queue = self.rng.permutation(view.n_items)
        self.values = np.zeros((view.n_cells, view.n_items))
        for values, room in zip(self.values, view.capacities.tolist(), strict=True):
            taken = np.zeros(view.n_items, bool)
            for place, size in enumerate(view.sizes[queue].tolist()):
                if size <= room:
                    taken[place], room = True, room - size
            # A trace hides sizes at first. If the items then do not fit, the earlier ones stay.
            values[queue] = taken * np.linspace(1, 0.5, view.n_items)
            queue = np.roll(queue, len(queue) // view.n_cells) if taken.all() else queue
            queue = np.append(queue[~taken], queue[taken])

    def act(self, observation: Any) -> Floats:
        return self.prefer(self.values)


class _Log(NamedTuple):
    """An episode's requests. The first seven fields have an entry for each."""

    slot: Ints
    item: Ints
    coverage: Ints
    """The row of `tier` that says which caches the user reaches."""
    cell: Ints
    """The cell that would send a hit."""
    cacheable: Bools
    """On a trace, nothing can be cached before it has been asked for."""
    quality: Floats
    macro_quality: Floats
    tier: Ints
    """Coverage classes x cells: the tier at which each cache serves a user of each class."""
    sizes: Ints
    since: Ints
    """The first slot in which each item can be cached."""
    scale: Floats
    """What each slot's money is divided by, to give its reward."""


class BestStatic(Baseline):
    """The best fixed placement in hindsight, against which regret is measured.

    It plans for the cells that the `association` rule gives users while caches are empty. Under hit
    ratio and cost it is the exact optimum wherever one cache at most can serve each request, and
    elsewhere the rounded and improved optimum of a linear program. Under other rewards it replays
    the episode with the placements for hits, cost and delay, and with none, and takes the best.
    """

    always_oracle = True

    def reset(self) -> None:
        log, weights = self._look_ahead(), self.view._settings.reward_weights
        aims = {name for name, weight in weights.items() if weight}
        if aims == {"hit_ratio"}:
            self.placement = self._for_hits(log)
        elif aims == {"cost"}:
            self.placement = self._for_cost(log)
        else:
            empty = np.zeros(self.view.placement.shape, bool)
            found = [*self._for_delay(log), self._for_hits(log), self._for_cost(log), empty]
            distinct = {placement.tobytes(): placement for placement in found}
            self.placement = max(distinct.values(), key=self._total_reward)

    def act(self, observation: Any) -> Floats:
        return self.encode(self.placement)

    def _look_ahead(self) -> _Log:
        future, twin = self.truth().future(), copy.deepcopy(self._env)
        view, idle = twin.view, self._same_rule(twin)
        empty = np.zeros(view.placement.shape, bool)
        tier_rows = {np.full(view.n_cells, ORIGIN).tobytes(): 0}
        since, asked, columns = np.zeros(view.n_items, np.int64), [], []
        for slot, (users, items, *_) in enumerate(future):
            reach, cacheable = cache_reach(view), view.available[items]
            quality, macro_quality = view.link_quality[users], view.macro_quality[users]
            since += ~view.available
            asked.append(twin.step(idle.encode(empty))[-1]["requested_size"])
            classes = (view.association if chooses_cells(view) else reach.of_user)[users]
            rows = [tier_rows.setdefault(row.tobytes(), len(tier_rows)) for row in reach.tier]
            coverage, cell = np.array([*rows, 0])[classes], reach.cell[classes]
            quality = quality[np.arange(len(users)), cell]
            slots = np.full(len(users), slot)
            columns.append((slots, items, coverage, cell, cacheable, quality, macro_quality))

        return _Log._make(
            [
                *map(np.concatenate, zip(*columns, strict=True)),
                np.frombuffer(b"".join(tier_rows), int).reshape(-1, view.n_cells),
                view.sizes.copy(),
                since,
                np.array([view.reference_size(size) for size in asked]),
            ]
        )

    def _solve(
        self, log: _Log, values: Floats, gains: Floats = _ANY_HIT, charges: Floats | float = 0.0
    ) -> Bools:
        """The best placement, given what a hit on each request is worth, times its tier's gain."""
        view = self.view
        demand = np.zeros((len(log.tier), view.n_items))
        np.add.at(
            demand, (log.coverage, log.item), values * log.cacheable * (log.slot >= view.warmup)
        )
        groups, weights = by_group(log.tier, demand, gains)
        charges = charges + np.zeros((view.n_cells, view.n_items))
        return best_cover(Covering(groups, weights, charges, log.sizes, view.capacities))

    def _for_hits(self, log: _Log) -> Bools:
        return self._solve(log, 1 / np.bincount(log.slot)[log.slot])

    def _for_cost(self, log: _Log) -> Bools:
        view, weight = self.view, np.append(1 / log.scale, 0)
        weight[: view.warmup] = 0
        stay = np.cumsum(weight[::-1])[::-1]
        charges = log.sizes * (view.storage_cost * stay + view.fetch_cost * weight)[log.since]
        return self._solve(log, log.sizes[log.item] * weight[log.slot], money_saved(view), charges)

    def _for_delay(self, log: _Log) -> Iterator[Bools]:
        """Delay is not a sum over hits. So start from the best placement for traffic, and go on
        to value each hit by the delay that it saves, on average over the placements so far."""
        view, sizes = self.view, log.sizes[log.item]
        share = 1 / np.bincount(log.slot)[log.slot]
        yield (placement := self._solve(log, sizes * share))
        station, worth = log.slot * view.n_cells + log.cell, np.zeros(len(sizes))
        for _ in range(_DELAY_ROUNDS):
            hit = ((log.tier != ORIGIN) @ placement)[log.coverage, log.item] & log.cacheable
            worth += _added_delay(log.slot, sizes / log.macro_quality, ~hit, view.macro_users)
            worth -= _added_delay(station, sizes / np.maximum(log.quality, 1e-9), hit, 0)
            yield (placement := self._solve(log, worth * share))

    def _total_reward(self, placement: Bools) -> float:
        twin = copy.deepcopy(self._env)
        player, slots = self._same_rule(twin), range(self.view.slot, self.view.horizon)
        return sum(float(twin.step(player.encode(placement))[1]) for _ in slots)


def _added_delay(station: Ints, airtime: Floats, sent: Bools, n_others: int) -> Floats:
    """What each request would add to the total delay of its `station`, beside the others `sent`."""
    load = np.bincount(station, sent)[station] - sent + n_others
    return (load + 1) * airtime + np.bincount(station, sent * airtime)[station] - sent * airtime
