"""`Baseline`, the agent whose users join cells by a simple rule that tuning chooses."""

import inspect
import math
from typing import Any

import gymnasium as gym

from cacheenv.agents.association import (
    AssociationRule,
    RecentRequests,
    best_fitting,
    joining,
    strongest_above,
)
from cacheenv.agents.base import Agent, Player, parameter_types
from cacheenv.agents.least_delay import LeastDelay
from cacheenv.eviction.episode import PerRequestEpisode
from cacheenv.support.arrays import Floats
from cacheenv.support.checking import check


class Baseline(Agent):
    """An agent that decides what to cache, and leaves association to a rule.

    `encode`, `prefer` and play through `on_request` all follow the rule. A subclass that lists its
    own `tuning` values starts them with `**Baseline.tuning`.

    Args:
        env: The environment in which it acts.
        seed: The seed of its own random numbers.
        **parameters: Values for its parameters.
    """

    association: AssociationRule = "default"
    """`default` is the handover rule, if there is one, and otherwise `strongest`: the strongest
    cell that has room. A number is the same, but leaves to the macro cell a user with no link above
    that many bit/s/Hz. `best-fit` is the cell whose cache holds most of what the user asks for.
    `least-delay` is the station at which the user adds least to everybody's delay."""
    tuning = {"association": ["default", "strongest", "best-fit", "least-delay", 2, 4, 8]}

    def __init__(self, env: gym.Env[Any, Any], seed: int | None = None, **parameters: Any) -> None:
        super().__init__(env, seed, **parameters)
        # Read once, because a subclass may keep something else under this name.
        self.__rule = self.__given_rule()
        self.__slot = math.inf  # in which the rule was last used
        self._settle_tuning()

    def __given_rule(self) -> Any:
        """`association`, or None if a subclass has given that name another meaning."""
        if parameter_types(type(self)).get("association") != AssociationRule:
            return None
        try:
            return check("", inspect.getattr_static(self, "association"), AssociationRule)
        except (TypeError, ValueError):
            return None

    def _settle_tuning(self) -> None:
        """Leave the rule out of tuning where it would change nothing."""
        ours = self.tuning.get("association") is Baseline.tuning["association"]
        if ours and not (self.view.associates and self.__given_rule()):
            vars(self)["tuning"] = {k: v for k, v in self.tuning.items() if k != "association"}

    @property
    def _has_rule(self) -> bool:
        """Whether users join other cells than they would by default."""
        return self.view.associates and self.__rule not in (None, "default")

    def _same_rule(self, env: gym.Env[Any, Any]) -> Agent:
        """An agent with this one's rule, to play a copy of the environment."""
        return Baseline(env, association=self.__rule or "default")

    def _link_scores(self) -> Floats:
        if not self._has_rule:
            return super()._link_scores()
        view, rule = self.view, self.__rule
        if rule not in ("best-fit", "least-delay"):
            return strongest_above(view, 0 if rule == "strongest" else rule)
        if view.slot == 0 or view.slot < self.__slot:  # a new episode
            self.__recent, self.__least_delay = RecentRequests(view), LeastDelay(view)
        self.__slot = view.slot
        rates = self._user_rates()
        cells = best_fitting(view, rates) if rule == "best-fit" else self.__least_delay.cells(rates)
        return joining(view, cells)

    def _user_rates(self) -> Any:
        """Users x items, in requests per slot: the demand that the rule goes by."""
        return self.__recent.rates()

    def _associating(self, episode: PerRequestEpisode, play_to: Player) -> Player:
        return episode.with_links(play_to, self._link_scores) if self._has_rule else play_to
