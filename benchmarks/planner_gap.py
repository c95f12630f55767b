"""The planner's and KP/GAP's gaps to the exact optimum, on the small instances of Karaliopoulos et
al.: known demand, and one decision each."""

import itertools
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from cacheenv.agents import make_agent
from cacheenv.benchmarks.speed import markdown
from cacheenv.registration import make
from cacheenv.support.progress import progress_bar

RANDOM: dict[str, Any] = {"popularity": "random", "n_tastes": None}
CLUSTERED: dict[str, Any] = {"popularity": "random", "n_tastes": 2}
REPEATS = 2


def instances() -> Iterator[dict[str, Any]]:
    for demand, users, share in itertools.product([RANDOM, CLUSTERED], range(4, 10), [1, 3, 5]):
        yield {"n_cells": 2, "n_users": users, "capacity": 60 * share, **demand}
    for items, share in itertools.product(range(40, 81, 10), [1, 3, 6]):
        yield {
            "n_cells": 3,
            "n_users": 8,
            "n_items": items,
            "capacity": 6 * items * share // 10,
            **RANDOM,
        }


def decide(env: Any, name: str, seed: int) -> tuple[float, Any]:
    """The expected hits of an agent's first decision, and the agent.

    Args:
        env: The environment.
        name: The agent's text.
        seed: The episode's seed.
    """
    observation, _ = env.reset(seed=seed)
    agent = make_agent(name, env, seed)
    agent.reset()
    env.step(agent.act(observation))
    served = env.view.placement[env.view.association] & (env.view.association >= 0)[:, None]
    return float(np.sum(env.truth().rates() * served)), agent


def main() -> None:
    cases = list(instances())[:2] if "--quick" in sys.argv else list(instances()) * REPEATS
    gaps: dict[str, list[float]] = {"planner,demand=known": [], "kp-gap,demand=known": []}
    proven = 0
    with progress_bar("Solving", len(cases)) as advance:
        for seed, settings in enumerate(cases):
            env = make("JointAssociation", {"cell_capacity": 20, **settings})
            solution = decide(env, "milp,time_limit=30", seed)[1].solution
            proven += solution.gap < 1e-6
            for name, found in gaps.items():
                found.append(1 - decide(env, name, seed)[0] / solution.upper_bound)
            advance(1)
    rows = [
        [f"`{name}`", *(f"{max(gap, 0):.2%}" for gap in np.percentile(found, [50, 95, 100]))]
        for name, found in gaps.items()
    ]
    print(markdown(["Gap to `milp`'s bound", "Median", "95th percentile", "Worst"], rows))
    ours, theirs = np.array(list(gaps.values()))
    print(f"{len(cases)} instances, {proven} with a proven optimum.")
    print(f"The planner is below KP/GAP on {np.sum(ours > theirs + 1e-9)}.")


if __name__ == "__main__":
    main()
