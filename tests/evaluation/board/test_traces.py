import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cacheenv.__main__ import main
from cacheenv.evaluation.board import traces

RECORDER = """
import numpy as np
from cacheenv.agents.classic.counting import Lfu

WINDOWS = set()


class Recorder(Lfu):
    tuning = {"margin": [0, 1]}

    def reset(self):
        super().reset()
        replay = self._env.scenario.replay
        WINDOWS.add((replay.rows, replay.scored_rows))
"""


@pytest.fixture
def halves(home, monkeypatch):
    """Of 4,000 requests, every other is for one item, and the rest are for new ones. The item's
    size is half of 1% of the catalogue's, and the others are too large for a cache."""
    monkeypatch.setattr(traces, "OURS", [])
    rows = [f"{k},i{k % 2 * (k % 100)},{400 if k % 2 else 100}" for k in range(4000)]
    Path("halves.csv").write_text("\n".join(["time,item,size", *rows]))


def test_the_last_requests_are_scored_with_warm_caches(halves, monkeypatch):
    from cacheenv.agents.registry import load_file

    Path("recorder.py").write_text(RECORDER)
    monkeypatch.setattr(traces, "BASELINES", ["recorder.py:Recorder"])
    assert main(["traces", "Halves=halves.csv", "--agent", "Mine=lfu", "--out", "out"]) == 0

    tuning, test = (range(1200, 2800), range(1600, 2800)), (range(2400, 4000), range(2800, 4000))
    assert {tuning, test} == load_file(Path("recorder.py")).WINDOWS
    rows = pd.read_csv("out/results.csv").set_index("trace")
    np.testing.assert_allclose(rows.loc["Halves, 1 cell", "hit_ratio"], [0.5, 0.5])
    table = Path("out/table.md").read_text("utf-8")
    assert "| Agent | Tuned | Halves, 1 cell | Halves, 4 cells |" in table
    assert "| Mine | no | 0.500 |" in table
    run = json.loads(Path("out/run.json").read_text("utf-8"))
    assert run["settings"]["Halves, 4 cells"]["capacity"] == (50 * 400 + 100) // 100
    assert "margin=" in run["agents"]["Halves, 4 cells"]["recorder.py:Recorder"]


def test_an_agent_that_fails_is_marked(halves, monkeypatch, capsys):
    monkeypatch.setattr(traces, "BASELINES", ["random"])
    assert main(["traces", "halves.csv", "--agent", "mine.py:Broken", "--out", "out"]) == 1
    assert "| mine.py:Broken | no | failed | failed |" in Path("out/table.md").read_text("utf-8")
    assert "on halves.csv, 4 cells, mine.py:Broken failed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "at least one trace"),
        ("absent.csv", "absent.csv"),
        ("A=halves.csv A=trace.csv", "two traces are called 'A'"),
        ("halves.csv --agent lfuu", "did you mean 'lfu'"),
        ("halves.csv --agent lru=lfu", "belongs to a built-in agent"),
    ],
)
def test_a_mistake_stops_it_at_once(halves, capsys, words, message):
    assert main(["traces", *words.split()]) == 1
    assert message in capsys.readouterr().err
    assert not Path("results").exists()
