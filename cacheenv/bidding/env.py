"""Bids: a Gymnasium vector environment with a sub-environment for each pair of a network."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from cacheenv.bidding.features import BOUND
from cacheenv.bidding.market import BidFeatures, Market, checked_scores
from cacheenv.bidding.shortlist import SHORTLIST
from cacheenv.credit.pairs import check_reward
from cacheenv.curriculum import LiveSettings
from cacheenv.interfaces import builder
from cacheenv.registration import make
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Array, Bools, Floats, Ints
from cacheenv.support.checking import Count, check
from cacheenv.support.ownership import owned
from cacheenv.vector import Info, checked_mode, final_entries, spread_seed

_INFO = ("added", "price", "scale", "network_reward")


def bidding_env(
    env_id: str,
    *,
    actions: str = "bids",
    n_networks: int = 1,
    local: bool = False,
    shortlist: int = SHORTLIST,
    features: BidFeatures = "estimates",
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    **settings: Any,
) -> "BiddingEnv":
    """Any scenario's (cell, item) and (user, cell) pairs, as a `VectorEnv`.

    Args:
        env_id: An environment's ID, short or full, or a scenario as `file.py:Class` or
            `module:Class`.
        actions: The interface.
        n_networks: The number of networks that are played side by side.
        local: Whether a pair observes only what its own cell knows.
        shortlist: The number of items for which a cell takes bids in a slot. A large cache gets
            more.
        features: With "estimates", features and reference prices use this project's model of
            demand. With "counts", they use only counts of requests, copies and links.
        autoreset_mode: When an episode that has ended is reset, as in Gymnasium.
        **settings: The scenario's settings, and the other arguments of `gym.make`.
    """
    build = builder("bidding_env", actions)
    networks = [make(env_id, settings) for _ in range(check("n_networks", n_networks, Count))]
    local, shortlist = check("local", local, bool), check("shortlist", shortlist, Count)
    features = check("features", features, BidFeatures)
    return build(networks, local, shortlist, autoreset_mode, features)


class BiddingEnv(LiveSettings, VectorEnv[Floats, Floats, Array]):
    """A sub-environment's action is one score. Its reward is its credit, `scale` x (`added` -
    `price`), and `info` holds all three.

    The sub-environments of one network start and end together. `info["new_pair"]` is True where
    an observation is the first of another pair, or of a new episode.

    Args:
        networks: Single environments whose action is scores.
        local: Whether a pair observes only what its own cell knows.
        shortlist: The number of items for which a cell takes bids in a slot. A large cache gets
            more.
        autoreset_mode: When an episode that has ended is reset, as in Gymnasium.
        features: As in `bidding_env`.
    """

    def __init__(
        self,
        networks: Sequence[gym.Env[Any, Any]],
        local: bool = False,
        shortlist: int = SHORTLIST,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        features: BidFeatures = "estimates",
    ) -> None:
        self._networks = [_Network(env, local, shortlist, features) for env in networks]
        self.local, self.shortlist, self.features = local, shortlist, features
        self._autoreset_options: Info = {}
        self._counts = [network.market.n_pairs for network in self._networks]
        self.num_envs = sum(self._counts)
        self._rows = [slice(*ends) for ends in pairwise([0, *accumulate(self._counts)])]
        self.autoreset_mode = checked_mode(autoreset_mode)
        self.metadata = {**networks[0].metadata, "autoreset_mode": self.autoreset_mode}
        self.render_mode = networks[0].render_mode
        width = self._networks[0].market.n_features
        self.single_observation_space = gym.spaces.Box(-BOUND, BOUND, (width,), np.float32)
        self.single_action_space = gym.spaces.Box(-1.0, 1.0, (1,), np.float32)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def scenario(self) -> Scenario:
        """The first network's settings. `set_settings` changes those of all networks."""
        return self._networks[0].core.scenario

    @property
    def pairs(self) -> Ints:
        """Sub-environments x (cell, item, user) for the coming step, with -1 for what a pair
        lacks."""
        self._check_ready()
        return np.vstack([network.market.pairs() for network in self._networks])

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Floats, Info]:
        """Start an episode in all networks, or in some.

        Args:
            seed: One seed for each network, or a number s that gives network i the seed s + i.
            options: Settings for the coming episode. The entry "reset_mask" has one boolean for
                each sub-environment, and must pick whole networks.
        """
        settings, n = dict(options or {}), len(self._networks)
        mask = np.asarray(settings.pop("reset_mask", self._spread([True] * n)))
        chosen = self._chosen_networks(mask)
        seeds = spread_seed(seed, n)
        for network, own_seed, wanted in zip(self._networks, seeds, chosen, strict=True):
            if wanted:
                network.reset(own_seed, settings)
        self._check_ready()
        return self._observations(), self._info(np.zeros((len(_INFO), len(mask))), mask)

    def step(self, actions: Floats) -> tuple[Floats, Array, Array, Array, Info]:
        """Play one slot in each network.

        Args:
            actions: Sub-environments x 1: scores in [-1, 1].
        """
        self._check_ready()
        scores, mode = checked_scores(actions, sum(self._counts)), self.autoreset_mode
        if mode is AutoresetMode.DISABLED and any(network.ended for network in self._networks):
            raise ResetNeeded("some episodes have ended; reset them with options['reset_mask']")
        options, facts = self._autoreset_options, np.empty((len(_INFO), len(scores)))
        truncated = np.empty(len(scores), bool)
        for network, rows in zip(self._networks, self._rows, strict=True):
            facts[:, rows] = network.step(scores[rows], options)
            truncated[rows] = network.ended
        added, price, scale, _ = facts
        credit = scale * (added - price)
        final: Info = {}
        if mode is AutoresetMode.SAME_STEP and truncated.any():
            last = self._observations()[truncated]
            final = final_entries(truncated, last, self._info(facts * truncated, truncated))
            facts = facts * ~truncated
            for network in self._networks:
                if network.ended:
                    network.reset(options=options)
        info = self._info(facts, np.ones(len(scores), bool)) | final
        return self._observations(), credit, np.zeros(len(scores), bool), truncated, info

    def render(self) -> tuple[Any, ...]:
        """A frame for each network."""
        return tuple(network.env.render() for network in self._networks)

    def close_extras(self, **kwargs: Any) -> None:
        for network in getattr(self, "_networks", ()):
            network.env.close()

    def _set_settings(self, settings: dict[str, Any]) -> None:
        for network in self._networks:  # all are checked before any changes
            check_reward(network.core._simulator.variants.preview(settings))
        for network in self._networks:
            network.core._set_settings(settings)

    def _check_options(self, options: Info) -> None:
        for network in self._networks:
            check_reward(network.core._simulator.variants.choose(options).fixed)

    def _check_ready(self) -> None:
        if any(network.observation is None for network in self._networks):
            raise ResetNeeded("call reset() first, and again after an interrupted call")

    def _observations(self) -> Floats:
        seen: list[Any] = [network.observation for network in self._networks]
        return np.concatenate(seen)

    def _chosen_networks(self, mask: Bools) -> Bools:
        """For each network, whether a `reset_mask` picks it."""
        if mask.shape == (sum(self._counts),) and mask.dtype == bool:
            chosen = mask[[rows.start for rows in self._rows]]
            if (mask == self._spread(chosen)).all():
                return chosen
        raise ValueError(f"reset_mask must be {self.num_envs} booleans, alike in each network")

    def _spread(self, by_network: Any) -> Array:
        return np.repeat(by_network, self._counts)

    def _info(self, facts: Floats, mask: Bools) -> Info:
        info = dict(zip(_INFO, facts, strict=True))
        info["new_pair"] = np.concatenate([network.new_pair for network in self._networks]) & mask
        return info | {f"_{key}": mask.copy() for key in info}


class _Network:
    """One environment and its market. `observation` is None before the first reset, and after an
    interrupted call, when the two may disagree."""

    def __init__(
        self, env: gym.Env[Any, Any], local: bool, shortlist: int, features: BidFeatures
    ) -> None:
        self.env = env
        core: Any = env.unwrapped
        self.core = core
        self.market = Market(core.view, local, shortlist, features)
        self.observation: Floats | None = None
        self.ended = False

    def reset(self, seed: int | None = None, options: Info | None = None) -> None:
        coming = self.core._simulator.variants.choose(options, quiet=True)
        check_reward(coming.fixed)  # before anything changes: a refusal must lose nothing
        self.observation = None
        self.env.reset(seed=seed, options=options)
        self.market.reset()
        self.ended, self.observation = False, self.market.observe()
        self._pairs = self.market.pairs()
        self.new_pair: Bools = np.ones(len(self._pairs), bool)

    def step(self, scores: Floats, options: Info) -> Floats:
        """The rows of `_INFO`. After an episode's end, this is a reset with `options`."""
        facts = np.zeros((len(_INFO), len(scores)))
        if self.ended:
            self.reset(options=options)
            return facts
        self.observation = None
        _, reward, _, self.ended, info = self.env.step(self.market.decide(scores))
        credit, meter = self.market.settle(), self.market.meter
        divisor = meter.divisor(info["n_requests"], info["requested_size"])
        facts[0], facts[1] = credit.added / divisor, credit.price / divisor
        facts[2], facts[3] = divisor / meter.request_value, reward
        self.observation = self.market.observe()
        self.new_pair = np.zeros(len(scores), bool)
        if self.market.pairs_change:
            before, self._pairs = self._pairs, self.market.pairs()
            self.new_pair = (before != self._pairs).any(axis=1)
        return facts

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(owned(attributes))
