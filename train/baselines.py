"""The baselines beside a learning curve."""

from cacheenv.evaluation.play.episode import VALIDATION_SEED
from cacheenv.evaluation.play.plan import Plan
from cacheenv.evaluation.play.trial import Trial
from cacheenv.evaluation.play.workers import Workers
from cacheenv.evaluation.report.ranking import marked
from cacheenv.evaluation.results.tables import episode_table, finished
from cacheenv.evaluation.tuning.baselines import Choice, Effort, best_baseline
from cacheenv.train.task import Task

BASELINES = ["random", "lru", "lfu", "decayed-lfu"]


def with_best(task: Task) -> list[str]:
    """`BASELINES` alone would flatter a learner."""
    return list(dict.fromkeys([*BASELINES, best_baseline(task.env)]))


def with_papers(task: Task) -> list[str]:
    """Those, and the strongest of the papers' agents, which take longer to play."""
    return list(dict.fromkeys([*with_best(task), "frpl", *["kp-gap"] * task.scenario().associates]))


def levels(
    task: Task, names: list[str], episodes: int, effort: Effort, workers: Workers
) -> dict[str, float]:
    """Mean rewards on the validation episodes. One that cannot play here is left out."""
    plan = Plan(task.env, names, episodes, VALIDATION_SEED, task.validation)
    choice = Choice(plan, effort, workers)
    rows = finished(episode_table(plan, Trial(plan, choice.agents).play(workers)))
    return {
        marked(name, choice.untuned[0]): float(played["reward"].mean())
        for name, played in rows.groupby("agent")
    }
