"""The package as users install it."""

import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import cacheenv
from cacheenv.compiling.mode import TESTED_VERSIONS

ROOT = Path(__file__).parents[2]
FOLDERS = ["cacheenv", "agents", "evaluation", "train", "benchmarks"]


def installed_path(path):
    return path if path.startswith("cacheenv") else f"cacheenv/{path}"


def run(*command, folder, succeeds=True):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_the_citation_has_the_version():
    assert f"\nversion: {cacheenv.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_internals_of_numba_are_used_only_on_the_version_that_ci_installs():
    pinned = re.findall(r"^numba==(.+)$", (ROOT / "constraints.txt").read_text(), re.MULTILINE)
    assert list(TESTED_VERSIONS) == pinned


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from the last commit."""
    folder = tmp_path_factory.mktemp("wheel")
    run("git", "clone", "--quiet", ROOT, ".", folder=folder)
    run(sys.executable, "-m", "build", "--wheel", folder=folder)
    return next(folder.glob("dist/*.whl"))


@pytest.mark.slow
def test_the_wheel_holds_every_file(wheel):
    tracked = run("git", "ls-files", *FOLDERS, folder=wheel.parents[1]).splitlines()
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name}
    assert packed == set(map(installed_path, tracked))
    assert wheel.name.startswith(f"cacheenv-{cacheenv.__version__}-")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cache folder is found by XDG_CACHE_HOME")
def test_a_read_only_install_compiles_into_the_users_cache(wheel, tmp_path, monkeypatch):
    site = tmp_path / "site"
    zipfile.ZipFile(wheel).extractall(site)
    for marker in site.rglob("__init__.py"):
        marker.with_name("__pycache__").touch()  # unlike permissions, this also stops root
    installed = set(site.rglob("*"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    code = (
        "import gymnasium, cacheenv; env = gymnasium.make('cacheenv/SmallCellDelay-v0');"
        "env.reset(); env.step(env.action_space.sample()); print(cacheenv.__file__)"
    )
    assert str(site) in run(sys.executable, "-c", code, folder=site)
    assert set(site.rglob("*")) == installed
    assert list((tmp_path / "cache").rglob("dynamics.step_batch*"))


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_new_environment(source, wheel, tmp_path):
    work = tmp_path / "work"
    (work / "agents").mkdir(parents=True)
    for shadow in ("agents/__init__.py", "train.py", "evaluation.py"):
        (work / shadow).write_text("raise SystemExit('a file of the user was imported')")
    run(sys.executable, "-m", "venv", "venv", folder=tmp_path)
    python = tmp_path / "venv" / "bin" / "python"
    pip = [
        python,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-compile",
        "-c",
        ROOT / "constraints.txt",
    ]
    clone = wheel.parents[1].as_uri().replace("//", "//localhost", 1)  # older pip wants a host
    url = wheel.as_uri() if source == "wheel" else f"git+{clone}"

    run(*pip, f"cacheenv @ {url}", folder=work)
    command = [python, "-m", "cacheenv"]  # which puts the folder's own files first on the path
    agents = ["--agent", "lfu", "--agent", "learned", "--episodes", "2"]
    assert "learned" in run(*command, "evaluate", "DynamicCity", *agents, folder=work)
    assert "clustered-regret" in run(*command, "list", folder=work)
    refusal = run(*command, "demo", folder=work, succeeds=False)
    assert ('"torch>=' if source == "wheel" else '"cacheenv[train] @ git+') in refusal
    assert "Traceback" not in refusal

    run(*pip, f"cacheenv[train] @ {url}", folder=work)
    first = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[1]
    assert re.search(r"\d +ppo +0\.4", run(python, "-c", first, folder=work))
    demo = [python.with_name("cacheenv"), "demo", "--steps", "1000", "--episodes", "2"]
    assert "ppo (just trained)" in run(*demo, folder=work)
