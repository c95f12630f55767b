"""The helpers that know nothing of caching."""

import errno
import io
import os
import sys
from collections import Counter
from pathlib import Path

import pytest

from cacheenv.benchmarks.usage import peak_memory_gb
from cacheenv.support import progress
from cacheenv.support.assignments import parse_value, split_list, written
from cacheenv.support.console import shell_command, tolerant_output
from cacheenv.support.loading import load_file
from cacheenv.support.storage import replacing


@pytest.mark.parametrize("value", ['5", wide', 'a"b', "a,b\\", {"item": '"]'}])
def test_a_list_splits_after_an_escaped_quote(value):
    assert list(map(parse_value, split_list(f"{written(value)},1"))) == [value, 1]


def test_a_file_that_is_rewritten_within_a_second_is_loaded_anew(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    path = tmp_path / "sweep.py"
    for zipf in (0.8, 0.9):
        path.write_text(f"ZIPF = {zipf}")
        os.utime(path, (1e9, 1e9))
        assert zipf == load_file(path).ZIPF


@pytest.fixture
def locks(monkeypatch):
    """How many more times each path refuses to be replaced, as an open file does on Windows."""
    left, usual = Counter(), Path.replace

    def replace(source, target):
        left[target] -= 1
        if left[target] >= 0:
            raise PermissionError(errno.EACCES, "Access is denied")
        return usual(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    return left


def write(path, content):
    with replacing(path) as file:
        file.write(content)


def test_a_locked_file_is_tried_again_and_nothing_is_lost(tmp_path, locks):
    path = tmp_path / "curve.csv"
    locks[path] = 3
    write(path, b"first")
    locks[path] = 100
    with pytest.raises(PermissionError, match=r"curve\.csv.*spreadsheet.*curve\.new\.csv"):
        write(path, b"second")
    assert (path.read_bytes(), (tmp_path / "curve.new.csv").read_bytes()) == (b"first", b"second")
    locks.clear()
    write(path, b"third")
    assert list(tmp_path.iterdir()) == [path]


def test_a_users_file_is_not_taken_for_the_spare(tmp_path, locks):
    path, theirs = tmp_path / "curve.csv", tmp_path / "curve.new.csv"
    theirs.write_bytes(b"theirs")
    locks[path] = 100
    with pytest.raises(PermissionError):
        write(path, b"ours")
    locks.clear()
    write(path, b"ours")
    assert theirs.read_bytes() == b"theirs"


def test_a_full_disk_names_the_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write(path := tmp_path / "best.npz", b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"best\.npz: No space"):
        write(path, b"new")
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("show", [True, False])
def test_a_notebook_without_ipywidgets_gets_no_warning(monkeypatch, show):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    monkeypatch.setattr(progress._console, "is_jupyter", True)
    with progress.progress_bar("Evaluating", 2, show) as advance:
        advance(1)


def test_a_narrow_code_page_ends_no_command(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    with tolerant_output():
        print("1 ± 2", end="", flush=True)
    assert (stream.buffer.getvalue(), stream.errors) == (b"1 ? 2", "strict")


def test_a_command_is_quoted_for_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    words = ["cacheenv", r"runs\a", "lfu,cooperate=true", "my runs\\", 'x={"a":1}']
    assert shell_command(words) == r'cacheenv runs\a "lfu,cooperate=true" "my runs\\" "x={\"a\":1}"'


def test_peak_memory_is_in_gigabytes():
    held = b"x" * 50_000_000
    assert len(held) / 1e9 < peak_memory_gb() < 64
