"""A trained graph network as an agent."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import torch

from cacheenv.agents.base import Agent
from cacheenv.agents.graph.auction import Auctions
from cacheenv.agents.graph.inputs import Reader
from cacheenv.agents.graph.memory import MemoryNetwork
from cacheenv.agents.graph.network import GraphNetwork
from cacheenv.agents.learned.weights import load_arrays
from cacheenv.observation import flattened, parts
from cacheenv.support.arrays import Array, Floats
from cacheenv.support.loading import load


def best_device() -> torch.device:
    """A GPU where torch has one, and otherwise the CPU."""
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")


def new_network(name: str | None, width: int, built_in: type = GraphNetwork) -> torch.nn.Module:
    """An untrained network. Its buffers say how wide it is, and whether it is the user's own.

    Args:
        name: The user's class, as `file.py:Class` or `module:Class`; None for `built_in`.
        width: The class's only argument.
        built_in: The recipe's own class.
    """
    kind = load("network", name) if name else built_in
    if not (isinstance(kind, type) and issubclass(kind, torch.nn.Module)):
        raise TypeError(f"the network {name} must be a subclass of torch.nn.Module")
    network = kind(width)
    network.register_buffer("built_width", torch.tensor(width))
    network.register_buffer("users_own", torch.tensor(bool(name)))
    return network.to(best_device())


class GraphAgent(Agent):
    """Plays a graph network's scores, with no exploration. It reads only the observation.

    Args:
        env: The environment to play in.
        seed: Not used, since it makes no random choice.
        module: The network itself, in place of the file `weights`.
        **parameters: `weights` and `network`.
    """

    weights: str = ""
    """The path of a run's .npz file."""
    network: str | None = None
    """The network's class, if the run had one of the user's own."""

    def __init__(
        self,
        env: gym.Env[Any, Any],
        seed: int | None = None,
        module: torch.nn.Module | None = None,
        **parameters: Any,
    ) -> None:
        super().__init__(env, seed, **parameters)
        self._module = module or self._built(load_arrays(Path(self.weights))[1])
        self.reset()

    def reset(self) -> None:
        scenario = self.view._settings
        self._reader, self._parts = Reader(scenario, best_device()), parts(scenario)
        self._auctions = Auctions(self._reader.facts, scenario.misses_cross_backhaul)

    def act(self, observation: Any) -> Floats:
        with torch.inference_mode():
            graph = self._reader.read(flattened(observation, self._parts)[None])
            scores = self._module(graph, self._reader.facts).scores
            return self._auctions.sell(graph, scores).actions[0]

    def _built_in(self) -> type:
        return GraphNetwork

    def _built(self, arrays: dict[str, Array]) -> torch.nn.Module:
        if arrays.get("users_own") and not self.network:
            raise ValueError(
                f"{self.weights} is for a network of your own, and a weights file never imports "
                "code; name the class, as in RUN,network=file.py:Class"
            )
        try:
            module = new_network(self.network, int(arrays["built_width"]), self._built_in())
            module.load_state_dict({key: torch.from_numpy(a) for key, a in arrays.items()})
        except (KeyError, RuntimeError) as error:
            raise ValueError(
                f"{self.weights} does not hold the weights of {self.network or 'a graph network'}"
            ) from error
        return module.eval()


class MemoryAgent(GraphAgent):
    """Plays the weights of a `MemoryNetwork`. Its arguments are those of `GraphAgent`."""

    def _built_in(self) -> type:
        return MemoryNetwork
