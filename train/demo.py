"""`cacheenv demo`: the whole job, small enough to watch."""

from pathlib import Path

from cacheenv.evaluation import compare
from cacheenv.support.checking import Count, check
from cacheenv.train.command import new_folder
from cacheenv.train.running import train

ENV = "DynamicCity"
RIVALS = ["rl", "frpl", "femtocaching", "lfu", "lru", "blind", "random"]


def demo(*, steps: int = 8_000, episodes: int = 10, out: Path | None = None) -> int:
    """Train stock PPO from scratch, compare it with tuned baselines, and write a report.

    Parameters
    ----------
    steps
        Slots to train for.
    episodes
        Episodes for each agent.
    out
        The run folder, which also gets the report; by default a new one under runs/.
    """
    check("steps", steps, Count)
    check("episodes", episodes, Count)
    print(f"Training stock PPO from scratch on the bids of {ENV}, for {steps:,} slots.")
    out = train(ENV, out or new_folder("demo"), algo="bid-ppo", steps=steps)
    agents = {"ppo (just trained)": out, **{name: name for name in RIVALS}}
    results = compare(ENV, agents, episodes, tuned=True, out=out / "results")
    print(f"Learning curve: {out / 'curve.png'}")
    return int("error" in results.table)
