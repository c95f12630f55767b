"""Time the readers on generated files, to show the cost of many rows and its growth.

python benchmarks/read_trace.py [--rows 1000000 10000000] [--kinds csv dates ...]

Logs and tracks get a tenth of those rows, and workbooks a hundredth.
"""

import argparse
import multiprocessing
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from cacheenv.benchmarks.usage import peak_memory_gb
from cacheenv.data import read_trace, read_trajectories

TRACKS = ("tdrive", "sumo", "ns2")
FEWER = {"apache": 10, **dict.fromkeys(TRACKS, 10), "xlsx": 100}
KINDS = ("csv", "urls", "dates", "zstd", "parquet", *FEWER)


def lines(kind: str, rows: int) -> Iterator[str]:
    """A log of a request a second, or the tracks of a hundred vehicles."""
    if kind == "sumo":
        yield "<fcd-export>"
    for k in range(rows):
        step, who = divmod(k, 100)
        x, y = k * 7919 % 1000, k * 104729 % 1000
        if kind == "apache":
            date = time.strftime("%d/%b/%Y:%H:%M:%S", time.gmtime(1_700_000_000 + k))
            yield f'10.0.0.{who} - - [{date} -0400] "GET /v/{k % 9973} HTTP/1.1" 200 {x + 1}'
        elif kind == "tdrive":
            date = time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(1_700_000_000 + 60 * step))
            yield f"{who},{date},116.3{x:03},39.9{y:03}"
        elif kind == "sumo":
            yield f'<timestep time="{step}"><vehicle id="{who}" x="{x}" y="{y}"/></timestep>'
        elif step:
            yield f'$ns_ at {step} "$node_({who}) setdest {x} {(y + step) % 1000} 10"'
        else:
            yield f"$node_({who}) set X_ {x}\n$node_({who}) set Y_ {y}"
    if kind == "sumo":
        yield "</fcd-export>"


def write(path: Path, kind: str, rows: int) -> None:
    """Rows in random order: Zipf(0.8) over a million items, 100,000 users, 30 days."""
    if kind in ("apache", *TRACKS):
        path.write_text("\n".join(lines(kind, rows)), encoding="utf-8")
        return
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
    if kind == "xlsx":
        with path.open("wb") as file:
            pa.table(columns).to_pandas().to_excel(file, index=False, engine="openpyxl")
        return
    if kind == "parquet":
        pyarrow.parquet.write_table(pa.table(columns), path)
        return
    with pa.output_stream(path, compression="zstd" if kind == "zstd" else None) as stream:
        pyarrow.csv.write_csv(pa.table(columns), stream)


def measure(path: Path, kind: str) -> tuple[float, float, float]:
    """Seconds on the clock, seconds of CPU, and the GB that reading adds to the peak of memory."""
    import pandas  # noqa: F401 - the readers import it, which is no cost of a row

    clock, cpu, before = time.perf_counter(), time.process_time(), peak_memory_gb()
    (read_trajectories if kind in TRACKS else read_trace)(path)
    return time.perf_counter() - clock, time.process_time() - cpu, peak_memory_gb() - before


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
            for rows in (max(n // FEWER.get(kind, 1), 200) for n in options.rows):
                pool.submit(write, path, kind, rows).result()
                clock, cpu, peak = pool.submit(measure, path, kind).result()
                size = path.stat().st_size / 1e6
                print(f"{kind:8}{rows:12,}{size:9.0f}{clock:9.1f}{cpu:7.2f}{peak:9.3f}", flush=True)


if __name__ == "__main__":
    main()
