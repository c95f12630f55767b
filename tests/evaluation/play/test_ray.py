"""Sweeps and training seeds on a two-node Ray cluster.

Ray contacts outside addresses when it starts or joins, so it runs only in a network namespace that
has nothing but loopback. Run as a script, this file is what happens in there.
"""

import importlib.util
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from importlib.resources import files
from pathlib import Path

import pytest

from cacheenv.__main__ import main

pytestmark = pytest.mark.slow

# With its own process IDs too, so that nothing that Ray starts outlives the test.
ISOLATED = ["unshare", "--map-root-user", "--net", "--pid", "--kill-child", "--mount-proc"]
# The user's files lie on a disk that only the command sees.
PRIVATE_DISK = 'mount -t tmpfs none "$1" && cp -r "$2"/. "$1" && cd "$1" && shift 2 && exec "$@"'
EXAMPLE = Path(__file__).parents[3] / "examples" / "your_own.py"
MUSEUM = ["own.py:Museum", "--set", "horizon=8"]
OWN = {
    "scenario": ["evaluate", *MUSEUM, "--agent", "own.py:OneUserOneVote", "--agent", "eps-greedy"],
    "seeds": ["train", *MUSEUM, "--algo", "bid-ppo", "--seeds", "2", "--steps", "32"],
}
OWN["scenario"] += ["--episodes", "2", "--retune"]
OWN["seeds"] += ["--recipe", "validations=1", "--recipe", "validation_episodes=1"]


def test_a_cluster_gives_the_same_file_even_if_it_loses_a_worker_or_a_node(home):
    if not importlib.util.find_spec("ray"):
        pytest.skip("ray is not installed")
    probe = [*ISOLATED, "ip", "link", "set", "lo", "up"]
    if not shutil.which("unshare") or subprocess.run(probe, check=False).returncode:
        pytest.skip("no loopback-only network namespace can be made here")
    Path("run").mkdir()
    shutil.copy(files("cacheenv.agents.learned") / "learned.npz", "run/best.npz")
    sweep = [*home.sweep, "--agent", "run"]
    assert main([*sweep, "--out", "alone"]) == 0
    home.played()
    shutil.copy(EXAMPLE, "own.py")
    for name, words in OWN.items():
        assert main([*words, "--out", f"{name}-alone"]) == 0

    with tempfile.TemporaryDirectory() as scratch:  # short enough for Ray's socket names
        Path(scratch, "ray_bootstrap_config.yaml").write_text("{}")
        variables = {key: value for key, value in os.environ.items() if not key.startswith("RAY_")}
        variables |= {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
        variables |= {"HOME": scratch, "RAY_TMPDIR": scratch, "KILL_AT": "12"}
        script = [*ISOLATED, sys.executable, __file__, str(home.path), *sweep]
        subprocess.run(script, env=variables, cwd=scratch, check=True, timeout=900)

    facts = json.loads(Path("facts.json").read_text())
    assert facts["episodes"][:2] == [8, 17]  # the second run played one episode twice
    assert facts["nodes"] == [2, 2, 1]
    for name in ("whole", "lost-worker", "lost-node"):
        assert Path(name, "results.csv").read_bytes() == Path("alone/results.csv").read_bytes()
    for name in ("scenario{}/results.csv", "seeds{}/seed-1/best.npz", "seeds{}/seed-1/run.json"):
        assert Path(name.format("")).read_bytes() == Path(name.format("-alone")).read_bytes()
    assert "must be the address of a running cluster" in facts["local"]
    assert "no Ray cluster answers" in facts["closed"]


def on_two_nodes(folder, words):
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    from ray.cluster_utils import Cluster

    size = {"num_cpus": 1, "object_store_memory": 100 * 2**20}
    cluster = Cluster(initialize_head=True, head_node_args=size | {"include_dashboard": False})
    second = cluster.add_node(**size)
    log, private = Path(os.environ["EPISODE_LOG"]), tempfile.mkdtemp(dir=".")

    def start(address, out, words=words, **options):
        hidden = ["unshare", "--mount", "sh", "-c", PRIVATE_DISK, "sh", private, str(folder)]
        command = [sys.executable, "-m", "cacheenv", *words, "--ray", address]
        return subprocess.Popen([*hidden, *command, "--out", str(folder / out)], **options)

    facts = {"episodes": [], "nodes": []}
    for name in ("whole", "lost-worker", "lost-node"):
        before = log.stat().st_size
        run = start(cluster.address, name)
        if name == "lost-node":
            while log.stat().st_size == before and run.poll() is None:
                time.sleep(0.002)
            cluster.remove_node(second, allow_graceful=False)
        assert run.wait() == 0
        facts["episodes"].append(log.stat().st_size)
        facts["nodes"].append(len(cluster.list_all_nodes()))
    for name, own in OWN.items():
        assert start(cluster.address, name, own).wait() == 0
    former = cluster.address
    cluster.shutdown()
    for name, address in {"local": "local", "closed": former}.items():
        facts[name] = start(address, name, stderr=subprocess.PIPE, text=True).communicate()[1]
    (folder / "facts.json").write_text(json.dumps(facts))


if __name__ == "__main__":
    on_two_nodes(Path(sys.argv[1]), sys.argv[2:])
