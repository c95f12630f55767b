"""An adapter for each interface that a model can be trained on. A new one joins `ADAPTERS`."""

from typing import Any

import gymnasium as gym
import numpy as np

from cacheenv.agents.models.adapter import Adapter, Decide
from cacheenv.agents.models.discrete import DiscreteAdapter, DiscreteAgentsAdapter
from cacheenv.agents.models.misses import ADVICE
from cacheenv.eviction.env import EvictionEnv
from cacheenv.scenarios.eviction import Eviction
from cacheenv.support.arrays import Floats, Ints
from cacheenv.wrappers import AdmitAction, SwapAction, state_of


class _WrapperAdapter(Adapter):
    wrapper: type[AdmitAction | SwapAction]

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self.interface = self.wrapper(env)

    def act(self, observation: Any, decide: Decide) -> Floats:
        choice, choices = np.asarray(decide(observation)), self.interface._choices
        if not choices.space.contains(choice):
            raise ValueError(f"the action {choice!r} is not in {choices.space}")
        return choices.scores(state_of([self.interface._view]), choice[None])[0]


class AdmitAdapter(_WrapperAdapter):
    """One item to admit in each slot."""

    name, wrapper = "AdmitAction", AdmitAction


class SwapAdapter(_WrapperAdapter):
    """One swap for each cell in each slot."""

    name, wrapper = "SwapAction", SwapAction


class BidAdapter(Adapter):
    """Bids. A model gets all the pairs' observations as one batch.

    Args:
        env: The environment to play in.
        shortlist: As in `bidding_env`; None is its default.
        split_episodes: As in `make_vec_env`: whether a row's history starts again when the row is
            given another pair.
    """

    name, local = "bids", False
    features: Any = "estimates"
    bids, takes_wrappers = True, False

    def __init__(
        self, env: gym.Env[Any, Any], shortlist: int | None = None, split_episodes: bool = True
    ) -> None:
        from cacheenv.bidding.env import BiddingEnv  # only its users load the market's kernels

        given: dict[str, Any] = {"shortlist": shortlist} if shortlist else {}
        self.interface = BiddingEnv([env], self.local, features=self.features, **given)
        self._split_episodes = split_episodes
        self._pairs: Ints | None = None

    def reset(self) -> None:
        self._pairs = None

    def spaces(self, interface: Any) -> tuple[gym.Space[Any], gym.Space[Any]]:
        return interface.single_observation_space, interface.single_action_space

    def act(self, observation: Any, decide: Decide) -> Floats:
        market = self.interface._networks[0].market

        def bid(features: Floats) -> Floats:
            before, self._pairs = self._pairs, market.pairs()
            if before is None or not self._split_episodes:
                return decide(features, np.full(len(features), before is None))
            return decide(features, (before != self._pairs).any(axis=1))

        return market.play(bid)


class LocalBidAdapter(BidAdapter):
    """Bids in which a pair observes only what its own cell knows."""

    name, local = "local bids", True


class CountBidAdapter(BidAdapter):
    """Bids with `features="counts"`."""

    name, features = "count bids", "counts"


class CellAdapter(Adapter):
    """A model for each cell, as in `parallel_env`."""

    name, per_cell = "a cell of parallel_env", True

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        from cacheenv.multiagent import CellsEnv  # needs pettingzoo

        self.interface = CellsEnv(env, shared_reward=False)

    def spaces(self, interface: Any) -> tuple[gym.Space[Any], gym.Space[Any]]:
        first = interface.possible_agents[0]
        return interface.observation_space(first), interface.action_space(first)

    def act(self, observation: Any, decide: Decide) -> Floats:
        self.interface._latest, self.interface.agents = observation, self.interface.possible_agents
        return self.interface._joint(decide(self.interface._observations()))


class EvictionAdapter(Adapter):
    """A choice at each miss, as in `EvictionEnv`."""

    name, per_miss, native_to = "a miss", True, Eviction

    def __init__(self, env: Any) -> None:
        self.interface = EvictionEnv.over(env.unwrapped)

    def act(self, observation: Any, decide: Decide) -> Floats:
        raise ValueError(ADVICE)


ADAPTERS: list[type[Adapter]] = [
    Adapter,
    DiscreteAdapter,
    AdmitAdapter,
    SwapAdapter,
    BidAdapter,
    LocalBidAdapter,
    CountBidAdapter,
    CellAdapter,
    DiscreteAgentsAdapter,
    EvictionAdapter,
]
"""A model uses the first adapter whose spaces match its own."""


def adapters_for(env: Any) -> list[type[Adapter]]:
    """The adapters, in the order in which to try them.

    Args:
        env: The environment to play in.
    """
    return sorted(
        ADAPTERS, key=lambda adapter: not isinstance(env.unwrapped.scenario, adapter.native_to)
    )
