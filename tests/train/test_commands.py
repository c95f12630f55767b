"""What `cacheenv train` and `cacheenv demo` say."""

import shlex
from pathlib import Path

import pytest

from cacheenv.__main__ import main
from cacheenv.evaluation import comparison, evaluate, load_results

BRIEF = ["--algo", "bid-ppo", "--steps", "16", "--recipe", "validations=1"]
TINY = {"n_cells": 2, "n_users": 6, "n_items": 12, "capacity": 3, "horizon": 8}


@pytest.fixture(autouse=True)
def quickly(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(comparison, "RIVALS", ["random"])
    monkeypatch.setattr(comparison, "best_baseline", lambda _: "random")
    monkeypatch.setattr("cacheenv.evaluation.report.page.pictures", lambda results: ())


def trained(env, settings, out, capsys):
    """The last line that training prints."""
    words = [f"--set={key}={value}" for key, value in settings.items()]
    assert main(["train", env, *BRIEF, *words, "--out", out]) == 0
    return capsys.readouterr().out.splitlines()[-1]


def test_the_closing_command_plays_the_run_even_if_an_agent_has_its_name(capsys):
    command = shlex.split(trained("CoverageHit", TINY, "lfu", capsys))
    assert main([*command[1:], "--out", "out"]) == 0
    played = load_results("out").table.query("agent != 'random'")["reward"].tolist()
    by_path, built_in = (evaluate("CoverageHit", [a], settings=TINY) for a in (Path("lfu"), "lfu"))
    assert played == by_path["reward"].tolist() != built_in["reward"].tolist()


def test_on_a_trace_it_plays_later_requests_or_says_that_none_are_left(small_trace, capsys):
    settings = {"trace": small_trace, "slot": 20}
    command = shlex.split(trained("TraceReplay", settings, "run", capsys))
    assert main([*command[1:], "--out", "out"]) == 0
    assert set(load_results("out").table["n_requests"]) == {180}
    said = trained("TraceReplay", settings | {"trace_end": "100%"}, "whole", capsys)
    assert "no later requests" in said


@pytest.mark.parametrize("flag", ["steps", "episodes"])
def test_the_demo_names_a_mistake_before_it_trains(flag, capsys):
    assert main(["demo", f"--{flag}", "0"]) == 1
    assert f"{flag} must be at least 1" in capsys.readouterr().err
    assert not Path("runs").exists()


@pytest.mark.parametrize("seeds", [[], ["--seeds", "2"]])
def test_a_mean_over_scenarios_is_not_set_against_the_baselines_of_one(seeds, capsys):
    also = '--recipe=also=[{"env": "BanditCache", "horizon": 8}]'
    words = [f"--set={key}={value}" for key, value in TINY.items()]
    assert main(["train", "CoverageHit", *BRIEF, *words, also, *seeds, "--out", "run"]) == 0
    said = capsys.readouterr().out
    assert "the mean over the recipe's scenarios" in said
    assert "lru" not in said
