"""Training where files are locked, the disk fills, or the parent process is killed."""

import errno
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from tensorboard.summary.writer.event_file_writer import EventFileWriter

from cacheenv.support import storage
from cacheenv.train import seeds, train
from cacheenv.train.folder import RunFolder

ENV = "CoverageHit"
TINY = {"n_cells": 2, "n_users": 6, "n_items": 12, "capacity": 3, "horizon": 16}
BRIEF = {"algo": "bid-ppo", "steps": 32, "settings": TINY, "progress": False}
BRIEF["recipe"] = {"validations": 2, "validation_episodes": 1, "options.batch_size": 64}


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(seeds, "with_papers", lambda _: ["random"])
    monkeypatch.setattr(storage, "_WAITS", ())


@pytest.mark.parametrize(("n_seeds", "n_rows"), [(None, 3), (2, 6)])
def test_a_curve_that_is_open_elsewhere_loses_nothing(tmp_path, monkeypatch, n_seeds, n_rows):
    def as_on_windows(source, target, usual=Path.replace):
        if target in (tmp_path / "curve.csv", tmp_path / "curve.png") and target.exists():
            raise PermissionError(errno.EACCES, "Access is denied")
        return usual(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        with pytest.warns(UserWarning, match=r"curve\.new\.(csv|png)") as caught:
            train(ENV, tmp_path, seeds=n_seeds, **BRIEF)
    assert sum("curve.csv" in str(warning.message) for warning in caught) == 1
    assert len(pd.read_csv(tmp_path / "curve.new.csv")) == n_rows

    train(ENV, tmp_path, resume=True, progress=False)
    assert len(pd.read_csv(tmp_path / "curve.csv")) == n_rows
    assert not list(tmp_path.glob("curve.new.*"))


@pytest.mark.parametrize(
    ("owner", "function", "name"),
    [
        (storage.os, "fsync", "run.json"),
        (EventFileWriter, "add_event", "tensorboard"),
        (EventFileWriter, "flush", "tensorboard"),
    ],
)
def test_a_full_disk_names_the_path(tmp_path, monkeypatch, owner, function, name):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space") as caught:
        patch.setattr(owner, function, full)
        train(ENV, tmp_path, **BRIEF)
    assert str(tmp_path / name) in str(caught.value)
    train(ENV, tmp_path, resume=True, **BRIEF)
    assert RunFolder(tmp_path).load()[0].steps == 32


@pytest.mark.slow
def test_workers_end_with_a_killed_parent_and_free_their_folders(tmp_path):
    arguments = BRIEF | {"steps": 10**8, "seeds": 2, "jobs": 2}
    code = (
        "from cacheenv.train import seeds, train\n"
        "seeds.with_papers = lambda _: ['random']\n"
        f"train({ENV!r}, {str(tmp_path)!r}, **{arguments!r})"
    )
    folders = [RunFolder(tmp_path / f"seed-{seed}") for seed in (0, 1)]

    def is_free(folder):
        try:
            with folder.claimed():
                return True
        except FileExistsError:
            return False

    def comes_true(condition, seconds):
        deadline = time.monotonic() + seconds
        while not all(map(condition, folders)) and time.monotonic() < deadline:
            time.sleep(0.1)
        return all(map(condition, folders))

    with subprocess.Popen([sys.executable, "-c", code]) as parent:
        try:
            assert comes_true(lambda folder: (folder.path / "curve.csv").exists(), 300)
            assert not any(map(is_free, folders))
        finally:
            parent.kill()
    assert comes_true(is_free, 30)
