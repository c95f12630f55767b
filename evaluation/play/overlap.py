"""Whether a training run is tested on requests of a trace that it was trained on."""

import filecmp
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cacheenv.data import Trace
from cacheenv.registration import scenario_class
from cacheenv.scenario import Scenario
from cacheenv.support.warning import hushed
from cacheenv.world.files import load_trace
from cacheenv.world.replay import locate

_SAME_LOG = 0.9
"""Two files are from one log if this share of requests match, in the time that both cover."""


class _Window(NamedTuple):
    trace: Trace
    rows: range
    path: Path | None = None


def overlap_warning(record: dict[str, Any], folder: Path, scenario: Scenario) -> str | None:
    """The end of a sentence about a run, if `scenario` plays requests that the run has seen.

    Requests count as seen if the run trained on them, or chose its best checkpoint on them.

    Args:
        record: The run's run.json.
        folder: The run folder.
        scenario: The settings of the test.
    """
    if (replay := scenario.replay) is None:
        return None
    n_rows = len(replay.rows)
    if not scenario.random_start:
        n_rows = int(replay.recorded.bounds[min(scenario.horizon, replay.n_slots)])
    first = replay.rows.start if scenario.random_start else replay.scored_rows.start
    scored = range(first, replay.rows.start + n_rows)
    test = _Window(load_trace(scenario), scored, Path(str(scenario.trace)))

    last = record.get("validation_settings", {}).get("trace_end")
    main = {**record["settings"], "env": record["env"], "trace_end": last}
    for settings in [main] * bool(last) + record["recipe"].get("also", []):
        try:
            trained, doubt = _training_window(settings, folder, str(scenario.trace)), ""
        except (ValueError, TypeError, OSError, ImportError):
            trained = _as_if_same_file(settings, test.trace)
            name = settings.get("trace", "trace")
            doubt = f", if this is the {name} that it was trained on, which cannot be opened here"
        if trained and (seen := _count_shared(trained, test)):
            start = (record.get("test_settings") or {}).get("trace_start")
            same = settings is main and start and len(trained.trace) == len(test.trace)
            return (
                f"is tested on its own training window{doubt}: it was trained or validated on "
                f"{seen:,} of these {len(test.rows):,} requests, so its score may be too high; "
                + (f"set trace_start={start}" if same else "test it on other requests")
            )
    return None


def _training_window(settings: dict[str, Any], folder: Path, in_play: str) -> _Window | None:
    """None if those settings have no trace."""
    given = {key: value for key, value in settings.items() if key != "env"}
    kind = scenario_class(settings["env"])
    if (name := given.get("trace", getattr(kind, "trace", None))) is None:
        return None
    # The name may be relative to where training ran, which is usually above the run folder.
    places = [base / Path(name).expanduser() for base in (*folder.resolve().parents, Path())]
    path = next((place for place in places if place.exists()), places[-1])
    if filecmp.cmp(path, Path(in_play).expanduser(), shallow=False):
        path = Path(in_play)  # this process has read it already
    with hushed():
        scenario = kind(**given | {"trace": str(path)})
    return _Window(load_trace(scenario), scenario.replay.rows, path) if scenario.replay else None


def _as_if_same_file(settings: dict[str, Any], trace: Trace) -> _Window | None:
    if not settings.keys() & {"trace", "trace_end"}:
        return None
    try:
        start = locate("trace_start", settings.get("trace_start"), trace, 0)
        end = locate("trace_end", settings.get("trace_end"), trace, len(trace))
    except ValueError:  # a date, and this trace has no times
        return None
    return _Window(trace, range(start, end))


def _count_shared(trained: _Window, test: _Window) -> int:
    """How many of the test's requests are in the training window.

    It compares requests and not files, since a log may be copied, converted or cut.
    """
    first, second = trained.trace, test.trace
    n = min(len(first), len(second))
    # Items are numbered by first appearance, so equal numbers mean the same order of requests.
    same_file = trained.path == test.path and len(first) == len(second)
    if same_file or np.array_equal(first.item[:n], second.item[:n]):
        return _common(trained.rows, test.rows)
    if not trained.rows or not test.rows:
        return 0
    if first.has_time and second.has_time:
        return _count_same_times(trained, test)
    if (shift := _start_within(first, second)) is not None:
        return _common(trained.rows, range(test.rows.start + shift, test.rows.stop + shift))
    if (shift := _start_within(second, first)) is not None:
        return _common(test.rows, range(trained.rows.start + shift, trained.rows.stop + shift))
    return 0


def _common(first: range, second: range) -> int:
    return len(range(max(first.start, second.start), min(first.stop, second.stop)))


def _count_same_times(trained: _Window, test: _Window) -> int:
    """Requests match if they have the same time and the same item."""
    start = max(window.trace.time[window.rows[0]] for window in (trained, test))
    end = min(window.trace.time[window.rows[-1]] for window in (trained, test))
    requests = []
    for trace, rows, _ in (trained, test):
        time, item = trace.time[rows.start : rows.stop], trace.item[rows.start : rows.stop]
        inside = (time >= start) & (time <= end)
        ids = trace.item_ids.astype(str)[item[inside]]
        requests.append(pd.MultiIndex.from_arrays([time[inside], ids]))
    if not (fewest := min(map(len, requests))):
        return 0
    shared = int(requests[1].isin(requests[0]).sum())
    return shared if shared >= _SAME_LOG * fewest else 0


def _start_within(whole: Trace, part: Trace) -> int | None:
    """The row of `whole` from which on it has the same items as `part`, if there is one."""
    codes = pd.Index(whole.item_ids.astype(str)).get_indexer(part.item_ids.astype(str))
    items = codes[part.item].astype(whole.item.dtype)
    offset = whole.item.tobytes().find(items.tobytes())
    return offset // items.itemsize if offset >= 0 and not offset % items.itemsize else None
