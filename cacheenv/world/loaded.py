"""Settings together with the contents of the files that they name."""

from typing import TYPE_CHECKING, Any

from cacheenv.settings import Settings
from cacheenv.support.arrays import Floats
from cacheenv.world import demand, mobility
from cacheenv.world.layout import Layout
from cacheenv.world.tracks import Timetable, placed

if TYPE_CHECKING:  # the readers bring in pandas, which is slow to import
    from cacheenv.world.replay import Replay


class LoadedSettings(Settings):
    """Checked settings, with places for a trace and tracks. `intake.take_in` fills those."""

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        self.replay: Replay | None = None
        self.tracks: mobility.Routes | None = None
        self.timetable: Timetable | None = None
        self.warnings: list[str] = []
        """What is doubtful in the files, and why the network may not work."""
        self.mean_slot_size = 0.0
        """For a trace, the size that is requested in its mean slot."""
        self.warmup_slots = 0
        """The `warmup` setting, in slots."""

    @property
    def draws_positions(self) -> bool:
        """Whether users follow paths of their own, such as a road, and not drawn places."""
        return self.mobility == "road"

    @property
    def most_requests(self) -> int:
        """The most requests that a slot can hold."""
        if self.replay:
            return self.replay.most_requests
        return demand.most_requests(self.n_users * self.request_rate)

    def fixed_routes(self, layout: Layout) -> tuple[Floats, mobility.Routes] | None:
        """Homes and routes as the files give them, if they do."""
        if (routes := self.tracks) and self.timetable:
            degrees = self.timetable.file.origin is not None
            if self.fit_trajectories or (degrees and self.origin is None):
                routes = routes._replace(
                    points=placed(routes.points, layout, self.fit_trajectories)
                )
            return routes.points[routes.first[:-1]], routes
        if self.replay and (points := self.replay.places) is not None:
            if self.replay.in_degrees:
                on_cells_map = bool(self.origin)
            else:  # metres share a map only with cells whose positions were given in metres
                on_cells_map = bool(self.cell_positions) and not self.origin
            return points if on_cells_map else placed(points, layout, True), mobility.standing()
        return None
