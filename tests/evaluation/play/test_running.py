import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from cacheenv.agents import make_agent
from cacheenv.evaluation import evaluate, summarize
from cacheenv.evaluation.results.statistics import interval
from cacheenv.support.assignments import parse_value, split_list, written

SHORT = {"horizon": 10}


def test_a_row_is_the_episode_of_its_seed():
    table = evaluate("SmallCellDelay", ["random", "lfu"], 2, seed=7, settings=SHORT)
    env = gym.make("cacheenv/SmallCellDelay-v0", **SHORT)
    agent = make_agent("random", env, seed=8)
    observation, _ = env.reset(seed=8)
    steps = [env.step(agent.act(observation)) for _ in range(10)]
    row = table.iloc[1]
    assert (row.agent, row.episode) == ("random", 1)
    assert row.reward == pytest.approx(np.mean([step[1] for step in steps]))
    assert row.hits == sum(step[4]["hits"] for step in steps)
    assert table.groupby("episode")["n_requests"].nunique().eq(1).all()


def test_a_sweep_is_its_points_one_by_one():
    sweep = {"capacity": [2, 5], "reward": ["cost", "hit_ratio"]}
    table = evaluate("SmallCellDelay", ["lru"], 2, settings=SHORT, sweep=sweep)
    assert list(table.columns[:3]) == ["capacity", "reward_setting", "agent"]
    assert len(table) == 8
    for (capacity, reward), rows in table.groupby(["capacity", "reward_setting"]):
        settings = SHORT | {"capacity": capacity, "reward": reward}
        alone = evaluate("SmallCellDelay", ["lru"], 2, settings=settings)
        pd.testing.assert_frame_equal(rows.iloc[:, 2:].reset_index(drop=True), alone)
    with pytest.raises(ValueError, match="hold a sweep"):
        summarize(table)


def test_functions_that_share_a_name_are_kept_apart():
    size = gym.make("cacheenv/SmallCellDelay-v0").action_space.shape
    agents = [lambda _: np.ones(size), lambda _: -np.ones(size)]
    hits = evaluate("SmallCellDelay", agents, 1, settings=SHORT).set_index("agent")["hits"]
    assert hits["<lambda>"] > hits["<lambda> 2"] == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"env": "SmallCel"}, "did you mean 'SmallCellDelay'"),
        ({"env": None}, "env must be an ID"),
        ({"agents": "lfu"}, "must be a list"),
        ({"agents": []}, "at least one"),
        ({"agents": ["lfu", "lfu"]}, "given twice"),
        ({"episodes": 0}, "episodes must be at least 1"),
        ({"episodes": 10**9}, "the limit is"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"settings": ["zipf"]}, "settings must be a dictionary"),
        ({"settings": {"zipff": 1}}, "did you mean 'zipf'"),
        ({"sweep": {"zipf": 1}}, "must be a list"),
        ({"sweep": {"zipf": []}}, "no values"),
        ({"sweep": {"zipf": [1, 1.0]}}, "repeats"),
        ({"sweep": {"zipf": [1, -1]}}, "zipf must be at least 0"),
        ({"sweep": {"zipf": [1]}, "settings": {"zipf": 1}}, "both set and swept"),
        ({"jobs": 0}, "jobs must be at least 1"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        evaluate(**{"env": "SmallCellDelay", "agents": ["lfu"]} | change)


def test_a_mistake_in_the_last_agent_shows_before_the_first_one_plays():
    calls = []
    with pytest.raises(TypeError, match="did you mean 'half_life'"):
        evaluate("SmallCellDelay", [calls.append, "decayed-lfu,halflife=3"])
    assert not calls


def test_evaluate_raises_an_agents_error():
    with pytest.raises(ZeroDivisionError):
        evaluate("SmallCellDelay", [lambda _: 1 / 0])


@given(st.text() | st.sampled_from(["1", "true", "None", " a"]) | st.lists(st.integers()))
def test_a_written_value_reads_back(value):
    (part,) = split_list(written(value))
    assert parse_value(part) == value


@pytest.mark.parametrize("measure", ["delay", "energy", "handovers", "outages"])
def test_the_least_of_a_harm_ranks_first(measure):
    table = pd.DataFrame(
        {"agent": ["more", "less"], "episode": 0, "oracle": False, measure: [2, 1]}
    )
    assert summarize(table, measure)["agent"].tolist() == ["less", "more"]


def test_intervals_and_paired_differences_equal_scipys():
    rng = np.random.default_rng(0)
    world = rng.normal(size=12)
    leads = {"poor": 0, "seer": 2, "good": 1}
    rewards = {name: world + lead + rng.normal(0, 0.1, 12) for name, lead in leads.items()}
    table = pd.concat(
        pd.DataFrame({"agent": name, "episode": range(12), "oracle": name == "seer", "reward": r})
        for name, r in rewards.items()
    )
    summary = summarize(table.sample(frac=1, random_state=0)).set_index("agent")
    assert list(summary.index) == ["good", "poor", "seer"]
    low, high = stats.ttest_rel(rewards["poor"], rewards["good"]).confidence_interval()
    poor = summary.loc["poor"]
    assert (poor.difference, poor.difference_ci) == pytest.approx(
        ((low + high) / 2, (high - low) / 2)
    )
    assert interval([1, 2, 3]) == pytest.approx((2, 4.302653 / 3**0.5))
    assert np.isnan(interval([1])[1])
