"""Whether a network can work: whether cells reach its users, and its caches hold its items."""

import numpy as np

from cacheenv.support.arrays import Bools, Floats, Ints
from cacheenv.world.layout import Layout, draw_layout, draw_places
from cacheenv.world.loaded import LoadedSettings
from cacheenv.world.mobility import Routes, walk

_SAMPLE = 400  # requests


def troubles(scenario: LoadedSettings) -> list[str]:
    """Why most requests could never hit, and what to set. Coverage is judged on a sample."""
    return [*filter(None, [_uncovered(scenario), _too_large(scenario)])]


def _too_large(scenario: LoadedSettings) -> str:
    capacity = scenario.per_cell("capacity").max()
    if scenario.replay is None or scenario.largest_size <= capacity:
        return ""
    sizes, scale = scenario.replay.recorded.size, scenario.replay.size_scale
    if (share := np.mean(sizes > capacity)) <= 0.5:
        return ""
    return (
        f"{share:.0%} of the requests are for items that fit no cache: capacity is "
        f"{capacity / scale:,.10g} in the file's unit, and the median size is "
        f"{np.median(sizes) / scale:,.10g}; raise capacity, or set unit_sizes=true to count items"
    )


def _uncovered(scenario: LoadedSettings) -> str:
    replay, reach = scenario.replay, scenario.link_ranges
    fixed = scenario.tracks or scenario.user_positions or (replay and replay.places is not None)
    in_discs = scenario.users_in == "discs" and (reach >= scenario.per_cell("radius")).all()
    if (replay and replay.bound[0] >= 0) or (not fixed and (in_discs or scenario.draws_positions)):
        return ""
    rng = np.random.default_rng(0)
    layout = draw_layout(scenario, rng)
    present: Bools = np.ones(_SAMPLE, bool)
    if fixed:
        homes, routes = scenario.fixed_routes(layout) or (np.array(scenario.user_positions), None)
        user, slot = _some_requests(scenario, rng)
        points = homes[user]
        if routes and len(routes.times):
            points, present = _whereabouts(routes, user, slot)
    else:
        points = draw_places(scenario, layout, _SAMPLE, rng)
    distance, covered = _coverage(points[present], layout, reach, scenario.wrap)
    away, beyond = np.mean(~present), np.sum(~covered) / _SAMPLE
    if away + beyond <= 0.5:
        return ""
    start = f"about {away + beyond:.0%} of the requests come from users that no cell covers"
    if away > beyond:
        remedy = "narrow trace_start and trace_end, or raise max_gap"
        if replay and replay.has_users:
            remedy = 'columns={"user": null} gives the requests to people who are present'
        return f"{start}: by their tracks, {away:.0%} are made while away; {remedy}"
    remedies = [f"raise {'link_range' if scenario.link_range else 'radius'}"]
    if scenario.sites:
        remedies.append("choose a district where the sites are dense")
    if not fixed and scenario.users_in == "area":
        remedies.append("set users_in='discs'")
    if scenario.tracks and not scenario.fit_trajectories:
        remedies.append("set fit_trajectories=true")
    return (
        f"{start}: cells reach {reach.max():,.6g} m, and the nearest is a median of "
        f"{np.median(distance):,.0f} m away; {', or '.join(remedies)}"
    )


def _some_requests(scenario: LoadedSettings, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The users and slots of a sample of requests. Synthetic ones come from those present."""
    if replay := scenario.replay:
        bounds = replay.recorded.bounds
        n = bounds[-1 if scenario.random_start else scenario.horizon]
        rows = (np.arange(_SAMPLE) + rng.random(_SAMPLE)) * n // _SAMPLE
        return replay.recorded.user[rows.astype(int)], np.searchsorted(bounds, rows, "right") - 1
    if scenario.timetable is None:
        return np.arange(_SAMPLE) * scenario.n_users // _SAMPLE, np.zeros(_SAMPLE, np.int64)
    who, first, end = scenario.timetable.stays()
    length = np.maximum(np.minimum(end, scenario.horizon) - first, 0).astype(float)
    k = rng.choice(len(who), _SAMPLE, p=length / length.sum())
    return who[k], first[k] + (rng.random(_SAMPLE) * length[k]).astype(np.int64)


def _whereabouts(routes: Routes, user: Ints, slot: Ints) -> tuple[Floats, Bools]:
    everyone, here = np.zeros((len(routes.period), 2)), np.zeros(len(routes.period), bool)
    points, present = np.zeros((len(user), 2)), np.zeros(len(user), bool)
    step = getattr(walk, "py_func", walk)  # too few calls to be worth compiling
    for k, (who, when) in enumerate(zip(user.tolist(), slot.tolist(), strict=True)):
        step(routes, who, when, everyone, here)
        points[k], present[k] = everyone[who], here[who]
    return points, present


def _coverage(points: Floats, layout: Layout, reach: Floats, wrap: bool) -> tuple[Floats, Bools]:
    """Each point's distance to the nearest cell, and whether any cell reaches it."""
    nearest, covered = np.full(len(points), np.inf), np.zeros(len(points), bool)
    for first in range(0, len(layout.cells), 1000):
        apart = abs(points[:, None] - layout.cells[first : first + 1000])
        if wrap:
            apart = np.minimum(apart % layout.extent, -apart % layout.extent)
        distance = np.hypot(apart[..., 0], apart[..., 1])
        nearest = np.minimum(nearest, distance.min(axis=1))
        covered |= (distance <= reach[first : first + 1000]).any(axis=1)
    return nearest, covered
