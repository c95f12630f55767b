"""The limited backhaul, worked by hand."""

import gymnasium as gym
import numpy as np
import pytest

from cacheenv.agents import make_agent
from cacheenv.credit.meter import CreditMeter
from cacheenv.registration import make

INSTANT = {"unit_bits": 1e-9}  # so that the air takes no time


def test_fetches_queue_by_score_and_serve_once_they_arrive(scripted):
    play = scripted("abc " * 5, {"a": 3, "b": 1, "c": 4}, backhaul_capacity=2)
    hits, backlog = [], []
    for _ in range(5):
        hits.append(play("cab")["hits"])
        backlog.append(play.view.backlog[0])
        assert play.observation["backlog"][0, 0] == backlog[-1]
        if len(hits) == 3:
            shares = [play.observation["arriving"][0, play.index[name]] for name in "abc"]
            assert shares == pytest.approx([1 / 3, 1, 0])
    assert (hits, backlog) == ([0, 1, 1, 3, 3], [6, 4, 2, 0, 0])


def test_dropping_an_item_cancels_its_fetch(scripted):
    play = scripted("ab " * 4, {"a": 5, "b": 2}, backhaul_capacity=2)
    assert [play(cached)["hits"] for cached in ("ab", "b", "ab", "ab")] == [0, 1, 1, 1]
    assert play.view.arriving[0, play.index["a"]] == 1  # it began again


def test_delayed_hits(scripted):
    """A miss waits 3 slots, and four requests in a row wait 6 in all (Atre et al.)."""
    play = scripted("a a a a", {"a": 3}, backhaul_capacity=1, misses_via="cell", **INSTANT)
    infos = [play(cached) for cached in ("", "a", "a", "a")]
    assert [info["delay"] for info in infos] == pytest.approx([3, 2, 1, 0], abs=1e-9)
    assert [info["delayed_hits"] for info in infos] == [0, 1, 1, 0]
    assert [info["hits"] for info in infos] == [0, 0, 0, 1]


def test_misses_go_ahead_of_fetches(scripted):
    settings = {"backhaul_capacity": 2, "misses_via": "cell", "slot_seconds": 10, **INSTANT}
    play = scripted("b bcb a a a", {"a": 5, "b": 1, "c": 2}, **settings)
    assert play("a")["delay"] == pytest.approx(5)  # b, and then 1 of a's 5
    assert play("a")["delay"] == pytest.approx((5 + 15 + 5) / 3)  # 1 of c is left
    assert play.view.backlog[0] == 1 + 4
    assert play("a")["delay"] == pytest.approx(25)  # a joins the misses, behind c
    assert [play("a")["delay"] for _ in range(2)] == pytest.approx([15, 5])


def test_an_item_that_just_came_through_is_kept_without_a_second_fetch(scripted):
    play = scripted("a a", {"a": 2}, backhaul_capacity=2, misses_via="cell")
    play()
    assert play("a")["hits"] == 1


def test_a_full_queue_leaves_misses_to_the_macro_cell(scripted):
    settings = {"backhaul_capacity": 1, "misses_via": "cell", "backhaul_buffer": 3}
    play = scripted("abc", dict.fromkeys("abc", 2), **settings)
    play()
    assert play.view.backlog[0] == 4 - 1
    assert play.view._state.accounts["sent"].tolist() == [2, 1]


@pytest.mark.parametrize("via", ["macro", "cell"])
@pytest.mark.parametrize("capacity", [0.3, 7.0, 60.0])
def test_what_is_ordered_is_carried_cancelled_or_waiting(via, capacity):
    settings = {"backhaul_capacity": capacity, "misses_via": via, "delivery": "associated"}
    env = gym.make("cacheenv/DynamicCity-v0", request_rate=3, **settings)
    env.reset(seed=0)
    env.action_space.seed(0)
    view, link = env.view, env.view._effects.backhaul
    for slot in range(120):
        if slot % 6 == 0:
            action = env.action_space.sample()
        left, missed = view.arriving.copy(), link.due > 0
        there = view.arrived | link.landed
        observation = env.step(action)[0]
        cancelled = left * (~view.placement & ~missed)
        coming = (view.arriving > 0) | link.landed | (view.arrived & ~there)
        ordered = view.sizes * (coming & (left - cancelled == 0))
        carried = view._state.accounts["carried"][:-1]
        assert (left - cancelled + ordered).sum(axis=1) == pytest.approx(carried + view.backlog)
        assert view.backlog == pytest.approx(view.arriving.sum(axis=1))
        assert carried[view.backlog > 1e-6] == pytest.approx(capacity)
        assert carried.max() <= capacity + 1e-9
        assert view.backlog.max() <= view.capacity + 4 * capacity + 8
        assert not (view.arrived & ~view.placement).any()
        assert observation in env.observation_space


def test_an_ample_backhaul_changes_nothing():
    def rewards(**settings):
        env = gym.make("cacheenv/DynamicCity-v0", **settings)
        env.reset(seed=0)
        env.action_space.seed(0)
        steps = [env.step(env.action_space.sample()) for _ in range(30)]
        return [[step[1], step[4]["delay"], step[4]["energy"]] for step in steps]

    np.testing.assert_allclose(rewards(backhaul_capacity=36), rewards())


def test_credit_charges_no_fetch_for_an_item_that_came_as_a_miss():
    env = make("CongestedHighway", {"reward": "cost", "fetch_cost": 100, "horizon": 20})
    env.reset(seed=0)
    view, agent, n_free = env.unwrapped.view, make_agent("lru", env), 0
    agent.reset()
    meter = CreditMeter(view)
    for _ in range(20):
        meter.before_slot()
        free = view.free_to_keep & ~view.placement
        fetches = env.step(agent.act(None))[4]["fetches"]
        assert np.count_nonzero(meter.after_slot().fetches) == fetches
        n_free += np.count_nonzero(free & view.placement)
    assert n_free > 20
