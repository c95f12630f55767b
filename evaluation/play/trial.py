"""A plan made ready to play: its environments and agents are checked, and then played."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cacheenv.agents.learned.runs import BEST, training_record
from cacheenv.evaluation.play.fingerprint import stale_files
from cacheenv.evaluation.play.finished import EpisodeStore
from cacheenv.evaluation.play.plan import EvaluationPlan
from cacheenv.evaluation.play.task import AgentTask, Outcome, Setup, explain
from cacheenv.evaluation.play.workers import Workers
from cacheenv.scenario import Scenario
from cacheenv.support.warning import speak

_OF_A_RUN = (BEST, "model.zip")
_MISTAKES = (ValueError, TypeError, OSError, ImportError)
_STALE = (
    "was edited after Python imported it. Until you reload it, jobs=1 plays the old code, and "
    "worker processes play the new"
)


class Trial:
    """A plan's tasks, points x players.

    It makes each environment and each agent once, so that a mistake shows before any long work.

    Args:
        plan: What the evaluation is asked to do.
        agents: For each point, agents by label that replace the plan's.
    """

    def __init__(
        self, plan: EvaluationPlan, agents: Sequence[Mapping[str, Any]] | None = None
    ) -> None:
        self.plan = plan
        self.tasks: list[AgentTask] = []
        self.errors: dict[AgentTask, BaseException] = {}
        """Why an agent could not be made at a point."""
        self.in_force: list[dict[str, Any]] = []
        """Every setting's value at each point."""
        self.warnings: list[str] = []
        """The warnings about the files, the networks and the agents, each once."""
        self.overlaps: list[str] = []
        """The warnings about runs that are tested on their own training window."""
        for index, point in enumerate(plan.points):
            setup = Setup(plan.env, plan.settings | point)
            env = setup.open()
            self.in_force.append(env.scenario.as_dict())
            messages = list(env.scenario.warnings)
            chosen = agents[index] if agents else plan.agents
            for label, seed in plan.players:
                agent = chosen[label] if seed is None else plan.training_seeds[label][seed]
                self.tasks.append(task := AgentTask(setup, agent))
                try:
                    task.make(env, plan.seed)
                except (Exception, SystemExit) as error:
                    self.errors[task] = error
                else:
                    seen = [f"{label} {words}" for words in _overlaps(task, env.scenario)]
                    self.overlaps += [words for words in seen if words not in self.overlaps]
                    messages += seen + [f"{file} {_STALE}" for file in stale_files(task)]
            speak(new := [text for text in dict.fromkeys(messages) if text not in self.warnings])
            self.warnings += new

    def check(self) -> None:
        """Refuse an agent that cannot be made at any point. One that suits only some of them
        fails its own rows."""
        players = self.plan.players
        for index, (label, _) in enumerate(players):
            tasks = self.tasks[index :: len(players)]
            if all(task in self.errors for task in tasks):
                raise mistake(label, self.errors[tasks[0]])

    def play(self, workers: Workers, store: EpisodeStore | None = None) -> list[list[Outcome]]:
        """Outcomes, tasks x episodes.

        Args:
            workers: Where episodes are played.
            store: Keeps finished episodes, so that they are not played again.
        """
        ready = [task for task in self.tasks if task not in self.errors]
        outcomes = dict(zip(ready, workers.play(ready, self.plan.seeds, store), strict=True))
        for task, error in self.errors.items():
            outcomes[task] = [Outcome(error=explain(error))] * self.plan.episodes
        return [outcomes[task] for task in self.tasks]


def _overlaps(task: AgentTask, scenario: Scenario) -> list[str]:
    """A warning for each of the task's runs that was trained on requests of `scenario`."""
    if scenario.replay is None:
        return []
    from cacheenv.evaluation.play.overlap import overlap_warning  # the readers are slow to import

    paths = [Path(path) for path in (task.source, *task.paths.values()) if path]
    folders = [p if p.is_dir() else p.parent for p in paths if p.is_dir() or p.name in _OF_A_RUN]
    records = {folder: record for folder in folders if (record := training_record(folder))}
    found = (overlap_warning(record, folder, scenario) for folder, record in records.items())
    return [words for words in found if words]


def mistake(label: str, error: BaseException) -> BaseException:
    """An error from making an agent, as one that the command line shows in a line.

    Args:
        label: The agent's label.
        error: What making it raised.
    """
    kind = next((kind for kind in _MISTAKES if isinstance(error, kind)), None)
    if kind and (kind is ImportError or repr(label) in str(error)):
        return error
    named = (kind or ValueError)(f"agent {label!r}: {error if kind else explain(error)}")
    named.__cause__ = error
    return named
