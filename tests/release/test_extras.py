"""A missing extra's message fits the way that cacheenv was installed."""

import json
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest

from cacheenv.__main__ import main
from cacheenv.support import extras

ROOT = Path(__file__).parents[2]
METADATA = """Name: cacheenv
Requires-Dist: numpy>=1.26
Requires-Dist: torch>=2.6; extra == "train"
Requires-Dist: filelock; extra == 'train'
Requires-Dist: ray>=2.50; extra == "ray"
"""
GIT = {"url": "https://example.org/c.git", "vcs_info": {"vcs": "git", "commit_id": "abc"}}
NEEDS = '"torch>=2.6" "filelock"'


@pytest.mark.parametrize(
    ("origin", "words"),
    [
        (GIT, '"cacheenv[train] @ git+https://example.org/c.git@abc"'),
        ({"url": ROOT.as_uri(), "dir_info": {"editable": True}}, f'-e "{ROOT}[train]"'),
        ({"url": ROOT.as_uri(), "dir_info": {}}, f'"{ROOT}[train]"'),
        ({"url": (ROOT / "removed").as_uri(), "dir_info": {}}, NEEDS),
        ({"url": "file:///gone/cacheenv.whl", "archive_info": {}}, NEEDS),
        (None, NEEDS),
    ],
)
def test_the_command_fits_the_origin(tmp_path, monkeypatch, origin, words):
    (tmp_path / "METADATA").write_text(METADATA)
    if origin:
        (tmp_path / "direct_url.json").write_text(json.dumps(origin))
    monkeypatch.setattr(
        metadata, "distributions", lambda name: [metadata.Distribution.at(tmp_path)]
    )
    assert extras.install_command("train").endswith(f"pip install {words}")
    (tmp_path / "INSTALLER").write_text("uv\n")
    assert extras.install_command("train") == f"uv pip install {words}"


def test_every_package_of_an_extra_is_known():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    assert {
        need.partition(">")[0].replace("-", "_"): extra
        for extra in listed.keys() - {"dev", "docs"}
        for need in listed[extra]
    } == extras.EXTRAS


def test_python_and_the_command_both_say_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delitem(sys.modules, "cacheenv.multiagent", raising=False)
    for package in ("pettingzoo", "ray"):
        monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ModuleNotFoundError, match=r"needs pettingzoo; run: .*pip install"):
        from cacheenv import parallel_env  # noqa: F401
    assert main(["evaluate", "CoverageHit", "--agent", "random", "--ray", "auto"]) == 1
    assert f"needs ray; run: {extras.install_command('ray')}" in capsys.readouterr().err


@pytest.mark.parametrize(
    "use",
    ["import cacheenv.train", "from cacheenv.__main__ import main; main(['train', 'Eviction'])"],
)
def test_the_message_names_the_train_extra(use, tmp_path):
    missing = [package for package, extra in extras.EXTRAS.items() if extra == "train"]
    code = f"import sys; sys.modules.update(dict.fromkeys({missing})); {use}"
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path
    )
    assert "`train` extra is not installed, and this needs torch; run: " in done.stderr
