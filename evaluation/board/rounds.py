"""A round: all agents in one environment, or under one shift."""

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from cacheenv.agents.registry import AGENTS, GROUPS, looks_like_path, parse_agent
from cacheenv.evaluation.play.finished import EpisodeStore
from cacheenv.evaluation.play.plan import EvaluationPlan, env_name, synthetic_ids
from cacheenv.evaluation.play.seeds import training_seeds
from cacheenv.evaluation.play.trial import Trial
from cacheenv.evaluation.play.workers import Workers
from cacheenv.evaluation.results.statistics import by_seed
from cacheenv.evaluation.results.tables import episode_table, failures, finished, oracles, timings
from cacheenv.evaluation.tuning.baselines import Choice
from cacheenv.support.loading import file_in

OURS = list(GROUPS["this project"])
_PLACE = "{env}"


def check_labels(own: Mapping[str, str], built_in: Collection[str]) -> None:
    """Raise an error if one of the user's agents would take the row of a built-in one.

    Args:
        own: The user's agents, by label.
        built_in: The labels of the built-in agents.
    """
    for label, agent in own.items():
        if label in built_in and agent != label:
            raise ValueError(f"the label {label!r} belongs to a built-in agent; choose another")


def agent_for(agent: str, env: str) -> str | None:
    """The agent that plays one environment, or None if its files for that one are missing.

    Args:
        agent: An agent's text. It differs by environment if it has {env} in a path, or is a folder
            of runs that are named after environments.
        env: An environment's ID.
    """
    if _PLACE not in agent:
        folder = parse_agent(agent)[0]
        runs = (Path(folder, env_name(each)) for each in synthetic_ids())
        if folder in AGENTS or not any(map(os.path.isdir, runs)):
            return agent
        agent = f"{folder.rstrip('/')}/{_PLACE}{agent.removeprefix(folder)}"
    name, parameters = parse_agent(agent)
    paths = [text for text in (name, *parameters.values()) if _PLACE in str(text)]
    agent = agent.replace(_PLACE, env_name(env))
    try:
        if training_seeds(agent):
            return agent
    except FileNotFoundError:
        return None
    named = [file_in(path) or path for path in map(str, paths)]
    files = [Path(path.replace(_PLACE, env_name(env))) for path in named if looks_like_path(path)]
    return agent if all(path.exists() for path in files) else None


class Round:
    """All agents in one environment. Each agent is made once at the start, to check it.

    Args:
        name: The round's name in tables.
        env: An environment's ID.
        agents: Agents' texts, by label.
        episodes: Episodes for each agent.
        seed: The first episode's seed.
        settings: The environment's settings, by name.
    """

    def __init__(
        self,
        name: str,
        env: str,
        agents: Mapping[str, str],
        episodes: int,
        seed: int,
        settings: Mapping[str, Any],
    ) -> None:
        here = {label: agent_for(agent, env) for label, agent in agents.items()}
        self.name, self._missing = name, [label for label in here if here[label] is None]
        present = {label: agent for label, agent in here.items() if agent is not None}
        self.plan = EvaluationPlan(env, present, episodes, seed, settings)
        self._choose(Choice(self.plan, "shipped", Workers()))

    def _choose(self, choice: Choice) -> None:
        self.agents, self.untuned = choice.agents[0], choice.untuned[0]
        self.trial = Trial(self.plan, choice.agents)
        found = zip(self.plan.players, map(self.trial.errors.get, self.trial.tasks), strict=True)
        self.errors = {label: error for (label, _), error in found if error}
        self.refusals = {
            label: str(error)
            for label, error in self.errors.items()
            if isinstance(error, ValueError | ImportError)
        }
        """The agents that say, when made, that they cannot play here, with their reasons."""

    def play(self, workers: Workers, store: EpisodeStore, retune: bool = False) -> None:
        """Play the episodes, and set `rows` and `seconds`.

        Args:
            workers: Where episodes are played.
            store: Keeps finished episodes, so that they are not played again.
            retune: Whether to tune the agents for these settings first.
        """
        if retune:
            self._choose(Choice(self.plan, "search", workers, store))
        outcomes = self.trial.play(replace(workers, title=self.name), store)
        self.rows = episode_table(self.plan, outcomes)
        self.seconds = timings(self.plan, outcomes)

    @property
    def willing(self) -> pd.DataFrame:
        """The rows of agents that did not refuse."""
        return self.rows[~self.rows["agent"].isin(self.refusals)]

    def rewards(self) -> dict[str, pd.DataFrame]:
        """Training seeds x episodes, for each agent that finished."""
        return by_seed(finished(self.rows))

    def gaps(self) -> dict[str, str]:
        """For each agent with no score, the word that says why."""
        words = dict.fromkeys(failures(self.rows)["agent"], "failed")
        return (
            words | dict.fromkeys(self.refusals, "refused") | dict.fromkeys(self._missing, "none")
        )

    def best_baseline(self) -> str:
        """The best built-in agent that is neither an oracle nor this project's own."""
        rewards, apart = self.rewards(), {*OURS, *oracles(self.rows)}
        names = [name for name in rewards if name in AGENTS and name not in apart]
        return max(names, key=lambda name: rewards[name].to_numpy().mean())
