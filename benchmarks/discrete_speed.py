"""The rate of turns under actions="discrete", beside CartPole's steps, in one run.

python benchmarks/discrete_speed.py

Actions are random, and resets are included. The second table shows how the time of a turn, and that
of a slot on the full action, grow with the catalogue.
"""

import sys
import time
from typing import Any

import gymnasium as gym
import numpy as np

from cacheenv.benchmarks.speed import markdown

ENVS = "SmallCellDelay CoverageHit MobilityCost JointAssociation HelperCluster DynamicCity"
QUICK = "--quick" in sys.argv


def microseconds(envs: list[Any], n_steps: int) -> list[float]:
    """The median CPU time of a step in each environment. They take turns, so that a busy machine
    slows them alike.

    Args:
        envs: The environments.
        n_steps: The steps in each of several rounds.
    """
    times = np.zeros((2 if QUICK else 6, len(envs)))
    actions = [[env.action_space.sample() for _ in range(97)] for env in envs]
    for env in envs:
        env.reset(seed=0)
    for row in times:
        for index, (env, own) in enumerate(zip(envs, actions, strict=True)):
            started = time.process_time()
            for step in range(n_steps):
                _, _, terminated, truncated, _ = env.step(own[step % len(own)])
                if terminated or truncated:
                    env.reset()
            row[index] = (time.process_time() - started) / n_steps * 1e6
    return np.median(times[1:], axis=0).tolist()  # the first round loads the code


def main() -> None:
    names, scale = ENVS.split(), 100 if QUICK else 1
    envs = [gym.make(f"cacheenv/{name}-v0", actions="discrete") for name in names]
    cartpole, *turns = microseconds([gym.make("CartPole-v1"), *envs], 8000 // scale)
    rows = [[n, f"{t:.1f}", f"{cartpole / t:.2f}"] for n, t in zip(names, turns, strict=True)]
    print(markdown(["Environment", "µs for a turn", "Rate, as a share of CartPole's"], rows))

    rows = []
    for n_items in (100, 1000, 10_000 // scale):
        pair = [
            gym.make("cacheenv/JointAssociation-v0", actions=actions, n_items=n_items)
            for actions in ("discrete", "scores")
        ]
        rows.append([f"{n_items:,}", *(f"{t:.1f}" for t in microseconds(pair, 600 // scale))])
    print(markdown(["JointAssociation's items", "µs for a turn", "µs for a slot"], rows))


if __name__ == "__main__":
    main()
