"""People's and vehicles' movements, from one file or from a folder of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike

import numpy as np

from cacheenv.data import presence
from cacheenv.data.columns import places
from cacheenv.data.columns.column import Column
from cacheenv.data.columns.names import Chosen, Vocabulary
from cacheenv.data.columns.places import DEGREES
from cacheenv.data.columns.times import duration
from cacheenv.data.columns.usual_names import TRAJECTORIES as NAMES
from cacheenv.data.detection.track_rows import TrackRows, person_advice, read_track_rows
from cacheenv.data.errors import DataError, counted, reading, with_file_name
from cacheenv.data.files.source import check_limits
from cacheenv.data.folders import every_file
from cacheenv.data.tables.formats import NS2
from cacheenv.data.tables.opening import Notation, OpenedFile, open_file
from cacheenv.support.arrays import Array, Bools, Floats, Ints
from cacheenv.support.warning import speak

_LEAST_STRAY = 2e4  # metres
_MOST_WARNINGS = 3  # about the files of one folder


@dataclass(frozen=True, eq=False, repr=False)
class Trajectories:
    """Positions sorted by person, then by frame. Arrays are read-only.

    Attributes:
        frame: The frame of each row, float64. Dates, and the times of tracks in degrees, are
            seconds.
        person: Dense int32 codes from 0, in order of the file's ids.
        position: Metres, rows x 2.
        description: How the file was read.
        leaves: Whether the person is away after each row: until their next row, or for good.
        person_ids: The id for each code: from the file's column, or else the name of the person's
            file.
        frame_seconds: The seconds in a frame, or None if the file only counts frames.
        step: The usual frames between two rows.
        origin: The latitude and longitude of (0, 0), for a file in degrees.
        warnings: Warnings about how it was read.
    """

    frame: Floats
    person: Ints
    position: Floats
    description: dict[str, str] = field(default_factory=dict)
    leaves: Bools = field(default_factory=lambda: np.zeros(0, bool))
    person_ids: Array = field(default_factory=lambda: np.zeros(0))
    frame_seconds: float | None = None
    step: float = 1.0
    origin: Floats | None = None
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for array in (self.frame, self.person, self.position, self.leaves, self.person_ids):
            array.flags.writeable = False

    @property
    def n_people(self) -> int:
        """The number of distinct people."""
        return int(self.person[-1]) + 1

    def __len__(self) -> int:
        return len(self.frame)

    def __repr__(self) -> str:
        return f"Trajectories(rows={len(self)}, people={self.n_people})"


def read_trajectories(
    path: str | PathLike[str],
    *,
    trajectory_columns: Chosen | None = None,
    district: Sequence[float] | None = None,
    max_gap: float | str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    time_unit: str | None = None,
) -> Trajectories:
    """Read tracks. Degrees become metres east and north of the district's centre, or their own.

    Args:
        path: A table of times, people and positions; SUMO's XML; an ns-2 movement file; or a folder
            or a zip of such files, where a file that names nobody is one person's.
        trajectory_columns: For any of person, time, date, frame, latitude, longitude, x and y: the
            column's name, its position from 0, or None to leave it out.
        district: ``[latitude, longitude, radius]``, or ``[x, y, radius]`` for a file in metres.
            Tracks are cut at that circle, and people who never enter it are left out.
        max_gap: The most frames, or a duration such as "10min", between two rows of somebody who
            stays present. By default ten of their usual steps; for GPS, from five minutes to an
            hour.
        encoding: As for `read_trace`.
        decimal: As for `read_trace`.
        day_first: As for `read_trace`.
        time_unit: As for `read_trace`.
    """
    notation = Notation(encoding, decimal, day_first, time_unit)
    tracks = parse_trajectories(path, trajectory_columns, notation, max_gap, district)
    speak(tracks.warnings)
    return tracks


def parse_trajectories(
    path: str | PathLike[str],
    columns: Chosen | None,
    notation: Notation,
    max_gap: float | str | None,
    district: Sequence[float] | None,
    origin: Sequence[float] | None = None,
) -> Trajectories:
    """Read tracks. The warnings are in the result, and are not issued.

    Args:
        path: A file, a folder or a zip.
        columns: The `trajectory_columns` of `read_trajectories`.
        notation: How the file writes its text, numbers and times.
        max_gap: As for `read_trajectories`.
        district: [latitude, longitude, radius] or [x, y, radius], with the radius in metres.
        origin: The latitude and longitude of (0, 0) on the map of the sites, if they are in
            degrees. Tracks in degrees then use that map, and tracks in metres ignore `district`.
    """
    with reading(path):
        notation.check()
        vocabulary = Vocabulary(NAMES, "trajectory_columns", columns)
        parts, opened = _read_files(path, vocabulary, notation, origin is not None)
        tracks = _merged(parts, opened, vocabulary)
        pair, points, doubts = parts[0].pair, tracks.position, opened.doubts
        district = None if origin is not None and pair != DEGREES else district
        circle = None if district is None else places.checked_district(district, pair)
        if pair != DEGREES and not vocabulary.named() & set(pair):
            _check_metres(points, parts[0], opened, vocabulary)
        if circle is None and origin is None:
            doubts += filter(None, [places.strays(points, pair, _LEAST_STRAY, "row")[1]])
        tracks = _with_gaps(tracks, max_gap, opened, pair)

        if pair == DEGREES:
            given = origin if circle is None else circle[:2]
            centre = places.centre_of(points) if given is None else np.array(given, float)
            tracks = replace(tracks, position=places.project(points, centre), origin=centre)
            tracks.description["origin"] = places.describe_origin(centre)
        if circle is not None:
            tracks = _clipped(tracks, circle)
        return replace(tracks, warnings=with_file_name(path, doubts))


def _read_files(
    path: str | PathLike[str], vocabulary: Vocabulary, notation: Notation, degrees_first: bool
) -> tuple[list[TrackRows], OpenedFile]:
    """Each file's rows; and the first file, to which the warnings about all are added."""
    parts: list[TrackRows] = []
    first, doubts, n_rows = None, [], 0
    with every_file(path) as files:
        many = len(files) > 1
        for name, source in files.items():
            if many and not source.head.strip():
                continue  # T-Drive has taxis that never drove
            try:
                opened = open_file(source, vocabulary, notation.encoding)
                part = read_track_rows(opened, name, vocabulary, notation, degrees_first)
                model = parts[0] if parts else part
                if (part.pair, part.frame_seconds) != (model.pair, model.frame_seconds):
                    raise DataError("its positions or times are not in the other files' units")
            except DataError as error:
                raise DataError(f"{name}: {error}" if many else error) from None
            if many:
                part = part._replace(witness=replace(part.witness, remedy=f" (in {name})"))
            parts.append(part)
            first = first or opened
            doubts += [f"{name}: {doubt}" if many else doubt for doubt in opened.doubts]
            check_limits(rows=(n_rows := n_rows + len(part.frame)))
    if first is None:
        raise DataError("all its files are empty")
    more = [f"and {len(doubts) - _MOST_WARNINGS:,} more warnings about its files"]
    first.doubts[:] = (
        doubts[:_MOST_WARNINGS] + more if many and len(doubts) > _MOST_WARNINGS else doubts
    )
    if many:
        first.table.description["file"] = f"{counted(len(parts), 'file')} in {path}"
    return parts, first


def _merged(parts: list[TrackRows], opened: OpenedFile, vocabulary: Vocabulary) -> Trajectories:
    """All rows in order, with one for each person and frame. Positions are still the files' own."""
    mixed = len({part.ids.dtype for part in parts}) > 1
    every = [part.ids.astype(str).astype(object) if mixed else part.ids for part in parts]
    ids, index = np.unique(np.concatenate(every), return_inverse=True)
    indices = np.split(index.astype(np.int32), np.cumsum([len(part.ids) for part in parts])[:-1])
    person = np.concatenate([i[part.person] for i, part in zip(indices, parts, strict=True)])
    frame = np.concatenate([part.frame for part in parts])
    order = np.lexsort((frame, person))
    frame, person = frame[order], person[order]
    points = np.concatenate([part.points for part in parts])[order]

    again = np.append(False, (np.diff(frame) == 0) & (np.diff(person) == 0))
    clash = np.flatnonzero(again[1:] & np.diff(points, axis=0).any(axis=1))
    if len(clash):
        (earlier, a), (later, b) = (_file_and_row(parts, order[clash[0] + i]) for i in (0, 1))
        advice = person_advice(opened, parts[0].positions, vocabulary)
        # A receiver that keeps whole seconds does this now and then.
        if parts[0].pair != DEGREES or 2 * len(clash) >= len(frame):
            later.refuse(b, f"is already in this frame, on {earlier.place(a)}{advice}")
        opened.doubts.append(
            f"left out {counted(len(clash), 'row')} that put somebody in a second place at one "
            f"time, such as {later.place(b)}{later.remedy}" + advice * ("apart" in advice)
        )
    description = opened.table.description
    if again.any():
        description["repeats"] = f"{counted(again.sum(), 'row')} of a time already seen, left out"
    if len(ids) > max(0.9 * len(frame), 2):
        opened.doubts.append(
            "most people have one row, and so never move; check trajectory_columns="
        )
    kept = (frame[~again], person[~again], points[~again])
    return Trajectories(*kept, description, person_ids=ids, frame_seconds=parts[0].frame_seconds)


def _file_and_row(parts: list[TrackRows], row: int) -> tuple[Column, int]:
    """For a row counted over all the files: a column of its file, and its row in that file."""
    starts = np.cumsum([0] + [len(part.frame) for part in parts])
    file = np.searchsorted(starts, row, "right") - 1
    return parts[file].witness, row - starts[file]


def _check_metres(
    points: Floats, part: TrackRows, opened: OpenedFile, vocabulary: Vocabulary
) -> None:
    """Ask about an x and a y that keep to a tiny area far from (0, 0), as degrees do."""
    span, far = places.degree_span(points), abs(np.median(points, axis=0)).max()
    if 0 < span < 5 and far > max(4 * span, 1.5) and opened.format is not NS2:
        bare = opened.table.header is None
        question = places.degrees_or_metres(points, part.positions, vocabulary, bare)
        if span < 0.5:
            raise DataError(question)
        opened.doubts.append(question)


def _with_gaps(
    tracks: Trajectories, max_gap: float | str | None, opened: OpenedFile, pair: places.Pair
) -> Trajectories:
    frame, person = tracks.frame, tracks.person
    longest = in_frames("max_gap", max_gap, tracks)
    if opened.format is NS2:  # its rows are turns, however far apart
        longest, step = longest or np.inf, 1.0
    elif pair == DEGREES:  # receivers do not report at the same instants
        step = presence.usual_step(frame, person)
    else:
        steps = np.diff(np.unique(frame))
        step = float(np.median(steps)) if len(steps) else 1.0
    gps = pair == DEGREES and tracks.frame_seconds is not None
    leaves = presence.departures(frame, person, longest, gps)
    if n_gaps := leaves.sum() - tracks.n_people:
        tracks.description["gaps"] = f"{n_gaps:,}, in which somebody is away (max_gap= sets them)"
    if max_gap is None and 2 * n_gaps > len(tracks) - tracks.n_people:
        opened.doubts.append(
            "most rows are so far apart that people are away between them; raise max_gap="
        )
    return replace(tracks, leaves=leaves, step=step)


def in_frames(name: str, value: float | str | None, tracks: Trajectories) -> float | None:
    """A setting's value as a number of frames, or None if it is None.

    Args:
        name: The setting's name, for messages.
        value: A number of frames, or a duration such as "30s".
        tracks: The tracks, which know the seconds in a frame.
    """
    if not isinstance(value, str):
        if value is not None and not value > 0:
            raise DataError(f"{name}={value!r} must be above 0")
        return value
    if (length := duration(value)) is None:
        raise DataError(f'{name}={value!r} is no duration, such as "30s" or "10min"')
    if tracks.frame_seconds is None:
        raise DataError(
            f"{name}={value!r} needs times, and the tracks count frames; give frames_per_slot or "
            'max_gap in frames, or name the times, as in trajectory_columns={"time": 0}'
        )
    return length / tracks.frame_seconds


def _clipped(tracks: Trajectories, circle: Floats) -> Trajectories:
    centre = circle[:2] if tracks.origin is None else np.zeros(2)
    row, frame, position, leaves = presence.clipped(
        tracks.frame, tracks.position, tracks.leaves, centre, circle[2]
    )
    if not len(row):
        nearest = np.hypot(*(tracks.position - centre).T).min()
        raise DataError(
            f"no track enters district={circle.tolist()}; "
            f"the nearest row is {nearest:,.0f} m from its centre"
        )
    kept, person = np.unique(tracks.person[row], return_inverse=True)
    tracks.description["district"] = f"{len(kept):,} of {tracks.n_people:,} people enter it"
    return replace(
        tracks,
        frame=frame,
        person=person.astype(np.int32),
        position=position,
        leaves=leaves,
        person_ids=tracks.person_ids[kept],
    )
