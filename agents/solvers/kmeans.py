"""Lloyd's k-means, compiled: agents call it on a few points, many times a slot."""

import numpy as np

from cacheenv.compiled import compiled, kernel
from cacheenv.support.arrays import Floats, Ints

MAX_ITERATIONS = 100


@compiled
def kmeans(points: Floats, n_clusters: int, restarts: int) -> Ints:
    """Label the rows of `points`, keeping the restart of least squared error.

    Each restart begins at another point and adds the farthest point as the next centroid, so no
    random numbers are needed. A cluster stays empty if there are too few distinct points.
    """
    best, least = np.zeros(len(points), np.int64), np.inf
    restarts = min(restarts, len(points))
    for restart in range(restarts):
        centroids = np.zeros((n_clusters, points.shape[1]))
        labels, errors = np.zeros(len(points), np.int64), np.zeros(len(points))
        seed = restart * len(points) // restarts
        for cluster in range(n_clusters):
            for axis in range(points.shape[1]):
                centroids[cluster, axis] = points[seed, axis]
            _relabel(points, centroids[: cluster + 1], labels, errors)
            seed = 0
            for point in range(len(points)):
                seed = point if errors[point] > errors[seed] else seed
        for _ in range(MAX_ITERATIONS):
            _recentre(points, centroids, labels)
            if not _relabel(points, centroids, labels, errors):
                break
        total = 0.0
        for point in range(len(points)):
            total += errors[point]
        if total < least:
            best, least = labels, total
    return best


def directions(rows: Floats) -> Floats:
    """Each row scaled to length 1. A row of zeros stays so."""
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(norms > 0, norms, 1)


@kernel
def _relabel(points: Floats, centroids: Floats, labels: Ints, errors: Floats) -> bool:
    """Give each point its nearest centroid and squared distance; tell whether a label changed."""
    changed = False
    for point in range(len(points)):
        nearest, errors[point] = 0, np.inf
        for cluster in range(len(centroids)):
            error = 0.0
            for axis in range(points.shape[1]):
                error += (points[point, axis] - centroids[cluster, axis]) ** 2
            if error < errors[point]:
                nearest, errors[point] = cluster, error
        changed |= nearest != labels[point]
        labels[point] = nearest
    return changed


@compiled
def _recentre(points: Floats, centroids: Floats, labels: Ints) -> None:
    """Move each centroid that has points to their mean."""
    counts = np.zeros(len(centroids))
    for point, cluster in enumerate(labels):
        counts[cluster] += 1
        for axis in range(points.shape[1]):
            shift = points[point, axis] - centroids[cluster, axis]
            centroids[cluster, axis] += shift / counts[cluster]
