"""A leaderboard's tables and figures, as files for a paper."""

import math
from collections.abc import Sequence

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from cacheenv.agents.registry import AGENTS
from cacheenv.evaluation.board import protocol
from cacheenv.evaluation.board.protocol import FIXED_BIDS, LEFT_OUT, TOP, ZEROS
from cacheenv.evaluation.board.rounds import OURS, Round
from cacheenv.evaluation.board.standings import Standings, scored
from cacheenv.evaluation.play.plan import env_name
from cacheenv.evaluation.report.board import Gaps, board_table, heat_map
from cacheenv.evaluation.report.canvas import saved, styled
from cacheenv.evaluation.report.learning import draw_learning
from cacheenv.evaluation.report.ranking import (
    REGRET,
    assignments,
    errors,
    estimate,
    lead,
    marked,
    notes,
    ranking,
    reward_label,
    untuned_notes,
    yardstick,
)
from cacheenv.evaluation.report.table import LATEX_NEEDS, Table, decimals, markdown_text
from cacheenv.evaluation.results.spreadsheet import to_csv
from cacheenv.evaluation.results.statistics import paired, seed_intervals
from cacheenv.evaluation.results.tables import joined_rows, oracles
from cacheenv.support.console import printable

DETAILS = "## Rewards\n"
"""In leaderboard.md, the heading at which the summary ends."""
_PAIRED = "Leads are paired by episode, ± 95% intervals; in brackets, the interval includes zero."
_OPEN = "These are scored in the same way, and are no part of the IQM."


def board_files(standings: Standings) -> tuple[list[Table], dict[str, str | bytes]]:
    """The summary's tables, and the result folder's files by name.

    Args:
        standings: A leaderboard that has been played.
    """
    envs, open_tasks, shifts = standings.envs, standings.open_tasks, standings.shifts
    scores, open_scores, shifted = scored(envs), scored(open_tasks), scored(shifts)
    tables = [
        _scores("Scores", envs, scores, _method(standings)),
        _scores("Open tasks", open_tasks, open_scores, [_OPEN]),
        _leads("Leads over the best baseline", standings.unshifted),
        _leads(f"Leads over {FIXED_BIDS}", standings.unshifted, FIXED_BIDS),
        _track(standings),
        _scores("Shifts", shifts, shifted, _about_shifts(standings)),
        _leads("Leads under the shifts", shifts),
    ]
    tables = [table for table in tables if table.groups]
    files: dict[str, str | bytes] = {
        "results.csv": _rows(envs, "env"),
        "scores.csv": to_csv(scores),
        "open/results.csv": _rows(open_tasks, "env"),
        "open/scores.csv": to_csv(open_scores),
        "shifts/results.csv": _rows(shifts, "shift"),
        "shifts/scores.csv": to_csv(shifted),
        "table.tex": LATEX_NEEDS + "\n".join(table.latex() for table in tables),
    }
    with styled():
        figures = {"heatmap": heat_map(scores, [each.name for each in envs], _gaps(envs))}
        if standings.levels:
            figures["learners"] = _curves(standings)
        for name, figure in figures.items():
            files[f"{name}.png"] = saved(figure, "png")
            figure.set_layout_engine(None)
            files[f"figures/{name}.pdf"] = saved(figure, "pdf")

    pictures = {"Scores": "![Heat map of the scores](heatmap.png)\n"}
    if standings.levels:
        pictures["Learners"] = "![Learning curves](learners.png)\n"
    page = ["# Leaderboard\n"]
    for table in tables:
        page += [f"## {table.title}\n", pictures.get(table.title, ""), table.markdown()]
    page += [DETAILS, *(_details(each) for each in [*standings.unshifted, *shifts])]
    return tables, files | {"leaderboard.md": "\n".join(filter(None, page))}


def _rows(rounds: Sequence[Round], column: str) -> str:
    rows = joined_rows([each.rows.assign(**{column: each.name}) for each in rounds])
    return to_csv(rows[[column, *rows.columns.drop(column)]])


def _gaps(rounds: Sequence[Round]) -> Gaps:
    return {(name, each.name): word for each in rounds for name, word in each.gaps().items()}


def _untuned(rounds: Sequence[Round]) -> list[str]:
    return untuned_notes(flag for each in rounds for flag in each.untuned.values())


def _scores(title: str, rounds: Sequence[Round], scores: pd.DataFrame, about: list[str]) -> Table:
    names = [each.name for each in rounds]
    table = board_table(scores, names, _gaps(rounds), title)
    unscaled = [name for name in names if scores[name].isna().all()]
    table.notes = [*about, *_untuned(rounds)]
    table.notes += [f"{name} has no scale: {TOP} did not beat the zero." for name in unscaled]
    return table


def _method(standings: Standings) -> list[str]:
    shortened = "A quick run, with short episodes: these are not the leaderboard's scores."
    played, n = standings.protocol, len(standings.envs)
    return [
        *([shortened] if played is protocol.QUICK else []),
        f"A score is 0 for the better mean reward of {' and '.join(ZEROS)}, and 1 for that of "
        f"{TOP}, over {played.episodes} episodes from seed {played.seed}.",
        f"IQM is the mean of the {n} scores without the {n // 4} highest and the {n // 4} lowest. "
        "Its interval is a bootstrap over each environment's episodes and any training seeds.",
        "Differences are paired; in brackets, the 95% interval includes zero.",
        *(
            f"{name} is left out: {why}."
            for name, why in LEFT_OUT.items()
            if name not in standings.envs[0].agents
        ),
    ]


def _about_shifts(standings: Standings) -> list[str]:
    listed = "; ".join(f"{name}: {assignments(shift)}" for name, shift in protocol.SHIFTS.items())
    return [
        f"Scores over {standings.protocol.shift_episodes} episodes of {protocol.SHIFTED} with "
        "changed settings. No agent is retrained.",
        f"The shifts are {listed}.",
    ]


def _leads(title: str, rounds: Sequence[Round], over: str | None = None) -> Table:
    """The leads of this project's agents and the user's: over the agent `over`, or by default over
    each round's best baseline."""
    rewards = [each.rewards() for each in rounds]
    everyone = dict.fromkeys(name for played in rewards for name in played)
    names = [name for name in everyone if name in OURS or name not in {*AGENTS, *ZEROS}]
    header = ["Where", "Baseline" if over else "Best baseline", "Its reward", *names]
    table = Table(title, header, notes=[_PAIRED])
    table.essential = len(table.header)
    if not names:
        return table
    for each, played in zip(rounds, rewards, strict=True):
        if (rival := over or each.best_baseline()) not in played:
            continue
        level = float(played[rival].to_numpy().mean())
        places = decimals([level])
        leads = [
            lead(*paired(played[name], played[rival]), places) if name in played else ""
            for name in names
        ]
        table.add("", [each.name, marked(rival, each.untuned), f"{level:.{places}f}", *leads])
    table.notes += _untuned(rounds)
    return table


def _track(standings: Standings) -> Table:
    header = ["Where", "Learner", "Reward", "Worst seed", "Lead", f"Lead over {FIXED_BIDS}"]
    table = Table("Learners", [*header, "Seeds", "Slots", "In the track"], essential=len(header))
    for each in standings.unshifted:
        played = each.rewards()
        for name, entry in standings.entries[each.name].items():
            if (own := played.get(name)) is None:
                continue
            mean, half = map(float, seed_intervals(own))
            places = decimals([mean])
            breaches = entry.breaches + ["an oracle"] * (name in oracles(each.rows))
            cells = [
                estimate(mean, half, f".{places}f"),
                f"{own.mean(axis=1).min():.{places}f}",
                lead(*paired(own, played[each.best_baseline()]), places),
                lead(*paired(own, played[FIXED_BIDS]), places) if FIXED_BIDS in played else "",
                str(len(own)),
                "" if entry.slots is None else f"{entry.slots:,}",
                f"no: {', '.join(breaches)}" if breaches else "long" if entry.long else "yes",
            ]
            table.add("Outside the track" if breaches else entry.reads, [each.name, name, *cells])
    table.groups = dict(sorted(table.groups.items()))
    table.notes = [
        f"The track allows {protocol.BUDGET:,} slots of experience in that environment for each of "
        f"{protocol.TRAINING_SEEDS} training seeds, and no true rates or later requests. The long "
        f"track allows {protocol.LONG_BUDGET:,}.",
        "Intervals cover training seeds and episodes. The first lead is over the best baseline.",
        "A curve is the mean over seeds, in a band from the worst seed to the best.",
        *_untuned(standings.unshifted),
    ]
    return table


def _curves(standings: Standings) -> Figure:
    rounds = [each for each in standings.unshifted if each.name in standings.levels]
    columns = min(len(rounds), 3)
    rows = math.ceil(len(rounds) / columns)
    figure = Figure(figsize=(4.0 * columns, 2.8 * rows + 0.9), layout="constrained")
    everyone = dict.fromkeys(name for own in standings.entries.values() for name in own)
    lines: dict[str, Artist] = {}
    for index, each in enumerate(rounds, start=1):
        entries, levels = standings.entries[each.name], standings.levels[each.name]
        learners = {name: entries[name].curves if name in entries else [] for name in everyone}
        axes = figure.add_subplot(rows, columns, index)
        draw_learning(axes, learners, levels)
        axes.set(title=env_name(each.plan.env), ylabel=reward_label(each.trial.in_force[0]))
        drawn, n = axes.get_lines(), sum(map(bool, learners.values()))
        lines |= {str(line.get_label()): line for line in drawn[:n]}
        axes.legend(
            handles=drawn[n:], loc="lower right", fontsize=8, frameon=True, edgecolor="none"
        )
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=columns + 1)
    figure.supxlabel("Slots of experience", fontsize=10.5)
    figure.supylabel("Validation reward", fontsize=10.5)
    return figure


def _details(played: Round) -> str:
    plan, in_force, rows = played.plan, played.trial.in_force[0], played.willing
    table = ranking(played.name, rows, played.untuned, yardstick(plan.agents), in_force["horizon"])
    table.notes = [" ".join(notes({"seed": plan.seed, "episodes": plan.episodes}, oracles=False))]
    table.notes += [REGRET] * ("Regret" in table.header) + _untuned([played])
    table.notes += [printable(f"{name} refuses: {why}") for name, why in played.refusals.items()]
    table.notes += errors(rows)
    heading = markdown_text(played.name)
    return f"### {heading}\n\nReward: {reward_label(in_force)}.\n\n{table.markdown()}"
