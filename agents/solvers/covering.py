"""Placement where several caches can serve a request, as a weighted covering problem."""

from typing import NamedTuple

import numpy as np

from cacheenv.agents.solvers.packing import pack, pack_cells
from cacheenv.engine.tiers import ORIGIN
from cacheenv.support.arrays import Bools, Floats, Ints

_MOST_PASSES = 8  # over the cells, in one local search


class Covering(NamedTuple):
    """Each group of cells earns its weight for an item once, if any of its cells holds the item."""

    groups: Bools
    """Groups x cells."""
    weights: Floats
    """Groups x items."""
    charges: Floats
    """Cells x items: the price of a copy."""
    sizes: Ints
    capacity: Ints | int
    """The size of each cache, or of all."""

    @property
    def capacities(self) -> Ints:
        return np.full(len(self.charges), self.capacity)

    @property
    def separable(self) -> bool:
        """Whether each cell can choose on its own."""
        return bool((self.groups.sum(axis=1) <= 1).all())

    def value(self, placement: Bools) -> float:
        held = placement.astype(float)
        return float(np.vdot(self.weights, self.groups @ held > 0) - np.vdot(self.charges, held))

    def apart(self) -> Bools:
        """Each cell's best cache if the others were empty: the optimum, if `separable`."""
        values = self.groups.T @ self.weights - self.charges
        return pack_cells(values, self.sizes, self.capacities)[0]


def by_group(tier: Ints, demand: Floats, gains: Floats) -> tuple[Bools, Floats]:
    """The `groups` and `weights` of a `Covering`, where the nearest tier serves each request.

    The cells up to each tier form a group. Its weight is the demand times the difference between
    the gain of that tier and that of the next.

    Args:
        tier: Rows x cells: the tier at which each cache serves each row, which is a user or a class
            of users.
        demand: Rows x items.
        gains: What a hit earns at each tier.
    """
    steps = gains[:ORIGIN] - gains[1:]
    rows: dict[bytes, Floats] = {}
    for level in np.flatnonzero(steps):
        for cells, weights in zip(tier <= level, steps[level] * demand, strict=True):
            key = cells.tobytes()
            rows[key] = rows[key] + weights if key in rows else weights
    groups = np.frombuffer(b"".join(rows), bool).reshape(len(rows), tier.shape[1])
    return groups, np.array(list(rows.values())).reshape(len(rows), demand.shape[1])


def local_search(problem: Covering, start: Bools, shakes: int, rng: np.random.Generator) -> Bools:
    """Improve a placement: give each cell its best cache, given the others, until none changes.

    A perturbation then empties two or three cells and repeats the search for them. Its result is
    kept unless it is worse.

    Args:
        problem: The instance.
        start: Cells x items: the first placement.
        shakes: The number of random perturbations.
        rng: The source of random numbers.
    """
    n_cells = len(problem.charges)
    best = _settled(problem, start.copy(), np.arange(n_cells))
    value = problem.value(best)
    for _ in range(shakes):
        trial, cells = best.copy(), rng.permutation(n_cells)[: rng.integers(2, 4)]
        trial[cells] = False
        if (found := problem.value(_settled(problem, trial, cells))) >= value:
            best, value = trial, found
    return _settled(problem, best, np.arange(n_cells))


def _settled(problem: Covering, placement: Bools, cells: Ints) -> Bools:
    copies = problem.groups @ placement.astype(float)
    for _ in range(_MOST_PASSES):
        before = placement[cells]
        for cell in cells:
            own = problem.groups[:, cell]
            others = copies[own] - placement[cell]
            values = (problem.weights[own] * (others == 0)).sum(axis=0) - problem.charges[cell]
            placement[cell] = pack(values, problem.sizes, problem.capacities[cell])[0]
            copies[own] = others + placement[cell]
        if np.array_equal(before, placement[cells]):
            break
    return placement
