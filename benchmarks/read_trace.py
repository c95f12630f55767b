"""Time `read_trace` on generated traces, to show the cost of ten million requests and its growth.

python benchmarks/read_trace.py [--rows 1000000 10000000] [--kinds csv dates ...]
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from cacheenv.data import read_trace

KINDS = ("csv", "urls", "dates", "zstd", "parquet")


def write(path: Path, kind: str, rows: int) -> None:
    """Rows in random order: Zipf(0.8) over a million items, 100,000 users, 30 days."""
    rng = np.random.default_rng(0)
    item = (1e6 * rng.random(rows) ** 5).astype(np.int64)
    columns = {
        "time": pa.array(1_700_000_000 + rng.integers(30 * 86400, size=rows)),
        "user": rng.integers(100_000, size=rows),
        "item": pa.array(item),
        "size": 1 + item * 7919 % 100_000,
    }
    if kind == "urls":
        number = columns["item"].cast(pa.string())
        columns["item"] = pc.binary_join_element_wise("https://example.org/v/", number, ".mp4", "")
    if kind == "dates":
        columns["time"] = columns["time"].cast(pa.timestamp("s"))
    if kind == "parquet":
        pyarrow.parquet.write_table(pa.table(columns), path)
        return
    with pa.output_stream(path, compression="zstd" if kind == "zstd" else None) as stream:
        pyarrow.csv.write_csv(pa.table(columns), stream)


def measure(path: Path) -> tuple[float, float, float]:
    """Seconds on the clock, seconds of CPU, and the process's peak memory in GB."""
    clock, cpu = time.perf_counter(), time.process_time()
    read_trace(path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - clock, time.process_time() - cpu, peak / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    options = parser.parse_args()
    print(f"{'kind':8}{'rows':>12}{'file MB':>9}{'clock s':>9}{'CPU s':>7}{'peak GB':>9}")
    # A new process for each job, so that each peak of memory is its own.
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace"
        for kind in options.kinds:
            for rows in options.rows:
                pool.submit(write, path, kind, rows).result()
                clock, cpu, peak = pool.submit(measure, path).result()
                size = path.stat().st_size / 1e6
                print(f"{kind:8}{rows:12,}{size:9.0f}{clock:9.1f}{cpu:7.1f}{peak:9.2f}", flush=True)


if __name__ == "__main__":
    main()
