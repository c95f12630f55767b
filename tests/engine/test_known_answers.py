"""The simulator against closed forms and cases worked by hand."""

import math

import gymnasium as gym
import numpy as np
import pytest

from cacheenv.engine.decision import encode


def total_hit_ratio(env, action, episodes, slots):
    hits = requests = 0
    for seed in range(episodes):
        env.reset(seed=seed)
        for _ in range(slots):
            info = env.step(action())[4]
            hits, requests = hits + info["hits"], requests + info["n_requests"]
    return hits / requests


def test_uniform_demand_gives_capacity_over_catalogue():
    env = gym.make("cacheenv/SmallCellDelay-v0", zipf=0)
    action = np.linspace(0, 1, env.action_space.shape[0])
    assert total_hit_ratio(env, lambda: action, 2, 500) == pytest.approx(10 / 30, abs=0.004)


def test_random_placement_in_a_helper_cluster():
    env = gym.make("cacheenv/HelperCluster-v0")
    env.action_space.seed(0)
    ratio = total_hit_ratio(env, env.action_space.sample, 10, 200)
    assert env.view.placement.sum(axis=1).tolist() == [11] * 10
    assert ratio == pytest.approx(1 - (139 / 150) ** 10, abs=0.005)


@pytest.mark.parametrize(("n_cells", "poisson_limit"), [(12, False), (144, True)])
def test_coverage_meets_the_closed_form(n_cells, poisson_limit):
    env = gym.make("cacheenv/CoverageHit-v0", n_cells=n_cells, n_items=4, capacity=4, zipf=0)
    holders = n_cells * np.array([12, 6, 2, 0]) // 12
    disc = math.pi * 600**2 / (n_cells * 500**2)
    found = 1 - np.exp(-holders * disc) if poisson_limit else 1 - (1 - disc) ** holders
    rng = np.random.default_rng(0)

    def action():
        return encode(rng.permutation(n_cells)[:, None] < holders)

    assert total_hit_ratio(env, action, 400, 2) == pytest.approx(found.mean(), abs=0.008)


@pytest.fixture
def two_users(tmp_path):
    """Cells at x = 0 and 100, the macro cell at 300. User 0 stands at 20 and asks for a, a, b;
    user 1 stands at 60 and asks for b. Item a has size 1 and b has size 2."""
    path = tmp_path / "requests.csv"
    path.write_text("user,item,size\nx,a,1\ny,b,2\nx,a,1\nx,a,1\nx,b,2\ny,b,2\n")

    def make(**settings):
        env = gym.make(
            "cacheenv/TraceReplay-v0",
            trace=path,
            trace_start="33%",  # the first two rows only make the items known
            capacity=2,
            cell_positions=[[0, 0], [100, 0]],
            user_positions=[[20, 0], [60, 0]],
            shadowing=0,
            macro_shadowing=0,
            macro_users=4,
            unit_bits=1e6,
            **settings,
        )
        env.reset(seed=0)
        return env, encode(np.array([env.view.sizes == 1, env.view.sizes == 2]))

    return make


# Received powers in dBm: 30 - 140.7 - 36.7 log10(km) and 46 - 128.1 - 37.6 log10(km).
USER_0 = {"own": -48.3478, "other": -70.4434, "macro": -61.3131}  # at 20, 80 and 280 m
USER_1 = {"own": -59.3956, "other": -65.8582, "macro": -58.7959}  # at 40, 60 and 240 m
NOISE = -98.0103  # -174 + 10 log10(5e6) + 9


def efficiency(powers, station, bands):
    """On a shared band each tier has half of it, and the small cells interfere with each other."""
    milliwatts = {name: 10 ** (dbm / 10) for name, dbm in powers.items()}
    noise = 10 ** (NOISE / 10) / (2 if bands == "shared" else 1)
    interference = milliwatts["other"] if bands == "shared" and station == "own" else 0
    return math.log2(1 + milliwatts[station] / (noise + interference))


@pytest.mark.parametrize("bands", ["separate", "shared"])
def test_two_cells_by_hand(two_users, bands):
    env, action = two_users(bands=bands, reward="delay")
    near, far = efficiency(USER_0, "own", bands), efficiency(USER_1, "own", bands)
    macro = efficiency(USER_0, "macro", bands)
    assert np.diag(env.view.link_quality) == pytest.approx([near, far], rel=1e-4)

    _, reward, _, _, info = env.step(action)
    # Cell 0 splits its band between two requests, and the macro cell between one and four others.
    band = 2.5e6 if bands == "shared" else 5e6
    delays = [1e6 / (band / 2 * near)] * 2 + [2e6 / (band / 5 * macro), 2e6 / (band * far)]
    assert -reward == info["delay"] == pytest.approx(np.mean(delays), rel=1e-4)
    assert env.view.cell_delay == pytest.approx([sum(delays[:3]), delays[3]], rel=1e-4)
    assert info["offloading_gain"] == pytest.approx((near + far) / (macro / 5), rel=1e-4)
    assert (info["hit_ratio"], info["byte_hit_ratio"], info["fetches"]) == (3 / 4, 4 / 6, 2)


@pytest.mark.parametrize(
    ("settings", "price", "neighbor_hits"),
    [
        ({"delivery": "associated"}, 563, 0),
        ({"delivery": "in_range"}, 180, 0),
        ({"delivery": "in_range", "radius": 70}, 563, 0),
        ({"delivery": "cooperative"}, 180, 0),
        ({"delivery": "cooperative", "radius": 70}, 365, 1),
        ({"delivery": "cooperative", "radius": 70, "cluster_size": 1}, 550, 1),
    ],
)
def test_delivery_rules_and_costs_by_hand(two_users, settings, price, neighbor_hits):
    """`price` is that of user 0's request for b, which only the other cell holds."""
    env, action = two_users(reward="cost", storage_cost=1.5, fetch_cost=10, **settings)
    _, reward, _, _, info = env.step(action)
    cost = 4 * 180 + 2 * price + 3 * (1.5 + 10)
    assert (info["cost"], info["neighbor_hits"]) == (cost, neighbor_hits)
    assert reward == pytest.approx(1 - cost / (6 * 563))


def test_interference_puts_a_weak_cell_out_of_range(two_users):
    """User 0 hears the other cell at -22 dB, and user 1 at -6.5 dB."""
    env, _ = two_users(bands="shared")
    assert (env.view.link_quality > 0).tolist() == [[True, False], [True, True]]


def test_a_shared_band_gives_delays_of_seconds():
    for seed in range(10):
        delays = []
        for bands in ("separate", "shared"):
            env = gym.make("cacheenv/SmallCellDelay-v0", bands=bands)
            env.reset(seed=seed)
            env.action_space.seed(seed)
            delays.append(np.mean([env.step(env.action_space.sample())[1] for _ in range(20)]))
        assert 1 < delays[1] / delays[0] < 10


def test_where_cells_choose_users_a_delay_falls_on_all_in_range(two_users):
    env, action = two_users(associates=True, reward="delay", radius=70)
    info = env.step(np.r_[action, 1, -1, -1, 1])[4]
    first, second = env.view.cell_delay  # user 0 is in range of cell 0, and user 1 of both
    assert info["cell_rewards"] == pytest.approx([-(first + second / 2) / 4, -second / 2 / 4])


def test_a_hop_between_cells_takes_time(two_users):
    delays = []
    for rate in (1e6, 2e6):
        env, action = two_users(delivery="cooperative", radius=70, backhaul_rate=rate)
        delays.append(env.step(action)[4]["delay"])
    assert delays[0] - delays[1] == pytest.approx((2e6 / 1e6 - 2e6 / 2e6) / 4)


def test_an_empty_slot():
    env = gym.make("cacheenv/JointAssociation-v0", request_rate=0)
    env.reset(seed=0)
    _, reward, _, _, info = env.step(env.action_space.sample())
    assert (reward, info["n_requests"], info["delay"]) == (0, 0, 0)


def test_a_bursty_trace_averages_to_the_share_of_cost_saved(small_trace):
    env = gym.make("cacheenv/MobilityCost-v0", trace=small_trace, slot="10s")
    env.reset(seed=0)
    steps = [env.step(np.zeros(env.action_space.shape)) for _ in range(env.view.horizon)]
    cost, size = (sum(step[4][key] for step in steps) for key in ("cost", "requested_size"))
    assert np.mean([step[1] for step in steps]) == pytest.approx(1 - cost / (563 * size))
