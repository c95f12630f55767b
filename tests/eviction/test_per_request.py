"""Play request by request keeps the same books as the slot's step."""

import numpy as np
import pytest

from cacheenv.agents import make_agent
from cacheenv.env import CacheEnv
from cacheenv.evaluation import evaluate
from cacheenv.evaluation.play.episode import play
from cacheenv.eviction.env import EvictionEnv
from cacheenv.registration import make
from cacheenv.scenarios.eviction import Eviction

FREE = ("n_requests", "hits", "local_hits", "neighbor_hits", "byte_hit_ratio", "delay")
FREE += ("offloading_gain", "handovers", "outages")
MOVING = {"n_cells": 4, "n_users": 12, "radius": 150, "mobility": "crowds", "speed": 40}
NETWORKS = [
    {"delivery": "associated"},
    {"delivery": "in_range"},
    {"delivery": "cooperative", "cluster_size": 2},
    {"delivery": "cooperative", "associates": True, "cell_capacity": 4},
]
MODELS = [
    {"fading": "rayleigh", "link": "realistic", "delivery": "in_range"},
    {"handover_time": 0.1, "hysteresis": 6, "delivery": "cooperative"},
    {"handover_time": 0.1, "hysteresis": 6, "associates": True, "fading": "rayleigh"},
]


def measures(name, agent, **settings):
    env = make(name, settings)
    return play(env, make_agent(agent, env, 0), 0).measures


@pytest.mark.parametrize(
    "network", [*NETWORKS, *(pytest.param(each, marks=pytest.mark.slow) for each in MODELS)]
)
def test_the_measures_are_those_of_the_same_caches_set_once_a_slot(small_trace, network):
    """With one request a slot, the slot's step can replay the placements."""
    settings = {"trace": small_trace, "slot": 1, "capacity": 9, "horizon": 250, **MOVING, **network}
    env, twin = make("TraceReplay", settings), make("TraceReplay", settings)
    play_to, encoder = (
        make_agent("lru,per_request=true", env)._by_request(0),
        make_agent("lru", twin),
    )
    twin.reset(seed=0)
    for slot in range(250):
        info = twin.step(encoder.encode(env.unwrapped.view.placement.copy()))[4]
        ours = play_to(slot + 1).measures[slot]
        assert [ours[name] for name in FREE] == pytest.approx([info[name] for name in FREE])
    totals = play_to(250).measures
    assert totals["hits"].sum() > 20 and totals["handovers"].sum() > 0


def test_a_slot_of_many_requests_is_booked_in_full():
    """Caches that admit nothing, beside empty ones."""
    settings = {"reward": {"delay": 1, "energy": 1}, "horizon": 30}
    ours, empty = (
        measures("DynamicCity", f"qlru,q=0,per_request={when}", **settings)
        for when in ("true", "false")
    )
    assert ours == pytest.approx(empty)


@pytest.mark.parametrize("agent", ["lru", "gdsf", "qlru,q=0.5"])
@pytest.mark.parametrize(
    "network",
    [
        {"delivery": "in_range"},
        {"delivery": "cooperative", "cluster_size": 2},
        {"handover_time": 0.1},
        {"backhaul_capacity": 2},
        {"backhaul_capacity": 2, "misses_via": "cell"},
    ],
)
def test_the_same_admissions_cost_the_same_either_way(small_trace, agent, network):
    """The slot's step replays the placements. Nothing is admitted in the last slot, whose fetch
    only one of the two would have paid."""
    settings = {"trace": small_trace, "slot": 1, "capacity": 9, "horizon": 120, **MOVING, **network}
    prices = {"fetch_cost": 50, "storage_power": 0}  # storage starts a slot apart
    env, twin = (make("TraceReplay", settings | prices) for _ in range(2))
    play_to = make_agent(f"{agent},per_request=true", env, 0)._by_request(0)
    view, encoder, theirs, admitted = env.unwrapped.view, make_agent("lru", twin), [], []
    twin.reset(seed=0)
    for slot in range(120):
        before = view.placement.copy()
        theirs.append(twin.step(encoder.encode(before))[4])
        ours = play_to(slot + 1).measures
        admitted.append((view.placement & ~before).sum())
    end = np.flatnonzero(np.equal(admitted, 0))[-1] + 1
    for name in ("fetches", "cost", "energy"):
        total = sum(info[name] for info in theirs[:end])
        assert ours[name][:end].sum() == pytest.approx(total, rel=1e-6), name
    free = sum(admitted[:end]) - ours["fetches"][:end].sum()
    assert sum(admitted) > 20 and (free > 20 if "misses_via" in network else free == 0)


def test_storage_is_charged():
    free, dear = (measures("Eviction", "lru", storage_cost=price)["cost"] for price in (0, 2))
    assert dear - free == pytest.approx(2 * 10, abs=0.1)


def test_every_scenario_plays_request_by_request(any_env):
    name, needs = any_env
    env = make(name, {"horizon": 12, **needs})
    if env.unwrapped.scenario.feedback == "hits":
        with pytest.raises(ValueError, match="hides the misses"):
            make_agent("lru,per_request=true", env)
        return
    ours, theirs = (play(env, make_agent(a, env), 0) for a in ("lru,per_request=true", "lru"))
    assert ours.measures["n_requests"] == theirs.measures["n_requests"]
    assert ours.measures["hits"] > 0 and np.isfinite(ours.rewards).all()


@pytest.mark.parametrize(("via", "fetches"), [("macro", 1), ("cell", 0)])
def test_an_admitted_item_waits_for_a_limited_backhaul(tmp_path, via, fetches):
    """It takes three slots. As a miss it starts at once; as a fetch, in the next slot, and then
    serves in the slot in which it arrives."""
    (path := tmp_path / "requests.csv").write_text("\n".join(["item,size", *["a,3"] * 7]))
    link = {"backhaul_capacity": 1, "misses_via": via}
    ours = measures("Eviction", "lru", trace=path, slot=1, capacity=3, **link)
    assert (ours["hits"], ours["fetches"]) == (4, fetches)
    assert ours["delayed_hits"] == (2 if via == "cell" else 0)


def test_a_custom_reward_is_paid():
    class Doubled(Eviction):
        def custom_reward(self, measures):
            return 2 * measures["hits"]

    env = CacheEnv(Doubled, horizon=20)
    episode = play(env, make_agent("lru", env), 0)
    assert episode.rewards.sum() == 2 * episode.measures["hits"] > 0
    env, total, ended = EvictionEnv(Doubled, horizon=20), 0, False
    first = env.reset(seed=0)[1]
    while not ended:
        _, reward, _, ended, info = env.step(1)
        total += reward
    assert 2 * (info["hits"] - first["hits"]) <= total <= 2 * info["hits"] == episode.rewards.sum()


def test_no_cluster_serves_what_it_has_dropped():
    # Nine cells with one place each hold at most 9 of 100 items that are equally popular.
    settings = {"capacity": 1, "zipf": 0, "horizon": 50}
    table = evaluate("MobilityCost", ["lru,per_request=true"], 1, settings=settings)
    assert 0.05 < table["hit_ratio"].item() < 0.1
