"""The step of a network with effects: fading, a limited backhaul or handover.

It has the stages of `dynamics`, but delivers over the links as they faded, from the copies that
have arrived. It is compiled only when a network needs it.
"""

from typing import Any, NamedTuple

import numpy as np

from cacheenv.compiled import Batch, kernel, prefetch
from cacheenv.engine.backhaul import Backhaul, ask, carry, new_backhaul, order, write_queues
from cacheenv.engine.cell_rewards import airtime_price, charge, share_delivery_costs
from cacheenv.engine.decision import MACRO, Decision
from cacheenv.engine.delivery import ASKED, ASKED_SIZE, book_sending, book_user, find_holders, serve
from cacheenv.engine.dynamics import (
    State,
    close_slot,
    decide,
    observe_state,
    step_batch,
)
from cacheenv.engine.handover import Handover, apply_rule, follow_rule, handed_over, new_handover
from cacheenv.engine.rewards import settle
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Array, Bools, Floats
from cacheenv.world.fading import Fading, fade, new_fading

_HELD, _PASSED = range(2)  # the columns of `Effects.extra`


class Effects(NamedTuple):
    """The state of one network's effects."""

    fading: Fading
    backhaul: Backhaul
    handover: Handover
    serving: Decision
    """The decision as it works out: the copies that have arrived, and the cells that are heard."""
    extra: Floats
    """Users x (seconds held up, size of the misses that its own cell sent), in the last slot."""


def new_effects(scenario: Scenario, state: State) -> Effects | None:
    """None if the scenario has none of them."""
    handover = scenario.handover_time or scenario.handover_rule
    if not (scenario.fading != "none" or scenario.backhaul_capacity or handover):
        return None
    decision, backhaul = state.decision, new_backhaul(scenario)
    return Effects(
        fading=new_fading(scenario, state.world.links, state.world.poisson.stream),
        backhaul=backhaul,
        handover=new_handover(scenario),
        serving=decision._replace(
            placement=backhaul.arrived if scenario.backhaul_capacity else decision.placement,
            association=decision.association.copy(),
        ),
        extra=np.zeros((scenario.n_users, 2)),
    )


class BatchEffects:
    """The effects of a batch's copies."""

    def __init__(self, n: int) -> None:
        self.by_copy: dict[int, Effects] = {}
        self._has_effects = np.zeros(n, bool)
        self._batch: Any = None

    def install(
        self,
        batch: Batch[State],
        index: int,
        effects: Effects | None,
        new: bool,
        observations: Floats,
    ) -> None:
        self._has_effects[index] = False
        self.by_copy.pop(index, None)
        if effects is None:
            return
        if self._batch is None:
            self._batch = Batch(effects, len(self._has_effects))
        self._batch[index] = effects
        self.by_copy[index] = effects
        self._has_effects[index] = True
        if new:
            links = batch[index].world.links
            effects.handover.choice[:] = np.where(links.n_covering, links.covering[:, 0], MACRO)
            self.observe(batch, index, observations)

    def observe(self, batch: Batch[State], index: int, observations: Floats) -> None:
        if index in self.by_copy:
            _observe(batch, self._batch, index, observations)

    def step(self, batch: Batch[State], active: Bools, *arrays_and_share: Any) -> None:
        """As `dynamics.step_batch`, which steps the copies that have no effects."""
        if len(self.by_copy) < len(active):
            step_batch(batch, active & ~self._has_effects, *arrays_and_share)
        _step_batch(batch, self._batch, active & self._has_effects, *arrays_and_share)

    def __getstate__(self) -> dict[str, Any]:
        return {"by_copy": self.by_copy}  # the simulator installs them again


@kernel
def _observe(
    batch: Batch[State], all_effects: Batch[Effects], index: int, observations: Floats
) -> None:
    write_queues(observations[index], all_effects[index].backhaul, batch[index].world.sizes)


@kernel
def _step_batch(
    batch: Batch[State],
    all_effects: Batch[Effects],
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
    for i in range(first, end):
        if i + 1 < end:
            prefetch(batch, i + 1)
        if active[i]:
            state, effects = batch[i], all_effects[i]
            rewards[i] = _step(state, effects, actions[i], measures[i], cell_rewards[i])
            truncated[i] = state.slot[0] >= state.end
            observe_state(state, observations, i)
            write_queues(observations[i], effects.backhaul, state.world.sizes)


@kernel
def _step(
    state: State, effects: Effects, action: Floats, measures: Array, cell_rewards: Floats
) -> float:
    decision, accounts, mean = state.decision, state.accounts, state.world.links
    link, rule, sizes = effects.backhaul, effects.handover, state.world.sizes
    if rule.by_rule:  # equal scores keep the current cell, so they follow the rule
        follow_rule(rule, decision)
    n = decide(state, action)
    requests = state.requests[:n]
    if effects.fading.on:
        fade(effects.fading, mean)
    for cell in range(len(link.left)):
        placed, scores = decision.placement[cell], action[cell * len(sizes) :]
        order(link, cell, placed, scores, sizes, decision.ranks[0], accounts[cell])
        if not link.takes_misses:
            accounts[cell]["carried"] = carry(link, cell, placed, sizes)

    begin_delivery(state, effects, measures)
    if state.delivery.rule.cooperative:
        find_holders(state.delivery, effects.serving.placement)
    for i in range(n):
        deliver_one(state, effects, requests[i], measures)
    end_delivery(state, effects)
    reward = settle(state.scoring, accounts, n, measures, cell_rewards)
    if state.scoring.by_user:
        _share(state, effects, requests, cell_rewards)
    for i in range(n):
        requests[i]["cell"] = decision.association[requests[i]["user"]]

    close_slot(state, measures)
    hand_over(state, rule)
    return reward


@kernel
def hand_over(state: State, rule: Handover) -> None:
    """Follow the handover rule, once the users have moved."""
    if rule.by_rule:
        apply_rule(rule, state.world.links, state.decision.last_cell)
        if not state.associates:
            follow_rule(rule, state.decision)


@kernel
def begin_delivery(state: State, effects: Effects, measures: Array) -> None:
    """Find the cell that serves each user in this slot.

    A user whose link has faded out is on the macro cell, unless it can download from any cell and
    hears another.
    """
    rule, links = state.delivery.rule, effects.fading.links
    for user, cell in enumerate(state.decision.association):
        if cell != MACRO and links.quality[user, cell] == 0:
            hears_another = rule.any_covering and links.n_covering[user] > 0
            cell = links.covering[user, 0] if hears_another else MACRO
        effects.serving.association[user] = cell
    state.delivery.tally[:] = 0
    effects.extra[:] = 0
    measures["outages"] = measures["delayed_hits"] = 0


@kernel
def deliver_one(state: State, effects: Effects, request: Any, measures: Array) -> None:
    """Serve one request. Where misses cross the cell's backhaul, queue it there."""
    delivery, decision = state.delivery, state.decision
    links, link = effects.fading.links, effects.backhaul
    serve(delivery, effects.serving, links, request, state.accounts)
    user, cell, size = request["user"], request["cell"], request["size"]
    measures["outages"] += cell == MACRO and decision.association[user] != MACRO
    effects.extra[user, _HELD] += effects.handover.seconds * handed_over(decision, user)
    if link.takes_misses and request["source"] == MACRO and cell != MACRO:
        seconds, coming = ask(link, cell, request["item"], size)
        if seconds >= 0:
            delivery.tally[user, ASKED] -= 1
            delivery.tally[user, ASKED_SIZE] -= size
            book_sending(state.accounts[cell], links.quality[user, cell], 1, size)
            effects.extra[user, _HELD] += seconds
            effects.extra[user, _PASSED] += size
            measures["delayed_hits"] += coming


@kernel
def end_delivery(state: State, effects: Effects) -> None:
    """Book the users' tallies, and run the links that take misses."""
    links, link, accounts = effects.fading.links, effects.backhaul, state.accounts
    for user, cell in enumerate(effects.serving.association):
        book_user(state.delivery, links, user, cell, accounts)
        home = accounts[cell if cell != MACRO else links.nearest[user]]
        home["held"] += effects.extra[user, _HELD]
    if link.takes_misses:
        for cell in range(len(link.left)):
            placed = state.decision.placement[cell]
            accounts[cell]["carried"] = carry(link, cell, placed, state.world.sizes)


@kernel
def _share(state: State, effects: Effects, requests: Array, cell_rewards: Floats) -> None:
    """As `share_delivery_costs`, with the waits for backhauls and handovers too."""
    scoring, accounts, mean = state.scoring, state.accounts, state.world.links
    links, cells = effects.fading.links, effects.serving.association
    share_delivery_costs(
        state.delivery, scoring, links, mean, cells, requests, accounts, cell_rewards
    )
    for user, cell in enumerate(cells):
        cost = scoring.prices.per_request.second * effects.extra[user, _HELD]
        size = effects.extra[user, _PASSED]
        if size:
            price = airtime_price(scoring.prices, cell, accounts[cell]["sent"])
            cost += size * price / links.quality[user, cell]
        charge(mean, user, cost / max(len(requests), 1), cell_rewards)
