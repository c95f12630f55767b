"""`train`: one run, or one for each of several seeds."""

import os
from pathlib import Path
from typing import Any

from cacheenv.evaluation.play.seeds import seed_folder, seeds_record
from cacheenv.evaluation.play.workers import Workers
from cacheenv.support.checking import Count, check
from cacheenv.train.baselines import BASELINES as BASELINES  # released under this path
from cacheenv.train.folder import RunFolder
from cacheenv.train.loop import run
from cacheenv.train.order import place_order
from cacheenv.train.seeds import run_seeds


def train(
    env: str,
    out: str | os.PathLike[str],
    *,
    algo: str | os.PathLike[str] | None = None,
    steps: int | None = None,
    seed: int | None = None,
    settings: dict[str, Any] | None = None,
    recipe: dict[str, Any] | None = None,
    resume: bool = False,
    progress: bool = True,
    seeds: int | None = None,
    jobs: int = 1,
    ray: str | None = None,
) -> Path:
    """Train an agent into a run folder, and return the folder.

    Args:
        env: An environment's ID, short or full, or a scenario as `file.py:Class` or
            `module:Class`.
        out: The run folder.
        algo: A built-in recipe or a TOML file; "ppo" by default.
        steps: Slots of experience, or misses. By default the recipe's, or fewer on a large
            network.
        seed: The training seed; 0 by default.
        settings: The scenario's settings.
        recipe: New values for the recipe's keys, such as `{"options.gamma": 0.9}`.
        resume: Whether to go on with the run in `out`. Arguments that are left out are then the
            run's own, and only `steps` and `seeds` may differ.
        progress: Whether to show progress.
        seeds: Train this many seeds, from `seed` on, into sub-folders.
        jobs: The seeds to train at once, in local processes; -1 is one for each core.
        ray: The address of a running Ray cluster to train the seeds on.
    """
    folder, changes = RunFolder(Path(out)), dict(recipe or {})
    workers, seeds = Workers(jobs, ray, progress=progress), check("seeds", seeds, Count | None)
    if steps is not None:
        changes["steps"] = steps
    stored: dict[str, Any] = {}
    runs = [folder]
    if resume and not folder.is_empty():
        stored = seeds_record(folder.path) or folder.read_record()
        if "seeds" in stored:
            runs = [RunFolder(seed_folder(folder.path, each)) for each in stored["seeds"]]
            seeds = seeds or len(runs)
            if seeds < len(runs):
                raise ValueError(f"cannot resume with seeds={seeds}: the run has {len(runs)}")
        elif seeds:
            raise ValueError(f"cannot resume with seeds={seeds}: {out} holds a single run")
    if resume and not (stored or algo or changes or settings or seeds):
        raise FileNotFoundError(f"there is no run to resume in {out}")
    if seeds is None and (jobs != 1 or ray is not None):
        raise ValueError("one run uses one core; jobs and ray are for several seeds, as --seeds 5")

    done = max(each.load()[0].steps for each in runs) if stored else 0
    order = place_order(env, algo, seed, settings, changes, stored, done)
    if seeds is None:
        run(order, folder, stored, progress)
    else:
        run_seeds(order, seeds, folder, stored, workers)
    return folder.path
