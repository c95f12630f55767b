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
    """Return a row per agent and episode. Episode k is the one of `env.reset(seed=seed + k)`.

    `agents` holds anything that `make_agent` takes; as a mapping, its keys are their labels.
    A list of them stands for the training seeds of one learner, and so does a folder from
    `train --seeds`; the table then has a column `training_seed`.
    `sweep` gives lists of values by setting: every combination is played, and each swept setting
    gets a column. `jobs` is the number of processes. An agent's error is raised.
    """
    workers = Workers(jobs, strict=True, progress=progress)
    plan = EvaluationPlan(env, agents, episodes, seed, settings, sweep)
    trial = Trial(plan)
    for error in trial.errors.values():
        raise error
    return episode_table(plan, trial.play(workers))
