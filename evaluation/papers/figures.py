"""Curves with 95% intervals, written as a picture and as the numbers behind it."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cacheenv.evaluation.results.spreadsheet import write_numbers
from cacheenv.evaluation.results.statistics import interval
from cacheenv.support.storage import replacing

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c510a")
_MARKERS = "os^vDP*X"
_MOST_MARKED_POINTS = 16


class Panel(NamedTuple):
    """The mean of column `y` against column `x`, with a curve for each value of `series`.

    Column names are the axis labels.
    """

    rows: pd.DataFrame
    x: str
    y: str
    series: str = "method"
    title: str = ""
    along: str | None = None
    """The column that is swept, where `x` is itself a measurement."""

    def points(self) -> pd.DataFrame:
        groups = self.rows.groupby([self.series, self.along or self.x], sort=False)
        points = [
            (series, swept, rows[self.x].mean(), *interval(rows[self.y]), len(rows))
            for (series, swept), rows in groups
        ]
        table = pd.DataFrame(points, columns=["series", "swept", "x", "mean", "ci", "episodes"])
        labels = {"panel": self.title, "measure": self.y, "against": self.x}
        return table.assign(**labels)[[*labels, *table]]


def write_figure(path: Path, title: str, panels: Sequence[Panel]) -> None:
    """Write a figure as .png, and its numbers as .csv.

    Args:
        path: The files' path, without a suffix.
        title: The title.
        panels: The plots, from left to right.
    """
    figure = Figure(figsize=(max(4.4 * len(panels), 6.0), 4.3), layout="constrained")
    figure.suptitle(title, fontsize=11)
    tables = [panel.points() for panel in panels]
    all_axes = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, panel, table in zip(all_axes, panels, tables, strict=True):
        for index, (name, points) in enumerate(table.groupby("series", sort=False)):
            curve = points.sort_values("swept")
            x, mean, error = curve["x"], curve["mean"], curve["ci"]
            colour = _COLOURS[index % len(_COLOURS)]
            marker = _MARKERS[index % len(_MARKERS)] if len(x) <= _MOST_MARKED_POINTS else None
            axes.plot(x, mean, color=colour, marker=marker, markersize=4, lw=1.3, label=str(name))
            if panel.along:
                axes.errorbar(x, mean, error, color=colour, fmt="none", capsize=4, lw=0.8)
            else:
                axes.fill_between(x, mean - error, mean + error, color=colour, alpha=0.15, lw=0)
        whole = pd.api.types.is_integer_dtype(panel.rows[panel.x])
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10]))
        axes.set(xlabel=panel.x, ylabel=panel.y)
        axes.set_title(panel.title, fontsize=10)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        if table["series"].nunique() > 1:
            named = panel.series if panel.series != "method" else None
            below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17), "frameon": False}
            axes.legend(title=named, fontsize=8, title_fontsize=8, ncols=4 if named else 2, **below)
    with replacing(path.with_suffix(".png")) as file:
        figure.savefig(file, format="png", dpi=80, metadata={"Software": None})
    write_numbers(path.with_suffix(".csv"), pd.concat(tables))
