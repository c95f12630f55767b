"""The baselines beside a learning curve."""

from cacheenv.evaluation.play.episode import VALIDATION_SEED
from cacheenv.evaluation.play.plan import EvaluationPlan
from cacheenv.evaluation.play.trial import Trial
from cacheenv.evaluation.play.workers import Workers
from cacheenv.evaluation.report.ranking import marked
from cacheenv.evaluation.results.tables import episode_table, finished
from cacheenv.evaluation.tuning.baselines import Choice, Effort, best_baseline
from cacheenv.train.task import TrainingTask

BASELINES = ["random", "lru", "lfu", "decayed-lfu"]


def with_best(task: TrainingTask) -> list[str]:
    """The names in `BASELINES`, and the environment's best baseline.

    Args:
        task: What to train and validate on.
    """
    return list(dict.fromkeys([*BASELINES, best_baseline(task.env)]))


def with_papers(task: TrainingTask) -> list[str]:
    """Those of `with_best`, and the strongest of the papers' agents, which are slower.

    Args:
        task: What to train and validate on.
    """
    return list(dict.fromkeys([*with_best(task), "frpl", *["kp-gap"] * task.scenario().associates]))


def levels(
    task: TrainingTask, names: list[str], episodes: int, effort: Effort, workers: Workers
) -> dict[str, float]:
    """Each baseline's mean reward on the validation episodes. One that cannot play here is left
    out.

    Args:
        task: What to train and validate on.
        names: The baselines.
        episodes: The number of validation episodes.
        effort: Whether to use their shipped parameters, or to search for some.
        workers: Where to play them.
    """
    plan = EvaluationPlan(task.env, names, episodes, VALIDATION_SEED, task.validation)
    choice = Choice(plan, effort, workers)
    rows = finished(episode_table(plan, Trial(plan, choice.agents).play(workers)))
    return {
        marked(name, choice.untuned[0]): float(played["reward"].mean())
        for name, played in rows.groupby("agent")
    }
