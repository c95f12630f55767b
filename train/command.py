"""`cacheenv train`: the command line's words for `train`."""

import itertools
import json
import shlex
import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from cacheenv.assignments import parse_assignments
from cacheenv.evaluation.command import Assignments
from cacheenv.evaluation.report.ranking import short_id
from cacheenv.registration import full_id
from cacheenv.train import running
from cacheenv.train.folder import RunFolder


def train(
    env: str,
    /,
    *,
    algo: str | None = None,
    steps: int | None = None,
    seed: int | None = None,
    settings: Assignments = None,
    recipe: Annotated[list[str] | None, Parameter(json_list=False)] = None,
    out: Path | None = None,
    resume: bool = False,
) -> int:
    """Train an agent into a run folder.

    Parameters
    ----------
    env
        An environment, such as DynamicCity.
    algo
        ppo (the default), a2c, sac, td3, dqn, maskable-ppo, forecast, learned, or a TOML recipe.
    steps
        Slots of experience. By default the recipe's, or fewer on a large network.
    seed
        The training seed; 0 by default.
    settings
        A setting, as key=value. Repeat it for each one.
    recipe
        A change to the recipe, such as imitation=0 or options.learning_rate=0.001.
    out
        The run folder; by default a new one under runs/.
    resume
        Go on with the run in --out, or with the latest one of this environment and algorithm.
    """
    name = short_id(full_id(env))
    out = out or numbered(f"{name}-{Path(algo or 'ppo').stem}", latest=resume)
    try:
        running.train(
            env,
            out,
            algo=algo,
            steps=steps,
            seed=seed,
            settings=parse_assignments(settings or []),
            recipe=parse_assignments(recipe or []),
            resume=resume,
        )
    except KeyboardInterrupt:
        again = shlex.join(["cacheenv", "train", name, "--out", str(out), "--resume"])
        print(f"interrupted; to go on, run: {again}", file=sys.stderr)
        return 130

    folder = RunFolder(out)
    progress = folder.load()[0]
    best_steps, _, reward = progress.best
    others = ", ".join(f"{agent} {level:.4g}" for agent, level in progress.baselines.items())
    print(f"Best validation reward: {reward:.4g} at step {best_steps:,} ({others})")
    words = ["cacheenv", "evaluate", name, "--agent", str(out), "--agent", "lru", "--agent", "lfu"]
    for key, value in folder.read_record()["test_settings"].items():
        words += ["--set", f"{key}={value if isinstance(value, str) else json.dumps(value)}"]
    print(f"Run folder: {out}\nTo test it on requests that it has not seen:\n  {shlex.join(words)}")
    return 0


def numbered(stem: str, latest: bool = False) -> Path:
    """The first free folder `runs/STEM-N`, or the one before it."""
    free = next(n for n in itertools.count(1) if not Path("runs", f"{stem}-{n}").exists())
    if latest and free == 1:
        raise FileNotFoundError(f"there is no runs/{stem}-1 to resume; name the run with --out")
    return Path("runs", f"{stem}-{free - latest}")
