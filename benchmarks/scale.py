"""How time and memory grow, start-up time, and the share of a PPO run that is spent stepping."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from typing import Any
from unittest import mock

from cacheenv.benchmarks.speed import interleaved, markdown, peak_megabytes, stepper
from cacheenv.benchmarks.usage import peak_memory_gb
from cacheenv.registration import make

QUICK = "--quick" in sys.argv  # only checks that it runs
CITY = {"n_cells": 100, "n_users": 10_000, "n_items": 10_000, "capacity": 3600}
CITY |= {"cell_capacity": 280, "horizon": 4 if QUICK else 144}


def city() -> None:
    rate = stepper(make("DynamicCity", CITY), CITY["horizon"])()
    gigabytes = peak_memory_gb()
    print(f"City: {rate:.0f} steps/s, {gigabytes:.2f} GB for the whole process\n")


def growth() -> None:
    """Users stay observed throughout, so that each step up does the same kind of work."""
    rows = []
    for counted, sizes in {"n_items": (100, 1000, 10_000), "n_users": (60, 600, 6000)}.items():
        builds = {}
        for size in sizes:
            if counted == "n_items":
                settings = {"n_items": size, "capacity": 36 * size // 100}
            else:
                settings = {"n_users": size, "cell_capacity": 24 * size // 60}
            builds[size] = partial(make, "DynamicCity", {"observe_users": True, **settings})
        rates = interleaved(
            {size: stepper(build(), 2 if QUICK else 288) for size, build in builds.items()}, 5
        )
        memory = {size: peak_megabytes(build) for size, build in builds.items()}
        for small in sizes[:-1]:
            ratios = rates[small] / rates[10 * small], memory[10 * small] / memory[small]
            rows.append([f"`{counted}` {small:,} to {10 * small:,}", *(f"{r:.1f}" for r in ratios)])
    print(markdown(["DynamicCity", "x time", "x memory"], rows))


def start_up() -> None:
    code = (
        "import time; t = time.time(); import cacheenv; print(f'import {time.time() - t:.2f} s');"
        "import gymnasium; env = gymnasium.make('cacheenv/SmallCellDelay-v0'); env.reset();"
        "env.step(env.action_space.sample()); print(f'first step {time.time() - t:.2f} s\\n')"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def stepping_share(env: str) -> None:
    """Print the share of a PPO run's time that the environment's steps take.

    Args:
        env: An environment's ID.
    """
    from cacheenv.train import train
    from cacheenv.train.vec_env import NativeVecEnv

    spent, step = [], NativeVecEnv.step

    def timed(self: NativeVecEnv, actions: Any) -> Any:
        started = time.perf_counter()
        result = step(self, actions)
        spent.append((started, time.perf_counter()))
        return result

    with tempfile.TemporaryDirectory() as out, mock.patch.object(NativeVecEnv, "step", timed):
        train(
            env,
            out,
            steps=600 if QUICK else 8192,
            recipe={"imitation": 0, "validations": 1},
            progress=False,
        )
    share = sum(end - begin for begin, end in spent) / (spent[-1][1] - spent[0][0])
    print(f"Stepping in a PPO run on {env}: {share:.1%}")


if __name__ == "__main__":
    city()
    growth()
    start_up()
    for name in ("SmallCellDelay", "DynamicCity"):
        stepping_share(name)
