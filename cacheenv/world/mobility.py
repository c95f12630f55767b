"""How users move. Each model draws a route per user at reset, and one kernel follows them all."""

from typing import NamedTuple

import numpy as np

from cacheenv.compiled import kernel, prefetch, unsigned, wide
from cacheenv.settings import Settings
from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.world.layout import Layout, draw_near, draw_places

_CROWD_STOPS = 16
_CROWD_SPREAD = 0.25  # of the cells' mean radius
_PAUSE = 10.0  # mean slots at a stop
# A commuter leaves home, work, lunch, work and an evening place at these hours, on average.
_DEPARTURES = np.array([8.0, 12.0, 13.5, 17.5, 21.0])
_STOPS = np.array([0, 1, 2, 1, 3])


class Routes(NamedTuple):
    """Straight lines between timed points, repeated for ever. Before a user's first point and
    after its last, within one period, that user is absent, and so it is from a point of NaN to the
    next. With no points, nobody moves."""

    first: Ints
    """User u owns the points `first[u]` to `first[u + 1] - 1`."""
    times: Floats
    points: Floats
    period: Floats
    phase: float


def standing() -> Routes:
    return Routes(np.zeros(1, np.int64), np.zeros(0), np.zeros((0, 2)), np.zeros(0), 0.0)


def draw_routes(
    settings: Settings, layout: Layout, rng: np.random.Generator
) -> tuple[Floats, Routes]:
    """Each user's home, users x 2, and the routes."""
    if settings.mobility not in ("crowds", "commute"):
        if settings.user_positions is not None:
            return np.array(settings.user_positions), standing()
        return draw_places(settings, layout, settings.n_users, rng), standing()

    commute = settings.mobility == "commute"
    crowd = rng.permutation(settings.n_users) // settings.crowd_size
    n_crowds, n_places = crowd.max() + 1, _STOPS.max() + 1 if commute else _CROWD_STOPS
    places = draw_places(settings, layout, n_crowds * n_places, rng).reshape(n_crowds, n_places, 2)
    stops = draw_near(places[crowd], _CROWD_SPREAD * float(np.mean(settings.radius)), rng)
    stops = np.clip(stops, layout.corner, layout.corner + layout.extent)
    if settings.user_positions is not None:
        stops[:, 0] = settings.user_positions

    if commute:
        stops = stops[:, _STOPS]
        hours = _DEPARTURES + rng.uniform(-0.5, 0.5, (n_crowds, len(_STOPS)))[crowd]
        leave = (hours + rng.uniform(-0.2, 0.2, hours.shape)) * settings.day / 24
        period = np.full(settings.n_users, float(settings.day))
        gap = np.diff(leave, append=period[:, None])
        arrive = leave + np.minimum(_legs(stops) / settings.speed, gap)
        phase = rng.uniform(0, settings.day)
    else:
        walk = _legs(places) / settings.speed
        arrive = np.cumsum(walk + rng.exponential(_PAUSE, walk.shape), axis=1)[crowd]
        leave, period, phase = arrive - walk[crowd], arrive[:, -1].copy(), 0.0
    return stops[:, 0].copy(), _tour(stops, leave, arrive, period, phase)


def _legs(stops: Floats) -> Floats:
    """Metres from each stop to the next, the last leading back to the first."""
    return np.linalg.norm(np.roll(stops, -1, axis=1) - stops, axis=2)


def _tour(stops: Floats, leave: Floats, arrive: Floats, period: Floats, phase: float) -> Routes:
    n_users, n_stops = leave.shape
    times = np.zeros((n_users, 2 * n_stops + 2))
    times[:, 1:-1:2], times[:, 2:-1:2], times[:, -1] = leave, arrive, period
    points = np.concatenate([stops, stops[:, :1]], axis=1).repeat(2, axis=1)
    first = np.arange(n_users + 1, dtype=np.int64) * times.shape[1]
    return Routes(first, times.ravel(), points.reshape(-1, 2), period, phase)


@kernel
def _now(routes: Routes, user: int, slot: int) -> float:
    now, period = slot + routes.phase, routes.period[user]
    if now < period:
        return now
    return now - period if now < 2 * period else now % period  # a remainder is slow


@kernel
def find_leg(routes: Routes, user: int, slot: int) -> int:
    """The index of the last point of its route that `user` has passed in `slot`.

    It also prefetches that point and the next.
    """
    now, low = _now(routes, user, slot), routes.first[user]
    now, legs = max(now, routes.times[low]), routes.first[user + 1] - 1 - low
    while legs > 1:  # without a branch on the times, so that several users' reads can overlap
        half = legs >> 1
        low += half & -wide(routes.times[unsigned(low + half)] <= now)
        legs -= half
    prefetch(routes.points, low)
    prefetch(routes.points, low + legs)
    return low


@kernel
def walk(
    routes: Routes, user: int, slot: int, positions: Floats, present: Bools, leg: int = -1
) -> bool:
    """Put `user` where it is in `slot`, and say whether anything changed."""
    times, points, now = routes.times, routes.points, _now(routes, user, slot)
    first, last = routes.first[user], routes.first[user + 1] - 1
    here = (times[first] <= now) & (now <= times[last])
    now = min(max(now, times[first]), times[last])
    low = leg if leg >= 0 else find_leg(routes, user, slot)
    high = min(low + 1, last)
    span = times[high] - times[low]
    along = (now - times[low]) / span if span > 0 else 0.0
    high = high if along else low
    x = points[low, 0] + along * (points[high, 0] - points[low, 0])
    y = points[low, 1] + along * (points[high, 1] - points[low, 1])
    if np.isnan(x):
        x, y, here = positions[user, 0], positions[user, 1], False
    changed = (here != present[user]) | (x != positions[user, 0]) | (y != positions[user, 1])
    positions[user, 0], positions[user, 1], present[user] = x, y, here
    return changed
