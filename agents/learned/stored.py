"""The base of the agents that play a trained network's choices with NumPy alone."""

from pathlib import Path
from typing import Any

import gymnasium as gym

from cacheenv.agents.base import Agent
from cacheenv.agents.learned.weights import load_arrays
from cacheenv.support.arrays import Array


class StoredPolicy(Agent):
    """Reads a network's layers, and refuses those that do not fit its interface.

    Args:
        env: The environment in which it acts.
        seed: Not used, since it makes no random choice.
        arrays: The network's layers, in place of the file `weights`.
        **parameters: `weights`, the path of a run's .npz file.
    """

    weights: str = ""

    def __init__(
        self,
        env: gym.Env[Any, Any],
        seed: int | None = None,
        arrays: dict[str, Array] | None = None,
        **parameters: Any,
    ) -> None:
        super().__init__(env, seed, **parameters)
        self._layers = arrays or load_arrays(Path(self.weights))[1]
        try:
            self._masked = bool(self._layers["masked"])
            self._check_layers()
        except (KeyError, ValueError, TypeError) as error:
            raise ValueError(f"{self.weights} does not hold the weights of a policy") from error
        self._prepare()

    def _check_layers(self) -> None:
        """Raise ValueError unless the network's inputs and outputs are the interface's."""
        raise NotImplementedError

    def _prepare(self) -> None:
        """Make what the agent needs in order to play."""
        self.reset()
