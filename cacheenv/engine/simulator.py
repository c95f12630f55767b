"""A batch of networks. Every environment is an interface to this."""

import os
from collections.abc import Iterable
from itertools import pairwise
from threading import RLock
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from cacheenv import observation
from cacheenv.compiled import Batch
from cacheenv.engine.custom import pay
from cacheenv.engine.dynamics import (
    State,
    all_finite,
    install,
    new_state,
    observe,
    step_batch,
)
from cacheenv.engine.effects import BatchEffects, Effects, new_effects
from cacheenv.engine.rewards import MEASURES
from cacheenv.engine.threads import ThreadPool
from cacheenv.engine.variants import Variant, Variants
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Array, Bools, Floats
from cacheenv.support.ownership import owned
from cacheenv.world.demand import REQUEST


class Simulator:
    """Steps `n` copies of a scenario.

    After a reset or a step, `rewards`, `truncated`, `measures` and `cell_rewards` hold each copy's
    results, and are overwritten by the next. `observations` is a new array after every step.
    An episode is truncated after `limit` slots, if that comes before its horizon.
    """

    def __init__(
        self, scenario: Scenario, n: int = 1, threads: int = 1, limit: int | None = None
    ) -> None:
        self.variants = Variants(scenario, n)
        self.scenario = scenario = self.variants.usual.fixed
        """The settings as they were built, which fix the spaces."""
        self.parts = observation.parts(scenario)
        self.observation_space = observation.observation_space(scenario)
        n_scores = scenario.n_cells * (scenario.n_items + scenario.n_users * scenario.associates)
        self.action_space = spaces.Box(-1.0, 1.0, (n_scores,), np.float32)

        self.states: dict[int, State] = {}
        """The states of the copies that are ready to step."""
        self.effects = BatchEffects(n)
        """The effects of the copies that have fading, a limited backhaul or handover."""
        self.in_force = [scenario] * n
        """The settings of each copy's episode."""
        self._shape = n, max(part.span.stop for part in self.parts.values())
        self.observations = np.zeros(self._shape, np.float32)
        self.rewards = np.zeros(n)
        self.truncated = np.zeros(n, bool)
        self.measures = np.zeros(n, MEASURES)
        self.cell_rewards = np.zeros((n, scenario.n_cells))
        self._limit = limit
        self.custom_rewards: dict[int, Scenario] = {}
        """The scenarios of the copies whose reward is a Python function."""
        self._warming: set[int] = set()  # the copies that are still in their warm-up
        self._actions = np.zeros((n, n_scores), np.float32)
        self._in_place = n > 1  # whether the step may read the caller's own array
        self._everyone = np.ones(n, bool)
        self._shares = list(pairwise(np.linspace(0, n, min(threads, n) + 1, dtype=int).tolist()))
        self._requests: list[Array] = []
        for first, end in self._shares:
            self._requests += [np.zeros(scenario.most_requests, REQUEST)] * (end - first)
        self._batch: Batch[State] | None = None
        self._pool: ThreadPool | None = None
        self._lock = RLock()  # kernels release the GIL, and a reset frees what they read

    def keep_requests(self) -> None:
        """Let each copy keep its last slot's requests, from its next reset on. Otherwise the copies
        of one thread share a buffer, and it holds only the last copy's."""
        self._requests = [buffer.copy() for buffer in self._requests]

    def reset(self, index: int, rng: np.random.Generator, variant: Variant | None = None) -> None:
        """Start a new episode in one copy, overwriting its row of `observations`."""
        variant = variant or self.variants.choose()
        world = variant.source.draw_world(rng)
        state = new_state(variant.fixed, world, self._requests[index], self._limit)
        payer = variant.source if variant.fixed.reward == "custom" else None
        self.restore(index, state, True, variant.fixed, new_effects(variant.fixed, state), payer)

    def restore(
        self,
        index: int,
        state: State,
        new: bool = False,
        in_force: Scenario | None = None,
        models: Effects | None = None,
        payer: Scenario | None = None,
    ) -> None:
        """Let one copy go on from `state`. If this is interrupted, the copy needs a reset.

        `models` is the state of its network effects, and `payer` the scenario that works out its
        custom reward.
        """
        in_force = in_force or self.in_force[index]
        with self._lock:
            self._finish()
            self.states.pop(index, None)
            self._in_place &= not in_force.replay  # that step writes to the scores
            if self._batch is None:
                self._batch = Batch(state, len(self._everyone))
            install(self._batch, index, state, new, self.observations)
            self.effects.install(self._batch, index, models, new, self.observations)
            self.custom_rewards.pop(index, None)
            if payer is not None:
                self.custom_rewards[index] = payer
            self.in_force[index] = in_force
            if state.warmup:
                self._warming.add(index)
            if new:
                self.rewards[index] = self.cell_rewards[index] = self.measures[index] = 0
                self.truncated[index] = False
            self.states[index] = state

    def step(self, actions: Any, shape: tuple[int, ...], active: Bools | None = None) -> None:
        """Step the `active` copies, or all. The other rows of `observations` are left unset.

        Actions must have the given `shape`. A bad one is refused before anything changes.
        """
        with self._lock:
            if len(self.states) < len(self._everyone):
                raise ResetNeeded("call reset() before step()")
            self._finish()
            scores = self._checked(actions, shape)
            self.observations = np.empty(self._shape, np.float32)
            active = self._everyone if active is None else active
            arguments = (
                self._batch,
                active,
                scores,
                self.observations,
                self.rewards,
                self.truncated,
                self.measures,
                self.cell_rewards,
            )
            run: Any = self.effects.step if self.effects.by_copy else step_batch
            if len(self._shares) == 1:
                run(*arguments, *self._shares[0])
            else:
                self._threads().run(run, [arguments + share for share in self._shares])
            for index, payer in self.custom_rewards.items():
                if active[index]:
                    self.rewards[index] = pay(payer, self.measures[index])
                    self.cell_rewards[index] = self.rewards[index] / self.scenario.n_cells
            if self._warming:
                self._zero_warmup_rewards()

    def observe(self, indices: Iterable[int]) -> None:
        """Start a new array of `observations`, with the rows of these copies written afresh."""
        with self._lock:
            self._finish()
            self.observations = np.zeros(self._shape, np.float32)
            for index in indices:
                if self._batch is not None and index in self.states:
                    observe(self._batch, index, self.observations)
                    self.effects.observe(self._batch, index, self.observations)

    def present(self, flat: Floats) -> Any:
        """Observations in the form that the `observation` setting asks for."""
        return observation.split(flat, self.parts) if self.scenario.observation == "dict" else flat

    def close(self) -> None:
        self._finish()
        self._pool = None

    def _checked(self, actions: Any, shape: tuple[int, ...]) -> Floats:
        try:
            actions = np.asarray(actions)
        except ValueError:
            raise ValueError(f"the action must be an array of shape {shape}") from None
        if actions.shape != shape:
            raise ValueError(f"the action must have shape {shape}, not {actions.shape}")
        if actions.dtype != np.float32:
            if actions.dtype.kind not in "fiub":
                raise ValueError(f"the action must hold real numbers, not {actions.dtype}")
            actions = np.where(np.isfinite(actions), np.clip(actions, -1.0, 1.0), actions)
        scores = self._actions
        if self._in_place and actions.dtype == np.float32 and actions.flags.carray:
            scores = actions
        else:
            scores[:] = actions
        if not all_finite(scores):
            place = np.argwhere(~np.isfinite(actions))[0].tolist()
            kind = "NaN" if np.isnan(actions[tuple(place)]) else "infinite"
            raise ValueError(f"the action is {kind} at {place}; scores must be finite")
        return scores

    def _zero_warmup_rewards(self) -> None:
        self._warming = {
            i for i in self._warming if self.states[i].slot[0] <= self.states[i].warmup
        }
        for index in self._warming:
            self.rewards[index] = self.cell_rewards[index] = 0

    def _threads(self) -> ThreadPool:
        if self._pool is None or self._pool.pid != os.getpid():
            self._pool = ThreadPool(len(self._shares))
        return self._pool

    def _finish(self) -> None:
        if self._pool is not None:
            self._pool.finish()

    def __getstate__(self) -> dict[str, Any]:
        self._finish()
        return {**vars(self), "_batch": None, "_pool": None, "_lock": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        attributes = owned(attributes)
        vars(self).update(attributes, states={}, _lock=RLock())
        effects, self.effects = self.effects.by_copy, BatchEffects(len(self._everyone))
        payers, self.custom_rewards = self.custom_rewards, {}
        for index, state in attributes["states"].items():
            self.restore(index, state, models=effects.get(index), payer=payers.get(index))
