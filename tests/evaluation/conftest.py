from pathlib import Path

import numpy as np
import pytest

AGENTS = '''
import os
import signal
from pathlib import Path

import numpy as np

from cacheenv.agents import Agent
from cacheenv.agents.classic.counting import Lfu

BONUS = 0


class Weighted(Lfu):
    """Reads weights and notes each episode. It kills its process in the episode named by $KILL_AT,
    and raises in that named by $RAISE_AT."""

    weights: str = "weights.npz"

    def reset(self):
        super().reset()
        self.bias = np.load(self.weights)["bias"] + BONUS
        with Path(os.environ["EPISODE_LOG"]).open("a") as log:
            log.write(".")
            log.flush()
            count = str(log.tell())
        if count == os.environ.get("KILL_AT"):
            os.kill(os.getpid(), signal.SIGKILL)
        if count == os.environ.get("RAISE_AT"):
            raise RuntimeError("not today")

    def values(self, counts):
        return counts + self.bias * self.rng.random(counts.shape)


class Broken(Agent):
    def act(self, observation):
        raise RuntimeError("=1+1 [bold]<b>broke</b>")


class Finalised(Lfu):
    """A Ctrl-C arrives in a finaliser, in its first episode."""

    def reset(self):
        class Interrupted:
            def __del__(self):
                signal.raise_signal(signal.SIGINT)

        super().reset()
        if self._env.np_random_seed == 0:
            Interrupted()


class Picky(Lfu):
    def __init__(self, env, seed=None):
        super().__init__(env, seed)
        if self.view.n_cells > 3:
            raise ValueError("too many cells")
'''


class Home:
    """A user's folder, with a trace, agents of their own and weights."""

    def __init__(self, path, log):
        self.path, self.log = path, log
        self.sweep = [
            *("evaluate", "TraceReplay", "--set", "trace=trace.csv", "--set", "slot=20"),
            *("--agent", "lru", "--agent", "mine.py:Weighted,weights=weights.npz"),
            *("--agent", "random", "--sweep", "capacity=3,6", "--episodes", "4"),
        ]
        Path("mine.py").write_text(AGENTS)
        self.write_trace(seed=0)
        self.write_weights(1.0)

    def write_trace(self, seed):
        items = np.random.default_rng(seed).zipf(1.3, 400) % 30
        rows = "".join(f"{time},i{item}\n" for time, item in enumerate(items))
        Path("trace.csv").write_text(f"time,item\n{rows}")

    def write_weights(self, bias):
        np.savez("weights.npz", bias=bias)

    def played(self):
        """How many episodes `Weighted` has begun since the last call."""
        count = len(self.log.read_text())
        self.log.write_text("")
        return count


@pytest.fixture
def home(tmp_path, tmp_path_factory, monkeypatch):
    log = tmp_path_factory.mktemp("log") / "episodes"
    log.touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EPISODE_LOG", str(log))
    monkeypatch.delenv("CACHEENV_DEBUG", raising=False)
    return Home(tmp_path, log)


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of a small evaluation's time."""
    monkeypatch.setattr("cacheenv.evaluation.report.page.pictures", lambda results: ())
