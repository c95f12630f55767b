"""Learners on actions="discrete", over five training seeds.

python benchmarks/discrete_learners.py [--learner NAME ...] [--env ENV ...] [--seeds N] [--out DIR]

`hindsight` and `true-reward` are Stable-Baselines3's PPO with every default, for 100,000 turns of
`gym.make`. The others are recipes. Each finished run is kept in DIR, and is not trained again.
"""

import argparse
import json
import time
from functools import partial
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
from cacheenv.train import train

ENVS = "SmallCellDelay CoverageHit MobilityCost JointAssociation HelperCluster DynamicCity"


def stock_ppo(credit: str | None, env: str, seed: int, folder: Path, quick: bool) -> Any:
    """Train PPO as a newcomer would, and return the model.

    Args:
        credit: The environment's argument of that name.
        env: An environment's ID.
        seed: The training seed.
        folder: Not used.
        quick: Whether to leave it untrained.
    """
    turns = gym.make(full_id(env), actions="discrete", credit=credit)
    model = PPO("MlpPolicy", turns, seed=TRAINING_SEED + 1000 * seed)
    return model if quick else model.learn(100_000)


def recipe(algo: str, env: str, seed: int, folder: Path, quick: bool) -> Any:
    """Train a recipe, and return its run folder.

    Args:
        algo: The recipe.
        env: An environment's ID.
        seed: The training seed.
        folder: The run folder.
        quick: Whether to train for a few steps only.
    """
    short: dict[str, Any] = {"steps": 2, "settings": {"horizon": 3}} if quick else {}
    return train(env, folder, algo=algo, seed=seed, resume=True, progress=False, **short)


LEARNERS = {
    "hindsight": partial(stock_ppo, "hindsight"),
    "true-reward": partial(stock_ppo, None),
    "discrete-ppo": partial(recipe, "discrete-ppo"),
    "discrete-dqn": partial(recipe, "discrete-dqn"),
}


def result(learner: str, env: str, seed: int, out: Path, quick: bool) -> dict[str, Any]:
    """One run's reward in each test episode, and the CPU seconds that its training took.

    Args:
        learner: A name in `LEARNERS`.
        env: An environment's ID.
        seed: The training seed.
        out: The folder that keeps the results.
        quick: Whether to train and test only briefly.
    """
    name = f"{learner}-{env}-{seed}" + "-quick" * quick
    path = out / f"{name}.json"
    if not path.exists():
        started = time.process_time()
        agent = LEARNERS[learner](env, seed, out / name, quick)
        seconds = time.process_time() - started
        episodes, settings = (1, {"horizon": 3}) if quick else (30, {})
        rewards = evaluate(env, [agent], episodes, 0, settings, progress=False)["reward"].tolist()
        with replacing(path) as file:
            file.write(json.dumps({"rewards": rewards, "seconds": seconds}).encode())
    return json.loads(path.read_bytes())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--learner", nargs="+", choices=LEARNERS, default=list(LEARNERS))
    parser.add_argument("--env", nargs="+", default=ENVS.split())
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--out", type=Path, default=Path("results/discrete"))
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    envs, n_seeds = (options.env[:1], 1) if options.quick else (options.env, options.seeds)
    rows = []
    for learner in options.learner:
        for env in envs:
            with threadpool_limits(1):
                runs = [result(learner, env, s, options.out, options.quick) for s in range(n_seeds)]
            means, longest = [np.mean(r["rewards"]) for r in runs], max(r["seconds"] for r in runs)
            rows.append(
                [learner, env, f"{np.mean(means):.4f}", f"{min(means):.4f}", f"{longest:.0f}"]
            )
    print(markdown(["Learner", "Environment", "Reward", "Worst seed", "Longest run, CPU s"], rows))


if __name__ == "__main__":
    main()
