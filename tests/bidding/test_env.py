"""What the libraries expect of bids, and what a pair must not know."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import cacheenv
from cacheenv.bidding.env import BiddingEnv
from cacheenv.env import CacheEnv
from cacheenv.scenarios.dynamic_city import DynamicCity

SMALL = {"n_users": 12, "n_items": 20}


def steps(envs, n, seed=0):
    rng = np.random.default_rng(seed)
    return [envs.step(rng.uniform(-1, 1, (envs.num_envs, 1))) for _ in range(n)]


def same(first, second):
    return data_equivalence(first, second, exact=True)


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize("reward", ["hit_ratio", "delay", "cost"])
def test_spaces_and_seeds(any_env, reward, local):
    envs = cacheenv.bidding_env(any_env[0], reward=reward, local=local, horizon=6, **any_env[1])
    first = [envs.reset(seed=1), *steps(envs, 8)]
    for seen, credit, terminated, truncated, _ in first[1:]:
        assert seen in envs.observation_space
        assert np.isfinite(credit).all()
        assert credit.shape == terminated.shape == truncated.shape == (envs.num_envs,)
    assert [step[3].all() for step in first[1:]] == [False] * 5 + [True, False, False]
    assert same(first, [envs.reset(seed=1), *steps(envs, 8)])
    assert not envs._networks[0].core.truth_opened


@pytest.mark.parametrize(
    "corner",
    [
        {"n_cells": 1, "n_users": 1},
        {"request_rate": 0},
        {"link_range": 0.01, "reward": "delay"},
        {"capacity": 10_000},
        {"capacity": 2, "cell_capacity": 1},
        {"local_cost": 600.0},
        {"bands": "shared", "reward": "delay", "delivery": "in_range"},
        {"reward": "energy", "feedback": "hits", "fading": "rayleigh"},
        {"reward": "delay", "backhaul_capacity": 0.5, "misses_via": "cell", "handover_time": 1},
    ],
    ids=str,
)
def test_corners(corner):
    envs = cacheenv.bidding_env("DynamicCity", **SMALL | corner)
    envs.reset(seed=0)
    for seen, credit, *_ in steps(envs, 5):
        assert seen in envs.observation_space
        assert np.isfinite(credit).all()


def test_each_pair_is_a_sub_environment_until_the_catalogue_is_large():
    envs = cacheenv.bidding_env("DynamicCity", n_networks=2)
    envs.reset(seed=0)
    assert envs.num_envs == 2 * (7 * 100 + 60 * 7)
    assert envs.pairs[[0, 101, 700, 708]].tolist() == [
        [0, 0, -1],
        [1, 1, -1],
        [0, -1, 0],
        [1, -1, 1],
    ]
    sizes = [cacheenv.bidding_env("DynamicCity", n_items=n).num_envs for n in (1000, 9000)]
    assert sizes == [7 * 200 + 60 * 7] * 2


def test_autoreset_modes_give_the_same_episodes():
    def make(mode):
        envs = cacheenv.bidding_env("DynamicCity", horizon=2, autoreset_mode=mode, **SMALL)
        envs.reset(seed=0)
        return envs, steps(envs, 2)[-1]

    (later, end), (_, at_once), (never, _) = map(make, ["NextStep", "SameStep", "Disabled"])
    assert same(np.stack(at_once[4]["final_obs"]), end[0])
    assert same(at_once[1], end[1])
    with pytest.raises(gym.error.ResetNeeded):
        steps(never, 1)
    assert same(never.reset(options={"reset_mask": end[3]})[0], at_once[0])
    assert same(steps(later, 1)[0][0], at_once[0])


def test_gymnasiums_vector_wrappers_take_it():
    envs = cacheenv.bidding_env("CoverageHit", max_episode_steps=3, **SMALL)
    vector = gym.wrappers.vector
    envs = vector.RecordEpisodeStatistics(vector.NormalizeObservation(envs))
    envs.reset(seed=0)
    played = steps(envs, 3)
    assert played[-1][4]["episode"]["r"] == pytest.approx(sum(step[1] for step in played))


def through_buffers(envs):
    buffers = []
    data = pickle.dumps(envs, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(buffer) for buffer in buffers])


@pytest.mark.parametrize("clone", [copy.deepcopy, through_buffers])
def test_a_copy_goes_on_alike(clone):
    envs = cacheenv.bidding_env("DynamicCity", horizon=8, **SMALL)
    envs.reset(seed=0)
    steps(envs, 3)
    twin = clone(envs)
    assert same(steps(envs, 8), steps(twin, 8))


def test_options_and_bad_input():
    envs = cacheenv.bidding_env("DynamicCity", **SMALL)
    with pytest.raises(gym.error.ResetNeeded):
        steps(envs, 1)
    other = cacheenv.bidding_env("DynamicCity", zipf=1.4, **SMALL)
    assert same(envs.reset(seed=0, options={"zipf": 1.4}), other.reset(seed=0))
    with pytest.raises(ValueError, match="would change"):
        envs.reset(options={"n_items": 50})
    with pytest.raises(ValueError, match="sub-environment 0 is NaN"):
        envs.step(np.full(envs.num_envs, np.nan))
    with pytest.raises(ValueError, match=r"shape \(224, 1\), not \(3,\)"):
        envs.step(np.zeros(3))
    assert same(steps(envs, 4), steps(other, 4))


@pytest.mark.parametrize("reward", ["hit_ratio", "delay", "cost"])
def test_nothing_changes_when_only_the_future_does(tmp_path, reward):
    def play(name, future):
        rows = [f"{item},{1 + item % 3}" for item in np.random.default_rng(0).integers(12, size=60)]
        (tmp_path / name).write_text("\n".join(["item,size", *rows, *future]))
        envs = cacheenv.bidding_env(
            "TraceReplay", trace=tmp_path / name, slot=10, capacity=6, reward=reward
        )
        envs.reset(seed=0)
        return [step[:2] for step in steps(envs, 7)]

    first, second = play("a.csv", ["99,1"] * 10), play("b.csv", ["99,6", "3,1"] * 15)
    for one, other in zip(first[:6], second[:6], strict=True):
        assert data_equivalence(one, other)
    assert not data_equivalence(first[6], second[6])


@pytest.mark.parametrize("local", [False, True])
def test_a_local_pair_knows_nothing_of_another_cells_requests(tmp_path, local):
    def first_cell(name, elsewhere):
        rows = [
            f"{own},0\n{other},1" for own, other in zip("abcaab" * 5, elsewhere * 5, strict=True)
        ]
        (tmp_path / name).write_text("\n".join(["item,cell", *rows]))
        envs = cacheenv.bidding_env("TraceReplay", trace=tmp_path / name, slot=12, local=local)
        envs.reset(seed=0)
        return [step[0][:3] for step in steps(envs, 4)]

    assert same(first_cell("a.csv", "aaaaaa"), first_cell("b.csv", "abcccc")) == local


@pytest.mark.parametrize("reward", ["hit_ratio", "delay", "cost", "energy"])
def test_hidden_misses_reach_neither_features_nor_credit(tmp_path, reward):
    def play(name, missed, feedback):
        (tmp_path / name).write_text("\n".join(["item", *"abcd", *("aba" + missed) * 6]))
        settings = {"slot": 4, "capacity": 2, "reward": reward, "feedback": feedback}
        envs = cacheenv.bidding_env("TraceReplay", trace=tmp_path / name, **settings)
        envs.reset(seed=0)
        scores = -np.ones(4)
        scores[envs._networks[0].core.view._state.world.recorded.label[:2]] = 1  # a and b
        return [envs.step(scores)[:2] for _ in range(6)]

    for feedback in ("hits", "all"):
        alike = same(play("a.csv", "c", feedback), play("b.csv", "d", feedback))
        assert alike == (feedback == "hits")


def test_a_custom_reward_is_refused():
    class Own(DynamicCity):
        reward = "custom"

        def custom_reward(self, measures):
            return measures["hits"] ** 2

    with pytest.raises(ValueError, match="weigh the measures"):
        BiddingEnv([CacheEnv(Own, **SMALL)]).reset(seed=0)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_sub_environment_that_gets_another_pair_is_marked(mode):
    settings = {"n_cells": 10, "n_users": 12, "n_items": 60, "capacity": 12, "horizon": 6}
    envs = cacheenv.bidding_env("DynamicCity", shortlist=10, autoreset_mode=mode, **settings)
    assert (envs.shortlist, envs.local) == (10, False)
    assert envs.reset(seed=0)[1]["new_pair"].all()
    marked = 0
    for _ in range(5):
        before = envs.pairs
        *_, truncated, info = steps(envs, 1)[0]
        assert info["new_pair"].tolist() == (envs.pairs != before).any(axis=1).tolist()
        assert not truncated.any()
        marked += info["new_pair"].sum()
    assert marked > 0
    assert steps(envs, 1 if mode == "SameStep" else 2)[-1][4]["new_pair"].all()
