import copy
import pickle
import warnings

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from pettingzoo.test import parallel_api_test, parallel_seed_test, state_test
from pettingzoo.utils import parallel_to_aec

import cacheenv
from cacheenv.multiagent import CellsEnv
from cacheenv.registration import make
from cacheenv.scenarios import SCENARIOS

# Two cells, each with a user of its own, and a user between them.
LINE = {
    "cell_positions": [[0, 0], [150, 0]],
    "user_positions": [[-20, 0], [75, 0], [170, 0]],
    "link_range": 100,
    "observation": "dict",
}


@pytest.fixture(params=SCENARIOS)
def case(request, tmp_path):
    """A scenario's name, and settings for a short episode."""
    settings = {"horizon": 12}
    if request.param.startswith("TraceReplay"):
        path = tmp_path / "trace.csv"
        path.write_text("time,item\n" + "".join(f"{t},{t * t % 41}\n" for t in range(300)))
        settings |= {"trace": str(path), "slot": 20, "n_cells": 3}
    return request.param, settings


def sample(env):
    return {agent: env.action_space(agent).sample() for agent in env.agents}


@pytest.mark.parametrize("form", ["flat", "dict"])
def test_pettingzoo_checks_pass_without_warnings(case, form):
    name, settings = case

    def new():
        return cacheenv.parallel_env(name, observation=form, **settings)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(new(), num_cycles=20)
        parallel_seed_test(new, num_cycles=20)


@pytest.mark.filterwarnings("ignore:Environment's", "ignore:State")  # advice on the bounds
def test_pettingzoo_state_check_passes():
    aec, parallel = (cacheenv.parallel_env("DynamicCity", horizon=5) for _ in range(2))
    state_test(parallel_to_aec(aec), parallel, num_cycles=3)


@pytest.mark.parametrize("form", ["flat", "dict"])
def test_the_same_joint_decision_gives_the_single_agent_totals(case, form):
    name, settings = case
    single = make(name, settings)
    local = cacheenv.parallel_env(name, observation=form, **settings)
    shared = cacheenv.parallel_env(name, shared_reward=True, **settings)
    for env in (single, local, shared):
        env.reset(seed=3)
    view, rng, hits = single.unwrapped.view, np.random.default_rng(0), 0
    while local.agents:
        items = rng.uniform(-1.2, 1, (view.n_cells, view.n_items))
        bids = rng.uniform(-1.2, 1, (view.n_users * view.associates, view.n_cells))
        actions = {f"cell_{c}": np.append(items[c], bids[:, c]) for c in range(view.n_cells)}
        state, reward, _, truncated, info = single.step(np.append(items, bids))
        observations, rewards, _, truncations, infos = local.step(actions)

        assert list(rewards.values()) == info.pop("cell_rewards").tolist()
        assert sum(rewards.values()) == pytest.approx(reward)
        assert shared.step(actions)[1] == dict.fromkeys(actions, reward)
        assert truncations == dict.fromkeys(actions, truncated)
        assert np.array_equal(local.state(), state)
        assert local.state() in local.state_space
        for agent in actions:
            assert infos[agent] == info | {"cell_reward": rewards[agent]}
            assert observations[agent] in local.observation_space(agent)
        hits += info["hits"] + info["delayed_hits"]
    assert truncated and hits > 0


def test_a_cell_sees_only_its_own_counts_cache_and_users():
    env = cacheenv.parallel_env("SmallCellDelay", **LINE)
    env.reset(seed=0)
    actions = {agent: np.full(30 + 3, -1.0) for agent in env.agents}
    actions["cell_0"][[4, 30, 31]] = 1, 1, 0.2
    actions["cell_1"][[7, 31, 32]] = 1, 0.6, 1  # outbids cell 0 for the user between them
    west, east = env.step(actions)[0].values()

    assert np.flatnonzero(west["cached"]).tolist() == [4]
    assert np.flatnonzero(east["cached"]).tolist() == [7]
    assert (west["association"].tolist(), east["association"].tolist()) == ([1, 0, 0], [0, 1, 1])
    for name in ("user_requests", "user_requests_average", "link_quality"):
        assert west[name].reshape(3, -1).any(axis=1).tolist() == [True, True, False]
        assert east[name].reshape(3, -1).any(axis=1).tolist() == [False, True, True]
    assert np.array_equal(west["requests"], west["user_requests"][0])
    assert np.array_equal(east["requests"], east["user_requests"][1:].sum(axis=0))


def test_flat_and_dict_observations_hold_the_same_numbers():
    flat, named = (cacheenv.parallel_env("DynamicCity", observation=o) for o in ("flat", "dict"))
    flat.reset(seed=1)
    named.reset(seed=1)
    actions = sample(flat)
    vector, parts = flat.step(actions)[0]["cell_2"], named.step(actions)[0]["cell_2"]
    assert list(parts) == list(named.observation_space("cell_2"))
    assert np.array_equal(vector, np.concatenate([part.ravel() for part in parts.values()]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cell_1": None}, "no action for cell_1"),
        ({"cell_1": np.zeros(5)}, r"cell_1 must have shape \(45,\)"),
        ({"cell_2": np.full(45, np.nan)}, "cell_2 must hold finite"),
        ({"cell_9": np.zeros(45)}, "unknown agent 'cell_9'"),
    ],
)
def test_a_bad_action_names_its_cell_and_changes_nothing(change, message):
    env = cacheenv.parallel_env("SmallCellDelay")
    env.reset(seed=0)
    twin, actions = copy.deepcopy(env), sample(env)
    with pytest.raises(ValueError, match=message):
        env.step(actions | change)
    assert env.step(actions)[1] == twin.step(actions)[1]


def test_stepping_needs_a_running_episode():
    env = cacheenv.parallel_env("cacheenv/CoverageHit-v0", horizon=1)
    with pytest.raises(ResetNeeded):
        env.state()
    env.reset(seed=0)
    actions = sample(env)
    env.step(actions)
    with pytest.raises(ResetNeeded):
        env.step(actions)


def test_bad_settings_are_named():
    with pytest.raises(ValueError, match="did you mean 'DynamicCity'"):
        cacheenv.parallel_env("DynamicCty")
    with pytest.raises(TypeError, match="did you mean 'n_cells'"):
        cacheenv.parallel_env("DynamicCity", ncells=3)
    with pytest.raises(TypeError, match="shared_reward must be true or false"):
        cacheenv.parallel_env("DynamicCity", shared_reward="local")
    with pytest.raises(ValueError, match="observe_users=False"):
        cacheenv.parallel_env("JointAssociation", preset="paper", memory_limit=0.05)


def test_a_pickled_environment_goes_on_alike_and_renders():
    env = cacheenv.parallel_env("MobilityCost", render_mode="rgb_array")
    env.reset(seed=0)
    env.render()
    twin, actions = pickle.loads(pickle.dumps(env)), sample(env)
    assert env.step(actions)[1] == twin.step(actions)[1]
    assert np.array_equal(env.render(), twin.render())


@pytest.mark.parametrize("delivery", ["associated", "in_range", "cooperative"])
def test_a_cell_cannot_shed_delay_by_refusing_users(delivery):
    def rewards(bid):
        env = cacheenv.parallel_env("SmallCellDelay", delivery=delivery)
        env.reset(seed=0)
        rng, rows = np.random.default_rng(0), []
        for _ in range(50):
            actions = {agent: rng.random(45) for agent in env.agents}
            actions["cell_0"][30:] += bid
            _, earned, *_, infos = env.step(actions)
            assert sum(earned.values()) == pytest.approx(-infos["cell_0"]["delay"])
            rows.append([earned["cell_0"], sum(earned.values())])
        return np.mean(rows, axis=0)

    own, network = rewards(-2) - rewards(0)
    assert own == pytest.approx(network / 3)


def test_it_is_built_over_a_network_given_by_name():
    env = CellsEnv(network=make("SmallCellDelay").unwrapped, shared_reward=False)
    assert list(env.reset(seed=0)[0]) == ["cell_0", "cell_1", "cell_2"]
