"""Clustering of popularity profiles, with the number of clusters chosen by Akaike's criterion.

Section V of Hajri and Assaad, "Caching Improvement Using Adaptive User Clustering".
"""

from dataclasses import dataclass

import numpy as np

from cacheenv.agents.solvers.kmeans import directions
from cacheenv.support.arrays import Floats, Ints

MAX_ITERATIONS = 50
FEWEST_FOR_A_VARIANCE = 3
"""Smaller clusters take the pooled variance, or a lone user's likelihood would be infinite."""
RANDOM_STARTS = 5
"""The first centroids are the best of this many draws: two in one group could never merge."""


@dataclass(frozen=True)
class Clustering:
    """The model that minimises the criterion."""

    labels: Ints
    """A cluster per user."""
    centroids: Floats
    """Clusters x items: the mean profile of each cluster."""
    criterion: dict[int, float]
    """The AIC of each number of clusters that was tried."""


def aic_clusters(
    profiles: Floats, rng: np.random.Generator, min_clusters: int = 5, max_clusters: int = 50
) -> Clustering:
    """Cluster the rows of `profiles` (users x items), adding one centroid at a time.

    The search goes past `max_clusters` while the criterion still falls. It never goes past half
    the number of users, where variances can no longer be estimated, nor past a perfect fit.

    Args:
        profiles: Users x items.
        rng: The source of random numbers.
        min_clusters: The number of clusters at which the search starts.
        max_clusters: The number at which it may end.
    """
    n_users, n_items = profiles.shape
    limit = max(n_users // 2, 1)
    shapes, squares = _standardised(profiles), np.square(profiles).sum(axis=1)
    negligible = 1e-12 * squares.mean()
    centroids = _first_centroids(profiles, shapes, min(min_clusters, limit), rng)
    criterion: dict[int, float] = {}
    least = np.inf
    for size in range(len(centroids), limit + 1):
        labels, centroids = _correlation_kmeans(profiles, shapes, centroids)  # step 1
        products = np.einsum("ui,ui->u", profiles, centroids[labels])
        errors = squares - 2 * products + np.square(centroids).sum(axis=1)[labels]
        members = np.bincount(labels)
        scatter = np.maximum(np.bincount(labels, errors), negligible * members)
        score = akaike_criterion(members, scatter, n_items)
        criterion[len(members)] = min(score, criterion.get(len(members), np.inf))
        if score < least:
            least, best = score, (labels, centroids)  # step 4
        elif size >= max_clusters:  # step 3
            break
        if errors.max() <= negligible:
            break
        widest = np.argmax(scatter / members)  # step 2
        outlier = np.argmax(np.where(labels == widest, errors, -np.inf))
        centroids = np.vstack([centroids, profiles[outlier]])
    return Clustering(*best, criterion)


def akaike_criterion(members: Ints, scatter: Floats, n_items: int) -> float:
    """2k - 2 log L for a mixture of spherical Gaussians, with log L derived from (2).

    `members` and `scatter` hold each cluster's number of users and sum of squared distances.
    """
    pooled = scatter.sum() / members.sum()
    variances = np.where(members >= FEWEST_FOR_A_VARIANCE, scatter / members, pooled) / n_items
    log_likelihood = np.sum(
        members * np.log(members / members.sum())
        - members * n_items / 2 * np.log(2 * np.pi * variances)
        - scatter / (2 * variances)
    )
    return float(2 * len(members) * (n_items + 1) - 2 * log_likelihood)


def _first_centroids(
    profiles: Floats, shapes: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Start k-means from `count` random users, several times; keep the least squared error."""
    draws = [rng.choice(len(profiles), count, replace=False) for _ in range(RANDOM_STARTS)]
    fits = [_correlation_kmeans(profiles, shapes, profiles[draw]) for draw in draws]
    errors = [np.square(profiles - centroids[labels]).sum() for labels, centroids in fits]
    return fits[int(np.argmin(errors))][1]


def _correlation_kmeans(profiles: Floats, shapes: Floats, centroids: Floats) -> tuple[Ints, Floats]:
    """K-means in which a user joins the centroid it correlates with most. Empty clusters go."""
    labels = np.full(len(profiles), -1)
    for _ in range(MAX_ITERATIONS):
        nearest = np.argmax(shapes @ _standardised(centroids).T, axis=1)
        if np.array_equal(nearest, labels):
            break
        kept, labels = np.unique(nearest, return_inverse=True)
        membership = (np.arange(len(kept))[:, None] == labels).astype(float)
        centroids = membership @ profiles / membership.sum(axis=1, keepdims=True)
    return labels, centroids


def _standardised(rows: Floats) -> Floats:
    """Centre and scale each row, so that dot products are correlations."""
    return directions(rows - rows.mean(axis=1, keepdims=True))
