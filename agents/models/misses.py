"""Playing a policy that answers the misses of `EvictionEnv`."""

from collections.abc import Callable
from typing import Any

from cacheenv.agents.base import Player
from cacheenv.eviction.per_request import Progress

ADVICE = "this policy chooses what to drop at each miss, not once a slot; play it with evaluate()"


def answering(interface: Any, seed: int, decide: Callable[[Any], Any]) -> Player:
    """Start an episode, and return a function that plays it up to a given slot.

    A step runs until the next miss, so that function may play past the slot.

    Args:
        interface: An `EvictionEnv`, which may be wrapped.
        seed: The episode's seed.
        decide: The policy, from a miss's observation to its action.
    """
    observation, _ = interface.reset(seed=seed)
    core, ended = interface.unwrapped, False
    slots = core._simulator.states[0].slot

    def play_to(slot: int) -> Progress:
        nonlocal observation, ended
        while slots[0] < slot:
            if ended:
                raise ValueError("a wrapper ended the episode early; set horizon instead")
            observation, _, terminated, truncated, _ = interface.step(decide(observation))
            ended = terminated or truncated
        return core._progress

    return play_to
