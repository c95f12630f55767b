"""The leaderboard as a table and as a heat map."""

import re

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cacheenv.evaluation.report.canvas import agent_label, canvas
from cacheenv.evaluation.report.ranking import ORACLES, marked
from cacheenv.evaluation.report.table import Table

UNRANKED = "Incomplete"
_FEWEST_TO_TRIM = 4  # a quarter of fewer scores rounds down to none, so their IQM is their mean
Gaps = dict[tuple[str, str], str]
"""By agent and environment, the word that stands where there is no score."""


def board_table(
    scores: pd.DataFrame, envs: list[str], gaps: Gaps, title: str = "Leaderboard"
) -> Table:
    """The leaderboard as a table.

    Args:
        scores: A row for each agent, in rank order, and a column for each of `envs`.
        envs: The environments' names.
        gaps: The word to show where an agent has no score.
        title: The title.
    """
    overall_name = "IQM" if len(envs) >= _FEWEST_TO_TRIM else "Mean"
    header = ["#", "Agent", overall_name, "95% interval", "Difference to best", *map(_words, envs)]
    table = Table(title, header)
    for rank, row in enumerate(scores.to_dict("records"), start=1):
        group = _group(row["oracle"], row["iqm"])
        overall = ["", "", ""]
        if group != UNRANKED:
            overall[:2] = f"{row['iqm']:.3f}", f"{row['iqm_low']:.3f} to {row['iqm_high']:.3f}"
            if rank > 1:
                unclear = row["difference_low"] <= 0 <= row["difference_high"]
                overall[2] = ("({:+.3f})" if unclear else "{:+.3f}").format(row["difference"])
        cells = [_cell(row[env], gaps.get((row["agent"], env))) for env in envs]
        table.add(
            group,
            ["" if group else str(rank), _name(row["agent"], row["untuned"]), *overall, *cells],
        )
    return table


def heat_map(scores: pd.DataFrame, envs: list[str], gaps: Gaps) -> Figure:
    """Agents x environments, with the IQM last. Call this inside `canvas.styled`.

    Args:
        scores: As in `board_table`.
        envs: The environments' names.
        gaps: The word to show where an agent has no score.
    """
    columns = [*envs, "iqm"]
    values = scores[columns].to_numpy(float)
    groups = list(map(_group, scores["oracle"], scores["iqm"]))
    names = list(map(agent_label, map(_name, scores["agent"], scores["untuned"]), scores["oracle"]))
    lines = max(name.count("\n") for name in names)
    figure, axes = canvas(
        max(1.0 + len(names) * (0.28 + 0.14 * lines), 3.2), width=3 + 0.95 * len(columns)
    )
    image = axes.imshow(values, cmap="cividis", vmin=0, vmax=1, aspect="auto")
    for (y, x), value in np.ndenumerate(values):
        text = _cell(value, gaps.get((scores["agent"].iloc[y], columns[x])))
        colour = "white" if value < 0.55 else "black"
        axes.text(x, y, text, ha="center", va="center", color=colour, fontsize=9.5)
    for y in range(1, len(groups)):
        if groups[y] != groups[y - 1]:
            axes.axhline(y - 0.5, color="white", linewidth=4)
    axes.axvline(len(envs) - 0.5, color="white", linewidth=4)
    heads = ["\n".join(_words(env).rsplit(" ", 1)) for env in envs]
    axes.set_xticks(range(len(columns)), [*heads, "IQM"])
    axes.set_yticks(range(len(names)), names)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    label = "Score (0: random or empty, 1: oracle)"
    figure.colorbar(image, label=label, extend="both", aspect=30, pad=0.02)
    return figure


def _name(agent: str, untuned: bool) -> str:
    return marked(agent, [agent] * untuned)


def _group(oracle: bool, iqm: float) -> str:
    if np.isnan(iqm):
        return UNRANKED
    return ORACLES if oracle else ""


def _cell(score: float, gap: str | None) -> str:
    return gap or ("" if np.isnan(score) else f"{score:z.2f}")


def _words(env: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", env.partition("-")[0])
