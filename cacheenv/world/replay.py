"""From a user's trace and the settings to requests in slots: window, catalogue, users, cells."""

from datetime import UTC, datetime

import numpy as np

from cacheenv.data import Trace, Trajectories
from cacheenv.data.columns.sizes import UNIT_SIZES_HINT
from cacheenv.data.columns.times import DURATIONS, duration
from cacheenv.settings import Settings
from cacheenv.support.arrays import Bools, Ints
from cacheenv.world.demand import Recorded
from cacheenv.world.files import load_trace
from cacheenv.world.requesters import on_tracks, requesters
from cacheenv.world.warmup import percentage, warmup_slots

_MOST_SLOTS = 50_000_000


class Replay:
    """A trace made ready to play. `n_users` folds its users onto that many, if given; they are the
    people of `tracks`, if there are any."""

    def __init__(
        self, settings: Settings, n_users: int | None, tracks: Trajectories | None = None
    ) -> None:
        trace = load_trace(settings)
        start = locate("trace_start", settings.trace_start, trace, 0)
        end = locate("trace_end", settings.trace_end, trace, len(trace))
        if start >= end:
            raise ValueError(
                f"trace_start={settings.trace_start!r} and trace_end={settings.trace_end!r} "
                f"leave none of the {len(trace):,} requests, whose times run from "
                f"{trace.time[0]:.15g} to {trace.time[-1]:.15g}"
            )
        self.rows = range(start, end)
        """The rows of the file that are played."""
        rows = slice(start, end)
        if trace.slot is None or "slot" in settings.given:
            bounds = _slot_bounds(trace, start, end, settings.slot)
        else:  # each row of a matrix of counts is a slot
            slots = np.arange(trace.slot[start], trace.slot[end - 1] + 2)
            bounds = np.searchsorted(trace.slot[rows], slots).astype(np.int64)
        self.n_slots = len(bounds) - 1
        self.horizon = min(settings.given.get("horizon", self.n_slots), self.n_slots)
        # From a random start, a share of the requests is not a fixed number of slots.
        known_bounds = None if settings.random_start else bounds
        self.warmup_slots = warmup_slots(settings.warmup, self.horizon, known_bounds)
        self.scored_rows = range(start + int(bounds[self.warmup_slots]), end)
        """The rows that come after the warm-up."""
        self.in_bytes = trace.has_sizes and not settings.unit_sizes
        self.size_scale = trace.size_scale if self.in_bytes else 1
        self.unit_bits = 8 * trace.unit_bytes
        sizes = trace.item_sizes if self.in_bytes else np.ones(trace.n_items)

        # A test window is ranked by what came before it, so the catalogue does not peek.
        ranked_to = start or self.scored_rows.start or end
        kept = _most_requested(trace, ranked_to, settings.given.get("n_items"))
        index = np.full(trace.n_items, -1, np.int32)
        index[kept] = np.arange(len(kept))
        self.sizes = sizes[kept].astype(np.int64)
        first_row = np.full(trace.n_items, len(trace))
        np.minimum.at(first_row, trace.item, np.arange(len(trace)))
        self.first_row = first_row[kept] - start
        """Where the file first asks for each item, counted from the window's start."""

        people = requesters(trace, rows, settings, n_users)
        if tracks is not None:
            people = on_tracks(people, trace, rows, bounds, tracks, settings)
        user, self.bound, self.features, self.places, self.timetable, doubts = people
        self.has_users, self.in_degrees = trace.has_users, trace.in_degrees
        self.warnings = [w for w in trace.warnings if self.in_bytes or UNIT_SIZES_HINT not in w]
        self.warnings += doubts
        item = trace.item[start:end]
        rating = np.zeros(0) if trace.rating is None else trace.rating[start:end]
        self.recorded = Recorded(
            bounds=bounds,
            user=user.astype(np.int32),
            item=index[item],
            size=sizes[item].astype(np.int64),
            rating=rating.astype(np.float32),
            label=np.arange(len(kept), dtype=np.int32),
        )
        self.most_requests = int(np.diff(self.recorded.bounds).max())

    def draw(
        self, settings: Settings, rng: np.random.Generator
    ) -> tuple[Recorded, Ints, Bools, int]:
        """One episode's requests, under freshly shuffled item indices; the sizes as known at its
        start; the items that the file has asked for by then, while the others show a size of 1;
        and the window's slot at which it starts."""
        label = rng.permutation(self.recorded.label)
        first = rng.integers(self.n_slots - settings.horizon + 1) if settings.random_start else 0
        bounds = self.recorded.bounds[first : first + settings.horizon + 1]
        item = np.argsort(label)
        available = self.first_row[item] < bounds[0]
        sizes = np.where(available, self.sizes[item], 1)
        return self.recorded._replace(bounds=bounds, label=label), sizes, available, int(first)


def locate(name: str, moment: float | str | None, trace: Trace, default: int) -> int:
    """The first row at or after a time in seconds, an ISO date, or a share such as "70%"."""
    if moment is None:
        return default
    if isinstance(moment, str):
        if (share := percentage(moment)) is not None:
            return round(share * len(trace))
        try:
            date = datetime.fromisoformat(moment)
        except ValueError:
            raise ValueError(
                f'{name} must be a time in seconds, a date such as "2015-06-30" '
                f'or a share of the requests such as "70%", not {moment!r}'
            ) from None
        if not trace.has_time:
            raise ValueError(f'{name}={moment!r} needs times, and the trace has none; try "70%"')
        moment = date.replace(tzinfo=date.tzinfo or UTC).timestamp()
    elif 0 < moment < 1 < trace.time[-1]:
        raise ValueError(f'{name}={moment} is a time; for a share, write "{100 * moment:g}%"')
    return int(np.searchsorted(trace.time, moment))


def _most_requested(trace: Trace, end: int, n: int | None) -> Ints:
    """Up to `n` items most requested before row `end`, with ties broken by a fixed random draw.

    Items first requested later are left out even if there is room: to list one would tell that it
    is going to be requested.
    """
    if n is None or n >= trace.n_items:
        return np.arange(trace.n_items)
    counts = np.bincount(trace.item[:end])  # codes go by first appearance, so none is 0
    return np.sort(np.lexsort((np.random.default_rng(0).random(len(counts)), -counts))[:n])


def _slot_bounds(trace: Trace, start: int, end: int, slot: int | str) -> Ints:
    if isinstance(slot, int):
        return np.append(np.arange(0, end - start, slot, dtype=np.int64), end - start)
    if (seconds := duration(slot)) is None:
        raise ValueError(
            f'slot must be a number of requests or a duration such as "4h" '
            f"(units: {', '.join(DURATIONS)}), not {slot!r}"
        )
    if not trace.has_time:
        raise ValueError(f"slot={slot!r} needs times, and the trace has none; give a number")
    times = trace.time[start:end] - trace.time[start]
    index = np.floor((times + 5e-7) / seconds)  # Unix times are exact to half a microsecond
    if index[-1] >= _MOST_SLOTS:
        raise ValueError(
            f"slot={slot!r} gives {index[-1]:,.0f} slots; the limit is {_MOST_SLOTS:,}"
        )
    return np.searchsorted(index, np.arange(index[-1] + 2)).astype(np.int64)
