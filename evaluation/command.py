"""`cacheenv evaluate`: compare agents, print the ranking and write a result folder."""

import html
import json
import tempfile
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from cacheenv.assignments import parse_assignments
from cacheenv.evaluation import running
from cacheenv.evaluation.plan import Agents, Plan
from cacheenv.evaluation.statistics import summarize

BASELINES = ["random", "lru", "lfu", "decayed-lfu", "most-popular"]


def compare(
    env: str,
    agents: Agents,
    episodes: int = 20,
    seed: int = 0,
    settings: dict[str, Any] | None = None,
    *,
    out: Path | None = None,
) -> None:
    """Evaluate, print the ranking, and write results.csv, run.json and report.html."""
    plan = Plan(env, agents, episodes, seed, settings)
    if out and (out / "run.json").exists():
        raise FileExistsError(f"{out} holds other results")
    table = running.evaluate(env, plan.agents, episodes, seed, settings)
    Path(out or "results").mkdir(parents=True, exist_ok=True)
    out = out or Path(tempfile.mkdtemp(dir="results"))
    text = summarize(table).to_string(index=False)
    table.to_csv(out / "results.csv", index=False)
    (out / "run.json").write_text(json.dumps({"format": 1, **plan.request()}))
    (out / "report.html").write_text(f"<pre>{html.escape(text)}</pre>")
    print(text, f"Report: {out / 'report.html'}", sep="\n")


def evaluate(
    env: str,
    *,
    agent: list[str] | None = None,
    episodes: int = 20,
    seed: int = 0,
    settings: Annotated[list[str] | None, Parameter(name="--set")] = None,
    out: Path | None = None,
) -> None:
    """Compare agents on the same requests."""
    compare(env, agent or BASELINES, episodes, seed, parse_assignments(settings or []), out=out)
