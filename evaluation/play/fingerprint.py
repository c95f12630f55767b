"""What a task's results depend on: settings, parameters, the user's files, and the code."""

import hashlib
import inspect
import json
import sys
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import cacheenv
import cacheenv.agents
from cacheenv.agents import Trained
from cacheenv.agents.learned.runs import BEST
from cacheenv.agents.registry import resolve
from cacheenv.evaluation.play import episode, task
from cacheenv.evaluation.play.task import AgentTask
from cacheenv.registration import load_scenario
from cacheenv.support.imports import is_stale, user_modules
from cacheenv.support.loading import load_source

_LIBRARIES = ("gymnasium", "numpy", "numba", "scipy", "scikit-learn")
_MOST_LISTED = 20
_KNOWN = ("builtins", "cacheenv")  # packages whose code needs no hash of its own


def versions() -> dict[str, str]:
    return {"cacheenv": cacheenv.__version__} | {name: version(name) for name in _LIBRARIES}


def user_files(tasks: Iterable[AgentTask]) -> dict[str, list[Path]]:
    """For each path that the tasks name, the files that are read because of it.

    Args:
        tasks: Agents, each with its environment.
    """
    found = {}
    for each in tasks:
        for path in each.setup.paths.values():
            if path not in found:
                from cacheenv.data.folders import files_behind  # the readers are slow to import

                found[path] = files_behind(path)
        for path in filter(None, [each.setup.source, each.source, *each.paths.values()]):
            place = Path(path)
            weights = [*place.glob("run.json"), *sorted(place.glob("*.npz"))]
            found[path] = weights if place.is_dir() else [place]
            if place.name == BEST:  # it plays with settings from its run's record
                found[path] += place.parent.glob("run.json")
    return found


def file_digests(tasks: Iterable[AgentTask]) -> dict[str, dict[str, str]]:
    """For each path that the tasks name, the SHA-256 of each of its files, or of them all.

    Args:
        tasks: Agents, each with its environment.
    """
    found = {}
    for path, files in user_files(tasks).items():
        if len(files) > _MOST_LISTED or len({file.name for file in files}) < len(files):
            root = Path(path).expanduser()
            named = {file.relative_to(root).as_posix(): _file_digest(file) for file in files}
            found[path] = {f"its {len(files):,} files": digest(named)}
        else:
            found[path] = {file.name: _file_digest(file) for file in files}
    return found


def fingerprint(of: AgentTask, digests: dict[str, dict[str, str]]) -> str | None:
    """A hash that changes with anything that could change a task's results.

    It is None where that cannot be known: for a function, a model, or code that was edited after it
    was imported.

    Args:
        of: The task.
        digests: From `file_digests`.
    """
    if not isinstance(of.agent, str):
        return None
    setup = of.setup
    try:
        sources = _user_code(of)
        modules = sorted(map(_file_digest, sources.values()))
    except (TypeError, OSError):  # defined in a notebook
        return None
    if stale_files(of):
        return None
    paths = filter(None, [*setup.paths.values(), of.source, *of.paths.values()])
    files = [digests[path] for path in paths]
    return digest([_code(), modules, files, setup.spec.id, setup.settings, of.agent, of.parameters])


def digest(value: Any) -> str:
    """The SHA-256 of a JSON value.

    Args:
        value: The value.
    """
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def stale_files(of: AgentTask) -> list[Path]:
    """The user's files behind a task that were edited after Python imported them.

    Args:
        of: A task whose agent can be made.
    """
    try:
        return [file for name, file in _user_code(of).items() if is_stale(name, file)]
    except (TypeError, OSError):  # defined in a notebook
        return []


def _user_code(of: AgentTask) -> dict[str, Path]:
    """The user's modules that define a task's scenario and agent, and those that they import."""
    code = [load_scenario(of.setup.spec.kwargs["scenario"])]
    if isinstance(of.agent, Trained):
        code += of.agent._policies()
    elif not isinstance(of.agent, str):
        code.append(of.agent)
    elif of.agent != of.source:
        code.append(resolve(of.agent))
    kinds = [
        each if inspect.isclass(each) or inspect.isfunction(each) else type(each) for each in code
    ]
    names = [part.__module__ for kind in kinds for part in getattr(kind, "__mro__", [kind])]
    if isinstance(of.agent, str) and ":" in of.agent and of.agent != of.source:
        names.append(load_source(of.agent.rpartition(":")[0]).__name__)
    found: dict[str, Path] = {}
    for name in dict.fromkeys(names):
        if name and name.partition(".")[0] not in _KNOWN:
            found |= user_modules(name, Path(inspect.getfile(sys.modules.get(name))))  # type: ignore[arg-type]
    return found


@cache
def _code() -> str:
    """The hash of the simulator, the built-in agents with their weights, and the libraries."""
    core, agents = Path(cacheenv.__file__).parent, Path(cacheenv.agents.__file__).parent
    files = {*core.rglob("*.py"), Path(episode.__file__), Path(task.__file__)}
    files |= {file for suffix in ("py", "npz", "json") for file in agents.rglob(f"*.{suffix}")}
    return digest([versions(), sorted(map(_file_digest, files))])


def _file_digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
