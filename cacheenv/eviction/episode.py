"""`PerRequestEpisode`, which holds the arrays of an episode that is played request by request."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cacheenv.engine.custom import pay
from cacheenv.engine.dynamics import new_batch
from cacheenv.engine.rewards import MEASURES
from cacheenv.engine.simulator import Simulator
from cacheenv.eviction.per_request import CURSOR, Progress
from cacheenv.eviction.ring import new_ring
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Floats
from cacheenv.support.ownership import owned


def check_playable(scenario: Scenario) -> None:
    if scenario.feedback != "all":
        raise ValueError(
            f"feedback={scenario.feedback!r} hides the misses, so no cache can act on one; it is "
            "for agents that decide once a slot"
        )


class PerRequestEpisode:
    """An episode that is played request by request.

    `lists` gives compiled code the state, its effects and the caller's own arrays without copying
    them. Keep this object for as long as a call uses them.

    Args:
        simulator: It has just been reset.
        keep_slots: Keep the measures of every slot, and not only of the last.
        watched: Keep the counts that a picture shows.
    """

    def __init__(self, simulator: Simulator, keep_slots: bool, watched: bool = False) -> None:
        check_playable(simulator.in_force[0])
        self.simulator = simulator
        self.state = state = simulator.states[0]
        self._effects = simulator.effects.by_copy.get(0)
        self.payer = simulator.custom_rewards.get(0)
        """The scenario that works out a custom reward, or None under a built-in reward."""
        n_slots = state.end if keep_slots or watched or self.payer else 1
        n_cells, n_items = state.decision.placement.shape
        self.progress = Progress(
            ring=new_ring(state.decision.placement, state.world.sizes, state.capacity),
            cursor=np.zeros(1, CURSOR),
            measures=np.zeros(n_slots, MEASURES),
            rewards=np.zeros(n_slots),
            cell_rewards=np.zeros(n_cells),
            link_scores=np.zeros(state.world.links.quality.size, np.float32),
            held=np.zeros(n_cells, bool),
            ties=np.zeros(max(n_items, state.world.links.quality.size), np.float32),
            watched=watched,
        )
        self.game: Any = None
        self._n_paid = 0

    def lend(self, game: Any) -> None:
        """Make `lists` for compiled code. `game` holds the caller's arrays and `progress`."""
        self.game = game
        lent: Any = self._effects, game
        self.lists: tuple[Any, Any] = new_batch(self.state, 1), new_batch(lent, 1)

    def with_links(
        self, play_to: Callable[[int], Progress], link_scores: Callable[[], Floats]
    ) -> Callable[[int], Progress]:
        """A function like `play_to`, under which the agent associates the users before each slot.

        Args:
            play_to: Plays this episode up to a slot.
            link_scores: Gives the coming slot's association scores, users x cells, flat.
        """
        progress, state = self.progress, self.state
        progress.cursor["links_given"] = True

        def slot_by_slot(until: int) -> Progress:
            for slot in range(int(state.slot[0]), min(until, state.end)):
                progress.link_scores[:] = link_scores()
                play_to(slot + 1)
            return progress

        return slot_by_slot

    def pay(self) -> float:
        """Work out a custom reward for the slots that have ended since the last call, and return
        its sum."""
        if self.payer is None:
            return 0.0
        progress, end = self.progress, int(self.state.slot[0])
        first = max(self._n_paid, self.state.warmup)
        progress.rewards[first:end] = [
            pay(self.payer, slot) for slot in progress.measures[first:end]
        ]
        self._n_paid = end
        return float(progress.rewards[first:end].sum())

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "lists": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(owned(attributes))
        # The simulator may have taken its own copy of the state.
        self.simulator.restore(0, self.state, models=self._effects, payer=self.payer)
        self.lend(self.game)
