"""Recipes: how to train, as read from a TOML file."""

import os
import pkgutil
import tomllib
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import gymnasium as gym

from cacheenv.bidding.market import BidFeatures
from cacheenv.interfaces import builder
from cacheenv.registration import default_actions, make
from cacheenv.support.checking import About, Count, Positive, Share, check_all, unknown

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).with_name("recipes").glob("*.toml"))}
_STOCK_ALGORITHMS = ("ppo", "a2c", "sac", "td3", "ddpg", "dqn", "maskable-ppo")
"""These come from Stable-Baselines3. The interface decides which learner runs them."""
_OWN_ALGORITHMS = {
    "forecast": "cacheenv.train.forecasting:Forecasting",
    "graph-ppo": "cacheenv.train.graph:GraphLearner",
    "graph-es": "cacheenv.train.evolution:EvolutionLearner",
}
"""The other algorithms, each with its learner."""


@dataclass(frozen=True)
class Recipe:
    """How to train. docs/training.md has a table of the keys."""

    algorithm: str
    steps: Count
    """Slots of experience, imitation included."""
    actions: str | None = None
    """The interface. With "evict", `steps` counts misses, and with "discrete" rounds. None is
    the algorithm's own: "admit" for DQN, "swap" for MaskablePPO, and otherwise "scores"."""
    local: bool = False
    features: BidFeatures = "estimates"
    shortlist: Count = 48
    """As `bidding_env` takes them. The trained agent plays with the usual shortlist."""
    n_envs: Count = 8
    width: Count = 32
    """The units in each of the networks' two hidden layers."""
    imitation: Share = 0.0
    """The share of the steps that imitate `oracle`, before any reinforcement learning."""
    supervised_rate: Positive = 3e-3
    """The learning rate of imitation and of the forecast."""
    lookahead: Annotated[float, About(least=1)] = 2.0
    """Slots over which the forecast's target is averaged, on an exponential scale."""
    validations: Count = 10
    validation_episodes: Count = 5
    also: list[dict[str, Any]] = field(default_factory=list)
    """More scenarios for the forecast or for bids, each with `env` and any settings."""
    options: dict[str, Any] = field(default_factory=dict)
    """Arguments of the Stable-Baselines3 algorithm, and `log_std`, `action_noise` or
    `weight_decay`."""

    @property
    def mixes_scenarios(self) -> bool:
        """Whether validation is a mean over several, which no baseline's level would match."""
        return bool(self.also) and self.actions == "bids"

    @property
    def stock_on_full_action(self) -> bool:
        """Whether a stock algorithm is paid one reward for the whole network's decision."""
        stock = self.algorithm in _STOCK_ALGORITHMS
        return stock and self.actions in (None, "scores", "admit", "swap")

    def learner_class(self) -> Any:
        """The subclass of `Learner` that trains by this recipe."""
        if self.actions is None and self.algorithm in _OWN_ALGORITHMS:
            return pkgutil.resolve_name(_OWN_ALGORITHMS[self.algorithm])
        return builder("cacheenv train", self.actions or "scores")

    def other_envs(self) -> list[gym.Env[Any, Any]]:
        return [make(e["env"], {k: v for k, v in e.items() if k != "env"}) for e in self.also]

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)


def recipe_for(env: str, name: str) -> str:
    """The recipe that a name means on an environment: on `Eviction`, "ppo" means "evict-ppo".

    Args:
        env: An environment's ID, short or full, or a scenario as `file.py:Class` or
            `module:Class`.
        name: The name that the user gave.
    """
    own = f"{default_actions(env)}-{name}"
    return own if own in BUILT_IN else name


def read_recipe(name: str | os.PathLike[str], changes: dict[str, Any]) -> Recipe:
    """Read and check a recipe.

    Args:
        name: A built-in recipe or a TOML file.
        changes: New values for its keys. The key `options.KEY` sets one of the options.
    """
    path = BUILT_IN.get(os.fspath(name), Path(name))
    if not path.is_file():
        if path.suffix:
            raise FileNotFoundError(f"there is no recipe file {str(path)!r}")
        raise ValueError(unknown("algorithm", os.fspath(name), BUILT_IN))
    try:
        values = tomllib.loads(path.read_text("utf-8-sig"))
    except ValueError as error:
        raise ValueError(f"{path} is not TOML in UTF-8: {error}") from None
    return changed_recipe(values, changes)


def changed_recipe(values: dict[str, Any], changes: dict[str, Any]) -> Recipe:
    """A checked recipe, with new values for some of its keys.

    Args:
        values: Its keys and their values.
        changes: The new values. The key `options.KEY` sets one of the options.
    """
    values = dict(values)
    for key, value in changes.items():
        if key.startswith("options."):
            values["options"] = {**values.get("options", {}), key.removeprefix("options."): value}
        else:
            values[key] = value
    return checked_recipe(values)


def checked_recipe(values: dict[str, Any]) -> Recipe:
    """A recipe, or an error that names the wrong key.

    Args:
        values: Its keys and their values.
    """
    values = check_all("recipe key", values, get_type_hints(Recipe, include_extras=True))
    for key in ("algorithm", "steps"):
        if key not in values:
            raise ValueError(f"a recipe needs the key {key!r}")
    algorithms = [*_STOCK_ALGORITHMS, *_OWN_ALGORITHMS]
    if values["algorithm"] not in algorithms:
        raise ValueError(unknown("algorithm", values["algorithm"], algorithms))
    if any("env" not in scenario for scenario in values.get("also", [])):
        raise ValueError("each entry of a recipe's `also` needs the key 'env'")
    if values.get("actions") is not None:
        builder("cacheenv train", values["actions"])  # raises if there is none
    if values.get("features") == "counts" and values.get("actions") != "bids":
        raise ValueError('the recipe key features needs actions = "bids"')
    return Recipe(**values)
