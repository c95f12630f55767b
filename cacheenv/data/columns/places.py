"""Positions: degrees or metres, their projection, districts, and points that stray."""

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
    """The roles that give positions: those that the user named, or else the first in `liking` that
    the file has. The other coordinates are taken out of `positions`."""
    pairs = [pair for pair in liking if set(pair) <= set(positions)]
    pair = max(pairs, key=lambda pair: len(vocabulary.named() & set(pair)), default=None)
    for key in list(positions):
        if key.rstrip("_") in {*DEGREES, *METRES} - {*(pair or ())}:
            del positions[key]
    return pair


def read_points(columns: Mapping[str, Column], pair: Pair, decimal: str | None) -> Floats:
    """Two columns as rows x 2, not yet checked against their limits."""
    return np.column_stack([numbers(columns[role], decimal) for role in pair])


def check_points(columns: Mapping[str, Column], pair: Pair, points: Floats) -> None:
    for role, values, limit in zip(pair, points.T, LIMITS[pair], strict=True):
        columns[role].require(abs(values) <= limit, f"is not between -{limit:g} and {limit:g}")


def checked_district(district: Sequence[float], pair: Pair) -> Floats:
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
    """Metres east and north of `centre`."""
    return project(points, centre) if pair == DEGREES else points - centre


def within(points: Floats, pair: Pair, district: Sequence[float], noun: str) -> Bools:
    """Which points lie in a district. Some must."""
    circle = checked_district(district, pair)
    distance = np.hypot(*offsets(points, pair, circle[:2]).T)
    if distance.min() > circle[2]:
        nearest = f"the nearest is {distance.min():,.0f} m from its centre"
        raise DataError(f"no {noun} lies in district={district!r}; {nearest}")
    return distance <= circle[2]


def degree_span(points: Floats) -> float:
    """How far most of some bare numbers spread, if they could be degrees; else infinity."""
    on_globe = abs(points).max() <= 180 and abs(points).max(axis=0).min() <= 90
    if not (on_globe and (points % 1).any()):
        return np.inf
    return float(np.ptp(np.quantile(points, [0.05, 0.95], axis=0, method="nearest"), axis=0).max())


def degrees_or_metres(
    points: Floats, positions: Mapping[str, int], vocabulary: Vocabulary, bare: bool
) -> str:
    """The question about an x and a y that may be degrees. On a map x is the longitude; two `bare`
    numbers mostly start with the latitude."""
    x_is_latitude = abs(points[:, 1]).max() > 90 or (bare and abs(points[:, 0]).max() <= 90)
    north, east = ("x", "y") if x_is_latitude else ("y", "x")
    example = {"latitude": positions[north], "longitude": positions[east]}
    metres = vocabulary.spelt({axis: positions[axis] for axis in METRES})
    return f"the positions may be degrees or metres; {vocabulary.remedy(example)}, or {metres}"


def strays(points: Floats, pair: Pair, least: float, noun: str) -> tuple[Bools, str]:
    """The points that lie over ten times as far out as three in four do, and over `least` metres;
    and words for them."""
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
    """The mean latitude and longitude, also for points on both sides of the date line."""
    longitude = np.angle(np.exp(1j * np.radians(degrees[:, 1])).mean(), deg=True)
    return np.array([degrees[:, 0].mean(), longitude])


def describe_origin(origin: Floats) -> str:
    return "latitude {:.5f}, longitude {:.5f}".format(*origin)


def project(degrees: Floats, centre: Floats) -> Floats:
    """Azimuthal equidistant projection: each point keeps its distance and bearing from `centre`."""
    latitude, origin = np.radians(degrees[:, 0]), np.radians(centre[0])
    turn = np.radians(degrees[:, 1] - centre[1])
    east = np.cos(latitude) * np.sin(turn)
    north = np.cos(origin) * np.sin(latitude) - np.sin(origin) * np.cos(latitude) * np.cos(turn)
    up = np.sin(origin) * np.sin(latitude) + np.cos(origin) * np.cos(latitude) * np.cos(turn)
    distance = EARTH_RADIUS * np.arctan2(np.hypot(east, north), up)
    bearing = np.arctan2(east, north)
    return np.column_stack([distance * np.sin(bearing), distance * np.cos(bearing)])
