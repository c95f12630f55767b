"""A task is one agent in one environment. A piece, the unit of work, is one of its episodes."""

import inspect
import os
import traceback
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cacheenv.agents import Agent, make_agent
from cacheenv.agents.registry import AGENTS, as_trained, parse_agent
from cacheenv.env import CacheEnv
from cacheenv.evaluation.play.episode import play
from cacheenv.registration import env_spec, full_id, scenario_class
from cacheenv.support.loading import NamedClass, file_in
from cacheenv.support.warning import hushed

Fetch = Callable[[str], str]
"""From a path as the user gave it to where that file is on this machine."""

CURVE_POINTS = 100
_FILE_SETTINGS = ("trace", "sites", "trajectories")
_last_opened: dict[str, CacheEnv] = {}


class Setup:
    """An environment's ID and settings, in a form that can travel to another process.

    Args:
        env: An environment's ID.
        settings: The environment's settings, by name.
    """

    def __init__(self, env: str, settings: Mapping[str, Any]) -> None:
        self.env, self.spec = full_id(env), env_spec(env)
        scenario = self.spec.kwargs["scenario"]
        self.source = None if isinstance(scenario, NamedClass) else file_in(str(scenario))
        """The scenario's own file, if it is loaded from one."""
        self.settings = dict(settings)
        named = {
            key: settings.get(key, getattr(scenario_class(env), key)) for key in _FILE_SETTINGS
        }
        self.paths: dict[str, str] = {key: path for key, path in named.items() if path is not None}
        self._token = uuid.uuid4().hex

    def located(self, fetch: Fetch) -> tuple[str, dict[str, str]]:
        """The scenario's name and the settings that name files, as they are on this machine.

        Args:
            fetch: Gives the place on this machine of each file that the user named.
        """
        name = self.spec.kwargs["scenario"]
        if self.source:
            name = fetch(self.source) + name.removeprefix(self.source)
        return name, {key: fetch(path) for key, path in self.paths.items()}

    def open(self, fetch: Fetch = str) -> CacheEnv:
        """The environment. Each process keeps its last one, so files are not read every episode.

        Args:
            fetch: Gives the place on this machine of each file that the user named.
        """
        if (env := _last_opened.get(self._token)) is None:
            scenario, paths = self.located(fetch)
            with hushed():  # a trial warns once for all its episodes and processes
                env = CacheEnv(**self.spec.kwargs | self.settings | paths | {"scenario": scenario})
            env.spec = self.spec
            _last_opened.clear()
            _last_opened[self._token] = env
        return env


class AgentTask:
    """One agent in one environment.

    Args:
        setup: The environment's ID and settings.
        agent: Anything that `make_agent` takes.
    """

    def __init__(self, setup: Setup, agent: Any) -> None:
        self.setup = setup
        self.agent: Any
        self.agent, self.parameters = parse_agent(agent) if isinstance(agent, str) else (agent, {})
        self.agent = as_trained(self.agent)  # a model's environment cannot go to a worker
        self.source = _source(self.agent)
        """The agent's own file or run folder, if it has one."""
        self.paths = {key: value for key, value in self.parameters.items() if _is_path(value)}
        """The parameters that name a file, such as weights."""

    @property
    def built_in(self) -> bool:
        return isinstance(self.agent, str) and self.agent in AGENTS

    @property
    def known(self) -> bool:
        """Whether all its code is cacheenv's: the scenario, and a built-in agent or a run."""
        scenario = str(self.setup.spec.kwargs["scenario"])
        if not isinstance(self.agent, str) or not scenario.startswith("cacheenv."):
            return False
        if self.source:
            return self.agent == self.source
        return self.built_in or self.agent.startswith("cacheenv.")

    def make(self, env: CacheEnv, seed: int, fetch: Fetch = str) -> Agent:
        """Make a new agent for one episode.

        Args:
            env: From `setup.open`.
            seed: The episode's seed.
            fetch: Gives the place on this machine of each file that the user named.
        """
        agent = self.agent
        if self.source:
            agent = fetch(self.source) + agent.removeprefix(self.source)
        paths = {key: fetch(path) for key, path in self.paths.items()}
        return make_agent(agent, env, seed, **self.parameters | paths)


class Piece(NamedTuple):
    task: AgentTask
    seed: int


class Outcome(NamedTuple):
    """What a piece gave, as JSON values. A failed one has only `error`."""

    measures: dict[str, Any] = {}
    curve: list[float] = []
    """The mean reward in each of at most `CURVE_POINTS` consecutive runs of slots."""
    n_slots: int = 0
    seconds_per_decision: float = 0.0
    error: str = ""


def work(piece: Piece, strict: bool = False, fetch: Fetch = str) -> Outcome:
    """Play one episode with a new agent.

    Args:
        piece: The task and the seed.
        strict: Whether to raise an error. Otherwise it becomes the outcome.
        fetch: Gives the place on this machine of each file that the user named.
    """
    try:
        env = piece.task.setup.open(fetch)
        measures, rewards, seconds = play(env, piece.task.make(env, piece.seed, fetch), piece.seed)
    except (Exception, SystemExit) as error:
        if strict:
            raise
        return Outcome(error=explain(error))
    edges = curve_edges(len(rewards))
    curve = np.add.reduceat(rewards, edges[:-1]) / np.diff(edges)
    return Outcome(
        measures | {"oracle": bool(measures["oracle"])}, curve.tolist(), len(rewards), seconds
    )


def curve_edges(n_slots: int) -> np.ndarray:
    """The first slot of each point of a curve, and then `n_slots`.

    Args:
        n_slots: The episode's length.
    """
    n_runs = min(n_slots, CURVE_POINTS)
    return np.arange(n_runs + 1) * n_slots // n_runs


def explain(error: BaseException) -> str:
    """An error and where it arose, in one line that reads the same on every machine.

    Args:
        error: The error, with its traceback.
    """
    words = " ".join(str(error).split())[:500]
    text = f"{type(error).__name__}: {words}" if words else type(error).__name__
    frames = traceback.extract_tb(error.__traceback__)
    library = ("site-packages", inspect.getfile(Agent))
    own = [f for f in frames if not any(part in f.filename for part in library)] or frames
    return f"{text} ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else text


def _source(agent: Any) -> str | None:
    if not isinstance(agent, str) or agent in AGENTS:
        return None
    if os.path.isdir(agent):  # noqa: PTH112 - Path.is_dir raises on long text
        return agent
    return file_in(agent)


def _is_path(value: Any) -> bool:
    # A bare word is a choice such as `demand=known`, even if a file has that name.
    return isinstance(value, str) and bool(set(value) & set("./\\")) and os.path.exists(value)  # noqa: PTH110
