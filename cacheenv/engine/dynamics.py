"""One network's state, and the compiled step that moves a batch of them on by one slot."""

from typing import NamedTuple, TypeVar

import numpy as np

from cacheenv.compiled import Batch, kernel, prefetch, stage
from cacheenv.engine.cell_rewards import share_delivery_costs
from cacheenv.engine.decision import MACRO, Decision, attach_users, empty_decision, fill_cache
from cacheenv.engine.delivery import ACCOUNT, Delivery, deliver, new_delivery
from cacheenv.engine.feedback import hide_misses
from cacheenv.engine.handover import count_handovers
from cacheenv.engine.history import History, empty_history, record, write_observation
from cacheenv.engine.rewards import Scoring, new_scoring, settle
from cacheenv.observation import plain_length
from cacheenv.scenario import Scenario, World
from cacheenv.support.arrays import Array, Bools, Floats, Ints
from cacheenv.world.demand import draw_requests, refresh, replay_requests, reveal
from cacheenv.world.drift import advance_drift
from cacheenv.world.mobility import find_leg, walk
from cacheenv.world.radio import connect

T = TypeVar("T")
_CACHED = 2**21  # numbers in a batch's observations, up to which they stay in the processor's cache


class State(NamedTuple):
    """One network in one episode."""

    world: World
    decision: Decision
    delivery: Delivery
    scoring: Scoring
    history: History
    requests: Array
    """Space for a slot's requests. The copies that one thread steps share it, which is faster."""
    accounts: Array
    """One `ACCOUNT` for each cell, and last for the macro cell."""
    slot: Ints
    """Slots played, in an array of one so that kernels can change it."""
    n_requests: Ints
    """How many of `requests` the last slot filled, also in an array of one."""
    horizon: int
    end: int
    """The slot at which the episode is truncated."""
    warmup: int
    """The number of slots at the start whose reward is 0."""
    capacity: Ints
    """The size of each cache."""
    associates: bool
    cell_capacity: Ints
    """The association cost that each cell can bear; zeros for no limit."""
    hides_misses: bool
    n_observed: int
    """The length of an observation, less the backhaul's parts."""


def new_state(scenario: Scenario, world: World, requests: Array, limit: int | None) -> State:
    """An episode of at most `limit` slots, with empty caches. `install` makes it ready to step."""
    _check_fit(scenario, world, len(requests))
    scoring = new_scoring(scenario, world.sizes)
    return State(
        world=world,
        decision=empty_decision(scenario.n_cells, scenario.n_users, scenario.n_items),
        delivery=new_delivery(scenario, scoring.prices),
        scoring=scoring,
        history=empty_history(scenario),
        requests=requests,
        accounts=np.zeros(scenario.n_cells + 1, ACCOUNT),
        slot=np.zeros(1, np.int64),
        n_requests=np.zeros(1, np.int64),
        horizon=scenario.horizon,
        end=min(scenario.horizon, limit or scenario.horizon),
        warmup=scenario.warmup_slots,
        capacity=scenario.per_cell("capacity", np.int64),
        associates=scenario.associates,
        cell_capacity=scenario.per_cell("cell_capacity", np.int64),
        hides_misses=scenario.feedback == "hits",
        n_observed=plain_length(scenario),
    )


def _check_fit(scenario: Scenario, world: World, most_requests: int) -> None:
    """A subclass may have changed its own sizes while it drew the world."""
    users, items, recorded = scenario.n_users, scenario.n_items, world.recorded
    fits = (
        world.links.quality.shape == (users, scenario.n_cells)
        and world.links.cells.shape == (scenario.n_cells, 2)
        and len(world.links.users) == len(world.links.bound) == users
        and len(world.routes.first) in (1, users + 1)
        and len(world.sizes) == len(world.available) == len(world.drift.role) == items
    )
    if len(recorded.bounds):
        fits &= len(recorded.label) == items and np.diff(recorded.bounds).max() <= most_requests
    else:
        fits &= world.poisson.appeal.shape[1] == items and len(world.poisson.group) == users
        fits &= len(world.poisson.count_cdf) <= most_requests + 1
    if not fits:
        raise ValueError(
            f"{type(scenario).__name__} drew a world of another size than its settings give; "
            "do not change settings while a world is drawn, but with reset(options=...) or "
            "cacheenv.curriculum.set_settings"
        )


def new_batch(state: T, n: int) -> Batch[T]:
    """A list that compiled code takes at no cost per array, holding `state` in every place."""
    return Batch(state, n)


def install(batch: Batch[State], index: int, state: State, new: bool, observations: Floats) -> None:
    """Put a state into the batch. A `new` one is started, and its observation written."""
    batch[index] = state
    if new:
        _start(batch, index, np.zeros(state.world.links.quality.size, np.float32))
        observe(batch, index, observations)


@kernel
def _start(batch: Batch[State], index: int, equal_scores: Floats) -> None:
    start(batch[index], equal_scores)


@kernel
def observe(batch: Batch[State], index: int, observations: Floats) -> None:
    observe_state(batch[index], observations, index)


@kernel
def step_batch(
    batch: Batch[State],
    active: Bools,
    actions: Floats,
    observations: Floats,
    rewards: Floats,
    truncated: Bools,
    measures: Array,
    cell_rewards: Floats,
    first: int,
    end: int,
) -> None:
    """Step the active ones of copies `first` to `end - 1`. Arrays have a leading batch axis."""
    for i in range(first, end):
        if i + 1 < end:
            prefetch(batch, i + 1)
        if active[i]:
            state = batch[i]
            rewards[i] = _step(state, actions[i], measures[i], cell_rewards[i])
            truncated[i] = state.slot[0] >= state.end
            observe_state(state, observations, i)


@kernel
def _step(state: State, action: Floats, measures: Array, cell_rewards: Floats) -> float:
    delivery, scoring, accounts = state.delivery, state.scoring, state.accounts
    links = state.world.links
    n = decide(state, action)
    requests, cells = state.requests[:n], state.decision.association
    deliver(delivery, state.decision, links, requests, accounts)
    reward = settle(scoring, accounts, n, measures, cell_rewards)
    if scoring.by_user:
        share_delivery_costs(
            delivery, scoring, links, links, cells, requests, accounts, cell_rewards
        )
    close_slot(state, measures)
    return reward


@kernel
def decide(state: State, action: Floats) -> int:
    """Open a slot under the decision that `action` stands for. Return how many requests it has."""
    world, decision, accounts = state.world, state.decision, state.accounts
    n_cells, n_items = decision.placement.shape
    replayed = len(world.recorded.bounds) > 0
    n = open_slot(state)
    for cell in range(n_cells):
        scores = action[cell * n_items : (cell + 1) * n_items]
        if replayed:
            for item in range(n_items):
                scores[item] = scores[item] if world.available[item] else -1
        fill_cache(decision, cell, scores, world.sizes, state.capacity[cell], accounts[cell])
    if state.associates:
        attach_users(decision, action[n_cells * n_items :], world.links, state.cell_capacity)
    if replayed:
        reveal(state.requests[:n], world.sizes, world.available)
    return n


@kernel
def close_slot(state: State, measures: Array) -> None:
    """Count the handovers, record the requests that the cells learn of, and move on."""
    links, n_items = state.world.links, len(state.world.sizes)
    measures["handovers"] = count_handovers(state.decision, links.present)
    if state.hides_misses:
        requests = state.requests[: state.n_requests[0]]
        state.n_requests[0] = hide_misses(requests, state.accounts, state.scoring.prices)
    requests = state.requests[: state.n_requests[0]]
    record(state.history, requests, links.nearest, n_items, state.slot[0] + 1)
    move_on(state)


@kernel
def open_slot(state: State) -> int:
    """Clear the accounts, draw or replay the slot's requests, and return how many there are."""
    world = state.world
    state.accounts.view(np.float64)[:] = 0
    if len(world.recorded.bounds):
        n = replay_requests(world.recorded, state.slot[0], state.requests)
    else:
        n = draw_requests(world.poisson, world.links.present, world.sizes, state.requests)
    state.n_requests[0] = n
    return n


@kernel
def move_on(state: State) -> None:
    """End the slot: move the users, and let popularity drift."""
    state.slot[0] += 1
    _move(state, False)
    if advance_drift(state.world.drift):
        refresh(state.world.poisson, state.world.drift, False)


@kernel
def start(state: State, equal_scores: Floats) -> None:
    """Make a new state ready for its first slot. `equal_scores` are users x cells of zeros."""
    world = state.world
    _move(state, True)
    if state.associates:
        attach_users(state.decision, equal_scores, world.links, state.cell_capacity)
    advance_drift(world.drift)
    refresh(world.poisson, world.drift, True)


@stage
def _move(state: State, first_time: bool) -> None:
    links, routes = state.world.links, state.world.routes
    # `legs` borrows a row of the decision's scratch space, since a kernel cannot allocate.
    mobile, legs, slot = len(routes.times) > 0, state.decision.ranks[0], state.slot[0]
    if not (mobile or first_time):
        return
    if mobile:
        for user in range(len(links.users)):
            legs[user] = find_leg(routes, user, slot)
    for user in range(len(links.users)):
        moved = mobile and walk(routes, user, slot, links.users, links.present, legs[user])
        if moved or first_time:
            connect(links, user)
            if not state.associates:
                strongest = links.covering[user, 0] if links.n_covering[user] else MACRO
                state.decision.association[user] = strongest


@kernel
def observe_state(state: State, observations: Floats, index: int) -> None:
    elapsed = min(state.slot[0] / state.horizon, 1.0)
    world, decision = state.world, state.decision
    plain, cold = observations[index][: state.n_observed], observations.size > _CACHED
    write_observation(plain, state.history, decision, world.links, world.sizes, elapsed, cold)


@kernel
def all_finite(actions: Floats) -> bool:
    finite = True
    for row in range(actions.shape[0]):
        for column in range(actions.shape[1]):
            finite &= abs(actions[row, column]) < np.inf
    return finite
