"""The base class of the adapters, which play a trained model in the ordinary environment."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym

from cacheenv.support.arrays import Bools, Floats

Decide = Callable[..., Any]
"""A policy, as `Predictor.start` returns it."""


class Adapter:
    """Plays a model that was trained on one interface in the ordinary environment.

    This base class is for the ordinary interface itself: scores for the whole network.

    Args:
        env: The environment to play in. `self.interface` is built over it.
    """

    name = "scores"
    takes_wrappers = True
    bids = False
    per_cell = False
    per_miss = False
    native_to: type | tuple[()] = ()
    """The scenarios on which this adapter is tried first."""
    in_batches = False
    """Whether the model may be given the observations of all agents at once."""
    has_memory = False
    """Whether the model's action depends on its earlier observations."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self.interface: Any = env

    def reset(self) -> None:
        """Forget the last episode."""

    def spaces(self, interface: Any) -> tuple[gym.Space[Any], gym.Space[Any]]:
        """The observation space and the action space of one model.

        Args:
            interface: `self.interface`, perhaps under the user's wrappers.
        """
        return interface.observation_space, interface.action_space

    def agents(self, interface: Any) -> list[str | None]:
        """The names of the agents that each have a model, or one None if a model plays alone.

        Args:
            interface: `self.interface`, perhaps under the user's wrappers.
        """
        return interface.possible_agents if self.per_cell else [None]

    def masks(self, interface: Any, agent: str | None) -> Bools | None:
        """The actions that are possible now, if the interface says.

        Args:
            interface: `self.interface`, perhaps under the user's wrappers.
            agent: One of `agents`.
        """
        masked = agent is None and interface.has_wrapper_attr("action_masks")
        return interface.get_wrapper_attr("action_masks")() if masked else None

    def act(self, observation: Any, decide: Decide) -> Floats:
        """The environment's action for the coming slot.

        Args:
            observation: The environment's observation.
            decide: The model, as a function from the interface's observation to its action.
        """
        return decide(observation)
