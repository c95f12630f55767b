import numpy as np
import pytest

from cacheenv.agents.solvers.cost_placement import greedy_placement


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("per_size", [False, True])
def test_the_lazy_heap_equals_the_plain_loop(seed, per_size):
    rng = np.random.default_rng(seed)
    demand, charges = rng.exponential(size=(6, 12)), rng.random((4, 12)) * seed
    savings = rng.random((6, 4)) + 2 * np.eye(6, 4)
    sizes, capacities = rng.integers(1, 4, 12), rng.integers(0, 10, 4)

    def cost(placement):
        saved = (savings[:, :, None] * placement).max(axis=1)
        return (charges * placement).sum() - (demand * saved).sum()

    def gain(pair):
        larger = added > 0
        larger[pair] = True
        if (larger @ sizes > capacities).any():
            return 0
        return (cost(added > 0) - cost(larger)) / (sizes[pair[1]] if per_size else 1)

    added = np.zeros((4, 12), int)
    while gain(best := max(np.ndindex(4, 12), key=gain)) > 0:
        added[best] = added.max() + 1
    found = greedy_placement(demand, savings, charges, sizes, capacities, per_size)
    assert np.array_equal(found, added)
