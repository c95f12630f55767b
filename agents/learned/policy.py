"""A trained shared-weight network as an agent."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import torch

from cacheenv.agents.base import Agent
from cacheenv.agents.learned.features import Shape, extract
from cacheenv.agents.learned.networks import NETWORKS, Admit, Scores, Swap
from cacheenv.agents.learned.weights import load_arrays
from cacheenv.observation import flattened, split
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Floats
from cacheenv.wrappers import CHOICES


class Actor:
    """Gives a network's best actions, as scores, for a batch of flat observations."""

    def __init__(self, network: Scores | Admit | Swap, kind: str, scenario: Scenario) -> None:
        self.network, self.shape = network, Shape.of(scenario)
        self.choices = CHOICES[kind](scenario) if kind in CHOICES else None

    def __call__(self, observations: Floats) -> Floats:
        with torch.inference_mode():
            best = self.network.best(extract(torch.from_numpy(observations), self.shape)).numpy()
        if self.choices is None:
            return best
        return self.choices.scores(split(observations, self.shape.parts), best)


class Policy(Agent):
    """Acts on the observation alone, with no search and no exploration."""

    weights: str = ""

    def __init__(self, env: gym.Env[Any, Any], seed: int | None = None, **parameters: Any) -> None:
        super().__init__(env, seed, **parameters)
        header, arrays = load_arrays(Path(self.weights))
        try:
            network = NETWORKS[header["kind"]](len(arrays["items.0.bias"]))
            network.load_state_dict({key: torch.from_numpy(a) for key, a in arrays.items()})
        except (KeyError, RuntimeError) as error:
            raise ValueError(f"{self.weights} does not hold the weights of a policy") from error
        self._network, self._kind = network, header["kind"]
        self.reset()

    def reset(self) -> None:
        self.actor = Actor(self._network, self._kind, self.view._settings)

    def act(self, observation: Any) -> Floats:
        return self.actor(flattened(observation, self.actor.shape.parts)[None])[0]
