"""`cacheenv inspect`: how a file was read, and what is in it."""

import json
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from cyclopts import Parameter

from cacheenv.data import Trace, Trajectories, read_trace, read_trajectories
from cacheenv.data.detection.kind import guess_kind
from cacheenv.data.sites import describe_sites
from cacheenv.support.arrays import Floats, Ints
from cacheenv.support.assignments import parse_assignments, parse_value, split_list

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TRACKS = 500  # drawn in the plot
_OPTIONS = {
    "trace": {"trace_format", "columns", "day_first", "time_unit"},
    "sites": {"site_columns", "district"},
    "trajectories": {"trajectory_columns", "max_gap", "district", "day_first", "time_unit"},
}


def inspect(
    file: Path,
    *,
    out: Path | None = None,
    kind: Literal["trace", "sites", "trajectories"] | None = None,
    trace_format: str | None = None,
    columns: str | None = None,
    site_columns: str | None = None,
    trajectory_columns: str | None = None,
    max_gap: str | None = None,
    district: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: Annotated[bool | None, Parameter(negative="--month-first")] = None,
    time_unit: str | None = None,
) -> None:
    """Show how a file of requests, cell sites or trajectories is read, and plot what is in it.

    Args:
        file: The file; or a folder or zip of MovieLens, or of tracks.
        out: Where to write the plot (.png, .svg or .pdf). By default NAME-inspect.png, here.
        kind: What the file holds. By default its columns tell.
        trace_format: csv, parquet, oracleGeneral, or a published layout such as webcachesim or
            apache; ids if every field is a request; counts for a slots x items matrix of counts.
        columns: A trace's columns by name or by position from 0, as item=lbn,time=0 or as JSON.
        site_columns: The columns of a file of sites, as latitude=1,longitude=2,radius=3 or as JSON.
        trajectory_columns: The columns of tracks, as person=0,time=1,latitude=2,longitude=3 or as
            JSON.
        max_gap: The frames, or a duration such as 10min, without a row after which somebody is
            away.
        district: Keep the sites or tracks around a point: latitude,longitude,metres.
        encoding: The text encoding, such as cp1251.
        decimal: The decimal mark: a point or a comma.
        day_first: Whether 01/02/2024 is the first of February.
        time_unit: The unit of times that are numbers: s, ms, us, ns, min, h, d, ticks or
            spreadsheet.
    """
    from matplotlib.figure import Figure

    file = Path(file)
    out = Path(out or f"{file.resolve().name.split('.')[0]}-inspect.png")
    if out.suffix.lower() not in (".png", ".svg", ".pdf") or out.resolve() == file.resolve():
        raise ValueError(f"out must be a new file that ends in .png, .svg or .pdf, not {out}")
    options: dict[str, Any] = {
        "trace_format": trace_format,
        "columns": _mapping("columns", columns),
        "site_columns": _mapping("site_columns", site_columns),
        "trajectory_columns": _mapping("trajectory_columns", trajectory_columns),
        "max_gap": max_gap and parse_value(max_gap),
        "district": _district(district),
        "day_first": day_first,
        "time_unit": time_unit,
    }
    given = {name for name, value in options.items() if value is not None}
    holds = kind or _kind_of(file, given, encoding)
    if stray := sorted(given - _OPTIONS[holds]):
        raise ValueError(f"{stray[0]} does not apply to a file read as {holds}")
    settings = {name: options[name] for name in _OPTIONS[holds]}
    settings |= {"encoding": encoding, "decimal": decimal}

    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    axes = figure.subplots()
    if holds == "trace":
        facts = _trace(read_trace(file, **settings), axes)
    elif holds == "sites":
        facts = _sites(*describe_sites(file, **settings), axes)
    else:
        facts = _trajectories(read_trajectories(file, **settings), axes)
    for name, value in ({"kind": holds} | facts).items():
        _show(name, value)
    axes.set_title(file.resolve().name, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    out.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(out, dpi=130)
    _show("plot", out)


def _show(name: str, value: object) -> None:
    """Print one fact. Letters that the output's encoding lacks, as on Windows, are escaped."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(f"{name:15} {value}".encode(encoding, "backslashreplace").decode(encoding))


def _kind_of(file: Path, options: set[str], encoding: str | None) -> str:
    """The given options say what a file holds. Where they leave that open, its columns do."""
    suited = [kind for kind, names in _OPTIONS.items() if options <= names]
    if len(suited) == 1:
        return suited[0]
    guess = guess_kind(file, encoding)
    return guess if guess in suited or not suited else suited[0]


def fit_zipf(counts: Ints) -> tuple[float, int]:
    """The maximum-likelihood exponent s of P(rank r) ~ r^-s, and the number of ranks fitted.

    The tail of items with under five requests is left out if ten items remain. Sorting its noise
    into ranks would make the law look steeper than it is.

    Args:
        counts: The number of requests for each item.
    """
    from scipy.optimize import minimize_scalar

    counts = np.sort(counts)[::-1]
    if np.count_nonzero(counts >= 5) >= 10:
        counts = counts[counts >= 5]
    log_rank = np.log(np.arange(1, len(counts) + 1))
    mean = np.average(log_rank, weights=counts)
    fit = minimize_scalar(lambda s: s * mean + np.log(np.exp(-s * log_rank).sum()), bounds=(0, 20))
    return float(fit.x), len(counts)


def _trace(trace: Trace, axes: "Axes") -> dict[str, str]:
    counts = np.sort(np.bincount(trace.item))[::-1]
    facts = trace.description | {
        "requests": f"{len(trace):,}",
        "items": f"{trace.n_items:,}, of which {np.sum(counts == 1):,} are requested once",
        "users": f"{trace.n_users:,}" if trace.has_users else "none named",
    }
    if trace.cell_ids is not None:
        facts["cells"] = f"{len(trace.cell_ids):,}"
    if trace.position is not None:
        facts["places"] = f"{len(np.unique(trace.position @ np.array([1, 1j]))):,}"
    if trace.has_sizes:
        sizes = trace.item_sizes
        facts["item sizes"] = (
            f"{sizes.min():,} to {sizes.max():,}; {sizes.sum(dtype=float):,.0f} in all"
        )
    facts["span"] = _span(trace.time[0], trace.time[-1]) if trace.has_time else "no times"
    ranks = np.arange(1, len(counts) + 1)
    axes.loglog(ranks, counts, marker="." if len(counts) < 100 else None, label="requests")
    if trace.n_items > 1:
        exponent, fitted = fit_zipf(counts)
        facts["Zipf exponent"] = f"{exponent:.2f}, fitted to the {fitted:,} most requested items"
        law = ranks[:fitted] ** -exponent
        law *= counts[:fitted].sum() / law.sum()
        axes.loglog(ranks[:fitted], law, "--", label=f"Zipf law, exponent {exponent:.2f}")
    axes.set(xlabel="Rank of the item", ylabel="Requests")
    axes.legend(frameon=False, loc="upper right")
    return facts


def _span(first: float, last: float) -> str:
    length = str(timedelta(seconds=round(last - first))) if last - first < 1e12 else "very long"
    if 1e8 < first <= last < 1e10:  # Unix times
        start, end = (f"{datetime.fromtimestamp(t, UTC):%Y-%m-%d %H:%M:%S}" for t in (first, last))
        return f"{start} to {end} UTC ({length})"
    return f"{first:.15g} to {last:.15g} s ({length})"


def _sites(points: Floats, description: dict[str, str], axes: "Axes") -> dict[str, str]:
    from scipy.spatial import KDTree

    distinct = np.unique(points, axis=0)
    facts = description | {"sites": f"{len(points):,}, at {len(distinct):,} distinct positions"}
    if len(distinct) > 1:
        nearest = KDTree(distinct).query(distinct, k=2)[0][:, 1]
        facts["spacing"] = f"a median of {np.median(nearest):,.0f} m to the nearest other site"
    axes.scatter(points[:, 0], points[:, 1], s=16, marker="^")
    return facts | _area(points, axes)


def _trajectories(tracks: Trajectories, axes: "Axes") -> dict[str, str]:
    last = np.flatnonzero(tracks.leaves)
    for stretch in np.split(tracks.position, last[:-1][:_MOST_TRACKS] + 1)[:_MOST_TRACKS]:
        axes.plot(*stretch.T, linewidth=0.6, alpha=0.7, marker="." if len(stretch) < 2 else None)
    come, go = np.sort(tracks.frame[np.append(0, last[:-1] + 1)]), np.sort(tracks.frame[last])
    most = np.max(np.searchsorted(come, come, "right") - np.searchsorted(go, come))
    frames = np.unique(tracks.frame)
    facts = {
        "rows": f"{len(tracks):,}",
        "people": f"{tracks.n_people:,}, up to {most:,} at a time",
    }
    if unit := tracks.frame_seconds:
        facts["span"] = _span(frames[0] * unit, frames[-1] * unit)
        facts["usual step"] = f"{tracks.step * unit:.6g} s"
    else:
        facts["frames"] = f"{len(frames):,}, from {frames[0]:.15g} to {frames[-1]:.15g}"
    return tracks.description | facts | _area(tracks.position, axes)


def _area(points: Floats, axes: "Axes") -> dict[str, str]:
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    return {"area": "{:,.0f} x {:,.0f} m".format(*np.ptp(points, axis=0))}


def _mapping(option: str, text: str | None) -> dict[str, Any] | None:
    """Parse "item=lbn,time=0,size=null", or the same as JSON."""
    if text is None:
        return None
    try:
        is_json = text.lstrip().startswith("{")
        return json.loads(text) if is_json else parse_assignments(split_list(text))
    except ValueError:
        raise ValueError(f"{option} must look like role=name,role=2 or be JSON: {text!r}") from None


def _district(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.strip("[] ").split(",")]
    except ValueError:
        raise ValueError(f"district must be latitude,longitude,metres, not {text!r}") from None
