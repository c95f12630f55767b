"""The settings that follow from a scenario's files and fixed positions: counts, sizes and times.

The readers bring in pandas, so they are imported only when a file is named.
"""

from typing import TYPE_CHECKING

import numpy as np

from cacheenv.world.tracks import Timetable, timetable

if TYPE_CHECKING:
    from cacheenv.data import Trajectories
    from cacheenv.scenario import Scenario

_LONG_EPISODE = 1_000_000  # slots


def take_in(scenario: "Scenario") -> None:
    """Read the files that a new scenario names, and write what they fix into it."""
    counts, crowding = _Counts(scenario), scenario.n_users / scenario.n_cells
    if scenario.sites is not None:
        _take_sites(scenario)
    _take_points(scenario, counts, "cell_positions", "n_cells")
    _take_points(scenario, counts, "user_positions", "n_users")
    people = None if scenario.trajectories is None else _take_tracks(scenario, counts)
    if scenario.trace is not None:
        _take_trace(scenario, counts, people)
    if isinstance(scenario.slot, str) and "slot_seconds" not in scenario.given:
        from cacheenv.data.columns.times import duration

        scenario.slot_seconds = duration(scenario.slot) or scenario.slot_seconds
    if scenario.cell_capacity and "cell_capacity" not in scenario.given:
        # Files can put many more users on a cell than the scenario's default was meant for.
        factor = max(scenario.n_users / scenario.n_cells / crowding, 1)
        scenario.cell_capacity = round(scenario.cell_capacity * factor)


class _Counts:
    """The numbers of cells and users, on which all the sources must agree."""

    def __init__(self, scenario: "Scenario") -> None:
        self._scenario = scenario
        self.fixed_by = dict.fromkeys(scenario.given, "the settings")

    def fix(self, name: str, n: int, source: str) -> None:
        if name in self.fixed_by and (old := getattr(self._scenario, name)) != n:
            raise ValueError(f"{name} is {old} by {self.fixed_by[name]}, but {n} by {source}")
        self.fixed_by[name] = source
        setattr(self._scenario, name, n)


def _take_points(scenario: "Scenario", counts: _Counts, name: str, count: str) -> None:
    if (points := getattr(scenario, name)) is not None:
        if not points or any(len(point) != 2 for point in points):
            raise ValueError(f"{name} must be a list of [x, y] pairs")
        setattr(scenario, name, np.array(points, float).tolist())
        counts.fix(count, len(points), name)


def _take_sites(scenario: "Scenario") -> None:
    """With fewer cells than sites, the central ones."""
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


def _take_tracks(scenario: "Scenario", counts: _Counts) -> "Trajectories":
    from cacheenv.world.files import load_tracks, pace

    file = load_tracks(scenario)
    if scenario.origin and file.origin is not None and "fit_trajectories" not in scenario.given:
        scenario.fit_trajectories = False  # they are on the sites' own map
    _follow(scenario, timetable(file, pace(scenario, file)))
    counts.fix("n_users", file.n_people, "trajectories")
    scenario.warnings += file.warnings
    if not scenario.trace and scenario.horizon > _LONG_EPISODE and "horizon" not in scenario.given:
        scenario.warnings.append(
            f"the tracks last {scenario.horizon:,} slots; set horizon, or a longer slot"
        )
    return file


def _follow(scenario: "Scenario", table: Timetable) -> None:
    scenario.timetable, scenario.tracks = table, table.routes()
    scenario.horizon = scenario.given.get("horizon", table.period)


def _take_trace(scenario: "Scenario", counts: _Counts, people: "Trajectories | None") -> None:
    from cacheenv.world.replay import Replay

    given, n_users = scenario.given, scenario.n_users if "n_users" in counts.fixed_by else None
    replay = scenario.replay = Replay(scenario, n_users, people)
    scenario.warnings += replay.warnings
    if replay.timetable:
        _follow(scenario, replay.timetable)
    if scenario.district and not (scenario.sites or people or replay.in_degrees):
        raise ValueError("district has no effect without sites, trajectories or check-ins")
    counts.fix("n_users", len(replay.bound), "the trace")
    if replay.bound[0] >= 0:
        source = "the trace's cell column, which by_cell=false ignores"
        if given.get("mobility", "static") != "static":
            raise ValueError(f"mobility has no effect on users placed by {source}")
        counts.fix("n_cells", int(replay.bound.max()) + 1, source)
    scenario.mean_slot_size = float(replay.recorded.size.sum(dtype=float) / replay.n_slots)
    scenario.drift, scenario.n_items = "none", len(replay.sizes)
    scenario.min_size, scenario.max_size = int(replay.sizes.min()), int(replay.sizes.max())
    scenario.horizon = min(given.get("horizon", replay.n_slots), replay.n_slots)
    if "capacity" not in given and not scenario.preset:
        scenario.capacity = max(int(replay.sizes.sum()) // 10, scenario.min_size)
    else:
        scenario.capacity *= replay.size_scale
    if replay.in_bytes:
        scenario.unit_bits = given.get("unit_bits", replay.unit_bits) / replay.size_scale
