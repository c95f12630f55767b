"""`cacheenv train`: the command line for `train`."""

import glob
import sys
from contextlib import suppress
from pathlib import Path

from cacheenv.evaluation.commands.options import Assignments, Words
from cacheenv.evaluation.play.plan import EvaluationPlan, short_id
from cacheenv.evaluation.play.seeds import seed_folder, seeds_record
from cacheenv.interfaces import DISCRETE_ADVICE
from cacheenv.registration import bare_name, full_id
from cacheenv.support.assignments import parse_assignments
from cacheenv.support.console import shell_command
from cacheenv.train.folder import RunFolder, RunProgress
from cacheenv.train.recipe import checked_recipe
from cacheenv.train.running import train as train_agent


def train(
    env: str,
    /,
    *,
    algo: str | None = None,
    steps: int | None = None,
    seed: int | None = None,
    settings: Assignments = None,
    recipe: Words = None,
    out: Path | None = None,
    resume: bool = False,
    seeds: int | None = None,
    jobs: int = 1,
    ray: str | None = None,
) -> int:
    """Train an agent into a run folder.

    Parameters
    ----------
    env
        An environment, such as DynamicCity, file.py:Class or module:Class.
    algo
        discrete-ppo or discrete-dqn, on discrete choices; graph-ppo or graph-es, graph networks;
        bid-ppo, bid-sac, bid-td3, bid-ddpg or rl, on bids; ppo (the default), a2c, sac, td3, dqn,
        maskable-ppo, forecast or learned; evict-ppo, evict-dqn or evict-maskable-ppo, on misses;
        or a TOML recipe.
    steps
        Slots of experience, or rounds, or misses. By default the recipe's, or fewer on a large
        network.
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
    seeds
        Train this many seeds, from --seed on, into one folder that evaluate takes as one agent.
    jobs
        Seeds to train at once, in local processes; -1 is one for each core.
    ray
        The address of a running Ray cluster to train the seeds on.
    """
    name = short_id(full_id(env))
    stem = f"{bare_name(name)}-{Path(algo or 'ppo').stem}"
    own_folder = out is None and not resume
    out = out or (_latest(stem) if resume else new_folder(stem))
    try:
        train_agent(
            env,
            out,
            algo=algo,
            steps=steps,
            seed=seed,
            settings=parse_assignments(settings or []),
            recipe=parse_assignments(recipe or []),
            resume=resume,
            seeds=seeds,
            jobs=jobs,
            ray=ray,
        )
    except KeyboardInterrupt:
        again = shell_command(["cacheenv", "train", name, "--out", str(out), "--resume"])
        if RunFolder(out).is_empty():
            raise
        print(f"interrupted; to go on, run: {again}", file=sys.stderr)
        return 130
    finally:
        if own_folder and not any(out.iterdir()):
            out.rmdir()

    record = seeds_record(out) or RunFolder(out).read_record()
    runs = [seed_folder(out, each) for each in record.get("seeds", [])] or [out]
    _summarize([RunFolder(path).load()[0] for path in runs])
    print(f"Run folder: {out}")
    if checked_recipe(record["recipe"]).stock_on_full_action:
        print(DISCRETE_ADVICE)
    if (test := record["test_settings"]) is None:
        print("The run used the trace to its end, so no later requests are left to test it on.")
    else:
        command = EvaluationPlan(env, [out], settings=test).command("--retune")
        print(f"To compare it with tuned baselines, on requests that it has not seen:\n  {command}")
    return 0


def _summarize(runs: list[RunProgress]) -> None:
    steps, _, rewards = zip(*(run.best for run in runs), strict=True)
    others = ", ".join(f"{agent} {level:.4g}" for agent, level in runs[0].baselines.items())
    which = f"at step {steps[0]:,}"
    if len(runs) > 1:
        which = f"as the mean of {len(runs)} seeds, from {min(rewards):.4g} to {max(rewards):.4g}"
    others = others or "the mean over the recipe's scenarios"
    print(f"Best validation reward: {sum(rewards) / len(runs):.4g} {which} ({others})")
    if 0 in steps:
        some = f" in {steps.count(0)} of the seeds" if len(runs) > 1 else ""
        print(f"Training did not improve on the untrained network{some}; try more --steps.")


def new_folder(stem: str) -> Path:
    """Make the next `runs/STEM-N`. Runs that start together get different ones.

    Args:
        stem: The folder's name without its number.
    """
    while True:
        path = Path("runs", f"{stem}-{_highest(stem) + 1}")
        with suppress(FileExistsError):
            path.mkdir(parents=True)
            return path


def _latest(stem: str) -> Path:
    if not _highest(stem):
        raise FileNotFoundError(f"there is no runs/{stem}-N to resume; name the run with --out")
    return Path("runs", f"{stem}-{_highest(stem)}")


def _highest(stem: str) -> int:
    endings = (path.name[len(stem) + 1 :] for path in Path("runs").glob(f"{glob.escape(stem)}-*"))
    return max((int(ending) for ending in endings if ending.isdecimal()), default=0)
