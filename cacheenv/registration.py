"""Environment IDs, and how an ID leads to its scenario. This module imports no simulator code."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from cacheenv.interfaces import INTERFACES
from cacheenv.support.checking import unknown
from cacheenv.support.loading import NamedClass, file_in, load
from cacheenv.support.sync_spec import SyncSpecArguments

if TYPE_CHECKING:
    from cacheenv.scenario import Scenario

RenderMode = Literal["rgb_array", "human"] | None
_INTERFACE_OF = {row["gym.make"]: name for name, row in INTERFACES.items() if "gym.make" in row}


def register(env_id: str, scenario: "str | type[Scenario]", *, per_miss: bool = False) -> None:
    """Give a scenario an ID for `gym.make` and `gym.make_vec`.

    Args:
        env_id: The new ID, such as "mine/Campus-v0".
        scenario: A scenario class, "module:Class" or "file.py:Class".
        per_miss: Whether a step is a miss, as in `Eviction-v0`, and not a slot.
    """
    fields = _spec_fields(scenario, "evict" if per_miss else "scores")
    if per_miss:
        fields |= {"vector_entry_point": None, "kwargs": SyncSpecArguments(fields["kwargs"])}
    gym.register(env_id, **fields)


def _spec_fields(scenario: "str | type[Scenario]", actions: str = "scores") -> dict[str, Any]:
    return {
        "entry_point": INTERFACES[actions]["gym.make"],
        "vector_entry_point": INTERFACES[actions]["gym.make_vec"],
        "kwargs": {"scenario": scenario if isinstance(scenario, str) else NamedClass.of(scenario)},
        "order_enforce": False,  # the environment does both checks itself, and more cheaply
        "disable_env_checker": True,
    }


def load_scenario(scenario: "str | type[Scenario]") -> "type[Scenario]":
    """The scenario class, imported if need be.

    Args:
        scenario: The class itself, "module:Class" or "file.py:Class".
    """
    from cacheenv.scenario import Scenario

    found: Any = scenario
    if isinstance(scenario, NamedClass):
        found = scenario.kind
    elif isinstance(scenario, str):
        name = scenario if ":" in scenario else ":".join(scenario.rsplit(".", 1))
        try:
            found = load("scenario", name)
        except (SyntaxError, NameError) as error:
            raise ValueError(f"cannot load the scenario {name!r}: {error}") from error
    if not (isinstance(found, type) and issubclass(found, Scenario)):
        raise TypeError(f"{scenario} is not a scenario: it must be a subclass of cacheenv.Scenario")
    return found


def env_ids() -> list[str]:
    """The IDs of all registered scenarios."""
    ours = list(_INTERFACE_OF)  # not a set: another package's entry point may not be hashable
    return [name for name, spec in gym.registry.items() if spec.entry_point in ours]


def default_actions(name: str) -> str:
    """The interface that `gym.make` gives for an environment, unless `actions` names another.

    Args:
        name: Any name that `full_id` takes.
    """
    return _INTERFACE_OF[str(env_spec(name).entry_point)]


def steps_by_miss(name: str) -> bool:
    """Whether a step of that environment is a miss, and not a slot.

    Args:
        name: Any name that `full_id` takes.
    """
    return default_actions(name) == "evict"


def full_id(name: str) -> str:
    """Complete an ID that lacks its namespace or its version.

    Args:
        name: An ID, such as "Highway". `file.py:Class` and `module:Class` stand for themselves.
    """
    known: dict[str, str] = {}
    for spec in sorted(map(gym.spec, env_ids()), key=lambda spec: spec.version or 0):
        bare = spec.id.rpartition("/")[2]
        known |= dict.fromkeys([spec.name, bare, f"{spec.namespace}/{spec.name}", spec.id], spec.id)
    name = name.removeprefix("cacheenv:")
    if name not in known and ":" in name:
        load_scenario(name)
        file = file_in(name)
        return Path(file).as_posix() + name.removeprefix(file) if file else name
    if name.endswith(".py"):
        raise ValueError(f"name the class too, as in {name}:MyScenario")
    if name not in known:
        raise ValueError(unknown("environment", name, [gym.spec(i).name for i in env_ids()]))
    return known[name]


def env_spec(name: str) -> EnvSpec:
    """The spec of an ID, or a new one for `file.py:Class` or `module:Class`.

    Args:
        name: Any name that `full_id` takes.
    """
    name = full_id(name)
    return gym.registry.get(name) or scenario_spec(name)


def scenario_spec(scenario: "str | type[Scenario]") -> EnvSpec:
    """A spec for a scenario, which need not have an ID.

    Args:
        scenario: A scenario class, "module:Class" or "file.py:Class".
    """
    fields = _spec_fields(scenario)
    return EnvSpec(bare_name(fields["kwargs"]["scenario"]).rpartition(".")[2], **fields)


def bare_name(env_id: str) -> str:
    """The last word of a full ID, fit for a folder's name.

    Args:
        env_id: What `full_id` returns.
    """
    return re.split("[/:]", env_id)[-1]


def scenario_class(name: str) -> "type[Scenario]":
    """An environment's scenario class.

    Args:
        name: Any name that `full_id` takes.
    """
    return load_scenario(env_spec(name).kwargs["scenario"])


def make(name: str, settings: dict[str, Any] | None = None) -> gym.Env[Any, Any]:
    """The environment whose step is a slot, also for `Eviction`. Its errors are shorter than
    those of `gym.make`.

    Args:
        name: Any name that `full_id` takes.
        settings: The scenario's settings, and the other arguments of `gym.make`.
    """
    if "actions" in (settings or {}):
        raise TypeError("actions is not a setting: it is an argument of gym.make, or a recipe key")
    spec = replace(env_spec(name), entry_point=INTERFACES["scores"]["gym.make"])
    try:
        return gym.make(spec, **(settings or {}))
    except TypeError as error:
        raise TypeError(str(error).partition(" was raised from the environment")[0]) from error
