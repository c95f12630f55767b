"""A scenario: checked settings, and how to draw a world from them."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.support.warning import speak
from cacheenv.world import demand, mobility, paths
from cacheenv.world.drift import Drift, draw_drift
from cacheenv.world.intake import take_in
from cacheenv.world.layout import Layout, draw_layout, draw_near
from cacheenv.world.loaded import LoadedSettings
from cacheenv.world.radio import Links, draw_links
from cacheenv.world.sampling import new_stream, side_generator
from cacheenv.world.tastes import Tastes, draw_features, draw_tastes, normalised
from cacheenv.world.workable import troubles

_MOST_OBSERVED_PAIRS = 250_000


class World(NamedTuple):
    """All that happens in one episode whatever the agent does."""

    links: Links
    routes: mobility.Routes
    poisson: demand.Poisson
    drift: Drift
    recorded: demand.Recorded
    sizes: Ints
    available: Bools
    """The items that can be cached: on a trace, those that it has asked for so far."""
    user_features: Floats


class Scenario(LoadedSettings):
    """Subclass this to make an environment: assign other defaults, and override `draw_tastes`,
    `draw_positions` or `custom_reward` for another demand, mobility or reward. Once built, its
    attributes hold the values in force, including those that came from files.

    Args:
        **given: Values for any of the settings.
    """

    _arguments: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *args: Any, **given: Any) -> Self:
        scenario = super().__new__(cls)
        scenario._arguments = args, given
        return scenario

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "custom_reward" in vars(cls) and "reward" not in vars(cls):
            cls.reward = "custom"

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        if self.reward == "custom" and type(self).custom_reward is Scenario.custom_reward:
            raise ValueError("reward='custom' needs a scenario that defines custom_reward")
        take_in(self)
        capacities = self.per_cell("capacity", int)
        if capacities.min() < self.min_size:
            where = f" at cell {capacities.argmin()}" if isinstance(self.capacity, list) else ""
            scale = self.replay.size_scale if self.replay else 1
            remedy = "raise it" + ", or set unit_sizes=true to count items" * bool(self.replay)
            raise ValueError(
                f"capacity ({capacities.min() // scale}{where}) holds no item: the smallest size "
                f"is {self.min_size / scale:.15g}; {remedy}"
            )
        if self.observe_users is None:
            small = self.n_users * self.n_items <= _MOST_OBSERVED_PAIRS
            self.observe_users = self.associates and small
        self.warnings += troubles(self)
        speak(self.warnings)

    @property
    def draws_positions(self) -> bool:
        """Whether users keep to a road or to `draw_positions`, and not to drawn places."""
        return super().draws_positions or type(self).draw_positions is not Scenario.draw_positions

    def rebuilt(self, changes: dict[str, Any]) -> Self:
        """A new scenario from the same arguments.

        Args:
            changes: The settings that differ.
        """
        args, given = self._arguments
        return type(self)(*args, **given | changes)

    def draw_tastes(self, homes: Floats, rng: np.random.Generator) -> Tastes:
        """Draw an episode's demand.

        Args:
            homes: Each user's home, users x 2 in metres.
            rng: The episode's random numbers.
        """
        return draw_tastes(self, homes, rng)

    def draw_positions(self, cells: Floats, rng: np.random.Generator) -> Floats | None:
        """Draw where users are, slots x users x 2 in metres. NaN means absent, and fewer slots
        than the horizon repeat. None leaves it to `mobility`.

        Args:
            cells: The cells' positions, cells x 2 in metres.
            rng: The episode's random numbers.
        """
        return None

    def custom_reward(self, measures: Mapping[str, float]) -> float:
        """A slot's reward. Defining this method makes it the scenario's reward.

        Args:
            measures: The slot's measures, by their names in `info`.
        """
        raise NotImplementedError

    def draw_world(self, episode_rng: np.random.Generator) -> World:
        """Draw all that happens in one episode, whatever the agent does.

        Args:
            episode_rng: The episode's random numbers.
        """
        stream = new_stream(episode_rng)
        fixed = self.instance_seed is not None
        rng = np.random.default_rng(self.instance_seed) if fixed else episode_rng
        layout = draw_layout(self, rng)
        bound = self.replay.bound if self.replay else np.full(self.n_users, -1, np.int32)
        homes, routes = self._draw_routes(layout, bound, rng)
        links = draw_links(self, layout, homes, bound, rng)

        if self.replay:
            recorded, sizes, available, slot = self.replay.draw(self, rng)
            if self.feedback == "hits":  # an item's entry into the catalogue would tell of a miss
                sizes[recorded.label], available[:] = self.replay.sizes, True
            if self.replay.timetable:  # the tracks keep step with a random start
                routes = routes._replace(phase=float(slot))
            poisson = demand.poisson(0, np.ones((0, 1)), bound[:0], np.zeros(0), stream)
            features = self.replay.features
        else:
            recorded = demand.NOT_RECORDED
            appeal, group, activity = normalised(self.draw_tastes(homes, rng), self)
            rate = self.n_users * self.request_rate
            poisson = demand.poisson(rate, appeal, group, activity, stream)
            n_sizes = self.largest_size - self.min_size + 1
            sizes = self.min_size + (rng.random(self.n_items) * n_sizes).astype(np.int64)
            if self.item_sizes is not None:  # after the draw, so that a seed keeps its requests
                sizes[:] = self.item_sizes
            available = np.ones(self.n_items, bool)
            features = np.zeros((self.n_users, 0), np.float32)
            if self.demographics:
                features = draw_features(group, rng)
        drift = draw_drift(self, rng)
        return World(links, routes, poisson, drift, recorded, sizes, available, features)

    def _draw_routes(
        self, layout: Layout, bound: Ints, rng: np.random.Generator
    ) -> tuple[Floats, mobility.Routes]:
        if fixed := self.fixed_routes(layout):
            return fixed
        if bound[0] >= 0:
            radii = self.per_cell("radius")[bound]
            return draw_near(layout.cells[bound], radii, rng), mobility.standing()
        if not self.draws_positions:
            return mobility.draw_routes(self, layout, rng)
        # These draw from a generator of their own, and so leave the requests of a seed alone.
        aside, usual = side_generator(rng), mobility.draw_routes(self, layout, rng)
        if (positions := self.draw_positions(layout.cells.copy(), aside)) is not None:
            return paths.from_positions(positions, self.n_users)
        return paths.draw_road(self, layout, aside) if self.mobility == "road" else usual
