"""Handover, and mobility of one's own."""

import gymnasium as gym
import numpy as np
import pytest

from cacheenv import Scenario
from cacheenv.agents import make_agent
from cacheenv.env import CacheEnv
from cacheenv.wrappers import AdmitAction


def walking(path, **settings):
    """One user at these metres east, between cells at 0 and 200."""

    class Walk(Scenario):
        def draw_positions(self, cells, rng):
            return [[[x, 0]] for x in path]

    place = {"cell_positions": [[0, 0], [200, 0]], "link_range": 190, "shadowing": 0}
    return CacheEnv(Walk, n_users=1, horizon=len(path), **place | settings)


def infos(env, agent="lfu"):
    observation, _ = env.reset(seed=0)
    player = make_agent(agent, env, 0)
    player.reset()
    for _ in range(env.view.horizon):
        observation, *_, info = env.step(player.act(observation))
        yield info


def handovers(*arguments):
    return [info["handovers"] for info in infos(*arguments)]


@pytest.mark.parametrize(
    ("associates", "agent"), [(False, "lfu"), (True, "lfu"), (True, "lru"), (True, "femtocaching")]
)
def test_no_handover_inside_the_hysteresis(associates, agent):
    """At 109 m the far cell leads by 36.7 log10(109 / 91) = 2.9 dB, and at 110 m by 3.2 dB."""
    path = [91, 109, 91, 109, 110, 91, 90]
    assert handovers(walking(path, associates=associates), agent) == [0, 1, 1, 1, 0, 1, 0]
    ruled = walking(path, associates=associates, hysteresis=3)
    assert handovers(ruled, agent) == [0, 0, 0, 0, 1, 0, 1]


def test_discrete_actions_follow_the_rule():
    env = AdmitAction(walking([91, 109, 110], associates=True))
    env.reset(seed=0, options={"hysteresis": 3})
    assert [env.step(0)[4]["handovers"] for _ in range(3)] == [0, 0, 1]


def test_the_lead_must_last_for_the_time_to_trigger():
    env = walking([50, 150, 150, 50, 150, 150, 150, 150], time_to_trigger=1, slot_seconds=0.5)
    assert handovers(env) == [0, 0, 0, 0, 0, 0, 1, 0]


def test_a_user_who_loses_its_cell_goes_at_once():
    assert handovers(walking([50, 195, 900], hysteresis=99, time_to_trigger=99)) == [0, 1, 1]


@pytest.mark.parametrize("associates", [False, True])
def test_each_request_waits_for_the_handover(associates):
    def delays(seconds):
        settings = {"associates": associates, "request_rate": 30, "handover_time": seconds}
        return np.array([info["delay"] for info in infos(walking([50, 150, 150], **settings))])

    assert delays(0.25) - delays(0) == pytest.approx([0, 0.25, 0])


def test_an_absent_user_asks_nothing_and_comes_back_without_a_handover():
    played = list(infos(walking([np.nan, 50, np.nan, 150], request_rate=30)))
    assert [info["n_requests"] > 0 for info in played] == [False, True, False, True]
    assert not any(info["handovers"] for info in played)


@pytest.mark.parametrize(
    ("positions", "words"),
    [
        (np.zeros((24, 2)), "slots x 24 users x 2"),
        (np.zeros((0, 24, 2)), "slots x 24 users x 2"),
        (np.full((1, 24, 2), np.inf), "finite"),
        ("here", "array of numbers"),
    ],
)
def test_bad_positions_are_refused(positions, words):
    class Lost(Scenario):
        def draw_positions(self, cells, rng):
            return positions

    with pytest.raises((ValueError, TypeError), match=words):
        CacheEnv(Lost).reset(seed=0)


def test_vehicles_keep_their_lane_and_speed():
    env = gym.make("cacheenv/Highway-v0")
    env.reset(seed=0)
    places = []
    for _ in range(100):
        places.append(env.view.user_positions.copy())
        env.step(env.action_space.sample())
    steps = (np.diff(places, axis=0) + 600) % 1200 - 600
    assert np.ptp(steps, axis=0).max() < 1e-6
    assert not steps[..., 1].any()
    eastward = -steps[0, :, 0] * np.sign(places[0][:, 1])
    assert 24 <= eastward.min() < eastward.max() <= 36
