"""Compiling once: the notice, processes that start together, and other numba code beside ours."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from cacheenv.compiled import Batch, compiled, kernel, stream
from cacheenv.world.tastes import Tastes

SMALL_KERNEL = (
    "import numpy; from numba.core import event; from cacheenv.engine.selection import heapify;"
    "event.register('numba:compile', seen := event.RecordingListener());"
    "heapify(numpy.arange(3), 3); print(int(len(seen.buffer) > 0))"
)


def start(code, folder):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", code], env=variables, **pipes)


def test_of_processes_that_start_together_one_compiles_and_a_later_one_is_silent(tmp_path):
    together = [start(SMALL_KERNEL, tmp_path) for _ in range(2)]
    (silent, _), (loud, notice) = sorted(process.communicate() for process in together)
    assert (silent, loud) == ("0\n", "1\n")
    assert notice.count("compiling") == notice.count("happens once") == 1
    assert start(SMALL_KERNEL, tmp_path).communicate() == ("0\n", "")


def test_a_batch_does_not_import_the_modules_of_other_batches(tmp_path):
    batch = "import sys; from cacheenv.compiled import Batch;"
    other = "from cacheenv.world.tastes import Tastes; Batch(Tastes(1, 2, 3), 1)"
    assert start(batch + other, tmp_path).wait() == 0
    plain = "Batch((1, 2), 1); print('cacheenv.world.tastes' in sys.modules)"
    assert start(batch + plain, tmp_path).communicate()[0] == "False\n"


@compiled
def ramp(n):
    if n < 0:
        raise ValueError("negative")
    print("ramp", n)
    return np.arange(n).astype(np.float32)


@compiled
def total(n):
    return ramp(n).sum()


def test_a_callee_can_print_and_raise_and_serve_plain_numba_code(capsys):
    assert total(4) == 6
    with pytest.raises(ValueError, match="negative"):
        total(-1)
    assert numba.njit(lambda n: ramp(n).sum() + np.arange(n).astype(np.float32).max())(5) == 14
    assert capsys.readouterr().out == "ramp 4\nramp 5\n"


@compiled
def even(n):
    if n == 0:
        return True
    return odd(n - 1)


@compiled
def odd(n):
    if n == 0:
        return False
    return even(n - 1)


def test_functions_can_call_each_other():
    assert [even(n) for n in range(4)] == [True, False, True, False]


@kernel
def bump(batch, index):
    nothing, (tastes, step) = batch[index]
    tastes.popularity[0, 0] += step
    return nothing is None


def test_a_batch_keeps_its_tuples_alive_and_lends_their_own_arrays():
    def entry(step):
        return None, (Tastes._make(np.ones((1, 1)) for _ in Tastes._fields), step)

    batch = Batch(entry(1.0), 3)
    batch[1] = entry(10.0)
    assert all(bump(batch, index) for index in range(3))
    assert [batch[i][1][0].popularity.item() for i in range(3)] == [3, 11, 3]


@kernel
def streamed(target, source):
    stream(target, source)


def test_a_stream_copies_any_length_to_any_place_and_no_more():
    for start in range(17):
        for n in range(70):
            target, source = np.zeros(100, np.float32), np.arange(1, n + 1, dtype=np.float32)
            streamed(target[start:], source)
            assert np.array_equal(target, np.pad(source, (start, 100 - start - n)))
