"""Which pairs are members, and the going rate against which they bid."""

from typing import NamedTuple

import numpy as np

from cacheenv.compiled import compiled
from cacheenv.engine.decision import select
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Bools, Floats, Ints

SHORTLIST = 200
_MOST_CELLS = 8  # that one user bids for
_TENURE = 4.0  # how many times its worth a winner counts, against a newcomer to the list
_LEAST_RATE = 0.05  # of the winners' mean value
_WITHDRAWN = -0.9  # the score at or below which a pair makes no bid
_SHRINK = 1e-15  # of values, because `select` clips its scores at 1


class Lots(NamedTuple):
    """One kind of pair: rows are cells and columns items, or rows are users and columns cells."""

    listed: Ints
    """Rows x places: the columns that are members."""
    rates: Floats
    """The same shape: going rates, or 0 for a pair that cannot be had."""
    held: Bools
    """Rows x columns."""

    def bids(self, scores: Floats, reach: float) -> Floats:
        """Rows x places: a score s bids the going rate times exp(`reach` x s)."""
        scores = scores.reshape(self.rates.shape)
        return self.rates * np.exp(reach * np.minimum(scores, 1)) * (scores > _WITHDRAWN)

    def of_members(self, by_column: Floats) -> Floats:
        return np.take_along_axis(by_column, self.listed, 1)

    def spread(self, by_place: Floats) -> Floats:
        """Rows x columns, with 0 for a pair that is not a member."""
        by_column = np.zeros(self.held.shape)
        np.put_along_axis(by_column, self.listed, by_place, 1)
        return by_column


class Shortlist:
    """The columns that are each row's members, from one slot to the next."""

    def __init__(self, shape: tuple[int, int]) -> None:
        n_rows, n_places = shape
        self._listed = np.tile(np.arange(n_places), (n_rows, 1))

    def pairs(self) -> tuple[Ints, Ints]:
        """Each member's row and column."""
        return np.indices(self._listed.shape)[0].ravel(), self._listed.ravel()

    def lots(self, values: Floats, rates: Floats, held: Bools) -> Lots:
        """The pairs of highest `values`. All three arguments are rows x columns."""
        if self._listed.shape != held.shape:
            refresh(self._listed, values, held)
            rates = np.take_along_axis(rates, self._listed, 1)
        return Lots(self._listed, rates, held)


def member_shapes(scenario: Scenario, shortlist: int) -> tuple[tuple[int, int], tuple[int, int]]:
    """Cells x their items, and users x their cells. A list has room for three caches' worth."""
    sizes = scenario.replay.sizes if scenario.replay else [scenario.min_size, scenario.largest_size]
    fitting = int(scenario.capacity / np.median(sizes))
    items = scenario.n_cells, min(scenario.n_items, max(shortlist, 3 * fitting))
    return items, (scenario.n_users * scenario.associates, min(scenario.n_cells, _MOST_CELLS))


@compiled
def refresh(listed: Ints, values: Floats, held: Bools) -> None:
    """Give each row of `listed` the columns of highest `values`. One that stays keeps its place."""
    n, n_places = values.shape[1], listed.shape[1]
    scores, chosen = np.zeros(n, np.float32), np.zeros(n, np.bool_)
    ones, scratch = np.ones(n, np.int64), np.zeros((3, n + 1), np.int64)
    on_list = np.zeros(n, np.bool_)
    for row in range(len(listed)):
        for i in range(n):
            scores[i] = max(values[row, i], 0.0) * (_TENURE if held[row, i] else 1.0) * _SHRINK
            on_list[i] = False
        for place in range(n_places):
            on_list[listed[row, place]] = True
        select(chosen, on_list, scores, ones, n_places, scratch)
        newcomer = 0
        for place in range(n_places):
            if not chosen[listed[row, place]]:
                while on_list[newcomer] or not chosen[newcomer]:
                    newcomer += 1
                listed[row, place], on_list[newcomer] = newcomer, True


@compiled
def going_rates(values: Floats, sizes: Ints, capacity: int, least: float) -> Floats:
    """For each cell, the best of `values` (cells x items, per unit of size) that would not fit."""
    n = len(sizes)
    scores, won, nobody = np.zeros(n, np.float32), np.zeros(n, np.bool_), np.zeros(n, np.bool_)
    rates, scratch = np.zeros(len(values)), np.zeros((3, n + 1), np.int64)
    for cell in range(len(values)):
        for item in range(n):
            scores[item] = values[cell, item] * _SHRINK if values[cell, item] > 0 else -1
        select(won, nobody, scores, sizes, capacity, scratch)
        total, n_won, best = 0.0, 1e-9, least
        for item in range(n):
            total += won[item] * values[cell, item]
            n_won += won[item]
            if not won[item] and sizes[item] <= capacity:
                best = max(best, values[cell, item])
        rates[cell] = max(best, _LEAST_RATE * total / n_won)
    return rates
