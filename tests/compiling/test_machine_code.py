"""Stored machine code is never stale, with numba's internals and with its public API."""

import os
import signal
import subprocess
import sys
from textwrap import dedent

import pytest

HEADER = "import numpy as np\nfrom cacheenv.compiled import Batch, compiled, kernel\n"
COUNT = """
from numba.core import event
event.register("numba:compile", seen := event.RecordingListener())
"""


@pytest.fixture(params=["internals", pytest.param("public", marks=pytest.mark.slow)])
def python(request, tmp_path):
    """Writes the given modules, runs some code in a new process, and returns its words."""

    def run(code, variables=(), **modules):
        for name, source in modules.items():
            (tmp_path / f"{name}.py").write_text(HEADER + dedent(source))
        environment = os.environ | {
            "CACHEENV_PUBLIC_NUMBA": str(int(request.param == "public")),
            "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        }
        done = subprocess.run(
            [sys.executable, "-B", "-c", HEADER + dedent(code)],
            cwd=tmp_path,
            env=environment | dict(variables),
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    return run


def test_edited_constants_and_records_are_compiled_in(python):
    values = """
        from collections import namedtuple
        RATE, OTHER, TABLE = {0}, {0}, np.array([{0}])
        Prices = namedtuple("Prices", "{1}")
        Unseen = namedtuple("Unseen", "{1}")
        ROW = np.dtype([(name, np.int64) for name in Prices._fields])
    """
    kernels = """
        import values
        from values import RATE, ROW, TABLE, Prices
        def by_argument(prices): return prices.gain - prices.cost
        by_argument = compiled(by_argument)
        by_name = compiled(lambda: RATE)
        by_module = compiled(lambda: values.OTHER)
        by_array = compiled(lambda: TABLE[0])
        by_callee = compiled(lambda: later())
        later = kernel(lambda: RATE)
        by_class = compiled(lambda: Prices(1, 0).gain)
        by_dtype = compiled(lambda: np.arange(2).view(ROW)[0]["cost"])
        by_batch = kernel(lambda batch: batch[0].gain)
    """
    code = """
        from kernels import *
        prices = values.Unseen(gain=5, cost=2)
        print(by_name(), by_module(), by_array(), by_callee(), by_class(), by_dtype())
        print(by_argument(prices), by_batch(Batch(prices, 1)), len(seen.buffer) > 0)
    """
    code = COUNT + dedent(code)
    before = python(code, kernels=kernels, values=values.format(1, "gain cost"))
    assert " ".join(before) == "1 1 1 1 1 1 3 5 True"
    after = python(code, values=values.format(7, "cost gain"))
    assert " ".join(after) == "7 7 7 7 0 0 3 5 True"
    assert python(code) == [*after[:-1], "False"]


def test_a_constant_that_changes_in_one_process_does_not_mislead_the_next(python):
    source = """
        RATE = 1
        inner = kernel(lambda: RATE)
        first = compiled(lambda: inner())
        second = compiled(lambda: inner() + 10)
    """
    python("import mine; mine.first(); mine.RATE = 2; mine.second()", mine=source)
    assert python("import mine; mine.RATE = 2; print(mine.second())") == ["12"]


def test_bounds_are_checked_on_request_even_with_stored_code(python):
    code = """
        from mine import read
        try: print(read(np.arange(9)[:2], 5))
        except IndexError: print("refused")
    """
    assert python(code, mine="read = compiled(lambda a, i: a[i])") == ["5"]
    assert python(code, {"NUMBA_BOUNDSCHECK": "1"}) == ["refused"]


def test_a_failed_write_never_leads_to_other_code(python, tmp_path):
    """numba writes an index first. If the data then fails, an older file must not stand in."""
    python("from mine import half; half(1)", mine="half = compiled(lambda x: x / 2)")
    for index in tmp_path.rglob("*.nbi"):
        index.write_bytes(b"")
    full_disk = """
        import os
        def replace(source, target, usual=os.replace):
            if str(target).endswith(".nbc"): raise OSError(28, "No space left on device")
            usual(source, target)
        os.replace = replace
    """
    code = "from mine import half; print(half(5.5), half(3))"
    assert python(dedent(full_disk) + code) == ["2.75", "1.5"]
    assert python(code) == ["2.75", "1.5"]
    assert python(f"{COUNT}{code}; print(len(seen.buffer))") == ["2.75", "1.5", "0"]


def test_damaged_files_are_replaced(python, tmp_path):
    code = f"{COUNT}from mine import half; print(half(5.5), len(seen.buffer) > 0)"
    python(code, mine="half = compiled(lambda x: x / 2)")
    (data,) = tmp_path.rglob("*.nbc")
    data.write_bytes(data.read_bytes()[:100])
    assert python(code) + python(code) == ["2.75", "True", "2.75", "False"]


def test_functions_that_call_each_other_work_in_a_second_process(python):
    source = """
        @compiled
        def even(n):
            if n == 0: return True
            return odd(n - 1)
        @compiled
        def odd(n):
            if n == 0: return False
            return even(n - 1)
    """
    code = "from mine import even; print(even(4), even(n=3))"
    assert python(code, mine=source) == python(code) == ["True", "False"]


def test_a_function_needs_no_file_and_can_be_sent_to_a_worker(python):
    code = """
        import cloudpickle, subprocess, sys
        for space in ({"compiled": compiled}, globals()):
            for n in (2, 3):  # as a notebook's cell that is edited and run again
                exec(f"@compiled\\ndef times(x): return {n} * x", space)
                exec("@compiled\\ndef more(x, by=1): return times(x) + by", space)
                print(space["more"](10), flush=True)
        worker = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(20))"
        subprocess.run([sys.executable, "-c", worker], input=cloudpickle.dumps(more), check=True)
    """
    assert python(code) == ["21", "31", "21", "31", "61"]


def test_numba_is_left_as_it_was(python):
    code = """
        import gc, inspect, sys
        compiled(lambda n: np.arange(n))(3)
        modules = [m for name, m in sys.modules.items() if name.startswith(("numba", "llvmlite"))]
        owners = modules + [c for m in modules for c in vars(m).values() if inspect.isclass(c)]
        from numba.core.registry import cpu_target
        values = [v for o in owners for v in vars(o).values() if callable(v)]
        values.append(cpu_target.target_context.codegen()._library_class)
        print([v for v in values if str(getattr(v, "__module__", "")).startswith("cacheenv")])
        from numba.core.serialize import _numba_unpickle
        print(inspect.isfunction(_numba_unpickle), gc.isenabled())
    """
    assert python(code) == ["[]", "True", "True"]


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="it sends a signal")
def test_ctrl_c_in_a_function_that_returns_arrays_is_a_keyboard_interrupt(python):
    source = """
        from collections import namedtuple
        Result = namedtuple("Result", "values")
        @compiled
        def work(flags):
            flags[0] = 1
            while not flags[1]:
                np.random.random()  # a call, so that the flag is read again
            return Result(np.ones(3))
    """
    code = """
        import signal, threading, time
        from mine import work
        work(np.ones(2))
        def interrupt():
            while not flags[0]: time.sleep(0.001)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.05)
            flags[1] = 1
        signal.signal(signal.SIGINT, signal.default_int_handler)
        flags = np.zeros(2)
        threading.Thread(target=interrupt).start()
        try: work(flags)
        except KeyboardInterrupt: print("interrupted")
    """
    assert python(code, mine=source) == ["interrupted"]


def test_an_untested_numba_is_used_through_its_public_api():
    code = (
        "import sys, numba; numba.__version__ = '0.99.0'; from cacheenv.compiled import compiled;"
        "print(compiled(lambda: 7)(), 'cacheenv.compiling.linking' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "7 False\n"
