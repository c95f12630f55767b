"""A stock network that was trained on discrete choices, as an agent. It needs no torch."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from cacheenv.agents.base import Agent
from cacheenv.agents.learned.perceptron import forward
from cacheenv.agents.learned.weights import load_arrays
from cacheenv.discrete.features import FEATURES
from cacheenv.discrete.playing import SlotPlayer
from cacheenv.discrete.rounds import N_ACTIONS, Rounds
from cacheenv.support.arrays import Array, Floats, Ints


class Choosing(Agent):
    """Every cell and user takes the best choice of one shared network.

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
            if len(forward(self._layers, np.zeros((len(FEATURES), 1)))) != N_ACTIONS:
                raise ValueError
        except (KeyError, ValueError, TypeError) as error:
            raise ValueError(f"{self.weights} does not hold the weights of a policy") from error
        self.reset()

    def reset(self) -> None:
        self._player = SlotPlayer(self._env)

    def act(self, observation: Any) -> Floats:
        return self._player.act(self._choose)

    def _choose(self, rounds: Rounds) -> Ints:
        values = forward(self._layers, rounds.observations.T).T
        return (np.where(rounds.masks, values, -np.inf) if self._masked else values).argmax(axis=1)
