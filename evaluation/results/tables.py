"""An evaluation's results as tables, and reading them back from a folder."""

import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cacheenv.evaluation.play.plan import EvaluationPlan, combinations
from cacheenv.evaluation.play.records import read_run
from cacheenv.evaluation.play.task import Outcome, curve_edges
from cacheenv.evaluation.results.spreadsheet import read_csv
from cacheenv.evaluation.results.statistics import SEED, seed_intervals
from cacheenv.measures import MEASURE_TABLE
from cacheenv.support.assignments import written
from cacheenv.support.console import printable

KIND = "evaluation"
_COLUMNS = ("agent", SEED, "episode", "oracle", "reward", "error", "step", *MEASURE_TABLE)
_COUNTS = [name for name, measure in MEASURE_TABLE.items() if measure.dtype is int]


class Point(NamedTuple):
    """The part of the results that belongs to one combination of swept values."""

    swept: dict[str, Any]
    in_force: dict[str, Any]
    table: pd.DataFrame
    curves: pd.DataFrame
    untuned: dict[str, str] = {}
    """The baselines that are not tuned for it, with the flag that tunes each."""

    def slot_edges(self) -> list[int]:
        """The first slot of each point of the curves, and then the number of scored slots. Slots
        are counted from the end of any warm-up."""
        edges = [0]
        for middle in sorted(set(self.curves["step"])):
            edges.append(round(2 * middle) - 1 - edges[-1])
        return edges


@dataclass(frozen=True, repr=False)
class Results:
    """A result folder's content."""

    table: pd.DataFrame
    """A row per agent and episode, as from `evaluate`. If any failed, `error` says why."""
    curves: pd.DataFrame
    """Each agent's mean `reward` by `step` of the episode, with `reward_ci`."""
    run: dict[str, Any]
    """What run.json holds: the request, versions, seeds, settings in force and timings."""
    folder: Path

    def __repr__(self) -> str:
        return f"<Results of {self.run['env']}: {len(self.table):,} rows in {self.folder}>"


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open a folder that `cacheenv evaluate` wrote.

    Args:
        folder: The result folder.
    """
    folder = Path(folder)
    run = read_run(folder, KIND)
    words = ["agent", "error"]
    words += [column(name) for name, values in run["sweep"].items() if not _numeric(values)]
    table, curves = (read_csv(folder / name, words) for name in ("results.csv", "curves.csv"))
    return Results(_typed(table), curves, run, folder)


def episode_table(plan: EvaluationPlan, outcomes: Sequence[Sequence[Outcome]]) -> pd.DataFrame:
    """A row for each episode that was played.

    Args:
        plan: What the evaluation is asked to do.
        outcomes: (Points x players) x episodes, as `Trial.play` returns them.
    """
    rows = [
        {**key, "episode": episode, **outcome.measures}
        for key, played in zip(_keys(plan), outcomes, strict=True)
        for episode, outcome in enumerate(played)
    ]
    table = pd.DataFrame(rows)
    errors = [printable(outcome.error) for played in outcomes for outcome in played]
    return _typed(table.assign(error=errors) if any(errors) else table)


def joined_rows(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Several tables as one. They need not have the same columns.

    Args:
        tables: Tables from `episode_table`.
    """
    rows = pd.concat(tables, ignore_index=True)
    rows = rows.astype({name: "Int64" for name in _COUNTS if name in rows})
    return _typed(rows.fillna({"error": ""}) if "error" in rows else rows)


def curve_table(plan: EvaluationPlan, outcomes: Sequence[Sequence[Outcome]]) -> pd.DataFrame:
    """Rewards over time, for the tasks that finished every episode. A step is the middle of a
    run of slots, counted from 1.

    Args:
        plan: What the evaluation is asked to do.
        outcomes: (Points x players) x episodes, as `Trial.play` returns them.
    """
    keys, parts = [{k: v for k, v in key.items() if k != SEED} for key in _keys(plan)], []
    for key, pairs in itertools.groupby(zip(keys, outcomes, strict=True), lambda pair: pair[0]):
        seeds = [played for _, played in pairs]
        if not any(outcome.error for played in seeds for outcome in played):
            edges = curve_edges(seeds[0][0].n_slots)
            mean, half = seed_intervals([[outcome.curve for outcome in played] for played in seeds])
            step = (edges[:-1] + edges[1:] + 1) / 2
            parts.append(pd.DataFrame({**key, "step": step, "reward": mean, "reward_ci": half}))
    empty = pd.DataFrame(columns=[*keys[0], "step", "reward", "reward_ci"])
    return pd.concat(parts, ignore_index=True) if parts else empty


def timings(plan: EvaluationPlan, outcomes: Sequence[Sequence[Outcome]]) -> dict[str, float]:
    """Each agent's seconds per decision: the median over episodes, which leaves out compiling.

    Args:
        plan: What the evaluation is asked to do.
        outcomes: (Points x players) x episodes, as `Trial.play` returns them.
    """
    seconds: dict[str, list[float]] = {label: [] for label in plan.agents}
    for key, played in zip(_keys(plan), outcomes, strict=True):
        seconds[key["agent"]] += [one.seconds_per_decision for one in played if not one.error]
    return {label: float(np.median(values)) for label, values in seconds.items() if values}


def by_point(results: Results) -> Iterator[Point]:
    """The results at each point of the sweep.

    Args:
        results: An evaluation's results.
    """
    sweep = results.run["sweep"]
    points = list(zip(combinations(sweep), results.run["in_force"], strict=True))
    untuned = results.run.get("untuned") or [{}] * len(points)
    for (swept, in_force), marks in zip(points, untuned, strict=True):
        table, curves = results.table, results.curves
        for name, value in _cells(sweep, swept).items():
            table, curves = table[table[name] == value], curves[curves[name] == value]
        yield Point(swept, in_force, table, curves, marks)


def failures(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of episodes that failed.

    Args:
        table: A row for each agent and episode.
    """
    return table[table["error"] != ""] if "error" in table else table.iloc[:0].assign(error="")


def finished(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of agents that never failed. The others' remaining episodes are no fair sample.

    Args:
        table: A row for each agent and episode.
    """
    return table[~table["agent"].isin(failures(table)["agent"])]


def oracles(table: pd.DataFrame) -> set[str]:
    """Of the agents that never failed, those that read the truth in any episode.

    Args:
        table: A row for each agent and episode.
    """
    rows = finished(table)
    return set(rows["agent"][rows["oracle"].astype(bool)])


def column(setting: str) -> str:
    """A swept setting's column: its name, unless that is taken, as `reward` is.

    Args:
        setting: The setting's name.
    """
    return f"{setting}_setting" if setting in _COLUMNS else setting


def _keys(plan: EvaluationPlan) -> list[dict[str, Any]]:
    seeded = bool(plan.training_seeds)
    return [
        {**_cells(plan.sweep, point), "agent": label, **({SEED: seed} if seeded else {})}
        for point in plan.points
        for label, seed in plan.players
    ]


def _cells(sweep: Mapping[str, list[Any]], point: Mapping[str, Any]) -> dict[str, Any]:
    return {
        column(name): value if _numeric(sweep[name]) else printable(written(value))
        for name, value in point.items()
    }


def _numeric(values: list[Any]) -> bool:
    return all(isinstance(value, int | float) for value in values)


def _typed(table: pd.DataFrame) -> pd.DataFrame:
    """Keep counts whole, and `oracle` true or false, beside the gaps that failed rows leave."""
    if SEED in table:
        table = table.astype({SEED: "Int64"})
    if "error" not in table or "oracle" not in table:
        return table
    counts = {name: "Int64" for name in _COUNTS if name in table}  # older results have fewer
    return table.astype({"oracle": "boolean"} | counts)
