"""After an edit and a reload, workers and stored episodes follow the new code."""

import importlib
import sys
from pathlib import Path

import pytest

from cacheenv.evaluation import compare, evaluate
from cacheenv.support.warning import DataWarning

FILES = {
    "edited_agent.py": """
import numpy as np
from cacheenv.agents import Agent
from edited_helper import VALUE

class Mine(Agent):
    def act(self, observation):
        return self.prefer(np.full(self.view.n_items, VALUE))

class Failing(Agent):
    def act(self, observation):
        raise RuntimeError
""",
    "edited_scenario.py": """
from cacheenv.scenarios.coverage_hit import CoverageHit
import edited_helper

class Mine(CoverageHit):
    reward = "custom"

    def custom_reward(self, measures):
        return edited_helper.VALUE
""",
    "edited_helper.py": "VALUE = 0",
}
SHORT = {"episodes": 2, "settings": {"horizon": 10}}


@pytest.fixture
def edit(home, monkeypatch):
    for name, source in FILES.items():
        Path(name).write_text(source)
    monkeypatch.syspath_prepend(home.path)

    def edit(reload=True):
        Path("edited_helper.py").write_text("VALUE = 1.0")
        for name in ("edited_helper", "edited_agent") * reload:
            importlib.reload(importlib.import_module(name))

    yield edit
    for name in [name for name in sys.modules if name.startswith("edited_")]:
        del sys.modules[name]


def rewards(env, agents, jobs):
    table = evaluate(env, agents, jobs=jobs, **SHORT)
    return list(table.groupby("agent", sort=False)["reward"].mean())


def test_workers_play_a_reloaded_agent(edit):
    def play(jobs):
        kind = importlib.import_module("edited_agent").Mine
        return rewards("CoverageHit", [kind, "edited_agent:Mine", "edited_agent.py:Mine"], jobs)

    assert play(2) == [0, 0, 0]
    edit()
    here = play(1)
    assert min(here) > 0
    assert play(2) == here


def test_workers_play_a_reloaded_scenario(edit):
    assert rewards("edited_scenario:Mine", ["random"], 2) == [0]
    edit()
    assert rewards("edited_scenario:Mine", ["random"], 2) == [1]


@pytest.mark.parametrize(
    ("env", "agent"), [("CoverageHit", "edited_agent:Mine"), ("edited_scenario:Mine", "random")]
)
def test_stored_episodes_are_dropped_when_an_imported_module_changes(edit, no_figures, env, agent):
    agents = [agent, "edited_agent:Failing"]  # a failure keeps the other's episodes, to resume
    assert compare(env, agents, progress=False, **SHORT).table["reward"][0] == 0
    edit()
    assert compare(env, agents, progress=False, **SHORT).table["reward"][0] > 0


def test_an_edit_without_a_reload_is_pointed_out(edit):
    rewards("CoverageHit", ["edited_agent:Mine"], 1)
    edit(reload=False)
    with pytest.warns(DataWarning, match=r"edited_helper\.py was edited after"):
        rewards("CoverageHit", ["edited_agent:Mine"], 1)
