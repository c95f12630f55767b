"""Run folders as agents."""

import json
import pkgutil
from pathlib import Path
from typing import Any

import gymnasium as gym

from cacheenv.agents.base import Agent
from cacheenv.agents.learned.weights import load_arrays
from cacheenv.support.checking import unknown
from cacheenv.support.extras import needing_extras

BEST = "best.npz"
_POLICY = "cacheenv.agents.learned.policy:Policy"
_AGENTS = {
    "forecast": "cacheenv.agents.learned.forecast:Learned",
    "bids": "cacheenv.agents.learned.bidder:Bidder",
    "discrete": "cacheenv.agents.learned.choosing:Choosing",
    "graph": "cacheenv.agents.graph.agent:GraphAgent",
    "graph-memory": "cacheenv.agents.graph.agent:MemoryAgent",
    "scores": _POLICY,
    "admit": _POLICY,
    "swap": _POLICY,
    "evict": "cacheenv.agents.learned.evicting:Evicting",
}


def training_record(folder: Path) -> dict[str, Any] | None:
    """The content of run.json, if `cacheenv train` wrote it.

    Args:
        folder: Any folder.
    """
    try:
        record = json.loads((folder / "run.json").read_bytes())
        return record if record["kind"] == "training run" else None
    except (OSError, ValueError, KeyError, TypeError):  # none, or one of the user's own
        return None


def load_agent(folder: Path, env: gym.Env[Any, Any], seed: int | None, **parameters: Any) -> Agent:
    """An agent with the best checkpoint of a run. It plays on any environment of any size.

    Args:
        folder: The run folder.
        env: The environment to play in.
        seed: The seed of the agent's own random choices.
        **parameters: The agent's other parameters.
    """
    path = folder / BEST
    if not path.is_file():
        if seeds := sorted(folder.glob("seed-*")):
            raise ValueError(f"{folder} holds several training seeds; name one, such as {seeds[0]}")
        raise FileNotFoundError(f"{folder} is not a trained run folder: it has no {BEST}")
    header, _ = load_arrays(path)
    if header.get("kind") not in _AGENTS:
        raise ValueError(f"{path}: {unknown('kind of network', header.get('kind'), _AGENTS)}")
    with needing_extras():
        agent = pkgutil.resolve_name(_AGENTS[header["kind"]])
    return agent(env, seed, weights=str(path), **parameters)
