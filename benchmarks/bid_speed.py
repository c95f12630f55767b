"""Slots a second of bids, with each kind of features.

python benchmarks/bid_speed.py
"""

import statistics
import sys
import time

import numpy as np

import cacheenv
from cacheenv.benchmarks.speed import markdown
from cacheenv.bidding.env import BiddingEnv

ENVS = ["SmallCellDelay", "CoverageHit", "JointAssociation", "DynamicCity", "Highway"]


def rate(envs: BiddingEnv, n_slots: int) -> float:
    """Slots in a CPU second, from the start of an episode, under small random bids.

    Args:
        envs: One network's pairs.
        n_slots: The slots to time.
    """
    scores = np.random.default_rng(0).uniform(-0.3, 0.3, (n_slots, envs.num_envs, 1))
    envs.reset(seed=0)
    started = time.process_time()
    for own in scores:
        envs.step(own)
    return n_slots / max(time.process_time() - started, 1e-6)


if __name__ == "__main__":
    names, n_rounds, n_slots = (ENVS[:1], 1, 5) if "--quick" in sys.argv else (ENVS, 7, 190)
    rows = []
    for name in names:
        both = cacheenv.bidding_env(name), cacheenv.bidding_env(name, features="counts")
        rounds = [[rate(envs, n_slots) for envs in both] for _ in range(n_rounds)]
        slow, fast = map(statistics.median, zip(*rounds, strict=True))
        rows.append([name, f"{slow:,.0f}", f"{fast:,.0f}", f"{fast / slow:.1f}"])
    print(markdown(["Slots a second", "Estimates", "Counts", "Ratio"], rows))
