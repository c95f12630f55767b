"""Mistakes get an error that names the cause, and lose nothing."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import cacheenv
from cacheenv.__main__ import main

ID = "cacheenv/SmallCellDelay-v0"


@pytest.mark.parametrize(
    ("settings", "error", "words"),
    [
        ({"zipff": 1}, TypeError, "unknown setting 'zipff'; did you mean 'zipf'"),
        ({"n_cells": 0}, ValueError, "n_cells must be at least 1, not 0"),
        ({"n_cells": 2.5}, TypeError, "n_cells must be a whole number"),
        ({"n_cells": True}, TypeError, "n_cells must be a whole number"),
        ({"zipf": float("nan")}, ValueError, "zipf must be finite"),
        ({"zipf": "steep"}, TypeError, "zipf must be a number"),
        ({"capacity": "2,5,20"}, TypeError, r"write a list in brackets, such as \[2,5,20\]"),
        ({"trace": "x.csv", "columns": "item=a"}, TypeError, "write a mapping as JSON"),
        ({"reward": "hits"}, ValueError, "reward must be 'hit_ratio' or 'delay' or 'cost'"),
        ({"preset": "papers"}, ValueError, "preset must be 'paper'"),
        ({"min_size": 5, "max_size": 2}, ValueError, r"max_size \(2\) is below min_size"),
        ({"min_size": 11}, ValueError, r"capacity \(10\) holds no item"),
        ({"slot": 5}, ValueError, "slot has no effect without trace"),
        ({"trace": "x.csv", "zipf": 1}, ValueError, "zipf has no effect when trace is set"),
        ({"trace": "absent.csv"}, FileNotFoundError, "absent.csv"),
        ({"cell_positions": [[0, 0], [1]]}, ValueError, "cell_positions must be a list of"),
        ({"cell_positions": [[0, 0]], "n_cells": 2}, ValueError, "n_cells is 2 .* but 1 by"),
        ({"n_items": 10**9}, ValueError, r"need about [\d,.]+ GB"),
        ({"request_rate": 1e12}, ValueError, r"need about [\d,.]+ GB"),
    ],
)
def test_bad_settings(settings, error, words):
    with pytest.raises(error, match=words):
        gym.make(ID, **settings)


def test_numpy_values_are_taken_as_plain_ones():
    scenario = gym.make(ID, n_items=np.int64(40), zipf=np.float32(0.5)).scenario
    assert [type(value) for value in scenario.given.values()] == [int, float]


def test_a_trace_must_be_named():
    with pytest.raises(ValueError, match="needs trace=PATH"):
        gym.make("cacheenv/TraceReplay-v0")


def test_a_misspelt_default_in_a_scenario():
    with pytest.raises(TypeError, match="did you mean 'n_cells'"):
        type("Mine", (cacheenv.Scenario,), {"n_cell": 3})


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (np.r_[np.zeros(134), np.nan].astype(np.float32), r"NaN at \[134\]"),
        (np.r_[-np.inf, np.zeros(134)], r"infinite at \[0\]"),
        (np.zeros(134), r"shape \(135,\), not \(134,\)"),
        (np.zeros((1, 135)), r"shape \(135,\)"),
        (["a"] * 135, "real numbers"),
    ],
)
def test_a_bad_action_leaves_the_state_alone(action, words):
    env, twin = gym.make(ID), gym.make(ID)
    env.reset(seed=0)
    twin.reset(seed=0)
    with pytest.raises(ValueError, match=words):
        env.step(action)
    good = env.action_space.sample()
    assert data_equivalence(env.step(good), twin.step(good), exact=True)


def test_step_before_reset():
    with pytest.raises(gym.error.ResetNeeded):
        gym.make(ID).step(np.zeros(135))


def test_the_view_is_read_only():
    env = gym.make(ID)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="read-only"):
        env.view.placement[0, 0] = True


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("evaluate SmallCel", "did you mean 'SmallCellDelay'"),
        ("evaluate CoverageHit --set zipff=1", "did you mean 'zipf'"),
        ("evaluate CoverageHit --agent lfuu", "did you mean 'lfu'"),
        ("evaluate CoverageHit --agent eps-greedy,epsilon=2", "epsilon must be at most 1"),
        ("evaluate TraceReplay --set trace=absent.csv", "absent.csv"),
        ("list Nowhere", "unknown environment"),
    ],
)
def test_the_command_line_gives_one_line(line, words, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CACHEENV_DEBUG", raising=False)
    assert main(line.split()) == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert words in message
