"""The eviction rules, against libcachesim, Che's formula and cases by hand."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import brentq

from cacheenv.agents import make_agent
from cacheenv.agents.classic.reactive import Lru
from cacheenv.evaluation.play.episode import play
from cacheenv.registration import make

RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
THEIRS = {
    "lru": "LRU",
    "fifo": "FIFO",
    "sieve": "Sieve",
    "belady": "Belady",
    "arc": "ARC",
    "gdsf": "GDSF",
    "s3fifo": "S3FIFO",
}


def measures(name, agent, **settings):
    env = make(name, settings)
    return play(env, make_agent(agent, env, 0), 0).measures


def written(path, largest, seed, n=1500):
    rng, rows, upcoming = np.random.default_rng(seed), np.zeros(n, RECORD), {}
    rows["time"] = np.arange(n)
    rows["id"] = 1 + (rng.zipf(1.2, n) + np.arange(n) // 300 * 7) % 150
    rows["size"] = rng.integers(1, largest + 1, 151)[rows["id"]]
    for row in reversed(range(n)):
        rows["next"][row] = upcoming.get(rows["id"][row], -1)
        upcoming[rows["id"][row]] = row + 1
    rows.tofile(path := path / "trace.oracleGeneral.bin")
    return path


def their_hits(path, name, capacity):
    libcachesim = pytest.importorskip("libcachesim")
    reader = libcachesim.TraceReader(str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE)
    cache = getattr(libcachesim, THEIRS[name])(capacity, hashpower=16)
    return [int(cache.get(request)) for request in reader]


@pytest.mark.parametrize("name", THEIRS)
@pytest.mark.parametrize(
    ("largest", "capacity"), [(1, 1), (1, 20), (1, 47), (3, 30), (30, 20), (30, 200), (30, 400)]
)
def test_each_request_equals_libcachesim(tmp_path, name, largest, capacity):
    if name == "s3fifo" and capacity < 20:
        pytest.skip("libcachesim's caches nothing there")
    path = written(tmp_path, largest, capacity)
    expected = their_hits(path, name, capacity)
    assert 0 < sum(expected) < len(expected)
    for scenario in ("Eviction", "TraceReplay"):  # between requests, and between slots
        env = make(scenario, {"trace": path, "slot": 1, "capacity": capacity})
        assert play(env, make_agent(name, env), 0).rewards.tolist() == expected
    assert measures("Eviction", name, trace=path, capacity=capacity)["hits"] == sum(expected)


@pytest.mark.parametrize("candidates", [1, 7, None])
@pytest.mark.parametrize(("largest", "capacity"), [(1, 25), (30, 20), (30, 400)])
def test_dropping_the_least_recent_is_lru(tmp_path, candidates, largest, capacity):
    path = written(tmp_path, largest, capacity)
    so_far = np.cumsum(their_hits(path, "lru", capacity))
    env = gym.make("cacheenv/Eviction-v0", trace=path, capacity=capacity, candidates=candidates)
    earned, ended = env.reset(seed=0)[1]["hits"], False
    while not ended:
        _, reward, _, ended, info = env.step(1)
        earned += reward
        assert earned == info["hits"] == so_far[info["n_requests"] - 1]
    assert info["n_requests"] == len(so_far)


@pytest.mark.parametrize(
    ("agent", "requests", "hits"),
    [
        ("arc", "aabcda", 2),
        ("lru", "aabcda", 1),
        ("s3fifo", "aaabcdea", 3),
        ("belady", "abcab", 1),
        ("belady,bypass=true", "abcab", 2),
        ("gdsf", "aabbcab", 4),
        ("gdsf,bypass=false", "aabbcab", 2),
    ],
)
def test_by_hand_with_room_for_two(tmp_path, agent, requests, hits):
    (path := tmp_path / "requests.csv").write_text("\n".join(["item", *requests]))
    assert measures("Eviction", agent, trace=path, capacity=2)["hits"] == hits


def test_s3fifo_works_in_a_small_cache():
    assert measures("Eviction", "s3fifo")["hits"] > measures("Eviction", "fifo")["hits"]


def che(q, capacity=10):
    shares = np.arange(1, 101) ** -0.8
    shares /= shares.sum()

    def cached(time):
        kept = -np.expm1(-shares * time)
        return q * kept / (1 - kept + q * kept)

    return shares @ cached(brentq(lambda time: cached(time).sum() - capacity, 1, 1e4))


STILL = {"drift": "none", "horizon": 1000, "request_rate": 200}
SHARED = {"n_cells": 2, "delivery": "in_range", "link_range": 1e4, **STILL}


@pytest.mark.parametrize(
    ("q", "one", "apart", "delta"),
    [(1, 0.265, 0.263, 0.238), (0.1, 0.334, 0.422, 0.471), (0.01, 0.380, 0.457, 0.514)],
)
def test_qlru_has_the_known_long_run_hit_ratios(q, one, apart, delta):
    """The figures are from an independent simulator. Che's formula is high for so small a cache."""
    alone = measures("Eviction", f"qlru,q={q}", **STILL)["hit_ratio"]
    assert alone == pytest.approx(one, abs=0.006)
    assert alone == pytest.approx(che(q), abs=0.025)
    for cooperate, expected in (("false", apart), ("true", delta)):
        both = measures("Eviction", f"qlru,q={q},cooperate={cooperate}", **SHARED)
        assert both["hit_ratio"] == pytest.approx(expected, abs=0.008)


def test_qlru_meets_ches_formula_in_a_larger_cache():
    ratio = measures("Eviction", "qlru,q=0.2", capacity=40, **STILL)["hit_ratio"]
    assert ratio == pytest.approx(che(0.2, 40), abs=0.005)


def test_a_subclass_keeps_its_own_act():
    class Idle(Lru):
        def act(self, observation):
            return self.encode(np.zeros((1, 100), bool))

    assert measures("Eviction", Idle)["hits"] == 0
    with pytest.raises(ValueError, match=r"pass over Idle\.act"):
        make_agent(Idle, make("Eviction"), per_request=True)
