"""Stable-Baselines3's PPO with every default, for 100,000 turns of actions="discrete".

python benchmarks/discrete_learners.py [--credit hindsight|none ...] [--env ENV ...] [--seeds N]

Each finished run's result is kept in --out, and that run is not trained again.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO
from threadpoolctl import threadpool_limits

from cacheenv.benchmarks.speed import markdown
from cacheenv.evaluation import evaluate
from cacheenv.evaluation.play.episode import TRAINING_SEED
from cacheenv.registration import full_id
from cacheenv.support.storage import replacing

ENVS = "SmallCellDelay CoverageHit MobilityCost JointAssociation HelperCluster DynamicCity"
CREDITS = {"hindsight": "hindsight", "none": None}


def result(credit: str, env: str, seed: int, out: Path, quick: bool) -> dict[str, Any]:
    """One run's reward in each test episode, and the CPU seconds that its training took.

    Args:
        credit: A name in `CREDITS`.
        env: An environment's ID.
        seed: The training seed.
        out: The folder that keeps the results.
        quick: Whether to leave the model untrained, and test it only briefly.
    """
    path = out / f"{credit}-{env}-{seed}{'-quick' * quick}.json"
    if not path.exists():
        started = time.process_time()
        turns = gym.make(full_id(env), actions="discrete", credit=CREDITS[credit])
        model = PPO("MlpPolicy", turns, seed=TRAINING_SEED + 1000 * seed)
        if not quick:
            model.learn(100_000)
        seconds = time.process_time() - started
        episodes, settings = (1, {"horizon": 3}) if quick else (30, {})
        rewards = evaluate(env, [model], episodes, 0, settings, progress=False)["reward"].tolist()
        with replacing(path) as file:
            file.write(json.dumps({"rewards": rewards, "seconds": seconds}).encode())
    return json.loads(path.read_bytes())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--credit", nargs="+", choices=CREDITS, default=list(CREDITS))
    parser.add_argument("--env", nargs="+", default=ENVS.split())
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--out", type=Path, default=Path("results/discrete"))
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    envs, n_seeds = (options.env[:1], 1) if options.quick else (options.env, options.seeds)
    rows = []
    for credit in options.credit:
        for env in envs:
            with threadpool_limits(1):
                runs = [result(credit, env, s, options.out, options.quick) for s in range(n_seeds)]
            means, longest = [np.mean(r["rewards"]) for r in runs], max(r["seconds"] for r in runs)
            rows.append(
                [credit, env, f"{np.mean(means):.4f}", f"{min(means):.4f}", f"{longest:.0f}"]
            )
    print(markdown(["Credit", "Environment", "Reward", "Worst seed", "Longest run, CPU s"], rows))


if __name__ == "__main__":
    main()
