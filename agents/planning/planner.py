"""`planner`, and `oracle`, which is the planner given the true rates."""

from typing import Annotated, Any, Literal

import numpy as np

from cacheenv.agents.estimates import RatesAgent
from cacheenv.agents.planning.objective import PlanningProblem, pose
from cacheenv.agents.planning.search import Searcher
from cacheenv.agents.reach import cache_reach
from cacheenv.agents.solvers import joint
from cacheenv.estimation.demand import DemandModel
from cacheenv.estimation.exposure import Exposure
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.support.checking import About, Positive
from cacheenv.view import View
from cacheenv.world.sampling import new_stream

_OPENING_EFFORT = 50  # times the usual, when demand is known from the first slot
_FULL_EFFORT_WORK = 50_000  # classes x items up to which every perturbation is made
_WARM_UP = 4  # slots
_MEMORY = 256  # the half-life of what it has seen, where misses are hidden
_PRIOR, _HOLD = 0.5, 0.5  # as `thompson`'s defaults
_MOST_RIVAL_PAIRS = 2_000_000


class Planner(RatesAgent):
    """Estimate demand, then improve placement and association together by local search.

    The search starts from the last decision, and works on the environment's own reward. It makes a
    fetch only if that pays for itself within `payback` slots, and tries `effort` random
    perturbations in each slot, or fewer in a large network. Where misses are hidden, it plans for a
    draw from the posterior of each cell's demand, as `thompson` does.
    """

    payback: Positive = 8.0
    effort: Annotated[int, About(least=0)] = 4
    tuning = {"payback": [3, 4, 6, 8, 12, 16], "effort": [0, 4, 16, 32]}

    def reset(self) -> None:
        self.model = DemandModel(self.view.n_users, self.view.n_items, self.rng)
        self.exposure = Exposure(self.view, _MEMORY) if self.view.feedback == "hits" else None
        self._drawn: Floats = np.zeros(0)
        self._next_draw = 0.0
        self.stream, self._searcher = new_stream(self.rng), Searcher()

    def forecast(self) -> Floats:
        """What each of the model's tastes will ask for, tastes x items."""
        return self.model.items.estimate()

    def act(self, observation: Any) -> Floats:
        view, slot, known = self.view, self.view.slot, self.demand == "known"
        weights, popularity = self._rates()
        if not weights.any():
            return self.encode(view.placement)

        payback = min(self.payback, max(view.horizon - slot, 1))
        if not known and self.exposure is None:
            # The first estimates are rough, so a fetch must promise more.
            payback *= min((slot + 1) / _WARM_UP, 1)
        problem = pose(view, cache_reach(view), weights, popularity, payback)
        work = len(problem.reach.cell) * view.n_items
        perturbations = self.effort * (_OPENING_EFFORT if known and not slot else 1)
        perturbations = (
            round(perturbations * min(1, _FULL_EFFORT_WORK / work)) if view.n_cells > 1 else 0
        )
        starts = [(view.placement.copy(), problem.reach.of_user)]
        if problem.free and slot & (slot - 1) == 0:  # at slots 0, 1, 2, 4, ...
            starts += _rival(problem)
        plan = self._searcher.best(problem, starts, perturbations, self.stream)
        action = self.encode(plan.placement, plan.classes if problem.free else None)
        if (backhauls := view.backhaul_capacities) is not None:
            demand = weights.sum(axis=0) @ popularity
            action[: plan.placement.size] = _paced(view, plan.placement, demand, backhauls).ravel()
        return action

    def _rates(self) -> tuple[Floats, Floats]:
        """Take in the last slot. Return the coming one's users x tastes, and tastes x items."""
        if self.demand == "known":
            return self.truth().factors()
        if self.exposure is not None:
            return self._explore(self.exposure)
        if self.view.slot:
            requests = self.view.requests
            self.model.add(requests.user, requests.item)
        return self.model.weights(), self.forecast()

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


def _paced(view: View, wanted: Bools, demand: Floats, backhauls: Floats) -> Floats:
    """Scores that move toward `wanted` no faster than the backhauls carry, the most requested items
    first. What is to go stays until its space is needed."""
    order = np.argsort(-demand, kind="stable")
    new = ((wanted & ~view.placement) * view.sizes)[:, order]
    ahead = view.backlog[:, None] + np.cumsum(new, axis=1) - new
    scores = np.where(view.placement, np.where(wanted, 1.0, 0.0), -1.0)
    carried = (ahead < backhauls[:, None]) | (view.misses_via == "cell")
    starts = (new > 0) & carried
    scores[:, order] = np.where(starts, np.linspace(0.9, 0.1, len(order)), scores[:, order])
    waiting = ((new > 0) & ~starts).any(axis=1, keepdims=True)
    return np.where(waiting | wanted, scores, -1.0)


def _rival(problem: PlanningProblem) -> list[tuple[Bools, Ints]]:
    """The answer of `kp-gap`, as a second place to start from."""
    if len(problem.weights) * len(problem.sizes) > _MOST_RIVAL_PAIRS:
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
