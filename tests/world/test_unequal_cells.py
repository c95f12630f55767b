"""Settings with a value for each cell, and items with sizes of the user's own."""

import gymnasium as gym
import numpy as np
import pytest

import cacheenv
from cacheenv.agents import make_agent
from cacheenv.agents.registry import AGENTS
from cacheenv.benchmarks.planner_gap import decide
from cacheenv.evaluation.play.episode import play, play_slots
from cacheenv.wrappers import AdmitAction

CITY = "cacheenv/DynamicCity-v0"
SMALL = {"n_cells": 3, "n_users": 14, "n_items": 20, "horizon": 10}
EQUAL = {"capacity": 9, "cell_capacity": 8, "cell_power": 27, "radius": 90, "backhaul_capacity": 5}
CHEAP = {
    "milp": "milp,time_limit=0.05",
    "clustered-regret": "clustered-regret,training=3",
    "s3fifo": "s3fifo,admit_large=true",
}


def unequal(rng):
    return {
        "capacity": rng.permutation([2, 9, 30]),
        "cell_capacity": rng.permutation([3, 7, 16]),
        "cell_power": rng.uniform(20, 40, 3),
        "radius": rng.permutation([60, 110, 170]),
        "backhaul_capacity": rng.permutation([1.5, 6, 40]),
    }


@pytest.mark.parametrize("agent", ["lru", "planner", "rl"])
def test_a_list_of_equal_values_is_that_value(agent):
    def measures(settings):
        env = gym.make(CITY, reward={"cost": 1, "delay": 1, "energy": 1}, **SMALL | settings)
        assert env.unwrapped.view.capacity == 9
        return play(env, make_agent(agent, env, 0), 0).measures

    assert measures({name: [value] * 3 for name, value in EQUAL.items()}) == measures(EQUAL)


class Checked(gym.Wrapper):
    """Asserts each cell's limits after each step, and keeps what the caches held."""

    def __init__(self, env, limits):
        super().__init__(env)
        self.limits, self.most_stored = limits, 0

    def step(self, action):
        view, limits = self.unwrapped.view, self.limits
        costs, users = view.association_cost.copy(), view.user_positions.copy()
        result = super().step(action)
        stored = view.placement @ view.sizes
        self.most_stored = np.maximum(self.most_stored, stored)
        attached = view.association[:, None] == np.arange(3)
        distance = np.linalg.norm(users[:, None] - view.cell_positions, axis=2)
        assert (stored <= limits["capacity"]).all()
        assert ((costs * attached).sum(axis=0) <= limits["cell_capacity"]).all()
        assert (distance * attached <= limits["radius"]).all()
        assert (view._state.accounts["carried"][:-1] <= limits["backhaul_capacity"] + 1e-9).all()
        return result


@pytest.mark.parametrize("name", AGENTS)
def test_no_agent_is_over_any_limit_and_each_uses_the_large_cache(name):
    most = []
    for seed, via in enumerate(["macro", "cell", "macro"]):
        limits = unequal(np.random.default_rng(seed))
        given = {"reward": ["cost", "delay", "hit_ratio"][seed], "misses_via": via}
        env = Checked(gym.make(CITY, **SMALL | limits | given | {"request_rate": 4}), limits)
        play(env, make_agent(CHEAP.get(name, name), env, seed), seed)
        most.append(env.most_stored.max())
    assert max(most) > 9


@pytest.mark.parametrize(
    "name", ["kp-gap", "femtocaching", "leadcache", "aic-clustering", "planner"]
)
def test_a_solver_asks_for_no_more_than_each_cache_holds(name):
    """The simulator would cut a placement that is too large, and so hide the mistake."""
    env = gym.make("cacheenv/JointAssociation-v0", n_cells=3, capacity=[14, 40, 120], horizon=8)
    agent, view = make_agent(name, env, 0), env.unwrapped.view
    observation, _ = env.reset(seed=0)
    agent.reset()
    for _ in range(8):
        action = agent.act(observation)
        wanted = action[: view.placement.size].reshape(3, -1) > -1
        observation, *_ = env.step(action)
        assert np.array_equal(wanted, view.placement)


def gaps_to_the_optimum(seed):
    """For `kp-gap` and `planner` on known demand: the share of `milp`'s expected hits that they
    lose, on a small network whose cells differ in cache size, association capacity and range."""
    rng = np.random.default_rng(seed)
    cells = {"capacity": [8, 20, 45], "cell_capacity": [6, 12, 25], "radius": [80, 110, 160]}
    settings = {name: rng.permutation(values) for name, values in cells.items()}
    sizes = {"n_cells": 3, "n_users": 7, "n_items": 15, "n_tastes": None}
    env = gym.make("cacheenv/JointAssociation-v0", **sizes | settings)
    optimum, exact = decide(env, "milp,time_limit=60", seed)
    assert exact.solution.gap < 1e-6
    hits = [decide(env, f"{name},demand=known", seed)[0] for name in ("kp-gap", "planner")]
    return 1 - np.array(hits) / optimum


def test_the_heuristics_are_near_the_exact_optimum():
    gaps = np.array([gaps_to_the_optimum(seed) for seed in range(6)])
    assert gaps.min() > -1e-6
    assert (gaps.mean(axis=0) < [0.1, 0.01]).all()


@pytest.mark.parametrize("name", ["lru", "arc", "gdsf", "s3fifo,admit_large=true", "belady"])
def test_the_rules_fill_each_cache_request_by_request(name):
    env = gym.make(CITY, **SMALL | {"capacity": [3, 9, 5], "max_size": 1, "request_rate": 9})
    play_slots(env, make_agent(f"{name},per_request=true", env, 0), 0)
    assert env.unwrapped.view.placement.sum(axis=1).tolist() == [3, 9, 5]


def test_bids_and_masks_leave_out_what_a_small_cache_cannot_hold():
    settings = {"n_cells": 2, "item_sizes": [1, 5, 2], "capacity": [2, 8]}
    masked = AdmitAction(gym.make("cacheenv/CoverageHit-v0", **settings))
    masked.reset(seed=0)
    assert masked.action_masks()[:6].tolist() == [True, False, True, True, True, True]
    pairs = cacheenv.bidding_env("CoverageHit", **settings)
    assert (pairs.reset(seed=0)[0][:, 0] == 1).tolist() == [True, False, True, True, True, True]


def test_a_cell_has_its_own_power_and_range():
    places = {"cell_positions": [[0, 0], [100, 0]], "user_positions": [[50, 0], [-70, 0]]}
    env = gym.make("cacheenv/CoverageHit-v0", shadowing=0, wrap=False, **places)
    env.reset(seed=0, options={"cell_power": [20, 30], "radius": [60, 200]})
    view = env.unwrapped.view
    assert view.sinr[0, 1] / view.sinr[0, 0] == pytest.approx(10, rel=1e-5)
    assert (view.link_quality > 0).tolist() == [[True, True], [False, True]]


def test_each_backhaul_carries_at_its_own_rate():
    env = gym.make(CITY, n_cells=2, item_sizes=[6], capacity=6, backhaul_capacity=[2, 3])
    env.reset(seed=0)
    arrived = []
    for _ in range(3):
        env.step(np.ones(env.action_space.shape))
        arrived.append(env.unwrapped.view.arrived[:, 0].tolist())
    assert arrived == [[False, False], [False, True], [True, True]]


@pytest.mark.parametrize(
    ("one", "each", "setting"),
    [
        ("capacity", "capacities", "capacity"),
        ("cell_capacity", "cell_capacities", "cell_capacity"),
        ("backhaul_capacity", "backhaul_capacities", "backhaul_capacity"),
        ("link_range", "link_ranges", "radius"),
    ],
)
def test_the_views_single_value_names_its_plural_where_cells_differ(one, each, setting):
    view = gym.make(CITY, **SMALL | {setting: [70, 80, 90]}).unwrapped.view
    assert getattr(view, each).tolist() == [70, 80, 90]
    with pytest.raises(ValueError, match=f"read view.{each}"):
        getattr(view, one)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"capacity": [5, 6]}, "capacity lists 2 values, but n_cells is 3"),
        ({"radius": []}, "radius lists 0 values"),
        ({"capacity": [5, 0, 6]}, "capacity must be at least 1"),
        ({"capacity": [5, 2, 6], "min_size": 3}, r"capacity \(2 at cell 1\) holds no item"),
        ({"cell_power": [5, 200, 6]}, "cell_power must be at most 100"),
        ({"item_sizes": [1, 2]}, "n_items is 20 by the settings, but 2 by item_sizes"),
        ({"item_sizes": [0] * 20}, "item_sizes must be at least 1"),
    ],
)
def test_a_bad_list_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        gym.make(CITY, **SMALL | settings)


def test_a_sites_file_gives_each_cell_its_values(tmp_path, small_trace):
    path = tmp_path / "sites.csv"
    path.write_text("x,y,disk,link\n900,0,7,1\n0,0,5,2.5\n60,0,20,4\n")
    columns = {"capacity": "disk", "backhaul_capacity": "link"}
    given = {"sites": path, "site_columns": columns, "misses_via": "cell"}
    view = gym.make(CITY, n_cells=2, **given).unwrapped.view
    assert (view.capacities.tolist(), view.backhaul_capacities.tolist()) == ([5, 20], [2.5, 4])
    replay = gym.make("cacheenv/TraceReplay-v0", trace=small_trace, **given)
    assert replay.unwrapped.view.capacities.tolist() == [7, 5, 20]
    with pytest.raises(ValueError, match="by the sites' column"):
        gym.make(CITY, capacity=9, **given)


def test_items_have_the_given_sizes_and_a_seed_keeps_its_requests():
    def episode(**settings):
        env = gym.make(CITY, **settings)
        env.reset(seed=0)
        info = env.step(env.action_space.sample())[4]
        view = env.unwrapped.view
        assert info["requested_size"] == view.sizes[view.requests.item].sum()
        return view.sizes.tolist(), view.requests.item.tolist()

    sizes, requests = episode(item_sizes=np.array([30, 2, 2, 11]))
    assert sizes == [30, 2, 2, 11]
    assert requests == episode(n_items=4)[1]
