"""Positions: degrees or metres, their projection, districts, and outliers."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real

import numpy as np

from cacheenv.data.columns.column import Column
from cacheenv.data.columns.names import Vocabulary
from cacheenv.data.columns.values import numbers
from cacheenv.data.errors import DataError, counted
from cacheenv.support.arrays import Bools, Floats

EARTH_RADIUS = 6_371_008.8  # metres, the mean
MAX_METRES = 1e9
DEGREES, METRES = ("latitude", "longitude"), ("x", "y")
LIMITS = {DEGREES: (90, 360), METRES: (MAX_METRES, MAX_METRES)}

Pair = tuple[str, str]


def choose_pair(
    positions: dict[str, int], vocabulary: Vocabulary, liking: Iterable[Pair] = (DEGREES, METRES)
) -> Pair | None:
    """Choose between degrees and metres, and remove the other pair from `positions`.

    A pair that the user named comes first. Returns None if the file has neither.

    Args:
        positions: For each role, the position of its column, from 0.
        vocabulary: The usual names of columns, and the user's choices.
        liking: The pairs in order of preference.
    """
    pairs = [pair for pair in liking if set(pair) <= set(positions)]
    pair = max(pairs, key=lambda pair: len(vocabulary.named() & set(pair)), default=None)
    for key in list(positions):
        if key.rstrip("_") in {*DEGREES, *METRES} - {*(pair or ())}:
            del positions[key]
    return pair


def read_points(columns: Mapping[str, Column], pair: Pair, decimal: str | None) -> Floats:
    """Two columns as rows x 2, not yet checked against their limits.

    Args:
        columns: For each role, its column.
        pair: The two roles that give a position: `DEGREES` or `METRES`.
        decimal: The decimal mark, "." or ",". None detects it.
    """
    return np.column_stack([numbers(columns[role], decimal) for role in pair])


def check_points(columns: Mapping[str, Column], pair: Pair, points: Floats) -> None:
    """Raise a `DataError` about the first coordinate that is out of range.

    Args:
        columns: For each role, its column.
        pair: The two roles that give a position: `DEGREES` or `METRES`.
        points: Positions, n x 2.
    """
    for role, values, limit in zip(pair, points.T, LIMITS[pair], strict=True):
        columns[role].require(abs(values) <= limit, f"is not between -{limit:g} and {limit:g}")


def checked_district(district: Sequence[float], pair: Pair) -> Floats:
    """The district as an array of three numbers. Raises a `DataError` if it is no circle.

    Args:
        district: [latitude, longitude, radius] or [x, y, radius], with the radius in metres.
        pair: The two roles that give a position: `DEGREES` or `METRES`.
    """
    parts = list(district) if isinstance(district, Sequence | np.ndarray) else []
    real = all(isinstance(part, Real) and abs(part) <= MAX_METRES for part in parts)
    if len(parts) != 3 or not real or parts[2] <= 0:
        raise DataError(
            f"district={district!r} must be [latitude, longitude, radius] or [x, y, radius], "
            "with a positive radius in metres"
        )
    circle = np.array(parts, np.float64)
    if (abs(circle[:2]) > LIMITS[pair]).any():
        raise DataError(f"district={district!r} must start with a latitude and a longitude")
    return circle


def offsets(points: Floats, pair: Pair, centre: Floats) -> Floats:
    """Metres east and north of `centre`.

    Args:
        points: Positions, n x 2.
        pair: The two roles that give a position: `DEGREES` or `METRES`.
        centre: One position, in the points' unit.
    """
    return project(points, centre) if pair == DEGREES else points - centre


def within(points: Floats, pair: Pair, district: Sequence[float], noun: str) -> Bools:
    """Which points lie in a district. Raises a `DataError` if none does.

    Args:
        points: Positions, n x 2.
        pair: The two roles that give a position: `DEGREES` or `METRES`.
        district: [latitude, longitude, radius] or [x, y, radius], with the radius in metres.
        noun: What a message calls one point, such as "site".
    """
    circle = checked_district(district, pair)
    distance = np.hypot(*offsets(points, pair, circle[:2]).T)
    if distance.min() > circle[2]:
        nearest = f"the nearest is {distance.min():,.0f} m from its centre"
        raise DataError(f"no {noun} lies in district={district!r}; {nearest}")
    return distance <= circle[2]


def degree_span(points: Floats) -> float:
    """The width of the central 90% of the points, or infinity if they cannot be degrees.

    Args:
        points: Positions, n x 2.
    """
    on_globe = abs(points).max() <= 180 and abs(points).max(axis=0).min() <= 90
    if not (on_globe and (points % 1).any()):
        return np.inf
    return float(np.ptp(np.quantile(points, [0.05, 0.95], axis=0, method="nearest"), axis=0).max())


def degrees_or_metres(
    points: Floats, positions: Mapping[str, int], vocabulary: Vocabulary, bare: bool
) -> str:
    """A message that asks whether x and y are degrees or metres.

    Args:
        points: Positions, n x 2.
        positions: For each role, the position of its column, from 0.
        vocabulary: The usual names of columns, and the user's choices.
        bare: Whether the file has no header. Its first number is then likely to be the latitude,
            while a column named x is likely to be the longitude.
    """
    x_is_latitude = abs(points[:, 1]).max() > 90 or (bare and abs(points[:, 0]).max() <= 90)
    north, east = ("x", "y") if x_is_latitude else ("y", "x")
    example = {"latitude": positions[north], "longitude": positions[east]}
    metres = vocabulary.spelt({axis: positions[axis] for axis in METRES})
    return f"the positions may be degrees or metres; {vocabulary.remedy(example)}, or {metres}"


def strays(points: Floats, pair: Pair, least: float, noun: str) -> tuple[Bools, str]:
    """Which points are outliers, and a warning about them ("" if there are none).

    An outlier is over ten times as far from the median point as three quarters of the points
    are.

    Args:
        points: Positions, n x 2.
        pair: The two roles that give a position: `DEGREES` or `METRES`.
        least: The metres within which no point is an outlier.
        noun: What a message calls one point, such as "site".
    """
    centre = np.quantile(points, 0.5, axis=0, method="nearest")
    distance = np.hypot(*offsets(points, pair, centre).T)
    usual = np.quantile(distance, 0.75, method="lower")
    far = (distance > max(10 * usual, least)) & (len(points) > 3)
    if not far.any():
        return far, ""
    worst, radius = points[distance.argmax()], np.ceil(1.01 * distance[~far].max()) + 1
    return far, (
        f"far from the rest, which stretches the area: {counted(far.sum(), noun)} of "
        f"{len(points):,}, such as ({worst[0]:.8g}, {worst[1]:.8g}), "
        f"{distance.max() / 1e3:,.0f} km away; "
        f"district=[{centre[0]:.8g}, {centre[1]:.8g}, {radius:.0f}] keeps the rest"
    )


def centre_of(degrees: Floats) -> Floats:
    """The mean latitude and longitude, also for points on both sides of the date line.

    Args:
        degrees: Latitudes and longitudes, n x 2.
    """
    longitude = np.angle(np.exp(1j * np.radians(degrees[:, 1])).mean(), deg=True)
    return np.array([degrees[:, 0].mean(), longitude])


def describe_origin(origin: Floats) -> str:
    """A latitude and a longitude as text.

    Args:
        origin: The two numbers.
    """
    return "latitude {:.5f}, longitude {:.5f}".format(*origin)


def project(degrees: Floats, centre: Floats) -> Floats:
    """Degrees as metres east and north of `centre`, n x 2.

    The projection is azimuthal equidistant: each point keeps its distance and bearing from
    `centre`.

    Args:
        degrees: Latitudes and longitudes, n x 2.
        centre: The latitude and longitude that become (0, 0).
    """
    latitude, origin = np.radians(degrees[:, 0]), np.radians(centre[0])
    turn = np.radians(degrees[:, 1] - centre[1])
    east = np.cos(latitude) * np.sin(turn)
    north = np.cos(origin) * np.sin(latitude) - np.sin(origin) * np.cos(latitude) * np.cos(turn)
    up = np.sin(origin) * np.sin(latitude) + np.cos(origin) * np.cos(latitude) * np.cos(turn)
    distance = EARTH_RADIUS * np.arctan2(np.hypot(east, north), up)
    bearing = np.arctan2(east, north)
    return np.column_stack([distance * np.sin(bearing), distance * np.cos(bearing)])
