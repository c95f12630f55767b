"""`collaborative`, `bid-rule`, and cells that take turns."""

import itertools

import numpy as np
import pytest

from cacheenv.agents import make_agent
from cacheenv.agents.classic import collaborative
from cacheenv.agents.classic.regrouping import regroup_users
from cacheenv.agents.classic.trend import TrendFilter
from cacheenv.agents.classic.turns import place_in_turns
from cacheenv.agents.reach import cache_reach
from cacheenv.engine.tiers import ORIGIN
from cacheenv.evaluation.play.episode import play
from cacheenv.registration import make


def reward(name, agent, **settings):
    env = make(name, settings)
    return play(env, make_agent(agent, env, 0), 0).measures["reward"]


@pytest.mark.parametrize("delivery", ["associated", "in_range", "cooperative"])
def test_turns_end_where_no_cell_can_do_better(delivery):
    """Each cell's every other cache is tried, in money."""
    small = {"n_cells": 3, "n_users": 9, "n_items": 6, "capacity": [5, 9, 12], "cluster_size": 2}
    env = make("DynamicCity", small | {"delivery": delivery, "drift": "none", "fetch_cost": 0})
    env.reset(seed=0)
    view, rng, encoder = env.unwrapped.view, np.random.default_rng(0), make_agent("lfu", env)
    tier = cache_reach(view).tier
    demand = rng.random((len(tier), 6)) ** 4

    def saved(placement):
        nearest = np.where(placement, tier[:, :, None], ORIGIN).min(axis=1)
        gain = (demand * np.array(view.prices.savings)[nearest]).sum(axis=0)
        return (gain - view.storage_cost * placement.sum(axis=0)) @ view.sizes

    for _ in range(8):
        placement = place_in_turns(view, tier, demand, 5, 0, rng)
        env.step(encoder.encode(placement))
    assert (view.placement == placement).all() and placement.any()
    for cell, cache in itertools.product(range(3), itertools.product([False, True], repeat=6)):
        other = placement.copy()
        other[cell] = cache
        if view.sizes @ cache <= view.capacities[cell]:
            assert saved(other) <= saved(placement) + 1e-3


@pytest.mark.parametrize(("payback", "kept"), [(9, False), (11, True)])
def test_a_copy_must_repay_its_fetch(payback, kept):
    """A hit saves what a fetch costs, and comes once in ten slots."""
    env = make("BanditCache", {"n_items": 1})
    env.reset(seed=0)
    tier, demand, rng = np.zeros((1, 1), int), np.full((1, 1), 0.1), np.random.default_rng(0)
    assert place_in_turns(env.unwrapped.view, tier, demand, payback, 0, rng).item() == kept


def test_similar_users_are_those_of_the_same_taste():
    env = make("DynamicCity", {"horizon": 100})
    play(env, agent := make_agent("collaborative", env, 0), 0)
    taste = env.unwrapped.truth().factors()[0].argmax(axis=1)
    weights = np.maximum(agent.similarity, 0)
    assert weights[taste[:, None] == taste].sum() > 0.8 * weights.sum()


def test_with_too_many_users_cells_are_compared(monkeypatch):
    monkeypatch.setattr(collaborative, "_MOST_WORK", 0)
    for name in ("DynamicCity", "CoverageHit", "HiddenCity"):
        ours, theirs = (reward(name, each, horizon=60) for each in ("collaborative", "lfu"))
        assert ours > theirs, name


def test_the_short_rules_beat_counting_in_the_city():
    rival = reward("DynamicCity", "decayed-lfu,half_life=4,margin=0.5,cooperate=true", horizon=100)
    for name in ("collaborative", "bid-rule"):
        assert reward("DynamicCity", name, horizon=100) > rival


@pytest.mark.parametrize("name", ["thompson", "cucb"])
def test_bandits_gain_by_taking_turns(name):
    alone, together = (
        reward("HiddenCity", f"{name},half_life=8,{more}", horizon=100)
        for more in ("cooperate=true", "payback=4")
    )
    assert together > alone


def test_bid_rule_leaves_weak_links_to_the_macro_cell():
    env = make("CongestedHighway", {"horizon": 12})
    env.reset(seed=0)
    view, agent = env.unwrapped.view, make_agent("bid-rule,threshold=4,strength=0.8", env)
    agent.reset()
    for _ in range(12):
        quality = view.link_quality.copy()
        env.step(agent.act(None))
        users = np.flatnonzero(view.association >= 0)
        assert (quality[users, view.association[users]] > 4).all()
    assert len(users)


def test_the_size_exponent_and_the_relative_margin():
    env = make("Highway", {"n_cells": 1, "n_items": 4, "max_size": 9})
    env.reset(seed=0)
    agent = make_agent("decayed-lfu,size_exponent=0.5,relative_margin=0.25", env)
    env.step(agent.encode([[True, False, False, False]]))
    expected = np.array([[5, 4, 4, 4]]) / np.sqrt(env.unwrapped.view.sizes)
    assert agent.values(np.full((1, 4), 4.0)) == pytest.approx(expected)


def test_a_swap_makes_the_exchange_that_turns_cannot():
    """Each cell holds what the other's users like more, and neither may drop the only copy."""
    settings = {"n_cells": 2, "n_items": 2, "capacity": 1, "cluster_size": 2, "storage_cost": 0}
    env = make("MobilityCost", settings)
    env.reset(seed=0)
    env.step(make_agent("lfu", env).encode(np.eye(2, dtype=bool)))
    tier, demand, rng = 1 - np.eye(2, dtype=int), 2 - np.eye(2), np.random.default_rng(0)
    for swaps in (False, True):
        placement = place_in_turns(env.unwrapped.view, tier, demand, 1e9, 0, rng, swaps)
        assert (placement == (np.eye(2) != swaps)).all()


def test_a_cell_orders_only_what_its_backhaul_can_start():
    env = make("Highway", {"n_cells": 1, "n_items": 9, "max_size": 1, "backhaul_capacity": 2})
    env.reset(seed=0)
    demand, rng = np.arange(1.0, 10)[None], np.random.default_rng(0)
    placement = place_in_turns(env.unwrapped.view, np.zeros((1, 1), int), demand, 5, 0, rng)
    assert np.flatnonzero(placement).tolist() == [7, 8]


def test_the_trend_filter_finds_steady_rates_and_hopes_for_unwatched_items():
    trend = TrendFilter(3, 0.1)
    for _ in range(60):
        trend.add(np.array([10, 80, 0]), np.array([20, 20, 0]))
    assert trend.levels(0)[:2] == pytest.approx([0.5, 4], rel=0.2)
    hope = trend.levels(3) / trend.levels(0)
    assert hope[2] > 1.5 and hope[:2].max() < 1.1


def test_regrouping_finds_the_best_association():
    """Every association is tried. With equal sizes, a cell's best cache is its top items."""
    small = {"n_cells": 2, "n_users": 6, "n_items": 8, "capacity": 2, "min_size": 1, "max_size": 1}
    env = make("JointAssociation", small | {"cell_capacity": [20, 30]})
    env.reset(seed=0)
    view, rng = env.unwrapped.view, np.random.default_rng(0)
    rates = rng.random((6, 8)) ** 4

    def hits(cells):
        members = np.array(cells)[:, None] == np.arange(2)
        fits = ((members * view.association_cost).sum(axis=0) <= view.cell_capacities).all()
        return np.sort(members.T @ rates)[:, -2:].sum() * (
            fits and view.link_quality[members].all()
        )

    cells = np.full(6, -1)
    for _ in range(20):
        cells = regroup_users(view, rates, cells, 100, rng)
    assert hits(cells) == pytest.approx(max(map(hits, itertools.product([-1, 0, 1], repeat=6))))


def test_least_delay_beats_a_threshold_under_congestion():
    agents = (f"decayed-lfu,association={rule}" for rule in ("least-delay", 4, "strongest"))
    first, second, third = (reward("CongestedHighway", agent, horizon=150) for agent in agents)
    assert first > second > third


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"request_rate": 0},
        {"link_range": 0.01},
        {"n_cells": 1},
        {"n_users": 1},
        {"feedback": "hits", "misses_via": "macro"},
        {"reward": {"energy": 1, "cost": 1}, "associates": True},
        {"n_cells": 2, "capacity": [40, 90], "backhaul_capacity": [1, 5]},
    ],
)
@pytest.mark.filterwarnings("ignore:about 100% of the requests")
def test_every_option_of_collaborative_runs(any_env, settings):
    name, needs = any_env
    if needs and settings.keys() & {"request_rate", "n_users"}:
        pytest.skip("a trace fixes its own requests")
    env = make(name, {"horizon": 4, **(needs or {"n_users": 8, "n_items": 12}), **settings})
    for options in ("trend=1,swaps=true,tries=5", "association=least-delay,prior=1"):
        assert np.isfinite(
            play(env, make_agent(f"collaborative,{options}", env, 0), 0).rewards
        ).all()
