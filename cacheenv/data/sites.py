"""Cell sites, from latitude and longitude or from metres."""

import re
from collections.abc import Sequence
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from cacheenv.data.columns import places
from cacheenv.data.columns.cell_settings import read_cell_setting
from cacheenv.data.columns.column import Column
from cacheenv.data.columns.names import Chosen, Vocabulary, simplify
from cacheenv.data.columns.places import DEGREES, METRES
from cacheenv.data.columns.places import EARTH_RADIUS as EARTH_RADIUS
from cacheenv.data.columns.places import MAX_METRES as MAX_METRES
from cacheenv.data.columns.usual_names import SITES as NAMES
from cacheenv.data.detection.kind import other_kind
from cacheenv.data.errors import DataError, reading, with_file_name
from cacheenv.data.files.source import locate
from cacheenv.data.tables.opening import Notation, OpenedFile, open_file
from cacheenv.settings import PER_CELL
from cacheenv.support.arrays import Array, Bools, Floats, Ints
from cacheenv.support.warning import speak

_LEAST_STRAY = 2e3  # metres


class SitePositions(np.ndarray):
    """What `read_sites` returns: an array of positions in metres, sites x 2, with one attribute.

    A slice, a copy or a result computed from it holds only positions.

    Attributes:
        cell_settings: For each setting that `site_columns` names, one value for each site.
    """

    cell_settings: dict[str, Array]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = array.view(np.ndarray)
        return plain[()] if plain.ndim == 0 else plain

    def __getitem__(self, key: Any) -> Any:
        return self.view(np.ndarray)[key]

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))


class Sites(NamedTuple):
    """A file of sites, as it was read.

    Attributes:
        points: Positions in metres, sites x 2.
        origin: The latitude and longitude of (0, 0), for a file in degrees.
        stray: Which sites lie far from the rest.
        description: How the file was read.
        warnings: Warnings about the file. If any site is far from the rest, the last says so.
        cell_settings: For each setting that `site_columns` names, one value for each site.
    """

    points: Floats
    origin: Floats | None
    stray: Bools
    description: dict[str, str]
    warnings: tuple[str, ...]
    cell_settings: dict[str, Array] = {}

    def warnings_about(self, kept: Ints) -> tuple[str, ...]:
        """The warnings that still apply if only some sites are kept.

        Args:
            kept: The indices of those sites.
        """
        all_left_out = self.stray.any() and not self.stray[kept].any()
        return self.warnings[:-1] if all_left_out else self.warnings


def read_sites(
    path: str | PathLike[str],
    *,
    district: Sequence[float] | None = None,
    site_columns: Chosen | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> SitePositions:
    """Read cell sites as float64 metres, sites x 2, in the file's order.

    Degrees become metres east and north of the district's centre, or else of the sites' centre.
    Metres stay as they are. A log of users' visits gives each of its places once.

    Args:
        path: A table in text, Parquet or a workbook, which may be compressed.
        district: ``[latitude, longitude, radius]``, or ``[x, y, radius]`` for a file in metres.
            Only the sites within the radius, in metres, are kept.
        site_columns: The names, or positions from 0, of latitude and longitude or of x and y. For
            example ``{"latitude": 1, "longitude": 2}``. It may also name columns that give each
            cell its own capacity, cell_capacity, cell_power, radius or backhaul_capacity. Their
            values are in the result's `cell_settings`.
        encoding: The text encoding, such as "cp1251".
        decimal: The decimal mark, "." or ",".
    """
    sites = parse_sites(path, district, site_columns, Notation(encoding, decimal))
    speak(sites.warnings)
    positions = sites.points.view(SitePositions)
    positions.cell_settings = sites.cell_settings
    return positions


def describe_sites(
    path: str | PathLike[str],
    district: Sequence[float] | None,
    site_columns: Chosen | None,
    encoding: str | None,
    decimal: str | None,
) -> tuple[Floats, dict[str, str]]:
    """The sites as `read_sites` gives them, and how the file was read.

    Args:
        path: The path of the file.
        district: [latitude, longitude, radius] or [x, y, radius], with the radius in metres.
        site_columns: As for `read_sites`.
        encoding: The text encoding. None detects it.
        decimal: The decimal mark, "." or ",". None detects it.
    """
    sites = parse_sites(path, district, site_columns, Notation(encoding, decimal))
    speak(sites.warnings)
    return sites.points, sites.description


def parse_sites(
    path: str | PathLike[str],
    district: Sequence[float] | None,
    site_columns: Chosen | None,
    notation: Notation,
) -> Sites:
    """Read sites. The warnings are in the result, and are not issued.

    Args:
        path: The path of the file.
        district: [latitude, longitude, radius] or [x, y, radius], with the radius in metres.
        site_columns: As for `read_sites`.
        notation: How the file writes its text, numbers and times.
    """
    with reading(path):
        notation.check()
        vocabulary = Vocabulary(NAMES | dict.fromkeys(PER_CELL, ""), "site_columns", site_columns)
        opened = open_file(locate(path), vocabulary, notation.encoding)
        points, pair, columns = _read_points(opened, vocabulary, notation.decimal)
        points, site = _distinct_sites(points, opened, vocabulary)
        description, origin = opened.table.description, None
        if district is None:
            stray, doubt = places.strays(points, pair, _LEAST_STRAY, "site")
            opened.doubts += filter(None, [doubt])
        else:
            inside = places.within(points, pair, district, "site")
            description["district"] = f"{inside.sum()} of {len(points)} sites"
            points, stray = points[inside], np.zeros(inside.sum(), bool)
            site = np.where(inside, np.cumsum(inside) - 1, -1)[site]
        settings = {
            name: read_cell_setting(columns[name], site, notation.decimal)
            for name in PER_CELL
            if name in columns
        }
        for name, values in settings.items():
            description[name] = f"{values.min():,.10g} to {values.max():,.10g}"
        if pair == DEGREES:
            origin = places.centre_of(points) if district is None else np.array(district[:2], float)
            points = places.project(points, origin)
            description["origin"] = places.describe_origin(origin)
        return Sites(
            points, origin, stray, description, with_file_name(path, opened.doubts), settings
        )


def _read_points(
    opened: OpenedFile, vocabulary: Vocabulary, decimal: str | None
) -> tuple[Floats, places.Pair, dict[str, Column]]:
    table, positions = opened.table, opened.match(vocabulary)
    if table.header is None and set(vocabulary.chosen or ()) <= set(PER_CELL):
        taken = {i for role, i in positions.items() if role in PER_CELL}
        free = [i for i in range(table.width) if i not in taken]
        if len(free) == 2:
            positions |= dict(zip(METRES, free, strict=True))
    if not (pair := places.choose_pair(positions, vocabulary)):
        raise DataError(
            "cannot tell which columns hold latitude and longitude, or x and y: "
            f"{opened.listing(other_kind(opened, 'sites'))}; " + _advice(opened, vocabulary)
        )
    columns = opened.without_blanks(opened.read(positions), list(pair), "position")
    points = places.read_points(columns, pair, decimal)
    places.check_points(columns, pair, points)
    if pair == METRES and not _names_positions(vocabulary) and places.degree_span(points) < 5:
        question = places.degrees_or_metres(points, positions, vocabulary, table.header is None)
        if np.ptp(points, axis=0).max() < 5:
            raise DataError(question)
        opened.doubts.append(question)
    return points, pair, columns


def _names_positions(vocabulary: Vocabulary) -> bool:
    return bool(vocabulary.named() - set(PER_CELL))


def _advice(opened: OpenedFile, vocabulary: Vocabulary) -> str:
    """How to name the columns, with an example that suits the file's first rows."""
    rows = [[field.replace(",", ".") for field in row] for row in opened.table.sample[:100]]
    numeric = {
        i: np.array(column, float)
        for i, column in enumerate(zip(*rows, strict=True))
        if all(re.fullmatch(r"[-+]?[0-9]+(\.[0-9]*)?", field) for field in column)
    }
    fractional = [i for i, values in numeric.items() if (values % 1).any()]
    if len(likely := fractional if len(fractional) > 1 else list(numeric)) < 2:
        return vocabulary.remedy({"latitude": 0, "longitude": 1})
    first, second = likely[:2]
    pair = METRES
    if places.degree_span(np.column_stack([numeric[first], numeric[second]])) < 5:
        pair = ("longitude", "latitude") if abs(numeric[first]).max() > 90 else DEGREES
    example = dict(zip(pair, (first, second), strict=True))
    advice = vocabulary.remedy(example)
    if further := [i for i in numeric if i > second]:
        with_radius = vocabulary.spelt(example | {"radius": further[0]})
        advice += f"; a column can also give each cell its own setting, as in {with_radius}"
    return advice


def _distinct_sites(
    points: Floats, opened: OpenedFile, vocabulary: Vocabulary
) -> tuple[Floats, Ints]:
    """The sites' positions, and the site of each row.

    A log of visits gives each place once. In a list of sites, repeats are sectors of one mast.
    """
    _, first, place = np.unique(points @ np.array([1, 1j]), return_index=True, return_inverse=True)
    other, known = other_kind(opened, "sites"), opened.format
    names = set(map(simplify, opened.table.header or ()))
    if other and not _names_positions(vocabulary):
        opened.doubts.append(f"{other}; if its positions are sites, name them in site_columns=")
    if (known and known.visits) or names & {"user", "userid"}:
        opened.table.description["repeats"] = f"{len(points):,} rows name {len(first):,} places"
        return points[np.sort(first)], np.argsort(np.argsort(first))[place]
    if 4 * len(first) < len(points) and not other:
        opened.doubts.append(
            f"the {len(points):,} sites stand at only {len(first):,} places, and each row is a "
            "cell; remove the repeats, or check site_columns="
        )
    return points, np.arange(len(points))
