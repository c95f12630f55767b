"""Untuned baselines are marked, one flag tunes them, and regret is reported."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest

from cacheenv.__main__ import main
from cacheenv.evaluation import compare, comparison, load_results
from cacheenv.evaluation.play.episode import VALIDATION_SEED
from cacheenv.evaluation.report.canvas import styled
from cacheenv.evaluation.report.figures import pictures
from cacheenv.evaluation.report.ranking import rankings
from cacheenv.evaluation.tuning import shipped

pytestmark = pytest.mark.usefixtures("home", "no_figures")
ENV = "SmallCellDelay"
FIRST = """
import numpy as np
from cacheenv.agents import Agent

PLAYED = []


class First(Agent):
    n: int = 1
    tuning = {"n": [1, 4, 8]}

    def reset(self):
        replay = self._env.scenario.replay
        PLAYED.append(replay.rows if replay else self._env.np_random_seed)

    def act(self, observation):
        return self.prefer(self.view.available * (np.arange(self.view.n_items) < self.n))
"""


@pytest.fixture
def played(home):
    from cacheenv.agents.registry import load_file

    Path("first.py").write_text(FIRST)
    (log := load_file(Path("first.py")).PLAYED).clear()
    return log


@pytest.mark.parametrize(
    ("agent", "arguments", "flag"),
    [
        ("eps-greedy", {}, "--tuned"),
        ("eps-greedy", {"tuned": True}, None),
        ("eps-greedy", {"tuned": True, "settings": {"zipf": 0.6}}, None),
        ("eps-greedy", {"tuned": True, "settings": {"horizon": 9}}, "--retune"),
        ("eps-greedy,epsilon=0.25", {}, None),
        ("eps-greedy,epsilon=0.5", {"tuned": True}, "--retune"),
        ("random", {"settings": {"horizon": 9}}, None),
    ],
)
def test_every_output_marks_an_untuned_baseline(monkeypatch, capsys, agent, arguments, flag):
    monkeypatch.setattr(shipped, "PATH", Path("tuned.json"))
    best = {f"cacheenv/{ENV}-v0": {"eps-greedy": {"epsilon": 0.25}}}
    shipped.PATH.write_text(json.dumps({"format": 1, "environments": best}))
    results = compare(ENV, [agent], 1, out="out", **arguments)
    assert results.run["untuned"] == [{agent: flag} if flag else {}]
    files = [Path("out", name).read_text() for name in ("table.md", "table.tex", "report.html")]
    for text in [capsys.readouterr().out, *files]:
        assert (f"{agent} (untuned)" in text) == bool(flag)
        assert not flag or f"add {flag}" in text.replace("-{}", "-")
    with styled():
        (legend,) = next(pictures(results)).figure.legends
    assert ("(untuned)" in legend.get_texts()[0].get_text()) == bool(flag)
    assert main([*shlex.split(results.run["command"])[1:], "--out", "again"]) == 0
    assert Path("again/table.md").read_text() == files[0]


def test_one_flag_tunes_each_point_on_validation_seeds(played, monkeypatch, capsys):
    monkeypatch.setattr(comparison, "RIVALS", ["random", "eps-greedy"])
    words = ["evaluate", ENV, "--agent", "first.py:First", "--retune", "--episodes", "2"]
    words += ["--set", "horizon=4", "--set", "zipf=0", "--set", "reward=hit_ratio"]
    assert main([*words, "--sweep", "capacity=1,4", "--out", "out"]) == 0
    assert "untuned" not in capsys.readouterr().out
    run = load_results("out").run
    assert list(run["agents"]) == ["first.py:First", "random", "eps-greedy", "collaborative"]
    assert [each["first.py:First"][-3:] for each in run["parameters"]] == ["n=1", "n=4"]
    assert all("epsilon=" in each["eps-greedy"] for each in run["parameters"])
    assert played[-4:] == [0, 1, 0, 1]
    assert min(played[:-4]) == VALIDATION_SEED
    assert "first.py:First,n=4" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("window", "earlier", "tested"),
    [
        ({}, range(160, 280), range(280, 400)),
        ({"trace_start": "25%"}, range(100), range(100, 400)),
        ({"trace_end": "50%"}, range(80, 140), range(140, 200)),
    ],
)
def test_a_trace_is_tuned_on_earlier_requests(played, window, earlier, tested):
    settings = {"trace": "trace.csv", "slot": 20, "capacity": 8, **window}
    compare("TraceReplay", ["first.py:First", "random"], 1, settings=settings, retune=True)
    assert (set(played[:-1]), played[-1]) == ({earlier}, tested)


def test_regret_on_round_robin_requests():
    """Room for one of two items. A fixed cache hits every other request, and a rule that always
    holds the last one never does."""
    Path("turns.csv").write_text("time,item\n" + "".join(f"{k},i{k % 2}\n" for k in range(40)))
    settings = {"trace": "turns.csv", "slot": 1, "capacity": 1}
    results = compare("TraceReplay", {"LRU": "lru", "OPT": "best-static"}, 1, settings=settings)
    (table,) = rankings(results)
    assert table.groups[""][0][table.header.index("Regret")] == "19.0"
    with styled():
        (figure,) = (each.figure for each in pictures(results) if each.name == "regret")
    assert np.array_equal(figure.axes[0].lines[-1].get_ydata()[1:], np.arange(40) // 2)


@pytest.mark.parametrize("n_slots", [40, 260])
def test_regret_leaves_out_the_warm_up(n_slots):
    """As above: in the scored slots, the fixed cache hits half of the requests and LRU none."""
    rows = "".join(f"{k},i{k % 2}\n" for k in range(n_slots))
    Path("turns.csv").write_text(f"time,item\n{rows}")
    settings = {"trace": "turns.csv", "slot": 1, "capacity": 1, "warmup": 10}
    compare("TraceReplay", ["lru", "best-static"], 1, settings=settings, out="out")
    results, expected = load_results("out"), (n_slots - 10) / 2
    (table,) = rankings(results)
    assert float(table.groups[""][0][table.header.index("Regret")]) == expected
    with styled():
        (figure,) = (each.figure for each in pictures(results) if each.name == "regret")
    assert figure.axes[0].lines[-1].get_xydata()[-1] == pytest.approx([n_slots - 10, expected])
