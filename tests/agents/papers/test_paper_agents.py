import numpy as np
import pytest

from cacheenv.agents import make_agent
from cacheenv.agents.papers import periodic
from cacheenv.agents.solvers.coverage import hit_probability
from cacheenv.agents.solvers.exact import enumerated_optimum
from cacheenv.evaluation.play.episode import play
from cacheenv.registration import make

ESTIMATING = ["aic-clustering", "kp-gap", "jcap-greedy", "decoupled", "matching"]
ESTIMATING += ["frpl", "local-caching", "gibbs", "regret", "clustered-regret"]


def run(environment, agent, seed=0, **settings):
    env = make(environment, settings)
    player = make_agent(agent, env, seed)
    return player, play(env, player, seed).measures


def tastes(agent):
    rates = agent.truth().rates()
    return np.unique(np.argsort(rates, axis=1), axis=0, return_inverse=True)[1].ravel()


def test_clustering_puts_each_taste_on_a_cell_of_its_own():
    agent, _ = run("SmallCellDelay", "clustered-regret,training=100", horizon=101)
    cells, groups = agent.view.association, tastes(agent)
    assert np.array_equal(cells[:, None] == cells, groups[:, None] == groups)


def test_random_replacement_hits_in_proportion_to_capacity():
    _, measures = run("SmallCellDelay", "random-replace", zipf=0, horizon=1000)
    assert measures["hit_ratio"] == pytest.approx(1 / 3, abs=0.01)
    assert measures["fetches"] / 3000 == pytest.approx(2 / 3, abs=0.03)


@pytest.mark.parametrize(("zipf", "expected"), [(0.4, 0.8249), (0.9, 0.9291)])
def test_matching_reaches_the_best_total_hit_ratio(zipf, expected):
    agent, measures = run("HelperCluster", "matching,demand=known", zipf=zipf, request_rate=20)
    rates, copies = agent.truth().rates(), agent.view.placement.sum(axis=0)
    assert rates.sum(axis=0) @ copies / rates.sum() == pytest.approx(expected, abs=5e-5)
    assert measures["hit_ratio"] == pytest.approx(expected, abs=0.004)
    assert copies.max() == 1
    assert agent.blocking_pairs() == 0


def test_the_simulator_agrees_with_the_closed_form_hit_probability():
    gaps = []
    for seed in range(8):
        agent, measures = run(
            "CoverageHit", "aic-clustering,demand=known", seed, preset="paper", horizon=10
        )
        rates = agent.truth().rates()
        assert len(agent.files) == 10
        popularity, reach = rates.sum(axis=0) / rates.sum(), np.pi * 0.8**2 * 144 / 36
        expected = hit_probability(popularity, agent.files, agent.fractions, reach)
        gaps.append(measures["hit_ratio"] - expected)
    assert abs(np.mean(gaps)) < 0.02


def test_milp_plays_the_optimum():
    sizes = {"n_cells": 2, "n_users": 5, "n_items": 8, "capacity": 15, "cell_capacity": 20}
    agent, measures = run("JointAssociation", "milp,time_limit=60", horizon=2, **sizes)
    problem = agent.problem(agent.truth().rates())
    played = problem.hits(agent.view.placement, agent.view.association)
    assert played == pytest.approx(enumerated_optimum(problem))
    assert measures["oracle"]


def test_milp_refuses_a_large_network_before_any_episode():
    with pytest.raises(ValueError, match=r"too large.*kp-gap"):
        make_agent("milp", make("JointAssociation", {"preset": "paper"}))


def test_kp_gap_does_not_herd_users_when_every_cell_covers_all():
    agent, _ = run("SmallCellDelay", "kp-gap,demand=known", horizon=1)
    assert len(set(agent.view.association)) == 3


def test_frpl_learns_tastes_from_demographics():
    agent, _ = run("MobilityCost", "frpl", request_rate=5)
    truth = agent.truth().rates() / 5
    error = np.square(agent.features @ agent.weights - truth).sum()
    assert error < 0.5 * np.square(truth.mean(axis=0) - truth).sum()


def test_predicted_density_beats_the_present_count():
    env = make("MobilityCost", {"n_users": 400, "crowd_size": 20})
    agent = make_agent("frpl", env, 0)
    observation, _ = env.reset(seed=0)
    agent.reset()
    errors = np.zeros(2)
    observation = env.step(agent.act(observation))[0]
    for _ in range(100):
        action = agent.act(observation)
        guesses = [
            np.bincount(c + 1, minlength=10)
            for c in (agent.predict_cells(), agent.view.association)
        ]
        observation = env.step(action)[0]
        errors += np.abs(guesses - np.bincount(agent.view.association + 1, minlength=10)).sum(
            axis=1
        )
    assert errors[0] < errors[1]


@pytest.mark.parametrize("name", ESTIMATING)
def test_forgetting_helps_when_the_ranking_switches(name):
    settings = {"drift": "regimes", "drift_time": 100, "n_regimes": 20, "horizon": 600}
    settings |= {"n_tastes": 1, "zipf": 1.2, "n_items": 100, "capacity": 5}
    _, fading = run("SmallCellDelay", f"{name},half_life=4,period=2", **settings)
    _, lasting = run("SmallCellDelay", f"{name},period=2", **settings)
    assert fading["hit_ratio"] > lasting["hit_ratio"]
    assert not fading["oracle"]


@pytest.mark.parametrize("name", [*ESTIMATING, "random-replace"])
def test_caches_change_only_when_due(name):
    env = make("DynamicCity")
    agent = make_agent(f"{name},period=10", env, 0)
    observation, _ = env.reset(seed=0)
    agent.reset()
    changed = set()
    for slot in range(35):
        observation, *_, info = env.step(agent.act(observation))
        changed |= {slot} if info["fetches"] else set()
    assert 10 in changed
    assert changed <= {0, 1, 2, 4, 8, 10, 20, 30}


@pytest.mark.parametrize("name", ["kp-gap", "kp-gap,demand=known"])
def test_counting_by_cell_changes_nothing_for_users_who_stay(name, monkeypatch):
    _, by_user = run("CoverageHit", name, horizon=20)
    monkeypatch.setattr(periodic, "MAX_PROFILE_ENTRIES", 0)
    agent, by_cell = run("CoverageHit", name, horizon=20)
    assert agent.by_cell
    assert by_cell["hit_ratio"] == pytest.approx(by_user["hit_ratio"], abs=0.005)
