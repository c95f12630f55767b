"""`evaluate`: every agent on the same episodes."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from cacheenv.evaluation.play.plan import Agents, EvaluationPlan
from cacheenv.evaluation.play.trial import Trial
from cacheenv.evaluation.play.workers import Workers
from cacheenv.evaluation.results.tables import episode_table


def evaluate(
    env: str,
    agents: Agents,
    episodes: int = 20,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    *,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    jobs: int = 1,
    progress: bool = True,
) -> pd.DataFrame:
    """Play every agent on the same episodes, and return a row for each agent and episode.

    It writes nothing. If an agent raises an error, so does this.

    Args:
        env: An environment's ID, short or full, `file.py:Class` or `module:Class`.
        agents: A list of anything that `make_agent` takes, or a dictionary of them by label. A list
            in place of an agent stands for the training seeds of one learner, and so does a folder
            from `train --seeds`; the table then has a column `training_seed`.
        episodes: Episodes for each agent.
        seed: Episode k is the one of `env.reset(seed=seed + k)`.
        settings: The environment's settings, by name.
        sweep: Lists of values by setting. Every combination is played, and each swept setting gets
            a column.
        jobs: The number of processes; -1 is one for each core.
        progress: Whether to show progress on standard error.
    """
    workers = Workers(jobs, strict=True, progress=progress)
    plan = EvaluationPlan(env, agents, episodes, seed, settings, sweep)
    trial = Trial(plan)
    for error in trial.errors.values():
        raise error
    return episode_table(plan, trial.play(workers))
