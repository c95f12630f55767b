"""Every setting of the simulator, with its type, its range, its meaning and a default."""

import warnings
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, get_origin, get_type_hints

import numpy as np

from cacheenv.file_settings import Files
from cacheenv.network_settings import COOPERATING, REALISTIC, Radio, Transport
from cacheenv.support.arrays import Array
from cacheenv.support.checking import About, Count, Positive, check_all, unknown

Points = list[list[float]]
_IN_CROWDS = ("mobility", "crowds", "commute")
_MOVING = (*_IN_CROWDS, "road")
_ZIPF = ("popularity", "zipf")


class Weights(NamedTuple):
    """The weight of each built-in reward. All are 0 where the scenario defines its own reward."""

    hit_ratio: float = 0.0
    delay: float = 0.0
    cost: float = 0.0
    energy: float = 0.0


REWARDS = Weights._fields
PER_CELL = ("capacity", "cell_capacity", "cell_power", "radius", "backhaul_capacity")
"""The settings that take one value for all cells, or a list with a value for each."""


class Network:
    """Network"""

    n_cells: Annotated[int, About("Small cells.", least=1)] = 4
    n_users: Annotated[int, About("Users.", 1, 1e8)] = 24
    layout: Annotated[
        Literal["ring", "grid", "hex", "poisson", "line"], About("How the cells are arranged.")
    ] = "grid"
    spacing: Annotated[
        float, About("Metres between neighbouring cells; on a ring, from its centre.", above=0)
    ] = 100.0
    wrap: Annotated[bool, About("Join the area's opposite edges, so that it has no border.")] = (
        False
    )
    radius: Annotated[float | list[Positive], About("Metres of a cell's disc.", above=0)] = 100.0
    link_range: Annotated[
        float | None, About("Metres up to which a cell can serve a user; null: `radius`.", above=0)
    ] = None
    users_in: Annotated[
        Literal["discs", "area"], About("Drop users in the cells' discs, or anywhere in the area.")
    ] = "discs"
    cell_positions: Annotated[
        Points | None, About("Fixed [x, y] of each cell, in metres.", unless="sites")
    ] = None
    user_positions: Annotated[
        Points | None, About("Fixed [x, y] of each user, in metres.", unless="trajectories")
    ] = None
    mobility: Annotated[
        Literal["static", "crowds", "commute", "road"],
        About(
            "Stand still, walk between random places, keep a daily round, or drive east and west.",
            unless="trajectories",
        ),
    ] = "static"
    crowd_size: Annotated[int, About("Users who move together.", least=1, under=_IN_CROWDS)] = 6
    speed: Annotated[
        float,
        About("Metres moved in a slot; more for a commuter who is late.", above=0, under=_MOVING),
    ] = 10.0
    day: Annotated[
        int, About("Slots in a commuter's day.", least=1, under=("mobility", "commute"))
    ] = 144


class Content:
    """Content and demand"""

    n_items: Annotated[int, About("Items in the catalogue.", least=1)] = 100
    capacity: Annotated[
        int | list[Count], About("The size of a cache, in units of item size.", least=1)
    ] = 10
    min_size: Annotated[int, About("The smallest item size.", 1, 1e12, unless="trace")] = 1
    max_size: Annotated[
        int | None, About("The largest item size; null: `min_size`.", 1, 1e12, unless="trace")
    ] = None
    item_sizes: Annotated[
        list[Annotated[int, About(least=1, most=1e12)]] | None,
        About("Each item's size; null: drawn from `min_size` to `max_size`.", unless="trace"),
    ] = None
    unit_bits: Annotated[
        float, About("Bits in one unit of item size. A trace with sizes has its own.", above=0)
    ] = 1e6
    request_rate: Annotated[
        float, About("Mean requests per user and slot.", least=0, unless="trace")
    ] = 2.0
    popularity: Annotated[
        Literal["zipf", "random"],
        About("A taste is a Zipf law, or uniform random weights.", unless="trace"),
    ] = "zipf"
    zipf: Annotated[
        float, About("Zipf exponent; 0 is uniform.", 0, 20, unless="trace", under=_ZIPF)
    ] = 0.8
    zipf_spread: Annotated[
        float,
        About("Tastes' exponents reach this far above `zipf`.", 0, 20, unless="trace", under=_ZIPF),
    ] = 0.0
    n_tastes: Annotated[
        int | None, About("Distinct rankings; null: one per user.", least=1, unless="trace")
    ] = 1
    tastes_by: Annotated[
        Literal["type", "place", "mixed"],
        About("Tastes are dealt at random, by neighbourhood, or half each way.", unless="trace"),
    ] = "type"
    shared_taste: Annotated[
        float, About("Share of demand that follows one common ranking.", 0, 1, unless="trace")
    ] = 0.0
    activity_zipf: Annotated[
        float, About("Zipf exponent of the users' request rates.", 0, 20, unless="trace")
    ] = 0.0
    demographics: Annotated[
        bool, About("Give users features that hint at their taste.", unless="trace")
    ] = False
    drift: Annotated[
        Literal["none", "shot_noise", "regimes"],
        About("Items are born, peak and fade; or the ranking switches.", unless="trace"),
    ] = "none"
    drift_time: Annotated[
        float,
        About(
            "Typical slots from birth to peak, or between switches.",
            least=1,
            unless="trace",
            under=("drift", "shot_noise", "regimes"),
        ),
    ] = 24.0
    n_regimes: Annotated[
        int,
        About("Rankings to switch between.", 2, 1000, unless="trace", under=("drift", "regimes")),
    ] = 3


class Service:
    """Delivery and costs"""

    delivery: Annotated[
        Literal["associated", "in_range", "cooperative"], About("Which caches can serve a user.")
    ] = "associated"
    cluster_size: Annotated[
        int | None, About("Consecutive cells that form a cluster; null: all.", least=1)
    ] = None
    associates: Annotated[
        bool, About("The agent attaches users to cells; else the strongest signal does.")
    ] = False
    cell_capacity: Annotated[
        int | list[Count] | None,
        About("Association cost that a cell can bear; null: any.", least=1, needs="associates"),
    ] = None
    max_association_cost: Annotated[
        int, About("A user costs a cell from 1 to this.", 1, 1e9, needs="associates")
    ] = 1
    association_costs: Annotated[
        Literal["random", "distance"],
        About("Costs are random, or grow with distance.", needs="associates"),
    ] = "random"
    local_cost: Annotated[float, About("Per unit served by the user's cell.", least=0)] = 180.0
    neighbor_cost: Annotated[
        float, About("Per unit from within the cluster.", least=0, under=COOPERATING)
    ] = 365.0
    remote_cost: Annotated[
        float, About("Per unit from another cluster.", least=0, under=COOPERATING)
    ] = 550.0
    origin_cost: Annotated[float, About("Per unit from the origin.", above=0)] = 563.0
    storage_cost: Annotated[float, About("Per unit and slot in a cache.", least=0)] = 0.0
    fetch_cost: Annotated[float, About("Per unit put into a cache.", least=0)] = 0.0


class EpisodeSettings:
    """Episode"""

    preset: Annotated[
        Literal["paper"] | None, About("Start from the source paper's own sizes.")
    ] = None
    horizon: Annotated[int, About("Slots in an episode.", least=1)] = 200
    warmup: Annotated[
        int | str,
        About('The first slots, or a share such as "30%", which are played but not scored.', 0),
    ] = 0
    slot_seconds: Annotated[
        float, About("A slot's length, for queues, timers and storage energy.", above=0)
    ] = 1.0
    reward: Annotated[
        Literal["hit_ratio", "delay", "cost", "energy", "custom"] | dict[str, float],
        About(
            "'hit_ratio', 'delay', 'cost' or 'energy'; weights for them, such as "
            '{"delay": 1, "energy": 0.1}; or \'custom\', the scenario\'s `custom_reward`.'
        ),
    ] = "hit_ratio"
    feedback: Annotated[
        Literal["all", "hits"], About("The requests that the cells, and so the agent, learn of.")
    ] = "all"
    observation: Annotated[
        Literal["flat", "dict"], About("One vector, or the same numbers as named arrays.")
    ] = "flat"
    observe_users: Annotated[
        bool | None,
        About(
            "Observe each user's requests; null: where the agent associates, "
            "up to 250,000 users x items."
        ),
    ] = None
    instance_seed: Annotated[
        int | None, About("Hold the world fixed, and vary only the requests.", least=0)
    ] = None
    memory_limit: Annotated[float, About("Refuse a size that needs more GB.", above=0)] = 8.0


class Settings(Network, Radio, Transport, Content, Service, EpisodeSettings, Files):
    """Checked values of all settings. A subclass changes defaults by plain assignment."""

    paper: ClassVar[dict[str, Any] | None] = None
    """The settings that `preset="paper"` stands for."""
    origin: list[float] | None = None
    """The latitude and longitude of (0, 0), if the sites are in degrees."""

    def __init__(self, **given: Any) -> None:
        types = setting_types(type(self))
        _refuse_function(given.get("reward"))
        self.given = check_all("setting", given, types)
        if self.given.get("preset"):
            if self.paper is None:
                raise ValueError(f"preset does not apply: {type(self).__name__} has no paper")
            vars(self).update(self.paper)
        if self.given.get("link", self.link) == "realistic":
            # A default that a scenario's class has set itself goes before the realistic one.
            chosen = {
                name for kind in type(self).__mro__ if kind is not Radio for name in vars(kind)
            }
            vars(self).update({name: REALISTIC[name] for name in REALISTIC.keys() - chosen})
        vars(self).update(self.given)
        for name, value in self.given.items():
            if value != getattr(type(self), name):
                self._check_applies(name, types[name].__metadata__[0])
        if isinstance(self.slot, int) and self.slot != type(self).slot and not self.trace:
            raise ValueError('slot has no effect without trace, unless it is a duration like "10s"')
        if self.largest_size < self.min_size:
            raise ValueError(f"max_size ({self.max_size}) is below min_size ({self.min_size})")
        by_cell = self.misses_via == "cell" and self._is_set("backhaul_capacity")
        if self.feedback == "hits" and by_cell:
            raise ValueError("feedback='hits' needs misses_via='macro': a cell sees what it sends")
        if isinstance(self.reward, dict):
            _check_weights(self.reward)

    def __init_subclass__(cls) -> None:
        types = setting_types(cls)
        _refuse_function(vars(cls).get("reward"))
        for name, value in vars(cls).items():
            if name in types:
                check_all("setting", {name: value}, types)
            elif name.islower() and name[0] != "_" and isinstance(value, int | float | str):
                raise TypeError(unknown("setting", name, types))

    def _check_applies(self, name: str, about: About) -> None:
        if about.needs and not any(map(self._is_set, about.needs.split(" or "))):
            raise ValueError(f"{name} has no effect without {about.needs}")
        if about.unless and getattr(self, about.unless):
            raise ValueError(f"{name} has no effect when {about.unless} is set")
        if about.under and (value := getattr(self, about.under[0])) not in about.under[1:]:
            warnings.warn(f"{name} has no effect with {about.under[0]}={value!r}", stacklevel=2)

    def _is_set(self, name: str) -> bool:
        """Whether a setting has a value, or will get one from a column of the sites file."""
        return bool(getattr(self, name)) or name in (self.site_columns or {})

    @property
    def largest_size(self) -> int:
        return self.max_size or self.min_size

    @property
    def station_bandwidth(self) -> float:
        return self.bandwidth / 2 if self.bands == "shared" else self.bandwidth

    @property
    def misses_cross_backhaul(self) -> bool:
        return self.misses_via == "cell" and self.backhaul_capacity is not None

    @property
    def handover_rule(self) -> bool:
        """Whether users keep a cell that is no longer their strongest."""
        return self.hysteresis > 0 or self.time_to_trigger > 0

    @property
    def reward_weights(self) -> dict[str, float]:
        """The weight of each of `REWARDS`. All are 0 for a custom reward."""
        given: dict[Any, Any] = self.reward if isinstance(self.reward, dict) else {self.reward: 1}
        return {name: float(given.get(name, 0)) for name in REWARDS}

    def per_cell(self, name: str, dtype: type = float) -> Array:
        """A setting of the cells, as an array with one value for each cell.

        Args:
            name: The setting, such as "capacity". A value of None gives zeros.
            dtype: The type of the array's values.
        """
        return np.full(self.n_cells, getattr(self, name) or 0, dtype)

    @property
    def link_ranges(self) -> Array:
        """For each cell, the metres up to which it can serve a user."""
        return self.per_cell("link_range" if self.link_range else "radius")

    def as_dict(self) -> dict[str, Any]:
        """Every setting's value."""
        return {name: getattr(self, name) for name in setting_types(type(self))}


def reward_name(reward: str | dict[str, float]) -> str:
    """One word for a value of the `reward` setting."""
    return reward if isinstance(reward, str) else "weighted"


def _check_weights(weights: dict[str, float]) -> None:
    for name, weight in weights.items():
        if name not in REWARDS:
            raise ValueError(
                f"reward can weigh {', '.join(REWARDS)}, not {name!r}; for other measures, "
                "define custom_reward in a scenario"
            )
        if weight < 0:
            raise ValueError(
                f"reward's weight of {name} must not be negative: each reward has its sign "
                "already, so that more is better"
            )
    if not any(weights.values()):
        raise ValueError(f"reward needs a weight above 0, not {weights!r}")


def _refuse_function(reward: object) -> None:
    if callable(reward):
        raise TypeError(
            "reward cannot be a function, since settings are stored with results; subclass the "
            "scenario, and define custom_reward(self, measures) there"
        )


def setting_types(section: type) -> dict[str, Any]:
    """The annotated type of each setting that a class declares or inherits."""
    hints = get_type_hints(section, include_extras=True)
    return {name: hint for name, hint in hints.items() if get_origin(hint) is Annotated}
