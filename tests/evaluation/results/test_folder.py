"""Result folders lose nothing while a spreadsheet holds one of their files."""

from pathlib import Path

import pytest

from cacheenv.evaluation.results.folder import publish


def test_a_locked_table_keeps_the_old_results_and_the_new(tmp_path, monkeypatch):
    old = {"results.csv": "old", "curves.csv": "old"}
    publish(tmp_path, {}, old)
    usual = Path.replace

    def replace(source, target):
        if tmp_path / "results.csv" in (source, target):
            raise PermissionError(13, "Access is denied")
        return usual(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(Path, "rename", replace)
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    assert publish(tmp_path, {}, old) is None
    with pytest.raises(PermissionError, match=r"results\.csv.*spreadsheet.*new-1"):
        publish(tmp_path, {}, dict.fromkeys(old, "new"))
    assert [(tmp_path / name).read_text() for name in old] == ["old", "old"]
    assert [(tmp_path / "new-1" / name).read_text() for name in old] == ["new", "new"]
    assert not (tmp_path / "previous-1").exists()
