"""Which parameters agents play with in a comparison, and whether those are tuned for it."""

import inspect
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from cacheenv.agents.baseline import Baseline
from cacheenv.agents.registry import AGENTS, parse_agent, resolve
from cacheenv.evaluation.play.cluster import joined
from cacheenv.evaluation.play.episode import VALIDATION_SEED
from cacheenv.evaluation.play.fingerprint import digest, file_digests, fingerprint
from cacheenv.evaluation.play.finished import EpisodeStore
from cacheenv.evaluation.play.plan import EvaluationPlan, with_parameters
from cacheenv.evaluation.play.task import AgentTask, Outcome, Setup
from cacheenv.evaluation.play.workers import Workers
from cacheenv.evaluation.tuning.search import Search
from cacheenv.evaluation.tuning.shipped import read_tuned
from cacheenv.evaluation.tuning.windows import USED_SHARE, share
from cacheenv.registration import scenario_class
from cacheenv.support.console import printable
from cacheenv.support.progress import progress_bar

Effort = Literal["none", "shipped", "search"]
"""Agents keep their defaults, get the shipped parameters, or are tuned where none fit."""

EPISODES = 8
_IGNORED_BY_BASELINES = {
    "observation",
    "memory_limit",
    "credit",
    "hindsight_half_life",
    "candidates",
}
_BEST = {"cacheenv/BanditCache-v0": "thompson"}


def best_baseline(env: str) -> str:
    """The leaderboard's best baseline in an environment. On a user's own, a strong one.

    Args:
        env: An environment's ID.
    """
    return _BEST.get(env, "collaborative")


def at_defaults(env: str, settings: Mapping[str, Any]) -> bool:
    """Whether the settings equal the defaults, apart from those that no baseline depends on.

    Args:
        env: An environment's ID.
        settings: The environment's settings, by name.
    """
    kind = scenario_class(env)
    return all(k in _IGNORED_BY_BASELINES or v == getattr(kind, k) for k, v in settings.items())


def held_out(plan: EvaluationPlan) -> dict[str, str]:
    """A `trace_start` that keeps a trace's first requests for tuning. It is empty if the plan needs
    none.

    Args:
        plan: What the evaluation is asked to do.
    """
    scenario = Setup(plan.env, plan.settings | plan.points[0]).open().scenario
    if scenario.replay is None or scenario.replay.rows.start or "trace_start" in plan.sweep:
        return {}
    if scenario.trace_end is None:
        return {"trace_start": f"{USED_SHARE:.0%}"}

    from cacheenv.world.files import load_trace

    row = round(USED_SHARE * len(scenario.replay.rows))
    return {"trace_start": share(row, len(load_trace(scenario)))}


class Choice:
    """For each point of a plan, the agents with their parameters, by label.

    Args:
        plan: What the evaluation is asked to do.
        effort: Whether agents keep their defaults, get the shipped parameters, or are tuned.
        workers: Where episodes are played.
        store: Keeps finished episodes, so that they are not played again.
        episodes: The most validation episodes on which a search compares two values.
    """

    def __init__(
        self,
        plan: EvaluationPlan,
        effort: Effort,
        workers: Workers,
        store: EpisodeStore | None = None,
        episodes: int = EPISODES,
    ) -> None:
        self._plan, self._effort, self._store, self._episodes = plan, effort, store, episodes
        self._workers = replace(workers, progress=False, strict=False)
        self.agents: list[dict[str, Any]] = []
        self.untuned: list[dict[str, str]] = []
        """For each point, the baselines that are not tuned for it, with the flag that tunes it."""
        total, show = len(plan.points) * len(plan.agents), workers.progress and effort == "search"
        cluster = joined(workers.ray if effort == "search" else None)
        with cluster, progress_bar("Tuning", total, show) as advance:
            for point in plan.points:
                self.agents.append(dict(plan.agents))
                self.untuned.append({})
                for label, agent in plan.agents.items():
                    setup = Setup(plan.env, plan.settings | point)
                    if label not in plan.training_seeds and _open_parameters(agent, setup):
                        self.agents[-1][label], flag = self._choose(agent, plan.settings | point)
                        if flag and parse_agent(agent)[0] in AGENTS:
                            self.untuned[-1][label] = flag
                    advance(1)

    def _choose(self, agent: str, settings: dict[str, Any]) -> tuple[str, str | None]:
        """The agent with its parameters, and the flag that would tune it if it is still untuned."""
        env, (name, given) = self._plan.env, parse_agent(agent)
        best = read_tuned().get(env, {}).get(name)
        if best is not None and at_defaults(env, settings):
            if self._effort != "none" and not given:
                return with_parameters(agent, best), None
            kind = resolve(name)
            if all(given.get(key, getattr(kind, key)) == value for key, value in best.items()):
                return agent, None
            if not given:
                return agent, "--tuned"
        if self._effort == "search" and (found := self._search(agent, settings)) is not None:
            return with_parameters(agent, found), None
        if self._effort == "shipped" and not given:
            agent = with_parameters(agent, best or {})
        return agent, "--retune"

    def _search(self, agent: str, settings: dict[str, Any]) -> dict[str, Any] | None:
        """None for an agent that fails with its defaults."""
        setup, episodes = _validation(self._plan.env, settings, self._episodes)
        task, store = AgentTask(setup, agent), self._store
        code = store and fingerprint(task, file_digests([task]))
        key = digest(["tuning", code, episodes, inspect.getsource(Search)])
        if store and code and (stored := store.get(key, VALIDATION_SEED)):
            best = stored.measures
        else:
            try:
                best = Search(setup, agent, episodes, self._workers).best()
            except (ValueError, TypeError, ImportError) as error:
                print(printable(f"Not tuned: {error}"), file=sys.stderr)
                return None
        if store and code:
            store.put(key, VALIDATION_SEED, Outcome(best))
            if not task.known:
                store.transient.add(key)
        return best


def _open_parameters(agent: Any, setup: Setup) -> bool:
    """Whether `agent` names a class with `tuning` values for a parameter that it leaves open."""
    if not isinstance(agent, str):
        return False
    name, given = parse_agent(agent)
    try:
        kind = resolve(name)
        left = getattr(kind, "tuning", {}).keys() - given.keys()
    except (Exception, SystemExit):  # a run folder, or a mistake that making the agent will name
        return False
    if left == {"association"} and issubclass(kind, Baseline):
        return bool(setup.open().scenario.associates)
    return bool(left)


def _validation(env: str, settings: dict[str, Any], episodes: int) -> tuple[Setup, int]:
    """Where to tune, and on how many episodes.

    On a trace whose test scores N requests, tuning scores the N requests before those. Its warm-up
    is as long as the test's, as far as the trace allows.
    """
    setup = Setup(env, settings)
    scenario = setup.open().scenario
    if (replay := scenario.replay) is None:
        return setup, episodes

    from cacheenv.world.files import load_trace

    test = replay.rows if scenario.random_start else replay.scored_rows
    if not test.start:
        raise ValueError("tuning needs requests before trace_start, and this window has none")
    first_scored = max(test.start - len(test), 0)
    first = max(first_scored - (test.start - replay.rows.start), 0)
    n_rows = len(load_trace(scenario))
    earlier: dict[str, Any] = {"trace_start": share(first, n_rows)}
    earlier["trace_end"] = share(test.start, n_rows)
    if "capacity" not in (scenario.site_columns or {}):  # its default depends on the window
        in_files_unit = np.array(scenario.capacity) // replay.size_scale
        earlier["capacity"] = np.maximum(in_files_unit, 1).tolist()
    if test.start > replay.rows.start:
        earlier["warmup"] = share(first_scored - first, test.start - first)
    varies = scenario.random_start or scenario.n_cells > 1
    return Setup(env, settings | earlier), episodes if varies else 1
