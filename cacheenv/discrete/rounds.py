"""`Rounds`: who chooses when, and how the choices become the simulator's action."""

import math
import warnings
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from cacheenv.compiled import Batch, compiled, kernel, stage
from cacheenv.credit.meter import CreditMeter
from cacheenv.discrete.audiences import Audiences, gather, new_audiences
from cacheenv.discrete.counts import HALF_LIVES, FadingCounts, count_slot, empty_counts, find_tiers
from cacheenv.discrete.features import FEATURES, Queues, describe_cell, describe_user
from cacheenv.discrete.moves import (
    ANY,
    UserChoices,
    grant_wishes,
    make_move,
    new_moves,
    offer_moves,
)
from cacheenv.discrete.swaps import N_SWAPS, CellChoices, make_swap, new_swaps, offer_swaps
from cacheenv.engine.dynamics import State
from cacheenv.env import CacheEnv
from cacheenv.support.arrays import Array, Bools, Floats, Ints
from cacheenv.support.ownership import owned

N_ACTIONS = 1 + N_SWAPS
"""Action 0 changes nothing. The others are a cell's four swaps, or a user's four moves."""
_PER_ROUND = 16  # a cell's requests in a slot, for each round that it gets
_FIRST_ROUNDS = 32  # the most rounds before any request has been seen

_CLOCK = np.dtype(
    [
        ("n_rounds", np.int64),  # in this slot
        ("rounds_left", np.int64),  # in this slot, after the present one
        ("rounds_played", np.int64),  # in the episode
        ("n_requests", np.int64),  # seen in the episode
        ("mean_size", np.float64),  # of the items that can be cached
    ]
)


class RoundState(NamedTuple):
    """All that the rounds of one episode keep. Agents are the cells, and then any users."""

    counts: FadingCounts
    audiences: Audiences
    swaps: CellChoices
    moves: UserChoices
    clock: Array
    masks: Bools
    """Agents x actions: the actions that are possible in this round."""
    has_turn: Bools
    """For each agent, whether it chooses in this round."""
    action: Floats
    """The simulator's action, once a slot's last round has ended."""
    size_share: float
    """The share of a typical hit's value that grows with the item's size."""
    free_fetches: bool
    """Whether a fetch costs nothing and arrives at once."""
    scratch: Floats


class Rounds:
    """The rounds of one episode. For each slot, call `end_round` until it returns True, then
    `play_slot`, and then `begin_slot`.

    Args:
        env: An environment whose step is a slot, which has just been reset.

    Attributes:
        observations: Agents x features. Each round gets a new array. An agent without a turn
            observes zeros.
        masks: Agents x actions, True where an action is possible. Any other acts as 0.
        has_turn: For each agent, whether it chooses in this round.
        action: The simulator's action for the choices of this slot.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        network: Any = env.unwrapped
        self._env, view = env, network.view
        self.network: CacheEnv = network
        meter = CreditMeter(view)
        with warnings.catch_warnings():  # under a custom reward, the counts are those of hits
            warnings.simplefilter("ignore")
            prices = meter.before_slot()
        counts, moves = empty_counts(view), new_moves(view)
        n_agents = view.n_cells + len(moves.wishes)
        self.choices = RoundState(
            counts=counts,
            audiences=new_audiences(counts),
            swaps=new_swaps(view, len(counts.tiers), prices.gain),
            moves=moves,
            clock=np.zeros(1, _CLOCK),
            masks=np.zeros((n_agents, N_ACTIONS), bool),
            has_turn=np.zeros(n_agents, bool),
            action=np.zeros(network._action_shape, np.float32),
            size_share=meter.size_share,
            free_fetches=not meter.fetch_cost and view.backhaul_capacities is None,
            scratch=np.zeros((2, 2 * len(HALF_LIVES))),
        )
        self._connect()
        self.begin_slot()

    def begin_slot(self) -> None:
        """Count the requests of the slot that was just played, and open the next round."""
        self.observations = np.zeros(self._shape, np.float32)
        _begin_slot(*self._batches, self.observations)

    def choose(self, agent: int, action: int) -> None:
        """Carry out one agent's action now. `end_round` must then be given 0 for that agent.

        Args:
            agent: The agent's number.
            action: Its action.
        """
        _choose_now(*self._batches, agent, action)

    def end_round(self, actions: Ints) -> bool:
        """Carry out the actions. Return True if the slot can now be played; else open its next
        round.

        Args:
            actions: Each agent's action, as 64-bit integers from 0 to `N_ACTIONS` - 1.
        """
        if _end_round(*self._batches, actions):
            return True
        self.observations = np.zeros(self._shape, np.float32)
        _open_next_round(*self._batches, self.observations)
        return False

    def play_slot(self) -> tuple[float, bool]:
        """Step the network with `action`. Return the reward, and whether the episode has ended."""
        _, reward, _, truncated, _ = self._env.step(self.action)
        return float(reward), truncated

    def cells_for(self, wishes: Ints) -> Ints:
        """The cell that each user would get under other wishes. This changes nothing.

        Args:
            wishes: As in `UserChoices`.
        """
        cells = np.empty_like(self.choices.moves.cells)
        _cells_for(*self._batches, wishes, cells)
        return cells

    @property
    def n_rounds(self) -> int:
        """The number of rounds in this slot."""
        return int(self.choices.clock["n_rounds"][0])

    @property
    def n_turns(self) -> int:
        """The number of turns in this slot, by all agents together."""
        choices = self.choices
        return self.n_rounds * len(choices.swaps.spare) + int(choices.moves.has_turn.sum())

    def _connect(self) -> None:
        """Give compiled code the arrays, without copying them."""
        choices, simulator = self.choices, self.network._simulator
        self.masks, self.has_turn, self.action = choices.masks, choices.has_turn, choices.action
        self._shape = len(self.masks), len(FEATURES)
        arrived, nothing = choices.swaps.placement, np.zeros(len(choices.swaps.spare))
        queues = Queues(nothing + 1, nothing, nothing)
        if simulator.in_force[0].backhaul_capacity:
            link = simulator.effects.by_copy[0].backhaul
            arrived, queues = link.arrived, Queues(link.capacity, link.backlog, link.urgent)
        self._batches: tuple[Any, Any] = simulator._batch, Batch(Parts(choices, queues, arrived), 1)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_batches": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(owned(attributes))
        self._connect()


class Parts(NamedTuple):
    """What the compiled rounds read, besides the network's state."""

    choices: RoundState
    queues: Queues
    arrived: Bools
    """Cells x items: the copies that could serve in the last slot."""


@compiled
def _begin_slot(states: Batch[State], parts: Batch[Parts], observations: Floats) -> None:
    state, choices = states[0], parts[0].choices
    clock = choices.clock[0]
    if state.slot[0]:
        count_slot(choices.counts, state, parts[0].arrived)
        clock["n_requests"] += state.n_requests[0]
    sizes, available = state.world.sizes, state.world.available
    total, n_available = 0, 0
    for item in range(len(sizes)):
        total += sizes[item] * available[item]
        n_available += available[item]
    mean_size = clock["mean_size"] = total / n_available if n_available else 1.0
    for item in range(len(sizes)):
        choices.swaps.hit_values[item] = 1 + choices.size_share * (sizes[item] / mean_size - 1)
    clock["n_rounds"] = clock["rounds_left"] = _n_rounds(state, choices, n_available)
    if state.associates:
        offer_moves(choices.moves, state)
        find_tiers(choices.counts, state, choices.moves.cells)
    else:
        find_tiers(choices.counts, state, state.decision.association)
    gather(choices.audiences, choices.counts)
    _open_round(state, parts[0], observations)


@kernel
def _n_rounds(state: State, choices: RoundState, n_available: int) -> int:
    """Enough rounds to follow the traffic. The first slots have more, to fill the caches.

    The number never depends on the choices, so no agent gains by making a slot longer or shorter.
    """
    clock, slot = choices.clock[0], state.slot[0]
    n_fit = min(max(state.capacity) / clock["mean_size"], n_available)
    filling = 2 * n_fit / (slot + 1)
    if slot == 0:  # with no requests to go by, filling a cache is worth no cost
        return math.ceil(max(min(filling, _FIRST_ROUNDS), 1.0)) if choices.free_fetches else 1
    # Where misses are hidden, the requests that are seen would depend on the choices.
    n_requests = n_fit if state.hides_misses else clock["n_requests"] / slot
    usual = min(n_fit, n_requests / len(state.capacity)) / _PER_ROUND
    return math.ceil(max(usual, min(filling, n_requests), 1.0))


@kernel
def _open_next_round(states: Batch[State], parts: Batch[Parts], observations: Floats) -> None:
    _open_round(states[0], parts[0], observations)


@stage
def _open_round(state: State, parts: Parts, observations: Floats) -> None:
    choices, queues, audiences = parts.choices, parts.queues, parts.choices.audiences
    counts, swaps, moves, masks = choices.counts, choices.swaps, choices.moves, choices.masks
    clock, n_cells = choices.clock[0], len(swaps.placement)
    offer_swaps(swaps, audiences, counts, state, clock["rounds_played"])
    clock["rounds_played"] += 1
    clock["rounds_left"] -= 1
    for cell in range(n_cells):
        choices.has_turn[cell] = masks[cell, 0] = True
        for swap in range(N_SWAPS):
            masks[cell, 1 + swap] = swaps.possible[cell, swap]
        out, mean_size = observations[cell], clock["mean_size"]
        describe_cell(
            out, swaps, audiences, counts, state, queues, cell, mean_size, choices.scratch
        )
    for user in range(len(moves.wishes)):
        agent, has_turn = n_cells + user, moves.has_turn[user] and clock["rounds_left"] == 0
        choices.has_turn[agent], masks[agent, 0] = has_turn, True
        for move in range(N_SWAPS):
            masks[agent, 1 + move] = has_turn and moves.targets[user, move] != ANY
        if has_turn:
            describe_user(observations[agent], moves, swaps, counts, state, queues, user)


@kernel
def _choose(state: State, choices: RoundState, agent: int, action: int) -> None:
    n_cells = len(choices.swaps.placement)
    if action and choices.masks[agent, action]:
        if agent < n_cells:
            make_swap(choices.swaps, state.world.sizes, agent, action - 1)
        else:
            make_move(choices.moves, agent - n_cells, action - 1)


@compiled
def _choose_now(states: Batch[State], parts: Batch[Parts], agent: int, action: int) -> None:
    state, choices = states[0], parts[0].choices
    _choose(state, choices, agent, action)
    if agent >= len(choices.swaps.placement):
        grant_wishes(choices.moves, state, choices.moves.wishes)


@compiled
def _end_round(states: Batch[State], parts: Batch[Parts], actions: Ints) -> bool:
    state, choices = states[0], parts[0].choices
    for agent, action in enumerate(actions):
        _choose(state, choices, agent, action)
    if choices.clock[0]["rounds_left"]:
        return False
    placement, moves, scores = choices.swaps.placement, choices.moves, choices.action
    n_cells, n_items = placement.shape
    for cell in range(n_cells):
        for item in range(n_items):
            scores[cell * n_items + item] = 1 if placement[cell, item] else -1
    if state.associates:
        grant_wishes(moves, state, moves.wishes)
        for user, own in enumerate(moves.cells):
            for cell in range(n_cells):
                scores[placement.size + user * n_cells + cell] = 1 if cell == own else -1
    return True


@compiled
def _cells_for(states: Batch[State], parts: Batch[Parts], wishes: Ints, out: Ints) -> None:
    moves = parts[0].choices.moves
    grant_wishes(moves, states[0], wishes)
    for user, cell in enumerate(moves.cells):
        out[user] = cell
    grant_wishes(moves, states[0], moves.wishes)
