"""`evaluate`: every agent on the same episodes."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from cacheenv.agents import make_agent
from cacheenv.checking import Count, check
from cacheenv.evaluation.episode import play
from cacheenv.progress import progress_bar
from cacheenv.registration import make


def evaluate(
    env: str,
    agents: Sequence[Any] | Mapping[str, Any],
    episodes: int = 20,
    seed: int = 0,
    settings: dict[str, Any] | None = None,
    *,
    progress: bool = True,
) -> pd.DataFrame:
    """Return a row per agent and episode. Episode k is the one of `env.reset(seed=seed + k)`.

    `agents` holds anything that `make_agent` takes; as a mapping, its keys are their labels.
    """
    episodes = check("episodes", episodes, Count)
    labelled = agents if isinstance(agents, Mapping) else {_label(a): a for a in agents}
    environment = make(env, settings)
    rows = []
    with progress_bar("Evaluating", len(labelled) * episodes, progress) as advance:
        for label, agent in labelled.items():
            for episode in range(episodes):
                player = make_agent(agent, environment, seed + episode)
                measures = play(environment, player, seed + episode).measures
                rows.append({"agent": label, "episode": episode, **measures})
                advance(1)
    return pd.DataFrame(rows)


def _label(agent: Any) -> str:
    if isinstance(agent, str | os.PathLike):
        return os.fspath(agent)
    return getattr(agent, "__name__", type(agent).__name__)
