"""Import paths that the manual, stored data or earlier programs hold."""

import copy
import importlib
import json
import pickle
import pkgutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from cacheenv.support.moved import MOVED

MANUAL = {
    "cacheenv": "Scenario Tastes parallel_env register",
    "cacheenv.agents": "Agent make_agent",
    "cacheenv.agents.solvers": "assign knapsack station_fractions",
    "cacheenv.compiled": "compiled kernel",
    "cacheenv.data": "DataError read_sites read_trace read_trajectories",
    "cacheenv.evaluation": "compare evaluate load_results summarize",
    "cacheenv.train": "make_vec_env train",
    "cacheenv.view": "Truth View",
    "cacheenv.wrappers": "AdmitAction SwapAction",
}
IN_A_MODEL_ZIP = {
    "cacheenv.train.policies": "AdmitPolicy SacPolicy ScorePolicy SwapPolicy Td3Policy",
    "cacheenv.agents.learned.features": "Shape",
    "cacheenv.observation": "Part",
}
RELEASED_SCENARIOS = [
    "small_cell_delay:SmallCellDelay",
    "coverage_hit:CoverageHit",
    "mobility_cost:MobilityCost",
    "joint_association:JointAssociation",
    "helper_cluster:HelperCluster",
    "dynamic_city:DynamicCity",
]


@pytest.mark.parametrize("module", MANUAL)
def test_the_manuals_names(module):
    for name in MANUAL[module].split():
        assert callable(pkgutil.resolve_name(f"{module}:{name}"))


@pytest.mark.parametrize("module", IN_A_MODEL_ZIP)
def test_the_classes_that_a_model_zip_names(module):
    pytest.importorskip("sb3_contrib")
    for name in IN_A_MODEL_ZIP[module].split():
        assert pickle.loads(f"c{module}\n{name}\n.".encode()).__name__ == name


@pytest.mark.parametrize("scenario", RELEASED_SCENARIOS)
def test_a_released_spec_opens(scenario):
    stored = {
        "id": f"cacheenv/{scenario.partition(':')[2]}-v0",
        "entry_point": "cacheenv.env:CacheEnv",
        "vector_entry_point": "cacheenv.vector:CacheVectorEnv",
        "order_enforce": False,
        "disable_env_checker": True,
        "kwargs": {"scenario": f"cacheenv.scenarios.{scenario}", "n_items": 20},
        "additional_wrappers": [],
    }
    assert gym.make_vec(EnvSpec.from_json(json.dumps(stored)), 2).num_envs == 2
    wrapper = {"name": "AdmitAction", "entry_point": "cacheenv.wrappers:AdmitAction", "kwargs": {}}
    env = gym.make(EnvSpec.from_json(json.dumps(stored | {"additional_wrappers": [wrapper]})))
    assert env.action_space.n == env.unwrapped.view.n_cells * 20 + 1


@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_keeps_its_old_path(old):
    new = importlib.import_module(f"cacheenv.{MOVED[old]}")
    assert importlib.import_module(f"cacheenv.{old}") is new


# Compiled code that worked on the simulator's private arrays, and the compiler's own parts.
RETIRED = """
    serving tier tier_through set_cached tier_of sending_burden
    Power power delivery_energy upkeep_energy row_of two_sided Store announce fingerprint peak_bytes
    Queues open_table fitted recorded_routes
"""


def test_every_released_module_imports_and_has_its_functions_and_classes():
    pytest.importorskip("sb3_contrib")
    released = json.loads(Path(__file__).with_name("names.json").read_text())
    modules = {name: importlib.import_module(f"cacheenv.{name}") for name in released}
    gone = [n for m, names in released.items() for n in names.split() if not hasattr(modules[m], n)]
    assert set(gone) == set(RETIRED.split())


def test_the_simulator_takes_its_released_arguments():
    from cacheenv.simulator import Simulator

    env = gym.make("cacheenv/CoverageHit-v0")
    first, second = Simulator(env.scenario), Simulator(env.scenario)
    first.reset(0, np.random.default_rng(3))
    second.restore(0, copy.deepcopy(first.states[0]), False)
    env.reset(seed=3)
    action = env.action_space.sample()
    for simulator in first, second:
        simulator.step(action, action.shape)
    assert first.rewards[0] == second.rewards[0] == env.step(action)[1]
