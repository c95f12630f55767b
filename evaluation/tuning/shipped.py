"""The agents' tuned parameters, which ship in tuned.json."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cacheenv.evaluation.play.plan import Agents, labelled, with_parameters
from cacheenv.evaluation.results.folder import replace
from cacheenv.registration import full_id

FORMAT = 1
PATH = Path(__file__).with_name("tuned.json")


def read_tuned() -> dict[str, dict[str, dict[str, Any]]]:
    """Parameters by environment ID and agent name."""
    stored = json.loads(PATH.read_bytes())
    if stored.get("format") != FORMAT:
        raise ValueError(f"{PATH} has format {stored.get('format')!r}, not {FORMAT}")
    return stored["environments"]


def save_tuned(env: str, name: str, parameters: Mapping[str, Any]) -> None:
    """Replace one agent's parameters in one environment, and keep all the others.

    Args:
        env: An environment's ID.
        name: The built-in agent's name.
        parameters: Its tuned values.
    """
    environments = read_tuned()
    environments.setdefault(full_id(env), {})[name] = dict(parameters)
    text = json.dumps({"format": FORMAT, "environments": environments}, indent=2, sort_keys=True)
    replace(PATH, f"{text}\n".encode())


def with_tuned(env: str, agents: Agents) -> dict[str, Any]:
    """Agents by label, where each bare name has been given its tuned parameters.

    Args:
        env: An environment's ID.
        agents: As in `evaluate`.
    """
    best = read_tuned().get(full_id(env), {})
    return {
        label: with_parameters(agent, best[agent])
        if isinstance(agent, str) and agent in best
        else agent
        for label, agent in labelled(agents).items()
    }
