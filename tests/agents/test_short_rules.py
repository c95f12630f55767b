"""`collaborative`, `bid-rule`, and cells that take turns."""

import itertools

import numpy as np
import pytest

from cacheenv.agents import make_agent
from cacheenv.agents.classic import collaborative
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
    assert (agent.similarity() * (taste[:, None] == taste)).sum(axis=1).mean() > 0.8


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
    env = make("CongestedHighway", {"horizon": 5})
    env.reset(seed=0)
    view, agent = env.unwrapped.view, make_agent("bid-rule,threshold=4", env)
    agent.reset()
    for _ in range(5):
        quality = view.link_quality.copy()
        env.step(agent.act(None))
        users = np.flatnonzero(view.association >= 0)
        assert len(users) and (quality[users, view.association[users]] > 4).all()


def test_the_size_exponent_and_the_relative_margin():
    env = make("Highway", {"n_cells": 1, "n_items": 4, "max_size": 9})
    env.reset(seed=0)
    agent = make_agent("decayed-lfu,size_exponent=0.5,relative_margin=0.25", env)
    env.step(agent.encode([[True, False, False, False]]))
    expected = np.array([[5, 4, 4, 4]]) / np.sqrt(env.unwrapped.view.sizes)
    assert agent.values(np.full((1, 4), 4.0)) == pytest.approx(expected)
