"""The report's figures: differences, curves over time, sweeps, and time per decision."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from cacheenv.evaluation.report.canvas import (
    COLOURS,
    MARKERS,
    ORACLE_COLOUR,
    agent_label,
    canvas,
    wrapped,
)
from cacheenv.evaluation.report.ranking import assignments, marked, reward_label, yardstick
from cacheenv.evaluation.results.statistics import summarize
from cacheenv.evaluation.results.tables import Point, Results, by_point, finished
from cacheenv.settings import Settings, setting_types
from cacheenv.support.assignments import written
from cacheenv.support.console import printable

_MOST_PANELS = 6
_ORACLE_LOOKS = [{"linestyle": "--", "marker": "*"}, {"linestyle": ":", "marker": "x"}]


class ReportFigure(NamedTuple):
    name: str
    section: str
    caption: str
    figure: Figure


class _Ranked(NamedTuple):
    point: Point
    summary: pd.DataFrame


def pictures(results: Results) -> Iterator[ReportFigure]:
    """Every figure that the results allow. Call this inside `canvas.styled`.

    Args:
        results: An evaluation's results.
    """
    against, results = yardstick(results.run["agents"]), _with_marks(results)
    points = [(point, finished(point.table)) for point in by_point(results)]
    ranked = [_Ranked(point, summarize(rows)) for point, rows in points if len(rows)]
    if not ranked:
        return
    everyone = pd.concat([each.summary for each in ranked])
    styles = _styles(everyone)
    some = "" if len(styles) == everyone["agent"].nunique() else " Only the best agents are drawn."
    bars = ", with 95% intervals." if results.run["episodes"] > 1 else "."

    name, panels = _sweep_panels(results.run["sweep"], ranked)
    for suffix, title, panel in _numbered(panels):
        caption = f"{title}Mean reward against {name}{bars}{some}"
        figure = _sweep(name, results.run["sweep"][name], panel, styles)
        yield ReportFigure(f"sweep{suffix}", "Sweep", caption, figure)
    for suffix, title, each in _numbered({assignments(r.point.swept): r for r in ranked}):
        section = title.removesuffix(". ") or "Rewards"
        if len(each.summary) > 1:
            caption = f"Difference to the best agent, paired by episode{bars}"
            yield ReportFigure(f"differences{suffix}", section, caption, _differences(each))
        caption = f"Mean reward over the episode{bars}{some}"
        yield ReportFigure(f"curves{suffix}", section, caption, _curves(each.point, styles))
        if against in set(each.summary["agent"]) and len(each.summary) > 1:
            caption = f"Mean regret so far, against the best fixed placement for the episode.{some}"
            yield ReportFigure(
                f"regret{suffix}", section, caption, _regret(each.point, against, styles)
            )
    oracles = set(everyone["agent"][everyone["oracle"]])
    caption = "Wall time in the agent's own code, as the median over episodes."
    figure = _times(results.run["seconds_per_decision"], oracles)
    yield ReportFigure("time", "Time per decision", caption, figure)


def _with_marks(results: Results) -> Results:
    """An agent has one name in all figures, so it is marked if it is untuned at any point."""
    untuned = {label for point in by_point(results) for label in point.untuned}
    table, curves = (
        rows.assign(agent=[marked(label, untuned) for label in rows["agent"]])
        for rows in (results.table, results.curves)
    )
    seconds = {marked(k, untuned): v for k, v in results.run["seconds_per_decision"].items()}
    run = results.run | {"seconds_per_decision": seconds}
    return replace(results, table=table, curves=curves, run=run)


def _numbered(panels: dict[str, Any]) -> Iterator[tuple[str, str, Any]]:
    """A file suffix, a title and the content, for a few panels from the first to the last."""
    titles, n = list(panels), len(panels)
    for index in np.linspace(0, n - 1, min(n, _MOST_PANELS)).round().astype(int):
        title = titles[index]
        yield f"-{index + 1}" if n > 1 else "", f"{title}. " if title else "", panels[title]


def _styles(summaries: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """A look for as many of the best agents as can be told apart, the same in every figure."""
    order = summaries.groupby("agent", sort=False).agg({"oracle": "any", "difference": "mean"})
    order = order.sort_values("difference", ascending=False, kind="stable")
    agents, oracles = order.index[~order["oracle"]], order.index[order["oracle"]]
    return {
        name: {"color": colour, "marker": marker, "label": wrapped(name)}
        for name, colour, marker in zip(agents, COLOURS, MARKERS, strict=False)
    } | {
        name: {"color": ORACLE_COLOUR, "label": agent_label(name, True), **look}
        for name, look in zip(oracles, _ORACLE_LOOKS, strict=False)
    }


def _sweep_panels(
    sweep: dict[str, list[Any]], ranked: list[_Ranked]
) -> tuple[str, dict[str, list[_Ranked]]]:
    """The setting with most values, and the points grouped by the other settings. Different kinds
    of reward never share an axis."""
    names = [name for name, values in sweep.items() if name != "reward" and len(values) > 1]
    if not names:
        return "", {}
    name = max(names, key=lambda name: len(sweep[name]))
    panels: dict[str, list[_Ranked]] = {}
    for each in ranked:
        others = {key: value for key, value in each.point.swept.items() if key != name}
        panels.setdefault(assignments(others), []).append(each)
    return name, panels


def _sweep(name: str, values: list[Any], panel: list[_Ranked], styles: dict[str, Any]) -> Figure:
    figure, axes = _line_canvas(panel[0].point, styles)
    numeric = all(type(value) in (int, float) for value in values)
    swept = [each.point.swept[name] for each in panel]
    places = swept if numeric else [values.index(value) for value in swept]
    rows = pd.concat([each.summary.assign(x=x) for each, x in zip(panel, places, strict=True)])
    for index, (agent, style) in enumerate(styles.items()):
        line = rows[rows["agent"] == agent].sort_values("x")
        if not numeric:
            line = line.assign(x=line["x"] + 0.4 * ((index + 0.5) / len(styles) - 0.5))
            style = style | {"linestyle": "none"}
        if len(line):
            axes.errorbar(line["x"], line["mean"], line["mean_ci"], capsize=2, ms=5, **style)
    if not numeric:
        labels = [wrapped(printable(written(value)), max(44 // len(values), 7)) for value in values]
        axes.set_xticks(range(len(values)), labels)
        axes.grid(False, axis="x")
    elif min(values) > 0 and max(values) >= 30 * min(values):
        _log_axis(axes)
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    known = setting_types(Settings).get(name)
    meaning = f": {known.__metadata__[0].doc.removesuffix('.')}" if known else ""
    axes.set_xlabel(textwrap.fill(name + meaning, 52))
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def _curves(point: Point, styles: dict[str, Any]) -> Figure:
    figure, axes = _line_canvas(point, styles)
    for index, (agent, style) in enumerate(styles.items()):
        curve = point.curves[point.curves["agent"] == agent]
        if len(curve):
            step, mean, half = curve[["step", "reward", "reward_ci"]].to_numpy().T
            marks = (2 * index, 20) if len(step) > 20 else None
            axes.plot(step, mean, linewidth=1.2, ms=5, markevery=marks, **style)
            axes.fill_between(step, mean - half, mean + half, color=style["color"], alpha=0.1, lw=0)
    run = round(point.slot_edges()[-1] / point.curves["step"].nunique())
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.set_xlabel("Slot" if run <= 1 else f"Slot (means over about {run:,} slots)")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def _regret(point: Point, against: str | None, styles: dict[str, Any]) -> Figure:
    figure, axes = _line_canvas(point, styles)
    rewards = {name: rows["reward"].to_numpy() for name, rows in point.curves.groupby("agent")}
    edges = point.slot_edges()
    axes.axhline(0, color="black", linewidth=0.8)
    for index, (agent, style) in enumerate(styles.items()):
        if agent in rewards and agent != against:
            regret = np.cumsum([0, *((rewards[against] - rewards[agent]) * np.diff(edges))])
            marks = (2 * index, 20) if len(edges) > 20 else None
            axes.plot(edges, regret, linewidth=1.2, ms=5, markevery=marks, **style)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.set(xlabel="Slot", ylabel="Regret (sum of rewards)")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def _differences(ranked: _Ranked) -> Figure:
    summary = ranked.summary
    figure, axes = _row_canvas(list(map(agent_label, summary["agent"], summary["oracle"])))
    axes.axvline(0, color="black", linewidth=0.8)
    for y, row in enumerate(summary.itertuples()):
        colour = ORACLE_COLOUR if row.oracle else COLOURS[0]
        axes.errorbar(row.difference, y, xerr=row.difference_ci, fmt="o", capsize=3, color=colour)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.set_xlabel(f"Difference in reward\n({reward_label(ranked.point.in_force)})")
    return figure


def _times(seconds: dict[str, float], oracles: set[str]) -> Figure:
    names = sorted(seconds, key=seconds.__getitem__)
    figure, axes = _row_canvas([agent_label(name, name in oracles) for name in names])
    times = np.array([1e3 * seconds[name] for name in names]).clip(min=1e-5)
    colours = [ORACLE_COLOUR if name in oracles else COLOURS[0] for name in names]
    axes.scatter(times, range(len(names)), c=colours)
    _log_axis(axes)
    axes.set_xlim(
        10 ** np.floor(np.log10(times[0] / 1.2)), 10 ** np.ceil(np.log10(times[-1] * 1.2))
    )
    axes.set_xlabel("Time per decision (ms)")
    return figure


def _line_canvas(point: Point, styles: dict[str, Any]) -> tuple[Figure, Axes]:
    lines = sum(style["label"].count("\n") + 1 for style in styles.values())
    figure, axes = canvas(3.3 + 0.12 * lines)
    axes.grid()
    axes.set_ylabel(f"Reward ({reward_label(point.in_force)})")
    return figure, axes


def _row_canvas(labels: Sequence[str]) -> tuple[Figure, Axes]:
    lines = max(label.count("\n") + 1 for label in labels)
    figure, axes = canvas(1.0 + len(labels) * (0.12 + 0.17 * lines))
    axes.grid()
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    return figure, axes


def _log_axis(axes: Axes) -> None:
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
