"""Results as ranked tables, with the words that explain them."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd

from cacheenv.evaluation.play.episode import VALIDATION_SEED
from cacheenv.evaluation.play.plan import short_id
from cacheenv.evaluation.report.table import ESSENTIAL, Table, decimals
from cacheenv.evaluation.results.statistics import SEED, by_seed, paired, summarize
from cacheenv.evaluation.results.tables import Results, by_point, failures, finished
from cacheenv.measures import HEADLINES, MEASURE_TABLE, REWARD_LABELS
from cacheenv.settings import reward_name
from cacheenv.support.assignments import written
from cacheenv.support.console import printable

REWARDS = {name: label.short for name, label in REWARD_LABELS.items()}
ORACLES = "Oracles"
_HINDSIGHT = "best-static"
REGRET = f"Regret is the total reward of {_HINDSIGHT} in an episode, less the agent's."
_OTHERS = {name: MEASURE_TABLE[name].header for name in HEADLINES}


def reward_label(in_force: Mapping[str, Any]) -> str:
    """A few words that say what the reward is.

    Args:
        in_force: Every setting's value.
    """
    return REWARDS[reward_name(in_force["reward"])]


def marked(label: str, untuned: Collection[str]) -> str:
    """An agent's label, with "(untuned)" if that applies.

    Args:
        label: The label.
        untuned: The labels of the agents that are not tuned.
    """
    return f"{label} (untuned)" if label in untuned else label


def yardstick(agents: Mapping[str, str]) -> str | None:
    """The label of the agent against which regret is measured, if it plays.

    Args:
        agents: Agents' texts, by label.
    """
    return next((label for label, agent in agents.items() if agent == _HINDSIGHT), None)


def ranking(
    title: str,
    rows: pd.DataFrame,
    untuned: Collection[str] = (),
    against: str | None = None,
    horizon: int = 1,
) -> Table:
    """Rank the agents of one evaluation by reward.

    Args:
        title: The title.
        rows: A row for each agent and episode.
        untuned: The labels of the agents that are not tuned.
        against: The label of the agent against which regret is measured, if any.
        horizon: The scored slots in an episode, over which regret is summed.
    """
    good = finished(rows)
    seeded = SEED in good and bool(good[SEED].notna().any())
    regrets = _regrets(good, against, horizon)
    header = ["#", "Agent", "Reward", *["Worst seed"] * seeded, "Difference to best"]
    header += [*["Regret"] * bool(regrets), *_OTHERS.values()]
    table = Table(title, header, essential=ESSENTIAL + seeded)
    if len(good):
        summary = summarize(good)
        means = good.groupby("agent")[list(_OTHERS)].mean()
        places = decimals(summary["mean"])
        for rank, row in enumerate(summary.itertuples(), start=1):
            cells = [
                "" if row.oracle else str(rank),
                marked(row.agent, untuned),
                estimate(row.mean, row.mean_ci, f".{places}f"),
                *([f"{row.worst:.{places}f}" if row.seeds else ""] if seeded else []),
                lead(row.difference, row.difference_ci, places) if rank > 1 else "",
                *([regrets[row.agent]] if regrets else []),
                *(f"{means[name][row.agent]:,.{decimals(means[name], 3)}f}" for name in _OTHERS),
            ]
            table.add(ORACLES if row.oracle else "", cells)
    for agent, failed in failures(rows).groupby("agent", sort=False):
        table.add("Failed", ["", agent, f"in {len(failed)} of {(rows['agent'] == agent).sum()}"])
    return table


def rankings(results: Results) -> list[Table]:
    """A table for each point. The last one has the notes that hold for all.

    Args:
        results: An evaluation's results.
    """
    tables, against = [], yardstick(results.run["agents"])
    for point in by_point(results):
        name = ", ".join(filter(None, [short_id(results.run["env"]), assignments(point.swept)]))
        title = f"{name} (reward: {reward_label(point.in_force)})"
        tables.append(ranking(title, point.table, point.untuned, against, point.slot_edges()[-1]))
        tables[-1].notes = untuned_notes(point.untuned.values())
    tables[-1].notes += notes(results.run, any(ORACLES in table.groups for table in tables))
    tables[-1].notes += [REGRET] * ("Regret" in tables[-1].header)
    return tables


def untuned_notes(cures: Iterable[str]) -> list[str]:
    """The note that says how to tune the untuned baselines, if there are any.

    Args:
        cures: For each untuned baseline, the flag that tunes it.
    """
    flags = set(cures)
    if "--retune" in flags:
        return ["Untuned baselines may be far below their best here: add --retune to tune them."]
    return ["Untuned baselines may be far below their best: add --tuned."] if flags else []


def notes(run: Mapping[str, Any], oracles: bool) -> list[str]:
    """How to read a ranking, and what limits it.

    Args:
        run: The content of run.json.
        oracles: Whether any oracle played.
    """
    first, n = run["seed"], run["episodes"]
    lines = [f"One episode, with seed {first}, gives no interval."]
    seeds = {label: len(own) for label, own in run.get("training_seeds", {}).items()}
    if max(seeds.values(), default=0) > 1:
        lines = [f"One episode, with seed {first}: ± 95% intervals cover training seeds alone."]
    if n > 1:
        lines = [
            f"Means over {n} episodes (seeds {first} to {first + n - 1}) ± 95% intervals.",
            "Differences are paired by episode; in brackets, the interval includes zero.",
        ]
    if seeds:
        counts = ", ".join(f"{count} for {label}" for label, count in seeds.items())
        lines.append(f"Means and intervals cover training seeds too: {counts}.")
    if oracles:
        lines.append("Oracles read true rates or future requests, so they are not ranked.")
    in_force = run.get("in_force", [])
    if run.get("retune"):
        where = "earlier requests" if in_force[0]["trace"] else "validation seeds"
        lines.append(f"Parameters were tuned for these settings, on {where}.")
    if n > 1 and any(point["trace"] and not point["random_start"] for point in in_force):
        lines.append(
            "Every episode replays the same requests; intervals do not cover other traffic."
        )
    lines += [f"Warning: {printable(words)}." for words in run.get("overlaps", [])]
    if first + n > VALIDATION_SEED:
        lines.append(f"Seeds from {VALIDATION_SEED:,} on are also used for tuning and training.")
    return lines


def errors(rows: pd.DataFrame) -> list[str]:
    """A line for each agent that failed, with its first error.

    Args:
        rows: A row for each agent and episode.
    """
    return [
        f"{agent} failed in {len(failed)} of {(rows['agent'] == agent).sum()} episodes: "
        f"{failed['error'].iloc[0]}"
        for agent, failed in failures(rows).groupby("agent", sort=False)
    ]


def assignments(values: Mapping[str, Any]) -> str:
    """Settings as text: `a=1, b=2`.

    Args:
        values: The settings, by name.
    """
    return printable(", ".join(f"{name}={written(value)}" for name, value in values.items()))


def lead(difference: float, half: float, places: int) -> str:
    """A difference, in brackets if its interval includes zero.

    Args:
        difference: The mean difference.
        half: Half the width of its 95% interval.
        places: Decimal places.
    """
    text = estimate(difference, half, f"+.{places}f")
    return f"({text})" if abs(difference) <= half else text


def _regrets(rows: pd.DataFrame, against: str | None, horizon: int) -> dict[str, str]:
    if against is None or against not in set(rows["agent"]):
        return {}
    values = by_seed(rows)
    totals = {
        name: [horizon * part for part in paired(values[against], own)]
        for name, own in values.items()
    }
    form = f"z,.{decimals((total for total, _ in totals.values()), 3)}f"
    return {name: estimate(mean, half, form) for name, (mean, half) in totals.items()} | {
        against: ""
    }


def estimate(mean: float, half: float, form: str) -> str:
    """A mean with its interval, as text.

    Args:
        mean: The mean.
        half: Half the width of its 95% interval; NaN leaves it out.
        form: A format such as ".3f".
    """
    return format(mean, form) + ("" if math.isnan(half) else f" ± {half:{form.lstrip('+')}}")
