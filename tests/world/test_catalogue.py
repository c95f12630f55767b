"""A trace's item cannot be cached, and shows nothing of itself, before the file asks for it."""

import gymnasium as gym
import numpy as np
import pytest

from cacheenv.agents import make_agent
from cacheenv.evaluation.play.episode import play
from cacheenv.wrappers import AdmitAction


@pytest.fixture
def replay(tmp_path):
    def make(items, sizes, **settings):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        rows = (f"{item},{size}\n" for item, size in zip(items, sizes, strict=True))
        path.write_text("".join(["item,size\n", *rows]))
        return gym.make("cacheenv/TraceReplay-v0", trace=path, **settings)

    return make


@pytest.mark.parametrize(
    "window", [{}, {"trace_start": "50%"}, {"random_start": True, "horizon": 5}]
)
@pytest.mark.parametrize("agent", ["never seen", "random", "planner", "oracle"])
def test_distinct_requests_never_hit(replay, agent, window):
    env = replay([f"i{i}" for i in range(1000)], [1] * 1000, **window)
    if agent == "never seen":

        def agent(observation):
            return np.where(observation[3000:4000] > 0, -1, 1)

    assert play(env, make_agent(agent, env, 0), 0).measures["hits"] == 0


def test_a_size_shows_once_its_item_is_asked_for(replay):
    envs = [replay("aabc", [2, 2, 3, last], slot=1, capacity=20) for last in (4, 9)]
    seen = [[env.reset(seed=0)[0]] + [env.step(np.ones(3))[0] for _ in range(4)] for env in envs]
    assert np.array_equal(seen[0][:4], seen[1][:4])
    assert [sorted(env.view.sizes) for env in envs] == [[2, 3, 4], [2, 3, 9]]
    assert sorted(envs[0].view.sizes[envs[0].view.placement[0]]) == [2, 3]


def test_items_from_before_the_window_can_be_cached(replay):
    env = AdmitAction(replay("abac", [2, 3, 2, 4], slot=1, capacity=20, trace_start="50%"))
    env.reset(seed=0)
    view = env.unwrapped.view
    assert sorted(view.sizes[view.available]) == [2, 3]
    assert env.action_masks().tolist() == [*view.available, True]
    assert env.step(view.sizes.tolist().index(2))[4]["hits"] == 1
