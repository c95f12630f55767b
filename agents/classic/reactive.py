"""Eviction policies: admit a missed item, and make room by a rule.

Request by request, they are the textbook's. Otherwise each cell runs its rule between slots over
the last slot's requests, in order, which with one request a slot has the same hits.
"""

import copy
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

import gymnasium as gym
import numpy as np

from cacheenv.agents.base import Player
from cacheenv.agents.baseline import Baseline
from cacheenv.agents.estimates import counting_cells
from cacheenv.agents.rules.playing import Rule, follow, player
from cacheenv.agents.rules.queue import FIFO, LRU, SIEVE, new_queue
from cacheenv.agents.rules.ranked import new_ranked
from cacheenv.agents.rules.segments import ArcRule, S3FifoRule, new_segments
from cacheenv.eviction.episode import PerRequestEpisode, check_playable
from cacheenv.eviction.future import foresee, next_uses
from cacheenv.eviction.ring import Ring, new_ring
from cacheenv.scenarios.eviction import Eviction
from cacheenv.support.arrays import Floats, Ints
from cacheenv.support.checking import About, Share
from cacheenv.view import View
from cacheenv.world.sampling import new_stream

_PER_REQUEST = {"per_request": [False, True]}


class _Reactive(Baseline):
    fills_room = True
    per_request: bool | None = None
    """Whether evaluation lets it act after every request; null: on `Eviction` alone."""

    def __init__(self, env: gym.Env[Any, Any], seed: int | None = None, **parameters: Any) -> None:
        super().__init__(env, seed, **parameters)
        scenario = self._env.scenario
        own_act = type(self).act.__module__ != __name__  # a user's, which the rule would bypass
        possible = scenario.feedback == "all" and not own_act
        if not possible:
            vars(self)["tuning"] = {k: v for k, v in self.tuning.items() if k not in _PER_REQUEST}
        if self.per_request is None:
            self.per_request = possible and isinstance(scenario, Eviction)
        elif self.per_request:
            check_playable(scenario)
            if own_act:
                raise ValueError(f"per_request=true would pass over {type(self).__name__}.act")

    def reset(self) -> None:
        view = self.view
        cached = np.zeros((view.n_cells, view.n_items), bool)
        self._ring = new_ring(cached, view.sizes.copy(), view.capacities)
        self._rule = self._new_rule(self._ring)

    def _new_rule(self, ring: Ring) -> Rule:
        raise NotImplementedError

    def _start(self, episode: PerRequestEpisode) -> Player:
        raise NotImplementedError

    def _follow(self, cells: Ints, items: Ints, users: Ints, first: int) -> Floats:
        ring, view = self._ring, self.view
        ring.sizes[items] = view.sizes[items]  # on a trace, known from the first request
        follow(self._rule, ring, cells, items, users, view.link_quality, first)
        return self.encode(ring.cached)

    def _by_request(self, seed: int) -> Player | None:
        if self._acts_on_requests or not self.per_request:
            return super()._by_request(seed)
        episode = self._start_episode(seed)
        return self._associating(episode, self._start(episode))


class _Online(_Reactive):
    cooperate: bool = True
    tuning: ClassVar[dict[str, list[Any]]] = {
        **Baseline.tuning,
        **_PER_REQUEST,
        "cooperate": [True, False],
    }

    def act(self, observation: Any) -> Floats:
        requests = self.view.requests
        cells = counting_cells(self.view, requests, self.cooperate)
        return self._follow(cells, requests.item, requests.user, 0)

    def _start(self, episode: PerRequestEpisode) -> Player:
        return player(episode, self._new_rule(episode.progress.ring), self.cooperate)


class Fifo(_Online):
    """Evict the item that came in first.

    Args:
        cooperate: Count a request that a nearby cell served at that cell, so that it makes no
            second copy.
        per_request: Act after every request, and not once a slot. None: only on `Eviction`.
    """

    rule: ClassVar[int] = FIFO

    def _new_rule(self, ring: Ring) -> Rule:
        return new_queue(ring, self.rule)


class Lru(Fifo):
    """Evict the item that was requested longest ago."""

    rule = LRU


class Sieve(Fifo):
    """Evict the first item not requested since a sweeping hand last passed it (Zhang et al.)."""

    rule = SIEVE


class Qlru(_Online):
    """LRU that admits a miss with probability `q`, in each cell that could serve the user.

    `cooperate` is the Δ rule for the hit ratio: renew only a sole copy, and admit only what none
    of those cells has.

    Args:
        q: That probability.
    """

    q: Share = 0.1
    tuning = _Online.tuning | {"q": [0.01, 0.03, 0.1, 0.2, 0.5, 1.0]}

    def _new_rule(self, ring: Ring) -> Rule:
        return new_queue(ring, LRU)._replace(
            chance=float(self.q),
            overhears=bool(self.view.any_covering),
            marginal=self.cooperate,
            stream=new_stream(self.rng),
        )


class Arc(_Online):
    """Split the cache between items requested once and more often (Megiddo and Modha).

    A part grows when an item that it has evicted is requested again.
    """

    def _new_rule(self, ring: Ring) -> Rule:
        return ArcRule(new_segments(ring), np.zeros(len(ring.room)))


class Gdsf(_Online):
    """Evict the item of lowest priority (Cherkasova).

    At each request, the item's priority becomes L + its count / its size, where L is the priority
    of the last evicted item.

    Args:
        bypass: Whether the new item may itself be the one that goes.
    """

    bypass: bool = True
    tuning = _Online.tuning | {"bypass": [True, False]}

    def _new_rule(self, ring: Ring) -> Rule:
        return new_ranked(ring, self.bypass)


class S3Fifo(_Online):
    """Try new items in a small queue, and keep in the main one those that are hit (Yang et al.).

    Args:
        small: The small queue's share of the cache.
        promote_at: The hits that move an item to the main queue.
        admit_large: Admit an item as large as the small queue. Otherwise it is refused, unless all
            items are that large.
    """

    small: Share = 0.1
    promote_at: Annotated[int, About(least=1, most=3)] = 2
    admit_large: bool = False
    tuning = _Online.tuning | {
        "admit_large": [False, True],
        "small": [0.05, 0.1, 0.25, 0.5],
        "promote_at": [1, 2],
    }

    def _new_rule(self, ring: Ring) -> Rule:
        small = np.maximum((self.small * ring.capacity).astype(np.int64), 1)
        return S3FifoRule(
            segments=new_segments(ring),
            counts=np.zeros(ring.cached.shape, np.int8),
            has_evicted=np.zeros(len(ring.room), bool),
            trial_size=small,
            ghost_size=np.maximum((0.9 * ring.capacity).astype(np.int64), 1),
            promote_at=self.promote_at,
            refuses_large=(small > self._env.scenario.min_size) & (not self.admit_large),
        )


class Belady(_Reactive):
    """Evict the item whose next request at the cell is furthest away.

    For one cache and equal sizes, this is the best rule that admits every miss; with `bypass`, of
    those that may decline one. It fetches nothing ahead of time and ignores other cells, so
    elsewhere it is no upper bound.

    Args:
        bypass: Whether a missed item may be declined.
    """

    always_oracle = True
    bypass: bool = False
    tuning = Baseline.tuning | _PER_REQUEST | {"bypass": [False, True]}

    def reset(self) -> None:
        slots = self.truth().future()
        cells = [slot.cell for slot in slots]
        if self._has_rule:
            views = zip(self._rehearse(), slots, strict=True)
            cells = [view.association[slot.user] for view, slot in views]
        self.cells = np.concatenate(cells)
        self.items = np.concatenate([slot.item for slot in slots])
        self.ends = np.cumsum([0, 0, *(len(slot.item) for slot in slots)])
        super().reset()

    def act(self, observation: Any) -> Floats:
        slot = min(self.view.slot, len(self.ends) - 2)
        last = slice(self.ends[slot], self.ends[slot + 1])
        items = self.items[last]
        return self._follow(self.cells[last], items, np.zeros_like(items), int(last.start))

    def _new_rule(self, ring: Ring) -> Rule:
        next_use, _ = next_uses(self.cells, self.items, ring.cached.shape)
        return new_ranked(ring, self.bypass, next_use)

    def _start(self, episode: PerRequestEpisode) -> Player:
        self.cells, self.items, _ = foresee(episode.state)
        if self._has_rule:  # with the requests for items outside the catalogue, as `foresee` has
            states = (view._state for view in self._rehearse())
            cells = [state.requests["cell"][: state.n_requests[0]].copy() for state in states]
            self.cells = np.concatenate(cells)[: len(self.items)]
        return player(episode, self._new_rule(episode.progress.ring), False)

    def _rehearse(self) -> Iterator[View]:
        """Play a copy of the episode with empty caches, and give its view after each slot."""
        twin = copy.deepcopy(self._env)
        idle, empty = self._same_rule(twin), np.zeros(twin.view.placement.shape, bool)
        for _ in range(twin.view.slot, twin.view.horizon):
            twin.step(idle.encode(empty))
            yield twin.view
