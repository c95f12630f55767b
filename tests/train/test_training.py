"""Training runs: what they learn, store and refuse."""

import json
import pickle
import shutil
import signal
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env as sb3_vec_env

from cacheenv.agents import make_agent
from cacheenv.agents.learned.weights import load_arrays, save_arrays
from cacheenv.evaluation import evaluate, summarize
from cacheenv.evaluation.board import track
from cacheenv.train import make_vec_env, train
from cacheenv.train.command import new_folder
from cacheenv.train.folder import RunFolder
from cacheenv.train.order import place_order
from cacheenv.train.recipe import BUILT_IN, read_recipe
from cacheenv.train.task import plan_task

ENV = "JointAssociation"
TINY = {"n_cells": 2, "n_users": 6, "n_items": 12, "capacity": 3, "max_size": 1, "horizon": 25}
TINY |= {"zipf": 1.2, "instance_seed": 0}
BRIEF = {"validations": 2, "validation_episodes": 2, "imitation": 0}
STEPS = {"ppo": 4096, "a2c": 4096, "sac": 2000, "td3": 2000, "dqn": 2500, "maskable-ppo": 3072}


def brief(out, steps=1024, **arguments):
    arguments = {"settings": TINY, "recipe": BRIEF, "progress": False, **arguments}
    return train(ENV, out, steps=steps, **arguments)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return brief(tmp_path_factory.mktemp("runs") / "first", recipe={**BRIEF, "imitation": 0.5})


@pytest.mark.parametrize("algo", STEPS)
def test_each_algorithm_learns_to_beat_random(tmp_path, algo):
    """The seed is one whose untrained network is poor, so that the win comes from learning."""
    out = brief(tmp_path / "run", STEPS[algo], algo=algo, seed=2)
    curve = RunFolder(out).load()[0].curve
    assert max(reward for *_, reward in curve) > curve[0][2] + 0.05
    ranking = summarize(evaluate(ENV, [out, "random"], 10, settings=TINY))
    assert ranking["agent"][1] == "random"
    assert ranking["difference"][1] + ranking["difference_ci"][1] < -0.1
    brief(out, STEPS[algo] + 64, resume=True)
    assert RunFolder(out).load()[0].steps >= STEPS[algo] + 64


def test_the_forecast_learns(tmp_path):
    settings = {**TINY, "drift": "shot_noise", "drift_time": 4, "instance_seed": None}
    out = brief(
        tmp_path / "run",
        6000,
        algo="forecast",
        settings=settings,
        recipe={"validations": 1, "validation_episodes": 20},
    )
    (*_, before), (*_, after) = RunFolder(out).load()[0].curve
    assert after > before
    table = evaluate(ENV, [out], 20, 1_000_000, settings)
    assert table["reward"].mean() == pytest.approx(after)


def test_a_run_folder_says_how_it_was_made(run):
    record = json.loads((run / "run.json").read_text())
    assert (record["format"], record["settings"], record["seed"]) == (1, TINY, 0)
    assert {"torch", "gymnasium", "cacheenv"} <= record["versions"].keys()
    assert (run / "curve.png").read_bytes().startswith(b"\x89PNG")
    assert "collaborative (untuned)" in RunFolder(run).load()[0].baselines
    assert list((run / "tensorboard").glob("events*"))
    best = np.loadtxt(run / "curve.csv", delimiter=",", skiprows=1)[:, 2].max()
    assert evaluate(ENV, [run], 2, 1_000_000, TINY)["reward"].mean() == pytest.approx(best)


@pytest.mark.parametrize(
    ("algo", "changes", "shipped"),
    [
        ("discrete-dqn", {}, ["discrete-dqn"]),
        ("bid-ppo", {}, ["bid-ppo"]),
        ("bid-ppo", {"features": "counts"}, ["bid-ppo-counts"]),
        ("bid-ppo", {"steps": 8000}, ["bid-ppo-long"]),
        ("bid-sac", {}, ["bid-ppo"]),
        ("discrete-dqn", {"validation_episodes": 3}, []),
    ],
)
def test_the_picture_has_the_shipped_curves_of_its_algorithm(
    tmp_path, monkeypatch, algo, changes, shipped
):
    drawn = {}
    monkeypatch.setattr("cacheenv.train.folder.draw_learning", lambda _, new, __: drawn.update(new))
    monkeypatch.setattr("matplotlib.figure.Figure.legend", lambda *_, **__: None)
    RunFolder(tmp_path).draw(place_order(ENV, algo, 0, {}, changes, {}, 0), [[(0, 0.0, 0.1)]], {})
    curves = {track.label_of(name): track.read_shipped(name)[f"{ENV}-v0"] for name in shipped}
    assert drawn == {algo: [[(0, 0.1)]]} | {name: own["curves"] for name, own in curves.items()}


def test_one_seed_gives_one_run(run, tmp_path):
    again = brief(tmp_path / "again", recipe={**BRIEF, "imitation": 0.5})
    assert data_equivalence(load_arrays(run / "best.npz"), load_arrays(again / "best.npz"), True)


def test_weights_fit_any_environment_without_unpickling(run, any_env, monkeypatch):
    for name in ("load", "loads", "Unpickler"):
        monkeypatch.setattr(pickle, name, None)
    env = gym.make(any_env[0], observation="dict", **any_env[1])
    action = make_agent(run, env).act(env.reset(seed=0)[0])
    assert action in env.action_space


def test_the_exported_zip_acts_like_the_run(run):
    table = evaluate(ENV, {"zip": PPO.load(run / "model.zip"), "run": run}, 2, settings=TINY)
    assert table.groupby("agent")["hits"].sum().nunique() == 1


def test_damaged_pickled_and_newer_weights_are_refused(run, tmp_path):
    env, path = gym.make(f"cacheenv/{ENV}-v0"), tmp_path / "best.npz"
    path.write_bytes((run / "best.npz").read_bytes()[:500])
    with pytest.raises(ValueError, match="damaged"):
        make_agent(tmp_path, env)
    np.savez(path, header=np.array([{"format": 1}], object))
    with pytest.raises(ValueError, match="damaged"):
        make_agent(tmp_path, env)
    save_arrays(path, {"format": 2}, {})
    with pytest.raises(ValueError, match="format 2, and needs a newer release"):
        make_agent(tmp_path, env)


def test_a_run_is_not_overwritten_nor_resumed_as_another(run):
    before = (run / "best.npz").read_bytes()
    with pytest.raises(FileExistsError, match="--resume"):
        brief(run)
    with pytest.raises(ValueError, match="cannot resume with seed=3"):
        train(ENV, run, seed=3, resume=True)
    with pytest.raises(ValueError, match="cannot resume with steps=10"):
        train(ENV, run, steps=10, resume=True)
    with RunFolder(run).claimed(), pytest.raises(FileExistsError, match="another process"):
        train(ENV, run, resume=True)
    assert (run / "best.npz").read_bytes() == before


def test_weights_without_a_checkpoint_are_kept(run, tmp_path):
    copy = shutil.copytree(run, tmp_path / "copy", ignore=shutil.ignore_patterns("checkpoint"))
    with pytest.raises(FileNotFoundError, match="cannot go on without"):
        train(ENV, copy, resume=True)
    with pytest.raises(FileExistsError):
        brief(copy)
    assert (copy / "best.npz").read_bytes() == (run / "best.npz").read_bytes()


def test_default_folders_are_numbered_past_gaps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "runs" / "a-2").mkdir(parents=True)
    assert [new_folder(stem).name for stem in "aab"] == ["a-3", "a-4", "b-1"]


def test_resuming_keeps_the_optimizer_and_the_curve(run, tmp_path):
    copy = shutil.copytree(run, tmp_path / "copy")
    before, old, _ = RunFolder(copy).load()
    train(ENV, copy, steps=1536, resume=True, progress=False)
    after, new, _ = RunFolder(copy).load()
    assert after.curve[: len(before.curve)] == before.curve
    assert after.steps == 1536
    counter = next(key for key in old if key.startswith("optimizer") and key.endswith("step"))
    assert new[counter] == 2 * old[counter]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_resume_after_a_signal(tmp_path, name):
    how = getattr(signal, name)
    command = [sys.executable, "-m", "cacheenv", "train", ENV, "--out", tmp_path / "run"]
    command += ["--steps", "4096", "--recipe", "imitation=0", "--recipe", "validations=8"]
    command += [word for key, value in TINY.items() for word in ("--set", f"{key}={value}")]
    folder, deadline = RunFolder(tmp_path / "run"), time.monotonic() + 300
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        while (
            folder.load()[0].steps == 0 and process.poll() is None and time.monotonic() < deadline
        ):
            time.sleep(0.02)
        process.send_signal(how)
        message = process.communicate()[1]
    assert how == signal.SIGKILL or ("--resume" in message and "Traceback" not in message)
    stopped = folder.load()[0]
    assert 0 < stopped.steps < 4096
    train(ENV, folder.path, resume=True, progress=False)
    assert [point[0] for point in folder.load()[0].curve] == list(range(0, 4097, 512))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"algo": "ppoo"}, "did you mean 'ppo'"),
        ({"algo": "absent.toml"}, "no recipe file"),
        ({"steps": 0}, "steps must be at least 1"),
        ({"recipe": {"imitaton": 1}}, "did you mean 'imitation'"),
        ({"recipe": {"options.gama": 1}}, "did you mean 'gamma'"),
        ({"recipe": {"options.n_epochs": 0}}, "n_epochs must be at least 1"),
        ({"recipe": {"options.gamma": None}}, "gamma must be a number"),
        ({"recipe": {"algorithm": "ppoo"}}, "did you mean 'ppo'"),
        ({"resume": True}, "no run to resume"),
        ({"algo": "dqn", "recipe": {"imitation": 0.5}}, "imitation needs"),
        ({"settings": {"n_cell": 1}}, "did you mean 'n_cells'"),
    ],
)
def test_mistakes_leave_no_folder(tmp_path, arguments, words):
    with pytest.raises((ValueError, TypeError, FileNotFoundError), match=words):
        train(ENV, tmp_path / "run", **arguments)
    assert not (tmp_path / "run").exists()


def test_recipes_are_valid():
    algorithms = {read_recipe(name, {}).algorithm for name in BUILT_IN}
    assert algorithms == {*STEPS, "ddpg", "forecast", "graph-ppo", "graph-es"}


def test_a_large_network_shrinks_what_the_user_has_not_set():
    """5 cells x 1,000 items is 3.3 times the usual 1,500 scores, which rounds up to 4."""

    def sizes(changes):
        large = {"n_cells": 5, "n_items": 1000}
        recipe = place_order("CoverageHit", "ppo", 0, large, changes, {}, 0).recipe
        return recipe.steps, recipe.options["n_steps"], recipe.options["batch_size"]

    assert sizes({}) == (40_000 / 4, 64 / 4, 64 / 4)
    assert sizes({"steps": 900, "options.batch_size": 50}) == (900, 64 / 4, 50)


def test_a_trace_is_split_in_time(small_trace, tmp_path):
    settings = {"trace": small_trace, "slot": 10}
    task = plan_task("TraceReplay", settings)
    windows = [gym.make(task.env, **part).scenario.replay.rows for part in task[2:]]
    assert windows == [range(357), range(357, 420), range(420, 600)]
    assert plan_task("TraceReplay", {**settings, "trace_start": "80%"}).test["trace_start"] == "94%"
    assert plan_task("TraceReplay", {**settings, "trace_end": "100%"}).test is None
    out = train(
        "TraceReplay", tmp_path / "run", steps=800, settings=settings, recipe={"imitation": 1}
    )
    assert summarize(evaluate(task.env, ["lru", out], 1, settings=task.test))["agent"][1] == "lru"


@pytest.mark.parametrize("observation", ["flat", "dict"])
def test_native_vec_env_equals_sb3s_own(observation):
    settings = {**TINY, "horizon": 3, "observation": observation}
    ours = make_vec_env(ENV, 3, seed=5, **settings)
    theirs = sb3_vec_env(lambda: gym.make(f"cacheenv/{ENV}-v0", **settings), 3, seed=5)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    for _ in range(7):
        actions = np.stack([ours.action_space.sample() for _ in range(3)])
        (seen, *rest, infos), (their_seen, *their_rest, their_infos) = (
            ours.step(actions),
            theirs.step(actions),
        )
        np.testing.assert_equal(seen, their_seen)
        np.testing.assert_equal(rest, their_rest)
        for info, expected in zip(infos, their_infos, strict=True):
            episode, their_episode = info.pop("episode", {}), expected.pop("episode", {})
            assert {**episode, "t": 0} == pytest.approx({**their_episode, "t": 0}, abs=1e-5)
            np.testing.assert_equal({"TimeLimit.truncated": False, **info}, expected)
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)


def test_a_ctrl_c_in_a_finaliser_still_stops_the_run(tmp_path, monkeypatch):
    class Interrupted:
        def __del__(self):
            raise KeyboardInterrupt

    monkeypatch.setattr(RunFolder, "draw", lambda *_: bool(Interrupted()))
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            brief(tmp_path, 20_000, algo="bid-ppo")
    finally:
        signal.signal(signal.SIGINT, usual)
    assert RunFolder(tmp_path).load()[0].steps < 20_000
