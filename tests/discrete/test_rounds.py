"""The choices on offer and their features, against counts that are made by hand."""

import gymnasium as gym
import numpy as np
import pytest

from cacheenv.discrete.features import FEATURES
from cacheenv.discrete.rounds import Rounds
from cacheenv.engine.tiers import tier_table


def started(name, seed=0, **settings):
    env = gym.make(f"cacheenv/{name}-v0", **settings)
    env.reset(seed=seed)
    return env.view, Rounds(env)


def play_slot(rounds, choose):
    while not rounds.end_round(choose(rounds)):
        pass
    reward, ended = rounds.play_slot()
    rounds.begin_slot()
    return reward, ended


def at_random(rng):
    return lambda rounds: rng.integers(5, size=len(rounds.masks))


def by_long_counts(rounds):
    leads = rounds.observations[:, [FEATURES.index(f"swap{k}_local_128") for k in (1, 2, 3, 4)]]
    return np.where(leads.max(axis=1) > 0.05, 1 + leads.argmax(axis=1), 0)


@pytest.mark.parametrize("seed", range(6))
def test_the_simulator_carries_out_exactly_what_was_chosen(seed):
    """So no choice breaks a limit, with unequal sizes and cells."""
    rng = np.random.default_rng(seed)
    limits = {key: rng.integers(1, 30, 7).tolist() for key in ("capacity", "cell_capacity")}
    delivery = ["associated", "in_range", "cooperative"][seed % 3]
    view, rounds = started("DynamicCity", seed, n_items=25, delivery=delivery, **limits)
    for _ in range(15):
        while not rounds.end_round(at_random(rng)(rounds)):
            pass
        rounds.play_slot()
        assert np.array_equal(view.placement, rounds.choices.swaps.placement)
        assert np.array_equal(view.association, rounds.choices.moves.cells)
        assert np.array_equal(
            view.capacities - view.placement @ view.sizes, rounds.choices.swaps.spare
        )
        rounds.begin_slot()
    assert view.placement.any()


@pytest.mark.parametrize("name", ["CoverageHit", "MobilityCost", "JointAssociation"])
def test_a_swaps_lead_follows_from_the_requests_that_depend_on_each_copy(name):
    view, rounds = started(name, n_items=30)
    counts, rng, n_slots = np.zeros((view.n_users, view.n_items)), np.random.default_rng(0), 12
    for _ in range(n_slots):
        play_slot(rounds, at_random(rng))
        np.add.at(counts, (view.requests.user, view.requests.item), 1 / n_slots)
    cells = rounds.choices.moves.cells if view.associates else view.association
    tiers = tier_table(view.delivery_rule, view.link_quality > 0, cells)
    saved = (
        view.costs[3] - np.array(view.costs) if view.reward == "cost" else np.array([1, 1, 1, 0])
    )
    gains = (saved / saved[0])[tiers]

    def value(placement):
        return (counts * (gains[:, :, None] * placement).max(axis=1)).sum()

    swaps, n_checked = rounds.choices.swaps, 0
    for cell, swap in np.argwhere(swaps.possible):
        more, less = view.placement.copy(), view.placement.copy()
        new, evicted = swaps.added[cell, swap].tolist(), swaps.evicted[cell, swap].tolist()
        more[cell, new[: new.index(-1)]] = True
        less[cell, evicted[: evicted.index(-1)]] = False
        added, lost = value(more) - value(view.placement), value(view.placement) - value(less)
        lead = np.arcsinh(10 * (added - lost) / (added + lost + 1 / n_slots))
        column = FEATURES.index(f"swap{swap + 1}_local_128")
        assert rounds.observations[cell, column] == pytest.approx(lead, abs=1e-4)
        n_checked += 1
    assert n_checked >= 3 * view.n_cells


def test_cells_that_serve_the_same_users_are_shown_different_items():
    _, rounds = started("HelperCluster")
    rng = np.random.default_rng(0)
    for _ in range(8):
        play_slot(rounds, at_random(rng))
        for shown in np.split(rounds.choices.swaps.shown, [2]):
            by_cell = [set(items) - {-1} for items in shown.T]
            assert len(set.union(*by_cell)) == sum(map(len, by_cell))
    assert (rounds.choices.swaps.shown >= 0).all()


@pytest.mark.parametrize("capacity", [10, 300])
def test_a_cache_of_any_size_fills_in_a_few_slots(capacity):
    settings = {"n_items": 2000, "n_users": 200, "capacity": capacity, "n_cells": 2}
    view, rounds = started("CoverageHit", **settings)
    for _ in range(3):
        play_slot(rounds, lambda _: np.ones(2, np.int64))
    assert view.placement.sum(axis=1).tolist() == [capacity] * 2


def test_a_short_rule_finds_the_optimum_of_one_cache():
    """With steady Zipf demand, the best cache holds the most popular items."""
    view, rounds = started("Eviction", actions="scores", drift="none", horizon=300)
    for _ in range(300):
        play_slot(rounds, by_long_counts)
    rates = rounds.network.truth().rates().sum(axis=0)
    assert rates @ view.placement[0] > 0.98 * np.sort(rates)[-view.capacity :].sum()


def test_a_user_goes_where_it_chose_and_stays_there():
    view, rounds = started("SmallCellDelay")
    others = [[c for c in np.argsort(-row) if c != row.argmax()] for row in view.link_quality]
    moves = np.arange(view.n_users) % 5
    expected = [
        [row.argmax(), *other, row.argmax(), -1][move]  # there is no third other cell
        for row, other, move in zip(view.link_quality, others, moves, strict=True)
    ]
    play_slot(rounds, lambda _: np.concatenate([[0, 0, 0], moves]))
    for _ in range(6):
        assert view.association.tolist() == expected
        play_slot(rounds, lambda rounds: np.zeros(len(rounds.masks), np.int64))
