"""What an agent may know: the operator's view, and the truth that only oracles read."""

import copy
import warnings
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from gymnasium.error import ResetNeeded

from cacheenv.engine.dynamics import State
from cacheenv.engine.models import Models
from cacheenv.engine.simulator import Simulator
from cacheenv.scenario import Scenario
from cacheenv.support.arrays import Array, Bools, Floats, Ints
from cacheenv.world.layout import clusters
from cacheenv.world.radio import sinr_of

T = TypeVar("T")
_MOST_PAIRS = 2_000_000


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


class _Window:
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
    def _models(self) -> Models | None:
        return self._simulator.fitted.models.get(self._index)


class _Setting(Generic[T]):
    """A read-only attribute, which follows from the settings of the episode in play."""

    def __init__(self, read: Callable[[Scenario], T]) -> None:
        self._read = read

    def __get__(self, view: "View | None", owner: type) -> T:
        return self._read(view._settings) if view else self  # type: ignore[return-value]

    def __set__(self, view: "View", value: T) -> None:
        raise AttributeError("the view is read-only; change a setting with reset(options=...)")


class View(_Window):
    """What an operator could know between two slots. Nothing in it can be written.

    The settings are those of the episode in play. The other properties need a reset environment,
    and give arrays that the next step may overwrite.
    """

    n_cells = _Setting(lambda s: s.n_cells)
    n_users = _Setting(lambda s: s.n_users)
    n_items = _Setting(lambda s: s.n_items)
    horizon = _Setting(lambda s: s.horizon)
    capacity = _Setting(lambda s: s.capacity)
    custom_reward = _Setting(lambda s: s.reward == "custom")
    """Whether the reward is a Python function, which no agent can take apart."""
    feedback = _Setting(lambda s: s.feedback)
    delivery = _Setting(lambda s: s.delivery)
    associates = _Setting(lambda s: s.associates)
    cell_capacity = _Setting(lambda s: s.cell_capacity if s.associates else None)
    """Association cost that a cell can bear, or None for any."""
    link_range = _Setting(lambda s: s.link_range or s.radius)
    cluster = _Setting(lambda s: _frozen(clusters(s)))
    costs = _Setting(lambda s: (s.local_cost, s.neighbor_cost, s.remote_cost, s.origin_cost))
    """Per unit of size: from the user's cell, its cluster, another cluster, the origin."""
    storage_cost = _Setting(lambda s: s.storage_cost)
    fetch_cost = _Setting(lambda s: s.fetch_cost)
    macro_users = _Setting(lambda s: s.macro_users)
    bandwidth = _Setting(lambda s: s.station_bandwidth)
    backhaul_rate = _Setting(lambda s: s.backhaul_rate)
    backhaul_capacity = _Setting(lambda s: s.backhaul_capacity)
    misses_via = _Setting(lambda s: "cell" if s.misses_cross_backhaul else "macro")
    slot_seconds = _Setting(lambda s: s.slot_seconds)
    handover_time = _Setting(lambda s: s.handover_time)
    handover_rule = _Setting(lambda s: s.handover_rule)
    """Whether equal association scores leave users to a rule with hysteresis or a timer."""

    @property
    def reward(self) -> str:
        """The one reward to aim at. Where there is none, this warns, and names a stand-in."""
        reward = self._settings.reward
        if isinstance(reward, str) and reward != "custom":
            return reward
        weights = self.reward_weights
        heaviest = max(weights, key=weights.__getitem__)
        if np.count_nonzero(list(weights.values())) > 1:
            warnings.warn(
                f"this agent cannot follow a weighted reward, and aims at {heaviest} alone",
                stacklevel=2,
            )
        return heaviest

    @property
    def reward_weights(self) -> dict[str, float]:
        """Of hit ratio, delay, cost and energy. For a custom reward, this warns likewise."""
        weights = self._settings.reward_weights
        if self.custom_reward:
            warnings.warn(
                "this agent cannot follow a custom reward, and aims at hit_ratio", stacklevel=2
            )
            weights["hit_ratio"] = 1.0
        return weights

    @property
    def slot(self) -> int:
        """Slots played in this episode."""
        return int(self._state.slot[0])

    @property
    def requests(self) -> Requests:
        """The last slot's requests, or with `feedback="hits"` its hits; none before the first."""
        return _last_requests(self._state)

    @property
    def sizes(self) -> Ints:
        """An item that is not yet `available` shows 1."""
        return _frozen(self._state.world.sizes)

    @property
    def available(self) -> Bools:
        """The items that can be cached: on a trace, those that the file has asked for so far,
        unless misses are hidden."""
        return _frozen(self._state.world.available)

    @property
    def mean_size(self) -> float:
        """Of the `available` items; 1 while there are none."""
        state = self._state
        if self._settings.replay is None:
            return state.tariff.mean_size
        sizes = state.world.sizes[state.world.available]
        return float(sizes.mean()) if len(sizes) else 1.0

    @property
    def placement(self) -> Bools:
        """Cells x items: what has room in each cache, whether it has arrived or not."""
        return _frozen(self._state.decision.placement)

    @property
    def arrived(self) -> Bools:
        """Cells x items: the part of `placement` that can serve."""
        models = self._models
        return _frozen(models.serving.placement) if models else self.placement

    @property
    def arriving(self) -> Floats:
        """Cells x items: the size that each cell's backhaul has still to carry of each item."""
        if self._models is None or not self.backhaul_capacity:
            return _frozen(np.zeros(self.placement.shape))
        return _frozen(self._models.backhaul.left)

    @property
    def backlog(self) -> Floats:
        """The size that waits on each cell's backhaul."""
        if self._models is None or not self.backhaul_capacity:
            return _frozen(np.zeros(self.n_cells))
        return _frozen(self._models.backhaul.backlog)

    @property
    def association(self) -> Ints:
        """Each user's cell, or -1. Where the agent associates, this is its last decision, and a
        user may since have walked out of range; elsewhere it holds for the coming slot."""
        return _frozen(self._state.decision.association)

    @property
    def any_covering(self) -> bool:
        """Whether a user can download from any cell in range, and not just from its own."""
        return self._state.delivery.any_covering

    @property
    def link_quality(self) -> Floats:
        """Users x cells, in bit/s/Hz for the coming slot before fading; 0 out of range."""
        return _frozen(self._state.world.links.quality)

    @property
    def sinr(self) -> Floats:
        """Users x cells: the ratio, not in dB, that gives `link_quality`."""
        return _frozen(sinr_of(self._state.world.links))

    @property
    def faded_quality(self) -> tuple[Floats, Floats] | None:
        """What `link_quality` and `macro_quality` turned out to be in the last slot; None without
        fading."""
        if self._models is None or not self._models.fading.on:
            return None
        links = self._models.fading.links
        return _frozen(links.quality), _frozen(links.macro_quality)

    @property
    def macro_quality(self) -> Floats:
        return _frozen(self._state.world.links.macro_quality)

    @property
    def association_cost(self) -> Ints:
        """Users x cells, meaningful in range."""
        return _frozen(self._state.world.links.association_cost)

    @property
    def cell_positions(self) -> Floats:
        """Cells x 2, in metres."""
        return _frozen(self._state.world.links.cells)

    @property
    def user_positions(self) -> Floats:
        """Users x 2, in metres."""
        return _frozen(self._state.world.links.users)

    @property
    def present(self) -> Bools:
        """Which users are in the area. All are, unless trajectories come from a file."""
        return _frozen(self._state.world.links.present)

    @property
    def user_features(self) -> Floats:
        """Users x features, with no columns where nothing is known."""
        return _frozen(self._state.world.user_features)

    @property
    def cell_delay(self) -> Floats:
        """Seconds that each cell's users waited in the last slot, summed: for misses too, unless
        those are hidden."""
        return _frozen(self._state.accounts["delay"][:-1])


class Truth(_Window):
    """True rates and future requests. Whoever reads them is an oracle."""

    def rates(self) -> Floats:
        """Expected requests in the coming slot, users x items.

        A trace has no rates, so its counts over the next twentieth of the episode stand in.
        """
        weights, popularity = self.factors()
        return weights @ popularity

    def factors(self) -> tuple[Floats, Floats]:
        """`rates` as the product of users x tastes and tastes x items, whose rows sum to 1."""
        state = self._state
        poisson, recorded = state.world.poisson, state.world.recorded
        users = np.arange(len(state.world.links.users))
        if not len(recorded.bounds):
            activity = poisson.rate * poisson.activity * state.world.links.present
            member = poisson.group[:, None] == np.arange(len(poisson.popularity))
            return activity[:, None] * member, poisson.popularity.copy()
        first = min(state.slot[0], state.horizon - 1)
        end = min(first + max(state.horizon // 20, 1), state.horizon)
        rows = slice(recorded.bounds[first], recorded.bounds[end])
        user, item = recorded.user[rows], recorded.item[rows]
        user, item = user[item >= 0], recorded.label[item[item >= 0]]
        asked = np.bincount(user, minlength=len(users))
        # Each user is its own taste; or each cell is, if there is one or the arrays would be huge.
        pairs = np.count_nonzero(asked) * max(len(users), len(recorded.label))
        pooled = len(state.world.links.cells) == 1 or pairs > _MOST_PAIRS
        taste = state.world.links.nearest if pooled else users
        tastes, row = np.unique(taste[user], return_inverse=True)
        counts = np.zeros((len(tastes), len(recorded.label)))
        np.add.at(counts, (row, item), 1)
        weights = (taste[:, None] == tastes) * asked[:, None] / (end - first)
        return weights, counts / counts.sum(axis=1, keepdims=True)

    def future(self) -> list[Requests]:
        """The requests of each remaining slot, with users on their strongest cell that has room."""
        twin = Simulator(self._simulator.scenario)
        state = copy.deepcopy(self._state)._replace(hides_misses=False)
        twin.restore(0, state, in_force=self._settings)
        action = np.full(twin.action_space.shape, -1, np.float32)
        n_placed, slots = state.decision.placement.size, []
        for _ in range(state.slot[0], state.horizon):
            if state.associates:
                action[n_placed:] = strongest_first(state.world.links.quality)
            twin.step(action, action.shape)
            slots.append(_last_requests(state))
        return slots


def strongest_first(link_quality: Floats) -> Floats:
    """Flat association scores that attach each user to its strongest cell that has room."""
    return (link_quality / (1 + link_quality)).ravel()


def default_links(view: View) -> Floats:
    """Flat association scores for an agent that has none: the handover rule, or else the strongest
    cell that has room."""
    scores = strongest_first(view.link_quality)
    return np.zeros_like(scores) if view.handover_rule else scores


def _last_requests(state: State) -> Requests:
    rows = state.requests[: state.n_requests[0]]
    if len(state.world.recorded.bounds):
        rows = rows[rows["item"] >= 0]
    return Requests(*[rows[name].copy() for name in Requests._fields])


def _frozen(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
