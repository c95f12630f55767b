"""Learners on Eviction-v0 beside tuned baselines, on requests that none of them has seen.

python benchmarks/eviction.py                 Stable-Baselines3's PPO and DQN, with every default
python benchmarks/eviction.py --trace FILE    The `ppo` recipe, on the first 70% of a trace
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import pandas as pd
from stable_baselines3 import DQN, PPO

from cacheenv.benchmarks.speed import markdown
from cacheenv.data import read_trace
from cacheenv.evaluation import evaluate
from cacheenv.evaluation.play.episode import TRAINING_SEED, VALIDATION_SEED
from cacheenv.evaluation.play.plan import EvaluationPlan
from cacheenv.evaluation.play.workers import Workers
from cacheenv.evaluation.tuning.baselines import Choice
from cacheenv.eviction.candidates import FEATURES, HALF_LIVES
from cacheenv.support.arrays import Floats
from cacheenv.train import train
from cacheenv.train.folder import RunFolder

ID = "cacheenv/Eviction-v0"
BASELINES = ["lru", "lfu", "sieve", "decayed-lfu", "arc", "gdsf", "s3fifo", "qlru", "belady"]
HINDSIGHTS = (0.5, 2.0, 8.0)
Settings = dict[str, Any]


def least_count(column: int, observation: Floats) -> int:
    """The rule that one would write for this interface: drop the least decayed count per size.

    Args:
        column: The feature that holds the count.
        observation: A miss's flat observation.
    """
    rows = observation.reshape(-1, len(FEATURES))
    return int((rows[:, column] - rows[:, FEATURES.index("size")]).argmin())


def hit_ratios(agents: dict[str, Any], episodes: int, seed: int, settings: Settings) -> pd.Series:
    """Each agent's mean hit ratio.

    Args:
        agents: The agents, by label.
        episodes: Episodes for each.
        seed: The first episode's seed.
        settings: The environment's settings, by name.
    """
    table = evaluate(ID, agents, episodes, seed, settings, progress=False)
    return table.groupby("agent", sort=False)["hit_ratio"].mean()


def baselines(test: Settings, validation: Settings, episodes: int) -> dict[str, Any]:
    """Each is tuned on validation seeds, or on the requests just before the test's.

    Args:
        test: The settings of the test.
        validation: The settings on which to choose the hand-written rule.
        episodes: Validation episodes for that choice, up to 8.
    """
    plan = EvaluationPlan(ID, BASELINES, 1, 0, test)
    tuned = Choice(plan, "search", Workers(progress=False)).agents[0]
    rules = {f"{life:g}": partial(least_count, i) for i, life in enumerate(HALF_LIVES)}
    best = hit_ratios(rules, min(episodes, 8), VALIDATION_SEED, validation).idxmax()
    return {agent: agent for agent in tuned.values()} | {f"least count_{best}": rules[str(best)]}


def stock(algorithm: Any, steps: int, seed: int) -> Any:
    """A model that is trained with Stable-Baselines3's defaults.

    Args:
        algorithm: Its class.
        steps: Training steps.
        seed: The training seed.
    """
    return algorithm("MlpPolicy", gym.make(ID), seed=TRAINING_SEED + 1000 * seed).learn(steps)


def recipe(folder: Path, settings: Settings, steps: int, half_life: float, seed: int) -> str:
    """Train with hindsight credit, unless that run exists, and return its folder.

    Args:
        folder: Where runs are kept.
        settings: The environment's settings, by name.
        steps: Training steps.
        half_life: The setting `hindsight_half_life`.
        seed: The training seed.
    """
    out = folder / f"{half_life}-{seed}"
    if not out.exists():
        signal = {"credit": "hindsight", "hindsight_half_life": half_life}
        given: Settings = {"settings": settings | signal, "recipe": {"validations": 4}}
        train(ID, out, algo="ppo", steps=steps, seed=seed, progress=False, **given)
    return str(out)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trace")
    parser.add_argument("--unit-sizes", action="store_true")
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    steps, n_seeds, episodes = (200, 2, 1) if options.quick else (50_000, 5, 20)
    test: Settings = {"horizon": 20} if options.quick else {}
    validation = test
    learners: dict[str, Any] = {kind.__name__: partial(stock, kind, steps) for kind in (PPO, DQN)}

    with tempfile.TemporaryDirectory() as folder:
        if options.trace:
            trace = read_trace(options.trace)
            sized = trace.has_sizes and not options.unit_sizes
            total = trace.item_sizes.sum() / trace.size_scale if sized else trace.n_items
            capacity = max(int(total) // 100, 1)
            given = {"trace": options.trace, "capacity": capacity, "unit_sizes": not sized}
            given["candidates"], episodes = 7, 1
            test = given | {"trace_start": "70%"}
            validation = given | {"trace_start": "40%", "trace_end": "70%"}
            run = partial(recipe, Path(folder), given, steps)
            life = max(HINDSIGHTS, key=lambda h: RunFolder(Path(run(h, 0))).load()[0].best[2])
            learners = {f"ppo, hindsight_half_life={life:g}": partial(run, life)}

        means = hit_ratios(baselines(test, validation, episodes), episodes, 0, test)
        rows = [[str(name), f"{mean:.4f}", "", ""] for name, mean in means.items()]
        for name, learn in learners.items():
            agents, seconds = {}, 0.0
            for seed in range(n_seeds):
                started = time.process_time()
                agents[str(seed)] = learn(seed)
                seconds = max(seconds, time.process_time() - started)
            means = hit_ratios(agents, episodes, 0, test)
            rows.append([name, f"{means.mean():.4f}", f"{means.min():.4f}", f"{seconds:.0f}"])
    print(markdown(["Agent", "Hit ratio", "Worst seed", "Longest run, CPU s"], rows))


if __name__ == "__main__":
    main()
