"""Put a leaderboard's summary into the manual: `python docs/publish.py results/leaderboard`.

Then run docs/generate.py, which puts the baselines' rewards on each environment's page.
"""

import re
import shutil
import sys
from pathlib import Path

import pandas as pd

from cacheenv.agents.registry import AGENTS
from cacheenv.evaluation.board.paper import DETAILS
from cacheenv.evaluation.board.protocol import FIXED_BIDS
from cacheenv.evaluation.results.statistics import interval

START, END = "<!-- Written by docs/publish.py, from here. -->\n", "<!-- To here. -->\n"
RANKING = ["Agent", "IQM", "95% interval"]
"""The heat map shows each environment's score."""
REPEATED = {"#", "Difference to best", "Lead", f"Lead over {FIXED_BIDS}"}
"""These follow from the order and the scores, or stand in the tables of leads."""
NEEDLESS = r"(Differences are paired| The first lead is over|The track allows).*"
"""The notes on those columns, and the rules that reporting.md has."""


def shortened(summary: str) -> str:
    """The summary with each figure and each note once."""
    blocks, title = [], ""
    for block in re.split(r"\n{2,}", re.sub(NEEDLESS, "", summary).strip()):
        if block.startswith("## "):
            title = block.removeprefix("## ")
        if block.startswith("|"):
            blocks += _table(title, block)
        elif block not in blocks:
            blocks.append(block)
    return "\n\n".join(blocks) + "\n\n"


def _table(title: str, text: str) -> list[str]:
    """A Markdown table, and a line for the columns in which all rows agree."""
    rows = [line[2:-2].split(" | ") for line in text.splitlines()]
    columns = [column for column in zip(*rows, strict=True) if column[0] not in REPEATED]
    if title == "Scores":
        columns = [column for column in columns if column[0] in RANKING]
    same = [column for column in columns[1:] if len(set(column[2:])) == 1]
    kept = zip(*(column for column in columns if column not in same), strict=True)
    table = "\n".join(f"| {' | '.join(row)} |" for row in kept)
    shared = "; ".join(f"{name.lower()}: {cell}" for name, _, cell, *_ in same)
    return [table, f"In every row, {shared}."] if same else [table]


def baseline_rewards(results: Path) -> pd.DataFrame:
    """Each built-in agent's mean reward in each environment, and half of its 95% interval."""
    rows = pd.concat(pd.read_csv(results / name) for name in ("results.csv", "open/results.csv"))
    rewards = rows[rows["agent"].isin(AGENTS)].groupby(["env", "agent", "oracle"])["reward"]
    half = rewards.agg(lambda values: interval(values)[1])
    return pd.DataFrame({"reward": rewards.mean(), "interval": half})


def publish(results: Path, docs: Path = Path(__file__).parent) -> None:
    baseline_rewards(results).to_csv(docs / "rewards.csv", float_format="%.5f", lineterminator="\n")
    page = (results / "leaderboard.md").read_text("utf-8")
    summary = shortened(page.partition("\n\n")[2].partition(DETAILS)[0])
    for name in re.findall(r"\]\((\w+\.png)\)", summary):
        shutil.copy(results / name, docs / "images" / name)
        summary = summary.replace(f"]({name})", f"](images/{name})")
    before, _, rest = (docs / "leaderboard.md").read_text("utf-8").partition(START)
    text = f"{before}{START}\n{summary}{END}{rest.partition(END)[2]}"
    (docs / "leaderboard.md").write_text(text, "utf-8")


if __name__ == "__main__":
    publish(Path(sys.argv[1]))
