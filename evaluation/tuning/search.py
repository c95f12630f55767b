"""Coordinate search over an agent's `tuning` values, on validation seeds."""

import math
from typing import Any

import numpy as np

from cacheenv.evaluation.play.episode import VALIDATION_SEED
from cacheenv.evaluation.play.fingerprint import digest
from cacheenv.evaluation.play.plan import with_parameters
from cacheenv.evaluation.play.task import AgentTask, Outcome, Piece, Setup
from cacheenv.evaluation.play.trial import mistake
from cacheenv.evaluation.play.workers import Workers
from cacheenv.evaluation.results.statistics import interval

_PASSES = 3
Candidate = dict[str, Any]


class Search:
    """Change one parameter at a time, and keep a change that raises the mean reward.

    A parameter's values race on the same episodes: all play a quarter of them, the better half
    plays half, and the best two meet the value in force on all. A value leaves early if it changes
    nothing, or if it is clearly worse. No episode is played twice. A second pass over the
    parameters follows any gain, and a third a clear one.

    Parameters that `agent` already has, as in `NAME,key=value`, are held fixed.

    Args:
        setup: The environment's ID and settings.
        agent: The agent's text.
        episodes: Validation episodes for a full comparison.
        workers: Where episodes are played.
    """

    def __init__(self, setup: Setup, agent: str, episodes: int, workers: Workers) -> None:
        self.setup, self.agent, self.episodes, self.workers = setup, agent, episodes, workers
        task, env = AgentTask(setup, agent), setup.open()
        try:
            made = task.make(env, VALIDATION_SEED)
        except Exception as error:
            raise mistake(agent, error) from error
        self.grid = {k: values for k, values in made.tuning.items() if k not in task.parameters}
        self.defaults: Candidate = {key: getattr(made, key, None) for key in self.grid}
        self.played: dict[str, list[Outcome]] = {}

    def best(self) -> Candidate:
        """A value for each parameter that was searched."""
        best = self.defaults
        self._play([best], self.episodes)
        if error := next((o.error for o in self.played[digest(best)] if o.error), None):
            raise ValueError(f"agent {self.agent!r} fails with its defaults: {error}")
        for done in range(_PASSES):
            before = best
            for key, values in self.grid.items():
                rivals = [best | {key: value} for value in values if value != best[key]]
                best = self._race(best, rivals)
            gain, half = interval(self._lead(best, before, self.episodes))
            if gain <= (half if done and self.episodes > 1 else 0):
                break
        return best

    def rewards(self, candidate: Candidate) -> np.ndarray:
        """A candidate's reward in each episode played. It is -inf where it failed, or where it read
        the truth and the defaults do not.

        Args:
            candidate: A value for each parameter.
        """
        may_peek = any(o.measures["oracle"] for o in self.played[digest(self.defaults)])
        return np.array(
            [
                -np.inf if o.error or o.measures["oracle"] > may_peek else o.measures["reward"]
                for o in self.played[digest(candidate)]
            ]
        )

    def _race(self, holder: Candidate, rivals: list[Candidate]) -> Candidate:
        self._play(rivals, 1)
        if not any(self._lead(rival, holder, 1).any() for rival in rivals):
            return holder  # the parameter has no effect here
        for share, keep in ((0.25, max(math.ceil(len(rivals) / 2), 2)), (0.5, 2)):
            n = math.ceil(share * self.episodes)
            ranked = self._ranked(rivals, n)
            rivals = [rival for rival in ranked if _may_win(self._lead(rival, holder, n))][:keep]
        return self._ranked([holder, *rivals], self.episodes)[0]

    def _lead(self, rival: Candidate, holder: Candidate, n: int) -> np.ndarray:
        return self.rewards(rival)[:n] - self.rewards(holder)[:n]

    def _ranked(self, candidates: list[Candidate], n: int) -> list[Candidate]:
        """Best first on the first `n` episodes. Ties keep their order."""
        self._play(candidates, n)
        return sorted(candidates, key=lambda candidate: -self.rewards(candidate)[:n].mean())

    def _play(self, candidates: list[Candidate], n: int) -> None:
        pieces, records = [], []
        for key, candidate in {digest(each): each for each in candidates}.items():
            record = self.played.setdefault(key, [])
            task = AgentTask(self.setup, with_parameters(self.agent, candidate))
            for episode in range(len(record), n):
                pieces.append(Piece(task, VALIDATION_SEED + episode))
                records.append(record)
        for record, outcome in zip(records, self.workers.play_pieces(pieces), strict=True):
            record.append(outcome)


def _may_win(lead: np.ndarray) -> bool:
    """False if a rival's lead is 0 in every episode, or its 95% interval lies below zero."""
    if not np.isfinite(lead).all():
        return False
    return len(lead) < 2 or (bool(lead.any()) and sum(interval(lead)) >= 0)
