"""The files that a scenario names, each read once for as long as it stays the same."""

import json
from functools import lru_cache
from typing import Any

from cacheenv.data import Trace, Trajectories
from cacheenv.data.errors import reading
from cacheenv.data.folders import stamp
from cacheenv.data.sites import Sites, parse_sites
from cacheenv.data.tables.opening import Notation
from cacheenv.data.trace import parse_trace
from cacheenv.data.trajectories import in_frames, parse_trajectories
from cacheenv.settings import Settings


def load_sites(scenario: Settings) -> Sites:
    notation = Notation(scenario.encoding, scenario.decimal)
    return parse_sites(str(scenario.sites), scenario.district, scenario.site_columns, notation)


def load_trace(scenario: Settings) -> Trace:
    district = _district(scenario) if obeys_positions(scenario) else None
    options = [scenario.trace_format, scenario.columns, district]
    notation = Notation(scenario.encoding, scenario.decimal, scenario.day_first, scenario.time_unit)
    path = str(scenario.trace)
    return _trace(path, stamp(path), notation, json.dumps(options))


def load_tracks(scenario: Settings) -> Trajectories:
    options = [scenario.trajectory_columns, scenario.max_gap, _district(scenario), scenario.origin]
    time_unit = None if scenario.trace else scenario.time_unit
    notation = Notation(
        scenario.encoding, scenario.decimal, scenario.day_first, time_unit, scenario.time_unit
    )
    path = str(scenario.trajectories)
    return _tracks(path, stamp(path), notation, json.dumps(options))


def obeys_positions(scenario: Settings) -> bool:
    """Whether a trace's positions would place its requests: no setting places the users."""
    others = scenario.trajectories or scenario.user_positions or "n_users" in scenario.given
    return scenario.by_cell and not others and scenario.given.get("mobility", "static") == "static"


def pace(scenario: Settings, file: Trajectories) -> float:
    """Frames in a slot: as set, or as a slot's duration gives, or the file's usual step."""
    if scenario.frames_per_slot is not None:
        return scenario.frames_per_slot
    if isinstance(scenario.slot, str) and (file.frame_seconds or not scenario.trace):
        with reading(str(scenario.trajectories)):
            return in_frames("slot", scenario.slot, file) or file.step
    return file.step


def _district(scenario: Settings) -> list[float] | None:
    """The district to keep of a trace or of tracks. With sites in metres, it is for those alone."""
    in_metres = scenario.sites is not None and scenario.origin is None
    return None if in_metres else scenario.district


@lru_cache(maxsize=1)
def _trace(path: str, stamp: Any, notation: Notation, options: str) -> Trace:
    trace_format, columns, district = json.loads(options)
    return parse_trace(path, trace_format, columns, notation, district)


@lru_cache(maxsize=1)
def _tracks(path: str, stamp: Any, notation: Notation, options: str) -> Trajectories:
    columns, *rest = json.loads(options)
    return parse_trajectories(path, columns, notation, *rest)
