"""`Eviction-v0` as a Gymnasium environment."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from cacheenv.agents import make_agent
from cacheenv.evaluation import evaluate
from cacheenv.eviction.candidates import FEATURES

ID = "cacheenv/Eviction-v0"
CASES = [
    {},
    {"candidates": None, "max_size": 4, "credit": "hindsight"},
    {"n_cells": 3, "delivery": "cooperative", "associates": True, "reward": "cost"},
    {"observation": "dict", "capacity": 1},
]


def steps(env, n=10**9, seed=0):
    """What it answers to a fixed run of random actions."""
    rng, seen, ended = np.random.default_rng(seed), [], False
    while not ended and len(seen) < n:
        observation, reward, _, ended, info = env.step(rng.integers(env.action_space.n))
        assert observation in env.observation_space
        seen.append((gym.spaces.flatten(env.observation_space, observation).tolist(), reward, info))
    return seen


def trace(path, items, name="requests.csv"):
    (path / name).write_text("\n".join(["item", *map(str, items)]))
    return path / name


@pytest.mark.parametrize("settings", CASES)
def test_it_passes_the_libraries_checks(settings):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(ID, horizon=20, **settings).unwrapped, skip_render_check=True)
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(gym.make(ID, **settings))


@pytest.mark.parametrize("settings", CASES)
def test_it_repeats_with_a_seed_and_after_a_copy(settings):
    env = gym.make(ID, horizon=25, **settings)
    runs = [(env.reset(seed=seed), steps(env))[1] for seed in (3, 3, 4)]
    assert runs[0] == runs[1] != runs[2]
    env.reset(seed=3)
    steps(env, 20)
    twins = [copy.deepcopy(env), *(pickle.loads(pickle.dumps(env, p)) for p in (4, 5))]
    rest = steps(env), env.reset()[1], steps(env)
    for twin in twins:
        assert (steps(twin), twin.reset()[1], steps(twin)) == rest


@pytest.mark.parametrize(
    ("seed", "recorded"), [(0, (1936, 3007, 1061, 19089.09)), (1, (1777, 2827, 1040, 20193.17))]
)
def test_the_published_id_keeps_its_results(seed, recorded):
    env, n, mixed, ended = gym.make(ID), 0, 0.0, False
    observation, _ = env.reset(seed=seed)
    while not ended:
        mixed += observation @ np.arange(24)
        observation, _, _, ended, info = env.step(n % 4)
        n += 1
    assert (n, info["n_requests"], info["hits"], mixed) == pytest.approx(recorded, rel=1e-5)


@pytest.mark.parametrize("credit", ["hits", "hindsight"])
def test_only_hindsight_knows_the_future(tmp_path, credit):
    rng = np.random.default_rng(0)
    past, seen = rng.zipf(1.3, 300) % 40, []
    for n_items in (40, 90):  # the catalogue itself differs
        path = trace(tmp_path, [*past, *rng.integers(n_items, size=300)], f"{n_items}.csv")
        env = gym.make(ID, trace=path, capacity=12, credit=credit)
        env.reset(seed=0)
        seen.append([step for step in steps(env) if step[2]["n_requests"] <= 300])
    (observations, rewards, infos), others = (list(zip(*run, strict=True)) for run in seen)
    assert len(rewards) > 50 and (observations, infos) == (others[0], others[2])
    assert (rewards == others[1]) == (credit == "hits")


def test_hindsight_stops_at_the_end_of_the_window(tmp_path):
    rng = np.random.default_rng(0)
    window, seen = rng.zipf(1.3, 300) % 40, []
    for name in "ab":
        path = trace(tmp_path, [*window, *rng.integers(40, size=300)], f"{name}.csv")
        env = gym.make(ID, trace=path, capacity=12, credit="hindsight", trace_end="50%")
        env.reset(seed=0)
        seen.append(steps(env))
    assert seen[0] == seen[1] and any(reward for _, reward, _ in seen[0])


def test_hindsight_by_hand(tmp_path):
    """At c's miss, only a is requested again, half a turnover later."""
    env = gym.make(ID, trace=trace(tmp_path, "abca"), capacity=2, credit="hindsight")
    worth, rewards = np.log1p(2 ** (-0.5 / 2)), []
    for action in range(3):
        env.reset(seed=0)
        rewards.append(env.step(action)[1])
    assert rewards == pytest.approx([worth / 3, worth / 3 - worth, worth / 3])


def test_features_and_masks_by_hand(tmp_path):
    env = gym.make(ID, trace=trace(tmp_path, "aabcb"), capacity=2, candidates=3)
    rows = env.reset(seed=0)[0].reshape(4, len(FEATURES))
    assert env.unwrapped.action_masks().tolist() == [True, True, True, False]
    counts = np.log(0.3 + np.array([1, 2**-0.5 + 2**-0.75, 2**-0.25]))  # of c, a and b
    ages = np.log1p([0, 1, 0.5])
    assert rows[:3, FEATURES.index("count_2")] == pytest.approx(counts - counts.mean(), abs=1e-6)
    assert rows[:3, FEATURES.index("age")] == pytest.approx(ages - ages.mean(), abs=1e-6)
    assert env.step(3)[1] == 1  # an empty place declines c, so b hits


def test_a_large_newcomer_asks_until_it_fits(tmp_path):
    (path := tmp_path / "sized.csv").write_text("item,size\na,1\nb,1\nc,2\nd,9\nc,2")
    env = gym.make(ID, trace=path, capacity=2)
    env.reset(seed=0)
    answers = [env.step(1) for _ in range(2)]
    assert [(a[1], a[3], a[4]["n_requests"]) for a in answers] == [(0, False, 3), (1, True, 5)]


def test_a_cache_that_never_fills_ends_in_one_step():
    env = gym.make(ID, capacity=100, horizon=5)
    assert env.reset(seed=0)[1]["cell"] == -1
    assert env.step(0)[1:4] == (0, False, True)


def test_options_hold_for_one_episode():
    env, changes = gym.make(ID, horizon=20), {"n_items": 300, "capacity": 30, "n_cells": 2}
    usual = env.reset(seed=1)[1], steps(env)
    other = gym.make(ID, horizon=20, **changes)
    assert (env.reset(seed=1, options=changes)[1], steps(env)) == (
        other.reset(seed=1)[1],
        steps(other),
    )
    assert (env.reset(seed=1)[1], steps(env)) == usual
    with pytest.raises(ValueError, match="7 candidates, not 3"):
        env.reset(options={"candidates": 7})
    with pytest.raises(ValueError, match="hides the misses"):
        env.reset(options={"feedback": "hits"})


def test_mistakes_are_named():
    env = gym.make(ID)
    with pytest.raises(gym.error.ResetNeeded):
        env.unwrapped.step(0)
    env.reset(seed=0)
    for action in (-1, 4, 1.5, None, [1, 2]):
        with pytest.raises(ValueError, match="whole number from 0 to 3"):
            env.unwrapped.step(action)
    with pytest.raises(ValueError, match="hides the misses"):
        gym.make(ID, feedback="hits")
    with pytest.raises(TypeError, match="evaluate"):
        make_agent("lru", env)


def test_one_table_holds_both_kinds_and_no_credit():
    agents = {"oldest": lambda observation: 1, "lru": "lru", "lfu": "lfu"}
    plain, credited = (
        evaluate("Eviction", agents, 2, settings={"horizon": 30, "credit": credit}, progress=False)
        for credit in ("hits", "hindsight")
    )
    assert plain.equals(credited)
    rows = plain.set_index(["agent", "episode"])
    assert rows.loc["oldest"].equals(rows.loc["lru"])
    assert rows.loc["lfu", "n_requests"].equals(rows.loc["lru", "n_requests"])


def test_it_draws():
    env = gym.make(ID, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    steps(env, 50)
    assert (env.render() != before).any()


def test_the_last_observation_is_the_miss_that_the_cell_expects(tmp_path):
    """c is declined and d is seen less, so the episode ends as if c had missed once more."""

    def last_step(items):
        env = gym.make(ID, trace=trace(tmp_path, items, f"{items}.csv"), capacity=2)
        env.reset(seed=0)
        return [env.step(0) for _ in range(3)][-1]

    ended, went_on = last_step("abccda"), last_step("abccdac")
    assert (ended[3], went_on[3]) == (True, False)
    assert ended[0].any()
    assert ended[0].tolist() == went_on[0].tolist()
