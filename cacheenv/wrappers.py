"""Discrete actions with masks, for algorithms that cannot give scores.

Under both, users follow the handover rule, or else join their strongest cell that has room.
"""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from cacheenv.env import CacheEnv
from cacheenv.observation import AVERAGES
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Array, Bools, Floats
from cacheenv.view import View, strongest_first

__all__ = ["AdmitAction", "SwapAction"]

Observations = dict[str, Array]


def state_of(views: Sequence[View]) -> Observations:
    """The arrays that `Choices` needs, with one row for each network.

    They come from the views, since a wrapper or a user may have changed the observations.

    Args:
        views: One view of each network.
    """
    row = 1 + AVERAGES.index("requests_medium")
    cached = np.array([view.placement for view in views])
    seen = {
        "cached": cached,
        "requests_medium": np.reshape([v._state.history.by_cell[row] for v in views], cached.shape),
        "fits": np.array([v.available & (v.sizes <= v.capacities[:, None]) for v in views]),
    }
    if views[0].associates:
        seen["link_quality"] = np.array([view.link_quality for view in views])
        seen["handover_rule"] = np.array([[view.handover_rule] for view in views])
    return seen


class Choices:
    """Turns a batch of discrete choices into scores.

    Args:
        scenario: The settings, which fix the numbers of cells and items.
    """

    space: spaces.Space[Any]

    def __init__(self, scenario: Scenario) -> None:
        self.n_cells, self.n_items = scenario.n_cells, scenario.n_items
        self.capacities, self.handover_rule = scenario.per_cell("capacity"), scenario.handover_rule

    def masks(self, seen: Observations) -> Bools:
        """Copies x choices: True where a choice changes something, or is to do nothing.

        Args:
            seen: The copies' observations by name, or what `state_of` returns.
        """
        raise NotImplementedError

    def scores(self, seen: Observations, choices: Array) -> Floats:
        """Copies x scores: the full action that carries out each choice.

        Args:
            seen: The copies' observations by name, or what `state_of` returns.
            choices: One element of `space` for each copy.
        """
        scores = self._item_scores(seen, choices).reshape(len(choices), -1)
        if "link_quality" in seen:
            links = strongest_first(seen["link_quality"]).reshape(len(choices), -1)
            by_rule = seen.get("handover_rule", self.handover_rule)
            scores = np.hstack([scores, np.where(by_rule, 0, links)])
        return scores.astype(np.float32)

    def _item_scores(self, seen: Observations, choices: Array) -> Floats:
        raise NotImplementedError

    def _admissible(self, seen: Observations) -> Bools:
        if "fits" in seen:
            return (seen["cached"] == 0) & seen["fits"]
        return (seen["cached"] == 0) & (seen["sizes"][:, None] <= self.capacities[:, None])


class Admissions(Choices):
    """The choices of `AdmitAction`.

    Args:
        scenario: The settings, which fix the numbers of cells and items.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.space = spaces.Discrete(self.n_cells * self.n_items + 1)

    def masks(self, seen: Observations) -> Bools:
        return _or_nothing(self._admissible(seen).reshape(len(seen["cached"]), -1))

    def _item_scores(self, seen: Observations, choices: Array) -> Floats:
        recent = seen["requests_medium"]
        scores = np.where(seen["cached"] > 0, 0.9 * recent / (1 + recent), -1)
        chosen = np.arange(self.n_cells * self.n_items) == choices[:, None]
        return np.where(chosen.reshape(scores.shape), 1, scores)


class Swaps(Choices):
    """The choices of `SwapAction`.

    Args:
        scenario: The settings, which fix the numbers of cells and items.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.space = spaces.MultiDiscrete([self.n_items + 1] * (2 * self.n_cells))

    def masks(self, seen: Observations) -> Bools:
        pairs = np.stack([self._admissible(seen), seen["cached"] > 0], axis=2)
        return _or_nothing(pairs).reshape(len(pairs), -1)

    def _item_scores(self, seen: Observations, choices: Array) -> Floats:
        chosen = choices.reshape(-1, self.n_cells, 2, 1) == np.arange(self.n_items)
        staying = np.where(chosen[:, :, 1], 0, 1)
        return np.where(seen["cached"] > 0, staying, np.where(chosen[:, :, 0], 0.5, -1))


CHOICES: dict[str, type[Choices]] = {"admit": Admissions, "swap": Swaps}


def _or_nothing(masks: Bools) -> Bools:
    """Add the choice to do nothing, so that no mask is all false."""
    return np.concatenate([masks, np.ones((*masks.shape[:-1], 1), bool)], axis=-1)


class _DiscreteAction(gym.Wrapper[Any, Any, Any, Floats], gym.utils.RecordConstructorArgs):
    kind: type[Choices]

    def __init__(self, env: gym.Env[Any, Floats]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        if not isinstance(env.unwrapped, CacheEnv):
            raise TypeError(f"{type(self).__name__} wraps a cacheenv environment, not {env!r}")
        self._view = env.unwrapped.view
        self._choices = self.kind(self._view._settings)
        self.action_space = self._choices.space

    def step(self, action: Any) -> Any:
        if not self._choices.space.contains(np.asarray(action)):
            raise ValueError(f"the action {action!r} is not in {self._choices.space}")
        scores = self._choices.scores(state_of([self._view]), np.asarray(action)[None])
        return self.env.step(scores[0])

    def action_masks(self) -> Bools:
        """Which choices would change something, or are the one to do nothing; flat."""
        return self._choices.masks(state_of([self._view]))[0]


class AdmitAction(_DiscreteAction):
    """`Discrete(cells * items + 1)`: put one item into one cell, or with the last, do nothing.

    The cell makes room by dropping the items with the fewest recent requests.

    Args:
        env: An environment whose action is scores.
    """

    kind = Admissions


class SwapAction(_DiscreteAction):
    """`MultiDiscrete`: for each cell, an item to admit and one to give up; `n_items` is none.

    The second item goes only if the first needs its room, and then fits.

    Args:
        env: An environment whose action is scores.
    """

    kind = Swaps
