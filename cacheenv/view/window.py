"""What `View` and `Truth` share: access to one network of a simulator, and its requests."""

from typing import NamedTuple

from gymnasium.error import ResetNeeded

from cacheenv.engine.dynamics import State
from cacheenv.engine.effects import Effects
from cacheenv.engine.simulator import Simulator
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Floats, Ints


class Requests(NamedTuple):
    """One slot's requests for items of the catalogue, in order, as arrays of equal length."""

    user: Ints
    item: Ints
    cell: Ints
    """The cell to which the user was attached, or -1 for the macro cell."""
    source: Ints
    """The cell whose cache had the item, or -1 for a miss."""
    rating: Floats
    """0 unless a trace has ratings."""


class Window:
    """Reads one network of a simulator.

    Args:
        simulator: The simulator.
        index: The network's place in its batch.
    """

    def __init__(self, simulator: Simulator, index: int = 0) -> None:
        self._simulator = simulator
        self._index = index

    @property
    def _settings(self) -> Scenario:
        return self._simulator.in_force[self._index]

    @property
    def _state(self) -> State:
        try:
            return self._simulator.states[self._index]
        except KeyError:
            raise ResetNeeded("reset the environment before its agent") from None

    @property
    def _effects(self) -> Effects | None:
        return self._simulator.effects.by_copy.get(self._index)


def last_requests(state: State) -> Requests:
    """A copy of the last slot's requests, without those for items outside the catalogue."""
    rows = state.requests[: state.n_requests[0]]
    if len(state.world.recorded.bounds):
        rows = rows[rows["item"] >= 0]
    return Requests(*[rows[name].copy() for name in Requests._fields])
