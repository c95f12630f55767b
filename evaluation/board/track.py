"""The track for learners: their curves, whether they keep its rules, and our results that ship."""

import csv
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from cacheenv.agents.learned.runs import training_record
from cacheenv.agents.registry import parse_agent
from cacheenv.evaluation.board.protocol import BUDGET, CURVE_EPISODES, LONG_BUDGET, TRAINING_SEEDS
from cacheenv.evaluation.report.learning import Curve
from cacheenv.evaluation.results.folder import replace
from cacheenv.evaluation.results.statistics import SEED
from cacheenv.evaluation.tuning.baselines import at_defaults
from cacheenv.measures import HEADLINES

FORMAT = 1
PATH = Path(__file__).with_name("track.json")
RECIPE = "bid-ppo"
SHIPPED = f"{RECIPE} (shipped)"
_MEASURES = ["reward", *HEADLINES]
_SLACK = 1.02  # a run ends on a whole rollout
_LONG_ROLLOUT = 512  # in the long track, that rollout may have this many slots

COUNTS, ESTIMATES = "Learners on raw counts", "Learners on our estimates"
OVER_BUDGET = "over budget"


class ShippedLearner(NamedTuple):
    """A learner whose results come with the package."""

    algo: str
    reads: str
    """`COUNTS` or `ESTIMATES`."""
    long: bool
    """Whether it uses more slots than the track's budget."""
    over_budget: bool = False
    """Whether it also uses more than the long track's, and so is listed outside both."""


LEARNERS = {
    "graph-ppo": ShippedLearner("graph-ppo", COUNTS, True),
    "discrete-ppo": ShippedLearner("discrete-ppo", COUNTS, True),
    "discrete-dqn": ShippedLearner("discrete-dqn", COUNTS, True),
    "bid-ppo-counts": ShippedLearner(RECIPE, COUNTS, True),
    "bid-ppo-long": ShippedLearner(RECIPE, ESTIMATES, True),
    RECIPE: ShippedLearner(RECIPE, ESTIMATES, False),
    "graph-es": ShippedLearner("graph-es", COUNTS, True, over_budget=True),
}


class Entry(NamedTuple):
    """A learner in one environment."""

    curves: list[Curve]
    """One for each training seed; none if they cannot be compared with the track's."""
    slots: int | None
    breaches: list[str]
    """The rules that it breaks, as far as its files tell."""
    reads: str = ""
    """`COUNTS` or `ESTIMATES`; empty if its files do not tell."""

    @property
    def long(self) -> bool:
        """Whether it needs the long track's budget."""
        return (self.slots or 0) > _SLACK * BUDGET


def read_entry(env: str, seeds: Mapping[int, str]) -> Entry:
    """Read a learner's curve.csv, and any run.json, in each seed's folder or beside its weights.

    Args:
        env: An environment's ID.
        seeds: The agent's text for each training seed.
    """
    folders = [_folder(agent, list(seeds.values())) for agent in seeds.values()]
    records = [record for folder in folders if (record := training_record(folder))]
    curves = [curve for folder in folders if (curve := _curve(folder))]
    breaches = [f"only {len(seeds)} seeds"] * (len(seeds) < TRAINING_SEEDS)
    breaches += [breach for record in records for breach in _breaches(env, record)]
    if len(curves) < len(seeds) or len(set(folders)) < len(seeds):
        return Entry([], None, [*dict.fromkeys(breaches), "no curve.csv for each seed"])
    if any(record["recipe"].get("actions") == "evict" for record in records):
        return Entry([], None, [*dict.fromkeys(breaches), "counts misses, not slots"])
    slots = round(max(curve[-1][0] for curve in curves))
    breaches += [OVER_BUDGET] * (slots > LONG_BUDGET + _LONG_ROLLOUT)
    alike = all(comparable(env, r["env"], r["settings"], r["recipe"]) for r in records)
    reads = _reads(records[0]["recipe"]) if records else ""
    return Entry(curves if alike else [], slots, list(dict.fromkeys(breaches)), reads)


def _reads(recipe: Mapping[str, Any]) -> str:
    plain_bids = recipe.get("local") or recipe.get("features") == "counts"
    bids = recipe.get("actions") == "bids"
    return ESTIMATES if recipe["algorithm"] == "forecast" or (bids and not plain_bids) else COUNTS


def nearest_learner(algo: str, recipe: Mapping[str, Any]) -> str:
    """The shipped learner of the same algorithm and inputs, or else `RECIPE`.

    Args:
        algo: The name of a run's recipe.
        recipe: That recipe, as in run.json.
    """
    alike = [name for name, own in LEARNERS.items() if own[:2] == (algo, _reads(recipe))]
    long = recipe["steps"] > BUDGET
    return max(alike, key=lambda name: LEARNERS[name].long == long, default=RECIPE)


def comparable(
    env: str, trained_on: str, settings: Mapping[str, Any], recipe: Mapping[str, Any]
) -> bool:
    """Whether a run's curve counts slots, and is measured on the track's episodes of `env`.

    Args:
        env: An environment's ID.
        trained_on: The ID of the run's environment.
        settings: The run's settings.
        recipe: The run's recipe, as in run.json.
    """
    usual = recipe["validation_episodes"] == CURVE_EPISODES and not recipe.get("also")
    in_slots = recipe.get("actions") != "evict"
    return usual and in_slots and trained_on == env and at_defaults(env, settings)


def _breaches(env: str, record: Mapping[str, Any]) -> list[str]:
    recipe, settings = record["recipe"], record["settings"]
    elsewhere = record["env"] != env or not at_defaults(env, settings) or recipe.get("also")
    rules = {
        "trained elsewhere": elsewhere,
        "read true rates": recipe["imitation"] or recipe["algorithm"] == "forecast",
        "read later requests": settings.get("credit") == "hindsight",
    }
    return [words for words, broken in rules.items() if broken]


def _folder(agent: str, seeds: list[str]) -> Path:
    """That of the path in which this seed differs from the others."""
    name, parameters = parse_agent(agent)
    others = [parse_agent(seed)[1] for seed in seeds]
    own = [value for key, value in parameters.items() if any(o[key] != value for o in others)]
    path = Path(own[0] if own else name)
    return path if path.is_dir() else path.parent


def _curve(folder: Path) -> Curve:
    path = folder / "curve.csv"
    if not path.is_file():
        return []
    try:
        table = pd.read_csv(path, sep=None, engine="python", encoding="utf-8-sig")
        table = table.rename(columns=lambda name: name.strip().lower())
        points = table[["steps", "reward"]].dropna(how="all").astype(float).sort_values("steps")
        if points.isna().any(axis=None):
            raise ValueError
    except (ValueError, KeyError, csv.Error):
        raise ValueError(f"{path} must be CSV, with numbers under steps and reward") from None
    return points.to_numpy().tolist()


def label_of(learner: str) -> str:
    """A shipped learner's name in the tables.

    Args:
        learner: A name in `LEARNERS`.
    """
    return f"{learner} (shipped)"


def _path(learner: str) -> Path:
    return PATH if learner == RECIPE else PATH.with_name(f"track-{learner}.json")


def read_shipped(learner: str = RECIPE) -> dict[str, dict[str, Any]]:
    """By a round's name: each measure by training seed and episode, and the curves.

    Args:
        learner: A name in `LEARNERS`.
    """
    if not (path := _path(learner)).exists():
        return {}
    stored = json.loads(path.read_bytes())
    if stored.get("format") != FORMAT:
        raise ValueError(f"{path} has format {stored.get('format')!r}, not {FORMAT}")
    return stored["rounds"]


def shipped_rows(played: Mapping[str, Any], learner: str = RECIPE) -> pd.DataFrame:
    """Stored results as a row for each training seed and episode.

    Args:
        played: One round of `read_shipped`.
        learner: A name in `LEARNERS`.
    """
    return pd.DataFrame(
        {"agent": label_of(learner), SEED: seed, "episode": episode, "oracle": False}
        | {name: played[name][seed][episode] for name in _MEASURES if name in played}
        for seed, rewards in enumerate(played["reward"])
        for episode in range(len(rewards))
    )


def save_shipped(name: str, rows: pd.DataFrame, curves: list[Curve], learner: str = RECIPE) -> None:
    """Replace one round's results, and keep the others.

    Args:
        name: The round's name.
        rows: A row for each training seed and episode.
        curves: A learning curve for each training seed.
        learner: A name in `LEARNERS`.
    """
    tables = {m: rows.pivot(index=SEED, columns="episode", values=m) for m in _MEASURES}
    played = {measure: _short(table.to_numpy()) for measure, table in tables.items()}
    rounds = read_shipped(learner) | {name: played | {"curves": _short(curves)}}
    lines = ",\n".join(
        f"{json.dumps(name)}: {json.dumps(own)}" for name, own in sorted(rounds.items())
    )
    replace(_path(learner), f'{{"format": {FORMAT}, "rounds": {{\n{lines}\n}}}}\n'.encode())


def _short(values: Any) -> Any:
    return list(map(_short, values)) if hasattr(values, "__iter__") else float(f"{values:.7g}")
