"""Workers end with their command, and a lost piece is played a limited number of times."""

import subprocess
import sys
from contextlib import nullcontext
from types import SimpleNamespace

from cacheenv.evaluation.play import cluster
from cacheenv.evaluation.play.task import AgentTask, Piece, Setup
from cacheenv.evaluation.play.workers import Workers

KILLED = """
import os, time
from cacheenv.evaluation import evaluate

parent = os.getpid()

def kill(observation):
    if os.getppid() == parent:
        os.kill(parent, 9)
    time.sleep(100)

evaluate("CoverageHit", [kill], 1, jobs=2, progress=False)
"""
SPAWNING = """
import multiprocessing, os, time
from concurrent.futures import ProcessPoolExecutor
from cacheenv.support.orphans import end_with_parent, lifeline

os.getppid = lambda: 5  # on Windows an orphan keeps its parent's number

if __name__ == "__main__":
    spawn = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(1, spawn, end_with_parent, (lifeline(),))
    pool.submit(int).result()
    pool.submit(time.sleep, 100)
    os._exit(7)
"""


def test_workers_end_with_a_killed_parent():
    # The pipes close when the last process that holds them has ended.
    run = subprocess.run([sys.executable, "-c", KILLED], capture_output=True, timeout=90)
    assert run.returncode == -9


def test_a_worker_needs_no_process_numbers_to_see_its_parent_end(tmp_path):
    (script := tmp_path / "spawning.py").write_text(SPAWNING)
    assert subprocess.run([sys.executable, script], capture_output=True, timeout=60).returncode == 7


def test_a_piece_that_is_always_lost_is_played_four_times(monkeypatch):
    sent = []

    def remote(max_retries, **_):
        assert max_retries == 0  # any other value lets Ray retry memory kills for ever
        return lambda _: SimpleNamespace(remote=lambda *call: sent.append(call) or len(sent))

    def get(_):
        raise MemoryError("out of memory")

    errors = SimpleNamespace(RayError=MemoryError)
    ray = SimpleNamespace(remote=remote, get=get, wait=lambda refs: (refs, []), exceptions=errors)
    monkeypatch.setattr(cluster, "joined", lambda _: nullcontext(ray))
    piece = Piece(AgentTask(Setup("CoverageHit", {}), "lru"), 0)
    (outcome,) = Workers(ray="unused").play_pieces([piece])
    assert (len(sent), outcome.error) == (4, "on the cluster: out of memory")
