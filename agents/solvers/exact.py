"""Exact solutions of the joint caching and association problem, for small networks."""

from dataclasses import replace

import numpy as np
from scipy import optimize, sparse

from cacheenv.agents.solvers.joint import Problem, Solution, kp_gap, place_for
from cacheenv.agents.solvers.packing import pack_cells
from cacheenv.compiled import compiled
from cacheenv.support.arrays import Floats, Ints

MAX_PRODUCTS = 50_000
"""The most variables z_uic, one per item and (user, cell) pair in range, that (P2) may have."""

MAX_ENUMERATED_USERS = 14


def check_size(n_links: int, n_items: int) -> None:
    """Refuse a program over `n_links` (user, cell) pairs that HiGHS could not make headway on."""
    if n_links * n_items > MAX_PRODUCTS:
        raise ValueError(
            f"the exact program is too large: {n_links:,} user-cell links x {n_items:,} items is "
            f"above the limit of {MAX_PRODUCTS:,}. Use fewer cells, users or items, or the agent "
            "'kp-gap,demand=known'"
        )


def integer_program(problem: Problem, time_limit: float = 10.0) -> Solution:
    """Solve (P2) of Karaliopoulos et al. with HiGHS.

    After `time_limit` seconds it returns the best decision found, which is never worse than that
    of `kp_gap`. The solution's `gap` is the one proven by then.

    Args:
        problem: The instance.
        time_limit: In seconds.
    """
    users, cells = np.nonzero(problem.in_range)
    check_size(len(users), len(problem.sizes))
    best = kp_gap(problem)
    bound = min(best.upper_bound, float(problem.demand.sum()))
    if best.hits >= bound * (1 - 1e-12):
        return replace(best, upper_bound=best.hits)

    n_binary = len(problem.capacities) * len(problem.sizes) + len(users)
    scale = 1e3 / bound  # HiGHS's tolerances are absolute
    profits = np.concatenate([np.zeros(n_binary), problem.demand[users].ravel()])
    result = optimize.milp(
        -scale * profits,
        constraints=_constraints(problem, users, cells),
        integrality=np.arange(len(profits)) < n_binary,
        bounds=optimize.Bounds(0, 1),
        options={"time_limit": time_limit, "mip_rel_gap": 1e-9},
    )
    if result.x is not None:
        joined = result.x[n_binary - len(users) : n_binary] > 0.5
        association = np.full(len(problem.demand), -1)
        association[users[joined]] = cells[joined]
        best = max(best, place_for(problem, association), key=lambda solution: solution.hits)
    if result.mip_dual_bound is not None:
        bound = min(bound, -result.mip_dual_bound / scale)
    return replace(best, upper_bound=max(bound, best.hits))


def _constraints(problem: Problem, users: Ints, cells: Ints) -> optimize.LinearConstraint:
    """The rows of (P2), over x (cells x items), y (links) and z (links x items).

    Of (6), a maximisation needs only z <= x and z <= y, and z may be continuous. The last block
    is (2) multiplied by y: it excludes no integer point, and tightens the relaxation.
    """
    n_users, n_cells = problem.in_range.shape
    n_links, n_items = len(users), len(problem.sizes)
    eye, kron, diagonal = sparse.identity, sparse.kron, sparse.diags
    link_cell, link_user = eye(n_cells, format="csr")[cells], eye(n_users, format="csr")[users]
    sizes, costs = problem.sizes[None].astype(float), problem.costs[users, cells].astype(float)
    capacities = problem.capacities.astype(float)
    z = eye(n_links * n_items)
    blocks = [
        ([kron(eye(n_cells), sizes), None, None], capacities),  # (2)
        ([None, link_cell.T @ diagonal(costs), None], problem.budgets),  # (3)
        ([None, link_user.T, None], np.ones(n_users)),  # (4)
        ([-kron(link_cell, eye(n_items)), None, z], np.zeros(n_links * n_items)),  # (6)
        ([None, -kron(eye(n_links), np.ones((n_items, 1))), z], np.zeros(n_links * n_items)),
        ([None, -diagonal(capacities[cells]), kron(eye(n_links), sizes)], np.zeros(n_links)),
    ]
    matrix = sparse.bmat([row for row, _ in blocks], format="csr")
    return optimize.LinearConstraint(matrix, ub=np.concatenate([limit for _, limit in blocks]))


def enumerated_optimum(problem: Problem) -> float:
    """The optimum of (P1), from a knapsack for each cell and each set of users it could serve.

    The time grows as 3**users, but below a dozen users it is far shorter than that of (P2).

    Args:
        problem: The instance.
    """
    n_users = len(problem.demand)
    if n_users > MAX_ENUMERATED_USERS:
        raise ValueError(f"cannot enumerate {n_users} users; the limit is {MAX_ENUMERATED_USERS}")
    members = (np.arange(2**n_users)[:, None] >> np.arange(n_users)) & 1
    feasible = (members @ problem.costs <= problem.budgets) & (members @ ~problem.in_range == 0)
    worth = np.zeros((len(problem.capacities), len(members)))
    for cell, capacity in enumerate(problem.capacities):
        values = members[feasible[:, cell]] @ problem.demand
        placement, _ = pack_cells(values, problem.sizes, np.full(len(values), capacity))
        worth[cell, feasible[:, cell]] = (values * placement).sum(axis=1)
    return _best_partition(worth)


@compiled
def _best_partition(worth: Floats) -> float:
    """Share the users among cells, given each cell's worth for each bit set of users."""
    best = np.zeros(worth.shape[1])
    for cell_worth in worth:
        for group in range(len(best) - 1, 0, -1):
            part = group
            while part:
                best[group] = max(best[group], best[group ^ part] + cell_worth[part])
                part = (part - 1) & group
    return best[-1]
