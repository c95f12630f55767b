"""The protocol on real traces: tune on earlier requests, warm up, and score the last 30%."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from cacheenv.data import read_trace
from cacheenv.evaluation.board.rounds import OURS
from cacheenv.evaluation.play.finished import EpisodeStore
from cacheenv.evaluation.play.plan import EvaluationPlan
from cacheenv.evaluation.play.trial import Trial
from cacheenv.evaluation.play.workers import Workers
from cacheenv.evaluation.report.ranking import ORACLES
from cacheenv.evaluation.report.table import Table
from cacheenv.evaluation.results.tables import episode_table, failures, finished, oracles
from cacheenv.evaluation.tuning.baselines import Choice

ENV = "TraceReplay"
WINDOW = {"slot": 200, "trace_start": "60%", "warmup": "25%"}
"""The warm-up is a quarter of the last 40% of the requests, so the last 30% are scored."""
NETWORKS: dict[str, dict[str, Any]] = {
    "1 cell": {"n_cells": 1},
    "4 cells": {"n_cells": 4, "delivery": "cooperative"},
}
BASELINES = ["lru", "arc", "s3fifo", "gdsf", "decayed-lfu"]
_CACHE_SHARE = 0.01
_METHOD = [
    "Hit ratios on the last 30% of each trace, after a warm-up on the 10% before. A slot has "
    f"{WINDOW['slot']} requests, and each cache holds {_CACHE_SHARE:.0%} of the catalogue's size. "
    "The four cells serve one another's users.",
    "Baselines are tuned on the 30% before the scored requests. The other agents are not tuned.",
    "Each figure is one replay, so it has no interval.",
]


class TraceRound:
    """All agents on one trace, in one network.

    Args:
        name: The round's name in tables.
        path: The trace's file.
        network: One of the values of `NETWORKS`.
        own: The user's agents, by label.
    """

    def __init__(
        self, name: str, path: str, network: Mapping[str, Any], own: Mapping[str, str]
    ) -> None:
        trace = read_trace(path)
        total = trace.item_sizes.sum() / trace.size_scale if trace.has_sizes else trace.n_items
        capacity = max(int(_CACHE_SHARE * total), 1)
        settings = {"trace": path, "capacity": capacity, **WINDOW, **network}
        self.name, self.agents = name, {name: name for name in [*BASELINES, *OURS]} | dict(own)
        self.plan = EvaluationPlan(ENV, self.agents, 1, 0, settings)
        Trial(self.plan).check()

    def play(self, workers: Workers, store: EpisodeStore) -> None:
        """Tune the baselines, play every agent, and set `rows`.

        Args:
            workers: Where episodes are played.
            store: Keeps finished episodes and searches, so that they are not repeated.
        """
        baselines = EvaluationPlan(ENV, BASELINES, settings=self.plan.settings)
        self.agents |= Choice(baselines, "search", workers, store, episodes=1).agents[0]
        outcomes = Trial(self.plan, [self.agents]).play(replace(workers, title=self.name), store)
        self.rows = episode_table(self.plan, outcomes)


def trace_table(rounds: Sequence[TraceRound]) -> Table:
    """Hit ratios, with a row for each agent and a column for each round.

    Args:
        rounds: Rounds that have been played.
    """
    header = ["Agent", "Tuned", *(each.name for each in rounds)]
    table = Table("Real traces", header, notes=list(_METHOD), essential=len(header))
    columns = [_hit_ratios(each) for each in rounds]
    peeking = {name for each in rounds for name in oracles(each.rows)}
    for name in rounds[0].agents:
        cells = [name, "yes" if name in BASELINES else "no", *(own[name] for own in columns)]
        table.add(ORACLES if name in peeking else "", cells)
    return table


def _hit_ratios(played: TraceRound) -> dict[str, str]:
    means = finished(played.rows).groupby("agent")["hit_ratio"].mean()
    failed = dict.fromkeys(failures(played.rows)["agent"], "failed")
    return {str(name): f"{mean:.3f}" for name, mean in means.items()} | failed
