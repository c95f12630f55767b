"""The native batch against Gymnasium's own."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(("threads", "observation"), [(1, "flat"), (2, "dict"), (7, "flat")])
def test_native_equals_sync(any_env, mode, threads, observation):
    name, settings = any_env[0], {"horizon": 4, "observation": observation, **any_env[1]}
    native = gym.make_vec(name, 5, autoreset_mode=mode, threads=threads, **settings)
    sync = gym.make_vec(name, 5, "sync", vector_kwargs={"autoreset_mode": mode}, **settings)
    assert native.metadata["autoreset_mode"] == native.autoreset_mode == mode
    assert native.observation_space == sync.observation_space

    def both(call):
        ours, theirs = call(native), call(sync)
        assert data_equivalence(ours, theirs, exact=True)
        return ours

    both(lambda env: env.reset(seed=11))
    native.action_space.seed(0)
    for slot in range(14):
        actions = native.action_space.sample()
        ended = both(lambda env, actions=actions: env.step(actions))[3]
        if slot == 1:  # from here on, the copies end at different times
            ended = np.array([True, False, False, True, False])
        if slot == 1 or (mode is AutoresetMode.DISABLED and ended.any()):
            both(lambda env, ended=ended: env.reset(options={"reset_mask": ended}))
    native.close()


def test_one_bad_action_stops_the_whole_batch():
    envs, twin = (gym.make_vec("cacheenv/CoverageHit-v0", 3) for _ in range(2))
    envs.reset(seed=0)
    twin.reset(seed=0)
    actions = envs.action_space.sample()
    with pytest.raises(ValueError, match=r"NaN at \[2, 0\]"):
        envs.step(actions * np.array([[1], [1], [np.nan]]))
    assert data_equivalence(envs.step(actions), twin.step(actions), exact=True)


def test_returned_arrays_are_never_reused():
    envs = gym.make_vec("cacheenv/SmallCellDelay-v0", 2, horizon=2)
    results = [envs.reset(seed=0)] + [envs.step(envs.action_space.sample()) for _ in range(4)]
    for earlier, later in itertools.pairwise(results):
        assert not np.shares_memory(earlier[0], later[0])
        assert not np.shares_memory(earlier[-1]["hits"], later[-1]["hits"])


@pytest.mark.parametrize("writeable", [True, False])
def test_a_step_leaves_the_callers_actions_alone(any_env, writeable):
    envs = gym.make_vec(any_env[0], 2, **any_env[1])
    envs.reset(seed=0)
    actions = envs.action_space.sample()
    actions.flags.writeable, before = writeable, actions.copy()
    envs.step(actions)
    assert np.array_equal(actions, before)


@pytest.mark.parametrize("name", ["cacheenv/DynamicCity-v0", "cacheenv/Highway-v0"])
def test_a_batch_too_large_for_the_processors_cache_equals_sync(name):
    native, sync = (
        gym.make_vec(name, 3, n_items=6001, observe_users=True, threads=2),
        gym.make_vec(name, 3, "sync", n_items=6001, observe_users=True),
    )
    assert np.array_equal(native.reset(seed=0)[0], sync.reset(seed=0)[0])
    for _ in range(3):
        actions = native.action_space.sample()
        assert np.array_equal(native.step(actions)[0], sync.step(actions)[0])


def test_too_many_copies_are_refused():
    with pytest.raises(ValueError, match=r"1,000,000 copies .* GB"):
        gym.make_vec("cacheenv/DynamicCity-v0", 10**6)
