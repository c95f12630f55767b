"""Who makes each of a trace's requests, and where they are."""

from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from cacheenv.data import Trace, Trajectories
from cacheenv.data.columns import places as geography
from cacheenv.settings import Settings
from cacheenv.support.arrays import Floats, Ints
from cacheenv.world.files import obeys_positions, pace
from cacheenv.world.tracks import Timetable, deal, timetable

_LEAST_STRAY = 2e4  # metres
_UNIX = 1e8, 1e10  # seconds that are dates, and not counted from a file's own start


class Requesters(NamedTuple):
    user: Ints
    """For each request of the window."""
    bound: Ints
    """Each user's only cell, or -1."""
    features: Floats
    places: Floats | None = None
    """Where each user stands, in metres, if the trace says."""
    timetable: Timetable | None = None
    """The users' tracks, if these must keep step with the trace."""
    warnings: tuple[str, ...] = ()


def requesters(trace: Trace, rows: slice, scenario: Settings, n_users: int | None) -> Requesters:
    """The users of these `rows`, folded onto `n_users` if that is given."""
    user: Ints
    features = trace.user_features
    if features is None:
        features = np.zeros((trace.n_users, 0), np.float32)
    if trace.cell is not None and trace.cell_ids is not None and scenario.by_cell:
        if n_users is not None:
            raise ValueError(
                "the trace's cell column places its users, so n_users, user_positions and "
                "trajectories need by_cell=false"
            )
        # Cells go in order of id, which is how a file of sites or `cell_positions` lists them.
        user, cell, person = _pairs(np.argsort(np.argsort(trace.cell_ids))[trace.cell], trace)
        return Requesters(user[rows], cell.astype(np.int32), features[person])

    many_cells = scenario.n_cells > 1 or scenario.sites is not None
    if trace.position is not None and many_cells and obeys_positions(scenario):
        spots, visited = np.unique(trace.position @ np.array([1, 1j]), return_inverse=True)
        user, spot, person = _pairs(visited, trace)
        points, doubts = _in_metres(np.column_stack([spots.real, spots.imag]), trace, scenario)
        unbound = np.full(len(spot), -1, np.int32)
        return Requesters(user[rows], unbound, features[person], points[spot], warnings=doubts)

    user = trace.user
    if not trace.has_users and (n_users or many_cells):
        n_users = n_users or max(scenario.n_users, 10 * scenario.n_cells)
        user = np.random.default_rng(0).integers(n_users, size=len(trace))
    n_users = n_users or trace.n_users
    features = features[np.arange(n_users) % len(features)]
    return Requesters(user[rows] % n_users, np.full(n_users, -1, np.int32), features)


def on_tracks(
    people: Requesters,
    trace: Trace,
    rows: slice,
    bounds: Ints,
    file: Trajectories,
    scenario: Settings,
) -> Requesters:
    """The same requests, made by the people of a file of tracks.

    Where both files tell the time of one period, they play by one clock, and ids that they share
    are the same people. Otherwise they start together. Requests with no user go to those present.
    """
    time, doubts = trace.time[rows], []
    slot = np.arange(len(bounds) - 1).repeat(np.diff(bounds))
    shared, dated = 0.0, False
    if file.frame_seconds and trace.has_time:
        first, last = (float(f(file.frame)) * file.frame_seconds for f in (np.min, np.max))
        shared = float(np.mean((first <= time) & (time <= last)))
        dated = _UNIX[0] < first <= last < _UNIX[1] and shared > 0
    paced = isinstance(scenario.slot, str) and scenario.frames_per_slot is None
    together = paced and shared > 0.5
    if dated and not together:
        start, end = (f"{datetime.fromtimestamp(t, UTC):%Y-%m-%dT%H:%M:%S}" for t in (first, last))
        doubts.append(
            "the trace and the tracks overlap in time, but do not play by one clock; for that, set "
            f'slot to a duration such as "1min", trace_start="{start}" and trace_end="{end}"'
        )

    user, nameless = people.user, np.full(len(slot), not trace.has_users)
    if together:
        table = timetable(file, pace(scenario, file), time[0] / (file.frame_seconds or 1))
        table = table._replace(period=max(table.period, len(bounds)))
        if trace.has_users and (person := _same_people(trace, file)) is not None:
            person = person[trace.user[rows]]
            user, nameless = np.where(person < 0, user, person), person < 0
            if nameless.any():
                doubts.append(
                    f"{nameless.mean():.0%} of the requests are by users with no track, and go to "
                    "people who are present"
                )
            people = people._replace(features=_features_by_id(trace, file))
    else:
        table = timetable(file, pace(scenario, file))
        if trace.has_users:
            return people._replace(warnings=tuple(doubts))
        table = table.without_empty_slots()
    if nameless.any():
        user, rng = user.astype(np.int64), np.random.default_rng(1)
        user[nameless] = deal(table.stays(), slot[nameless] % table.period, user[nameless], rng)
    return people._replace(user=user, timetable=table, warnings=tuple(doubts))


def _pairs(place: Ints, trace: Trace) -> tuple[Ints, Ints, Ints]:
    """Somebody who shows up at two places is a user at each. Return each request's user, and each
    user's place and person."""
    pairs, user = np.unique(
        place.astype(np.int64) * trace.n_users + trace.user, return_inverse=True
    )
    return user, *np.divmod(pairs, trace.n_users)


def _in_metres(points: Floats, trace: Trace, scenario: Settings) -> tuple[Floats, tuple[str, ...]]:
    doubt, origin = "", scenario.origin
    if origin is None and trace.in_degrees:
        doubt = geography.strays(points, geography.DEGREES, _LEAST_STRAY, "place")[1]
    if trace.in_degrees:
        centre = geography.centre_of(points) if origin is None else np.array(origin)
        points = geography.project(points, centre)
    return points, (f"the trace's positions: {doubt}",) if doubt else ()


def _same_people(trace: Trace, file: Trajectories) -> Ints | None:
    """Each of the trace's users as a person of the tracks, or -1; None if few ids are shared."""
    index = {_plain(name): i for i, name in enumerate(file.person_ids)}
    person = np.array([index.get(_plain(name), -1) for name in trace.user_ids])
    return person if 2 * np.sum(person >= 0) > min(trace.n_users, file.n_people) else None


def _features_by_id(trace: Trace, file: Trajectories) -> Floats:
    known, person = trace.user_features, _same_people(trace, file)
    features = np.zeros((file.n_people, 0 if known is None else known.shape[1]), np.float32)
    if known is not None and person is not None:
        features[person[person >= 0]] = known[person >= 0]
    return features


def _plain(name: object) -> str:
    """An id as tracks have it, where 007 is 7."""
    text = str(name)
    return (text.lstrip("0") or "0") if text.isdigit() else text
