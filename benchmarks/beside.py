"""Speed beside another installation, such as an earlier release, in one run.

    python benchmarks/beside.py PYTHON

PYTHON is the other's interpreter. The two take turns in short rounds, so that a busy machine slows
them alike. This file also runs under the other, and so uses only what release 0.1.0 has.
"""

import subprocess
import sys
import time
from functools import cache
from typing import Any

import gymnasium as gym
import numpy as np
from threadpoolctl import threadpool_limits

from cacheenv.agents import make_agent

ENVS = "SmallCellDelay CoverageHit MobilityCost JointAssociation HelperCluster DynamicCity".split()  # noqa: SIM905
CASES = [f"{env} {how}" for env in ENVS for how in ("alone", "batch")]
CASES += ["DynamicCity lru", "DynamicCity frpl", "DynamicCity learned", "SmallCellDelay planner"]
ROUNDS = 1 if "--quick" in sys.argv else 21


@cache
def made(name: str, batch: bool) -> tuple[Any, list[Any]]:
    """An environment, and random actions for it.

    Args:
        name: Its short ID.
        batch: Whether it is a vector of 256 copies.
    """
    env: Any = (
        gym.make_vec(f"cacheenv/{name}-v0", 256) if batch else gym.make(f"cacheenv/{name}-v0")
    )
    env.reset(seed=0)
    env.action_space.seed(0)
    return env, [env.action_space.sample() for _ in range(4 if batch else 199)]


def seconds(name: str, how: str) -> float:
    """The CPU seconds of one case.

    Args:
        name: The environment's short ID.
        how: "alone", "batch" or an agent's name.
    """
    env, actions = made(name, how == "batch")
    started = time.process_time()
    observation = None if how == "batch" else env.reset(seed=0)[0]
    if how in ("alone", "batch"):
        for action in actions:
            env.step(action)
    else:
        agent = make_agent(how, env, 0)
        agent.reset()
        for _ in range(30):
            observation = env.step(agent.act(observation))[0]
    return time.process_time() - started


def compare(python: str) -> None:
    """Print each case's speed over the other installation's.

    Args:
        python: The other's interpreter.
    """
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    print("| Case | Speed over the other's, median of the rounds |\n|---|--:|")
    with subprocess.Popen([python, __file__, "--serve"], **pipes) as other:
        assert other.stdin and other.stdout
        for case in CASES:
            ratios = []
            for _ in range(1 + ROUNDS):  # the first may compile
                print(case, file=other.stdin, flush=True)
                ratios.append(float(other.stdout.readline()) / max(seconds(*case.split()), 1e-9))
            print(f"| {case} | {np.median(ratios[1:]):.2f} |")


if __name__ == "__main__":
    threadpool_limits(1)  # idle BLAS threads spin, which would count as CPU time
    if "--serve" in sys.argv:
        for line in sys.stdin:
            print(seconds(*line.split()), flush=True)
    else:
        compare(next((word for word in sys.argv[1:] if word != "--quick"), sys.executable))
