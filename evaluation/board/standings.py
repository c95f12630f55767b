"""All the rounds of a leaderboard: playing them, and scoring them."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cacheenv.agents.registry import AGENTS
from cacheenv.evaluation.board import track
from cacheenv.evaluation.board.protocol import (
    CURVE_EPISODES,
    LEFT_OUT,
    OPEN,
    QUICK,
    SHIFT_BASELINES,
    SHIFTED,
    SHIFTS,
    TOP,
    ZEROS,
    Protocol,
)
from cacheenv.evaluation.board.rounds import OURS, Round, check_labels
from cacheenv.evaluation.play.episode import VALIDATION_SEED
from cacheenv.evaluation.play.finished import EpisodeStore
from cacheenv.evaluation.play.plan import short_id, synthetic_ids
from cacheenv.evaluation.play.trial import mistake
from cacheenv.evaluation.play.workers import Workers
from cacheenv.evaluation.report.ranking import marked
from cacheenv.evaluation.results.scoring import bounds, score
from cacheenv.evaluation.results.statistics import by_seed
from cacheenv.evaluation.results.tables import finished, joined_rows, oracles
from cacheenv.registration import full_id


class Standings:
    """All the rounds of a leaderboard.

    Args:
        protocol: The episodes and settings that everyone plays.
        own: The user's agents, by label.
        only: The built-in agents to play; all if it is empty.
    """

    def __init__(self, protocol: Protocol, own: dict[str, str], only: Sequence[str]) -> None:
        def agents(names: Sequence[str]) -> dict[str, str]:
            return ZEROS | {name: name for name in [TOP, *(only or names)]} | own

        check_labels(own, {*AGENTS, *ZEROS, *map(track.label_of, track.LEARNERS)})
        self.protocol = protocol
        episodes, shift_episodes, settings, seed = protocol
        everyone = agents([name for name in AGENTS if name not in LEFT_OUT])
        rounds = [
            Round(short_id(env), env, everyone, episodes, seed, settings) for env in synthetic_ids()
        ]
        self.envs = [each for each in rounds if each.plan.env not in OPEN]
        """The rounds that the IQM is over."""
        self.open_tasks = [each for each in rounds if each.plan.env in OPEN]
        for label in [*ZEROS, TOP, *own]:
            found = [each.errors.get(label) for each in rounds if label in each.agents]
            if not found:
                raise FileNotFoundError(f"{label!r} has no files for any environment")
            if all(found) and found[0]:
                raise mistake(label, found[0])
        few = agents([*SHIFT_BASELINES, *OURS])
        self.shifts = [
            Round(name, full_id(SHIFTED), few, shift_episodes, seed, settings | changes)
            for name, changes in SHIFTS.items()
        ]
        self.entries: dict[str, dict[str, track.Entry]] = {
            each.name: {
                label: track.read_entry(each.plan.env, seeds)
                for label, seeds in each.plan.training_seeds.items()
            }
            for each in rounds
        }
        """The learners in each environment."""
        self.levels: dict[str, dict[str, float]] = {}
        """Baselines' rewards on the episodes of the learners' curves, in each environment."""

    @property
    def unshifted(self) -> list[Round]:
        """A round for each environment, with the open tasks last."""
        return [*self.envs, *self.open_tasks]

    def play(self, workers: Workers, store: EpisodeStore, retune: bool) -> None:
        """Play every round.

        Args:
            workers: Where episodes are played.
            store: Keeps finished episodes, so that they are not played again.
            retune: Whether to tune the agents for these settings first.
        """
        learners = track.LEARNERS if self.protocol is not QUICK else {}
        shipped = {learner: track.read_shipped(learner) for learner in learners}
        for each in [*self.unshifted, *self.shifts]:
            each.play(workers, store, retune)
            for learner, rounds in shipped.items():
                if each.name in rounds:
                    self._add_shipped(each, learner, rounds[each.name])
        for each in self.unshifted:
            if any(entry.curves for entry in self.entries[each.name].values()):
                self.levels[each.name] = _levels(each, workers, store)

    def _add_shipped(self, to: Round, learner: str, played: dict[str, Any]) -> None:
        to.rows = joined_rows([to.rows, track.shipped_rows(played, learner)])
        if curves := played["curves"]:
            slots = round(max(curve[-1][0] for curve in curves))
            entry = track.Entry(curves, slots, [], track.LEARNERS[learner].reads)
            if track.LEARNERS[learner].over_budget:  # its curves would dwarf the others'
                entry = entry._replace(curves=[], breaches=[track.OVER_BUDGET])
            self.entries[to.name][track.label_of(learner)] = entry


def _levels(played: Round, workers: Workers, store: EpisodeStore) -> dict[str, float]:
    names = [name for name in (played.best_baseline(), "lru", "planner") if name in played.agents]
    agents = {marked(name, played.untuned): played.agents[name] for name in names}
    validation = Round(played.name, played.plan.env, agents, CURVE_EPISODES, VALIDATION_SEED, {})
    validation.play(workers, store)
    return {name: float(own.to_numpy().mean()) for name, own in validation.rewards().items()}


def scored(rounds: Sequence[Round]) -> pd.DataFrame:
    """The `score_table` of rounds that have been played.

    Args:
        rounds: One for each environment.
    """
    tables = {each.name: each.rows for each in rounds}
    agents = list(dict.fromkeys(name for rows in tables.values() for name in rows["agent"]))
    untuned = {name for each in rounds for name in each.untuned}
    return score_table(tables, agents, rounds[0].plan.episodes, untuned)


def score_table(
    tables: Mapping[str, pd.DataFrame],
    agents: list[str],
    episodes: int,
    untuned: Collection[str] = (),
) -> pd.DataFrame:
    """A row of scores for each agent: the ranked ones, best first; then oracles; then those that
    lack an environment.

    Args:
        tables: Each environment's rows, by its name.
        agents: The agents' labels.
        episodes: Episodes for each agent.
        untuned: The labels of the agents that are not tuned.
    """
    rewards = np.full((len(agents), len(tables), episodes), np.nan)
    oracle, seeds = np.zeros(len(agents), bool), {}
    for place, rows in enumerate(tables.values()):
        oracle |= np.isin(agents, list(oracles(rows)))
        for name, own in by_seed(finished(rows)).items():
            rewards[agents.index(name), place] = own.mean()
            if len(own) > 1:
                seeds[agents.index(name), place] = own.to_numpy()
    zeros = [agents.index(name) for name in ZEROS if name in agents]
    by_env, iqm, resampled = score(rewards, zeros, agents.index(TOP), seeds)
    order = np.lexsort((-iqm, oracle, np.isnan(iqm)))
    columns = {"agent": agents, "oracle": oracle, "iqm": iqm}
    columns["iqm_low"], columns["iqm_high"] = bounds(resampled)
    columns["difference"] = iqm - iqm[order[0]]
    columns["difference_low"], columns["difference_high"] = bounds(resampled - resampled[order[0]])
    columns |= dict(zip(tables, by_env.T, strict=True))
    columns["untuned"] = [name in untuned for name in agents]
    return pd.DataFrame(columns).iloc[order]
