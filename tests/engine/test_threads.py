import threading

import gymnasium as gym
import pytest

from cacheenv.engine.threads import ThreadPool


def test_calls_run_side_by_side():
    barrier, pool, arrivals = threading.Barrier(3, timeout=30), ThreadPool(3), []
    pool.run(lambda: arrivals.append(barrier.wait()), [(), (), ()])
    assert sorted(arrivals) == [0, 1, 2]


@pytest.mark.parametrize("divisors", [(0, 2), (2, 0)])
def test_an_error_in_any_thread_is_raised_and_the_pool_goes_on(divisors):
    pool, quotients = ThreadPool(2), []

    def divide(divisor):
        quotients.append(8 / divisor)

    with pytest.raises(ZeroDivisionError):
        pool.run(divide, [(divisor,) for divisor in divisors])
    assert quotients == [4]
    pool.run(divide, [(1,), (8,)])
    assert sorted(quotients) == [1, 4, 8]


def test_closing_a_batch_ends_its_threads():
    before = set(threading.enumerate())
    envs = gym.make_vec("cacheenv/SmallCellDelay-v0", 4, threads=3)
    envs.reset(seed=0)
    envs.step(envs.action_space.sample())
    started = set(threading.enumerate()) - before
    assert len(started) == 2
    envs.close()
    for thread in started:
        thread.join(30)
        assert not thread.is_alive()
