"""What every paper's experiments need: sweeps over paired episodes, and a folder for results."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
import pandas as pd

from cacheenv.agents import make_agent
from cacheenv.evaluation.papers.figures import Panel, write_figure
from cacheenv.evaluation.play.episode import play_slots
from cacheenv.evaluation.results.spreadsheet import write_numbers
from cacheenv.measures import MEASURE_TABLE
from cacheenv.registration import make
from cacheenv.support.arrays import Floats
from cacheenv.support.progress import progress_bar
from cacheenv.support.warning import hushed

Env = gym.Env[Any, Any]
Row = dict[str, Any]
Point = tuple[Row, Row]
"""A place in a sweep: the columns that label it, and the environment's settings there."""
Trial = Callable[[Env, int], Iterable[Row]]
"""Measures one episode, given its seed."""


@dataclass(frozen=True)
class Study:
    """One paper's run."""

    folder: Path
    quick: bool = False
    seed: int = 0
    movielens: Path | None = None

    def episodes(self, full: int) -> int:
        """The number of episodes to play.

        Args:
            full: The number in a run that is not quick.
        """
        return max(full // 8, 2) if self.quick else full

    def sweep(
        self, name: str, env: str, points: Iterable[Point], trial: Trial, episodes: int
    ) -> pd.DataFrame:
        """Run `trial` at each point on the same seeds, and keep its rows as episodes/NAME.csv.

        Args:
            name: The sweep's name.
            env: An environment's ID.
            points: Each point's labels and settings.
            trial: Measures one episode.
            episodes: Episodes at each point, in a run that is not quick.
        """
        points, episodes = list(points), self.episodes(episodes)
        rows = []
        with progress_bar(f"{self.folder.name}: {name}", len(points) * episodes) as advance:
            for labels, settings in points:
                with hushed():  # a study may mean its cells to cover few users
                    environment = make(env, settings)
                for seed in range(self.seed, self.seed + episodes):
                    rows += [{**labels, "seed": seed, **row} for row in trial(environment, seed)]
                    advance(1)
        table = pd.DataFrame(rows)
        write_numbers(self.folder / "episodes" / f"{name}.csv", table)
        return table

    def figure(self, number: str, title: str, *panels: Panel) -> None:
        """Write the paper's figure of this number.

        Args:
            number: As in the paper, such as "4.2".
            title: The title.
            *panels: The plots, from left to right.
        """
        name = f"figure-{number.replace('.', '-')}"
        write_figure(self.folder / name, f"Figure {number}. {title}", panels)

    def table(self, name: str, rows: pd.DataFrame) -> None:
        """Write a table as NAME.csv.

        Args:
            name: The file's name, without a suffix.
            rows: The table.
        """
        write_numbers(self.folder / f"{name}.csv", rows)


def record(env: Env, agent: Any, seed: int, n_slots: int = 0) -> tuple[Any, dict[str, Floats]]:
    """Play an episode, or its first slots. Return the agent, and each measure slot by slot.

    Args:
        env: The environment.
        agent: Anything that `make_agent` takes.
        seed: The episode's seed.
        n_slots: Stop after this many slots; 0 plays all.
    """
    player = make_agent(agent, env, seed)
    slots, *_ = play_slots(env, player, seed, n_slots or None)
    return player, {name: slots[name].astype(float) for name in MEASURE_TABLE}


def compare(methods: Mapping[str, Any], measure: Callable[[dict[str, Floats]], Row]) -> Trial:
    """The trial in which each agent plays the episode, and `measure` sums up its slots.

    Args:
        methods: The agents, by label.
        measure: From each measure by slot to the episode's row.
    """

    def trial(env: Env, seed: int) -> Iterator[Row]:
        for label, agent in methods.items():
            yield {"method": label, **measure(record(env, agent, seed)[1])}

    return trial


def paired(rows: pd.DataFrame, measure: str, by: str = "method", **where: Any) -> pd.DataFrame:
    """Seeds x values of `by`: the mean of `measure` over the rows that match `where`.

    Args:
        rows: A sweep's rows.
        measure: The column to average.
        by: The column whose values become the result's columns.
        **where: Use only the rows with these values.
    """
    for column, value in where.items():
        rows = rows[rows[column] == value]
    return rows.groupby(["seed", by])[measure].mean().unstack()
