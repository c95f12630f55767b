"""`planner`, and `oracle`, which is the planner given the true rates."""

from typing import Annotated, Any, Literal

import numpy as np

from cacheenv.agents.estimates import RatesAgent
from cacheenv.agents.planning.fading import FadingRecord
from cacheenv.agents.planning.hidden import PooledHits
from cacheenv.agents.planning.objective import PlanningProblem, pose
from cacheenv.agents.planning.pacing import Audience, paced
from cacheenv.agents.planning.queues import miss_queues
from cacheenv.agents.planning.search import Searcher
from cacheenv.agents.reach import cache_reach, strongest_cells
from cacheenv.agents.solvers import joint
from cacheenv.estimation.demand import DemandModel
from cacheenv.estimation.exposure import Exposure
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.support.checking import About, Positive
from cacheenv.view import Requests
from cacheenv.world.sampling import new_stream

_OPENING_EFFORT = 50  # the factor on `effort` in the first slot, if demand is known
_FULL_EFFORT_WORK = 50_000  # classes x items up to which every perturbation is made
_WARM_UP = 4  # slots
_MEMORY = 256  # the half-life of what it has seen, where misses are hidden
_PRIOR, _HOLD = 0.5, 0.5  # as `thompson`'s defaults
_MOST_KP_GAP_PAIRS = 2_000_000  # users x items up to which `kp-gap` gives a second start
_LOOK_AHEAD = 1.5  # slots of later misses that a queue is taken to hold up
_MOVES = 4  # of the search by sender, for each cell and perturbation
_CAUTION = 8.0  # against fetches on a limited backhaul: an estimate often leads by luck alone


class Planner(RatesAgent):
    """Estimate demand, then improve placement and association together by local search.

    The search starts from the last decision, and works on the environment's own reward. It makes a
    fetch only if that pays for itself within `payback` slots, and tries `effort` random
    perturbations in each slot, or fewer in a large network. Where misses are hidden, it also
    tries items of which it knows little.
    """

    payback: Positive = 8.0
    effort: Annotated[int, About(least=0)] = 4
    tuning = {"payback": [3, 4, 6, 8, 12, 16], "effort": [0, 4, 16, 32]}

    def reset(self) -> None:
        view = self.view
        self.model = DemandModel(view.n_users, view.n_items, self.rng)
        hidden, pools = view.feedback == "hits", view.delivery == "cooperative"
        self.exposure = Exposure(view, _MEMORY) if hidden and not pools else None
        self._pooled = PooledHits(view.n_items) if hidden and pools else None
        self._drawn: Floats = np.zeros(0)
        self._next_draw = 0.0
        self._fading, self._audience = FadingRecord(), Audience(view)
        self.stream, self._searcher = new_stream(self.rng), Searcher()

    def forecast(self) -> Floats:
        """What each of the model's tastes will ask for, tastes x items."""
        return self.model.items.estimate()

    def act(self, observation: Any) -> Floats:
        view, slot, known = self.view, self.view.slot, self.demand == "known"
        weights, popularity = self._rates()
        links = self._fading.expected(view)
        if not weights.any():
            return self.encode(view.placement)

        payback = min(self.payback, max(view.horizon - slot, 1))
        if not known and view.feedback != "hits":
            # The first estimates are rough, so a fetch must promise more.
            payback *= min((slot + 1) / _WARM_UP, 1)
        reach = cache_reach(view)
        if (backhauls := view.backhaul_capacities) is None:
            problem = pose(view, reach, weights, popularity, payback, links)
            return self.encode(*self._search(problem))

        # Caches change slowly, so they are planned for later users too, and for empty queues.
        demand = weights.sum(axis=0) @ popularity
        queues = miss_queues(view, demand, _LOOK_AHEAD, emptied=True)
        lasting = problem = pose(view, reach, weights, popularity, payback, links, queues)
        if not view.any_covering:
            self._audience.add(view)
            caution = 1.0 if known else _CAUTION
            lasting = self._audience.with_later_hits(view, problem, backhauls, payback, caution)
        wanted, cells = self._search(lasting)
        scores, serving = paced(view, wanted, demand, backhauls)
        if cells is not None:
            # Users move at once, so they are placed for the queues and the copies of this slot.
            problem = problem._replace(queues=miss_queues(view, demand, _LOOK_AHEAD))
            starts = [cells]
            if view.misses_via == "cell":  # it may be best to fill the buffers and overflow them
                starts.append(strongest_cells(view).astype(np.int64))
            cells = self._searcher.association(problem, serving, starts, self.stream)
        action = self.encode(wanted, cells)
        action[: wanted.size] = scores.ravel()
        return action

    def _search(self, problem: PlanningProblem) -> tuple[Bools, Ints | None]:
        """The best placement found, and its association if that is the planner's to choose."""
        view, slot = self.view, self.view.slot
        work = len(problem.reach.cell) * view.n_items
        perturbations = self.effort * (
            _OPENING_EFFORT if self.demand == "known" and not slot else 1
        )
        perturbations = (
            round(perturbations * min(1, _FULL_EFFORT_WORK / work)) if view.n_cells > 1 else 0
        )
        held = view.placement.copy()
        starts = [(held, problem.reach.of_user)]
        if problem.free and slot & (slot - 1) == 0:  # at slots 0, 1, 2, 4, ...
            starts += _kp_gap_start(problem)
        plan = self._searcher.best(problem, starts, perturbations, self.stream)
        by_link = problem.parts.by_delay or len(problem.parts.on_air)
        if not (view.any_covering and by_link and view.n_cells > 1):
            return plan.placement, plan.classes if problem.free else None
        n_moves = _MOVES * view.n_cells * (1 + perturbations)
        placements, rule = [held, plan.placement], view.delivery_rule
        return self._searcher.by_sender(problem, rule, placements, n_moves, self.stream)[0], None

    def _rates(self) -> tuple[Floats, Floats]:
        """Take in the last slot. Return the coming one's users x tastes, and tastes x items."""
        view = self.view
        if self.demand == "known":
            return self.truth().factors()
        if self.exposure is not None:
            return self._explore(self.exposure)
        if view.slot:
            self._observe(view.requests)
        if self._pooled is None:
            return self.model.weights(), self.forecast()
        if view.slot:
            self._pooled.add(view)
        return self._share_out(self._pooled.rates())

    def _observe(self, requests: Requests) -> None:
        self.model.add(requests.user, requests.item)

    def _share_out(self, rates: Floats) -> tuple[Floats, Floats]:
        """Share each item's rate among the users, as their hits suggest."""
        weights, popularity = self.model.weights(), self.forecast()
        if not weights.any():
            weights = self.model.belief
        return weights, popularity * rates / (weights.sum(axis=0) @ popularity)

    def _explore(self, exposure: Exposure) -> tuple[Floats, Floats]:
        """Rates in which each cell is a taste, which the users who hear it best share equally."""
        view = self.view
        if view.slot:
            exposure.add(view)
        if view.slot >= self._next_draw:  # each new draw costs fetches
            self._drawn = exposure.draw(self.rng, _PRIOR)
            self._next_draw = view.slot + _HOLD * view.slot**0.5
        quality = view.link_quality
        members = (quality.argmax(axis=1)[:, None] == np.arange(view.n_cells)) & (quality > 0)
        return members / np.maximum(members.sum(axis=0), 1), self._drawn


class Oracle(Planner):
    """The planner on the true rates. It is a reference, not a proven upper bound."""

    demand: Literal["known"] = "known"


def _kp_gap_start(problem: PlanningProblem) -> list[tuple[Bools, Ints]]:
    """The answer of `kp-gap`, as a second place to start from."""
    if len(problem.weights) * len(problem.sizes) > _MOST_KP_GAP_PAIRS:
        return []
    instance = joint.Problem(
        demand=problem.weights @ problem.popularity * problem.parts.worth,
        sizes=problem.sizes,
        capacities=problem.capacities,
        costs=problem.load,
        budgets=problem.budgets,
        in_range=problem.reach.allowed,
        quality=problem.quality,
    )
    solution = joint.kp_gap(instance)
    return [(solution.placement, solution.association.astype(np.int64))]
