"""The arguments, spaces and names that all the discrete environments share."""

from typing import Any, Literal

from gymnasium import spaces

from cacheenv.discrete.features import BOUND, FEATURES
from cacheenv.discrete.rounds import N_ACTIONS
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Floats
from cacheenv.support.checking import checked_choice

Credit = Literal["hindsight"] | None


def observation_space(scenario: Scenario) -> spaces.Space[Any]:
    """One agent's observation space, in the form that the `observation` setting asks for.

    Args:
        scenario: The settings.
    """
    if scenario.observation == "dict":
        return spaces.Dict([(name, spaces.Box(-BOUND, BOUND, (1,))) for name in FEATURES])
    return spaces.Box(-BOUND, BOUND, (len(FEATURES),))


def by_name(observations: Floats) -> dict[str, Floats]:
    """One observation, or a batch of them, as `observation="dict"` gives it.

    Args:
        observations: An array whose last axis is the features.
    """
    return {name: observations[..., i : i + 1].copy() for i, name in enumerate(FEATURES)}


def agent_names(scenario: Scenario) -> list[str]:
    """The names of the cells and then, where the agent associates, of the users.

    Args:
        scenario: The settings.
    """
    users = [f"user_{user}" for user in range(scenario.n_users * scenario.associates)]
    return [f"cell_{cell}" for cell in range(scenario.n_cells)] + users


def checked_action(action: Any, whose: str = "the action") -> int:
    """An action as an integer, or an error that says what it should be.

    Args:
        action: What the user gave.
        whose: How the error names it.
    """
    return checked_choice(action, N_ACTIONS, whose)
