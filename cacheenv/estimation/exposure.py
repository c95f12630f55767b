"""Demand at each cell, from the requests that it could have seen."""

import numpy as np

from cacheenv.support.arrays import Floats, Ints
from cacheenv.view import View


class Exposure:
    """Two arrays of cells x items: `seen` counts requests, and `slots` counts the slots in which a
    request could have been seen.

    Where misses are hidden, a cell sees only a copy's hits, while it holds that copy. Where cells
    also cooperate, it sees its own users' hits, while any cell holds a copy.

    Args:
        view: The network.
        half_life: Slots after which a request counts half. None never forgets.
    """

    def __init__(self, view: View, half_life: float | None = None) -> None:
        self.seen, self.slots = np.zeros((2, view.n_cells, view.n_items))
        self._keep = 0.5 ** (1 / half_life) if half_life else 1.0

    def add(self, view: View, cells: Ints | None = None) -> None:
        """Take in the last slot.

        Args:
            view: The network.
            cells: The cell at which each request counts. By default it is the user's cell.
        """
        requests, hidden = view.requests, view.feedback == "hits"
        if self._keep < 1:
            self.seen *= self._keep
            self.slots *= self._keep
        if cells is None:
            cells = requests.cell
        if not hidden:
            self.slots += 1
        elif view.delivery == "cooperative":
            self.slots += view.arrived.any(axis=0)
        else:
            self.slots += view.arrived
            cells = requests.source
        np.add.at(self.seen, (cells[cells >= 0], requests.item[cells >= 0]), 1)

    def means(self) -> Floats:
        """Requests per slot; 0 for an item that has not been tried."""
        return self.seen / np.maximum(self.slots, 1e-9)

    def draw(self, rng: np.random.Generator, shape: float) -> Floats:
        """Rates from the posterior of Poisson counts. The prior is a gamma law of this shape, whose
        mean is that of the items tried so far."""
        mean = (self.means().sum() + 1) / (np.count_nonzero(self.slots > 1e-9) + 1)
        return rng.standard_gamma(shape + self.seen) / (shape / mean + self.slots)
