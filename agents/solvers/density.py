"""Prediction of pedestrian density: Task 1 of Cao, Maghsudi and Ohtsuki."""

import numpy as np

from cacheenv.agents.solvers.kmeans import kmeans
from cacheenv.compiled import compiled, kernel
from cacheenv.support.arrays import Floats, Ints

_Point = tuple[float, float]


@compiled
def predict_cells(
    positions: Floats,
    previous: Floats,
    sites: Floats,
    cells: Ints,
    max_clusters: int,
    min_members: int,
) -> Ints:
    """Predict each user's next cell. Their count per cell is the density of (4).

    `positions` and `previous` are users x 2, a slot apart, `sites` is cells x 2, and `cells`
    holds each user's present cell, or -1. The transition region from a cell to its neighbour holds
    the users who are within their last step's length of the border between the two. They are
    grouped by k-means, and clusters of fewer than `min_members` are dropped. A cluster whose
    centroid has come nearer to the neighbour's station, as in (3), is expected there.
    """
    borders = _transition_regions(positions, previous, sites, cells)
    predicted = cells.copy()
    users, points = np.zeros(len(cells), np.int64), np.zeros((len(cells), 2))
    for first in range(len(borders)):
        border, n_users = borders[first], 0
        if border < 0:
            continue
        for user in range(first, len(borders)):
            if borders[user] == border:
                users[n_users], borders[user] = user, -1  # each region is visited once
                points[n_users, 0], points[n_users, 1] = positions[user, 0], positions[user, 1]
                n_users += 1
        if n_users < min_members:
            continue
        neighbour = border % len(sites)
        n_clusters = min(max_clusters, n_users // min_members)
        labels = kmeans(points[:n_users], n_clusters, 1)
        for cluster in range(n_clusters):
            size, now = _centroid(positions, users, labels, cluster)
            _, before = _centroid(previous, users, labels, cluster)
            site = _point(sites, neighbour)
            if size >= min_members and _distance(now, site) < _distance(before, site):
                for member in range(n_users):
                    if labels[member] == cluster:
                        predicted[users[member]] = neighbour
    return predicted


def bordering_cells(positions: Floats, previous: Floats, sites: Floats, cells: Ints) -> Ints:
    """The neighbour whose transition region each user is in, or -1.

    These and the users present give Proposition 1's upper bound on a cell's density: no cluster is
    dropped, all of them arrive, and nobody leaves.
    """
    borders = _transition_regions(positions, previous, sites, cells)
    return np.where(borders < 0, -1, borders % len(sites))


@compiled
def _transition_regions(positions: Floats, previous: Floats, sites: Floats, cells: Ints) -> Ints:
    """For each user, ``cell * n_cells + neighbour`` of the nearest border in reach, or -1."""
    borders = np.empty(len(cells), np.int64)
    for user in range(len(cells)):
        cell, borders[user] = cells[user], -1
        if cell < 0:
            continue
        here, own = _point(positions, user), _point(sites, cell)
        reach, home = _distance(here, _point(previous, user)), _distance(here, own)
        for other in range(len(sites)):
            site = _point(sites, other)
            spacing = _distance(own, site)
            if spacing == 0:
                continue
            to_border = (_distance(here, site) ** 2 - home**2) / (2 * spacing)
            if to_border < reach:
                reach, borders[user] = to_border, cell * len(sites) + other
    return borders


@kernel
def _centroid(points: Floats, users: Ints, labels: Ints, cluster: int) -> tuple[int, _Point]:
    """The number and the mean point of a cluster's users. `labels` are of the first `users`."""
    size, x, y = 0, 0.0, 0.0
    for member in range(len(labels)):
        size += labels[member] == cluster
    for member in range(len(labels)):
        if labels[member] == cluster:
            x += points[users[member], 0] / size
            y += points[users[member], 1] / size
    return size, (x, y)


@kernel
def _point(points: Floats, row: int) -> _Point:
    return points[row, 0], points[row, 1]


@kernel
def _distance(a: _Point, b: _Point) -> float:
    return np.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2)
