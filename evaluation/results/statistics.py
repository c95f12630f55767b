"""Means with 95% intervals, and paired differences between agents."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from cacheenv.measures import MEASURE_TABLE
from cacheenv.support.arrays import Array
from cacheenv.support.checking import unknown

SEED = "training_seed"
"""The column that tells apart the trained agents which count as one."""
_LESS_IS_BETTER = [name for name, measure in MEASURE_TABLE.items() if measure.less_is_better]


def interval(values: ArrayLike) -> tuple[float, float]:
    """The mean, and half the width of its 95% Student-t interval, which is NaN for one value.

    Args:
        values: Independent samples.
    """
    mean, half = intervals(values)
    return float(mean), float(half)


def intervals(values: ArrayLike) -> tuple[Array, Array]:
    """`interval` along the first axis.

    Args:
        values: An array with independent samples along its first axis.
    """
    sample = np.asarray(values, float)
    mean = sample.mean(axis=0)
    if len(sample) < 2:
        return mean, mean * np.nan
    error = sample.std(axis=0, ddof=1) / np.sqrt(len(sample))
    return mean, stdtrit(len(sample) - 1, 0.975) * error


def seed_intervals(values: ArrayLike, less: ArrayLike | None = None) -> tuple[Array, Array]:
    """`intervals` for values by training seed and episode, or for their difference to `less`.

    All seeds play the same episodes, so these are crossed random effects. The episodes' part is the
    interval of the means over seeds, paired if there is a difference. Each side adds a part for its
    own seeds. The parts have their own Student-t factors and add in squares, which errs on the wide
    side when one of them rests on few seeds.

    Args:
        values: Training seeds x episodes, and any further axes.
        less: Another agent's values to subtract, if any.
    """
    sides = [np.asarray(side, float) for side in (values, less) if side is not None]
    by_episode = sides[0].mean(axis=0) - (sides[1].mean(axis=0) if less is not None else 0)
    mean, half = intervals(by_episode)
    if parts := [_seeds_part(side) for side in sides if len(side) > 1]:
        half = np.sqrt(np.nan_to_num(half) ** 2 + sum(parts))
    return mean, half


def _seeds_part(values: Array) -> Array:
    """The square of the half-width that is due to training seeds, net of the episodes' noise."""
    n_seeds, n_episodes = values.shape[:2]
    variance = values.mean(axis=1).var(axis=0, ddof=1)
    if n_episodes > 1:
        residuals = values - values.mean(axis=0)
        noise = residuals.var(axis=1, ddof=1).sum(axis=0) / (n_seeds - 1)
        variance = np.maximum(variance - noise / n_episodes, 0)
    return stdtrit(n_seeds - 1, 0.975) ** 2 * variance / n_seeds


def by_seed(results: pd.DataFrame, measure: str = "reward") -> dict[str, pd.DataFrame]:
    """Each agent's values, training seeds x episodes. One that was not trained has one row.

    Args:
        results: A row for each agent and episode.
        measure: The column to take.
    """
    seeds = results[SEED].fillna(-1) if SEED in results else -1
    results = results.assign(**{SEED: seeds})
    if results.duplicated(["agent", SEED, "episode"]).any():
        raise ValueError("these results hold a sweep; summarize each group of `results.groupby`")
    return {
        name: rows.pivot(index=SEED, columns="episode", values=measure).dropna(axis=1).astype(float)
        for name, rows in results.dropna(subset=measure).groupby("agent", sort=False)
    }


def paired(values: pd.DataFrame, less: pd.DataFrame) -> tuple[float, float]:
    """The difference between two agents of `by_seed`, and half the width of its interval.

    Args:
        values: The first agent's values.
        less: The second agent's, which are subtracted.
    """
    common = values.columns.intersection(less.columns)
    if values is less:
        return interval(np.zeros(len(common)))
    mean, half = seed_intervals(values[common], less[common])
    return float(mean), float(half)


def summarize(results: pd.DataFrame, measure: str = "reward") -> pd.DataFrame:
    """Rank the agents of one evaluation, best first, with the oracles after the rest.

    `mean` and `difference` come with `_ci`, half the width of a 95% interval. The difference is to
    the best agent that is no oracle, paired by episode. If some agents have training seeds, the
    intervals cover those too, `seeds` counts them, and `worst` is the worst one's mean.

    Args:
        results: The rows from `evaluate`, at one point of a sweep.
        measure: The column to rank by. Where less is better, as for delay, the least comes first.
    """
    if measure not in results:
        raise ValueError(unknown("measure", measure, results.select_dtypes("number")))
    values = by_seed(results, measure)
    oracle = results.groupby("agent")["oracle"].any().astype(bool)
    sign = 1 if measure in _LESS_IS_BETTER else -1
    means = {name: tuple(map(float, seed_intervals(own))) for name, own in values.items()}
    ranked = sorted(values, key=lambda name: (oracle[name], sign * means[name][0]))
    rows = [(n, oracle[n], *means[n], *paired(values[n], values[ranked[0]])) for n in ranked]
    columns = ["agent", "oracle", "mean", "mean_ci", "difference", "difference_ci"]
    summary = pd.DataFrame(rows, columns=columns)
    if SEED in results:
        seeds = [values[name].mean(axis=1).drop(-1, errors="ignore") for name in ranked]
        summary["seeds"] = list(map(len, seeds))
        summary["worst"] = [sign * (sign * own).max() for own in seeds]
    return summary
