"""The settings that follow from a scenario's files and fixed positions: counts, sizes and times.

The readers bring in pandas, so they are imported only when a file is named.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from cacheenv.settings import PER_CELL
from cacheenv.world.loaded import LoadedSettings
from cacheenv.world.tracks import Timetable, timetable
from cacheenv.world.warmup import warmup_slots

if TYPE_CHECKING:
    from cacheenv.data import Trajectories

_LONG_EPISODE = 1_000_000  # slots


def take_in(scenario: LoadedSettings) -> None:
    """Read the files that a new scenario names, and write what they fix into it."""
    fixed, usual_users_per_cell = _Fixed(scenario), scenario.n_users / scenario.n_cells
    if scenario.sites is not None:
        _take_sites(scenario, fixed)
    _take_points(scenario, fixed, "cell_positions", "n_cells")
    _take_points(scenario, fixed, "user_positions", "n_users")
    people = None if scenario.trajectories is None else _take_tracks(scenario, fixed)
    if scenario.trace is not None:
        _take_trace(scenario, fixed, people)
    if isinstance(scenario.slot, str) and "slot_seconds" not in scenario.given:
        from cacheenv.data.columns.times import duration

        scenario.slot_seconds = duration(scenario.slot) or scenario.slot_seconds
    if scenario.cell_capacity and "cell_capacity" not in fixed.by:
        # Files can put many more users on a cell than the scenario's default was meant for.
        factor = max(scenario.n_users / scenario.n_cells / usual_users_per_cell, 1)
        scenario.cell_capacity = _scaled(scenario.cell_capacity, factor)
    if scenario.item_sizes is not None:
        _take_item_sizes(scenario, fixed, scenario.item_sizes)
    for name in PER_CELL:
        _take_cell_values(scenario, name)
    if scenario.replay is None:
        scenario.warmup_slots = warmup_slots(scenario.warmup, scenario.horizon)


class _Fixed:
    """The settings that some source has fixed. Any other source must agree with it."""

    def __init__(self, scenario: LoadedSettings) -> None:
        self._scenario = scenario
        self.by = dict.fromkeys(scenario.given, "the settings")

    def fix(self, name: str, value: Any, source: str) -> None:
        if name in self.by and (old := getattr(self._scenario, name)) != value:
            raise ValueError(f"{name} is {old} by {self.by[name]}, but {value} by {source}")
        self.by[name] = source
        setattr(self._scenario, name, value)


def _take_points(scenario: LoadedSettings, fixed: _Fixed, name: str, count: str) -> None:
    if (points := getattr(scenario, name)) is not None:
        if not points or any(len(point) != 2 for point in points):
            raise ValueError(f"{name} must be a list of [x, y] pairs")
        setattr(scenario, name, np.array(points, float).tolist())
        fixed.fix(count, len(points), name)


def _take_item_sizes(scenario: LoadedSettings, fixed: _Fixed, sizes: list[int]) -> None:
    if not sizes:
        raise ValueError("item_sizes must list at least one size")
    fixed.fix("n_items", len(sizes), "item_sizes")
    fixed.fix("min_size", min(sizes), "item_sizes")
    fixed.fix("max_size", max(sizes), "item_sizes")


def _take_cell_values(scenario: LoadedSettings, name: str) -> None:
    """Check a list of values for the cells. If they are all equal, keep that one value."""
    if isinstance(values := getattr(scenario, name), list):
        if len(values) != scenario.n_cells:
            raise ValueError(
                f"{name} lists {len(values)} values, but n_cells is {scenario.n_cells}; give one "
                "value for each cell, or a single number for all"
            )
        if len(set(values)) == 1:
            setattr(scenario, name, values[0])


def _scaled(amount: int | list[int], factor: float) -> int | list[int]:
    if isinstance(amount, list):
        return [round(each * factor) for each in amount]
    return round(amount * factor)


def _take_sites(scenario: LoadedSettings, fixed: _Fixed) -> None:
    """Place the cells at the sites. With fewer cells than sites, take the central ones."""
    from cacheenv.world.files import load_sites

    sites = load_sites(scenario)
    points = sites.points
    n = scenario.given.get("n_cells", len(points))
    if n > len(points):
        raise ValueError(f"n_cells is {n}, but sites has only {len(points)}")
    distance = np.linalg.norm(points - points[~sites.stray].mean(axis=0), axis=1)
    central = np.sort(np.argsort(distance, kind="stable")[:n])
    scenario.cell_positions = points[central].tolist()
    scenario.origin = None if sites.origin is None else sites.origin.tolist()
    scenario.warnings += sites.warnings_about(central)
    for name, values in sites.cell_settings.items():
        if name == "cell_capacity" and not scenario.associates:
            raise ValueError("the sites' column cell_capacity has no effect without associates")
        fixed.fix(name, values[central].tolist(), "the sites' column")


def _take_tracks(scenario: LoadedSettings, fixed: _Fixed) -> "Trajectories":
    from cacheenv.world.files import load_tracks, pace

    file = load_tracks(scenario)
    if scenario.origin and file.origin is not None and "fit_trajectories" not in scenario.given:
        scenario.fit_trajectories = False  # they are on the sites' own map
    _follow(scenario, timetable(file, pace(scenario, file)))
    fixed.fix("n_users", file.n_people, "trajectories")
    scenario.warnings += file.warnings
    if not scenario.trace and scenario.horizon > _LONG_EPISODE and "horizon" not in scenario.given:
        scenario.warnings.append(
            f"the tracks last {scenario.horizon:,} slots; set horizon, or a longer slot"
        )
    return file


def _follow(scenario: LoadedSettings, table: Timetable) -> None:
    scenario.timetable, scenario.tracks = table, table.routes()
    scenario.horizon = scenario.given.get("horizon", table.period)


def _take_trace(scenario: LoadedSettings, fixed: _Fixed, people: "Trajectories | None") -> None:
    from cacheenv.world.replay import Replay

    given, n_users = scenario.given, scenario.n_users if "n_users" in fixed.by else None
    replay = scenario.replay = Replay(scenario, n_users, people)
    scenario.warnings += replay.warnings
    if replay.timetable:
        _follow(scenario, replay.timetable)
    if scenario.district and not (scenario.sites or people or replay.in_degrees):
        raise ValueError("district has no effect without sites, trajectories or check-ins")
    fixed.fix("n_users", len(replay.bound), "the trace")
    if replay.bound[0] >= 0:
        source = "the trace's cell column, which by_cell=false ignores"
        if given.get("mobility", "static") != "static":
            raise ValueError(f"mobility has no effect on users placed by {source}")
        fixed.fix("n_cells", int(replay.bound.max()) + 1, source)
    scenario.mean_slot_size = float(replay.recorded.size.sum(dtype=float) / replay.n_slots)
    scenario.drift, scenario.n_items = "none", len(replay.sizes)
    scenario.min_size, scenario.max_size = int(replay.sizes.min()), int(replay.sizes.max())
    scenario.horizon, scenario.warmup_slots = replay.horizon, replay.warmup_slots
    if "capacity" not in fixed.by and not scenario.preset:
        scenario.capacity = max(int(replay.sizes.sum()) // 10, scenario.min_size)
    else:
        scenario.capacity = _scaled(scenario.capacity, replay.size_scale)
    if replay.in_bytes:
        scenario.unit_bits = given.get("unit_bits", replay.unit_bits) / replay.size_scale
