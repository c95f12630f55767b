"""A run that is tested on its own training window gets a warning."""

import gzip
import json
import shutil
import warnings
from pathlib import Path

import pytest

from cacheenv.evaluation import compare, evaluate

STORED = Path(__file__).parents[2] / "release" / "format-1" / "forecast"


@pytest.fixture(autouse=True)
def run(home):
    """A run that trained and validated on rows 40 to 280 of the 400 in trace.csv."""
    from cacheenv.train.task import plan_task

    task = plan_task(
        "TraceReplay", {"trace": "trace.csv", "slot": 20, "trace_start": "10%", "trace_end": "70%"}
    )
    record = Path(shutil.copytree(STORED, "runs/a"), "run.json")
    facts = {"env": task.env, "settings": task.given, "test_settings": task.test}
    facts |= {"training_settings": task.training, "validation_settings": task.validation}
    record.write_text(json.dumps(json.loads(record.read_text()) | facts))


def said(agent="runs/a", **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        evaluate("TraceReplay", [agent], 1, settings={"trace": "trace.csv", "slot": 20} | settings)
    return " ".join(str(each.message) for each in caught if "training window" in str(each.message))


@pytest.mark.parametrize(
    ("window", "shared"),
    [
        ({}, "240 of these 400"),
        ({"trace_start": 279}, "1 of these 121"),
        ({"trace_start": "1970-01-01T00:04:00"}, "40 of these 160"),
        ({"columns": {"item": "time", "time": None}}, "240 of these 400"),
        ({"trace_start": "70%"}, ""),
        ({"trace_end": "10%"}, ""),
        ({"horizon": 2}, ""),
        ({"horizon": 2, "random_start": True}, "240 of these 400"),
    ],
)
def test_however_the_window_is_spelled(window, shared):
    words = said(**window)
    assert shared in words if shared else not words


def test_however_the_file_is_spelled(home, monkeypatch):
    lines = Path("trace.csv").read_text().splitlines(keepends=True)
    Path("copy.csv.gz").write_bytes(gzip.compress("".join(lines).encode()))
    Path("cut.csv").write_text("".join(lines[:1] + lines[201:]))
    Path("ids.csv").write_text("".join(line.split(",")[1] for line in lines[:1] + lines[201:]))
    assert "240 of these 400" in said(trace="copy.csv.gz")
    assert "80 of these 200" in said(trace="cut.csv")
    assert "80 of these 200" in said(trace="ids.csv")
    assert "240 of these 400" in said("learned,weights=runs/a/best.npz")
    monkeypatch.chdir("runs")
    assert "240 of these 400" in said("a", trace=home.path / "trace.csv")
    (home.path / "trace.csv").rename("moved.csv")
    assert "cannot be opened here" in said("a", trace="moved.csv")


def test_another_trace_of_the_same_name_gets_none(home, monkeypatch):
    Path("other").mkdir()
    monkeypatch.chdir("other")
    home.write_trace(seed=1)
    assert not said("../runs/a")


def test_the_tables_keep_the_warning(no_figures):
    with pytest.warns(match="set trace_start=70%"):
        results = compare("TraceReplay", ["runs/a"], 1, settings={"trace": "trace.csv"})
    assert "its own training window" in (results.folder / "table.md").read_text("utf-8")
