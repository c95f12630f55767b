"""Deferred acceptance between files and helpers.

Section 3.1 of Sadeghpour Kharkan, "Matching-based Cache Placement Decision for 5G Network
Caching". A helper is a cell, and a file is an item.
"""

from typing import NamedTuple

import numpy as np

from cacheenv.compiled import compiled
from cacheenv.support.arrays import Bools, Floats, Ints


class Preferences(NamedTuple):
    """Both sides' lists, best first."""

    of_files: Ints
    """Files x helpers: PL_f."""
    of_helpers: Ints
    """Helpers x files: PL_h."""


def preferences(popularity: Floats, sinr: Floats, connected: Bools, sizes: Ints) -> Preferences:
    """Rank helpers by Z = H Y, and files by HtoF = diag(NSize) H A.

    `popularity` is H, files x users. `sinr` is Y and `connected` is A, both users x helpers. NSize
    is the least size over a file's size. A helper breaks ties by all users' popularity over size.
    """
    z = popularity @ sinr
    n_size = sizes.min() / sizes
    helper_to_file = n_size[:, None] * (popularity @ connected)
    overall = np.argsort(-n_size * popularity.sum(axis=1), kind="stable")
    return Preferences(
        np.argsort(-z, axis=1, kind="stable"),
        overall[np.argsort(-helper_to_file[overall].T, axis=1, kind="stable")],
    )


@compiled
def deferred_acceptance(of_files: Ints, of_helpers: Ints, sizes: Ints, capacities: Ints) -> Ints:
    """Table 3.2, run until no rejected file has a helper left. Returns a helper per file, or -1."""
    n_files, n_helpers = of_files.shape
    match = np.full(n_files, -1, np.int64)
    tried = np.zeros(n_files, np.int64)
    while True:
        # Step 1: each file without a helper applies to the next on its list.
        applied_to = np.zeros(n_helpers, np.bool_)
        for file in range(n_files):
            if match[file] < 0 and tried[file] < n_helpers:
                match[file] = of_files[file, tried[file]]
                tried[file] += 1
                applied_to[match[file]] = True
        if not applied_to.any():
            return match
        # Step 2: each helper keeps its best applicants, old and new, as far as they fit.
        for helper in np.flatnonzero(applied_to):
            room = capacities[helper]
            for file in of_helpers[helper]:
                if match[file] == helper and sizes[file] <= room:
                    room -= sizes[file]
                elif match[file] == helper:
                    match[file] = -1


def blocking_pairs(match: Ints, lists: Preferences, sizes: Ints, capacities: Ints) -> int:
    """Count the (file, helper) pairs that would both rather be together.

    The file must prefer the helper to its present match, and fit beside the files that the helper
    holds and prefers to it. Deferred acceptance leaves no such pair when all sizes are equal.

    Args:
        match: Each file's helper, or -1.
        lists: Both sides' preferences.
        sizes: Each item's size.
        capacities: The size of each cache.
    """
    n_files, n_helpers = lists.of_files.shape
    rank = np.argsort(lists.of_files, axis=1)
    present_rank = np.where(match >= 0, rank[np.arange(n_files), match], n_helpers)
    files, helpers = lists.of_helpers, np.arange(n_helpers)[:, None]
    held_above = np.cumsum(sizes[files] * (match[files] == helpers), axis=1)
    fits = held_above + sizes[files] <= capacities[:, None]
    return int(np.sum(fits & (rank[files, helpers] < present_rank[files])))
