"""Several training seeds of one learner, which count as one agent."""

import glob
import os
import re
from pathlib import Path
from typing import Any

from cacheenv.agents.registry import AGENTS, looks_like_path, parse_agent, path_as_text
from cacheenv.evaluation.play.records import read_run
from cacheenv.support.assignments import written
from cacheenv.support.console import shell_command

KIND = "set of training seeds"


def seed_folder(folder: Path, seed: int) -> Path:
    """The run folder of one training seed.

    Args:
        folder: A folder from `train --seeds`.
        seed: The training seed.
    """
    return folder / f"seed-{seed}"


def seeds_record(folder: Path) -> dict[str, Any] | None:
    """The record of a folder from `train --seeds`, or None for any other.

    Args:
        folder: Any folder.
    """
    record = folder / "run.json"
    if os.path.isfile(record) and f'"{KIND}"'.encode() in record.read_bytes():  # noqa: PTH113
        return read_run(folder, KIND)
    return None


def training_seeds(agent: Any) -> dict[int, Any] | None:
    """The agents that `agent` stands for, by training seed; None if it is a single one.

    Args:
        agent: A folder from `train --seeds`; a list; or text with a * in its folder or in one path
            among its parameters. In the last two forms the seeds are numbered from 0.
    """
    if isinstance(agent, list | tuple):
        if not agent:
            raise ValueError("a list of training seeds is empty")
        return dict(enumerate(map(path_as_text, agent)))
    if not isinstance(agent, str):
        return None
    name, parameters = parse_agent(agent)
    if name not in AGENTS and (record := seeds_record(Path(name))):
        if record["finished"] != record["seeds"]:
            again = shell_command(["cacheenv", "train", record["env"], "--out", name, "--resume"])
            raise ValueError(f"{name} has seeds that are not finished; to go on, run: {again}")
        return {s: spelt(str(seed_folder(Path(name), s)), parameters) for s in record["seeds"]}
    if _is_pattern(name):
        return dict(enumerate(spelt(path, parameters) for path in _matches(name)))
    keys = [key for key, value in parameters.items() if _is_file_pattern(value)]
    if len(keys) > 1:
        raise ValueError(f"in {agent!r}, only one path may have a * for the training seeds")
    for key in keys:
        paths = _matches(parameters[key])
        return dict(enumerate(spelt(name, parameters | {key: path}) for path in paths))
    return None


def _is_pattern(value: Any) -> bool:
    return isinstance(value, str) and "*" in value and not os.path.exists(value)  # noqa: PTH110


def _is_file_pattern(value: Any) -> bool:
    """A parameter with a * may also be plain text, such as "2*x" or "x*0.5". It names files if
    it has a folder or a suffix, or if some file matches it."""
    if not _is_pattern(value):
        return False
    return looks_like_path(value) or bool(value.strip("*") and _glob(value))


def _glob(pattern: str) -> list[str]:
    """Only * is special. A backslash separates folders, as on Windows, if nothing else matches."""
    for spelling in (pattern, pattern.replace("\\", "/")):
        if paths := glob.glob("*".join(map(glob.escape, spelling.split("*")))):  # noqa: PTH207
            return paths
    return []


def _matches(pattern: str) -> list[str]:
    """In the order of their numbers, so that seed-10 follows seed-9."""
    paths = _glob(pattern)
    if not paths:
        raise FileNotFoundError(f"nothing matches {pattern!r}")
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), path))


def spelt(name: str, parameters: dict[str, Any]) -> str:
    """The text `NAME,key=value...`, which `parse_agent` reads.

    Args:
        name: The agent's name.
        parameters: Its parameters.
    """
    return ",".join([name, *(f"{key}={written(value)}" for key, value in parameters.items())])
