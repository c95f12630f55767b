"""Request traces: who asked for what, and when."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike

import numpy as np
import pyarrow as pa

from cacheenv.data.columns import places, sizes
from cacheenv.data.columns.column import Column
from cacheenv.data.columns.names import Chosen, Vocabulary
from cacheenv.data.columns.times import seconds, time_order, with_date
from cacheenv.data.columns.usual_names import TRACE as NAMES
from cacheenv.data.columns.values import identifiers, numbers
from cacheenv.data.detection.count_matrix import CountedRequests, read_counts
from cacheenv.data.detection.request_columns import RequestColumns
from cacheenv.data.errors import DataError, check_choice, reading, with_file_name
from cacheenv.data.files.source import check_limits, locate
from cacheenv.data.tables import movielens
from cacheenv.data.tables.formats import TRACE_FORMATS as FORMATS
from cacheenv.data.tables.opening import Notation
from cacheenv.support.arrays import Array, Floats, Ints
from cacheenv.support.warning import speak


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """Requests in time order; those at the same time keep the file's order. Arrays are read-only.

    Items, users and cells have dense int32 codes from 0, in order of first appearance.

    Attributes:
        time: Seconds per request (since 1970 for dates), or the row number from 0 without
            `has_time`.
        item, user, cell: Codes per request. `user` is all 0 without `has_users`; `cell` may be
            None.
        size: The size of each request's item, int64 and at least 1. An item keeps its first known
            size. All 1 without `has_sizes`.
        rating: Float32 per request, or None.
        item_ids, user_ids, cell_ids: The file's id for each code: integers where all are whole
            numbers, else text.
        item_sizes: The size for each item code.
        user_features: MovieLens demographics, one-hot: float32, users x features. None for other
            traces.
        description: How the file was read: its format, encoding, columns and so on.
        position: Where each request was made, requests x 2, or None: latitude and longitude if
            `in_degrees`, else x and y.
        size_scale: What the file's sizes were multiplied by, to make them whole: a power of ten.
        unit_bytes: The bytes in the file's unit of size: 1, unless the header names another, such
            as MB.
        warnings: Warnings about how it was read.
        slot: For a matrix of counts, each request's slot (the matrix's row, from 0). Otherwise
            None.
    """

    time: Floats
    item: Ints
    user: Ints
    size: Ints
    cell: Ints | None
    rating: Floats | None
    item_ids: Array
    user_ids: Array
    cell_ids: Array | None
    item_sizes: Ints
    user_features: Floats | None
    has_time: bool
    has_users: bool
    has_sizes: bool
    description: dict[str, str] = field(default_factory=dict)
    position: Floats | None = None
    in_degrees: bool = False
    size_scale: int = 1
    unit_bytes: float = 1.0
    warnings: tuple[str, ...] = ()
    slot: Ints | None = None

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def n_items(self) -> int:
        """The number of distinct items."""
        return len(self.item_ids)

    @property
    def n_users(self) -> int:
        """The number of distinct users; 1 if the file names none."""
        return len(self.user_ids)

    def __len__(self) -> int:
        return len(self.item)

    def __repr__(self) -> str:
        return f"Trace(requests={len(self)}, items={self.n_items}, users={self.n_users})"


def read_trace(
    path: str | PathLike[str],
    *,
    trace_format: str | None = None,
    columns: Chosen | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    time_unit: str | None = None,
) -> Trace:
    """Read a request trace. Each option is worked out from the file unless it is given.

    Args:
        path: A file, plain or under gzip, xz, zstd, bzip2 or zip; or a MovieLens folder or zip.
        trace_format: "csv" (any separator), "parquet", "oracleGeneral", or the name of a published
            layout, such as "webcachesim" ("time id size" lines), "movielens" or "apache". "ids"
            says that every field is a request. "counts" says that the file is a slots x items
            matrix of counts.
        columns: For any of item, time, date, user, size, count, cell, rating, latitude, longitude,
            x and y: the column's name, its position from 0, or None to leave it out. For example
            ``{"item": "lbn", "size": None}``.
        encoding: The text encoding, such as "cp1251".
        decimal: The decimal mark, "." or ",".
        day_first: Whether 01/02/2024 is the first of February.
        time_unit: The unit of times that are numbers: "s", "ms", "us", "ns", "min", "h", "d",
            "ticks" of Windows, or "spreadsheet" for a spreadsheet's day numbers.

    Raises:
        DataError: If the file is damaged, ambiguous or past the limits, or has a bad row.

    Warns:
        DataWarning: If the file may mean something else than it was taken for.
    """
    notation = Notation(encoding, decimal, day_first, time_unit)
    trace = parse_trace(path, trace_format, columns, notation)
    speak(trace.warnings)
    return trace


def parse_trace(
    path: str | PathLike[str],
    trace_format: str | None,
    columns: Chosen | None,
    notation: Notation,
    district: Sequence[float] | None = None,
) -> Trace:
    """Read a trace. The warnings are in the result, and are not issued.

    Args:
        path: The path of the file.
        trace_format: As for `read_trace`.
        columns: As for `read_trace`.
        notation: How the file writes its text, numbers and times.
        district: [latitude, longitude, metres]. If requests are placed by latitude and longitude,
            only those in this circle are kept.
    """
    with reading(path):
        check_choice("trace_format", trace_format, FORMATS)
        notation.check()
        source, decimal = locate(path), notation.decimal
        vocabulary = Vocabulary(NAMES, "columns", columns)
        if trace_format == "counts":
            return _from_counts(read_counts(source, vocabulary, notation), path)
        file = RequestColumns(source, trace_format, vocabulary, notation.encoding)
        found, description, doubts = file.columns, file.description, file.doubts

        # Each column is dropped once it is converted, to keep the peak of memory low.
        n_rows, has_users, has_sizes = len(found["item"].values), "user" in found, "size" in found
        time = _times(file, notation)
        position = _positions(file, decimal)
        in_degrees = position is not None and file.pair == places.DEGREES
        repeats = _counts(found.pop("count"), decimal) if "count" in found else None
        if position is not None and in_degrees and district is not None and "cell" not in found:
            inside = places.within(position, places.DEGREES, district, "request")
            repeats = inside * (1 if repeats is None else repeats)
        order = _order(time, repeats, description)
        pa.default_memory_pool().release_unused()
        rows = slice(None) if order is None else order

        item, item_ids = identifiers(found.pop("item"), order)
        file.doubt_items(item_ids, n_rows)
        nobody = np.zeros(len(item), np.int32), np.zeros(1, np.int64)
        user, user_ids = identifiers(found.pop("user"), order) if has_users else nobody
        cell, cell_ids = identifiers(found.pop("cell"), order) if "cell" in found else (None, None)
        item_sizes: Ints = np.ones(len(item_ids), np.int64)
        scale, unit_bytes = 1, 1.0
        if column := found.pop("size", None):
            each = sizes.request_sizes(column, decimal)[rows]
            file.doubt_sizes(time, item, each)
            item_sizes, scale, description["sizes"] = sizes.first_known(
                item, each, column, order, doubts
            )
            unit_bytes = sizes.unit_bytes(column.name)
            del column, each
        rating = _ratings(found.pop("rating"), decimal)[rows] if "rating" in found else None
        features = None
        if has_users and (users := movielens.users_file(source)):
            features = movielens.user_features(users, user_ids, doubts)
            description["user features"] = f"age, gender, occupation and region, from {users.name}"
        return Trace(
            time=np.arange(len(item), dtype=np.float64) if time is None else time[rows],
            item=item,
            user=user,
            size=item_sizes[item],
            cell=cell,
            rating=rating,
            item_ids=item_ids,
            user_ids=user_ids,
            cell_ids=cell_ids,
            item_sizes=item_sizes,
            user_features=features,
            has_time=time is not None,
            has_users=has_users,
            has_sizes=has_sizes,
            description=description,
            position=None if position is None else position[rows],
            in_degrees=in_degrees,
            size_scale=scale,
            unit_bytes=unit_bytes,
            warnings=with_file_name(path, doubts),
        )


def _from_counts(requests: CountedRequests, path: str | PathLike[str]) -> Trace:
    item, item_ids = identifiers(requests.item)
    return Trace(
        time=requests.time,
        item=item,
        user=np.zeros(len(item), np.int32),
        size=np.ones(len(item), np.int64),
        cell=None,
        rating=None,
        item_ids=item_ids,
        user_ids=np.zeros(1, np.int64),
        cell_ids=None,
        item_sizes=np.ones(len(item_ids), np.int64),
        user_features=None,
        has_time=True,
        has_users=False,
        has_sizes=False,
        description=requests.description,
        warnings=with_file_name(path, requests.doubts),
        slot=requests.slot,
    )


def _times(file: RequestColumns, notation: Notation) -> Floats | None:
    date = file.columns.pop("date", None)
    if (clock := file.columns.pop("time", date)) is None:
        return None
    time, file.description["times"] = seconds(
        with_date(clock, date),
        decimal=notation.decimal,
        day_first=notation.day_first,
        time_unit=notation.time_unit or file.time_unit,
    )
    return time


def _positions(file: RequestColumns, decimal: str | None) -> Floats | None:
    """Where each row's request was made. Bad positions are left out with a warning, unless the
    user named their columns."""
    if file.pair is None:
        return None
    columns = {role: file.columns.pop(role) for role in file.pair}
    try:
        points = places.read_points(columns, file.pair, decimal)
        places.check_points(columns, file.pair, points)
    except DataError as error:
        if file.vocabulary.named() & set(file.pair):
            raise
        file.doubts.append(f"the positions are not used, because of {error}")
        return None
    return points


def _counts(column: Column, decimal: str | None) -> Ints:
    counts = numbers(column, decimal, whole=True)
    column.require(counts >= 0, "is negative")
    try:
        check_limits(rows=int(counts.sum()))
    except DataError as error:
        raise DataError(f"with its counts, {error}{column.remedy}") from None
    return counts.astype(np.int64)


def _order(time: Floats | None, repeats: Ints | None, description: dict[str, str]) -> Ints | None:
    """Each request's row, unless that is just every row once, in the file's order."""
    order = None
    if time is not None and (time[1:] < time[:-1]).any():
        order = time_order(time)
        description["order"] = "the rows were out of order, and are sorted by time"
    if repeats is None:
        return order
    if not repeats.any():
        raise DataError("every row's count is 0")
    order = np.arange(len(repeats)) if order is None else order
    description["rows"] = f"{len(repeats):,}, which stand for {repeats.sum():,} requests"
    return order.repeat(repeats[order])


def _ratings(column: Column, decimal: str | None) -> Floats:
    ratings = numbers(column, decimal)
    column.require(abs(ratings) < 1e38, "is too large")
    return ratings.astype(np.float32)
