"""Which pairs may bid in a slot, and the reference price against which they bid."""

import math
from typing import NamedTuple

import numpy as np

from cacheenv.compiled import compiled
from cacheenv.engine.decision import select
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Array, Bools, Floats, Ints

SHORTLIST = 200
_CACHEFULS = 3  # of items of the median size, on a cell's list
_SPARE = 1.2  # a list is this many times the most items that a cache can hold, so that some lose
_MOST_CELLS = 8  # that one user bids for
_HELD_BONUS = 4.0  # a held pair's value counts this many times, so that it stays on the list
_LEAST_SHARE = 0.05  # a reference price is at least this share of the winners' mean value
LEAST_PRICE = 1e-6
"""No reference price is below this share of a typical request's value."""
_WITHDRAWN = -0.9  # the score at or below which a pair makes no bid
_SHRINK = 1e-15  # of values, because `select` clips its scores at 1


class Candidates(NamedTuple):
    """One kind of pair: rows are cells and columns items, or rows are users and columns cells."""

    listed: Ints
    """Rows x places: the columns that may bid."""
    references: Floats
    """The same shape: each pair's reference price, or 0 if it cannot be had."""
    held: Bools
    """Rows x columns: the items that are cached, or the cell to which each user is attached."""

    def bids(self, scores: Floats, reach: float) -> Floats:
        """Rows x places: a score s bids the reference price times exp(`reach` x s)."""
        scores = scores.reshape(self.references.shape)
        return self.references * np.exp(reach * np.minimum(scores, 1)) * (scores > _WITHDRAWN)

    def by_place(self, by_column: Floats) -> Floats:
        """Rows x places: the listed entries of an array of rows x columns."""
        if self.listed.shape == self.held.shape:  # all columns are listed, in order
            return by_column
        return np.take_along_axis(by_column, self.listed, 1)

    def spread(self, by_place: Floats) -> Floats:
        """Rows x columns, with 0 for a pair that is not listed."""
        if self.listed.shape == self.held.shape:
            return by_place
        by_column = np.zeros(self.held.shape)
        np.put_along_axis(by_column, self.listed, by_place, 1)
        return by_column


class Shortlist:
    """The columns that may bid in each row, from one slot to the next."""

    def __init__(self, shape: tuple[int, int]) -> None:
        n_rows, n_places = shape
        self._listed = np.tile(np.arange(n_places), (n_rows, 1))

    def pairs(self) -> tuple[Ints, Ints]:
        """Each listed pair's row and column."""
        return np.indices(self._listed.shape)[0].ravel(), self._listed.ravel()

    def candidates(self, values: Floats, references: Floats, held: Bools) -> Candidates:
        """The pairs of highest `values`. All three arguments are rows x columns."""
        if self._listed.shape != held.shape:
            refresh(self._listed, values, held)
            references = np.take_along_axis(references, self._listed, 1)
        return Candidates(self._listed, references, held)


def shortlist_shapes(scenario: Scenario, shortlist: int) -> tuple[tuple[int, int], tuple[int, int]]:
    """The shapes of the two shortlists: cells x their items, and users x their cells.

    A cell lists `shortlist` items, or more if its cache is large: three cachefuls of items of the
    median size, and in any case more items than the cache could hold of the smallest. Under the hit
    ratio the smallest have the highest values, so a shorter list would leave the cache part empty.
    """
    capacity, sizes = int(scenario.per_cell("capacity", int).max()), _catalogue_sizes(scenario)
    typical = int(capacity / np.median(sizes))
    most = int(np.searchsorted(np.cumsum(np.sort(sizes), dtype=float), capacity, "right"))
    n_listed = max(shortlist, _CACHEFULS * typical, math.ceil(_SPARE * most))
    items = scenario.n_cells, min(scenario.n_items, n_listed)
    return items, (scenario.n_users * scenario.associates, min(scenario.n_cells, _MOST_CELLS))


def _catalogue_sizes(scenario: Scenario) -> Array:
    """The items' sizes. Where each episode draws them, these are evenly spread over their range."""
    if scenario.replay:
        return scenario.replay.sizes
    if scenario.item_sizes:
        return np.array(scenario.item_sizes)
    return np.linspace(scenario.min_size, scenario.largest_size, scenario.n_items)


@compiled
def refresh(listed: Ints, values: Floats, held: Bools) -> None:
    """Give each row of `listed` the columns of highest `values`. One that stays keeps its place."""
    n, n_places = values.shape[1], listed.shape[1]
    scores, chosen = np.zeros(n, np.float32), np.zeros(n, np.bool_)
    ones, scratch = np.ones(n, np.int64), np.zeros((3, n + 1), np.int64)
    on_list = np.zeros(n, np.bool_)
    for row in range(len(listed)):
        for i in range(n):
            scores[i] = max(values[row, i], 0.0) * (_HELD_BONUS if held[row, i] else 1.0) * _SHRINK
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
def reference_prices(values: Floats, sizes: Ints, capacity: Ints | int, least: float) -> Floats:
    """For each cell, the best of `values` (cells x items, per unit of size) that would not fit."""
    n, capacities = len(sizes), np.zeros(len(values), np.int64)
    capacities[:] = capacity
    scores, won, nobody = np.zeros(n, np.float32), np.zeros(n, np.bool_), np.zeros(n, np.bool_)
    prices, scratch = np.zeros(len(values)), np.zeros((3, n + 1), np.int64)
    for cell in range(len(values)):
        for item in range(n):
            scores[item] = values[cell, item] * _SHRINK if values[cell, item] > 0 else -1
        select(won, nobody, scores, sizes, capacities[cell], scratch)
        total, n_won, best = 0.0, 1e-9, least
        for item in range(n):
            total += won[item] * values[cell, item]
            n_won += won[item]
            if not won[item] and sizes[item] <= capacities[cell]:
                best = max(best, values[cell, item])
        prices[cell] = max(best, _LEAST_SHARE * total / n_won)
    return prices
