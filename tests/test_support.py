"""The helpers that know nothing of caching."""

import os
import sys

import pytest

from cacheenv.support.assignments import parse_value, split_list, written
from cacheenv.support.loading import load_file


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
