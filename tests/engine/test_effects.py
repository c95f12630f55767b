"""Every network effect with every other, on every interface, and the planner under each."""

import copy
import pickle
import random
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from cacheenv import Scenario
from cacheenv.agents import make_agent
from cacheenv.env import CacheEnv
from cacheenv.evaluation.play.episode import play
from cacheenv.registration import scenario_class

CITY = "cacheenv/DynamicCity-v0"
EFFECTS = [
    {"link": "realistic"},
    {"fading": "rayleigh", "bands": "shared"},
    {"backhaul_capacity": 3},
    {"backhaul_capacity": 20, "misses_via": "cell", "slot_seconds": 1},
    {"handover_time": 0.5, "hysteresis": 3},
    {"reward": "energy"},
    {"reward": {"hit_ratio": 1, "delay": 0.5, "cost": 1, "energy": 0.05}},
    {"feedback": "hits"},
]


def requests(env):
    """Of two episodes, the second without a seed."""
    for seed in 0, None:
        env.reset(seed=seed)
        for _ in range(5):
            env.step(env.action_space.sample())
            yield env.view.requests.user.tolist(), env.view.requests.item.tolist()


@pytest.mark.parametrize("settings", EFFECTS[:-1])
def test_the_requests_of_a_seed_stay(settings):
    assert list(requests(gym.make(CITY, **settings))) == list(requests(gym.make(CITY)))


def test_they_stay_under_new_mobility():
    class Jumping(Scenario):
        def draw_positions(self, cells, rng):
            return rng.uniform(0, 200, (3, self.n_users, 2))

    still = list(requests(CacheEnv(Scenario)))
    assert list(requests(CacheEnv(Jumping))) == still
    assert list(requests(CacheEnv(Scenario, mobility="road"))) == still


@pytest.mark.parametrize("seed", range(4))
def test_random_mixtures_stay_consistent(any_env, seed):
    rng, settings = random.Random(f"{any_env[0]}{seed}"), dict(any_env[1], reward="delay")
    for effect in rng.sample(EFFECTS, 4):
        settings |= effect
    settings |= {"delivery": rng.choice(["associated", "in_range", "cooperative"])}
    settings |= {"associates": True} if seed % 2 else {}
    if settings.get("misses_via", scenario_class(any_env[0]).misses_via) == "cell":
        settings["feedback"] = "all"
    env = gym.make(any_env[0], **settings)
    env.reset(seed=seed)
    env.action_space.seed(seed)
    for slot in range(12):
        if slot % 4 == 0:
            action = env.action_space.sample()
        twin = pickle.loads(pickle.dumps(env)) if slot == 6 else None
        observation, reward, _, _, info = step = env.step(action)
        assert observation in env.observation_space
        assert info["cell_rewards"].sum() == pytest.approx(reward)
        assert info["hits"] + info["delayed_hits"] + info["outages"] <= info["n_requests"]
        assert twin is None or data_equivalence(twin.step(action), step, exact=True)


@pytest.mark.parametrize("threads", [1, 2])
def test_copies_of_one_batch_can_differ_in_their_effects(threads):
    options = {"fading": "rayleigh", "link": "realistic", "handover_time": 1, "feedback": "hits"}
    batch = gym.make_vec(CITY, 3, threads=threads)
    batch.reset(seed=0)
    batch.reset(seed=0, options={"reset_mask": np.array([False, True, False]), **options})
    singles = [gym.make(CITY), gym.make(CITY, **options), gym.make(CITY)]
    for seed, env in enumerate(singles):
        env.reset(seed=seed)
    for _ in range(4):
        batch, actions = copy.deepcopy(batch), batch.action_space.sample()
        observations, rewards, *_ = batch.step(actions)
        for i, env in enumerate(singles):
            assert data_equivalence(env.step(actions[i])[:2], (observations[i], rewards.item(i)))


def test_a_backhaul_can_change_with_the_episode_but_not_appear():
    env = gym.make("cacheenv/Highway-v0")
    env.reset(seed=0, options={"backhaul_capacity": 40})
    env.step(env.action_space.sample())
    assert not env.view.backlog.any()
    with pytest.raises(ValueError, match="would change the environment's spaces"):
        gym.make(CITY).reset(options={"backhaul_capacity": 40})


@pytest.mark.parametrize("settings", EFFECTS)
@pytest.mark.parametrize("name", ["DynamicCity", "SmallCellDelay"])
def test_the_planner_stays_ahead_of_counting(name, settings):
    env = gym.make(f"cacheenv/{name}-v0", horizon=100, **settings)

    def reward(agent):
        return np.mean([play(env, make_agent(agent, env, 0), s).rewards.mean() for s in (0, 1)])

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "this agent cannot follow")
        counting = reward("lfu")
    planner, oracle = reward("planner"), reward("oracle")
    assert min(planner, oracle) > counting
