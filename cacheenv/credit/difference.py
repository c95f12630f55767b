"""What each copy and each attachment added in the last slot, from that slot's requests alone."""

from typing import NamedTuple

import numpy as np

from cacheenv.compiled import compiled, kernel, wide
from cacheenv.credit.values import SlotPrices, reroute
from cacheenv.engine.decision import MACRO
from cacheenv.engine.tiers import LOCAL, serving_cache, tier_of
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.view import Requests


class Earnings(NamedTuple):
    copies: Floats
    """Cells x items: what would be lost without that copy alone, before storage and fetch costs."""
    users: Floats
    """What would be lost if that user alone were left to the macro cell."""
    heard: Floats
    """Cells x items: requests of the users whom the cell can serve over the air."""
    forgone: Floats
    """Cells x items: what a copy would have added for those users, where there was none."""


@compiled
def earnings(
    prices: SlotPrices, loads: Floats, requests: Requests, sizes: Ints, placement: Bools
) -> Earnings:
    """Undo each copy and each attachment in turn, and serve its requests without it."""
    shape, n_users = placement.shape, len(prices.quality)
    earned = Earnings(np.zeros(shape), np.zeros(n_users), np.zeros(shape), np.zeros(shape))
    # For each copy, and then for each user, a linked list holds the requests that depend on it.
    # Requests are numbered from 1. `last` holds each list's last request, or 0. `before` holds the
    # request before each one: in its copy's list (row 0), and in its user's (row 1).
    last = np.zeros(placement.size + n_users, np.int64)
    before = np.zeros((2, len(requests.item) + 1), np.int64)
    for i in range(len(requests.item)):
        user, item, cell, source = _request(requests, i)
        quality = prices.quality[user]
        for near in range(len(placement)):
            if tier_of(prices.rule, quality, cell, near) == LOCAL:
                earned.heard[near, item] += 1
                if tier_of(prices.rule, quality, cell, source) != LOCAL:
                    old, new = (cell, source), (cell, near)
                    gain = reroute(prices, loads, user, sizes[item], old, new, 1.0)
                    earned.forgone[near, item] += gain
                    reroute(prices, loads, user, sizes[item], new, old, 1.0)  # restores the loads
        if source != MACRO:
            owner = source * shape[1] + item
            before[0, i + 1], last[owner] = last[owner], i + 1
        if source != MACRO or prices.via_cell:
            owner = placement.size + user
            before[1, i + 1], last[owner] = last[owner], i + 1

    for owner in range(len(last)):
        if last[owner]:
            of_user = owner >= placement.size
            linked_list = last[owner], before[wide(of_user)]
            lost = _loss(prices, loads, requests, sizes, placement, linked_list, of_user)
            if of_user:
                earned.users[owner - placement.size] = lost
            else:
                earned.copies[owner // shape[1], owner % shape[1]] = lost
    return earned


@kernel
def _loss(
    prices: SlotPrices,
    loads: Floats,
    requests: Requests,
    sizes: Ints,
    placement: Bools,
    linked_list: tuple[int, Ints],
    of_user: bool,
) -> float:
    """What a list's requests lose without their copy, or without their user's cell.

    They move one after another, since each changes the loads that the next one meets. Then they all
    move back.
    """
    lost = 0.0
    for restoring in (False, True):
        number, before = linked_list
        while number:
            user, item, cell, source = _request(requests, number - 1)
            home, barred = (wide(MACRO), wide(MACRO)) if of_user else (cell, source)
            real = cell, source
            quality, cached = prices.quality[user], placement[:, item]
            undone = home, wide(serving_cache(prices.rule, quality, home, cached, barred))
            old, new = (undone, real) if restoring else (real, undone)
            gain = reroute(prices, loads, user, sizes[item], old, new, 1.0)
            if not restoring:
                lost -= gain
            number = before[number]
    return lost


@kernel
def _request(requests: Requests, i: int) -> tuple[int, int, int, int]:
    user, item = wide(requests.user[i]), wide(requests.item[i])
    return user, item, wide(requests.cell[i]), wide(requests.source[i])
