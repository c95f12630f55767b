import json
from pathlib import Path

import pytest

from cacheenv.__main__ import main
from cacheenv.agents import make_agent
from cacheenv.evaluation.play.episode import VALIDATION_SEED
from cacheenv.evaluation.play.task import Setup
from cacheenv.evaluation.play.workers import Workers
from cacheenv.evaluation.results.tables import load_results
from cacheenv.evaluation.tuning import shipped
from cacheenv.evaluation.tuning.search import Search
from cacheenv.registration import make

# Its reward grows with the share of items that it may cache, which peaks at a=3, b=1.
HILL = """
import numpy as np
from cacheenv.agents import Agent

PLAYED = []


class Hill(Agent):
    a: int = 0
    b: int = 0
    idle: int = 0
    peek: bool = False
    tuning = {"a": [0, 1, 2, 3, 4, 5, -1], "b": [0, 1, 2], "idle": [1, 0], "peek": [True]}

    def reset(self):
        PLAYED.append((self.a, self.b, self.idle, self.peek, self._env.np_random_seed))
        if self.a < 0:
            raise RuntimeError("off the hill")
        if self.peek:
            self.truth()

    def act(self, observation):
        n = 25 - 4 * abs(self.a - 3) - 4 * abs(self.b - 1) + 5 * self.peek
        return self.prefer(1.0 * (np.arange(self.view.n_items) < n))
"""


@pytest.fixture
def own_file(home, monkeypatch):
    monkeypatch.setattr(shipped, "PATH", home.path / "tuned.json")
    earlier = {"cacheenv/SmallCellDelay-v0": {"decayed-lfu": {"half_life": 1}}, "other": {}}
    shipped.PATH.write_text(json.dumps({"format": 1, "environments": earlier}))
    return earlier


def test_the_search_finds_the_top_of_a_known_hill(home, capsys):
    Path("hill.py").write_text(HILL)
    settings = {"horizon": 5, "capacity": 30, "zipf": 0, "reward": "hit_ratio"}
    setup, workers = Setup("SmallCellDelay", settings), Workers(progress=False)
    best = Search(setup, "hill.py:Hill", 8, workers).best()
    assert best == {"a": 3, "b": 1, "idle": 0, "peek": False}

    played = make_agent("hill.py:Hill", setup.open()).reset.__globals__["PLAYED"]
    assert len(played) == len(set(played)) < 7 * 3 * 2 * 2 * 8 / 4
    assert {each[-1] for each in played} == set(range(VALIDATION_SEED, VALIDATION_SEED + 8))
    assert "a" not in Search(setup, "hill.py:Hill,a=1", 1, workers).best()

    assert main(["tune", "SmallCellDelay", "--agent", "hill.py:Hill", "--set", "horizon=2"]) == 0
    assert "failed, the first with RuntimeError: off the hill" in capsys.readouterr().out


def test_saving_merges_with_what_is_there(own_file, capsys):
    assert main(["tune", "HelperCluster", "--agent", "lfu", "--episodes", "1", "--save"]) == 0
    assert "lfu,cooperate=true," in capsys.readouterr().out
    found = {"cooperate": True, "margin": 0, "pooling": 0}
    own_file["cacheenv/HelperCluster-v0"] = {"lfu": found}
    assert shipped.read_tuned() == own_file


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--agent random", "nothing to tune"),
        ("--agent lru --agent lruu", "did you mean"),
        ("--agent lru --set zipf=1 --save", "--save takes bare names"),
    ],
)
def test_mistakes_are_named(own_file, capsys, words, message):
    assert main(["tune", "SmallCellDelay", *words.split()]) == 1
    assert message in capsys.readouterr().err
    assert shipped.read_tuned() == own_file


def test_tuned_applies_to_bare_names_only(own_file, no_figures):
    names = ["decayed-lfu", "decayed-lfu,half_life=1", "decayed-lfu,margin=0"]
    agents = [word for name in names for word in ("--agent", name)]
    assert (
        main(["evaluate", "SmallCellDelay", *agents, "--episodes", "1", "--tuned", "--out", "o"])
        == 0
    )
    bare, spelt_out, default = load_results("o").table["reward"]
    assert bare == spelt_out != default


def test_the_shipped_parameters_suit_their_agents():
    for env, agents in shipped.read_tuned().items():
        environment = make(env)
        for name, spec in shipped.with_tuned(env, list(agents)).items():
            agent = make_agent(spec, environment)
            assert {key: getattr(agent, key) for key in agents[name]} == agents[name]
