"""What `feedback="hits"` hides, and the agents that explore."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from cacheenv.agents import make_agent
from cacheenv.evaluation.play.episode import play
from cacheenv.view import View

ID = "cacheenv/BanditCache-v0"


@pytest.mark.parametrize("settings", [{}, {"backhaul_capacity": 2, "fading": "rayleigh"}])
def test_other_misses_look_the_same(scripted, settings):
    def seen(words):
        sizes = {"a": 2, "b": 3, "c": 4}
        play = scripted(words, sizes, feedback="hits", observe_users=True, **settings)
        for _ in words.split():
            play("a")
            names = [n for n in dir(View) if n[0] != "_" and not callable(getattr(View, n))]
            public = {name: getattr(play.view, name) for name in names}
            yield repr((play.observation, public, play.view._state.accounts))

    assert list(seen("ab aab b ca")) == list(seen("a caac zzcb a"))
    assert list(seen("ab aab b ca")) != list(seen("ab ab b ca"))


def test_a_trace_shows_its_whole_catalogue(small_trace):
    env = gym.make("cacheenv/TraceReplay-v0", trace=small_trace, slot=20, feedback="hits")
    env.reset(seed=0)
    assert env.view.available.all()
    assert env.view.sizes.max() == 4


def test_the_reward_and_the_measures_stay_true():
    def steps(feedback):
        env = gym.make("cacheenv/DynamicCity-v0", feedback=feedback, reward="delay")
        env.reset(seed=0)
        env.action_space.seed(0)
        future = [slot.item for slot in env.unwrapped.truth().future()]
        return future, [env.step(env.action_space.sample())[1:] for _ in range(10)]

    assert data_equivalence(steps("hits"), steps("all"), exact=True)


def test_a_cell_cannot_send_misses_that_it_does_not_see():
    with pytest.raises(ValueError, match="a cell sees what it sends"):
        gym.make(ID, backhaul_capacity=3, misses_via="cell")


def regret(name, seed):
    """Expected hits lost to the best cache in each of 2,000 slots."""
    settings = {"n_items": 20, "capacity": 4, "max_size": 1, "reward": "hit_ratio"}
    env = gym.make(ID, horizon=2000, **settings)
    observation, _ = env.reset(seed=seed)
    agent, rates = make_agent(name, env, seed), env.unwrapped.truth().rates().sum(axis=0)
    agent.reset()
    for _ in range(2000):
        observation = env.step(agent.act(observation))[0]
        yield np.sort(rates)[-4:].sum() - rates @ env.view.placement[0]


@pytest.mark.parametrize(("name", "learns"), [("cucb", True), ("thompson", True), ("lfu", False)])
def test_regret_grows_more_slowly_than_time_only_with_exploration(name, learns):
    total = np.sum([list(regret(name, seed)) for seed in range(3)], axis=0).cumsum()
    exponent = np.log(total[-1] / total[499]) / np.log(4)
    assert exponent < 0.7 if learns else exponent == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("name", ["cucb", "thompson"])
def test_with_full_feedback_they_are_near_lfu(name):
    env = gym.make(ID, feedback="all", reward="hit_ratio")
    own, lfu = (play(env, make_agent(agent, env, 0), 0).rewards[250:] for agent in (name, "lfu"))
    assert own.mean() > 0.9 * lfu.mean()
