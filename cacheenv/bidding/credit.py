"""What each copy and each attachment added in the last slot, from that slot's requests alone."""

from typing import NamedTuple

import numpy as np

from cacheenv.bidding.terms import Terms
from cacheenv.bidding.worth import serve, serving, tier
from cacheenv.compiled import compiled, kernel, wide
from cacheenv.engine.decision import MACRO
from cacheenv.engine.delivery import LOCAL
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.view import Requests


class Earnings(NamedTuple):
    copies: Floats
    """Cells x items: what would be lost without that copy alone, before its upkeep."""
    users: Floats
    """What would be lost if that user alone were left to the macro cell."""
    heard: Floats
    """Cells x items: requests of the users whom the cell can serve over the air."""
    forgone: Floats
    """Cells x items: what a copy would have added for those users, where there was none."""


@compiled
def earnings(
    terms: Terms, loads: Floats, requests: Requests, sizes: Ints, placement: Bools
) -> Earnings:
    """Each copy, and each attachment, is undone in turn: its requests go where they then would."""
    shape, n_users = placement.shape, len(terms.quality)
    earned = Earnings(np.zeros(shape), np.zeros(n_users), np.zeros(shape), np.zeros(shape))
    # An owner is a copy or, after those, a user. What each is to thank for is a chain of requests,
    # numbered from 1: `last` has its end, and `before` the copies' and the users' links.
    last = np.zeros(placement.size + n_users, np.int64)
    before = np.zeros((2, len(requests.item) + 1), np.int64)
    for i in range(len(requests.item)):
        user, item, cell, source = _request(requests, i)
        for near in range(len(placement)):
            if tier(terms, user, cell, near) == LOCAL:
                earned.heard[near, item] += 1
                if tier(terms, user, cell, source) != LOCAL:
                    old, new = (cell, source), (cell, near)
                    earned.forgone[near, item] += _move(terms, loads, user, sizes[item], old, new)
                    _move(terms, loads, user, sizes[item], new, old)
        if source != MACRO:
            owner = source * shape[1] + item
            before[0, i + 1], last[owner] = last[owner], i + 1
        if source != MACRO or terms.via_cell:
            owner = placement.size + user
            before[1, i + 1], last[owner] = last[owner], i + 1

    for owner in range(len(last)):
        if last[owner]:
            of_user = owner >= placement.size
            chain = last[owner], before[wide(of_user)]
            lost = _loss(terms, loads, requests, sizes, placement, chain, of_user)
            if of_user:
                earned.users[owner - placement.size] = lost
            else:
                earned.copies[owner // shape[1], owner % shape[1]] = lost
    return earned


@kernel
def _loss(
    terms: Terms,
    loads: Floats,
    requests: Requests,
    sizes: Ints,
    placement: Bools,
    chain: tuple[int, Ints],
    of_user: bool,
) -> float:
    """What a chain's requests lose without their copy, or without their user's cell. They all move,
    since each changes the loads that the next meets, and then all move back."""
    lost = 0.0
    for restoring in (False, True):
        number, before = chain
        while number:
            user, item, cell, source = _request(requests, number - 1)
            home, barred = (wide(MACRO), wide(MACRO)) if of_user else (cell, source)
            real = cell, source
            undone = home, serving(terms, placement, user, home, item, barred)
            old, new = (undone, real) if restoring else (real, undone)
            gain = _move(terms, loads, user, sizes[item], old, new)
            if not restoring:
                lost -= gain
            number = before[number]
    return lost


@kernel
def _request(requests: Requests, i: int) -> tuple[int, int, int, int]:
    user, item = wide(requests.user[i]), wide(requests.item[i])
    return user, item, wide(requests.cell[i]), wide(requests.source[i])


@kernel
def _move(
    terms: Terms, loads: Floats, user: int, size: int, old: tuple[int, int], new: tuple[int, int]
) -> float:
    """The gain when a request's cell and source change."""
    gain = serve(terms, loads, user, old[0], old[1], size, wide(-1))
    return gain + serve(terms, loads, user, new[0], new[1], size, wide(1))
