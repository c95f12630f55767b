"""Random orders of what Python can do to a live environment. A crash ends the subprocess."""

import contextlib
import copy
import gc
import pickle
import random
import signal
import subprocess
import sys
import warnings
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest

import cacheenv
from cacheenv.engine import simulator
from cacheenv.wrappers import AdmitAction

ID = "cacheenv/DynamicCity-v0"
SMALL = {"n_items": 20, "n_users": 12, "horizon": 6}
INTERFACES = [
    lambda: gym.make(ID, **SMALL),
    lambda: AdmitAction(gym.make(ID, **SMALL)),
    lambda: gym.make_vec(ID, 3, **SMALL),
    lambda: gym.make_vec(ID, 8, threads=2, autoreset_mode="SameStep", **SMALL),
    lambda: cacheenv.parallel_env(ID, **SMALL),
    lambda: cacheenv.bidding_env(ID, **SMALL),
    lambda: gym.make_vec("cacheenv/Highway-v0", 4, threads=2, **SMALL),
]
VALUES = {
    "request_rate": [0.0, 0.5, 1.0, 20.0, 500.0],
    "n_items": [1, 20, 5000],
    "n_users": [1, 12, 900],
    "n_cells": [1, 7, 80],
    "capacity": [-3, 8, 10**6],
    "max_size": [None, 8, 10**6],
    "horizon": [0, 1, 50],
    "zipf": [0.0, 3.0, float("nan"), "steep"],
    "n_tastes": [None, 1, 500],
    "cluster_size": [1, 3, 99],
    "cell_capacity": [None, 1, 500],
    "associates": [False, True],
    "observe_users": [False, True],
    "observation": ["flat", "dict"],
    "delivery": ["associated", "in_range", "cooperative"],
    "reward": ["hit_ratio", "delay", "cost", "energy", "custom", {"delay": 1, "cost": 2}, {}],
    "drift": ["none", "regimes"],
    "mobility": ["static", "crowds", "road"],
    "layout": ["line", "poisson"],
    "link": ["ideal", "realistic"],
    "fading": ["none", "rayleigh"],
    "outage_sinr": [None, -40.0, 60.0],
    "max_efficiency": [0.01, 40.0],
    "backhaul_capacity": [None, 1e-6, 2.5, 1e12],
    "misses_via": ["macro", "cell"],
    "backhaul_buffer": [1e-9, 1e9],
    "slot_seconds": [1e-9, 1e9],
    "handover_time": [0.0, 5.0],
    "hysteresis": [0.0, 100.0],
    "time_to_trigger": [0.0, 1e15],
    "feedback": ["all", "hits"],
    "bands": ["separate", "shared"],
    "cell_positions": [None, [[0, 0]], np.zeros((7, 2))],
}
REFUSALS = (ValueError, TypeError, AttributeError, gym.error.ResetNeeded)


def step(env, rng):
    if hasattr(env, "possible_agents"):
        env.step({name: env.action_space(name).sample() for name in env.possible_agents})
        return
    observation = env.step(env.action_space.sample())[0]
    if rng.random() < 0.2:
        observation.shape = (1, -1)


def reset(env, rng):
    names = rng.sample(sorted(VALUES), rng.randrange(3))
    env.reset(seed=rng.randrange(9), options={name: rng.choice(VALUES[name]) for name in names})


def write(env, rng):
    name = rng.choice(sorted(VALUES))
    scenario = env.unwrapped.scenario
    old = getattr(scenario, name)
    setattr(scenario, name, rng.choice(VALUES[name]))
    try:
        env.reset()
    except REFUSALS:
        with contextlib.suppress(*REFUSALS):
            step(env, rng)
        setattr(scenario, name, old)


def interrupt(env, rng):
    """Ctrl-C at a random moment. numba may pass it on as the cause of an error of its own."""
    with contextlib.suppress(KeyboardInterrupt, Exception):
        try:
            signal.setitimer(signal.ITIMER_REAL, rng.uniform(1e-5, 3e-3))
            for _ in range(50):
                rng.choice([reset, step])(env, rng)
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    _ = [np.full(size, -1) for size in (10, 100, 1000) for _ in range(20)]  # reuses freed memory
    step(env, rng)


def through_buffers(env):
    buffers = []
    data = pickle.dumps(env, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(buffer) for buffer in buffers])


def drive(seed):
    rng, done = random.Random(seed), Counter()
    clones = [copy.copy, copy.deepcopy, through_buffers, lambda e: pickle.loads(pickle.dumps(e))]
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    warnings.simplefilter("ignore")
    for make in INTERFACES:
        env = make()
        env.reset(seed=0)
        for _ in range(5):  # compiles
            step(env, rng)
        gc.freeze()
        for _ in range(300):
            deed = rng.choice([step, step, reset, write, interrupt, interrupt, None])
            with contextlib.suppress(*REFUSALS):
                if deed:
                    deed(env, rng)
                    done[deed.__name__] += 1
                else:
                    env = rng.choice(clones)(env)
                    gc.collect()
                    done["copy"] += 1
    return done


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="interruptions need a timer")
@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2))])
def test_nothing_crashes(seed):
    run = subprocess.run([sys.executable, __file__, str(seed)], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    counts = list(map(int, run.stdout.split()))
    assert len(counts) == 5
    assert min(counts) > 20, "too much was refused for this to test anything"


def test_an_interrupted_reset_must_be_repeated(monkeypatch):
    env, install = gym.make(ID), simulator.install
    env.reset(seed=0)

    def interrupted(*arguments):
        install(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(simulator, "install", interrupted)
        with pytest.raises(KeyboardInterrupt):
            env.reset(seed=1)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(env.action_space.sample())
    assert np.array_equal(env.reset(seed=1)[0], gym.make(ID).reset(seed=1)[0])


if __name__ == "__main__":
    print(*drive(int(sys.argv[1])).values())
