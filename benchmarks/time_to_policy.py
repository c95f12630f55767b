"""CPU seconds from scratch until `bid-ppo` passes tuned `frpl` in validation, on DynamicCity.

The time counts making the learner, training and validating. It leaves out imports and compiling.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from cacheenv.benchmarks.speed import markdown
from cacheenv.evaluation.play.workers import Workers
from cacheenv.train.baselines import levels
from cacheenv.train.loop import learner_for
from cacheenv.train.order import place_order

ENV, RIVAL, EPISODES = "DynamicCity", "frpl", 5
EVERY = 256  # slots between validations


class _Passed(Exception):
    pass


def race(seed: int, target: float) -> tuple[int, float] | None:
    """The slots and CPU seconds that one training seed needs, or None if it never passes.

    Args:
        seed: The training seed.
        target: The validation reward to pass.
    """
    started, checked = time.process_time(), [0]
    learner = learner_for(place_order(ENV, "bid-ppo", seed, None, {}, {}, 0))

    def tick(slots: int) -> None:
        if slots >= checked[-1] + EVERY:
            checked.append(slots)
            if learner.validate(EPISODES) > target:
                raise _Passed

    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        try:
            learner.learn(0, 0, tick, Path(folder))
        except _Passed:
            return checked[-1], time.process_time() - started
    return None


def main(quick: bool) -> None:
    """Print how long `bid-ppo` takes to pass its rival.

    Args:
        quick: Whether to train one seed, and not five.
    """
    task = place_order(ENV, "bid-ppo", 0, None, {}, {}, 0).task
    (target,) = levels(task, [RIVAL], EPISODES, "shipped", Workers(progress=False)).values()
    race(0, -float("inf"))  # compiles
    results = [race(seed, target) for seed in range(1 if quick else 5)]
    rows = [
        [str(seed), *((f"{r[0]:,}", f"{r[1]:.1f}") if r else ("never", "never"))]
        for seed, r in enumerate(results)
    ]
    print(markdown(["Training seed", "Slots", "CPU seconds"], rows))
    median = statistics.median(r[1] if r else float("inf") for r in results)
    print(f"Median: {median:.1f} CPU seconds to pass tuned {RIVAL} ({target:.4f}).")


if __name__ == "__main__":
    main("--quick" in sys.argv)
