"""Imports, workers and the compile cache."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from numba.core import caching

from cacheenv.compiled import compiled

ID = "cacheenv/SmallCellDelay-v0"


def python(code, folder):
    run = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout.strip()


def test_a_step_loads_no_heavy_library(tmp_path):
    code = (
        f"import sys, gymnasium, cacheenv; env = gymnasium.make('{ID}'); env.reset();"
        "env.step(env.action_space.sample());"
        "print({'torch', 'sklearn', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert python(code, tmp_path) == "set()"


@pytest.mark.parametrize("context", ["fork", "spawn", "forkserver"])
def test_workers(context):
    native = gym.make_vec(ID, 2, threads=2)
    native.reset(seed=0)
    actions = native.action_space.sample()
    expected = native.step(actions)[0]
    makers = [lambda: gym.make(f"cacheenv:{ID}")] * 2
    workers = gym.vector.AsyncVectorEnv(makers, context=context)
    workers.reset(seed=0)
    assert np.array_equal(workers.step(actions)[0], expected)
    workers.close()


def test_compiling_with_nowhere_to_cache(monkeypatch):
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])

    def double(x):
        return 2 * x

    assert compiled(double)(4) == 8


def test_an_edited_callee_is_recompiled(tmp_path):
    header = "from cacheenv.compiled import compiled\n"
    caller = "from callee import inner\n@compiled\ndef outer():\n    return inner()\n"
    (tmp_path / "caller.py").write_text(header + caller)
    for value in (1, 22):
        (tmp_path / "callee.py").write_text(
            f"{header}@compiled\ndef inner():\n    return {value}\n"
        )
        assert python("import caller; print(caller.outer())", tmp_path) == str(value)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_truncated_cache_is_rebuilt(tmp_path, monkeypatch, suffix, kept):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    source = "from cacheenv.compiled import compiled\n@compiled\ndef seven():\n    return 7\n"
    (tmp_path / "mine.py").write_text(source)
    code = "from mine import seven; print(seven(), len(seven.stats.cache_hits))"
    python(code, tmp_path)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    assert [python(code, tmp_path) for _ in range(2)] == ["7 0", "7 1"]
