"""A user's scenario and agents, named by their file."""

import json
import shlex
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import cacheenv
from cacheenv.__main__ import main
from cacheenv.agents import Agent, make_agent
from cacheenv.evaluation import evaluate, load_results
from cacheenv.evaluation.play.cluster import _pack
from cacheenv.evaluation.play.fingerprint import user_files
from cacheenv.evaluation.play.task import AgentTask, Piece, Setup, work
from cacheenv.registration import make, scenario_class

EXAMPLE = Path(__file__).parents[2] / "examples" / "your_own.py"
MUSEUM = "own.py:Museum"


@pytest.fixture(autouse=True)
def own_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLE, "own.py")
    yield
    gym.registry.pop("Museum-v0", None)


def test_a_reports_command_plays_the_scenario_again():
    assert main(["list", MUSEUM]) == 0
    assert main(["evaluate", MUSEUM, "--agent", "lfu", "--episodes", "1"]) == 0
    (record,) = Path("results").glob("Museum-*/run.json")
    command = shlex.split(json.loads(record.read_text())["command"])
    assert command[2] == MUSEUM
    assert main(command[1:]) == 0


def test_the_file_travels():
    task = AgentTask(Setup(MUSEUM, {"horizon": 5}), "lfu")
    name, members = _pack("own.py", user_files([task])["own.py"])
    Path("own.py").unlink()
    Path("far.py").write_bytes(members[name])
    assert work(Piece(task, 0), strict=True, fetch={"own.py": "far.py"}.get).n_slots == 5


def test_specs_serialise():
    cacheenv.register("Own-v0", scenario_class(MUSEUM))
    for env in (make(MUSEUM), gym.make(gym.registry.pop("Own-v0"))):
        again = gym.make(EnvSpec.from_json(env.spec.to_json()))
        assert np.array_equal(again.reset(seed=1)[0], env.reset(seed=1)[0])


def test_an_agents_own_init_works_or_is_told_what_to_change():
    class Own(Agent):
        plain = 0.5

        def __init__(self, env, fading=0.9):
            super().__init__(env)
            self.fading = fading

    class Forgetful(Agent):
        def __init__(self, env):
            pass

    class Bare(Agent):
        fading = 0.5

    env = make(MUSEUM)
    agent = make_agent(Own, env, 3, fading=0.1)
    assert (agent.fading, agent.rng.random()) == (0.1, Agent(env, 3).rng.random())
    with pytest.raises(TypeError, match=r"super\(\).__init__"):
        make_agent(Forgetful, env)
    with pytest.raises(TypeError, match=r"fading: float = 0\.5"):
        make_agent(Bare, env, fading=0.1)


@pytest.mark.parametrize("bad", [99, -2, 0.5, np.nan, np.inf])
def test_meaningless_decisions_are_refused(bad):
    agent = Agent(make("JointAssociation"))
    view = agent.view
    empty = np.zeros((view.n_cells, view.n_items))
    with pytest.raises(ValueError, match="macro cell"):
        agent.encode(empty, np.full(view.n_users, bad))
    with pytest.raises(ValueError, match="placement"):
        agent.encode(empty + bad)
    if not np.isfinite(bad):
        with pytest.raises(ValueError, match="values"):
            agent.prefer(empty + bad)


def test_a_subclass_of_trained_loads_its_own_model():
    Path("loader.py").write_text(
        "import numpy as np\n"
        "from cacheenv.agents import Trained\n"
        "class Flat(Trained):\n"
        "    def __init__(self, level):\n"
        "        super().__init__(lambda observation: np.full(320, level))\n"
    )
    agents = [f"loader.py:Flat,level={level}" for level in (-1, 1)]
    none, some = evaluate(MUSEUM, agents, 1, settings={"horizon": 5})["hits"]
    assert none == 0 < some


@pytest.mark.slow
def test_every_command_takes_a_file_and_a_module(no_figures, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    short = ["--set", "horizon=5"]
    for source, jobs in (("own.py", "1"), ("own", "2")):
        env, agent = f"{source}:Museum", ["--agent", f"{source}:OneUserOneVote"]
        words = [env, *agent, "--agent", "lfu", *short, "--episodes", "2", "--jobs", jobs]
        assert main(["evaluate", *words, "--out", jobs]) == 0
        command = shlex.split(load_results(jobs).run["command"])
        assert main([*command[1:], "--out", f"again-{jobs}"]) == 0
        assert (
            Path(jobs, "results.csv").read_text() == Path(f"again-{jobs}/results.csv").read_text()
        )
        assert main(["tune", env, "--agent", "lfu", *short, "--episodes", "1", "--jobs", jobs]) == 0
        assert main(["render", env, *agent, "--slots", "2", "--out", f"{jobs}.png"]) == 0
    assert main(["bench", "--agents-on", MUSEUM, "--quick"]) == 0
    assert load_results("1").table["reward"].equals(load_results("2").table["reward"])
