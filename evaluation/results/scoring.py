"""Scores between a floor and a top, and their interquartile mean over environments."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.stats import trim_mean

from cacheenv.support.arrays import Array

_RESAMPLES = 2000


class AgentScores(NamedTuple):
    by_env: Array
    """Agents x environments."""
    iqm: Array
    """Per agent; NaN for one that lacks an environment."""
    resampled: Array
    """The IQM in each bootstrap sample, agents x samples."""


def score(
    rewards: Array,
    floor: int | list[int],
    top: int,
    seeds: Mapping[tuple[int, int], Array] | None = None,
) -> AgentScores:
    """Score the agents in each environment, and over all of them.

    In an environment the score is (R - R_floor) / (R_top - R_floor), of mean rewards. The IQM drops
    a quarter of the environments, rounded down, at each end. The bootstrap is stratified: it
    redraws episodes within each environment, the same ones for all agents, floor and top included.

    Args:
        rewards: Agents x environments x episodes, with NaN where not played.
        floor: The index of the agent that scores 0. Of several, the best counts.
        top: The index of the agent that scores 1.
        seeds: By agent and environment, rewards as training seeds x episodes. The bootstrap redraws
            those seeds too.
    """
    _, n_envs, n_episodes = rewards.shape
    chances = np.full(n_episodes, 1 / n_episodes)
    draws = np.random.default_rng(0).multinomial(n_episodes, chances, (_RESAMPLES, n_envs))
    means = np.einsum("aek,sek->ase", rewards, draws) / n_episodes
    for (agent, env), own in (seeds or {}).items():
        # An agent's draw is the same everywhere, since one seed's weights may play everywhere.
        rng, even = np.random.default_rng([1, agent]), np.full(len(own), 1 / len(own))
        counts = rng.multinomial(len(own), even, _RESAMPLES)
        means[agent, :, env] = np.einsum("st,tk,sk->s", counts, own, draws[:, env]) / own.size
    by_env = _between(rewards.mean(axis=2), floor, top)
    return AgentScores(by_env, _iqm(by_env), _iqm(_between(means, floor, top)))


def bounds(resampled: Array) -> Array:
    """The ends of the 95% percentile interval, along a new first axis.

    Args:
        resampled: Values with the bootstrap's samples along the last axis.
    """
    return np.percentile(resampled, [2.5, 97.5], axis=-1)


def _between(means: Array, floor: int | list[int], top: int) -> Array:
    zero = means[np.atleast_1d(floor)].max(axis=0)
    span = means[top] - zero
    return (means - zero) / np.where(span > 0, span, np.nan)


def _iqm(scores: Array) -> Array:
    complete = ~np.isnan(scores).any(axis=-1)
    return np.where(complete, trim_mean(np.nan_to_num(scores), 0.25, axis=-1), np.nan)
