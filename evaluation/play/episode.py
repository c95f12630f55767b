"""One agent's episode, and its measures."""

import time
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from cacheenv.agents import Agent
from cacheenv.engine.rewards import MEASURES
from cacheenv.measures import episode_measures
from cacheenv.support.arrays import Array, Floats

VALIDATION_SEED = 1_000_000
"""Tuning and the choice of checkpoints use episodes from this seed on."""
TRAINING_SEED = 2_000_000
"""Training uses episodes from this seed on. Results are reported on seeds below both."""


class Episode(NamedTuple):
    measures: dict[str, Any]
    rewards: Floats
    """One for each slot after the warm-up."""
    seconds_per_decision: float


class _Record(gym.Wrapper[Any, Any, Any, Any]):
    """Keeps the true rewards and measures, beneath any wrappers of the agent's."""

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        self.rows: list[tuple[Any, ...]] = []
        self.rewards: list[float] = []
        self.ended = False
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> Any:
        _, reward, _, self.ended, info = result = self.env.step(action)
        self.rewards.append(float(reward))
        self.rows.append(tuple(info[name] for name in MEASURES.names or ()))
        return result


def play(env: gym.Env[Any, Any], agent: Agent, seed: int) -> Episode:
    """Play the episode that `env.reset(seed=seed)` starts, and score it after its warm-up."""
    core: Any = env.unwrapped
    core.truth_opened = False
    slots, rewards, thinking = play_slots(env, agent, seed)

    n_played, scored = len(rewards), slice(agent.view.warmup, None)
    if n_played <= agent.view.warmup:
        raise ValueError(f"the episode ended after {n_played} slots, within its warmup")
    measures = {
        "oracle": agent.oracle or core.truth_opened,
        "reward": float(np.mean(rewards[scored])),
        **episode_measures(slots[scored]),
    }
    return Episode(measures, rewards[scored], thinking / n_played)


def play_slots(
    env: gym.Env[Any, Any], agent: Agent, seed: int, n_slots: int | None = None
) -> tuple[Array, Floats, float]:
    """Each slot's measures and reward, up to `n_slots`, and the seconds that the agent took."""
    started = time.perf_counter()
    if play_to := agent._by_request(seed):
        progress = play_to(n_slots or agent.view.horizon)
        return (
            progress.measures[:n_slots],
            progress.rewards[:n_slots],
            time.perf_counter() - started,
        )

    record = _Record(env)
    wrapped = agent.wrap(record)
    observation, _ = wrapped.reset(seed=seed)
    started = time.perf_counter()
    agent.reset()
    thinking = time.perf_counter() - started
    while not record.ended and len(record.rows) != n_slots:
        started = time.perf_counter()
        action = agent.act(observation)
        thinking += time.perf_counter() - started
        observation, _, *ends, _ = wrapped.step(action)
        if not record.ended and any(any(e.values()) if isinstance(e, dict) else e for e in ends):
            raise ValueError("a wrapper ended the episode early; set horizon instead")
    return np.array(record.rows, MEASURES), np.array(record.rewards), thinking
