import json
import shlex
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from cacheenv.__main__ import main
from cacheenv.evaluation import compare, load_results
from cacheenv.evaluation.play.fingerprint import file_digests, fingerprint
from cacheenv.evaluation.play.finished import EpisodeStore
from cacheenv.evaluation.play.task import AgentTask, Setup

pytestmark = pytest.mark.usefixtures("home", "no_figures")
SMALL = ["evaluate", "SmallCellDelay", "--set", "horizon=5", "--episodes", "2"]


def csv(folder):
    return Path(folder, "results.csv").read_bytes()


def test_the_default_folder_and_the_command_that_remakes_it(capsys):
    assert main(SMALL) == 0
    (folder,) = Path("results").iterdir()
    assert "Difference to best" in capsys.readouterr().out
    results = load_results(folder)
    assert results.table["agent"].nunique() == 5
    assert results.run["seeds"] == [0, 1]
    assert main([*shlex.split(results.run["command"])[1:], "--out", "again"]) == 0
    assert csv("again") == csv(folder)
    assert main([*SMALL, "--seed", "5"]) == 0
    assert len(list(Path("results").iterdir())) == 2


def test_a_folder_loads_to_the_last_digit():
    agents = {"NA": "lfu", "007": "lru", "'=x": "random", "-1": lambda _: 1 / 0}
    sweep = {"cluster_size": [None, 2], "zipf": [0.1, 1 / 3], "wrap": [True]}
    made = compare("SmallCellDelay", agents, 2, settings={"horizon": 5}, sweep=sweep, out="out")
    loaded = load_results("out")
    pd.testing.assert_frame_equal(loaded.table, made.table, check_exact=True)
    pd.testing.assert_frame_equal(loaded.curves, made.curves, check_exact=True)
    assert loaded.run == made.run
    means = [t.query("agent == 'NA'")["reward"].mean() for t in (made.table, made.curves)]
    assert means[0] == pytest.approx(means[1])

    Path("out/run.json").write_text(json.dumps(made.run | {"format": 2}))
    with pytest.raises(ValueError, match="has format 2"):
        load_results("out")
    with pytest.raises(FileNotFoundError, match="not a finished result folder"):
        load_results(".")


def test_other_results_are_never_overwritten(capsys):
    assert main([*SMALL, "--out", "out"]) == 0
    before = csv("out")
    assert main([*SMALL, "--seed", "1", "--out", "out"]) == 1
    assert csv("out") == before
    Path("results.csv").write_text("mine")
    assert main([*SMALL, "--out", "."]) == 1
    assert csv(".") == b"mine"
    assert capsys.readouterr().err.count("holds other results") == 2
    with closing(EpisodeStore(Path("out"))):
        assert main([*SMALL, "--out", "out"]) == 1
    assert "another run is at work" in capsys.readouterr().err


def test_one_job_two_jobs_and_a_killed_run_give_the_same_file(home, monkeypatch):
    assert main([*home.sweep, "--out", "one"]) == 0
    assert home.played() == 8
    assert main([*home.sweep, "--out", "two", "--jobs", "2"]) == 0
    assert csv("two") == csv("one")

    home.played()
    monkeypatch.setenv("KILL_AT", "6")
    command = [sys.executable, "-m", "cacheenv", *home.sweep, "--out", "killed"]
    assert subprocess.run(command, check=False).returncode == -signal.SIGKILL
    assert home.played() == 6
    monkeypatch.delenv("KILL_AT")
    assert subprocess.run(command, check=False).returncode == 0
    assert home.played() == 3
    assert csv("killed") == csv("one")


@pytest.mark.parametrize("change", ["nothing", "trace", "weights", "code"])
def test_pieces_are_reused_only_if_nothing_changed(home, monkeypatch, change):
    monkeypatch.setenv("RAISE_AT", "8")
    assert main([*home.sweep, "--out", "out"]) == 1
    first = csv("out")
    monkeypatch.delenv("RAISE_AT")
    home.played()
    home.write_trace(seed=int(change == "trace"))
    home.write_weights(9.0 if change == "weights" else 1.0)
    if change == "code":
        Path("mine.py").write_text(Path("mine.py").read_text().replace("BONUS = 0", "BONUS = 10"))

    assert main([*home.sweep, "--out", "out"]) == 0
    assert home.played() == (1 if change == "nothing" else 8)
    assert main([*home.sweep, "--out", "fresh"]) == 0
    assert csv("out") == csv("fresh")
    assert csv("out/previous-1") == first
    home.played()
    assert main([*home.sweep, "--out", "out"]) == 0
    assert home.played() == 8  # a complete run keeps no pieces of the user's code


def test_a_run_folder_is_known_by_its_record_and_weights():
    Path("run").mkdir()
    keys = []
    for name in ("run.json", "policy.npz", "log.csv"):
        Path("run", name).write_text("{}")
        task = AgentTask(Setup("SmallCellDelay", {}), "run")
        keys.append(fingerprint(task, file_digests([task])))
    assert keys[0] != keys[1] == keys[2]


def test_a_file_that_changes_during_a_run_stops_it(home):
    def meddler(_):
        home.write_weights(2.0)

    agents = ["mine.py:Weighted,weights=weights.npz", meddler]
    with pytest.raises(ValueError, match=r"weights\.npz changed during the run"):
        compare("SmallCellDelay", agents, 1, settings={"horizon": 2})


def test_a_ctrl_c_in_a_finaliser_still_stops_the_command(capsys):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        words = ["evaluate", "SmallCellDelay", "--agent", "mine.py:Finalised", "--out", "out"]
        assert main([*words, "--episodes", "200"]) == 130
    finally:
        signal.signal(signal.SIGINT, usual)
    assert capsys.readouterr().err.endswith("interrupted\n")
    assert not Path("out/results.csv").exists()


@pytest.mark.parametrize(
    ("words", "needless"),
    [
        (["--help"], {"numba", "pandas"}),
        (["list"], {"pandas", "matplotlib", "torch"}),
        (SMALL, {"joblib", "cacheenv.data", "sklearn", "torch"}),
    ],
)
def test_a_command_imports_only_what_it_uses(words, needless):
    program = "import sys, cacheenv.__main__ as door; assert not door.main(); print(*sys.modules)"
    shown = subprocess.check_output([sys.executable, "-c", program, *words], text=True)
    assert not needless & set(shown.splitlines()[-1].split())


def test_a_damaged_store_is_played_again():
    Path("out").mkdir()
    Path("out/pieces.sqlite").write_bytes(b"rubbish" * 1000)
    assert main([*SMALL, "--out", "out"]) == 0


def test_a_store_that_cannot_be_opened_is_named(capsys):
    Path("out/pieces.sqlite").mkdir(parents=True)
    assert main([*SMALL, "--out", "out"]) == 1
    assert "cannot store results in out" in capsys.readouterr().err


def test_inspect_blames_the_option_that_does_not_suit_the_file(capsys):
    assert main(["inspect", "trace.csv", "--columns", "item=1", "--max-gap", "5"]) == 1
    assert "max_gap does not apply to a file read as trace" in capsys.readouterr().err


def test_an_agent_fails_only_its_own_rows(capsys):
    agents = ["--agent", "mine.py:Broken", "--agent", "lfu", "--agent", "mine.py:Picky"]
    assert main([*SMALL, *agents, "--sweep", "n_cells=3,4", "--out", "out"]) == 1
    shown = capsys.readouterr().err
    assert "Broken failed in 4 of 4 episodes: RuntimeError: =1+1 [bold]<b>broke</b>" in shown
    assert "Picky failed in 2 of 4 episodes: ValueError: too many cells (mine.py, line" in shown
    table = load_results("out").table
    assert table["reward"].isna().tolist() == [1, 1, 0, 0, 0, 0, 1, 1, 0, 0, 1, 1]
    assert table["reward"].isna().equals(table["error"] != "")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--agent lfuu", "did you mean 'lfu'"),
        ("--agent lfu,x=1", "agent 'lfu,x=1': unknown parameter"),
        ("--agent absent.py:Agent", "no file 'absent.py'"),
        ("--agent typo.py:Agent", "SyntaxError"),
        ("--sweep zipf", "takes key=a,b,c"),
        ("--sweep zipf=1 --sweep zipf=2", "swept twice"),
        ("--out mine.py", "is a file"),
        ("--jobs 2 --ray auto", "jobs has no effect"),
    ],
)
def test_a_mistake_gives_one_line_and_no_folder(capsys, words, message):
    Path("typo.py").write_text("class (")
    assert main([*SMALL, *words.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not Path("results").exists()


def test_a_label_names_a_row_unless_it_starts_a_path():
    Path("lr=3").mkdir()
    Path("lr=3/mine.py").write_text(Path("mine.py").read_text())
    agents = ["Ours=lr=3/mine.py:Picky", "lr=3/mine.py:Picky", "My LFU=lfu", "eps-greedy,epsilon=1"]
    assert main([*SMALL, *(f"--agent={agent}" for agent in agents), "--out", "out"]) == 0
    run = load_results("out").run
    assert list(run["agents"]) == ["Ours", agents[1], "My LFU", agents[3]]
    assert main([*shlex.split(run["command"])[1:], "--out", "again"]) == 0
    assert csv("again") == csv("out")
