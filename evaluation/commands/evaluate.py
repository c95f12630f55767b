"""`cacheenv evaluate`: the command line for `compare`."""

import sys
from pathlib import Path
from typing import Any

from cacheenv.evaluation.commands.options import Assignments, Words
from cacheenv.evaluation.comparison import compare
from cacheenv.evaluation.results.tables import failures
from cacheenv.evaluation.tuning.shipped import read_tuned
from cacheenv.registration import full_id
from cacheenv.support.assignments import parse_assignments, parse_value, split_list

BASELINES = ["random", "lru", "lfu", "decayed-lfu", "most-popular"]


def evaluate(
    env: str,
    /,
    *,
    agent: Words = None,
    episodes: int = 20,
    seed: int = 0,
    settings: Assignments = None,
    sweep: Words = None,
    tuned: bool = False,
    retune: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    out: Path | None = None,
) -> int:
    """Compare agents on the same requests.

    Parameters
    ----------
    env
        An environment, such as CoverageHit, file.py:Class or module:Class.
    agent
        NAME[,key=value...], a run folder, file.py:Class or module:Class. Repeat it for each agent.
        LABEL=AGENT names its row. By default: random, lru, lfu, decayed-lfu and most-popular.
    episodes
        Episodes for each agent.
    seed
        The first episode's seed.
    settings
        A setting, as key=value. Repeat it for each one.
    sweep
        Values of a setting to go through, as key=a,b,c. With several, every combination is played.
    tuned
        Give bare agent names the parameters that were tuned for this environment's defaults.
    retune
        First tune the agents for these very settings, on validation seeds or on a trace's earlier
        requests. If you name only agents of your own, strong baselines are added.
    jobs
        Local processes; -1 is one for each core.
    ray
        The address of a running Ray cluster to play on.
    out
        The result folder; by default one under results/. The same command resumes in it.
    """
    if tuned and not retune and full_id(env) not in read_tuned():
        print(f"Nothing is tuned for {env}, so agents keep their defaults.", file=sys.stderr)
    results = compare(
        env,
        agent or BASELINES,
        episodes,
        seed,
        parse_assignments(settings or []),
        sweep=_parse_sweep(sweep or []),
        tuned=tuned,
        retune=retune,
        jobs=jobs,
        ray=ray,
        out=out,
    )
    return 1 if len(failures(results.table)) else 0


def _parse_sweep(texts: list[str]) -> dict[str, list[Any]]:
    sweep = {}
    for text in texts:
        name, _, listed = text.partition("=")
        name, values = name.strip(), split_list(listed)
        if not name or not all(values):
            raise ValueError(f"--sweep takes key=a,b,c, not {text!r}")
        if name in sweep:
            raise ValueError(f"{name} is swept twice; list all its values in one --sweep")
        sweep[name] = [parse_value(value) for value in values]
    return sweep
