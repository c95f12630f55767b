"""Playing a policy that answers the misses of `EvictionEnv`."""

from collections.abc import Callable
from typing import Any

from cacheenv.agents.base import Player
from cacheenv.eviction.per_request import Progress

ADVICE = "this policy chooses what to drop at each miss, not once a slot; play it with evaluate()"


def answering(face: Any, seed: int, decide: Callable[[Any], Any]) -> Player:
    """Start an episode of `face`, which may be wrapped. A slot ends only on the way to a miss, so
    the player may pass the one that it is given."""
    observation, _ = face.reset(seed=seed)
    core, ended = face.unwrapped, False
    slots = core._simulator.states[0].slot

    def play_to(slot: int) -> Progress:
        nonlocal observation, ended
        while slots[0] < slot:
            if ended:
                raise ValueError("a wrapper ended the episode early; set horizon instead")
            observation, _, terminated, truncated, _ = face.step(decide(observation))
            ended = terminated or truncated
        return core._progress

    return play_to
