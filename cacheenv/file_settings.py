"""The settings of traces, sites and trajectories, which `settings` takes in."""

from typing import Annotated

from cacheenv.support.checking import About

_TIMED = "trace or trajectories"


class Files:
    """Your own data"""

    trace: Annotated[str | None, About("A file of requests to replay.")] = None
    slot: Annotated[
        int | str, About('Requests in a slot, or a duration such as "4h".', least=1, needs=_TIMED)
    ] = 100
    trace_start: Annotated[
        float | str | None,
        About('Play from this time, date or share of the requests ("70%").', needs="trace"),
    ] = None
    trace_end: Annotated[
        float | str | None, About("Play up to this time, date or share.", needs="trace")
    ] = None
    random_start: Annotated[
        bool, About("Play `horizon` slots from a random place in the window.", needs="trace")
    ] = False
    unit_sizes: Annotated[bool, About("Ignore the file's sizes.", needs="trace")] = False
    by_cell: Annotated[
        bool, About("Obey the file's cells or positions, if it has any.", needs="trace")
    ] = True
    trace_format: Annotated[
        str | None, About('The format, such as "counts"; null: detect.', needs="trace")
    ] = None
    columns: Annotated[
        dict[str, int | str | None] | None, About('Such as {"item": "lbn"}.', needs="trace")
    ] = None
    day_first: Annotated[bool | None, About("Whether 01/02 is in February.", needs=_TIMED)] = None
    time_unit: Annotated[str | None, About("The unit of numeric times.", needs=_TIMED)] = None
    encoding: Annotated[str | None, About("The files' text encoding; null: detect.")] = None
    decimal: Annotated[str | None, About("The files' decimal mark; null: detect.")] = None
    sites: Annotated[str | None, About("A file of cell positions.")] = None
    site_columns: Annotated[
        dict[str, int | str] | None,
        About('Such as {"lon": 0, "lat": 1, "radius": 2}.', needs="sites"),
    ] = None
    district: Annotated[
        list[float] | None,
        About("Keep [latitude, longitude, metres] around.", needs=f"sites or {_TIMED}"),
    ] = None
    trajectories: Annotated[str | None, About("A file or a folder of people's tracks.")] = None
    trajectory_columns: Annotated[
        dict[str, int | str | None] | None, About('Such as {"person": 0}.', needs="trajectories")
    ] = None
    max_gap: Annotated[
        float | str | None,
        About(
            "Frames, or a duration, without a row after which somebody is away; null: detect.",
            above=0,
            needs="trajectories",
        ),
    ] = None
    frames_per_slot: Annotated[
        float | None,
        About(
            "Null: as a duration in `slot` gives, or the file's usual step.",
            above=0,
            needs="trajectories",
        ),
    ] = None
    fit_trajectories: Annotated[
        bool,
        About(
            "Scale and shift the tracks to fill the area; off by default where they and the "
            "sites are in degrees.",
            needs="trajectories",
        ),
    ] = True
