"""`warmup`: slots that are played but not scored."""

import gymnasium as gym
import numpy as np
import pytest

import cacheenv
from cacheenv.agents import make_agent
from cacheenv.evaluation import evaluate
from cacheenv.evaluation.play.episode import play


class Doubled(cacheenv.Scenario):
    def custom_reward(self, measures):
        return 1 + 2 * measures["hit_ratio"]


@pytest.mark.parametrize("agent", ["lfu", "lru,per_request=true"])
@pytest.mark.parametrize("scenario", ["cacheenv.scenarios.highway:Highway", Doubled])
@pytest.mark.filterwarnings("ignore:this agent cannot follow")
def test_the_scored_slots_are_those_of_the_same_episode(scenario, agent):
    def episode(warmup):
        env = cacheenv.env.CacheEnv(scenario, horizon=20, warmup=warmup)
        return play(env, make_agent(agent, env, 0), 0)

    whole, warm = episode(0), episode("28%")
    assert warm.rewards.tolist() == whole.rewards[6:].tolist()
    assert warm.measures["reward"] == pytest.approx(whole.rewards[6:].mean())
    assert 0 < warm.measures["n_requests"] < whole.measures["n_requests"]


def test_every_interface_pays_nothing_during_the_warm_up():
    settings = {"horizon": 5, "warmup": 2, "reward": "delay"}
    batch = gym.make_vec("cacheenv/CoverageHit-v0", 2, **settings)
    batch.reset(seed=0)
    paid = [bool(batch.step(batch.action_space.sample())[1].all()) for _ in range(11)]
    assert paid == [False, False, True, True, True, False, False, False, True, True, True]
    pairs = cacheenv.bidding_env("CoverageHit", **settings)
    pairs.reset(seed=0)
    rewards = [pairs.step(np.zeros(pairs.num_envs))[4]["network_reward"][0] for _ in range(4)]
    assert [reward != 0 for reward in rewards] == [False, False, True, True]


def test_the_eviction_environment_counts_the_scored_hits_alone():
    env = gym.make("cacheenv/Eviction-v0", horizon=30, warmup=20)
    env.reset(seed=0)
    total, truncated = 0, False
    while not truncated:
        _, reward, _, truncated, info = env.step(1)  # the least recent item, as LRU does
        total += reward
    row = evaluate("Eviction", ["lru"], 1, 0, {"horizon": 30, "warmup": 20}).iloc[0]
    assert (total, info["n_requests"]) == (row["hits"], row["n_requests"])


def test_a_share_of_a_trace_is_a_share_of_its_requests(tmp_path):
    """Ten items come in the first second, and then one in each second, each for the second time."""
    rows = [f"0,i{i}" for i in range(10)] + [f"{1 + i},i{i}" for i in range(10)]
    (path := tmp_path / "trace.csv").write_text("\n".join(["time,item", *rows]))

    def lru(**settings):
        given = {"trace": str(path), "slot": "1s", "capacity": 10, **settings}
        row = evaluate("TraceReplay", ["lru,per_request=true"], 1, 0, given).iloc[0]
        return row["n_requests"], row["hit_ratio"]

    assert lru(warmup="50%") == (10, 1)
    assert lru(trace_start="50%") == (10, 0)


def test_the_catalogue_is_chosen_before_the_scored_requests(tmp_path):
    (path := tmp_path / "trace.txt").write_text("\n".join("aab" + "c" * 7))
    given = {"trace": str(path), "slot": 1, "n_items": 1, "capacity": 1, "warmup": 3}
    assert evaluate("TraceReplay", ["lru"], 1, 0, given)["hits"].item() == 0


@pytest.mark.parametrize(
    ("warmup", "message"),
    [(200, "leaves none"), ("100%", "leaves none"), ("half", "a share such as"), (-1, "at least")],
)
def test_a_bad_warm_up_is_refused(warmup, message):
    with pytest.raises(ValueError, match=message):
        gym.make("cacheenv/CoverageHit-v0", horizon=200, warmup=warmup)
