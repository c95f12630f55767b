"""Cell sites, from latitude and longitude or from metres."""

from collections.abc import Sequence
from os import PathLike
from typing import NamedTuple

import numpy as np

from cacheenv.data import places
from cacheenv.data.errors import DataError, about, reading
from cacheenv.data.kind import other_kind
from cacheenv.data.names import Chosen, Vocabulary, simplify
from cacheenv.data.opening import Notation, Opened, open_file
from cacheenv.data.places import DEGREES, METRES
from cacheenv.data.places import EARTH_RADIUS as EARTH_RADIUS
from cacheenv.data.places import MAX_METRES as MAX_METRES
from cacheenv.data.source import locate
from cacheenv.data.usual import SITES as NAMES
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.support.warning import speak

_LEAST_STRAY = 2e3  # metres


class Sites(NamedTuple):
    points: Floats
    """Metres, sites x 2."""
    origin: Floats | None
    """The latitude and longitude of (0, 0), for a file in degrees."""
    stray: Bools
    description: dict[str, str]
    warnings: tuple[str, ...]
    """If any site strays, the last is about that."""

    def warnings_about(self, kept: Ints) -> tuple[str, ...]:
        """Those that hold if only some of the sites are kept."""
        all_left_out = self.stray.any() and not self.stray[kept].any()
        return self.warnings[:-1] if all_left_out else self.warnings


def read_sites(
    path: str | PathLike[str],
    *,
    district: Sequence[float] | None = None,
    site_columns: Chosen | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Floats:
    """Read cell sites as float64 metres, sites x 2, in the file's order.

    Degrees become metres east and north of the district's centre, or else of the sites' centre.
    Metres stay as they are. A log of users' visits gives each of its places once.

    Parameters
    ----------
    path
        A table in text, Parquet or a workbook, which may be compressed.
    district
        ``[latitude, longitude, radius]``, or ``[x, y, radius]`` for a file in metres. Only the
        sites within the radius, in metres, are kept.
    site_columns
        The names, or positions from 0, of latitude and longitude or of x and y. For example
        ``{"latitude": 1, "longitude": 2}``.
    encoding
        The text encoding, such as "cp1251".
    decimal
        The decimal mark, "." or ",".
    """
    sites = parse_sites(path, district, site_columns, Notation(encoding, decimal))
    speak(sites.warnings)
    return sites.points


def describe_sites(
    path: str | PathLike[str],
    district: Sequence[float] | None,
    site_columns: Chosen | None,
    encoding: str | None,
    decimal: str | None,
) -> tuple[Floats, dict[str, str]]:
    """The sites as `read_sites` gives them, and how the file was read."""
    sites = parse_sites(path, district, site_columns, Notation(encoding, decimal))
    speak(sites.warnings)
    return sites.points, sites.description


def parse_sites(
    path: str | PathLike[str],
    district: Sequence[float] | None,
    site_columns: Chosen | None,
    notation: Notation,
) -> Sites:
    """Read sites, and leave it to the caller to speak the warnings."""
    with reading(path):
        notation.check()
        vocabulary = Vocabulary(NAMES, "site_columns", site_columns)
        opened = open_file(locate(path), vocabulary, notation.encoding)
        points, pair = _read_points(opened, vocabulary, notation.decimal)
        points = _once_each(points, opened, vocabulary)
        description, origin = opened.table.description, None
        if district is None:
            stray, doubt = places.strays(points, pair, _LEAST_STRAY, "site")
            opened.doubts += filter(None, [doubt])
        else:
            inside = places.within(points, pair, district, "site")
            description["district"] = f"{inside.sum()} of {len(points)} sites"
            points, stray = points[inside], np.zeros(inside.sum(), bool)
        if pair == DEGREES:
            origin = places.centre_of(points) if district is None else np.array(district[:2], float)
            points = places.project(points, origin)
            description["origin"] = places.describe_origin(origin)
        return Sites(points, origin, stray, description, about(path, opened.doubts))


def _read_points(
    opened: Opened, vocabulary: Vocabulary, decimal: str | None
) -> tuple[Floats, places.Pair]:
    table, positions = opened.table, opened.match(vocabulary)
    if table.header is None and table.width == 2 and not vocabulary.chosen:
        positions = {"x": 0, "y": 1}
    if not (pair := places.choose_pair(positions, vocabulary)):
        raise DataError(
            "cannot tell which columns hold latitude and longitude, or x and y: "
            f"{opened.listing(other_kind(opened, 'sites'))}; "
            + vocabulary.remedy({"latitude": 0, "longitude": 1})
        )
    columns = opened.without_blanks(opened.read(positions), list(pair), "position")
    points = places.read_points(columns, pair, decimal)
    places.check_points(columns, pair, points)
    if pair == METRES and not vocabulary.named() and places.degree_span(points) < 5:
        question = places.degrees_or_metres(points, positions, vocabulary, table.header is None)
        if np.ptp(points, axis=0).max() < 5:
            raise DataError(question)
        opened.doubts.append(question)
    return points, pair


def _once_each(points: Floats, opened: Opened, vocabulary: Vocabulary) -> Floats:
    """A log's places without their repeats. A list of sites keeps them, as sectors of one mast."""
    first = np.sort(np.unique(points[:, 0] + 1j * points[:, 1], return_index=True)[1])
    other, known = other_kind(opened, "sites"), opened.format
    names = set(map(simplify, opened.table.header or ()))
    if other and not vocabulary.named():
        opened.doubts.append(f"{other}; if its positions are sites, name them in site_columns=")
    if (known and known.visits) or names & {"user", "userid"}:
        opened.table.description["repeats"] = f"{len(points):,} rows name {len(first):,} places"
        return points[first]
    if 4 * len(first) < len(points) and not other:
        opened.doubts.append(
            f"the {len(points):,} sites stand at only {len(first):,} places, and each row is a "
            "cell; remove the repeats, or check site_columns="
        )
    return points
