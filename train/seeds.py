"""Several training seeds: a run folder for each, and their curves together."""

import sys
import tempfile
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym

from cacheenv.evaluation.play.cluster import Lost, on_nodes
from cacheenv.evaluation.play.fingerprint import user_files
from cacheenv.evaluation.play.processes import in_processes
from cacheenv.evaluation.play.seeds import KIND, seed_folder
from cacheenv.evaluation.play.task import AgentTask, Fetch, Setup, explain
from cacheenv.evaluation.play.workers import Workers
from cacheenv.evaluation.results.folder import replace as write
from cacheenv.support.checking import check
from cacheenv.train.baselines import levels, with_papers
from cacheenv.train.folder import RunFolder, as_csv
from cacheenv.train.loop import learner_for, run
from cacheenv.train.order import Order, Seed

Files = dict[str, bytes]


class _Job(NamedTuple):
    order: Order
    folder: Path
    baselines: dict[str, float]
    setups: list[Setup]
    """The order's environment, and then those of its recipe's `also`."""


def run_seeds(
    order: Order, count: int, folder: RunFolder, stored: dict[str, Any], workers: Workers
) -> None:
    """Train several seeds, each into a sub-folder.

    Args:
        order: The task, the recipe and the first seed.
        count: The number of seeds.
        folder: The parent folder.
        stored: Its run.json if it is to be resumed, and otherwise empty.
        workers: Where to train.
    """
    seeds = list(range(order.seed, check("the last seed", order.seed + count - 1, Seed) + 1))
    learner_for(order)  # a mistake in the recipe shows before anything is written
    if not stored and not folder.is_empty():
        raise folder.taken()
    baselines = stored.get("baselines", {})
    if not (baselines or order.recipe.mixes_scenarios):
        baselines = levels(order.task, with_papers(order.task), order.episodes(), "search", workers)
    scenarios = [{"env": order.task.env, **order.task.given}, *order.recipe.also]
    setups = [Setup(s["env"], {k: v for k, v in s.items() if k != "env"}) for s in scenarios]
    same = stored and stored["recipe"]["steps"] == order.recipe.steps
    finished = list(stored["finished"]) if same else []
    jobs = [
        _Job(order._replace(seed=seed), seed_folder(folder.path, seed), baselines, setups)
        for seed in seeds
        if seed not in finished
    ]

    def record() -> None:
        folder.write_record(
            KIND,
            **order.request(),
            seeds=seeds,
            finished=sorted(finished),
            recipe=order.recipe.as_dict(),
            baselines=baselines,
            test_settings=order.task.test,
        )

    with folder.claimed(), closing(_trained(jobs, workers)) as arrivals:
        if not stored and not folder.is_empty():  # another process came first
            raise folder.taken()
        record()
        if not jobs:  # the curves may have been locked when the last seed was finished
            _gather(order, folder, sorted(finished), baselines)
        for job in arrivals:
            finished.append(job.order.seed)
            _gather(order, folder, sorted(finished), baselines)
            record()
            if workers.progress:
                print(f"Trained {len(finished)} of {count} seeds.", file=sys.stderr)


def _gather(order: Order, folder: RunFolder, seeds: list[int], baselines: dict[str, float]) -> None:
    curves = [RunFolder(seed_folder(folder.path, seed)).load()[0].curve for seed in seeds]
    rows = [f"{s},{row}" for s, curve in zip(seeds, curves, strict=True) for row in as_csv(curve)]
    folder.write_copy("curve.csv", "".join(["seed,steps,seconds,reward\n", *rows]).encode())
    folder.draw(order, curves, baselines)


def _trained(jobs: list[_Job], workers: Workers) -> Generator[_Job, None, None]:
    """Yield the jobs as they are finished."""
    if workers.ray is not None and jobs:
        yield from _on_ray(jobs, workers.ray)
    elif workers.jobs != 1 and len(jobs) > 1:
        with closing(in_processes(_train, jobs, workers.jobs)) as arrivals:
            yield from (jobs[index] for index, _ in arrivals)
    else:
        for job in jobs:
            _train(job, workers.progress)
            yield job


def _train(job: _Job, show: bool = False, fetch: Fetch = str) -> None:
    order, folder = job.order, RunFolder(job.folder)
    (env, paths), *others = (_located(setup, fetch) for setup in job.setups)
    task = order.task._replace(
        env=env, training=order.task.training | paths, validation=order.task.validation | paths
    )
    also = [
        scenario | {"env": name} | files
        for scenario, (name, files) in zip(order.recipe.also, others, strict=True)
    ]
    here = order._replace(task=task, recipe=replace(order.recipe, also=also))
    stored = {} if folder.is_empty() else folder.read_record()
    run(order, folder, stored, show, job.baselines, learner_for(here))


def _located(setup: Setup, fetch: Fetch) -> tuple[str, dict[str, str]]:
    """An environment's name and files, as this process can open them."""
    scenario, paths = setup.located(fetch)
    if setup.source:
        return scenario, paths
    if ":" not in setup.env:
        gym.registry.setdefault(setup.env, setup.spec)  # a script may have registered it
    return setup.env, paths


def _on_ray(jobs: list[_Job], address: str) -> Iterator[_Job]:
    """Each seed's folder goes to a node, and comes back when it is finished."""
    files = user_files(AgentTask(setup, None) for setup in jobs[0].setups)
    transfers = [(job, _contents(job.folder)) for job in jobs]
    failures = []
    with closing(on_nodes(_train_remotely, transfers, files, address)) as arrivals:
        for index, contents in arrivals:
            job = jobs[index]
            if isinstance(contents, Lost):
                failures.append(f"seed {job.order.seed} failed {contents.reason}")
                continue
            with RunFolder(job.folder).claimed():
                _unpack(contents, job.folder)
            yield job
    if failures:
        raise ChildProcessError(f"{failures[0]}; --resume trains the seeds that are missing")


def _train_remotely(transfer: tuple[_Job, Files], fetch: Fetch) -> Files | Lost:
    job, contents = transfer
    try:
        with tempfile.TemporaryDirectory(prefix="cacheenv-") as scratch:
            _unpack(contents, folder := Path(scratch))
            _train(job._replace(folder=folder), fetch=fetch)
            return _contents(folder)
    except Exception as error:
        return Lost(f"on the cluster: {explain(error)}")


def _contents(folder: Path) -> Files:
    files = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def _unpack(contents: Files, folder: Path) -> None:
    # A run can go on from its record and its checkpoint, so those come first.
    for name in sorted(contents, key=lambda name: (name != "run.json", "checkpoint" not in name)):
        write(folder / name, contents[name])
