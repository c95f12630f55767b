"""Auctions worked by hand, and their invariants."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from cacheenv.bidding.auction import sell_attachments, sell_cache_space
from cacheenv.bidding.shortlist import refresh


def room(bids, sizes, capacity, held=None, rivals=False, spare=np.inf):
    bids = np.array(bids, float)
    items = np.tile(np.arange(bids.shape[1]), (len(bids), 1))
    held = np.zeros(bids.shape, bool) if held is None else np.array(held, bool)
    rivals = ~np.eye(len(bids), dtype=bool) & rivals
    spare = np.full(len(bids), spare, float)
    placement, paid = sell_cache_space(bids, items, np.array(sizes), capacity, held, rivals, spare)
    return placement.astype(int).tolist(), paid.tolist()


def test_the_best_newcomers_take_the_backhaul_and_the_old_stay_meanwhile():
    def placed(spare):
        return room([[1, 2, 3, 7, 9, 8]], [1] * 6, 3, [[1, 1, 1, 0, 0, 0]], spare=spare)[0][0]

    assert placed(0) == [1, 1, 1, 0, 0, 0]
    assert placed(0.5) == [0, 1, 1, 0, 1, 0]
    assert placed(2) == [0, 0, 1, 0, 1, 1]


def test_winners_pay_the_best_losing_bid_that_would_fit_in_their_place():
    assert room([[9, 5, 2, 1, 0]], [3, 3, 1, 1, 1], 4) == ([[1, 0, 1, 0, 0]], [[15, 0, 1, 0, 0]])


def test_free_room_costs_nothing_and_no_bid_wins_nothing():
    assert room([[3, 0]], [1, 1], 2) == ([[1, 0]], [[0, 0]])


def test_only_the_keener_of_two_rivals_adds_an_item():
    bids = [[5, 1, 0.5], [9, 1, 0.5]]
    assert room(bids, [1] * 3, 1)[0] == [[1, 0, 0], [1, 0, 0]]
    assert room(bids, [1] * 3, 1, rivals=True)[0] == [[0, 1, 0], [1, 0, 0]]


def test_only_one_of_two_rivals_drops_an_item():
    bids, held = [[1, 5, 0], [3, 0, 4]], [[1, 0, 0], [1, 0, 0]]
    assert room(bids, [1] * 3, 1, held, rivals=True)[0] == [[0, 1, 0], [1, 0, 0]]


@pytest.mark.parametrize("seed", range(20))
def test_attachments_are_feasible_and_near_the_best_assignment(seed):
    rng = np.random.default_rng(seed)
    bids = rng.uniform(0.5, 1, (14, 4)) * (rng.random((14, 4)) < 0.7)
    cells, paid, _ = sell_attachments(bids, bids > -1, np.ones(bids.shape, np.int64), 3)
    seated = np.flatnonzero(cells >= 0)
    assert np.bincount(cells[seated]).max() <= 3
    assert (bids[seated, cells[seated]] > 0).all()
    assert (paid >= 0).all()
    places = bids.repeat(3, axis=1)
    best = places[linear_sum_assignment(places, maximize=True)].sum()
    assert bids[seated, cells[seated]].sum() > 0.98 * best


def test_a_user_pays_its_other_offer_and_stays_out_of_turn():
    bids, costs = np.array([[4.0, 3], [1, 2]]), np.ones((2, 2), np.int64)
    cells, paid, prices = sell_attachments(bids, np.array([[True, True], [True, False]]), costs, 2)
    assert (cells.tolist(), paid.tolist(), prices.tolist()) == ([0, 0], [3, 2], [0, 0])


def test_an_item_that_stays_on_the_shortlist_keeps_its_place():
    listed = np.array([[0, 1, 2]])
    refresh(listed, np.array([[1.0, 9, 2, 5, 3]]), np.array([[False, False, True, False, False]]))
    assert listed.tolist() == [[3, 1, 2]]
