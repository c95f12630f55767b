"""Hit probability under Poisson stations, and the station fractions that maximise it.

Equation numbers are those of Hajri and Assaad, "Caching Improvement Using Adaptive User
Clustering". `cells_in_range` stands for their lambda_s pi R^2.
"""

import numpy as np
from numpy.typing import ArrayLike

from cacheenv.agents.solvers.checks import numbers
from cacheenv.support.arrays import Bools, Floats, Ints


def station_fractions(masses: ArrayLike, cells_in_range: float) -> Floats:
    """Share the stations among clusters of users so that a hit is most likely.

    Maximises ``sum(masses * (1 - exp(-x * cells_in_range)))`` over fractions ``x >= 0`` that sum
    to one. This is Lemma 1 of Hajri and Assaad, applied to as many of the heaviest clusters as
    keeps every fraction positive (water-filling).

    Args:
        masses: For each cluster, the demand for the files that its stations would hold, in any
            unit.
        cells_in_range: The mean number of stations within range of a user.

    Returns:
        The fraction of stations for each cluster.
    """
    demand = numbers("masses", masses, 1)
    reach = float(numbers("cells_in_range", cells_in_range, 0))
    if (demand < 0).any() or not demand.any():
        raise ValueError("masses must not be negative, and at least one must be positive")
    if reach <= 0:
        raise ValueError(f"cells_in_range must be positive, not {reach:g}")

    order = np.argsort(-demand)[: np.count_nonzero(demand)]
    logs = np.log(demand[order]) - np.log(demand.max())
    levels = (np.cumsum(logs) - reach) / np.arange(1, len(logs) + 1)
    fractions = np.zeros(len(demand))
    fractions[order] = np.maximum(logs - levels[logs > levels][-1], 0) / reach  # (4)
    return fractions


def station_counts(fractions: Floats, n_cells: int) -> Ints:
    """Round fractions to whole numbers of stations that total `n_cells`, by largest remainder.

    Args:
        fractions: Each cluster's share of the stations.
        n_cells: The number of stations.
    """
    shares = fractions * n_cells
    counts = np.floor(shares).astype(np.int64)
    counts[np.argsort(counts - shares, kind="stable")[: n_cells - counts.sum()]] += 1
    return counts


def printed_hit_probability(
    popularity: Floats, files: Bools, fractions: Floats, cells_in_range: float
) -> float:
    """Equation (1), which counts a file once for each cluster that holds it.

    `popularity` is the users' mean distribution over items, and `files` is clusters x items.
    """
    return float((files @ popularity) @ -np.expm1(-fractions * cells_in_range))


def hit_probability(
    popularity: Floats, files: Bools, fractions: Floats, cells_in_range: float
) -> float:
    """The exact form of (1), which equals it when no two clusters share a file."""
    return float(popularity @ -np.expm1(-(fractions @ files) * cells_in_range))
