"""`cacheenv demo`: the whole job, small enough to watch."""

from pathlib import Path

from cacheenv.evaluation import compare
from cacheenv.train.command import new_folder
from cacheenv.train.running import train

ENV = "DynamicCity"
RIVALS = ["learned", "planner", "frpl", "kp-gap", "decayed-lfu", "lfu", "lru", "random", "oracle"]


def demo(*, steps: int = 8_000, episodes: int = 10, out: Path | None = None) -> int:
    """Train briefly, compare with baselines, and write a report.

    Parameters
    ----------
    steps
        Slots to train for.
    episodes
        Episodes for each agent.
    out
        The run folder, which also gets the report; by default a new one under runs/.
    """
    out = out or new_folder("demo")
    print(f"Training PPO on {ENV} from an imitation start. A first run compiles the simulator.")
    recipe = {"imitation": 0.7, "validations": 4, "validation_episodes": 3}
    train(ENV, out, steps=steps, recipe=recipe)
    agents = {"ppo (just trained)": out, **{name: name for name in RIVALS}}
    results = compare(ENV, agents, episodes, tuned=True, out=out / "results")
    print(f"Learning curve: {out / 'curve.png'}")
    return int("error" in results.table)
