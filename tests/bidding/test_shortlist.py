"""The shortlist must be long enough to fill a cache with whatever items win."""

import numpy as np
import pytest

import cacheenv
from cacheenv.bidding.market import Market
from cacheenv.evaluation import evaluate
from cacheenv.registration import make

TRACES = [
    "cloudphysics-trace/cloudPhysicsIO.oracleGeneral.bin",
    "adaptsize-trace/request.trace.xz",
    "movielens-latest-small/ratings.csv",
]


@pytest.mark.parametrize("source", ["trace", "item_sizes"])
def test_bids_fill_a_cache_where_many_items_are_far_below_the_median_size(source, tmp_path):
    sizes = [1] * 400 + [200] * 600
    settings = {"item_sizes": sizes, "zipf": 0, "request_rate": 20}
    if source == "trace":
        items = np.random.default_rng(0).integers(1000, size=6000)
        rows = [f"{time},i{item},{sizes[item]}" for time, item in enumerate(items)]
        (path := tmp_path / "trace.csv").write_text("\n".join(["time,item,size", *rows]))
        settings = {"trace": path, "slot": 500}
    pairs = cacheenv.bidding_env("CoverageHit", n_cells=1, capacity=1000, **settings)
    pairs.reset(seed=0)
    for _ in range(10):
        pairs.step(np.zeros(pairs.num_envs))
    view = pairs._networks[0].core.view
    assert view.placement[0] @ view.sizes > 800


@pytest.mark.parametrize(
    ("settings", "shortlist", "changes"),
    [
        ({}, 60, False),
        ({}, 10, True),
        ({"n_cells": 8}, 60, False),  # a user bids for at most eight cells
        ({"n_cells": 25}, 60, True),
        ({"n_cells": 25, "associates": False}, 60, False),
    ],
)
def test_pairs_change_only_where_a_shortlist_leaves_some_out(settings, shortlist, changes):
    env = make("DynamicCity", {"n_users": 12, "n_items": 60, "capacity": 12} | settings)
    env.reset(seed=0)
    market, seen = Market(env.unwrapped.view, shortlist=shortlist), set()
    for _ in range(100):
        env.step(market.play(lambda observations: np.zeros(len(observations))))
        seen.add(market.pairs().tobytes())
    assert market.pairs_change == changes == (len(seen) > 1)


@pytest.mark.slow
@pytest.mark.parametrize("trace", TRACES)
def test_rl_is_level_with_decayed_lfu_on_real_traces(public_data, trace):
    path = str(public_data / trace)
    capacity = int(cacheenv.Scenario(trace=path).replay.sizes.sum()) // 100
    settings = {"trace": path, "trace_start": "70%", "slot": 200, "capacity": capacity}
    rl, rule = evaluate("TraceReplay", ["rl", "decayed-lfu"], 1, 0, settings)["hit_ratio"]
    assert rl > 0.97 * rule
