"""A user's choices: to stay, to join another of its strongest cells, or to go to the macro cell.

A choice is a wish. Where cells have room, every wish is granted. Where they do not, the auction of
`bidding` attaches as many users as it can, and gives each a small preference for its wish.
"""

from typing import NamedTuple

import numpy as np

from cacheenv.bidding.auction import sell_attachments
from cacheenv.compiled import compiled, kernel
from cacheenv.engine.decision import MACRO
from cacheenv.engine.dynamics import State
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.view import View

N_MOVES = 4
"""To the three strongest other cells, and last to the macro cell."""
ANY = -2
"""The wish of a user who takes its strongest cell that has room. As a target, it is no move."""
PERIOD = 4
"""The slots from one turn of a standing user to its next. Taking turns keeps users from all
crowding into the same cell at once."""
_WISHED, _STRONGER = 0.1, 1e-3  # added to a user's bid of 1: for its wish, and to break ties
_UNLIMITED = 2**62


class UserChoices(NamedTuple):
    """The association, and the moves that are on offer. There are no users here unless the agent
    associates."""

    wishes: Ints
    """Each user's wish: a cell, -1 for the macro cell, or `ANY`."""
    cells: Ints
    """The cell that each user gets, or -1."""
    room: Ints
    """The association cost that each cell can still bear."""
    targets: Ints
    """Users x moves: the wish that each move stands for."""
    has_turn: Bools
    """The users who choose in this slot."""
    quality: Floats
    """Users x cells: the links in the last slot."""
    loads: Ints
    """The number of users at each cell, and last at the macro cell."""


def new_moves(view: View) -> UserChoices:
    """Users who have made no choice yet.

    Args:
        view: The network.
    """
    n_users, n_cells = view.n_users * view.associates, view.n_cells
    return UserChoices(
        wishes=np.full(n_users, ANY, np.int64),
        cells=np.full(n_users, MACRO, np.int32),
        room=np.zeros(n_cells, np.int64),
        targets=np.full((n_users, N_MOVES), ANY, np.int64),
        has_turn=np.zeros(n_users, bool),
        quality=np.zeros((n_users, n_cells), np.float32),
        loads=np.zeros(n_cells + 1, np.int64),
    )


@compiled
def offer_moves(moves: UserChoices, state: State) -> None:
    """Start a slot: users keep the cells that they can, and some get a turn.

    A user has a turn if its links have changed, and otherwise once in `PERIOD` slots.
    """
    links, cells, slot = state.world.links, moves.cells, state.slot[0]
    for user in range(len(cells)):
        kept = cells[user] != MACRO and links.quality[user, cells[user]] > 0
        if moves.wishes[user] != MACRO or not links.present[user]:
            moves.wishes[user] = cells[user] if kept else ANY
        changed = False
        for cell in range(links.quality.shape[1]):
            changed |= moves.quality[user, cell] != links.quality[user, cell]
            moves.quality[user, cell] = links.quality[user, cell]
        due = changed or (slot + user) % PERIOD == 0
        moves.has_turn[user] = due and links.n_covering[user] > 0
    grant_wishes(moves, state, moves.wishes)

    moves.targets[:], moves.loads[:] = ANY, 0
    for user in range(len(cells)):
        moves.loads[cells[user]] += links.present[user]
        if cells[user] != MACRO:
            moves.wishes[user] = cells[user]
            moves.targets[user, -1] = MACRO
        n = 0
        for cell in links.covering[user, : links.n_covering[user]]:
            limit = state.cell_capacity[cell]
            bearable = limit == 0 or links.association_cost[user, cell] <= limit
            if cell != cells[user] and bearable and n < N_MOVES - 1:
                moves.targets[user, n] = cell
                n += 1


@kernel
def make_move(moves: UserChoices, user: int, move: int) -> None:
    """Note a user's wish, if that move is possible. `grant_wishes` then finds the cells."""
    if moves.targets[user, move] != ANY:
        moves.wishes[user] = moves.targets[user, move]


@compiled
def grant_wishes(moves: UserChoices, state: State, wishes: Ints) -> None:
    """Attach the users, into `moves.cells`."""
    links = state.world.links
    bids, in_range = np.zeros(links.quality.shape), np.zeros(links.quality.shape, np.bool_)
    costs = np.zeros(links.quality.shape, np.int64)
    for user, wish in enumerate(wishes):
        if wish == MACRO:
            continue
        for place in range(links.n_covering[user]):
            cell = links.covering[user, place]
            bids[user, cell] = 1 + _WISHED * (cell == wish) + _STRONGER / (1 + place)
            in_range[user, cell], costs[user, cell] = True, links.association_cost[user, cell]
    for cell, limit in enumerate(state.cell_capacity):
        moves.room[cell] = limit if limit > 0 else _UNLIMITED
    for user, cell in enumerate(sell_attachments(bids, in_range, costs, moves.room)[0]):
        moves.cells[user] = cell
        if cell != MACRO:
            moves.room[cell] -= costs[user, cell]
