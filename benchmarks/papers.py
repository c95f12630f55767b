"""Time the papers' heaviest agents: python benchmarks/papers.py [MOVIELENS_100K_FOLDER]"""

import statistics
import sys
import time

from cacheenv.agents import make_agent
from cacheenv.evaluation.play.episode import play
from cacheenv.registration import make


def cpu_seconds(env_id: str, agent: str, settings: dict, repeats: int) -> list[float]:
    """Seconds of CPU for each of several episodes, after a short one that loads the kernels.

    Args:
        env_id: The environment.
        agent: The agent's text.
        settings: The environment's settings, by name.
        repeats: The number of episodes.
    """
    warm_up = make(env_id, {**settings, "horizon": 3})
    play(warm_up, make_agent(agent, warm_up, 0), 0)
    env, seconds = make(env_id, settings), []
    for seed in range(repeats):
        started = time.process_time()
        play(env, make_agent(agent, env, seed), seed)
        seconds.append(time.process_time() - started)
    return seconds


def report(name: str, seconds: list[float]) -> None:
    """Print the median and the longest time.

    Args:
        name: What was timed.
        seconds: The times.
    """
    print(f"{name}: median {statistics.median(seconds):.3f} s, longest {max(seconds):.3f} s")


def main() -> None:
    one_solve = {"preset": "paper", "horizon": 1}
    for name in "kp-gap", "decoupled", "jcap-greedy":
        seconds = cpu_seconds("JointAssociation", f"{name},demand=known", one_solve, 20)
        report(f"{name}, 20 cells x 200 users x 1,000 items", seconds)
    if len(sys.argv) < 2:
        print("frpl: skipped; name a MovieLens 100K folder to time it")
        return
    movielens = {"trace": sys.argv[1], "slot": "4h", "capacity": 100}
    for agent in "frpl", "frpl,period=1":
        report(f"{agent}, all of the trace", cpu_seconds("MobilityCost", agent, movielens, 1))


if __name__ == "__main__":
    main()
