import itertools

import numpy as np
import pytest

from cacheenv.agents.solvers.exact import enumerated_optimum, integer_program
from cacheenv.agents.solvers.joint import Problem, decoupled, greedy, kp_gap


def random_problem(seed, n_cells=2, n_users=4, n_items=5):
    rng = np.random.default_rng(seed)
    return Problem(
        demand=rng.dirichlet(np.full(n_items, 0.5), n_users),
        sizes=rng.integers(1, 4, n_items),
        capacities=rng.integers(1, n_items + 1, n_cells),
        costs=rng.integers(1, 5, (n_users, n_cells)),
        budgets=rng.integers(2, 2 * n_users, n_cells),
        in_range=rng.random((n_users, n_cells)) < 0.8,
    )


def allowed(problem, association):
    joined = np.asarray(association)[:, None] == np.arange(len(problem.budgets))
    within = ((joined * problem.costs).sum(axis=0) <= problem.budgets).all()
    return within and problem.in_range[joined].all()


def brute_force(problem):
    n_users, n_cells = problem.costs.shape
    caches = np.array(list(itertools.product([0, 1], repeat=len(problem.sizes))))
    fitting = [caches[caches @ problem.sizes <= capacity] for capacity in problem.capacities]
    return max(
        sum(
            (fitting[cell] @ problem.demand[np.equal(association, cell)].sum(axis=0)).max()
            for cell in range(n_cells)
        )
        for association in itertools.product(range(-1, n_cells), repeat=n_users)
        if allowed(problem, association)
    )


def check(problem, solution):
    assert allowed(problem, solution.association)
    assert (solution.placement @ problem.sizes <= problem.capacities).all()
    served = solution.association >= 0
    hits = (problem.demand * solution.placement[solution.association])[served].sum()
    assert solution.hits == pytest.approx(hits)


@pytest.mark.parametrize("seed", range(25))
def test_exact_solvers_equal_brute_force_and_bound_the_heuristics(seed):
    problem = random_problem(seed, n_cells=1 + seed % 3)
    optimum = brute_force(problem)
    exact = integer_program(problem)
    assert exact.hits == pytest.approx(optimum)
    assert exact.gap < 1e-6
    assert enumerated_optimum(problem) == pytest.approx(optimum)
    for solution in exact, kp_gap(problem), greedy(problem), decoupled(problem):
        check(problem, solution)
        assert solution.hits - 1e-9 <= optimum <= solution.upper_bound + 1e-6


def test_each_heuristic_on_a_case_worked_by_hand():
    # Users 0 and 2 want item 0 and user 1 wants item 1. Cell 0 is the cheaper for users 0 and 1.
    problem = Problem(
        demand=np.array([[0.9, 0.1], [0.2, 0.8], [0.7, 0.3]]),
        sizes=np.array([1, 1]),
        capacities=np.array([1, 1]),
        costs=np.array([[1, 2], [1, 2], [2, 1]]),
        budgets=np.array([9, 9]),
        in_range=np.array([[True, False], [True, True], [True, True]]),
    )
    assert decoupled(problem).association.tolist() == [0, 0, 1]
    assert decoupled(problem).hits == pytest.approx(1.1 + 0.7)
    assert greedy(problem).association.tolist() == [0, 1, 0]
    iterated = kp_gap(problem)
    assert iterated.association.tolist() == [0, 1, 0]
    assert (iterated.hits, iterated.upper_bound) == pytest.approx((2.4, 1.8 + 1.1))


def test_a_time_limit_gives_a_feasible_answer_and_an_honest_gap():
    problem = random_problem(0, n_cells=4, n_users=12, n_items=100)
    solution = integer_program(problem, time_limit=0.01)
    check(problem, solution)
    assert kp_gap(problem).hits <= solution.hits
    assert solution.upper_bound >= enumerated_optimum(problem)
    assert 0 < solution.gap < 1


def test_a_large_program_is_refused_with_advice():
    with pytest.raises(ValueError, match=r"limit of 50,000.*kp-gap"):
        integer_program(random_problem(0, n_cells=5, n_users=50, n_items=1000))
