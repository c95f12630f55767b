"""Time the eviction rules beside libcachesim, and a step of Eviction-v0 beside CartPole's.

python benchmarks/request_speed.py [--requests 10000000] [--slot 100] [--quick]
"""

import argparse
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from cacheenv.benchmarks.speed import interleaved, markdown, stepper
from cacheenv.benchmarks.usage import peak_memory_gb
from cacheenv.evaluation import evaluate
from cacheenv.eviction.future import next_uses
from cacheenv.registration import make
from cacheenv.support.orphans import end_with_parent, lifeline

RULES = {
    "lru": "LRU",
    "fifo": "FIFO",
    "sieve": "Sieve",
    "arc": "ARC",
    "gdsf": "GDSF",
    "s3fifo": "S3FIFO",
    "belady": "Belady",
}
RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])


def write(path: Path, n: int) -> None:
    """Write a trace: Zipf 0.8 over a tenth as many items as requests, all of one size.

    Args:
        path: The file, in oracleGeneral format.
        n: The number of requests.
    """
    items = (n // 10 * np.random.default_rng(0).random(n) ** 5).astype(np.int32)
    following, _ = next_uses(np.zeros(n, np.int32), items, (1, n // 10))
    rows = np.ones(n, RECORD)
    rows["time"], rows["id"] = np.arange(n), 1 + items
    rows["next"] = np.where(following < n, following + 1, -1)
    rows.tofile(path)


def ours(rule: str, settings: dict[str, Any]) -> tuple[float, float, float]:
    """CPU seconds, the hit ratio, and the process's peak memory in GB.

    Args:
        rule: The agent's name.
        settings: The environment's settings, by name.
    """
    make("Eviction", settings | {"trace_end": "1%"})  # the process keeps what it has read
    evaluate("Eviction", [rule], 1, settings={"horizon": 1}, progress=False)  # and has compiled
    started = time.process_time()
    ratio = evaluate("Eviction", [rule], 1, settings=settings, progress=False)["hit_ratio"].item()
    return time.process_time() - started, ratio, peak_memory_gb()


def theirs(rule: str, path: Path, capacity: int) -> tuple[float, float]:
    """libCacheSim's CPU seconds and hit ratio.

    Args:
        rule: Our name for the rule.
        path: The trace.
        capacity: The cache's size, in items.
    """
    import libcachesim

    reader = libcachesim.TraceReader(str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE)
    cache = getattr(libcachesim, RULES[rule])(capacity, hashpower=capacity.bit_length() + 2)
    started = time.process_time()
    miss_ratio, _ = cache.process_trace(reader)
    return time.process_time() - started, 1 - miss_ratio


def rules(n: int, slot: int) -> str:
    """A table of each rule's speed, here and in libCacheSim.

    Args:
        n: The number of requests.
        slot: Requests in a slot.
    """
    # A process for each side, so that the peak of memory is ours alone.
    spawn, rows = multiprocessing.get_context("spawn"), []
    here, there = (ProcessPoolExecutor(1, spawn, end_with_parent, (lifeline(),)) for _ in range(2))
    with here, there, tempfile.TemporaryDirectory() as folder:
        path, capacity = Path(folder, "trace.oracleGeneral.bin"), max(n // 100, 20)
        settings = {"trace": str(path), "capacity": capacity, "slot": slot}
        there.submit(write, path, n).result()
        for rule in RULES:
            own, ratio, peak = here.submit(ours, rule, settings).result()
            other, expected = there.submit(theirs, rule, path, capacity).result()
            times = [f"{value:.2f}" for value in (own, other, own / max(other, 1e-9))]
            rows.append([rule, *times, f"{ratio:.6f}", f"{expected:.6f}", f"{peak:.2f}"])
    header = ["Rule", "CPU s", "libcachesim", "Ratio", "Hit ratio", "libcachesim", "Peak GB so far"]
    return markdown(header, rows)


def steps(catalogues: list[int], n_steps: int) -> str:
    """A table of `Eviction`'s steps a second, beside CartPole's.

    Args:
        catalogues: The numbers of items to try.
        n_steps: Steps in each timing.
    """
    timers = {"CartPole-v1": stepper(gym.make("CartPole-v1"), n_steps)}
    for n_items in catalogues:
        env = gym.make("cacheenv/Eviction-v0", n_items=n_items, capacity=n_items // 10)
        timers[f"Eviction-v0, {n_items:,} items"] = stepper(env, n_steps)
    rates = interleaved(timers, 3)
    rows = [[name, f"{r:,.0f}", f"{r / rates['CartPole-v1']:.2f}"] for name, r in rates.items()]
    return markdown(["Environment", "Steps a second", "Ratio"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=10_000_000)
    parser.add_argument("--slot", type=int, default=100)
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    print(rules(5000 if options.quick else options.requests, options.slot), flush=True)
    print(steps([100], 100) if options.quick else steps([100, 10_000, 1_000_000], 50_000))


if __name__ == "__main__":
    main()
