"""What a network's operator could know between two slots."""

import warnings
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from cacheenv.engine.backhaul import Backhaul
from cacheenv.engine.rewards import reference_size
from cacheenv.engine.tiers import DeliveryRule
from cacheenv.prices import Prices, prices_of
from cacheenv.scenario import Scenario
from cacheenv.settings import Weights
from cacheenv.support.arrays import Array, Bools, Floats, Ints
from cacheenv.view.window import Requests, Window, last_requests
from cacheenv.world.layout import clusters
from cacheenv.world.radio import sinr_of

T = TypeVar("T")


class _Setting(Generic[T]):
    """A read-only attribute, which follows from the settings of the episode in play."""

    def __init__(self, read: Callable[[Scenario], T]) -> None:
        self._read = read

    def __get__(self, view: "View | None", owner: type) -> T:
        return self._read(view._settings) if view else self  # type: ignore[return-value]

    def __set__(self, view: "View", value: T) -> None:
        raise AttributeError(
            "the view is read-only; change a setting with reset(options=...), or for all later "
            "episodes with cacheenv.curriculum.set_settings"
        )


def _common(name: str, value: Any, plural: str) -> Any:
    """A setting's one value, for a program that takes all cells to be alike."""
    if isinstance(value, list):
        raise ValueError(
            f"view.{name} is one number, but the cells differ here; read view.{plural}, which has "
            "a value for each cell"
        )
    return value


def _limits(settings: Scenario, name: str, dtype: type) -> Array | None:
    return _frozen(settings.per_cell(name, dtype)) if getattr(settings, name) else None


class View(Window):
    """What an operator could know between two slots. Nothing in it can be written.

    The settings are those of the episode in play. The other properties need a reset environment,
    and give arrays that the next step may overwrite.
    """

    n_cells = _Setting(lambda s: s.n_cells)
    n_users = _Setting(lambda s: s.n_users)
    n_items = _Setting(lambda s: s.n_items)
    horizon = _Setting(lambda s: s.horizon)
    warmup = _Setting(lambda s: s.warmup_slots)
    """The number of slots at the start that are not scored."""
    capacities = _Setting(lambda s: _frozen(s.per_cell("capacity", np.int64)))
    """The size of each cell's cache."""
    capacity = _Setting[int](lambda s: _common("capacity", s.capacity, "capacities"))
    """The size of every cache. This raises an error where they differ."""
    custom_reward = _Setting(lambda s: s.reward == "custom")
    """Whether the reward is a Python function, which no agent can take apart."""
    feedback = _Setting(lambda s: s.feedback)
    delivery = _Setting(lambda s: s.delivery)
    associates = _Setting(lambda s: s.associates)
    cell_capacities = _Setting(
        lambda s: _limits(s, "cell_capacity", np.int64) if s.associates else None
    )
    """The association cost that each cell can bear, or None for any."""
    cell_capacity = _Setting[int | None](
        lambda s: (
            _common("cell_capacity", s.cell_capacity, "cell_capacities") if s.associates else None
        )
    )
    """The same as one number. This raises an error where the cells differ."""
    link_ranges = _Setting(lambda s: _frozen(s.link_ranges))
    """The metres up to which each cell can serve a user."""
    link_range = _Setting[float](
        lambda s: _common("link_range", s.link_range or s.radius, "link_ranges")
    )
    """The same as one number. This raises an error where the cells differ."""
    cluster = _Setting(lambda s: _frozen(clusters(s)))
    costs = _Setting(lambda s: (s.local_cost, s.neighbor_cost, s.remote_cost, s.origin_cost))
    """Per unit of size: from the user's cell, its cluster, another cluster, the origin."""
    storage_cost = _Setting(lambda s: s.storage_cost)
    fetch_cost = _Setting(lambda s: s.fetch_cost)
    macro_users = _Setting(lambda s: s.macro_users)
    bandwidth = _Setting(lambda s: s.station_bandwidth)
    backhaul_rate = _Setting(lambda s: s.backhaul_rate)
    backhaul_capacities = _Setting(lambda s: _limits(s, "backhaul_capacity", float))
    """The size that each cell's link to the origin carries in a slot, or None for any."""
    backhaul_capacity = _Setting[float | None](
        lambda s: _common("backhaul_capacity", s.backhaul_capacity, "backhaul_capacities")
    )
    """The same as one number. This raises an error where the cells differ."""
    backhaul_buffer = _Setting(lambda s: s.backhaul_buffer)
    """The slots' worth of queued misses at which a backhaul leaves more to the macro cell."""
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
        """The weight of each built-in reward. Under a custom reward, this warns, and gives the hit
        ratio as a stand-in."""
        weights = self._settings.reward_weights
        if self.custom_reward:
            warnings.warn(
                "this agent cannot follow a custom reward, and aims at hit_ratio", stacklevel=2
            )
            weights["hit_ratio"] = 1.0
        return weights

    @property
    def prices(self) -> Prices:
        """The price of each kind of event in the reward. Under a custom reward, this warns, and
        gives those of the hit ratio."""
        if self.custom_reward:
            return prices_of(self._settings, Weights(**self.reward_weights))
        prices = self._state.scoring.prices
        return prices._replace(joules_per_airtime=_frozen(prices.joules_per_airtime))

    def reference_size(self, requested_size: float) -> float:
        """The size whose cost from the origin divides a slot's savings in the `cost` reward.

        Args:
            requested_size: The total size of that slot's requests.
        """
        scoring = self._state.scoring
        return reference_size(scoring.slot_size, scoring.mean_size, float(requested_size))

    @property
    def delivery_rule(self) -> DeliveryRule:
        """Which caches a user can reach, for the functions of `cacheenv.engine.tiers`."""
        any_covering, cooperative, cluster = self._state.delivery.rule
        return DeliveryRule(any_covering, cooperative, cluster.copy())

    @property
    def slot(self) -> int:
        """Slots played in this episode."""
        return int(self._state.slot[0])

    @property
    def requests(self) -> Requests:
        """The last slot's requests, or with `feedback="hits"` its hits; none before the first."""
        return last_requests(self._state)

    @property
    def sizes(self) -> Ints:
        """Each item's size. An item that is not yet `available` shows 1."""
        return _frozen(self._state.world.sizes)

    @property
    def available(self) -> Bools:
        """The items that can be cached: on a trace, those that the file has asked for so far,
        unless misses are hidden."""
        return _frozen(self._state.world.available)

    @property
    def mean_size(self) -> float:
        """The mean size of the `available` items, or 1 while there are none."""
        state = self._state
        if self._settings.replay is None:
            return state.scoring.mean_size
        sizes = state.world.sizes[state.world.available]
        return float(sizes.mean()) if len(sizes) else 1.0

    @property
    def placement(self) -> Bools:
        """Cells x items: what has room in each cache, whether it has arrived or not."""
        return _frozen(self._state.decision.placement)

    @property
    def arrived(self) -> Bools:
        """Cells x items: the part of `placement` that can serve."""
        effects = self._effects
        return _frozen(effects.serving.placement) if effects else self.placement

    @property
    def arriving(self) -> Floats:
        """Cells x items: the size that each cell's backhaul has still to carry of each item."""
        link = self._backhaul
        return _frozen(link.left if link else np.zeros(self.placement.shape))

    @property
    def free_to_keep(self) -> Bools:
        """Cells x items: what a cache can take in the coming slot without a fetch. It came over the
        cell's own backhaul as a miss in the last slot, or is on its way as one."""
        if (link := self._backhaul) is None:
            return _frozen(np.zeros(self.placement.shape, bool))
        return _frozen(link.landed | (link.due > 0))

    @property
    def backlog(self) -> Floats:
        """The size that waits on each cell's backhaul."""
        link = self._backhaul
        return _frozen(link.backlog if link else np.zeros(self.n_cells))

    @property
    def miss_backlog(self) -> Floats:
        """The part of `backlog` that is misses, which go before fetches."""
        link = self._backhaul
        return _frozen(link.urgent if link else np.zeros(self.n_cells))

    @property
    def association(self) -> Ints:
        """Each user's cell, or -1. Where the agent associates, this is its last decision, and a
        user may since have walked out of range; elsewhere it holds for the coming slot."""
        return _frozen(self._state.decision.association)

    @property
    def last_cells(self) -> Ints:
        """Each user's cell in the last slot: -1 for the macro cell, and -2 if it was absent."""
        return _frozen(self._state.decision.last_cell)

    @property
    def serving_cells(self) -> Ints | None:
        """The cell that served each user in the last slot, which is not its own if that link faded
        out; None without fading."""
        if self._effects is None or not self._effects.fading.on:
            return None
        return _frozen(self._effects.serving.association)

    @property
    def any_covering(self) -> bool:
        """Whether a user can download from any cell in range, and not just from its own."""
        return self._state.delivery.rule.any_covering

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
        if self._effects is None or not self._effects.fading.on:
            return None
        links = self._effects.fading.links
        return _frozen(links.quality), _frozen(links.macro_quality)

    @property
    def macro_quality(self) -> Floats:
        """Each user's link to the macro cell, in bit/s/Hz for the coming slot before fading."""
        return _frozen(self._state.world.links.macro_quality)

    @property
    def association_cost(self) -> Ints:
        """Users x cells: what a user in range takes of a cell's `cell_capacity`."""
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
    def station_loads(self) -> Floats:
        """(Cells + 1) x 2: the requests that each station sent in the last slot, and their airtime.
        The last row is the macro cell's, with its `macro_users`. Hidden misses are left out."""
        accounts = self._state.accounts
        loads = np.stack([accounts["sent"], accounts["airtime"]], axis=1)
        loads[-1, 0] += self.macro_users
        return _frozen(loads)

    @property
    def cell_delay(self) -> Floats:
        """Seconds that each cell's users waited in the last slot, summed: for misses too, unless
        those are hidden."""
        return _frozen(self._state.accounts["delay"][:-1])

    @property
    def _backhaul(self) -> Backhaul | None:
        """The cells' links to the origin, or None if they have no limit."""
        effects = self._effects
        return effects.backhaul if effects and self._settings.backhaul_capacity else None


def _frozen(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
