"""The step of a network with fading, a limited backhaul or handover.

It has the stages of `dynamics`, but delivers over the links as they faded, from the copies that
have arrived. It is compiled only when a network needs it.
"""

from typing import Any, NamedTuple

import numpy as np

from cacheenv.compiled import Batch, kernel, prefetch
from cacheenv.engine.backhaul import Backhaul, ask, carry, new_backhaul, order, write_queues
from cacheenv.engine.decision import MACRO, Decision
from cacheenv.engine.delivery import book_sending, book_user, find_holders, serve
from cacheenv.engine.dynamics import (
    State,
    close_slot,
    decide,
    observe_state,
    step_batch,
)
from cacheenv.engine.handover import Handover, apply_rule, handed_over, new_handover
from cacheenv.engine.rewards import settle
from cacheenv.engine.waiting import charge, sending_burden, share_burden
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Array, Bools, Floats
from cacheenv.world.fading import Fading, fade, new_fading

_HELD, _PASSED = range(2)


class Models(NamedTuple):
    fading: Fading
    backhaul: Backhaul
    handover: Handover
    serving: Decision
    """The decision as it works out: the copies that have arrived, and the cells that are heard."""
    extra: Floats
    """Users x (seconds held up, size of the misses that its own cell sent), in the last slot."""


def new_models(scenario: Scenario, state: State) -> Models | None:
    """None if the scenario has none of them."""
    handover = scenario.handover_time or scenario.handover_rule
    if not (scenario.fading != "none" or scenario.backhaul_capacity or handover):
        return None
    decision, backhaul = state.decision, new_backhaul(scenario)
    return Models(
        fading=new_fading(scenario, state.world.links, state.world.poisson.stream),
        backhaul=backhaul,
        handover=new_handover(scenario),
        serving=decision._replace(
            placement=backhaul.arrived if backhaul.capacity else decision.placement,
            association=decision.association.copy(),
        ),
        extra=np.zeros((scenario.n_users, 2)),
    )


class Fitted:
    """The models of a batch's copies."""

    def __init__(self, n: int) -> None:
        self.models: dict[int, Models] = {}
        self._has_models = np.zeros(n, bool)
        self._batch: Any = None

    def install(
        self,
        batch: Batch[State],
        index: int,
        models: Models | None,
        new: bool,
        observations: Floats,
    ) -> None:
        self._has_models[index] = False
        self.models.pop(index, None)
        if models is None:
            return
        if self._batch is None:
            self._batch = Batch(models, len(self._has_models))
        self._batch[index] = models
        self.models[index] = models
        self._has_models[index] = True
        if new:
            links = batch[index].world.links
            models.handover.choice[:] = np.where(links.n_covering, links.covering[:, 0], MACRO)
            self.observe(batch, index, observations)

    def observe(self, batch: Batch[State], index: int, observations: Floats) -> None:
        if index in self.models:
            _observe(batch, self._batch, index, observations)

    def step(self, batch: Batch[State], active: Bools, *arrays_and_share: Any) -> None:
        """As `dynamics.step_batch`, which steps the copies that have no models."""
        if len(self.models) < len(active):
            step_batch(batch, active & ~self._has_models, *arrays_and_share)
        _step_batch(batch, self._batch, active & self._has_models, *arrays_and_share)

    def __getstate__(self) -> dict[str, Any]:
        return {"models": self.models}  # the simulator installs them again


@kernel
def _observe(batch: Batch[State], fitted: Batch[Models], index: int, observations: Floats) -> None:
    write_queues(observations[index], fitted[index].backhaul, batch[index].world.sizes)


@kernel
def _step_batch(
    batch: Batch[State],
    fitted: Batch[Models],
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
            state, models = batch[i], fitted[i]
            rewards[i] = _step(state, models, actions[i], measures[i], cell_rewards[i])
            truncated[i] = state.slot[0] >= state.end
            observe_state(state, observations, i)
            write_queues(observations[i], models.backhaul, state.world.sizes)


@kernel
def _step(
    state: State, models: Models, action: Floats, measures: Array, cell_rewards: Floats
) -> float:
    decision, accounts, mean = state.decision, state.accounts, state.world.links
    link, rule, sizes = models.backhaul, models.handover, state.world.sizes
    for user in range(len(rule.choice) if rule.by_rule else 0):
        decision.association[user] = rule.choice[user]  # which ties then keep
    n = decide(state, action)
    requests = state.requests[:n]
    if models.fading.on:
        fade(models.fading, mean)
    for cell in range(len(link.left)):
        placed, scores = decision.placement[cell], action[cell * len(sizes) :]
        order(link, cell, placed, scores, sizes, decision.ranks[0])
        if not link.takes_misses:
            accounts[cell]["carried"] = carry(link, cell, placed, sizes)

    begin_delivery(state, models, measures)
    if state.delivery.cooperative:
        find_holders(state.delivery, models.serving.placement)
    for i in range(n):
        deliver_one(state, models, requests[i], measures)
    end_delivery(state, models)
    reward = settle(state.tariff, accounts, n, measures, cell_rewards)
    if state.tariff.by_user:
        _share(state, models, requests, cell_rewards)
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
        for user in range(0 if state.associates else len(rule.choice)):
            state.decision.association[user] = rule.choice[user]


@kernel
def begin_delivery(state: State, models: Models, measures: Array) -> None:
    """A user whose link has faded out is on the macro cell for the slot, unless it can download
    from any cell and hears another."""
    rule, links = state.delivery, models.fading.links
    for user, cell in enumerate(state.decision.association):
        if cell != MACRO and links.quality[user, cell] == 0:
            hears_another = rule.any_covering and links.n_covering[user] > 0
            cell = links.covering[user, 0] if hears_another else MACRO
        models.serving.association[user] = cell
    rule.tally[:] = 0
    models.extra[:] = 0
    measures["outages"] = measures["delayed_hits"] = 0


@kernel
def deliver_one(state: State, models: Models, request: Any, measures: Array) -> None:
    rule, decision, links, link = (
        state.delivery,
        state.decision,
        models.fading.links,
        models.backhaul,
    )
    serve(rule, models.serving, links, request, state.accounts)
    user, cell, size = request["user"], request["cell"], request["size"]
    measures["outages"] += cell == MACRO and decision.association[user] != MACRO
    models.extra[user, _HELD] += models.handover.seconds * handed_over(decision, user)
    if link.takes_misses and request["source"] == MACRO and cell != MACRO:
        seconds, coming = ask(link, cell, request["item"], size)
        if seconds >= 0:
            rule.tally[user, 0] -= 1
            rule.tally[user, 1] -= size
            book_sending(state.accounts[cell], links.quality[user, cell], 1, size)
            models.extra[user, _HELD] += seconds
            models.extra[user, _PASSED] += size
            measures["delayed_hits"] += coming


@kernel
def end_delivery(state: State, models: Models) -> None:
    """Book the users' tallies, and run the links that take misses."""
    links, link, accounts = models.fading.links, models.backhaul, state.accounts
    for user, cell in enumerate(models.serving.association):
        book_user(state.delivery, links, user, cell, accounts)
        home = accounts[cell if cell != MACRO else links.nearest[user]]
        home["held"] += models.extra[user, _HELD]
    for cell in range(len(link.left) if link.takes_misses else 0):
        placed = state.decision.placement[cell]
        accounts[cell]["carried"] = carry(link, cell, placed, state.world.sizes)


@kernel
def _share(state: State, models: Models, requests: Array, cell_rewards: Floats) -> None:
    prices, accounts, mean = state.tariff, state.accounts, state.world.links
    links, cells = models.fading.links, models.serving.association
    share_burden(state.delivery, prices, links, mean, cells, requests, accounts, cell_rewards)
    for user, cell in enumerate(cells):
        burden, size = prices.weights[1] * models.extra[user, _HELD], models.extra[user, _PASSED]
        if size:
            burden += sending_burden(prices, accounts[cell], size / links.quality[user, cell])
        charge(mean, user, burden / max(len(requests), 1), cell_rewards)
