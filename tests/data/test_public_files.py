"""Published files load with their published counts, and drive an evaluation."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cacheenv.data import read_sites, read_trace, read_trajectories
from cacheenv.evaluation import evaluate

CSV = "cloudphysics-trace/cloudPhysicsIO.csv"
BINARY = "cloudphysics-trace/cloudPhysicsIO.oracleGeneral.bin"
SITES = "eua-melbourne-cbd/site-optus-melbCBD.csv"


def run(env, **settings):
    result = evaluate(env, ["lfu"], 1, settings=settings).iloc[0]
    assert 0 < result["hit_ratio"] < 1
    return result


def check_trace(path, counts):
    trace = read_trace(path)
    assert (len(trace), trace.n_items, trace.n_users) == counts
    assert run("TraceReplay", trace=str(path), slot=5000)["n_requests"] == len(trace)
    return trace


@pytest.mark.parametrize(
    ("name", "counts", "changing"),
    [
        (CSV, (113_872, 48_974, 1), "4,937"),
        (BINARY, (113_872, 48_974, 1), "0"),
        ("adaptsize-trace/request.trace.xz", (66_987, 36_815, 1), "1,079"),
        ("movielens-latest-small", (100_836, 9_724, 610), None),
    ],
)
def test_traces(public_data, name, counts, changing):
    trace = check_trace(public_data / name, counts)
    assert changing is None or f" {changing} items change size" in trace.description["sizes"]


def test_the_size_rule_is_that_of_libcachesim(public_data):
    text, binary = read_trace(public_data / CSV), read_trace(public_data / BINARY)
    for name in ("time", "item", "item_ids", "size"):
        np.testing.assert_array_equal(getattr(text, name), getattr(binary, name))


@pytest.mark.parametrize(
    ("name", "counts"),
    [("ml-100k", (100_000, 1_682, 943)), ("ml-1m", (487_650, 3_615, 2_999))],
    ids=["100K", "1M, users 1 to 2999"],
)
def test_movielens_with_demographics(name, counts):
    if "CACHEENV_MOVIELENS" not in os.environ:
        pytest.skip("point CACHEENV_MOVIELENS at a folder that holds ml-100k and ml-1m")
    trace = check_trace(Path(os.environ["CACHEENV_MOVIELENS"]) / name, counts)
    assert trace.user_features.sum(axis=1).tolist() == [4] * trace.n_users


@pytest.mark.parametrize(
    ("name", "count"), [(SITES, 125), ("eua-melbourne-cbd/users-melbcbd-generated.csv", 816)]
)
def test_sites(public_data, name, count):
    assert len(np.unique(read_sites(public_data / name), axis=0)) == count
    run("CoverageHit", sites=str(public_data / name), horizon=10)


@pytest.mark.parametrize(
    ("name", "counts"), [("biwi_eth.txt", (5_492, 360)), ("crowds_zara01.txt", (5_153, 148))]
)
def test_trajectories(public_data, name, counts):
    path = public_data / "eth-ucy-pedestrians" / name
    tracks = read_trajectories(path)
    assert (len(tracks), tracks.n_people) == counts
    run("MobilityCost", trajectories=str(path))


@pytest.mark.slow
def test_the_melbourne_example(public_data):
    example = Path(__file__).parents[2] / "examples" / "melbourne.py"
    files = [public_data / "movielens-latest-small", public_data / SITES]
    command = [sys.executable, example, *files, "--episodes", "2", "--agents", "random", "lfu"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert output.index("lfu") < output.index("random")
