"""The rows of one file of tracks: who was where, and when."""

import re
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np

from cacheenv.data.columns import places, times
from cacheenv.data.columns.column import Column
from cacheenv.data.columns.names import Vocabulary, simplify, words
from cacheenv.data.columns.places import DEGREES, METRES
from cacheenv.data.columns.values import identifiers, numbers
from cacheenv.data.detection import unused_columns
from cacheenv.data.detection.kind import other_kind
from cacheenv.data.errors import DataError, counted, quote
from cacheenv.data.tables.opening import Notation, OpenedFile
from cacheenv.support.arrays import Array, Floats, Ints

_FRAMES = {"frame": 0, "person": 1, "x": 2, "y": 3}
_PERSON_WORDS = {"id", "name", "device", "imei", "mac", "mmsi", "plate", "participant", "subject"}
_LEAST_STEP = 0.01  # times that are closer than this are unlikely to be seconds
_MOST_LOST = 0.05  # the share of a file's rows that may lie off the globe


class TrackRows(NamedTuple):
    """The rows of one file of tracks.

    Attributes:
        frame: The frame or time of each row.
        frame_seconds: The seconds in a frame, or None if unknown.
        person: The person of each row, as an index into `ids`.
        ids: The people's ids.
        points: The position of each row, rows x 2.
        pair: Whether positions are `DEGREES` or `METRES`.
        witness: A column that gives each row's line, for messages.
        positions: For each role, the position of its column.
    """

    frame: Floats
    frame_seconds: float | None
    person: Ints
    ids: Array
    points: Floats
    pair: places.Pair
    witness: Column
    positions: dict[str, int]


def read_track_rows(
    opened: OpenedFile, name: str, vocabulary: Vocabulary, notation: Notation, degrees_first: bool
) -> TrackRows:
    """Read one file of tracks.

    Args:
        opened: The opened file.
        name: The file's name. It names the person if no column does.
        vocabulary: The usual names of columns, and the user's choices.
        notation: How the file writes its text, numbers and times.
        degrees_first: Whether to prefer degrees if the file also has x and y.
    """
    positions, pair = _find_columns(opened, vocabulary, degrees_first)
    columns = opened.read(positions)
    if "person" in columns:  # SUMO gives a row to a time step in which nobody drives
        columns = opened.without_blanks(columns, ["person", *pair], None)
    columns = opened.without_blanks(columns, list(pair), "position")
    points = places.read_points(columns, pair, notation.decimal)
    if pair == DEGREES:
        columns, points = _without_lost_signal(columns, points, opened.doubts)
    places.check_points(columns, pair, points)
    frame, frame_seconds = _frames(opened, columns, notation, pair)
    if "person" in columns:
        witness = columns["person"]
        person, ids = _people(witness, notation.decimal)
    else:
        witness = next(columns[role] for role in ("frame", "time", "date") if role in columns)
        person, ids = np.zeros(len(frame), np.int32), np.array([_owner(name)], object)
    return TrackRows(frame, frame_seconds, person, ids, points, pair, witness, positions)


def _find_columns(
    opened: OpenedFile, vocabulary: Vocabulary, degrees_first: bool
) -> tuple[dict[str, int], places.Pair]:
    table, named = opened.table, vocabulary.named()
    names = set(map(simplify, table.header or ()))
    if named & {"time", "date"}:
        vocabulary = vocabulary.without("frame")
    elif "frame" in named or names & set(vocabulary.usual["frame"].partition("|")[0].split()):
        vocabulary = vocabulary.without("time", "date")
    positions = opened.match(vocabulary)
    other = "" if named else other_kind(opened, "trajectories")
    placed = opened.format and {"x", "latitude"} & set(opened.format.positions(table.header))
    if table.header is None and table.width == len(_FRAMES) and not placed:
        positions = vocabulary.match(None, table.width, _FRAMES)
    preferred = (DEGREES, METRES) if degrees_first else (METRES, DEGREES)
    pair = places.choose_pair(positions, vocabulary, preferred)
    if "frame" not in positions:
        unused_columns.detect_time(opened, positions, vocabulary)
    if "time" in positions:
        positions.pop("frame", None)
    if not pair or not positions.keys() & {"frame", "time", "date"}:
        example = {"person": 0, "time": 1, "latitude": 2, "longitude": 3}
        raise DataError(
            f"cannot tell which {'column is the time' if pair else 'columns hold the position'}: "
            f"{opened.listing(other)}; {vocabulary.remedy(example)}"
        )
    if other and not (opened.format and opened.format.visits):
        opened.doubts.append(
            f"{other}; if it holds tracks, name its columns in {vocabulary.setting}="
        )
    if vocabulary.is_open("person", positions) and not opened.format:
        for _, label, values in unused_columns.unused(opened, positions):
            if _PERSON_WORDS & set(words(label)[-1:]) and 1 < len(set(values)) < len(values):
                this, none = (vocabulary.spelt({"person": column}) for column in (label, None))
                raise DataError(
                    f"{quote(label)} may tell people apart; set {this}, or {none} if it does not"
                )
    return positions, pair


def _without_lost_signal(
    columns: dict[str, Column], points: Floats, doubts: list[str]
) -> tuple[dict[str, Column], Floats]:
    """Leave out the rows at (0, 0) or off the globe, which a receiver writes without a signal."""
    off_globe = (abs(points) > places.LIMITS[DEGREES]).any(axis=1)
    null = ~points.any(axis=1)
    elsewhere = not null.all() and abs(points[~null]).max(axis=1).min() > 1
    lost = (null & elsewhere) | (off_globe & (off_globe.mean() <= _MOST_LOST))
    if not lost.any():
        return columns, points
    first = columns["latitude"].place(int(lost.argmax()))
    doubts.append(
        f"left out {counted(lost.sum(), 'row')} at (0, 0) or off the globe, first {first}"
    )
    return {role: column.only(~lost) for role, column in columns.items()}, points[~lost]


def _frames(
    opened: OpenedFile, columns: dict[str, Column], notation: Notation, pair: places.Pair
) -> tuple[Floats, float | None]:
    """Each row's frame, and the seconds in a frame if that is known. Dates, and all times of tracks
    in degrees, become seconds. Other numbers stay as they are."""
    date, counts_frames = columns.get("date"), "frame" in columns
    column = times.with_date(columns.get("frame") or columns.get("time") or columns["date"], date)
    unit = notation.time_unit or (opened.format.time_unit if opened.format else None)
    in_seconds = times.holds_dates(column, unit) or (pair == DEGREES and not counts_frames)
    if unit is None and not times.holds_dates(column, unit):
        unit = _unit_of_day_numbers(opened, column, notation)
    if in_seconds or unit == "spreadsheet":
        frame, opened.table.description["times"] = times.seconds(
            column, decimal=notation.decimal, day_first=notation.day_first, time_unit=unit
        )
        return frame, 1.0
    frame = numbers(column, notation.decimal)
    column.require(abs(frame) < 1e20, "is too large")
    try:
        unit = unit or (None if counts_frames else times.unit_of(column, frame))
    except DataError:  # as frames they need no unit
        unit = None
    return times.since_1970(frame, unit), times.seconds_in(unit) if unit else None


def _unit_of_day_numbers(opened: OpenedFile, column: Column, notation: Notation) -> str | None:
    """Ask about times such as 45365.375, which may be a spreadsheet's dates or seconds of a day.

    The unit that the user gave for a trace answers the question. Otherwise this returns None.
    """
    values = numbers(column, notation.decimal)
    from_simulator = opened.format and opened.format.name == "sumo"
    if from_simulator or not times.may_be_day_numbers(column, values):
        return None
    if notation.trace_time_unit in ("spreadsheet", "s"):
        return notation.trace_time_unit
    steps = np.diff(np.unique(values))
    if "date" in column.name.lower() or (len(steps) and np.median(steps) < _LEAST_STEP):
        column.refuse(0, times.DAY_NUMBERS)
    opened.doubts.append(f"the {column.role} {values[0]:.10g} {times.DAY_NUMBERS}")
    return None


def person_advice(opened: OpenedFile, positions: dict[str, int], vocabulary: Vocabulary) -> str:
    """The end of a message about one person in two places: the column that may name the people.

    That is the unused column that best separates the rows of one time. It is "" if the file
    already has a column of people.

    Args:
        opened: The opened file.
        positions: For each role, the position of its column, from 0.
        vocabulary: The usual names of columns, and the user's choices.
    """
    if not vocabulary.is_open("person", positions):
        return ""
    rows = opened.table.sample
    clock = [positions[role] for role in ("frame", "time", "date") if role in positions]
    moments = [tuple(row[i] for i in clock) for row in rows]
    best, advice = (len(set(moments)), 0), "; no column names the people"
    example: str | int = 0
    for i, name, _ in unused_columns.unused(opened, positions):
        values = [row[i] for row in rows]
        score = (len(set(zip(moments, values, strict=True))), -len(set(values)))
        if score > best:
            best, example = score, name or i
            advice = f"; column {quote(name) if name else i} may tell people apart"
    return f"{advice}: set {vocabulary.spelt({'person': example})}"


def _people(column: Column, decimal: str | None) -> tuple[Ints, Array]:
    """Codes, and the id of each. Where all ids are numbers, 1 and 1.0 are the same person."""
    try:
        ids, codes = np.unique(numbers(column, decimal, whole=True), return_inverse=True)
    except DataError:
        return identifiers(column)
    return codes.astype(np.int32), ids.astype(np.int64)


def _owner(name: str) -> str:
    """The person of a file: in GeoLife the folder above "Trajectory", else the file's name."""
    path = PurePosixPath(name)
    if path.parent.name.lower() == "trajectory":
        return str(path.parent.parent)
    if ".plt" in path.suffixes:
        return str(path.parent)
    return re.sub(r"\.[a-zA-Z]\w*(\.(gz|xz|zst|bz2))?$", "", name)
