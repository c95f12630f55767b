"""Spectral clustering of users by what they request, and the mapping of clusters to cells.

Steps and equations are those of ElBamby, Bennis, Saad and Latva-aho, "Content-Aware User
Clustering and Caching in Wireless Small Cell Networks".
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from cacheenv.agents.solvers.kmeans import directions, kmeans
from cacheenv.support.arrays import Floats, Ints

RESTARTS = 8


def cosine_similarity(counts: Floats) -> Floats:
    """Equation (7) between the rows of `counts`. A row of zeros resembles nothing."""
    units = directions(counts)
    return units @ units.T


def spectral_clusters(counts: Floats) -> Ints:
    """Algorithm 1: a label per row of `counts` (users x items), or -1 for a user with no request.

    Labels run from 0 without gaps. Fewer than four users, or users all alike, form one cluster.
    """
    active = counts.any(axis=1)
    labels = np.where(active, 0, -1)
    k_min, k_max = 2, int(active.sum()) // 2
    if k_max < k_min:
        return labels
    similarity = cosine_similarity(counts[active])  # step 1
    degrees = similarity.sum(axis=1)  # step 2
    laplacian = np.diag(degrees) - similarity  # step 3
    normalised = laplacian / np.sqrt(np.outer(degrees, degrees))  # step 4
    eigenvalues, eigenvectors = np.linalg.eigh(normalised)  # step 5
    gaps = np.diff(eigenvalues)[k_min - 1 : k_max]
    if gaps.max() < 1e-9:
        return labels
    k = k_min + int(gaps.argmax())  # step 6
    found = kmeans(np.ascontiguousarray(eigenvectors[:, :k]), k, RESTARTS)  # steps 7 to 9
    labels[active] = np.unique(found, return_inverse=True)[1]
    return labels


def cells_for_clusters(labels: Ints, counts: Floats, rates: Floats) -> Ints:
    """Give each cluster a cell of its own, for the greatest total link rate (users x cells).

    While clusters outnumber cells, the two with the most similar requests merge. While cells
    outnumber clusters, the largest splits in two by its users' requests. Returns a cell per
    user, or -1 for a user with no cluster.
    """
    n_cells = rates.shape[1]
    groups = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    while len(groups) > n_cells:
        similarity = cosine_similarity(np.array([counts[group].sum(axis=0) for group in groups]))
        np.fill_diagonal(similarity, -1)
        first, second = sorted(divmod(int(similarity.argmax()), len(groups)))
        groups[first] = np.concatenate([groups[first], groups.pop(second)])
    while 0 < len(groups) < n_cells:
        groups.sort(key=len)
        halves = kmeans(directions(counts[groups[-1]]), 2, RESTARTS)
        if halves.min() == halves.max():
            break
        groups[-1:] = [groups[-1][halves == 0], groups[-1][halves == 1]]

    association = np.full(len(labels), -1)
    totals = np.array([rates[group].sum(axis=0) for group in groups]).reshape(-1, n_cells)
    for group, cell in zip(*linear_sum_assignment(totals, maximize=True), strict=True):
        association[groups[group]] = cell
    return association
