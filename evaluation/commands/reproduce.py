"""`cacheenv reproduce`."""

import json
import pkgutil
import time
from pathlib import Path

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cacheenv import __version__
from cacheenv.evaluation.papers import cao
from cacheenv.evaluation.papers.claims import Claim
from cacheenv.evaluation.papers.study import Study
from cacheenv.evaluation.results.folder import replace
from cacheenv.registration import make
from cacheenv.support.checking import unknown

PAPERS = ("elbamby", "hajri", "cao", "karaliopoulos", "sadeghpour")
FORMAT_VERSION = 1


def reproduce(
    paper: str,
    *,
    quick: bool = False,
    out: Path = Path("reproduced"),
    movielens: Path | None = None,
    seed: int = 0,
) -> None:
    """Remake a paper's figures and tables, and set its claims beside our numbers.

    Parameters
    ----------
    paper
        One of elbamby, hajri, cao, karaliopoulos and sadeghpour, or all.
    quick
        Run an eighth of the episodes. Intervals are wider, so fewer claims are confirmed.
    out
        Where to write, in a folder for each paper. Files of an earlier run are replaced.
    movielens
        A MovieLens 100K or 1M folder, as the demand for cao. Without it, users are synthetic.
    seed
        The seed of the first episode.
    """
    if paper not in (*PAPERS, "all"):
        raise ValueError(unknown("paper", paper, (*PAPERS, "all")))
    if seed < 0:
        raise ValueError(f"seed must be at least 0, not {seed}")
    names = PAPERS if paper == "all" else (paper,)
    studies = {name: Study(Path(out) / name, quick, seed, movielens) for name in names}
    if movielens is not None:
        if "cao" not in studies:
            raise ValueError(f"movielens has no effect on {paper}; only cao uses it")
        make(cao.ENV, cao.demand(studies["cao"]))  # a bad file fails now, not minutes later
    for study in studies.values():
        study.folder.mkdir(parents=True, exist_ok=True)

    console = Console()
    for name, study in studies.items():
        started = time.process_time()
        claims = list(pkgutil.resolve_name(f"cacheenv.evaluation.papers.{name}:run")(study))
        study.table("claims", pd.DataFrame(claims))
        run = {
            "format_version": FORMAT_VERSION,
            "cacheenv": __version__,
            "paper": name,
            "quick": quick,
            "seed": seed,
            "movielens": str(movielens) if movielens and name == "cao" else None,
            "cpu_seconds": round(time.process_time() - started, 1),
        }
        replace(study.folder / "run.json", f"{json.dumps(run, indent=2)}\n".encode())
        console.print(_table(name, claims))
        if quick:
            console.print("A quick run has wide intervals: a full one confirms more claims.")
        console.print(Text(f"Figures and numbers are in {study.folder}\n"), soft_wrap=True)


def _table(paper: str, claims: list[Claim]) -> Table:
    headers = "Claim", "Paper", "Ours (± 95%)", "Verdict"
    table = Table(*headers, title=paper, title_justify="left", box=box.SIMPLE_HEAD)
    for claim in claims:
        table.add_row(*map(Text, claim))
    return table
