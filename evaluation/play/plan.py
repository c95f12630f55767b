"""What an evaluation is asked to do, checked before any long work."""

import glob
import itertools
import math
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

from cacheenv.agents.registry import parse_agent, path_as_text
from cacheenv.evaluation.play.seeds import spelt, training_seeds
from cacheenv.registration import bare_name, full_id, scenario_class
from cacheenv.scenarios import PER_MISS, SCENARIOS
from cacheenv.settings import setting_types
from cacheenv.support.assignments import written
from cacheenv.support.checking import Count, check, check_all
from cacheenv.support.console import printable, shell_command

Agents = Sequence[Any] | Mapping[str, Any]
_MOST_EPISODES = 1_000_000
_NEED_A_FILE = ("TraceReplay-v0",)


class EvaluationPlan:
    """What to play: players x episodes x points.

    A player is an agent, or one of its training seeds. A point is one combination of the swept
    settings.

    Args:
        env: An environment's ID.
        agents: As in `evaluate`.
        episodes: Episodes for each player at each point.
        seed: The first episode's seed.
        settings: The environment's settings, by name.
        sweep: For each swept setting, the list of its values.
    """

    def __init__(
        self,
        env: str,
        agents: Agents,
        episodes: int = 20,
        seed: int = 0,
        settings: Mapping[str, Any] | None = None,
        sweep: Mapping[str, Sequence[Any]] | None = None,
    ) -> None:
        if not isinstance(env, str):
            raise TypeError(f"env must be an ID such as 'CoverageHit', not {env!r}")
        self.env = full_id(env)
        self.agents = labelled(agents)
        self.training_seeds = {
            label: seeds for label, agent in self.agents.items() if (seeds := training_seeds(agent))
        }
        """For each agent that stands for several trained ones, those by their seed."""
        self.episodes: int = check("episodes", episodes, Count)
        self.seed: int = check("seed", seed, int)
        if self.seed < 0:
            raise ValueError(f"seed must be at least 0, not {seed!r}")
        scenario: type = scenario_class(self.env)
        types = setting_types(scenario)
        self.settings = check_all("setting", _mapping("settings", settings), types)
        self.sweep = {
            name: _swept_values(name, values, types)
            for name, values in _mapping("sweep", sweep).items()
        }
        if both := sorted(self.sweep.keys() & self.settings.keys()):
            raise ValueError(f"{both[0]} is both set and swept; choose one")
        total = self.episodes * len(self.players) * math.prod(map(len, self.sweep.values()))
        if total > _MOST_EPISODES:
            raise ValueError(f"this asks for {total:,} episodes; the limit is {_MOST_EPISODES:,}")

    @property
    def seeds(self) -> range:
        return range(self.seed, self.seed + self.episodes)

    @property
    def players(self) -> list[tuple[str, int | None]]:
        """Each agent's label, once for each of its training seeds if it has several."""
        return [
            (label, seed)
            for label in self.agents
            for seed in self.training_seeds.get(label, [None])
        ]

    @property
    def points(self) -> list[dict[str, Any]]:
        return combinations(self.sweep)

    def request(self, agents: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """The plan as JSON values.

        Args:
            agents: The plan's agents with their tuned parameters; by default as they were given.
        """
        return {
            "env": self.env,
            "agents": {label: _text(agent) for label, agent in (agents or self.agents).items()},
            "episodes": self.episodes,
            "seed": self.seed,
            "settings": self.settings,
            "sweep": self.sweep,
        }

    def command(self, *flags: str) -> str | None:
        """The shell command for this plan, or None if an agent exists only in Python.

        Args:
            *flags: More words for the end of the command.
        """
        if not all(isinstance(agent, str) for agent in self.agents.values()):
            return None
        words = ["cacheenv", "evaluate", short_id(self.env)]
        for label, agent in self.agents.items():
            named = f"{label}={agent}"
            keeps = label != agent and _named(named) == (label, agent)
            words += ["--agent", named if keeps else agent]
        words += ["--episodes", str(self.episodes), "--seed", str(self.seed)]
        for name, value in self.settings.items():
            words += ["--set", f"{name}={written(value)}"]
        for name, values in self.sweep.items():
            words += ["--sweep", f"{name}={','.join(map(written, values))}"]
        return shell_command([*words, *flags])


def synthetic_ids() -> list[str]:
    """The built-in environments that need no file."""
    return [full_id(name) for name in SCENARIOS | PER_MISS if name not in _NEED_A_FILE]


def short_id(env: str) -> str:
    """A full ID as one would type it.

    Args:
        env: The full ID.
    """
    return env if ":" in env else env.removeprefix("cacheenv/")


def env_name(env: str) -> str:
    """An environment's name without its namespace and version, for the names of folders.

    Args:
        env: An environment's ID.
    """
    return re.sub(r"-v\d+$", "", bare_name(env))


def combinations(sweep: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every combination of the swept values. Without a sweep there is one, which is empty.

    Args:
        sweep: For each swept setting, the list of its values.
    """
    return [dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())]


def labelled(agents: Agents) -> dict[str, Any]:
    """Agents by label. Functions and models that share a name are numbered.

    Args:
        agents: As in `evaluate`.
    """
    if isinstance(agents, Mapping):
        pairs = [(check("an agent's label", label, str), agent) for label, agent in agents.items()]
    elif isinstance(agents, str) or not hasattr(agents, "__iter__"):
        raise TypeError(f"agents must be a list, such as [{agents!r}]")
    else:
        pairs = [_named(agent) for agent in agents]
    if not pairs:
        raise ValueError("agents is empty; name at least one")
    found: dict[str, Any] = {}
    for name, agent in pairs:
        agent = path_as_text(agent)
        if not name.strip():
            raise ValueError("an agent's name is empty")
        name = printable(name)
        if name in found and isinstance(agent, str):
            raise ValueError(f"the agent {name!r} is given twice")
        labels = itertools.chain([name], (f"{name} {k}" for k in itertools.count(2)))
        found[next(label for label in labels if label not in found)] = agent
    return found


def with_parameters(agent: str, parameters: Mapping[str, Any]) -> str:
    """Add parameters to an agent's text. Those that it already has are kept.

    Args:
        agent: `NAME,key=value...`.
        parameters: The values to add.
    """
    name, given = parse_agent(agent)
    return spelt(name, given | {k: value for k, value in parameters.items() if k not in given})


def _named(agent: Any) -> tuple[str, Any]:
    """The label and the agent of `LABEL=AGENT`, unless that is the start of a path."""
    if isinstance(agent, str) and (parts := re.fullmatch(r"([^=,:/\\]+)=(.+)", agent)):
        start = re.split(r"[/\\]", agent)[0]
        starts = (start, re.split("[,:]", start)[0])
        if not any(glob.glob(glob.escape(each).replace("[*]", "*")) for each in starts):  # noqa: PTH207
            return parts[1].strip(), parts[2].strip()
    return _text(agent), agent


def _text(agent: Any) -> str:
    if isinstance(agent, str | os.PathLike):
        return path_as_text(agent)
    if isinstance(agent, list | tuple) and agent:
        return _text(agent[0])
    return getattr(agent, "__name__", type(agent).__name__)


def _mapping(name: str, value: Any) -> Mapping[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise TypeError(f"{name} must be a dictionary by the settings' names, not {value!r}")
    return value or {}


def _swept_values(name: str, values: Any, types: Mapping[str, Any]) -> list[Any]:
    if isinstance(values, str) or not hasattr(values, "__iter__"):
        raise TypeError(f"the sweep of {name} must be a list of values, not {values!r}")
    checked = [check_all("setting", {name: value}, types)[name] for value in values]
    if not checked:
        raise ValueError(f"the sweep of {name} has no values")
    if len(set(map(written, checked))) < len(checked):
        raise ValueError(f"the sweep of {name} repeats a value")
    return checked
