"""How much faster two jobs play a sweep than one: `python benchmarks/sweep.py [SECONDS]`.

The whole command is timed, from start-up to the report. Episodes are added until one job takes at
least SECONDS (default 60). Run it on an idle machine with two free cores.
"""

import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SWEEP = [
    *("evaluate", "DynamicCity", "--sweep", "zipf=0.6,0.8,1.0"),
    *("--agent", "lru", "--agent", "decayed-lfu", "--agent", "kp-gap"),
]


def run(episodes: int, jobs: int) -> tuple[float, bytes]:
    """The wall time in seconds, and results.csv.

    Args:
        episodes: Episodes for each agent at each point.
        jobs: The number of processes.
    """
    with tempfile.TemporaryDirectory() as out:
        options = ["--episodes", str(episodes), "--jobs", str(jobs), "--out", out]
        command = [sys.executable, "-m", "cacheenv", *SWEEP, *options]
        started = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - started, Path(out, "results.csv").read_bytes()


def main(seconds: float) -> None:
    """Time a sweep in one process and in several.

    Args:
        seconds: About how long it should take in one.
    """
    run(1, jobs=1)  # fills the cache of compiled code
    fixed, _ = run(1, jobs=1)
    episodes = 11
    one, table = run(episodes, jobs=1)
    while one < seconds:
        each = max(one - fixed, 0.1 * one) / (episodes - 1)
        episodes += math.ceil((1.15 * seconds - one) / each)
        one, table = run(episodes, jobs=1)
    two, other = run(episodes, jobs=2)
    if table != other:
        sys.exit("results.csv differs between one job and two")
    print(f"cacheenv {' '.join(SWEEP)} --episodes {episodes}")
    print(f"one job {one:.1f} s, two jobs {two:.1f} s: {one / two:.2f} times as fast")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 60)
