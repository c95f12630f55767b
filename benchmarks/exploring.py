"""How a trained run explores on HiddenCity, beside the best baseline.

python benchmarks/exploring.py [RUN ...]

A try is a fetch of an item that no cell held, and so that nobody could observe.
"""

import argparse

import numpy as np
import pandas as pd

from cacheenv.agents.registry import make_agent
from cacheenv.evaluation.tuning.baselines import best_baseline
from cacheenv.evaluation.tuning.shipped import with_tuned
from cacheenv.registration import make

ENV = "cacheenv/HiddenCity-v0"
KEPT = 16  # a try has paid if its item stays cached for this many slots


def habits(name: str, seed: int, settings: dict[str, int]) -> dict[str, float]:
    """Play one episode, and measure its tries."""
    env = make(ENV, settings)
    observation, view = env.reset(seed=seed)[0], env.unwrapped.view  # type: ignore[attr-defined]
    agent = make_agent(name, env, seed)
    agent.reset()
    slots, copies = [], []
    for _ in range(view.horizon):
        observation, reward, _, _, info = env.step(agent.act(observation))
        slots.append({"reward": reward} | {key: info[key] for key in ("hit_ratio", "fetches")})
        copies.append(view.placement.sum(axis=0))
    held = np.array(copies) > 0
    tries = np.argwhere(np.diff(held.astype(int), axis=0, prepend=0) > 0)
    paid = [held[slot : slot + KEPT, item].all() for slot, item in tries]
    means = pd.DataFrame(slots).mean()
    return {
        "reward": means["reward"],
        "hit ratio": means["hit_ratio"],
        "tries": len(tries) / view.horizon,
        "share of tries kept": np.sum(paid) / max(len(tries), 1),
        "other fetches": means["fetches"] - len(tries) / view.horizon,
        "distinct items": held.sum(axis=1).mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", help="run folders, each of one training seed")
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    settings, episodes = ({"horizon": 4}, 1) if options.quick else ({}, 10)
    agents = with_tuned(ENV, [best_baseline(ENV)]) | {run: run for run in options.runs}
    table = {
        label: pd.DataFrame(habits(name, seed, settings) for seed in range(episodes)).mean()
        for label, name in agents.items()
    }
    print("Means per slot:", pd.DataFrame(table).T.round(3).to_string(), sep="\n")


if __name__ == "__main__":
    main()
